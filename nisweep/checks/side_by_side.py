"""Brings several runs to the same times and points, and measures their differences."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft

from nisweep.checks.survey import Survey
from nisweep.errors import InputError
from nisweep.measure.distance import distance
from nisweep.problem.grid import Grid

_SAME_TIME = 1e-4  # of the interval between snapshots, since times are often printed rounded
_SAME_PLACE = 1e-3  # of a cell
_NEIGHBOURS = 8  # snapshots, from which one between them is interpolated
_TRUSTED = 0.05  # of the smallest difference between runs: the error that this may add
_NEGLIGIBLE = 0.01  # of the tolerance: an error of interpolation that cannot change the verdict
_WIDEST_GAP = 0.26  # of the first run's span: how much of it may lie between two compared times
_SAME_DATA = 1e-15  # two runs that took different steps differ by more round-off than this
_PROBES = 5  # the number of times at which two runs are tested for being copies


def starts(survey: Survey) -> np.ndarray:
    """Return the position of the first grid point on each axis."""
    return np.subtract(survey.origin, np.divide(survey.grid.lengths, 2))


def shared_points(surveys: list[Survey], finest: bool = True) -> list[np.ndarray]:
    """Return the points of the finest grid, or the coarsest, that lie within all the domains."""
    points, pick = [], min if finest else max
    for dim in range(len(surveys[0].grid.shape)):
        sides = [(starts(s)[dim], s.grid.axes[dim]) for s in surveys]
        low, high = max(x for x, _ in sides), min(x + axis.L for x, axis in sides)
        start, grid = pick(reversed(sides), key=lambda side: round(side[1].dx / sides[0][1].dx, 6))
        x = start + grid.dx * np.arange(grid.N)
        points.append(x[(x > low - _SAME_PLACE * grid.dx) & (x < high - _SAME_PLACE * grid.dx)])
        if high - low < min(axis.L for _, axis in sides) / 2:
            raise InputError("these are not runs of one problem: their domains hardly overlap")
    return points


def _along(u: np.ndarray, axis: Grid, x: np.ndarray) -> np.ndarray:
    """Interpolate spectrally along the last axis, to even distances `x` from its first point."""
    cells = x / axis.dx
    if np.abs(cells - np.rint(cells)).max() < _SAME_PLACE:
        return u[..., np.rint(cells).astype(int)]
    from scipy.signal import czt

    k = fft.fftshift(axis.unfolded.k)
    modes = fft.fftshift(fft.fft(axis.unfold(u), norm="forward"), -1) * np.exp(1j * k * x[0])
    spacing = (x[-1] - x[0]) / (x.size - 1)
    return np.asarray(
        czt(modes, x.size, np.exp(1j * (k[1] - k[0]) * spacing)) * np.exp(1j * k[0] * (x - x[0]))
    )


def placed(survey: Survey, u: np.ndarray, points: list[np.ndarray]) -> np.ndarray:
    """Return a field of this run at other points, which are evenly spaced along each axis."""
    grid = survey.spectral_grid
    for dim, axis, x, start in zip(grid.dims, grid.axes, points, starts(survey), strict=True):
        u = np.moveaxis(_along(np.moveaxis(u, dim, -1), axis, x - start), -1, dim)
    return u


def _row_at(survey: Survey, t: float) -> int | None:
    """Return the row of the snapshot at time t, or None if there is none."""
    row = int(np.argmin(np.abs(survey.t - t)))
    allowed = _SAME_TIME * np.diff(survey.t).min(initial=np.inf)
    return row if abs(survey.t[row] - t) <= allowed else None


def field_at(survey: Survey, t: float, compare: str) -> tuple[np.ndarray, float]:
    """Return the field at time t, and the relative error of interpolating it, if any."""
    if (row := _row_at(survey, t)) is not None:
        return survey.field(row), 0.0
    rows = np.argsort(np.abs(survey.t - t))[:_NEIGHBOURS]
    nearest, sums = survey.field(rows[0]), [0j, 0j]
    for row in rows:
        u = survey.field(row)
        u = u if compare == "field" else u * np.exp(1j * np.angle(np.vdot(u, nearest)))
        # Lagrange's formula twice: the one with two nodes fewer shows the error.
        for n, nodes in enumerate((rows, rows[:-2])):
            others = survey.t[nodes[nodes != row]]
            sums[n] += u * np.prod((t - others) / (survey.t[row] - others)) * (row in nodes)
    return np.asarray(sums[0]), distance(np.asarray(sums[1]), np.asarray(sums[0]), "field")


@dataclass(frozen=True)
class Differences:
    """The relative L2 distances on (time, run), from the next run and from the last.

    `cosines` are those of the angle between each difference and the next. They are 1 in the
    asymptotic range.
    """

    t: np.ndarray
    to_next: np.ndarray
    to_last: np.ndarray
    cosines: np.ndarray
    floor: float  # a smaller difference may come from rounding or interpolation


def _row(fields: list[np.ndarray], compare: str) -> list[list[Any]]:
    """Return the distances to the next run and to the last, and the cosines, at one time."""
    last = fields[-1]
    if compare == "shape":
        fields = [u * np.exp(1j * np.angle(np.vdot(u, last))) for u in fields]
    steps = [(abs(a) - abs(b) if compare == "modulus" else a - b) for a, b in pairwise(fields)]
    sizes = [np.linalg.norm(step) or 1e-300 for step in steps]
    cosines = [
        np.vdot(a, b).real / m / n for (a, m), (b, n) in pairwise(zip(steps, sizes, strict=True))
    ]
    return [
        [distance(a, b, compare) for a, b in pairwise(fields)],
        [distance(u, last, compare) for u in fields],
        cosines,
    ]


def is_sparse(compared: np.ndarray, saved: np.ndarray) -> bool:
    """Return whether a long stretch between two compared times has snapshots that were missed."""
    for before, after in pairwise(compared):
        margin = 0.01 * (after - before)
        is_long = after - before > _WIDEST_GAP * np.ptp(saved)
        if is_long and ((saved > before + margin) & (saved < after - margin)).any():
            return True
    return False


def _shared_times(surveys: list[Survey]) -> np.ndarray:
    """Return the times at which every run has a snapshot."""
    fewest = min((survey.t for survey in surveys), key=len)
    return np.array([t for t in fewest if all(_row_at(s, t) is not None for s in surveys)])


def are_copies(coarse: Survey, fine: Survey, compare: str) -> bool:
    """Return whether two runs hold the same data, even if thinned, cropped or rounded."""
    later = max(survey.t[0] for survey in (coarse, fine))
    times = _shared_times([coarse, fine])
    times = times[times > later + _SAME_TIME * np.diff(coarse.t).min()]
    if not times.size:
        return False
    least, most = sorted([coarse.precision, fine.precision])
    allowed = 3 * most if most > 10 * least else _SAME_DATA
    points = shared_points([coarse, fine], finest=False)
    for t in times[np.unique(np.linspace(0, times.size - 1, _PROBES).astype(int))][::-1]:
        a, b = (placed(s, field_at(s, t, compare)[0], points) for s in (coarse, fine))
        if distance(a, b, compare) > allowed:
            return False
    return True


def differences(
    surveys: list[Survey], compare: str, tolerance: float, report: Callable[[str], None]
) -> Differences | None:
    """Return the differences between the runs, or None if no time after the start can be compared.

    The times that all runs share are used if they span the overlap densely enough. Otherwise
    snapshots are interpolated, wherever that is accurate enough.
    """
    points = shared_points(surveys)
    first, last = max(s.t[0] for s in surveys), min(s.t[-1] for s in surveys)
    if last <= first:
        return None
    slack = 1e-6 * (last - first)

    def is_enough(times: np.ndarray) -> bool:
        if not times.size or times[0] > first + slack or times[-1] < last - slack:
            return False
        return not is_sparse(times, surveys[0].t)

    times = _shared_times(surveys)
    if not is_enough(times):
        within = (s.t[(s.t >= first - slack) & (s.t <= last + slack)] for s in surveys)
        times = np.unique([*times, *min(within, key=len), first, last])
        times = times[np.diff(times, prepend=-np.inf) > slack]
    rows, errors = [], []
    for t in times:
        report(f"comparing the runs at t = {t:.4g}")
        found = [field_at(survey, t, compare) for survey in surveys]
        fields = [placed(s, u, points) for s, (u, _) in zip(surveys, found, strict=True)]
        rows.append([t, *_row(fields, compare)])
        errors.append(max(error for _, error in found))
    t, to_next, to_last, cosines = map(np.array, zip(*rows, strict=True))
    interpolation, floor = np.array(errors), 10 * max(survey.precision for survey in surveys)
    kept = interpolation <= _TRUSTED * to_next.min(axis=1)
    if not is_enough(t[kept]):
        harmless = ~kept & (interpolation <= _NEGLIGIBLE * tolerance)
        floor = max(floor, interpolation[harmless].max(initial=0) / _TRUSTED)
        kept |= harmless
    if not (t[kept] > first + slack).any():
        return None
    return Differences(t[kept], to_next[kept], to_last[kept], cosines[kept], floor)
