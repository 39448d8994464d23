"""The key `optics`: the carrier of an optical pulse, and the units of x and t.

x is then a time and t a distance, and the wave exp(ikx) has the angular frequency omega0 - k.
"""

import json
import math
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs import constants, formula, units
from nisweep.inputs.ranges import is_axis

_KEYS = ("wavelength", "time", "length")
_EXAMPLE = "{wavelength: 835 nm, time: ps, length: m}"
_CARRIER = re.compile(r"(?:(.*\S) +|([\d.]+(?:[eE][-+]?\d+)?))((?:1/)?[^\W\d][\w/^-]*)")
_NANOMETRES = 2e9 * math.pi * units.LIGHT  # a wavelength in nm, times its frequency in rad/s
_LONGEST = 100  # times the carrier's: the `wavelength` of waves whose frequency is not positive


@dataclass(frozen=True)
class Optics:
    """The carrier's `wavelength` in nm, and the units of x and t, as symbols and in SI units."""

    wavelength: float
    time: str
    length: str
    seconds: float
    metres: float

    @property
    def carrier(self) -> float:
        """The carrier's angular frequency in rad/s."""
        return _NANOMETRES / self.wavelength

    @property
    def omega0(self) -> float:
        """The carrier's angular frequency, in radians for each unit of `time`."""
        return self.carrier * self.seconds

    @property
    def definitions(self) -> dict[str, formula.Definition]:
        """The names that formulas in k gain."""
        frequency = f"max({self.omega0!r} - k, {self.omega0 / _LONGEST!r})"
        return {"wavelength": formula.Definition(f"{self.wavelength * self.omega0!r}/{frequency}")}

    def wavelength_at(self, k: Any) -> Any:
        """Return the wavelength in nm of the waves k, or NaN where they have no frequency left."""
        with np.errstate(all="ignore"):
            is_light = np.heaviside(self.omega0 - k, 0.0)
            return is_light / is_light * self.wavelength * self.omega0 / (self.omega0 - k)

    def over_wavelength(self, k: Any, density: Any) -> tuple[Any, Any]:
        """Return the wavelengths in nm of the waves k, and a density in k as one in those."""
        wavelength = self.wavelength_at(k)
        return wavelength, density * (self.omega0 - k) / wavelength

    @property
    def source(self) -> str:
        """The key's value as JSON, which results record and `read_optics` reads again."""
        values = f"{self.wavelength!r} nm", self.time, self.length
        return json.dumps(dict(zip(_KEYS, values, strict=True)), ensure_ascii=False)

    def __str__(self) -> str:
        return self.source


def _keys(given: Any) -> Mapping[str, Any]:
    """Return the three entries of `optics`."""
    if isinstance(given, str):
        with suppress(ValueError):
            given = json.loads(given)
    if not isinstance(given, Mapping):
        raise InputError(f"expected the carrier and two units, as {_EXAMPLE}")
    for key in (key for key in given if key not in _KEYS):
        raise InputError(f"unknown key '{key}'; {suggestion(str(key), _KEYS)}")
    for key in (key for key in _KEYS if given.get(key) is None):
        raise InputError(f"{key}: required, as in {_EXAMPLE}")
    return given


def _size(keys: Mapping[str, Any], key: str, dimension: units.Dimension) -> float:
    """Return the size in SI units of the unit of time or of length."""
    unit = units.read_unit(keys[key]) if isinstance(keys[key], str) else None
    if not unit or unit.dimension != dimension:
        raise InputError(f"{key}: {keys[key]!r} is no unit of {key}; write it as in {_EXAMPLE}")
    return float(f"{unit.size:.14g}")


def _carrier(keys: Mapping[str, Any]) -> str:
    """Return the carrier's angular frequency in rad/s, as a formula in the constants."""
    if is_axis(given := keys["wavelength"]):
        raise InputError(
            "wavelength: to sweep it, give the values to a constant, as in `wavelength: pump nm`"
        )
    match = _CARRIER.fullmatch(str(given).strip())
    unit = match and units.read_unit(match[3])
    if not (match and unit and (law := units.frequency_law(unit))):
        raise InputError(f"wavelength: expected a number and its unit, as 835 nm, not {given!r}")
    return f"{law[0]!r}{'*' if law[1] > 0 else '/'}({match[1] or match[2]})"


def read_optics(given: Any, known: Mapping[str, Any] = {}) -> Optics | None:
    """Return the value of the key `optics`, whose wavelength may use the `known` constants."""
    if given is None or isinstance(given, Optics):
        return given
    with blaming("optics"):
        keys = _keys(given)
        sizes = _size(keys, "time", units.TIME), _size(keys, "length", units.LENGTH)
        text = _carrier(keys)
        with blaming("wavelength"):
            if not (carrier := formula.number(text, known)) > 0:
                raise InputError("must be greater than 0")
    symbols = (re.sub(r"^[uμ](?=[ms]$)", "µ", keys[key].strip()) for key in _KEYS[1:])
    return Optics(float(f"{_NANOMETRES / carrier:.13g}"), next(symbols), next(symbols), *sizes)


def names_in_carrier(given: Any) -> set[str]:
    """Return the names of the constants that the key `optics` uses."""
    if given is None or isinstance(given, Optics):
        return set()
    with blaming("optics"):
        return set(formula.names(_carrier(_keys(given)))) - formula.CONSTANTS.keys()


def with_omega0(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a user's keys, with the constant `omega0` if they have `optics` and no such constant.

    It comes right after those that it depends on, so that all later ones may use it.
    """
    if given.get("optics") is None:
        return dict(given)
    with blaming("constants"):
        named = constants.check_names(given.get("constants") or {}, ())
    if "k" in named:
        raise InputError("constants: k: with `optics`, that is the frequency's offset; rename it")
    if "wavelength" in named:
        warnings.warn(
            "constants: 'wavelength' hides the wavelength of each wave from every formula; rename "
            "it, unless that is meant",
            stacklevel=2,
        )
    used = names_in_carrier(given["optics"])
    last = max((n for n, name in enumerate(named, 1) if formula.as_parsed(name) in used), default=0)
    optics: Any = read_optics(given["optics"], dict.fromkeys(named, 1.0) if last else {})
    omega0 = f"{optics.seconds!r}*{_carrier(_keys(given['optics']))}" if last else optics.omega0
    items = list(named.items())
    items[last:last] = [("omega0", omega0)] * ("omega0" not in named)
    return {**given, "constants": dict(items)}


def optics_of(attrs: Mapping[str, Any], at: Mapping[str, Any] = {}) -> Optics | None:
    """Return the `optics` of a dataset or of a store, from its attributes.

    `at` has the values of any swept constants. Without one that it needs, the wavelength is NaN.
    """
    keys = json.loads(attrs["sweep"]) if "sweep" in attrs else attrs
    if keys.get("optics") is None or "function" in keys:
        return None
    known = {name: value for name, value in at.items() if isinstance(value, int | float)}
    for name, value in (keys.get("constants") or {}).items():
        with suppress(InputError):  # it is swept
            known.setdefault(name, constants.constant(value, known))
    with suppress(InputError):
        return read_optics(keys["optics"], known)
    units_only: Any = read_optics({**_keys(keys["optics"]), "wavelength": "1 nm"})
    return replace(units_only, wavelength=math.nan)
