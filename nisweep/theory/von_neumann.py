"""Growth rates on a plane wave, exact for the scheme (paper, sections 1 and 3)."""

import numpy as np

from nisweep.schemes.scheme import Scheme


def numerical_growth(scheme: Scheme) -> np.ndarray:
    """Return Re lambda(k), with zero in the band of the equation's own modulational instability.

    One step couples k with -k through a matrix of determinant 1 and half-trace cos P - I G'(I) dt
    sin P.
    """
    background, dt = scheme.background, scheme.dt
    P = scheme.phase()
    coupling = background.equation.coupling(np.abs(background.profile) ** 2).flat[0] * dt
    half_trace = np.cos(P) - coupling * np.sin(P)
    growth = np.arccosh(np.maximum(np.abs(half_trace), 1)) / dt
    return np.where((np.abs(P) < np.pi / 2), 0.0, growth)
