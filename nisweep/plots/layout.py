"""Chooses which axis of a sweep runs across a panel, and which up it or between its curves."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import xarray as xr

from nisweep.errors import InputError, blaming
from nisweep.plots.scales import evenly_chosen, is_numeric, plain, setting
from nisweep.plots.selection import Selection, require_axis
from nisweep.plots.style import COLOURS

MOST_CURVES = len(COLOURS)
_MOST_COLUMNS, _MOST_ROWS = 4, 3
_FEW_VALUES = 3


@dataclass(frozen=True)
class Block:
    """A strip of a figure: its size in inches, and the function that draws into it."""

    width: float
    height: float
    draw: Callable[[Any], None]


@dataclass(frozen=True)
class Layout:
    """The axes of each panel. `shown` has the indices of each further axis that get a panel."""

    x: str
    y: str | None
    is_map: bool
    shown: dict[str, list[int]]

    @property
    def count(self) -> int:
        """The number of panels."""
        return len(list(product(*self.shown.values())))

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of the panels."""
        columns = len(next(iter(self.shown.values()), [0]))
        if columns > _MOST_COLUMNS:
            columns = -(-columns // 2)
        return -(-self.count // columns), columns

    def panels(self, values: xr.DataArray) -> Iterator[tuple[str, dict[str, int]]]:
        """Yield the title and the indices of each panel, row by row."""
        for backwards in product(*reversed(self.shown.values())):
            at = dict(zip(self.shown, reversed(backwards), strict=True))
            varied = (axis for axis in at if len(self.shown[axis]) > 1)
            yield plain("\n".join(setting(a, values[a].values[at[a]]) for a in varied)), at


def _suits_curves(values: xr.DataArray, x: str, y: str, runs_along_x: bool) -> bool:
    """Return whether a few curves would say more than a map of a few rows."""
    if runs_along_x or not is_numeric(values[y]):
        return values.sizes[y] <= MOST_CURVES
    return values.sizes[y] <= _FEW_VALUES and values.sizes[x] > 2 * values.sizes[y]


def _require_choices(selection: Selection, axes: list[str]) -> None:
    has_plain_arrays = any(re.search(r"_dim_\d+$", str(dim)) for dim in selection.series.dims)
    for option, name in (("--x", selection.x), ("--y", selection.y)):
        if name is not None:
            hint = (
                f". A plain array has no coordinates; to draw one against {name}, let the function "
                f'return xarray.DataArray(values, coords={{"{name}": {name}}})'
            )
            is_new = has_plain_arrays and name not in selection.whole.variables
            with blaming(option):
                require_axis(name, axes, hint if is_new else "")
    if selection.x is not None and selection.x == selection.y:
        raise InputError(f"--x and --y are both '{selection.x}'; give two different axes")
    if selection.y is not None and len(axes) == 1:
        raise InputError(f"--y: a map needs two axes, and there is only '{axes[0]}'")


def choose_layout(selection: Selection, values: xr.DataArray, first: Sequence[str] = ()) -> Layout:
    """Return the layout of an array that has at least one axis with several values.

    Unless the request says otherwise, the axes in `first` come first, and then the numeric ones
    with the most values, in the sweep's own order.
    """
    axes = [str(dim) for dim in values.dims if values.sizes[dim] > 1]
    _require_choices(selection, axes)
    selection.uses_axes = True
    ranked = sorted(
        axes, key=lambda a: (a not in first, not is_numeric(values[a]), -values.sizes[a])
    )
    asked = [axis for axis in (selection.x, selection.y) if axis]
    free = [axis for axis in ranked if axis not in asked][: 2 - len(asked)]
    is_plane = all(is_numeric(values[a]) and values.sizes[a] > _FEW_VALUES for a in free)
    if is_plane and not set(free) & set(first):
        free.sort(key=axes.index)
    x = selection.x or free.pop(0)
    y = selection.y or next(iter(free), None)
    further = sorted((a for a in axes if a not in (x, y)), key=lambda a: -values.sizes[a])
    limits = [2 * _MOST_COLUMNS] if len(further) == 1 else [_MOST_COLUMNS, _MOST_ROWS]
    shown = {}
    for axis, most in zip(further, limits + [1] * len(further), strict=False):
        shown[axis] = evenly_chosen(values.sizes[axis], most).tolist()
        if most == 1:
            selection.note(
                f"{setting(axis, values[axis].values[0])}, of {values.sizes[axis]} values"
            )
        elif most < values.sizes[axis]:
            selection.note(f"{most} of the {values.sizes[axis]} values of {axis}")
    is_own = x not in selection.root["status"].dims
    is_map = y is not None and (y == selection.y or not _suits_curves(values, x, y, is_own))
    return Layout(x, y, is_map, shown)


def panel_grid(figure: Any, count: int, grid: tuple[int, int], **sharing: Any) -> list[Any]:
    """Return `count` panels of a grid, without the cells that are left over."""
    panels = list(figure.subplots(*grid, squeeze=False, **sharing).flat)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def label_outer(panels: list[Any], columns: int) -> None:
    """Keep the labels of shared axes only on the left and at the bottom."""
    for n, axes in enumerate(panels):
        is_lowest = n + columns >= len(panels)
        axes.tick_params(labelbottom=is_lowest)
        if not is_lowest:
            axes.set_xlabel("")
        if n % columns:
            axes.set_ylabel("")


def legend_below(figure: Any, entries: dict[str, Any]) -> None:
    """Put one legend for all panels below them."""
    if entries:
        characters = figure.bbox.width / figure.dpi * 15
        columns = max(1, int(characters // (max(map(len, entries)) + 7)))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
