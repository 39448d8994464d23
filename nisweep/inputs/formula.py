"""The one language of formulas, such as `14*pi`, `1.5*cos(x)^2` or `integral(I) > 2`.

`NAMES` and `OPERATORS` are its whole vocabulary, and nothing else is interpreted. Every number is
a float, so no operation can take unbounded time or memory.

A `Scope` is a place where a formula may stand. It binds a text to an `Expression`, a tree whose
names are all known and each of whose nodes says what it varies with, and it evaluates that tree.

To add an operator, give it an entry in `OPERATORS`. If it acts point by point, that is all. If it
does not, each scope in which it makes sense gets a method of its name, which is given the operands
as expressions. Everywhere else it is refused, with the entry's `works`.
"""

import ast
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from nisweep.errors import InputError, suggestion
from nisweep.inputs import syntax
from nisweep.inputs.syntax import as_parsed, canonical, names, parse

__all__ = ["as_parsed", "canonical", "evaluate", "names", "number", "parse"]

# What a value can vary with. A field has both an intensity and a phase.
POSITION, WAVENUMBER, TIME = "position", "wavenumber", "time"
INTENSITY, PHASE = "intensity", "phase"
WHOLE_RUN = "whole run"  # a result over time is known only when the run has ended
Variables = frozenset[str]
NOTHING: Variables = frozenset()
OF_FIELD = frozenset({INTENSITY, PHASE})
CHANGING = OF_FIELD | {TIME}

_OBSERVED = "in `observe`, `apply` and `filter`"
_WITH_FIELD = f"in the terms of the equation, and {_OBSERVED}"
_ON_GRID = f"in `initial`, {_WITH_FIELD}"


class Definition(str):
    """The value of a name that stands for a formula, as `wavelength` does for one in k."""


class Name(NamedTuple):
    """A name that nisweep gives a value in some places, which `works` lists."""

    varies_with: Variables
    works: str


class Operator(NamedTuple):
    """An operator or a function, which takes one of these numbers of `arguments`.

    Without a `function` to act point by point, it is a method of those scopes that `works` lists.
    Its result varies with all that its operands do, less what it `removes`, plus what it `adds`.
    """

    function: Callable[..., Any] | None = None
    arguments: tuple[int, ...] = (1,)
    works: str = ""
    removes: Variables = NOTHING
    adds: Variables = NOTHING
    is_real: bool = False  # it takes no complex number
    jumps: bool = False


def _holds(value: Any) -> Any:
    """Return 1 for a number that is not zero, 0 for zero, and NaN for NaN."""
    return np.heaviside(np.abs(value), 0.0)


def _both(a: Any, b: Any) -> Any:
    """Return `a and b`. One that is false decides it, even if the other is NaN."""
    product = _holds(a) * _holds(b)
    if not isinstance(product, np.ndarray | np.generic):  # it is being compiled
        return product
    return np.where((a == 0) | (b == 0), 0.0, product)[()]


def _comparison(sign: float, if_equal: float) -> Operator:
    def compare(a: Any, b: Any) -> Any:
        return np.heaviside(sign * a - sign * b, if_equal)

    return Operator(compare, (2,), is_real=True, jumps=True)


def _reduction(works: str, adds: Variables = NOTHING) -> Operator:
    return Operator(works=works, removes=frozenset({POSITION, WAVENUMBER}), adds=adds)


def _filter(arguments: int) -> Operator:
    return Operator(None, (arguments,), _ON_GRID, frozenset({WAVENUMBER}), frozenset({POSITION}))


def _over_time(*arguments: int) -> Operator:
    works = "in `observe` of `solve`, whose result is known when the run has ended"
    return Operator(None, arguments, works, CHANGING, frozenset({WHOLE_RUN}))


def _erf(z: Any) -> Any:
    from scipy.special import erf

    return erf(z)


