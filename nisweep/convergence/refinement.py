"""The refinement algorithm: error bars from finer runs, and settings that meet a tolerance.

It knows nothing of the equation. Along each axis of refinement, such as the step or the grid, one
finer run gives a change, and Richardson's method turns that into an error. The axis with the
largest error is refined until the sum is small enough, or the budget allows no more. No choice
depends on timing.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

S = TypeVar("S", bound=Hashable)  # the settings of a run
R = TypeVar("R")  # what a run returns

# A number or an array for each quantity. Infinity marks a run that blew up, and NaN a quantity that
# is undefined in both runs.
Sizes = Mapping[str, Any]
# The error that each quantity may have, given a run's result and its error bars.
Allowed = Callable[[Any, Sizes], Sizes]

SAFETY = 2  # an error bar is this many times the sum of the estimated errors
_LOWEST_ORDER = 0.4  # changes that fall more slowly have stalled; a discontinuous field gives 0.5
_ASSUMED_ORDER = 1  # where none is known or observed; a higher one would mean a smaller error
_SIGNIFICANT = 0.25  # of an error bar: a contribution whose order is worth a run
_STEP_RETRIES = 3  # the most refinements of the step for one of the grid; dt ~ dx² needs two
_STEP_WEIGHT = 4  # too large a step also spoils the comparisons along the other axes


def largest(size: Any) -> float:
    """Return the largest element, ignoring NaN."""
    return float(np.fmax.reduce(np.ravel(size), initial=0.0))


def richardson_error(change: Any, reduction: float) -> Any:
    """Return the error of the coarser of two runs that differ by `change`.

    Each refinement multiplies the error by `reduction`, so that the changes still to come are a
    geometric series. The finer run's error is `reduction` times the result.
    """
    return change / (1 - reduction)


@dataclass(frozen=True)
class Axis(Generic[S]):
    """One way to refine: `finer` improves the resolution `ratio` times.

    `order` is the order of convergence, if theory gives one.
    """

    name: str
    finer: Callable[[S], S]
    ratio: float
    order: float | None = None

    @property
    def stall_ratio(self) -> float:
        """The ratio of two successive changes from which they count as not falling."""
        return float(self.ratio**-_LOWEST_ORDER)

    def reduction(self, coarse_change: Any, fine_change: Any) -> float:
        """Return the factor by which a refinement reduces the error, from two successive changes.

        Either may be None. No more is credited than the known order allows.
        """
        if coarse_change is None or fine_change is None or largest(coarse_change) == math.inf:
            return self.ratio ** -(self.order or _ASSUMED_ORDER)
        observed = largest(fine_change) / (largest(coarse_change) or math.inf)
        return max(min(observed, self.stall_ratio), self.ratio ** -(self.order or math.inf))


@dataclass(frozen=True)
class Estimate(Generic[S, R]):
    """A run, and the error that each axis contributes to each of its quantities.

    `reductions` holds the factor by which one more refinement should reduce each contribution.
    `failures` holds what a finer run raised, for each axis that therefore has no contribution.
    `cause` says why the tolerance was not met or the error is not known, and is otherwise None.
    """

    settings: S
    result: R
    contributions: dict[str, Sizes]
    reductions: dict[str, dict[str, float]]
    failures: dict[str, Exception] = field(default_factory=dict)
    cause: str | None = None

    @property
    def measured_errors(self) -> dict[str, Any]:
        """The error bars without the axes that failed, for quantities that all others compared."""
        parts = list(self.contributions.values())
        names = [name for name in parts[0] if all(name in part for part in parts)] if parts else []
        return {name: SAFETY * sum(part[name] for part in parts) for name in names}

    @property
    def errors(self) -> dict[str, Any]:
        """An estimated bound on each quantity's error. It is infinite if an axis failed."""
        unknown = math.inf if self.failures else 0.0
        return {name: error + unknown for name, error in self.measured_errors.items()}


def excess(errors: Sizes, allowed: Sizes) -> float:
    """Return the largest ratio of an error to what is allowed, over the allowed quantities."""
    with np.errstate(all="ignore"):
        names = [name for name in allowed if name in errors]
        if _blew_up({name: errors[name] for name in names}):
            return math.inf
        return largest([largest(np.divide(errors[name], allowed[name])) for name in names])


def _blew_up(changes: Sizes) -> bool:
    return any(largest(change) == math.inf for change in changes.values())


