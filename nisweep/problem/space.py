"""Evaluates a user's formulas and samples on a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs import formula, syntax
from nisweep.inputs.formula import POSITION, WAVENUMBER, Expression, Variables
from nisweep.inputs.samples import Samples
from nisweep.problem.grid import Grid
from nisweep.problem.operators import GridScope
from nisweep.problem.resample import on_grid
from nisweep.problem.tables import interpolant

_NODES, _HALVINGS = 12, 44  # the transform of a response is then exact to round-off
_MOST_LAPS = 1024  # times that a response may wrap round the box
_ENDED, _LOST = 1e-12, 1e-6  # parts of a response: what is left out, and the most that may be
_DELAYS = 2 ** np.linspace(-_HALVINGS, 20, 2**15)  # in boxes; a response's tail is sought at these
_INSTANT = 1e-100
_LATTICES = {1: (401, (1,)), 2: (144, (1, 89)), 3: (101, (1, 40, 85))}  # points, generating vector


class _Elsewhere(GridScope):
    """A scope at places other than the grid's. Its integrals are still over the grid."""

    def __init__(self, scope: GridScope, values_on_grid: dict[str, Any]) -> None:
        super().__init__(scope.values, scope.variables, scope.grid)
        self.on_grid = GridScope(values_on_grid, scope.variables, scope.grid)

    def value(self, expression: Expression) -> Any:
        if not expression.needs_other_points:
            return super().value(expression)
        if POSITION in expression.varies_with:
            raise InputError(f"{expression.symbol} has values only at the points of the grid")
        return self.on_grid.value(expression)


