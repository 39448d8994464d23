"""Reads a profile from a file, and decides which of its columns or variables make it up.

Each column plays a *role*: a position, or a part of the field. The user's `choices` come first,
then the columns' names, and last their order.
"""

import re
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs.array import Array, check_size, in_memory, with_halves_joined
from nisweep.inputs.containers import open_arrays
from nisweep.inputs.formula import number
from nisweep.inputs.samples import (
    POSITIONS,
    ProfileWarning,
    Samples,
    finite,
    from_arrays,
    with_phase,
)
from nisweep.inputs.table import read_table
from nisweep.inputs.text import decode, read_bytes

PARTS = ("field", "real", "imag", "intensity", "phase")
CHOICES = (*POSITIONS, *PARTS, "index")
_SPELLINGS = {
    "imag": {"im", "imag", "imaginary"},
    "real": {"re", "real"},
    "phase": {"phase", "arg", "angle"},
    "intensity": {"intensity", "power", "density"},
}
_NAMES_A_FIELD = {"u", "psi", "field", "amplitude", "a", "e", "abs", "modulus"}


def words(name: str) -> list[str]:
    """Return the words in the name of a column or a variable, in lower case."""
    return re.findall(r"[a-z]+", name.rpartition("/")[2].lower() or name.lower())


def part_of(name: str) -> str | None:
    """Return the part of a complex field that a name stands for, if any."""
    return next((part for part, known in _SPELLINGS.items() if known & {*words(name)}), None)


