"""The stationary state from which a run starts, by its frequency or by its norms.

It is that of the equation at t = 0, less the loss, the drive, steepening and the Raman term, which
are taken to begin with the run. Every other term shapes it, or else it is refused.

A mixture starts twice, with the components alike and with them pushed apart along x, and a rotating
cloud starts with several numbers of vortices. `lower_states.py` then takes a state off any saddle,
and tries other wells. No search is sure to find the least of several local minima.
Where the energy has no lower bound, a trap may still hold a metastable state, which is then taken.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nisweep.errors import InputError
from nisweep.problem.caveats import caveat
from nisweep.problem.conjugate_gradients import Stopping
from nisweep.problem.energy import keeps_each_norm, trial_fields
from nisweep.problem.equation import Equation
from nisweep.problem.lower_states import (
    LowerStates,
    at_ends,
    energy_of,
    is_on_seam,
    is_plain,
    is_resolved,
)
from nisweep.problem.newton import NoState, corrected
from nisweep.problem.stationary import StationarySolver
from nisweep.problem.stationary_equations import StationaryEquations
from nisweep.problem.symmetries import on_grid
from nisweep.problem.system import System
from nisweep.problem.vortex_starts import VortexStarts

_ROUGH = Stopping(tolerance=1e-7, round_off=1e-11, patience=30, accepted=1e-4)
_SURVEY = Stopping(tolerance=1e-5, round_off=0, patience=50, accepted=np.inf, effort=0.06)
_POLISH = Stopping(tolerance=1e-10, round_off=1e-7, patience=200, accepted=1e-6)
_PARTS = (0.4, 0.6, 0.8, 1.0, 1.3)  # of Feynman's number of vortices
_FURTHER_COUNTS = 6  # pairs of numbers beside the best, which may then be tried
_AT_EDGE = 1e-2  # of its peak: a trapped cloud must be fainter at the ends of the box
_BELOW_FOLD = 0.99  # of the norm
_TILT = 1e-3  # of a start, so that the descent cannot rest on a symmetric saddle
_SAME_ENERGY = 1e-10  # relative


def require_ground_state(system: System, members: Sequence[int]) -> None:
    """Raise InputError unless the terms allow these components a state of least energy."""
    system = system.with_terms(lambda term: term.shapes_ground_state)
    for n in members:
        _require_stationary_form(system.equations[n])
    if not (all(system.equations[n].is_pointwise for n in members) or keeps_each_norm(system)):
        raise InputError(
            "initial: a ground state needs interactions that are real and keep each component's "
            "norm; switch the others off before t = 0, as in `prepare: {coupling: 0}`"
        )


def stationary_states(
    system: System, members: Sequence[int]
) -> dict[int, tuple[np.ndarray, float]]:
    """Return U and omega for these components, by their index. All others are empty."""
    require_ground_state(system, members)
    system = system.with_terms(lambda term: term.shapes_ground_state)
    are_apart = all(system.equations[n].is_pointwise for n in members)
    states: dict[int, tuple[np.ndarray, float]] = {}
    for group in [[n] for n in members] if are_apart else [members]:
        solver = StationarySolver(system, group)
        with np.errstate(all="ignore"):
            U = _state(solver)
            omegas = (solver.signs * solver.frequencies(U)).ravel().tolist()
        states |= dict(zip(group, zip(map(_upright, U), omegas, strict=True), strict=True))
    return states


def _upright(U: np.ndarray) -> np.ndarray:
    """Return a real state with a positive sum. A complex one keeps the phase of its start."""
    return U if np.iscomplexobj(U) else U * np.sign(U.sum())


def _keeps_real(system: System) -> bool:
    """Return whether the terms on the left side are real for a real field."""
    slope = system.interactions(np.abs(trial_fields(system, 1)[0]) + 0j)
    return bool(np.abs(slope.real).max() <= 1e-9 * np.abs(slope).max())


def _require_stationary_form(equation: Equation) -> None:
    """Raise InputError unless the solver can take all of the equation's terms."""
    frequencies = equation.frequency(equation.space.grid.k)
    is_complex = np.iscomplexobj(frequencies + np.sum(equation.G(1.0)))
    if is_complex or not (equation.is_even and np.ptp(frequencies)):
        raise InputError(
            "initial: a stationary state needs a real G, and a dispersion that is real and even, "
            "such as beta or beta4 with no beta3"
        )
    for term in equation.terms:
        if hasattr(term, "weight") or hasattr(term, "source") or "frequency" in term.on_fields:
            raise InputError(
                f"initial: no stationary state can be found with this `{term.key}`; switch it off "
                f"before t = 0, as in `prepare: {{{term.key}: 0}}`"
            )


