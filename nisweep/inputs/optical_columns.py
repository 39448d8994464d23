"""What each column of an optical table holds, and which `columns` would settle a doubt.

That follows from its heading, and never from its numbers. Those serve only to find a wavelength's
unit, to raise a doubt, and to make a suggestion.
"""

import re
from typing import NamedTuple

import numpy as np

from nisweep.errors import InputError
from nisweep.inputs import units
from nisweep.inputs.file_columns import IGNORE
from nisweep.inputs.headings import (
    FACTOR_IN_NAME,
    MODULUS_NAME,
    PHASE_NAME,
    angle,
    phase_unit,
    split_heading,
)
from nisweep.inputs.units import ENERGY, LENGTH, NONE, PER_LENGTH, RATE, TIME, Unit
from nisweep.wording import listed

AXIS, UNCLEAR = "axis", "unclear"  # roles of a column, as are the next
D, BETA2, BETA, INDEX, LOSS = "D", "beta2", "beta", "index", "loss"
EXTINCTION, POWER, AMPLITUDE, PHASE = "extinction", "power", "amplitude", "phase"
_MAIN = {False: {D, BETA2, BETA, INDEX}, True: {POWER, AMPLITUDE}}  # by whether it is a spectrum
_LOSSES = {LOSS, EXTINCTION}
_WAVELENGTHS, _FREQUENCIES = ("nm", "um", "m"), ("THz", "rad/ps", "GHz", "Hz", "rad/s", "rad/fs")
_INDEX = r"((\w+\.)?n(\W?eff)?|((effective|refractive|mode|modal) )*index( n)?)"
_IMAGINARY = r"im(ag(inary)?)?( part)?( of)?"
# A column whose unit does not tell its role must have one of these names in full, since any other
# word, as in "group index" or "log power", may change its meaning.
_NAMES = {
    BETA2: r".*(beta|β|b|k)\W?(2|'').*",
    BETA: r"(re(al)?\W*)?(beta|β) ?0?\W?|propagation constant( beta| β)?",
    INDEX: rf"(re(al)?\W*)?{_INDEX}\W?|{_INDEX}\W*re(al)?",
    EXTINCTION: rf"{_IMAGINARY}\W*{_INDEX}\W?|{_INDEX}\W*({_IMAGINARY}|''|\"|′′)\W?"
    r"|(extinction( coeff\w*\.?)?|k|kappa|κ)( k| kappa| κ|\W?eff)?",
    LOSS: r".*(loss|att|alpha|α|absorp).*",
    PHASE: PHASE_NAME,
    AMPLITUDE: MODULUS_NAME,
    POWER: r"((spectral|optical|normali[sz]ed|relative|power|energy) )*"
    r"(intensity|power|level|spectrum|psd|density|counts|signal|[isp]|\|[aeu]\|\^?2)",
}
_OTHER_PART = re.compile(r"(.*\W)?(im(ag\w*)?\b|extinct)|k$")  # of a complex number
_NO_GUESS = re.compile(r"group|gain|\blog|\bn?g$|^re(al)?$")
_ACCEPTED = {
    False: "one of D (ps/nm/km), beta2 (ps^2/km), beta (1/m) and effective index, and perhaps "
    "loss (dB/km) or Im(n)",
    True: "one of power (dBm), intensity and field, and perhaps phase (rad)",
}


class Column(NamedTuple):
    """A column with its name in lower case, and its `unit` unless that is not understood."""

    heading: str
    name: str
    unit: Unit | None
    values: np.ndarray

    @classmethod
    def of(cls, heading: str, values: np.ndarray) -> "Column":
        name, text = split_heading(heading)
        name, _, step = name.replace("_", " ").partition(" per ")
        unit = units.read_unit(text)
        return cls(heading, name, units.as_density(unit, step) if unit and step else unit, values)

    def is_named(self, role: str) -> bool:
        return bool(re.fullmatch(_NAMES[role], self.name))

    @property
    def has_no_unit(self) -> bool:
        return bool(self.unit and not self.unit.symbols)

    @property
    def is_loss_in_decibels(self) -> bool:
        return bool(self.unit and self.unit.is_decibel and self.unit.dimension == PER_LENGTH)

    @property
    def is_offset(self) -> bool:
        """Whether it is a frequency less the carrier's."""
        return "offset" in self.name and bool(self.unit and self.unit.dimension == RATE)


