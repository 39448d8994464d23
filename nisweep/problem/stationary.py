"""Nodeless stationary states u = U exp(i omega t), by frequency or by norm (paper, section 5).

U solves (T - well + w) U = 0, where T is the dispersion, well = potential + G(U²) and w = omega,
each with the sign that makes T positive. The iteration of conjugate_gradients.py finds its shape.
At each step, its size is set by the norm, or by the equation's projection on U (the Nehari
constraint).
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import fft

from nisweep.errors import InputError
from nisweep.problem.conjugate_gradients import (
    LONGEST_STEP,
    Line,
    Linearisation,
    Rescale,
    Stopping,
    minimise,
)
from nisweep.problem.equation import Equation
from nisweep.problem.grid import Grid


def _eighth_order(k: np.ndarray, dx: float) -> np.ndarray:
    """Return the modified wavenumbers of eighth-order central differences.

    Unlike a spectral derivative, those do not spread the kink of a truncated tail over the domain.
    """
    s = 4 * np.sin(k * dx / 2) ** 2
    return np.sqrt(s + s**2 / 12 + s**3 / 90 + s**4 / 560) / dx


class StationarySolver:
    """The stationary equation of one field, and the ways to solve it.

    `symbol` is that of T. If it `is_linear`, G is taken at zero intensity, which gives the limit of
    a state of vanishing height.
    """

    def __init__(self, grid: Grid, equation: Equation, is_linear: bool = False) -> None:
        self.grid, self.equation, self.sign = grid, equation, equation.sign
        self.is_linear = is_linear
        k = map(_eighth_order, grid.wavenumbers, (axis.dx for axis in grid.axes))
        self.symbol = -self.sign * equation.frequency(*k)
        self.rise = self.symbol - self.symbol.min()
        self.flat = grid.zero_on_walls(np.ones(grid.shape))

    @cached_property
    def spectral_gap(self) -> float:
        """The distance from the lowest eigenvalue of T to the next."""
        return float(self.rise[self.rise > 0].min())

    def apply(self, symbol: np.ndarray, U: np.ndarray) -> np.ndarray:
        """Return a real field with its Fourier modes multiplied by an even symbol."""
        if self.grid.boundary != "periodic" or U.ndim == 1:
            return self.grid.multiply_modes(symbol, U).real
        modes = fft.rfftn(U)
        modes *= symbol[..., : modes.shape[-1]]
        return np.asarray(fft.irfftn(modes, U.shape, overwrite_x=True))

    def well(self, U: np.ndarray) -> np.ndarray:
        """Return the effective potential, potential + G(U²), signed so that T is positive."""
        return self.sign * (
            self.equation.potential + self.equation.G(0 * U if self.is_linear else U**2)
        )

    def coupling(self, U: np.ndarray) -> np.ndarray:
        """Return I dG/dI at I = U², with the sign of `well`."""
        return 0 * U if self.is_linear else self.sign * self.equation.coupling(U**2)

    def mean_dispersion(self, U: np.ndarray) -> float:
        """Return the Rayleigh quotient of T."""
        return float(np.vdot(U, self.apply(self.symbol, U)) / np.vdot(U, U))

    def frequency(self, U: np.ndarray) -> float:
        """Return w as the Rayleigh quotient of well - T."""
        return float(np.vdot(U, self.well(U) * U - self.apply(self.symbol, U)) / np.vdot(U, U))

    def bump(self, width: float) -> np.ndarray:
        """Return a first guess of this width, centred in the deepest well nearest the origin."""
        well, positions = self.sign * self.equation.potential, self.grid.positions
        deepest = well >= well.max() - 1e-3 * np.ptp(well)
        centre = np.argmin(np.where(deepest, sum(x**2 for x in positions), np.inf))
        at = np.unravel_index(centre, well.shape)
        square = sum((x - x.flat[m]) ** 2 for x, m in zip(positions, at, strict=True))
        return self.flat * np.exp(-np.sqrt(1 + square / width**2))

    def with_norm(self, norm: float) -> Rescale:
        """Return the function that scales a field to this norm."""
        return lambda U: U * np.sqrt(norm / self.grid.cell / np.vdot(U, U))

    def with_frequency(self, w: float) -> Rescale:
        """Return the function that scales a field to the `frequency` w, by Newton's method."""

        def rescale(U: np.ndarray) -> np.ndarray | None:
            density, level = U**2 / np.vdot(U, U), w + self.mean_dispersion(U)
            for _ in range(40):
                excess = np.vdot(density, self.well(U)) - level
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
        """Return the equation near U, at the frequency w or else at U's Rayleigh quotient."""
        square, well, coupling = np.vdot(U, U), self.well(U), self.coupling(U)
        dispersed = self.apply(self.symbol, U)
        level = np.vdot(U, well * U - dispersed) / square if w is None else w
        residual = dispersed + (level - well) * U
        rate = (np.vdot(U, dispersed) + np.vdot(U**2, np.abs(coupling))) / square
        rate += self.spectral_gap - self.symbol.min()
        gradient = self.preconditioned(residual, rate, level - well)

        def line(direction: np.ndarray) -> Line:
            p = direction - U * np.vdot(U, direction) / square
            curvature = np.vdot(p, self.apply(self.symbol, p) + (level - well - 2 * coupling) * p)
            if w is not None:  # the rescaling will follow the step
                curvature += 2 * np.vdot(p, coupling * U) ** 2 / np.vdot(U, coupling * U)
            return Line(p, curvature, LONGEST_STEP * np.sqrt(square / np.vdot(p, p)))

        return Linearisation(residual, gradient, np.abs(gradient).max() / np.abs(U).max(), line)

    def preconditioned(self, residual: np.ndarray, shift: float, barrier: np.ndarray) -> np.ndarray:
        """Return the residual, damped at high wavenumbers and where the `barrier` is positive.

        This is a symmetric product of the inverses of the shifted T and of the shifted barrier.
        """
        damping = np.sqrt(shift / (shift + np.maximum(barrier, 0)))
        return np.asarray(damping * self.apply(1 / (shift + self.rise), damping * residual))

    def descend(
        self, start: np.ndarray | None, rescale: Rescale, w: float | None, tolerance: float = 2e-14
    ) -> np.ndarray | None:
        """Return the state that is reached from `start`, or None. Give w if `rescale` fixes it."""
        if start is None:
            return None
        stopping = Stopping(tolerance, 1e-11, patience=30, accepted=max(1e-8, 1e3 * tolerance))
        return minimise(start, rescale, lambda U: self._linearised(U, w), stopping)[0]

    def of_norm(self, norm: float) -> np.ndarray | None:
        """Return the state of this norm, or None if none is found."""
        bump = self.with_norm(norm)(self.bump(self.grid.L / 30))
        assert bump is not None
        focuses = np.vdot(bump**2, self.coupling(bump / 100)) > 0
        return self.descend(bump if focuses else self.flat, self.with_norm(norm), None)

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
        return self.by_varying_norm(w) if w > ground and not self.equation.is_cubic else None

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
            U = self.descend(U, self.with_norm(norm), None)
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


