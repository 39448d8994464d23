"""Samples a problem's formulas far more finely and widely than any run does.

Two runs agree on a thin barrier that both of their grids miss. So every formula is searched for its
narrowest features, in the position, the wavenumber and the time, and the initial field for whatever
lies beyond the box. A formula is searched once for all the points that give it the same numbers.
"""

from collections.abc import Iterator
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from nisweep.inputs import formula
from nisweep.inputs.formula import NOTHING, OF_FIELD, POSITION, TIME, WAVENUMBER, Expression
from nisweep.inputs.samples import Samples
from nisweep.measure import features
from nisweep.measure.features import Peaks
from nisweep.measure.observables import field_names
from nisweep.problem import nested
from nisweep.problem.grid import AXES
from nisweep.problem.parameters import PROFILES
from nisweep.problem.posed import Problem
from nisweep.problem.space import Space
from nisweep.problem.values import FROM_SPECTRUM, NAMED_STATES

FORMULAS = (*PROFILES, "nonlinearity", "coupling", "langevin")
# These can put a field where there was none.
SOURCES = ("initial", "initial_spectrum", "drive", "apply", "coupling")
OCTAVES = 11  # of distance beyond the box, the first of which is the box itself
_STAND_IN = np.float64(0.7)  # for a field, or a number that only a run gives
_KINKED = ("abs", "max", "min")
_DEEPER = 1.2  # the wells of a lattice differ by less, however they are sampled
_LINE_POINTS, _TIME_POINTS = {1: 2**16, 2: 2**13, 3: 2**12}, 2**15
_AT_ONCE = 1e-15  # of a run: a switch so early has happened when it starts
_MOST_BREAKS = 1000  # of one formula; each costs two new steppers
_ACROSS = np.array([0, 0.037, -0.11, 0.29, -0.53])  # of half the box: the lines along an axis
_WATCHED_PLACES = np.linspace(-1, 1, 33)  # of half the box: where a formula is followed in time
_FAR = {1: (2**15, 10), 2: (512, 5), 3: (80, 3)}  # the points along an axis, and their octaves
Lengths = tuple[float, ...]


class _Probe(formula.Scope):
    """Evaluates a formula point by point, with a constant in the place of all that is not known."""

    stand_in = _STAND_IN

    def __contains__(self, name: str) -> bool:
        return super().__contains__(name) or name not in _COORDINATES

    def named(self, name: str) -> Any:
        return self.values.get(name, self.stand_in)


_COORDINATES = {"r": POSITION, "t": TIME}
_COORDINATES |= {name: v for a in AXES for name, v in ((a.x, POSITION), (a.k, WAVENUMBER))}
_WIDE_OPERATORS = [name for name, entry in formula.OPERATORS.items() if not entry.function]
for _name in _WIDE_OPERATORS:
    setattr(_Probe, _name, lambda *_: _STAND_IN)


class Piece(NamedTuple):
    """A formula, or the operand of an integral or the like in it, with the numbers that it uses."""

    key: str
    tree: Expression
    numbers: tuple[tuple[str, Any], ...]
    variables: frozenset[str]

    @property
    def may_jump(self) -> bool:
        """Whether it uses a discontinuous function."""
        return any(node.may_jump for node in self.tree.nodes())

    @property
    def may_kink(self) -> bool:
        """Whether it uses a function with a discontinuous slope, on a coordinate."""
        kinked = (node for node in self.tree.nodes() if node.symbol in _KINKED)
        return any(node.operands and node.names & _COORDINATES.keys() for node in kinked)

    def at(
        self, variable: str, places: tuple[Any, ...], t: Any = 0.0, with_field: bool = True
    ) -> np.ndarray:
        """Return its finite values at these positions or wavenumbers, one array for each axis."""
        names = (axis.x if variable == POSITION else axis.k for axis in AXES)
        values = dict(zip(names, places, strict=False)) | {"t": t}
        if "r" in self.tree.names:
            values["r"] = reduce(np.hypot, places)
        probe = _Probe(values | dict(self.numbers))
        probe.stand_in = _STAND_IN * with_field
        with np.errstate(all="ignore"):
            found = probe.value(self.tree)
        found = np.where(np.isfinite(found), found, 0)
        return np.broadcast_to(found, np.broadcast(*places, t).shape)


