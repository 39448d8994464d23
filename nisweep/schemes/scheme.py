"""One split-step method for one equation (paper, sections 1 and 3)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nisweep.problem.background import Background


@dataclass(frozen=True)
class Scheme:
    background: Background
    dt: float
    dispersion: str = "crank-nicolson"
    splitting: str = "lie"

    @property
    def r(self) -> float:
        return self.dt / self.background.grid.dx**2

    def phase(self, k: np.ndarray) -> np.ndarray:
        """P(k): one dispersive step multiplies the wave exp(ikx) by exp(iP)."""
        beta, dx = self.background.beta, self.background.grid.dx
        if self.dispersion == "spectral":
            return beta * k**2 * self.dt
        return 2 * np.arctan(2 * beta * self.r * np.sin(k * dx / 2) ** 2)

    @property
    def k_numerical(self) -> float:
        """The wavenumber from which numerical instability is looked for.

        It needs P(k) near a multiple of pi (paper, section 3), so the band starts at |P| = pi/2.
        It never shrinks to less than the grid's upper half.
        """
        grid, beta = self.background.grid, abs(self.background.beta)
        if self.dispersion == "spectral":
            k = np.sqrt(np.pi / (2 * beta * self.dt))
        else:
            k = 2 / grid.dx * np.arcsin(min(1, np.sqrt(1 / (2 * beta * self.r))))
        return float(min(k, grid.k_max / 2))


class Stepper(Protocol):
    """A run in progress. Diagnostics watch it from outside, through the fields it returns."""

    def advance(self, strides: np.ndarray) -> np.ndarray:
        """Take strides[0] steps, then strides[1], ...; return the field after each."""

    def restart(self, u: np.ndarray) -> None:
        """Continue from the field u."""
