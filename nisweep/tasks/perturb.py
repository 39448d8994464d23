"""Growth without a theory: a small disturbance followed along the real trajectory."""

from collections.abc import Callable, Iterator

import numpy as np

from nisweep.measure.bins import Bins
from nisweep.measure.growth import measure_growth, sample_steps
from nisweep.measure.shapes import Locator, describe_mode, describe_waves
from nisweep.problem.background import background
from nisweep.problem.parameters import Parameters
from nisweep.schemes.engines import start
from nisweep.schemes.scheme import Scheme, Stepper
from nisweep.schemes.twin import Twin
from nisweep.tasks.common import growth_result, no_mode, noisy_field, require_finite, scheme_of
from nisweep.tasks.pilot import settled_spectrum
from nisweep.tasks.variables import Result

_PULSE_LEVEL = 1e-2  # the disturbance is kept clear of where the pulse's spectrum exceeds this
_SPOILED = 1e-3  # of the spectrum's peak: the run's own error now changes the background


def lowest_short_wave(scheme: Scheme, engine: str) -> float:
    state, grid = scheme.background, scheme.background.grid
    pulse = Bins(grid).upper[settled_spectrum(state, engine) > _PULSE_LEVEL].max()
    return float(min(max(scheme.k_numerical, pulse, state.k_physical), 0.75 * grid.k_max))


class Disturbance:
    """Iterating gives the run's field at each sample, until the growth is known."""

    def __init__(
        self, p: Parameters, stepper: Callable[[np.ndarray], Stepper], lowest: float, interval: int
    ) -> None:
        self.p, self.grid = p, background(p).grid
        self.twin = Twin(stepper, self.grid, noisy_field(p), background(p).noise(p.seed), lowest)
        self.samples = sample_steps(p.steps, p.samples)
        self.mode, self.carrier = self.grid.transform(self.twin.difference), self.twin.u
        self.levels = [np.abs(self.mode).max()]
        self.is_spoiled = False
        self._fields = self._follow(interval)

    @classmethod
    def of(cls, p: Parameters) -> "Disturbance":
        scheme = scheme_of(p)
        require_finite(scheme.background.natural_rate, 0)
        lowest = lowest_short_wave(scheme, p.engine)
        return cls(p, lambda u: start(scheme, u, p.engine), lowest, scheme.quiet_steps)

    def __iter__(self) -> Iterator[np.ndarray]:
        return self._fields

    def _follow(self, interval: int) -> Iterator[np.ndarray]:
        twin, transform = self.twin, self.grid.transform
        own_peak = np.abs(transform(twin.u)).max()
        for step, stride in zip(self.samples[1:], np.diff(self.samples), strict=True):
            twin.follow(stride, interval)
            require_finite(twin.difference, step * self.p.time_step)
            waves = transform(twin.difference)
            strongest = np.argmax(np.abs(waves))
            self.levels.append(twin.gain * abs(waves.flat[strongest]))
            gain = self.levels[-1] / self.levels[0]
            own_error = abs(transform(twin.u).flat[strongest]) if gain > 1e3 else 0
            self.is_spoiled = own_error > _SPOILED * own_peak or gain > 1e100
            if not self.is_spoiled:
                self.mode, self.carrier = waves, twin.u
            yield twin.u
            if self.is_spoiled or gain >= (self.p.stop_amplification or np.inf):
                return

    def result(self) -> Result:
        for _ in self:
            pass
        p, grid, levels = self.p, self.grid, np.array(self.levels)
        t = self.samples[: levels.size] * p.time_step
        growth = measure_growth(t, levels / levels[0], t.size - self.is_spoiled)
        shape = no_mode(grid)
        if growth.unstable:
            origin = float(Locator(grid)(np.abs(self.carrier) ** 2)) if background(p).S else 0.0
            shape = describe_mode(grid, np.abs(grid.inverse(self.mode)), origin)
            shape |= describe_waves(grid, np.abs(self.mode))
        return {
            **growth_result(p, growth),
            **shape,
            "saturation_time": t[-1] if self.is_spoiled else np.nan,
            "t_final": t[-1],
            "t": t,
            "amplitude": levels * (p.noise or np.finfo(float).eps) * np.sqrt(grid.size),
        }


def perturb(p: Parameters) -> Result:
    return Disturbance.of(p).result()
