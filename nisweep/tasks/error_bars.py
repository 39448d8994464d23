"""Gives each quantity of `solve` an error bar, or refines its run to meet a tolerance."""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from numpy.linalg import norm

from nisweep.convergence.chaos import horizon
from nisweep.convergence.estimate import Axis, Doubt, Estimate, Sizes, added, excess, is_unbounded
from nisweep.convergence.finer import finer_runs
from nisweep.convergence.in_time import SAMPLES
from nisweep.convergence.inspection import AXIS_VARIABLES
from nisweep.convergence.quantities import BLOW_UP, Tolerance, absolute_differences, within
from nisweep.convergence.refinement import Allowed, Refinement
from nisweep.convergence.runs import RunCache
from nisweep.convergence.settings import Settings
from nisweep.convergence.solved import Sensitivity, Solved
from nisweep.errors import InputError
from nisweep.fingerprint import digest
from nisweep.inputs.formula import POSITION, TIME
from nisweep.inputs.tolerance import by_name
from nisweep.measure.distance import distances, sampled_on
from nisweep.problem.grid import Grid
from nisweep.tasks.common import Diverged, StepTooLong, checked
from nisweep.tasks.finer_outputs import finer_name, finer_outputs
from nisweep.tasks.point import Point
from nisweep.tasks.solve_parameters import AUTO, SolveParameters
from nisweep.tasks.task import FINER
from nisweep.tasks.variables import Result
from nisweep.wording import number, percent

_BUDGET_RUNS = 100  # an expensive point may spend this many of its first runs on one estimate
_START = 0.1  # of the tolerance: the part of the initial field that the first grid may lack
_FIRST_RTOL = 0.01  # of the tolerance, since the errors of many steps add up
_FEWEST_STEPS = 8
_NEGLIGIBLE = 1e-10  # of a quantity: no run is spent on a smaller error
# The sixth order pays where a step's error follows its order, and is this many times too large.
_ASYMPTOTIC, _FAR_OFF = 0.01, 200
_OF_A_FIT = 0.05  # of its error: a numerical error that cannot be its cause
_SPILT = 0.01  # of the norm: with more beyond the box, the part that is cut off may be far away
_ANOTHER_FIELD = 0.2  # a relative distance from which errors no longer follow their order
_TOLERATED = (InputError, MemoryError)


