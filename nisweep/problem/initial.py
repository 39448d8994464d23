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
from nisweep.problem.ground_state import stationary_states
from nisweep.problem.operators import intensity_of
from nisweep.problem.space import Space, starts_from_stationary, switches_in_time
from nisweep.problem.spectrum import field_of_spectrum
from nisweep.problem.system import System
from nisweep.problem.values import NAMED_STATES


def prepared(system: System) -> tuple[System, list[int]]:
    """Return the system of just before t = 0, and the components that start from its state."""
    earlier = [(r := e.space.given)._replace(**dict(r.prepare)) for e in system.equations]
    members = [n for n, r in enumerate(earlier) if starts_from_stationary(r)]
    is_prepared, switches = any(r.prepare for r in earlier), any(map(switches_in_time, earlier))
    if members and (is_prepared or switches):
        space = replace(system.space, given=earlier[0], is_earlier=switches)
        with blaming("prepare" if is_prepared else None):
            system = System.of(space, dict(zip(system.names, earlier, strict=False)))
    return system, members


def prepared_states(system: System) -> dict[int, tuple[np.ndarray, float]]:
    """Return the stationary state and its omega for each of those components, by its index."""
    earlier, members = prepared(system)
    return stationary_states(earlier, members) if members else {}


def initial_profile(
    equation: Equation, ground: np.ndarray | None, others: Mapping[str, np.ndarray] = {}
) -> np.ndarray:
    """Return the initial field at rest, given any stationary state and earlier components."""
    space = equation.space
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
