"""The values of the quantities over time in one run, and what may be wrong with them.

Every doubt is weighed in one way. Each operator in turn is given the other results that it might
have, and the quantities are evaluated again. So a doubt reaches all that is built on that operator.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from functools import cache, partial
from typing import Any, Self

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.inputs.formula import Expression
from nisweep.over_time import operators
from nisweep.over_time.formulas import At, TimeFormulas
from nisweep.over_time.operators import Found, Function
from nisweep.over_time.oscillation import frequency
from nisweep.over_time.record import Record, columns
from nisweep.over_time.sampled import Sampled
from nisweep.problem.posed import T_FINAL
from nisweep.wording import number

# The furthest values that a signal may have at some times.
Extremes = Callable[[Expression, np.ndarray], list[np.ndarray]]
# The other results that an operator may have. Infinity stands for any at all.
Alternatives = Callable[[Expression], Iterable[Any]]

_ROUNDING = 1e-9  # of the run: a window may exceed it by this much
_OF_REALS = ("time_max", "time_min")
_NEED_A_LENGTH = ("growth", "frequency")


def apply(node: Expression, f: Function, knots: np.ndarray) -> Found:
    """Return what a node's operator makes of a function."""
    operator = frequency if node.symbol == "frequency" else getattr(operators, node.symbol)
    return operator(f, knots)


def _distance(a: Any, b: Any) -> float:
    """Return |a - b|. It is infinite if just one of them is undefined, and 0 if both are."""
    is_defined = np.isfinite([a, b])
    return float(abs(a - b)) if is_defined.all() else np.inf if is_defined.any() else 0.0


