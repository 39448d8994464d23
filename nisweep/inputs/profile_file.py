"""Reads a profile, or a table over k, from a file."""

import re
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs import units
from nisweep.inputs.axis_order import snapshot
from nisweep.inputs.file_columns import IGNORE, Offered, columns_in
from nisweep.inputs.headings import (
    FACTOR_IN_NAME,
    SQUARE_NAME,
    is_named,
    part_of,
    radians_in,
    split_heading,
    unknown_words,
    without_groups,
    words,
)
from nisweep.inputs.profile_roles import PARTS, Wanted, chosen_column, doubts_of, roles_of
from nisweep.inputs.samples import (
    POSITIONS,
    ProfileWarning,
    Samples,
    finite,
    from_arrays,
    with_phase,
)
from nisweep.wording import listed

NEEDS_OPTICS = (
    "a table against a wavelength or a frequency needs the key `optics`, as in "
    "{wavelength: 1550 nm, time: ps, length: km}"
)
_OF_A_DATA_SHEET = re.compile(r"(beta|β)[\W_]?2|gvd|n_?eff|ps/\(?[nk]m", re.IGNORECASE)
_NAMES_A_FIELD = {"u", "psi", "field", "amplitude", "a", "e", "abs", "modulus"}


def _warn(source: str, message: str) -> None:
    warnings.warn(f"{source}: {message}", ProfileWarning, stacklevel=3)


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


def _offered(path: Path, files: ExitStack, choices: Mapping[str, Any], dimensions: int) -> Offered:
    """Return the arrays to choose from."""
    offered = columns_in(path, files, dimensions > 1 or "index" in choices, "columns" in choices)
    if "columns" in choices:
        offered = offered.renamed(choices["columns"])
    headings = offered.headings.values()
    is_open = headings and not choices.keys() & PARTS and not any(map(part_of, headings))
    return offered.joined() if is_open else offered


def _refuse_complex_parts(parts: Mapping[str, np.ndarray], roles: Mapping[str, str]) -> None:
    """Raise InputError if a column of complex numbers would be only a part of the field."""
    for part in (part for part in parts if part != "field" and parts[part].imag.any()):
        raise InputError(
            f"column {roles[part]} is complex, so it cannot be the `{part}`. If it is the field, "
            f"write {{file: PATH, x: {roles.get('x', 'NAME')}, field: {roles[part]}}}; or without "
            f"positions, name every column, as in `columns: [{IGNORE}, {IGNORE}, field]`"
        )


def _in_unit(values: np.ndarray, role: str, heading: str, wanted: str | None, source: str) -> Any:
    """Return a column in the `wanted` unit, if its heading states another. A phase is in rad."""
    unit = split_heading(heading)[1]
    if role == "phase":
        if not unit and values.ndim == 1 and np.abs(np.diff(values)).max(initial=0) > 100:
            _warn(source, "the phase jumps by over 100 rad; if it is in degrees, head it so")
        return values * radians_in(heading)
    if role in PARTS and unit.lower().startswith("db"):
        raise InputError(
            f"column {heading!r} is in dB, which only a spectrum with `optics` may be, against a "
            "wavelength or a frequency"
        )
    return values * _factor(role, heading, wanted, source) if wanted else values


def _factor(role: str, heading: str, wanted: str, source: str) -> float:
    """Return what converts a column to the `wanted` unit, and say what was assumed for that.

    A word that is not understood may be a unit, as in `power_mw`, unless the heading has another.
    """
    (name, unit), unknown = split_heading(heading), unknown_words(heading)
    has_unit = unit and not (role != "x" and units.is_arbitrary(unit))
    factor = units.ratio(unit, wanted) if has_unit else 1.0
    has_factor = FACTOR_IN_NAME.search(name) and not is_named(heading, SQUARE_NAME)
    if factor is None or has_factor or (not unit and 0 < len(unknown) < len(words(name))):
        raise InputError(
            f"column {heading!r} cannot be converted to {wanted}; head the columns plainly in "
            "`columns`, as in [time (fs), power (mW)], or without units to take them as they stand"
        )
    column = f"column {heading!r}" if heading else f"`{role}`"
    if not has_unit:
        _warn(source, f"{column} has no unit, and was taken as {wanted}")
    elif factor != 1:
        _warn(source, f"{column} was converted to {wanted}")
    elif unknown or (re.search(r"\d", name) and not is_named(heading, SQUARE_NAME)):
        _warn(source, f"{column} was taken as {wanted}, whatever the rest of its heading means")
    return factor