def _state(solver: StationarySolver) -> np.ndarray:
    """Return the members' state of their norms, or that of a single one's omega."""
    keys = [equation.space.given for equation in solver.equations]
    is_real = solver.is_pointwise or _keeps_real(solver.system)
    if all(norms := [given.norm for given in keys]):
        U, name, values = _of_norms(solver, norms), "norm", norms
        if U is None or not is_resolved(solver.grid, U):
            U = _metastable(solver, norms, otherwise=U)
        U = U if is_real or U is None else _complex_state(solver, U, norms)
    elif len(keys) == 1 and is_real and not solver.has_push:
        U, name, values = _of_frequency(solver, keys[0].omega or 0.0), "omega", [keys[0].omega]
    else:
        lacking = solver.equations[norms.index(None)].space
        place = f"components: {lacking.components[lacking.own]}: " if lacking.components else ""
        raise InputError(f"{place}norm: required for the ground state with these terms")
    has_vortices = not is_real and len(solver.grid.shape) > 1  # those starts have no symmetry
    if U is not None and is_resolved(solver.grid, U) and not has_vortices:
        U = _minimum(solver, U, norms)
    if U is None:
        shown = ", ".join(f"{value:g}" for value in values)
        raise NoState(f"{name}: the solve at {name} = {shown} found no stationary state", True)
    for u, norm in zip(U[:, None], norms, strict=True):
        if norm and not is_resolved(solver.grid, u):
            why = (
                "lies at the ends of the box; it needs a larger L"
                if is_on_seam(solver.grid, u)
                else "shrinks to the grid's spacing. Either it collapses, and there is no ground "
                "state, or it needs a larger N"
            )
            raise NoState(f"norm: the state of norm {norm:g} {why}", in_doubt=True)
    return U


def _minimum(solver: StationarySolver, U: np.ndarray, norms: Sequence[float]) -> np.ndarray | None:
    """Return the lowest local minimum that is found from the state U, or None."""
    if all(map(is_plain, solver.equations)):
        return U
    first, given = solver.equations[0], solver.system.space.given
    w = None if all(norms) else first.sign * (first.space.given.omega or 0.0)
    search = LowerStates(solver, norms, w)
    fallen = search.off_saddle(U)
    lower = search.in_best_well(fallen)
    if given.keeps_first_state and lower is not U:
        caveat("initial: this stationary state is not the lowest; `task: solve` finds a lower one")
    if given.keeps_first_state or (lower := search.usual_image(lower)) is U:
        return U
    if fallen is not U:
        _warn_of_search("that breaks a symmetry")
    lower = lower * np.exp(-1j * np.angle(np.vdot(U, lower))) if np.iscomplexobj(lower) else lower
    polished = solver.descend(lower, search.rescale, w)
    return solver.descend(lower, search.rescale, w, _POLISH) if polished is None else polished


def _of_norms(solver: StationarySolver, norms: Sequence[float]) -> np.ndarray | None:
    """Return the state of these norms, or None if none is found."""
    grid, normalised = solver.grid, solver.with_norm(*norms)
    bumps = normalised(solver.bump(grid.L / 30))
    starts = [np.where(solver.stiffness(bumps / 100) > 0, bumps, solver.flat)]
    del bumps
    if len(norms) > 1:
        sides = solver.numbers(np.linspace(1, -1, len(norms)))
        starts.append(starts[0] * np.exp(sides * np.sin(2 * np.pi * grid.positions[0] / grid.L)))
    return _lowest(solver, (solver.descend(start, normalised) for start in starts))


def _linear_state(solver: StationarySolver) -> tuple[StationarySolver, np.ndarray]:
    """Return the solver for the limit of vanishing height, and its ground state of unit height."""
    linear = StationarySolver(solver.system, solver.members, is_linear=True)
    lowest = linear.descend(linear.flat, linear.with_norm(1), None, _ROUGH)
    return linear, linear.flat if lowest is None else lowest / np.abs(lowest).max()


def _metastable(
    solver: StationarySolver, norms: Sequence[float], otherwise: np.ndarray | None
) -> np.ndarray | None:
    """Return the local minimum of the energy that a trap keeps from collapsing, if there is one.

    The descent from the state without interactions meets it before the barrier. Next to the fold
    that is so low that a step may pass it, so Newton's method goes on from a slightly lower norm.
    """
    grid, wide = solver.grid, _linear_state(solver)[1]
    if at_ends(grid, wide, 0).max() > _AT_EDGE:
        return otherwise
    tilt = 1 + _TILT * sum(np.sin(2 * np.pi * x / grid.L) for x in grid.positions)
    for part in (1.0, _BELOW_FOLD):
        U = solver.descend(wide * tilt, solver.with_norm(*np.multiply(part, norms)))
        if U is not None and is_resolved(grid, U):
            U = U if part == 1 else _by_newton(solver, U)
            return otherwise if U is None else U
    return otherwise


