"""Settings that a run has shown to be within the tolerance, stable and free of spurious lines."""

import math
from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nisweep import limits
from nisweep.advice.stability import Stability
from nisweep.convergence.lab import Lab, Run, Settings
from nisweep.convergence.reference import Ladder, Reference
from nisweep.convergence.shares import without_grid_error, without_step_error
from nisweep.errors import InputError
from nisweep.measure.resonance import Line, along_k, narrow_lines, spurious
from nisweep.schemes.scheme import SPLITTINGS

# Numbers of steps, at most a third apart. Round ones mostly share the reference's sample times.
_COUNTS = [1, 2, 3, 4, 5, 6, 8] + [
    n * 10**e for e in range(11) for n in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80)
]
_AIM = 0.9  # of the tolerance, since the error is seen only at sample times
_CONFIRM_COST = 1e9  # the dearest run that is tried, unless the user's own is dearer


class TooLarge(Exception):
    """The next run that could do is too large to confirm."""


def resonance_lines(lab: Lab, run: Run) -> list[Line]:
    """Narrow lines that a run at an unrelated, smaller step does not have."""

    def spectrum(one: Run) -> tuple[np.ndarray, np.ndarray]:
        return along_k(one.grid, one.grid.spectrum(one.fields[-20:]).max(axis=0))

    floor = 1e-5 if lab.solver and lab.solver.is_single else 1e-9
    lines = narrow_lines(*spectrum(run), prominence=4, floor=floor)
    finer = run.settings.with_step(run.settings.dt / 2.3)
    return lines and spurious(lines, *spectrum(lab.run(finer)))


class Recommender:
    def __init__(
        self, ladder: Ladder, reference: Reference, stability: Stability, tolerance: float
    ) -> None:
        self.lab, self.ladder, self.reference = ladder.lab, ladder, reference
        self.stability, self.tolerance = stability, tolerance
        self.target = _AIM * tolerance - reference.uncertainty
        self.budget = max(_CONFIRM_COST, 10 * self.lab.cost(self.lab.own))
        self.errors: dict[Settings, float] = {}
        self.spent = 0.0
        self._bounds: dict[Settings, float] = {}
        self._last: Run | None = None

    def _run(self, s: Settings) -> Run:
        if self._last is None or self._last.settings != s:
            self.lab.report(f"trying {self.lab.described(s)}")
            self._last, self.spent = self.lab.run(s), self.spent + self.lab.cost(s)
        return self._last

    def error(self, s: Settings) -> float:
        """A bound on it; `errors` keeps what was measured."""
        if s not in self._bounds:
            runs = self.lab.solver or s.dt <= self.lab.scheme(s).longest_with_absorber
            errors = self.lab.errors(self._run(s), self.reference.run) if runs else [np.inf]
            peak = int(np.argmax(errors))
            self.errors[s] = float(errors[peak])
            # A spike, as where a pulse is narrowest, may be higher between two samples.
            is_inside = 0 < peak < len(errors) - 1 < self.lab.steps(s)
            drop = errors[peak] - min(errors[peak - 1 : peak + 2]) if is_inside else 0
            self._bounds[s] = errors[peak] + drop / 2
        return self._bounds[s]

    def affordable(self, s: Settings, budget: float) -> list[Settings]:
        """The same at each round number of steps, up to the budget."""
        ladder = (s.with_step(self.lab.t_end / count) for count in _COUNTS)
        return [one for one in ladder if self.lab.cost(one) <= budget]

    def _will_do(self, s: Settings, target: float) -> bool:
        """Stability comes first, since a run that grows ends early."""
        seeds = range(self.lab.p.seed + 1, self.lab.p.seed + (2 if self.lab.solver else 3))
        return (
            self._bounds.get(s, 0) <= target
            and self.stability.is_safe(s, seeds)
            and self.error(s) <= target
            and not resonance_lines(self.lab, self._run(s))
        )

    def largest_step(self, s: Settings, target: float, budget: float) -> Settings | None:
        """Starts from the step of `s`, and jumps as the splitting's order predicts.

        None if the error stops falling, so that the grid must be at fault.
        """
        order = 2 if self.lab.solver else SPLITTINGS[s.splitting].order
        ladder = self.affordable(s, budget)
        top = len(ladder) - 1
        rung, low, high = min(bisect_left(_COUNTS, self.lab.steps(s)), top), -1, top + 1
        before = np.inf
        while high - low > 1:
            error = self.error(ladder[rung])
            low, high = (rung, high) if error > target else (low, rung)
            if high > top and 0.9 * before < error < min(0.2, 1.1 * before) and rung > top / 2:
                return None
            factor = (max(error, 1e-300) / target) ** (1 / order)
            if high > top and error < 0.2 and _COUNTS[rung] * factor > 2 * _COUNTS[top]:
                break
            wanted = bisect_left(_COUNTS, _COUNTS[rung] * np.clip(factor, 1 / 16, 8))
            if (
                low >= 0 and high <= top and not low <= wanted <= high + 1
            ):  # the order does not hold
                wanted = (low + high) // 2
            rung, before = int(np.clip(wanted, low + 1, high - 1)), error
        for found in ladder[high:]:
            if self._will_do(found, target):
                return found
        raise TooLarge

    def _grid_error(self, s: Settings) -> float:
        return float(self.lab.errors(without_step_error(self.ladder, s), self.reference.run).max())

    def widened(self, allowed: float) -> Settings:
        """The user's settings, widened until the domain alone costs no more than `allowed`."""
        s, best = self.lab.own, self.ladder.run(self.ladder.settings)
        while self.lab.errors(without_grid_error(self.ladder, s.widths), best).max() > allowed:
            s = s.widened(1 + np.array(self.lab.grids.open_axes))
        return s

    def recommended(self, shares: dict[str, float]) -> Settings:
        """With the user's scheme, and with their grid if that leaves the step any room."""
        lab, s, target = self.lab, self.lab.own, self.target
        room = self.tolerance - self.reference.uncertainty
        if (spatial := self._grid_error(s)) < 0.95 * room:
            target = max(target, (spatial + room) / 2)
        else:
            is_domain_at_fault = shares["domain"] > min(0.8 * target, shares["dx"])
            if is_domain_at_fault:
                s = self.widened(target / 3)
                same_N = replace(s, shape=lab.own.shape)
                with suppress(InputError):  # it may be too coarse to carry the field at all
                    s = same_N if not lab.solver and self._grid_error(same_N) < target / 2 else s
            if s.dispersion == "spectral" or lab.solver:
                finest = self.ladder.settings
                while (
                    self._grid_error(s) > 0.85 * target
                    and s.shape[0] / s.widths[0] < 2 * finest.shape[0] / finest.widths[0]
                ):
                    s = s.refined(2)
            elif self._grid_error(s) > 0.85 * target:  # second order in dx
                s = s.refined(2 ** max(1, math.ceil(math.log(shares["dx"] / (0.7 * target), 4))))
        first = self.ladder.settings.dt  # from above, since large steps are cheap to try
        s = s.with_step(max(first, s.dt) if lab.steps(s) > 1 else first)
        while math.prod(s.shape) <= limits.GRID_POINTS // 8:
            if found := self.largest_step(s, target, self.budget):
                return found
            s = s.refined(2)
        raise TooLarge
