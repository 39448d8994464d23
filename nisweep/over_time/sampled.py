"""A function of the time that is known at some samples: its interpolant, and how far that is off.

The samples bound cells. In each cell a polynomial through the eight nearest samples stands for the
function. No polynomial reaches across a jump, a NaN, the boundary of a stage, or a sample at
which the equation switches.
"""

import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d

_DEGREE = 7
_JUMP = 8  # times the increments of the two cells on either side
_BESIDE = np.array([True, True, False, True, True])


def _pieces(ends_one: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cell the first and the last sample that no marked cell parts it from."""
    cells = np.arange(len(ends_one))
    first = np.maximum.accumulate(np.where(ends_one, cells + 1, 0))
    last = np.minimum.accumulate(np.where(ends_one, cells, len(cells))[::-1])[::-1]
    return np.where(ends_one, cells, first), last


def jumps_in(values: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Return the cells in which a function jumps. A count does so wherever it changes."""
    increments = np.where(cuts, 0, np.abs(np.diff(values)))
    if np.array_equal(values.real, np.rint(values.real), equal_nan=True) and not values.imag.any():
        return np.asarray(increments != 0)
    beside = maximum_filter(np.nan_to_num(increments), footprint=_BESIDE, mode="constant")
    first, last = _pieces(cuts)
    return np.asarray(~np.isfinite(increments) | (increments > _JUMP * beside) & (last - first > 3))


class Sampled:
    """The function with these `values` at the increasing times t.

    `cuts` marks the cells, of next to no length, at which a stage ends. There and at its `jumps`,
    the function has the value of the nearer sample. `errors` has an estimate for each other cell.
    `corners` marks the samples at which it may have a kink.
    """

    def __init__(
        self,
        t: np.ndarray,
        values: np.ndarray,
        cuts: np.ndarray,
        corners: np.ndarray | bool = False,
    ) -> None:
        self.t, self.values, self.jumps = t, values, jumps_in(values, cuts)
        self._is_flat = self.jumps | cuts
        (first, last), samples = _pieces(self._is_flat), np.arange(len(t))
        before = np.maximum.accumulate(np.where(corners, samples, 0))[:-1]
        after = np.minimum.accumulate(np.where(corners, samples, len(t))[::-1])[-2::-1]
        self._first, self._last = np.maximum(first, before), np.minimum(last, after)
        self._differences = np.zeros((_DEGREE + 2, len(t)), values.dtype)  # Newton's, by order
        self._unit, self._differences[0] = np.diff(t).max(), values
        for order in range(1, min(_DEGREE + 2, len(t))):
            increments = np.diff(self._differences[order - 1])[: len(t) - order]
            self._differences[order, :-order] = increments / ((t[order:] - t[:-order]) / self._unit)
        self.errors = np.max([self._misfit(before) for before in (3, 4)], axis=0)

    def _stencil(self, cells: np.ndarray, before: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the first sample and the degree of a polynomial about each cell."""
        first, last = self._first[cells], self._last[cells]
        degree = np.minimum(last - first, most)
        return np.clip(cells - before, first, last - degree), degree

    def _misfit(self, before: int) -> np.ndarray:
        """Return by how much the polynomial through its neighbours misses a sample of each cell.

        That is about the size of any noise, and over ten times the error of a smooth function.
        """
        start, degree = self._stencil(np.arange(len(self.t) - 1), before, _DEGREE + 1)
        misfit, middle = np.abs(self._differences[degree, start]), self.t[start + degree // 2]
        for n in range(_DEGREE + 2):
            distance = np.abs(middle - self.t.take(start + n, mode="clip")) / self._unit
            misfit *= np.where((n <= degree) & (n != degree // 2), distance, 1)
        return np.where(self._is_flat, 0, misfit)

    def cell_at(self, t: np.ndarray) -> np.ndarray:
        """Return the cell that holds each time."""
        return np.asarray(np.searchsorted(self.t[1:-1], t, "right"))

    def __call__(self, t: np.ndarray) -> np.ndarray:
        cells = self.cell_at(t)
        start, degree = self._stencil(cells, _DEGREE // 2, _DEGREE)
        total = np.zeros(np.shape(t), self.values.dtype)
        for order in range(_DEGREE, -1, -1):
            distance = (t - self.t.take(start + order, mode="clip")) / self._unit
            total = np.where(order <= degree, self._differences[order, start] + distance * total, 0)
        nearer = cells + (2 * t > self.t[cells] + self.t[cells + 1])
        return np.where(self._is_flat[cells] | (t == self.t[nearer]), self.values[nearer], total)

    def unseen(self, t: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return how far true values between the samples lie beyond the estimated errors."""
        cells = self.cell_at(t)
        misses = np.nan_to_num(np.abs(values - self(t)) - self.errors[cells]).clip(0)
        # Any one of them may meet an aliased oscillation where that crosses the interpolant.
        return np.asarray(2 * maximum_filter1d(np.where(self.jumps[cells], 0, misses), 5))

    def extremes(self, t: np.ndarray, more: np.ndarray) -> list[np.ndarray]:
        """Return the furthest that the function may truly be at these times, given `more` error.

        A jump may be anywhere in its cell.
        """
        cells = self.cell_at(t)
        found = around(self(t), self.errors[cells] + more)
        sides = (self.values[cells + n % 2] for n in range(len(found)))
        return [np.where(self.jumps[cells], *pair) for pair in zip(sides, found, strict=True)]


def around(values: np.ndarray, distance: np.ndarray) -> list[np.ndarray]:
    """Return the values moved by a distance, in each direction that their type has."""
    directions = (-1, 1, -1j, 1j) if np.iscomplexobj(values) else (-1, 1)
    return [values + direction * distance for direction in directions]