def combined(parts: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the field from itself, its real and imaginary parts, or its intensity and phase."""
    if len({part.shape for part in parts.values()}) > 1:
        raise InputError(f"{' and '.join(parts)} must have one length")
    if any(values.imag.any() for name, values in parts.items() if name != "field"):
        raise InputError(f"{' and '.join(parts)} must be real columns")
    phase_factor = np.exp(1j * parts["phase"].real) if "phase" in parts else 1
    match sorted(parts.keys() - {"phase"}):
        case ["intensity"]:
            intensity = parts["intensity"].real
            if intensity.min() < -1e-2 * intensity.max():
                raise InputError("the intensity is negative; is it in dB?")
            return np.sqrt(intensity.clip(0)) * phase_factor
        case [("field" | "real") as name]:
            return parts[name] * phase_factor
        case ["imag", "real"] if "phase" not in parts:
            return parts["real"] + 1j * parts["imag"]
    raise InputError("choose `field`, or `real` and `imag`, or `intensity` and `phase`")


def _role(name: str) -> str:
    """Return the role that a column's name suggests."""
    if words(name)[:1] in (["x"], ["t"], ["time"], ["tau"], ["position"], ["y"], ["k"], ["omega"]):
        return part_of(name) or ("y" if words(name)[0] == "y" else "x")
    return part_of(name) or ("index" if not name.strip() or words(name) == ["index"] else "field")


def _by_position(names: list[str], chosen: dict[str, str]) -> dict[str, str]:
    """Return the column for each role that is not yet chosen, from the order of the columns."""
    free = [name for name in names if name not in chosen.values()]
    if chosen.keys() & PARTS:
        return {"x": names[0]} if names[0] in free else {}
    if len(names) > 3:
        raise InputError(
            f"found {len(names)} columns; name them x, real and imag, or choose them by number, "
            "as in {file: PATH, x: 1, real: 4, imag: 5}"
        )
    roles = ["real", "imag"] if len(names) == 3 else ["field"]
    if len(free) < len(roles):
        raise InputError(
            "too few columns are left for the values beside the chosen positions; choose those "
            "too, as in {file: PATH, x: 1, field: 2}"
        )
    if len(free) > len(roles):
        roles.insert(0, "x")
    return dict(zip(roles, free, strict=True))


def _by_name(names: list[str], chosen: dict[str, str], dimensions: int) -> dict[str, str]:
    """Return the column for each role that is not yet chosen, from the columns' names.

    Spare columns are ignored, as long as no two could play one role.
    """
    found: dict[str, list[str]] = {}
    for name in (name for name in names if name not in chosen.values()):
        role = "field" if _role(name) == "y" and dimensions == 1 else _role(name)
        role = "z" if dimensions == 3 and words(name)[:1] == ["z"] else role
        found.setdefault(role, []).append(name)
    if len(found.get("x", [])) > 1 and "x" in map(str.lower, found["x"]):
        found["x"] = [name for name in found["x"] if name.lower() == "x"]
    fields = found.pop("field", [])
    if chosen.keys() & PARTS:
        parts = []
    elif {"real", "imag"} <= found.keys():
        parts = ["real", "imag"]
        found.setdefault("x", fields if dimensions == 1 else [])
    elif "intensity" in found:
        parts = ["intensity", "phase"]
    elif "phase" in found:
        raise InputError(f"column {found['phase'][0]!r} is a phase; choose it, and its `field`")
    elif "x" not in {*found, *chosen} and dimensions == 1:
        return _by_position(names, chosen)
    else:
        parts = ["real", "imag"] if found.keys() & {"real", "imag"} else ["field"]
        found |= {part: fields for part in parts if part not in found}
    wanted = {role: found.get(role, []) for role in (*POSITIONS, *parts) if role not in chosen}
    if max(map(len, wanted.values()), default=0) > 1 or (parts and not wanted[parts[0]]):
        raise InputError(
            f"cannot tell the profile among {', '.join(names)}; choose it, as in "
            "{file: PATH, x: NAME, field: NAME}"
        )
    return {role: candidates[0] for role, candidates in wanted.items() if candidates}


def _chosen(names: list[str], role: str, given: Any) -> str:
    """Return the column that the user gave for a role, by its name or its number from 1."""
    if matches := [name for name in names if name == str(given)] or [
        name for name in names if name.lower() == str(given).lower()
    ]:
        return matches[0]
    if str(given).isdigit() and 1 <= int(given) <= len(names):
        return names[int(given) - 1]
    raise InputError(f"{role}: there is no column {given!r}; {suggestion(str(given), names)}")


def _snapshot(array: Array, index: Any, sizes: list[int], dimensions: int) -> np.ndarray:
    """Return an array's snapshot with this index, or the array if it has only one.

    The snapshots run along the first axis, unless only the last fits the positions' `sizes`.
    """
    long = [dim for dim, length in enumerate(array.shape) if length > 1]
    if len(long) <= dimensions:
        return np.squeeze(array.whole())
    if index is None:
        raise InputError(f"the field has the shape {array.shape}; pick a snapshot with `index`")
    later = [array.shape[dim] for dim in long[1:]]
    dim = long[0] if sorted(later) == sorted(sizes) or not sizes else long[-1]
    with blaming("index"):
        if (index := number(index)) % 1 or not -array.shape[dim] <= index < array.shape[dim]:
            raise InputError(f"must be a whole number from 0 to {array.shape[dim] - 1}, or -1")
    at = [
        int(index) % array.shape[dim] if d == dim else slice(None) for d in range(len(array.shape))
    ]
    check_size(array.shape[:dim] + array.shape[dim + 1 :], limits.DATA_FILE_BYTES)
    return np.squeeze(array.read(tuple(at)))


def _columns(path: Path, files: ExitStack, whole: bool) -> tuple[dict[str, Array], bool]:
    """Return the file's arrays, and whether they have names.

    A lone table is split into its columns, unless it is wanted `whole`.
    """
    arrays, names = open_arrays(path, files), []
    if arrays is None:
        table = read_table(decode(read_bytes(path, limits.DATA_FILE_BYTES)))
        arrays, names = {"": in_memory(table.values)}, table.names
        if len(set(names)) < len(names):
            names = [
                f"{name} {n}" if names.count(name) > 1 else name for n, name in enumerate(names)
            ]
    arrays = {name: array for name, array in arrays.items() if np.prod(array.shape) > 1}
    if not arrays:
        raise InputError("the file holds no array of numbers")
    if len(arrays) > 1 or (whole and not names):
        return arrays, len(arrays) > 1
    values = np.atleast_2d(np.squeeze(next(iter(arrays.values())).whole()).T)
    if values.ndim > 2:
        raise InputError(f"the array has the shape {values.T.shape}; pick a snapshot with `index`")
    columns = values.T if not names and len(values) > max(values.shape[1], 5) else values
    numbers = [str(n + 1) for n in range(len(columns))]
    return dict(zip(names or numbers, map(in_memory, columns), strict=True)), bool(names)


def _offered(
    path: Path, files: ExitStack, choices: Mapping[str, Any], dimensions: int
) -> tuple[dict[str, Array], bool]:
    """Return the arrays to choose from, and whether they have names."""
    arrays, named = _columns(path, files, dimensions > 1 or "index" in choices)
    if named and not choices.keys() & PARTS and not any(map(part_of, arrays)):
        arrays = with_halves_joined(arrays)
    return arrays, named


def _roles(
    names: list[str], named: bool, choices: Mapping[str, Any], dimensions: int
) -> dict[str, str]:
    """Return the column that plays each role: as the user chose, or by name, or by position."""
    roles = {role: _chosen(names, role, v) for role, v in choices.items() if role != "index"}
    return roles | (_by_name(names, roles, dimensions) if named else _by_position(names, roles))


def from_file(
    path: Path, choices: Mapping[str, Any] = {}, dimensions: int = 1, is_field: bool = False
) -> Samples:
    """Return the profile in a file. `choices` names the columns that play each role."""
    with blaming(path), ExitStack() as files:
        arrays, named = _offered(path, files, choices, dimensions)
        roles = _roles(list(arrays), named, choices, dimensions)
        places = {
            axis: np.squeeze(arrays[roles[axis]].whole()) for axis in POSITIONS if axis in roles
        }
        sizes = [place.size for place in places.values()]
        parts = {
            part: _snapshot(arrays[roles[part]], choices.get("index"), sizes, dimensions)
            for part in PARTS
            if part in roles
        }
        values = combined({k: finite(v, "samples", (dimensions,)) for k, v in parts.items()})
        if dimensions > 1 and len(sizes) == dimensions and values.shape != tuple(sizes):
            values = values.T
        is_guessed = "field" in roles.keys() - choices
        is_unnamed = is_guessed and _NAMES_A_FIELD.isdisjoint(words(roles["field"]))
        if is_field and is_unnamed and not values.imag.any() and values.real.min() >= 0:
            warnings.warn(
                f"{path.name}: its values are never negative, and were read as the field u. If "
                f"they are an intensity, write {{file: {path.name}, intensity: "
                f"{roles['field'] or 1}}}; `field` in its place confirms them",
                ProfileWarning,
                stacklevel=2,
            )
        return from_arrays(values, *map(places.get, POSITIONS), source=path.name)


def spectrum_from_file(path: Path, choices: Mapping[str, Any] = {}) -> Samples:
    """Return a spectrum over k from a table, with the phase that it lists, if any."""
    choices = {"x" if role == "k" else role: column for role, column in choices.items()}
    samples = from_file(path, choices)
    with blaming(path), ExitStack() as files:
        arrays, named = _offered(path, files, choices, 1)
        roles = _roles(list(arrays), named, choices, 1)
        if named and "x" not in choices and words(roles.get("x", ""))[:1] != ["k"]:
            raise InputError(
                "no column is called k; choose the wavenumber, as in {file: PATH, k: NAME}. For an "
                "optical pulse it is the carrier's angular frequency less that of each row"
            )
    if "phase" not in roles:
        return samples
    column = {"x": roles["x"]} if "x" in roles else {}
    index = {"index": choices["index"]} if "index" in choices else {}
    return with_phase(samples, from_file(path, column | index | {"field": roles["phase"]}))