class _Read(NamedTuple):
    samples: Samples
    roles: dict[str, str]
    phase: Samples | None


def _read(offered: Offered, choices: Mapping[str, Any], wanted: Wanted, source: str) -> _Read:
    """Return the profile that some arrays make up, with what it was made of."""
    arrays, roles = offered.arrays, roles_of(offered, choices, wanted)
    dimensions = wanted.dimensions

    def in_unit(role: str, values: np.ndarray) -> np.ndarray:
        heading = offered.heading(roles[role])
        return np.asarray(_in_unit(values, role, heading, wanted.units.get(role), source))

    places = {a: in_unit(a, np.squeeze(arrays[roles[a]].whole())) for a in POSITIONS if a in roles}
    coordinates, parts = {axis: (roles[axis], arrays[roles[axis]]) for axis in places}, {}
    for part in (part for part in PARTS if part in roles):
        values = snapshot(arrays[roles[part]], choices.get("index"), coordinates, dimensions)
        parts[part] = in_unit(part, finite(values, "samples", (dimensions,)))
    _refuse_complex_parts(parts, roles)
    if parts.keys() - choices == {"field", "phase"}:
        modulus = parts["field"]
        if modulus.imag.any() or modulus.real.min() < -1e-2 * modulus.real.max():
            raise InputError(
                f"column {roles['field']!r} is no modulus; choose it as `field`, with or without "
                f"`phase: {roles['phase']}`"
            )
    values = combined(parts)
    samples = from_arrays(values, *map(places.get, POSITIONS), source=source)
    if doubts := doubts_of(offered, roles, choices, wanted.is_field):
        chosen = ", ".join(f"{role}: {name}" for role, name in roles.items())
        _warn(
            source,
            f"{'; '.join(doubts)}. Beside `file`, write `{chosen}` if that is right, or choose "
            f"others as {listed([*PARTS], 'or')}",
        )
    if len({split_heading(offered.heading(roles[axis]))[1] for axis in places} - {""}) > 1:
        _warn(source, "its positions are in different units, and were taken as they stand")
    has_phase = "phase" in parts and dimensions == 1
    return _Read(
        samples, roles, from_arrays(parts["phase"], places.get("x")) if has_phase else None
    )


def from_file(
    path: Path,
    choices: Mapping[str, Any] = {},
    dimensions: int = 1,
    is_field: bool = False,
    wanted_units: Mapping[str, str] = {},
) -> Samples:
    """Return the profile in a file.

    `choices` names the columns that play each role, and `wanted_units` has the units of some roles.
    """
    with blaming(path), ExitStack() as files:
        offered = _offered(path, files, choices, dimensions)
        if (
            "wavelength" in words(first := next(iter(offered.headings.values()), ""))
            and "x" not in choices
        ):
            raise InputError(
                f"column {first!r} is no position; give a spectrum as `initial_spectrum`, with "
                "the key `optics`"
            )
        samples, roles, phase = _read(
            offered, choices, Wanted(dimensions, wanted_units, is_field), path.name
        )
    if "x" not in choices and words(offered.heading(roles.get("x", "")))[:1] in (["k"], ["omega"]):
        _warn(path.name, "its wavenumbers were taken as x; give a spectrum as `initial_spectrum`")
    is_guessed, values = "field" in roles.keys() - choices and "phase" not in roles, samples.values
    name = offered.heading(roles["field"]) or without_groups(roles["field"]) if is_guessed else ""
    may_be_square = "2" in split_heading(name)[0]  # as psi² is, once its form is plain
    is_unnamed = is_guessed and (may_be_square or _NAMES_A_FIELD.isdisjoint(words(name)))
    if is_field and is_unnamed and not values.imag.any() and values.real.min() >= 0:
        _warn(
            path.name,
            "its values are never negative, and were read as the field u. If "
            f"they are an intensity, write {{file: {path.name}, intensity: "
            f"{roles['field'] or 1}}}; `field` in its place confirms them",
        )
    return replace(samples, phase=phase.values.real) if phase else samples