class _Refined:
    """The runs of one point at any settings, and their refinement."""

    def __init__(self, point: Point) -> None:
        self.point, self.p, self.runs, self.inspector = point, point.p, point.runs, point.inspector
        self.sensitivity = Sensitivity(self.inspector, judges_field=not point.p.observe)
        self.observed, self.in_time = self.sensitivity.names, point.in_time
        self.formulas, self.cache = self.inspector.formulas, RunCache(self.runs)
        self.made: dict[Settings, Solved] = {}

    def main(self, s: Settings, watched: Settings) -> Solved:
        """Return the run at these settings, with all that `solve` stores of it.

        Its own looks at the edges are few, so it gets those of a `watched` run on its grid.
        """
        run = self.point.run(s)
        self.made[s] = run._replace(edges=self.trial(watched).edges)
        return self.made[s]

    def trial(self, s: Settings) -> Solved:
        """Return the run at these settings. Its values are NaN if its step is far too large."""
        if s not in self.made and self.in_time and (same := self.in_time.same_run(s)) != s:
            self.made[s] = self.trial(same)._replace(settings=s)
        if s not in self.made:
            try:
                self.made[s] = self.point.run(s, digest(s))
            except (Diverged, StepTooLong):
                lost = dict.fromkeys([*self.observed, *self.runs.frequencies(s)], np.nan)
                self.made[s] = Solved(s, lost | {"u": np.nan * self.runs.first_field(s)}, None)
        return self.made[s]

    def differences(self, coarse: Solved, fine: Solved) -> Sizes:
        """Return the change of each number between two runs; of the field, if none is observed."""
        a, b = coarse.settings, fine.settings
        # More samples may need a smaller step. Its own axis counts that change, from the start on.
        is_start = self.p.tolerance is not None or a == self.point.sampled(self.runs.own)
        if is_start and a.intervals != b.intervals and not self.p.integrator.is_adaptive:
            coarse = self.trial(replace(b, intervals=a.intervals))
        names = [*self.observed, *self.runs.frequencies(a)]
        # The field's peak tells a run that blew up from quantities that are all undefined.
        pair = ({n: r.outputs[n] for n in names} | {"u": abs(r.u).max()} for r in (coarse, fine))
        found = absolute_differences(*pair)
        if a.widths != b.widths and fine.edges and is_unbounded(found):
            self._require_a_limit(coarse, fine)
        if self.p.observe:
            found = {name: found[name] for name in names}
        else:
            grid, finer = (self.runs.scheme(r.settings).background.grid for r in (coarse, fine))
            (found["u"],) = distances(coarse.u[None], grid, fine.u[None], finer, self.p.compare)
        if coarse.timed and fine.timed:
            jumps = fine.timed.doubts.of_decisions(coarse.timed.doubts)
            for name, jump in self.sensitivity.with_field(fine, jumps).items():
                found[name] = np.fmax(found[name], jump)
        return found

    def _require_a_limit(self, narrow: Solved, wide: Solved) -> None:
        """Raise InputError if a wider box blows a quantity up, and its formula grows on beyond."""
        if abs(wide.u).max() ** 2 > BLOW_UP * abs(narrow.u).max() ** 2:
            return  # the field itself has, which a shorter step may mend
        is_blind = self.inspector.gap(wide.settings, POSITION, wide.edges).part == math.inf
        for name in self.observed:
            before, after = (abs(run.outputs[name]) for run in (narrow, wide))
            if after == math.inf > before or (is_blind and after > BLOW_UP * max(1, before)):
                raise InputError(
                    f"`{name}` magnifies the errors far from the field; choose L, and write "
                    "`domain: physical`"
                )

    def _doubt_of_samples(self, run: Solved) -> Doubt:
        found = self.in_time.doubt(run.timed) if self.in_time else Doubt()
        return found._replace(sizes=self.sensitivity.with_field(run, found.sizes))

    def refinement(self, s: Settings) -> Refinement[Settings, Solved]:
        """Return the refinement of the step, any samples, the grid and any free box."""
        runs, jump_order, doubt = self.runs, self.formulas.jump_order, self.sensitivity.doubt
        axes = [
            replace(axis, doubt=partial(doubt, variable), jump_order=jump_order(variable))
            for axis, variable in zip(runs.axes(s), AXIS_VARIABLES, strict=False)
        ]
        step, grid, *box = axes
        if step.jump_order or runs.grids.has_edges:  # jumps lower the order of every splitting
            step = replace(step, order=None)
        # Two runs may misplace a switch, an edge or a wall alike, so the finer places it exactly.
        axes = [
            replace(step, finer=lambda one: replace(step.finer(one), breaks=self.formulas.breaks)),
            replace(grid, finer=lambda one: runs.ideal(grid.finer(one))),
            *(replace(axis, bound=self.sensitivity.box_bound) for axis in box),
        ]
        if self.in_time:
            order = 0.5 if runs.grids.own.has_noise else None  # the samples of a Brownian path
            samples = Axis(SAMPLES, self.in_time.finer, 2, order, doubt=self._doubt_of_samples)
            axes.insert(1, samples)
        cost = self.in_time.cost if self.in_time else runs.cost
        budget = max(self.cache.budget, _BUDGET_RUNS * cost(s))
        return Refinement(self.trial, self.differences, axes, cost, budget, _TOLERATED)

    def _allowed(self, tolerance: Tolerance, run: Solved, errors: Sizes) -> Sizes:
        """Return the error that each quantity may have. That of the field is relative already."""

        def floors(_: Result) -> Sizes:
            # A wider box may magnify round-off without bound, as it does in mean(exp(x)).
            first = next((one for one in self.made.values() if one.edges), run)
            a, b = self.sensitivity.round_off(first), self.sensitivity.round_off(run)
            least = {name: min(a[name], b[name]) for name in a.keys() & b.keys()}
            return dict.fromkeys(errors, 0.0) | {n: v for n, v in least.items() if v < math.inf}

        return within(tolerance, floors)(run.outputs | {"u": 1.0}, errors)

    def _left_by_fits(self, tolerance: Tolerance, run: Solved, errors: Sizes) -> Sizes:
        """Return the allowed errors less those of any fits.

        Numerical errors spoil a fit too, so one that is too poor still leaves a part of its own.
        """
        fits = run.timed.doubts.of_fits if run.timed else {}
        return {
            name: max(size - fit, _OF_A_FIT * fit) if (fit := fits.get(name)) else size
            for name, size in self._allowed(tolerance, run, errors).items()
        }

    def estimated(self) -> Estimate[Settings, Solved]:
        """Return the run at the user's settings, with its error bars."""
        s = self.point.sampled(self.runs.own)
        self.main(s, self.refinement(s).step.finer(s))
        found = self.refinement(s).estimate(s, partial(self._left_by_fits, _NEGLIGIBLE))
        return found if found.cause else found.because(self._far_from_its_limit(s))

    def _far_from_its_limit(self, s: Settings) -> str | None:
        """Return a warning if half the step gives another field, whose quantities agree by chance.

        Richardson's estimate then has no basis, though it still holds for most quantities.
        """
        if not self.p.observe:  # the field's own error bar shows it
            return None
        run, finer = self.trial(s), self.trial(self.refinement(s).step.finer(s))
        if abs(run.outputs.get("t_final", 0) - finer.outputs.get("t_final", 0)) > s.dt:
            return None  # they stopped at different times, as the bar of `t_final` shows
        grid = self.runs.scheme(s).background.grid
        (distance,) = distances(run.u[None], grid, finer.u[None], grid, "shape")
        if not _ANOTHER_FIELD < distance < math.inf:
            return None
        return (
            f"half the step changes the field by {percent(distance)}, so the error bars may be too "
            "small; take a smaller step, or statistics if the solution is chaotic"
        )

    def start(self) -> Settings:
        """Return the user's settings, with a coarse step and grid where they left those out."""
        p, runs, s = self.p, self.runs, self.runs.own
        tolerance = p.tolerance if isinstance(p.tolerance, float) else 1e-3
        if "N" in p.chosen:
            s = runs.ideal(runs.coarsest(s, _START * tolerance))
        if p.integrator.is_adaptive:
            s = replace(s, rtol=p.rtol or float(np.clip(_FIRST_RTOL * tolerance, 1e-12, 1e-4)))
            while self.inspector.gap(s, TIME).reason:  # a substep could leap over the pulse
                s = s.with_step(s.dt / 2)
        elif "dt" in p.chosen:
            longest = runs.scheme(s).longest_with_absorber
            # The budget of the refinement grows with the first run, so that must be bounded too.
            natural = min(runs.natural_steps(), self.cache.budget / runs.step_cost(s))
            steps = max(natural, runs.t_end / longest, p.snapshots, _FEWEST_STEPS)
            # Then every point has its history at the same times, whatever its step.
            intervals = max(p.samples - 1, 1) if p.observe else 1
            s = s.with_step(runs.t_end / intervals / math.ceil(steps / intervals))
            s = replace(s, breaks=self.formulas.breaks)
        else:
            checked(runs.scheme(s))
        return self.point.sampled(s)

    def chaos(self, s: Settings) -> str | None:
        """Return a reason to stop refining if the solution is chaotic, and otherwise None."""
        found, timed = horizon(self.cache, s), self.trial(s).timed
        if not found or (timed and found > timed.t[-1]):
            return None
        return f"the solution is chaotic from about t = {number(found)} on"

    def _with_best_order(self, s: Settings, allowed: Allowed) -> Settings:
        """Return the settings at sixth order, if the fourth would have to halve its step often."""
        runs, sixth = self.runs, replace(s, splitting="blanes-moan-6")
        if s.splitting != "blanes-moan" or runs.grids.has_edges or self.formulas.jump_order(TIME):
            return s
        try:
            checked(runs.scheme(sixth))
        except InputError:
            return s
        refinement, run = self.refinement(s), self.trial(s)
        change = refinement.compared(s, refinement.step).change
        is_asymptotic = excess(change, self._allowed(_ASYMPTOTIC, run, change)) < 1
        return sixth if is_asymptotic and excess(change, allowed(run, change)) > _FAR_OFF else s

    def converged(self, may_choose_splitting: bool) -> Estimate[Settings, Solved]:
        """Refine until the tolerance is met or cannot be, and return the last estimate."""
        allowed, s = partial(self._left_by_fits, by_name(self.p.tolerance or ())), self.start()
        s = self._with_best_order(s, allowed) if may_choose_splitting else s
        self.trial(s)  # the budget depends on where it stops
        found = self.refinement(s).converge(s, allowed, self.chaos)
        return replace(found, result=self.main(found.settings, found.settings))

    def errors(self, found: Estimate[Settings, Solved]) -> tuple[Sizes, str | None]:
        """Return the error bars, and why a tolerance was not met or an error is not known."""
        run, errors, causes = found.result, found.errors, [found.cause]
        if not run.timed:
            return errors, found.cause
        if found.unresolved == [SAMPLES] and not found.failures:  # its doubt says which they spoil
            errors = found.measured_errors
        fits = run.timed.doubts.of_fits
        errors = added(errors, {name: size for name, size in fits.items() if name in errors})
        allowed = self._allowed(by_name(self.p.tolerance or ()), run, errors)
        for name in (name for name in run.timed.timeline.formulas.names if name in errors):
            if errors[name] == math.inf and not (found.unresolved or found.failures):
                causes.append(f"within the errors, `{name}` may or may not be defined")
            elif errors[name] > allowed.get(name, math.inf) and not found.cause:
                causes.append(
                    f"the error of `{name}` is that of its fit, which no refinement reduces"
                )
            if np.isnan(run.outputs[name]) and errors[name] < math.inf:
                errors[name] = math.nan
        return errors, "; ".join(filter(None, causes)) or None

    def left_behind(self, run: Solved, own: Grid) -> str | None:
        """Return a warning if fields that the user asked for have left the box that stores them."""
        p, grid = self.p, self.runs.scheme(run.settings).background.grid
        is_asked = p.fields and (p.snapshots or "fields" in p.model_fields_set)
        if not (is_asked and p.observe) or self.inspector.has_background(POSITION):
            return None
        sides = zip(grid.positions, own.axes, strict=True)
        is_beyond = reduce(np.logical_or, (abs(x) > (axis.L + axis.dx) / 2 for x, axis in sides))
        fields = run.outputs.get("u_history", [run.u])
        if not any(norm(u * is_beyond) ** 2 > _SPILT * norm(u) ** 2 for u in fields):
            return None
        return (
            "the quantities come from a wider box, but the stored fields are wrapped round yours "
            "or cut off by it; take a larger L to keep them whole"
        )

    def used(self, run: Solved, own: Grid) -> Result:
        """Return a refined run's settings, and its fields on the user's `own` grid."""
        s, grid = run.settings, self.runs.scheme(run.settings).background.grid
        found = {f"{key}_used": value for key, value in grid.keys.items()}
        found["splitting_used"] = s.splitting
        if self.p.integrator.is_adaptive:
            found["rtol_used"] = s.rtol
        if grid == own or not self.p.fields:
            return found
        found["u"] = sampled_on(own, run.u[None], grid)[0]
        if "u_hat" in run.outputs:
            found["u_hat"] = own.fourier_integral(found["u"])
        if "u_history" in run.outputs:
            found["u_history"] = sampled_on(own, run.outputs["u_history"], grid)
        return found

    def finer(self, found: Estimate[Settings, Solved], bars: Sizes, own: Grid) -> Result:
        """Return what statistics need of the finer runs. Fields are on the user's `own` grid."""

        def grid_of(run: Solved) -> Grid:
            return self.runs.scheme(run.settings).background.grid

        def field(run: Solved) -> np.ndarray:
            # The stored field hides what lies beyond the user's box and spectrum, by wrapping it
            # round. Cutting that off here makes it a change. A finer grid adds its own detail.
            axes = zip(grid_of(run).axes, grid_of(found.result).axes, strict=True)
            if any(axis.dx < main.dx for axis, main in axes):
                return np.asarray(self.used(run, own).get("u", run.u))
            return self.runs.grids.moved(run.u, own, False, grid_of(run))

        def kept(run: Solved) -> Result:
            values = {name: run.outputs[name] for name in found.errors if name != "u"}
            return values | ({"u": field(run)} if self.p.fields else {})

        def spills(run: Solved) -> bool:
            grid = grid_of(run)
            if np.less_equal(grid.lengths, own.lengths).all():
                return False
            inside = own.cell * norm(field(run)) ** 2
            whole = grid.cell * norm(run.u) ** 2
            return run is found.result or bool(inside < (1 - _SPILT) * whole)

        runs = finer_runs(self.refinement(found.settings), found, self.made, bars)
        # No stored field shows what lies far beyond the box, or how far a noisy run overshot.
        is_late = self.p.stop_when and self.runs.grids.own.has_noise
        if self.p.fields and (is_late or any(map(spills, [found.result, *runs.results.values()]))):
            return finer_outputs(runs, kept) | {finer_name("u"): math.inf}
        return finer_outputs(runs, kept)


def with_error_bars(point: Point, asked: SolveParameters) -> Solved:
    """Return a point's run with its error bars. Its fields are on the grid that was `asked` for."""
    refined, is_fixed = _Refined(point), point.p.tolerance is None
    found = refined.estimated() if is_fixed else refined.converged(asked.splitting == AUTO)
    run, (errors, cause) = found.result, refined.errors(found)
    names = [*["u"] * (not asked.observe), *refined.observed, *point.runs.frequencies(run.settings)]
    more: Result = {f"{name}_error": float(errors.get(name, math.inf)) for name in names}
    more["domain_used"] = point.runs.grids.domain_in_words
    if not is_fixed:
        more |= refined.used(run, asked.grid) | {"converged": float(cause is None)}
    if point.runs.grids.is_noisy:
        more[FINER] = refined.finer(found, errors, asked.grid)
    notes = cause, run.outputs.get("cause"), refined.left_behind(run, asked.grid)
    if causes := [*filter(None, notes)]:
        more["cause"] = "; ".join(causes)
    return run._replace(outputs=run.outputs | more | {n: run.outputs[n] for n in refined.observed})
