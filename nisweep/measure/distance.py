"""Measures the relative L2 distance between fields, which may lie on different grids.

Fields are compared as the functions that their Fourier modes define, and not only at shared points:
an aliased field can be right at every one of its points.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import fft

from nisweep.problem.grid import Grid


def interpolated(
    fields: np.ndarray, grid: Grid, shape: tuple[int, ...], offsets: Iterable[float] = (0, 0, 0)
) -> np.ndarray:
    """Interpolate fields spectrally to another grid on the same domain.

    The new grid has this `shape`, and its first points lie `offsets` of its cells from -L/2.
    """
    for dim, own, N, offset in zip(grid.dims, grid.axes, shape, offsets, strict=False):
        if (N, offset) == (own.N, own.offset):
            continue
        axis, times = own.unfolded, own.unfolded.N // own.N
        modes = fft.fft(own.unfold(np.moveaxis(fields, dim, -1)), norm="forward")
        modes *= np.exp(1j * axis.k * (offset * own.L / N - own.offset * own.dx))
        index = np.rint(axis.k * axis.L / (2 * np.pi)).astype(int)
        fits = (-times * N <= 2 * index) & (2 * index < times * N)
        padded = np.zeros((*modes.shape[:-1], times * N), complex)
        padded[..., index[fits]] = modes if fits.all() else modes[..., fits]
        fields = np.moveaxis(fft.ifft(padded, norm="forward", overwrite_x=True)[..., :N], -1, dim)
    return fields


def _window(wide: np.ndarray, dim: int, N: int, follows: bool) -> np.ndarray:
    """Return the N points of a wider field that lie over the narrow one, or hold most of it."""
    size = wide.shape[dim]
    start = middle = (size - N) // 2
    if follows:
        density = np.moveaxis(np.abs(wide) ** 2, dim, 0).reshape(size, -1).sum(axis=1)
        below = np.cumsum(np.concatenate([[0], density, density[:N]]))
        held = (below[N:] - below[:-N])[:size]
        start = middle if held[middle] >= held.max() * (1 - 1e-12) else int(np.argmax(held))
    return np.roll(wide.take(start + np.arange(N), dim, mode="wrap"), start - middle, dim)


def _cropped(wide: np.ndarray, shape: tuple[int, ...], follows: bool) -> np.ndarray:
    """Return the window of this shape on each component, since each may move its own way."""
    if wide.ndim > len(shape):
        return np.array([_cropped(component, shape, follows) for component in wide])
    for dim, N in enumerate(shape):
        if wide.shape[dim] > N:
            wide = _window(wide, dim, N, follows)
    return wide


def _wraps_around(truths: np.ndarray, widths: list[int]) -> bool:
    """Return whether the bulk of a component leaves the narrow domain, and so wraps around it.

    That is no error. Radiation that leaves a pulse, and comes back from the other side, is one.
    """
    shape = truths.shape[-len(widths) :]
    sides = zip(shape, widths, strict=True)
    inside = tuple(slice((N - N // width) // 2, (N + N // width) // 2) for N, width in sides)
    fields = truths.reshape(-1, *shape)
    return any(2 * np.linalg.norm(u[inside]) ** 2 < np.linalg.norm(u) ** 2 for u in fields)


def sampled_on(narrow: Grid, fields: np.ndarray, grid: Grid) -> np.ndarray:
    """Return fields at the points of a grid whose domain is a whole part of their own.

    If they wrap around the narrow period, its window follows them.
    """
    widths = [round(wide.L / own.L) for own, wide in zip(narrow.axes, grid.axes, strict=True)]
    sides = zip(grid.shape, narrow.shape, widths, strict=True)
    strides = [2 * -(-fine // (2 * N * width)) for fine, N, width in sides]  # even, as N may be odd
    window = tuple(N * stride for N, stride in zip(narrow.shape, strides, strict=True))
    shape = tuple(N * width for N, width in zip(window, widths, strict=True))
    wraps = grid.boundary == "periodic" and _wraps_around(fields, widths)
    points: Any = (..., *(slice(None, None, stride) for stride in strides))
    return np.array(
        [_cropped(interpolated(u, grid, shape), window, wraps)[points].copy() for u in fields]
    )


def distance(u: np.ndarray, truth: np.ndarray, compare: str) -> float:
    """Return the relative L2 distance of two arrays, or infinity if either is not finite.

    With `compare="shape"`, one phase is taken out of the whole array, whatever its axes are.
    """
    if compare == "modulus":
        u, truth = np.abs(u), np.abs(truth)
    elif compare == "shape":
        u = u * np.exp(1j * np.angle(np.vdot(u, truth)))
    error = np.linalg.norm(u - truth) / (np.linalg.norm(truth) or 1e-300)
    return float(error) if np.isfinite(error) else np.inf


def _spectral_distances(
    fields: np.ndarray, grid: Grid, truths: np.ndarray, true_grid: Grid, compare: str
) -> np.ndarray:
    """Return the distances between fields on one domain, from their Fourier coefficients."""
    shape = tuple(map(max, grid.shape, true_grid.shape))

    def modes(u: np.ndarray, own: Grid) -> np.ndarray:
        if grid.shape == true_grid.shape:
            return u
        padded = np.zeros((*u.shape[: -len(shape)], *shape), complex)
        at = (np.rint(a.k / a.k[1]).astype(int) for a in own.axes)
        padded[(..., *np.ix_(*at))] = own.transform(u) / np.sqrt(own.size)
        return padded

    with np.errstate(all="ignore"):
        pairs = zip(fields, truths, strict=True)
        return np.array([distance(modes(u, grid), modes(v, true_grid), compare) for u, v in pairs])


def distances(
    fields: np.ndarray, grid: Grid, truths: np.ndarray, true_grid: Grid, compare: str
) -> np.ndarray:
    """Return the relative L2 distance of the fields from the true ones at each time.

    Both arrays have the shape (time, *grid), or (time, component, *grid). Components count as one
    field, so their relative phases are compared. The true domain is a whole number of times as wide
    along each axis.
    """
    if grid.lengths == true_grid.lengths and compare != "modulus" and grid.boundary != "neumann":
        return _spectral_distances(fields, grid, truths, true_grid, compare)
    widths = [round(wide.L / own.L) for own, wide in zip(grid.axes, true_grid.axes, strict=True)]
    pairs = zip(grid.shape, true_grid.shape, widths, strict=True)
    shape = tuple(max(N, -(-true_N // width)) for N, true_N, width in pairs)
    shape = tuple(N + N % 2 if width > 1 else N for N, width in zip(shape, widths, strict=True))
    true_shape, found = tuple(map(int, np.multiply(shape, widths))), []
    rows = max(1, 2**16 // int(np.prod([*truths.shape[1 : -len(shape)], *true_shape])))
    with np.errstate(all="ignore"):
        wraps = grid.boundary == "periodic" and _wraps_around(truths, widths)
        for first in range(0, len(fields), rows):
            own = interpolated(fields[first : first + rows], grid, shape)
            true = interpolated(truths[first : first + rows], true_grid, true_shape)
            for u, truth in zip(own, true, strict=True):
                windows = [_cropped(truth, shape, False)]
                if wraps:
                    windows.append(_cropped(truth, shape, True))
                found.append(min(distance(u, window, compare) for window in windows))
    return np.array(found)
