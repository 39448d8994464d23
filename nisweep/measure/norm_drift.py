"""The fault `norm-drift`: the norm changes as the equation does not allow."""

from typing import NamedTuple

import numpy as np


class Drift(NamedTuple):
    snapshot: int
    change: float  # the largest, relative to what the loss allows
    alpha: float | None  # the loss that would explain it, if one does


def norm_drift(t: np.ndarray, norms: np.ndarray, alpha: float, allowed: float) -> Drift | None:
    log, elapsed = np.log(norms / norms[0]), t - t[0]
    changes = np.expm1(log + alpha * elapsed)
    if not (beyond := np.abs(changes) > allowed).any():
        return None
    fitted = -log[-1] / elapsed[-1]
    is_steady = np.abs(log + fitted * elapsed).max() < 0.02 * np.abs(log + alpha * elapsed).max()
    largest = float(changes[np.argmax(np.abs(changes))])
    return Drift(int(np.argmax(beyond)), largest, float(fitted) if is_steady else None)