def frequencies_of(axis: Column, carrier: float) -> np.ndarray:
    """Return the angular frequencies of a column, or NaN if it cannot hold any."""
    factor, power = (axis.unit and units.frequency_law(axis.unit)) or (np.nan, 1)
    with np.errstate(all="ignore"):
        omega = factor * axis.values.real**power + carrier * axis.is_offset
    return omega if np.isfinite(omega).all() and omega.min() > 0 else np.full(omega.shape, np.nan)


def _fitting_axes(column: Column, carrier: float, margin: float = 1.0) -> list[Column]:
    """Return the column under each usual heading by which its range would hold the carrier."""
    kinds = {"wavelength": _WAVELENGTHS, "frequency": _FREQUENCIES}
    axes = [Column.of(f"{n} ({unit})", column.values) for n in kinds for unit in kinds[n]]
    ranges = (frequencies_of(axis, carrier) for axis in axes)
    fits = (omega.min() / margin <= carrier <= omega.max() * margin for omega in ranges)
    return [axis for axis, does_fit in zip(axes, fits, strict=True) if does_fit]


def _with_unit(column: Column, carrier: float) -> Column:
    """Return a wavelength that states no unit with the one that the carrier leaves, if any."""
    if not (column.has_no_unit and units.is_wavelength(column.heading)):
        return column
    fitting = [axis for axis in _fitting_axes(column, carrier) if axis.name == "wavelength"]
    return fitting[0] if len(fitting) == 1 else column


def _axis_role(column: Column, is_first: bool, carrier: float) -> str | None:
    """Return AXIS for a wavelength or a frequency, or UNCLEAR if its name and unit do not agree."""
    heading, unit = column.heading, column.unit or Unit(1.0, NONE)
    if units.is_wavelength(heading):
        is_clear = unit.dimension == LENGTH
    elif units.is_angular(heading):
        is_clear = unit.dimension == RATE and not unit.counts_cycles
    elif units.is_frequency(heading):
        is_clear = unit.dimension == RATE and (unit.counts_cycles or "rad" in unit.symbols)
    elif is_first and units.frequency_law(unit):
        is_clear = unit.dimension != RATE or "rad" in unit.symbols
    else:
        return None
    return AXIS if is_clear and np.isfinite(frequencies_of(column, carrier)).all() else UNCLEAR


def _fibre_role(column: Column) -> str | None:
    """Return what a column of a data sheet holds, or None if that is nothing that counts."""
    unit = column.unit or Unit(1.0, NONE)
    if column.is_named(EXTINCTION):  # in a larger one, no wave would travel a wavelength
        return EXTINCTION if column.has_no_unit and np.abs(column.values).max() < 1 else UNCLEAR
    if column.is_named(LOSS) or unit.is_decibel or _OTHER_PART.match(column.name):
        is_loss = column.is_named(LOSS) or not column.name
        return LOSS if is_loss and column.is_loss_in_decibels else UNCLEAR
    if unit.dimension == (1, -2, 0):
        return UNCLEAR if column.is_named(BETA2) else D
    if unit.dimension == (2, -1, 0):
        return UNCLEAR if column.name == "d" else BETA2
    if column.is_named(BETA) and unit.dimension == PER_LENGTH:
        return BETA
    is_index = column.has_no_unit and np.abs(column.values - 3).max() < 2.9  # and no row's number
    return INDEX if column.is_named(INDEX) and is_index else None


def _may_be_index(column: Column) -> bool:
    values = column.values.real
    return bool(values.min() > 0.9 and values.max() < min(4.5, 1.2 * values.min()))


def _wraps_in_degrees(column: Column) -> bool:
    return bool(np.abs(np.diff(column.values)).max() > 100)


def _may_be_decibels(column: Column) -> bool:
    return bool(column.values.real.min() < -0.1 * column.values.real.max())


def _may_be_signed_field(column: Column) -> bool:
    """Return whether a column dies away at both ends, where decibels would be at their lowest."""
    size = np.abs(column.values)
    return bool(size[[0, -1]].max() < 0.1 * size.max())


