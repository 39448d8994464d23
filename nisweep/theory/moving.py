"""Instability of the Crank-Nicolson scheme on a moving soliton (paper, section 6.2).

Two modes near the wavenumbers K ± K0 pass through the soliton once in each time L/S. In its frame

    i S sigma₃ rho' = (mu + gamma U² [[2, 1], [1, 2]] + i lambda sigma₃) rho.

If R is half the trace of the transfer matrix over one period at lambda = 0, the growth rate is
(S/L) arccosh|R|. All functions are written for beta < 0 and S > 0; other signs are mirror images.
"""

from dataclasses import dataclass

import numpy as np

# Width of the paper's box for A = |beta| = 1: the full width at half maximum of sech².
BOX_WIDTH = 1.76


@dataclass(frozen=True)
class MovingSoliton:
    """A soliton at the speed S, and the transfer matrix of the pairs of modes that cross it."""

    A: float
    beta: float  # |beta|
    S: float  # |S|
    L: float
    dx: float
    C: float

    @property
    def K(self) -> float:
        """The wavenumber of the soliton's carrier."""
        return self.S / (2 * self.beta)

    @property
    def width(self) -> float:
        return float(np.sqrt(self.beta) / self.A)

    def mu(self, K0: np.ndarray) -> np.ndarray:
        """Return the detuning mu of the pair of modes at ±K0."""
        dispersion = 1 / (self.C * self.beta * np.sin(K0 * self.dx / 2) ** 2)
        return dispersion - self.A**2 + self.beta * self.K**2

    def peak_offset(self, K0: np.ndarray) -> np.ndarray:
        """Return the shift of the two unstable spectral peaks from ±K0."""
        return self.K - self.mu(K0) / self.S

    def growth(self, half_trace: np.ndarray) -> np.ndarray:
        """Return the growth rate for a half trace R."""
        return self.S / self.L * np.arccosh(np.maximum(np.abs(half_trace), 1))

    def box(self) -> tuple[float, float]:
        """Return the width and the height of the box that has the area of gamma U²."""
        ell = BOX_WIDTH * self.width
        return ell, 4 * self.A**2 * self.width / ell

    def box_half_trace(self, mu: np.ndarray) -> np.ndarray:
        """Return the paper's R for the box, rearranged to stay finite where its eta vanishes."""
        ell, Q = self.box()
        inside = np.sqrt((mu + 2 * Q) ** 2 - Q**2 + 0j) * ell / self.S
        outside = mu * (self.L - ell) / self.S
        slope = (mu + 2 * Q) * ell / self.S * np.sinc(inside / np.pi)
        return (np.cos(inside) * np.cos(outside) - slope * np.sin(outside)).real

    def true_half_trace(self, mu: np.ndarray) -> np.ndarray:
        """Return R for the sech² profile, by the fourth-order Magnus method, for all mu at once.

        In the variables rho₁ ± rho₂ the generator is real: [[0, mu + V], [-(mu + 3V), 0]] / S.
        """
        half_width = min(self.L / 2, 12 * self.width)
        fastest = (np.abs(mu).max() + 6 * self.A**2) / self.S
        slices = int(np.ceil(2 * half_width * max(10 / self.width, fastest)))
        h = 2 * half_width / slices
        nodes = -half_width + h * (
            np.arange(slices)[:, None] + 0.5 + np.array([-1, 1]) / np.sqrt(12)
        )
        outside = mu * (self.L - 2 * half_width) / self.S
        a, b, c, d = np.cos(outside), np.sin(outside), -np.sin(outside), np.cos(outside)
        scale = h / self.S
        for V1, V2 in 2 * self.A**2 / np.cosh(nodes / self.width) ** 2:
            upper, lower = scale * (mu + (V1 + V2) / 2), -scale * (mu + 1.5 * (V1 + V2))
            diagonal = scale**2 * mu * (V2 - V1) / np.sqrt(12)
            # The exponent's square is z times the identity, with |z| <= 1 by the choice of h.
            z = diagonal**2 + upper * lower
            even = odd = np.ones_like(z)
            for n in range(14, 0, -2):
                even, odd = 1 + even * z / (n * (n - 1)), 1 + odd * z / (n * (n + 1))
            e, f, g, k = even + odd * diagonal, odd * upper, odd * lower, even - odd * diagonal
            a, b, c, d = e * a + f * c, e * b + f * d, g * a + k * c, g * b + k * d
        return (a + d) / 2

    def wavenumbers(self) -> np.ndarray:
        """Return the K0 at which the coupling matters, an eighth of the grid's spacing apart."""
        k_max = np.pi / self.dx
        K0 = np.arange(k_max, 0, -np.pi / (4 * self.L))[::-1]
        K0 = K0[k_max / 50 < K0]
        return K0[self.mu(K0) < self.mu(K0[-1]) + 8 * max(self.A**2, self.S / self.width)]
