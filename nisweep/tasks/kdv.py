"""Strang splitting of u_t + 6 u u_x + u_xxx = 0 on the soliton 2 A² sech²(A x), in its own frame.

The nonlinear substep is one Runge-Kutta step, with a spectral derivative. The growth of a
disturbance is measured twice: along a run, and by the eigenvalues of the linearised step.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from nisweep.errors import InputError
from nisweep.measure.growth import measure_growth, sample_steps
from nisweep.problem.parameters import Parameters
from nisweep.problem.terms import KEYS
from nisweep.schemes.formulas import runge_kutta
from nisweep.tasks.common import require_finite
from nisweep.tasks.variables import Result
from nisweep.theory.differenced import growing

_SHORT = 3  # in units of A: lower wavenumbers belong to the soliton, whose shift grows steadily
_SIZE = 1e-8  # of the disturbance, relative to the soliton
_LINEAR = 1e5  # growth beyond which the run's own error, which grows alike, is no longer small
_MOST_POINTS = 2048


def check_kdv(p: Parameters) -> None:
    """Raise InputError unless the point is one that the KdV task describes."""
    if p.dimensions > 1 or p.boundary != "periodic" or p.N % 2 or p.N > _MOST_POINTS:
        raise InputError(f"task: 'kdv' needs one periodic axis with an even N up to {_MOST_POINTS}")
    if (p.dispersion, p.splitting) != ("spectral", "strang"):
        raise InputError("task: 'kdv' needs `dispersion: spectral` and `splitting: strang`")
    for key in (*KEYS, "initial", "S", "norm", "phase_cap"):
        if getattr(p, key) != Parameters.model_fields[key].default:
            raise InputError(f"{key}: the task 'kdv' has an equation and a soliton of its own")


def strang_step(p: Parameters) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function that takes one step, on the Fourier modes of real fields."""
    k = 2 * np.pi * fft.rfftfreq(p.N, p.dx)
    half = np.exp(0.5j * p.time_step * (k**3 + 4 * p.A**2 * k))
    half *= k < min(k[-1], (p.cutoff or 1) * k[-1] * (1 + 1e-12))

    def slope(spectrum: np.ndarray, _: float) -> np.ndarray:
        return -3j * k * fft.rfft(fft.irfft(spectrum) ** 2)

    return lambda spectrum: half * runge_kutta(half * spectrum, slope, 1, 1, p.time_step)


def kdv(p: Parameters) -> Result:
    """Return the growth of high wavenumbers on the soliton, from a run and from the eigenvalues."""
    check_kdv(p)
    step, k = strang_step(p), 2 * np.pi * fft.rfftfreq(p.N, p.dx)
    soliton, short = 2 * (p.A / np.cosh(p.A * p.grid.x)) ** 2, k > _SHORT * p.A
    modes = growing(lambda u: fft.irfft(step(fft.rfft(u))), soliton)
    spectra = ((exponent, np.abs(fft.fft(vector))) for exponent, vector in modes)
    numerical = ((e, abs(p.grid.k[np.argmax(spectrum)])) for e, spectrum in spectra)
    exponent, at = next((m for m in numerical if m[1] > _SHORT * p.A), (0j, np.nan))

    u, steps, levels = fft.rfft(soliton), sample_steps(p.steps, p.samples), [1.0]
    difference = short * fft.rfft(np.random.default_rng(p.seed).standard_normal(p.N))
    for stride in np.diff(steps):
        size = _SIZE * np.abs(u).max()
        pair = np.array([u, u + difference * (size / np.abs(difference).max())])
        for _ in range(stride):
            pair = step(pair)
        u, difference = pair[0], short * (pair[1] - pair[0])
        require_finite(difference, steps[len(levels)] * p.time_step)
        levels.append(levels[-1] * np.abs(difference).max() / size)
        if levels[-1] >= min(p.stop_amplification or np.inf, _LINEAR):
            break
    t = steps[: len(levels)] * p.time_step
    growth = measure_growth(t, np.array(levels), len(levels))
    return {
        "verdict": "unstable" if growth.unstable else "stable",
        "growth_rate": growth.rate,
        "growth_rate_error": growth.error,
        "amplification": growth.amplification,
        "eigenvalue": np.array([exponent / p.time_step]),
        "peak_wavenumber": at,
        "t_final": t[-1],
    }