def _by_newton(solver: StationarySolver, start: np.ndarray) -> np.ndarray | None:
    """Return the real state near a start, which need be no minimum of the energy, or None."""
    system = solver.system.with_terms(lambda term: term.is_pointwise or not solver.is_pointwise)
    guess = solver.all_fields(start).reshape(-1, *solver.grid.shape) + 0j
    U = corrected(StationaryEquations(system, guess), guess)
    return None if U is None else U[solver.members].real


def _warn_of_search(kind: str) -> None:
    """Say that a ground state of this kind is not sure to be the lowest state."""
    caveat(
        f"initial: a ground state {kind} is the lowest that was found from several starts; a "
        "lower one may exist"
    )


def _complex_state(
    solver: StationarySolver, real: np.ndarray, norms: Sequence[float]
) -> np.ndarray | None:
    """Return the lowest complex state that is found from the best `real` one, or None."""
    normalised = solver.with_norm(*norms)
    _warn_of_search("that is complex, as with `rotation`,")
    if len(solver.grid.shape) == 1:
        return solver.descend(real + 0j, normalised, None, _POLISH)
    starts, found, energies = VortexStarts(solver, real), {}, dict[int, float]()

    def survey(*counts: int) -> int:
        """Descend a little from these numbers of vortices, and return the best number so far."""
        for count in sorted({*counts} - energies.keys() - {-1}):
            found[count] = U = solver.descend(starts(count), normalised, None, _SURVEY)
            energies[count] = np.inf if U is None else energy_of(solver, U)
        least = min(energies.values())
        return min(n for n, E in energies.items() if least + 1e-8 * abs(least) >= E)

    best = survey(0, 1, *(round(part * starts.expected) for part in _PARTS))
    for _ in range(_FURTHER_COUNTS):
        best = survey(best - 1, best + 1)
    if starts.expected > 1e-6 and (U := found[best]) is not None:
        _require_confined(U)
    return solver.descend(found[best], normalised, None, _POLISH)


def _require_confined(U: np.ndarray) -> None:
    """Raise InputError if a rotating state reaches the ends of the box along x or y."""
    height = np.abs(U)
    if max(height[:, 0].max(), height[:, :, 0].max()) > _AT_EDGE * height.max():
        raise NoState(
            "rotation: the cloud reaches the ends of the box. Either the trap cannot hold it at "
            "this rate, and there is no ground state, or it needs a larger L",
            in_doubt=True,
        )


def _lowest(solver: StationarySolver, states: Iterable[np.ndarray | None]) -> np.ndarray | None:
    """Return the first of those states that have the least energy."""
    found = [U for U in states if U is not None]
    if len(found) < 2:
        return found[0] if found else None
    energies = np.array([energy_of(solver, U) for U in found])
    return found[np.argmax(energies <= energies.min() + _SAME_ENERGY * abs(energies.min()))]


def _beside_seam(solver: StationarySolver, omega: float) -> np.ndarray | None:
    """Return a soliton although a mode on the seam lies below it, so that it is no minimum.

    It is one between walls, and Newton's method carries it over from there.
    """
    walled = on_grid(solver.system, replace(solver.grid, boundary="dirichlet"))
    U = _of_frequency(StationarySolver(walled, solver.members), omega)
    return None if U is None else _by_newton(solver, U)


def _of_frequency(solver: StationarySolver, omega: float) -> np.ndarray | None:
    """Return the state of this omega, or raise InputError if a cubic equation cannot have one."""
    (equation,) = solver.equations
    sign, is_cubic = equation.sign, equation.is_cubic and solver.is_pointwise
    if is_cubic and equation.gamma == 0:
        raise InputError("gamma: with gamma = 0, omega does not fix the amplitude; give `norm`")
    linear, lowest = _linear_state(solver)
    ground = linear.frequency(lowest)
    gap = (omega - sign * ground) * np.sign(equation.gamma)
    if is_cubic and gap <= 1e-10 * max(abs(omega), abs(ground)):
        is_focusing = sign * equation.gamma > 0 and not solver.system.key_with_transform
        if is_focusing and is_on_seam(solver.grid, lowest):
            return _beside_seam(solver, omega)
        raise NoState(
            f"omega: no stationary state exists at omega = {omega:g}; for this potential and "
            f"gamma, omega must be {'above' if equation.gamma > 0 else 'below'} "
            f"{sign * round(ground, 7) + 0:.6g}"
        )
    return solver.of_frequency(sign * omega, ground, lowest)
