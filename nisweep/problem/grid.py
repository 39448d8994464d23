"""The grid x_m = -L/2 + m L/N, and the waves that diagonalise its second difference."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft


@dataclass(frozen=True)
class Grid:
    """N points with periodic, Dirichlet or Neumann ends.

    Dirichlet walls stand at x = ±L/2, so u_0 = u_N = 0. Neumann walls stand half a cell outside
    the end points, u_{-1} = u_0 and u_N = u_{N-1}, which keeps the plain sum of |u|² constant.
    """

    N: int
    L: float
    boundary: str = "periodic"

    @property
    def dx(self) -> float:
        return self.L / self.N

    @property
    def k_max(self) -> float:
        return np.pi / self.dx

    @cached_property
    def x(self) -> np.ndarray:
        return (np.arange(self.N) - self.N / 2) * self.dx

    @cached_property
    def k(self) -> np.ndarray:
        """Wavenumbers in the order of `transform`."""
        if self.boundary == "periodic":
            return 2 * np.pi * fft.fftfreq(self.N, self.dx)
        return np.pi / self.L * np.arange(self.N)

    @cached_property
    def k_order(self) -> np.ndarray:
        """Indices that sort `k`."""
        return np.argsort(self.k)

    @property
    def unknowns(self) -> slice:
        """The points that evolve: all but a Dirichlet wall."""
        return slice(int(self.boundary == "dirichlet"), None)

    def transform(self, u: np.ndarray) -> np.ndarray:
        """Unitary Fourier, sine or cosine transform along the last axis."""
        if self.boundary == "periodic":
            return fft.fft(u, norm="ortho")
        if self.boundary == "neumann":
            return fft.dct(u, norm="ortho")
        waves = np.zeros_like(u)
        waves[..., 1:] = fft.dst(u[..., 1:], type=1, norm="ortho")
        return waves

    def inverse(self, waves: np.ndarray) -> np.ndarray:
        if self.boundary == "periodic":
            return fft.ifft(waves, norm="ortho")
        if self.boundary == "neumann":
            return fft.idct(waves, norm="ortho")
        return self.transform(waves)

    def multiply_waves(self, multiplier: np.ndarray, u: np.ndarray) -> np.ndarray:
        """F⁻¹[multiplier F[u]]."""
        if self.boundary == "periodic":  # the inner loop of the numpy engine: skip the scaling
            return fft.ifft(multiplier * fft.fft(u), overwrite_x=True)
        return self.inverse(multiplier * self.transform(u))

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        """|F[u]| on the scale of an unnormalised FFT, as in the paper's figures."""
        return np.abs(self.transform(u)) * np.sqrt(self.N)
