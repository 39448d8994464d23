"""Chooses the next candidates of a search: for where stability ends, or a condition first holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from nisweep.measure.condition import Condition


@dataclass(frozen=True)
class Search:
    """A search for the edges of stability, over candidate steps numbered from the smallest.

    Stability need not be monotonic in the step, and bisection would settle on any one edge of a
    window. This search descends in strides until a run of them is stable, and then tries every
    candidate next to each outer edge until a whole window beyond it agrees.
    """

    stride: int = 6
    clear: int = 3  # stable strides that end the descent; thrice as many if none was unstable
    window: int = 6
    round_size: int = 4
    both_edges: bool = True
    reach: float = float("inf")  # the descent goes at least down to this candidate

    def next_round(self, count: int, unstable: Mapping[int, bool]) -> list[int]:
        """Return the candidates to try, given the verdicts so far, or none once it is over."""
        bad = [index for index, verdict in unstable.items() if verdict]
        strides = sorted({0, *range(count - 1, -1, -self.stride)}, reverse=True)
        if bad:
            last = min(bad) - self.clear * self.stride
        else:
            last = count - 1 - 3 * self.clear * self.stride
        descent = [
            index for index in strides if index >= min(last, self.reach) and index not in unstable
        ]
        if descent or not bad:
            return descent[: self.round_size]
        wanted = list(range(max(min(bad) - self.window, 0), min(bad)))
        good = [index for index, verdict in unstable.items() if not verdict]
        if self.both_edges and good:
            wanted += range(max(good) + 1, min(max(good) + 1 + self.window, count))
        return sorted(set(wanted) - set(unstable))


_STRIDES, _ROUND_SIZE = 16, 4


def toward_first_true(count: int, holds: Mapping[int, bool]) -> list[int]:
    """Return the candidates to try next, to find the first at which a condition holds.

    The search climbs in sixteen strides, a few at a time, until the condition holds. It then cuts
    the last stride into four, again and again. It returns none once the search is over.
    """
    first = min((index for index, is_true in holds.items() if is_true), default=count)
    strides = sorted({(count - 1) * n // _STRIDES for n in range(_STRIDES + 1)})
    if climb := [index for index in strides if index < first and index not in holds]:
        return climb[:_ROUND_SIZE]
    below = max((index for index in holds if index < first), default=first)
    cuts = {below + (first - below) * n // _ROUND_SIZE for n in range(1, _ROUND_SIZE)}
    return sorted(cuts - holds.keys())


def is_decided(condition: Condition, values: Mapping[str, Any], bars: Mapping[str, Any]) -> Any:
    """Return where a condition is the same for all values within their error bars.

    That is where the difference of its two sides exceeds the largest change of that difference at
    any corner of the bars. This is a bound if the difference is convex, concave, or monotonic in
    each quantity, so it also holds for a window such as `abs(q - 1) < 0.01`.
    """

    def difference(at: Mapping[str, Any]) -> Any:
        left, right = condition.sides(at)
        return 1.0 * left - right

    def ends(name: str) -> list[Any]:
        signs = (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j) if np.iscomplexobj(values[name]) else (1, -1)
        return [values[name] + sign * bars[name] for sign in signs]

    with np.errstate(invalid="ignore"):  # an infinite bar may give NaN, which decides nothing
        corners = [{**values, **dict(zip(bars, c, strict=True))} for c in product(*map(ends, bars))]
        centre, truth = difference(values), condition.truth(values)
        change = np.max([abs(difference(corner) - centre) for corner in corners], axis=0)
        # The bar of a count may end just on the threshold, where < and <= differ.
        agrees = np.all([condition.truth(corner) == truth for corner in corners], axis=0)
        return (abs(centre) > change) | ((abs(centre) == change) & agrees)
