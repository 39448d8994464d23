"""How the kernels are compiled and cached."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from nisweep.fingerprint import digest, source_digest

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is merged into the kernel that calls it."""
    return numba.njit(**_OPTIONS | {"forceinline": True, "_nrt": False})(function)


class _EngineCache(FunctionCache):
    """One file for each compilation, named after all that it depends on and written atomically.

    numba's own cache notices edits to a kernel's file only, and its index can outlive its data.
    """

    def _file(self, sig: Any, codegen: Any) -> Path:
        code = source_digest("schemes/compiled"), numba.__version__, sys.version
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


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, cached on disk wherever numba finds a folder that it can write."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = _EngineCache(function)
    return compiled
