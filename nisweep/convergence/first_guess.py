"""The settings from which the search for a converged solution starts."""

import math
from dataclasses import replace

import numpy as np

from nisweep.convergence.lab import Lab, Settings
from nisweep.errors import InputError
from nisweep.problem.background import Background

_CAP = 2.0  # radians a step; no resonance can form below pi


def _roughness(state: Background) -> float:
    """The largest fourth difference of the local rate."""
    equation = state.equation
    local = equation.potential + 1j * equation.loss + equation.G(np.abs(state.field) ** 2)
    return float(max(np.abs(np.diff(local, 4, axis=dim)).max() for dim in state.grid.dims))


def _is_ample(lab: Lab, s: Settings) -> bool:
    """Whether the grid holds the initial field and the potential with room to spare."""
    try:
        state = lab.scheme(s).background
    except InputError:
        return False
    grid, own = state.grid, lab.grids.own
    held = own.grid.spectrum(own.field) ** 2
    beyond = held[own.grid.reach > 0.6 * grid.k_max].sum() / held.sum()
    roughness = _roughness(own) * (own.grid.N / grid.N) ** 4
    return bool(beyond < 1e-7 and roughness < 0.5 * own.natural_rate)


def first_settings(lab: Lab) -> Settings:
    if lab.solver:
        steps = lab.samples * math.ceil(max(lab.steps(lab.own), 100) / lab.samples)
        return lab.own.with_step(lab.t_end / steps)
    shape = tuple(2 ** math.ceil(math.log2(N)) for N in lab.own.shape)
    s = Settings(1, shape, lab.own.widths, "spectral", "blanes-moan", ideal=True)
    while min(s.shape) > 32 and _is_ample(lab, s.refined(0.5)):
        s = s.refined(0.5)
    state = lab.scheme(s).background
    dt = 1 / state.natural_rate
    # Resonances spoil a run that is long enough for an instability, or whose potential is rough.
    if state.nonlinear_rate * lab.t_end > 10 or _roughness(state) > state.natural_rate:
        spectrum = state.grid.spectrum(state.field)
        fastest = np.abs(lab.scheme(s).phase())[spectrum > 0.03 * spectrum.max()].max()
        s, dt = replace(s, cap=_CAP), min(dt, _CAP / max(fastest, 1e-300))
    if (longest := lab.scheme(s).longest_with_absorber / 4) < dt / 8:
        s, longest = replace(s, splitting="strang"), dt
    steps = lab.samples * math.ceil(lab.t_end / min(dt, longest) / lab.samples)
    return s.with_step(lab.t_end / steps)
