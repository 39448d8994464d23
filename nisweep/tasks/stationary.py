"""Find a stationary state and its eigenvalues on one grid, and measure what the user names."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nisweep.convergence.edges import Edges
from nisweep.errors import InputError, blaming
from nisweep.measure.observables import Observables
from nisweep.problem.background import recipe, system_of
from nisweep.problem.continuation import Branch
from nisweep.problem.energy import energy
from nisweep.problem.grid import Grid
from nisweep.problem.ground_state import require_ground_state
from nisweep.problem.initial import prepared
from nisweep.problem.linearised import gradient
from nisweep.problem.newton import NoState, state_near
from nisweep.problem.posed import Problem
from nisweep.problem.stationary_equations import Iterate, StationaryEquations
from nisweep.tasks.point import require_energy
from nisweep.tasks.stationary_parameters import StationaryParameters, in_formulas
from nisweep.tasks.variables import Result
from nisweep.theory.linear_stability import Spectrum, spectrum
from nisweep.wording import listed

_AT_REST = 1e-10  # of the state's rate: a drift that changes it more slowly is round-off


class Found(NamedTuple):
    """The outputs of a search on one grid, and what a user must know about them.

    A state comes with its formulas, its `edges`, its `spectrum`, and the `rate` of the terms that
    make up its omegas. Without one, the search may be `in_doubt`: it may have failed where a state
    exists. The `edges` are then those of a branch's last state.
    """

    outputs: Result
    notes: list[str]
    grid: Grid
    measure: Observables | None = None
    edges: Edges | None = None
    spectrum: Spectrum | None = None
    rate: float = 0.0
    in_doubt: bool = False


def at_start(p: StationaryParameters) -> Problem:
    """Return the problem for which the guess is good."""
    problem = Problem.of(p)
    return replace(problem, keys=p.line.ray(problem.keys)[0].origin)


def check_stationary(p: Any) -> None:
    """Raise InputError unless the point's equation can have a state, all along its line."""
    start = at_start(p)
    with blaming("follow" if p.follow else None):
        first = system_of(start.keys)
    for system in (system_of(recipe(p)), first) if p.follow else (first,):
        for term in (term for term in system.terms if term.uses_time):
            raise InputError(f"{term.key}: depends on t, so the equation has no stationary state")
    require_energy(p, system_of(recipe(p)))
    first, members = prepared(first)
    if not members:
        start.background()
        return
    try:
        require_ground_state(first, members)
    except InputError:
        raise InputError(
            "initial: a guess is required, since these terms have no ground state that nisweep can "
            "find; or start without them, by `follow`"
        ) from None


def _state(
    p: StationaryParameters, start: Problem, ideal: bool
) -> tuple[StationaryEquations, Iterate]:
    state, (ray, end) = start.background(ideal), p.line.ray(recipe(p))
    guess = state.profile.reshape(-1, *state.grid.shape)
    if not end:
        equations = StationaryEquations(state.system, guess)
        try:
            return equations, state_near(equations, guess)
        except NoState as error:  # a ground state that Newton's method loses may still exist
            error.in_doubt |= all(e.space.given.initial == "stationary" for e in state.equations)
            raise
    ray = replace(ray, origin=start.keys, ideal=ideal)
    return Branch(ray, guess, end).state_of(ray.system_at(end))


def _numbers(equations: StationaryEquations, at: Iterate) -> Iterator[float]:
    """Yield the omegas, the norms and the velocities, with any that is given as it was given."""
    yield from at.omega
    yield from equations.norms_of(at.U)
    if not at.velocity.any():
        yield from at.velocity
        return
    least = _AT_REST * equations.linearised(at).rate * np.linalg.norm(at.U)
    for v, slope in zip(at.velocity, gradient(equations.grid, at.U), strict=True):
        yield v if abs(v) * np.linalg.norm(slope) > least else 0.0


def _unmet_keys(equations: StationaryEquations, at: Iterate) -> Iterator[str]:
    """Yield a note on each `norm` or `omega` that was given, and that the state does not have."""
    system, unmet = equations.system, []
    results = {"omega": at.omega, "norm": equations.norms_of(at.U)}
    for n, (name, equation) in enumerate(zip(system.names or [""], system.equations, strict=True)):
        for key, values in results.items():
            given = getattr(equation.space.given, key)
            if given is not None and values[n] != given and at.U[n].any():
                is_met = np.isclose(values[n], given, rtol=1e-7, atol=0)
                unmet += (
                    [] if is_met else [f"`{key}`" + (name and f" of {name}") + f" is {values[n]:g}"]
                )
    if unmet:
        why = "these components exchange it" if any(equations.sizes) else "the equation sets it"
        yield f"{listed(unmet)}, and not as given, since {why}"


def edges_of(grid: Grid, u: np.ndarray) -> Edges:
    """Return what one field has at the ends of its box and of its spectrum."""
    edges = Edges(np.zeros(1, int), grid)
    edges.observe(edges.steps, u)
    return edges


def search(p: StationaryParameters, start: Problem, ideal: bool = False) -> Found:
    """Return the point's state on the grid of `start`, a regridded `at_start(p)`."""
    shape = (*[len(p.components)] * bool(p.components), *start.grid.shape)
    try:
        equations, at = _state(p, start, ideal)
    except NoState as error:
        outputs: Result = dict.fromkeys(p.quantities, np.nan) | {"found": 0.0}
        outputs |= {"eigenvalue": np.full(p.n_modes, np.nan * 1j), "u": np.full(shape, np.nan * 1j)}
        edges = None if error.last is None else edges_of(start.grid, error.last.reshape(shape))
        return Found(outputs, [str(error)], start.grid, edges=edges, in_doubt=error.in_doubt)
    system, grid, u = equations.system, equations.grid, at.U.reshape(shape)
    outputs = dict(zip(p.own_results, [1.0, *map(float, _numbers(equations, at))], strict=False))
    notes, modes = list(_unmet_keys(equations, at)), None
    if p.n_modes:
        modes = spectrum(equations, at, p.n_modes)
        outputs |= {"eigenvalue": modes.eigenvalues, "growth_rate": modes.growth_rate}
        notes += modes.notes
    numbers = system.space.constants, system.space.coefficients | in_formulas(outputs)
    measure = Observables(p.observe, grid, u, *numbers, partial(energy, system), system.names)
    outputs |= {name: values[0] for name, values in measure(u[None], np.zeros(1)).items()}
    rate = equations.linearised(at).rate if len(equations.sizes) else 0.0  # else omega is 0
    return Found(outputs | {"u": u}, notes, grid, measure, edges_of(grid, u), modes, rate)
