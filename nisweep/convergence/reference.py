"""The converged solution: dt, dx and the domain are refined until none of them matters."""

import math
from dataclasses import dataclass

import numpy as np

from nisweep import limits
from nisweep.convergence.first_guess import first_settings
from nisweep.convergence.lab import Lab, Run, Settings
from nisweep.measure.grid_edge import edge_share
from nisweep.schemes.foreign import SolverError

_NOISE = 1e-10  # of the field's peak
_UNPREDICTABLE = 1e-2
_CHEAP_COST = 4e7  # beyond this for a run, a third of the tolerance is good enough
_RUN_COST = 4e8  # the dearest run that is tried, unless the user's own is dearer
Changes = dict[str, np.ndarray]  # by what was refined: how much that changed the run, at each time


@dataclass
class Reference:
    """`doubts` holds, by what could still be refined, how far off `run` may be at each time.

    Noise of 1e-10 decides the solution from `predictable_until` on.
    """

    run: Run
    doubts: dict[str, np.ndarray]
    predictable_until: float | None = None

    @property
    def uncertainty(self) -> float:
        return math.hypot(*(doubt.max() for doubt in self.doubts.values()))


def _onset(change: np.ndarray, goal: float) -> int:
    return int(np.argmax(np.append(change, np.inf) > goal))


