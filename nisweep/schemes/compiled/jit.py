"""How the kernels are compiled and cached."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from nisweep.fingerprint import digest, source_digest
from nisweep.schemes.compiled.lanes import WIDTH, intrinsic

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_INLINED = {
    "forceinline": True,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_BOX_BYTES = 1024


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is merged into the kernel that calls it."""
    return numba.njit(**_OPTIONS | _INLINED)(function)


class _EngineCache(FunctionCache):
    """One file for each compilation, named after all that it depends on and written atomically.

    numba's own cache notices edits to a kernel's file only, and its index can outlive its data.
    """

    def _file(self, sig: Any, codegen: Any) -> Path:
        code = source_digest("schemes/compiled"), WIDTH, numba.__version__, sys.version
        name = digest(str(sig), codegen.magic_tuple(), code)
        return Path(self._cache_path, f"{self._impl.filename_base}.{name}.nbc")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            data = pickle.loads(self._file(sig, target_context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return self._impl.rebuild(target_context, data)

    def save_overload(self, sig: Any, data: Any) -> None:
        file = self._file(sig, data.codegen)
        with suppress(OSError):  # a full disk costs a compilation, not the run
            self._impl.locator.ensure_cache_path()
            with self._cache_file._open_for_write(str(file)) as scratch:
                scratch.write(dumps(self._impl.reduce(data)))


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """On disk, wherever numba finds a folder that it can write."""
    with suppress(RuntimeError):
        compiled._cache = _EngineCache(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python."""
    return _cached(numba.njit(**_OPTIONS)(function), function)


def _unowned(builder: Any, kind: Any, value: Any) -> Any:
    """The value with no array in it counted by reference, so that its bytes can outlive a call."""
    if isinstance(kind, types.Array):
        return builder.insert_value(value, value.type.elements[0](None), 0)
    members: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for index, member in enumerate(members):
        inner = _unowned(builder, member, builder.extract_value(value, index))
        value = builder.insert_value(value, inner, index)
    return value


@intrinsic
def _store(_: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        assert context.get_abi_sizeof(values[1].type) <= _BOX_BYTES
        pointer = builder.inttoptr(values[0], values[1].type.as_pointer())
        builder.store(_unowned(builder, value, values[1]), pointer)

    return types.void(address, value), emit


@kernel
def _box(address: int, constants: Any) -> None:
    _store(address, constants)


@intrinsic
def call(_: Any, function: Any, a: Any, b: Any, c: Any) -> Any:
    """Call the machine code at an address, with three integers or addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [values[0].type] * 3)
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(*[types.intp] * 4), emit


class Bound(NamedTuple):
    """An operation's machine code and its constants, by address; `keep` holds both in memory."""

    function: int
    constants: int
    keep: Any


def operation(function: Callable[[Any, int, int], None]) -> Callable[[Any], Bound]:
    """`function(constants, start, stop)` works on some rows of a field; `constants[0]` is a tuple.

    It is compiled once, whichever schemes use it. The result binds it to such a tuple.
    """

    @cache
    def compiled(kind: Any) -> Any:
        signature = (types.CPointer(kind), types.intp, types.intp), types.void
        return _cached(CFunc(function, signature, {}, _OPTIONS | {"_nrt": False}), function)

    def bind(constants: Any) -> Bound:
        with global_compiler_lock:
            code = compiled(numba.typeof(constants))
            if code.address is None:
                code.compile()
        box = np.zeros(_BOX_BYTES // 8)
        _box(box.ctypes.data, constants)
        return Bound(code.address, box.ctypes.data, (box, constants))

    return bind
