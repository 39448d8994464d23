"""A numba type for a SIMD vector of doubles, and its primitive operations.

numba has no vector type of its own. Each `intrinsic` here emits LLVM instructions; its first
argument is numba's, and callers omit it. A scalar argument is broadcast to all lanes, and +, - and
* work on vectors.
"""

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
Lanes = Any


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"nisweep_lanes_{width}")
        self.width = width


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _like(*kinds: Any) -> _LanesType:
    """Return the vector type among these. Only the FFT has narrower ones than WIDTH."""
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), _LanesType(WIDTH))


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(order)), list(order)))


def repeated(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    """Emit a vector that has the scalar in every lane."""
    vector = ir.Constant(ir.VectorType(scalar.type, width), None)
    single = builder.insert_element(vector, scalar, _I32(0))
    return _shuffle(builder, single, single, [0] * width)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return the arguments as vectors, with any scalar broadcast."""
    like = _like(*signature.args)
    return [
        value
        if kind == like
        else repeated(builder, context.cast(builder, value, kind, types.float64), like.width)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def llvm_call(builder: Any, name: str, *values: Any) -> Any:
    """Emit a call of one of LLVM's own functions, on doubles or on vectors."""
    kind = values[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _lanewise(emit: Any) -> Any:
    return lambda context, builder, signature, values: emit(
        builder, *_vectors(context, builder, signature, values)
    )


def _overload_arithmetic(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _like(a, b)(a, b), _lanewise(
            lambda builder, x, y: getattr(builder, instruction)(x, y)
        )

    # numba wants a typing function and its implementation to have identical signatures.
    overload(python_operator, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if _LanesType in (type(a), type(b)) else None
    )


_overload_arithmetic(operator.add, "fadd")
_overload_arithmetic(operator.sub, "fsub")
_overload_arithmetic(operator.mul, "fmul")


@intrinsic
def splat(_: Any, a: Any) -> Any:
    """Return a vector that has the number in every lane."""
    return _like(a)(a), _lanewise(lambda builder, x: x)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return c + a b, fused where the processor can."""
    return _like(a, b, c)(a, b, c), _lanewise(lambda builder, *v: llvm_call(builder, "fmuladd", *v))


@intrinsic
def fms(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return c - a b, fused where the processor can."""
    return _like(a, b, c)(a, b, c), _lanewise(
        lambda builder, x, y, z: llvm_call(builder, "fmuladd", builder.fneg(x), y, z)
    )


@intrinsic
def rint(_: Any, a: Any) -> Any:
    """Round each lane to the nearest whole number."""
    return _like(a)(a), _lanewise(lambda builder, x: llvm_call(builder, "rint", x))


@intrinsic
def all_below(_: Any, a: Any, bound: Any) -> Any:
    """Return whether every lane is below the bound. NaN is not."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, ir.IntType(WIDTH)(-1))

    return types.boolean(a, bound), _lanewise(emit)


@intrinsic
def where(_: Any, flag: Any, a: Any, b: Any) -> Any:
    """Return a in the lanes whose flag is not zero, and b in the others."""
    return _like(flag, a, b)(flag, a, b), _lanewise(
        lambda builder, f, x, y: builder.select(
            builder.fcmp_ordered("!=", f, ir.Constant(f.type, None)), x, y
        )
    )


def _shuffler(order: Any) -> Any:
    """Return an intrinsic that picks lanes in this order from two vectors, laid end to end."""

    @intrinsic
    def shuffle(_: Any, a: Any, b: Any) -> Any:
        return _like(a, b)(a, b), _lanewise(lambda builder, x, y: _shuffle(builder, x, y, order))

    return shuffle


_ZIPPED = [lane + half for lane in range(WIDTH) for half in (0, WIDTH)]
evens, odds = _shuffler(range(0, 2 * WIDTH, 2)), _shuffler(range(1, 2 * WIDTH, 2))
zip_low, zip_high = _shuffler(_ZIPPED[:WIDTH]), _shuffler(_ZIPPED[WIDTH:])


@intrinsic(prefer_literal=True)
def transposed(_: Any, a: Any, b: Any, size: Any) -> Any:
    """Return a and b, with each odd block of `size` lanes in a swapped for an even one in b.

    For `size` 1, (a0 a1 a2 a3) and (b0 b1 b2 b3) become (a0 b0 a2 b2) and (a1 b1 a3 b3).
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bit, width = size.literal_value % a.width, a.width  # a larger size is never reached
        first = [n + (width - bit if n & bit else 0) for n in range(width)]
        both = [_shuffle(builder, values[0], values[1], [n + up for n in first]) for up in (0, bit)]
        return context.make_tuple(builder, signature.return_type, both)

    if isinstance(size, types.IntegerLiteral):
        return types.UniTuple(a, 2)(a, b, size), emit
    return None


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    """Return one lane of a vector."""
    return types.float64(a, index), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic(prefer_literal=True)
def shift(_: Any, a: Any, by: Any, fill: Any) -> Any:
    """Return the lanes moved up by a constant number of places, behind `fill`'s last lanes.

    A negative number moves them down, and brings in `fill`'s first lanes.
    """

    def emit(builder: Any, x: Any, __: Any, filler: Any) -> Any:
        sources = (n - by.literal_value for n in range(WIDTH))
        return _shuffle(builder, x, filler, [n % (2 * WIDTH) for n in sources])

    if isinstance(by, types.IntegerLiteral):
        return _like(a, by, fill)(a, by, fill), _lanewise(emit)
    return None


def _address(kind: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(
        builder.gep(data, [values[1]]), context.get_value_type(kind).as_pointer()
    )


@intrinsic
def load_at(_: Any, array: Any, offset: Any, width: Any) -> Any:
    """Load as many doubles as the tuple `width` has entries, at a flat and unchecked offset."""
    kind = _LanesType(width.count)
    return kind(array, types.intp, width), lambda *c: c[1].load(_address(kind, *c), align=8)


@intrinsic
def store_at(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Store a vector in a contiguous array, at a flat and unchecked offset."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(value, context, builder, signature, values), align=8)

    return types.void(array, types.intp, value), emit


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
