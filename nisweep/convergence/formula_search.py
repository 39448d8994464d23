"""What one problem's formulas and tables hold that a run could miss.

That is their jumps, their narrowest features, their brief pulses, and whatever lies beyond a grid's
ends. `probes` searches each formula, and this module says what the findings mean for a run.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from nisweep.convergence import probes
from nisweep.convergence.edges import Edges, half_length
from nisweep.convergence.probes import OCTAVES, SOURCES, Distant, Features, Piece, Profiles
from nisweep.convergence.runner import Runner
from nisweep.convergence.settings import Settings
from nisweep.inputs.formula import POSITION, TIME, WAVENUMBER
from nisweep.problem.grid import Grid
from nisweep.problem.splittings import SPLITTINGS
from nisweep.wording import number

_SAMPLES_ACROSS = 1.45  # a feature's width; the run that is 1.5 times coarser then has one
_AVERAGED = 50  # times narrower is the feature that a mean over each cell still sees
_REACHES = (1, 6, 32)  # grids: how far a jump is sought, each time with coarser samples
DUAL = {POSITION: WAVENUMBER, WAVENUMBER: POSITION}


def _halves(grid: Grid, variable: str) -> tuple[float, ...]:
    return tuple(half_length(axis, variable) for axis in grid.axes)


class FormulaSearch:
    """Searches the `profiles` of the problem that a `runner` runs."""

    def __init__(self, runner: Runner, profiles: Profiles) -> None:
        self.runner, self.grids = runner, runner.grids
        self.pieces, self.tables = profiles

    def _course(self, piece: Piece) -> probes.Course:
        variable = WAVENUMBER if WAVENUMBER in piece.variables else POSITION
        halves = _halves(self.grids.own.grid, variable)
        return probes.in_time(piece, variable, halves, self.runner.t_end)

    @cached_property
    def courses(self) -> dict[Piece, probes.Course]:
        """The course of each formula that acts as the time passes."""
        acting = (piece for piece in self.pieces if piece.key in probes.FORMULAS)
        return {piece: self._course(piece) for piece in acting if TIME in piece.variables}

    def _features(
        self, grid: Grid, variable: str, dim: int, reach: int = 1
    ) -> Iterator[tuple[str, Features, bool]]:
        """Yield each profile's key, its features along an axis, and whether it can be averaged.

        They are sought `reach` times as far as the grid goes, if the problem goes on there.
        """
        fewest = 2 ** math.ceil(math.log2(4 * grid.shape[dim]))
        halves = list(_halves(grid, variable))
        halves[dim] *= reach if self.free_axes(variable)[dim] else 1
        for piece in (piece for piece in self.pieces if variable in piece.variables):
            times: tuple[float, ...] = (
                0.0 if piece.key.startswith("prepare") else self.runner.t_end,
            )
            if piece in self.courses:
                times = (0.0, *self.courses[piece].moments[1::4], self.runner.t_end)
            found = probes.along_axis(piece, variable, tuple(halves), dim, times, fewest)
            yield piece.key, found, piece.key == "potential" and piece.may_jump and len(times) == 1
        for key, table in self.tables:
            if (key in ("initial_spectrum", "dispersion_relation")) == (variable == WAVENUMBER):
                yield key, probes.along_table(table, dim), False

    def _jumps(self, variable: str) -> list[tuple[str, int]]:
        """Return each key that has a jump or a kink between the samples that limit an axis.

        With it comes the order of its sums: the second for a kink, or if a mean over each cell can
        place a jump. One beyond the user's grid counts too, since refining may bring it inside.
        """
        grid, dims = self.grids.own.grid, range(self.runner.p.dimensions)
        reaches = _REACHES if any(piece.may_jump for piece in self.pieces) else (1,)
        lines = (
            one
            for dim, reach in product(dims, reaches)
            for one in self._features(grid, DUAL[variable], dim, reach)
        )
        return [
            (key, 1 if found.has_jumps and not can_average else 2)
            for key, found, can_average in lines
            if found.has_jumps or found.has_kinks
        ]

    @cached_property
    def switches(self) -> tuple[float, ...]:
        """The times at which the equation has a jump or a kink, everywhere at once."""
        return tuple(sorted({t for course in self.courses.values() for t in course.breaks}))

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which refined runs end a step. Adaptive and noisy ones cannot."""
        is_adaptive = SPLITTINGS[self.runner.own.splitting].is_adaptive
        return () if is_adaptive or self.grids.own.has_noise else self.switches

    @cached_property
    def is_switched_by_field(self) -> bool:
        """Whether a term jumps everywhere at once when a number such as mean(x) passes a value."""
        return TIME in probes.thresholds(self.runner.p, *probes.FORMULAS)

    def jump_order(self, variable: str) -> int | None:
        """Return the order to which jumps in the equation limit an axis, or None if it has none."""
        if variable == TIME:
            has_jumps = any(course.features.has_jumps for course in self.courses.values())
            has_jumps |= self.breaks != self.switches or self.is_switched_by_field
            return 1 if has_jumps or self.grids.own.has_noise else None  # a path is as rough
        orders = (order for key, order in self._jumps(variable) if key != "observe")
        return min(orders, default=None)

    @cached_property
    def _observed_thresholds(self) -> set[str]:
        return probes.thresholds(self.runner.p, "observe")

    def observes_a_jump(self, variable: str) -> bool:
        """Return whether a quantity sums over one of the jumps or kinks that limit an axis."""
        if DUAL[variable] in self._observed_thresholds:
            return True
        if self.runner.p.dimensions == 1:
            return "observe" in dict(self._jumps(variable))
        observed = (p for p in self.pieces if p.key == "observe" and DUAL[variable] in p.variables)
        return any(p.may_jump or p.may_kink for p in observed)  # it may lie off the searched lines

    def narrowest(
        self, edges: Edges, variable: str, dim: int
    ) -> Iterator[tuple[str, float, str, bool]]:
        """Yield each profile's narrowest feature that the field meets.

        That is its key, its width, its description, and whether it can be averaged.
        """
        names = edges.grid.names[dim]
        for key, ((places, widths), *_), can_average in self._features(edges.grid, variable, dim):
            if widths.size and key not in ("initial", "initial_spectrum", "drive", "observe"):
                low, high = edges.occupied(variable, dim)
                places, widths = (a[(low <= places) & (places <= high)] for a in (places, widths))
            if widths.size:
                width, name = widths.min(), names.x if variable == POSITION else names.k
                where = f"{name} = {number(places[widths.argmin()])}"
                words = f"`{key}` has a feature of width {number(width, 2)} near {where}"
                yield key, width, words, can_average

    def too_narrow(self, s: Settings, edges: Edges, variable: str, dim: int) -> str | None:
        """Return which feature of a formula lies between this run's samples, if one does."""
        spacing = 2 * half_length(edges.grid.axes[dim], variable) / edges.grid.shape[dim]
        for _, width, words, can_average in self.narrowest(edges, variable, dim):
            is_averaged = can_average and (s.ideal or s.sampling == "cell")
            if width < _SAMPLES_ACROSS * spacing / (_AVERAGED if is_averaged else 1):
                return f"{words}, and its samples are {number(spacing, 2)} apart"
        return None

    def _distant(
        self, grid: Grid, variable: str, keys: tuple[str, ...], axes: tuple[bool, ...] = ()
    ) -> Iterator[Distant]:
        """Yield what the profiles of these keys hold beyond a grid's ends in one variable."""
        halves, axes = _halves(grid, variable), axes or self.free_axes(variable)
        for piece in (p for p in self.pieces if p.key in keys and variable in p.variables):
            t = self.courses[piece].moments[8] if piece in self.courses else self.runner.t_end
            yield probes.far_away(piece, variable, halves, axes, t * (TIME in piece.variables))
        for key, table in self.tables:
            if key in keys and (key == "initial_spectrum") == (variable == WAVENUMBER):
                yield probes.by_distance(table.positions, table.values, halves)  # type: ignore[arg-type]

    def absent(self, grid: Grid, variable: str, axes: tuple[bool, ...] = ()) -> np.ndarray:
        """Return the largest part of a source's norm in each octave beyond a grid's ends."""
        norms = (found.norm for found in self._distant(grid, variable, SOURCES, axes))
        return np.max([np.zeros(OCTAVES), *(n / (n.sum() or 1) for n in norms)], axis=0)[1:]

    def free_axes(self, variable: str) -> tuple[bool, ...]:
        """Return for each axis whether the problem goes on beyond its ends in a variable."""
        return self.grids.open_axes if variable == POSITION else (True,) * self.runner.p.dimensions

    def weights(self, grid: Grid, variable: str) -> np.ndarray:
        """Return how much more a part of the norm may count in each octave beyond the ends."""
        is_opaque = any(callable(f) for _, f in self.runner.p.observe)
        weights = [4.0 ** np.arange(OCTAVES) if is_opaque else np.ones(OCTAVES)]
        for found in self._distant(grid, variable, ("observe",)):
            weights.append(np.maximum.accumulate(found.largest) / (found.largest[0] + 1e-200))
        return np.max(weights, axis=0)

    def too_brief(self, s: Settings) -> str | None:
        """Return which pulse of a formula is too brief for a run's steps, if one is."""
        return _brief_pulse(self.courses, self.runner.mesh(s).longest_step, "step")

    def too_brief_to_see(self, t: np.ndarray) -> str | None:
        """Return which pulse of a quantity's formula lies between the times t, if one does."""
        observed = (p for p in self.pieces if p.key == "observe" and TIME in p.variables)
        courses = {piece: self._course(piece) for piece in observed}
        return _brief_pulse(courses, np.diff(t).max(), "spacing of the samples", t[-1])


def _brief_pulse(
    courses: dict[Piece, probes.Course], spacing: float, name: str, until: float = math.inf
) -> str | None:
    """Return which pulse is too brief for the spacing in time that has this name, if one is."""
    for piece, course in courses.items():
        times, lengths = course.features.peaks
        lengths = np.where(times <= until, lengths, np.inf)
        if lengths.min(initial=np.inf) < _SAMPLES_ACROSS * spacing:
            return (
                f"`{piece.key}` has a pulse of length {number(lengths.min(), 2)} near t = "
                f"{number(times[lengths.argmin()])}, and the {name} is {number(spacing, 2)}"
            )
    return None
