"""Measures the growth rate and the delay of a small disturbance from its history."""

from dataclasses import dataclass

import numpy as np

UNSTABLE = 10.0  # the growth that counts as an instability (paper, section 7.2)
NO_VERDICT = ("under-resolved", "collapse", "not watched")
VISIBLE = 2.0  # the growth that stands out of the noise


@dataclass(frozen=True)
class Growth:
    """The growth of a disturbance over a run.

    For a stable run, `rate` is 0 and `error` is the slowest rate that would have shown.
    """

    unstable: bool
    exponential: bool  # false for a jump to a plateau, which has no rate to fit
    rate: float
    error: float
    mean_rate: float
    amplification: float
    delay: float


def _slope(t: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return the least-squares slope and its standard error."""
    t, y = t - t.mean(), y - y.mean()
    slope = t @ y / (t @ t)
    residual = y - slope * t
    return float(slope), float(np.sqrt(residual @ residual / max(t.size - 2, 1) / (t @ t)))


def _fit(t: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return a slope and its error, which includes the disagreement of the data's two halves.

    The residuals are correlated, so the standard error alone would be too small.
    """
    slope, error = _slope(t, y)
    if t.size < 4:
        return slope, abs(slope)
    half = t.size // 2
    bend = _slope(t[:half], y[:half])[0] - _slope(t[half:], y[half:])[0]
    return slope, float(np.hypot(error, bend / 2))


def measure_growth(t: np.ndarray, gain: np.ndarray, linear: int) -> Growth:
    """Fit a growth rate to `gain`, the amplitude of a disturbance over its starting level.

    The first `linear` samples are the linear stage. The rate is fitted to the upper half, in the
    logarithm, of its rise. That leaves out the delay, and most of what slower modes contribute.
    """
    linear = max(linear, 2)
    amplification = float(gain.max())
    log = np.log(np.maximum(gain[:linear], 1e-300))
    mean_rate = float(log[-1] / t[linear - 1])
    delay = np.nan
    if gain[-1] >= VISIBLE:
        delay = float(t[np.flatnonzero(gain < VISIBLE).max(initial=-1) + 1])
    if amplification < UNSTABLE:
        return Growth(False, True, 0.0, np.log(UNSTABLE) / t[-1], mean_rate, amplification, delay)
    first = min(int(np.argmax(log >= log.max() / 2)), linear - 2)
    rate, error = _fit(t[first:linear], log[first:])
    sustained = linear - first >= 3 and rate * (t[linear - 1] - t[first]) >= np.log(VISIBLE)
    if rate <= 0:
        rate = error = float(np.log(amplification) / t[np.argmax(gain)])
    return Growth(True, bool(sustained), rate, error, mean_rate, amplification, delay)


def sample_steps(steps: int, samples: int, early_ones: bool = True) -> np.ndarray:
    """Return the steps to sample: even ones, and geometric early ones for fast instabilities."""
    even = np.rint(np.linspace(0, steps, min(samples, steps) + 1)[1:])
    count = np.log(min(6 * even[0], steps)) / np.log(1.12) if early_ones else 0
    early = 1.12 ** np.arange(count)
    return np.unique(np.concatenate([[0], early, even]).astype(np.int64))
