"""Steps on two and three axes, beside peers. Each takes Lie steps of i u_t + ∇²u - |u|²u = 0."""

from functools import partial, reduce
from importlib.util import find_spec
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import fft

from benchmarks.peers import Solver, rotate
from benchmarks.steppers import bare_steps
from benchmarks.timing import best_seconds, print_table
from nisweep.machine import using_threads

L = 16
SIZES = {"256²": (256, 2), "1024²": (1024, 2), "64³": (64, 3), "128³": (128, 3)}


def _multiplier(u: np.ndarray, dt: float) -> np.ndarray:
    k = 2 * np.pi * fft.fftfreq(len(u), L / len(u))
    return np.exp(-1j * dt * reduce(np.add.outer, [k**2] * u.ndim))


def scipy_loop(u0: np.ndarray, dt: float) -> Solver:
    """Return a solver that takes spectral steps with scipy's FFT."""
    multiplier = _multiplier(u0, dt)

    def solve(steps: int) -> np.ndarray:
        u = u0
        for _ in range(steps):
            u = fft.ifftn(multiplier * fft.fftn(u * np.exp(-1j * dt * np.abs(u) ** 2)))
        return u

    return solve


def pyfftw_loop(u0: np.ndarray, dt: float) -> Solver:
    """Return a solver that takes spectral steps with pyFFTW and numba."""
    import pyfftw

    u, spectrum = (pyfftw.empty_aligned(u0.shape, complex) for _ in range(2))
    forward = pyfftw.FFTW(u, spectrum, axes=range(u0.ndim))
    backward = pyfftw.FFTW(spectrum, u, axes=range(u0.ndim), direction="FFTW_BACKWARD")
    multiplier = _multiplier(u0, dt) / u0.size

    def solve(steps: int) -> np.ndarray:
        u[:] = u0
        for _ in range(steps):
            rotate(u.reshape(-1), -dt)
            forward.execute()
            np.multiply(spectrum, multiplier, out=spectrum)
            backward.execute()
        return u.copy()

    return solve


def _cloud(N: int, dimensions: int) -> dict[str, Any]:
    x = (np.arange(N) - N / 2) * L / N
    u0 = np.exp(-reduce(np.add.outer, [x**2] * dimensions)) + 0j
    return {
        "dimensions": dimensions,
        "N": N,
        "L": L,
        "dt": (L / N) ** 2 / 12,
        "gamma": -1,
        "initial": u0,
    }


def on_several_axes() -> None:
    """Print the cost of a step in two and three dimensions, beside the peers'."""
    peers = {"scipy FFT loop": scipy_loop}
    peers |= {"pyFFTW + numba": pyfftw_loop} if find_spec("pyfftw") else {}
    cost: dict[str, list[float]] = {}
    for N, dimensions in SIZES.values():
        values, size = _cloud(N, dimensions), N**dimensions
        schemes = ("crank-nicolson", "spectral", "crank-nicolson-unfactored")
        solvers = {f"nisweep {s}": bare_steps(**values, dispersion=s) for s in schemes}
        for name, peer in peers.items():
            solvers[name] = peer(values["initial"], values["dt"])
            if np.abs(solvers[name](2) - solvers["nisweep spectral"](2)).max() > 1e-8:
                raise SystemExit(f"{name} does not give nisweep's field")
        counts = {name: 2**23 // size * (8 if "nisweep" in name else 1) for name in solvers}
        for name, seconds in best_seconds(
            {n: partial(solvers[n], counts[n]) for n in solvers}, 4
        ).items():
            cost.setdefault(name, []).append(1e9 * seconds / counts[name] / size)
    rows = [[name, *values] for name, values in cost.items()]
    for a, b in (("crank-nicolson", "scipy FFT loop"), ("spectral", "pyFFTW + numba")):
        if b in cost:
            rows.append([f"times as fast: {a} / {b}", *np.divide(cost[b], cost[f"nisweep {a}"])])
    print_table("Two and three dimensions, ns per point-step", ["", *SIZES], rows)


def two_threads() -> None:
    """Print how much faster two threads take the steps of a large grid than one."""
    rows = []
    for name, scheme in product(("1024²", "128³"), ("spectral", "crank-nicolson")):
        runs = {}
        for threads in (1, 2):
            with using_threads(threads):
                runs[str(threads)] = partial(
                    bare_steps(**_cloud(*SIZES[name]), dispersion=scheme), 40
                )
        one, two = best_seconds(runs).values()
        rows.append([name, scheme, one / two])
    print_table("Two threads", ["", "", "times as fast as one"], rows)


def transforms() -> None:
    """Print the cost of a step with nisweep's own transforms, and with the library's."""
    runs, sizes = {}, (1024, 1000, 384, 1536, 500, 250)
    for N in sizes:
        values = {"N": N, "dt": 1e-4, "dispersion": "spectral"}
        runs[f"own {N}"] = partial(bare_steps(**values), 2**22 // N)
        with patch("nisweep.schemes.compiled.mixed_radix.applies", return_value=False):
            runs[f"library {N}"] = partial(bare_steps(**values), 2**22 // N)
    cost = {name: 1e9 * seconds / 2**22 for name, seconds in best_seconds(runs).items()}
    rows = [[kind, *(cost[f"{kind} {N}"] for N in sizes)] for kind in ("own", "library")]
    print_table("Spectral steps by transform, ns per point-step", ["N", *map(str, sizes)], rows)
