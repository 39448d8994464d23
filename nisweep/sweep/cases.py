"""The key `cases`: a table whose rows each set several parameters together.

The task gets each column as an axis of its own, so it reads, checks and keys a value just as in a
grid. Those axes are then folded into one, `case`, on which they remain as coordinates.
"""

import math
import re
import warnings
from bisect import bisect_left
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from nisweep.errors import InputError, blaming
from nisweep.inputs.case_table import EMPTY, LEFT_OUT, CaseTable, is_data_frame, read_cases
from nisweep.inputs.headings import plain
from nisweep.inputs.ranges import is_axis
from nisweep.tasks.columns import WithColumns, define_with_columns, is_argument
from nisweep.tasks.registry import task_of
from nisweep.tasks.task import Axes, ParameterSpace, Task
from nisweep.wording import listed, number

CASE = "case"
MOST_NAMED = 6  # of a row's values, in a message
# A spreadsheet's negative number, or a date: either would read as a formula with another value.
_NO_FORMULA = re.compile(r"\([\d.,]+\)|\d+([-/])\d+\1\d+")


def in_words(at: Mapping[Any, Any]) -> str:
    """Return the values of some axes or columns, as in "a = 0.5, seed = 3"."""
    return ", ".join(f"{n} = {number(v, 5) if isinstance(v, float) else v}" for n, v in at.items())


@dataclass(frozen=True)
class Cases:
    """The coordinates on the axis `case`. A sweep without that axis has none.

    `labels` are the axis's own values. Of the `columns`, the `inputs` set something, and the rest
    only describe their rows. `places` says where each row was written.
    """

    labels: list[Any] = field(default_factory=list)
    columns: Axes = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    places: list[str] = field(default_factory=list)

    @cached_property
    def rows(self) -> dict[Any, int]:
        """The position of each label."""
        return {label: row for row, label in enumerate(self.labels)}

    def completed(self, at: Mapping[str, Any]) -> dict[str, Any]:
        """Return some values of the axes, with those of the columns in that case."""
        if not self.columns:
            return dict(at)
        row = self.rows[at[CASE]]
        return {**at, **{name: values[row] for name, values in self.columns.items()}}

    def named(self, label: Any) -> str:
        """Return the words by which a message names one case."""
        row = self.rows[label]
        shown = [f"{name} = {self.columns[name][row]}" for name in self.inputs[:MOST_NAMED]]
        more = ", ..." if self.inputs[MOST_NAMED:] else ""
        return f"cases: {self.places[row]} ({', '.join(shown)}{more})"


def _is_swept(value: Any) -> bool:
    return "start" in value if isinstance(value, Mapping) else is_axis(value)


def _table(keys: Mapping[str, Any], folder: Path) -> CaseTable:
    """Return the table, in which a row that leaves out a name has the sweep's own value for it."""
    given = (own := dict(keys)).pop("cases")
    if "function" not in keys:
        if isinstance(keys.get("constants"), Mapping):
            own |= keys["constants"]
        if isinstance(given, list | tuple):
            given = list(map(_with_constants_unpacked, given))
    table = read_cases(given, folder)
    for name, cells in table.columns.items():
        if _is_swept(own.get(name)):
            raise InputError(f"{name}: is a column, and is also swept; leave out one of the two")
        cells[:] = [own.get(name, EMPTY) if cell is LEFT_OUT else cell for cell in cells]
    return table


def _with_constants_unpacked(row: Any) -> Any:
    if not (isinstance(row, Mapping) and isinstance(row.get("constants"), Mapping)):
        return row
    return {name: value for name, value in row.items() if name != "constants"} | row["constants"]


def _define_naming_rows(keys: Mapping[str, Any], table: CaseTable, folder: Path) -> WithColumns:
    """Define the task with the table's columns. If one row is to blame for an error, name it."""

    def error_in(rows: slice) -> str:
        try:
            with warnings.catch_warnings(action="ignore"):
                define_with_columns(keys, table.part(rows), folder)
        except InputError as error:
            return str(error)
        return ""

    try:
        return define_with_columns(keys, table, folder)
    except InputError:
        if (first := error_in(slice(1))) and first == error_in(slice(-1, None)):
            raise InputError(first) from None
    row = bisect_left(range(len(table.places)), True, key=lambda n: bool(error_in(slice(n + 1))))
    raise InputError(f"cases: {table.places[row]}: {error_in(slice(row + 1))}")


def _check_cells(table: CaseTable, inputs: Collection[str], has_formulas: bool) -> None:
    """Raise InputError for an empty cell, or for a file's text where a number is meant."""
    for name in inputs:
        cells = table.columns[name]
        has_numbers = table.is_text and any(type(cell) in (int, float) for cell in cells)
        for place, cell in zip(table.places, cells, strict=True):
            if cell is EMPTY:
                raise InputError(f"cases: {place}: {name}: has no value")
            if not (table.is_text and isinstance(cell, str)):
                continue
            if _NO_FORMULA.fullmatch(cell) if has_formulas else has_numbers:
                raise InputError(f"cases: {place}: {name}: {cell[:40]!r} is not a plain number")


