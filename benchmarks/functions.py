"""`python -m benchmarks.functions [CALLS [ROUNDS]]`: a user's function, beside joblib and xyzpy.

Each contender is a whole process on two workers. PEERS_PYTHON names the Python of an environment
that has joblib and xyzpy, if this one does not.
"""

import math
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import best_seconds, print_table

_FUNCTION = """
import time

def work(a, b):
    end = time.thread_time() + 0.01
    while time.thread_time() < end:
        sum(range(200))
    return float(a * b)
"""
_START = "from solver import work\nside = list(range({side}))\n"
_SCRIPTS = {
    "joblib": """
from joblib import Parallel, delayed
total = sum(Parallel(2)(delayed(work)(a, b) for a in side for b in side))
""",
    "nisweep": """
import nisweep
sweep = {"function": work, "a": side, "b": side}
total = nisweep.run(sweep, "s.zarr", workers=2, progress=False).result.sum()
""",
    "xyzpy": """
import xyzpy
harvester = xyzpy.Harvester(xyzpy.Runner(work, "result"), "s.h5")
harvester.harvest_combos({"a": side, "b": side}, num_workers=2, verbosity=0)
total = harvester.full_ds.result.sum()
""",
}


def _whole_run(name: str, side: int) -> None:
    python = sys.executable if name == "nisweep" else os.environ.get("PEERS_PYTHON", sys.executable)
    script = _START.format(side=side) + _SCRIPTS[name] + "assert total == sum(side) ** 2"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "solver.py").write_text(_FUNCTION)
        subprocess.run([python, "-c", script], cwd=folder, check=True)


def main(calls: int = 10_000, rounds: int = 2) -> None:
    """Print the time of so many calls through each library."""
    side = math.isqrt(calls)
    seconds = best_seconds({name: partial(_whole_run, name, side) for name in _SCRIPTS}, rounds)
    rows = ([name, taken, taken / seconds["joblib"]] for name, taken in seconds.items())
    title = f"{side**2} calls that each take 10 ms of a core, on two workers"
    print_table(title, ["", "seconds", "times joblib's"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
