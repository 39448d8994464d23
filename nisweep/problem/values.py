"""The types that a key can have, each with the validator that reads it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from nisweep.errors import InputError, suggestion
from nisweep.inputs import formula
from nisweep.inputs.containers import SUFFIXES
from nisweep.inputs.profile_file import CHOICES, from_file, spectrum_from_file
from nisweep.inputs.samples import Samples, from_arrays

NAMED_STATES = ("soliton", "plane-wave", "stationary")
FROM_SPECTRUM = "spectrum"  # stands for `initial` where `initial_spectrum` is given


def _optional_number(value: object) -> int | float | None:
    return None if value is None else formula.number(value)


def as_word(value: object) -> object:
    """Return a choice in its one spelling: lower case, with hyphens."""
    if not isinstance(value, str):
        return value
    return value.strip().lower().replace("_", "-").replace("–", "-").replace(" ", "-")


def read_profile(name: str, value: Any, folder: Path, dimensions: int) -> str | Samples:
    """Return the key `name` as a state's name, a formula or samples. Paths start at `folder`."""
    if isinstance(value, Samples):
        return value
    if isinstance(value, str):
        if value.lower().endswith((".csv", ".tsv", ".txt", ".dat", *SUFFIXES)):
            raise InputError(f"to read a file, write {{file: {value}}}")
        return str(as_word(value)) if as_word(value) in NAMED_STATES else value.strip()
    if isinstance(value, Mapping):
        if not isinstance(value.get("file"), str | Path):
            raise InputError("a profile from a file is written {file: PATH}")
        choices = {key: choice for key, choice in value.items() if key != "file"}
        known = (*CHOICES, "k") if name == "initial_spectrum" else CHOICES
        for key in choices:
            if key not in known:
                raise InputError(f"unknown key '{key}'; {suggestion(str(key), known)}")
        path = folder / Path(value["file"]).expanduser()
        if name == "initial_spectrum":
            return spectrum_from_file(path, choices)
        return from_file(path, choices, dimensions, is_field=name == "initial")
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return from_arrays(value)
    return as_formula(value)


def _profile(value: Any, info: ValidationInfo) -> str | Samples | None:
    if value is None and info.field_name == "initial_spectrum":
        return None
    folder = (info.context or {}).get("folder", Path())
    return read_profile(info.field_name or "", value, folder, info.data.get("dimensions", 1))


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