def require_stationary_form(grid: Grid, equation: Equation) -> None:
    """Raise InputError unless the equation can have a real stationary state."""
    frequencies = equation.frequency(grid.k)
    is_complex = np.iscomplexobj(frequencies + np.sum(equation.G(1.0)))
    if is_complex or not (equation.is_even and np.ptp(frequencies)):
        raise InputError(
            "initial: a stationary state needs a real G, and a dispersion that is real and even, "
            "such as beta or beta4 with no beta3"
        )


def require_resolved(grid: Grid, U: np.ndarray, norm: float) -> None:
    """Raise InputError if the state of this norm is as narrow as the grid allows."""
    spectrum = grid.spectrum(U)
    if spectrum[grid.k_scaled > 0.9 * grid.k_max].max() > 0.02 * spectrum.max():
        raise InputError(
            f"norm: the state of norm {norm:g} shrinks to the grid's spacing. Either it collapses, "
            "and there is no ground state, or it needs a larger N"
        )


def stationary_state(
    grid: Grid, equation: Equation, omega: float | None, norm: float | None
) -> tuple[np.ndarray, float]:
    """Return U and omega, from one of omega and the norm.

    The state is that of the potential and G at t = 0, with no loss, drive, steepening or Raman
    term, since it is a run's start.
    """
    require_stationary_form(grid, equation)
    solver = StationarySolver(grid, equation)
    with np.errstate(all="ignore"):
        U = solver.of_norm(norm) if norm else _of_frequency(solver, omega or 0.0)
    if U is None:
        name, value = ("norm", norm) if norm else ("omega", omega)
        raise InputError(f"{name}: the solve at {name} = {value:g} found no stationary state")
    if norm:
        require_resolved(grid, U, norm)
    return U * np.sign(U.sum()), equation.sign * solver.frequency(U)


def _of_frequency(solver: StationarySolver, omega: float) -> np.ndarray | None:
    """Return the state of this omega, or raise InputError if a cubic equation cannot have one."""
    equation, sign = solver.equation, solver.sign
    if equation.is_cubic and equation.gamma == 0:
        raise InputError("gamma: with gamma = 0, omega does not fix the amplitude; give `norm`")
    linear = StationarySolver(solver.grid, equation, is_linear=True)
    lowest = linear.descend(linear.flat, linear.with_norm(1), None, 1e-7)
    lowest = linear.flat if lowest is None else lowest / np.abs(lowest).max()
    ground = linear.frequency(lowest)
    gap = (omega - sign * ground) * np.sign(equation.gamma)
    if equation.is_cubic and gap <= 1e-10 * max(abs(omega), abs(ground)):
        raise InputError(
            f"omega: no stationary state exists at omega = {omega:g}; for this potential and "
            f"gamma, omega must be {'above' if equation.gamma > 0 else 'below'} "
            f"{sign * round(ground, 7) + 0:.6g}"
        )
    return solver.of_frequency(sign * omega, ground, lowest)
