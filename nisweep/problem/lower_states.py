"""Looks for a lower state than the one that a descent has reached.

A descent keeps every symmetry of its start, so it may rest on a saddle: a real state where the
dispersion has two minima, or a uniform one where the interaction has a roton. It then falls further
after a kick that has no symmetry. An attractive state is also tried in the other wells.

The kicks depend on the state and not on the grid, so that a finer grid finds the same one of
several symmetric copies.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import fft

from nisweep.problem.conjugate_gradients import Stopping
from nisweep.problem.energy import energy
from nisweep.problem.equation import Equation
from nisweep.problem.grid import Grid
from nisweep.problem.newton import spectral_tail
from nisweep.problem.stationary import StationarySolver

_PROBE = Stopping(tolerance=1e-10, round_off=1e-9, patience=50, accepted=np.inf, effort=0.2)
_KICK, _TAP = 0.1, 1e-4  # of the state; a metastable one may survive only the second
_CUSPS = {1.0: (0.5, 0.3, 0.2), 0.4: (-0.3, 0.9, -0.6)}  # heights and places, in r.m.s. widths
_OTHER_WELLS = 3
_SAME = 1e-10  # relative, of two energies or two depths


def energy_of(solver: StationarySolver, U: np.ndarray) -> float:
    """Return the Hamiltonian, with the sign for which a ground state is its minimum."""
    return float(solver.signs.flat[0] * energy(solver.system, solver.all_fields(U) + 0j, 0.0))


def is_resolved(grid: Grid, U: np.ndarray) -> bool:
    """Return whether each member's state is wider than the narrowest that the grid allows."""
    is_last = grid.k_scaled > 0.9 * grid.k_max
    return not any(one[is_last].max() > 0.02 * one.max() for one in map(grid.spectrum, U))


def at_ends(grid: Grid, U: np.ndarray, part: float) -> np.ndarray:
    """Return the moduli of fields within this part of the box from any of its ends."""
    sides = zip(grid.positions, grid.lengths, strict=True)
    near = reduce(np.logical_or, (np.abs(x) >= (0.5 - part) * L for x, L in sides))
    return np.asarray(np.abs(U)[:, grid.filled(near)])