def _spectrum_role(column: Column) -> str | None:
    """Return what a column of a spectrum holds, or None if that is nothing that counts."""
    unit = column.unit or Unit(np.nan, NONE)
    if column.is_named(PHASE) or "phase" in column.name or angle(split_heading(column.heading)[1]):
        is_clear = column.is_named(PHASE) and not _wraps_in_degrees(column)
        return PHASE if phase_unit(column.heading) and (is_clear or unit.symbols) else UNCLEAR
    if unit.is_decibel:
        return POWER
    has_power = (unit.dimension[2] == 1 or unit.per == ENERGY) and "log" not in column.name
    if has_power or (column.has_no_unit and column.is_named(POWER)):
        return UNCLEAR if _may_be_decibels(column) else POWER
    if column.has_no_unit and column.is_named(AMPLITUDE):
        is_signed = "field" in column.name and column.values.real.max() > 0
        return UNCLEAR if _may_be_decibels(column) and not is_signed else AMPLITUDE
    return UNCLEAR if _OTHER_PART.match(column.name) else None


def _loss_in_decibels(column: Column, is_of_field: bool) -> str:
    """Return a heading for a rate of decay, which is that of the power unless it `is_of_field`."""
    unit = column.unit
    if not unit or unit.dimension != PER_LENGTH or FACTOR_IN_NAME.search(column.name):
        return "loss (UNIT)"
    size = (20 if is_of_field else 10) / np.log(10) * unit.size
    return f"loss ({np.format_float_positional(size, 6, fractional=False, trim='-')} dB/m)"


def _guess(column: Column, has_values: bool, is_spectrum: bool) -> str:
    """Return the likeliest heading for a column, given whether an earlier one `has_values`.

    It only adds to what the column's own heading says.
    """
    values, unit, name = column.values.real, split_heading(column.heading)[1], column.name
    if is_spectrum and "phase" in name and not phase_unit(column.heading):
        return "phase (pi)" if re.fullmatch(r"phase ?/ ?(pi|π)", name) else "phase (UNIT)"
    is_imaginary = bool(_OTHER_PART.match(name) and re.search("beta|β", name))
    is_rate = column.is_named(LOSS) and not (column.has_no_unit or column.is_loss_in_decibels)
    if not is_spectrum and (is_imaginary or is_rate):
        return _loss_in_decibels(column, is_imaginary)
    if _OTHER_PART.match(name) or _NO_GUESS.search(name) or FACTOR_IN_NAME.search(name):
        return IGNORE
    if not (column.has_no_unit or re.fullmatch("[A-G]", unit)):  # an analyser's traces are letters
        return f"loss ({unit})" if column.is_loss_in_decibels and not is_spectrum else IGNORE
    if is_spectrum and (column.is_named(PHASE) or (has_values and not name)):
        return f"phase ({'deg' if _wraps_in_degrees(column) else 'rad'})"
    if is_spectrum and _may_be_decibels(column):
        return "field" if _may_be_signed_field(column) else "power (dBm)"
    if is_spectrum:
        return "intensity"
    if column.is_named(LOSS) or (has_values and not name):
        return "loss (dB/km)" if values.min() >= 0 else IGNORE
    if _may_be_index(column):
        return "effective index"
    if column.is_named(BETA2):
        return "beta2 (ps^2/km)"
    return "beta (1/m)" if column.is_named(BETA) else "D (ps/nm/km)"


def _guess_of_axis(column: Column, carrier: float) -> str | None:
    """Return the likeliest heading for the first column, unless its own rules out every one."""
    heading, is_rate = column.heading, bool(column.unit and column.unit.dimension == RATE)
    is_wavelength = units.is_wavelength(heading)
    is_frequency = is_rate or units.is_frequency(heading) or units.is_angular(heading)
    if "shift" in column.name or not (is_wavelength or is_frequency or column.has_no_unit):
        return None
    if column.values.real.min() < 0:
        unit = split_heading(heading)[1] if is_rate else "THz"
        is_clear = "rad" in unit or ("hz" in unit.lower() and not units.is_angular(heading))
        unit = unit if is_clear else "UNIT, as rad/ps or THz"
        return None if is_wavelength else f"frequency offset ({unit})"
    ruled_out = "frequency" if is_wavelength else "wavelength" if is_frequency else ""
    fitting = (*_fitting_axes(column, carrier), *_fitting_axes(column, carrier, 2))
    usual = None if is_frequency else "wavelength (nm)"
    return next((axis.heading for axis in fitting if axis.name != ruled_out), usual)


