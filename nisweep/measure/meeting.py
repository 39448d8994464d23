"""Detects a localised field that meets itself or a wall: the fault `small-domain`.

The empty gap that parts the field from its own image is followed from snapshot to snapshot. It
travels with a pulse that goes round the period, and closes when the field meets itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nisweep.measure.filling import fills_domain, gaps_in, smoothed


class Meeting(NamedTuple):
    """The snapshot and the cell in which a field first meets itself or a wall."""

    snapshot: int
    cell: int
    at_wall: bool


def meeting(density: np.ndarray, tolerance: float, has_walls: bool) -> Meeting | None:
    """Return when and where the field first meets itself or a wall, if it does.

    `density` is |u|² on (time, cell) along one axis.
    """
    cells = density.shape[1]
    density = density / density.mean(axis=1, keepdims=True)
    smooth = smoothed(density)
    if fills_domain(density[0]):
        return None  # the domain is then the one that was meant
    # A field of this density over a quarter of the domain would cost the tolerance.
    level = 4 * tolerance**2
    ends = density[:, [0, -1]]
    # A field that reaches one end, and does not come in at the other, has met a wall.
    is_one_sided = (ends.max(axis=1) > level) & (ends.min(axis=1) < 1e-4 * ends.max(axis=1))
    if has_walls or is_one_sided.any():
        rim = max(1, cells // 32)
        near = np.stack([density[:, :rim].mean(axis=1), density[:, -rim:].mean(axis=1)], axis=1)
        reached = np.argwhere(near > level)
        if not reached.size:
            return None
        snapshot, side = map(int, reached[0])
        return Meeting(snapshot, cells - 1 if side else 0, True)
    gaps = gaps_in(smooth[0] < level)
    # The one at the domain's ends, or else the widest.
    gap = (gaps > 0) & (gaps == (gaps[0] or np.argmax(np.bincount(gaps[gaps > 0], minlength=1))))
    for snapshot, row in enumerate(smooth):
        gaps = gaps_in(row < level)
        near = ndimage.maximum_filter1d(gap, cells // 8 | 1, mode="wrap")
        last, gap = gap, (gaps > 0) & np.isin(gaps, gaps[gap if (gaps[gap] > 0).any() else near])
        if not gap.any():
            return Meeting(
                snapshot, int(np.argmin(np.where(last | ~last.any(), row, np.inf))), False
            )
    return None
