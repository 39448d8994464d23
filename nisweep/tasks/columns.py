"""Gives a task the columns of a table of cases, each as an axis that keeps the rows' order."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from nisweep.errors import InputError
from nisweep.functions import arguments
from nisweep.functions.program import Objects, program_of
from nisweep.inputs import formula
from nisweep.inputs.case_table import EMPTY, CaseTable
from nisweep.inputs.ranges import Column
from nisweep.problem.optics import names_in_carrier
from nisweep.problem.parameters import PROFILES
from nisweep.problem.values import names_a_file
from nisweep.tasks.equation_sweep import ONE_VALUE
from nisweep.tasks.registry import equation_task, task_of
from nisweep.tasks.solve_parameters import SolveParameters
from nisweep.tasks.task import Axes, ParameterSpace, Task


class WithColumns(NamedTuple):
    """A task whose axes include the `inputs`: those columns that set something.

    `taken` are the names that its store has already.
    """

    task: Task[Any]
    space: ParameterSpace[Any]
    inputs: tuple[str, ...]
    taken: set[str]


def is_argument(given: Any) -> bool:
    """Return whether a value has a form in which a function gets an argument or an axis."""
    if isinstance(given, list | tuple):
        return all(is_argument(item) for item in given if isinstance(item, Mapping))
    if isinstance(given, Mapping):
        return arguments.is_verbatim(given) or {"start", "stop"} <= given.keys()
    return True


def _check_unused(columns: Collection[str], inputs: Collection[str], known: set[str]) -> None:
    """Raise InputError if no column sets anything, or if one that does not looks misspelt."""
    by_lower = {name.lower(): name for name in sorted(known.difference(inputs))}
    for name in (name for name in columns if name not in inputs):
        for near in get_close_matches(name.lower(), by_lower, n=1, cutoff=0.8):
            raise InputError(
                f"cases: the column '{name}' sets nothing; did you mean '{by_lower[near]}'? If it "
                "only describes the cases, give it another name"
            )
    if not inputs:
        raise InputError(f"cases: nothing uses any of the columns, {', '.join(columns)}")


def _names_in(given: Any) -> Iterator[str]:
    """Yield the names in every formula among some keys, at any depth."""
    if isinstance(given, Mapping) and "file" not in given:
        yield from _names_in(list(given.values()))
    elif isinstance(given, list | tuple):
        for item in given:
            yield from _names_in(item)
    elif isinstance(given, str):
        with suppress(InputError):  # its key reports that, if it is meant as a formula
            yield from formula.names(given)


def _file_or_formula(cell: Any, folder: Path) -> Any:
    if not (isinstance(cell, str) and "." in cell):
        return cell
    # Unlike Path.is_file, this takes a long formula for no file, and does not raise.
    is_file = os.path.isfile(folder / cell) or names_a_file(cell)  # noqa: PTH113
    return {"file": cell} if is_file else cell


def _for_equation(keys: dict[str, Any], columns: Axes, until: Any, folder: Path) -> WithColumns:
    """A column is a constant that the sweep declares, or a key, or a name that a formula uses."""
    fields, declared = SolveParameters.model_fields.keys(), keys.get("constants") or {}
    if not isinstance(declared, Mapping):
        raise InputError("constants: expected names with their values, as {depth: 2}")
    of_keys = {n: cells for n, cells in columns.items() if n in fields and n not in declared}
    for name in of_keys.keys() & ONE_VALUE:
        raise InputError(f"cases: {name}: cannot be a column; it is the same for all points")
    used = {*_names_in([keys, of_keys, until]), *names_in_carrier(keys.get("optics"))}
    new = [n for n in columns if n not in (*fields, *declared) and formula.as_parsed(n) in used]
    if "t" in new:
        raise InputError("cases: t: formulas take this name for the time; rename the column")
    inputs = tuple(name for name in columns if name in (*of_keys, *declared, *new))
    _check_unused(columns, inputs, {*fields, *declared} - {*ONE_VALUE, "samples"})
    for name, cells in of_keys.items():
        keys[name] = Column(_file_or_formula(c, folder) if name in PROFILES else c for c in cells)
    if constants := {name: Column(columns[name]) for name in inputs if name not in of_keys}:
        keys["constants"] = {name: constants[name] for name in new} | {**declared} | constants
    task = equation_task(task_of(keys).name)
    space = task.define(keys, folder)
    return WithColumns(task, space, inputs, {*task.names_in_store(space.first_point), *space.axes})


def _verbatim(cells: list[Any]) -> list[Any]:
    """Return each cell in the form of one value of an argument."""
    return [cell if arguments.is_verbatim(cell) else {"value": cell} for cell in cells]


def _as_axis(cells: list[Any]) -> list[Any]:
    """Return the distinct cells of a column, each in the form of one value of an argument."""
    if set(map(type, cells)) in ({int}, {float}, {str}):
        return list(dict.fromkeys(cells))
    return _verbatim(cells)


def _argument_labels(column: list[Any], axis: list[Any]) -> list[Any]:
    """Return each cell's label on the axis that a function's argument has made of them all."""
    if set(map(type, column)) <= {int, float, str} and set(column) == set(axis):
        return column  # they label themselves
    cells, objects = _verbatim(column), Objects()
    by_token = {one.token: label for label, one in arguments.axis(cells, objects).items()}
    singles = (arguments.single(cell, objects) for cell in cells)
    return [by_token.get(one.token, one.value) for one in singles]  # 1 and 1.0 share a label


def _for_function(keys: dict[str, Any], columns: Axes, folder: Path) -> WithColumns:
    """A column is an argument, if the function takes one of that name."""
    task = task_of(keys)
    listed = {name: _as_axis(cells) for name, cells in columns.items()}
    for name in listed.keys() & {"function", "version", "refine", "error_bars", "until"}:
        raise InputError(f"cases: {name}: cannot be a column; it is the same for all points")
    try:
        space = task.define(keys | listed, folder)
    except InputError:  # only now, since asking what it takes imports the function once more
        takes = program_of(keys["function"], folder).description
        known = {*takes.keywords, "tolerance"}
        if takes.takes_any_keyword or listed.keys() <= known:
            raise
        listed = {name: cells for name, cells in listed.items() if name in known}
        _check_unused(columns, listed, known)
        space = task.define(keys | listed, folder)
    in_rows = {name: _argument_labels(columns[name], space.axes[name]) for name in listed}
    taken = {*task.outputs(space.first_point), *space.axes, "series"}
    return WithColumns(task, replace(space, axes=space.axes | in_rows), tuple(listed), taken)


def define_with_columns(given: Mapping[str, Any], table: CaseTable, folder: Path) -> WithColumns:
    """Return the task of a sweep's keys, and its space with the table's columns among the axes."""
    keys = {key: value for key, value in given.items() if key != "cases"}
    until = None if isinstance(keys.get("until"), Mapping) else keys.pop("until", None)
    columns = {
        name: [None if cell is EMPTY else cell for cell in cells]
        for name, cells in table.columns.items()
    }
    if "function" in keys:
        return _for_function(keys, columns, folder)
    return _for_equation(keys, columns, until, folder)
