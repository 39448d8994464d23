"""Spectra pooled into a few bins of |k|, so that a run's history takes little memory."""

import numpy as np

from nisweep.problem.grid import Grid

_BINS = 64


class Bins:
    """`lower` and `upper` are the bins' edges in |k|; `of_wave` is each wavenumber's bin."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.periodic = grid.boundary == "periodic"
        self.size = grid.N // 2 + 1 if self.periodic else grid.N
        self.starts = np.unique(np.arange(_BINS) * self.size // _BINS)
        self.lower = np.abs(grid.k[self.starts])
        self.upper = np.append(self.lower[1:], grid.k_max)
        self.of_wave = np.searchsorted(self.lower, np.abs(grid.k), side="right") - 1

    def pool(self, fields: np.ndarray) -> np.ndarray:
        """The largest |F[u]| in each bin: (..., N) to (..., bins)."""
        waves = self.grid.transform(fields)
        power = waves.real**2 + waves.imag**2
        folded = power[..., : self.size]
        if self.periodic:
            np.maximum(folded[..., 1:], power[..., : -self.size : -1], out=folded[..., 1:])
        return np.sqrt(self.grid.N * np.maximum.reduceat(folded, self.starts, axis=-1))
