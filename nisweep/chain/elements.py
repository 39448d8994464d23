"""The stages that take no time: `apply`, `filter` and `noise`."""

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs.formula import CHANGING, OF_FIELD, POSITION, WAVENUMBER
from nisweep.measure.observables import Observables
from nisweep.problem.grid import Grid

Element = Callable[[np.ndarray, float, int], np.ndarray]  # of u, t and the repetition
Moved = Callable[[np.ndarray], np.ndarray]  # takes a field from the user's grid to that of a run


def _ranks(axis: Grid) -> np.ndarray:
    """Return each Fourier mode's place in the order 0, -1, 1, -2, 2, ..., which no N changes."""
    if axis.boundary != "periodic":
        return np.arange(axis.N)
    index = np.rint(np.fft.fftfreq(axis.N) * axis.N).astype(int)
    return np.asarray(2 * np.abs(index) - (index < 0))


def white_noise(grid: Grid, components: int, seed: int, stage: int, repetition: int) -> np.ndarray:
    """Return complex Gaussian noise of unit r.m.s. for each component, which is zero on a wall.

    It is drawn mode by mode from a counter-based generator. So a draw does not depend on those
    before it, and two grids in one box have the same draw for every mode that they share.
    """
    *across, along = map(_ranks, grid.axes)
    modes = np.empty((components, *grid.shape), complex)
    for component, *line in product(range(components), *map(range, grid.shape[:-1])):
        ranks = [int(axis[n]) for axis, n in zip(across, line, strict=True)]
        place = sum(rank << (32 * dim) for dim, rank in enumerate(ranks))
        bits = np.random.Philox(key=[seed, stage], counter=[0, place, component, repetition])
        draw = np.random.Generator(bits).standard_normal(2 * along.size).view(complex)
        modes[(component, *line)] = draw[along]
    return grid.inverse(modes) / np.sqrt(2)


class Noise:
    """The element that adds noise with this `rms` at each point of the user's `grid`."""

    def __init__(self, rms: float, grid: Grid, seed: int, stage: int, moved: Moved | None) -> None:
        self.rms, self.grid, self.seed, self.stage, self.moved = rms, grid, seed, stage, moved

    def __call__(self, u: np.ndarray, t: float, repetition: int) -> np.ndarray:
        if not self.rms:
            return u
        components = len(u) if u.ndim > len(self.grid.shape) else 1
        noise = self.rms * white_noise(self.grid, components, self.seed, self.stage, repetition)
        return np.asarray(u + (self.moved(noise) if self.moved else noise).reshape(u.shape))


class _Formulas:
    """A formula for all components, or one for each of some of them."""

    variable: str
    needs: frozenset[str]  # a formula is suspect if a constant has taken all of these from it

    def __init__(self, given: Any, observables: Observables) -> None:
        self.observables, self.grid, names = observables, observables.grid, observables.components
        if not isinstance(given, str):
            self.texts = {names.index(name): text for name, text in given}
        elif "u" in names and len(names) > 1 and observables.uses_own_field(given):
            raise InputError("`u` is one of the components here; give a formula for each of them")
        else:
            self.texts = dict.fromkeys(range(len(names) or 1), given)

    def check_constants(self, place: str) -> None:
        """Warn of a constant that hides a name. Refuse one that leaves a formula pointless."""
        for text in self.texts.values():
            for name in self.observables.hidden_in(text):
                lost = self.observables.varies_with[name] & self.needs
                if lost and not self.observables.varies(text) & self.needs:
                    meant = WAVENUMBER if self.variable == WAVENUMBER else "field"
                    raise InputError(f"the constant '{name}' hides the {meant}; rename it")
                message = f"{place}: '{name}' is your constant here, which hides nisweep's own"
                warnings.warn(message, stacklevel=2)

    def values(self, u: np.ndarray, t: float) -> dict[int, Any]:
        return self.observables.functions(self.texts, u, t, self.variable)

    def copy_of_components(self, u: np.ndarray) -> np.ndarray:
        return np.array(u.reshape(-1, *self.grid.shape), complex)


class Apply(_Formulas):
    """The element that replaces the field by a formula. A component without one is unchanged."""

    variable, needs = POSITION, OF_FIELD

    def __call__(self, u: np.ndarray, t: float, repetition: int) -> np.ndarray:
        result = self.copy_of_components(u)
        for component, value in self.values(u, t).items():
            result[component] = value
        return self.grid.zero_on_walls(result).reshape(u.shape)


class Filter(_Formulas):
    """The element that multiplies the Fourier transform by a formula, cached if it is constant."""

    variable, needs = WAVENUMBER, frozenset({WAVENUMBER})

    def __init__(self, given: Any, observables: Observables) -> None:
        super().__init__(given, observables)
        self.varies = any(observables.varies(text) & CHANGING for text in self.texts.values())
        self.multipliers: dict[int, np.ndarray] = {}

    def __call__(self, u: np.ndarray, t: float, repetition: int) -> np.ndarray:
        if self.varies or not self.multipliers:
            found = self.values(u, t).items()
            self.multipliers = {n: np.fft.ifftshift(values) for n, values in found}
            if not self.varies and not np.isfinite(list(self.multipliers.values())).all():
                raise InputError("not finite at every wavenumber, as sin(k)/k is not at k = 0")
        result = self.copy_of_components(u)
        for component, multiplier in self.multipliers.items():
            result[component] = self.grid.multiply_modes(multiplier, result[component])
        return result.reshape(u.shape)


def formula_element(kind: str, given: Any, observables: Observables) -> Apply | Filter:
    """Return the element of a stage with `apply` or `filter`."""
    with blaming(kind):
        return (Apply if kind == "apply" else Filter)(given, observables)


def check_elements(stages: Any, observables: Observables) -> None:
    """Raise InputError if a formula of the stages is wrong. It is tried on a small grid."""
    trial = observables.on_small_grid()
    for number, ((kind, given), *_) in enumerate(stages, start=1):
        if kind in ("apply", "filter"):
            with blaming(f"stages: stage {number}"):
                element = formula_element(kind, given, trial)
                with blaming(kind):
                    element(trial.u0, 0.0, 0)
                    element.check_constants(f"stages: stage {number}: {kind}")
