"""The initial field on the grid: a named state, a formula, samples, or a stationary state.

`r` is always a recipe, the parameters that `background.recipe` selects.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs import formula
from nisweep.problem.equation import Equation
from nisweep.problem.exact import soliton_profile
from nisweep.problem.mixture import mixture_state
from nisweep.problem.space import Space, starts_from_stationary, switches_in_time
from nisweep.problem.spectrum import field_of_spectrum
from nisweep.problem.stationary import stationary_state
from nisweep.problem.system import System, intensity_of
from nisweep.problem.values import NAMED_STATES


def prepared_state(space: Space, equation: Equation) -> tuple[np.ndarray, float]:
    """Return the stationary state of the equation as it was just before t = 0, and its omega."""
    r = space.given._replace(**dict(space.given.prepare))
    if r.prepare or switches_in_time(r):
        with blaming("prepare" if r.prepare else None):
            equation = Equation.of(replace(space, given=r, is_earlier=switches_in_time(r)))
    return stationary_state(space.grid, equation, r.omega, r.norm)


def prepared_mixture(space: Space, recipes: dict[str, Any]) -> dict[int, tuple[np.ndarray, float]]:
    """Return `prepared_state` for each component that starts from one, by its index."""
    earlier = {name: r._replace(**dict(r.prepare)) for name, r in recipes.items()}
    members = {n: r for n, r in enumerate(earlier.values()) if starts_from_stationary(r)}
    if not members:
        return {}
    with blaming("prepare" if any(r.prepare for r in earlier.values()) else None):
        switches = any(map(switches_in_time, earlier.values()))
        system = System.of(replace(space, is_earlier=switches), earlier)
    if not any(system.interactions[n].keys for n in members):
        return {
            n: stationary_state(space.grid, system.equations[n], r.omega, r.norm)
            for n, r in members.items()
        }
    for n, r in members.items():
        if not r.norm:
            raise InputError(
                f"components: {system.names[n]}: norm: required for the ground state of a mixture"
            )
    return mixture_state(system, {n: r.norm for n, r in members.items()})


def initial_profile(
    space: Space,
    equation: Equation,
    ground: np.ndarray | None,
    others: Mapping[str, np.ndarray] = {},
) -> np.ndarray:
    """Return the initial field at rest, given any stationary state and earlier components."""
    r, grid = space.given, space.grid
    fields = {**others, **{f"I_{name}": intensity_of(u) for name, u in others.items()}}
    shape = _shape(space, fields if ground is None else fields | {"ground": ground})
    profile = grid.zero_on_walls(np.broadcast_to(shape, grid.shape).astype(complex, order="C"))
    if r.norm and ground is None and np.abs(profile).max() >= 1e-100:
        profile *= np.sqrt(r.norm / grid.cell) / np.linalg.norm(profile)
    if not equation.is_cubic:
        with blaming("nonlinearity"):
            space.finite(equation.G(np.abs(profile) ** 2))
    return profile


def _shape(space: Space, fields: Mapping[str, np.ndarray]) -> Any:
    """Return the values that `initial` gives. Its formula may use the named fields."""
    r, grid = space.given, space.grid
    if r.initial_spectrum is not None:
        with blaming("initial_spectrum"):
            return field_of_spectrum(space, r.initial_spectrum)
    if r.initial == "soliton":
        return soliton_profile(grid.x, r.A, r.beta, r.gamma)
    if r.initial == "plane-wave":
        return r.A / np.sqrt(abs(r.gamma) or 1)
    if r.initial == "stationary":
        return fields["ground"]
    with blaming("initial"):
        if space.uses_time(r.initial):
            raise InputError("the field at t = 0 cannot depend on t; the position is x")
        if formula.names(r.initial) & fields.keys():
            return space.finite(space.formula(r.initial)(**fields))
        word = r.initial if isinstance(r.initial, str) else ""
        is_word = len(word) > 5 and word.replace("-", "").isalpha()
        if is_word and word not in dict(r.constants):
            raise InputError(f"unknown state '{word}'; {suggestion(word, NAMED_STATES)}")
        return space.sample(r.initial)
