"""Turns parameters into arrays: the equation and its initial field, whatever the time step."""

from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs.samples import Samples
from nisweep.memo import remembered
from nisweep.problem.equation import Equation
from nisweep.problem.grid import Grid
from nisweep.problem.initial import initial_profile, prepared_mixture, prepared_state
from nisweep.problem.nested import component_keys, durations, propagations, stage_keys
from nisweep.problem.parameters import Parameters
from nisweep.problem.resample import warn_if_table_is_narrow
from nisweep.problem.space import Space, starts_from_stationary
from nisweep.problem.system import Interaction, System
from nisweep.problem.terms import KEYS

_STATE = (
    *("grid", "constants", "initial", "A", "omega", "norm", "S", "exact_speed", "sampling"),
    *("initial_spectrum", "prepare"),
)
_OF_SOLVE = {"coupling": "0", "components": (), "stages": (), "repeat": 1}  # with their defaults
_Recipe = cast(Any, namedtuple)("Recipe", [*_STATE, *KEYS, *_OF_SOLVE])


@dataclass(frozen=True, eq=False)
class Background:
    """An equation on its grid, with the initial field: the background of any perturbation.

    `profile` is the initial field at rest, and `field` the same at the speed `S`. A chain has
    `stages`, one for each of its `durations`, with the same fields and other equations.
    """

    grid: Grid
    equation: Equation
    profile: np.ndarray
    S: float
    omega: float | None = None  # of a stationary state
    stages: tuple["Background", ...] = ()
    durations: tuple[float, ...] = ()
    repeat: int = 1

    @property
    def parts(self) -> tuple["Background", ...]:
        """Each component with its own equation. A single field is its only part."""
        return (self,)

    @property
    def interactions(self) -> tuple[Interaction | None, ...]:
        """What the other components add to each part's equation."""
        return (None,)

    @property
    def acting(self) -> tuple["Background", ...]:
        """The backgrounds whose equations a run integrates: the stages, or else this one."""
        return self.stages or (self,)

    @property
    def equations(self) -> list[Equation]:
        """The own equation of every component in every stage."""
        return [part.equation for stage in self.acting for part in stage.parts]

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

    @cached_property
    def typical(self) -> np.ndarray:
        """A field of the solution's size: the profile, or about what a drive or stage builds up."""
        equation = self.equation
        if not equation.has_source:
            return self.profile if self.profile.any() else np.ones(self.grid.shape)
        built = np.abs(equation.source(0.0)) / (np.abs(equation.rate(0.0)).max() or 1)
        return np.maximum(np.abs(self.profile), built if built.any() else 1)

    @cached_property
    def nonlinear_rate(self) -> float:
        """The largest |I dG/dI|, which bounds every growth rate: |gamma| max|u|² if G is cubic."""
        with np.errstate(all="ignore"):
            return float(np.abs(self.equation.coupling(np.abs(self.typical) ** 2)).max())

    @cached_property
    def natural_rate(self) -> float:
        """The fastest rate at which any one term of the equation reshapes the field."""
        grid, equation = self.grid, self.equation
        shape = self.typical / np.abs(self.typical).max()
        power, density = grid.spectrum(shape) ** 2, np.abs(shape) ** 2
        del shape
        width = np.sqrt(max(sum(_variance(k, power) for k in grid.wavenumbers), grid.L**-2))
        rates = [
            self.nonlinear_rate,
            np.sqrt(_variance(equation.potential, density)),
            np.average(np.abs(equation.loss) + 0 * density, weights=density),
            *np.abs([equation.frequency(width), equation.frequency(-width)]),
        ]
        if not equation.is_cubic:
            rates.append(np.sqrt(_variance(equation.G(np.abs(self.typical) ** 2).real, density)))
        return float(max(rates)) or 1e-100

    @property
    def k_physical(self) -> float:
        """The limit of physical instability: twice the modulational band, from the carrier."""
        return self._k_physical_of(self.equation)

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


