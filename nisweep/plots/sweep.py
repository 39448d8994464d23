"""Draws the figure of a store. What it shows follows from the store's labels, not its task."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from nisweep.errors import InputError
from nisweep.inputs import formula
from nisweep.plots import states
from nisweep.plots.fields import field_blocks, lit_wavelengths
from nisweep.plots.layout import Block
from nisweep.plots.optics import WAVELENGTH, along_wavelength, optics_at
from nisweep.plots.panels import quantity_blocks
from nisweep.plots.quantity import (
    Quantity,
    State,
    converged,
    is_stationary,
    quantity,
    real_parts,
    statistic_error,
    statistic_parts,
)
from nisweep.plots.selection import MEETS, Request, Selection
from nisweep.plots.snapshots import snapshot_blocks
from nisweep.plots.stability import STEPS, accuracy_blocks, stability_blocks
from nisweep.plots.style import NARROW, drawing
from nisweep.plots.text import break_long_labels, plain, with_error, wrapped
from nisweep.sweep.store import Store
from nisweep.sweep.threshold import Threshold
from nisweep.sweep.user_names import quantities_of
from nisweep.wording import unpublished

_LINE_HEIGHT = 0.2  # inches
_MOST_DEFAULT_ARRAYS = 4


def _error_of(selection: Selection, name: str) -> xr.DataArray | None:
    """Return a quantity's error bars, unless that name is one of the user's own."""
    root, error = selection.root, f"{name}_error"
    has_bars = name in quantities_of(root) and error not in quantities_of(root)
    return root[error] if has_bars and error in root.data_vars else None


def _numbers_block(selection: Selection, names: list[str]) -> Block:
    """Return the values of a single point as text."""
    root = selection.root
    items = [_stated(selection, name, root[name], _error_of(selection, name)) for name in names]
    return _text_block(items if converged(root).item() else [*items, "not converged"])


def _stated(selection: Selection, name: str, value: Any, error: Any) -> str:
    text = with_error(value.item(), None if error is None or value.isnull() else error.item())
    return f"{selection.labels[name]} = {plain(text)}"


def _statistics_text(selection: Selection, names: list[str]) -> Block:
    """Return the statistics of a single problem as text, with what their errors allow for."""
    statistics, by_meaning = selection.statistics, defaultdict(list)
    for name in names:
        error, meaning = statistic_error(statistics, name)
        by_meaning[meaning].append(_stated(selection, name, statistics[name], error))
    count = statistics["seeds_used"].item()
    return _text_block(
        [item for m, items in by_meaning.items() for item in (*items, f"{count} seeds; {m}")]
    )


def _text_block(lines: list[str]) -> Block:
    def draw(figure: Any) -> None:
        text = "\n".join(wrapped(lines, figure.bbox.width / figure.dpi))
        figure.text(0.5, 0.5, text, ha="center", va="center", linespacing=1.5)

    return Block(NARROW, _LINE_HEIGHT * (len(wrapped(lines, NARROW)) + 0.5), draw)


def _scalar_blocks(selection: Selection, names: list[str]) -> list[Block]:
    """Return the panels of single numbers against the swept axes, or their text at one point."""
    root = selection.root
    parts = [p for n in names for p in real_parts(selection, n, root[n], _error_of(selection, n))]
    if not selection.axes:
        return [_numbers_block(selection, names)]
    across = [root.attrs.get("search", "")]
    if _has_verdicts(root):
        across += STEPS
    return quantity_blocks(selection, parts, across)


def _array_blocks(selection: Selection, arrays: dict[str, xr.DataArray]) -> list[Block]:
    """Return the panels of arrays that have the same dimensions of their own, such as histories."""
    values = next(iter(arrays.values()))
    own = [str(d) for d in values.dims if d not in selection.root["status"].dims]
    if all(size == 1 for size in values.sizes.values()):
        return [_numbers_block(selection, list(arrays))] if selection.request.name else []
    parts = [part for name, array in arrays.items() for part in real_parts(selection, name, array)]
    return quantity_blocks(selection, parts, own)


def _statistic_blocks(selection: Selection, names: list[str]) -> list[Block]:
    """Return statistics with their errors: against the swept axes, or along their own."""
    statistics = along_wavelength(selection.statistics, optics_at(selection.root))
    if WAVELENGTH in statistics.dims:  # the grid reaches far beyond the light
        statistics = statistics.sel({WAVELENGTH: lit_wavelengths(selection)})
    elif selection.optics and any("k" in statistics[name].dims for name in names):
        selection.note("k is measured from each point's own carrier")
    swept, blocks = selection.root["status"].dims, []
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        own = tuple(str(dim) for dim in statistics[name].dims if dim not in swept)
        alike.setdefault(own, []).append(name)
    for own, group in alike.items():
        if statistics[group[0]].size == 1:
            blocks.append(_statistics_text(selection, group))
        else:
            parts = [p for name in group for p in statistic_parts(selection, statistics, name)]
            blocks += quantity_blocks(selection, parts, own)
    return blocks


def _has_verdicts(root: xr.Dataset) -> bool:
    return not quantities_of(root) and {"verdict", "growth_rate"} <= set(root.data_vars)


def _searched_axis(selection: Selection) -> str | None:
    """Return the axis along which a threshold was searched for, if it is still to be reduced."""
    root = selection.root
    axis = root.attrs.get("search")
    if axis is None and _has_verdicts(root):
        given = selection.given
        axis = next(
            (a for a in STEPS if isinstance(given.get(a), dict) and "search" in given[a]), None
        )
    return axis if axis in selection.axes and axis not in (selection.x, selection.y) else None


def _threshold(selection: Selection, found: Threshold) -> Quantity:
    """Return the middle of the search's own bracket, with the threshold's uncertainty as its bar.

    A bar that no tried point ends reaches the end of the range, and is marked.
    """
    root, axis, (last, first) = selection.root, found.axis, found.searched
    until = root.attrs.get("until")
    event = f"from which {until}" if until else "at the onset of instability"
    label = f"{selection.labels[axis]} {event}"
    status = root["status"]
    outcome = xr.where((status == "skipped").all(axis), "skipped", "ok")
    has_failed = (~status.isin(["ok", "skipped"])).any(axis) & found.low.isnull()
    points = xr.Dataset({"status": outcome.where(~has_failed, "failed")})
    is_an_end = (root[axis] == last) | (root[axis] == first)
    points["converged"] = (converged(root) | ~is_an_end).all(axis)
    points[MEETS] = (root.get(MEETS, True) | ~is_an_end).all(axis)
    middle = quantity(points, label, (last + first) / 2)
    state = middle.state.where(found.low != -np.inf, State.BELOW_RANGE)
    if selection.shows_seeds:
        found = replace(found, root=root.isel(seed=[0]))
    low, high = (found.low, found.high) if selection.shows_seeds else found.over_seeds()
    values = root[axis].values
    is_open = {values.min(): low == -np.inf, values.max(): high == np.inf}
    return replace(
        middle,
        state=state.where(found.high != np.inf, State.ABOVE_RANGE),
        bracket=(low.clip(min=values.min()), high.clip(max=values.max())),
        ends_reached=tuple(end for end, points in is_open.items() if points.any()),
        error_meaning=f"bracket: {found.meaning}",
        absence_meaning="unknown",
    )


def _threshold_blocks(selection: Selection) -> list[Block]:
    """Return a search's threshold against the other axes. Without any, the figure states it."""
    if (axis := _searched_axis(selection)) is None:
        return []
    found = Threshold.of(selection.root, axis)
    drawn, blocks = _threshold(selection, found), []
    if not set(selection.axes) - {axis, "seed"}:
        selection.note(*map(plain, found.lines()))
    elif drawn.is_empty:
        selection.note(f"no threshold of {axis} was found in the range")
    else:
        blocks = quantity_blocks(selection, [drawn])
    for advice in found.advice:
        selection.note(advice)
    return blocks


