"""Reads the arrays of a file of snapshots, which may be binary or text."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from nisweep import limits
from nisweep.errors import InputError
from nisweep.inputs.array import Array, in_memory
from nisweep.inputs.containers import open_arrays
from nisweep.inputs.headings import part_of, radians_in, words
from nisweep.inputs.profile_file import combined
from nisweep.inputs.table import Table, read_table
from nisweep.inputs.text import decode, read_bytes


def _is_axis(column: np.ndarray) -> bool:
    """Return whether a column repeats its values, as a time or a position does."""
    return not column.imag.any() and 2 * np.unique(column).size <= column.size


def _pivoted(table: Table, chosen: str | None) -> dict[str, Array]:
    """Return the arrays of a table that has one row for each time and position."""
    width = table.values.shape[1]
    names = table.names or (
        ["t", "x", "u"] if width == 3 else [*"txy"[: width - 2], "real", "imag"]
    )
    columns = dict(zip(names, table.values.T, strict=True))
    spellings = ("t", "time", "tau", "z", "distance", "x", "y", "position")
    axes = [n for n in names if not part_of(n) and words(n)[:1] and words(n)[0] in spellings]
    axes = (
        axes
        if len(axes) > 1
        else [name for name in names[:3] if _is_axis(columns[name])][: width - 1]
    )
    if len(axes) < 2:
        raise InputError(f"cannot tell the columns of time and position among {', '.join(names)}")
    values, at = zip(*(np.unique(columns[n].real, return_inverse=True) for n in axes), strict=True)
    shape = tuple(v.size for v in values)
    if not np.prod(shape, dtype=float) == len(table.values) == len({*zip(*at, strict=True)}):
        grid = " × ".join(f"{size} {name}" for size, name in zip(shape, axes, strict=True))
        raise InputError(f"{len(table.values)} rows do not fill {grid} once each")
    rest = {
        name: column
        for name, column in columns.items()
        if name not in axes and words(name) not in ([], ["index"])
    }
    parts = {part_of(name): column for name, column in rest.items()}
    for pair in (("real", "imag"), ("intensity", "phase")):
        if not chosen and parts.keys() >= {*pair}:
            if "phase" in pair:
                heading = [heading for heading in table.headings if part_of(heading) == "phase"][-1]
                parts["phase"] = parts["phase"] * radians_in(heading)
            with np.errstate(invalid="ignore"):
                rest = {"u": combined({part: parts[part] for part in pair})}
            break
    arrays = {name: in_memory(v, (name,)) for name, v in zip(axes, values, strict=True)}
    for name, column in rest.items():
        field = np.empty(shape, complex)
        field[at] = column
        arrays[name] = in_memory(field if field.imag.any() else field.real, tuple(axes))
    return arrays


def _text(path: Path, chosen: str | None) -> dict[str, Array]:
    """Return the arrays of a text file, with a row for each snapshot or for each value."""
    table = read_table(decode(read_bytes(path, limits.SNAPSHOT_TEXT_BYTES)), finite=False)
    values = table.values if table.values.imag.any() else table.values.real
    if values.shape[1] < 3:
        raise InputError("expected columns t, x, real and imag, or one row for each snapshot")
    if values.shape[1] < 16 and (table.names or (values.shape[1] < 6 and _is_axis(values[:, 0]))):
        return _pivoted(table, chosen)
    first, rest = values[:, 0], values[:, 1:]
    if rest.imag.any() and not first.imag.any() and (np.diff(first.real) > 0).all():
        is_time = rest.shape[1] >= len(rest)
        return {"t" if is_time else "x": in_memory(first.real), "u": in_memory(rest)}
    return {"u": in_memory(values)}


def read_arrays(path: Path, files: ExitStack, field: str | None) -> dict[str, Array]:
    """Return a file's arrays by name. They stay readable while `files` is open."""
    arrays = open_arrays(path, files)
    return _text(path, field) if arrays is None else arrays
