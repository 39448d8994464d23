"""Every change to the numbers that a task computes, and the points that it affects.

A task starts at version 1. A point's method is the latest revision that affects it, so a
correction recomputes the stored points that it changes, and no others.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from nisweep.errors import InputError
from nisweep.inputs.samples import Samples
from nisweep.problem.background import background, recipe, system_of
from nisweep.problem.initial import prepared
from nisweep.problem.lower_states import is_plain
from nisweep.problem.nested import values_of
from nisweep.problem.parameters import Parameters
from nisweep.problem.resample import SMOOTH_SEAM, narrow_tables, one_period
from nisweep.problem.space import Space, switches_in_time, uses_time
from nisweep.problem.spectrum import ONE_TURN
from nisweep.tasks.posing import with_box
from nisweep.tasks.resolution import time_allowed
from nisweep.tasks.solve_parameters import SolveParameters


class Revision(NamedTuple):
    """A change to the numbers of some tasks. Users are told the `reason` before their run."""

    tasks: tuple[str, ...]
    version: int
    reason: str
    affects: Callable[[Parameters], bool] = lambda _: True


def _checked_beyond_its_end(p: Parameters) -> bool:
    texts = p.potential, p.nonlinearity, p.dispersion_relation, p.drive
    if not (p.samples and any(uses_time(p, text) for text in texts)):
        return False
    # This depends on the field itself, so any stationary state must be found to know the method.
    try:
        return time_allowed(background(p), p.t_end) < math.inf
    except InputError:  # it has no state, and its own run will say so
        return False


def _may_leave_its_table(p: Parameters) -> bool:
    tables = values_of(vars(p).items(), "dispersion_relation")
    if p.task == "accuracy" or _has_error_bars(p):  # their grids are finer
        return any(isinstance(table, Samples) for table in tables)
    return bool(narrow_tables(tables, p.grid))


def _has_rounded_wraps(p: Parameters) -> bool:
    phases = (getattr(one, "phase", None) for one in values_of(vars(p).items(), "initial_spectrum"))
    spans = (phase.max() - phase.min() for phase in phases if phase is not None)
    return any(2 * math.pi * (1 + 1e-5) < span < ONE_TURN for span in spans)


def _has_long_response(p: Parameters) -> bool:
    if not any(values_of(vars(p).items(), "raman")):
        return False
    try:
        p = with_box(p) if isinstance(p, SolveParameters) else p
        space, texts = Space(recipe(p), p.grid), values_of(vars(p).items(), "raman_response")
        return any(space.laps(text) > 1 for text in texts if text)
    except InputError:  # its own run will say why
        return True


def _may_have_lower_state(p: Parameters) -> bool:
    if not p.starts_from_stationary:
        return False
    try:
        system, members = prepared(system_of(recipe(p)))
    except InputError:  # its own run will say why
        return True
    system = system.with_terms(lambda term: term.shapes_ground_state)
    # No earlier method had a ground state with a transform.
    return not (system.key_with_transform or all(is_plain(system.equations[n]) for n in members))


def _is_roughest_at_its_seam(p: Parameters) -> bool:
    given = values_of(vars(p).items(), "initial", "potential", "drive")
    is_refined = p.task == "accuracy" or _has_error_bars(p)
    return any(
        1 < one_period(x, one.values.swapaxes(0, dim), axis)[1] <= SMOOTH_SEAM
        for one in given
        if isinstance(one, Samples)
        for dim, (x, axis) in enumerate(zip(one.positions, p.grid.axes, strict=False))
        if x is not None and (is_refined or x.size != axis.N)
    )


def _has_error_bars(p: Parameters) -> bool:
    return bool(vars(p).get("error_bars") or vars(p).get("tolerance"))


def _is_formula(initial: object) -> bool:
    return isinstance(initial, str) and initial != "stationary"


REVISIONS: list[Revision] = [
    Revision(
        ("simulate", "perturb", "phase"),
        2,
        "a quench now starts from the stationary state of just before t = 0",
        lambda p: p.initial == "stationary" and switches_in_time(p),
    ),
    Revision(
        ("simulate", "perturb"),
        3,
        "the check of the resolution no longer takes a formula beyond t_end",
        _checked_beyond_its_end,
    ),
    Revision(("accuracy",), 2, "method 1 stood for two ways to find the converged solution"),
    Revision(("accuracy",), 3, "the converged solution now comes with an error bar"),
    Revision(
        ("accuracy",),
        5,
        "hard walls that a state fills are no longer moved apart",
        lambda p: p.boundary == "dirichlet" and p.domain == "auto" and not _is_formula(p.initial),
    ),
    Revision(
        ("solve",),
        2,
        "error bars could be far too small where two runs missed the same thing",
        _has_error_bars,
    ),
    Revision(
        ("solve", "simulate", "perturb", "phase", "accuracy", "modes"),
        4,
        "a table of the dispersion now keeps its curvature beyond its ends, and is not held level",
        _may_leave_its_table,
    ),
    Revision(
        ("solve", "simulate", "perturb", "phase", "accuracy", "modes"),
        6,
        "a table's phase that wraps at a rounded pi, such as 3.142, is now unwrapped",
        _has_rounded_wraps,
    ),
    Revision(
        ("solve", "simulate", "perturb", "phase", "accuracy", "modes"),
        7,
        "a Raman response that is longer than the box now wraps round it, and is not cut off",
        _has_long_response,
    ),
    Revision(
        ("solve",),
        8,
        "a ground state could be a symmetric saddle, or lie in the wrong well",
        _may_have_lower_state,
    ),
    Revision(
        ("solve", "simulate", "perturb", "phase", "accuracy", "modes"),
        9,
        "a periodic profile that is roughest at the box's ends was resampled as if it ended there",
        _is_roughest_at_its_seam,
    ),
]


def revisions_of(task: str) -> list[Revision]:
    """Return the revisions of one task, the latest first."""
    found = (revision for revision in REVISIONS if task in revision.tasks)
    return sorted(found, key=lambda revision: -revision.version)


def version_of(point: Parameters, up_to: float = math.inf) -> int:
    """Return the latest version, of those `up_to` a given one, that changed the point's numbers."""
    for revision in revisions_of(point.task):
        if revision.version <= up_to and revision.affects(point):
            return revision.version
    return 1