@dataclass(frozen=True, eq=False)
class Space:
    """A grid with the problem's keys, which is all that a term needs to evaluate itself.

    `given` has the keys as attributes: those of the `own` one, if there are `components`. For
    `ideal`, see `background.background`.
    """

    given: Any
    grid: Grid
    ideal: bool = False
    is_earlier: bool = False  # formulas are taken just before their time, ahead of any switch
    components: tuple[str, ...] = ()
    own: int = 0

    @cached_property
    def constants(self) -> dict[str, Any]:
        """The user's constants. They hide any other name, since they may be older than it."""
        return dict(self.given.constants)

    @cached_property
    def coefficients(self) -> dict[str, Any]:
        """The equation's own numbers, which any formula may use, and the names of `optics`."""
        given, grid = self.given._asdict(), self.grid
        numbers = {name: v for name, v in given.items() if isinstance(v, float) and name != "S"}
        numbers |= given["optics"].definitions if given["optics"] else {}
        return numbers | {"beta2": 2 * given["beta"]} | {a.L: grid.keys[a.L] for a in grid.names}

    def names(self, text: str, **places: Any) -> tuple[dict[str, Any], dict[str, Variables]]:
        """Return the values of a formula's names, and what they and `t` vary with.

        The positions and the wavenumbers are the grid's, but for those among `places`.
        """
        grid = self.grid
        on_grid = grid.coordinates(with_radius="r" not in places and "r" in formula.names(text))
        on_grid |= {names.k: k for names, k in zip(grid.names, grid.wavenumbers, strict=True)}
        own = [name for name in (*on_grid, *places, "t") if name not in self.constants]
        values = formula.CONSTANTS | self.coefficients | on_grid | places | self.constants
        return values, {name: formula.NAMES[name].varies_with for name in own}

    def formula(self, text: str, **places: Any) -> Callable[..., Any]:
        """Return a formula as a function of t and further names, on the grid or at `places`.

        It is a function of the wavenumber if those are wavenumbers, and else of the position.
        """
        values, variables = self.names(text, **places)
        other = POSITION if "k" in places else WAVENUMBER
        is_elsewhere = places and not formula.acts_pointwise(text)
        trees: list[Expression] = []  # it is bound at the first call, which names the rest

        def value(t: Any = 0.0, /, **more: Any) -> Any:
            given = more | {"t": t} | self.constants
            scope = GridScope(values | given, variables, self.grid)
            if is_elsewhere:
                scope = _Elsewhere(scope, self.names(text)[0] | given)
            if not trees:
                fields = dict.fromkeys(more.keys() - self.constants.keys(), frozenset({POSITION}))
                scope.variables = variables | fields
                trees.append(require_free_of(other, scope.bind(text), text))
            with np.errstate(all="ignore"):
                return scope.value(trees[0])

        def earlier_value(t: Any = 0.0, /, **more: Any) -> Any:
            return just_before(lambda time: value(time, **more), t)

        return earlier_value if self.is_earlier else value

    def uses_time(self, profile: str | Samples) -> bool:
        """Return whether a formula depends on the time."""
        return uses_time(self.given, profile)

    def as_text(self, profile: str | Samples) -> str:
        """Return a formula with numbers in place of their names, or the source of some samples."""
        if isinstance(profile, Samples):
            return profile.source or "samples"
        known = {n: v for n, v in self.given._asdict().items() if isinstance(v, float)}
        known = {n: v for n, v in known.items() if n not in self.components} | self.constants

        def shown(value: complex) -> str:
            text = f"{value:.5g}".replace("j", "i")
            return text if isinstance(value, float) and value >= 0 else f"({text})"

        return syntax.replaced(profile, {name: shown(value) for name, value in known.items()})

    def sample(self, profile: str | Samples) -> Any:
        """Return a profile's values at t = 0, in a shape that broadcasts to the grid's."""
        if isinstance(profile, Samples):
            return on_grid(profile, self.grid)
        return self.finite(self.formula(profile)())

    def relation(
        self, given: str | Samples, checked_at: tuple[Any, ...] = ()
    ) -> Callable[[tuple[Any, ...], Any], Any]:
        """Return a formula or a table over k as a function of the wavenumbers and t.

        A formula must be finite at the wavenumbers `checked_at`, by default the grid's.
        """
        grid, names = self.grid, [axis.k for axis in self.grid.names]
        if isinstance(given, Samples):
            return interpolant(given, grid)
        self.require_wavenumbers()

        def relation(k: tuple[Any, ...], t: Any) -> Any:
            wavenumbers = dict.fromkeys(names, 0.0) | dict(zip(names, k, strict=False))
            return self.formula(given, **wavenumbers)(t)

        if not np.isfinite(relation(checked_at or grid.wavenumbers, 0.0)).all():
            raise InputError("not finite at every wavenumber of the grid")
        return relation

    def require_wavenumbers(self) -> None:
        """Raise InputError if a constant hides a wavenumber."""
        if hidden := self.constants.keys() & {axis.k for axis in self.grid.names}:
            raise InputError(f"the constant '{min(hidden)}' hides the wavenumber; rename it")

    def tail(self, text: str, boxes: Any = 1) -> Any:
        """Return about which part of the area of |h(x ≥ 0)| lies beyond so many box lengths."""
        # Far out, a formula that has long vanished may turn into 0 times infinity.
        heights = np.nan_to_num(np.abs(self.formula(text, x=self.grid.L * _DELAYS)()), posinf=1e200)
        areas = np.cumsum((heights.clip(0, 1e200) * _DELAYS)[::-1])[::-1]
        return areas[np.searchsorted(_DELAYS, boxes)] / (areas[0] or 1)

    def laps(self, text: str) -> int:
        """Return how many box lengths a response h(x ≥ 0) spans. Refuse one that does not end."""
        tails = self.tail(text, np.arange(1, _MOST_LAPS + 1))
        if tails[-1] > _LOST:
            raise InputError(
                f"has not died away at a delay of {_MOST_LAPS} times L; take a larger L, or give "
                "its Fourier transform to `convolve` in `nonlinearity`"
            )
        return 1 + int(np.sum(tails[:-1] > _ENDED))

    def causal_response(self, text: str) -> np.ndarray:
        """Return the Fourier transform of h(x ≥ 0) over its area, by Gauss's rule in each cell.

        Sampling h would cost O(dx²). The first cell is halved over and over, as h may be brief.
        Each wave of the grid has the box's period, so a longer h is summed over its laps.
        """
        grid, (nodes, weights) = self.grid, np.polynomial.legendre.leggauss(_NODES)
        within = (1 + nodes[:, None]) / 2 * grid.dx
        delays = within + grid.dx * np.arange(grid.N)
        later = self.formula(text, x=delays)() * np.ones((_NODES, 1)) * (np.arange(grid.N) > 0)
        for lap in range(1, self.laps(text)):
            later = later + self.formula(text, x=delays + lap * grid.L)()
        modes = weights @ (np.fft.fft(later) * np.exp(-1j * grid.k * within))
        for fraction in 0.5 ** np.arange(1, _HALVINGS):
            x = fraction * (grid.dx + within)
            modes += fraction * weights @ (self.formula(text, x=x)() * np.exp(-1j * grid.k * x))
        if np.iscomplexobj(later) or not abs(modes[0]) > 1e-9 * np.abs(modes).max():
            raise InputError("must be real and finite for x ≥ 0, with an area that is not zero")
        return np.asarray(modes / modes[0])

    def cell_means(self, text: str) -> np.ndarray:
        """Return a formula's mean over each cell, by a rank-1 lattice rule.

        No two of its points have a coordinate in common, so it locates a jump along any axis well.
        """
        grid, (count, strides) = self.grid, _LATTICES[len(self.grid.shape)]
        total, with_radius = np.zeros(1), "r" in formula.names(text)
        for shifts in (np.outer(range(count), strides) % count + 0.5) / count - 0.5:
            sides = zip(grid.positions, shifts, grid.axes, strict=True)
            places = grid.coordinates(tuple(p + s * a.dx for p, s, a in sides), with_radius)
            total = total + self.formula(text, **places)()
        return self.finite(total / count)

    def finite(self, values: Any) -> Any:
        """Return values on the grid, or raise InputError with a place where one is not finite."""
        if not np.isfinite(values).all():
            grid = self.grid
            is_finite = np.broadcast_to(np.isfinite(values), grid.shape)
            at = np.unravel_index(np.argmin(is_finite), grid.shape)
            sides = zip(grid.names, grid.axes, at, strict=True)
            place = ", ".join(f"{names.x} = {axis.x[m]:g}" for names, axis, m in sides)
            raise InputError(f"not finite at {place}")
        return values


