"""The equations of a stationary state U(x - velocity t) exp(i omega t), and their Jacobian.

    slope(U) - i omega U + velocity · ∇U = 0

Each symmetry adds a condition, that Newton's step is orthogonal to its shape, and so needs one more
unknown. With gain and loss that is its own rate: omega, or the velocity. In a conservative system
the rate is given, or the norm in its place, and the unknown is the factor of a term that would
break the conservation law. That `imbalance` is zero for a true state. All these unknowns are fitted
to U by least squares, so that U alone stands for an iterate.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gcrotmk

from nisweep.problem.grid import Grid
from nisweep.problem.linearised import Linearised, gradient, packed, times_i, unpacked
from nisweep.problem.symmetries import Symmetries
from nisweep.problem.system import System

_FACTORED = 1100  # real unknowns: up to here a dense solve is faster than an iterative one
DENSE_LIMIT = 4200  # and up to here it can stand in for one that fails
_KRYLOV_VALUES, _KRYLOV_SIZES, _KRYLOV_STEPS = 2**23, (8, 50), 3000
_REGULARISATION = 1e-10  # of the rate: it keeps a symmetry that was not seen from being singular
_MOVES, _TURNS = 1e-6, 1e-2  # of U: the least that a translation or a rotation must add


class Size(NamedTuple):
    """What picks a state from the family of one symmetry of phase: its omega, or else its norm."""

    omega: float | None
    norm: float


class Iterate(NamedTuple):
    """Fields U with the rates that suit them best, and what is left of the equations."""

    U: np.ndarray
    omega: np.ndarray
    velocity: np.ndarray
    residual: np.ndarray
    excess: np.ndarray  # the part by which U exceeds each norm that is given
    imbalance: float  # as a rate
    shapes: np.ndarray  # rows: how each symmetry changes U
    columns: np.ndarray  # rows: how each further unknown changes the residual
    norms: np.ndarray  # rows: the gradient of each norm that is given


def new_direction(shape: np.ndarray, known: Any) -> np.ndarray:
    """Return the part of a vector that is orthogonal to some others."""
    if not len(known):
        return shape
    rows = unit_rows(np.array(known))
    return np.asarray(shape - np.linalg.solve(rows @ rows.T, rows @ shape) @ rows)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Return the rows, each scaled to unit length."""
    return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True))


def _at_ends(grid: Grid, field: np.ndarray, axis: int) -> float:
    """Return the largest modulus next to the ends of an axis, over the largest of all."""
    height = np.abs(field)
    return float(height.take([0, 1, -2, -1], grid.dims[axis]).max() / (height.max() or 1))


class StationaryEquations:
    """The equations for a state of a system, of the norms and omegas that its keys give.

    A norm that they leave open is that of the `guess`.
    """

    def __init__(
        self, system: System, guess: np.ndarray, symmetries: Symmetries | None = None
    ) -> None:
        self.system, self.grid = system, system.space.grid
        self.symmetries = found = symmetries or Symmetries(system, guess)
        keys, norms = [e.space.given for e in system.equations], self.norms_of(guess)
        norms = np.array([r.norm or n if n else 0 for r, n in zip(keys, norms, strict=True)])
        rows = zip(found.charges, found.leaders, found.has_family, strict=True)
        self.sizes = [
            Size(keys[leader].omega, norms[row != 0].sum()) if has_family else None
            for row, leader, has_family in rows
        ]

    def norms_of(self, U: np.ndarray) -> np.ndarray:
        """Return each component's integral of |U|²."""
        return np.asarray(self.grid.cell * (U.real**2 + U.imag**2).sum(self.grid.dims))

    def _each_times(self, factors: np.ndarray, U: np.ndarray) -> np.ndarray:
        return packed(self.grid, factors.reshape(*factors.shape, *[1] * len(self.grid.dims)) * U)

    def _motions(self, U: np.ndarray, known: list[np.ndarray]) -> dict[Any, np.ndarray]:
        """Return how U changes as it moves along each axis and turns in each plane, if it does."""
        grid, symmetries, found = self.grid, self.symmetries, dict[Any, np.ndarray]()
        if not (symmetries.axes or symmetries.planes):
            return found
        slopes, x, size = gradient(grid, U), grid.positions, np.linalg.norm(U)
        # No box can be turned, and no wall moved. That matters only if the change reaches them.
        is_periodic, shapes = grid.boundary == "periodic", dict[Any, np.ndarray]()
        for axis in symmetries.axes:
            if is_periodic or _at_ends(grid, slopes[axis], axis) < _MOVES:
                shapes[axis] = slopes[axis]
        for a, b in symmetries.planes:
            turned = x[a] * slopes[b] - x[b] * slopes[a]
            if max(_at_ends(grid, turned, a), _at_ends(grid, turned, b)) < _TURNS:
                shapes[a, b] = turned
        for motion, field in shapes.items():
            shape, is_turn = packed(grid, field), isinstance(motion, tuple)
            new = np.linalg.norm(new_direction(shape, [*known, *found.values()]))
            if new > size * (_TURNS if is_turn else _MOVES / grid.lengths[motion]):
                found[motion] = shape
        return found

    def at(self, U: np.ndarray) -> Iterate:
        """Return the iterate of some fields."""
        grid, charges = self.grid, self.symmetries.charges
        phases = list(self._each_times(1j * charges, U))
        motions = self._motions(U, phases)
        slope = self.system.slope(U if self.system.names else U[0]).reshape(U.shape)
        residual, rates = packed(grid, slope), np.zeros(len(phases))
        unknown: dict[tuple[str, Any], np.ndarray] = {}
        held = []  # the rows of the symmetries whose norm is given, with that norm
        for n, (shape, size) in enumerate(zip(phases, self.sizes, strict=True)):
            if size:
                unknown["imbalance", n] = times_i(shape)
            if size and size.omega is not None:
                residual, rates[n] = residual - size.omega * shape, size.omega
            else:
                unknown["omega", n] = -shape
                held += [(charges[n] != 0, size.norm)] if size else []
        for motion, shape in motions.items():
            if self.symmetries.is_conservative:
                unknown["imbalance", (motion,)] = times_i(shape)
            else:  # a state that turns is not stationary
                unknown["velocity" if isinstance(motion, int) else "imbalance", motion] = shape
        columns = np.reshape(list(unknown.values()), (-1, residual.size))
        lengths = np.linalg.norm(columns, axis=1)
        columns = columns / lengths[:, None]
        factors = -np.linalg.lstsq(columns @ columns.T, columns @ residual)[0]
        velocity, imbalance = np.zeros(len(grid.dims)), 0.0
        for (role, n), factor, length in zip(unknown, factors, lengths, strict=True):
            if role == "imbalance":
                imbalance += abs(factor) / np.linalg.norm(U)
            else:
                (rates if role == "omega" else velocity)[n] = factor / length
        own = np.reshape([members for members, _ in held], (-1, len(U)))
        return Iterate(
            U,
            rates @ charges,
            velocity,
            residual + factors @ columns,
            1 - np.sqrt([norm for _, norm in held] / (own @ self.norms_of(U))),
            imbalance,
            np.reshape([*phases, *motions.values()], (-1, residual.size)),
            columns,
            self._each_times(own, U),
        )

    def linearised(self, at: Iterate) -> Linearised:
        """Return the operator that a small disturbance of an iterate obeys."""
        return Linearised(self.system, at.U, at.omega, at.velocity)


