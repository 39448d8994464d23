"""A finished run of `solve`, and what the gaps that its tests find may do to its quantities."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nisweep.convergence.edges import Edges
from nisweep.convergence.estimate import Doubt, Sizes, added
from nisweep.convergence.formula_search import DUAL
from nisweep.convergence.in_time import Timed
from nisweep.convergence.inspection import Gap, Inspector
from nisweep.convergence.observed import misplaced, round_off
from nisweep.convergence.settings import Settings
from nisweep.errors import InputError
from nisweep.inputs.formula import POSITION, TIME, WAVENUMBER
from nisweep.measure.observables import Observables
from nisweep.over_time.formulas import of_one_field
from nisweep.problem.posed import T_FINAL

_CLEAR = 1e-6  # of the norm: with more at its ends, a box is always compared with a wider one
_MOST_SAMPLES, _FINEST = 2**18, 50  # for a sum over a jump: in all, and times those of a run
_FRINGED = 1e-2  # of the norm: short waves whose fringes may hold a peak
_OF_RATE = 1e-10  # the round-off of an omega
_EMPTY = 1e-28  # of the norm: round-off
# How much something changes each of some formulas, for one field at a time t.
Effect = Callable[[Observables, np.ndarray, float], Sizes]


class Solved(NamedTuple):
    """A run's outputs, what came to its `edges`, and what was `timed` for quantities over time.

    One that was given up has neither.
    """

    settings: Settings
    outputs: dict[str, Any]
    edges: Edges | None
    timed: Timed | None = None

    @property
    def u(self) -> np.ndarray:
        """The final field."""
        return np.asarray(self.outputs["u"])


class Sensitivity:
    """Turns what an `inspector` finds in a run into errors of its quantities.

    Those are the `names` in the problem. If it `judges_field`, they include the field, as `u`.
    """

    def __init__(self, inspector: Inspector, judges_field: bool) -> None:
        self.inspector, self.runner, self.judges_field = inspector, inspector.runner, judges_field
        self.formulas = inspector.formulas
        self.names = [name for name, _ in self.runner.p.observe]
        self._of_one_field: Sequence[tuple[str, Any]] = of_one_field(self.runner.p.observe)

    def with_field(self, run: Solved, sizes: Sizes) -> Sizes:
        """Return the sizes with what a doubt about `t_final` does to a field that is judged."""
        if not (self.judges_field and run.timed and sizes.get(T_FINAL)):
            return sizes
        rate = run.timed.doubts.rates.max(initial=1e-300)
        return added(sizes, {"u": sizes[T_FINAL] * rate})

    def _throughout(self, run: Solved, effect: Effect) -> Sizes:
        """Return an effect on each quantity: at the end, or through its signals during the run."""
        measure, timed = self.runner.observables(run.settings), run.timed
        last, end = (timed.fields[-1], timed.t[-1]) if timed else (run.u, self.runner.t_end)
        sizes = effect(measure.with_formulas(self._of_one_field), last, end)
        # An effect that overflows has no bound, and NaN would pass for none.
        sizes = {
            name: math.inf if np.isnan(size) and np.isfinite(run.outputs[name]) else size
            for name, size in sizes.items()
        }
        if not timed:
            return sizes
        signals = timed.timeline.formulas.measure
        each = [effect(signals, u, t) for u, t in zip(timed.fields, timed.t, strict=True)]
        return self.with_field(run, added(sizes, timed.doubts.of_signals(timed.t, each)))

    def round_off(self, run: Solved) -> Sizes:
        """Return how much the rounding errors of a run may change each quantity."""
        # An omega is a sum of the equation's rates, which may cancel.
        rate = self.runner.grids.own.natural_rate
        omegas = dict.fromkeys(self.runner.frequencies(run.settings), _OF_RATE * rate)
        return {**omegas, **self._throughout(run, round_off)}

    def _gap(self, run: Solved, variable: str, is_bound: bool, t: float = math.inf) -> Gap:
        """Return what a run may lack by the time t. Nothing counts after the last that matters."""
        assert run.edges
        if run.timed and not (self._of_one_field or self.judges_field):
            t = min(t, run.timed.doubts.horizon)
        return self.inspector.gap(run.settings, variable, run.edges.until(t), is_bound)

    def _of_gap(self, run: Solved, variable: str, gap: Gap, is_bound: bool) -> Sizes:
        """Return what a run's gap may do to each quantity."""
        field = {"u": math.sqrt(gap.part)} if self.judges_field else {}
        if not self.names or gap.part == math.inf or gap.part * gap.weight < _EMPTY:
            return field | dict.fromkeys(self.names, math.inf if gap.part == math.inf else 0.0)
        axes = self.formulas.free_axes(variable)

        def effect(measure: Observables, u: np.ndarray, t: float) -> Sizes:
            part, weight, _, detached = self._gap(run, variable, is_bound, t) if run.timed else gap
            if not (measure.formulas and part * weight >= _EMPTY):
                return {}
            sizes = misplaced(measure, u, t, part, variable, axes, is_bound)
            sizes = {name: size * weight for name, size in sizes.items()}
            if detached < _EMPTY:
                return sizes
            dual = DUAL[variable]  # nothing is known of the further pulse in that variable
            free = self.formulas.free_axes(dual)
            return added(sizes, misplaced(measure, u, t, detached, dual, free, False, True))

        return added(field, self._throughout(run, effect))

    def _resampled(self, run: Solved, s: Settings) -> Sizes | None:
        """Return how each quantity changes if the fields are only moved to another grid."""
        other = None
        with suppress(InputError, MemoryError):
            other = self.runner.observables(s)

        def effect(measure: Observables, u: np.ndarray, t: float) -> Sizes:
            assert other
            moved = self.runner.grids.moved(u, other.grid, False, measure.grid)
            here = measure(u[None], np.array([t]))
            there = other.with_formulas(measure.formulas)(moved[None], np.array([t]))
            return {name: abs(there[name][0] - here[name][0]) for name in here}

        return self._throughout(run, effect) if other else None

    def _quadrature_error(self, run: Solved, variable: str) -> Sizes:
        """Return the error of the sums over a jump, from far more samples of the same field.

        Those misplace the jump too, so there are two sets. Zeros beside a field sample its
        spectrum more finely.
        """
        s, free = run.settings, np.array(self.formulas.free_axes(variable))
        most = int(np.clip((_MOST_SAMPLES / s.size) ** (1 / free.sum()), 2, _FINEST))
        found = []
        for factor in {most, max(2, round(0.74 * most))}:
            widened = s.widened(np.where(free, factor, 1) * s.widths)
            found.append(
                self._resampled(run, widened if variable == POSITION else s.refined(factor))
            )
        sizes = {n: max((one[n] for one in found if one), default=0.0) for n in self.names}
        return self.with_field(run, sizes)

    def _interpolation_error(self, run: Solved, variable: str) -> Sizes:
        """Return the error of peaks and widths between the samples that limit a variable's axis."""
        sizes = self._throughout(
            run, partial(Observables.interpolation_errors, variable=DUAL[variable])
        )
        if variable == WAVENUMBER and self._may_hide_fringes(run):
            finer = run.settings.refined(2 if run.settings.shape[1:] else 4)
            return added(sizes, self._resampled(run, finer) or {})
        return sizes

    def _may_hide_fringes(self, run: Solved) -> bool:
        """Return whether a peak is sought on a grid that holds the field, but not its intensity."""
        assert run.edges
        short = (
            run.edges.peak(WAVENUMBER, dim)[abs(axis.k) > axis.k_max / 4].sum()
            for dim, axis in enumerate(run.edges.grid.axes)
        )
        return max(short) > _FRINGED and self.runner.observables(run.settings).interpolates

    def doubt(self, variable: str, run: Solved) -> Doubt:
        """Return the errors that a run may share with one that ends sooner in this variable."""
        if run.edges is None:  # it was given up, which its changes show
            return Doubt()
        gap = self._gap(run, variable, is_bound=False)
        sizes = self._of_gap(run, variable, gap, is_bound=False)
        if variable != TIME and not gap.reason:
            has_jump = self.formulas.observes_a_jump(variable)
            of_samples = self._quadrature_error if has_jump else self._interpolation_error
            sizes = added(sizes, of_samples(run, variable))
        if gap.reason:  # nothing is then known, not even that a condition never holds
            wholes = (np.nan_to_num(abs(run.outputs[n]), nan=self.runner.t_end) for n in self.names)
            sizes = added(sizes, dict(zip(self.names, wholes, strict=True)))
        return Doubt(sizes, gap.reason)

    def box_bound(self, run: Solved) -> Sizes | None:
        """Return the most that a wider box can change, if the field stays clear of its ends.

        The wider run would then have the same fields, and zeros beside them.
        """
        runner, s = self.runner, run.settings
        omegas = dict.fromkeys(runner.frequencies(s), 0.0)
        is_felt = runner.grids.feels_the_period or (omegas and not runner.grids.is_confined)
        if run.edges is None or is_felt or self.formulas.observes_a_jump(POSITION):
            return None
        if (gap := self._gap(run, POSITION, is_bound=True)).part > _CLEAR:
            return None
        effects = added(omegas, self._of_gap(run, POSITION, gap, is_bound=True))
        if not self.names:
            return effects
        padded = self._resampled(run, runner.axes(s)[-1].finer(s))
        if padded is None:
            return None
        return added(effects, padded, self._interpolation_error(run, POSITION))
