"""The right-hand side of a system, linearised about a state in the frame in which it stands still.

Here and in the modules that build on this one, the components are always an axis of the fields,
just before those of the grid. Any axes in front of it make a stack of fields. The linearised
equation couples a disturbance to its conjugate, so matrices act on real vectors: the real and
imaginary parts at each point that evolves.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from itertools import product
from typing import Any, Self

import numpy as np

from nisweep.problem.equation import Equation
from nisweep.problem.grid import Grid
from nisweep.problem.operators import Snapshot
from nisweep.problem.system import System, nonlinear_slope
from nisweep.problem.term import Term

_LOCAL_STEP, _DISTANT_STEP = 1e-3, 1e-4  # of the differences, relative to the field
_LINEAR = 1e-10  # relative: what is left of a linear term is the round-off of the differences
_FAINT = 1e-8  # of the peak: the steps shrink with the field down to this
_WALL = 1e4  # times the fastest dispersion: no wave of the grid enters so high a barrier
_STACK_VALUES = 2**17  # in the stack of fields that is transformed at once


def packed(grid: Grid, fields: np.ndarray) -> np.ndarray:
    """Return fields as a real vector, or a stack of them as rows."""
    unknowns: Any = (..., *[grid.unknowns] * len(grid.dims))
    inside = np.ascontiguousarray(fields[unknowns], dtype=np.complex128)
    stack = inside.shape[: grid.dims[0] - 1]
    return inside.reshape(*stack, math.prod(inside.shape[len(stack) :])).view(float)


def unpacked(grid: Grid, vectors: np.ndarray) -> np.ndarray:
    """Return the fields of a `packed` vector, or of each row."""
    wall = grid.unknowns.start
    shape = (*vectors.shape[:-1], -1, *(N - wall for N in grid.shape))
    inside = np.ascontiguousarray(vectors).view(complex).reshape(shape)
    margins = [(0, 0)] * (inside.ndim - len(grid.dims)) + [(wall, 0)] * len(grid.dims)
    return np.pad(inside, margins) if wall else inside


def times_i(vectors: np.ndarray) -> np.ndarray:
    """Return the `packed` vectors of i times their fields."""
    return np.asarray(1j * np.ascontiguousarray(vectors).view(complex)).view(float)


def odd_wavenumbers(grid: Grid) -> list[np.ndarray]:
    """Return the wavenumbers for a first derivative, which has no Nyquist mode."""
    sides = zip(grid.wavenumbers, grid.axes, strict=True)
    return [np.where(np.abs(k) < axis.k_max * (1 - 1e-9), k, 0) for k, axis in sides]


def gradient(grid: Grid, U: np.ndarray) -> list[np.ndarray]:
    """Return the derivative along each axis. Beyond a wall the field is continued by its image."""
    whole = grid.unfolded
    own: Any = (..., *map(slice, grid.shape))
    modes = whole.transform(grid.unfold(U))
    return [whole.inverse(1j * k * modes)[own] for k in odd_wavenumbers(whole)]


def on_fields(system: System, part: Callable[[Equation, Snapshot], Any], U: np.ndarray) -> Any:
    """Return part(equation, snapshot) at t = 0 for each component of some fields."""
    axis = system.space.grid.dims[0] - 1
    fields = U.swapaxes(axis, 0)
    values = system.each(part, fields, 0.0) if system.names else system.each(part, fields[0], 0.0)
    return (values if system.names else values[None]).swapaxes(axis, 0)


def frequencies(system: System, k: Any = ()) -> np.ndarray:
    """Return each component's fixed dispersion, by default on the modes of its grid."""
    grid = system.space.grid
    return np.array([grid.filled(e.frequency(*(k or grid.wavenumbers))) for e in system.equations])


