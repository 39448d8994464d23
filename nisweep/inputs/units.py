"""Units as the headings of tables write them, such as `ps/(nm km)`, `ps2 km-1` or `dBm/0.1nm`.

pint knows the symbols, and is loaded on first use. Here a hertz is 2π radians a second, so that
every frequency is an angular one.
"""

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from nisweep.inputs.headings import angle, plain, split_heading

LIGHT = 299_792_458.0  # m/s
_PLANCK = 6.62607015e-34  # J s

Dimension = tuple[int, int, int]  # the powers of time, length and mass
NONE, TIME, LENGTH = (0, 0, 0), (1, 0, 0), (0, 1, 0)
RATE, PER_LENGTH, ENERGY = (-1, 0, 0), (0, -1, 0), (-2, 2, 1)
# The measures along a spectrum, each with the `frequency_law` of its SI unit.
SI_LAWS = {
    LENGTH: (2 * math.pi * LIGHT, -1),
    RATE: (1.0, 1),
    PER_LENGTH: (2 * math.pi * LIGHT, 1),
    ENERGY: (2 * math.pi / _PLANCK, 1),
}

_ARBITRARY = re.compile(
    r"a\.? ?u\.?|(arb|norm|lin|rel|count).*|dimensionless|riu|[-1%]?", re.IGNORECASE
)
_WAVELENGTH = re.compile(r"wave ?_?l|^(lam(bda)?|λ|wl)(?![a-z])")
_FREQUENCY = re.compile(r"freq|^(nu|ν|f)$")
_ANGULAR = re.compile(r"omega|angular|^[ωw]$")
_FACTOR = re.compile(r"(?:(\d*\.?\d+) ?)?([^\W\d_]+)(?:(?:\^|\*\*)?([-+]?\d))?")
_SYMBOLS = ("THz", "GHz", "PHz", "Hz", "eV", "dB", "dBm", "dBW", "nm", "um", "km", "cm", "ps", "fs")
_SPELLINGS = {symbol.lower(): symbol for symbol in (*_SYMBOLS, "rad", "deg", "m", "s")}
_ROOT = re.compile(r"(?:sqrt|√)[ ({]*(\w+)[)}]*|\(?(\w+)\)?\^[({]?(?:0?\.5|1/2)[)}]?")
_DECIBELS = {"dB": "dimensionless", "dBm": "mW", "dBW": "W"}


class Unit(NamedTuple):
    """A unit's size in SI units, its dimension, and the symbols in it.

    `per` is the dimension of the last step that it divides by, as a spectral density does.
    """

    size: float
    dimension: Dimension
    symbols: tuple[str, ...] = ()
    per: Dimension = NONE

    @property
    def is_decibel(self) -> bool:
        return bool(_DECIBELS.keys() & self.symbols)

    @property
    def counts_cycles(self) -> bool:
        return any(symbol.lower().endswith(("hz", "hertz")) for symbol in self.symbols)


def _subject(heading: str) -> tuple[str, str]:
    """Return a heading's name and unit, without the step of a density, as `per wavelength`."""
    name, unit = split_heading(heading)
    return re.split(r"[ _]per[ _]", name)[0], unit


def is_arbitrary(unit: str) -> bool:
    """Return whether a unit states no size, as `a.u.` or `counts`."""
    return bool(_ARBITRARY.fullmatch(unit))


def is_wavelength(heading: str) -> bool:
    """Return whether a heading names a wavelength, or is the bare unit of one."""
    name, unit = _subject(heading)
    return bool(_WAVELENGTH.search(name)) or (not name and unit in ("nm", "um", "μm"))


def is_frequency(heading: str) -> bool:
    """Return whether a heading names a frequency, or has the unit of one."""
    name, unit = _subject(heading)
    return bool(_FREQUENCY.search(name) or re.fullmatch(r"[a-z]?hz", unit.lower()))


