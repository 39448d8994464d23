"""Parameters turned into arrays: the equation and its initial field, whatever the time step."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs import formula
from nisweep.inputs.samples import Samples
from nisweep.memo import remembered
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
    beta: float
    gamma: float
    potential: np.ndarray
    profile: np.ndarray
    S: float

    @property
    def K(self) -> float:
        """Wavenumber of the carrier."""
        return -self.S / (2 * self.beta)

    @cached_property
    def field(self) -> np.ndarray:
        return self.profile * np.exp(1j * self.K * self.grid.x)

    @cached_property
    def nonlinear_rate(self) -> float:
        """|gamma| max|u|², which bounds every growth rate."""
        with np.errstate(over="ignore"):
            return float(abs(self.gamma) * np.abs(self.profile).max() ** 2)

    @cached_property
    def natural_rate(self) -> float:
        """The fastest rate at which nonlinearity, potential or dispersion reshapes the field."""
        shape = self.profile / np.abs(self.profile).max()
        spreads = (
            np.sqrt(_variance(self.potential, np.abs(shape) ** 2)),
            abs(self.beta) * _variance(self.grid.k, self.grid.spectrum(shape) ** 2),
            abs(self.beta) / self.grid.L**2,
        )
        return float(max(self.nonlinear_rate, *spreads))

    def noise(self, seed: int) -> np.ndarray:
        """Complex Gaussian noise of unit r.m.s., set by seed and N alone, and zero on a wall."""
        real, imag = np.random.default_rng(seed).standard_normal((2, self.grid.N))
        noise = (real + 1j * imag) / np.sqrt(2)
        noise[: self.grid.unknowns.start] = 0
        return noise


def _variance(values: np.ndarray, weights: np.ndarray) -> float:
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
    return Background(grid, r.beta, r.gamma, potential, profile, S)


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
