"""Machine code for a function of the intensity, from a record of the ufuncs that it applies.

A user's formula is interpreted from its checked syntax tree as always, on a stand-in for the
intensity. So no text of theirs reaches a compiler, and numpy evaluates all that is free of I.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from nisweep.fingerprint import digest

Tape = tuple[tuple[Any, ...], ...]  # each entry is a name, and the entries that it acts on
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(64)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {"absolute": "fabs", "maximum": "maxnum", "minimum": "minnum", "power": "pow"}
_INTRINSICS |= {"sqrt": "sqrt", "floor": "floor"}


class Trace(NamedTuple):
    tape: Tape
    constants: list[float]
    tables: list[np.ndarray]


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    imag = 0.0

    def __init__(self, record: Any, *entry: Any) -> None:
        self.record, self.index, self.real = record, len(record.tape), self
        record.tape.append(entry)

    def _entry(self, value: Any) -> int:
        if isinstance(value, _Traced):
            return value.index
        kind = "tables" if np.ndim(value) else "constants"
        values = getattr(self.record, kind)
        values.append(value)
        return _Traced(self.record, kind, len(values) - 1).index

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **_: Any) -> Any:
        name, (a, b) = ufunc.__name__, (operands[0], operands[-1])
        if name in ("positive", "conjugate"):
            return a
        if name == "negative":
            return a * -1.0
        if name == "remainder":
            return a - b * np.floor(a / b)
        if name == "sign":
            return 2 * np.heaviside(a, 0.5) - 1
        if name == "divide" and not isinstance(b, _Traced):
            return a * np.divide(1, b)
        if name == "power" and isinstance(b, float | int) and 2 * b in range(1, 17):
            return np.sqrt(a) if b == 0.5 else a if b == 1 else a * a ** (b - 1)
        return _Traced(self.record, name, *map(self._entry, operands))


def trace(function: Callable[[Any], Any]) -> Trace:
    record = Trace([], [], [])  # type: ignore[arg-type]
    intensity = _Traced(record, "intensity")
    with np.errstate(all="ignore"):
        _Traced(record, "result", intensity._entry(function(intensity)))
    return record._replace(tape=tuple(record.tape))


def _apply(builder: Any, name: str, values: list[Any]) -> Any:
    if name in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[name])(*values, flags=["contract"])
    if name == "heaviside":
        above, below = (builder.fcmp_ordered(test, values[0], _DOUBLE(0)) for test in "><")
        return builder.select(above, _DOUBLE(1), builder.select(below, _DOUBLE(0), values[1]))
    symbol = f"llvm.{_INTRINSICS[name]}.f64" if name in _INTRINSICS else name.replace("arc", "a")
    kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)


@cache
@global_compiler_lock
def machine_code(tape: Tape, count: int) -> tuple[int, Any]:
    """The address, and the owner, of f(values, constants, tables), which replaces `count`
    intensities by the function's values. `tables` holds `count` values of each table in turn.

    Numbers are arguments, so a sweep over a formula's constants compiles it once.
    """
    name = f"nisweep_{digest(tape, count)}"
    library = cpu_target.target_context.codegen().create_library(name)
    module = library.create_ir_module(name)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * 3), name)
    for argument in function.args:
        argument.add_attribute("noalias")
    values, constants, tables = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    with cgutils.for_range(builder, _INT(count)) as loop:
        place = builder.gep(values, [loop.index])
        made = [builder.load(place)]
        for kind, *operands in tape[1:-1]:
            if kind == "constants":
                made.append(builder.load(builder.gep(constants, [_INT(operands[0])])))
            elif kind == "tables":
                index = builder.add(loop.index, _INT(operands[0] * count))
                made.append(builder.load(builder.gep(tables, [index])))
            else:
                made.append(_apply(builder, kind, [made[operand] for operand in operands]))
        builder.store(made[tape[-1][1]], place)
    builder.ret_void()
    library.add_ir_module(module)
    library.finalize()
    return library.get_pointer_to_function(name), library
