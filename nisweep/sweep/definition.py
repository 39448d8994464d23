"""A sweep as the user gave it: its task, its fixed parameters, its axes and any search."""

import json
import math
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, blaming
from nisweep.fingerprint import digest
from nisweep.inputs import syntax
from nisweep.inputs.samples import Samples
from nisweep.inputs.yaml_file import read_mapping
from nisweep.sweep.cases import CASE, MOST_NAMED, Cases, in_words, task_and_space
from nisweep.sweep.labels import read_labels
from nisweep.sweep.searches import Searcher, searcher
from nisweep.sweep.statistics import array_names, check_statistics, read_precision, read_statistics
from nisweep.tasks.columns import is_argument
from nisweep.tasks.task import QUANTITY, SWEEP_KEYS, Axes, ParameterSpace, Task


@dataclass(frozen=True)
class Sweep:
    """A task on every combination of the values of some axes, or on those that a search picks."""

    task: Task[Any]
    space: ParameterSpace[Any]
    search: Searcher | None
    given: str  # as JSON
    source: str
    cases: Cases = field(default_factory=Cases)
    labels: dict[str, str] = field(default_factory=dict)
    statistics: dict[str, str] = field(default_factory=dict)
    precision: dict[str, float] = field(default_factory=dict)

    @property
    def axes(self) -> Axes:
        return self.space.axes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def point(self, values: Sequence[Any]) -> Any:
        """Return the point at these values of the axes."""
        return self.space.point(dict(zip(self.axes, values, strict=True)))

    def name_of(self, place: int) -> str:
        """Return the words that name the case of the point at this place, if there are cases."""
        if not self.cases.columns:
            return ""
        at = dict(zip(self.axes, np.unravel_index(place, self.shape), strict=True))
        return self.cases.named(self.cases.labels[at[CASE]])

    def where(self, axes: Axes, place: int) -> str:
        """Return the values of those `axes` that have several, at a place in row-major order."""
        index = np.unravel_index(place, tuple(map(len, axes.values())))
        at = {name: axes[name][n] for name, n in zip(axes, index, strict=True) if axes[name][1:]}
        if CASE in at and self.cases.columns:
            row = self.cases.completed(at)
            at |= {name: row[name] for name in self.cases.inputs[:MOST_NAMED]}
        return in_words(at)

    @property
    def alike_names(self) -> list[tuple[str, str]]:
        """The pairs of a user's name and another in one folder that differ only in case.

        Single numbers are at the store's top, arrays are in its groups, and axes are in both.
        """
        outputs = self.task.outputs(self.space.first_point)
        arrays = {name for name, label in outputs.items() if label.dims}
        axes = {*self.axes, *self.cases.columns}
        folders = [{*axes, *outputs.keys() - arrays, "series"}, {*axes, *arrays}]
        folders.append({*axes, *self.statistics})
        users = {name.lower() for name in (*self.space.users_names, *self.statistics)}
        pairs = (pair for names in folders for pair in combinations(sorted(names), 2))
        return sorted({(a, b) for a, b in pairs if a.lower() == b.lower() and a.lower() in users})

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever the points, their code or what is made of them do."""
        points = self.task.name, self.space.identity, self.axes, self.search
        return digest(*points, *self.attrs.items())

    @property
    def attrs(self) -> dict[str, str]:
        """Those of the sweep's own keys that are given, as a store's attributes."""
        given = {key: getattr(self, key) for key in SWEEP_KEYS}
        return {key: json.dumps(value) for key, value in given.items() if value}


def plain(value: Any) -> Any:
    """Return a parameter's value in a form that JSON can hold."""
    if isinstance(value, Samples):
        return f"{value.source} ({value.values.size} samples, sha256 {value.digest[:12]})"
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _refuse_arrays(until: Any, task: Task[Any], space: ParameterSpace[Any]) -> None:
    """Raise InputError if a condition uses an output that is no single number."""
    outputs = task.outputs(space.first_point)
    named = syntax.variables(str(until)) - space.numbers.keys()
    for name in outputs:
        if outputs[name].dims and syntax.as_parsed(name) in named:
            observed = ", ".join(n for n, label in outputs.items() if label.role == QUANTITY)
            raise InputError(
                f"'{name}' is an array; `until` takes the observed names, each with its value at "
                f"the end of a run: {observed or 'this sweep has none'}"
            )


def _refined_names(text: Any, task: Task[Any], space: ParameterSpace[Any]) -> list[str]:
    """Return the arguments of a function that a formula names, and a tolerance refines."""
    outputs = {} if task.declares_outputs else task.outputs(space.first_point)
    return sorted(name for name in syntax.variables(str(text)) if f"{name}_used" in outputs)


