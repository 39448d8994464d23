"""The formulas of `observe`: from a field to the user's own numbers.

A part of a formula is a number, a function of the position, or a function of the wavenumber. A
reduction, such as `integral`, makes a number of either kind of function.
"""

import ast
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs import formula
from nisweep.measure import subgrid
from nisweep.problem.grid import AXES, Grid

POSITION, WAVENUMBER = "position", "wavenumber"
REDUCTIONS = ("integral", "mean", "largest", "argmax", "fwhm")
_OWN_FIELD = ("u", "u0", "u_hat")
Energy = Callable[[np.ndarray, float], float]


def _of_components(components: Sequence[str]) -> dict[str, tuple[str, int]]:
    """Return the names that components add, each with a single field's name for it and an index."""
    forms = {"{}0": "u0", "{}_hat": "u_hat", "I_{}": "I", "{}": "u"}
    return {
        form.format(name): (kind, n)
        for form, kind in forms.items()
        for n, name in enumerate(components)
    }


def field_names(dimensions: int, components: Sequence[str] = ()) -> dict[str, str | None]:
    """Return the names that formulas know of a field, each with what it is a function of."""
    axes, radius = AXES[:dimensions], ["r"] if dimensions > 1 else []
    names: dict[str, str | None] = {"t": None, "energy": None}
    names |= dict.fromkeys(("u", "I", "u0", *radius, *(axis.x for axis in axes)), POSITION)
    names |= dict.fromkeys(("u_hat", *(axis.k for axis in axes)), WAVENUMBER)
    return names | {name: names[kind] for name, (kind, _) in _of_components(components).items()}


class _Samples(Mapping[str, Any]):
    """Some fields of a run, by the names that formulas use. Each is worked out on first use.

    Its arrays have the shape (time, component, *grid). `u` names the `own` component, and `I` the
    sum of all their intensities.
    """

    def __init__(self, observables: "Observables", fields: np.ndarray, t: np.ndarray) -> None:
        grid, self._observables, self._fields = observables.grid, observables, fields
        self.grid, self.shape = grid, (len(t), *grid.shape)
        self.t = self.as_numbers(t)
        self.u = fields.reshape(len(t), -1, *grid.shape)
        self.u0 = observables.u0.reshape(1, -1, *grid.shape)
        self.own = 0 if self.u.shape[1] == 1 else None

    def as_numbers(self, values: Any) -> np.ndarray:
        """Return one number for each field, in a shape that broadcasts with the fields."""
        return np.reshape(values, (-1, *[1] * len(self.grid.shape)))

    def measured_by(self, function: Callable[..., np.ndarray]) -> np.ndarray:
        """Return what a user's function makes of the fields, their times and their coordinates."""
        components, grid = self._observables.components, self.grid
        coordinates = {"component": np.array(components)} if components else {}
        coordinates |= {names.x: axis.x for names, axis in zip(grid.names, grid.axes, strict=True)}
        fields = self.u if components else self.u[:, 0]
        return self.as_numbers(function(fields, self.t.ravel(), coordinates))

    @cached_property
    def I(self) -> np.ndarray:  # noqa: E743
        return np.asarray(self.u.real**2 + self.u.imag**2)

    @cached_property
    def u_hat(self) -> np.ndarray:
        return self.grid.fourier_integral(self.u)

    @cached_property
    def density(self) -> np.ndarray:
        return np.asarray(self.I[:, 0] if self.I.shape[1] == 1 else self.I.sum(1))

    @cached_property
    def spectral_density(self) -> np.ndarray:
        return np.asarray((np.abs(self.u_hat) ** 2).sum(1))

    @cached_property
    def r(self) -> np.ndarray:
        return self.grid.coordinates()["r"]

    @cached_property
    def energy(self) -> np.ndarray:
        return self.as_numbers(list(map(self._observables.energy, self._fields, self.t.flat)))

    def __contains__(self, name: object) -> bool:
        return name in self._observables.varies_with

    def __getitem__(self, name: str) -> Any:
        observables = self._observables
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
        if name not in self:
            raise KeyError(name)
        return self.density if name == "I" else getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._observables.varies_with)

    def __len__(self) -> int:
        return len(self._observables.varies_with)


