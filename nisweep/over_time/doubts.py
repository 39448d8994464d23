"""The tests of a timeline from within, and the doubts that two values alone cannot show."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from nisweep.inputs.formula import Expression
from nisweep.over_time.operators import Crossing, Found
from nisweep.over_time.oscillation import rivals, two_strongest
from nisweep.over_time.record import Checks, columns
from nisweep.over_time.sampled import around, jumps_in
from nisweep.over_time.timeline import Timeline, apply
from nisweep.wording import number

_ROUGH = 0.1  # of a signal's range: with a larger error, its samples show nothing
_RIPPLE = 1e-4  # of a signal's size: a ripple that may stay unresolved, since its error is counted
_BESIDE = 8  # samples on either side of a window, which count for that range
TURN = 1.0  # radians between samples: a pulse then moves twice its r.m.s. width, and is still seen
_SAFETY = 2  # times a change between runs: how far the true value may lie beyond the finer one
_ROUND_OFF = 1e-12
_AVERAGES = ("time_mean", "growth", "frequency")
_TRACE = 1e-6  # of the field's peak: noise whose effect on a signal need not be resolved
_LAST_DIGITS = 1e-13  # of that peak: noise that exceeds a run's round-off, and hides no real seed
_NO_SIGNAL = 1e-5  # of the effect of a trace of noise: an oscillation that is only round-off


class Doubts:
    """What may be wrong with a run's `timeline`, given the run's `checks` between its samples.

    `noise(size)` says how much noise of this part of the field's peak changes each signal, by its
    key. The signals of a run that `has_noise` are rough at any spacing.
    """

    def __init__(
        self,
        timeline: Timeline,
        checks: Checks,
        noise: Callable[[float], Mapping[str, float]],
        has_noise: bool,
    ) -> None:
        self.timeline, self.formulas, self.has_noise = timeline, timeline.formulas, has_noise
        made = np.flatnonzero(checks.t[: checks.count] < timeline.end)
        self.t, self.rates = checks.t[made], checks.rates[made]
        self.checked = columns(self.formulas, checks.rows[made])
        self._noise, self.floors = noise, self._noise_in_signals(noise(_TRACE))
        for node in self.formulas.operators:
            if remark := self._lost_in_round_off(node):
                timeline.overrule(node, Found(np.nan, remark=remark))

    def _noise_in_signals(self, sizes: Mapping[str, float]) -> dict[Expression, float]:
        return {signal: np.nan_to_num(sizes[key]) for signal, key in self.formulas.signals.items()}

    def _lost_in_round_off(self, node: Expression) -> str | None:
        """Return a remark if a rate is one of nothing but the rounding errors of its function."""
        timeline = self.timeline
        if node.symbol == "frequency":
            tiny = self._moved_by(lambda signal, _: _NO_SIGNAL * self.floors[signal])
            if np.inf in timeline.alternatives(tiny, node):
                return "finds no oscillation above round-off"
        if node.symbol == "growth" and not np.isnan(timeline.found(node).value):
            sizes, t = self._noise_in_signals(self._noise(_LAST_DIGITS)), timeline.knots(node)
            tiny, f = self._moved_by(lambda signal, _: sizes[signal]), timeline.operand(node)(t)
            is_lost = abs(timeline.bound(node.operands[0], False, tiny, 1)(t) - f) > abs(f)
            if (is_lost := is_lost[1:] & is_lost[:-1]).any():  # one sample may just be a zero
                return f"meets round-off at t = {number(t[is_lost.argmax()])}; move its window"
        return None

    def _moved_by(self, distance: Callable[[Expression, np.ndarray], Any]) -> Any:
        return lambda signal, t: around(self.timeline.signals[signal](t), distance(signal, t))

    @cached_property
    def _unseen(self) -> dict[Expression, np.ndarray]:
        signals = self.timeline.signals
        return {s: signals[s].unseen(self.t, values) for s, values in self.checked.items()}

    def _between_checks(self, values: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.interp(t, self.t, values) if self.t.size else 0 * t

    def _extremes(self, signal: Expression, t: np.ndarray) -> list[np.ndarray]:
        more = self._between_checks(self._unseen[signal], t)
        return self.timeline.signals[signal].extremes(t, more)

    def _looked_at(self, node: Expression) -> np.ndarray:
        """Return the times, among the samples, on which an operator's result depends."""
        timeline, value = self.timeline, self.timeline.found(node).value
        if np.isnan(timeline.window(node)).any() or timeline.unfit_window(node):
            return np.empty(0)
        knots = timeline.knots(node)
        return knots[: np.searchsorted(knots, value) + 1] if node.symbol == "time_when" else knots

    @cached_property
    def horizon(self) -> float:
        """The latest time on which a quantity over time depends."""
        formulas = self.formulas
        if any(formulas.signals_in(tree) for tree in formulas.wanted.values()):
            return self.timeline.end
        return max(self._looked_at(node).max(initial=0.0) for node in formulas.operators)

    def _rough_at(self, signal: Expression, t: np.ndarray) -> float | None:
        """Return a time among these at which the samples do not resolve a signal."""
        sampled = self.timeline.signals[signal]
        cells = sampled.cell_at(t)
        errors = sampled.errors[cells] + self._between_checks(self._unseen[signal], t)
        values = sampled.values[max(cells[0] - _BESIDE, 0) : cells[-1] + _BESIDE + 1]
        if not (values := values[np.isfinite(values)]).size:
            return None
        allowed = _ROUGH * np.hypot(np.ptp(values.real), np.ptp(values.imag))
        allowed += _RIPPLE * np.abs(values).max() + self.floors[signal]
        return float(t[errors.argmax()]) if errors.max() > allowed else None

    def unresolved(self, node: Expression, turn: float = TURN) -> str | None:
        """Return why the samples may hide anything at all from an operator, if they may.

        A brief event can lie between two samples only if the field itself changes much there.
        """
        signals, t = self.formulas.signals_in(node.operands[0]), self._looked_at(node)
        if not (signals and t.size):
            return None
        spacings = np.diff(self.timeline.t)[self.timeline.signals[signals[0]].cell_at(t)]
        turns = spacings * self._between_checks(self.rates, t)
        times = [self._rough_at(signal, t) for signal in signals if node.symbol != "value_at"]
        if turns.max() > turn and node.symbol not in ("frequency", "growth"):
            times.append(t[turns.argmax()])
        for time in (time for time in times if time is not None):
            return (
                f"samples that are {number(spacings.max(), 2)} apart do not resolve "
                f"`{self.formulas.operators[node]}` near t = {number(time)}"
            )
        return None

    def of_sampling(self, turn: float = TURN) -> tuple[dict[str, float], str | None]:
        """Return the error that the samples leave in each quantity, and why any is infinite."""
        timeline, reasons = self.timeline, list[str]()

        def alternatives(node: Expression) -> list[Any]:
            if reason := self.unresolved(node, turn):
                reasons.append(reason)
                return [np.inf]
            found = timeline.alternatives(self._extremes, node)
            if node == self.formulas.stop and timeline.has_stopped and not self.has_noise:
                return [time for time in found if time < timeline.t[-2]]  # the rest was searched
            value, cells = timeline.found(node).value, len(timeline.knots(node)) - 1
            if node.symbol == "frequency" and (self._switches(node) or self._jumps(node)):
                found.append(value * (1 + 1 / cells))  # its fit takes only samples
            if self.has_noise and node.symbol in _AVERAGES:  # errors of random sign mostly cancel
                return [v if v == np.inf else value + (v - value) / cells**0.5 for v in found]
            return found

        sizes = timeline.effects(alternatives)
        reasons += [f"the samples leave `{n}` undecided" for n in sizes if sizes[n] == np.inf]
        return sizes, reasons[0] if reasons else None

    def of_signals(self, t: np.ndarray, sizes: list[Mapping[str, Any]]) -> dict[str, float]:
        """Return how much each quantity changes if its signals do, by some sizes at the times t."""

        def distance(signal: Expression, at: np.ndarray) -> Any:
            key = self.formulas.signals[signal]
            return np.interp(at, t, np.nan_to_num([one.get(key, 0.0) for one in sizes], posinf=0))

        extremes = self._moved_by(distance)
        effects = self.timeline.effects(partial(self.timeline.alternatives, extremes))
        at_end = self.timeline.effects_at_the_end(extremes)
        return {name: size + at_end.get(name, 0.0) for name, size in effects.items()}

    @cached_property
    def of_fits(self) -> dict[str, float]:
        """The errors that no refinement reduces: those of a rate that varies in its window."""

        def alternatives(node: Expression) -> Iterator[float]:
            if (found := self.timeline.found(node)).spread:
                yield from (found.value + sign * found.spread for sign in (-1, 1))

        return self.timeline.effects(alternatives)

    def _crossing(self, node: Expression) -> Crossing:
        """Return how narrowly a condition held. After a stop, a parabola continues its margin."""
        timeline = self.timeline
        crossing: Crossing = timeline.found(node).detail
        if node != self.formulas.stop or not timeline.has_stopped:
            return crossing
        margin, h = timeline.operand(node), (timeline.t[-1] - timeline.t[-2]) / 10
        a, b, c = margin(timeline.end - h * np.array([2, 1, 0]))
        slope, bend, whole = (3 * c - 4 * b + a) / 2, a - 2 * b + c, _size(margin(timeline.t))
        if self.has_noise or c > 1e3 * _ROUND_OFF * whole:  # it has jumped past its threshold
            return crossing._replace(excess=np.nan if self.has_noise else c)
        return crossing._replace(excess=min(whole, slope**2 / (-2 * bend)) if bend < 0 else whole)

    def _other_times(self, coarse: "Doubts", node: Expression) -> Iterator[float]:
        """Yield the time of a condition if a narrow miss were a hit, or a narrow hit a miss."""
        here, there = self._crossing(node), coarse._crossing(node)
        margin, knots = self.timeline.operand(node), self.timeline.knots(node)
        for a, b in ((here.miss, there.miss), (here.excess, there.excess)):
            # Equal counts give a margin of next to nothing, which is exact all the same.
            shift = _SAFETY * abs(a - b) + _ROUND_OFF * _size(margin(knots)) * (abs(a) > 1e-200)
            if abs(a) < shift < np.inf:
                time = apply(node, partial(_plus, margin, -np.sign(a) * shift), knots).value
                yield np.inf if node == self.formulas.stop and a > 0 else time

    def _other_frequencies(self, coarse: "Doubts", node: Expression) -> Iterator[float]:
        """Yield those of the lines that may be the strongest, given how their amplitudes change."""
        here, there = (one.timeline.found(node) for one in (self, coarse))
        if here.detail and there.detail:
            amplitudes = two_strongest(here.detail)
            changes = _SAFETY * abs(amplitudes - two_strongest(there.detail)) / amplitudes[0]
            others = [np.inf] if changes[0] >= 1 else rivals(here.detail, 1 - changes.sum())
            yield from (one for one in others if abs(one - here.value) > here.spread)

    def _switches(self, node: Expression) -> bool:
        """Return whether an operator's function makes a jump of its smooth signals, as > does."""
        formulas = self.formulas
        parts = formulas.parts(node.operands[0], through_operators=False)
        return any(part.may_jump and not formulas.is_signal(part) for part in parts)

    def _jumps(self, node: Expression) -> bool:
        """Return whether an operator's function jumps between samples, as a wrapped phase does."""
        values = self.timeline.operand(node)(t := self._looked_at(node))
        return len(t) > 1 and bool(jumps_in(values, np.zeros(len(t) - 1, bool)).any())

    def _other_results(self, coarse: "Doubts", node: Expression) -> Iterator[Any]:
        """Yield an operator's results if what it has narrowly decided went the other way."""
        if node.symbol == "time_when":
            yield from self._other_times(coarse, node)
        elif node.symbol == "frequency":
            yield from self._other_frequencies(coarse, node)
        elif self._switches(node):
            here, there = self.timeline, coarse.timeline

            def change(signal: Expression, t: np.ndarray) -> Any:
                t = np.minimum(t, there.end)
                return _SAFETY * abs(here.signals[signal](t) - there.signals[signal](t))

            yield from here.alternatives(self._moved_by(change), node)

    def of_decisions(self, coarse: "Doubts") -> dict[str, float]:
        """Return how far the quantities jump if the change from a coarser run goes on.

        Two runs agree on the time of a condition that both just miss once before, and on the
        frequency of an oscillation that only their errors excite.
        """
        return self.timeline.effects(partial(self._other_results, coarse))


def _plus(f: Any, shift: float, t: np.ndarray) -> Any:
    return f(t) + shift


def _size(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
