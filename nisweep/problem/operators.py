"""The operators that need the grid, and the fields as the equation's formulas see them.

They use only ufuncs and the grid's transforms, so the compiled engine can record them.
"""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from nisweep.errors import InputError
from nisweep.inputs.formula import POSITION, WAVENUMBER, Expression, Scope, Variables
from nisweep.problem.grid import AXES, Grid

SPECTRAL = frozenset({"d_x", "d_y", "d_z", "laplacian", "convolve"})
NONLOCAL = frozenset({"convolve", "integral", "mean"})
# Of the least wavenumber. Any nearer to zero, a quotient such as (1 - cos k)/k² loses its digits.
_NEAR_ZERO = 2.0 ** np.arange(-10, 7)
_ORDERS = 6  # the powers of k that are taken out of a kernel's limit
_SAME_LIMIT = 0.01  # relative; a pole, a logarithm or a dependence on the direction varies more
_ARRAYS = np.ndarray | np.generic | float | complex  # anything else is being compiled


def intensity_of(u: Any) -> Any:
    """Return |u|², without a square root."""
    return u.real**2 + u.imag**2


class Snapshot:
    """The `fields` of all components at the time t, as arrays or the compiled engine's stand-ins.

    `transforms` is the grid, or what records its methods. Give the fields' `modes` if they are
    known. `intensity` may stand for |u|² of the component with an index, as where that is delayed.
    """

    def __init__(
        self,
        transforms: Any,
        fields: Any,
        t: Any,
        modes: Any = None,
        intensity: Callable[[int], Any] | None = None,
    ) -> None:
        self.transforms, self.fields, self.t = transforms, fields, t
        self._intensity, self._given_modes = intensity, modes
        self._intensities: dict[int, Any] = {}
        self._modes: dict[int, Any] = {}

    @property
    def has_modes(self) -> bool:
        """Whether `modes` costs no transform."""
        return self._given_modes is not None

    def modes(self, n: int) -> Any:
        """Return the transform of a component."""
        if self.has_modes:
            return self._given_modes[n]
        if n not in self._modes:
            self._modes[n] = self.transforms.transform(self.fields[n])
        return self._modes[n]

    def intensity(self, n: int) -> Any:
        """Return the intensity of a component, which is worked out only once."""
        if n not in self._intensities:
            own = self._intensity(n) if self._intensity else intensity_of(self.fields[n])
            self._intensities[n] = own
        return self._intensities[n]

    def at(self, t: Any) -> Self:
        """Return the same fields at another time."""
        return type(self)(self.transforms, self.fields, t, self._given_modes, self.intensity)

    def with_intensity(self, intensity: Callable[[int], Any]) -> Self:
        """Return the same fields with other intensities."""
        return type(self)(self.transforms, self.fields, self.t, self._given_modes, intensity)


def _real_operator(multiplier: np.ndarray) -> np.ndarray:
    """Return a multiplier with K(-k) = conj(K(k)) also at the highest k, which is its own -k."""
    dims = tuple(range(multiplier.ndim))
    return np.asarray((multiplier + np.roll(np.flip(multiplier), 1, dims).conj()) / 2)


def _is_real(value: Any) -> bool:
    return bool(np.isrealobj(value) if isinstance(value, _ARRAYS) else value.is_real)


def _around_zero(grid: Grid) -> np.ndarray:
    """Return wavenumbers on (axis, distance, direction). Each distance is twice the last."""
    distances = _NEAR_ZERO * 2 * np.pi / max(grid.lengths)
    return np.asarray(distances[:, None] * grid.directions.T[:, None])


def _limit(values: np.ndarray) -> Any:
    """Return the limit of a kernel's values around k = 0, as of sin(k)/k; or 0 if it has none.

    Richardson's extrapolation gives it, from the distances at which that varies least.
    """
    nearest, allowed = values.flat[0], _SAME_LIMIT * np.abs(values.flat[0])
    if not np.abs(values[:2] - nearest).max() < allowed:
        return 0
    limits = values.mean(1)
    for gain in 2.0 ** np.arange(1, _ORDERS + 1):
        limits = (gain * limits[:-1] - limits[1:]) / (gain - 1)
    changes = np.where(abs(limits[:-1] - nearest) < 2 * allowed, abs(np.diff(limits)), np.inf)
    return limits[np.nan_to_num(changes, nan=np.inf).argmin()]


