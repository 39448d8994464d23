"""The runs of a problem with quantities over time, and the refinement of their samples."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nisweep.chain.run import Between
from nisweep.convergence.estimate import Doubt
from nisweep.convergence.inspection import Inspector, scattered_steps
from nisweep.convergence.observed import round_off
from nisweep.convergence.settings import Settings
from nisweep.over_time import record, stop
from nisweep.over_time.doubts import TURN, Doubts
from nisweep.over_time.formulas import TimeFormulas
from nisweep.over_time.record import Checks, Recorder
from nisweep.over_time.timeline import Timeline
from nisweep.problem.splittings import SPLITTINGS
from nisweep.schemes.loop import Fields, Run

SAMPLES = "samples"
_CHECKS = 16
_SAMPLE_COST, _POINT_COST = 15_000, 8  # Python's time for a sample, and that for each grid point
_KEPT_VALUES, _FEWEST_KEPT = 2**21, 2  # in the fields that a run keeps for its tests, and of those
_LATER, _SOONEST = 4, 1e-4  # a finer run may stop this many times later; of t_end, at the least
_LENIENT = 2.5  # times the turn between samples at which a plain run is warned of
Observers = tuple[Recorder, Checks, Fields]


class Timed(NamedTuple):
    """What a run has over time: its `doubts`, with their timeline, and its final field u.

    The `fields` at about the times t are those on which to test its quantities.
    """

    doubts: Doubts
    t: np.ndarray
    fields: list[np.ndarray]
    u: np.ndarray

    @property
    def timeline(self) -> Timeline:
        return self.doubts.timeline


class InTime:
    """Records the runs that an `inspector` tests. Their histories have so many `samples`."""

    def __init__(self, inspector: Inspector, samples: int, has_error_bars: bool) -> None:
        self.inspector, self.runner = inspector, inspector.runner
        self.samples, self.has_error_bars = samples, has_error_bars
        self.may_stop = self.runner.p.may_stop
        self._reached: float | None = None  # the part of t_end after which the first run ended
        self._moments: list[float] = []  # at which the operators of the latest run looked hardest

    def _halved(self, s: Settings) -> Settings:
        """Return the settings with twice the steps at which a run can be seen."""
        halved = self.runner.axes(s)[0].finer(s)
        return replace(halved, rtol=s.rtol, breaks=self.inspector.formulas.breaks)

    def sampled(self, s: Settings) -> Settings:
        """Return the settings with the user's samples, at all of which an adaptive run is seen."""
        s = replace(s, intervals=record.intervals_for(self.runner.mesh(s), self.samples))
        fewest = self.runner.natural_steps() if self.may_stop else 0
        while SPLITTINGS[s.splitting].is_adaptive:
            mesh = self.runner.mesh(s)
            if mesh.steps >= fewest and all(np.greater_equal(mesh.counts, s.intervals)):
                break
            s = self._halved(s)
        return s

    def _sees_every_step(self, s: Settings) -> bool:
        halvings = math.floor(-math.log2(self._reached or 1))
        return min(record.strides(self.runner.mesh(s), s.intervals)) >> halvings < 2

    def finer(self, s: Settings) -> Settings:
        """Return the settings with twice the samples, and with half the step if those need it."""
        steps = self._halved(s) if self._sees_every_step(s) else s
        return replace(steps, intervals=tuple(2 * count for count in s.intervals))

    def same_run(self, s: Settings) -> Settings:
        """Return the one form of all the settings that differ in intervals but not in samples."""
        mesh = self.runner.mesh(s)
        pairs = zip(mesh.counts, record.strides(mesh, s.intervals), strict=True)
        return replace(s, intervals=tuple(count // stride for count, stride in pairs))

    def cost(self, s: Settings) -> float:
        """Return the cost of a run with its samples."""
        count = record.sample_count(self.runner.mesh(s), s.intervals)
        sampling = count * (_SAMPLE_COST + _POINT_COST * s.size)
        return self.runner.cost(s) * min(1, _LATER * (self._reached or 1)) + sampling

    def observers(self, s: Settings, run: Run) -> Observers:
        """Return the observers of a run: of its samples, between them, and of fields to test."""
        runner, mesh = self.runner, self.runner.mesh(s)
        takes_all = self.may_stop and self.has_error_bars
        formulas = TimeFormulas(runner.observables(s), self.may_stop, takes_all)
        between = Between(run, runner.scheme(s), mesh, s.engine)
        recorder = Recorder(
            record.sample_steps(mesh, s.intervals, self.may_stop), formulas, between
        )
        checked = np.union1d(0, scattered_steps(mesh.steps, _CHECKS, self.may_stop) - 1)
        thirds = np.arange(3) / 3 * (self._reached or 1) * mesh.t_end
        most = max(_FEWEST_KEPT, _KEPT_VALUES // s.size) if self.has_error_bars else 0
        kept = mesh.nearest(np.array([*self._moments, *thirds][:most] or [mesh.t_end]))
        return recorder, Checks(checked, formulas, between), Fields(np.unique(kept))

    def finished(
        self, s: Settings, observers: Observers, u0: np.ndarray, u: Any, require_finite: Any
    ) -> Timed:
        """Return what the observers found in a run from u0. Unless it stopped, it ended with u."""
        recorder, checks, kept = observers
        runner, formulas, mesh = self.runner, recorder.formulas, self.runner.mesh(s)

        def restarted() -> tuple[Any, Between]:
            run: Any = runner.started(s, u0)
            return run.stepper, Between(run, runner.scheme(s), mesh, s.engine)

        found, held = (
            stop.located(recorder, u0, restarted) if self.may_stop else (recorder.record, None)
        )
        timeline = Timeline(formulas, found, held is not None, self.inspector.formulas.switches)
        u = u if held is None else held
        require_finite(u, timeline.end)
        noise = partial(round_off, formulas.measure, u, timeline.end)
        doubts = Doubts(timeline, checks, noise, runner.grids.own.has_noise)
        self._reached = self._reached or float(np.clip(timeline.end / mesh.t_end, _SOONEST, 1))
        moments = (timeline.found(node).moment for node in formulas.operators)
        self._moments = [t for t in moments if t < timeline.end]
        t = mesh.times(kept.steps[: kept.count])
        count = np.count_nonzero(t < timeline.end)
        # A count that has only just changed flips at any trace, which hardly moves the stop.
        last = recorder.anchor if timeline.stops_at_a_jump and recorder.anchor is not None else u
        fields = [*kept.fields[:count], last] if count else [last]
        return Timed(doubts, np.append(t[:count], mesh.times(found.steps[-1])), fields, u)

    def doubt(self, timed: Timed | None, turn: float = TURN) -> Doubt:
        """Return the errors that the spacing of a run's samples may leave."""
        if timed is None:  # it was given up, which its changes show
            return Doubt()
        if reason := self.inspector.formulas.too_brief_to_see(timed.timeline.t):
            return Doubt(dict.fromkeys(timed.timeline.formulas.names, math.inf), reason)
        return Doubt(*timed.doubts.of_sampling(turn))

    def warnings(self, s: Settings, timed: Timed) -> list[str]:
        """Return what a user must know of a run's quantities over time."""
        found = list(timed.timeline.remarks())
        if not self.has_error_bars and (reason := self.doubt(timed, _LENIENT * TURN).reason):
            is_dense = self._sees_every_step(s) and not SPLITTINGS[s.splitting].is_adaptive
            found.append(f"{reason}; take {'a smaller step and ' * is_dense}more `samples`")
        return found
