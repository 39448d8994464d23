"""The problem as it was posed, noise and all, on a finer grid or a wider domain."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial, reduce
from itertools import product
from typing import Any

import numpy as np

from nisweep.convergence import probes
from nisweep.errors import InputError
from nisweep.inputs import formula, syntax
from nisweep.inputs.samples import Samples, from_arrays
from nisweep.measure.distance import interpolated
from nisweep.measure.filling import joins_up
from nisweep.problem.caveats import caveat
from nisweep.problem.grid import AXES, Grid
from nisweep.problem.nested import with_values
from nisweep.problem.parameters import PROFILES
from nisweep.problem.posed import Problem
from nisweep.problem.resample import on_grid
from nisweep.problem.space import has_jumps
from nisweep.problem.values import NAMED_STATES, OVER_K
from nisweep.wording import listed

_MAY_HOLD_SAMPLES = (*PROFILES, "prepare", "components", "stages")
_FAINT = 0.25  # of its peak: a localised field is below this near the ends
_UNTOUCHED = 1e-7
_OUTER = 0.8  # of the grid's edge: white noise is as high there as anywhere
_FLOOR = 4  # times the median: no Fourier mode of Gaussian noise is higher
_UNSEEN = 0.03  # of its height: the most of a potential that a starting grid may miss


def _band(grid: Grid, weights: np.ndarray, limit: float) -> float:
    """Return the fraction of the grid's wavenumbers beyond which the weights sum to the limit."""
    rings = np.rint(grid.k_scaled / grid.k_max * grid.N).astype(int)
    in_ring = np.bincount(np.broadcast_to(rings, weights.shape).ravel(), weights.ravel())
    return np.count_nonzero(np.cumsum(in_ring[::-1]) > limit) / grid.N


def _names_used(p: Problem) -> set[str]:
    """Return the names in the formulas that pose the problem."""
    texts = p.values(*probes.FORMULAS, "apply", "filter")
    return set().union(*(formula.names(text) for text in texts if text not in NAMED_STATES))


def with_own_lengths(p: Problem) -> Problem:
    """Return the problem with each length in its formulas as a constant, which no box changes."""
    observed = (formula.names(text) for _, text in p.observe)
    used = _names_used(p).union(*observed) - p.constants.keys()
    lengths = ((n.L, L) for n, L in zip(AXES, p.grid.lengths, strict=False) if n.L in used)
    return p.with_keys(constants=(*p.keys.constants, *lengths))


def has_free_box(p: Problem) -> bool:
    """Return whether the problem is the same in a box of any length."""
    others = p.values(*(key for key in PROFILES if key not in ("initial", *OVER_K)))
    is_sampled = any(isinstance(value, Samples) for value in others) or any(
        isinstance(value, Samples) and not is_whole_pulse(value) for value in p.values("initial")
    )
    return not (p.domain == "physical" or is_sampled or "L" in _names_used(p))


def is_whole_pulse(table: Samples) -> bool:
    """Return whether a table has positions, and a field that is faint at all of its ends."""
    height = np.abs(table.values)
    ends = max(height.take([0, -1], dim).max() for dim in range(height.ndim))
    return all(x is not None for x in table.positions) and bool(ends < _FAINT * height.max())


