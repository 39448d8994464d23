"""The grid x_m = -L/2 + m L/N on each axis, and the modes that diagonalise its Laplacian."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import fft


class AxisNames(NamedTuple):
    """What users call an axis's position, wavenumber, number of points and length."""

    x: str
    k: str
    N: str
    L: str


AXES = (
    AxisNames("x", "k", "N", "L"),
    AxisNames("y", "ky", "Ny", "Ly"),
    AxisNames("z", "kz", "Nz", "Lz"),
)


@dataclass(frozen=True)
class Grid:
    """A uniform grid in one to three dimensions, with periodic, Dirichlet or Neumann ends.

    Dirichlet walls stand at x = ±L/2, so u_0 = u_N = 0. Neumann walls stand half a cell outside the
    end points, u_{-1} = u_0 and u_N = u_{N-1}, which keeps the plain sum of |u|² constant. `N`,
    `L`, `dx`, `x` and `k` belong to the first axis. Fields have the grid's axes last.
    """

    shape: tuple[int, ...]
    lengths: tuple[float, ...]
    boundary: str = "periodic"
    offset: float = 0.0  # in cells; a half puts Neumann walls exactly at ±L/2

    @cached_property
    def axes(self) -> tuple["Grid", ...]:
        """The one-dimensional grid of each axis."""
        sides = zip(self.shape, self.lengths, strict=True)
        return tuple(replace(self, shape=(N,), lengths=(L,)) for N, L in sides)

    @property
    def names(self) -> tuple[AxisNames, ...]:
        """The names of each axis's position, wavenumber, number of points and length."""
        return AXES[: len(self.shape)]

    @property
    def keys(self) -> dict[str, Any]:
        """The parameters that give this grid: N and L, and those of any further axis."""
        sides = zip(self.names, self.shape, self.lengths, strict=True)
        return {key: v for names, N, L in sides for key, v in ((names.N, N), (names.L, L))}

    @property
    def N(self) -> int:
        return self.shape[0]

    @property
    def L(self) -> float:
        return self.lengths[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[int, ...]:
        """The grid's axes, counted from an array's end."""
        return tuple(range(-len(self.shape), 0))

    @property
    def directions(self) -> np.ndarray:
        """The axes and the diagonals, one in each row. In reverse order they are the opposites."""
        return np.array([way for way in product((-1, 0, 1), repeat=len(self.shape)) if any(way)])

    @property
    def dx(self) -> float:
        return self.L / self.N

    @property
    def cell(self) -> float:
        """The length, area or volume of one cell."""
        return math.prod(axis.dx for axis in self.axes)

    @property
    def k_max(self) -> float:
        """The Nyquist wavenumber of the first axis."""
        return np.pi / self.dx

    @cached_property
    def x(self) -> np.ndarray:
        return (np.arange(self.N) - self.N / 2 + self.offset) * self.dx

    @cached_property
    def k(self) -> np.ndarray:
        """Wavenumbers in the order of `transform`."""
        if self.boundary == "periodic":
            return 2 * np.pi * np.fft.fftfreq(self.N, self.dx)
        return np.pi / self.L * np.arange(self.N)

    @cached_property
    def positions(self) -> tuple[np.ndarray, ...]:
        """The points of each axis, shaped to broadcast."""
        return np.ix_(*(axis.x for axis in self.axes))

    @cached_property
    def wavenumbers(self) -> tuple[np.ndarray, ...]:
        """The wavenumbers of each axis in the order of `transform`, shaped to broadcast."""
        return np.ix_(*(axis.k for axis in self.axes))

    @cached_property
    def sorted_wavenumbers(self) -> tuple[np.ndarray, ...]:
        """The wavenumbers of each axis in the order of `fourier_integral`, shaped to broadcast."""
        return np.ix_(*(2 * np.pi / a.L * (np.arange(a.N) - a.N // 2) for a in self.axes))

    def integral_factors(self, wavenumbers: tuple[np.ndarray, ...] = ()) -> list[np.ndarray]:
        """Return, for each axis, what turns a discrete transform into the Fourier integral."""
        sides = zip(wavenumbers or self.sorted_wavenumbers, self.axes, strict=True)
        return [axis.dx / np.sqrt(2 * np.pi) * np.exp(-1j * k * axis.x[0]) for k, axis in sides]

    def fourier_integral(self, u: np.ndarray) -> np.ndarray:
        """Return (2 pi)^(-d/2) times the integral of u exp(-ikx) over the box, sorted by k."""
        modes = fft.fftshift(fft.fftn(u, axes=self.dims), self.dims)
        for factor in self.integral_factors():
            modes *= factor
        return np.asarray(modes)

    def inverse_fourier_integral(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the field that has this `fourier_integral`."""
        modes = reduce(np.divide, self.integral_factors(), spectrum)
        return np.asarray(fft.ifftn(fft.ifftshift(modes, self.dims), axes=self.dims))

    def coordinates(
        self, positions: tuple[np.ndarray, ...] = (), with_radius: bool = True
    ) -> dict[str, np.ndarray]:
        """Return x, y, z and r by name, at the grid's points or at the given ones."""
        positions = positions or self.positions
        radius = {"r": reduce(np.hypot, positions)} if positions[1:] and with_radius else {}
        return {names.x: x for names, x in zip(self.names, positions, strict=True)} | radius

    @property
    def k_abs(self) -> np.ndarray:
        """The length of each mode's wave vector."""
        return np.abs(reduce(np.hypot, self.wavenumbers))

    @property
    def k_scaled(self) -> np.ndarray:
        """The maximum norm of each mode's wave vector, with every axis scaled to end at `k_max`.

        It says how near a mode is to the edge of the spectrum. In one dimension it is |k|.
        """
        pairs = zip(self.wavenumbers, self.axes, strict=True)
        return reduce(np.maximum, (np.abs(k) * (axis.dx / self.dx) for k, axis in pairs))

    @property
    def unknowns(self) -> slice:
        """The points of an axis that evolve: all but a Dirichlet wall."""
        return slice(1 if self.boundary == "dirichlet" else 0, None)

    @property
    def unfolded(self) -> "Grid":
        """The periodic grid that holds a field and its mirror images beyond any walls."""
        if self.boundary == "periodic":
            return self
        return Grid(tuple(2 * N for N in self.shape), tuple(2 * L for L in self.lengths))

    def unfold(self, u: np.ndarray) -> np.ndarray:
        """Return a field on the `unfolded` grid: its odd or even continuation beyond the walls."""
        if self.boundary == "periodic":
            return u
        for dim in self.dims:
            image = np.flip(u, dim)
            u = np.concatenate([u, -np.roll(image, 1, dim) if self.unknowns.start else image], dim)
        return u

    def zero_on_walls(self, u: np.ndarray) -> np.ndarray:
        """Set a field to zero on any Dirichlet walls, in place, and return it."""
        if self.boundary == "dirichlet":
            for dim in self.dims:
                np.moveaxis(u, dim, 0)[0] = 0
        return u

    def filled(self, values: Any) -> np.ndarray:
        """Return values, or a stack of them, broadcast to every point of the grid."""
        return np.broadcast_to(values, np.broadcast_shapes(np.shape(values), self.shape))

    def total(self, values: Any, in_k: bool = False) -> Any:
        """Return the sum over the points that evolve, which is also that over the modes."""
        inside: Any = (..., *[self.unknowns] * len(self.dims))
        values = self.filled(values)[inside]
        return values.sum(self.dims, keepdims=values.ndim > len(self.dims))

    @property
    def mode_scale(self) -> float:
        """What turns a `transform` into one that is not scaled."""
        return math.sqrt(self.size)

    def in_k_order(self, modes: np.ndarray) -> np.ndarray:
        """Return values on the modes of `transform`, sorted by wavenumber."""
        return np.fft.fftshift(modes, self.dims) if self.boundary == "periodic" else modes

    def transform(self, u: np.ndarray) -> np.ndarray:
        """Return the unitary Fourier, sine or cosine transform, whichever suits the boundary."""
        if self.boundary == "periodic":
            return fft.fftn(u, axes=self.dims, norm="ortho")
        if self.boundary == "neumann":
            return fft.dctn(u, axes=self.dims, norm="ortho")
        inside: Any = (..., *[self.unknowns] * len(self.dims))
        modes = np.zeros_like(u)
        modes[inside] = fft.dstn(u[inside], type=1, axes=self.dims, norm="ortho")
        return modes

    def inverse(self, modes: np.ndarray) -> np.ndarray:
        """Return the field that has this `transform`."""
        if self.boundary == "periodic":
            return fft.ifftn(modes, axes=self.dims, norm="ortho")
        if self.boundary == "neumann":
            return fft.idctn(modes, axes=self.dims, norm="ortho")
        return self.transform(modes)

    def multiply_modes(self, multiplier: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return F⁻¹[multiplier F[u]], where F is `transform`."""
        if self.boundary == "periodic" and len(self.shape) == 1:  # the numpy engine's inner loop
            return fft.ifft(multiplier * fft.fft(u), overwrite_x=True)
        modes = self.transform(u)
        if self.boundary != "periodic":
            return self.inverse(multiplier * modes)
        modes *= multiplier
        return fft.ifftn(modes, axes=self.dims, norm="ortho", overwrite_x=True)

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        """Return |F[u]| on the scale of an unnormalised FFT, as in the paper's figures."""
        return np.abs(self.transform(u)) * np.sqrt(self.size)
