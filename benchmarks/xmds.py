"""The time of a whole `solve` call to reach an error, beside XMDS2 at its best settings.

Both solve i u_t + ∇²u/2 + (gamma |u|² - trap r²/2) u = 0 on one grid. Each method is refined until
it passes an error, and its time there is interpolated. XMDS2's is what it reports itself, without
compiling, starting or planning its transforms.
"""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

import nisweep
from benchmarks.timing import best_seconds, distance, print_table
from nisweep.memo import forget_if_large

GOALS = (1e-3, 1e-6)
_PATIENCE = 60  # seconds; at a loose tolerance an adaptive method may never end


class Case(NamedTuple):
    """One problem that both codes solve."""

    dimensions: int
    N: int
    L: float
    t_end: float
    gamma: float
    trap: float
    initial: str  # in both C and nisweep's formulas
    steps: int  # about where the search starts


CASES = {
    "1D breather, N = 1024": Case(1, 1024, 60, 10 * np.pi, 1, 0, "2/cosh(x)", 800),
    "2D breathing cloud, 128²": Case(2, 128, 20, 2 * np.pi, -10, 1, "exp(-(x*x + 2*y*y)/2)", 60),
    "3D breathing cloud, 64³": Case(3, 64, 16, 2, -10, 1, "exp(-(x*x + 2*y*y + z*z)/2)", 16),
}
_SCRIPT = """<?xml version="1.0" encoding="UTF-8"?>
<simulation xmds-version="2"><name>run</name>
<features><benchmark/><auto_vectorise/><fftw plan="patient"/></features>
<geometry><propagation_dimension>t</propagation_dimension>
<transverse_dimensions>{axes}</transverse_dimensions></geometry>
<vector name="trap" type="real"><components>V</components>
<initialisation><![CDATA[V = {c.trap}*({r2})/2;]]></initialisation></vector>
<vector name="field" type="complex"><components>u</components>
<initialisation><![CDATA[u = {c.initial};]]></initialisation></vector>
<sequence><integrate algorithm="{algorithm}" interval="{c.t_end}" {effort}><samples>1</samples>
<operators><integration_vectors>field</integration_vectors><dependencies>trap</dependencies>
<operator kind="ip" constant="{constant}"><operator_names>T</operator_names>
<![CDATA[T = -0.5*i*({k2});]]></operator>
<![CDATA[du_dt = T[u] + i*({c.gamma}*mod2(u) - V)*u;]]></operators></integrate></sequence>
<output format="hdf5"><sampling_group initial_sample="no" basis="{basis}">
<dependencies>field</dependencies><moments>uR uI</moments>
<![CDATA[_SAMPLE_COMPLEX(u);]]></sampling_group></output></simulation>"""
Trial = Callable[[float], tuple[np.ndarray, float]]  # from an effort to the field and its seconds


def _xmds(c: Case, algorithm: str, effort: float) -> tuple[np.ndarray, float]:
    names, adapts = "xyz"[: c.dimensions], algorithm.startswith("A")
    domain = f'lattice="{c.N}" domain="({-c.L / 2}, {c.L / 2})"'
    script = _SCRIPT.format(
        c=c,
        axes="".join(f'<dimension name="{x}" {domain}/>' for x in names),
        r2=" + ".join(f"{x}*{x}" for x in names),
        k2=" + ".join(f"k{x}*k{x}" for x in names),
        basis=" ".join(names),
        algorithm=algorithm,
        constant="no" if adapts else "yes",
        effort=f'tolerance="{1e-5 / effort**6:g}"'
        if adapts
        else f'steps="{round(c.steps * effort)}"',
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.xmds").write_text(script)
        run: Any = partial(subprocess.run, cwd=folder, check=True, capture_output=True, text=True)
        run(["xmds2", "run.xmds"])
        seconds = np.inf
        for _ in range(3):
            try:
                report = run(["./run"], timeout=_PATIENCE).stdout
            except subprocess.TimeoutExpired:
                return np.full([c.N] * c.dimensions, np.nan), _PATIENCE
            seconds = min(seconds, float(re.findall(r"simulation is: ([\d.]+)", report)[0]))
            if seconds > 2:
                break
        with h5py.File(Path(folder, "run.h5")) as out:
            return np.squeeze(out["1/uR"][:] + 1j * out["1/uI"][:]), max(seconds, 0.005)


def _ours(
    c: Case, splitting: str, observe: dict[str, str], effort: float
) -> tuple[np.ndarray, float]:
    values: dict[str, Any] = {"dimensions": c.dimensions, "N": c.N, "L": c.L, "t_end": c.t_end}
    values |= {"beta": -0.5, "gamma": c.gamma, "initial": c.initial, "observe": observe}
    values |= {"potential": "-r^2/2" if c.trap else 0}
    values |= {"splitting": splitting, "dt": c.t_end / round(c.steps * effort)}
    fields = []

    def call() -> None:
        forget_if_large(2**30)  # nothing is kept from the call before
        fields.append(nisweep.solve(**values, threads=1).u.values)

    seconds = best_seconds({"": call}, 2)[""]
    return fields[0], seconds


def _times(trial: Trial, truth: np.ndarray, slowest: float) -> list[float]:
    """Return the time to reach each goal; infinite if it is more than `slowest` seconds."""
    errors, seconds, effort = [np.inf], [0.0], 0.5
    while errors[-1] > GOALS[-1] and seconds[-1] < slowest:
        u, spent = trial(effort)
        errors.append(min(np.nan_to_num(distance(u, truth), nan=9), errors[-1], 9))
        seconds.append(spent)
        effort *= 2
    reached = np.interp(-np.log(GOALS), -np.log(errors[1:]), np.log(seconds[1:]), right=np.inf)
    return list(np.exp(reached))


def _best(trials: dict[str, Trial], truth: np.ndarray) -> list[tuple[float, str]]:
    best = [(np.inf, "")] * len(GOALS)
    for name, trial in trials.items():
        found = _times(trial, truth, best[-1][0])
        best = [min(old, (new, name)) for old, new in zip(best, found, strict=True)]
    return best


def _rows(name: str, c: Case) -> Iterator[list[object]]:
    truth = _ours(c, "blanes-moan-6", {}, 16)[0]
    theirs = _best({a: partial(_xmds, c, a) for a in ("RK4", "RK9", "ARK45", "ARK89")}, truth)
    splittings = "blanes-moan-6", "blanes-moan", "strang"
    ours = _best({s: partial(_ours, c, s, {}) for s in splittings}, truth)
    default = _best({"": partial(_ours, c, "auto", {"spread": "mean(x^2)"})}, truth)
    for goal, (a, by), (b, splitting), (whole, _) in zip(GOALS, theirs, ours, default, strict=True):
        yield [name, goal, f"{a:.2g} ({by})", f"{b:.2g} ({splitting})", a / b, a / whole]


def against_xmds() -> None:
    """Print the time in which XMDS2 and nisweep reach each error, each by its best method."""
    if not shutil.which("xmds2"):
        return print("XMDS2 is left out: install Debian's xmds2.")
    header = ["", "error", "XMDS2, s", "nisweep, s", "times as fast", "by default, observing"]
    rows = (row for name, c in CASES.items() for row in _rows(name, c))
    print_table("A whole call to reach an error", header, rows)
