"""The formulas of a step, written once for both engines.

    local step        u <- u exp(i (G(x, |u|²) + potential) dt), with loss integrated along
    dispersive step   u <- F⁻¹[exp(iP(k)) F[u]]

The numpy engine applies them to arrays. The compiled one applies them once to stand-ins, and
records what they do. So they use only ufuncs on the fields and the time, and the transforms of
`Operations`. The time passes in the dispersive steps, and stands still in the local ones. A local
step that changes more than the phase is one step of the classical Runge-Kutta method.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from nisweep.problem.system import Interaction, intensity_of
from nisweep.schemes.scheme import Scheme

JUST_AFTER = 1e-9  # of a step: what a formula switches at t = 0 has happened when the run starts
Fields = Any  # an array of objects, one for each component, on which arithmetic acts one by one


class Operations(Protocol):
    """What an engine does beyond ufuncs. `grid` has the wavenumbers and the transforms."""

    grid: Any

    def exp_i(self, angle: Any) -> Any:
        """Return exp(i angle)."""

    def stored(self, *modes: Any) -> Sequence[Any]:
        """Return these functions of the wavenumber, evaluated once for all their later uses."""


def stacked(components: Iterable[Any]) -> Fields:
    """Return the fields of the components as one value, without copying them."""
    items = list(components)
    result = np.empty(len(items), object)
    for n, item in enumerate(items):
        result[n] = item
    return result


def runge_kutta(
    u: Any, slope: Callable[[Any, float], Any], first: Any, second: Any, h: float, k1: Any = None
) -> Any:
    """Return one step of u' = slope(u, fraction of h) + a linear part.

    The linear part alone multiplies u by `first` in the first half of the step, and by `second` in
    the other. `k1` is the slope at the start, if that is known.
    """
    middle, k1 = first * u, first * (slope(u, 0) if k1 is None else k1)
    k2 = slope(middle + h / 2 * k1, 0.5)
    k3 = slope(middle + h / 2 * k2, 0.5)
    k4 = slope(second * (middle + h * k3), 1)
    return second * (middle + h / 6 * (k1 + 2 * (k2 + k3))) + h / 6 * k4


class Component:
    """The terms of one component's equation. `fields` are always those of all the components."""

    def __init__(self, scheme: Scheme, grid: Any, interaction: Interaction | None = None) -> None:
        self.scheme, self.grid, self.interaction = scheme, grid, interaction
        self.own = interaction.own if interaction else 0
        self.equation = equation = scheme.background.equation
        self.kernel, self.weight = equation.on_modes("kernel"), equation.on_modes("weight")
        self.has_term = bool(interaction and interaction.has_term)
        self.cutoff = scheme.passband(grid).astype(float) if scheme.cutoff < 1 else None
        self._tables: dict[tuple[str, float], Any] = {}

    def _once(self, name: str, fraction: float, make: Callable[[], Any]) -> Any:
        """Return make(), which is cached by name and fraction unless the equation depends on t."""
        if self.equation.uses_time:
            return make()
        if (name, fraction) not in self._tables:
            self._tables[name, fraction] = make()
        return self._tables[name, fraction]

    def multiplier(self, fraction: float, t: Any) -> Any:
        """Return what dispersion multiplies the Fourier modes by, in a fraction of a step."""
        return self._once("modes", fraction, lambda: self.scheme.multiplier(self.grid, fraction, t))

    def factor(self, fraction: float, t: Any) -> Any:
        """Return what the potential and the loss multiply the field by, in a fraction of a step."""
        tau = fraction * self.scheme.dt
        return self._once("points", fraction, lambda: np.exp(1j * tau * self.equation.rate(t)))

    def uniform_factor(self, fraction: Any, t: Any) -> Any:
        """Return the factor of the spatially uniform potential and loss, from the time t onward."""
        rate = self.scheme.mean(lambda at: self.equation.rate(at, uniform=True), t, fraction)
        return np.exp(1j * fraction * self.scheme.dt * rate)

    def half_step(self, t: Any) -> Any:
        """Return the integrating factor over half a step: dispersion, and what is uniform."""
        return self._once(
            "half",
            0.5,
            lambda: self.scheme.multiplier(self.grid, 0.5, t) * self.uniform_factor(0.5, t),
        )

    def intensities(self, fields: Fields) -> Callable[[int], Any]:
        """Return a function that gives any component's intensity, as this one's G sees it."""

        def intensity(n: int) -> Any:
            if self.kernel is None:
                return intensity_of(fields[n])
            return self.grid.multiply_modes(self.kernel, intensity_of(fields[n])).real

        return _memoised(intensity)

    def _nonlinear(self, fields: Fields, t: Any) -> Any:
        """Return G u."""
        intensity = self.intensities(fields)
        G = self.equation.G(intensity(self.own), t)
        if self.interaction and self.interaction.has_G:
            G = G + self.interaction.G(fields, intensity, t)
        return G * fields[self.own]

    def _forcing(self, fields: Fields, t: Any) -> Any:
        """Return what the drive and the coupling add to u_t."""
        if self.interaction and self.has_term:
            return self.equation.source(t) + 1j * self.interaction.term(fields, t)
        return self.equation.source(t)

    def local_slope(self, fields: Fields, t: Any) -> Any:
        """Return u_t without dispersion, the potential and the loss."""
        Gu = self._nonlinear(fields, t)
        Gu = Gu if self.weight is None else self.grid.multiply_modes(self.weight, Gu)
        return 1j * Gu + self._forcing(fields, t)

    def modal_slope(self, fields: Fields, t: Any) -> Any:
        """Return the Fourier modes of u_t, without what the integrating factor holds."""
        equation, grid, Gu = self.equation, self.grid, self._nonlinear(fields, t)
        rest = self._forcing(fields, t)
        if equation.has_forcing:
            rest = 1j * equation.rate(t, uniform=False) * fields[self.own] + rest
        is_forced = equation.has_forcing or self.has_term
        if self.weight is None:
            slope = grid.transform(1j * Gu + rest if is_forced else 1j * Gu)
        else:
            slope = self.weight * grid.transform(1j * Gu)
            slope = slope + grid.transform(rest + 0 * Gu) if is_forced else slope
        return slope if self.cutoff is None else self.cutoff * slope


