"""An error estimate, and its parts: the axes of refinement, and what each comparison shows."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

S = TypeVar("S", bound=Hashable)  # the settings of a run
R = TypeVar("R")  # what a run returns

# A number or an array for each quantity. Infinity marks a run that blew up, and NaN a quantity that
# is undefined in both runs.
Sizes = Mapping[str, Any]

SAFETY = 2  # an error bar is this many times the sum of the estimated errors
_LOWEST_ORDER = 0.4  # changes that fall more slowly have stalled; a discontinuous field gives 0.5
_ASSUMED_ORDER = 1  # where none is known or observed; a higher one would mean a smaller error


def largest(size: Any) -> float:
    """Return the largest element, ignoring NaN."""
    return float(np.fmax.reduce(np.ravel(size), initial=0.0))


def is_unbounded(sizes: Sizes) -> bool:
    """Return whether any quantity's size is infinite."""
    return any(largest(size) == math.inf for size in sizes.values())


def added(*sizes: Sizes) -> dict[str, Any]:
    """Return each quantity's sum, over those of the sizes that have it."""
    names = dict.fromkeys(name for one in sizes for name in one)
    return {name: sum(one[name] for one in sizes if name in one) for name in names}


def _total(errors: Sequence[Any]) -> Any:
    """Return a sum that is infinite if any term is, even where another is undefined."""
    return np.where(sum(np.equal(error, math.inf) for error in errors), math.inf, sum(errors))[()]


def excess(errors: Sizes, allowed: Sizes) -> float:
    """Return the largest ratio of an error to what is allowed, over the allowed quantities."""
    with np.errstate(all="ignore"):
        names = [name for name in allowed if name in errors]
        if is_unbounded({name: errors[name] for name in names}):
            return math.inf
        return largest([largest(np.divide(errors[name], allowed[name])) for name in names])


def richardson_error(change: Any, reduction: float) -> Any:
    """Return the error of the coarser of two runs that differ by `change`.

    Each refinement multiplies the error by `reduction`, so that the changes still to come are a
    geometric series. The finer run's error is `reduction` times the result.
    """
    return change / (1 - reduction)


class Doubt(NamedTuple):
    """The errors that a run may share with a coarser one, as a test from within it shows.

    With a `reason` the run has failed the test. The `sizes` are then only a guide for refining, and
    infinite if the run is blind to a part of the problem.
    """

    sizes: Sizes = MappingProxyType({})
    reason: str | None = None


@dataclass(frozen=True)
class Axis(Generic[S]):
    """One way to refine: `finer` improves the resolution `ratio` times.

    `order` is the order of convergence, if theory gives one. Where a jump falls between two
    samples, one change may be small by chance. Changes are then trusted to fall only with the
    `jump_order`. Two functions test a run's result from within: `doubt` gives what it may have
    missed, and `bound` the most that a refinement can change, if that is known.
    """

    name: str
    finer: Callable[[S], S]
    ratio: float
    order: float | None = None
    jump_order: float | None = None
    doubt: Callable[[Any], Doubt] = lambda _: Doubt()
    bound: Callable[[Any], Sizes | None] = lambda _: None

    @property
    def stall_ratio(self) -> float:
        """The ratio of two successive changes from which they count as not falling."""
        return float(self.ratio**-_LOWEST_ORDER)

    def reduction(self, coarse_change: Any, fine_change: Any) -> float:
        """Return the factor by which a refinement reduces the error, from two successive changes.

        Either may be None. No more is credited than the known order allows. Beside a jump, changes
        that do not fall are chance, and no sign of a lower order than the first.
        """
        if coarse_change is None or fine_change is None or largest(coarse_change) == math.inf:
            return self.ratio ** -(self.order or _ASSUMED_ORDER)
        observed = largest(fine_change) / (largest(coarse_change) or math.inf)
        slowest = self.ratio**-_ASSUMED_ORDER if self.jump_order else self.stall_ratio
        return max(min(observed, slowest), self.ratio ** -(self.order or math.inf))

    def credible(self, coarse_change: Any, change: Any) -> Any:
        """Return a change, or what the one before it predicts if a jump makes that safer."""
        if not self.jump_order or coarse_change is None or largest(coarse_change) == math.inf:
            return change
        return np.maximum(change, coarse_change / self.ratio**self.jump_order)


class Comparison(NamedTuple):
    """What one refinement changes, and the finer run's doubt; or the `failure` that it raised."""

    change: Sizes
    doubt: Doubt = Doubt()
    failure: Exception | None = None

    def errors(self, axis: Axis[Any]) -> Sizes:
        """Return the coarser run's errors, as far as this comparison alone shows them."""
        return contribution(axis, [self], {})[0]


def contribution(
    axis: Axis[Any], rungs: Sequence[Comparison], coarser: Sizes
) -> tuple[Sizes, dict[str, float]]:
    """Return the first run's errors from successive comparisons, and their latest reductions.

    `coarser` is the change that led to that run, if it is known.
    """
    *before, last = rungs
    errors, reductions = {}, {}
    for name, change in last.change.items():
        earlier = (before[-1].change if before else coarser).get(name)
        reductions[name] = axis.reduction(earlier, change)
        tail = richardson_error(axis.credible(earlier, change), reductions[name])
        error = tail + last.doubt.sizes.get(name, 0)
        error = error + sum(rung.change.get(name, 0) for rung in before)
        # Only a quantity that is undefined in sound runs has an undefined error.
        may_be_defined = ~np.isnan(rungs[0].change.get(name, change)) | bool(last.doubt.reason)
        is_unknown = np.isnan(error) & may_be_defined
        errors[name] = np.where(is_unknown, math.inf, error)[()]
    return errors, reductions


@dataclass(frozen=True)
class Estimate(Generic[S, R]):
    """A run, and the error that each axis contributes to each of its quantities.

    `reductions` holds the factor by which one more refinement should reduce each contribution.
    `failures` holds what a finer run raised, for each axis that therefore has no contribution.
    Along the `unresolved` axes, the finest run failed its test from within. `cause` says why the
    tolerance was not met or the error is not known, and is otherwise None.
    """

    settings: S
    result: R
    contributions: dict[str, Sizes]
    reductions: dict[str, dict[str, float]]
    failures: dict[str, Exception] = field(default_factory=dict)
    unresolved: list[str] = field(default_factory=list)
    cause: str | None = None

    @property
    def measured_errors(self) -> dict[str, Any]:
        """The error bars without the axes that failed, for quantities that all others compared."""
        parts = list(self.contributions.values())
        names = [name for name in parts[0] if all(name in part for part in parts)] if parts else []
        return {name: SAFETY * _total([part[name] for part in parts]) for name in names}

    def has_stalled(self, axis: Axis[S], name: str) -> bool:
        """Return whether a quantity's changes do not fall as this axis is refined."""
        return self.reductions[axis.name][name] >= axis.stall_ratio

    @property
    def errors(self) -> dict[str, Any]:
        """An estimated bound on each quantity's error, which is infinite if an axis gave none."""
        unknown = math.inf if self.failures or self.unresolved else 0.0
        return {name: error + unknown for name, error in self.measured_errors.items()}

    def accepted(self) -> Self:
        """Return the estimate of a run whose doubts, however large, are within the tolerance."""
        return self if self.failures else replace(self, unresolved=[], cause=None)

    def because(self, cause: str | None) -> Self:
        """Return the estimate with a cause in front of any that it has."""
        return replace(self, cause="; ".join(dict.fromkeys(filter(None, [cause, self.cause]))))
