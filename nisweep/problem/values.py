"""The types that a key can have, each with the validator that reads it."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from nisweep.errors import InputError, suggestion
from nisweep.inputs import formula, units
from nisweep.inputs.axis_order import from_labelled
from nisweep.inputs.containers import SUFFIXES
from nisweep.inputs.optical_file import Sheet, sheet_in
from nisweep.inputs.profile_file import from_file, table_over_k
from nisweep.inputs.profile_roles import CHOICES
from nisweep.inputs.samples import ProfileWarning, Samples, from_arrays
from nisweep.problem.optics import Optics
from nisweep.problem.tables import over_k

NAMED_STATES = ("soliton", "plane-wave", "stationary")
FROM_SPECTRUM = "spectrum"  # stands for `initial` where `initial_spectrum` is given
OVER_K = ("initial_spectrum", "dispersion_relation")


def _optional_number(value: object) -> int | float | None:
    return None if value is None else formula.number(value)


def as_word(value: object) -> object:
    """Return a choice in its one spelling: lower case, with hyphens."""
    if not isinstance(value, str):
        return value
    return value.strip().lower().replace("_", "-").replace("–", "-").replace(" ", "-")


def _wanted_units(name: str, optics: Optics | None) -> dict[str, str]:
    """Return the units in which a key takes the columns of a table, by their roles."""
    if optics is None:
        return {}
    wanted = {"x": f"rad/{optics.time}" if name in OVER_K else optics.time}
    parts = ("field", "real", "imag")
    if name == "initial":
        return wanted | dict.fromkeys(parts, "sqrt(W)") | {"intensity": "W"}
    is_rate = name in ("potential", "dispersion_relation")
    return wanted | dict.fromkeys(parts if is_rate else (), f"1/{optics.length}")


def _read_file(
    name: str, value: Mapping[str, Any], folder: Path, dimensions: int, optics: Optics | None
) -> Samples | Sheet:
    """Return the content of the file that a key gives as {file: PATH}."""
    if not isinstance(value.get("file"), str | Path):
        raise InputError("a profile from a file is written {file: PATH}")
    choices = {key: choice for key, choice in value.items() if key != "file"}
    known = (*CHOICES, "k") if name in OVER_K else CHOICES
    for key in (key for key in choices if key not in known):
        raise InputError(f"unknown key '{key}'; {suggestion(str(key), known)}")
    path, wanted = folder / Path(value["file"]).expanduser(), _wanted_units(name, optics)
    if name not in OVER_K:
        return from_file(path, choices, dimensions, name == "initial", wanted)
    is_spectrum = name == "initial_spectrum"
    sheet = optics and sheet_in(path, choices, is_spectrum, optics.carrier)
    return sheet or table_over_k(path, choices, is_spectrum, wanted)


def _read_array(value: Any, wanted: str | None) -> Samples:
    """Return an array as values on the grid. Only a file is converted to the `wanted` unit."""
    unit = str(getattr(value, "attrs", {}).get("units", ""))
    if wanted and unit and units.ratio(unit, wanted) != 1:
        message = f"an array in {unit} was taken as {wanted}; give it as a file to convert it"
        warnings.warn(message, ProfileWarning, stacklevel=2)
    if hasattr(value, "coords"):
        return from_labelled(value)
    index = getattr(value, "index", None)  # of a pandas Series, where integers only number the rows
    has_positions = np.ndim(value) == 1 and getattr(index, "inferred_type", "") == "floating"
    return replace(from_arrays(value), stated=(tuple(value.index),) if has_positions else ())


def names_a_file(text: str) -> bool:
    """Return whether a text ends like the name of a data file, which no formula does."""
    return text.lower().endswith((".csv", ".tsv", ".txt", ".dat", *SUFFIXES))


def read_profile(
    name: str, value: Any, folder: Path, dimensions: int, optics: Optics | None = None
) -> str | Samples | Sheet:
    """Return the key `name` as a state's name, a formula or a table. Paths start at `folder`."""
    if isinstance(value, Samples | Sheet):
        return value
    if isinstance(value, str):
        if names_a_file(value):
            raise InputError(f"to read a file, write {{file: {value}}}")
        return str(as_word(value)) if as_word(value) in NAMED_STATES else value.strip()
    if isinstance(value, Mapping):
        return _read_file(name, value, folder, dimensions, optics)
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return _read_array(value, _wanted_units(name, optics).get("field"))
    return as_formula(value)


def _profile(value: Any, info: ValidationInfo) -> str | Samples | None:
    if value is None and info.field_name == "initial_spectrum":
        return None
    folder, keys = (info.context or {}).get("folder", Path()), info.data
    dimensions, optics = keys.get("dimensions", 1), keys.get("optics")
    profile = read_profile(info.field_name or "", value, folder, dimensions, optics)
    if isinstance(profile, Sheet):
        return over_k(profile, keys["optics"], has_norm=bool(keys.get("norm")))
    return profile


def as_formula(value: Any) -> str:
    """Return the text of a formula, which may be given as a number."""
    return value.strip() if isinstance(value, str) else f"{formula.number(value):.17g}"


Real = Annotated[float, BeforeValidator(formula.number)]
Whole = Annotated[int, BeforeValidator(formula.number)]
OptionalReal = Annotated[float | None, BeforeValidator(_optional_number)]
OptionalWhole = Annotated[int | None, BeforeValidator(_optional_number)]
Formula = Annotated[str, BeforeValidator(as_formula)]
Profile = Annotated[str | Samples, PlainValidator(_profile)]
OptionalProfile = Annotated[str | Samples | None, PlainValidator(_profile)]
Word = BeforeValidator(as_word)