_ELEMENTARY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "abs"),
    *("arcsin", "arccos", "arctan", "arcsinh", "real", "imag", "conj"),
)
CONSTANTS: dict[str, Any] = {"pi": np.pi, "e": np.e, "i": np.complex128(1j), "j": np.complex128(1j)}
COMPARISONS = {">": 1.0, ">=": 1.0, "<": -1.0, "<=": -1.0}  # the sign of left minus right
NAMES = {
    **dict.fromkeys("xyzr", Name(frozenset({POSITION}), f"{_ON_GRID}, if the grid has it")),
    **dict.fromkeys(
        ("k", "ky", "kz"), Name(frozenset({WAVENUMBER}), f"{_ON_GRID}, if the grid has it")
    ),
    "t": Name(frozenset({TIME}), _WITH_FIELD),
    "u": Name(OF_FIELD | {POSITION}, _WITH_FIELD),
    "I": Name(frozenset({INTENSITY, POSITION}), _WITH_FIELD),
    "u_hat": Name(OF_FIELD | {WAVENUMBER}, _WITH_FIELD),
    "u0": Name(frozenset({POSITION}), _OBSERVED),
    "energy": Name(OF_FIELD, _OBSERVED),
    "wavelength": Name(frozenset({WAVENUMBER}), "in a formula in k, with the key `optics`"),
    "omega0": Name(NOTHING, "with the key `optics`"),
}
OPERATORS = {
    "+": Operator(np.add, (2,)),
    "-": Operator(lambda a, b=None: np.negative(a) if b is None else np.subtract(a, b), (1, 2)),
    "*": Operator(np.multiply, (2,)),
    "/": Operator(np.divide, (2,)),
    "^": Operator(np.power, (2,)),
    **{symbol: _comparison(sign, float("=" in symbol)) for symbol, sign in COMPARISONS.items()},
    "and": Operator(_both, (2,), jumps=True),
    "or": Operator(lambda a, b: 1 - _both(1 - _holds(a), 1 - _holds(b)), (2,), jumps=True),
    "not": Operator(lambda a: 1 - _holds(a), jumps=True),
    **{name: Operator(getattr(np, name)) for name in _ELEMENTARY},
    **{alias: Operator(getattr(np, name)) for alias, name in syntax.ALIASES.items()},
    "sech": Operator(lambda z: 1 / np.cosh(z)),
    "sign": Operator(np.sign, jumps=True),
    "max": Operator(np.maximum, (2,), is_real=True),
    "min": Operator(np.minimum, (2,), is_real=True),
    "mod": Operator(np.mod, (2,), is_real=True, jumps=True),
    "heaviside": Operator(
        lambda z, at_zero=0.5: np.heaviside(z, at_zero), (1, 2), is_real=True, jumps=True
    ),
    "angle": Operator(lambda z: np.arctan2(np.imag(z), np.real(z))),
    "arctan2": Operator(np.arctan2, (2,), is_real=True),
    "floor": Operator(np.floor, is_real=True, jumps=True),
    "erf": Operator(_erf),
    **dict.fromkeys(("d_x", "d_y", "d_z", "laplacian"), _filter(1)),
    "convolve": _filter(2),
    "integral": _reduction(_ON_GRID),
    "mean": _reduction(_WITH_FIELD, frozenset({INTENSITY})),
    **dict.fromkeys(("largest", "argmax", "fwhm"), _reduction(_OBSERVED)),
    "crossings": _reduction(_OBSERVED)._replace(jumps=True),
    "vortices": _reduction(_OBSERVED, OF_FIELD)._replace(arguments=(1, 2)),
    **dict.fromkeys(
        ("time_max", "time_min", "time_mean", "frequency", "growth"), _over_time(1, 2, 3)
    ),
    "time_when": _over_time(1),
    "value_at": _over_time(2),
    "average": Operator(works="in `statistics`"),
}
OVER_TIME = frozenset(name for name, entry in OPERATORS.items() if WHOLE_RUN in entry.adds)
# No constant or component may be called like these. The list is closed, since a user's file may
# already use the name of a later function for something else.
RESERVED = (*_ELEMENTARY, *syntax.ALIASES, "sech", "sign", "max", "min", "mod", "heaviside")