class Ladder:
    """Refines whatever spoils the solution first. It can be continued to a tighter goal."""

    def __init__(self, lab: Lab) -> None:
        self.lab, self.settings = lab, first_settings(lab)
        self.budget = max(_RUN_COST, 5 * lab.cost(lab.own))
        self.untried: dict[str, str] = {}  # what a solver refused, and how
        self._runs: dict[Settings, Run] = {}

    def run(self, s: Settings) -> Run:
        if s not in self._runs:
            self._runs[s] = self.lab.run(s)
        return self._runs[s]

    def _finer(self, s: Settings) -> dict[str, Settings]:
        finer = {"dx": s.refined(2), "dt": s.with_step(s.dt / 2)}
        if any(self.lab.grids.open_axes):
            finer["domain"] = s.widened(1 + np.array(self.lab.grids.open_axes))
        return {name: one for name, one in finer.items() if name not in self.untried}

    def _changes(self, s: Settings, names: list[str]) -> Changes:
        def attempt(name: str | None) -> Run | None:
            try:
                return self.run(self._finer(s)[name] if name else s)
            except SolverError as error:
                if name in (None, "dt"):
                    raise
                self.untried[str(name)] = str(error)
                return None

        base, *finer = self.lab.map(attempt, [None, *names])
        return {n: self.lab.errors(base, run) for n, run in zip(names, finer, strict=True) if run}

    def _noise_decides_from(self, s: Settings) -> float:
        base = self.run(s)
        noisy = self.lab.run(s, _NOISE * np.abs(base.fields[0]).max())
        beyond = base.t[self.lab.errors(noisy, base) > _UNPREDICTABLE]
        return float(beyond[0]) if beyond.size and np.isfinite(base.fields).all() else np.nan

    def _chaos(self, s: Settings, names: list[str]) -> float | None:
        """When noise decides the solution, if no refinement changes that time much."""
        horizon = self._noise_decides_from(s)
        finer = (self._noise_decides_from(self._finer(s)[name]) for name in names)
        return horizon if horizon > 0 and all(0.8 < h / horizon < 1.25 for h in finer) else None

    def _cost(self, s: Settings) -> float:
        """Of the dearest run that refining `s` takes."""
        finer = self._finer(s).values()
        largest = max(math.prod(one.shape) for one in finer)
        fits = largest <= limits.GRID_POINTS and largest * self.lab.samples <= 2**25
        return max(map(self.lab.cost, finer)) if fits else np.inf

    def _suspects(self, run: Run, goal: float) -> list[str]:
        """What is worth a trial even before the step has converged. Only trials decide."""
        fields = run.fields[:: -(-len(run.t) // 26)]
        edge = np.max([edge_share(run.grid, spectrum) for spectrum in run.grid.spectrum(fields)])
        # The field may cross an end between two samples, but not a whole quarter of the domain.
        outer = self.lab.grids.rim(run.grid, 0.25)
        density = np.abs(run.fields) ** 2
        rim = np.sqrt((density * outer).sum(run.grid.dims) / density.sum(run.grid.dims)).max()
        found = {"dx": not edge < goal, "domain": not rim < goal / 3}
        return [name for name in self._finer(run.settings) if found.get(name)]

    def _measure(self, goal: float, before: Changes) -> tuple[Changes, bool]:
        """The changes that are worth measuring now, and whether the step is as small as it gets."""
        s, finer = self.settings, self._finer(self.settings)
        last = {name: before[name].max() if name in before else np.inf for name in ("dt", "dx")}
        # A step that was ample stays so on a finer grid, if that changed little. But a cap may
        # slow all the waves that the finer grid adds.
        little = 0.02 if s.cap == np.inf else goal
        is_ample = last["dt"] < goal / 10 and not (little < last["dx"] < np.inf or self.lab.solver)
        changes = {"dt": before["dt"]} if is_ample else self._changes(s, ["dt"])
        change, cost = changes["dt"].max(), self._cost(finer["dt"])
        is_settled = change < goal * (5 if cost > _CHEAP_COST else 1) or cost > self.budget
        if is_settled or change > last["dt"] / 4:
            suspects = self._suspects(self.run(s), goal) + ["dx"] * bool(is_settled)
            changes |= self._changes(s, [name for name in finer if name in suspects])
        return changes, is_settled

    def _culprit(self, changes: Changes, goal: float, is_settled: bool) -> str:
        """What spoils the run first, unless that may be no more than the step's own error."""
        name = min(changes, key=lambda name: (_onset(changes[name], goal), -changes[name].max()))
        change = changes[name].max()
        if not is_settled and change < min(5 * changes["dt"].max(), 0.2):
            return "dt"
        if self.lab.solver and name == "dx" and change > goal:  # nothing caps its resonances
            on_finer = self._changes(self.settings.refined(2), ["dt"])["dt"]
            return "dt" if on_finer.max() > change / 3 else "dx"
        return name

    def converge(self, goal: float) -> Reference:
        """To changes below `goal`, or as near to that as the budget or chaos allows."""
        changes: Changes = {}
        while True:
            s, finer = self.settings, self._finer(self.settings)
            self._runs = {one: run for one, run in self._runs.items() if one.dt <= s.dt}
            self.lab.report(f"converging: {self.lab.described(s)}")
            changes, is_settled = self._measure(goal, changes)
            culprit = self._culprit(changes, goal, is_settled)
            reference, cost = self._reference(changes), self._cost(finer[culprit])
            departs_late = (
                changes["dt"].max() > _UNPREDICTABLE and _onset(changes[culprit], goal) > 1
            )
            if departs_late and (
                cost > self.budget or "dx" not in self._suspects(self.run(s), goal)
            ):
                reference.predictable_until = self._chaos(s, list(changes))
            is_near = cost > _CHEAP_COST and reference.uncertainty < 4 * goal
            is_over = changes[culprit].max() <= goal or is_near or cost > self.budget
            if (is_settled and is_over) or reference.predictable_until:
                best = reference.run.settings
                self.settings = s if best.dt < s.dt else best
                return reference
            self.settings = finer[culprit if cost <= self.budget else "dt"]

    def _reference(self, changes: Changes) -> Reference:
        """The run that removes the most of what is left. A solver may be of first order only."""
        finer = self._finer(self.settings)
        name = max((n for n in changes if finer[n] in self._runs), key=lambda n: changes[n].max())
        left = 1 if self.lab.solver else 1 / 3 if name == "dt" else 1 / 2
        return Reference(self.run(finer[name]), changes | {name: changes[name] * left})
