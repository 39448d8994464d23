"""Whether a step lets numerical error grow: by theory where that settles it, else by a twin run."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from nisweep.advice.result import Instability
from nisweep.convergence.lab import Lab, Settings
from nisweep.measure.bins import Bins
from nisweep.measure.growth import sample_steps
from nisweep.tasks.common import Diverged
from nisweep.tasks.perturb import Disturbance, lowest_short_wave

_CLEAN_MODE = 1e4  # growth after which one mode stands clear of the noise
_DAMAGE = 1e-2
_CONTROL_COST = 2e7
_SOLVER_PIECES = 6


class Stability:
    def __init__(self, lab: Lab, max_growth: float) -> None:
        self.lab, self.max_growth = lab, max_growth
        self.seen: dict[Settings, float] = {}  # the largest growth found at each

    def by_theory(self, s: Settings) -> bool:
        """A linear step is unitary. Otherwise growth needs a wave that turns by pi in a step."""
        if self.lab.solver:
            return False
        scheme = self.lab.scheme(s)
        state = scheme.background
        turn = np.abs(sum(scheme.phase(share=b) for b in scheme.shares.dispersive)).max()
        # Room for a pulse that focuses, or climbs its potential.
        return not state.nonlinear_rate or turn + 12 * state.natural_rate * s.dt < 0.95 * np.pi

    def _follow(self, s: Settings, seed: int, stop: float, t_end: float) -> Disturbance:
        lab, scheme = self.lab, self.lab.scheme(s)
        changes = {"C": None, "dt": s.dt, "seed": seed, "stop_amplification": stop}
        p = lab.grids.parameters(s.shape, s.widths).model_copy(update=changes | {"t_end": t_end})
        if lab.solver:
            bins, size = Bins(scheme.background.grid), 1e-3 if lab.solver.is_single else 1e-7
            spectrum, k_max = bins.pool(scheme.background.field), bins.grid.k_max
            lowest = min(2 * bins.upper[spectrum > 1e-2 * spectrum.max()].max(), 0.75 * k_max)
            at = np.unique(np.arange(_SOLVER_PIECES + 1) * p.steps // _SOLVER_PIECES)
            watch = at, lowest, p.steps, size
        else:
            watch = (
                sample_steps(p.steps, 40),
                lowest_short_wave(scheme, p.engine),
                scheme.quiet_steps,
                1e-9,
            )
        disturbance = Disturbance(p, lambda u: lab.stepper(s, u), *watch)
        with np.errstate(all="ignore"):
            for _ in disturbance:
                lab.check_time()
        return disturbance

    @cached_property
    def _physical_growth(self) -> float:
        """What the equation itself does to short waves where dispersion is too weak to tell them
        from long ones. It is found at a step that cannot be unstable."""
        lab, s = self.lab, self.lab.own.with_step(self.lab.t_end / 100)
        while not self.by_theory(s):
            s = s.with_step(s.dt / 1.5)
        t_end = max(s.dt, lab.t_end * min(1, _CONTROL_COST / lab.cost(s)))
        return self._follow(s, lab.p.seed, 1e6, t_end).growth().amplification

    def _growth(self, s: Settings, seed: int) -> float:
        lab, limit = self.lab, self.max_growth
        if lab.solver:  # no step of its is known to be safe, so the growth must look exponential
            levels = np.log(self._follow(s, seed, max(1e3, limit), lab.t_end).levels)
            middle = np.interp(0.5, np.linspace(0, 1, levels.size), levels)
            return float(np.exp(min(levels.max() - levels[0], 2 * (levels.max() - middle))))
        growth = self._follow(s, seed, limit, lab.t_end).growth().amplification
        if growth >= limit**0.75 and (allowed := self._physical_growth) > limit / 3:
            return (
                self._follow(s, seed, limit * allowed, lab.t_end).growth().amplification / allowed
            )
        return growth

    def growth(self, s: Settings, seed: int) -> float:
        """How much error grows in the run, which ends once that is too much."""
        try:
            growth = 1.0 if self.by_theory(s) else self._growth(s, seed)
        except Diverged:
            growth = np.inf
        self.seen[s] = max(growth, self.seen.get(s, 0))
        return growth

    def is_safe(self, s: Settings, seeds: Iterable[int]) -> bool:
        """Whether every seed stays well short of the limit."""
        return all(
            g < self.max_growth**0.75 for g in self.lab.map(lambda n: self.growth(s, n), seeds)
        )

    def unstable_seed(self, s: Settings, seeds: list[int]) -> int | None:
        """The other seeds are spared where the first shows no trace of growth."""
        first = self.growth(s, seeds[0])
        if not self.max_growth**0.5 < first < self.max_growth:
            return seeds[0] if first >= self.max_growth else None
        growths = zip(seeds[1:], self.lab.map(lambda n: self.growth(s, n), seeds[1:]), strict=True)
        return next((seed for seed, growth in growths if growth >= self.max_growth), None)

    def describe(self, s: Settings, seed: int) -> Instability:
        """Runs on past t_end if need be, until the mode is clean."""
        lab, state = self.lab, self.lab.scheme(s).background
        C, t_end = (s.dt / state.grid.dx) ** 2, lab.t_end * (1 if lab.solver else 5)
        try:
            run = self._follow(s, seed, max(_CLEAN_MODE, self.max_growth), t_end)
        except Diverged as error:
            return Instability(s.dt, C, np.nan, error.t, np.nan, np.nan, localised=False)
        growth, shape = run.growth(), run.shape()
        rate = growth.rate or max(growth.mean_rate, 1e-300)
        from_noise = run.amplitude[-1] / state.grid.spectrum(state.field).max()
        # The run's own radiation may seed the mode more strongly than the noise does.
        level = max(from_noise, run.own_error * run.is_spoiled)
        return Instability(
            dt=s.dt,
            C=C,
            growth_rate=float(rate),
            damage_time=float(max(0, run.t[-1] + np.log(_DAMAGE / level) / rate)),
            peak_position=float(shape["peak_position"]),
            peak_wavenumber=float(shape["peak_wavenumber"]),
            localised=bool(shape["mode_width"] < state.grid.L / 4),
        )
