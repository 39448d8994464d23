"""The equation, as a dispersion relation and a local rate. Each term enters here alone.

i u_t - beta ∇²u - i (beta3/6) u_xxx + (beta4/24) u_xxxx + (G(x, |u|²) + potential + i loss) u = 0
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nisweep.inputs import formula
from nisweep.problem.parameters import CUBIC

_GAUSS_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


@dataclass(frozen=True, eq=False)
class Equation:
    """Methods of `intensity` use only numpy's ufuncs on it, so that they can be compiled."""

    beta: float
    beta3: float
    beta4: float
    gamma: float
    nonlinearity: str
    names: dict[str, Any]  # what the nonlinearity may use beside I
    potential: np.ndarray
    loss: np.ndarray | float  # the rate at which |u| falls: alpha/2, and any absorber

    @property
    def is_cubic(self) -> bool:
        return self.nonlinearity == CUBIC

    @cached_property
    def is_lossless(self) -> bool:
        return not np.any(self.loss)

    @property
    def is_quadratic(self) -> bool:
        """Whether beta is the only dispersion."""
        return not (self.beta3 or self.beta4)

    @cached_property
    def has_linear_part(self) -> bool:
        return bool(self.potential.any()) or not self.is_lossless

    @property
    def is_uniform(self) -> bool:
        """Whether nothing depends on the position."""
        return np.ptp(self.potential) == np.ptp(self.loss) == 0 and not np.ndim(self.G(1.0))

    @property
    def sign(self) -> float:
        """The factor that makes short waves turn backward, as they do for beta < 0."""
        return float(-np.sign(self.beta4 or self.beta) or 1)

    def frequency(self, k: Any) -> Any:
        """Dispersion alone turns the wave exp(ikx) as exp(i frequency t). Axes add up."""
        if self.is_quadratic:
            return self.beta * k**2
        return k**2 * (self.beta - self.beta3 / 6 * k + self.beta4 / 24 * k**2)

    def G(self, intensity: Any) -> Any:
        if self.is_cubic:
            return self.gamma * intensity
        # The floor keeps log(I) and 1/sqrt(I) finite where the field is zero.
        return formula.evaluate(self.nonlinearity, **self.names, I=intensity + 1e-300)

    def coupling(self, intensity: np.ndarray) -> np.ndarray:
        """I dG/dI, which ties a disturbance to its conjugate and so bounds every growth rate."""
        if self.is_cubic:
            return self.G(intensity)
        up, down = (self.G(intensity * np.exp(nudge)) for nudge in (1e-5, -1e-5))
        return np.broadcast_to((up - down) / 2e-5, intensity.shape)

    def decay(self, t: np.ndarray | float) -> np.ndarray:
        """What loss or gain alone does to |u|, where it is least damped. Growth is beyond this."""
        return np.exp(-np.min(self.loss) * t)

    def linear_factor(self, tau: float) -> np.ndarray:
        """What the potential and the loss multiply the field by, in the time tau."""
        return np.exp((1j * self.potential - self.loss) * tau)

    def nonlinear_angle(self, intensity: Any, tau: float) -> Any:
        """The integral of G over the time tau, while the intensity decays from the given one.

        Freezing the intensity would make every splitting first order.
        """
        if self.is_lossless:
            return self.G(intensity) * tau
        decay = 2 * self.loss * tau
        if self.is_cubic:
            mean = np.where(decay == 0, 1, -np.expm1(-decay) / np.where(decay == 0, 1, decay))
            return intensity * (self.gamma * tau * mean)
        early, late = (self.G(intensity * np.exp(-decay * node)) for node in _GAUSS_NODES)
        return (early + late) * (tau / 2)
