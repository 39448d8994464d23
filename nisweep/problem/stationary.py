"""The solver for stationary states u = U exp(i omega t) of least energy (paper, section 5).

Each component's U solves (T - well + w) U = push, where T is the dispersion, well = potential + G,
w = omega, and push is what other terms add, each with the sign that makes T positive. The iteration
of conjugate_gradients.py finds the shapes. At each step, their sizes are set by the norms, or by
the equation's projection on U (the Nehari constraint). `ground_state.py` chooses where it starts.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from nisweep.problem.conjugate_gradients import (
    LONGEST_STEP,
    Line,
    Linearisation,
    Rescale,
    Stopping,
    minimise,
)
from nisweep.problem.equation import Equation
from nisweep.problem.operators import Snapshot
from nisweep.problem.system import INCREMENT, System

_POINTWISE = Stopping(tolerance=2e-14, round_off=1e-11, patience=30, accepted=1e-8)
_GENERAL = Stopping(tolerance=1e-13, round_off=1e-10, patience=50, accepted=1e-7)


def _eighth_order(k: np.ndarray, dx: float) -> np.ndarray:
    """Return the modified wavenumbers of eighth-order central differences.

    Unlike a spectral derivative, those do not spread the kink of a truncated tail over the domain.
    """
    s = 4 * np.sin(k * dx / 2) ** 2
    return np.sqrt(s + s**2 / 12 + s**3 / 90 + s**4 / 560) / dx


def _well(equation: Equation, snapshot: Snapshot) -> Any:
    return equation.potential + equation.whole_G(snapshot)


class StationarySolver:
    """The stationary equations of some `members` of a system. Its other components are empty.

    The members are the first axis of every U, and `symbol` is that of their T. If it `is_linear`,
    G is taken at zero intensity, which gives the limit of a state of vanishing height. Only a
    single member can be given a frequency in place of a norm.
    """

    def __init__(
        self, system: System, members: Sequence[int] = (0,), is_linear: bool = False
    ) -> None:
        self.system, self.members, self.is_linear = system, list(members), is_linear
        self.grid = grid = system.space.grid
        self.equations = [system.equations[n] for n in members]
        self.is_pointwise = all(equation.is_pointwise for equation in self.equations)
        self.G_reaches_further = any(
            e.formulas["G"] or e.kernel is not None for e in self.equations
        )
        self.has_push = any(equation.has_added_formulas for equation in self.equations)
        self.signs = self.numbers([equation.sign for equation in self.equations])
        k = grid.wavenumbers
        if not system.key_with_transform:  # or else the state would differ from that of its run
            k = tuple(map(_eighth_order, k, (axis.dx for axis in grid.axes)))
        self.symbol = -self.signs * [equation.frequency(*k) for equation in self.equations]
        self.lowest = self.symbol.min(grid.dims, keepdims=True)
        self.rise = self.symbol - self.lowest
        self.flat = grid.zero_on_walls(np.ones(self.symbol.shape))

    def numbers(self, values: Any) -> np.ndarray:
        """Return one number for each member, in a shape that broadcasts with their fields."""
        return np.reshape(values, (-1, *[1] * len(self.grid.shape)))

    def dot(self, U: np.ndarray, V: np.ndarray) -> np.ndarray:
        """Return the real inner product of each member's two fields."""
        return self.numbers([np.vdot(u, v).real for u, v in zip(U, V, strict=True)])

    @cached_property
    def spectral_gap(self) -> np.ndarray:
        """The distance from the lowest eigenvalue of T to the next."""
        return self.numbers([rise[rise > 0].min() for rise in self.rise])

    def apply(self, symbol: np.ndarray, U: np.ndarray) -> np.ndarray:
        """Return fields with their Fourier modes multiplied by an even symbol."""
        if self.grid.boundary != "periodic" or np.iscomplexobj(U):
            return self.grid.multiply_modes(symbol, U)
        modes = fft.rfftn(U, axes=self.grid.dims)
        modes *= symbol[..., : modes.shape[-1]]
        return np.asarray(fft.irfftn(modes, self.grid.shape, self.grid.dims, overwrite_x=True))

    def all_fields(self, U: np.ndarray) -> np.ndarray:
        """Return the fields of the whole system, given those of the members."""
        if not self.system.names:
            return np.asarray(U[0])
        fields = np.zeros((len(self.system.names), *self.grid.shape), U.dtype)
        fields[self.members] = U
        return fields

    def _signed(self, part: Any, U: np.ndarray) -> np.ndarray:
        """Return part(equation, snapshot) for each member, with the sign that makes T positive."""
        snapshot, shape = self.system.snapshot(self.all_fields(U)), self.grid.shape
        values = np.array([np.broadcast_to(part(e, snapshot), shape) for e in self.equations])
        values *= self.signs
        return values

    def well(self, U: np.ndarray) -> np.ndarray:
        """Return the effective potential, potential + G. For a real U it is the real part."""
        well = self._signed(_well, 0 * U if self.is_linear else U)
        return well if np.iscomplexobj(U) else well.real

    def local(self, U: np.ndarray, well: np.ndarray | None = None) -> np.ndarray:
        """Return all terms but the dispersion. Give the `well` if it is known."""
        local = (self.well(U) if well is None else well) * U
        if not self.has_push:
            return local
        push = -1j * self._signed(Equation.added, U)
        return np.asarray(local + (push if np.iscomplexobj(U) else push.real))

    def coupling(self, U: np.ndarray) -> np.ndarray:
        """Return I dG/dI as all intensities rise together, with the sign of `well`."""
        if self.is_linear:
            return 0 * U.real
        if not self.G_reaches_further:
            return self.signs * list(map(Equation.coupling, self.equations, np.abs(U) ** 2))
        higher, lower = (self.well(U * np.exp(h)) for h in (INCREMENT, -INCREMENT))
        return (higher - lower).real / (4 * INCREMENT)

    def stiffness(self, U: np.ndarray) -> np.ndarray:
        """Return how each member's frequency rises with the intensities, less a positive factor."""
        if not self.has_push:
            return self.dot(U, self.coupling(U) * U)
        return self.dot(U, self.local(U * (1 + INCREMENT)) / (1 + INCREMENT) - self.local(U))

    def mean_dispersion(self, U: np.ndarray) -> float:
        """Return the Rayleigh quotient of T."""
        return float(np.vdot(U, self.apply(self.symbol, U)).real / np.vdot(U, U).real)

    def frequencies(self, U: np.ndarray) -> np.ndarray:
        """Return each member's w, as a Rayleigh quotient."""
        return np.asarray(self.dot(U, self.local(U) - self.apply(self.symbol, U)) / self.dot(U, U))

    def frequency(self, U: np.ndarray) -> float:
        """Return the w of a single member."""
        return float(self.frequencies(U).item())

    def bump(self, width: float) -> np.ndarray:
        """Return a first guess of this width, centred in the deepest well nearest the origin."""
        positions, bumps = self.grid.positions, []
        distance = sum(x**2 for x in positions)
        if not self.system.space.given.keeps_first_state:  # on a ring, every grid takes the x axis
            distance = np.sqrt(distance) + 2 * sum(map(np.abs, positions[1:]))
        for well in (equation.sign * equation.potential for equation in self.equations):
            deepest = well >= well.max() - 1e-3 * np.ptp(well)
            centre = np.argmin(np.where(deepest, distance, np.inf))
            at = np.unravel_index(centre, well.shape)
            square = sum((x - x.flat[m]) ** 2 for x, m in zip(positions, at, strict=True))
            bumps.append(np.exp(-np.sqrt(1 + square / width**2)))
        return np.asarray(self.flat * bumps)

    def with_norm(self, *norms: float) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that scales each member's field to its norm."""
        squares = self.numbers(norms) / self.grid.cell
        return lambda U: U * np.sqrt(squares / self.dot(U, U))

    def with_frequency(self, w: float) -> Rescale:
        """Return the function that scales a field to the `frequency` w, by Newton's method."""

        def rescale(U: np.ndarray) -> np.ndarray | None:
            density, level = np.abs(U) ** 2 / np.vdot(U, U).real, w + self.mean_dispersion(U)
            for _ in range(40):
                excess = np.vdot(density, self.well(U).real) - level
                change = np.clip(excess / np.vdot(density, 2 * self.coupling(U)), -0.5, 0.5)
                U = U * np.exp(-change)
                if abs(change) < 1e-9:
                    return U
            return None

        return rescale

    def smallest_with_frequency(self, shape: np.ndarray, w: float) -> np.ndarray | None:
        """Return about the smallest multiple of a shape whose `frequency` is w, or None.

        A scan over many decades finds it in any units, and below any second root of a competing
        nonlinearity.
        """
        level, heights = w + self.mean_dispersion(shape), 2.0 ** np.arange(-60, 60, 0.5)
        above = (np.average(self.well(h * shape), weights=shape**2) > level for h in heights)
        for height, (before, after) in zip(heights, itertools.pairwise(above), strict=False):
            if before != after:
                return height * shape
        return None

    def _linearised(self, U: np.ndarray, w: float | None) -> Linearisation:
        """Return the equations near U, at the frequency w or else at U's Rayleigh quotients."""
        squares, well, coupling = self.dot(U, U), self.well(U), self.coupling(U)
        local, dispersed = self.local(U, well), self.apply(self.symbol, U)
        levels = self.dot(U, local - dispersed) / squares if w is None else w
        residual = dispersed + levels * U - local
        rates = self.dot(U, dispersed + np.abs(coupling) * U) / squares
        shifts = rates + self.spectral_gap - self.lowest
        base = None if self.is_pointwise and not np.iscomplexobj(U) else local
        del local, dispersed  # a large grid has little memory to spare
        gradient = self.preconditioned(residual, shifts, levels - well.real)

        def line(direction: np.ndarray) -> Line:
            p = direction - U * (self.dot(U, direction) / squares)
            scale = np.sqrt(squares / self.dot(p, p)).min()  # the step that doubles a member
            if base is None:
                response = (well + 2 * coupling) * p
            else:  # the curvature needs few digits
                h = INCREMENT / 10 * scale
                response = (self.local(U + h * p) - base) / h
            curvature = np.vdot(p, self.apply(self.symbol, p) + levels * p - response).real
            if w is not None:  # the rescaling will follow the step
                pull = coupling * U
                curvature += 2 * np.vdot(p, pull).real ** 2 / np.vdot(U, pull).real
            return Line(p, curvature, LONGEST_STEP * scale)

        dims = self.grid.dims
        error = (np.abs(gradient).max(dims) / np.abs(U).max(dims)).max()
        return Linearisation(residual, gradient, error, line)

    def preconditioned(self, residual: np.ndarray, shift: Any, barrier: np.ndarray) -> np.ndarray:
        """Return the residual, damped at high wavenumbers and where the `barrier` is positive.

        This is a symmetric product of the inverses of the shifted T and of the shifted barrier.
        """
        damping = np.sqrt(shift / (shift + np.maximum(barrier, 0)))
        return np.asarray(damping * self.apply(1 / (shift + self.rise), damping * residual))

    def descend(
        self,
        start: np.ndarray | None,
        rescale: Rescale,
        w: float | None = None,
        stopping: Stopping | None = None,
    ) -> np.ndarray | None:
        """Return the state that is reached from `start`, or None. Give w if `rescale` fixes it."""
        if start is None:
            return None
        stopping = stopping or (_POINTWISE if self.is_pointwise else _GENERAL)
        return minimise(start, rescale, lambda U: self._linearised(U, w), stopping)

    def of_frequency(self, w: float, ground: float, lowest: np.ndarray) -> np.ndarray | None:
        """Return the state of frequency w, or None if none is found.

        `lowest` is the ground state of the linear equation, and `ground` its frequency.
        """
        shapes = [lowest]
        if w > ground:
            axis, symbol = self.grid.axes[0], self.symbol.reshape(self.grid.N, -1)[:, 0]
            width = 1 / np.abs(axis.k[symbol >= w - ground]).min(initial=axis.k_max)
            shapes = [self.bump(width * 2**doublings) for doublings in range(4)]
        for shape in shapes:
            U = self.descend(self.smallest_with_frequency(shape, w), self.with_frequency(w), w)
            if U is not None and self.is_on_branch(U, w > ground):
                return U
        is_cubic = self.is_pointwise and self.equations[0].is_cubic
        return self.by_varying_norm(w) if w > ground and not is_cubic else None

    def is_on_branch(self, U: np.ndarray, focusing: bool) -> bool:
        """Return whether a state that should be a soliton is one, and so focuses on average.

        Beyond the soliton of a competing nonlinearity lies a state that fills the domain.
        """
        return not focusing or np.vdot(U**2, self.coupling(U)) > 0

    def by_varying_norm(self, w: float) -> np.ndarray | None:
        """Return the state of frequency w by root finding over the norm, or None.

        This serves flat-topped solitons, whose height hardly depends on their frequency.
        """
        from scipy.optimize import brentq

        U = self.smallest_with_frequency(self.bump(self.grid.L / 10), w / 2)

        def excess(norm: float) -> float:
            nonlocal U
            U = self.descend(U, self.with_norm(norm))
            return np.nan if U is None else self.frequency(U) - w

        if U is None:
            return None
        high = self.grid.cell * np.vdot(U, U)
        for _ in range(8):
            if excess(high) > 0:
                low = next((high / 2**n for n in range(1, 9) if excess(high / 2**n) < 0), None)
                return U if low and abs(excess(brentq(excess, low, high))) < 1e-9 * w else None
            high *= 1.5
        return None
