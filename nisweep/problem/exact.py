"""Exact solutions of the equation without a potential."""

import numpy as np


def _sech(z: np.ndarray) -> np.ndarray:
    decay = np.exp(-np.abs(z))
    return 2 * decay / (1 + decay**2)


def soliton_profile(x: np.ndarray, A: float, beta: float, gamma: float) -> np.ndarray:
    """Return the bright soliton at rest (paper, section 1), whose frequency is A² sign(gamma)."""
    return A * np.sqrt(2 / abs(gamma)) * _sech(A * x / np.sqrt(abs(beta)))


def breather(x: np.ndarray, t: np.ndarray | float) -> np.ndarray:
    """Return the solution from 2 sech x for beta = -1 and gamma = 2 (paper, appendix D).

    Its modulus has the period pi/4.
    """
    numerator = 4 * np.exp(1j * t) * (np.cosh(3 * x) + 3 * np.exp(8j * t) * np.cosh(x))
    return numerator / (np.cosh(4 * x) + 4 * np.cosh(2 * x) + 3 * np.cos(8 * t))
