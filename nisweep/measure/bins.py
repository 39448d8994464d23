"""Pools spectra into a few bins of |k|, so that a run's history takes little memory."""

from functools import reduce

import numpy as np

from nisweep.problem.grid import Grid


def _groups(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the order that sorts the labels, where each label then starts, and those found."""
    order = np.argsort(labels, axis=None, kind="stable")
    found, starts = np.unique(labels.flat[order], return_index=True)
    return order, starts, found


class Bins:
    """Bins of a grid's Fourier modes, with the edges `lower` and `upper` in its `k_scaled`.

    Large grids are pooled one axis at a time.
    """

    def __init__(self, grid: Grid, count: int = 64) -> None:
        self.grid = grid
        size = grid.N // 2 + 1 if grid.boundary == "periodic" else grid.N
        self.lower = np.abs(grid.k[np.unique(np.arange(count) * size // count)])
        self.upper = np.append(self.lower[1:], grid.k_max)
        reaches = (np.abs(axis.k) * (axis.dx / grid.dx) * (1 + 1e-12) for axis in grid.axes)
        self._labels = [np.searchsorted(self.lower, k, side="right") - 1 for k in reaches]
        self._axes = [_groups(labels) for labels in self._labels]
        self._joined = _groups(reduce(np.maximum, np.ix_(*(found for *_, found in self._axes))))

    @property
    def of_mode(self) -> np.ndarray:
        """The bin of each Fourier mode."""
        return reduce(np.maximum, np.ix_(*(labels.astype(np.int16) for labels in self._labels)))

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Return the largest value in each bin, taking (..., *shape) to (..., bins)."""
        for dim, (order, starts, _) in reversed(list(zip(self.grid.dims, self._axes, strict=True))):
            values = np.maximum.reduceat(values.take(order, axis=dim), starts, axis=dim)
        flat = values.reshape(*values.shape[: self.grid.dims[0]], -1)
        order, starts, _ = self._joined
        return np.maximum.reduceat(flat.take(order, axis=-1), starts, axis=-1)

    def pool(self, fields: np.ndarray) -> np.ndarray:
        """Return the largest |F[u]| in each bin."""
        power = _power(self.grid.transform(np.asarray(fields, complex)))
        return np.sqrt(self.grid.size * self.largest(power))


def _power(modes: np.ndarray) -> np.ndarray:
    """Return the squared moduli, and overwrites its argument to avoid a copy."""
    np.square(modes.real, out=modes.real)
    np.square(modes.imag, out=modes.imag)
    return modes.real + modes.imag