def _own_names(tree: Expression) -> set[str]:
    """Return the names in a tree, but for those inside an integral or the like."""
    if tree.symbol in _WIDE_OPERATORS and tree.operands:
        return set()
    return set().union(*map(_own_names, tree.operands)) if tree.operands else tree.names


def _sine_of_phase(tree: Expression) -> Expression:
    return Expression("/", (Expression("imag", (tree,)), Expression("abs", (tree,))))


def _bound(text: str, numbers: dict[str, Any]) -> Expression:
    return _Probe(formula.CONSTANTS | numbers, dict.fromkeys(_COORDINATES, NOTHING)).bind(text)


def _pieces(key: str, text: str, numbers: dict[str, Any]) -> Iterator[Piece]:
    whole = _bound(text, numbers)
    wide = [node for node in whole.nodes() if node.operands and node.symbol in _WIDE_OPERATORS]
    # A kernel may well be singular. Its range is left to a wider box, and only its phase searched.
    phases = (_sine_of_phase(node.operands[1]) for node in wide if node.symbol == "convolve")
    for tree in (whole, *(node.operands[0] for node in wide), *phases):
        used = _own_names(tree)
        known = [(n, v) for n, v in (formula.CONSTANTS | numbers).items() if n in used]
        variables = {_COORDINATES[name] for name in used & _COORDINATES.keys() - numbers.keys()}
        yield Piece(key, tree, tuple(known), frozenset(variables))


def _given(p: Problem) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Yield each key that may hold a profile, in every component and stage, with its numbers."""
    top = p.keys

    def numbers(r: Any) -> dict[str, Any]:
        return Space(r, r.grid).coefficients | dict(r.constants)

    for stage in nested.propagations(top.stages).values() or [{}]:
        for keys in nested.component_keys(top, stage).values() or [nested.stage_keys(stage)]:
            r = top._replace(**keys)
            known = numbers(r)
            for key in FORMULAS:
                yield key, getattr(r, key), known
            yield from ((f"prepare: {key}", value, known) for key, value in r.prepare)
    for key in ("apply", "filter"):
        for text in p.values(key):
            yield key, text, numbers(top)
    for _, text in p.observe:
        yield "observe", text, numbers(top)


class Profiles(NamedTuple):
    """The `pieces` of a problem's formulas that vary, and its `tables` with their keys."""

    pieces: tuple[Piece, ...]
    tables: list[tuple[str, Samples]]


def profiles(p: Problem) -> Profiles:
    """Return what there is to search in a problem."""
    pieces, tables = list[Piece](), list[tuple[str, Samples]]()
    for key, value, numbers in _given(p):
        if isinstance(value, Samples):
            tables += [(key, value)] * all(x is not None for x in value.positions)
        elif isinstance(value, str) and value not in ("0", FROM_SPECTRUM, *NAMED_STATES):
            pieces += (piece for piece in _pieces(key, value, numbers) if piece.variables)
    return Profiles(tuple(dict.fromkeys(pieces)), tables)


def thresholds(p: Problem, *keys: str) -> set[str]:
    """Return the variables in which these keys jump where the field passes a value, as in I > 1.

    No search finds such a jump before the run. One on a number, such as mean(x), is in the time.
    """
    found, fields = set[str](), field_names(p.dimensions, p.components)
    for key, text, numbers in _given(p):
        if key not in keys or not formula.has_jumps(text):
            continue
        for node in (node for node in _bound(text, numbers).nodes() if node.may_jump):
            own = set().union(*map(_own_names, node.operands)) & fields.keys() - numbers.keys()
            varying = [fields[name] for name in own if fields[name] & OF_FIELD]
            found |= NOTHING.union(*varying) - OF_FIELD
            found |= set() if own - {"t"} or node.acts_pointwise else {TIME}
    return found


