"""Detects a change of the norm that the equation does not allow: the fault `norm-drift`."""

from typing import NamedTuple

import numpy as np


class Drift(NamedTuple):
    """A change of the norm, and the first snapshot in which it is too large."""

    snapshot: int
    change: float  # the largest, relative to what the loss allows
    alpha: float | None  # the loss that would explain it, if one does


def norm_drift(t: np.ndarray, norms: np.ndarray, alpha: float, allowed: float) -> Drift | None:
    """Return how the norm departs from exp(-alpha t), if it does so by more than `allowed`."""
    log, elapsed = np.log(norms / norms[0]), t - t[0]
    changes = np.expm1(log + alpha * elapsed)
    if not (beyond := np.abs(changes) > allowed).any():
        return None
    fitted = -log[-1] / elapsed[-1]
    is_steady = np.abs(log + fitted * elapsed).max() < 0.02 * np.abs(log + alpha * elapsed).max()
    largest = float(changes[np.argmax(np.abs(changes))])
    return Drift(int(np.argmax(beyond)), largest, float(fitted) if is_steady else None)


def keeps_photons(powers: np.ndarray, allowed: float) -> bool:
    """Return whether the sum of power / (1 - s k) is constant for some s, as with steepening.

    `powers` are powers on (time, k), in even bins from -k_max to k_max.
    """
    k = np.linspace(-1, 1, 2 * powers.shape[1] + 1)[1::2]
    s = np.geomspace(1e-2, 8, 3000)[:, None] * [[[1]], [[-1]]]
    weights = 1 - s.reshape(-1, 1) * k
    photons = (
        np.where(weights > 0.05, 1 / weights.clip(0.05), 0) @ powers[:: len(powers) // 50 + 1].T
    )
    drift = np.ptp(powers.sum(axis=1)) / powers[0].sum()
    return bool(
        (np.ptp(photons, axis=1) / photons[:, 0].clip(1e-300)).min() < max(allowed, drift / 20)
    )
