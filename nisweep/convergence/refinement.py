"""The refinement algorithm: error bars from finer runs, and settings that meet a tolerance.

It knows nothing of the equation. Along each axis of refinement, such as the step or the grid, one
finer run gives a change, and Richardson's method turns that into an error. Two runs may also miss
the same thing, so the finer one is asked what it leaves in doubt. The axis with the largest error
is refined until the sum is small enough, or the budget allows no more. No choice depends on timing.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic

from nisweep.convergence.estimate import (
    SAFETY,
    Axis,
    Comparison,
    Estimate,
    R,
    S,
    Sizes,
    added,
    contribution,
    excess,
    is_unbounded,
    largest,
)

# The error that each quantity may have, given a run's result and its error bars.
Allowed = Callable[[Any, Sizes], Sizes]

_SIGNIFICANT = 0.25  # of an error bar: a contribution that is worth another run
_NEEDLESS = 0.25  # of the other axes' changes: a bound this small spares a run
_STEP_RETRIES = 3  # the most refinements of the step for one of the grid; dt ~ dx² needs two
_STEP_WEIGHT = 4  # too large a step also spoils the comparisons along the other axes


def _raised(axis: str, error: Exception) -> str:
    return f"refining {axis} raised {type(error).__name__}: {error}"


class Refinement(Generic[S, R]):
    """Estimates and reduces the error of `run(settings)`, which the caller should cache.

    `differences(coarse, fine)` measures each quantity's change between two results. If the problem
    `has_step` in time, that must be the first of the `axes`: it is refined when a run blows up.
    `budget` limits the `cost` of one error estimate, which is a run and its finer neighbours; the
    settings that the caller gives are always estimated. A finer run may raise one of `tolerated`,
    and its axis then fails.
    """

    def __init__(
        self,
        run: Callable[[S], R],
        differences: Callable[[R, R], Sizes],
        axes: Sequence[Axis[S]],
        cost: Callable[[S], float],
        budget: float,
        tolerated: tuple[type[Exception], ...] = (),
        has_step: bool = True,
    ) -> None:
        self.run, self.differences, self.axes, self.step = run, differences, axes, axes[0]
        self.cost, self.budget, self.tolerated, self.has_step = cost, budget, tolerated, has_step
        self._comparisons: dict[tuple[S, str], Comparison] = {}

    def affords(self, settings: S) -> bool:
        """Return whether the budget covers an error estimate at these settings."""
        neighbours = sum(self.cost(axis.finer(settings)) for axis in self.axes)
        return self.cost(settings) + neighbours <= self.budget

    def compared(self, settings: S, axis: Axis[S]) -> Comparison:
        """Return what one refinement shows."""
        if (key := (settings, axis.name)) not in self._comparisons:
            self._comparisons[key] = self._spared(settings, axis) or self._made(settings, axis)
        return self._comparisons[key]

    def _spared(self, settings: S, axis: Axis[S]) -> Comparison | None:
        """Return the run's own bound on a change, if that would hardly add to its error bars."""
        known = (self._comparisons.get((settings, other.name)) for other in self.axes)
        changes = added(*(one.change for one in known if one and not one.doubt.reason))
        if not changes or (bound := axis.bound(self.run(settings))) is None:
            return None
        return Comparison(bound) if excess(bound, changes) <= _NEEDLESS else None

    def _made(self, settings: S, axis: Axis[S]) -> Comparison:
        coarse = self.run(settings)
        try:
            fine = self.run(axis.finer(settings))
            change = self.differences(coarse, fine)
        except self.tolerated as error:
            return Comparison({}, failure=error.with_traceback(None))
        return Comparison(change, axis.doubt(fine))

    def _assembled(
        self, settings: S, ladders: Mapping[str, Sequence[S]], coarser: Mapping[str, Sizes] = {}
    ) -> Estimate[S, R]:
        """Return the estimate from the comparisons at each axis's successive settings.

        For some axes, `coarser` holds the change before the first of those, which shows the order.
        """
        estimate, causes = Estimate(settings, self.run(settings), {}, {}), []
        for axis in self.axes:
            rungs = [self.compared(at, axis) for at in ladders[axis.name]]
            if failure := rungs[-1].failure:
                estimate.failures[axis.name] = failure
                causes.append(_raised(axis.name, failure))
                continue
            found = contribution(axis, rungs, coarser.get(axis.name, {}))
            estimate.contributions[axis.name], estimate.reductions[axis.name] = found
            if reason := rungs[-1].doubt.reason:
                estimate.unresolved.append(axis.name)
                causes.append(f"even in the finest run, {reason}")
        return replace(estimate, cause="; ".join(causes) or None)

    def _is_the_steps_fault(self, settings: S, axis: Axis[S], scale: Sizes) -> bool:
        """Return whether an axis seems at fault only because the step is too large there.

        A step that suits one grid may be unstable on a finer one.
        """
        step, finer, found = self.step, axis.finer(settings), self.compared(settings, axis)
        change, here = (excess(self.compared(settings, a).change, scale) for a in (axis, step))
        blew_up = all(largest(size) == math.inf for size in found.change.values())
        if axis is step or not self.has_step or (is_unbounded(found.doubt.sizes) and not blew_up):
            return False
        if change == math.inf or not self.affords(finer):
            return change == math.inf
        doubt = excess(found.doubt.sizes, scale)
        stands_out = _STEP_WEIGHT * here <= change and change > min(1, doubt)
        return stands_out and 2 * excess(self.compared(finer, step).change, scale) >= change

    def _is_the_steps_doubt(self, settings: S, axis: Axis[S], scale: Sizes) -> bool:
        """Return whether an axis's doubt outweighs its change, and halves with the step.

        Too large a step sheds spurious waves, which then come to the ends of any box.
        """
        found = self.compared(settings, axis)
        doubt = excess(found.doubt.sizes, scale)
        is_large = excess(found.change, scale) < doubt < math.inf
        if axis is self.step or not (self.has_step and is_large):
            return False
        runs = self.run(settings), self.run(self.step.finer(settings))
        before, after = (excess(axis.doubt(run).sizes, scale) for run in runs)
        return 2 * after < before < math.inf and doubt > _SIGNIFICANT

    def _stable_for(self, axis: Axis[S], settings: S, negligible: Sizes) -> S:
        """Return the settings with a step that suits the finer run along this axis too."""
        here = self.compared(settings, self.step).change
        scale = {name: largest(here.get(name, 0)) + size for name, size in negligible.items()}
        for _ in range(2 * _STEP_RETRIES):
            if is_unbounded(scale) or not self.affords(finer := self.step.finer(settings)):
                break
            tests = self._is_the_steps_fault, self._is_the_steps_doubt
            if not any(test(settings, axis, scale) for test in tests):
                break
            settings = finer
        return settings

    def _needs_another(self, axis: Axis[S], ladder: list[S], bars: Sizes) -> bool:
        """Return whether the comparisons at these settings leave an axis's error in doubt."""
        last = self.compared(ladder[-1], axis)
        falls = (axis.order or 1) >= 1  # or else a smaller doubt would take very many runs
        if last.doubt.reason or (falls and SAFETY * excess(last.doubt.sizes, bars) > _SIGNIFICANT):
            return True
        is_large = _SIGNIFICANT < SAFETY * excess(last.errors(axis), bars) < math.inf
        is_first = len(ladder) == 1 or self.compared(ladder[-2], axis).doubt.reason is not None
        return is_first and bool(axis.jump_order or (axis.order is None and is_large))

    def estimate(self, settings: S, allowed: Allowed = lambda *_: {}) -> Estimate[S, R]:
        """Return the run at these settings with its error bars.

        An axis gets further runs until one is resolved, and a second if its order must be observed.
        Errors that are within what is `allowed` are too small to be worth any.
        """
        here = self.compared(settings, self.step).change
        negligible = dict.fromkeys(here, 0.0) | dict(allowed(self.run(settings), here))
        ladders, stable = {}, settings
        for axis in self.axes:  # each keeps the step that the one before it needed
            ladders[axis.name] = [stable := self._stable_for(axis, stable, negligible)]
        for axis, ladder in zip(self.axes, ladders.values(), strict=True):
            while self.cost(axis.finer(finer := axis.finer(ladder[-1]))) <= self.budget:
                bars = added(self._assembled(settings, ladders).measured_errors, negligible)
                if not self._needs_another(axis, ladder, bars):
                    break
                following = self.compared(finer := self._stable_for(axis, finer, negligible), axis)
                if following.failure or is_unbounded(following.change):
                    break
                ladder.append(finer)
        return self._assembled(settings, ladders)

    def _worst_axis(
        self,
        measured_at: Mapping[str, S],
        coarser: Mapping[str, Sizes],
        allowed: Sizes,
        stalls: int,
    ) -> Axis[S]:
        """Return an axis whose runs are blind to something, or else that with the largest error.

        The step is favoured, but less with each of its `stalls`: the refinements in a row that did
        not reduce its change. While its change is the largest, the others' doubts may be its doing.
        """
        found = {axis: self.compared(measured_at[axis.name], axis) for axis in self.axes}
        for axis in (axis for axis in reversed(found) if is_unbounded(found[axis].doubt.sizes)):
            return axis
        changes = {}
        for axis, one in found.items():
            earlier = coarser.get(axis.name, {})
            sizes = {name: axis.credible(earlier.get(name), c) for name, c in one.change.items()}
            changes[axis] = excess(sizes, allowed)
        changes[self.step] *= _STEP_WEIGHT / 2**stalls
        if not changes[self.step] == max(changes.values()) > _STEP_WEIGHT:
            for axis, one in found.items():
                changes[axis] += excess(one.doubt.sizes, allowed)
        return max((axis for axis in found if not found[axis].failure), key=changes.__getitem__)

    def _obstacle(
        self, settings: S, axis: Axis[S], estimate: Estimate[S, R], allowed: Sizes
    ) -> str | None:
        """Return why this axis cannot be refined beyond these settings, if it cannot."""
        finer = axis.finer(settings)
        if axis.name in estimate.failures:
            return estimate.cause
        if self.affords(finer):
            failure = self.compared(finer, axis).failure
            return _raised(axis.name, failure) if failure else None
        no_further = f"the budget allows {axis.name} to be refined no further"
        if estimate.unresolved:
            return no_further
        errors = estimate.contributions[axis.name]
        if excess(estimate.measured_errors, allowed) == math.inf:
            return "the result is not finite in the finest runs that the budget allows"
        name = max(errors, key=lambda name: excess({name: errors[name]}, allowed))
        if estimate.has_stalled(axis, name):
            return f"the changes in {name} do not fall as {axis.name} is refined"
        return no_further

    def converge(
        self, settings: S, allowed: Allowed, give_up: Callable[[S], str | None] = lambda _: None
    ) -> Estimate[S, R]:
        """Refine from these settings until the error bars are within what is allowed.

        Otherwise the last run is returned with its error bars and a `cause`. Whenever the step
        stalls, `give_up` may name a cause, and so spare the rest of the budget.

        Each round refines the axis with the largest error, or the step if that error is its
        fault. To save runs, the other axes keep the changes that were measured at earlier settings.
        Those may guide the search, but are measured anew before they decide anything.
        """
        step = self.step
        measured_at = {axis.name: settings for axis in self.axes}
        coarser: dict[str, Sizes] = {}  # each axis's change before it was last refined
        retries: list[S] = []  # where the step was refined for the sake of another axis
        stalls, cause = 0, None
        while True:
            estimate = self._assembled(settings, {n: [s] for n, s in measured_at.items()}, coarser)
            limits = allowed(estimate.result, estimate.measured_errors)
            is_met = excess(estimate.measured_errors, limits) <= 1
            untried = [a for a in self.axes if a.jump_order and a.name not in coarser]
            if (is_met and not untried) or cause:
                if all(at == settings for at in measured_at.values()):
                    return estimate.accepted() if is_met else estimate.because(cause)
                measured_at = dict.fromkeys(measured_at, settings)
                continue
            axis = untried[0] if is_met else self._worst_axis(measured_at, coarser, limits, stalls)
            if measured_at[axis.name] != settings:
                measured_at[axis.name] = settings
                continue
            if not is_met and self._is_the_steps_doubt(settings, axis, limits):
                axis = step
            elif not is_met and self._is_the_steps_fault(settings, axis, limits):
                retries.append(settings)
                if len(retries) <= _STEP_RETRIES:
                    axis = step
                elif not self.compared(retries[0], axis).failure:
                    settings = retries[0]  # smaller steps did not help, so they are given up
                    measured_at = dict.fromkeys(measured_at, settings)
            if axis is not step:
                retries = []
            cause = give_up(settings) if stalls else None
            if cause := cause or self._obstacle(settings, axis, estimate, limits):
                continue
            coarser[axis.name] = earlier = self.compared(settings, axis).change
            settings = axis.finer(settings)
            measured_at |= {axis.name: settings, step.name: settings}
            now = self.compared(settings, axis).change
            has_stalled = excess(now, limits) >= axis.stall_ratio * excess(earlier, limits)
            stalls = stalls + 1 if has_stalled and axis is step else 0
