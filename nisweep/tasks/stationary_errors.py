"""Gives a stationary state and its eigenvalues error bars, or refines its grid and box.

Each finer grid and wider box starts from the guess again, and follows the branch again. So the bars
also show whether the state that was found, or its absence, is only the grid's doing.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from nisweep.convergence import probes
from nisweep.convergence.edges import Edges
from nisweep.convergence.estimate import Doubt, Estimate, Sizes, added
from nisweep.convergence.inspection import ENDS, Inspector
from nisweep.convergence.observed import round_off
from nisweep.convergence.refinement import Refinement
from nisweep.convergence.regrid import with_own_lengths
from nisweep.convergence.runner import Runner
from nisweep.convergence.settings import Settings
from nisweep.errors import InputError
from nisweep.inputs import formula
from nisweep.inputs.formula import POSITION, WAVENUMBER
from nisweep.inputs.tolerance import by_name
from nisweep.measure.distance import sampled_on
from nisweep.problem.background import background
from nisweep.problem.grid import Grid
from nisweep.problem.newton import NoState
from nisweep.problem.posed import Problem
from nisweep.tasks.posing import with_box
from nisweep.tasks.precheck import with_bump
from nisweep.tasks.stationary import Found, at_start, check_stationary, edges_of, search
from nisweep.tasks.stationary_parameters import StationaryParameters, in_formulas
from nisweep.tasks.variables import Result
from nisweep.wording import number, percent

# The points of all the searches of one estimate, by the dimensions. Eigenvalues cost far more
# where there is no energy.
_BUDGET, _BUDGET_WITHOUT_ENERGY = {1: 2**13, 2: 2**19, 3: 2**22}, 2500
_ROUND_OFF = 1e-10  # of a number
_NEGLIGIBLE = 30  # times its round-off: no search is spent on a smaller error
_NOTICEABLE = {POSITION: 1e-4, WAVENUMBER: 1e-9}  # of the norm, at the ends
_OF_SPECTRUM = ("eigenvalue", "growth_rate")
_CONTINUOUS = (
    "the state extends beyond any open box, whose eigenvalues only sample a continuous spectrum; "
    "say `domain: physical`, and sweep the box's length"
)
_SLOW_MODES = (
    "the eigenvalues of waves that fill an open box converge slowly, so name only the other "
    "numbers in `tolerance`, or lower `n_modes`"
)


def _passed_on(run: Found, errors: Sizes) -> Sizes:
    """Return some errors of a state's results, with what they do to the quantities that use them.

    Each result is moved by its error in turn. An error without a bound is tried as NaN.
    """
    if not run.measure:
        return errors
    measure, found = copy(run.measure), dict(errors)
    used = set[str]().union(*(formula.names(text) for _, text in measure.formulas))
    for result, error in in_formulas(errors).items():
        value = run.measure.coefficients.get(result)
        if value is None or result not in used or not error:
            continue
        steps = np.array([1, -1, 1j, -1j] if np.iscomplexobj(value) else [1, -1])
        moved = []
        for step in steps * (error if error < np.inf else np.nan):
            measure.numbers = run.measure.numbers | {result: value + step} | measure.constants
            moved.append(measure(run.outputs["u"][None], np.zeros(1)))
        for name, _ in measure.formulas:
            change = np.max([abs(one[name][0] - run.outputs[name]) for one in moved])
            if not np.isnan(run.outputs[name]):
                found[name] = found.get(name, 0.0) + (np.inf if np.isnan(change) else change)
    return found


def _no_spectrum(run: Found) -> Sizes:
    """Return the errors of a state of whose eigenvalues nothing is known."""
    unknown = {name: np.full(np.shape(run.outputs[name]), np.inf) for name in _OF_SPECTRUM}
    return _passed_on(run, unknown)


class _StateInspector(Inspector):
    """Tests a state from within. Nothing in it travels, and its guess does not matter."""

    may_wrap = False

    def __init__(self, runner: Runner, problem: Problem) -> None:
        pieces, tables = probes.profiles(problem)
        pieces = tuple(piece for piece in pieces if not piece.key.startswith("initial"))
        tables = [table for table in tables if not table[0].startswith("initial")]
        super().__init__(runner, probes.Profiles(pieces, tables))

    def _escaped(
        self, s: Settings, edges: Edges, variable: str, dim: int, above_floor: bool
    ) -> np.ndarray:
        return edges.part(variable, dim, above_floor) * (np.arange(probes.OCTAVES) == 0)


class _Searches:
    """The searches for one point's state on any grid, and their refinement."""

    def __init__(self, p: StationaryParameters) -> None:
        self.p, self.start, self.run = p, at_start(p), cache(self._search)
        self.own = Settings(
            1.0, p.shape, (1,) * p.dimensions, "spectral", "strang", sampling=p.sampling
        )

    @cached_property
    def runner(self) -> Runner:
        """What knows the finer grids and the wider boxes. The guess tells it which are open."""
        try:
            return Runner(self.start, self.own)
        except NoState:  # a bump stands in for the ground state, only to judge the box
            runner = Runner(at_start(with_bump(self.p, False)), self.own)
            runner.grids.p = with_own_lengths(self.start)
            return runner

    @cached_property
    def inspector(self) -> Inspector:
        return _StateInspector(self.runner, Problem.of(self.p))

    def _search(self, s: Settings) -> Found:
        if s == self.own:
            return search(self.p, self.start)
        grids, offset = self.runner.grids, 0.5 * (s.ideal and self.p.boundary == "neumann")
        posed = grids.problem(s.shape, s.widths, offset).with_keys(sampling=s.sampling)
        if self.p.initial == "stationary":  # the runner may have padded it, and dropped its omega
            posed = posed.with_keys(omega=self.start.keys.omega)
        return search(self.p, posed, s.ideal)

    def differences(self, coarse: Found, fine: Found) -> Sizes:
        """Return each number's change. It is NaN only where neither search has such a number."""
        changes = {}
        for name in self.p.quantities:
            a, b = coarse.outputs[name], fine.outputs[name]
            changes[name] = np.where(np.isnan(a) != np.isnan(b), np.inf, abs(b - a))
        for run in (run for run in (coarse, fine) if run.spectrum and run.spectrum.doubt):
            for name, size in _no_spectrum(run).items():
                changes[name] = np.where(size, size, changes[name])
        return changes

    def doubt(self, variable: str, run: Found) -> Doubt:
        """Return the errors that a search may share with one that ends sooner in this variable."""
        if run.edges is None or not run.outputs["found"]:
            if reason := self.overlooked(run.grid, variable):
                return Doubt({"found": 1.0}, reason)
            is_unsure = run.in_doubt if variable == WAVENUMBER else self._fills_open_box(run.edges)
            return Doubt({"found": 1.0}, "a state may exist all the same") if is_unsure else Doubt()
        exact = self.runner.ideal(self.own)  # each finer grid places a jump and a wall exactly
        gap = self.inspector.gap(exact, variable, run.edges)
        if (part := gap.part * gap.weight + bool(gap.reason)) == np.inf:
            return Doubt(dict.fromkeys(self.p.quantities, part), gap.reason)
        sizes = {name: part * np.nan_to_num(abs(run.outputs[name])) for name in self.p.quantities}
        if variable == WAVENUMBER and (modes := run.spectrum) and modes.beyond:
            # A missed mode would have another frequency too.
            sizes["growth_rate"] += max(modes.beyond.rate - modes.growth_rate, 0)
            sizes["eigenvalue"] += abs(modes.beyond.rate) + np.nan_to_num(abs(modes.eigenvalues))
        return Doubt(_passed_on(run, sizes | {"found": 0.0}), gap.reason)

    def overlooked(self, grid: Grid, variable: str) -> str | None:
        """Return why a grid that ends in a variable may lack a state of the equation, if it may."""
        if variable == POSITION:
            misses = any(self.runner.grids.open_axes) and self.runner.grids.misses_a_well(grid)
            return "the potential has a deeper well beyond the box" if misses else None
        everywhere, exact = edges_of(grid, np.ones(grid.shape)), self.runner.ideal(self.own)
        too_narrow = partial(self.inspector.formulas.too_narrow, exact, everywhere, POSITION)
        return next(filter(None, map(too_narrow, range(self.p.dimensions))), None)

    def _fills_open_box(self, edges: Edges | None) -> bool:
        """Return whether a state reaches an open end, which may then be what ends its branch."""
        open_dims = np.flatnonzero(self.runner.grids.open_axes).tolist()
        return edges is not None and any(
            edges.part(POSITION, dim) >= _NOTICEABLE[POSITION] for dim in open_dims
        )

    def _is_extended(self, run: Found) -> bool:
        """Return whether a state goes on beyond an open box, so that its spectrum is continuous.

        A doubled box keeps the wavenumbers of the first, and may well gain no faster mode.
        """
        return self._fills_open_box(run.edges) and self.inspector.has_background(POSITION)

    def radiation(self, run: Found) -> str | None:
        """Return a warning if a state that is stable in its box may not be so in all space."""
        if not (run.spectrum and run.spectrum.embedded and any(self.runner.grids.open_axes)):
            return None
        return (
            f"a mode of negative energy at the frequency {number(run.spectrum.embedded, 3)} lies "
            "in the continuum, so it may grow by radiating, which a closed box hides"
        )

    def refinement(self) -> Refinement[Settings, Found]:
        """Return the refinement of the grid, and of the box if it is open."""
        runner, inspector, modes = self.runner, self.inspector, self.run(self.own).spectrum
        grid, *box = (
            replace(axis, doubt=partial(self.doubt, v), jump_order=inspector.formulas.jump_order(v))
            for axis, v in zip(runner.axes(self.own)[1:], (WAVENUMBER, POSITION), strict=False)
        )
        axes = [replace(grid, finer=lambda s: runner.ideal(grid.finer(s))), *box]
        budget = (
            _BUDGET[self.p.dimensions] if not modes or modes.has_energy else _BUDGET_WITHOUT_ENERGY
        )
        budget = max(budget, self.own.size + sum(axis.finer(self.own).size for axis in axes))
        tolerated = InputError, MemoryError
        return Refinement(
            self.run, self.differences, axes, lambda s: s.size, budget, tolerated, has_step=False
        )

    def round_off(self, run: Found) -> Sizes:
        """Return the error that rounding leaves in each number. An exact zero has none."""
        found = {name: _ROUND_OFF * np.abs(run.outputs[name]) for name in self.p.quantities}
        for name in (name for name in self.p.results if name.startswith("omega")):
            found[name] = np.maximum(found[name], _ROUND_OFF * run.rate)  # its terms may cancel
        if run.measure and self.p.observe:
            noise = round_off(run.measure, run.outputs["u"], 0.0)
            found |= {name: found[name] + 0.1 * size for name, size in noise.items()}
        if modes := run.spectrum:
            for name in _OF_SPECTRUM:
                found[name] += modes.noise * np.any(run.outputs[name] != 0)
            found["eigenvalue"] += modes.least * (is_zero := modes.eigenvalues == 0)
            found["growth_rate"] += modes.least * is_zero.any()
            found["growth_rate"] += modes.unseen * (0 <= modes.growth_rate < modes.unseen)
        return _passed_on(run, found | {"found": 0.0})

    def allowed(self, tolerance: float | Sizes, run: Found, errors: Sizes, but: str = "") -> Sizes:
        """Return the error that each number may have. Whether a state exists must be certain."""
        if isinstance(tolerance, float):
            floors = self.round_off(run)
            tolerance = {
                name: np.fmax(tolerance * np.abs(run.outputs[name]), _NEGLIGIBLE * floor + 1e-300)
                for name, floor in floors.items()
            }
        return {name: size for name, size in tolerance.items() if name != but} | {"found": 0.5}

    def estimate(self) -> Estimate[Settings, Found]:
        """Return the search on the user's grid with its errors, or one that meets the tolerance.

        The eigenvalues come last, so that the rest is met even where they cannot be.
        """
        refinement = self.refinement()
        if self.p.tolerance is None:
            return refinement.estimate(self.own, partial(self.allowed, 0.0))
        allowed = partial(self.allowed, by_name(self.p.tolerance))
        first = refinement.converge(self.own, partial(allowed, but="eigenvalue"))
        if first.cause or "eigenvalue" not in allowed(first.result, first.errors):
            return first
        last = refinement.converge(first.settings, allowed)
        is_slow = last.cause and any(self.runner.grids.open_axes)
        return replace(last, cause=f"{last.cause}; {_SLOW_MODES}") if is_slow else last

    def with_error_bars(self, stored: Grid) -> Found:
        """Return the search with its error bars. Its field is on the `stored` grid."""
        estimate, own = self.estimate(), self.p.grid
        run, errors = estimate.result, estimate.errors
        if run.spectrum and self._is_extended(run):
            errors, estimate = added(errors, _no_spectrum(run)), estimate.because(_CONTINUOUS)
        if radiation := self.radiation(run):
            errors, estimate = added(errors, _no_spectrum(run)), estimate.because(radiation)
        more: Result = {"domain_used": self.runner.grids.domain_in_words}
        for name, floor in self.round_off(run).items():
            more[f"{name}_error"] = (errors.get(name, np.inf) + floor)[()]
        more["found_error"] = np.minimum(more["found_error"], 1.0)
        notes = [*run.notes, *filter(None, [estimate.cause])]
        if more["found_error"] and not estimate.cause:
            notes.append("a finer grid or a wider box disagrees on whether there is a state")
        if self.p.tolerance is not None:
            s = estimate.settings
            grid = replace(own, shape=s.shape, lengths=tuple(np.multiply(own.lengths, s.widths)))
            more |= {f"{key}_used": value for key, value in grid.keys.items()}
            more["converged"] = float(not estimate.cause)
            if self.p.fields and (s != self.own or own != stored):
                grid = run.edges.grid if run.edges else grid
                more["u"] = sampled_on(stored, run.outputs["u"][None], grid)[0]
        return run._replace(outputs=run.outputs | more, notes=notes)

    def _is_held_unawares(self, dim: int) -> bool:
        """Return whether `domain: auto` holds a box fixed that nothing was meant to fill."""
        grids = self.runner.grids
        if self.p.domain != "auto" or self.p.boundary != "periodic" or grids.open_axes[dim]:
            return False
        return grids.is_cut_off(dim) or not grids.is_meant_to_fill(dim)

    def warnings(self, edges: Edges) -> Iterator[str]:
        """Yield how the ends of the box and of the spectrum harm a state, unless its bars do."""
        for dim, names in enumerate(edges.grid.names):
            for variable, key in ((POSITION, names.L), (WAVENUMBER, names.N)):
                if (part := edges.part(variable, dim)) < _NOTICEABLE[variable]:
                    continue
                harm = f"about {percent(part)} of the norm reaches {ENDS[variable]} along {names.x}"
                if variable == POSITION and self._is_held_unawares(dim):
                    yield f"{harm}; it was held fixed, so set `domain` to open or physical"
                elif not self.p.has_error_bars and (
                    variable == WAVENUMBER or self.runner.grids.open_axes[dim]
                ):
                    yield f"{harm}; take a larger {key}"


def _in_suitable_box(p: StationaryParameters) -> Any:
    """Return the point in a box that suits its guess, if a tolerance leaves that open."""
    try:
        return with_box(p) if p.chosen and background(p) else p
    except NoState:  # there is no ground state to judge it by
        return p


def stationary(p: StationaryParameters) -> Result:
    """Return the state near the guess, its eigenvalues, what it observes, and any error bars.

    `cause` says why no state was found or a number is not known, and holds any warning.
    """
    check_stationary(p)
    searches = _Searches(_in_suitable_box(p))
    run = searches.with_error_bars(p.grid) if p.has_error_bars else searches.run(searches.own)
    notes, outputs = [*run.notes, *(searches.warnings(run.edges) if run.edges else ())], run.outputs
    notes += searches.runner.grids.own.caveats
    notes += filter(None, [None if p.has_error_bars else searches.radiation(run)])
    if not (outputs["found"] or p.has_error_bars):
        notes += filter(None, [searches.overlooked(run.grid, WAVENUMBER)])
    if p.fields and p.boundary == "periodic":
        outputs = outputs | {"u_hat": p.grid.fourier_integral(outputs["u"])}
    return outputs | ({"cause": "; ".join(notes)} if notes else {})
