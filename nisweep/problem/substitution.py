"""What happens to a user's keys before they are validated.

The constants are evaluated, and so are the numbers that are written as formulas in them. Keys that
follow from others, such as `beta` from `beta2`, are filled in.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from nisweep.errors import InputError, blaming
from nisweep.inputs import constants, formula
from nisweep.problem.grid import AXES
from nisweep.problem.optics import read_optics, with_omega0
from nisweep.problem.quench import without_prepared_constants
from nisweep.problem.values import FROM_SPECTRUM

# The keys that no constant may be called. The list is closed: a later key must not take a name
# that a user's file may already have given to a constant.
RESERVED = (
    *("task", "C", "dt", "N", "L", "dimensions", "Ny", "Ly", "seed", "S", "exact_speed", "noise"),
    *("beta", "beta2", "beta3", "beta4", "alpha", "gamma", "nonlinearity", "constants", "A"),
    *("omega", "norm", "initial", "potential", "dispersion", "splitting", "boundary", "t_end"),
    *("engine", "samples", "stop_amplification", "probe", "theory", "n_modes", "dX", "fields"),
    "compare",
)
SPACINGS = {f"d{axis.x}" for axis in AXES}  # which `noise` may use


def with_numbers(
    given: Mapping[str, Any], known: Mapping[str, Any], numbers: set[str]
) -> dict[str, Any]:
    """Return the keys with the formulas of the `numbers` worked out in the constants, and beta."""
    values = dict(given)
    if known:
        for name in numbers.intersection(values):
            with blaming(name):
                values[name] = constants.substituted(values[name], known)
    if values.get("beta2") is not None:
        if "beta" in values:
            raise InputError("beta, beta2: give one of them; beta2 is 2 beta")
        with blaming("beta2"):
            values["beta"] = formula.number(values["beta2"]) / 2
    return values


def numbers_of(model: type[BaseModel]) -> set[str]:
    """Return the keys of a model that are numbers."""
    kinds = (int, float, int | None, float | None)
    return {name for name, field in model.model_fields.items() if field.annotation in kinds}


def _spacings(values: Mapping[str, Any], model: type[BaseModel]) -> dict[str, float]:
    """Return dx, dy and dz, from keys that are not yet validated and the model's defaults."""

    def number(key: str) -> float:
        with blaming(key):
            if values.get(key) is None:
                return float(model.model_fields[key].default or number(key[0]))
            return formula.number(values[key])

    return {f"d{axis.x}": number(axis.L) / (number(axis.N) or 1) for axis in AXES}


def substituted_keys(
    given: Mapping[str, Any], model: type[BaseModel], numbers: set[str]
) -> dict[str, Any]:
    """Return the top-level keys with the constants and the `numbers` evaluated.

    `model` supplies the defaults of the grid, whose spacings the formula for `noise` may use.
    """
    given = with_omega0(given)
    with blaming("constants"):
        named = constants.check_names(given.get("constants") or {}, RESERVED)
        known = constants.resolve(named)
    given = without_prepared_constants(given)
    values = with_numbers({k: v for k, v in given.items() if k != "noise"}, known, numbers)
    if "noise" in given:
        with blaming("noise"):
            spacings = _spacings(values, model) if formula.names(given["noise"]) & SPACINGS else {}
            values["noise"] = constants.substituted(given["noise"], spacings | known)
    if given.get("optics") is not None:
        values = {"beta": 0.0} | values | {"optics": read_optics(given["optics"], known)}
    if values.get("initial_spectrum") is not None:
        if str(values.setdefault("initial", FROM_SPECTRUM)) != FROM_SPECTRUM:
            raise InputError("initial, initial_spectrum: give one of them")
    elif values.get("prepare"):
        values.setdefault("initial", "stationary")
    return values | {"constants": tuple(sorted(known.items()))}
