"""Settles what a point of `solve` leaves open before its first run: the box and the splitting."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nisweep.convergence import probes
from nisweep.convergence.regrid import has_free_box, with_own_lengths
from nisweep.errors import InputError
from nisweep.inputs.formula import POSITION
from nisweep.inputs.samples import Samples, from_arrays
from nisweep.problem.background import background, recipe, system_of
from nisweep.problem.grid import AXES
from nisweep.problem.ground_state import require_ground_state
from nisweep.problem.initial import prepared
from nisweep.problem.nested import with_values
from nisweep.problem.posed import Problem
from nisweep.problem.values import OVER_K
from nisweep.tasks.solve_parameters import AUTO, SolveParameters
from nisweep.wording import number

_DECAY = 0.7  # a tail that falls to this in the last twentieth of a table is no floor
_ZEROS = 40  # after so many, the spline's ringing has died away
_FAINT = 1e-3  # of its peak: the first box holds the initial field down to this
_ROOMY, _CRAMPED = 1 / 8, 0.9  # the part of the first box that the initial field may occupy
_FIELD_RANGE = 8  # fields are kept in the default box only if the first is within this factor
_OCTAVES = 80  # the most by which a box that was left out differs from the default


def _ending_with_the_data(key: str, table: Any, half: float = np.inf) -> Any:
    """Return a table of a pulse with zeros beyond each end that lies within ±half and is level.

    Resampling would continue a floor of noise to the ends of the box, and so add to the norm. A
    tail that still decays is left to be continued.
    """
    if key != "initial" or not isinstance(table, Samples):
        return table
    values, positions, height = table.values, [], np.abs(table.values)
    for dim, x in enumerate(map(np.asarray, table.positions)):
        line = np.moveaxis(height, dim, 0).reshape(len(x), -1).max(1)
        tails = line[: len(x) // 20 + 2][::-1], line[-len(x) // 20 - 2 :]
        decays = [(np.diff(tail) < 0).all() and tail[-1] < _DECAY * tail[0] for tail in tails]
        is_inside = np.abs(x[[0, -1]]) + 2 * np.diff(x)[[0, -1]] < half
        before, after = _ZEROS * (is_inside & ~np.array(decays))
        values = np.pad(
            values, [(before, after) if n == dim else (0, 0) for n in range(values.ndim)]
        )
        positions.append(np.pad(x, (before, after), "reflect", reflect_type="odd"))
    if values.shape == table.values.shape:
        return table
    return from_arrays(values, *positions, source=table.source if half < np.inf else "")


def _with_tables(p: SolveParameters, change: Callable[[str, Any], Any]) -> SolveParameters:
    given = ((key, vars(p)[key]) for key in ("initial", *OVER_K, "components"))
    keys = with_values([item for item in given if not isinstance(item[1], str | None)], change)
    return p.model_copy(update=dict(keys))


def _extents(p: SolveParameters) -> np.ndarray:
    """Return the fraction of each axis, about its centre, that the initial field occupies."""
    halves, is_open = tuple(L / 2 for L in p.lengths), (True,) * p.dimensions
    pieces = probes.profiles(Problem.of(p)).pieces
    norms = (
        probes.far_away(a, POSITION, halves, is_open).norm for a in pieces if a.key == "initial"
    )
    sign = -np.sign(p.beta) or 1.0
    if any(norm[0] < norm.sum() / 2 for norm in norms) or (
        p.starts_from_stationary and probes.has_deeper_well(pieces, halves, is_open, sign)
    ):
        return np.ones(p.dimensions)
    try:
        state = background(p)
    except InputError:  # it lies between two points of the grid
        return np.zeros(p.dimensions)
    height = np.abs(state.typical)
    inside = np.nonzero(height > _FAINT * height.max())[-p.dimensions :]
    return np.array([np.abs(2 * at / N - 1).max() for at, N in zip(inside, p.shape, strict=True)])


def _require_suitable_terms(p: SolveParameters) -> None:
    """Raise InputError if the terms allow no ground state, which an extreme box could hide."""
    try:
        system, members = prepared(system_of(recipe(p)))
    except InputError:  # a formula may overflow in this box alone
        return
    if members:
        require_ground_state(system, members)


def _suitable_lengths(p: SolveParameters) -> dict[str, float]:
    """Return the lengths that were left out, doubled or halved until they suit the field."""

    def unnamed(key: str, value: Any) -> Any:  # no warning is due about a box that is only tried
        table = _ending_with_the_data(key, value)
        return replace(table, source="") if isinstance(table, Samples) else table

    first = p = _with_tables(p, unnamed)
    _require_suitable_terms(p)
    factor = 2.0 if _extents(p).max() > _CRAMPED else 0.5
    for _ in range(_OCTAVES):
        extents = _extents(p)
        if extents.max() <= _CRAMPED if factor > 1 else extents.max() >= _ROOMY:
            break
        p = p.model_copy(update={"L": p.L * factor})
    else:
        background(first)  # which raises any cause that lies in no box
        raise InputError("L: required, since no box suits the initial field")
    # An axis along which the field is far narrower gets a shorter length of its own.
    widths = np.maximum(extents, 2 / np.array(p.shape))
    halvings = np.floor(np.log2(_ROOMY / widths)).clip(0) if p.dimensions > 1 else [0]
    sides = zip(AXES, halvings, strict=False)
    return {axis.L: p.L / 2**n for axis, n in sides if axis.L == "L" or not vars(p)[axis.L]}


def with_splitting(p: SolveParameters) -> SolveParameters:
    """Return the point with the splitting that suits its equation in the place of `auto`."""
    if p.splitting != AUTO:
        return p
    return p.model_copy(update={"splitting": p.fastest_splitting(background(p)).name})


def with_box(p: SolveParameters) -> SolveParameters:
    """Return the point with a box that suits it, if it names none."""
    if "L" in p.chosen and has_free_box(problem := Problem.of(p)):
        lengths = _suitable_lengths(p)
        L = max(lengths.values())
        if p.fields and not 1 / _FIELD_RANGE <= L / p.L <= _FIELD_RANGE:
            raise InputError(
                f"L: required unless `fields` is false; about {number(L, 1)} would suit"
            )
        if p.fields:  # the stored ones must lie inside
            lengths = {key: max(length, p.L) for key, length in lengths.items()}
        # The user's speed and their `L` in a formula must not follow a box that they never chose.
        kept = {"exact_speed": True, "constants": with_own_lengths(problem).keys.constants}
        p = p.model_copy(update=kept | lengths)
        p = _with_tables(p, partial(_ending_with_the_data, half=max(p.lengths) / 2))
    return p


def posed(p: SolveParameters) -> SolveParameters:
    """Return the point with its box and its splitting."""
    return with_splitting(with_box(p))
