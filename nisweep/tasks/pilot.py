"""Short runs without noise: the pulse's own spectrum, and whether the grid holds it."""

import numpy as np

from nisweep.measure.bins import Bins
from nisweep.measure.growth import UNSTABLE
from nisweep.memo import remembered
from nisweep.problem.background import Background
from nisweep.schemes.engines import fields_at, start
from nisweep.schemes.scheme import Scheme

# Largest tails, relative to the spectrum's peak, that count as resolved. One that rises during
# the run would pass for an instability, so it must stay near the usual level of the noise.
_STEADY_TAIL, _RISING_TAIL = 1e-5, 1e-8
# In units of the background's natural time: a breather's whole cycle, yet too short for an
# instability to lift round-off to the level of the noise.
_PILOT_TIME = 8
_PILOT_SAMPLES = 16
_FINE_STEP = 0.02


def own_spectrum(scheme: Scheme, engine: str, most_steps: int) -> np.ndarray:
    """The largest binned spectrum in the first moments of a run without noise."""
    background = scheme.background
    steps = np.clip(_PILOT_TIME / background.natural_rate / scheme.dt, 1, most_steps)
    at = np.unique(np.linspace(0, steps, _PILOT_SAMPLES + 1)[1:].astype(int).clip(1))
    bins = Bins(background.grid)
    largest = bins.pool(background.field)
    for fields in fields_at(start(scheme, background.field, engine), background.grid.size, at):
        largest = np.maximum(largest, bins.pool(fields).max(axis=0))
    return largest


@remembered
def settled_spectrum(background: Background, engine: str) -> np.ndarray:
    """The field's own spectrum at a small time step, relative to its peak."""
    scheme = Scheme(background, _FINE_STEP / background.natural_rate, splitting="strang")
    spectrum = own_spectrum(scheme, engine, round(_PILOT_TIME / _FINE_STEP))
    return spectrum / spectrum.max()


@remembered
def resolution(background: Background, engine: str) -> tuple[bool, float]:
    """Whether the grid resolves the field, and the tail: its spectrum in the grid's upper half."""
    bins = Bins(background.grid)
    upper_half = bins.lower >= background.grid.k_max / 2
    tail = float(settled_spectrum(background, engine)[upper_half].max())
    initial = bins.pool(background.field)
    rises = tail > UNSTABLE * initial[upper_half].max() / initial.max()
    return tail < (_RISING_TAIL if rises else _STEADY_TAIL), tail
