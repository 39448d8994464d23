"""Closed-form thresholds (paper, sections 1, 4.1, 5.1 and 5.2)."""

import numpy as np

from nisweep.problem.background import Background
from nisweep.theory.steady import Steady


def spectral_step(dx: float, beta: float) -> float:
    """dx²/(pi |beta|): the spectral scheme has no resonance inside the grid below this step."""
    return dx**2 / (np.pi * abs(beta))


def resonant_wavenumbers(dt: float, beta: float, k_max: float, most: int = 1000) -> np.ndarray:
    """The first k = sqrt(m pi / (|beta| dt)) on the grid: the spectral scheme's resonances."""
    count = min(most, int(abs(beta) * dt * k_max**2 / np.pi))
    return np.sqrt(np.arange(1, count + 1) * np.pi / (abs(beta) * dt))


def wells(background: Background, steady: Steady) -> np.ndarray:
    """How far each point's disturbance turns ahead of the state, per time, written for beta < 0.

    For a cubic G it is omega - potential - (1 or 3) gamma U², whichever is higher.
    """
    equation, intensity = background.equation, steady.U**2
    own = equation.sign * (steady.omega - equation.potential - equation.G(intensity))
    return own - np.minimum(0, 2 * equation.sign * equation.coupling(intensity))


def crank_nicolson_bound(background: Background, steady: Steady) -> float:
    """The C below which the envelope equation is definite, so that no mode can grow.

    It is 1/(|beta| A²) for a soliton, and infinite for a plane wave with beta gamma < 0.
    """
    depth = wells(background, steady).max()
    if depth <= 1e-12 * background.natural_rate:
        return np.inf
    return float(1 / (abs(background.equation.beta) * depth))
