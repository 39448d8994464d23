"""Detects exponential growth in a band apart from the pulse: the fault `unstable`.

Modulational instability, collisions and fission also lift far wavenumbers by decades. But they lift
what lies between still higher, and a numerical instability leaves that alone.
"""

from typing import NamedTuple

import numpy as np

_RISE = np.log(50)
_SATURATED = np.log(1e-2)  # of the spectrum's peak
_VALLEY, _QUIET = np.log(10), np.log(3)
_BETWEEN = (0.3, 0.7)  # of the band's wavenumber; it holds a harmonic's predecessors too
_LOWEST_BIN = 5


class GrowingBand(NamedTuple):
    """A bin of the spectrum that grows exponentially."""

    bin: int
    onset: float  # when it left its starting level
    rate: float
    clear: int  # the first snapshot in which it is certain


def _rise_times(t: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Return the times at which a rising level was `_RISE`, and half that, below its last."""
    wanted = level[-1] - np.array([_RISE, _RISE / 2])
    after = np.searchsorted(level, wanted, side="right")
    fraction = (wanted - level[after - 1]) / (level[after] - level[after - 1])
    return np.asarray(t[after - 1] + fraction * (t[after] - t[after - 1]))


def growing_band(t: np.ndarray, spectra: np.ndarray, floor: float) -> GrowingBand | None:
    """Return the first band that grows exponentially while the modes below it stay quiet.

    `spectra` are pooled, on (time, bin). Levels below `floor` times their peak count as rounding.
    """
    peak = spectra[0].max()
    # Each bin's highest level so far, which a breathing pulse soon stops raising.
    levels = np.maximum.accumulate(np.log(np.maximum(spectra / peak, floor)))
    core = int(np.argmax(spectra[0]))
    for now in range(1, len(t)):
        level = levels[now]
        # A steady line appears within the first interval, and stays weak.
        start = np.where(level > _SATURATED, levels[0], levels[1])
        valleys = np.minimum.accumulate(np.where(np.arange(level.size) >= core, level, np.inf))
        risen = (level - start > _RISE) & (level > levels[now - 1]) & (level > valleys + _VALLEY)
        for bin in sorted(np.flatnonzero(risen), key=lambda bin: -level[bin]):
            low, high = (core + round(fraction * (bin - core)) for fraction in _BETWEEN)
            if bin - core < _LOWEST_BIN or level[bin] < level[max(bin - 3, 0) : bin + 4].max():
                continue
            first, middle = _rise_times(t, levels[: now + 1, bin])
            began = int(np.searchsorted(t, first, side="right")) - 1
            before = levels[max(began, min(1, now - 1))]
            # What rises on the way and stays lower is the band's own flank.
            is_quiet = not ((level - before > _QUIET) & (level > level[bin]))[low : high + 1].any()
            # A power of time spends far longer on the second half of its rise.
            if not is_quiet or middle - first <= 0.5 * (t[now] - middle):
                continue
            # A line that is driven at its resonance can start as briskly, but then slackens.
            rate = _RISE / 2 / (t[now] - middle)
            due = min(rate / 2 * (t[-1] - t[now]), _RISE, _SATURATED - _VALLEY - level[bin])
            if levels[-1, bin] - level[bin] >= due:
                onset = max(t[0], t[now] - (level[bin] - start[bin]) / rate)
                return GrowingBand(int(bin), float(onset), float(rate), now)
    return None
