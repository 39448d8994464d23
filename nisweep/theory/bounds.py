"""Closed-form thresholds (paper, sections 1, 4.1, 5.1 and 5.2)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nisweep.problem.background import Background
from nisweep.problem.grid import Grid
from nisweep.schemes.scheme import Scheme
from nisweep.theory.steady import Steady

_OCCUPIED = 1e-2  # the least coupling, over the largest, at a point that the state occupies


def spectral_step(dx: float, beta: float) -> float:
    """Return dx²/(pi |beta|), the step below which the spectral scheme has no resonance."""
    return dx**2 / (np.pi * abs(beta))


def resonance_free_step(background: Background) -> float:
    """Return the step at which the fastest Fourier mode's phase advances by pi."""
    frequency = background.equation.frequency
    axes = background.grid.axes
    k = np.ix_(*(np.linspace(-1, 1, 1 + 2 ** (9 // len(axes))) * a.k_max for a in axes))
    fastest = np.abs(frequency(*k).real).max()
    return float(np.pi / fastest) if fastest else np.inf


def resonant_wavenumbers(
    frequency: Callable[[np.ndarray], np.ndarray], dt: float, k_max: float, most: int = 1000
) -> np.ndarray:
    """Return the first k > 0 at which a spectral step gives the pair ±k a phase of 2 pi m.

    With beta alone they are sqrt(m pi / (|beta| dt)). Odd orders of dispersion cancel in a pair.
    """
    k = np.linspace(0, k_max, 2**16)

    def cycles(k: np.ndarray) -> np.ndarray:
        return np.abs((frequency(k) + frequency(-k)).real) * dt / (2 * np.pi)

    crossings = np.flatnonzero(np.diff(np.floor(cycles(k))))[:most]
    low, high = k[crossings], k[crossings + 1]
    for _ in range(40):
        middle = (low + high) / 2
        same = np.floor(cycles(middle)) == np.floor(cycles(low))
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def wells(background: Background, steady: Steady) -> np.ndarray:
    """Return the local frequency of a disturbance relative to the state's, signed as for beta < 0.

    For a cubic G it is omega - potential - (1 or 3) gamma U², whichever is higher.
    """
    equation, intensity = background.equation, steady.U**2
    own = equation.sign * (steady.omega - equation.potential - equation.G(intensity))
    return own - np.minimum(0, 2 * equation.sign * equation.coupling(intensity))


def crank_nicolson_bound(background: Background, steady: Steady) -> float:
    """Return the C below which the envelope equation is definite, so that no mode can grow.

    It is 1/(|beta| A²) for a soliton, and infinite for a plane wave with beta gamma < 0.
    """
    depth = wells(background, steady).max()
    if depth <= 1e-12 * background.natural_rate:
        return np.inf
    return float(1 / (abs(background.equation.beta) * depth))


def threshold_steps(scheme: Scheme, steady: Steady) -> tuple[float, float]:
    """Return the step at which the highest mode, in the deepest well, gains a phase of pi.

    Below it nothing can grow. The second value counts only the wells that the state occupies, which
    leaves out a trap's empty flanks. Both hold only for splittings of one dispersive substep.
    """
    background, depths = scheme.background, wells(scheme.background, steady)
    coupling = np.abs(background.equation.coupling(steady.U**2))
    axes = background.grid.axes
    corner = Grid((2,) * len(axes), tuple(2 * axis.dx for axis in axes))

    def first(depth: float) -> float:
        depth = depth if depth > 1e-12 * background.natural_rate else 0
        low, high = np.log(resonance_free_step(background)) + np.array([-40, 20])
        for _ in range(60):
            dt = np.exp((low + high) / 2)
            phase = np.abs(replace(scheme, dt=dt).phase(corner)).max() + depth * dt
            low, high = (np.log(dt), high) if phase < np.pi else (low, np.log(dt))
        return float(dt) if phase > np.pi * (1 - 1e-12) else np.inf

    return first(depths.max()), first(depths[coupling >= _OCCUPIED * coupling.max()].max())