def _users_blocks(selection: Selection, names: list[str]) -> list[Block]:
    """Return the user's quantities: against the swept axes, or against time for one problem."""
    if blocks := _threshold_blocks(selection):
        return blocks
    if set(selection.axes) - {"seed"} or selection.x == "seed":
        return _scalar_blocks(selection, names)
    histories = {name: selection.history(f"{name}_history") for name in names}
    known = {name: values for name, values in histories.items() if values is not None}
    blocks = _array_blocks(selection, known) if known else []
    if selection.axes and blocks:
        return blocks
    return _scalar_blocks(selection, names) + blocks


def _study_blocks(selection: Selection) -> list[Block]:
    """Return the picture of a sweep that studies a scheme's stability or accuracy."""
    root = selection.root
    if not selection.axes:
        names = [name for name in ("verdict", "growth_rate", "error") if name in root.data_vars]
        return [
            _numbers_block(selection, [n for n in names if root[n].notnull() and root[n] != ""])
        ]
    if "error" in root.data_vars:
        return accuracy_blocks(selection)
    if {selection.x, selection.y} & {*selection.columns}:
        return _scalar_blocks(selection, ["growth_rate"])
    edges = _threshold_blocks(selection)
    return edges + stability_blocks(selection, with_growth=not edges)


def _stationary_blocks(selection: Selection) -> list[Block]:
    """Return stationary states: one or a branch with its spectrum, or maps of a family."""
    root = selection.root
    if not selection.axes:
        names = [name for name in quantities_of(root) if root[name].notnull()]
        return [_numbers_block(selection, names)] * bool(names) + states.state_blocks(selection)
    if blocks := _threshold_blocks(selection):
        return blocks
    is_any_found = bool((root["found"] > 0).any())
    blocks = _scalar_blocks(selection, states.informative(selection)) if is_any_found else []
    if blocks and not selection.axes[1:]:
        return blocks + states.spectrum_blocks(selection)
    return [states.existence_map(selection), *blocks]