def is_on_seam(grid: Grid, U: np.ndarray) -> bool:
    """Return whether a state sits where the ends of a period meet, as a lattice's defect there."""
    middle: Any = (..., *(slice(N // 4, -N // 4) for N in grid.shape))
    centre = np.abs(U[middle])
    return grid.boundary == "periodic" and bool(at_ends(grid, U, 0.1).max() > 2 * centre.max())


def _has_one_peak(values: np.ndarray, dim: int) -> bool:
    """Return whether no line along an axis rises again once it has fallen."""
    steps, noise = np.diff(values, axis=dim), 1e-14 * np.abs(values).max()
    return not (np.logical_or.accumulate(steps < -noise, dim) & (steps > noise)).any()


def is_plain(equation: Equation) -> bool:
    """Return whether the first descent is sure to end at a minimum, in the only well.

    With the Laplacian and a local G, a phase only adds energy. A repulsive cubic energy is then
    convex in the density. Any other state has the symmetry of a single well, unless it starts
    uniform along an axis, as it may if only its norm is given.
    """
    if not (equation.is_pointwise and equation.is_quadratic) or np.ndim(equation.G(1.0)):
        return False
    if equation.is_cubic and equation.sign * equation.gamma <= 0:
        return True
    well = equation.sign * equation.potential
    dims = range(well.ndim)
    may_start_uniform = not equation.is_cubic and equation.space.given.norm
    if may_start_uniform and not all(np.ptp(well, dim).any() for dim in dims):
        return False
    ridges = (well.max(tuple(other for other in dims if other != dim)) for dim in dims)
    return all(_has_one_peak(well, dim) for dim in dims) and all(
        _has_one_peak(ridge, 0) for ridge in ridges
    )


class LowerStates:
    """Searches among the states of some `norms`, or else among those of the frequency w."""

    def __init__(self, solver: StationarySolver, norms: Sequence[float], w: float | None) -> None:
        self.solver, self.grid, self.w = solver, solver.grid, w
        self.rescale = solver.with_norm(*norms) if w is None else solver.with_frequency(w)

    def _height(self, U: np.ndarray) -> float:
        """Return what the descent minimises: the energy, or at a given frequency the action."""
        norm = self.grid.cell * np.vdot(U, U).real
        return float(energy_of(self.solver, U) + (self.w or 0.0) * norm)

    def _margin(self, U: np.ndarray) -> float:
        """Return how much round-off, or a shift of U by part of a cell, may change its height."""
        solver = self.solver
        terms = solver.apply(solver.rise + solver.spectral_gap, U) + abs(solver.coupling(U)) * U
        part = _SAME + 10 * spectral_tail(self.grid, U) ** 2
        return float(part * self.grid.cell * np.vdot(U, terms).real + 1e-13 * abs(self._height(U)))

    def _kicked(self, U: np.ndarray, size: float = _KICK) -> np.ndarray:
        """Return U with cusps, which hold all wavenumbers, on either side of its centre."""
        solver, sides = self.solver, list(zip(self.grid.positions, self.grid.lengths, strict=True))
        density, places = (np.abs(U) ** 2).sum(0), []
        for x, L in sides:
            weights = density * (np.abs(x) < L / 2)  # an end point has no mirror image
            x = x - (x * weights).sum() / weights.sum()
            places.append(x / np.sqrt((x**2 * weights).sum() / weights.sum()))
        kick: Any = 0.0
        for height, centre in _CUSPS.items():
            squares = ((z - centre[dim]) ** 2 for dim, z in enumerate(places))
            kick = kick + height * np.exp(-np.sqrt(sum(squares)))
        needs_phase = solver.has_push or not all(e.is_quadratic for e in solver.equations)
        sizes = size * solver.numbers(np.linspace(1, -0.7, len(U))) * (1 + 1j if needs_phase else 1)
        return np.asarray(U * (1 + sizes * kick))

    def _image(self, U: np.ndarray, dim: int) -> np.ndarray:
        """Return the mirror image along an axis."""
        return np.asarray(
            self.solver.flat * np.roll(np.flip(U, dim), int(not self.grid.offset), dim)
        )

    def _from(self, start: np.ndarray, even: Sequence[int] = ()) -> np.ndarray | None:
        """Return the state that a brief descent reaches, while it stays `even` along some axes."""

        def rescale(U: np.ndarray) -> np.ndarray | None:
            return self.rescale(reduce(lambda V, dim: (V + self._image(V, dim)) / 2, even, U))

        return self.solver.descend(start, rescale, self.w, _PROBE)

    def _is_sound(self, U: np.ndarray | None) -> bool:
        return U is not None and is_resolved(self.grid, U)

    def _lower(self, U: np.ndarray, others: Iterable[np.ndarray | None]) -> np.ndarray:
        """Return the lowest state, or an earlier one that is as low. None may move to a seam."""
        for other in others:
            if other is None or is_on_seam(self.grid, other) > is_on_seam(self.grid, U):
                continue
            if self._height(other) < self._height(U) - self._margin(U):
                U = other
        return U

    def off_saddle(self, U: np.ndarray) -> np.ndarray:
        """Return the state to which U falls after a kick, or U itself if that is no lower.

        Of its copies, one with a mirror symmetry is taken, since nothing else fixes its place on
        a ring, or its angle in a round trap.
        """
        fallen = self._from(self._kicked(U))
        if not self._is_sound(fallen):
            fallen = self._from(self._kicked(U, size=_TAP))
        if (fallen := self._lower(U, [fallen])) is U or not self._is_sound(fallen):
            return fallen
        near = 1e-6 * np.abs(U).max()
        even = [dim for dim in self.grid.dims if np.abs(U - self._image(U, dim)).max() < near]
        peak = np.unravel_index(np.abs(fallen[0]).argmax(), self.grid.shape)
        centred = np.roll(fallen, np.floor_divide(self.grid.shape, 2) - peak, self.grid.dims)
        starts = [(centred, even), *((self._kicked(U), even[n:]) for n in range(len(even)))]
        mirrored = (self._from(start, dims) for start, dims in starts if dims)
        return self._lower(self._lower(U, filter(self._is_sound, mirrored)), [fallen])

    def _in_other_wells(self, U: np.ndarray) -> Iterator[np.ndarray]:
        """Yield U shifted to the few places where its density feels the deepest other wells."""
        solver, dims = self.solver, self.grid.dims
        wells = fft.fftn(solver.signs * [e.potential for e in solver.equations], axes=dims)
        depth = fft.ifftn((wells * fft.fftn(np.abs(U) ** 2, axes=dims).conj()).sum(0)).real
        is_peak = np.all([depth >= np.roll(depth, n, dim) for dim in dims for n in (1, -1)], 0)
        tried, noise = [depth.flat[0]], _SAME * np.abs(depth).max()
        for shift in np.argwhere(is_peak)[np.argsort(-depth[is_peak])]:
            if len(tried) > _OTHER_WELLS or depth[*shift] <= depth.min() + noise:
                return
            if np.abs(depth[*shift] - tried).min() > noise:  # or else it is a copy of one
                tried.append(depth[*shift])
                yield self._kicked(solver.flat * np.roll(U, shift, dims))

    def in_best_well(self, U: np.ndarray) -> np.ndarray:
        """Return the lowest state that an attractive U becomes in other wells, or U itself."""
        if not (self.solver.stiffness(U) > 0).any():
            return U
        return self._lower(U, filter(self._is_sound, map(self._from, self._in_other_wells(U))))

    def usual_image(self, U: np.ndarray) -> np.ndarray:
        """Return the same one of a state's mirror images, whichever one the descent has reached.

        A lone cloud lies on the negative side, and the first of a mixture on the positive. Its
        momentum is positive, along the first axis that has any.
        """
        grid, side, least = self.grid, 1 if len(U) > 1 else -1, 1e-6 * np.vdot(U, U).real

        def if_as_low(image: np.ndarray) -> np.ndarray:
            return image if self._height(image) <= self._height(U) + self._margin(U) else U

        for dim, x, L in zip(grid.dims, grid.positions, grid.lengths, strict=True):
            if side * (np.sin(2 * np.pi * x / L) * abs(U[0]) ** 2).sum() < -least:
                U = if_as_low(self._image(U, dim))
        momenta = (np.vdot(U[0], np.roll(U[0], -1, dim)).imag for dim in grid.dims)
        return if_as_low(U.conj()) if next((p for p in momenta if abs(p) > least), 0) < 0 else U
