"""Short runs without noise: the pulse's own spectrum, whether the grid holds it, and collapse."""

from typing import ClassVar

import numpy as np

from nisweep.measure.bins import Bins
from nisweep.measure.collapse import can_collapse, has_collapsed
from nisweep.measure.growth import UNSTABLE
from nisweep.memo import remembered
from nisweep.problem.background import Background
from nisweep.schemes.engines import start
from nisweep.schemes.loop import Observer, PlainRun, integrate
from nisweep.schemes.scheme import Scheme, Stepper

# Largest tails, relative to the spectrum's peak, that count as resolved. One that rises during
# the run would pass for an instability, so it must stay near the usual level of the noise.
_STEADY_TAIL, _RISING_TAIL = 1e-5, 1e-8
# In units of the background's natural time: a breather's whole cycle, yet too short for an
# instability to lift round-off to the level of the noise.
_CHECK_TIME = 8
_CHECK_SAMPLES = 16
_FINE_STEP = 0.02
_COLLAPSE_CHECKS = 300


class _Spectra(Observer):
    """Keeps the binned spectrum at each of its steps."""

    saved = ("spectra",)

    def __init__(self, steps: np.ndarray, bins: Bins) -> None:
        super().__init__(steps)
        self.bins = bins
        self.spectra: list[np.ndarray] = []

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        self.spectra += list(self.bins.pool(fields))


def own_spectrum(scheme: Scheme, engine: str, most_steps: int, name: str) -> np.ndarray:
    """Return the largest binned spectrum in the first moments of a run without noise."""
    background, grid = scheme.background, scheme.background.grid
    steps = np.clip(_CHECK_TIME / background.natural_rate / scheme.dt, 1, most_steps)
    at = np.unique(np.linspace(0, steps, _CHECK_SAMPLES + 1)[1:].astype(int).clip(1))
    seen = _Spectra(at, Bins(grid))
    integrate(PlainRun(start(scheme, background.field, engine), grid.size), [seen], name)
    undone = np.array(seen.spectra) / background.equation.decay(at * scheme.dt)[:, None]
    return np.maximum(seen.bins.pool(background.field), undone.max(axis=0))


def time_allowed(background: Background, t_end: float | None) -> float:
    """Return how far the check of the resolution may run. A formula in t holds only to `t_end`."""
    is_cut_short = (
        t_end and background.equation.uses_time and t_end < _CHECK_TIME / background.natural_rate
    )
    return t_end if t_end and is_cut_short else np.inf


@remembered
def settled_spectrum(background: Background, engine: str, until: float = np.inf) -> np.ndarray:
    """Return the field's own spectrum at a small time step, relative to its peak."""
    steps, equation = round(_CHECK_TIME / _FINE_STEP), background.equation
    dt = min(_FINE_STEP / background.natural_rate, until / (steps + 1))
    scheme = Scheme(background, dt, "crank-nicolson-unfactored", "strang")
    if not equation.is_quadratic or equation.has_own_growth:
        scheme = Scheme(background, dt, "spectral", "strang", cap=2)
    spectrum = own_spectrum(scheme, engine, steps, "settled")
    return spectrum / spectrum.max()


@remembered
def resolution(background: Background, engine: str, until: float) -> tuple[bool, float]:
    """Return whether the grid resolves the field, and its spectrum in the grid's upper half."""
    bins = Bins(background.grid)
    upper_half = bins.lower >= background.grid.k_max / 2
    tail = float(settled_spectrum(background, engine, until)[upper_half].max())
    initial = bins.pool(background.field)
    rises = tail > UNSTABLE * initial[upper_half].max() / initial.max()
    return tail < (_RISING_TAIL if rises else _STEADY_TAIL), tail


class _FocusingRun:
    """A run whose step shrinks as the field focuses. It counts ten such steps as one."""

    saved: ClassVar[tuple[str, ...]] = ("done", "shown", "is_over", "t", "dt", "u")
    transient = ("u",)

    def __init__(self, background: Background, engine: str, t_end: float) -> None:
        self.background, self.engine, self.t_end = background, engine, t_end
        self.size, self.done, self.shown, self.is_over = background.grid.size, 0, 0, False
        self.u, self.t, self.dt = background.field, 0.0, np.inf
        self.stepper: Stepper | None = None

    def advance_toward(self, steps: np.ndarray) -> np.ndarray:
        background = self.background
        coupling = np.abs(background.equation.coupling(np.abs(self.u) ** 2)).max()
        rate = max(background.natural_rate, coupling)
        if not 0.02 < rate * self.dt < 0.1:
            self.dt, self.stepper = 0.05 / rate, None
        if self.stepper is None:
            scheme = Scheme(background, self.dt, "spectral", "strang", cap=2)
            self.stepper = start(scheme, self.u, self.engine)
        fields = self.stepper.advance(np.array([10]))
        self.u, self.t, self.done = fields[0], self.t + 10 * self.dt, self.done + 1
        self.is_over = self.t > self.t_end
        return fields[:0] if self.is_over else fields


class _CollapseWatch(Observer):
    """Stops a run once its peak is as narrow as the grid's spacing."""

    saved = ("stopped_at",)

    def __init__(self, background: Background) -> None:
        super().__init__(1 + np.arange(_COLLAPSE_CHECKS))
        self.background, self.first_peak = background, np.abs(background.field).max() ** 2

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        state = self.background
        if has_collapsed(state.equation, state.grid, fields[-1], self.first_peak):
            self.stopped_at = int(steps[-1])


@remembered
def collapse_time(background: Background, engine: str, t_end: float) -> float | None:
    """Return when the field collapses, if it does by `t_end` and within a few thousand steps."""
    if not can_collapse(background.equation, background.grid, background.field):
        return None
    run, watch = _FocusingRun(background, engine, t_end), _CollapseWatch(background)
    integrate(run, [watch], "collapse")
    return None if watch.stopped_at is None else float(run.t)
