"""Reads a fibre's data sheet or a measured spectrum: a table against wavelength or frequency."""

import hashlib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs.file_columns import IGNORE, Offered, columns_in
from nisweep.inputs.optical_columns import (
    AMPLITUDE,
    AXIS,
    EXTINCTION,
    INDEX,
    LOSS,
    POWER,
    Column,
    by_role,
    frequencies_of,
)
from nisweep.inputs.profile_file import has_column_k
from nisweep.inputs.units import LIGHT, NONE, Unit
from nisweep.wording import listed


@dataclass(frozen=True)
class Sheet:
    """The columns of an optical table by their roles, in the order of rising frequency.

    It does not depend on the carrier, and it compares and hashes by content.
    """

    digest: str
    columns: dict[str, Column] = field(compare=False, repr=False)
    source: str = field(compare=False)
    ignored: tuple[str, ...] = field(compare=False, repr=False)

    @property
    def is_spectrum(self) -> bool:
        return bool(self.columns.keys() & {POWER, AMPLITUDE})

    def unit(self, role: str) -> Unit:
        """Return the unit of the column with this role."""
        return self.columns[role].unit or Unit(1.0, NONE)

    def in_si(self, role: str) -> np.ndarray:
        """Return the column with this role, in SI units."""
        return self.columns[role].values * self.unit(role).size

    def frequencies(self, carrier: float) -> np.ndarray:
        """Return each row's angular frequency. Like the carrier's, it is in rad/s."""
        return frequencies_of(self.columns[AXIS], carrier)

    def __str__(self) -> str:
        read = listed([column.heading for column in self.columns.values()])
        return f"read as {read}" + f", without {listed([*self.ignored])}" * bool(self.ignored)


def _checked(role: str, column: Column) -> np.ndarray:
    """Return a column's real numbers, or raise InputError if they do not suit its role."""
    if column.values.imag.any():
        raise InputError(f"column {column.heading!r} must be real")
    values = column.values.real
    if role == LOSS and values.min() < 0:
        raise InputError(f"column {column.heading!r} is negative; a loss counts as positive")
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    if role == AXIS and steps.min() <= 0:
        at = values[1:][steps <= 0][0]
        raise InputError(f"{column.heading} must rise or fall strictly, but does not at {at:.10g}")
    return values + 0.0


def _with_loss_of_index(used: dict[str, Column], carrier: float) -> dict[str, Column]:
    """Return columns with a loss for an index's imaginary part. Solvers differ in its sign."""
    used, index = dict(used), used.get(INDEX)
    if part := used.pop(EXTINCTION, None):
        name, values = part.heading, _checked(EXTINCTION, part)
    elif index and LOSS not in used and index.values.imag.any():
        name, values = "its imaginary part", index.values.imag
        used[INDEX] = index._replace(values=index.values.real)
    else:
        return used
    if values.min() < 0 < values.max():
        raise InputError("the imaginary part of the index changes sign: is it a loss?")
    per_metre = 2 * np.abs(values) * frequencies_of(used[AXIS], carrier) / LIGHT
    loss = Column.of("loss (dB/m)", 10 / np.log(10) * per_metre)
    return used | {LOSS: loss._replace(heading=f"{name} as a loss")}


def _sheet(offered: Offered, is_spectrum: bool, carrier: float, source: str) -> Sheet:
    """Return the optical table that a file's columns make up. The carrier is in rad/s."""
    arrays = {name: np.squeeze(array.whole()) for name, array in offered.arrays.items()}
    shapes = {values.shape for values in arrays.values()}
    if len(arrays) < 2 or len(shapes) > 1 or len(min(shapes)) != 1:
        raise InputError("an optical table has at least two columns of numbers, all of one length")
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise InputError("the table has a number that is not finite")
    columns = [Column.of(offered.heading(name), values) for name, values in arrays.items()]
    used, ignored = by_role(columns, is_spectrum, carrier)
    used = _with_loss_of_index(used, carrier)
    order = np.argsort(frequencies_of(used[AXIS], carrier))
    used = {role: c._replace(values=_checked(role, c)[order]) for role, c in used.items()}
    content = hashlib.sha256()
    for role, (_, _, unit, values) in sorted(used.items()):
        meaning = unit and (f"{unit.size:.12g}", unit.dimension, unit.per, unit.is_decibel)
        content.update(repr((role, meaning, used[role].is_offset)).encode() + values.tobytes())
    return Sheet(content.hexdigest(), used, source, ignored)


def sheet_in(
    path: Path, choices: Mapping[str, Any], is_spectrum: bool, carrier: float
) -> Sheet | None:
    """Return the optical table in a file, or None if its header or the user says that it has k."""
    if choices.keys() & {"k", "x"}:
        return None
    with blaming(path), ExitStack() as files:
        offered = columns_in(path, files, has_settings=True)
        offered = offered.renamed(choices["columns"]) if "columns" in choices else offered
        if has_column_k(offered):
            return None
        for key in choices.keys() - {"columns"}:
            raise InputError(
                f"{key}: is for a table over k; name the columns of this one, as in "
                f"`columns: [wavelength (nm), {IGNORE}, power (dBm)]`"
            )
        return _sheet(offered, is_spectrum, carrier, path.name)