def _raised(axis: str, error: Exception) -> str:
    return f"refining {axis} raised {type(error).__name__}: {error}"


class Refinement(Generic[S, R]):
    """Estimates and reduces the error of `run(settings)`, which the caller should cache.

    `differences(coarse, fine)` measures each quantity's change between two results. The time step
    must be the first of the `axes`: it is refined when a run blows up. `budget` limits the `cost`
    of one error estimate, which is a run and its finer neighbours; the settings that the caller
    gives are always estimated. A finer run may raise one of `tolerated`, and its axis then fails.
    """

    def __init__(
        self,
        run: Callable[[S], R],
        differences: Callable[[R, R], Sizes],
        axes: Sequence[Axis[S]],
        cost: Callable[[S], float],
        budget: float,
        tolerated: tuple[type[Exception], ...] = (),
    ) -> None:
        self.run, self.differences, self.axes = run, differences, axes
        self.cost, self.budget, self.tolerated = cost, budget, tolerated
        self._changes: dict[tuple[S, str], Sizes] = {}
        self._failures: dict[tuple[S, str], Exception] = {}

    def affords(self, settings: S) -> bool:
        """Return whether the budget covers an error estimate at these settings."""
        neighbours = sum(self.cost(axis.finer(settings)) for axis in self.axes)
        return self.cost(settings) + neighbours <= self.budget

    def change(self, settings: S, axis: Axis[S]) -> Sizes | None:
        """Return what one refinement changes, or None if the finer run raised."""
        key = settings, axis.name
        if key not in self._changes and key not in self._failures:
            coarse = self.run(settings)
            try:
                self._changes[key] = self.differences(coarse, self.run(axis.finer(settings)))
            except self.tolerated as error:
                self._failures[key] = error.with_traceback(None)
        return self._changes.get(key)

    def _assembled(
        self,
        settings: S,
        measured_at: Mapping[str, S],
        coarser: Mapping[str, Sizes],
        finer: Mapping[str, Sizes],
    ) -> Estimate[S, R]:
        """Return the estimate from each axis's change at the settings in `measured_at`.

        For some axes, `coarser` or `finer` holds the change at the next resolution, which shows
        the order.
        """
        estimate = Estimate(settings, self.run(settings), {}, {})
        for axis in self.axes:
            changes = self.change(measured_at[axis.name], axis)
            if changes is None:
                estimate.failures[axis.name] = self._failures[measured_at[axis.name], axis.name]
                continue
            errors, reductions = {}, {}
            for name, change in changes.items():
                following = finer.get(axis.name, {}).get(name)
                if following is None:
                    reductions[name] = axis.reduction(coarser.get(axis.name, {}).get(name), change)
                    errors[name] = richardson_error(change, reductions[name])
                else:
                    reductions[name] = axis.reduction(change, following)
                    errors[name] = change + richardson_error(following, reductions[name])
            estimate.contributions[axis.name], estimate.reductions[axis.name] = errors, reductions
        causes = [_raised(name, error) for name, error in estimate.failures.items()]
        return replace(estimate, cause="; ".join(causes) or None)

    def _stable_for(self, axis: Axis[S], settings: S) -> S:
        """Return the settings with a step at which the finer run along this axis stays finite."""
        step = self.axes[0]
        while axis is not step and _blew_up(self.change(settings, axis) or {}):
            finer = step.finer(settings)
            if _blew_up(self.change(settings, step) or {}) or not self.affords(finer):
                break
            settings = finer
        return settings

    def estimate(self, settings: S) -> Estimate[S, R]:
        """Return the run at these settings with its error bars.

        An axis of unknown order that contributes much gets a second finer run, to observe it.
        """
        measured_at = {axis.name: self._stable_for(axis, settings) for axis in self.axes}
        first, finer_changes = self._assembled(settings, measured_at, {}, {}), {}
        for axis in self.axes:
            part = excess(first.contributions.get(axis.name, {}), first.measured_errors)
            finer = axis.finer(measured_at[axis.name])
            is_worthwhile = axis.order is None and _SIGNIFICANT < SAFETY * part < math.inf
            if is_worthwhile and self.cost(axis.finer(finer)) <= self.budget:
                following = self.change(finer, axis) or {}
                finer_changes[axis.name] = {} if _blew_up(following) else following
        return self._assembled(settings, measured_at, {}, finer_changes)

    def _worst_axis(
        self, estimate: Estimate[S, R], measured_at: Mapping[str, S], allowed: Sizes, stalls: int
    ) -> Axis[S]:
        """Return the axis with the largest change.

        The step is favoured, but less with each of its `stalls`: the refinements in a row that did
        not reduce its change.
        """
        axes = [axis for axis in self.axes if axis.name in estimate.contributions]
        sizes = [excess(self.change(measured_at[a.name], a) or {}, allowed) for a in axes]
        sizes[0] *= _STEP_WEIGHT / 2**stalls
        return axes[int(np.argmax(sizes))]

    def _is_the_steps_fault(self, settings: S, axis: Axis[S], allowed: Sizes) -> bool:
        """Return whether an axis changes the result only because the step is too large there.

        A step that suits one grid may be unstable on a finer one.
        """
        step, finer = self.axes[0], axis.finer(settings)
        change, here = (excess(self.change(settings, a) or {}, allowed) for a in (axis, step))
        if axis is step or _STEP_WEIGHT * here > change:
            return False
        if change == math.inf or not self.affords(finer):
            return change == math.inf
        return 2 * excess(self.change(finer, step) or {}, allowed) >= change

    def _obstacle(
        self, settings: S, axis: Axis[S], estimate: Estimate[S, R], allowed: Sizes
    ) -> str | None:
        """Return why this axis cannot be refined beyond these settings, if it cannot."""
        finer = axis.finer(settings)
        if axis.name in estimate.failures:
            return estimate.cause
        if self.affords(finer):
            if self.change(finer, axis) is None:
                return _raised(axis.name, self._failures[finer, axis.name])
            return None
        errors = estimate.contributions[axis.name]
        if excess(estimate.measured_errors, allowed) == math.inf:
            return "the result is not finite in the finest runs that the budget allows"
        name = max(errors, key=lambda name: excess({name: errors[name]}, allowed))
        if estimate.reductions[axis.name][name] >= axis.stall_ratio:
            return f"the changes in {name} do not fall as {axis.name} is refined"
        return f"the budget allows {axis.name} to be refined no further"

    def converge(
        self, settings: S, allowed: Allowed, give_up: Callable[[S], str | None] = lambda _: None
    ) -> Estimate[S, R]:
        """Refine from these settings until the error bars are within what is allowed.

        Otherwise the last run is returned with its error bars and a `cause`. Whenever the step
        stalls, `give_up` may name a cause, and so spare the rest of the budget.

        Each round refines the axis with the largest change, or the step if that change is its
        fault. To save runs, the other axes keep the changes that were measured at earlier settings.
        Those may guide the search, but are measured anew before they decide anything.
        """
        step = self.axes[0]
        measured_at = {axis.name: settings for axis in self.axes}
        coarser: dict[str, Sizes] = {}  # each axis's change before it was last refined
        retries: list[S] = []  # where the step was refined for the sake of another axis
        stalls, cause = 0, None
        while True:
            estimate = self._assembled(settings, measured_at, coarser, {})
            limits = allowed(estimate.result, estimate.measured_errors)
            is_met = excess(estimate.measured_errors, limits) <= 1
            if is_met or cause:
                if all(at == settings for at in measured_at.values()):
                    return estimate if is_met else replace(estimate, cause=cause)
                measured_at = dict.fromkeys(measured_at, settings)
                continue
            axis = self._worst_axis(estimate, measured_at, limits, stalls)
            if measured_at[axis.name] != settings:
                measured_at[axis.name] = settings
                continue
            if self._is_the_steps_fault(settings, axis, limits):
                retries.append(settings)
                if len(retries) <= _STEP_RETRIES:
                    axis = step
                elif self.change(retries[0], axis) is not None:
                    settings = retries[0]  # smaller steps did not help, so they are given up
                    measured_at = dict.fromkeys(measured_at, settings)
            if axis is not step:
                retries = []
            cause = give_up(settings) if stalls else None
            if cause := cause or self._obstacle(settings, axis, estimate, limits):
                continue
            coarser[axis.name] = self.change(settings, axis) or {}
            settings = axis.finer(settings)
            measured_at |= {axis.name: settings, step.name: settings}
            now, earlier = (self.change(settings, axis) or {}), coarser[axis.name]
            has_stalled = excess(now, limits) >= axis.stall_ratio * excess(earlier, limits)
            stalls = stalls + 1 if has_stalled and axis is step else 0
