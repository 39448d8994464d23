"""Turns parameters into arrays: the equation and its initial field, whatever the time step."""

from collections import namedtuple
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from typing import Any, cast

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs.samples import Samples
from nisweep.memo import remembered
from nisweep.problem.caveats import held_back
from nisweep.problem.dispersions import Dispersion
from nisweep.problem.equation import Equation
from nisweep.problem.grid import Grid
from nisweep.problem.initial import initial_profile, prepared_states
from nisweep.problem.nested import component_keys, durations, propagations, stage_keys
from nisweep.problem.parameters import Parameters
from nisweep.problem.resample import warn_if_table_is_narrow
from nisweep.problem.space import Space
from nisweep.problem.system import System
from nisweep.problem.terms import ALL_KEYS

_STATE = (
    *("grid", "constants", "initial", "A", "omega", "norm", "S", "exact_speed", "sampling"),
    *("initial_spectrum", "prepare", "keeps_first_state"),
)
_DEFAULTS = {name: key.default for name, (_, key) in ALL_KEYS.items()}
# Some tasks lack some of these keys.
_DEFAULTS |= {"components": (), "stages": (), "repeat": 1, "optics": None}
_Recipe = cast(Any, namedtuple)("Recipe", [*_STATE, *_DEFAULTS])


@dataclass(frozen=True, eq=False)
class Background:
    """A system on its grid, with the initial field: the background of any perturbation.

    `profile` is the initial field at rest, and `field` the same at the speed `S`. Any components
    are the first axis of those and of `omega`. A chain has `stages`, one for each of its
    `durations`, with the same fields and other equations.
    """

    grid: Grid
    system: System
    profile: np.ndarray
    S: float
    omega: Any = None  # of a stationary state
    stages: tuple["Background", ...] = ()
    durations: tuple[float, ...] = ()
    repeat: int = 1
    caveats: tuple[str, ...] = ()

    @property
    def equation(self) -> Equation:
        """The equation of a single field. What holds for several is asked of `system`."""
        assert not self.system.names, "there are components"
        return self.system.equations[0]

    @property
    def parts(self) -> tuple["Background", ...]:
        """Each component alone, without the formulas in the fields. A single field is its own."""
        return self._components if self.system.names else (self,)

    @cached_property
    def _components(self) -> tuple["Background", ...]:
        alone = self.system.with_terms(lambda term: not term.on_fields).equations
        return tuple(
            Background(self.grid, System(equation.space, (equation,)), u, 0.0)
            for equation, u in zip(alone, self.profile, strict=True)
        )

    @property
    def acting(self) -> tuple["Background", ...]:
        """The backgrounds whose equations a run integrates: the stages, or else this one."""
        return self.stages or (self,)

    @property
    def equations(self) -> list[Equation]:
        """The equation of every component in every stage."""
        return [equation for stage in self.acting for equation in stage.system.equations]

    @property
    def has_noise(self) -> bool:
        """Whether `langevin` adds noise during the run. A single path then has first order."""
        return any(stage.system.has_noise for stage in self.acting)

    @property
    def suits_backward_substeps(self) -> bool:
        """Whether each local substep changes only the phase, and no dispersion damps a mode."""
        wavenumbers = self.grid.wavenumbers
        damps_modes = any(np.iscomplexobj(e.frequency(*wavenumbers)) for e in self.equations)
        return not damps_modes and all(stage.system.changes_only_phase for stage in self.acting)

    @property
    def K(self) -> float:
        """The wavenumber of the carrier that gives the field its speed."""
        return -self.S / (2 * self.equation.beta) if self.S else self.S

    @cached_property
    def field(self) -> np.ndarray:
        """The initial field, without noise."""
        return (
            self.profile * np.exp(1j * self.K * self.grid.positions[0]) if self.K else self.profile
        )

    def _driven(self, equation: Equation, profile: np.ndarray) -> np.ndarray:
        """Return a component's profile, or about what its drive builds up."""
        if not equation.has_source:
            return profile
        built = np.abs(equation.source(0.0)) / (np.abs(equation.rate(0.0)).max() or 1)
        return np.maximum(np.abs(profile), built if built.any() else 1)

    def _with_equations(self, u: np.ndarray) -> Iterator[tuple[Equation, np.ndarray]]:
        return zip(self.system.equations, self.system.snapshot(u).fields, strict=True)

    @cached_property
    def typical(self) -> np.ndarray:
        """A field of the solution's size: the profile, or about what a drive or stage builds up.

        An empty component may soon be filled, and counts as the sum of the others.
        """
        fields = list(starmap(self._driven, self._with_equations(self.profile)))
        if not self.system.names:
            return fields[0] if fields[0].any() else np.ones(self.grid.shape)
        heights = np.abs(fields)
        total = heights.sum(0) if heights.any() else np.ones(self.grid.shape)
        return np.array([height if height.any() else total for height in heights])

    @cached_property
    def nonlinear_rate(self) -> float:
        """The largest |I dG/dI|, which bounds every growth rate: |gamma| max|u|² if G is cubic.

        To that is added the rate at which any formulas in the fields change a field.
        """
        own = max(starmap(_nonlinear_rate, self._with_equations(self.typical)))
        if not self.system.has_formulas:
            return own
        change = np.nan_to_num(np.abs(self.system.interactions(self.typical + 0j)), posinf=0)
        return own + float(change.max() / np.abs(self.typical).max())

    @cached_property
    def natural_rate(self) -> float:
        """The fastest rate at which any one term of the equation reshapes the field."""
        rates = starmap(_reshaping_rate, self._with_equations(self.typical))
        return max(self.nonlinear_rate, *rates) or 1e-100

    @property
    def k_physical(self) -> float:
        """The limit of physical instability: twice the modulational band, from the carrier."""
        return max(map(self._k_physical_of, self.system.equations))

    def _k_physical_of(self, equation: Equation) -> float:
        k = self.grid.k
        if equation.is_quadratic and equation.beta:
            return abs(self.K) + 2 * np.sqrt(2 * self.nonlinear_rate / abs(equation.beta))
        even = (
            np.abs(equation.frequency(k) + equation.frequency(-k) - 2 * equation.frequency(0.0)) / 2
        )
        return 2 * float(np.abs(k[even <= 2 * self.nonlinear_rate]).max())

    def noise(self, seed: int) -> np.ndarray:
        """Return complex Gaussian noise of unit r.m.s., set by seed and N, and zero on a wall."""
        draw = np.random.default_rng(seed).standard_normal
        noise = np.empty(self.profile.shape, complex)
        noise.real, noise.imag = draw(noise.shape), draw(noise.shape)
        noise /= np.sqrt(2)
        return self.grid.zero_on_walls(noise)