@dataclass(frozen=True, eq=False)
class CoupledBackground(Background):
    """A background with several components. They are the first axis of its fields and of omega."""

    equation: Any  # a System

    @cached_property
    def parts(self) -> tuple[Background, ...]:
        pairs = zip(self.equation.equations, self.profile, strict=True)
        return tuple(Background(self.grid, equation, u, 0.0) for equation, u in pairs)

    @property
    def interactions(self) -> tuple[Interaction | None, ...]:
        return tuple(self.equation.interactions)

    @cached_property
    def typical(self) -> np.ndarray:
        """The parts' typical fields. An empty one may soon be filled, and counts as their sum."""
        heights = np.abs(
            [part.typical if part.equation.has_source else part.profile for part in self.parts]
        )
        total = heights.sum(0) if heights.any() else np.ones(self.grid.shape)
        return np.array([height if height.any() else total for height in heights])

    def _filled_parts(self) -> list[Background]:
        """Return the parts with their typical fields as profiles."""
        return [replace(part, profile=u) for part, u in zip(self.parts, self.typical, strict=True)]

    @cached_property
    def nonlinear_rate(self) -> float:
        """The largest of the parts' own, plus the rate at which the interactions change a field."""
        force = np.nan_to_num(np.abs(self.equation.force(self.typical + 0j)), posinf=0)
        own = max(part.nonlinear_rate for part in self._filled_parts())
        return own + float(force.max() / self.typical.max())

    @cached_property
    def natural_rate(self) -> float:
        return max(self.nonlinear_rate, *(part.natural_rate for part in self._filled_parts()))

    @property
    def k_physical(self) -> float:
        return max(self._k_physical_of(part.equation) for part in self.parts)


def _variance(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the weighted variance of values that broadcast to the shape of the weights."""
    spread = tuple(dim for dim, n in enumerate(np.shape(values)) if n == 1)
    weights = weights.sum(spread, keepdims=True)
    values = np.broadcast_to(values, weights.shape)
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def recipe(parameters: Parameters) -> Any:
    """Return the parameters that determine a background, as a named tuple that can be hashed."""
    values = _OF_SOLVE | vars(parameters) | {"grid": parameters.grid}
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
    return _build(recipe(parameters), ideal)


@remembered
def _build(r: Any, ideal: bool) -> Background:
    grid = replace(r.grid, offset=0.5 if ideal and r.grid.boundary == "neumann" else 0.0)
    space = Space(r, grid, ideal)
    built = _coupled(space) if r.components else _single(space)
    stages = []
    for number, stage in propagations(r.stages).items():
        with blaming(f"stages: stage {number}"):
            stages.append(replace(built, equation=_equation_in(stage, space)))
    if stages:
        built = replace(built, stages=(*stages,), durations=durations(r.stages), repeat=r.repeat)
    is_driven = r.stages or built.equation.has_source  # a stage may add a field too
    if np.abs(built.profile).max() < 1e-100 and not is_driven:
        raise InputError("initial: the field is zero, or below 1e-100, at every grid point")
    for part in built.parts:
        if isinstance(table := part.equation.space.given.dispersion_relation, Samples):
            warn_if_table_is_narrow(table, grid, part.field)
    return built


def _component_recipes(r: Any, stage: Mapping[str, Any] = {}) -> dict[str, Any]:
    return {name: r._replace(**keys) for name, keys in component_keys(r, stage).items()}


def _equation_in(stage: Mapping[str, Any], space: Space) -> Any:
    """Return the equation, or the system of them, that holds during a stage."""
    r = space.given
    space = replace(space, given=r._replace(**stage_keys(stage)))
    return System.of(space, _component_recipes(r, stage)) if r.components else Equation.of(space)


def _single(space: Space) -> Background:
    """Return the background of a single field."""
    r, grid, equation = space.given, space.grid, Equation.of(space)
    ground, omega = prepared_state(space, equation) if starts_from_stationary(r) else (None, None)
    profile = initial_profile(space, equation, ground)
    S = speed_on_grid(r)
    if S and not abs(S / (2 * r.beta)) < grid.k_max:
        raise InputError(f"S: a grid of N = {grid.N} cannot carry the speed {r.S:g}")
    return Background(grid, equation, profile, S, omega)


def _coupled(space: Space) -> Background:
    """Return the background of components. Each initial field may use those before it."""
    recipes = _component_recipes(space.given)
    system = System.of(space, recipes)
    states, earlier = prepared_mixture(space, recipes), dict[str, np.ndarray]()
    for n, (name, equation) in enumerate(zip(recipes, system.equations, strict=True)):
        with blaming(f"components: {name}"):
            ground = states[n][0] if n in states else None
            earlier[name] = initial_profile(equation.space, equation, ground, earlier)
    omega: Any = np.array([states[n][1] if n in states else np.nan for n in range(len(recipes))])
    profile = np.array(list(earlier.values()))
    return CoupledBackground(space.grid, system, profile, 0.0, omega if states else None)