class Expression(NamedTuple):
    """A node of a bound formula: an operator with its operands, a name, or a number.

    The `symbol` of a name is its key in the scope.
    """

    symbol: Any
    operands: tuple["Expression", ...] = ()
    varies_with: Variables = NOTHING

    def nodes(self) -> Iterator["Expression"]:
        """Yield this node and all below it."""
        yield self
        for operand in self.operands:
            yield from operand.nodes()

    @property
    def names(self) -> set[str]:
        """The names that need a value."""
        return {n.symbol for n in self.nodes() if not n.operands and isinstance(n.symbol, str)}

    @property
    def operators(self) -> set[str]:
        """The operators and functions that are applied."""
        return {node.symbol for node in self.nodes() if node.operands}

    @property
    def may_jump(self) -> bool:
        """Whether this node is a discontinuous function."""
        return bool(self.operands) and OPERATORS[self.symbol].jumps

    @property
    def needs_other_points(self) -> bool:
        """Whether this node is an operator that does not act point by point."""
        return bool(self.operands) and OPERATORS[self.symbol].function is None

    @property
    def acts_pointwise(self) -> bool:
        """Whether no node of the tree needs other points."""
        return not any(node.needs_other_points for node in self.nodes())


def _applied(symbol: str, *operands: Expression) -> Expression:
    """Return the node of an operator, or raise InputError if the operands do not suit it."""
    operator = OPERATORS[symbol]
    if len(operands) not in operator.arguments:
        counts = " or ".join(("one", "two", "three")[count - 1] for count in operator.arguments)
        raise InputError(f"{symbol} takes {counts} argument{'s' * (max(operator.arguments) > 1)}")
    inherited = NOTHING.union(*(operand.varies_with for operand in operands))
    node = Expression(symbol, operands, inherited - operator.removes | operator.adds)
    if node.varies_with >= (both := {POSITION, WAVENUMBER}):
        mixed = {n.symbol for n in node.nodes() if not n.operands and n.varies_with & both}
        raise InputError(
            f"functions of the position and of the wavenumber are mixed: {', '.join(sorted(mixed))}"
        )
    return node


def _function(name: str, scope: type["Scope"]) -> str:
    """Return a function's name, or raise InputError unless it works in this kind of scope."""
    known = [f for f, entry in OPERATORS.items() if entry.function or hasattr(scope, f)]
    if name in known:
        return name
    if name in OPERATORS:
        raise InputError(f"{name} does not work {scope.place}; it works {OPERATORS[name].works}")
    functions = (f for f in known if f.isidentifier() and f not in ("and", "or", "not"))
    raise InputError(f"unknown function '{name}'; {suggestion(name, functions)}")


class _Binder(NamedTuple):
    """Makes the tree of a `text` in a kind of `scope`. Each name stands for one of the `leaves`."""

    text: str
    leaves: dict[str, Expression]
    scope: type["Scope"]

    def sign(self, operator: ast.AST) -> str:
        if type(operator) not in syntax.SIGNS:
            raise syntax.unreadable(self.text)
        return syntax.SIGNS[type(operator)].strip()

    def operation(self, node: ast.expr) -> Expression:
        """Return the tree of a node that applies an operator."""
        bind, sign = self.bind, self.sign
        match node:
            case ast.UnaryOp(op=op, operand=operand):
                inner = bind(operand)
                return inner if isinstance(op, ast.UAdd) else _applied(sign(op), inner)
            case ast.BinOp(left=left, op=op, right=right):
                return _applied(sign(op), bind(left), bind(right))
            case ast.BoolOp(op=op, values=values):
                return reduce(lambda a, b: _applied(sign(op), a, b), map(bind, values))
            case ast.Compare(left=left, ops=ops, comparators=others):
                sides = list(map(bind, [left, *others]))
                links = map(_applied, map(sign, ops), sides, sides[1:])
                return reduce(lambda a, b: _applied("and", a, b), links)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return _applied(_function(name, self.scope), *map(bind, arguments))
        raise syntax.unreadable(self.text)

    def bind(self, node: ast.expr) -> Expression:
        """Return the tree of any node."""
        match node:
            case ast.Constant(value=complex() as value):
                return Expression(np.complex128(value))
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return Expression(np.float64(str(value)))
            case ast.Name():
                return self.leaves[syntax.name_of(node)]
            case ast.Tuple():
                raise InputError("a comma is no decimal mark here; write 1.5, or [1, 5] for a list")
        return self.operation(node)


@lru_cache(maxsize=1024)
def _bound(text: str, leaves: tuple[tuple[str, Expression], ...], scope: type["Scope"]) -> Any:
    return _Binder(text, dict(leaves), scope).bind(parse(text))


