"""The relative L2 distance between two runs' fields, which may lie on different grids.

Fields are compared as the functions that their waves define, and not only at shared points: an
aliased field can be right at every one of its points.
"""

import numpy as np
from scipy import fft

from nisweep.problem.grid import Grid


def interpolated(fields: np.ndarray, grid: Grid, shape: tuple[int, ...]) -> np.ndarray:
    """On as many or more points of the same domain, the first of them at -L/2."""
    if shape == grid.shape and not grid.offset:
        return fields
    fields, times = grid.unfold(fields), grid.unfolded.N // grid.N
    for dim, axis, N in zip(grid.dims, grid.unfolded.axes, shape, strict=True):
        waves = np.moveaxis(fft.fft(fields, axis=dim, norm="forward"), dim, -1)
        padded = np.zeros((*waves.shape[:-1], times * N), complex)
        index = np.rint(axis.k * axis.L / (2 * np.pi)).astype(int)
        padded[..., index] = waves * np.exp(-1j * axis.k * axis.dx * grid.offset)
        fields = np.moveaxis(fft.ifft(padded, norm="forward", overwrite_x=True)[..., :N], -1, dim)
    return fields


def _window(wide: np.ndarray, dim: int, N: int, follows: bool) -> np.ndarray:
    """The N points of a wider field that lie over the narrow one. On a periodic domain the window
    `follows` the field, so that a pulse which only travels round the period is no error."""
    size = wide.shape[dim]
    start = middle = (size - N) // 2
    if follows:
        density = np.moveaxis(np.abs(wide) ** 2, dim, 0).reshape(size, -1).sum(axis=1)
        below = np.cumsum(np.concatenate([[0], density, density[:N]]))
        held = (below[N:] - below[:-N])[:size]
        start = middle if held[middle] >= held.max() * (1 - 1e-12) else int(np.argmax(held))
    return np.roll(wide.take(start + np.arange(N), dim, mode="wrap"), start - middle, dim)


def _distance(u: np.ndarray, truth: np.ndarray, compare: str) -> float:
    if compare == "modulus":
        u, truth = np.abs(u), np.abs(truth)
    elif compare == "shape":
        u = u * np.exp(1j * np.angle(np.vdot(u, truth)))
    error = np.linalg.norm(u - truth) / np.linalg.norm(truth)
    return float(error) if np.isfinite(error) else np.inf


def distances(
    fields: np.ndarray, grid: Grid, truths: np.ndarray, true_grid: Grid, compare: str
) -> np.ndarray:
    """One for each time. The true domain is a whole number of times as wide along each axis."""
    widths = [round(wide.L / own.L) for own, wide in zip(grid.axes, true_grid.axes, strict=True)]
    pairs = zip(grid.shape, true_grid.shape, widths, strict=True)
    shape = tuple(max(N, -(-true_N // width)) for N, true_N, width in pairs)
    shape = tuple(N + N % 2 * (width > 1) for N, width in zip(shape, widths, strict=True))
    true_shape, found = tuple(map(int, np.multiply(shape, widths))), []
    rows = max(1, 2**16 // int(np.prod(true_shape)))
    with np.errstate(all="ignore"):
        for first in range(0, len(fields), rows):
            own = interpolated(fields[first : first + rows], grid, shape)
            true = interpolated(truths[first : first + rows], true_grid, true_shape)
            for u, truth in zip(own, true, strict=True):
                for dim in (dim for dim, width in enumerate(widths) if width > 1):
                    truth = _window(truth, dim, shape[dim], grid.boundary == "periodic")
                found.append(_distance(u, truth, compare))
    return np.array(found)
