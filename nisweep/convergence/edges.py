"""Watches how much of a run's field comes to the ends of its box, and of its spectrum."""

from copy import copy
from functools import lru_cache

import numpy as np

from nisweep.inputs.formula import POSITION, WAVENUMBER
from nisweep.measure.grid_edge import EDGE, part_beyond
from nisweep.problem.grid import Grid
from nisweep.schemes.loop import Observer

VARIABLES = (POSITION, WAVENUMBER)
_FLOOR = 4  # times the mean of the emptiest fifth: noise seldom averages more over the outer band
_EMPTY = 1e-20  # of the greatest norm: a component with less is round-off
_NOTHING = 1e-7  # of a component's first norm
_OCCUPIED = 1e-6  # of the peak intensity


def coordinates(axis: Grid, variable: str) -> np.ndarray:
    """Return the positions or the wavenumbers of a one-dimensional grid."""
    return axis.x if variable == POSITION else axis.k


def half_length(axis: Grid, variable: str) -> float:
    """Return the position or the wavenumber at which a one-dimensional grid ends."""
    return axis.L / 2 if variable == POSITION else axis.k_max


@lru_cache(maxsize=32)
def _bands(axis: Grid, variable: str) -> np.ndarray:
    """Return, in columns, which points are in the two outer bands and in each fifth of an axis."""
    reach = np.abs(coordinates(axis, variable)) / half_length(axis, variable)
    outer, fifth = reach >= EDGE, np.minimum(5 * reach, 4).astype(int)
    inner = (reach >= 2 * EDGE - 1) & ~outer
    return np.column_stack([inner, outer, fifth[:, None] == np.arange(5)]).astype(float)


class Edges(Observer):
    """Keeps the largest part of any component's norm that has been at the end of each axis.

    `parts` is indexed by the variable, the axis, and whether a flat floor of noise is left out.
    `peaks` has the largest part that each position and each wavenumber has held, axis after axis,
    for each of so many `components`, or by default for all together.
    `white` is the largest part that may have been white noise, which is flat in both variables.
    `interval` is the longest time between two looks, and `duration` that of the run.
    """

    saved = ("parts", "peaks", "greatest_norm", "white")

    def __init__(
        self, steps: np.ndarray, grid: Grid, interval: float = 0.0, components: int = 1
    ) -> None:
        super().__init__(steps)
        self.grid, self.interval, self.greatest_norm = grid, interval, 0.0
        self.duration, self.white = np.inf, 0.0
        self.parts = np.zeros((len(VARIABLES), len(grid.shape), 2))
        self.peaks = np.zeros((components, len(VARIABLES), sum(grid.shape)))

    def peaks_by_component(self, variable: str, dim: int) -> np.ndarray:
        """Return the largest part of each component's norm that each point of an axis has held."""
        first = sum(self.grid.shape[:dim])
        return self.peaks[:, VARIABLES.index(variable), first : first + self.grid.shape[dim]]

    def peak(self, variable: str, dim: int) -> np.ndarray:
        """Return the largest part of any component's norm that each point of an axis has held."""
        return np.asarray(self.peaks_by_component(variable, dim).max(0))

    def part(self, variable: str, dim: int, above_floor: bool = False) -> float:
        """Return the largest part of the norm at one axis's ends."""
        return float(self.parts[VARIABLES.index(variable), dim, int(above_floor)])

    def occupied(self, variable: str, dim: int) -> tuple[float, float]:
        """Return the least and the greatest coordinate that the field has been seen at."""
        axis, peak = self.grid.axes[dim], self.peak(variable, dim)
        x = coordinates(axis, variable)[peak >= _OCCUPIED * peak.max()]
        spacing = 2 * half_length(axis, variable) / axis.N
        return x.min(initial=np.inf) - spacing, x.max(initial=-np.inf) + spacing

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        grid = self.grid
        fields, floors = fields.reshape(-1, *grid.shape), []
        for n, variable in enumerate(VARIABLES):
            density = np.abs(fields if variable == POSITION else grid.transform(fields))
            density *= density
            for dim, axis in enumerate(grid.axes):
                others = tuple(d for d in grid.dims if d != grid.dims[dim])
                marginal = density.sum(others) if others else density
                norms = marginal.sum(1, keepdims=True)
                self.greatest_norm = max(self.greatest_norm, norms.max())
                marginal /= norms.clip(_EMPTY * self.greatest_norm + 1e-300)
                held = self.peaks_by_component(variable, dim)
                np.fmax(held, np.fmax.reduce(marginal.reshape(-1, *held.shape)), out=held)
                found, floor = _at_the_ends(marginal, _bands(axis, variable))
                np.fmax(self.parts[n, dim], found, out=self.parts[n, dim])
                floors.append(floor)
        self.white = float(np.fmax.reduce(np.min(floors, 0), initial=self.white))

    def end_with(self, u: np.ndarray, looks: np.ndarray, t: float) -> None:
        """Look at the last field of a run that stopped at t. `looks` are the times of its steps."""
        Edges.observe(self, self.steps[:1], u)
        self.interval = min(self.interval, np.diff([0, *looks[looks < t], t]).max())
        self.duration = t

    def until(self, t: float) -> "Edges":
        """Return what is known of the run up to the time t. That may include what came later."""
        return self


