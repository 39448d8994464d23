"""Tests a run from within, for what it may miss together with a coarser one.

The position and the wavenumber are alike in this. A grid must sample every formula in the position
finely enough, and the field must stay clear of its highest wavenumbers. A box must sample every
formula in the wavenumber finely enough, and the field must stay clear of its ends. `formula_search`
looks at the formulas, `edges` at the field, and `long_steps` at the step.
"""

import math
from typing import NamedTuple

import numpy as np

from nisweep.convergence.edges import Edges, coordinates
from nisweep.convergence.estimate import Doubt
from nisweep.convergence.formula_search import DUAL, FormulaSearch
from nisweep.convergence.long_steps import why_too_long
from nisweep.convergence.probes import OCTAVES, Profiles
from nisweep.convergence.runner import Runner
from nisweep.convergence.runs import Run
from nisweep.convergence.settings import Settings
from nisweep.inputs.formula import POSITION, TIME, WAVENUMBER
from nisweep.measure.grid_edge import EDGE
from nisweep.problem.background import Background
from nisweep.problem.grid import Grid
from nisweep.wording import percent

AXIS_VARIABLES = (TIME, WAVENUMBER, POSITION)  # what limits the step, the grid and the box
_FAILS = 1e-2  # of the norm: with more at an edge, agreement shows nothing
_RIM = 1 - EDGE  # of the box: a wave that moves further between two looks may pass unseen
_LOOKS, _LOOKS_IN_A_STAGE, _STEPS_A_LOOK = 32, 8, 4
_OUT_OF_SIGHT = 1e30  # a weight that grows this much beyond the box has its whole support there
_GOLDEN = (5**0.5 - 1) / 2
_TAIL = 10  # times the part at the ends: even a tail that falls as 1/x² has less beyond them
ENDS = {POSITION: "the ends of the box", WAVENUMBER: "the grid's highest wavenumbers"}


class Gap(NamedTuple):
    """The `part` of the norm that a run may have in the wrong place, or infinity if it is blind.

    `weight` says how much more that part counts where it truly is, as in a second moment. A run
    that fails its test has a `reason`. The `detached` part is no tail of the field but a further
    pulse, which no comparison shows, since every run lacks all of it.
    """

    part: float = 0.0
    weight: float = 1.0
    reason: str | None = None
    detached: float = 0.0