def is_angular(heading: str) -> bool:
    """Return whether a heading names an angular frequency."""
    return bool(_ANGULAR.search(_subject(heading)[0]))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _symbol(symbol: str) -> Unit | None:
    import pint

    try:
        zero, base = (
            _registry().Quantity(n, _DECIBELS.get(symbol, symbol)).to_base_units()
            for n in (0.0, 1.0)
        )
    except (pint.PintError, ValueError):
        return None
    powers = dict(base.dimensionality)
    time, length, mass = (int(powers.pop(f"[{name}]", 0)) for name in ("time", "length", "mass"))
    unit = Unit(float(base.magnitude), (time, length, mass), (symbol,))
    if powers or zero.magnitude:  # a logarithmic unit, such as the neper, has no size
        return None
    return unit._replace(size=2 * math.pi * unit.size) if unit.counts_cycles else unit


@lru_cache(maxsize=256)
def read_unit(text: str) -> Unit | None:
    """Return the unit of a text, or None if it is none.

    All that follows the first slash divides, since that is what `ps/nm km` is meant to say.
    """
    head, _, step = (text := plain(text)).partition("/")
    if head.strip(" 1") and is_arbitrary(head.strip()) and step:  # as counts/nm
        return as_density(Unit(1.0, NONE), step)
    if is_arbitrary(text):
        return Unit(1.0, NONE)
    if radians := angle(text):
        return Unit(radians, NONE, (text,))
    text = re.sub(r"[ _]per[ _]", "/", text)
    text = re.sub(r"[(){}\[\]$]", "", re.sub(r"^1 ?/", "/", text))
    if _FACTOR.sub("", text).strip(" ·⋅×*._-/"):
        return None
    size, dimension, symbols, per = 1.0, [0, 0, 0], [], NONE
    for factor in _FACTOR.finditer(text):
        symbols.append(_SPELLINGS.get(factor[2].lower(), factor[2]))
        if (unit := _symbol(symbols[-1])) is None or not float(factor[1] or 1):
            return None
        power = int(factor[3] or 1) * (-1 if "/" in text[: factor.start()] else 1)
        size *= float(factor[1] or 1) ** math.copysign(1, power) * unit.size**power
        dimension = [n + power * own for n, own in zip(dimension, unit.dimension, strict=True)]
        step_of = tuple(-power * own for own in unit.dimension)
        divides = power == -1 or (power == 1 and "/" in text[: factor.start()])  # as W/cm^-1
        per = next((known for known in SI_LAWS if divides and known == step_of), per)
    return Unit(size, (dimension[0], dimension[1], dimension[2]), (*symbols,), per)


def as_density(unit: Unit, step: str) -> Unit:
    """Return a unit as that of a density, if the `step` is one along a spectrum, as `nm` is."""
    if is_wavelength(step) or is_frequency(step):
        return unit._replace(per=LENGTH if is_wavelength(step) else RATE)
    divisor = read_unit(f"1/{step}")
    return unit._replace(per=divisor.per) if divisor and divisor.per != NONE else unit


def ratio(unit: str, wanted: str) -> float | None:
    """Return how many of the `wanted` unit make up another, or None if their kinds differ."""
    roots = [_ROOT.fullmatch(text) for text in (unit, wanted)]
    if roots[0] and roots[1]:  # as of a field in sqrt(kW)
        square = ratio(roots[0][1] or roots[0][2], roots[1][1] or roots[1][2])
        return square and math.sqrt(square)
    given, other = read_unit(unit), read_unit(wanted)
    if not (given and other) or given.dimension != other.dimension or given.is_decibel:
        return None
    return float(f"{given.size / other.size:.14g}")


def frequency_law(unit: Unit) -> tuple[float, int] | None:
    """Return a and n for which a value v in this unit is light of a vⁿ radians a second.

    The unit may be that of a wavelength, a frequency, a spectroscopist's 1/λ or a photon's energy.
    """
    is_other = unit.dimension in (PER_LENGTH, ENERGY) and unit.symbols not in (("cm",), ("eV",))
    if is_other or unit.dimension not in SI_LAWS:
        return None
    factor, power = SI_LAWS[unit.dimension]
    return (factor * unit.size if power > 0 else factor / unit.size), power