class Jacobian:
    """Solves for Newton's step near an iterate: by LU factors on a small grid, and else by GCROT.

    That is a GMRES which keeps the directions of its earlier cycles. Without them it stalls on a
    state with many soft modes, such as a lattice of vortices.

    With a `relaxation` the step is an implicit one through a time of 1/relaxation, in units of the
    state's rate. That time is imaginary for a conservative system, so that the step lowers the
    energy.
    """

    def __init__(self, equations: StationaryEquations, at: Iterate, relaxation: float = 0) -> None:
        A = equations.linearised(at)
        direction = 1j * A.signs if equations.symmetries.is_conservative else np.ones(A.signs.shape)
        self.A = A.shifted(A.rate * (relaxation + _REGULARISATION) * direction)
        self.columns, self.rows = A.rate * at.columns, unit_rows(np.vstack([at.shapes, at.norms]))
        self.lengths = np.linalg.norm(at.norms, axis=1)
        self.is_factored = A.size <= _FACTORED

    @cached_property
    def _factors(self) -> Any:
        size, total = self.A.size, self.A.size + len(self.rows)
        transposed = np.zeros((total, total))
        transposed[:size, :size] = self.A.matrix().T
        transposed[size:, :size], transposed[:size, size:] = self.columns, self.A.rate * self.rows.T
        return linalg.lapack.dgetrf(transposed.T, overwrite_a=True)[:2]

    def _iterated(self, residual: np.ndarray, targets: np.ndarray, rtol: float) -> Any:
        size, total = self.A.size, self.A.size + len(self.rows)

        def product(x: np.ndarray) -> np.ndarray:
            moved = self.A(x[:size]) + x[size:] @ self.columns
            return np.concatenate([self.A.preconditioned(moved), self.rows @ x[:size]])

        right = np.concatenate([self.A.preconditioned(residual), targets])
        if not np.isfinite(right).all():
            return None
        restart = int(np.clip(_KRYLOV_VALUES // total, *_KRYLOV_SIZES))
        cycles = 3 if size <= DENSE_LIMIT else _KRYLOV_STEPS // restart
        operator = LinearOperator((total, total), product, dtype=float)
        found, failure = gcrotmk(operator, right, rtol=rtol, m=restart, maxiter=cycles)
        return None if failure else found

    def solve(self, residual: np.ndarray, excess: np.ndarray, rtol: float = 1e-4) -> np.ndarray:
        """Return the change of U that removes a residual and an excess of the norms.

        It is NaN if the iteration does not converge.
        """
        targets = np.append(np.zeros(len(self.rows) - len(excess)), excess * self.lengths)
        found = None if self.is_factored else self._iterated(residual, targets, rtol)
        if found is None and self.A.size <= DENSE_LIMIT:
            self.is_factored, right = True, np.append(residual, self.A.rate * targets)
            found = linalg.lapack.dgetrs(*self._factors, right)[0]
        return -unpacked(self.A.grid, residual * np.nan if found is None else found[: self.A.size])