class Timeline:
    """The `formulas` over a `record`, which ends early if the run `has_stopped`.

    The equation has a jump or a kink at the times `switches`.
    """

    def __init__(
        self,
        formulas: TimeFormulas,
        record: Record,
        has_stopped: bool = False,
        switches: tuple[float, ...] = (),
    ) -> None:
        self.formulas, self.record, self.has_stopped = formulas, record, has_stopped
        if len(record.steps) == 1:  # it stopped at once
            record = record.part([0, 0])._replace(sides=np.array([0, 1]))
        self.t, cuts = record.t, np.diff(record.steps) == 0
        self.end = float(self.record.t[-1])
        signals = columns(formulas, record.rows).items()
        window = np.add.outer([-_ROUNDING * self.end, _ROUNDING * self.end], self.t)
        corners = np.not_equal(*np.searchsorted(switches, window))
        self.signals = {
            signal: Sampled(self.t, values, cuts, corners) for signal, values in signals
        }
        self._found: dict[Expression, Found] = {}

    @property
    def stops_at_a_jump(self) -> bool:
        """Whether the run was stopped by a signal that jumps, such as a count."""
        stop = self.formulas.stop
        signals = self.formulas.signals_in(stop.operands[0]) if stop and self.has_stopped else []
        return any(self.signals[signal].jumps[-1] for signal in signals)

    def _evaluated(self, tree: Expression, is_margin: bool, t: np.ndarray, signal: Any) -> Any:
        scope = At(self.formulas, t, signal, lambda node: self.found(node).value)
        value = scope.strict_margin(tree) if is_margin else scope.value(tree)
        return np.broadcast_to(value, np.shape(t))

    def _signals_at(self, t: np.ndarray) -> Callable[[Expression], np.ndarray]:
        return cache(lambda signal: self.signals[signal](t))

    def function(self, tree: Expression, is_margin: bool = False) -> Function:
        """Return a tree as a function of the time, or a condition's margin."""
        return lambda t: self._evaluated(tree, is_margin, t, self._signals_at(t))

    def operand(self, node: Expression) -> Function:
        """Return the function on which an operator acts."""
        return self.function(node.operands[0], node.symbol == "time_when")

    def bound(self, tree: Expression, is_margin: bool, extremes: Extremes, sign: int) -> Function:
        """Return the highest that a function may be, or the lowest. Each signal adds its part.

        A complex function is moved along the real axis, by as much as it may be off.
        """
        signals = self.formulas.signals_in(tree)

        def at(t: np.ndarray) -> Any:
            known = {signal: self.signals[signal](t) for signal in signals}
            centre = self._evaluated(tree, is_margin, t, known.get)
            furthest = [sign * centre]
            for signal in signals:
                moved = (known | {signal: values} for values in extremes(signal, t))
                found = np.array([self._evaluated(tree, is_margin, t, one.get) for one in moved])
                found = (
                    sign * centre + abs(found - centre) if np.iscomplexobj(found) else sign * found
                )
                furthest.append(np.fmax.reduce([furthest[0], *found]))
            gains = np.nan_to_num(np.real(np.array(furthest) - furthest[0]), posinf=0)
            # Starting from the furthest keeps a margin that is barely positive so.
            return sign * (np.max(furthest, 0) + (gains.sum(0) - gains.max(0)))

        return at

    def final(self, tree: Expression) -> Any:
        """Return a tree's value at the end of the run."""
        return self.function(tree)(np.array([self.end]))[0]

    def window(self, node: Expression) -> tuple[float, float]:
        """Return the times between which an operator looks, as they were given."""
        times = [self.final(tree) for tree in node.operands[1:]]
        if np.iscomplexobj(times):
            raise InputError(f"{node.symbol} takes real times only")
        start, end = (
            times * 2 if node.symbol == "value_at" else [*times, *[0.0, self.end][len(times) :]]
        )
        return float(start), float(end)

    def knots(self, node: Expression) -> np.ndarray:
        """Return the ends of an operator's window, and the samples between them."""
        start, end = np.clip(self.window(node), 0, self.end)
        return np.concatenate([[start], self.t[(start < self.t) & (self.t < end)], [end]])

    def unfit_window(self, node: Expression) -> str:
        """Return what is wrong with an operator's window, if anything is."""
        (start, end), slack = self.window(node), _ROUNDING * self.record.mesh.t_end
        for time in (time for time in (start, end) if not -slack <= time <= self.end + slack):
            return f"needs t = {number(time, 6)}, outside the run from 0 to {number(self.end, 6)}"
        if end < start or (end <= start + slack and node.symbol in _NEED_A_LENGTH):
            return f"has an empty window, from t = {number(start, 6)} to {number(end, 6)}"
        return ""

    def _computed(self, node: Expression) -> Found:
        f = self.operand(node)
        is_complex = np.iscomplexobj(f(self.t[:1]))
        if is_complex and node.symbol in _OF_REALS:
            raise InputError(f"{node.symbol} takes a real function; use abs, real or imag")
        nan = (
            complex(np.nan, np.nan) if is_complex and node.symbol not in _NEED_A_LENGTH else np.nan
        )
        if np.isnan(self.window(node)).any():
            return Found(nan)
        if remark := self.unfit_window(node):
            return Found(nan, remark=remark)
        found = apply(node, f, knots := self.knots(node))
        if node == self.formulas.stop:  # the run itself has located that, more accurately
            return found._replace(value=self.end if self.has_stopped else np.nan)
        if np.isnan(found.value) and not (found.remark or np.isfinite(values := f(knots)).all()):
            where = number(knots[np.isfinite(values).argmin()])
            remark = f"meets a value that is not defined at t = {where}"
            return found if node.symbol == "time_when" else found._replace(remark=remark)
        return found

    def found(self, node: Expression) -> Found:
        """Return what an operator finds."""
        if node not in self._found:
            self._found[node] = self._computed(node)
        return self._found[node]

    def overrule(self, node: Expression, found: Found) -> None:
        """Replace what an operator has found, and forget all that was built on it."""
        is_stop, parts = node == self.formulas.stop, self.formulas.parts
        kept = {n: v for n, v in self._found.items() if not is_stop and node not in parts(n)}
        self._found = kept | {node: found}
        self.end = found.value if is_stop else self.end

    def values(self) -> dict[str, Any]:
        """Return each quantity."""
        values = {}
        for name, tree in self.formulas.wanted.items():
            with blaming(self.formulas.key_of(name)):
                values[name] = self.final(tree)
        return values | ({T_FINAL: self.end} if self.formulas.stop else {})

    def remarks(self) -> Iterator[str]:
        """Yield what a user must know of the values."""
        for node, name in self.formulas.operators.items():
            if remark := self.found(node).remark:
                yield f"`{name}`: {node.symbol} {remark}"

    def dependants(self, node: Expression) -> list[str]:
        """Return the quantities that are built on an operator."""
        wanted, parts = self.formulas.wanted.items(), self.formulas.parts
        return [name for name, tree in wanted if node == self.formulas.stop or node in parts(tree)]

    def _with(self, node: Expression, value: Any) -> Self:
        other = copy(self)
        other.overrule(node, Found(value))
        return other

    def effects(self, alternatives: Alternatives) -> dict[str, float]:
        """Return how far each quantity moves if the operators have other results."""
        values, total = self.values(), dict.fromkeys(self.formulas.wanted, 0.0)
        for node in self.formulas.operators:
            others = [
                v for v in alternatives(node) if v == np.inf or _distance(v, self.found(node).value)
            ]
            moved = [self._with(node, value).values() for value in others if value != np.inf]
            for name in self.dependants(node):
                distances = (_distance(one[name], values[name]) for one in moved)
                total[name] += np.inf if np.inf in others else max(distances, default=0.0)
        return total

    def alternatives(self, extremes: Extremes, node: Expression) -> list[Any]:
        """Return the furthest results that an operator may have, if its signals may be off."""
        found, f = self.found(node), self.operand(node)
        if np.isnan(found.value) and node.symbol != "time_when":
            return []
        bound = partial(self.bound, node.operands[0], node.symbol == "time_when", extremes)
        low, high, knots = bound(-1), bound(1), self.knots(node)
        length = knots[-1] - knots[0]
        if node == self.formulas.stop:  # the record does not go on to any later end
            # The samples put a jump in the middle of its cell, though the run has located it.
            usual = np.fmin(found.moment, self.end) if self.has_stopped else self.end
            return [time for time in [apply(node, high, knots).value] if time < usual]
        if node.symbol == "frequency":
            part = np.mean(abs(high(knots) - low(knots))) / 2 / found.detail[0].amplitude
            return [found.value + 4 * part / length if part < 1 else np.inf]
        if node.symbol == "growth":

            def tilted(t: np.ndarray) -> Any:
                off = abs(high(t) - low(t)) / 2 / abs(f(t))
                return f(t) * (1 + off) ** np.sign(t - knots[0] - length / 2)

            return [apply(node, tilted, knots).value]
        return [apply(node, one, knots).value for one in (low, high)]

    def effects_at_the_end(self, extremes: Extremes) -> Mapping[str, float]:
        """Return how far the signals' final values move the quantities over time that use them."""
        end, found = np.array([self.end]), {}
        for name in self.formulas.names:
            low, high = (
                self.bound(self.formulas.wanted[name], False, extremes, s) for s in (-1, 1)
            )
            found[name] = _distance(low(end)[0], high(end)[0]) / 2
        return found
