"""A numba type for a few doubles that LLVM keeps in SIMD registers."""

import operator
import os
import platform
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import models, overload, register_model

# Two registers: fewer would wait for one another, and more would spill. Tests try both widths.
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2]
WIDTH = int(os.environ.get("NISWEEP_LANES") or (16 if "+avx512f" in _FEATURES else 8))
intrinsic: Any = extending.intrinsic  # callers omit the first argument, which mypy cannot know
_I32 = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
Lanes = Any


class _LanesType(types.Type):
    pass


_lanes = _LanesType("nisweep_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, WIDTH), list(order)))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors: a scalar is repeated in every lane."""
    result = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _lanes:
            scalar = context.cast(builder, value, kind, types.float64)
            single = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _I32(0))
            value = _shuffle(builder, single, single, [0] * WIDTH)
        result.append(value)
    return result


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _lanewise(emit: Any) -> Any:
    return lambda context, builder, signature, values: emit(
        builder, *_vectors(context, builder, signature, values)
    )


def _overload_arithmetic(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanes(a, b), _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y))

    # numba wants a typing function and its implementation to have identical signatures.
    overload(python_operator, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if _lanes in (a, b) else None
    )


_overload_arithmetic(operator.add, "fadd")
_overload_arithmetic(operator.sub, "fsub")
_overload_arithmetic(operator.mul, "fmul")


@intrinsic
def splat(_: Any, a: Any) -> Any:
    return _lanes(a), _lanewise(lambda builder, x: x)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """c + a b, fused where the processor can."""
    return _lanes(a, b, c), _lanewise(lambda builder, *v: _call(builder, "fmuladd", *v))


@intrinsic
def fms(_: Any, a: Any, b: Any, c: Any) -> Any:
    """c - a b."""
    return _lanes(a, b, c), _lanewise(
        lambda builder, x, y, z: _call(builder, "fmuladd", builder.fneg(x), y, z)
    )


@intrinsic
def rint(_: Any, a: Any) -> Any:
    return _lanes(a), _lanewise(lambda builder, x: _call(builder, "rint", x))


@intrinsic
def all_below(_: Any, a: Any, bound: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, ir.IntType(WIDTH)(-1))

    return types.boolean(a, bound), _lanewise(emit)


@intrinsic
def where(_: Any, flag: Any, a: Any, b: Any) -> Any:
    """a in the lanes whose flag is not zero, b in the others."""
    return _lanes(flag, a, b), _lanewise(
        lambda builder, f, x, y: builder.select(
            builder.fcmp_ordered("!=", f, ir.Constant(_VECTOR, None)), x, y
        )
    )


def _shuffler(order: Any) -> Any:
    @intrinsic
    def shuffle(_: Any, a: Any, b: Any) -> Any:
        return _lanes(a, b), _lanewise(lambda builder, x, y: _shuffle(builder, x, y, order))

    return shuffle


_ZIPPED = [lane + half for lane in range(WIDTH) for half in (0, WIDTH)]
evens, odds = _shuffler(range(0, 2 * WIDTH, 2)), _shuffler(range(1, 2 * WIDTH, 2))
zip_low, zip_high = _shuffler(_ZIPPED[:WIDTH]), _shuffler(_ZIPPED[WIDTH:])


@intrinsic(prefer_literal=True)
def transposed(_: Any, a: Any, b: Any, size: Any) -> Any:
    """a and b, with each odd block of `size` lanes in a and the even one before it in b swapped."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bit = size.literal_value
        first = [n + (WIDTH - bit if n & bit else 0) for n in range(WIDTH)]
        both = [_shuffle(builder, values[0], values[1], [n + up for n in first]) for up in (0, bit)]
        return context.make_tuple(builder, signature.return_type, both)

    if isinstance(size, types.IntegerLiteral):
        return types.UniTuple(_lanes, 2)(a, b, size), emit
    return None


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    return types.float64(a, index), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic(prefer_literal=True)
def shift(_: Any, a: Any, by: Any, fill: Any) -> Any:
    """Every lane moved up by a constant number of places, with `fill`'s last lanes behind them.

    A negative number moves them down, and brings in `fill`'s first lanes.
    """

    def emit(builder: Any, x: Any, __: Any, filler: Any) -> Any:
        sources = (n - by.literal_value for n in range(WIDTH))
        return _shuffle(builder, x, filler, [n % (2 * WIDTH) for n in sources])

    if isinstance(by, types.IntegerLiteral):
        return _lanes(a, by, fill), _lanewise(emit)
    return None


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = builder.mul(values[1], values[1].type(WIDTH))
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Vector number `index` of a contiguous array of doubles, unchecked."""
    return _lanes(array, types.intp), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _lanes), emit


FLUSH_DENORMALS = 0x8040


@intrinsic
def swap_denormal_mode(_: Any, mode: Any) -> Any:
    """Set x86's flush-to-zero bits and return the old ones: denormals there can cost 100 cycles."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return values[0]
        slot = cgutils.alloca_once(builder, _I32)
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        read, write = (
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}mxcsr")
            for name in ("st", "ld")
        )
        builder.call(read, [pointer])
        old = builder.load(slot)
        builder.store(builder.or_(builder.and_(old, _I32(~FLUSH_DENORMALS)), values[0]), slot)
        builder.call(write, [pointer])
        return builder.and_(old, _I32(FLUSH_DENORMALS))

    return types.int32(types.int32), emit