def _refuse_statistics(until: Any, statistics: Mapping[str, str]) -> None:
    """Raise InputError if a condition names a statistic, and no result that is called the same."""
    named = syntax.variables(str(until))
    for name, text in statistics.items():
        if syntax.as_parsed(name) in named - syntax.variables(text):
            raise InputError(
                f"'{name}' is a statistic, and a search judges single runs; sweep a plain range"
            )


def _without(given: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if key not in keys}


def _split(
    given: Mapping[str, Any], folder: Path
) -> tuple[dict[str, Any], tuple[Task[Any], ParameterSpace[Any], Cases]]:
    """Return the keys that are the sweep's own, and the task, space and cases of the others.

    Such a key is an argument of a user's function wherever it can be one.
    """
    own = {key: given[key] for key in SWEEP_KEYS if key in given}
    if "function" in given:
        own = {key: value for key, value in own.items() if isinstance(value, Mapping)}
        certain = {key: value for key, value in own.items() if not is_argument(value)}
        if len(certain) < len(own):  # as in `labels: {value: Height}`
            with suppress(InputError):
                return certain, task_and_space(_without(given, certain), folder)
    return own, task_and_space(_without(given, own), folder)


def _define(given: Mapping[str, Any], folder: Path, source: str) -> Sweep:
    with blaming(source):
        until = None if isinstance(given.get("until"), Mapping) else given.get("until")
        own, (task, space, cases) = _split(given, folder)
        if (count := math.prod(map(len, space.axes.values()))) > limits.SWEEP_POINTS:
            raise InputError(f"{count} points are more than the limit of {limits.SWEEP_POINTS}")
        for name in (n for n in space.users_names if len(n.encode()) > limits.NAME_BYTES):
            raise InputError(f"{name}: this name is too long for a folder of the store")
        with blaming("statistics"):
            statistics = read_statistics(own.get("statistics"))
            for text in statistics.values():
                for name in _refined_names(text, task, space):
                    raise InputError(f"`tolerance` refines {name}, so use it only in the function")
        with blaming("precision"):
            precision = read_precision(own.get("precision"), statistics)
        if until is not None:
            with blaming("until"):
                _refuse_arrays(until, task, space)
                _refuse_statistics(until, statistics)
            for name in _refined_names(until, task, space):
                warning = f"until: {name} keeps its starting value, though `tolerance` refines it"
                warnings.warn(warning, stacklevel=2)
        search = searcher(task, space, until, cases)
        with blaming("labels"):
            labels = read_labels(
                own.get("labels"), task, space, [*cases.columns, *array_names(statistics)]
            )
    shown = space.shown | ({} if until is None else {"until": until}) | own
    text = json.dumps(shown, default=plain)
    return Sweep(task, space, search, text, source, cases, labels, statistics, precision)


def define(given: Mapping[str, Any], folder: Path = Path(), source: str = "") -> Sweep:
    """Return the sweep of these keys, or raise InputError. Paths start at `folder`.

    Its points keep their fields if a statistic needs them, unless the user has said otherwise.
    """
    sweep = _define(given, folder, source)
    try:
        with blaming(source):
            check_statistics(sweep)
    except InputError:
        if given.keys() & {"fields", "function"}:
            raise
        return define({**given, "fields": True}, folder, source)
    return sweep


def read_given(path: Path) -> dict[str, Any]:
    """Return the keys of a sweep file."""
    given = read_mapping(path)
    for name, value in given.items():
        if value is None and name in ("C", "dt", "t_end") and "function" not in given:
            raise InputError(f"{path}: {name}: the value is empty")
    return given


def read_problem(path: Path) -> dict[str, Any]:
    """Return the keys of a file that must state one problem, and no table of them."""
    if "cases" in (given := read_given(path)):
        raise InputError(f"{path}: cases: this command is for one problem; give one row's values")
    return _without(given, SWEEP_KEYS)


def load(sweep: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    """Return the sweep of a file, or of a mapping of its keys."""
    if isinstance(sweep, Mapping):
        return define(sweep)
    if not isinstance(sweep, str | os.PathLike):
        hint = "; a table or a list of rows goes under the key `cases`"
        raise InputError(
            f"a sweep is the path of a YAML file or a mapping of keys, and not a "
            f"{type(sweep).__name__}{hint * hasattr(sweep, '__len__')}"
        )
    path = Path(sweep)
    return define(read_given(path), path.parent, str(path))