class Scope:
    """A place where formulas stand, with the `values` of its names.

    `variables` says what each name varies with; any other is a plain number. Subclasses add the
    operators that do not act point by point, and say in `place` where they are.
    """

    place = "where a plain number is wanted"

    def __init__(self, values: Mapping[str, Any], variables: Mapping[str, Variables] = {}) -> None:
        self.values, self.variables = values, variables

    def bind(self, text: str) -> Expression:
        """Return a formula's tree, or raise InputError if it means nothing here."""
        leaves = {name: self._leaf(name) for name in syntax.operands(text)}
        kind: Any = type(self)
        tree: Expression = _bound(text, tuple(leaves.items()), kind)
        for name in (
            name for name, leaf in leaves.items() if not (leaf.operands or leaf.symbol in self)
        ):
            if name in NAMES:
                raise InputError(
                    f"unknown name '{name}' {self.place}; it works {NAMES[name].works}"
                )
            known = [*self.variables, *self.values]
            raise InputError(f"unknown name '{name}'", hint=suggestion(name, known))
        return tree

    def __contains__(self, name: str) -> bool:
        return name in self.variables or name in self.values

    def _leaf(self, name: str) -> Expression:
        if name not in self:
            spellings = (key for key in (*self.variables, *self.values) if as_parsed(key) == name)
            name = next(spellings, name)
        if name not in self.variables and isinstance(text := self.values.get(name), Definition):
            return self.bind(text)
        return Expression(name, (), self.variables.get(name, NOTHING))

    def named(self, name: str) -> Any:
        """Return the value of a name."""
        return self.values[name]

    def value(self, expression: Expression) -> Any:
        """Return the value of a tree."""
        symbol, operands, _ = expression
        if not operands:
            return self.named(symbol) if isinstance(symbol, str) else symbol
        operator = OPERATORS[symbol]
        if operator.function is None:
            return getattr(self, symbol)(*operands)
        values = [self.value(operand) for operand in operands]
        if operator.is_real and any(map(_is_complex, values)):
            if symbol.isidentifier():
                raise InputError(f"{symbol} takes real arguments only")
            raise InputError("complex numbers cannot be compared; use abs, real or imag")
        return operator.function(*values)

    def margin(self, condition: Expression) -> Any:
        """Return a number that is positive where a condition holds, and negative where it fails."""
        symbol, operands, _ = condition
        if symbol in COMPARISONS:
            left, right = map(self.value, operands)
            return COMPARISONS[symbol] * (1.0 * left - right)
        margins = list(map(self.margin, operands))
        if symbol == "not":
            return -margins[0]
        # The side that decides counts, even if the other one is NaN.
        sign = 1 if symbol == "or" else -1
        a, b = (sign * margin for margin in margins)
        return sign * np.where(np.fmax(a, b) > 0, np.fmax(a, b), np.maximum(a, b))

    def evaluate(self, text: str) -> Any:
        """Return a formula's value, which may be infinite or NaN without a warning."""
        with np.errstate(all="ignore"):
            return self.value(self.bind(text))


def _is_complex(value: Any) -> bool:
    return isinstance(value, complex) or (isinstance(value, np.ndarray) and value.dtype.kind == "c")


def has_jumps(value: object) -> bool:
    """Return whether a value is a formula that uses a discontinuous function."""
    return any(OPERATORS[name].jumps for name in syntax.operators(value) & OPERATORS.keys())


def acts_pointwise(value: object) -> bool:
    """Return whether a value is free of operators, such as `d_x`, that need other points."""
    return all(OPERATORS[name].function for name in syntax.operators(value) & OPERATORS.keys())


def evaluate(text: str, /, **variables: Any) -> Any:
    """Return the formula's value, which is an array if a variable that it uses is one."""
    return Scope(CONSTANTS | variables).evaluate(text)


def number(value: object, constants: Mapping[str, float] = {}) -> int | float:
    """Return a finite real number, from a number or a formula. Integers keep every digit."""
    if isinstance(value, str):
        value = int(value) if syntax.is_integer(value) else evaluate(value, **constants)
    if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0:
        value = value.item()
    if value is None:
        raise InputError("the value is empty")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"expected one real number, not {str(value)[:60]}")
    if not abs(value) < 1e308:
        raise InputError("the value must be finite")
    return value