class Features(NamedTuple):
    """What was found along some lines. Jumps and kinks that no run misplaces are left out."""

    peaks: Peaks
    has_jumps: bool
    has_kinks: bool = False


def features_of(x: np.ndarray, lines: np.ndarray, placed: Lengths = ()) -> Features:
    """Return the features of some lines of values, each judged by its own size.

    Jumps do not count where they are `placed` exactly, nor at the origin, a point of every grid.
    """
    found, has_jumps = [], False
    for line in lines.reshape(-1, len(x)):
        size = np.abs(line).max()
        for values in (line.real, line.imag) if np.iscomplexobj(line) else (line,):
            found.append(features.peaks(x, values, size))
            apart = abs(features.jumps(x, values, size)[:, None] - [0, *placed]).min(1)
            has_jumps |= bool(any(apart > 2 * (x[1] - x[0])))
    return Features(features.joined(found), has_jumps)


@lru_cache(maxsize=32)
def along_table(table: Samples, dim: int) -> Features:
    """Return the peaks along some lines of a table. Its spline has no jumps."""
    lines = np.moveaxis(table.values, dim, -1).reshape(-1, table.values.shape[dim])
    highest = lines[np.argsort(np.abs(lines).max(1))[-len(_ACROSS) :]]
    return Features(features_of(np.asarray(table.positions[dim]), highest).peaks, False)


class Course(NamedTuple):
    """How a formula goes in time. `moments` are times that divide its variation evenly.

    At the times `breaks` it switches everywhere at once. Its `features` leave those jumps out.
    """

    features: Features
    moments: tuple[float, ...]
    breaks: tuple[float, ...]


def _branch(piece: Piece, t: np.ndarray) -> np.ndarray:
    """Return which branch a `min`, a `max` or an `abs` of the time alone takes at each time."""
    values = [piece._replace(tree=one).at(TIME, (), t).real for one in piece.tree.operands]
    if piece.tree.symbol == "abs":
        values.append(-values[0])
    return np.asarray((np.argmin if piece.tree.symbol == "min" else np.argmax)(values, axis=0))


def _switches(piece: Piece, t: np.ndarray) -> Iterator[float]:
    """Yield the times, to round-off, at which a function of the time alone has a jump or a kink."""
    for node in piece.tree.nodes():
        if node.names - dict(piece.numbers).keys() == {"t"} and node.acts_pointwise:
            part = piece._replace(tree=node)
            if node.may_jump:
                yield from features.located_jumps(partial(part.at, TIME, ()), t)
            elif node.symbol in _KINKED and node.operands:
                yield from features.located_jumps(partial(_branch, part), t)


@lru_cache(maxsize=256)
def in_time(piece: Piece, variable: str, halves: Lengths, t_end: float) -> Course:
    """Return the course of a formula at some places along each axis."""
    t = np.linspace(0, t_end, _TIME_POINTS)
    along = _WATCHED_PLACES if variable in piece.variables else np.zeros(1)
    places = np.kron(np.diag(halves), along)
    lines = piece.at(variable, tuple(places[..., None]), t)
    unusual = np.cumsum(np.abs(lines - np.median(lines[:, ::31].real, 1, keepdims=True)).sum(0))
    moments = t[np.searchsorted(unusual, (np.arange(16) + 0.5) / 16 * unusual[-1])]
    breaks = tuple(sorted({at for at in _switches(piece, t) if at > _AT_ONCE * t_end}))
    breaks = breaks if len(breaks) <= _MOST_BREAKS else ()
    return Course(features_of(t, lines, breaks), tuple(moments), breaks)


