"""Runs of one problem, without noise, at any settings; their cost; and their distances."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from nisweep.convergence.regrid import Regridder
from nisweep.measure.distance import distances
from nisweep.problem.background import Background, background
from nisweep.problem.grid import Grid
from nisweep.problem.parameters import Parameters
from nisweep.schemes.engines import fields_at, start
from nisweep.schemes.foreign import ForeignStepper, Solver
from nisweep.schemes.scheme import SPLITTINGS, Scheme, Stepper


class Stopped(Exception):
    """The time is up, or the user has interrupted."""


@dataclass(frozen=True)
class Settings:
    """`widths` are the domain's, in units of the user's. An `ideal` grid is a reference's."""

    dt: float
    shape: tuple[int, ...]
    widths: tuple[int, ...]
    dispersion: str
    splitting: str
    cap: float = np.inf
    ideal: bool = False

    def with_step(self, dt: float) -> "Settings":
        return replace(self, dt=dt)

    def refined(self, factor: float) -> "Settings":
        return replace(self, shape=tuple(int(N * factor) for N in self.shape))

    def widened(self, factors: Iterable[float]) -> "Settings":
        """At the same spacing."""
        shape, widths = np.array([self.shape, self.widths]) * list(factors)
        return replace(self, shape=tuple(map(int, shape)), widths=tuple(map(int, widths)))


@dataclass(frozen=True, eq=False)
class Run:
    settings: Settings
    grid: Grid
    t: np.ndarray
    fields: np.ndarray


class Lab:
    """Compiled steps release Python's lock, so threads serve, and no cluster has to start."""

    def __init__(
        self,
        p: Parameters,
        solver: Solver | None = None,
        pool: Executor | None = None,
        time_limit: float | None = None,
        report: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.p, self.solver, self.report = p, solver, report
        self.map: Callable[..., Iterable[Any]] = pool.map if pool else map
        self.t_end = p.t_end or 0.0
        self.grids = Regridder(p)
        self.own = Settings(p.time_step, p.shape, (1,) * p.dimensions, p.dispersion, p.splitting)
        self.samples = 10 if solver else 100 if p.size <= 4096 else 50 if p.size < 2**14 else 20
        self.stop = threading.Event()
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._background = cache(self._build)

    def check_time(self) -> None:
        if self.stop.is_set() or time.monotonic() > self._deadline:
            raise Stopped

    def _build(self, shape: tuple[int, ...], widths: tuple[int, ...], ideal: bool) -> Background:
        return (
            self.grids.ideal(shape, widths)
            if ideal
            else background(self.grids.parameters(shape, widths))
        )

    def scheme(self, s: Settings) -> Scheme:
        return Scheme(
            self._background(s.shape, s.widths, s.ideal), s.dt, s.dispersion, s.splitting, s.cap
        )

    def steps(self, s: Settings) -> int:
        return max(1, round(self.t_end / s.dt))

    def described(self, s: Settings) -> str:
        return f"{self.steps(s)} steps on {' × '.join(map(str, s.shape))} points"

    def cost(self, s: Settings) -> float:
        """In points times compiled spectral substeps, each a few nanoseconds."""
        size = math.prod(s.shape)
        if self.solver or self.p.engine == "numpy":
            each = 6 * size + 4000.0
        elif s.dispersion == "crank-nicolson":
            each = 0.2 * len(s.shape) * size + 10
        else:
            unfolded = size * (1 if self.p.boundary == "periodic" else 2 ** len(s.shape))
            each = unfolded * (1 if size & (size - 1) == 0 else 1.7) * math.log2(size) / 10 + 10
        return (
            self.steps(s) * each * (1 if self.solver else len(SPLITTINGS[s.splitting].dispersive))
        )

    def stepper(self, s: Settings, u: np.ndarray, t: float = 0.0) -> Stepper:
        scheme = self.scheme(s)
        if self.solver:
            return ForeignStepper(self.solver, scheme.background.grid.dx, s.dt, u, t)
        return start(scheme, u, self.p.engine)

    def run(self, s: Settings, noise: float = 0.0, steps: int = 0, samples: int = 0) -> Run:
        """Observed at the first step on or after each of evenly spaced times."""
        self.check_time()
        state, steps = self.scheme(s).background, steps or self.steps(s)
        samples = samples or self.samples
        at = np.unique(-(-np.arange(1, samples + 1) * steps // samples))
        fields = [(state.field + noise * state.noise(self.p.seed) if noise else state.field)[None]]
        work = 1 if self.solver else int(4 * self.cost(s) / self.steps(s))
        for block in fields_at(self.stepper(s, fields[0][0]), work, at, not self.solver):
            self.check_time()
            fields.append(block)
        return Run(s, state.grid, np.append(0, at * s.dt), np.concatenate(fields))

    def fields_of(self, run: Run, times: np.ndarray) -> np.ndarray:
        """An accurate run's fields at any times, each continued from its last sample before."""
        before = np.searchsorted(run.t, times + 1e-9 * self.t_end) - 1
        fields, rests = run.fields[before], np.round((times - run.t[before]) / self.t_end, 9)
        for rest in np.unique(rests[rests > 0]):
            rows = np.flatnonzero(rests == rest)
            span = times[rows[0]] - run.t[before[rows[0]]]
            steps = math.ceil(span / run.settings.dt - 1e-6)
            cap = run.settings.cap * span / steps / run.settings.dt  # the same waves are slowed
            s, stepper = replace(run.settings, dt=span / steps, cap=cap), None
            for row in rows:
                self.check_time()
                if self.solver or not stepper:
                    stepper = self.stepper(s, fields[row], run.t[before[row]])
                stepper.restart(fields[row])
                fields[row] = stepper.advance(np.array([steps]))[0]
        return fields

    def errors(self, run: Run, truth: Run) -> np.ndarray:
        """At each of the run's times."""
        true_fields = self.fields_of(truth, run.t)
        return distances(run.fields, run.grid, true_fields, truth.grid, self.p.compare)
