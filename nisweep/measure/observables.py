"""The formulas of `observe`: from a field to the user's own numbers.

A part of a formula is a number, a function of the position, or a function of the wavenumber. A
reduction, such as `integral`, makes a number of either kind of function.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs import formula, syntax
from nisweep.inputs.formula import NAMES, POSITION, TIME, WAVENUMBER, Expression, Variables
from nisweep.measure import counting, subgrid
from nisweep.problem.grid import AXES, Grid
from nisweep.problem.operators import FieldScope

_OWN_FIELD = ("u", "u0", "u_hat")
_INTERPOLATING = frozenset({"largest", "argmax", "fwhm"})
QUANTITY = frozenset({TIME})  # what an earlier quantity varies with
Energy = Callable[[np.ndarray, float], float]


def _of_components(components: Sequence[str]) -> dict[str, tuple[str, int]]:
    """Return the names that components add, each with a single field's name for it and an index."""
    forms = {"{}0": "u0", "{}_hat": "u_hat", "I_{}": "I", "{}": "u"}
    return {
        form.format(name): (kind, n)
        for form, kind in forms.items()
        for n, name in enumerate(components)
    }


def field_names(dimensions: int, components: Sequence[str] = ()) -> dict[str, Variables]:
    """Return the names that formulas know of a field, each with what it varies with."""
    places = [name for axis in AXES[:dimensions] for name in (axis.x, axis.k)]
    own = ("t", "energy", "I", *_OWN_FIELD, *places, *"r" * (dimensions > 1))
    kinds = {name: name for name in own}
    kinds |= {name: kind for name, (kind, _) in _of_components(components).items()}
    return {name: NAMES[kind].varies_with for name, kind in kinds.items()}


def _variable_of(tree: Expression) -> str | None:
    """Return what an expression is a function of, or None if it is a number."""
    return min(tree.varies_with & {POSITION, WAVENUMBER}, default=None)


def require_number(tree: Expression) -> Expression:
    """Return a quantity's tree, or raise InputError if it is a function."""
    if variable := _variable_of(tree):
        raise InputError(
            f"this is a function of the {variable}, and no number; reduce it with "
            "integral, mean, largest, argmax or fwhm"
        )
    return tree