def _other_blocks(selection: Selection) -> list[Block]:
    """Return the final field or another on the grid, or else a function's first arrays."""
    if fields := selection.field_names:
        return field_blocks(selection, "u" if "u" in fields else min(fields))
    if _has_verdicts(selection.root):
        return []
    names = [str(name) for name in selection.series.data_vars if not str(name).endswith("_error")]
    arrays = ((name, selection.history(name)) for name in names[:_MOST_DEFAULT_ARRAYS])
    return [b for n, a in arrays if a is not None for b in _array_blocks(selection, {n: a})]


def _default_blocks(selection: Selection) -> list[Block]:
    """Return the user's results and snapshots, or the scheme's study, or the final field."""
    root, snapshots = selection.root, snapshot_blocks(selection)
    if is_stationary(root):
        return _stationary_blocks(selection)
    if formulas := selection.formulas:  # they stand for the quantities that they use
        used = {name for text in formulas.values() for name in formula.names(str(text))}
        others = [name for name in quantities_of(root) if formula.as_parsed(name) not in used]
        blocks = _statistic_blocks(selection, list(formulas)) + _threshold_blocks(selection)
        if others and set(selection.axes) - {"seed"} and "search" not in root.attrs:
            blocks += _scalar_blocks(selection, others)
        return blocks + snapshots
    if names := quantities_of(root):
        blocks = _users_blocks(selection, names)
        has_histories = any(f"{name}_history" in selection.series for name in names)
        if not (selection.axes or snapshots or has_histories):
            blocks += _other_blocks(selection)
        return blocks + snapshots
    if snapshots or not _has_verdicts(root):
        return snapshots or _other_blocks(selection)
    was_watched = "error" in root.data_vars or (~root["verdict"].isin(["", "not watched"])).any()
    if not was_watched and (fields := _other_blocks(selection)):
        return fields
    return _study_blocks(selection) + ([] if selection.axes else _other_blocks(selection))


