"""Chooses the band of wavenumbers in which a run is watched for numerical growth."""

from dataclasses import dataclass

import numpy as np

from nisweep.measure.bins import Bins
from nisweep.measure.growth import UNSTABLE

_CLEARANCE = 30  # growth counts only this far above the pulse's own spectrum
_VALLEY = 3  # the least ratio of an unstable peak to the minimum between it and the pulse
_QUIET = 1e-10  # of the spectrum's peak: about the default noise


@dataclass(frozen=True)
class Band:
    """The watched bins, from `first` upward. Each is measured against its own floor."""

    first: int
    floors: np.ndarray
    noise_floor: float
    ceiling: float  # where the disturbance stops being small

    def gains(self, spectra: np.ndarray) -> np.ndarray:
        """Return the band's part of pooled spectra, over the floors."""
        return spectra[..., self.first :] / self.floors[self.first :]

    def is_quiet(self, initial: np.ndarray) -> bool:
        """Return whether the floor comes near the noise at the grid's edge."""
        quiet = max(self.noise_floor, _QUIET * initial.max())
        return bool(self.floors[5 * self.floors.size // 6] <= UNSTABLE * quiet)

    def linear_samples(self, spectra: np.ndarray) -> int:
        """Return how many of the first samples come before saturation."""
        ceilings = np.maximum(self.ceiling, 10 * UNSTABLE * self.floors[self.first :])
        saturated = (spectra[:, self.first :] > ceilings).any(axis=1)
        return int(np.argmax(saturated)) if saturated.any() else len(spectra)


def _tail_maximum(spectrum: np.ndarray) -> np.ndarray:
    """Return the highest level from each bin upward, since radiation moves between neighbours."""
    return np.maximum.accumulate(spectrum[::-1])[::-1]


def initial_band(
    bins: Bins, k_low: float, initial: np.ndarray, own: np.ndarray, noise_floor: float
) -> Band:
    """Return the band from `k_low` upward, with the floor above which growth counts.

    `initial` and `own` are the noise-free field's spectra, at first and in its first moments.
    """
    peak, tail = own.max(), _tail_maximum(own)
    # The pulse's flank and radiation swing widely. The faint level from a wall or a kink does not.
    steady = (bins.lower >= bins.grid.k_max / 2) & (tail < 3 * _tail_maximum(initial))
    margin = np.where(steady, np.clip(tail / noise_floor, 1, _CLEARANCE), _CLEARANCE)
    return Band(
        first=int(np.searchsorted(bins.lower, k_low)),
        floors=np.maximum(noise_floor, margin * tail),
        noise_floor=noise_floor,
        ceiling=max(1e-4 * peak, min(1e3 * noise_floor, 1e-2 * peak)),
    )


def shows_error(band: Band, spectra: np.ndarray) -> bool:
    """Return whether the band shows numerical error, and not the solution itself.

    Without growth, the band must be quiet. With it, there must be a bump with a valley between it
    and the pulse: modulational instability or a collision only widens the pulse's spectrum, which
    stays monotonic. Radiation can also creep up beside the pulse's spectrum, so modest growth there
    proves nothing.
    """
    gains = band.gains(spectra)
    history = gains.max(axis=1)
    if history.max() < UNSTABLE:
        return band.is_quiet(spectra[0])
    sample = int(np.argmax(history >= min(history.max(), UNSTABLE**2)))
    bump = band.first + int(np.argmax(gains[sample]))
    pulse_ends = np.count_nonzero(band.floors > band.noise_floor)
    if history.max() < UNSTABLE**3 and bump < 1.5 * pulse_ends:
        return False
    below = spectra[sample, int(np.argmax(spectra[0])) : bump]
    return bool(below.size and _VALLEY * below.min() < spectra[sample, bump])
