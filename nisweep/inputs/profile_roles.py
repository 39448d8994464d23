"""Decides which of a file's columns or variables make up a profile.

Each column plays a *role*: a position, or a part of the field. The user's `choices` come first,
then the columns' names, and last their order.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from nisweep.errors import InputError, suggestion
from nisweep.inputs import units
from nisweep.inputs.file_columns import Offered
from nisweep.inputs.headings import (
    MODULUS_NAME,
    PHASE_NAME,
    SQUARE_NAME,
    angle,
    is_named,
    part_of,
    split_heading,
    words,
)
from nisweep.inputs.samples import (
    POSITIONS,
)
from nisweep.inputs.table import without_unit
from nisweep.wording import listed

PARTS = ("field", "real", "imag", "intensity", "phase")
CHOICES = (*POSITIONS, *PARTS, "index", "columns")


class Wanted(NamedTuple):
    """What a key takes: its `units` by role, and whether it is a field and no potential.

    Of several columns that could be the first position, that called `abscissa` is.
    """

    dimensions: int = 1
    units: Mapping[str, str] = {}
    is_field: bool = False
    abscissa: str = "x"


def _role(heading: str, wanted: Wanted) -> str:
    """Return the role that a heading suggests. With optics a unit may tell, as in `P (kW)`."""
    first, unit = (words(heading) or [""])[0], split_heading(heading)[1]
    if part := part_of(heading):
        return part
    if wanted.is_field and is_named(heading, SQUARE_NAME):
        return "intensity"
    if first in ("x", "t", "time", "tau", "position", "k", "omega"):
        return "x"
    if first in tuple(POSITIONS[: wanted.dimensions]):
        return first
    if not heading.strip() or words(heading) == ["index"]:
        return "index"
    roles = ("x", "intensity") if unit and "intensity" in wanted.units else ()
    return next((role for role in roles if units.ratio(unit, wanted.units[role])), "field")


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


def _signs_of_phase(heading: str) -> int:
    """Return how many of a heading's name and unit are those of a phase."""
    return is_named(heading, PHASE_NAME) + bool(angle(split_heading(heading)[1]))


def _by_name(offered: Offered, chosen: dict[str, str], wanted: Wanted) -> dict[str, str]:
    """Return the column for each role that is not yet chosen, from the columns' headings.

    No two columns may fit one role. `phi` may also be a field, a potential or a place on a ring,
    so it is a phase only beside a position and a modulus that is not called a density.
    """
    names, found = list(offered.arrays), dict[str, list[str]]()
    for name in (name for name in names if name not in chosen.values()):
        found.setdefault(_role(offered.heading(name), wanted), []).append(name)
    places = {name: split_heading(offered.heading(name))[0] for name in found.get("x", [])}
    if plain := [name for name, word in places.items() if word == wanted.abscissa]:
        found["x"] = plain
    fields, has_x = found.pop("field", []), "x" in {*found, *chosen}
    moduli = [name for name in fields if is_named(offered.heading(name), MODULUS_NAME)]
    sizes = [words(offered.heading(name)) for name in found.get("intensity", moduli)]
    phases = [name for name in fields if _signs_of_phase(offered.heading(name))]
    if has_x and phases and sizes and ["density"] not in sizes:
        found.setdefault("phase", phases)
    # Released programs rely on this for a table that is headed like `t/ps, I, Q`.
    is_read_in_order = "/" in offered.heading(names[0]) and fields == names[1:] and len(fields) == 2
    if chosen.keys() & PARTS:
        parts = []
    elif {"real", "imag"} <= found.keys():
        parts = ["real", "imag"]
        found.setdefault("x", fields if wanted.dimensions == 1 else [])
    elif "intensity" in found:
        parts = ["intensity", "phase"]
    elif "phase" in found and moduli:
        parts, found["field"] = ["field", "phase"], moduli
    elif "phase" in found:
        raise InputError(f"column {found['phase'][0]!r} is a phase; choose it, and its `field`")
    elif wanted.dimensions == 1 and (not has_x or is_read_in_order):
        return _by_position(names, chosen)
    else:
        parts = ["real", "imag"] if found.keys() & {"real", "imag"} else ["field"]
        found |= {part: fields for part in parts if part not in found}
    fitting = {role: found.get(role, []) for role in (*POSITIONS, *parts) if role not in chosen}
    if max(map(len, fitting.values()), default=0) > 1 or (parts and not fitting[parts[0]]):
        raise InputError(
            f"cannot tell the profile among {', '.join(names)}; choose it, as in "
            "{file: PATH, x: NAME, field: NAME}"
        )
    return {role: candidates[0] for role, candidates in fitting.items() if candidates}


def chosen_column(names: list[str], role: str, given: Any) -> str:
    """Return the column that the user gave for a role, by its name or its number from 1."""
    wanted = without_unit(str(given))
    if matches := [name for name in names if name == wanted] or [
        name for name in names if name.lower() == wanted.lower()
    ]:
        return matches[0]
    if str(given).isdigit() and 1 <= int(given) <= len(names):
        return names[int(given) - 1]
    raise InputError(f"{role}: there is no column {given!r}; {suggestion(str(given), names)}")


def roles_of(offered: Offered, choices: Mapping[str, Any], wanted: Wanted) -> dict[str, str]:
    """Return the column that plays each role: as the user chose, or by name, or by position."""
    names, chosen = list(offered.arrays), choices.keys() - {"index", "columns"}
    roles = {
        role: chosen_column(names, role, column)
        for role, column in choices.items()
        if role in chosen
    }
    if offered.headings:
        return roles | _by_name(offered, roles, wanted)
    return roles | _by_position(names, roles)


def doubts_of(
    offered: Offered, roles: Mapping[str, str], choices: Mapping[str, Any], is_field: bool
) -> list[str]:
    """Return what the reader left unread or had to guess, where the user did not choose."""
    if choices.keys() & PARTS:
        return []
    headings = {role: offered.heading(name) for role, name in roles.items()}
    harmless = ("index", "x") if "index" in choices else ("index",)  # as the snapshots' times
    spare = (heading for name, heading in offered.headings.items() if name not in roles.values())
    unread = [repr(heading) for heading in spare if _role(heading, Wanted()) not in harmless]
    guessed = [
        f"{heading!r} was taken as `{role}`"
        for role, heading in headings.items()
        if role in ("real", "imag", "phase") and heading
        if part_of(heading) != role and (role != "phase" or _signs_of_phase(heading) < 2)
    ]
    if "intensity" in roles and not is_field:
        guessed.append(f"the square root of {headings['intensity']!r} was taken")
    return guessed + ([f"{listed(unread)} went unread"] if unread else [])
