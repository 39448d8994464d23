"""The split-step method as the paper writes it, and the reference for the compiled engine.

    local step        u <- u exp(i (G(x, |u|²) + potential) dt), with loss integrated along
    dispersive step   u <- F⁻¹[exp(iP(k)) F[u]]

Crank-Nicolson is diagonal in the grid's own transform F (paper, section 3 and appendix A), so
the dispersions differ only in P(k).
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
        self.dt, self.shares = scheme.dt, scheme.shares
        self.grid, self.equation = scheme.background.grid, scheme.background.equation
        self.multipliers = {b: np.exp(1j * scheme.phase(share=b)) for b in self.shares.dispersive}
        self.factors = {a: self.equation.linear_factor(a * self.dt) for a in self.shares.local}
        self.restart(u)

    def restart(self, u: np.ndarray) -> None:
        self.u = u.astype(complex)

    def local(self, u: np.ndarray, a: float) -> np.ndarray:
        if not a:
            return u
        angle = self.equation.nonlinear_angle((u * u.conj()).real, a * self.dt)
        u = u * _exp_i(np.asarray(angle))
        return u * self.factors[a] if self.equation.has_linear_part else u

    def step(self, u: np.ndarray) -> np.ndarray:
        for a, b in zip(self.shares.local, self.shares.dispersive, strict=False):
            u = self.grid.multiply_waves(self.multipliers[b], self.local(u, a))
        return self.local(u, self.shares.local[-1])

    def advance(self, strides: np.ndarray) -> np.ndarray:
        fields = np.empty((len(strides), *self.grid.shape), complex)
        for row, stride in enumerate(strides):
            for _ in range(stride):
                self.u = self.step(self.u)
            fields[row] = self.u
        return fields
