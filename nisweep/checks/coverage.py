"""Says how much of several runs a comparison has covered, in time and in space.

The verdict is on the first run, so all of it must have been compared. A small shortfall is allowed,
since runs with different steps seldom start and end at just the same times.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nisweep.checks.side_by_side import Differences, is_sparse, starts
from nisweep.checks.survey import Survey
from nisweep.convergence.finding import SUSPECTED, Finding
from nisweep.wording import number, percent

_END_OF_FIRST = 0.01  # of the whole span: what may be left out at the end of the first run
_OTHER_ENDS = 0.0501  # and at the start of any run, or the end of a finer one
_OUTSIDE = 0.2  # of the tolerance: the part of the first run that may lie outside the overlap
_ROUNDED_CELLS = 1.5  # domains that differ by less are one domain, with its points placed otherwise
_FEW_TIMES = 10
_DOUBLE = 1e-12  # data that is rounded less than this has full precision
_IDENTICAL = 1e-16  # a smaller distance is less than the round-off of one step


class Restriction(NamedTuple):
    """A part of the runs that was compared, in words such as "to t = 0.2 of 4".

    `remedy` says what to do if too much was left out for a pass, and is empty otherwise.
    """

    words: str
    remedy: str = ""


def _in_time(surveys: list[Survey], t: np.ndarray) -> Iterator[Restriction]:
    """Yield a restriction for a late start, for an early end, and for too few compared times."""
    own = surveys[0]
    start, end = min(s.t[0] for s in surveys), max(s.t_last for s in surveys)
    late, early = (t[0] - start) / (end - start), (end - t[-1]) / (end - start)
    remedy = "Save the runs at the same times, from start to end, and compare again."
    if late > 1e-4:
        words = f"from t = {number(t[0], 4)} and not from {number(start, 4)}"
        yield Restriction(words, remedy if late > _OTHER_ENDS else "")
    if early > 1e-4:
        is_short = early > _OTHER_ENDS or own.t_last - t[-1] > _END_OF_FIRST * (end - start)
        words = f"to t = {number(t[-1], 4)} of {number(end, 4)}"
        yield Restriction(words, remedy if is_short else "")
    is_too_few = is_sparse(t, own.t)
    if is_too_few or t.size < min(_FEW_TIMES, max((s.t <= t[-1]).sum() for s in surveys)):
        yield Restriction(f"at {t.size} times", remedy if is_too_few else "")


def _overlap(surveys: list[Survey]) -> dict[int, tuple[float, float]]:
    """Return the ends of the shared interval on each axis along which the domains differ."""
    lows = np.array([starts(survey) for survey in surveys])
    highs = lows + [survey.grid.lengths for survey in surveys]
    cells = np.max([[axis.dx for axis in survey.grid.axes] for survey in surveys], axis=0)
    differ = np.maximum(np.ptp(lows, axis=0), np.ptp(highs, axis=0)) > _ROUNDED_CELLS * cells
    return {int(dim): (lows[:, dim].max(), highs[:, dim].min()) for dim in np.flatnonzero(differ)}


def _outside(
    survey: Survey, dim: int, low: float, high: float, less_background: bool = False
) -> np.ndarray:
    """Return the relative L2 size of the field outside an interval of one axis, at each time.

    With `less_background`, a uniform level, which may change with time, does not count.
    """
    density, axis = survey.densities[dim], survey.grid.axes[dim]
    x = starts(survey)[dim] + axis.L * (np.arange(density.shape[1]) + 0.5) / density.shape[1]
    is_outside = (x < low - axis.dx) | (x > high + axis.dx)
    moduli = np.sqrt(density[:, is_outside] / density.sum(axis=1, keepdims=True).clip(1e-300))
    if less_background and moduli.size:
        moduli = moduli - np.median(moduli, axis=1, keepdims=True)
    return np.asarray(np.linalg.norm(moduli, axis=1))


def _in_space(surveys: list[Survey], tolerance: float) -> Iterator[Restriction]:
    """Yield a restriction for each axis along which the domains overlap only in part."""
    for dim, (low, high) in _overlap(surveys).items():
        words = f"for {'xyz'[dim]} from {number(low, 4)} to {number(high, 4)}"
        missed = _outside(surveys[0], dim, low, high).max()
        if missed > _OUTSIDE * tolerance:
            yield Restriction(
                f"{words}, which leaves out {percent(missed)} of the first run's field",
                "Give the finer runs a domain that holds the first run's, and compare again.",
            )
        else:
            yield Restriction(words)


def _after_a_restart(surveys: list[Survey], found: Differences) -> Iterator[Restriction]:
    """Yield a restriction if two runs hold the same data for a while after their start.

    A run that was continued from another's snapshot shows no error before that time.
    """
    if max(survey.precision for survey in surveys) > _DOUBLE:
        return  # rounding can make sound runs equal while their difference is still small
    start = max(survey.t[survey.first] for survey in surveys)
    last_equal = found.t[found.to_next.min(axis=1) < _IDENTICAL].max(initial=start)
    if last_equal - start > _OTHER_ENDS * np.ptp(found.t):
        yield Restriction(
            f"after t = {number(last_equal, 4)}, up to which two of them hold the same data",
            "Make each run from the start with its own settings, and compare again.",
        )


def restrictions(surveys: list[Survey], found: Differences, tolerance: float) -> list[Restriction]:
    """Return each way in which a comparison covered less than the whole runs."""
    return [
        *_in_time(surveys, found.t),
        *_after_a_restart(surveys, found),
        *_in_space(surveys, tolerance),
    ]


def field_beyond(surveys: list[Survey], tolerance: float) -> Finding | None:
    """Return `small-domain` if the last run has more than a background outside the first's domain.

    The differences within the overlap cannot show that.
    """
    own, last = surveys[0], surveys[-1]
    for dim in _overlap([own, last]):
        low = starts(own)[dim]
        missed = _outside(last, dim, low, low + own.grid.lengths[dim], less_background=True)
        if missed.max() > tolerance:
            evidence = (
                f"{percent(missed.max())} of the last run's field lies outside the first's domain"
            )
            onset = last.t[np.argmax(missed > tolerance)]
            return Finding.of("small-domain", onset, evidence, SUSPECTED)
    return None
