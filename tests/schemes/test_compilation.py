"""The cache of machine code, and what the compiled engine needs of numba and of the system."""

import os
import sys

import numba
import pytest
from helpers import command, write

from nisweep.schemes.compiled import disk_cache, jit

# It prints how many kernels were compiled rather than loaded, and the result of an operation.
DOUBLE = """
import numpy as np
from nisweep.schemes.compiled import jit

@jit.operation
def double(constants, start, stop):
    constants[0][0][start] *= 2

@jit.kernel
def run(function, constants):
    jit.call(function, constants, 0, 0)

bound = double((x := np.array([21]),))
run(bound.function, bound.constants)
print(len(run.stats.cache_misses), x[0])
"""


def python(folder, **environment):
    """Run the folder's program.py with a cache in that folder, and return what it prints."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    return command(sys.executable, folder / "program.py", env=environment).stdout.split()


def test_a_failed_write_of_machine_code_leaves_no_stale_kernel(tmp_path, monkeypatch):
    def compiled(factor):
        monkeypatch.setattr(disk_cache, "source_digest", lambda *_: factor)
        return jit.kernel(lambda x: factor * x)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled(2)(1) == 2
    with monkeypatch.context() as full_disk:
        full_disk.setattr(disk_cache, "dumps", lambda _: os.write(-1, b""))
        assert compiled(3)(1) == 3
    again, old = compiled(3), compiled(2)
    assert (old(1), len(old.stats.cache_hits)) == (2, 1)
    monkeypatch.setattr(disk_cache, "source_digest", lambda *_: 3)
    assert (again(1), len(again.stats.cache_hits)) == (3, 0)


@pytest.mark.slow
def test_another_version_of_a_package_does_not_get_the_old_machine_code(tmp_path):
    write(tmp_path / "program.py", DOUBLE)
    assert [python(tmp_path), python(tmp_path)] == [["1", "42"], ["0", "42"]]
    for package in ("rocket_fft", "llvmlite"):
        (record := tmp_path / package / f"{package}-99.dist-info").mkdir(parents=True)
        write(record / "METADATA", f"Name: {package}\nVersion: 99\n")
        assert python(tmp_path, PYTHONPATH=str(record.parent)) == ["1", "42"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache",
        "caching.FunctionCache.__init__ = lambda self, function, more: None",
        "del caching.IndexDataCacheFile._open_for_write",
        "real = ccallback.CFunc.__init__; ccallback.CFunc.__init__ = "
        "lambda self, f, sig, *, locals, options: real(self, f, sig, locals, options)",
    ],
)
def test_kernels_run_when_numba_changes_its_private_classes(tmp_path, change):
    write(tmp_path / "program.py", f"from numba.core import caching, ccallback\n{change}{DOUBLE}")
    assert python(tmp_path) == ["1", "42"]


@pytest.mark.slow
def test_a_waiting_thread_yields_through_windows_own_call(tmp_path):
    """Windows has no sched_yield. Here a callback stands in for its SwitchToThread."""
    program = """
import ctypes, sys, threading, types
from nisweep.schemes.compiled import jit, state

yielded = threading.Event()
switch = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: yielded.set() or 0)
ctypes.windll = types.SimpleNamespace(kernel32=types.SimpleNamespace(SwitchToThread=switch))
real, sys.platform = sys.platform, "win32"
from nisweep.schemes.compiled import threads
sys.platform = real

(call,) = threads.barrier(2)
wait = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * 3)(call[0].function)
def work(thread):
    if thread:
        print(yielded.wait(10))
    wait(call[0].constants, 2, 0)
threads.run_in_threads(work, 2)
"""
    write(tmp_path / "program.py", program)
    assert python(tmp_path) == ["True"]
