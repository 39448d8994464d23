"""Arithmetic formulas such as `14*pi` or `1.5*cos(x)^2`.

A formula is parsed to a syntax tree and only numbers, known names, arithmetic and the functions
below are interpreted. Every number is a float, so no operation can take unbounded time or memory.
"""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, suggestion

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "abs"),
        *("arcsin", "arccos", "arctan", "arcsinh", "sign", "real", "imag", "conj"),
    )
} | {"sech": lambda z: 1 / np.cosh(z), "ln": np.log, "atan": np.arctan}
CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j, "j": 1j}
_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_UNARY: dict[type, Callable[[Any], Any]] = {ast.UAdd: np.positive, ast.USub: np.negative}
_SPELLINGS = {"^": "**", "−": "-", "π": "pi", "×": "*"}


@lru_cache(maxsize=256)
def _parse(text: str) -> ast.expr:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"a formula may have at most {limits.FORMULA_LENGTH} characters")
    source = " ".join(text.split())
    if not source:
        raise InputError("the value is empty")
    for written, meant in _SPELLINGS.items():
        source = source.replace(written, meant)
    source = re.sub(r"(?<=[\d.])i\b", "j", source)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {text[:80]!r} as a number or a formula; write products with *, as in 2*pi"
        ) from None
    operations = sum(isinstance(n, ast.BinOp | ast.UnaryOp | ast.Call) for n in ast.walk(tree))
    if operations > limits.FORMULA_OPERATIONS:
        raise InputError(f"a formula may have at most {limits.FORMULA_OPERATIONS} operations")
    return tree


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=complex() as number):
            return np.complex128(number)
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return np.float64(str(number))
        case ast.Name(id=name):
            if name not in names:
                raise InputError(f"unknown name '{name}'; {suggestion(name, names)}")
            return names[name]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
            return _BINARY[type(op)](_value(left, names), _value(right, names))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _UNARY:
            return _UNARY[type(sign)](_value(operand, names))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name not in FUNCTIONS:
                raise InputError(f"unknown function '{name}'; {suggestion(name, FUNCTIONS)}")
            return FUNCTIONS[name](_value(argument, names))
        case ast.Tuple():
            raise InputError("a comma is no decimal mark here; write 1.5, or [1, 5] for a list")
    raise InputError(
        "a formula may hold only numbers, names, + - * / ^ and functions of one argument"
    )


def evaluate(text: str, **variables: Any) -> Any:
    """The formula's value; an array if a variable that it uses is one."""
    with np.errstate(all="ignore"):
        return _value(_parse(text), CONSTANTS | variables)


def number(value: object) -> int | float:
    """A finite real number, from a number or a formula. Integers keep every digit."""
    if isinstance(value, str):
        digits = value.strip()
        value = int(digits) if re.fullmatch(r"[+-]?[0-9]{1,30}", digits) else evaluate(value)
    if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0:
        value = value.item()
    if value is None:
        raise InputError("the value is empty")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"expected one real number, not {str(value)[:60]}")
    if not abs(value) < 1e308:
        raise InputError("the value must be finite")
    return value
