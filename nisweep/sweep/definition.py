"""A sweep as the user gave it, split into fixed parameters and axes."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from nisweep import limits
from nisweep.errors import InputError, blaming
from nisweep.fingerprint import digest
from nisweep.inputs.samples import Samples
from nisweep.inputs.yaml_file import read_mapping
from nisweep.problem.parameters import Parameters, check_keys, read_profile, validate
from nisweep.sweep.axes import listed_values
from nisweep.tasks.methods import method

_PROFILES = ("initial", "potential")
_ALWAYS_AXES = ("N", "L", "seed", "S")
_NEVER_AXES = ("task", "fields", "exact_speed")


@dataclass(frozen=True)
class Sweep:
    """`axes` are sorted and distinct, and begin with C or dt, N, L, seed and S."""

    fixed: dict[str, Any]
    axes: dict[str, list[Any]]
    searched: bool  # whether the first axis holds a search's candidates
    task: str
    given: str  # as JSON
    source: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def fingerprint(self) -> str:
        fixed = [(k, getattr(v, "digest", v)) for k, v in sorted(self.fixed.items())]
        return digest(fixed, self.axes, self.searched, method(self.task))


def _is_axis(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple | range) or np.ndim(value) > 0


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field = Parameters.model_fields[name]
    kind: Any = Annotated[(field.annotation, *field.metadata)]
    return TypeAdapter(kind)


def _axis(name: str, given: Any) -> list[Any]:
    with blaming(name):
        values = listed_values(given if _is_axis(given) else [given])
        if any(value is None for value in values):
            raise InputError("a value is empty")
    distinct = set()
    for value in values:
        try:
            distinct.add(_adapter(name).validate_python(value))
        except ValidationError:
            validate(Parameters, {name: value})  # raises, in the words used everywhere else
    return sorted(distinct)


def plain(value: Any) -> Any:
    if isinstance(value, Samples):
        return f"{value.source} ({value.values.size} samples, sha256 {value.digest[:12]})"
    return value.tolist() if hasattr(value, "tolist") else str(value)


def define(given: Mapping[str, Any], folder: Path = Path(), source: str = "") -> Sweep:
    with blaming(source):
        check_keys(Parameters, given)
        values = {name: value for name, value in given.items() if value is not None}
        for name in _PROFILES:
            if name in values:
                with blaming(name):
                    values[name] = read_profile(values[name], folder)
        step = "dt" if "dt" in values else "C"
        others = [
            name
            for name in Parameters.model_fields
            if name in values and name not in (*_PROFILES, *_NEVER_AXES) and _is_axis(values[name])
        ]
        if step not in values:
            raise InputError("C, dt: give the time step as exactly one of them")
        axes = {
            name: _axis(name, given.get(name, Parameters.model_fields[name].default))
            for name in dict.fromkeys([step, *_ALWAYS_AXES, *others])
        }
        searched = [k for k in axes if isinstance(given.get(k), Mapping) and "search" in given[k]]
        if searched not in ([], [step]):
            raise InputError(f"{searched[-1]}: only C or dt can be searched")
        if (count := math.prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
            raise InputError(f"{count} points are more than the limit of {limits.SWEEP_POINTS}")
        fixed = {name: values.get(name) for name in given if name not in axes}
        first = validate(Parameters, fixed | {name: axis[0] for name, axis in axes.items()})
    shown = {k: v if isinstance(v, Mapping) else values.get(k) for k, v in given.items()}
    return Sweep(
        {name: getattr(first, name) for name in fixed},
        axes,
        bool(searched),
        first.task,
        json.dumps(shown, default=plain),
        source,
    )


def read_given(path: Path) -> dict[str, Any]:
    given = read_mapping(path)
    for name, value in given.items():
        if value is None and name in ("C", "dt", "t_end"):
            raise InputError(f"{path}: {name}: the value is empty")
    return given


def load(sweep: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    if isinstance(sweep, Mapping):
        return define(sweep)
    path = Path(sweep)
    return define(read_given(path), path.parent, str(path))


def single_problem(given: Mapping[str, Any]) -> dict[str, Any]:
    """The one problem in a sweep file. Several steps name none, and of several seeds one serves."""
    check_keys(Parameters, given)
    problem = {}
    for name, value in given.items():
        values = _axis(name, value) if name not in _PROFILES and _is_axis(value) else [value]
        if len(values) == 1 or name == "seed":
            problem[name] = values[0]
        elif name not in ("C", "dt"):
            raise InputError(
                f"{name}: advice is for one problem; give one value, not {len(values)}"
            )
    return problem