class GridScope(Scope):
    """Formulas on a grid, which may be integrated, differentiated and convolved.

    `multipliers` keeps what those do to the Fourier modes, and may be shared on one grid.
    """

    place = "here"

    def __init__(
        self,
        values: Mapping[str, Any],
        variables: Mapping[str, Variables],
        grid: Grid,
        multipliers: dict[Any, tuple[np.ndarray, bool]] | None = None,
    ) -> None:
        super().__init__(values, variables)
        self.grid, self.multipliers = grid, {} if multipliers is None else multipliers
        self.transforms: Any = grid

    def total(self, values: Any, in_k: bool) -> Any:
        """Return the sum over the grid's points, or over its modes."""
        values = self.grid.filled(values)
        return values.sum(self.grid.dims, keepdims=values.ndim > len(self.grid.dims))

    def known_modes(self, f: Expression) -> Any:
        """Return the transform of f if it is at hand, and else None."""

    def integral(self, f: Expression) -> Any:
        grid, in_k = self.grid, WAVENUMBER in f.varies_with
        cell = np.prod(2 * np.pi / np.array(grid.lengths)) if in_k else grid.cell
        return cell * self.total(self.value(f), in_k)

    def _has_branch_cut(self, f: Expression) -> bool:
        """Return whether a formula is an angle, or arithmetic that keeps the jumps of one."""
        match f.symbol, f.operands:
            case "angle" | "arctan2", [_, *_]:
                return True
            case "log", [z]:
                return not _is_real(self.value(z))
            case "arctan", [quotient]:
                return quotient.symbol == "/" and POSITION in quotient.operands[1].varies_with
            case "real", [z] if z.symbol != "log":  # real(log(u)) has no angle; real(i*log(u)) has
                return self._has_branch_cut(z)
        keeps_jumps = f.symbol in ("+", "-", "*", "/", "^", "imag", "conj")
        return keeps_jumps and any(map(self._has_branch_cut, f.operands))

    def _filtered(self, name: str, f: Expression, K: Any, make: Callable[[], Any]) -> Any:
        """Return f with its modes multiplied. `make` gives the multiplier that K names.

        With it comes whether it keeps a real function real.
        """
        if self.grid.boundary != "periodic":
            raise InputError(f"{name} needs `boundary: periodic`")
        if WAVENUMBER in f.varies_with:
            raise InputError(f"{name} acts on a function of the position")
        if self._has_branch_cut(f):
            raise InputError(
                f"{name} would act on an angle's jumps of 2π; the gradient of the phase of u "
                "is imag(conj(u)*d_x(u))/I"
            )
        if K not in self.multipliers:
            self.multipliers[K] = make()
        (multiplier, keeps_real), value = self.multipliers[K], self.value(f)
        if (modes := self.known_modes(f)) is not None:
            return self.transforms.inverse(multiplier * modes)
        if isinstance(value, _ARRAYS):
            result = self.grid.multiply_modes(multiplier, self.grid.filled(value))
        else:
            result = self.transforms.multiply_modes(multiplier, value)
        return result.real if keeps_real and _is_real(value) else result

    def _derivative(self, dim: int, f: Expression) -> Any:
        name, k = f"d_{AXES[dim].x}", self.grid.wavenumbers
        if dim >= len(k):
            raise InputError(f"{name} needs `dimensions: {dim + 1}`")
        return self._filtered(name, f, name, lambda: (_real_operator(1j * k[dim]), True))

    def d_x(self, f: Expression) -> Any:
        return self._derivative(0, f)

    def d_y(self, f: Expression) -> Any:
        return self._derivative(1, f)

    def d_z(self, f: Expression) -> Any:
        return self._derivative(2, f)

    def laplacian(self, f: Expression) -> Any:
        k = self.grid.wavenumbers
        return self._filtered("laplacian", f, "laplacian", lambda: (-sum(a**2 for a in k), True))

    def convolve(self, f: Expression, K: Expression) -> Any:
        return self._filtered("convolve", f, K, lambda: self._kernel(K))

    def _kernel(self, K: Expression) -> tuple[np.ndarray, bool]:
        """Return a kernel on the Fourier modes, and whether it keeps a real function real."""
        grid, names = self.grid, [axis.k for axis in self.grid.names]
        if hidden := K.names & {*names} - self.variables.keys():
            raise InputError(f"the constant '{min(hidden)}' hides the wavenumber; rename it")
        if K.varies_with - {WAVENUMBER} or not K.acts_pointwise:
            raise InputError(
                f"the kernel of convolve is a plain formula in {', '.join(names)} and constants; "
                "write any other factor outside it"
            )
        numbers = {name: self.named(name) for name in K.names - {*names}}

        def at(sign: int) -> np.ndarray:
            k = {name: sign * along for name, along in zip(names, grid.wavenumbers, strict=True)}
            values = np.array(grid.filled(Scope(numbers | k).value(K)))
            if not np.isfinite(values.flat[0]):
                near = dict(zip(names, _around_zero(grid), strict=True))
                values.flat[0] = _limit(Scope(numbers | near).value(K))
            return values

        values = at(1)
        if not np.isfinite(values).all():
            raise InputError("the kernel of convolve is not finite at some k other than zero")
        keeps_real = np.abs(at(-1).conj() - values).max() <= 1e-13 * np.abs(values).max()
        return _real_operator(values) if keeps_real else values, bool(keeps_real)


class FieldScope(GridScope):
    """Formulas that see the fields, and so may take a mean over them."""

    def density(self, in_k: bool) -> Any:
        """Return the sum over the components of |u|², or a multiple of that of |u_hat|²."""
        raise NotImplementedError

    def mean(self, f: Expression) -> Any:
        weights = self.density(in_k := WAVENUMBER in f.varies_with)
        return self.total(self.value(f) * weights, in_k) / self.total(weights, in_k)
