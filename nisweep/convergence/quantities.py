"""The refinement of named numbers and arrays, such as a user's function returns."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from nisweep.convergence.estimate import Axis, Comparison, Estimate, Sizes, is_unbounded, largest
from nisweep.convergence.refinement import Allowed, Refinement

Tolerance = float | Mapping[str, float]
Arguments = tuple[tuple[str, float], ...]
Results = Mapping[str, Any]
Function = Callable[[dict[str, Any]], Results]

FUNCTION_BUDGET = 1000  # times the cost of the call that the user asked for
BLOW_UP = 1e6
_GOLDEN = (5**0.5 - 1) / 2
_ROUND_OFF = 1e-10  # where nothing gives a quantity's scale, it is taken to be of order one


def absolute_differences(coarse: Mapping[str, Any], fine: Mapping[str, Any]) -> dict[str, Any]:
    """Return |fine - coarse| for each numerical quantity that has the same shape in both.

    An element that is finite in only one run differs infinitely. One that is finite in neither is
    undefined and gives NaN. If nothing is finite, or the finer run is enormous, a run blew up.
    """
    found, coarse_size, fine_size = {}, 1.0, 0.0
    for name in coarse:
        a, b = np.asarray(coarse[name]), np.asarray(fine.get(name))
        if a.shape == b.shape and a.dtype.kind in "biufc" and b.dtype.kind in "biufc":
            with np.errstate(all="ignore"):
                change = np.abs(1.0 * b - a)
            found[name] = np.where(np.isfinite(a) == np.isfinite(b), change, np.inf)
            coarse_size = max(coarse_size, largest(np.abs(1.0 * a)))
            fine_size = max(fine_size, largest(np.abs(1.0 * b)))
    is_undefined = all(np.isnan(change).all() for change in found.values())
    if is_undefined or fine_size > BLOW_UP * coarse_size:
        return {name: np.full(change.shape, np.inf) for name, change in found.items()}
    return found


def within(tolerance: Tolerance, round_off: Callable[[Any], Sizes] | None = None) -> Allowed:
    """Return the rule for a tolerance: a number is relative, and a mapping is absolute.

    An array's tolerance is relative to its largest element. A quantity that is zero to round-off
    has converged: its error bar covers zero, and is below what `round_off(result)` gives for it.
    """

    def allowed(values: Mapping[str, Any], errors: Sizes) -> Sizes:
        if isinstance(tolerance, Mapping):
            return tolerance
        limits = {}
        for name, error in errors.items():
            size = largest(np.abs(1.0 * np.asarray(values[name])))
            limits[name] = max(tolerance * size, 1e-300)
            if size <= largest(error) < math.inf:
                floor = round_off(values)[name] if round_off else _ROUND_OFF
                limits[name] = max(limits[name], floor)
        return limits

    return allowed


def _scaled(name: str, factor: float, arguments: Arguments) -> Arguments:
    """Return the arguments with one multiplied by the factor. A whole number stays whole."""
    values = dict(arguments)
    value = values[name]
    if isinstance(value, int | np.integer) and factor > 1:
        values[name] = max(int(value) + 1, round(value * factor))
    else:
        values[name] = value * factor
    return tuple(values.items())


def _between(name: str, coarse: Arguments, fine: Arguments) -> Arguments | None:
    """Return arguments with a count between two others, whose grid shares few points with theirs.

    It keeps a factor of two, which many solvers assume.
    """
    low, high = dict(coarse)[name], dict(fine)[name]
    if not (isinstance(high, int) and high > low):
        return None
    count = round(low + _GOLDEN * (high - low)) // 4 * 4 + 2
    return tuple((dict(coarse) | {name: count}).items()) if low < count < high else None


class _CallRefinement(Refinement[Arguments, Results]):
    """Also compares a grid between two others, since a finer grid may keep the coarser's points.

    A result that is read off the grid, such as its largest value, may then not change at all. The
    further call changes no error bar of a result that converges steadily.
    """

    sampled: Callable[[Arguments], Results]  # the results that have not been interpolated

    def _made(self, settings: Arguments, axis: Axis[Arguments]) -> Comparison:
        found, finer = super()._made(settings, axis), axis.finer(settings)
        if found.failure or not (between := _between(axis.name, settings, finer)):
            return found
        try:
            other = self.differences(self.sampled(between), self.run(finer))
        except self.tolerated:  # the function may need a power of two
            return found
        if is_unbounded(other):
            return found
        change = {name: np.maximum(c, other.get(name, 0)) for name, c in found.change.items()}
        return found._replace(change=change)


def call_refinement(
    function: Function,
    start: Mapping[str, float],
    factors: Mapping[str, float],
    sampled: Callable[[Arguments], Results] | None = None,
) -> Refinement[Arguments, Results]:
    """Return the refinement of a function's arguments, which begins at those of `start`.

    `factors` names the arguments that set the resolution, each with the factor that improves it.
    A call is taken to cost in proportion to each resolution. If the function interpolates some of
    its results, `sampled` returns only the others.
    """

    def cost(arguments: Arguments) -> float:
        return math.prod(max(value / start[name], start[name] / value) for name, value in arguments)

    # An argument that shrinks is most likely the time step, which must come first.
    names = sorted(factors, key=lambda name: factors[name] > 1)
    axes = [
        Axis(name, partial(_scaled, name, factors[name]), max(factors[name], 1 / factors[name]))
        for name in names
    ]
    run = cache(lambda arguments: function(dict(arguments)))
    refinement = _CallRefinement(
        run, absolute_differences, axes, cost, FUNCTION_BUDGET, (Exception,)
    )
    refinement.sampled = sampled or run
    return refinement


def refined_call(
    function: Function,
    start: Mapping[str, float],
    factors: Mapping[str, float],
    tolerance: Tolerance | None = None,
    sampled: Callable[[Arguments], Results] | None = None,
) -> Estimate[Arguments, Results]:
    """Return `function(start)` with error bars, or a finer call that meets the tolerance.

    If the first call raises, so does this; if a finer one does, the estimate's `cause` says so.
    """
    first = tuple((name, start[name]) for name in factors)
    refinement = call_refinement(function, start, factors, sampled)
    if tolerance is None:
        return refinement.estimate(first, within(_ROUND_OFF))
    return refinement.converge(first, within(tolerance))
