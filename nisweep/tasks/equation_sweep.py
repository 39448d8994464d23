"""The keys of a sweep on nisweep's own equation, split into fixed parameters and axes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from nisweep.errors import InputError, blaming
from nisweep.inputs import constants, formula
from nisweep.inputs.optical_file import Sheet
from nisweep.inputs.ranges import Column, is_axis, is_search, listed_values
from nisweep.inputs.samples import Samples
from nisweep.inputs.validation import check_keys, validate
from nisweep.problem.optics import names_in_carrier, read_optics, with_omega0
from nisweep.problem.parameters import NUMBERS, PROFILES, Parameters
from nisweep.problem.quench import without_prepared_constants
from nisweep.problem.substitution import RESERVED, SPACINGS
from nisweep.problem.values import read_profile
from nisweep.tasks.task import Axes

_NEVER_AXES = ("task", "fields", "exact_speed", "dimensions", "error_bars", "chosen")
_NESTED = ("prepare", "components", "stages")
_NOT_LISTS = (*PROFILES, "constants", "optics", "observe", *_NESTED)
ONE_VALUE = (*_NEVER_AXES, "constants", "optics", "observe", "version", *_NESTED)  # for a sweep
_SMALLEST_GRID = 16  # a shorter list of numbers cannot be a profile
Read = Callable[[str, Any], str | Samples | Sheet]  # from a key and its value to the profile
_ONE_PROBLEM = (
    "advice is for one problem; give one value. To measure the error at every point of a sweep, "
    "add `error_bars: true` or a `tolerance`, and run it"
)


@dataclass(frozen=True)
class SplitKeys:
    """A sweep's keys. Those in `late` are fixed formulas, whose value depends on the point."""

    model: type[Parameters]
    fixed: dict[str, Any]
    axes: Axes
    constant_axes: tuple[str, ...]
    late: set[str]
    searched: tuple[str, ...]
    shown: dict[str, Any]
    profiles: dict[str, dict[str, str | Samples | Sheet]]  # of each swept one, by its label
    known: dict[str, float]  # the constants that are the same at every point

    def point(self, at: dict[str, Any]) -> Parameters:
        """Return the point at these values of the axes."""
        keys = {name: value for name, value in at.items() if name not in self.constant_axes}
        keys |= {name: by_label[at[name]] for name, by_label in self.profiles.items()}
        if swept := {name: at[name] for name in self.constant_axes}:
            keys["constants"] = self.fixed["constants"] | swept
        return validate(self.model, self.fixed | keys)


class _Profiles(NamedTuple):
    """The axis of a swept profile, and the profile of each of its labels."""

    axis: list[str]
    by_label: dict[str, str | Samples | Sheet]