def _nonlinear_rate(equation: Equation, u: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(np.abs(equation.coupling(np.abs(u) ** 2)).max())


def _reshaping_rate(equation: Equation, u: np.ndarray) -> float:
    """Return the fastest rate at which the potential, the loss or dispersion reshapes a field."""
    grid, shape = equation.space.grid, u / np.abs(u).max()
    power, density = grid.spectrum(shape) ** 2, np.abs(shape) ** 2
    del shape
    width = np.sqrt(max(sum(_variance(k, power) for k in grid.wavenumbers), grid.L**-2))
    rates = [
        np.sqrt(_variance(equation.potential, density)),
        np.average(np.abs(equation.loss) + 0 * density, weights=density),
        *np.abs([equation.frequency(width), equation.frequency(-width)]),
    ]
    if not equation.is_cubic:
        rates.append(np.sqrt(_variance(equation.G(np.abs(u) ** 2).real, density)))
    return float(max(rates))


def _variance(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the weighted variance of values that broadcast to the shape of the weights."""
    spread = tuple(dim for dim, n in enumerate(np.shape(values)) if n == 1)
    weights = weights.sum(spread, keepdims=True)
    values = np.broadcast_to(values, weights.shape)
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def recipe(parameters: Parameters) -> Any:
    """Return the parameters that determine a background, as a named tuple that can be hashed."""
    values = _DEFAULTS | vars(parameters)
    values |= {"grid": parameters.grid, "keeps_first_state": parameters.keeps_first_state}
    return _Recipe._make(values[name] for name in _Recipe._fields)


def speed_on_grid(given: Any) -> float:
    """Return the speed that is used: `S`, or on a periodic grid the nearest that fits it."""
    if not (given.S and given.grid.boundary == "periodic") or given.exact_speed:
        return float(given.S)
    quantum = 4 * np.pi * abs(given.beta) / given.grid.L
    return float(np.rint(given.S / quantum) * quantum)


def background(parameters: Parameters, ideal: bool = False) -> Background:
    """Return the background of some parameters. Recent ones are cached.

    An `ideal` one, for reference solutions, converges faster as N grows: its walls do not move, and
    each jump of the potential keeps its place within a cell.
    """
    state: Background = built(recipe(parameters), ideal)
    check_dispersion(state, parameters.dispersive_step)
    return state


def check_dispersion(state: Background, dispersion: Dispersion) -> None:
    """Raise InputError if a term needs transforms, and the dispersive step has none."""
    for stage in () if dispersion.is_spectral else state.acting:
        if key := stage.system.key_with_transform:
            raise InputError(
                f"{key}: a derivative, `convolve` or `u_hat` needs `dispersion: spectral`"
            )


@remembered
def built(r: Any, ideal: bool) -> Background:
    """Return the background of a `recipe`, with the caveats that building it has raised."""
    with held_back() as caveats:
        state = _built(r, ideal)
    return replace(state, caveats=(*caveats,))


def _built(r: Any, ideal: bool) -> Background:
    state = _started(system_of(r, ideal))
    stages, grid = [], state.grid
    for number, stage in propagations(r.stages).items():
        with blaming(f"stages: stage {number}"):
            stages.append(replace(state, system=system_of(r, ideal, stage)))
    if stages:
        state = replace(state, stages=(*stages,), durations=durations(r.stages), repeat=r.repeat)
    is_driven = r.stages or state.system.has_source or state.has_noise  # each may add a field
    if np.abs(state.profile).max() < 1e-100 and not is_driven:
        raise InputError(
            "initial: the field is zero, or below 1e-100, at every grid point; to start from noise "
            "alone, put a stage of `noise` first"
        )
    for name, part in zip(state.system.names or [""], state.parts, strict=True):
        if isinstance(table := part.equation.space.given.dispersion_relation, Samples):
            with blaming(name and f"components: {name}"):
                warn_if_table_is_narrow(table, grid, part.field, r.optics)
    return state


def system_of(r: Any, ideal: bool = False, stage: Mapping[str, Any] = {}) -> System:
    """Return the system of a `recipe`, or the one that holds during a stage of it."""
    grid = replace(r.grid, offset=0.5 if ideal and r.grid.boundary == "neumann" else 0.0)
    components = {name: r._replace(**keys) for name, keys in component_keys(r, stage).items()}
    return System.of(Space(r._replace(**stage_keys(stage)), grid, ideal), components)


def _started(system: System) -> Background:
    """Return a system with its initial field. Each component's may use those before it."""
    r, grid, states = system.space.given, system.space.grid, prepared_states(system)
    fields, omegas = dict[str, np.ndarray](), []
    for n, (name, equation) in enumerate(zip(system.names or [""], system.equations, strict=True)):
        ground, omega = states.get(n, (None, np.nan))
        with blaming(name and f"components: {name}"):
            fields[name] = initial_profile(equation, ground, fields)
        omegas.append(omega)
    if system.names:
        profile = np.array(list(fields.values()))
        return Background(grid, system, profile, 0.0, np.array(omegas) if states else None)
    S = speed_on_grid(r)
    if S and not abs(S / (2 * r.beta)) < grid.k_max:
        raise InputError(f"S: a grid of N = {grid.N} cannot carry the speed {r.S:g}")
    return Background(grid, system, fields[""], S, omegas[0] if states else None)
