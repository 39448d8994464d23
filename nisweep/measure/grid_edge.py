"""The fault `coarse-grid` in snapshots: a spectrum that reaches the grid's edge."""

import numpy as np

from nisweep.problem.grid import Grid

_EDGE = 0.85  # of the largest wavenumber


def edge_share(grid: Grid, spectrum: np.ndarray) -> float:
    """The relative L2 size of the outermost waves, which is about that of those the grid lacks."""
    outer = spectrum[grid.reach >= _EDGE * grid.k_max]
    return float(np.linalg.norm(outer) / np.linalg.norm(spectrum))


def reaches_edge(shares: np.ndarray, tolerance: float) -> int | None:
    """The first snapshot in which they come near the tolerance."""
    beyond = np.flatnonzero(shares > tolerance / 2)
    return int(beyond[0]) if beyond.size else None