def _derivative(system: System, U: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the derivative of the nonlinear terms along a change, by fourth-order differences."""
    slope = partial(on_fields, system, nonlinear_slope)
    near, far = (slope(U + h * change) - slope(U - h * change) for h in (step, 2 * step))
    return np.asarray((8 * near - far) / (12 * step))


def _split(system: System) -> tuple[System | None, System | None]:
    """Return the nonlinear terms that act at each point alone, and the others."""
    has_filter = any(e.kernel is not None or e.weight is not None for e in system.equations)

    def is_distant(term: Term) -> bool:
        formulas = term.on_fields
        transforms = "frequency" in formulas or any(f.needs_transform for f in formulas.values())
        return has_filter or transforms or term.is_nonlocal

    acting = system.with_terms(
        lambda term: term.on_fields or any(hasattr(term, way) for way in ("G", "kernel", "weight"))
    )
    local, distant = acting.with_terms(lambda t: not is_distant(t)), acting.with_terms(is_distant)
    return local if local.terms else None, distant if distant.terms else None


class Linearised:
    """The operator A of d(disturbance)/dt = A disturbance, about U(x - velocity t) exp(i omega t).

    Calling it applies A to a real vector, or to each row. Terms that act at each point are
    differentiated once, and the others for each disturbance.
    """

    def __init__(self, system: System, U: np.ndarray, omega: Any, velocity: Any) -> None:
        self.system, self.U, self.grid = system, U, system.space.grid
        grid, equations = self.grid, system.equations
        self.size = packed(grid, U).size
        self.signs = np.reshape([e.sign for e in equations], (-1, *[1] * len(grid.dims)))
        drift = sum(v * k for v, k in zip(velocity, odd_wavenumbers(grid), strict=True) if v)
        self.symbol = 1j * (frequencies(system) + drift)
        own = zip(equations, omega, strict=True)
        self.diagonal = np.array([grid.filled(1j * (e.rate(0.0) - w)) for e, w in own])
        local, self.distant = _split(system)
        # For each component, what multiplies its disturbance and the conjugate, in all equations.
        self.couplings = [self._coupling(local, n) for n in range(len(U))] if local else []

    def _coupling(self, local: System, n: int) -> tuple[np.ndarray, np.ndarray]:
        height = np.abs(self.U).max(0)
        step = _LOCAL_STEP * np.maximum(height, _FAINT * height.max() or 1)
        unit = np.zeros((2, *self.U.shape), complex)
        unit[0, n], unit[1, n] = 1, 1j
        real, imaginary = _derivative(local, self.U, step, unit)
        direct = (real - 1j * imaginary) / 2
        return direct, real - direct

    def _on_stack(self, vectors: np.ndarray) -> np.ndarray:
        grid, change = self.grid, unpacked(self.grid, vectors)
        result = grid.multiply_modes(self.symbol, change)
        result += self.diagonal * change
        for n, (direct, conjugate) in enumerate(self.couplings):
            own = change[:, n, None]
            result += direct * own
            result += conjugate * own.conj()
        rows = packed(grid, result)
        return rows + self._by_distant_terms(vectors) if self.distant else rows

    def _by_distant_terms(self, vectors: np.ndarray) -> Any:
        if not self.distant:
            return 0.0
        change = unpacked(self.grid, vectors)
        sizes = np.abs(change).max(tuple(range(1, change.ndim)), keepdims=True)
        step = _DISTANT_STEP * (np.abs(self.U).max() or 1) / np.where(sizes, sizes, 1)
        if self._is_linear:
            moved = on_fields(self.distant, nonlinear_slope, step * change) / step
            return packed(self.grid, moved)
        return packed(self.grid, _derivative(self.distant, self.U, step, change))

    @cached_property
    def _is_linear(self) -> bool:
        """Whether the distant terms are their own derivative, as `rotation` is."""
        assert self.distant
        noise = unpacked(self.grid, np.random.default_rng(0).uniform(-1, 1, (1, self.size)))
        step: Any = _DISTANT_STEP * (np.abs(self.U).max() or 1)
        slope = on_fields(self.distant, nonlinear_slope, step * noise) / step
        rest = _derivative(self.distant, self.U, step, noise) - slope
        return bool(np.abs(rest).max() < _LINEAR * np.abs(slope).max())

    def _in_stacks(self, act: Callable[[np.ndarray], np.ndarray], vectors: np.ndarray) -> Any:
        rows, count = vectors.reshape(-1, self.size), max(1, _STACK_VALUES // self.size)
        found = np.empty(rows.shape)
        for first in range(0, len(rows), count):
            found[first : first + count] = act(rows[first : first + count])
        return found.reshape(vectors.shape)

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(self._in_stacks(self._on_stack, vectors))

    def matrix(self) -> np.ndarray:
        """Return A as a dense matrix."""
        grid, size, count = self.grid, self.size, len(self.U)
        units = np.eye(size // 2, dtype=complex).view(float)
        dispersed = packed(grid, grid.multiply_modes(self.symbol, unpacked(grid, units)))
        # Each row is what A makes of 1, or of i, at one point of one component.
        rows = np.hstack([dispersed, times_i(dispersed)]).reshape(size, size)
        blocks, points = (
            rows.view(complex).reshape(count, -1, 2, count, size // count // 2),
            np.arange(size // count // 2),
        )
        for n, (part, unit) in product(range(count), enumerate((1, 1j))):
            local = unit * self.diagonal * (np.arange(count) == n).reshape(self.signs.shape)
            if self.couplings:
                local += unit * self.couplings[n][0] + np.conj(unit) * self.couplings[n][1]
            blocks[n, points, part, :, points] += (
                packed(grid, local).view(complex).reshape(count, -1).T
            )
        if self.distant:
            rows += self._in_stacks(self._by_distant_terms, np.eye(size))
        return rows.T

    def shifted(self, shift: np.ndarray) -> Self:
        """Return A less a complex number for each component, with the same preconditioner."""
        _ = self.local_rates  # which is cached, and so copied
        other = copy(self)
        other.diagonal = self.diagonal - shift
        return other

    def with_lower_walls(self) -> Self:
        """Return A with no barrier higher than a wall need be, whose round-off would swamp it."""
        height = _WALL * (np.abs(self._dispersion).max() + self.rate)
        inside = unpacked(self.grid, packed(self.grid, self.diagonal))
        potential = self.signs * (self.signs * inside.imag).clip(min=-height)
        other = copy(self)
        other.diagonal = inside.real.clip(min=-height) + 1j * potential
        del other.local_rates  # which `rate` has cached
        return other

    @cached_property
    def _dispersion(self) -> np.ndarray:
        """The whole symbol, less its value for the mode that is least damped and least turned."""
        symbol, dims = self.symbol, self.grid.dims
        if self.system.has_varying_frequency:
            snapshot = Snapshot(self.grid, self.U, 0.0)
            varying = (e.varying_frequency(snapshot) for e in self.system.equations)
            symbol = symbol + 1j * np.array(list(map(self.grid.filled, varying)))
        centre = symbol[(..., *[slice(1)] * len(dims))]
        return np.asarray(symbol - symbol.real.max(dims, keepdims=True) - 1j * centre.imag)

    @cached_property
    def local_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """The factor of each component's own disturbance, and the size of all other factors."""
        own, others = self.diagonal.copy(), np.zeros(self.U.shape)
        for n, (direct, conjugate) in enumerate(self.couplings):
            own[n] += direct[n]
            others += np.abs(conjugate) + np.abs(direct)
            others[n] -= np.abs(direct[n])
        return own, others

    @cached_property
    def rate(self) -> float:
        """The typical size of the terms where the state lives: the scale of its eigenvalues."""
        (own, others), dispersion = self.local_rates, np.abs(self._dispersion)
        density, power = (np.abs(u) ** 2 + 1e-300 for u in (self.U, self.grid.transform(self.U)))
        local = np.average(np.abs(own) + others, weights=density)
        return float(local + np.average(dispersion, weights=power) + self.gap) or 1.0

    @cached_property
    def gap(self) -> float:
        """The least rate by which dispersion sets a mode of the box apart from the first."""
        dispersion = np.abs(self._dispersion)
        return float(dispersion[dispersion > 1e-9 * dispersion.max()].min(initial=dispersion.max()))

    def largest_term(self, heights: Any) -> float:
        """Return about the largest term of A times a field whose modulus has these heights."""
        own, others = self.local_rates
        dispersion = max(np.abs(self.symbol).max(), np.abs(self._dispersion).max())
        local = ((np.abs(own) + others) * heights).max()
        return float((dispersion + self.rate) * np.max(heights) + local)

    @cached_property
    def norm(self) -> float:
        """About the largest modulus of an eigenvalue."""
        return self.largest_term(1.0)

    @cached_property
    def _damping(self) -> np.ndarray:
        own, _ = self.local_rates
        barrier = np.abs(own.real.clip(max=0) + 1j * (self.signs * own.imag).clip(max=0))
        return np.asarray(np.sqrt(self.rate / (self.rate + barrier)))

    def _filtered(self, multiplier: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        def act(rows: np.ndarray) -> np.ndarray:
            fields = self.grid.multiply_modes(multiplier, self._damping * unpacked(self.grid, rows))
            fields *= self._damping
            return packed(self.grid, fields)

        return np.asarray(self._in_stacks(act, vectors))

    @cached_property
    def _inverse(self) -> np.ndarray:
        is_bounded = (self.signs * self._dispersion.imag).max() < self.rate / 2
        shift = self.rate * (1j * self.signs if is_bounded else 1)  # which keeps it from zero
        return np.asarray(1 / (self._dispersion - shift))

    def preconditioned(self, vectors: np.ndarray) -> np.ndarray:
        """Return a rough inverse of A times some vectors.

        It is a product of the inverses of the shifted dispersion and of the shifted potential.
        """
        return self._filtered(self._inverse, vectors)

    def smoothed(self, vectors: np.ndarray, shift: float = 1.0) -> np.ndarray:
        """Return a positive definite inverse of |A|/rate, with this shift, times some vectors."""
        return self._filtered(1 / (np.abs(self._dispersion) / self.rate + shift), vectors)

    def smooth_noise(self, count: int) -> np.ndarray:
        """Return random vectors that are smooth, and largest where the state is."""
        height, random = np.abs(self.U).max(0), np.random.default_rng(0)
        noise = unpacked(self.grid, random.uniform(-1, 1, (count, self.size)))
        return self.smoothed(
            self.smoothed(packed(self.grid, noise * (height + 0.1 * height.max())))
        )
