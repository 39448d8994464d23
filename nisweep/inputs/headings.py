"""What the heading of a column, or the name of a variable or a dimension, says of it.

Every reader of data takes a heading's name, its unit, and the unit of a phase from here.
"""

import re
import unicodedata
from collections.abc import Sequence
from math import pi

from nisweep.errors import InputError
from nisweep.inputs.table import BRACKETED, without_unit

AXES = {
    "t": ("t", "time", "times", "ts", "tau", "tout"),
    "x": ("x", "xs", "position"),
    "y": ("y", "ys"),
    "z": ("z", "zs", "distance"),
}
PHASE_NAME = r"((spectral|temporal|(un)?wrapped) )*(phase|phi|φ|arg|angle)"
MODULUS_NAME = r"(spectral )?(field|(field )?amplitude|modulus|magnitude|abs|\|([aeuψ]|psi)\|)"
SQUARE_NAME = (  # u2 alone may be a second field
    rf"(\|[^|]+\||abs ?) ?(\^|\*\*)?2|([aeuψ]|psi|{MODULUS_NAME}) ?((\^|\*\*) ?2|sq(uared?)?)"
)
FACTOR_IN_NAME = re.compile(  # as in `-D`, `beta2 x 1e-3`, `phase/pi` or `log10 power`
    r"^(-|minus) ?\w|(\bx|[×*/·]) ?\d|\d ?([×*·]|x\b)|\de[-+]?\d|10\^|(?<![a-z])pi\b|π"
    r"|\b(log ?(10|2|e)|ln|lg)\b"
)
_ANGLES = {  # in radians
    r"rad(ian)?s?": 1.0,
    r"m(illi)?rad(ian)?s?": 1e-3,
    r"deg(rees?)?|°": pi / 180,
    r"(pi|π)([ *·]?rad)?": pi,
    r"2[ *·]?(pi|π)([ *·]?rad)?|cycles?|turns?|waves|revolutions?": 2 * pi,
}
_NO_ANGLE = r"[-1]?|a\.? ?u\.?|dimensionless|(un)?wrapped|(([txyzkωτ]|tau)(, ?|$))+"
_PARTS = {
    "imag": {"im", "imag", "imaginary"},
    "real": {"re", "real"},
    "phase": {"phase", "arg", "angle"},
    "intensity": {"intensity", "power", "density"},
}
_PLAIN_WORDS = {  # beside those of the axes and the parts
    *("field", "amplitude", "modulus", "magnitude", "abs", "part", "psi", "ψ", "potential"),
    *("spectral", "omega", "delay", "er", "ei", "a", "d", "e", "i", "k", "p", "u", "v"),
    *("history", "hat", "in", "out", "input", "output"),
}
_ARGUMENT = re.compile(  # as in D(λ) or arg(u)
    r"\((λ|ω|lambda|omega|[wkxt])\)|(?i:(?<=arg|gle|ase|abs)\(([aeuψ]|psi|field)\))"
)
_FIRST_SYMBOL = re.compile(  # of a unit that stands without brackets, as in `time_fs`
    r"(?:^|(?: in |[ _/,])+|(?=°))((?:(?i:db[mw]?|m?rad(?:ians?)?|deg(?:rees?)?|[a-z]?hz"
    r"|(?<=.)(?:cycles|turns|waves))|°|a\.?u|arb|eV"
    r"|[fpnuμmkM]?[WJ]|[fpnuμmck][ms]|1(?=/)|microns?|(?<=[_/])[ms])(?![A-Za-z]).*)"
)


def plain(text: str) -> str:
    """Return a text with one form of each character, so that ps² is ps2."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def split_heading(heading: str) -> tuple[str, str]:
    """Return a heading's name in lower case, and its unit as it is written, or nothing."""
    text = _ARGUMENT.sub("", plain(heading))
    is_part = re.fullmatch(r"(re|real|im|imag) ?\([\w.]*\)", text.lower())  # as Re(neff)
    match = re.fullmatch(rf"(.*?)({BRACKETED})", text)
    if match and not is_part and not (match[1].endswith("/") and _FIRST_SYMBOL.search(match[1])):
        return match[1].strip().lower(), match[2][1:-1].strip()
    for inner in re.finditer(BRACKETED, text):  # as in `power (mW) ch1`
        before, unit, after = text[: inner.start()], inner[0][1:-1].strip(), text[inner.end() :]
        is_unit = _FIRST_SYMBOL.match(unit) or re.match(r"[ms]$|sqrt|√", unit)
        if is_unit and not _FIRST_SYMBOL.search(before):
            return f"{before.strip()} {after.strip()}".strip().lower(), unit
    if match := _FIRST_SYMBOL.search(text):
        return text[: match.start()].lower(), match[1]
    return text.lower(), ""


def unknown_words(heading: str) -> list[str]:
    """Return the words of a heading's name that say nothing that is known of a profile."""
    found = re.findall(r"[^\W\d_]+", split_heading(heading)[0])
    known = _PLAIN_WORDS.union(*AXES.values(), *_PARTS.values())
    return [word for word in found if word not in known]


def without_groups(path: str) -> str:
    """Return an array's name without the groups that hold it."""
    return path.rpartition("/")[2]


def words(heading: str) -> list[str]:
    """Return the words of a heading in lower case, without a unit in brackets after it."""
    return re.findall(r"[a-z]+", without_unit(heading).lower())


def is_named(heading: str, pattern: str) -> bool:
    """Return whether the whole of a heading's name has a pattern."""
    return bool(re.fullmatch(pattern, split_heading(heading)[0].replace("_", " ")))


def part_of(heading: str) -> str | None:
    """Return the part of a complex field that a heading stands for, if any."""
    return next((part for part, known in _PARTS.items() if known & {*words(heading)}), None)


def angle(unit: str) -> float | None:
    """Return how many radians a unit of angle has, or None if it is none."""
    text = unit.lower().rstrip(".")
    return next((size for known, size in _ANGLES.items() if re.fullmatch(known, text)), None)


def phase_unit(heading: str) -> float | None:
    """Return the radians in the unit of a phase's heading, or None if that is not understood."""
    name, unit = split_heading(heading)
    if FACTOR_IN_NAME.search(name) or "/" in name or re.search(BRACKETED, name):
        return None
    return 1.0 if re.fullmatch(_NO_ANGLE, unit.lower()) else angle(unit)


def radians_in(heading: str) -> float:
    """Return the radians in the unit of a phase's heading, or raise InputError."""
    if size := phase_unit(heading):
        return size
    raise InputError(
        f"column {heading!r}: the unit of this phase is not understood; head it as `phase (rad)`, "
        "with rad, mrad, deg, pi or cycles, in the file or in a profile's `columns`"
    )


def _axis_of(name: str) -> str | None:
    """Return the axis that a name stands for, as `time`, `x_um`, `nx` and `dim_x` do."""
    first = next((word for word in words(name) if word not in ("n", "dim")), "")
    return next((a for a, known in AXES.items() if first in (*known, f"n{a}")), None)


def dim_of(dims: Sequence[str], name: str, own_dims: Sequence[str] = ()) -> int | None:
    """Return along which of a field's named `dims` a coordinate runs, if the names tell.

    That is the coordinate's own dimension, or else one that is named like it.
    """
    axis = _axis_of(name := without_groups(name))
    for matches in (
        [dim for dim, known in enumerate(dims) if known and known in own_dims],
        [dim for dim, known in enumerate(dims) if known == name],
        [dim for dim, known in enumerate(dims) if axis and _axis_of(known) == axis],
    ):
        if len(matches) == 1:
            return matches[0]
    return None