def _named_blocks(selection: Selection, name: str) -> list[Block]:
    """Return the panels of the one quantity or array that the user named."""
    root = selection.root
    if name in selection.statistics.data_vars:
        return _statistic_blocks(selection, [name])
    if is_stationary(root) and name == "eigenvalue":
        return states.spectrum_blocks(selection)
    if is_stationary(root) and name == "found" and selection.axes:
        return [states.existence_map(selection)]
    if name == "verdict" and _has_verdicts(root) and selection.axes:
        return stability_blocks(selection, with_growth=False)
    if name in selection.whole.data_vars and name in root.data_vars:
        return _scalar_blocks(selection, [name])
    if name in root.data_vars:
        return _array_blocks(selection, {name: root[name]})
    if name in root.dims:
        raise InputError(f"'{name}' labels an axis here; did you mean --x {name}?")
    return snapshot_blocks(selection) if name == "u_history" else field_blocks(selection, name)


def plot_sweep(
    store: Path, dataset: xr.Dataset, title: str, *paths: Path, request: Request | None = None
) -> Figure:
    """Draw a store whose root is `dataset`, save the figure to each path, and return it."""
    selection = Selection(store, dataset, request or Request())
    name = selection.request.name
    blocks = _default_blocks(selection) if name is None else _named_blocks(selection, name)
    if name and not blocks:
        raise InputError(f"{name}: these points have none to draw")
    if (selection.x or selection.y) and not selection.uses_axes:
        raise InputError("--x and --y: this picture has no swept axis; choose its points with --at")
    if not blocks and not selection.notes:
        selection.note("the sweep kept no numbers or fields to draw")
    width = max([NARROW, *(block.width for block in blocks)])
    if selection.request.where:
        seeds = " for every seed" if selection.has_means else ""
        selection.note(f"in colour where {selection.condition}{seeds}")
    lines = wrapped([plain(title)], width) + wrapped(selection.notes, width, "; ")
    heights = [block.height for block in blocks]
    with drawing((width, _LINE_HEIGHT * (0.5 + len(lines)) + sum(heights)), *paths) as figure:
        if lines:
            figure.suptitle("\n".join(lines), fontsize="medium")
        if blocks:
            strips = figure.subfigures(len(blocks), squeeze=False, height_ratios=heights)
            for block, strip in zip(blocks, np.ravel(strips), strict=True):
                block.draw(strip)
        break_long_labels(figure)
        if any(axes.get_aspect() != "auto" for axes in figure.axes):  # these take longer to settle
            figure.draw_without_rendering()
    return figure


def plot(
    store: str | os.PathLike[str],
    name: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    log: bool = False,
    at: Mapping[str, Any] | Iterable[str] | str | None = None,
    where: str | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a store as `nisweep plot` does, and return the matplotlib figure.

    `name` is one quantity, statistic or array; by default, all of the user's quantities are drawn.
    `x` and `y` are the axes that run across and up, and `log` asks for a logarithmic scale.
    `at` keeps some values of the axes, as in `{"height": 2, "v": [1, 2]}` or `"height=2"`.
    `where` greys out the points that do not meet a condition, such as `"transmitted > 0.5"`.

    No file is written unless `output` names one. A notebook shows the figure.
    """
    if not isinstance(store, str | os.PathLike):
        raise InputError(f"plot takes the path of a store, and not a {type(store).__name__}")
    if isinstance(at, Mapping):
        at = [f"{axis}={v}" for axis, values in at.items() for v in np.array(values, object).flat]
    dataset = (opened := Store(store)).dataset()
    if count := opened.unpublished():
        if not (dataset["status"] == "ok").any():
            raise InputError(f"{store}: {unpublished(count)}")
        warnings.warn(unpublished(count), stacklevel=2)
    request = Request(name, x, y, log, (at,) if isinstance(at, str) else tuple(at or ()), where)
    paths = [] if output is None else [Path(output).expanduser()]
    return plot_sweep(opened.path, dataset, "", *paths, request=request)
