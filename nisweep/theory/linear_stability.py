"""The eigenvalues of a stationary state under the equation itself, without those of its symmetries.

A symmetry's mode has the eigenvalue zero, and in a conservative system so has a partner, which
leads to the neighbouring states of the family. Round-off would split such a pair by its square
root, and so invent growth. The problem is therefore posed on the complement of their known shapes.

A small problem is solved densely. A large one goes to `davidson.py` if it is Hamiltonian, but for a
uniform loss, and else to Arnoldi's method on the disturbance's course in time.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from nisweep.problem.linearised import gradient, packed, times_i
from nisweep.problem.stationary_equations import (
    DENSE_LIMIT,
    Iterate,
    StationaryEquations,
    new_direction,
    unit_rows,
)
from nisweep.theory.davidson import Pencil, hamiltonian_modes
from nisweep.theory.short_waves import ShortWaves, short_waves
from nisweep.wording import number

_DENSE = 520  # real unknowns: up to here the dense solve is the faster
_DIFFERENCES, _ROUND_OFF = 1e-10, 2e-15  # the errors of A, relative to its rate and to its norm
_SWAMPED = 1e-5  # of the rate: more noise than this may pass a mode off as a zero
_NULL = 100  # times that noise: the most that A may leave of a hidden symmetry's shape
_INDEPENDENT = 1e-5
_MIXED = 4  # components: the mixings of more than these are not tried
_NEAR_ZERO = 1e-2  # of the rate: a symmetry's partner is no further out on any usable grid
_STABLE_STEP, _FOUND = 2.4, 1e-6
_RESTARTS, _WORK = 40, 4e9  # the most of Arnoldi's; the values in all its steps


class Spectrum(NamedTuple):
    """The leading eigenvalues, the part of them that is round-off, and any doubt about them."""

    eigenvalues: np.ndarray
    noise: float
    least: float  # a smaller eigenvalue is given as zero
    has_energy: bool  # so that a large grid is no obstacle
    doubt: str | None
    unseen: float  # the size of an eigenvalue that may have been taken for a symmetry's zero
    beyond: ShortWaves | None  # if waves beyond the grid may belong among the eigenvalues
    embedded: float  # the frequency of a mode of negative energy that could radiate, or else 0

    @property
    def growth_rate(self) -> float:
        """The largest real part."""
        return float(np.fmax.reduce(self.eigenvalues.real))

    @property
    def notes(self) -> Iterator[str]:
        """What a user must know of the eigenvalues."""
        yield from filter(None, [self.doubt])
        if self.beyond:
            yield (
                f"waves near |k| = {number(self.beyond.wavenumber, 3)} lie beyond the grid, and "
                f"may grow at a rate of up to about {number(self.beyond.rate, 2)}; take a larger N"
            )
        if self.unseen:
            yield (
                "a symmetry that holds only nearly was taken as exact, so an eigenvalue of up to "
                f"{number(self.unseen, 2)} may be left out"
            )


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Return orthonormal rows with the same span."""
    return np.asarray(linalg.orth(unit_rows(rows).T, _INDEPENDENT).T) if len(rows) else rows


def _ordered(values: np.ndarray, noise: float) -> np.ndarray:
    """Return eigenvalues by falling real part, and by rising frequency where those are equal."""
    values = values[np.argsort(-values.real)]
    groups = np.cumsum(np.diff(values.real, prepend=np.inf) < -noise)
    return np.asarray(values[np.lexsort((values.imag, groups))])