class Observables:
    """Named formulas, to be evaluated on the fields of one run, which starts from `u0`.

    A formula may use the names before it, the user's `constants`, which hide any name of the
    field's, and the `coefficients` of the equation. `energy` gives the Hamiltonian of a field.
    Where there are `components`, they are the first axis of a field. A function may take the place
    of a formula.
    """

    def __init__(
        self,
        formulas: Sequence[tuple[str, str]],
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
        self.varies_with = field_names(len(grid.shape), components)
        sides = zip(grid.names, grid.positions, grid.sorted_wavenumbers, strict=True)
        self.places = {name: v for axis, x, k in sides for name, v in ((axis.x, x), (axis.k, k))}

    def _evaluator(self, samples: _Samples, found: dict[str, Any]) -> Callable[[ast.expr], Any]:
        """Return a function that evaluates a formula on the samples and the quantities `found`."""
        fields: Any = samples
        names = ChainMap(found, self.constants, fields, self.coefficients, formula.CONSTANTS)
        reductions: dict[str, formula.Operator] = {}
        for reduction in REDUCTIONS:
            reductions[reduction] = partial(self._reduce, reduction, samples, names, reductions)
        return partial(formula.value_of, names=names, operators=reductions)

    def _quantities(self, samples: _Samples, formulas: Sequence[tuple[str, str]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        evaluate = self._evaluator(samples, found)
        for name, text in formulas:
            with blaming(name), np.errstate(all="ignore"):
                if callable(text):
                    found[name] = samples.measured_by(text)
                    continue
                tree = formula.parse(text)
                found[name] = evaluate(tree)
                if variable := self._variable_of(tree):
                    raise InputError(
                        f"this is a function of the {variable}, and no number; reduce it with "
                        f"{', '.join(REDUCTIONS[:-1])} or {REDUCTIONS[-1]}"
                    )
        return found

    def __call__(self, fields: np.ndarray, t: np.ndarray) -> dict[str, np.ndarray]:
        """Return each quantity's values, for a field at each of the times t."""
        found = self._quantities(_Samples(self, fields, t), self.formulas)
        return {name: np.broadcast_to(np.ravel(value), len(t)) for name, value in found.items()}

    def _needed_by(self, texts: Iterable[str]) -> list[tuple[str, str]]:
        """Return the quantities that some formulas use, directly or through others."""
        wanted, needed = set().union(*map(formula.names, texts)), []
        for name, text in reversed(self.formulas):
            if name in wanted:
                wanted |= formula.names(text)
                needed.append((name, text))
        return needed[::-1]

    def functions(
        self, texts: Mapping[int, str], u: np.ndarray, t: float, variable: str
    ) -> dict[int, np.ndarray]:
        """Return formulas as functions of the `variable` on the grid, for one field at the time t.

        Each belongs to the component with its index, which it may call `u`.
        """
        samples, values = _Samples(self, u[None], np.array([t])), {}
        evaluate = self._evaluator(
            samples, self._quantities(samples, self._needed_by(texts.values()))
        )
        for component, text in texts.items():
            samples.own, tree = component, formula.parse(text)
            if (found := self._variable_of(tree)) not in (None, variable):
                raise InputError(
                    f"this is a function of the {found}; `apply` takes one of the position, and "
                    "`filter` one of the wavenumber"
                )
            with np.errstate(all="ignore"):
                values[component] = np.broadcast_to(evaluate(tree), samples.shape)[0]
        return values

    def uses_own_field(self, text: str) -> bool:
        """Return whether a formula names the field as `u`."""
        return bool(formula.names(text) & {*_OWN_FIELD} - self.constants.keys())

    def depends_on_run(self, text: str) -> bool:
        """Return whether a formula's value can change as the run goes on."""
        changing = {*self.varies_with, *REDUCTIONS, *dict(self.formulas)} - self.places.keys()
        return bool(formula.names(text) & changing)

    def on_small_grid(self) -> "Observables":
        """Return the same formulas for a constant field, on which they can cheaply be tried."""
        grid = Grid((8,) * len(self.grid.shape), self.grid.lengths)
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

    def _variable_of(self, tree: ast.expr) -> str | None:
        """Return what an expression is a function of, or None if it is a number."""
        used = formula.names_in(tree, outside=REDUCTIONS) - self.constants.keys()
        variables = {self.varies_with.get(name) for name in used} - {None}
        if len(variables) > 1:
            mixed = ", ".join(sorted(name for name in used if self.varies_with.get(name)))
            raise InputError(f"functions of the position and of the wavenumber are mixed: {mixed}")
        return variables.pop() if variables else None

    def _reduce(
        self,
        reduction: str,
        samples: _Samples,
        names: Mapping[str, Any],
        reductions: Mapping[str, formula.Operator],
        argument: ast.expr,
    ) -> np.ndarray:
        """Return a reduction, such as `integral`, of an expression, for each of the samples."""
        grid, in_k = self.grid, self._variable_of(argument) == WAVENUMBER
        values = np.broadcast_to(formula.value_of(argument, names, reductions), samples.shape)
        if reduction == "integral":
            cell = np.prod(2 * np.pi / np.array(grid.lengths)) if in_k else grid.cell
            return samples.as_numbers(cell * values.sum(grid.dims))
        if reduction == "mean":
            weights = samples.spectral_density if in_k else samples.density
            return samples.as_numbers((values * weights).sum(grid.dims) / weights.sum(grid.dims))
        return samples.as_numbers(_measured(reduction, values, grid, in_k))


def _measured(reduction: str, values: np.ndarray, grid: Grid, in_k: bool) -> np.ndarray:
    """Return the `largest` value of each row, its `argmax` or its `fwhm`."""
    if np.iscomplexobj(values):
        raise InputError(f"{reduction} takes a real function; use abs, real or imag")
    is_periodic = grid.boundary == "periodic" and not in_k
    if reduction == "largest":
        return subgrid.peak_height(values, is_periodic)
    if grid.shape[1:]:
        raise InputError(f"{reduction} is for one dimension; use moments, such as mean(x^2)")
    points = grid.sorted_wavenumbers[0] if in_k else grid.x
    spacing = 2 * np.pi / grid.L if in_k else grid.dx
    if reduction == "argmax":
        return np.asarray(points[0] + spacing * subgrid.peak_position(values, is_periodic))
    return spacing * subgrid.full_width(values, is_periodic)
