"""The split-step method as the paper writes it, and the reference for the compiled engine.

    nonlinear step    u <- u exp(i (gamma |u|² + potential) dt)
    dispersive step   u <- F⁻¹[exp(iP(k)) F[u]]

Crank-Nicolson is diagonal in the grid's own transform F (paper, section 3 and appendix A), so
the two dispersions differ only in P(k).
"""

import numpy as np

from nisweep.schemes.scheme import Scheme


def _exp_i(angle: np.ndarray) -> np.ndarray:
    """exp(i angle) from the half angle's tangent, which numpy computes far faster."""
    tangent = np.tan(angle / 2)
    weight = 2 / (1 + tangent**2)
    result = np.empty(angle.shape, complex)
    result.real, result.imag = weight - 1, weight * tangent
    return result


class NumpyStepper:
    def __init__(self, scheme: Scheme, u: np.ndarray) -> None:
        self.scheme = scheme
        self.grid = scheme.background.grid
        self.multiplier = np.exp(1j * scheme.phase(self.grid.k))
        self.restart(u)

    def restart(self, u: np.ndarray) -> None:
        self.u = u.astype(complex)

    def nonlinear(self, u: np.ndarray, dt: float) -> np.ndarray:
        background = self.scheme.background
        angle = (background.gamma * (u * u.conj()).real + background.potential) * dt
        return u * _exp_i(angle)

    def dispersive(self, u: np.ndarray) -> np.ndarray:
        return self.grid.multiply_waves(self.multiplier, u)

    def step(self, u: np.ndarray) -> np.ndarray:
        dt = self.scheme.dt
        if self.scheme.splitting == "lie":
            return self.dispersive(self.nonlinear(u, dt))
        return self.nonlinear(self.dispersive(self.nonlinear(u, dt / 2)), dt / 2)

    def advance(self, strides: np.ndarray) -> np.ndarray:
        fields = np.empty((len(strides), self.grid.N), complex)
        for row, stride in enumerate(strides):
            for _ in range(stride):
                self.u = self.step(self.u)
            fields[row] = self.u
        return fields