def just_before(function: Callable[[Any], Any], t: Any) -> Any:
    """Return a function's value an instant before the time t, or at t where that is not finite."""
    before = function(t - _INSTANT)
    return np.where(np.isfinite(before), before, function(t))[()]


def require_free_of(variable: str, tree: Expression, text: str = "") -> Expression:
    """Return a formula's tree, or raise InputError if it depends on the position or wavenumber."""
    if variable in tree.varies_with:
        name = min(n.symbol for n in tree.nodes() if not n.operands and variable in n.varies_with)
        if text and name not in formula.names(text):  # it came with a name that stands for more
            name = "wavelength"
        wanted = POSITION if variable == WAVENUMBER else WAVENUMBER
        raise InputError(
            f"unknown name '{name}' in a function of the {wanted}; it works inside an operator "
            "such as integral"
        )
    return tree


def uses_time(given: Any, profile: str | Samples | None) -> bool:
    """Return whether a formula depends on the time, which a constant called t would hide."""
    return "t" in formula.names(profile) - dict(given.constants).keys()


def starts_from_stationary(given: Any) -> bool:
    """Return whether the initial field is the stationary state, or a formula in it (`ground`)."""
    if given.initial == "stationary":
        return True
    is_formula = isinstance(given.initial, str) and "ground" in given.initial
    return is_formula and "ground" in formula.names(given.initial) - dict(given.constants).keys()


def switches_in_time(given: Any) -> bool:
    """Return whether a term that shapes a stationary state may jump as the time passes."""
    texts: tuple[Any, ...] = given.potential, given.nonlinearity, given.dispersion_relation
    texts += (getattr(given, "coupling", None),)
    return any(uses_time(given, text) and has_jumps(text) for text in texts)


def has_jumps(profile: str | Samples) -> bool:
    """Return whether a formula uses a discontinuous function."""
    return formula.has_jumps(profile)


class GridFunction:
    """The value of a key, such as `potential`, on the grid. Calling it gives that at a time t."""

    def __init__(self, space: Space, key: str, averaged: bool = False) -> None:
        self.space, self.given = space, getattr(space.given, key)
        self.uses_time = space.uses_time(self.given)
        self.formula = space.formula(self.given) if self.uses_time else None
        with blaming(key):
            values = np.asarray(space.sample(self.given))
            is_plain = isinstance(self.given, str) and formula.acts_pointwise(self.given)
            self.is_averaged = averaged and is_plain and not self.uses_time
            if self.is_averaged and values.ndim:
                values = space.cell_means(self.given)
        self.is_complex = np.iscomplexobj(values) and bool(
            self.uses_time or np.abs(values.imag).max() > 1e-12 * np.abs(values).max()
        )
        self.values = values if self.is_complex else np.require(values.real, float, "C")

    def __call__(self, t: Any) -> Any:
        return self.formula(t) if self.formula else self.values
