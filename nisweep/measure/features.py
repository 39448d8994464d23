"""The peaks, dips and jumps of a finely sampled function, which a coarser grid may miss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FAINTEST = 1e-4  # of the function's largest modulus: the least rise and fall that is a feature
_ROUND_OFF = 1e-12
_BISECTIONS = 55
_JUMP, _BESIDE = 10, (5, 7, 11)  # a jump is so many times the increments so many samples away


class Peaks(NamedTuple):
    """Where a function's peaks and dips are, and their full widths at half of their height."""

    places: np.ndarray
    widths: np.ndarray


def joined(found: list[Peaks]) -> Peaks:
    """Return the peaks of several functions as one set."""
    none = Peaks(np.empty(0), np.empty(0))
    return Peaks(*map(np.concatenate, zip(none, *found, strict=True)))


def peaks(x: np.ndarray, values: np.ndarray, size: float) -> Peaks:
    """Return the peaks and dips of a real function, whose largest modulus is about `size`.

    A height is measured from the nearer of the two turning points beside it. So a ripple counts by
    its own height, whatever it rides on, and a jump is no peak.
    """
    increments = np.diff(values)
    moving = np.flatnonzero(np.abs(increments) > _ROUND_OFF * size)
    rises = increments[moving] > 0
    turns = moving[1:][rises[1:] != rises[:-1]]
    if not turns.size:
        return joined([])
    bounds = np.concatenate([[0], turns, [len(values) - 1]])
    levels, counts = values[bounds], np.diff(bounds)
    swings = np.abs(np.diff(levels))
    heights = np.pad(np.minimum(swings[:-1], swings[1:]), 1)

    def near(ends: slice) -> np.ndarray:
        """Return the length of each monotonic piece that is within half a height of one end."""
        level, half = (np.repeat(a[ends], counts) for a in (levels, heights / 2))
        return np.add.reduceat(np.diff(x) * (np.abs(values[:-1] - level) < half), bounds[:-1])

    widths = near(slice(1, None))[:-1] + near(slice(None, -1))[1:]
    is_high = heights[1:-1] > FAINTEST * size
    return Peaks(x[turns[is_high]], widths[is_high])


def jumps(x: np.ndarray, values: np.ndarray, size: float) -> np.ndarray:
    """Return where a function jumps, or has an edge that is only a few samples wide."""
    increments = np.abs(np.diff(values))
    steep = np.flatnonzero(increments > FAINTEST * size)
    near = [increments.take(steep + side * n, mode="clip") for n in _BESIDE for side in (-1, 1)]
    usual = np.sort(near, axis=0)[-2]  # the other edge of a barrier may be just that far away
    return np.asarray(x[1 + steep[increments[steep] > _JUMP * usual]])


def located_jumps(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> list[float]:
    """Return where a piecewise linear function jumps between the samples x, by bisection."""
    increments = np.abs(np.diff(function(x)))
    steep = np.flatnonzero(increments > _JUMP * np.median(increments))
    low, high = x[steep], x[steep + 1]
    for _ in range(_BISECTIONS if steep.size else 0):
        middle = (low + high) / 2
        before, after = np.abs(np.diff(function(np.array([low, middle, high])), axis=0))
        low, high = np.where(before >= after, (low, middle), (middle, high))
    return list(map(float, high))
