"""Starts the threads of a step, and makes them wait for one another between its stages."""

import ctypes
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from nisweep.schemes.compiled.jit import operation
from nisweep.schemes.compiled.lanes import intrinsic
from nisweep.schemes.compiled.state import Call

# The system's call that offers the rest of a thread's time slice to others. Machine code refers to
# it by name, since its address differs from one process to the next.
_YIELD = "sched_yield"
if sys.platform == "win32":
    _YIELD = "SwitchToThread"
    binding.add_symbol(
        _YIELD, ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    )


@intrinsic
def _atomic_add(_: Any, counter: Any, more: Any) -> Any:
    """Add to a counter atomically, and return its new value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.add(builder.atomic_rmw("add", data, values[1], "seq_cst"), values[1])

    return types.int64(counter, types.int64), emit


@intrinsic
def _yield_thread(_: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.void(), emit


@operation
def _wait_at_barrier(constants: Any, threads: int, _: int) -> None:
    """Wait until all threads have arrived, which makes the counter a multiple of their number.

    Sleeping would cost as much as a small stage, so a thread that is early spins and yields.
    """
    (counter,) = constants[0]
    everyone = -(-_atomic_add(counter, 1) // threads) * threads
    while _atomic_add(counter, 0) < everyone:
        _yield_thread()


def barrier(threads: int) -> list[Call]:
    """Return the calls that make this many threads wait for one another. One thread needs none."""
    return [Call(_wait_at_barrier((np.zeros(1, np.int64),)), threads, 0)] if threads > 1 else []


def run_in_threads(work: Callable[[int], None], threads: int) -> None:
    """Run work(0), work(1), ... concurrently. All start or none does, whenever Ctrl-C comes."""
    if threads == 1:
        return work(0)
    gate = threading.Barrier(threads)

    def run(thread: int) -> None:
        try:
            gate.wait()
        except threading.BrokenBarrierError:
            return
        work(thread)

    team = [threading.Thread(target=run, args=(n,), daemon=True) for n in range(threads)]
    try:
        for thread in team:
            thread.start()
    except BaseException:
        gate.abort()
        raise
    for thread in team:
        thread.join()
