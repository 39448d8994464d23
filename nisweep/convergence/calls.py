"""The refinement of a user's function, by calls whose arguments set finer resolutions."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from nisweep.convergence.estimate import (
    Axis,
    Comparison,
    Doubt,
    Estimate,
    Sizes,
    added,
    excess,
    is_unbounded,
    largest,
)
from nisweep.convergence.quantities import ROUND_OFF, Tolerance, absolute_differences, within
from nisweep.convergence.refinement import Refinement

Arguments = tuple[tuple[str, float], ...]
Results = Mapping[str, Any]
Function = Callable[[dict[str, Any]], Results]

FUNCTION_BUDGET = 1000  # times the cost of the call that the user asked for
_BETWEEN = (0.68, 0.24, 0.44, 0.76)  # of the way from one resolution to the next
_NOTABLE = 0.01  # of a result: smaller changes that do not fall are more likely a floor of noise
_FURTHER = 3  # refinements, within which an argument that has had no effect may begin to
_FEW_SAMPLES = 4  # times how far a result strays, since a few grids may lie close by chance


def _scaled(name: str, factor: float, arguments: Arguments) -> Arguments:
    """Return the arguments with one multiplied by the factor. A whole number stays whole."""
    values = dict(arguments)
    value = values[name]
    if isinstance(value, int | np.integer) and factor > 1:
        values[name] = max(int(value) + 1, round(value * factor))
    else:
        values[name] = value * factor
    return tuple(values.items())


def _values_between(coarse: float, fine: float) -> list[float]:
    """Return values of an argument between two others, whose grids share few points with theirs.

    A count keeps a factor of two, which many solvers assume. If a step that is halved
    divides the run into a multiple of 25 steps, these divide it too.
    """
    if not isinstance(fine, int):
        power = 1 if fine > coarse else -1
        return [coarse * (1 + part * ((fine / coarse) ** power - 1)) ** power for part in _BETWEEN]
    counts = (round(coarse + part * (fine - coarse)) // 4 * 4 + 2 for part in _BETWEEN)
    return [count for count in dict.fromkeys(counts) if coarse < count < fine]


def _has_moved(change: Sizes) -> bool:
    return any(largest(size) > 0 for size in change.values())


class _CallRefinement(Refinement[Arguments, Results]):
    """Also tries a grid between two others, since a finer grid may keep the coarser's points.

    A result that is read off the grid or the steps, such as a maximum, may then not change at all.
    One that converges steadily lies between its values on those two. Any other is in doubt by as
    much as it strays, and more grids are tried. `sampled` gives the results of a call that have
    not been interpolated.
    """

    def __init__(
        self,
        run: Callable[[Arguments], Results],
        sampled: Callable[[Arguments], Results],
        axes: Sequence[Axis[Arguments]],
        cost: Callable[[Arguments], float],
    ) -> None:
        super().__init__(run, absolute_differences, axes, cost, FUNCTION_BUDGET, (Exception,))
        self.sampled = sampled
        self._strayed: dict[tuple[str, Arguments], Sizes] = {}  # along an axis, to these arguments

    def _outside(self, between: Arguments, coarse: Results, fine: Results) -> Sizes:
        """Return how far each result at these arguments lies outside the range of two others."""
        try:
            found = self.sampled(between)
        except self.tolerated:  # the function may need a power of two
            return {}
        detour = added(self.differences(found, coarse), self.differences(found, fine))
        if is_unbounded(detour):
            return {}
        direct = self.differences(coarse, fine)
        return {
            name: np.fmax(0, detour[name] - direct[name]) / 2 for name in detour.keys() & direct
        }

    def _strays(self, settings: Arguments, axis: Axis[Arguments], change: Sizes) -> Sizes:
        """Return the furthest that each result strays within one refinement."""
        finer, strays = axis.finer(settings), dict[str, Any]()
        coarse, fine = self.run(settings), self.run(finer)
        noise = {name: ROUND_OFF * max(1, largest(abs(1.0 * fine[name]))) for name in change}
        values = dict(settings)[axis.name], dict(finer)[axis.name]
        # Another step may not divide the run, so it can only judge what has not changed at all.
        is_count = isinstance(values[1], int)
        judged = {name: is_count | (size <= noise[name]) for name, size in change.items()}
        for value in _values_between(*values) if any(map(np.any, judged.values())) else ():
            between = tuple((dict(settings) | {axis.name: value}).items())
            for name, size in self._outside(between, coarse, fine).items():
                strays[name] = np.maximum(strays.get(name, 0), size * judged[name])
            if excess(strays, noise) <= 1:
                break
        return strays

    def _first_effect(self, settings: Arguments, axis: Axis[Arguments], change: Sizes) -> Sizes:
        """Return the first change that further refinements make, if this one has made none at all.

        A solver's own tolerance, or a cap on its step, does nothing until it binds.
        """
        coarse, finer = self.run(settings), axis.finer(settings)
        are_counts = not any(np.any(np.real(1.0 * coarse[name]) % 1) for name in change)
        if are_counts or isinstance(dict(finer)[axis.name], int) or _has_moved(change):
            return {}
        with suppress(*self.tolerated):
            for _ in range(_FURTHER):
                finer = axis.finer(finer)
                if _has_moved(later := self.differences(coarse, self.run(finer))):
                    return later
        return {}

    def _made(self, settings: Arguments, axis: Axis[Arguments]) -> Comparison:
        found = super()._made(settings, axis)
        if found.failure or is_unbounded(found.change):
            return found
        strays = self._strays(settings, axis, found.change)
        self._strayed[axis.name, axis.finer(settings)] = strays
        unseen = added(strays, self._first_effect(settings, axis, found.change))
        doubts = {name: _FEW_SAMPLES * size for name, size in unseen.items()}
        # What strayed in the refinement before may agree by chance in this one.
        for name, size in self._strayed.get((axis.name, settings), {}).items():
            doubts[name] = np.maximum(doubts.get(name, 0), size / axis.ratio)
        return found._replace(doubt=Doubt(doubts))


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
    return _CallRefinement(run, sampled or run, axes, cost)


def _stalls(refinement: Refinement[Arguments, Results], found: Estimate[Any, Any]) -> Iterator[str]:
    """Yield a warning for each result whose changes are infinite, or fall too slowly."""
    for axis in refinement.axes:
        for name, error in found.contributions[axis.name].items():
            if largest(error) == math.inf:
                yield f"{name} blows up, or is undefined in some calls, as {axis.name} is refined"
            is_seen = _NOTABLE * largest(abs(1.0 * found.result[name])) < largest(error) < math.inf
            if is_seen and found.has_stalled(axis, name):
                yield (
                    f"the changes in {name} hardly fall as {axis.name} is refined, so its error "
                    "bar may be too small"
                )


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
        found = refinement.estimate(first, within(ROUND_OFF))
        return (
            found if found.cause else replace(found, cause=next(_stalls(refinement, found), None))
        )
    return refinement.converge(first, within(tolerance))
