"""A sampled function's peak and width, between its grid points.

Each function takes rows of samples, (rows, *shape), and gives positions in cells from the first
point. A polynomial through the nearest points on each axis stands for the function.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

_SECOND_DIFFERENCE = np.array([0, 0, 1, -2, 1, 0, 0])
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1])
# The sixth difference over the second is 10 at a jump, and at most 6 at a peak that is smooth.
_ROUGH = 6
_TRIALS, _ZOOMS = np.linspace(-1, 1, 17), 5  # each zoom narrows the search eightfold
_NEWTON_STEPS = 5
_HIGH = 0.25  # of the largest sample: a lower peak does not reach half of the maximum


class Stencil(NamedTuple):
    """The number of points in each polynomial, which is odd and at least 7.

    If it `compares_tops`, every high peak counts by its top between the samples, and not by them.
    """

    points: int
    compares_tops: bool


USUAL = Stencil(7, compares_tops=False)
WIDER = Stencil(9, compares_tops=True)  # what this changes measures the error of the usual one


def _offsets(points: int) -> np.ndarray:
    return np.arange(points) - points // 2


@cache
def _to_coefficients(points: int) -> np.ndarray:
    return np.linalg.inv(np.vander(_offsets(points), increasing=True))


def _weights(offsets: np.ndarray, points: int) -> np.ndarray:
    """Return the weights of the points in the polynomial's value at each offset."""
    return np.asarray(offsets[..., None] ** np.arange(points) @ _to_coefficients(points))


def _patches(values: np.ndarray, centres: np.ndarray, mode: str, points: int) -> np.ndarray:
    """Return the points around each row's centre. `mode` is that of numpy's `take`."""
    for dim, length in enumerate(values.shape[1:], start=1):
        near = np.arange(length).take(centres[:, dim - 1, None] + _offsets(points), mode=mode)  # type: ignore[call-overload]
        others = [axis for axis in range(1, values.ndim) if axis != dim]
        values = np.take_along_axis(values, np.expand_dims(near, others), dim)
    return values


def _is_smooth(patches: np.ndarray, dim: int) -> np.ndarray:
    """Return whether each patch is free of jumps along an axis, through its centre."""
    lines = np.moveaxis(patches, dim, -1).reshape(
        len(patches), patches.shape[dim] ** (patches.ndim - 2), patches.shape[dim]
    )
    line = lines[:, lines.shape[1] // 2, lines.shape[2] // 2 + _offsets(len(_SIXTH_DIFFERENCE))]
    return np.asarray(abs(line @ _SIXTH_DIFFERENCE) < _ROUGH * abs(line @ _SECOND_DIFFERENCE))


def _with_tops(values: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return the samples, with each high peak raised to its top if the stencil compares those."""
    points, compares_tops = stencil
    if not compares_tops:
        return values
    tops, dims = np.array(values, float), tuple(range(1, values.ndim))
    is_high = values >= _HIGH * values.max(dims, keepdims=True)
    for dim in dims:
        rises = values >= np.roll(values, 1, dim)
        peaks = np.nonzero(is_high & rises & ~np.roll(rises, -1, dim))
        at = [index[:, None] for index in peaks]
        at[dim] = (at[dim] + _offsets(points)) % values.shape[dim]
        lines = values[(*at,)]
        before, top, after = lines[:, points // 2 + _offsets(3)].T
        vertices = (after - before) / (2 * (2 * top - before - after))
        rise = (lines * _weights(vertices, points)).sum(1) - top
        tops[peaks] += np.where(_is_smooth(lines, 1), np.fmax(rise, 0), 0)
    return tops


def _around_peak(
    values: np.ndarray, is_periodic: bool, stencil: Stencil
) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each row's largest sample on each axis, and the points around it."""
    largest = _with_tops(values, stencil).reshape(len(values), -1).argmax(axis=1)
    centres = np.transpose(np.unravel_index(largest, values.shape[1:]))
    return centres, _patches(values, centres, "wrap" if is_periodic else "clip", stencil.points)


def peak_height(values: np.ndarray, is_periodic: bool, stencil: Stencil = USUAL) -> np.ndarray:
    """Return each row's maximum. Beside a jump, where a polynomial overshoots, it is a sample."""
    (centres, patches), rows = _around_peak(values, is_periodic, stencil), np.arange(len(values))
    dims = range(values.ndim - 1)
    reach = np.transpose([_is_smooth(patches, 1 + dim) for dim in dims]).astype(float)
    offsets = np.zeros(centres.shape)
    for _ in range(_ZOOMS):
        trials, heights = offsets[..., None] + reach[..., None] * _TRIALS, patches
        for dim in dims:
            weights = _weights(trials[:, dim], stencil.points)
            heights = np.einsum("rp...,rtp->r...t", heights, weights)
        best = np.unravel_index(heights.reshape(len(values), -1).argmax(axis=1), heights.shape[1:])
        offsets = np.transpose([trials[rows, dim, index] for dim, index in enumerate(best)])
        reach /= 8
    return np.fmax(heights[(rows, *best)], values[(rows, *centres.T)])


def _root(coefficients: np.ndarray, start: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """Return a root of each column's polynomial, by Newton's method within bounds."""
    root, slopes = start, polynomial.polyder(coefficients)
    for _ in range(_NEWTON_STEPS):
        value, slope = (polynomial.polyval(root, c, tensor=False) for c in (coefficients, slopes))
        root = np.clip(root - np.nan_to_num(value / slope), low, high)
    return root


def peak_position(values: np.ndarray, is_periodic: bool, stencil: Stencil = USUAL) -> np.ndarray:
    """Return where each row of one axis has its maximum."""
    centres, patches = _around_peak(values, is_periodic, stencil)
    slopes = polynomial.polyder(_to_coefficients(stencil.points) @ patches.T)
    offsets = np.where(_is_smooth(patches, 1), _root(slopes, np.zeros(len(values)), -1, 1), 0)
    return np.where(np.isnan(patches[:, stencil.points // 2]), np.nan, centres[:, 0] + offsets)


def _first_rise(values: np.ndarray, level: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Return where each row first rises to its level; NaN if it starts there, or never does."""
    after, points = (_with_tops(values, stencil) >= level[:, None]).argmax(axis=1), stencil.points
    excess = _patches(values, after[:, None], "clip", points) - level[:, None]
    # Beside a peak there is a second root, so the first is bracketed before it is sought.
    heights = np.minimum(excess @ _weights(_TRIALS, points).T, 0)
    start, width = _TRIALS[heights.argmax(axis=1)], _TRIALS[1] - _TRIALS[0]
    offsets = _root(_to_coefficients(points) @ excess.T, start - width / 2, start - width, start)
    return np.where(after > 0, after + offsets, np.nan)


def full_width(values: np.ndarray, is_periodic: bool, stencil: Stencil = USUAL) -> np.ndarray:
    """Return the distance between the outermost points at half of each row's maximum, in cells.

    On a periodic axis, a pulse may lie across the ends. Without two such points it is NaN.
    """
    level, length = peak_height(values, is_periodic, stencil) / 2, values.shape[1]
    if is_periodic:
        lies_across = np.maximum(values[:, :3].max(axis=1), values[:, -3:].max(axis=1)) >= level
        start = np.where(lies_across, values.argmin(axis=1), 0)
        values = np.take_along_axis(values, (start[:, None] + np.arange(length)) % length, axis=1)
    left, right = (_first_rise(rows, level, stencil) for rows in (values, values[:, ::-1]))
    return np.asarray(length - 1 - left - right)