@cache
def _adapter(model: type[Parameters], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    kind: Any = Annotated[(field.annotation, *field.metadata)]
    return TypeAdapter(kind)


def _values(given: Any, known: Mapping[str, float] | None = None) -> list[Any]:
    """Return the values of a list, a range or a column, with formulas in `known` worked out."""
    is_column = isinstance(given, Column)
    given = given if known is None else constants.substituted(given, known)
    values = given if is_column else listed_values(given if is_axis(given) else [given])
    if any(value is None for value in values):
        raise InputError("a value is empty")
    return list(values)


def _as_axis(given: Any, values: list[Any]) -> list[Any]:
    """Return the values sorted and distinct, unless they were `given` as a column."""
    return values if isinstance(given, Column) else sorted(set(values))


def _axis(model: type[Parameters], name: str, given: Any) -> list[Any]:
    """Return the checked values of one key."""
    with blaming(name):
        values = _values(given)
    if is_search(given) and model.model_fields[name].annotation in (int, int | None):
        values = [round(value) for value in values]
    checked = []
    for value in values:
        try:
            checked.append(_adapter(model, name).validate_python(value))
        except ValidationError:
            validate(model, {name: value})  # raises, in the words used everywhere else
    return _as_axis(given, checked)


def _split_constants(given: Any) -> tuple[dict[str, float], dict[str, list[float]], set[str]]:
    """Return the constants that are known, those that are axes, and all that vary by point."""
    known: dict[str, float] = {}
    axes: dict[str, list[float]] = {}
    varying: set[str] = set()
    with blaming("constants"):
        for name, value in constants.check_names(given or {}, RESERVED).items():
            with blaming(name):
                if isinstance(value, Column):  # a cell may use the cells before it in its row
                    columns = {n: axes[n] for n in axes if isinstance(given[n], Column)}
                    value = Column(
                        constants.substituted(cell, known | {n: v[row] for n, v in columns.items()})
                        if isinstance(cell, str)
                        else cell
                        for row, cell in enumerate(value)
                    )
                if is_axis(value):
                    numbers = [float(formula.number(one)) for one in _values(value, known)]
                    axes[name] = _as_axis(value, numbers)
                if name in axes or formula.names(value) & varying:
                    varying.add(formula.as_parsed(name))
                else:
                    known[name] = constants.constant(value, known)
    return known, axes, varying


def _is_swept(name: str, value: Any) -> bool:
    if name == "tolerance" and isinstance(value, Mapping):  # it may name quantities
        return "start" in value and "stop" in value
    return name not in _NOT_LISTS and is_axis(value)


def _lists_profiles(value: Any) -> bool:
    """Return whether a profile's value is a list of profiles, and not one profile's samples."""
    if isinstance(value, Column):
        return True
    if not isinstance(value, list | tuple) or any(np.ndim(item) for item in value):
        return False
    try:
        return len(np.array(value, complex)) < _SMALLEST_GRID
    except (TypeError, ValueError):
        return True


def _labelled_profiles(name: str, given: Any, read: Read) -> _Profiles:
    """Return the profiles of a list, labelled by their formulas or by the names of their files."""
    if not given:
        raise InputError("the list is empty")
    labels, profiles = [], {}
    for item in given:
        profile = read(name, item)
        if isinstance(item, Mapping):
            label = ", ".join(str(v) if k == "file" else f"{k}: {v}" for k, v in item.items())
        elif isinstance(profile, Samples):
            label = f"array {profile.digest[:12]}"
        else:
            label = str(profile if isinstance(item, str) else item)
        labels.append(label)
        profiles[label] = profile
    return _Profiles(_as_axis(given, labels), dict(sorted(profiles.items())))


def _read_profiles(values: dict[str, Any], read: Read) -> dict[str, _Profiles]:
    """Replace each profile by its content, so that a file is read once. Returns those swept."""
    swept = {}
    for name in (name for name in PROFILES if values.get(name) is not None):
        with blaming(name):
            if _lists_profiles(values[name]):
                swept[name] = _labelled_profiles(name, values.pop(name), read)
            else:
                values[name] = read(name, values[name])

    def inner(place: str, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys  # the model says what is wrong
        with blaming(place):
            for name in _read_profiles(keys := dict(keys), read):
                raise InputError(f"{name}: cannot be a list here; sweep a constant in its formula")
        return keys

    if "prepare" in values:
        values["prepare"] = inner("prepare", values["prepare"])
    if isinstance(components := values.get("components"), Mapping):
        values["components"] = {
            n: inner(f"components: {n}", keys) for n, keys in components.items()
        }
    if isinstance(stages := values.get("stages"), list | tuple):
        values["stages"] = [inner(f"stages: stage {n}", keys) for n, keys in enumerate(stages, 1)]
    return swept


def _axis_names(model: type[Parameters], values: Mapping[str, Any], forced: list[str]) -> list[str]:
    for name in (name for name in _NEVER_AXES if is_axis(values.get(name))):
        raise InputError(f"{name}: cannot be swept; give one value")
    others = (name for name in model.model_fields if _is_swept(name, values.get(name)))
    return list(dict.fromkeys([*forced, *others]))


def _work_out_numbers(
    values: dict[str, Any], known: dict[str, float], varying: set[str]
) -> set[str]:
    """Work out the formulas in `known` constants. Returns the keys that must wait for a point."""
    late = {*_NESTED}
    for name in NUMBERS.intersection(values):
        with blaming(name):
            waits_for = varying | (SPACINGS if name == "noise" else set())
            if formula.names(values[name]) & waits_for:
                late.add(name)
            elif isinstance(values[name], Column):
                values[name] = Column(_values(values[name], known))
            elif known or varying:
                values[name] = constants.substituted(values[name], known)
    return late


def _reader(values: Mapping[str, Any], constant_axes: Axes, folder: Path, dimensions: int) -> Read:
    """Return the function that reads a sweep's profiles, with the `optics` of its first point."""
    optics = values.get("optics")
    if optics is not None:
        with blaming("constants"):
            first = constants.resolve(
                values["constants"] | {n: v[0] for n, v in constant_axes.items()}
            )
        optics = read_optics(optics, first)
    return partial(read_profile, folder=folder, dimensions=dimensions, optics=optics)


def split_keys(
    model: type[Parameters], given: Mapping[str, Any], folder: Path, forced: list[str]
) -> SplitKeys:
    """Split a sweep's keys. The `forced` ones come first, and are axes even with one value.

    If none is forced, the axes are in the order in which they were given.
    """
    check_keys(model, given)
    values = with_omega0(given)
    known, constant_axes, varying = _split_constants(values.get("constants"))
    values = without_prepared_constants(values)  # while the numbers are still formulas
    late = _work_out_numbers(values, known, varying)
    if names_in_carrier(values.get("optics")) & varying:
        late |= {"optics", *PROFILES}  # each carrier makes another table over k of a data sheet
    names = _axis_names(model, values, forced)
    for name in late.intersection([*names, "dimensions", "N"]):
        raise InputError(f"{name}: labels the results, so it cannot use a swept constant")
    axes = {n: _axis(model, n, values.get(n, model.model_fields[n].default)) for n in names}
    dimensions = _axis(model, "dimensions", values.get("dimensions", 1))[0]
    swept = _read_profiles(values, _reader(values, constant_axes, folder, dimensions))
    profiles = {name: found.by_label for name, found in swept.items()}
    axes |= {name: found.axis for name, found in swept.items()}
    for name in constant_axes.keys() & axes.keys():
        raise InputError(f"constants: {name}: a swept key has this name; choose another")
    searched = [name for name in axes if is_search(given.get(name))]
    searched += [name for name in constant_axes if is_search(given["constants"][name])]
    shown = {
        name: values.get(name, value)
        if name in PROFILES and not isinstance(value, Mapping)
        else value
        for name, value in given.items()
    }
    fixed = {name: value for name, value in values.items() if name not in names}
    axes |= constant_axes
    if not forced:
        order = (n for key in given for n in (constant_axes if key == "constants" else [key]))
        axes = {name: axes[name] for name in order if name in axes}
    return SplitKeys(
        model, fixed, axes, (*constant_axes,), late, (*searched,), shown, profiles, known
    )


def single_problem(
    given: Mapping[str, Any], model: type[Parameters] = Parameters
) -> dict[str, Any]:
    """Return the one problem in a sweep file. Several steps name none, and one seed serves."""
    given = {name: value for name, value in given.items() if name != "until"}
    check_keys(model, given)
    known, swept, _ = _split_constants(with_omega0(given).get("constants"))
    for name in swept:
        raise InputError(f"constants: {name}: {_ONE_PROBLEM}")
    problem = {}
    for name, value in without_prepared_constants(given).items():
        values = list(value) if name in PROFILES and _lists_profiles(value) else [value]
        if _is_swept(name, value):
            listed = constants.substituted(value, known) if name in NUMBERS else value
            values = _axis(model, name, listed)
        if len(values) == 1 or name == "seed":
            problem[name] = values[0]
        elif name not in ("C", "dt"):
            raise InputError(f"{name}: {_ONE_PROBLEM}")
    return problem
