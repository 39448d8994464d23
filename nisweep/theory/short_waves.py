"""How fast a stationary state may amplify waves that are too short for its grid.

A smooth state gives no reason to refine its grid. Yet it pumps any two waves, one on each side of
its own wavenumber, whose frequencies add up to its own two, however short they are. So does a gain
at a high wavenumber. The dispersion shows both, without a grid that holds those waves.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from nisweep.problem.grid import Grid
from nisweep.problem.linearised import Linearised

_LAST = 0.85  # of the highest wavenumber: the grid's last modes
_DISTANCES = np.geomspace(1, 1e3, 700)  # in units of that from the state's wavenumber to the end


class ShortWaves(NamedTuple):
    """About the highest rate at which waves beyond a grid may grow, and their wavenumber."""

    rate: float
    wavenumber: float


def _carriers(A: Linearised) -> np.ndarray:
    """Return the wave vector of each component's largest mode."""
    grid = A.grid
    peaks = np.abs(grid.transform(A.U)).reshape(len(A.U), -1).argmax(1)
    found = np.array([grid.filled(k).ravel()[peaks] for k in grid.wavenumbers]).T
    return np.asarray(found * (grid.boundary == "periodic"))


def _still_rises(kernel: np.ndarray | None, grid: Grid) -> bool:
    """Return whether a delayed response, such as Raman's, has its greatest gain beyond the grid."""
    gain = np.abs(np.imag(grid.filled(0.0 if kernel is None else kernel)))
    return bool(gain.any() and grid.k_scaled.flat[gain.argmax()] > _LAST * grid.k_max)


def short_waves(A: Linearised, velocity: np.ndarray, noise: float) -> ShortWaves:
    """Return the fastest such growth along the axes and diagonals. Its rate is -inf without any."""
    grid, carriers, density = A.grid, _carriers(A), (np.abs(A.U) ** 2).sum(0) + 1e-300
    ends = np.array([axis.k_max for axis in grid.axes]) - np.abs(carriers).max(0)
    offsets = (grid.directions * ends)[:, None] * _DISTANCES[:, None]
    own = (A.local_rates[0] * density).sum(grid.dims) / density.sum()
    with np.errstate(all="ignore"):
        rates = [
            local + 1j * (equation.frequency(*np.moveaxis(k, -1, 0)) + k @ velocity)
            for equation, local, k in zip(
                A.system.equations, own, carriers[:, None, None] + offsets, strict=True
            )
        ]
    pump = max((np.abs(conjugate).max() for _, conjugate in A.couplings), default=0.0)
    pump += A.rate * bool(A.distant)
    growth = np.full(offsets.shape[:2], -np.inf)
    for wave, on_grid in zip(rates, A.symbol.real.max(grid.dims) + own.real, strict=True):
        growth = np.fmax(growth, np.where(wave.real > on_grid + noise, wave.real, -np.inf))
    for wave, other in product(rates, repeat=2) if pump > noise else ():
        partner = other[::-1]  # the directions in reverse order are their opposites
        is_resonant = np.diff((wave + partner).imag > 0, axis=1, prepend=False)
        is_resonant[:, 0] = False
        pumped = (wave + partner).real / 2 + np.hypot((wave - partner).real / 2, pump)
        growth = np.fmax(growth, np.where(is_resonant, pumped, -np.inf))
    for wave, equation in zip(rates, A.system.equations, strict=True):
        if _still_rises(equation.kernel, grid):
            growth[:, 0] = np.fmax(growth[:, 0], wave.real[:, 0] + pump)
    fastest = np.unravel_index(growth.argmax(), growth.shape)
    return ShortWaves(float(growth[fastest]), float(np.linalg.norm(offsets[fastest])))
