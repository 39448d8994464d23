"""The values of one swept parameter, from a list or a range."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs.formula import number

_SPACINGS = ("step", "num", "search")


class Column(list[Any]):
    """The values of one key in a table of cases. As an axis, they keep their order and repeats."""


def is_axis(value: Any) -> bool:
    """Return whether a key's value stands for several: a list, an array or a range."""
    return isinstance(value, Mapping | list | tuple | range) or np.ndim(value) > 0


def is_search(value: Any) -> bool:
    """Return whether a key's value is a range whose values are the candidates of a search."""
    return isinstance(value, Mapping) and "search" in value


def _tidy(value: float, scale: float, digits: int = 13) -> float:
    """Return 1.15 for 1.1500000000000001, so that `.sel` and stored points find the value."""
    return round(float(value), digits - 1 - int(np.floor(np.log10(scale or 1)))) + 0.0


def _check_count(count: float) -> None:
    if not count <= limits.SWEEP_POINTS:
        raise InputError(f"the range has more than the limit of {limits.SWEEP_POINTS} values")


def search_candidates(start: float, stop: float, resolution: float) -> list[float]:
    """Return a search's candidates: `start`, `stop`, and the powers of 1 + resolution between them.

    Any two searches of one resolution have these powers in common, and so their stored points. A
    range that is not positive has equal steps instead, of `resolution` times its length.
    """
    if not start < stop or not 1e-3 <= resolution <= 1:
        raise InputError("a search needs start < stop, and a resolution from 0.001 to 1")
    if start <= 0:
        return _tidied(np.linspace(start, stop, int(np.ceil(1 / resolution - 1e-9)) + 1))
    low, high = np.log([start, stop]) / np.log1p(resolution)
    _check_count(high - low)
    powers = (1 + resolution) ** np.arange(np.floor(low + 1e-9), np.ceil(high - 1e-9) + 1)
    return sorted({min(max(_tidy(power, power, 5), start), stop) for power in powers})


def _tidied(values: np.ndarray, ends: tuple[float, ...] = ()) -> list[float]:
    """Return evenly spaced values without their round-off. `ends` keep every digit, as in 14*pi."""
    scale = float(np.abs(values).max())
    exact = {_tidy(end, scale): float(end) for end in ends or values[[0, -1]]}
    tidied = [exact.get(tidy, tidy) for tidy in (_tidy(value, scale) for value in values)]
    is_spoilt = np.abs(tidied - values).max() > 0.01 * np.ptp(values) / len(values) > 0
    return values.tolist() if is_spoilt else tidied


def _counted(start: float, stop: float, count: float, is_log: bool) -> list[float]:
    if count < 1 or count % 1:
        raise InputError("num must be a whole number, at least 1")
    _check_count(count)
    if not is_log:
        return _tidied(np.linspace(start, stop, int(count)))
    if np.sign(start) * np.sign(stop) <= 0:
        raise InputError("a logarithmic range needs a start and a stop of one sign, and not 0")
    values = np.geomspace(start, stop, int(count))
    return [v if v in (start, stop) else _tidy(v, abs(v)) for v in map(float, values)]


def range_values(given: Mapping[str, Any]) -> list[float]:
    """Return the values of a range: `start`, `stop`, and `step`, `num` or `search`."""
    bounds: dict[str, float] = {}
    is_log = given.get("log", False)
    for key, value in given.items():
        if key not in (known := ("start", "stop", *_SPACINGS, "log")):
            raise InputError(f"unknown key '{key}' in a range; {suggestion(str(key), known)}")
        with blaming(key):
            bounds |= {} if key == "log" else {key: number(value)}
    if len(bounds) != 3 or not {"start", "stop"} < set(bounds):
        raise InputError("a range needs start, stop, and one of step, num and search")
    if not isinstance(is_log, bool | np.bool_) or (is_log and "step" in bounds):
        raise InputError("log: must be true or false, and goes with `num`")
    start, stop = bounds["start"], bounds["stop"]
    if "search" in bounds:
        return search_candidates(start, stop, bounds["search"])
    if "num" in bounds:
        return _counted(start, stop, bounds["num"], bool(is_log))
    step = bounds["step"]
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"steps of {step:g} never lead from {start:g} to {stop:g}")
    _check_count((stop - start) / step)
    return _tidied(start + step * np.arange(int((stop - start) / step + 1e-9) + 1), (start, stop))


def listed_values(given: Any) -> list[Any]:
    """Return the values of a range, or of a list, which may mix single values and ranges."""
    values: list[Any] = []
    for item in [given] if isinstance(given, Mapping) else given:
        if is_search(item) and item is not given:
            raise InputError("a search cannot be part of a list")
        values += range_values(item) if isinstance(item, Mapping) else [item]
        _check_count(len(values))
    if not values:
        raise InputError("the list is empty")
    return values