class _Samples(FieldScope):
    """Some fields of a run, by the names that formulas use. Each is worked out on first use.

    Its arrays have the shape (time, component, *grid). `u` names the `own` component, and `I` the
    sum of all their intensities.
    """

    place = "in a formula that measures one field"

    def __init__(self, observables: "Observables", fields: np.ndarray, t: np.ndarray) -> None:
        grid, self._observables, self._fields = observables.grid, observables, fields
        super().__init__(observables.numbers, observables.variables, grid, observables.multipliers)
        self.shape, self.t = (len(t), *grid.shape), self.as_numbers(t)
        self.u = fields.reshape(len(t), -1, *grid.shape)
        self.u0 = observables.u0.reshape(1, -1, *grid.shape)
        self.own = 0 if self.u.shape[1] == 1 else None
        self.quantities: dict[str, Any] = {}

    def measure(self, formulas: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        """Evaluate named formulas or functions, which later ones may then use, and return all.

        A name such as `width#1` is that of a part of a quantity.
        """
        for name, text in formulas:
            with blaming(name.partition("#")[0]), np.errstate(all="ignore"):
                self.quantities[name] = self._measured(text)
            self.variables = {**self.variables, name: QUANTITY}
        return self.quantities

    def _measured(self, text: Any) -> Any:
        if callable(text):
            return self._measured_by(text)
        return self.value(text if isinstance(text, Expression) else require_number(self.bind(text)))

    def _measured_by(self, function: Callable[..., np.ndarray]) -> np.ndarray:
        """Return what a user's function makes of the fields, their times and their coordinates."""
        components, grid = self._observables.components, self.grid
        coordinates = {"component": np.array(components)} if components else {}
        coordinates |= {names.x: axis.x for names, axis in zip(grid.names, grid.axes, strict=True)}
        fields = self.u if components else self.u[:, 0]
        return self.as_numbers(function(fields, self.t.ravel(), coordinates))

    def as_numbers(self, values: Any) -> np.ndarray:
        """Return one number for each field, in a shape that broadcasts with the fields."""
        return np.reshape(values, (-1, *[1] * len(self.grid.shape)))

    @cached_property
    def I(self) -> np.ndarray:  # noqa: E743
        return np.asarray(self.u.real**2 + self.u.imag**2)

    @cached_property
    def u_hat(self) -> np.ndarray:
        return self.grid.fourier_integral(self.u)

    @cached_property
    def _intensity(self) -> np.ndarray:
        return np.asarray(self.I[:, 0] if self.I.shape[1] == 1 else self.I.sum(1))

    @cached_property
    def _spectral_intensity(self) -> np.ndarray:
        return np.asarray((np.abs(self.u_hat) ** 2).sum(1))

    def density(self, in_k: bool) -> np.ndarray:
        return self._spectral_intensity if in_k else self._intensity

    @cached_property
    def r(self) -> np.ndarray:
        return self.grid.coordinates()["r"]

    @cached_property
    def energy(self) -> np.ndarray:
        return self.as_numbers(list(map(self._observables.energy, self._fields, self.t.flat)))

    def named(self, name: str) -> Any:
        observables = self._observables
        if name in self.quantities:
            return self.quantities[name]
        if name not in self.variables:
            return self.values[name]
        if name in observables.of_components:
            kind, component = observables.of_components[name]
            return getattr(self, kind)[:, component]
        if name in observables.places:
            return observables.places[name]
        if name in _OWN_FIELD:
            if self.own is None:
                meant = name.replace("u", observables.components[0], 1)
                raise InputError(f"{name}: there are several components; name one, as in {meant}")
            return getattr(self, name)[:, self.own]
        return self._intensity if name == "I" else getattr(self, name)

    def _rows(self, reduction: str, f: Expression) -> tuple[np.ndarray, bool]:
        """Return a real function's values for each field, and whether they are periodic."""
        values = np.broadcast_to(self.value(f), self.shape)
        if np.iscomplexobj(values):
            raise InputError(f"{reduction} takes a real function; use abs, real or imag")
        return values, self.grid.boundary == "periodic" and WAVENUMBER not in f.varies_with

    def _axis(self, reduction: str, f: Expression) -> tuple[float, float]:
        """Return the first point and the spacing of the one axis along which f varies."""
        grid = self.grid
        if grid.shape[1:]:
            raise InputError(f"{reduction} is for one dimension; use moments, such as mean(x^2)")
        if WAVENUMBER in f.varies_with:
            return grid.sorted_wavenumbers[0][0], 2 * np.pi / grid.L
        return grid.x[0], grid.dx

    def _between_points(self, find: Callable[..., Any], reduction: str, f: Expression) -> Any:
        """Return what a function of `subgrid` finds in each field."""
        stencil = self._observables.stencils.get(_variable_of(f), subgrid.USUAL)
        return self.as_numbers(find(*self._rows(reduction, f), stencil))

    def largest(self, f: Expression) -> np.ndarray:
        return self._between_points(subgrid.peak_height, "largest", f)

    def argmax(self, f: Expression) -> np.ndarray:
        first, spacing = self._axis("argmax", f)
        return first + spacing * self._between_points(subgrid.peak_position, "argmax", f)

    def fwhm(self, f: Expression) -> np.ndarray:
        _, spacing = self._axis("fwhm", f)
        return spacing * self._between_points(subgrid.full_width, "fwhm", f)

    def crossings(self, f: Expression) -> np.ndarray:
        if self.grid.shape[1:]:
            raise InputError("crossings is for one dimension; in two, there is vortices")
        return self.as_numbers(counting.sign_changes(*self._rows("crossings", f)))

    def vortices(self, f: Expression, field: Expression | None = None) -> np.ndarray:
        if len(self.grid.shape) != 2:
            raise InputError("vortices is for two dimensions")
        if field is None and self.own is None:
            first = self._observables.components[0]
            raise InputError(f"there are several components; name one, as in vortices(1, {first})")
        if any(WAVENUMBER in given.varies_with for given in (f, field or f)):
            raise InputError("vortices takes functions of the position")
        u = np.broadcast_to(self.value(field) if field else self.u[:, self.own], self.shape)
        return self.as_numbers(
            counting.vortices(u, self._rows("vortices", f)[0], self.grid.boundary)
        )


class Observables:
    """Named formulas, to be evaluated on the fields of one run, which starts from `u0`.

    A formula may use the names before it, the user's `constants`, which hide any name of the
    field's, and the `coefficients` of the equation. `energy` gives the Hamiltonian of a field.
    Where there are `components`, they are the first axis of a field. A function or a bound tree may
    take the place of a formula.
    """

    def __init__(
        self,
        formulas: Sequence[tuple[str, Any]],
        grid: Grid,
        u0: np.ndarray,
        constants: Mapping[str, Any],
        coefficients: Mapping[str, Any],
        energy: Energy,
        components: Sequence[str] = (),
    ) -> None:
        self.formulas, self.grid, self.u0, self.energy = formulas, grid, u0, energy
        self.constants, self.coefficients = dict(constants), dict(coefficients)
        self.components, self.of_components = tuple(components), _of_components(components)
        self.multipliers: dict[Any, Any] = {}
        self.stencils: dict[str | None, subgrid.Stencil] = {}  # by variable, if not the usual
        self.varies_with = field_names(len(grid.shape), components)
        self.variables = {n: v for n, v in self.varies_with.items() if n not in self.constants}
        self.numbers = formula.CONSTANTS | self.coefficients | self.constants
        sides = zip(grid.names, grid.positions, grid.sorted_wavenumbers, strict=True)
        self.places = {name: v for axis, x, k in sides for name, v in ((axis.x, x), (axis.k, k))}

    @staticmethod
    def has_operator(name: str) -> bool:
        """Return whether these formulas may use an operator that does not act point by point."""
        return hasattr(_Samples, name)

    def with_formulas(self, formulas: Sequence[tuple[str, Any]]) -> "Observables":
        """Return other formulas for the same run."""
        other = copy(self)
        other.formulas = formulas
        return other

    @property
    def interpolates(self) -> bool:
        """Whether a formula seeks a peak or a width between the samples."""
        used = (
            f.operators if isinstance(f, Expression) else syntax.operators(f)
            for _, f in self.formulas
        )
        return not all(map(_INTERPOLATING.isdisjoint, used))

    def interpolation_errors(self, u: np.ndarray, t: float, variable: str) -> dict[str, float]:
        """Return how each quantity changes if peaks and widths in a variable use two more points.

        That error depends on where a peak falls between the points, so two grids may share it.
        """
        if not self.interpolates:
            return {}
        wider = copy(self)
        wider.stencils = {variable: subgrid.WIDER}
        a, b = (measure(u[None], np.array([t])) for measure in (self, wider))
        return {name: abs(b[name][0] - a[name][0]) for name in a}

    def __call__(self, fields: np.ndarray, t: np.ndarray) -> dict[str, np.ndarray]:
        """Return each quantity's values, for a field at each of the times t."""
        found = _Samples(self, fields, t).measure(self.formulas)
        return {name: np.broadcast_to(np.ravel(value), len(t)) for name, value in found.items()}

    def scope(self, fields: np.ndarray, known: Mapping[str, Any]) -> formula.Scope:
        """Return the scope of some final fields, in which further names have `known` values."""
        samples = _Samples(self, fields, np.zeros(len(fields)))
        samples.quantities |= known
        return samples

    def _needed_by(self, texts: Iterable[str]) -> list[tuple[str, str]]:
        """Return the quantities that some formulas use, directly or through others."""
        wanted, needed = set[str]().union(*map(syntax.operands, texts)), []
        for name, text in reversed(self.formulas):
            if formula.as_parsed(name) in wanted:
                wanted.update(() if callable(text) else syntax.operands(text))
                needed.append((name, text))
        return needed[::-1]

    def functions(
        self, texts: Mapping[int, str], u: np.ndarray, t: float, variable: str
    ) -> dict[int, np.ndarray]:
        """Return formulas as functions of the `variable` on the grid, for one field at the time t.

        Each belongs to the component with its index, which it may call `u`.
        """
        samples, values = _Samples(self, u[None], np.array([t])), {}
        samples.measure(self._needed_by(texts.values()))
        for component, text in texts.items():
            samples.own, tree = component, samples.bind(text)
            if (found := _variable_of(tree)) not in (None, variable):
                raise InputError(
                    f"this is a function of the {found}; `apply` takes one of the position, and "
                    "`filter` one of the wavenumber"
                )
            with np.errstate(all="ignore"):
                values[component] = np.broadcast_to(samples.value(tree), samples.shape)[0]
        return values

    def uses_own_field(self, text: str) -> bool:
        """Return whether a formula names the field as `u`."""
        return bool(formula.names(text) & {*_OWN_FIELD} - self.constants.keys())

    def varies(self, text: str) -> Variables:
        """Return what a formula's value varies with."""
        samples = _Samples(self, self.u0[None], np.zeros(1))
        samples.variables = {**samples.variables, **dict.fromkeys(dict(self.formulas), QUANTITY)}
        return samples.bind(text).varies_with

    def hidden_in(self, text: str) -> list[str]:
        """Return the names in a formula that mean a user's constant, in place of nisweep's own."""
        return sorted(formula.names(text) & self.constants.keys() & self.varies_with.keys())

    def on_small_grid(self) -> "Observables":
        """Return the same formulas for a constant field, on which they can cheaply be tried."""
        grid = Grid((8,) * len(self.grid.shape), self.grid.lengths, self.grid.boundary)
        field = np.ones((len(self.components) or 1, *grid.shape), complex)
        numbers = self.constants, self.coefficients
        # A user's function is not called on a made-up field; any number of the field stands in.
        formulas = [(name, "integral(I)" if callable(f) else f) for name, f in self.formulas]
        return Observables(formulas, grid, field, *numbers, lambda *_: 0.0, self.components)

    def kinds(self) -> dict[str, type]:
        """Return each quantity's type, `float` or `complex`, or raise InputError if it is wrong."""
        trial = self.on_small_grid()
        found = trial(trial.u0[None], np.zeros(1))
        return {name: complex if np.iscomplexobj(v) else float for name, v in found.items()}