def _memoised(function: Callable[[int], Any]) -> Callable[[int], Any]:
    """Return the function with a cache. That of functools takes longer to make than a step."""
    known: dict[int, Any] = {}

    def memoised(n: int) -> Any:
        if n not in known:
            known[n] = function(n)
        return known[n]

    return memoised


class Formulas:
    """The substeps of a scheme, for all of its components. `clock` is the time, in steps."""

    def __init__(self, scheme: Scheme, operations: Operations) -> None:
        self.scheme, self.dt = scheme, scheme.dt
        self.operations, self.grid = operations, operations.grid
        self.equation: Any = scheme.background.equation
        self.clock: Any = 0.0
        parts = zip(scheme.parts, scheme.background.interactions, strict=True)
        self.components = [Component(part, self.grid, interaction) for part, interaction in parts]

    def time(self, fraction: float) -> Any:
        """Return the time at this fraction of the current step."""
        return (self.clock + (fraction + JUST_AFTER)) * self.dt

    def _rotated(self, part: Component, fields: Fields, fraction: float, t: Any) -> Any:
        """Return a component after a local substep that only shifts its phase and damps it."""
        intensity, tau = part.intensities(fields), fraction * self.dt
        if part.interaction:
            angle = self.equation.angle(part.own, intensity, tau, t)
        else:
            angle = self.equation.angle(intensity(0), tau, t)
        u = fields[part.own] * self.operations.exp_i(angle)
        return u * part.factor(fraction, t) if part.equation.has_linear_part else u

    def local(self, fields: Fields, fraction: float, t: Any) -> Fields:
        """Return the fields after a local substep."""
        parts = self.components
        if self.equation.changes_only_phase:
            return stacked(self._rotated(part, fields, fraction, t) for part in parts)

        def slope(fields: Fields, _: float) -> Fields:
            return stacked(part.local_slope(fields, t) for part in parts)

        half = stacked(part.factor(fraction / 2, t) for part in parts)
        return runge_kutta(fields, slope, half, half, fraction * self.dt)

    def transforms(self, fields: Fields) -> Fields:
        """Return the Fourier modes of each component."""
        return stacked(map(self.grid.transform, fields))

    def inverses(self, modes: Fields) -> Fields:
        """Return the field of each component from its Fourier modes."""
        return stacked(map(self.grid.inverse, modes))

    def modal_slopes(self, fields: Fields, t: Any) -> Fields:
        """Return `Component.modal_slope` for each component."""
        return stacked(part.modal_slope(fields, t) for part in self.components)

    def rk4ip(self, fields: Fields, modes: Fields) -> Fields:
        """Return the Fourier modes after one step, from the fields and their modes before it."""

        def slope(modes: Fields, fraction: float) -> Fields:
            return self.modal_slopes(self.inverses(modes), self.time(fraction))

        first, second = (
            stacked(part.half_step(self.time(start)) for part in self.components)
            for start in (0, 0.5)
        )
        k1 = self.modal_slopes(fields, self.time(0))
        return runge_kutta(modes, slope, first, second, self.dt, k1)