def has_column_k(offered: Offered) -> bool:
    """Return whether a table is over k. After a wavelength, k would be an extinction instead."""
    for heading in offered.headings.values():
        if words(heading)[:1] == ["k"]:
            return True
        if units.is_wavelength(heading) or units.is_frequency(heading):
            break
    return False


def _refuse_optical_axis(offered: Offered, chosen: Any) -> None:
    """Raise InputError if k would be a wavelength, or a frequency that the user has not chosen."""
    if chosen is not None:
        heading = offered.heading(chosen_column(list(offered.arrays), "k", chosen))
        if units.is_wavelength(heading):
            raise InputError(f"column {heading!r} is not k; {NEEDS_OPTICS}, and no choice of `k`")
    elif not has_column_k(offered):
        for n, heading in enumerate(offered.headings.values()):
            is_frequency = units.is_angular(heading) or (units.is_frequency(heading) and not n)
            if is_frequency or units.is_wavelength(heading):
                choice = ". If it is k after all, choose it, as in {file: PATH, k: NAME}"
                raise InputError(
                    f"column {heading!r} is not k; {NEEDS_OPTICS}{choice * is_frequency}"
                )


def table_over_k(
    path: Path, choices: Mapping[str, Any], is_spectrum: bool, wanted_units: Mapping[str, str] = {}
) -> Samples:
    """Return a dispersion relation or a spectrum from a table. A spectrum keeps its phase."""
    choices = {"x" if role == "k" else role: column for role, column in choices.items()}
    with blaming(path), ExitStack() as files:
        offered = _offered(path, files, choices, 1)
        _refuse_optical_axis(offered, choices.get("x"))
        is_k = "x" in choices or has_column_k(offered)
        if is_spectrum and offered.headings and not is_k:
            raise InputError(
                f"no column is called k; {NEEDS_OPTICS}. If one is the wavenumber, choose it, as "
                "in {file: PATH, k: NAME}"
            )
        if not (is_spectrum or choices.keys() & PARTS):
            for heading in filter(_OF_A_DATA_SHEET.search, offered.headings.values()):
                raise InputError(
                    f"column {heading!r} is not the relation D(k) that a table over k holds. Give "
                    "it against a wavelength or a frequency, with the key `optics`; or choose the "
                    "relation, as in {file: PATH, field: NAME}"
                )
        wanted = Wanted(1, wanted_units, is_spectrum, "k" if is_k else "x")
        samples, _, phase = _read(offered, choices, wanted, path.name)
        if not is_k and (k := samples.positions[0]) is not None and k[0] > 0:
            raise InputError(
                f"k would run from {k[0]:g} to {k[-1]:g}, and so leave out 0; {NEEDS_OPTICS}. If "
                "the column is k, say so, as in {file: PATH, k: 1}"
            )
    if is_spectrum and wanted_units:
        unit = f"sqrt(W) {wanted_units['x'].removeprefix('rad/')}"
        _warn(
            path.name,
            f"its values were not converted, and give u_hat in {unit}; if they do not, give `norm`",
        )
    return with_phase(samples, phase) if is_spectrum and phase else samples