def _suggested(
    columns: list[Column], roles: list[str | None], is_spectrum: bool, carrier: float
) -> str:
    """Return advice with the likeliest `columns`, which keep each heading that is clear."""
    main, role_of = _MAIN[is_spectrum], _spectrum_role if is_spectrum else _fibre_role
    headings, left_out, found = [], [], set[str | None]()
    for n, (column, role) in enumerate(zip(columns, roles, strict=True)):
        if not n and AXIS not in roles:
            heading = _guess_of_axis(column, carrier) or IGNORE
            role = None if heading == IGNORE else AXIS
        elif role == UNCLEAR or (role is None and not main.intersection(roles)):
            heading = _guess(column, bool(found & main), is_spectrum)
            role = role_of(Column.of(heading, column.values))
            role = heading.split()[0] if heading.endswith("(UNIT)") else role
        else:
            heading = re.sub(r"\[(.*)\]", r"(\1)", column.heading).replace(",", " ")
        role = LOSS if role in _LOSSES else role
        is_spare = role is None or role in found or (role in main and found & main)
        headings.append(IGNORE if is_spare else heading)
        left_out += [repr(column.heading)] if is_spare and column.heading else []
        found.add(role)
    if not (found & main and AXIS in found):
        return "Beside `file`, `columns` may give other headings"
    advice = f"Beside `file`, write `columns: [{', '.join(headings)}]` if that is right"
    return f"{advice}; it leaves out {listed(left_out)}" if left_out else advice


def _doubt(columns: list[Column], roles: list[str | None], is_spectrum: bool) -> str | None:
    """Return why the columns' roles do not make up one table, if they do not."""
    headings = [repr(column.heading) for column in columns]
    if not any(column.heading for column in columns):
        return "the table has no header"
    if UNCLEAR in roles:
        return f"column {headings[roles.index(UNCLEAR)]} could be read in several ways"
    for kind in ({AXIS}, main := _MAIN[is_spectrum], _LOSSES, {PHASE}):
        alike = [h for h, role in zip(headings, roles, strict=True) if role in kind]
        if alike[1:]:
            return f"only one of {listed(alike)} can be used"
        if not alike and kind in ({AXIS}, main):
            return f"it is not clear what {listed(headings)} hold, or in which units"
    return None


def _is_in_doubt(column: Column, role: str | None, roles: list[str | None]) -> bool:
    """Return whether a column may mean something else than its role, or than being spare."""
    if role == AMPLITUDE and PHASE not in roles:  # an analyser may call its power an amplitude
        return column.name.removeprefix("spectral ") in ("amplitude", "magnitude")
    if role:
        return bool(FACTOR_IN_NAME.search(column.name))
    if INDEX in roles:  # the named one may be the material's, and this one the mode's
        return column.has_no_unit and _may_be_index(column) and not _NO_GUESS.search(column.name)
    is_delay = bool(column.unit and column.unit.dimension in (TIME, (2, 0, 0)))  # or its slope
    return is_delay and PHASE not in roles and bool(_MAIN[True].intersection(roles))


def by_role(
    columns: list[Column], is_spectrum: bool, carrier: float
) -> tuple[dict[str, Column], tuple[str, ...]]:
    """Return the columns that count by their roles, and the headings of the others."""
    for column in (c for c in columns if re.search(r"(?<![a-z])air(?![a-z])", c.heading.lower())):
        if units.is_wavelength(column.heading):
            raise InputError(
                f"column {column.heading!r} is in air, and wavelengths must be in vacuum; in the "
                "near infrared, head it `wavelength (1.000274 nm)` in `columns` if it is in nm"
            )
    columns = [_with_unit(column, carrier) for column in columns]
    role_of = _spectrum_role if is_spectrum else _fibre_role
    roles = [_axis_role(c, not n, carrier) or role_of(c) for n, c in enumerate(columns)]
    pairs = zip(columns, roles, strict=True)
    roles = [UNCLEAR if _is_in_doubt(column, role, roles) else role for column, role in pairs]
    if doubt := _doubt(columns, roles, is_spectrum):
        raise InputError(
            f"{doubt}. {_suggested(columns, roles, is_spectrum, carrier)}. A table has a "
            f"wavelength or a frequency, {_ACCEPTED[is_spectrum]}, in any such units"
        )
    used = {role: column for role, column in zip(roles, columns, strict=True) if role}
    ignored = (c.heading for c, role in zip(columns, roles, strict=True) if c.heading and not role)
    return used, (*ignored,)