def scattered_steps(steps: int, count: int, may_stop: bool = False) -> np.ndarray:
    """Return about so many steps up to the last, unevenly, so that no period can hide from them.

    A run that `may_stop` has at least half as many, wherever it does.
    """
    if may_stop and steps > count:
        later = scattered_steps(steps, count)
        return np.union1d(scattered_steps(steps // 2, count, True), later[2 * later > steps])
    places = np.arange(1, count + 1)
    places = places - 0.5 * (places * _GOLDEN % 1) * (places < count)
    return np.unique(np.ceil(places / count * steps).astype(np.int64))


class Inspector:
    """Tests the runs of one problem, whose quantities it takes into account."""

    def __init__(self, runner: Runner, profiles: Profiles | None = None) -> None:
        self.runner, self.grids = runner, runner.grids
        self.formulas = FormulaSearch(runner, profiles or runner.grids.profiles)
        self._speeds: dict[Grid, list[np.ndarray]] = {}

    @property
    def may_wrap(self) -> bool:
        """Whether only fields are judged, which are compared up to whole periods."""
        return not self.runner.p.observe

    def has_floor(self, variable: str) -> bool:
        """Return whether the problem itself spreads noise or a background over a whole axis."""
        return self.grids.is_noisy or self.has_background(variable)

    def has_background(self, variable: str) -> bool:
        """Return whether a drive or the initial field puts a background over a whole axis."""
        grids = self.grids
        if any(map(grids.is_pumped_at_ends, range(self.runner.p.dimensions))):
            return True
        return variable == POSITION and not grids.vanishes_far_away

    def _speeds_in(self, state: Background) -> list[np.ndarray]:
        """Return the group speed in each stage, at each wavenumber along each axis."""
        grid = state.grid
        if grid not in self._speeds:
            self._speeds[grid] = [
                np.array([_group_speed(stage, dim, self.runner.t_end) for stage in state.acting])
                for dim in range(len(grid.shape))
            ]
        return self._speeds[grid]

    def _travel(self, s: Settings, dim: int, time: float) -> np.ndarray:
        """Return the furthest that each wavenumber along an axis can move in so much time."""
        durations = np.array(self.runner.mesh(s).durations)
        spent = np.minimum(time, durations * math.ceil(time / durations.sum() - 1e-9))
        return np.asarray(spent @ self._speeds_in(self.runner.scheme(s).background)[dim])

    def watch(self, s: Settings) -> Edges:
        """Return the observer of a run's edges, between whose looks no wave should pass an end.

        Brief stages and pulses get looks of their own, since they may kick the field.
        """
        mesh, grid = self.runner.mesh(s), self.runner.scheme(s).background.grid
        dims, lengths = np.flatnonzero(self.grids.open_axes).tolist(), grid.lengths
        laps = max((self._travel(s, d, mesh.t_end).max() / lengths[d] for d in dims), default=0)
        count = max(_LOOKS, math.ceil(min(1.5 * laps / _RIM, mesh.steps / _STEPS_A_LOOK)))
        looks = [np.zeros(1, int), scattered_steps(mesh.steps, count, self.runner.p.may_stop)]
        for first, steps in zip(np.cumsum([0, *mesh.counts]), mesh.counts, strict=False):
            looks += [first + scattered_steps(steps, _LOOKS_IN_A_STAGE)] * bool(mesh.counts[1:])
        looks += [
            mesh.nearest(np.array(course.moments)) for course in self.formulas.courses.values()
        ]
        at = np.unique(np.concatenate(looks))
        return Edges(at, grid, np.diff(mesh.times(at)).max(), len(self.grids.own.parts))

    def _escaped(
        self, s: Settings, edges: Edges, variable: str, dim: int, above_floor: bool
    ) -> np.ndarray:
        """Return the part of the norm that may have left the grid, and come to each octave."""
        part = edges.part(variable, dim, above_floor)
        if variable == WAVENUMBER:
            return part * (np.arange(OCTAVES) == 0)
        mesh, L, held = self.runner.mesh(s), edges.grid.lengths[dim], edges.peak(WAVENUMBER, dim)
        slipping = float(held[self._travel(s, dim, edges.interval) > _RIM * L].sum())
        reach = 2 * self._travel(s, dim, min(mesh.t_end, edges.duration)) / L
        fast_enough = (reach > 2.0 ** np.arange(OCTAVES - 1)[:, None]) @ held
        return np.minimum(min(1, part + slipping), np.append(1, fast_enough))

    def gap(
        self, s: Settings, variable: str, edges: Edges | None = None, is_bound: bool = False
    ) -> Gap:
        """Return what a run may lack because of its step, or because it ends in a variable.

        The position ends with the box, and the wavenumber with the grid's spacing. If the result
        `is_bound`, it also counts noise and a background, which only a comparison can clear.
        """
        if variable == TIME or edges is None:
            reason = why_too_long(self.formulas, s, edges)
            return Gap(math.inf, reason=reason) if reason else Gap()
        dims, grid = np.flatnonzero(self.formulas.free_axes(variable)).tolist(), edges.grid
        for dim in dims:
            if reason := self.formulas.too_narrow(s, edges, DUAL[variable], dim):
                return Gap(math.inf, reason=reason)
        if (weights := self.formulas.weights(grid, variable)).max() > _OUT_OF_SIGHT:
            return Gap(math.inf, reason=f"a formula of `observe` lies beyond {ENDS[variable]}")
        if variable == POSITION and self.grids.misses_a_well(grid):
            return Gap(math.inf, reason="the potential has a deeper well beyond the box")
        if (absent := self.formulas.absent(grid, variable)).sum() > _FAILS:
            reason = (
                f"{percent(absent.sum())} of a source of the field lies beyond {ENDS[variable]}"
            )
            return Gap(math.inf, reason=reason)
        above_floor = not is_bound and self.has_floor(variable)
        escaped = np.sum([self._escaped(s, edges, variable, d, above_floor) for d in dims], axis=0)
        part = float(escaped[0] + absent.sum())
        weight = ((escaped * weights).max() + absent @ weights[1:]) / (part or 1)
        if variable == POSITION and not is_bound and self.may_wrap:
            part = float(absent.sum())
        reason = f"up to {percent(min(part, 1))} of the norm reaches {ENDS[variable]}"
        detached = max(0.0, float(absent.sum() - _TAIL * escaped[0]))
        return Gap(part, float(weight), reason if part > _FAILS else None, detached)

    def doubt_of_samples(self, variable: str, run: Run) -> Doubt:
        """Return the doubt of a run that kept its fields: all of the solution, if it fails."""
        edges = Edges(np.zeros(1, int), run.grid)  # its samples are too few to rule out a slip
        for field in run.fields:
            edges.observe(edges.steps, field)
        if not (gap := self.gap(run.settings, variable, edges)).reason:
            return Doubt()
        return Doubt({"u": np.full(run.t.size, max(gap.part, 1))}, gap.reason)


def _group_speed(stage: Background, dim: int, t_end: float) -> np.ndarray:
    """Return the largest |d frequency/dk| of any component, for the wavenumbers along an axis."""
    axis = stage.grid.axes[dim]
    k, h = coordinates(axis, WAVENUMBER), 1e-3 / axis.L
    sides = tuple(np.array([k + h, k - h]) * (n == dim) for n in range(len(stage.grid.shape)))
    speeds = [0 * k]
    for part in stage.parts:
        for t in np.linspace(0, t_end, 9 if part.equation.uses_time else 1):
            ahead, behind = np.real(part.equation.frequency(*sides, t=t))
            speeds.append(np.abs(ahead - behind) / (2 * h))
    return np.asarray(np.fmax.reduce(speeds))
