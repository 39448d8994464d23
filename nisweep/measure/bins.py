"""Spectra pooled into a few bins of |k|, so that a run's history takes little memory."""

import numpy as np

from nisweep.problem.grid import Grid


class Bins:
    """`lower` and `upper` are the edges in the grid's `reach`; `of_wave` is each wave's bin."""

    def __init__(self, grid: Grid, count: int = 64) -> None:
        self.grid = grid
        size = grid.N // 2 + 1 if grid.boundary == "periodic" else grid.N
        self.lower = np.abs(grid.k[np.unique(np.arange(count) * size // count)])
        self.upper = np.append(self.lower[1:], grid.k_max)
        self.of_wave = np.searchsorted(self.lower, grid.reach * (1 + 1e-12), side="right") - 1
        self._order = np.argsort(self.of_wave, axis=None, kind="stable")
        self._starts = np.searchsorted(self.of_wave.flat[self._order], range(self.lower.size))

    def largest(self, values: np.ndarray) -> np.ndarray:
        """In each bin, of values on the grid's waves: (..., *shape) to (..., bins)."""
        flat = values.reshape(*values.shape[: -len(self.grid.dims)], -1)
        return np.maximum.reduceat(flat.take(self._order, axis=-1), self._starts, axis=-1)

    def pool(self, fields: np.ndarray) -> np.ndarray:
        """The largest |F[u]| in each bin."""
        waves = self.grid.transform(fields)
        return np.sqrt(self.grid.size * self.largest(waves.real**2 + waves.imag**2))