@lru_cache(maxsize=1024)
def along_axis(
    piece: Piece, variable: str, halves: Lengths, dim: int, times: Lengths, fewest: int
) -> Features:
    """Return the features along an axis from -half to half, on at least the `fewest` points."""
    x = np.linspace(-halves[dim], halves[dim], max(_LINE_POINTS[len(halves)], fewest) + 1)
    across = _ACROSS[: 5 if halves[1:] else 1, None]
    places = tuple(x if n == dim else across * half for n, half in enumerate(halves))
    lines = piece.at(variable, places, np.reshape(times, (-1, 1, 1)))
    has_kinks = piece.may_kink and features_of(x[1:], np.diff(lines)).has_jumps
    return features_of(x, lines)._replace(has_kinks=has_kinks)


class Distant(NamedTuple):
    """A function's `largest` modulus in each octave of distance, and its `norm` there.

    The norm leaves out any `level` that the intensity keeps far away.
    """

    largest: np.ndarray
    norm: np.ndarray
    level: float


def by_distance(places: tuple[np.ndarray, ...], values: np.ndarray, halves: Lengths) -> Distant:
    """Return what is in each octave, for a function on the product of these coordinates."""
    reach = reduce(np.maximum, np.ix_(*(abs(x) / h for x, h in zip(places, halves, strict=True))))
    octave = np.ceil(np.log2(reach.clip(1, 2 ** (OCTAVES - 1)) / (1 + 1e-6))).astype(int)
    height, largest = np.abs(values).clip(max=1e150), np.zeros(OCTAVES)
    np.maximum.at(largest, octave.ravel(), height.ravel())
    cells = reduce(np.multiply, np.ix_(*map(np.gradient, places)))
    level = largest[octave.max()] ** 2 if octave.max() >= _FAR[len(halves)][1] else 0.0
    norm = np.bincount(octave.ravel(), (cells * (height**2 - 4 * level).clip(0)).ravel(), OCTAVES)
    return Distant(largest, norm, float(level))


def _far_places(halves: Lengths, is_open: tuple[bool, ...]) -> tuple[np.ndarray, ...]:
    """Return points along each axis of a box. On an open axis they go on, and thin out."""
    count, octaves = _FAR[len(halves)]
    even = np.linspace(-1, 1, count)
    spread = np.sinh(even * np.arcsinh(2.0 ** (octaves + 1))) / 2
    return tuple(h * (spread if free else even) for h, free in zip(halves, is_open, strict=True))


@lru_cache(maxsize=1024)
def far_away(
    piece: Piece, variable: str, halves: Lengths, is_open: tuple[bool, ...], t: float = 0.0
) -> Distant:
    """Return what a formula holds beyond a box. For a source, that is what it adds to no field."""
    places = _far_places(halves, is_open)
    values = piece.at(variable, np.ix_(*places), t, with_field=piece.key not in SOURCES)
    return by_distance(places, values, halves)


@lru_cache(maxsize=256)
def has_deeper_well(
    pieces: tuple[Piece, ...], halves: Lengths, is_open: tuple[bool, ...], sign: float
) -> bool:
    """Return whether the potential before t = 0, times the sign, is highest beyond a box.

    One that goes on rising as far as it is searched has no such place.
    """
    earlier, later = (
        [p for p in pieces if p.key == k] for k in ("prepare: potential", "potential")
    )
    places = _far_places(halves, is_open)
    for piece in (piece for piece in earlier or later if POSITION in piece.variables):
        depth = sign * piece.at(POSITION, np.ix_(*places)).real
        inside = depth[np.ix_(*(abs(x) <= half for x, half in zip(places, halves, strict=True)))]
        deepest = by_distance(places, (depth - np.median(inside)).clip(0), halves).largest
        is_on_a_slope = inside[(slice(1, -1),) * inside.ndim].max() < inside.max()
        margin = 1 if is_on_a_slope else _DEEPER
        if 0 < deepest.argmax() < _FAR[len(halves)][1] and deepest.max() > margin * deepest[0]:
            return True
    return False
