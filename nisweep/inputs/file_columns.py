"""The columns or variables of a data file, under its own headings or the user's `columns`."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nisweep import limits
from nisweep.errors import InputError
from nisweep.inputs.array import (
    Array,
    in_memory,
    is_complex,
    joined_along,
    names_parts,
    with_halves_joined,
)
from nisweep.inputs.containers import open_arrays
from nisweep.inputs.headings import split_heading, without_groups
from nisweep.inputs.samples import ProfileWarning
from nisweep.inputs.table import read_table, without_unit
from nisweep.inputs.text import decode, read_bytes

IGNORE = "ignore"  # in `columns`


def _heading(name: str, array: Array) -> str:
    """Return the heading that a variable would have as a column, so that its unit counts alike."""
    return without_groups(name) + f" ({array.unit})" * bool(array.unit)


def _with_parts_joined(array: Array) -> Array:
    """Return an array as a complex one, if a dimension is named as that of its two parts."""
    for dim, name in enumerate(array.dims):
        if array.shape[dim] == 2 and names_parts(name) and not is_complex(array):
            return joined_along(array, dim)
    return array


class Offered(NamedTuple):
    """A file's `arrays` by name, or by number. If they have names, each has its heading too."""

    arrays: dict[str, Array]
    headings: dict[str, str]

    @classmethod
    def of(cls, arrays: list[Array], headings: list[str]) -> "Offered":
        """Return arrays under their headings, less the units, and with no name twice."""
        names = list(map(without_unit, headings)) or [str(n + 1) for n in range(len(arrays))]
        names = [f"{name} {n}" if names.count(name) > 1 else name for n, name in enumerate(names)]
        return cls(dict(zip(names, arrays, strict=True)), dict(zip(names, headings, strict=False)))

    def renamed(self, columns: Any) -> "Offered":
        """Return the arrays under the headings that the user gave as `columns`."""
        if not isinstance(columns, list | tuple) or not all(isinstance(c, str) for c in columns):
            raise InputError("columns: expected a list, as [wavelength (nm), power (dBm)]")
        if len(columns) != len(self.arrays):
            raise InputError(
                f"columns: has {len(columns)} entries for {len(self.arrays)} columns of numbers; "
                f"write `{IGNORE}` for one that is spare"
            )
        kept = [n for n, heading in enumerate(columns) if heading != IGNORE]
        if not kept:
            raise InputError("columns: all are ignored")
        arrays = list(self.arrays.values())
        return self.of([arrays[n] for n in kept], [columns[n].strip() for n in kept])

    def joined(self) -> "Offered":
        """Return each pair like Er and Ei as one complex array, in the pair's unit."""
        units = {name: split_heading(self.heading(name))[1] for name in self.arrays}
        arrays = with_halves_joined({n: a._replace(unit=units[n]) for n, a in self.arrays.items()})
        return Offered(arrays, {n: self.heading(n) or _heading(n, a) for n, a in arrays.items()})

    def heading(self, name: str) -> str:
        """Return an array's heading, or nothing if the file has no header."""
        return self.headings.get(name, "")


def columns_in(
    path: Path, files: ExitStack, whole: bool = False, has_settings: bool = False
) -> Offered:
    """Return the file's arrays. A lone table is split into its columns, unless wanted `whole`."""
    arrays, names = open_arrays(path, files), []
    if arrays is None:
        text = decode(read_bytes(path, limits.DATA_FILE_BYTES))
        table = read_table(text, has_settings=has_settings)
        arrays, names = {"": in_memory(table.values)}, table.headings
        if table.passed_over and not has_settings:  # those look like headers too
            warnings.warn(
                f"{path.name}: the header was taken to be {', '.join(names)!r}, without the line "
                f"{table.passed_over[0]!r}; `columns` confirms or replaces it",
                ProfileWarning,
                stacklevel=2,
            )
    arrays = {n: _with_parts_joined(a) for n, a in arrays.items() if np.prod(a.shape) > 1}
    if not arrays:
        raise InputError("the file holds no array of numbers")
    first = next(iter(arrays.values()))
    is_one_quantity = first.unit and (whole or max(first.shape) == np.prod(first.shape))
    if len(arrays) > 1 or is_one_quantity:
        return Offered(arrays, {name: _heading(name, array) for name, array in arrays.items()})
    if whole and not names:
        return Offered(arrays, {})
    values = first.whole()
    values = values.T if names else np.atleast_2d(np.squeeze(values).T)
    if values.ndim > 2:
        raise InputError(f"the array has the shape {values.T.shape}; pick a snapshot with `index`")
    columns = values.T if not names and len(values) > max(values.shape[1], 5) else values
    return Offered.of(list(map(in_memory, columns)), names)
