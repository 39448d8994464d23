"""The value of a statistic over an ensemble of seeds, with its sampling and its numerical error.

The seeds are read a block at a time and in their order: once for the averages, and again to leave
out each in turn, or half of them. So memory does not grow with their number, and time grows in
proportion.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from nisweep.inputs.formula import Expression, Scope
from nisweep.measure.jackknife import UNSEEN_EVENTS, Halves, Jackknife
from nisweep.measure.statistic import FIELD, Statistic, is_event, of_all_seeds, size_of_event

_BLOCK_VALUES, _HALVED_VALUES = 2**16, 2**20  # held at once, of seeds and of their halves
_SPLITS = 32
_ROUND_OFF = 8 * np.finfo(float).eps
Arrays = dict[str, np.ndarray]  # each has a first axis for the seeds, and broadcasts with the rest


class Ensemble(Protocol):
    """The results that a statistic reads of each of `count` seeds. Its arrays have this `shape`.

    `weights` turn the change along each axis of refinement into an error. They are None if the
    numerical errors were not measured.
    """

    count: int
    shape: tuple[int, ...]
    weights: Mapping[str, float] | None

    def read(self, rows: slice, axis: str = "") -> Arrays:
        """Return the results of some seeds, on the runs that are finer along any `axis`."""

    def doubts(self, rows: slice) -> Arrays:
        """Return bounds on those errors of the results that the finer runs do not show."""

    def scope(self, known: Arrays) -> Scope:
        """Return the scope in which these arrays have their names."""


class Estimate(NamedTuple):
    """A statistic without its bias, and its error: from `sampling`, and with the numerical one.

    Those are NaN where it is, and infinite where they are not known.
    """

    value: np.ndarray
    sampling: np.ndarray
    error: np.ndarray
    is_probability: bool
    has_gaps: bool  # some seed gives NaN throughout a term


def _moved(function: Callable[[Arrays], np.ndarray], at: Arrays, sizes: Arrays) -> Any:
    """Return the most that a function changes, to first order, if its arguments move by `sizes`."""
    total: Any = 0.0
    for name, size in ((name, size) for name, size in sizes.items() if size.any()):
        directions = (1, -1, 1j, -1j) if np.iscomplexobj(at[name]) else (1, -1)
        ends = (function(at | {name: at[name] + turn * size}) for turn in directions)
        change = np.fmax.reduce([np.abs(end - function(at)) for end in ends])
        total = total + change + (np.inf if np.isinf(size).any() else 0)
    return total


class _Estimator:
    """One statistic of one ensemble. An axis of refinement with no name stands for its own runs."""

    def __init__(self, statistic: Statistic, ensemble: Ensemble) -> None:
        self.statistic, self.ensemble, self.count = statistic, ensemble, ensemble.count
        self.weights = ensemble.weights or {}
        self.totals: dict[str, dict[str, Any]] = {
            axis: dict.fromkeys(statistic.terms, 0.0) for axis in ("", *self.weights)
        }
        self.slack: dict[str, Any] = dict.fromkeys(statistic.terms, np.float64(0))
        self.is_constant: dict[str, Any] = dict.fromkeys(statistic.terms, True)
        self.is_whole = dict.fromkeys(statistic.terms, True)
        self.hits: dict[str, Any] = dict.fromkeys(statistic.terms, 0)  # the seeds that give no 0
        self.is_binary, self.has_gaps = True, False
        self.first: Arrays = {}

    def _slices(self, count: int, values: int) -> Iterator[slice]:
        rows = max(1, values // max(1, int(np.prod(self.ensemble.shape))))
        return (slice(n, min(n + rows, count)) for n in range(0, count, rows))

    def _blocks(self) -> Iterator[slice]:
        return self._slices(self.count, _BLOCK_VALUES)

    def _values(self, trees: Mapping[str, Expression], known: Arrays, rows: int = 1) -> Arrays:
        scope, least = self.ensemble.scope(known), (rows, *[1] * len(self.ensemble.shape))
        return {key: scope.value(tree) + np.zeros(least) for key, tree in trees.items()}

    def _terms(self, rows: slice, axis: str) -> Arrays:
        results = self.ensemble.read(rows, axis)
        return self._values(self.statistic.terms, results, rows.stop - rows.start)

    def _means(self, axis: str = "") -> Arrays:
        return {key: total / self.count for key, total in self.totals[axis].items()}

    def _outer(self, means: Arrays) -> np.ndarray:
        return self._values({"": self.statistic.outer}, means | of_all_seeds(self._means()))[""]

    def _survey(self, terms: Arrays) -> None:
        """Note what kind of values the terms have had so far."""
        for key, values in terms.items():
            first = self.first.setdefault(key, values[:1].copy())
            self.is_constant[key] = self.is_constant[key] & (values == first).all(0, keepdims=True)
            self.is_whole[key] &= np.array_equal(values, values.round(), equal_nan=True)
            self.hits[key] = self.hits[key] + (values != 0).sum(0, keepdims=True)
            self.is_binary &= bool(((values == 0) | (values == 1) | np.isnan(values)).all())
            self.has_gaps |= bool(np.isnan(values).reshape(len(values), -1).all(1).any())

    def _add_slack(self, rows: slice) -> None:
        """Add how far the doubts about these seeds' results could move each average."""
        doubts = self.ensemble.doubts(rows)
        if not any(doubt.any() for doubt in doubts.values()):
            return
        results, count = self.ensemble.read(rows), rows.stop - rows.start
        for key, term in self.statistic.terms.items():

            def value(known: Arrays, term: Expression = term) -> np.ndarray:
                return self._values({"": term}, known, count)[""]

            moved = _moved(value, results, doubts) + np.zeros_like(value(results), float)
            self.slack[key] = self.slack[key] + moved.sum(0, keepdims=True) / self.count

    def _add_up(self) -> None:
        for rows in self._blocks():
            for axis, totals in self.totals.items():
                terms = self._terms(rows, axis)
                totals |= {key: totals[key] + terms[key].sum(0, keepdims=True) for key in terms}
                if not axis:
                    self._survey(terms)
            if self.ensemble.weights is not None:
                self._add_slack(rows)

    def _left_out(self, values: Mapping[str, np.ndarray]) -> dict[str, Jackknife]:
        """Return the jackknife of the statistic, and that of its change along each axis."""
        found = {axis: Jackknife() for axis in self.totals}
        for rows in self._blocks():
            changes = {}
            for axis, totals in self.totals.items():
                terms = self._terms(rows, axis)
                others = {key: (totals[key] - terms[key]) / (self.count - 1) for key in terms}
                changes[axis] = self._outer(others) - values[axis]
                found[axis].add(changes[axis] - changes[""] if axis else changes[axis])
        return found

    def _halved(self, value: np.ndarray) -> Halves:
        """Return how the statistic changes from its `value` on random halves of the seeds."""
        found, half, totals = Halves(self.count), self.count // 2, self.totals[""]
        in_order = np.tile(np.arange(self.count) < half, (_SPLITS, 1))
        is_first = np.random.default_rng(0).permuted(in_order, axis=1)
        for splits in self._slices(_SPLITS, _HALVED_VALUES):
            sums: dict[str, Any] = dict.fromkeys(totals, 0.0)
            for rows in self._blocks():
                for key, values in self._terms(rows, "").items():
                    sums[key] = sums[key] + np.tensordot(is_first[splits, rows], values, 1)
            first = {key: sums[key] / half for key in sums}
            rest = {key: (totals[key] - sums[key]) / (self.count - half) for key in sums}
            found.add(self._outer(first) - value, self._outer(rest) - value)
        return found

    def _unseen(self, is_flat: np.ndarray) -> Any:
        """Return the error of a count or a probability on which all seeds agree.

        They cannot show how far another might differ. That is taken to be 1, or the difference
        that a term's conditions make to it.
        """
        sizes = {}
        for key, term in self.statistic.terms.items():
            first, has_events = self.first[key], any(map(is_event, term.nodes()))
            is_count = (first == first.round()) & (has_events or self.is_whole[key])
            is_unseen = self.is_constant[key] | (is_count & is_flat.all())
            unit: Any = 1.0 * is_count
            if has_events and is_unseen.any():
                known = self.ensemble.read(next(self._blocks()))
                effects = self._values({"": size_of_event(term)}, known)[""]
                unit = np.fmax(unit, np.fmax.reduce(effects, keepdims=True))
            sizes[key] = np.where(is_unseen, unit * UNSEEN_EVENTS / self.count, 0.0)
        return _moved(self._outer, self._means(), sizes)

    def _for_few_events(self) -> Any:
        """Return the factor by which Student's interval widens for a conditional average.

        Only the seeds that meet its condition show its spread, however many others there are.
        """
        from scipy.special import stdtrit

        terms, fewest = self.statistic.terms, self.count
        for key in terms if len(terms) > 1 else ():
            if any(map(is_event, terms[key].nodes())) and not self.is_whole[key]:
                fewest = np.minimum(fewest, self.hits[key])
        return stdtrit(np.maximum(fewest - 1, 1), 0.975) / stdtrit(max(self.count - 1, 1), 0.975)

    def _drifts(self) -> Arrays:
        """Return the error bar of each result's own mean. A count can drift only by whole units."""
        names = self.statistic.reads - {FIELD}
        sums: dict[tuple[str, str], Any] = dict.fromkeys(product(names, self.weights), 0.0)
        is_count = dict.fromkeys(names, True)
        for rows in self._blocks():
            own = self.ensemble.read(rows)
            for name in names:
                is_count[name] &= bool((own[name] == own[name].round()).all())
            for axis in self.weights:
                finer = self.ensemble.read(rows, axis)
                for name in names:
                    sums[name, axis] += (finer[name] - own[name]).sum(0, keepdims=True)
        bars: dict[str, Any] = {
            name: 2 * sum(w * np.abs(sums[name, a]) for a, w in self.weights.items())
            for name in names
        }
        return {
            name: bar // self.count if is_count[name] else bar / self.count
            for name, bar in bars.items()
        }

    def _crossings(self) -> Any:
        """Return the statistic's change if each result drifts by its error, in all seeds alike.

        A finer run removes only a part of that error. So it may leave every condition as it is,
        although the true values lie beyond the threshold.
        """
        terms = self.statistic.terms
        if not (self.weights and any(is_event(n) for term in terms.values() for n in term.nodes())):
            return 0.0

        def drifted(offsets: Arrays) -> np.ndarray:
            sums: dict[str, Any] = dict.fromkeys(terms, 0.0)
            for rows in self._blocks():
                known = {n: v + offsets.get(n, 0) for n, v in self.ensemble.read(rows).items()}
                for key, values in self._values(terms, known, rows.stop - rows.start).items():
                    sums[key] = sums[key] + values.sum(0, keepdims=True)
            return self._outer({key: total / self.count for key, total in sums.items()})

        drifts, first = self._drifts(), self.ensemble.read(slice(0, 1))
        return _moved(drifted, {name: np.zeros_like(first[name]) for name in drifts}, drifts)

    def _numerical(self, values: Mapping[str, np.ndarray], knives: Mapping[str, Jackknife]) -> Any:
        """Return the numerical error, from the statistic's change along each axis.

        Twice their sum is the bar, as for a single run. But the changes are noisy too, and may be
        small by chance. So the margin is at least their own sampling error.
        """
        shift, noise = 0.0, 0.0
        for axis, weight in self.weights.items():
            shift = shift + weight * np.abs(values[axis] - values[""] - knives[axis].bias)
            noise = np.hypot(noise, weight * knives[axis].error())
        bar = np.maximum(shift + np.maximum(shift, noise), self._crossings())
        return bar + _moved(self._outer, self._means(), self.slack)

    def _errors(self, values: Mapping[str, np.ndarray]) -> tuple[Any, Any, Any]:
        """Return the bias that can be removed, the sampling error, and the numerical error."""
        statistic, unknown = self.statistic, 0.0 if self.ensemble.weights is None else np.inf
        if statistic.is_rough:
            return 0.0, self._halved(values[""]).error(), unknown
        knives = self._left_out(values)
        # In a sum over the grid the points' biases add up, while their scatter averages out.
        curvature = np.inf if statistic.outer.acts_pointwise else self._halved(values[""]).curvature
        numerical = unknown if statistic.may_miss_detail else self._numerical(values, knives)
        return knives[""].bias, knives[""].error(curvature) * self._for_few_events(), numerical

    def estimate(self) -> Estimate:
        self._add_up()
        values = {axis: self._outer(self._means(axis)) for axis in self.totals}
        value, (bias, error, numerical) = values[""], self._errors(values)
        noise = _ROUND_OFF * self.count * np.where(np.isfinite(value), np.abs(value), 0)
        value = value - np.where(np.isfinite(bias) & (np.abs(bias) > noise), bias, 0)
        error = np.hypot(np.where(error <= noise, 0, error), self._unseen(error <= noise))
        is_probability = self.is_binary and self.statistic.may_be_probability
        most = np.maximum(value.real, 1 - value.real) if is_probability else np.inf
        total = np.where(np.isfinite(numerical), np.fmin(error + numerical, most), np.inf)
        sampling, total = (
            np.where(np.isnan(value), np.nan, size)[0] for size in (np.fmin(error, most), total)
        )
        return Estimate(value[0], sampling, total, is_probability, self.has_gaps)


def estimate(statistic: Statistic, ensemble: Ensemble) -> Estimate:
    """Return a statistic of an ensemble, with its errors."""
    with np.errstate(all="ignore"):
        return _Estimator(statistic, ensemble).estimate()