def _coordinate(values: list[Any]) -> list[Any]:
    """Return a column in one type that a store can hold: truth values, real numbers or texts."""
    if set(map(type, values)) in ({bool}, {float}):
        return values
    is_real = {type(value) for value in values if value is not EMPTY} <= {int, float}
    if is_real and all(abs(v) < 2**63 for v in values if type(v) is int):
        return [math.nan if value is EMPTY else value for value in values]
    return ["" if value is EMPTY else str(value) for value in values]


def _labels(table: CaseTable) -> list[Any]:
    """Return the values of the axis: those of a column `case`, or else the rows' positions."""
    if CASE not in table.columns:
        return list(range(len(table.places)))
    labels = _coordinate(table.columns[CASE])
    if all(type(n) is int for n in labels) and all(a < b for a, b in pairwise(labels)):
        return labels
    seen: set[str] = set()
    for place, label in zip(table.places, map(str, labels), strict=True):
        if label in seen:
            raise InputError(f"cases: {place}: another case is called '{label}'")
        seen.add(label)
    return list(map(str, labels))


def _descriptions(table: CaseTable, found: WithColumns) -> Axes:
    """Return the columns that set nothing. One whose name the store has gains an underscore."""
    columns: Axes = {}
    for name in (name for name in table.columns if name not in (*found.inputs, CASE)):
        free = name
        while free in found.taken or (free != name and free in table.columns):
            free += "_"
        columns[free] = _coordinate(table.columns[name])
    if numeric := [name for name, values in columns.items() if not isinstance(values[0], str)]:
        warnings.warn(
            f"cases: no run uses {listed(numeric)}, which will only label the cases", stacklevel=2
        )
    return columns


def _folded(keys: Mapping[str, Any], found: WithColumns, cases: Cases) -> ParameterSpace[Any]:
    """Return the space with the axis `case` in the place of the columns."""
    space, inputs = found.space, found.inputs
    order = [n for key, value in keys.items() for n in (key, *_constants_in(key, value))]
    later = order[order.index("cases") :]
    others = [name for name in space.axes if name not in inputs]
    # An axis that the task adds, or that has one value, stays in front.
    is_later = [name in later and len(space.axes[name]) > 1 for name in others] + [True]
    others.insert(is_later.index(True), CASE)

    def point(at: dict[str, Any]) -> Any:
        at = dict(at)
        row = cases.rows[label := at.pop(CASE)]
        try:
            return space.point(at | {name: space.axes[name][row] for name in inputs})
        except InputError as error:
            raise InputError(f"{cases.named(label)}: {error}") from None

    shown = {
        key: space.shown[key] if key in space.shown.keys() - {*inputs, "constants"} else value
        for key, value in keys.items()
        if key != "until" and key not in inputs
    }
    if not isinstance(keys["cases"], Mapping):
        rows = zip(*cases.columns.values(), strict=True)
        shown["cases"] = [dict(zip(cases.columns, row, strict=True)) for row in rows]
    return replace(
        space,
        axes={name: cases.labels if name == CASE else space.axes[name] for name in others},
        point=point,
        shown=shown,
        identity=(space.identity, cases.columns),
        users_names=(*space.users_names, *cases.columns.keys() - inputs),
    )


def _constants_in(key: str, value: Any) -> Collection[str]:
    return value if key == "constants" and isinstance(value, Mapping) else ()


def _with_cases(
    keys: Mapping[str, Any], folder: Path
) -> tuple[Task[Any], ParameterSpace[Any], Cases]:
    with blaming("cases"):
        table = _table(keys, folder)
    found = _define_naming_rows(keys, table, folder)
    if CASE in found.taken.difference(found.inputs):
        raise InputError(f"{CASE}: with `cases`, that names their axis; choose another name")
    _check_cells(table, found.inputs, has_formulas="function" not in keys)
    inputs = {name: _coordinate(found.space.axes[name]) for name in found.inputs if name != CASE}
    cases = Cases(_labels(table), inputs | _descriptions(table, found), (*inputs,), table.places)
    space = _folded(keys, found, cases)
    if "function" not in keys and (optics := vars(found.space.first_point).get("optics")):
        own = {optics.time, optics.length, "W", "rad"}
        for heading in (table.headings[name] for name in inputs):
            if set(re.findall(r"[^\W\d]+", re.sub(r"^[^(\[]*", "", plain(heading)))) - own:
                warnings.warn(
                    f"cases: the unit of {heading!r} is ignored, and its numbers are taken as "
                    f"they stand; this sweep is in {optics.time}, {optics.length} and W",
                    stacklevel=2,
                )
    headings = {name: text for name, text in table.headings.items() if text != name}
    return found.task, replace(space, long_names=space.long_names | headings), cases


def task_and_space(
    given: Mapping[str, Any], folder: Path
) -> tuple[Task[Any], ParameterSpace[Any], Cases]:
    """Return the task of a sweep's keys, its space and any cases, or raise InputError."""

    def without_cases() -> tuple[Task[Any], ParameterSpace[Any], Cases]:
        keys = {k: v for k, v in given.items() if k != "until" or isinstance(v, Mapping)}
        return (task := task_of(keys)), task.define(keys, folder), Cases()

    if "cases" not in given:
        return without_cases()
    if "function" in given and is_argument(value := given["cases"]) and not is_data_frame(value):
        if not (isinstance(value, list | tuple) and all(isinstance(v, Mapping) for v in value)):
            return without_cases()
        with suppress(InputError):  # rows such as {value: 1} may be meant either way
            return without_cases()
    return _with_cases(given, folder)
