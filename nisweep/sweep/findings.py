"""What a finished sweep found, in a few lines: each quantity's range, and how well it is known."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from nisweep.sweep.definition import Sweep
from nisweep.sweep.publish import read_json
from nisweep.sweep.store import Store
from nisweep.sweep.zarr2 import read_whole
from nisweep.tasks.task import Axes
from nisweep.wording import number

_MOST_QUANTITIES, _MOST_MODES = 20, 6
_FLAGS = ("cause", "converged", "domain_used")  # unless a quantity of the user's has the name


def _range(values: np.ndarray) -> str:
    known = values[~np.isnan(values)]
    if not known.size:
        return "NaN"
    low, high = (
        number(end, 5) if np.isfinite(end) else str(end) for end in (known.min(), known.max())
    )
    gaps = f" (NaN at {values.size - known.size} of {values.size} points)"
    return (low if low == high else f"{low} to {high}") + (gaps if known.size < values.size else "")


def _extremes(sweep: Sweep, axes: Axes, values: np.ndarray) -> list[str]:
    """Return where on the axes some values are smallest and largest, if they differ."""
    if np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
        return []
    ends = []
    for word, end in (("smallest", np.nanmin(values)), ("largest", np.nanmax(values))):
        first, *ties = np.flatnonzero(values == end).tolist()
        ends.append(f"{word} at {sweep.where(axes, first)}" + f" and {len(ties)} more" * bool(ties))
    return [f"    {'; '.join(ends)}"]


def _with_bars(shown: str, bars: np.ndarray | None) -> str:
    if bars is None or np.isnan(bars).all():
        return shown
    if (largest := np.nanmax(bars)) == np.inf:
        return f"{shown}, with unbounded errors"
    return f"{shown}, with error bars up to {number(largest, 2)}"


def _eigenvalues(values: np.ndarray, bars: np.ndarray | None) -> Iterator[str]:
    """Yield the range of each of the first modes. The arrays have a row for each point."""
    for n, mode in enumerate(values.T[:_MOST_MODES]):
        if (known := mode[~np.isnan(mode)]).size:
            parts = f"real part {_range(known.real)}, frequency {_range(known.imag)}"
            yield _with_bars(f"  eigenvalue_{n}: {parts}", None if bars is None else bars[:, n])


def _statistics(sweep: Sweep, store: Store) -> Iterator[str]:
    from nisweep.sweep.statistics_text import lines

    return lines(sweep, store.statistics())


def _threshold(store: Store, axis: str) -> list[str]:
    from nisweep.sweep.threshold import Threshold

    found = Threshold.of(store.dataset(), axis)
    return [f"  {line}" for line in (*found.lines(), *found.advice)]


def warning(causes: np.ndarray) -> str | None:
    """Return a sentence on the points that have a `cause` although they are ok, if any has."""
    if not (given := causes[causes != ""]).size:
        return None
    if causes.size == 1:
        return f"The point has a warning: {given[0]}."
    return f"{given.size} of {causes.size} points have a warning, such as: {given[0]}."


def _caveats(sweep: Sweep, flags: dict[str, Any], is_ok: np.ndarray) -> Iterator[str]:
    """Yield what was not met, what was warned of, and what was assumed."""
    converged, boxes = flags.get("converged"), flags.get("domain_used")
    missed = np.zeros_like(is_ok) if converged is None else is_ok & (converged == 0)
    if missed.any():
        yield f"{missed.sum()} of {is_ok.sum()} points did not converge; `nisweep status` says why."
        yield "Where the budget ran out, give a looser `tolerance` or finer starting values."
    if sentence := warning(np.where(missed, "", flags["cause"])[is_ok]):
        yield sentence
    is_assumed = boxes is not None and json.loads(sweep.given).get("domain", "auto") == "auto"
    if is_assumed and (held := (is_ok & (boxes != "open")).sum()):
        yield (
            f"At {held} of {is_ok.sum()} points the box was held fixed, as the problem itself; "
            "`domain: open` adds its error, and `domain: physical` confirms it."
        )


def findings(sweep: Sweep, store: Store) -> Iterator[str]:
    """Yield the lines that follow the counts of a run. A sweep without quantities has none."""

    def read(name: str) -> np.ndarray | None:
        if not (store.path / name / ".zarray").exists():
            return None
        return read_whole(lambda file: (store.path / file).read_bytes(), name).ravel()

    def by_point(name: str) -> np.ndarray | None:
        values = read(f"series/{name}")
        return None if values is None else values.reshape(is_ok.size, -1)[is_ok]

    names = json.loads(read_json(store.path / ".zattrs").get("quantities", "[]"))
    if not (is_ok := np.asarray(read("status")) == "ok").any():
        return
    axes = {name: np.asarray(read(name)).tolist() for name in sweep.axes}  # as far as searched
    for name in names[:_MOST_QUANTITIES]:
        values, bars, title = (
            np.where(is_ok, np.asarray(read(name)), np.nan),
            read(f"{name}_error"),
            name,
        )
        if np.iscomplexobj(values):
            values, title = abs(values), f"|{name}|"
        shown = f"  {title}: {_range(values[is_ok])}"
        yield _with_bars(shown, None if bars is None else bars[is_ok])
        yield from _extremes(sweep, axes, values)
    if names[_MOST_QUANTITIES:]:
        yield f"  and {len(names) - _MOST_QUANTITIES} more quantities"
    if sweep.task.name == "stationary" and (modes := by_point("eigenvalue")) is not None:
        yield from _eigenvalues(modes, by_point("eigenvalue_error"))
    if sweep.statistics:
        yield from _statistics(sweep, store)
    if sweep.search and sweep.search.attrs:
        yield from _threshold(store, sweep.search.axis)
    yield from _caveats(sweep, {name: read(name) for name in _FLAGS if name not in names}, is_ok)
    if key := sweep.task.key_for_errors(sweep.space.first_point):
        yield f"The numerical errors were not measured; {key} would give them."