class DatedEdges(Edges):
    """Also keeps the `history` of its parts, after each of its looks at the times `t`."""

    saved = (*Edges.saved, "history")  # type: ignore[assignment]

    def __init__(self, edges: Edges, t: np.ndarray) -> None:
        super().__init__(edges.steps, edges.grid, edges.interval, len(edges.peaks))
        self.t, self.history = t, list[np.ndarray]()

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        for field in fields:
            super().observe(steps, field)
            self.history.append(self.parts.copy())

    def until(self, t: float) -> Edges:
        earlier, look = copy(self), np.searchsorted(self.t, t)
        earlier.parts = self.history[look] if look < len(self.history) else self.parts
        earlier.duration = min(self.duration, t)
        return earlier


class CheapEdges(Edges):
    """Looks at the whole field only at some steps `in_full`, and when more is at the ends."""

    saved = (*Edges.saved, "records")  # type: ignore[assignment]

    def __init__(self, steps: np.ndarray, in_full: np.ndarray, grid: Grid, u0: np.ndarray) -> None:
        super().__init__(steps, grid, np.inf, u0.size // grid.size)
        self.in_full = set(in_full.tolist())
        self.records = _NOTHING * np.array([np.vdot(u, u).real for u in u0.reshape(-1, grid.size)])

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        fields = fields.reshape(len(steps), -1, *self.grid.shape)
        at_ends = np.zeros(fields.shape[:2])
        for dim, N in enumerate(self.grid.shape, start=2):
            width = 1 + int((1 - EDGE) / 2 * N)
            for end in (slice(width), slice(-width, None)):
                rim = np.abs(fields[(*[slice(None)] * dim, end)]).reshape(*at_ends.shape, -1)
                at_ends += np.einsum("rcp,rcp->rc", rim, rim)
        rows = {row for row, step in enumerate(steps.tolist()) if step in self.in_full}
        is_record = at_ends.max(0) > 2 * self.records
        rows.update(at_ends.argmax(0)[is_record])
        self.records = np.where(is_record, at_ends.max(0), self.records)
        if rows:
            super().observe(steps, fields if len(rows) == len(steps) else fields[sorted(rows)])


def _at_the_ends(marginal: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest part that a row has beyond its ends: in all, and above its floor.

    With it comes the part that each row's floor holds.
    """
    sums, sizes = marginal @ bands, bands.sum(0)
    level = _FLOOR * (sums[:, 2:] / sizes[2:]).min(1, keepdims=True)
    inner, outer = np.stack([sums[:, :2].T, (sums[:, :2] - level * sizes[:2]).clip(0).T], 1)
    return np.fmax.reduce(part_beyond(inner, outer), 1), level[:, 0] * len(bands)