class Regridder:
    """Poses the problem `p` on other grids. `own` is its background on the user's."""

    def __init__(self, p: Problem) -> None:
        self.p = with_own_lengths(p)
        self.own = self.p.background()
        for message in self.own.caveats:  # `check` and `advise` have no `cause`
            caveat(message)
        self._sampled_field = cache(self._in_full_detail)

    def moved(self, u: np.ndarray, to: Grid, repeats: bool, grid: Grid | None = None) -> np.ndarray:
        """Return u's Fourier interpolant on another grid. Beyond its box it repeats, or is zero.

        That box is the user's, or that of `grid`.
        """
        grid = grid or self.own.grid
        shape = tuple(round(a.N * own.L / a.L) for a, own in zip(to.axes, grid.axes, strict=True))
        spare = np.subtract(to.shape, shape)
        u = interpolated(
            u, replace(grid, shape=u.shape[grid.dims[0] :]), shape, to.offset + spare % 2 / 2
        )
        firsts = (-((spare + 1) // 2)).clip(0)
        inside: Any = (..., *(slice(n, n + N) for n, N in zip(firsts, to.shape, strict=True)))
        margins = [(0, 0)] * (u.ndim - len(shape)) + [((n + 1) // 2, n // 2) for n in spare.clip(0)]
        wraps = repeats and grid.boundary == "periodic"
        return np.pad(u[inside], margins, "wrap" if wraps else "constant")

    def _in_full_detail(self, given: Samples) -> tuple[np.ndarray, np.ndarray, Grid]:
        """Return a file's field as a pulse and a floor of noise, with a grid that holds them."""
        shape, lengths = [], []
        for x, axis in zip(given.positions, self.own.grid.axes, strict=True):
            dx, reach = (axis.dx, 0) if x is None else (np.ptp(x) / (x.size - 1), np.abs(x).max())
            is_cut = self.p.domain != "physical" and is_whole_pulse(given)
            width = 2 ** math.ceil(math.log2(max(1, 2 * (reach - dx) / axis.L))) if is_cut else 1
            shape.append(width * max(axis.N, round(axis.L / dx)))
            lengths.append(width * axis.L)
        fine = replace(self.own.grid, shape=tuple(shape), lengths=tuple(lengths))
        u = fine.zero_on_walls(on_grid(replace(given, source=""), fine).copy())
        modes = np.abs(fine.transform(u))
        if np.median(modes[fine.k_scaled > _OUTER * fine.k_max]) < np.median(modes) / 2:
            return u, 0 * u, fine
        floor = fine.multiply_modes(modes < _FLOOR * np.median(modes), u)
        fills = np.median(np.abs(floor) ** 2) > np.mean(np.abs(floor) ** 2) / 3
        return (u - floor, floor, fine) if fills else (u, 0 * u, fine)

    def problem(
        self, shape: tuple[int, ...], widths: tuple[int, ...], offset: float = 0
    ) -> Problem:
        """Return the problem on so many points, in a domain `widths` times the user's."""
        p, own = self.p, self.own.grid
        lengths = tuple(L * w for L, w in zip(own.lengths, widths, strict=True))
        if (grid := Grid(shape, lengths, own.boundary, offset)) == own:
            return p
        keys = (item for item in p.keys._asdict().items() if item[0] in _MAY_HOLD_SAMPLES)
        changes = dict(with_values(keys, partial(self._resampled, grid)))
        is_stationary = p.keys.initial == "stationary" and not p.components
        if is_stationary and max(widths) > 1 and self.is_confined:
            narrow = self.problem(tuple(np.floor_divide(shape, widths).tolist()), (1,) * len(shape))
            padded = self.moved(narrow.background().profile, grid, False)
            changes |= {"initial": from_arrays(padded), "omega": None}
        grid = Grid(shape, lengths, own.boundary)  # only an ideal background is offset
        return p.with_keys(**changes, grid=grid, S=self.own.S, exact_speed=True)

    def _resampled(self, grid: Grid, key: str, given: Any) -> Any:
        """Return a key's value for another grid. Only samples in the position change."""
        if not isinstance(given, Samples):
            return given
        if key == "initial":
            pulse, floor, own = self._sampled_field(given)
            moved = self.moved(pulse, grid, False, own) + self.moved(floor, grid, True, own)
            return from_arrays(moved)
        if key in ("potential", "drive") and any(x is None for x in given.positions):
            given = from_arrays(on_grid(given, self.own.grid), *(a.x for a in self.own.grid.axes))
        return replace(given, source="")  # its warnings have been shown

    def stage_noise_to(self, grid: Grid) -> Callable[[np.ndarray], np.ndarray] | None:
        """Return a function that takes the noise of a stage to another grid, if this is one.

        For comparing fields, the draw repeats in a wider box. For the user's quantities it is zero
        out there, since more noise would change an integral however well the box holds the pulse.
        """
        if grid == self.own.grid:
            return None
        return partial(self.moved, to=grid, repeats=not self.p.observe)

    def misses_a_well(self, grid: Grid) -> bool:
        """Return whether a stationary state would lie in a deeper well beyond this grid's box."""
        halves, sign = tuple(L / 2 for L in grid.lengths), self.own.equations[0].sign
        is_stationary = self.own.omega is not None
        return is_stationary and probes.has_deeper_well(
            self.profiles.pieces, halves, self.open_axes, sign
        )

    @cached_property
    def profiles(self) -> probes.Profiles:
        """The parts of the problem's formulas that vary, and its tables."""
        return probes.profiles(self.p)

    @cached_property
    def feels_the_period(self) -> bool:
        """Whether the field may feel its periodic images although it stays clear of the ends."""
        texts = self.p.values(*probes.FORMULAS, "apply", "filter")
        is_convolved = any("convolve" in syntax.operators(text) for text in texts)
        return is_convolved or any(stage.system.is_nonlocal for stage in self.own.acting)

    @cached_property
    def is_confined(self) -> bool:
        """Whether the ends leave a stationary state alone, so that it need not be solved anew."""
        if self.feels_the_period or self.misses_a_well(self.own.grid):
            return False
        height = np.abs(self.own.profile)
        return all(
            height.take(-1, dim).max() < _UNTOUCHED * height.max() for dim in range(height.ndim)
        )

    @property
    def has_white_noise(self) -> bool:
        """Whether noise is added during the run, by `langevin` or in a stage."""
        return self.own.has_noise or any(self.p.values("noise"))

    @property
    def is_noisy(self) -> bool:
        """Whether noise may fill the box and the spectrum: stated, in a stage, or in a file."""
        is_sampled = any(isinstance(value, Samples) for value in self.p.values("initial"))
        return self.p.has_noise or self.has_white_noise or is_sampled

    def noise(self, grid: Grid) -> np.ndarray | float:
        """Return the user's own draw of noise on this grid, or zero if they stated none."""
        if not self.p.has_noise:
            return 0.0
        return self.moved(self.p.noise * self.own.noise(self.p.seed), grid, True)

    @property
    def has_edges(self) -> bool:
        """Whether the potential has jumps that `sampling: cell` can place."""
        spaces = (equation.space for equation in self.own.equations)
        return any(
            has_jumps(s.given.potential) and not s.uses_time(s.given.potential) for s in spaces
        )

    @property
    def has_absorber(self) -> bool:
        """Whether the loss is greatest at the ends, so that the field is meant to leave there."""
        losses = (np.asarray(equation.loss) for equation in self.own.equations)
        return any(np.ptp(loss) and loss.flat[0] > (loss.max() + loss.min()) / 2 for loss in losses)

    @cached_property
    def open_axes(self) -> tuple[bool, ...]:
        """For each axis, whether its ends stand for all space."""
        p, used = self.p, _names_used(self.p)
        if p.domain != "auto":
            return (p.domain == "open",) * p.dimensions
        return tuple(
            not used & {AXES[dim].L, key} and not self._is_cavity and self._is_localised(dim)
            for dim, key in enumerate(p.length_keys)
        )

    @property
    def domain_in_words(self) -> str:
        """The box as it is taken: open, physical, or physical along only some axes."""
        held = [a.x for a, is_open in zip(AXES, self.open_axes, strict=False) if not is_open]
        if 0 < len(held) < self.p.dimensions:
            return f"physical along {listed(held)}"
        return "physical" if held else "open"

    @property
    def _is_cavity(self) -> bool:
        return any(equation.has_source for equation in self.own.equations)

    def _is_faint_at_ends(self, profile: np.ndarray, dim: int, rim: float) -> bool:
        height = np.moveaxis(np.abs(profile), self.own.grid.dims[dim], 0)
        count = int(rim * len(height)) + 1
        return bool(max(height[:count].max(), height[-count:].max()) < _FAINT * height.max())

    def starts_inside(self, dim: int) -> bool:
        """Return whether the initial field is faint at an axis's ends.

        Every field is faint close to a hard wall, so there the ends are taken to be wider.
        """
        rim = 0.125 if self.own.grid.boundary == "dirichlet" else 0.05
        return self._is_faint_at_ends(self.own.typical, dim, rim)

    def is_pumped_at_ends(self, dim: int) -> bool:
        """Return whether a drive reaches an axis's ends, as that of a ring does."""
        sources = (e.source(0.0) for e in self.own.equations if e.has_source)
        drives = (np.broadcast_to(source, self.own.grid.shape) for source in sources)
        return any(one.any() and not self._is_faint_at_ends(one, dim, 0.05) for one in drives)

    def is_meant_to_fill(self, dim: int) -> bool:
        """Return whether the user put a field at an axis's ends. A stationary state only may be."""
        is_found = self.own.omega is not None
        return self.is_pumped_at_ends(dim) or not (is_found or self.starts_inside(dim))

    def pulses(self, dim: int) -> list[int]:
        """Return the components that begin away from an axis's ends, if nothing else is put there.

        If all are empty, a stage will put in what they have.
        """
        profiles = [part.profile for part in self.own.parts]
        if self.is_noisy or self.is_pumped_at_ends(dim):
            return []
        if not any(u.any() for u in profiles):
            return list(range(len(profiles)))
        return [n for n, u in enumerate(profiles) if self._is_faint_at_ends(u, dim, 0.05)]

    def is_cut_off(self, dim: int) -> bool:
        """Return whether the initial field is at the ends of a period, and does not join up."""
        grid = self.own.grid
        if grid.boundary != "periodic" or self._is_cavity or self.starts_inside(dim):
            return False
        return not all(joins_up(part.profile, dim) for part in self.own.parts)

    @cached_property
    def vanishes_far_away(self) -> bool:
        """Whether every formula of the initial field falls to nothing, far beyond the box."""
        profiles = (part.profile for part in self.own.parts)
        is_uniform = any(u.any() and (u == u.flat[0]).all() for u in profiles)  # no probe sees it
        return not is_uniform and self._falls_below(_UNTOUCHED)

    def _falls_below(self, fraction: float) -> bool:
        return all(far.level <= (fraction * far.largest.max()) ** 2 for far in self._far)

    @cached_property
    def _far(self) -> list[probes.Distant]:
        """What each formula of the initial field holds, with every axis open."""
        halves, is_open = tuple(L / 2 for L in self.p.grid.lengths), (True,) * self.p.dimensions
        pieces = (piece for piece in self.profiles.pieces if piece.key == "initial")
        return [probes.far_away(piece, formula.POSITION, halves, is_open) for piece in pieces]

    def _is_localised(self, dim: int) -> bool:
        """Return whether the initial field is faint at both ends of an axis.

        A formula is evaluated on a wider domain, since its pulse may start near an end. It may
        also have a further pulse out there, if it is faint far away. A table of a spectrum is that
        of one pulse, even if the box is too short to show it.
        """
        givens = [part.equation.space.given for part in self.own.parts]
        if all(isinstance(given.initial_spectrum, Samples) for given in givens):
            return True
        initials = [given.initial for given in givens]
        if not all(isinstance(initial, str) and initial != "stationary" for initial in initials):
            return self.starts_inside(dim)
        if self.starts_inside(dim) and self._falls_below(_FAINT):
            return True
        widths = tuple(1 + (d == dim) for d in range(self.p.dimensions))
        shape = tuple(N * w for N, w in zip(self.p.grid.shape, widths, strict=True))
        try:
            wider = self.problem(shape, widths).background()
        except InputError:
            return False
        return self._is_faint_at_ends(wider.typical, dim, 0.25)

    @property
    def box_notes(self) -> list[str]:
        """A note on what `domain: auto` assumed, if it never tried a wider domain."""
        note = "The box was taken as the problem itself; `domain: open` says that it is not."
        return [note] if self.p.domain == "auto" and not any(self.open_axes) else []

    def smallest_fraction(self, allowed: float) -> float:
        """Return the least fraction of the user's points, along an axis, that holds the problem.

        Such a grid lacks at most `allowed` of the initial field. It sees every feature of the
        potential and the drive, and carries the modulational instability.
        """
        state, grid = self.own, self.own.grid
        if self.has_white_noise:
            return 1.0
        power = np.abs(grid.transform(state.field + self.noise(grid))) ** 2
        power = power.reshape(-1, *grid.shape).sum(0)
        fractions = [_band(grid, power, allowed**2 * power.sum())]
        fractions += [stage.k_physical / grid.k_max for stage in state.acting]
        periodic = replace(grid, boundary="periodic")  # a potential need not vanish on a wall
        times = (
            np.linspace(0, self.p.t_end, 5) if any(e.uses_time for e in state.equations) else [0.0]
        )
        terms = [term for equation in state.equations for term in (equation.rate, equation.source)]
        for term, t in product(terms, times):
            values = np.broadcast_to(term(t), grid.shape)
            if height := np.abs(values - values.flat[0]).max():
                amplitudes = periodic.spectrum(values) / grid.size
                fractions.append(_band(periodic, amplitudes, _UNSEEN * height))
        return min(1.0, max(fractions))

    def rim(self, grid: Grid, fraction: float) -> np.ndarray:
        """Return which points lie within this fraction of the domain from an open end."""
        sides = zip(grid.positions, grid.axes, self.open_axes, strict=True)
        near = [abs(x) > (0.5 - fraction) * axis.L for x, axis, is_open in sides if is_open]
        return reduce(np.logical_or, near, np.zeros(grid.shape, bool))
