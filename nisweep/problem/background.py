"""Parameters turned into arrays: the equation and its initial field, whatever the time step."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs import formula
from nisweep.inputs.samples import Samples
from nisweep.memo import remembered
from nisweep.problem.equation import CUBIC, Equation
from nisweep.problem.exact import soliton_profile
from nisweep.problem.grid import Grid
from nisweep.problem.parameters import NAMED_STATES, Parameters
from nisweep.problem.resample import on_grid


class Recipe(NamedTuple):
    """The parameters that determine a background."""

    N: int
    L: float
    boundary: str
    beta: float
    gamma: float
    A: float
    omega: float | None
    S: float
    exact_speed: bool
    initial: str | Samples
    potential: str | Samples


@dataclass(frozen=True, eq=False)
class Background:
    """`profile` is the initial field at rest; `field` is the same, moving at the speed `S`."""

    grid: Grid
    equation: Equation
    profile: np.ndarray
    S: float

    @property
    def K(self) -> float:
        """Wavenumber of the carrier."""
        return self.S and -self.S / (2 * self.equation.beta)

    @cached_property
    def field(self) -> np.ndarray:
        return self.profile * np.exp(1j * self.K * self.grid.positions[0])

    @cached_property
    def nonlinear_rate(self) -> float:
        """The largest |I dG/dI|, which bounds every growth rate: |gamma| max|u|² if G is cubic."""
        with np.errstate(all="ignore"):
            return float(np.abs(self.equation.coupling(np.abs(self.profile) ** 2)).max())

    @cached_property
    def natural_rate(self) -> float:
        """The fastest rate at which any one term of the equation reshapes the field."""
        grid, equation = self.grid, self.equation
        shape = self.profile / np.abs(self.profile).max()
        density, power = np.abs(shape) ** 2, grid.spectrum(shape) ** 2
        width = np.sqrt(max(sum(_variance(k, power) for k in grid.wavenumbers), grid.L**-2))
        rates = [
            self.nonlinear_rate,
            np.sqrt(_variance(equation.potential, density)),
            np.average(np.abs(equation.loss) + 0 * density, weights=density),
            *np.abs([equation.frequency(width), equation.frequency(-width)]),
        ]
        if not equation.is_cubic:
            rates.append(np.sqrt(_variance(equation.G(np.abs(self.profile) ** 2), density)))
        return float(max(rates)) or 1e-100

    @property
    def k_physical(self) -> float:
        """Twice as far from the carrier as the equation's own modulational instability reaches."""
        equation, k = self.equation, self.grid.k
        if equation.is_quadratic and equation.beta:
            return abs(self.K) + 2 * np.sqrt(2 * self.nonlinear_rate / abs(equation.beta))
        even = np.abs(equation.frequency(k) + equation.frequency(-k)) / 2
        return 2 * float(np.abs(k[even <= 2 * self.nonlinear_rate]).max())

    def noise(self, seed: int) -> np.ndarray:
        """Complex Gaussian noise of unit r.m.s., set by seed and N alone, and zero on a wall."""
        real, imag = np.random.default_rng(seed).standard_normal((2, *self.grid.shape))
        return self.grid.zero_on_walls((real + 1j * imag) / np.sqrt(2))


def _variance(values: np.ndarray, weights: np.ndarray) -> float:
    values = np.broadcast_to(values, weights.shape)
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def recipe(parameters: Parameters) -> Recipe:
    return Recipe._make(getattr(parameters, name) for name in Recipe._fields)


def background(parameters: Parameters) -> Background:
    return _build(recipe(parameters))


@remembered
def _build(r: Recipe) -> Background:
    grid = Grid(r.N, r.L, r.boundary)
    with blaming("potential"):
        potential = _sample(r.potential, grid, r)
        if np.abs(potential.imag).max() > 1e-12 * np.abs(potential).max():
            raise InputError("must be real")
    potential = potential.real.copy()
    profile = _profile(r, grid, potential).astype(complex)
    profile[: grid.unknowns.start] = 0
    if np.abs(profile).max() < 1e-100:
        raise InputError("initial: the field is zero, or below 1e-100, at every grid point")
    S = r.S
    if r.boundary == "periodic" and not r.exact_speed:
        quantum = 4 * np.pi * abs(r.beta) / r.L
        S = float(np.rint(S / quantum) * quantum)
    if not abs(S / (2 * r.beta)) < grid.k_max:
        raise InputError(f"S: a grid of N = {r.N} cannot carry the speed {r.S:g}")
    return Background(grid, Equation(r.beta, 0, 0, r.gamma, CUBIC, {}, potential, 0.0), profile, S)


def _profile(r: Recipe, grid: Grid, potential: np.ndarray) -> np.ndarray:
    if r.initial == "soliton":
        return soliton_profile(grid.x, r.A, r.beta, r.gamma)
    if r.initial == "plane-wave":
        return np.full(r.N, r.A / np.sqrt(abs(r.gamma) or 1))
    if r.initial == "stationary":
        from nisweep.problem.stationary import stationary_state

        assert r.omega is not None
        return stationary_state(grid, potential, r.beta, r.gamma, r.omega)
    with blaming("initial"):
        if (
            isinstance(r.initial, str)
            and len(r.initial) > 5
            and r.initial.replace("-", "").isalpha()
        ):
            raise InputError(f"unknown state '{r.initial}'; {suggestion(r.initial, NAMED_STATES)}")
        return _sample(r.initial, grid, r)


def _sample(profile: str | Samples, grid: Grid, r: Recipe) -> np.ndarray:
    if isinstance(profile, Samples):
        return on_grid(profile, grid)
    names = {"x": grid.x, "L": r.L, "A": r.A, "beta": r.beta, "gamma": r.gamma}
    if r.omega is not None:
        names["omega"] = r.omega
    values = np.broadcast_to(formula.evaluate(profile, **names), grid.N)
    if not np.isfinite(values).all():
        raise InputError(f"not finite at x = {grid.x[np.argmin(np.isfinite(values))]:g}")
    return values
