"""How the kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

from nisweep.fingerprint import source_digest

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is merged into the kernel that calls it."""
    return numba.njit(**_OPTIONS | {"forceinline": True, "_nrt": False})(function)


class _EngineCache(FunctionCache):
    """numba notices edits to a kernel's own file only; this key covers all that it inlines."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), source_digest("schemes/compiled"))

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs a compilation, not the run
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, cached on disk wherever numba finds a folder that it can write."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = _EngineCache(function)
    return compiled
