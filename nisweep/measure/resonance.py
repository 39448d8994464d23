"""Detects narrow spectral lines that the step makes, and that do not grow: `resonance`.

A steady pulse drives the linear modes whose phase advance in one step differs from its own by a
multiple of 2π.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nisweep.problem.grid import Grid

FLOOR = 1e-9  # of the spectrum's peak: ten times the usual noise
_FAR_ABOVE = 20


class Line(NamedTuple):
    """A narrow line in a spectrum."""

    wavenumber: float
    level: float  # over the spectrum's peak
    excess: float  # over the spectrum around it, or the true one


def along_k(grid: Grid, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return increasing k and the spectrum there; on several axes, its maximum at each |k|."""
    if len(grid.shape) == 1:
        return np.sort(grid.k), grid.in_k_order(spectrum)
    spacing = max(axis.k[1] for axis in grid.axes)
    ring = np.rint(grid.k_abs / spacing).astype(int)
    level = np.zeros(ring.max() + 1)
    np.maximum.at(level, ring, spectrum)
    return spacing * np.arange(level.size), level


def narrow_lines(
    k: np.ndarray, level: np.ndarray, prominence: float, floor: float = FLOOR
) -> list[Line]:
    """Return weak lines that are `prominence` times above their surroundings, strongest first."""
    level, width = level / level.max(), max(33, k.size // 24) | 1
    around = ndimage.median_filter(level, width, mode="reflect")
    is_top = level == ndimage.maximum_filter(level, width // 4 | 1)
    found = np.flatnonzero(
        is_top & (level > prominence * around) & (level > floor) & (level < 0.05)
    )
    lines = (
        Line(float(k[n]), float(level[n]), float(level[n] / max(around[n], 1e-17))) for n in found
    )
    return sorted(lines, key=lambda line: -line.level)


def spurious(lines: list[Line], k: np.ndarray, true_level: np.ndarray) -> list[Line]:
    """Return the lines that stand far above a spectrum without this step's resonances."""
    nearby = ndimage.maximum_filter(true_level / true_level.max(), 3).clip(1e-17)
    ratios = (line.level / np.interp(line.wavenumber, k, nearby) for line in lines)
    rated = (line._replace(excess=float(ratio)) for line, ratio in zip(lines, ratios, strict=True))
    return [line for line in rated if line.excess > _FAR_ABOVE]


def _width(level: np.ndarray) -> float:
    """Return the participation width of a spectrum, in Fourier modes."""
    return float((level**2).sum() ** 2 / (level**4).sum())


def unexplained(
    lines: list[Line], k: np.ndarray, level: np.ndarray, first: np.ndarray
) -> list[Line]:
    """Return the lines that are absent from the `first` spectrum, and seldom physical.

    Harmonics and a lattice's satellites are as broad as the pulse's own peak, and a dispersive wave
    lies on one side only. A resonance is a free wave, and has a partner across the peak.
    """
    centre, around = np.average(k, weights=level**2), max(8, k.size // 100)
    own = _width(level)
    new = []
    for line in spurious(lines, k, first):
        at = int(np.searchsorted(k, line.wavenumber))
        near = level[max(0, at - around) : at + around + 1]
        if _width(near * (near > level[at] / 8) * (near <= level[at])) < own / 2.5:
            new.append(line)
    if k[0] == 0:
        return new
    offsets = np.array([line.wavenumber - centre for line in new])
    return [
        line
        for line, offset in zip(new, offsets, strict=True)
        if (np.abs(offsets / offset + 1) < 0.2).any()
    ]
