"""Recognises a periodic field that was stored with both ends of its period.

Equal ends are not proof. An even field on a grid that is symmetric about 0 has them too, although
its last point lies one cell before the first point's image. The two cases are told apart by which
of them lets the field continue smoothly across the ends.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import next_fast_len

_EQUAL = 0.01  # of the difference between neighbouring points
_ORDER = 6  # of the finite difference that measures roughness
_SMOOTHER = 3  # times, for that to decide
_POINTS = _ORDER + 1  # at each end


def _roughness(before: np.ndarray, after: np.ndarray) -> float:
    """Return the size of the high-order differences across the join of two stretches."""
    joined = np.concatenate([before[-_ORDER:], after[:_ORDER]])
    return float(np.linalg.norm(np.diff(joined, _ORDER, axis=0)))


def ends_of(u: np.ndarray, dim: int) -> np.ndarray:
    """Return a copy of the few points at both ends of the axis `dim`, with that axis first."""
    line = np.moveaxis(u, dim, 0)
    return np.concatenate([line[:_POINTS], line[-_POINTS:]], dtype=complex)


def repeats_first_point(ends: Sequence[np.ndarray], N: int) -> bool:
    """Return whether the last of N points repeats the first, given `ends_of` some snapshots."""
    head, tail = np.split(np.stack(ends, axis=-1), 2)
    mismatch = np.linalg.norm(head[0] - tail[-1])
    steps = np.linalg.norm(head[1] - head[0]), np.linalg.norm(tail[-1] - tail[-2])
    if not mismatch < _EQUAL * min(steps):
        return False
    if np.linalg.norm(head[0]) < _EQUAL * min(steps):  # walls, or a node of the field
        return True
    asymmetry = np.linalg.norm(head[1] - tail[-2])
    if asymmetry > _EQUAL * min(steps) and mismatch < _EQUAL * asymmetry:
        return True
    kept, dropped = _roughness(tail, head), _roughness(tail[:-1], head)
    if max(kept, dropped) > _SMOOTHER * min(kept, dropped):
        return dropped < kept
    if asymmetry:
        return bool(mismatch == 0)  # only a copy is free of round-off
    # The field cannot decide, but solvers prefer sizes such as 256 to those such as 257.
    return bool(next_fast_len(N - 1, real=True) == N - 1 and next_fast_len(N, real=True) != N)