class _Problem:
    """The eigenvalue problem of one state."""

    def __init__(self, equations: StationaryEquations, at: Iterate) -> None:
        self.symmetries, self.at, self.grid = equations.symmetries, at, equations.grid
        A = equations.linearised(at).with_lower_walls()
        self.A = A.shifted(self.symmetries.unbalanced(A.diagonal.real))
        self.negative: np.ndarray | None = None  # the eigenvalues of the modes of negative energy
        self.noise = _DIFFERENCES * A.rate + _ROUND_OFF * A.norm

    def _B(self, vectors: np.ndarray) -> np.ndarray:
        return times_i(vectors) if self.A.signs.flat[0] > 0 else -times_i(vectors)

    @cached_property
    def loss(self) -> float | None:
        """The uniform rate of decay that A has beside a Hamiltonian part, if it has that form."""
        v, w = unit_rows(self.A.smooth_noise(2))
        Av, Aw, Aiv = self.A(np.array([v, w, times_i(v)]))
        loss = -float(v @ Av + times_i(v) @ Aiv) / 2
        asymmetry = w @ self._B(Av + loss * v) - v @ self._B(Aw + loss * w)
        if abs(asymmetry) > self.noise / np.sqrt(self.A.size):
            return None
        return loss if abs(loss) > self.noise else 0.0

    def _hidden(self) -> Iterator[np.ndarray]:
        """Yield further changes of the state, of which a combination may be a symmetry."""
        U, x, slopes = self.at.U, self.grid.positions, gradient(self.grid, self.at.U)
        for m, n in product(range(len(U)), repeat=2):
            if m == n or len(U) <= _MIXED:
                moved = (np.arange(len(U)) == m).reshape(self.A.signs.shape) * U[n]
                yield from (moved, 1j * moved)
        yield from slopes
        yield from (x[a] * slopes[b] - x[b] * slopes[a] for a in range(len(x)) for b in range(a))
        if not self.symmetries.is_conservative:  # a boost is then no symmetry's partner
            yield from (1j * along * U for along in x)

    @cached_property
    def _exact(self) -> np.ndarray:
        """Orthonormal rows that span the modes of the symmetries that the equation has shown."""
        grid, U, known = self.grid, self.at.U, _orthonormal(self.at.shapes)
        if self.at.shapes.size and self.symmetries.is_critical:
            stretch = sum(map(np.multiply, grid.positions, gradient(grid, U)))
            stretch = packed(grid, stretch + len(grid.dims) / 2 * U)
            if self._leftover(unit_rows(new_direction(stretch, known)), known)[1] < _NEAR_ZERO:
                known = _orthonormal(np.vstack([known, stretch]))
        return known

    @cached_property
    def shapes(self) -> np.ndarray:
        """Those rows, and then any of the hidden shapes that A all but annihilates."""
        grid, known = self.grid, self._exact
        tried = [row for field in self._hidden() if (row := packed(grid, field)).any()]
        new = np.array([new_direction(unit_rows(row), known) for row in tried])
        new = _orthonormal(new[np.linalg.norm(new, axis=1) > _INDEPENDENT])
        if not len(new):
            return known
        mixtures, sizes, _ = linalg.svd(self._leftover(new, known)[0], full_matrices=False)
        return np.vstack([known, mixtures.T[sizes < _NULL * self.noise] @ new])

    @property
    def unseen(self) -> float:
        """How far from zero a mode may be whose shape only seemed to be that of a symmetry.

        What A leaves of that shape splits a double zero by its square root.
        """
        hidden = self.shapes[len(self._exact) :]
        left = np.linalg.norm(self._leftover(hidden, self.shapes)[0]) if len(hidden) else 0.0
        return float(np.sqrt(left * self.A.rate)) if left > self.noise else 0.0

    def _leftover(self, rows: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, float]:
        """Return A times some rows without its part in the `known` ones, and its relative size."""
        moved = self.A(rows)
        moved = moved - (moved @ known.T) @ known
        return moved, float(np.linalg.norm(self.A.preconditioned(moved)))

    @cached_property
    def with_partners(self) -> np.ndarray:
        """Those rows and i times them: the gradients of the conserved quantities."""
        return _orthonormal(np.vstack([self.shapes, times_i(self.shapes)]))

    @property
    def removed(self) -> np.ndarray:
        """The rows on whose complement the problem is posed."""
        return self.with_partners if self.loss == 0 else self.shapes

    def _without_partners(self, values: np.ndarray) -> np.ndarray:
        """Return the eigenvalues less one for each family, whose partner has no known shape.

        Its eigenvalue is now a simple one, and so stays nearest to zero.
        """
        if self.loss == 0:
            return values
        count = sum(self.symmetries.has_family)
        if self.symmetries.is_conservative:
            count = len(self.with_partners) - len(self.shapes)
        nearest = np.argsort(np.abs(values))[:count]
        return np.delete(values, nearest[np.abs(values[nearest]) < _NEAR_ZERO * self.A.rate])

    def _unlike_symmetries(self, values: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Return the eigenvalues less those whose modes, the rows, have the symmetries' shapes.

        This serves under a uniform loss, where no zero is double. To project those shapes out would
        blur the real part that most modes then share, since a grid keeps a symmetry only nearly.
        """
        likeness = np.linalg.norm(modes @ self.shapes.T, axis=1)
        return np.delete(values, np.argsort(-likeness)[: len(self.shapes)])

    def dense(self) -> np.ndarray:
        """Return all the eigenvalues."""
        matrix, Q = self.A.matrix(), self.removed
        if self.loss and len(Q):
            values, modes = linalg.eig(matrix, overwrite_a=True, check_finite=False)
            return self._unlike_symmetries(values, modes.T)
        matrix -= Q.T @ (Q @ matrix)
        matrix -= (matrix @ Q.T + 4 * self.A.norm * Q.T) @ Q  # this puts them far to the left
        values = linalg.eigvals(matrix, overwrite_a=True, check_finite=False)
        return self._without_partners(values[np.argsort(values.real)[len(Q) :]])

    def by_energy(self, count: int) -> np.ndarray | None:
        """Return the leading eigenvalues of a Hamiltonian problem with uniform loss, or None."""
        if (loss := self.loss) is None:
            return None
        A, shapes = self.A, self.shapes[: 0 if loss == 0 else None]
        pencil = Pencil(
            lambda rows: self._B(A(rows) + loss * rows) / A.rate,
            self._B,
            A.smoothed,
            A.gap / A.rate or 1.0,
            self.removed[: None if loss == 0 else 0],
        )
        start = np.vstack([shapes, times_i(shapes), self.A.smooth_noise(2 * count + 8)])
        if not (found := hamiltonian_modes(pencil, start, count)):
            return None
        values, modes = found
        energies = sum((part * pencil.H(part.copy())).sum(1) for part in (modes.real, modes.imag))
        self.negative = A.rate * values[np.less(energies, 0)]
        return self._unlike_symmetries(A.rate * values - loss, modes) if loss else A.rate * values

    def embedded(self) -> float:
        """Return the frequency of any mode of negative energy within the continuum, or else 0.

        In all space it would radiate, and so grow. In a box it does only if a wave resonates.
        """
        if self.loss != 0:
            return 0.0
        if self.negative is None and self.A.size <= _DENSE:
            self.by_energy(1)
        rates = np.abs(self.A.local_rates[0])
        edge = min(rates.take([1, -1], dim).min() for dim in self.grid.dims)
        highest = 0.0 if self.negative is None else np.abs(self.negative.imag).max(initial=0)
        return float(highest) if highest > edge else 0.0

    def in_time(self, count: int) -> tuple[np.ndarray, bool]:
        """Return the eigenvalues that Arnoldi's method finds, and whether it converged.

        It works on Runge-Kutta steps of the disturbance. Those are a polynomial in A, so they have
        its very modes, of which the fastest to grow come first.
        """
        A, Q = self.A, self.removed
        dt, steps = _STABLE_STEP / A.norm, int(np.ceil(A.norm / A.rate))

        def slope(rows: np.ndarray) -> np.ndarray:
            moved = A(rows)
            return np.asarray(moved - (moved @ Q.T) @ Q)

        def advanced(v: np.ndarray) -> np.ndarray:
            v = v - (v @ Q.T) @ Q
            for _ in range(steps):
                v = v + dt * slope(v + dt / 2 * slope(v + dt / 3 * slope(v + dt / 4 * slope(v))))
            return v

        # Without loss nothing decays, and only an unstable mode can stand out.
        wanted = (
            2 if self.symmetries.is_conservative else 2 * count + sum(self.symmetries.has_family)
        )
        kept = min(2 * wanted + 30, A.size)
        restarts = min(int(_WORK / (steps * kept * A.size)), _RESTARTS)
        if not restarts:
            return np.empty(0, complex), False
        operator = LinearOperator((A.size, A.size), advanced, dtype=float)
        options = {"v0": self.A.smooth_noise(1)[0], "ncv": kept, "tol": 1e-9}
        options["maxiter"] = 1 if self.symmetries.is_conservative else restarts
        try:
            modes, is_whole = eigs(operator, wanted, **options)[1], True
        except ArpackNoConvergence as error:
            modes, is_whole = error.eigenvectors, False
        if not modes.size:
            return np.empty(0, complex), False
        basis = linalg.orth(np.hstack([modes.real, modes.imag]), 1e-9).T
        values, mixtures = linalg.eig(basis @ (moved := slope(basis)).T)
        residuals = mixtures.T @ moved - (values * mixtures).T @ basis
        is_found = np.linalg.norm(residuals, axis=1) < _FOUND * A.norm
        is_whole &= bool(is_found.all() and dt * np.abs(values).max() < 1)  # or the steps misled
        return self._without_partners(values[is_found]), is_whole

    @property
    def resolution(self) -> float:
        """The size below which a real part cannot be told from zero."""
        if self.loss is not None or not (self.symmetries.is_conservative and len(self.at.shapes)):
            return self.noise
        # The grid breaks the symmetries a little, and no structure keeps the modes on the axis.
        return self.noise + self.A.rate * self._leftover(self.shapes, self.shapes)[1]


def spectrum(equations: StationaryEquations, at: Iterate, count: int) -> Spectrum:
    """Return the `count` leading eigenvalues of a state. Those that are not known are NaN."""
    problem, doubt = _Problem(equations, at), None
    size, noise = problem.A.size, problem.noise
    # With loss, a dense solve needs the modes as well, and so is never the faster.
    prefers_energy = size > 30 * count and (size > _DENSE or problem.loss)
    values = problem.by_energy(count) if prefers_energy else None
    if values is None and size <= DENSE_LIMIT:
        values = problem.dense()
    if values is None:
        values, is_whole = problem.in_time(count)
        if not is_whole or problem.symmetries.is_conservative:
            values = values[values.real > _FOUND * problem.A.norm]
            doubt = "on a grid this large the search for eigenvalues was not conclusive, so " + (
                "a mode that grows faster may exist" if len(values) else "stability is not known"
            )
    if noise > _SWAMPED * problem.A.rate:
        doubt = "a term is so large somewhere that round-off may hide eigenvalues; take a smaller L"
    values = np.where(np.abs(values.imag) > noise, values, values.real)  # a double one may split
    resolution = problem.resolution + _DIFFERENCES * np.abs(values)
    values = np.where(np.abs(values.real) > resolution, values, 1j * values.imag)
    least = 0.0
    if problem.symmetries.is_conservative:  # a pair that meets at zero feels the noise's root
        is_zero = np.abs(values) <= (least := 0.1 * np.sqrt(noise * problem.A.rate))
        values = np.append(values[~is_zero], np.zeros((is_zero.sum() + 1) // 2))
    values = _ordered(values[values.imag >= 0], noise)[:count]
    waves = short_waves(problem.A, at.velocity, noise)
    beyond = waves if waves.rate > values.real.min(initial=np.inf) + noise else None
    values = np.append(values, np.full(count - len(values), np.nan * 1j))
    embedded = 0.0 if (values.real > 0).any() else problem.embedded()
    has_energy = problem.loss is not None
    return Spectrum(values, noise, least, has_energy, doubt, problem.unseen, beyond, embedded)
