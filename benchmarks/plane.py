"""Steps in two dimensions beside peers. Each takes Lie steps of i u_t + ∇²u - |u|²u = 0."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numba
import numpy as np
from scipy import fft

from benchmarks.peers import Solver, rotate
from benchmarks.steppers import bare_steps
from benchmarks.timing import best_seconds, print_table

L = 16


def _multiplier(N: int, dt: float) -> np.ndarray:
    k = 2 * np.pi * fft.fftfreq(N, L / N)
    return np.exp(-1j * dt * np.add.outer(k**2, k**2))


def scipy_loop(u0: np.ndarray, dt: float) -> Solver:
    multiplier = _multiplier(len(u0), dt)

    def solve(steps: int) -> np.ndarray:
        u = u0
        for _ in range(steps):
            u = fft.ifft2(multiplier * fft.fft2(u * np.exp(-1j * dt * np.abs(u) ** 2)))
        return u

    return solve


def pyfftw_loop(u0: np.ndarray, dt: float) -> Solver:
    import pyfftw

    u, waves = (pyfftw.empty_aligned(u0.shape, complex) for _ in range(2))
    forward = pyfftw.FFTW(u, waves, axes=(0, 1))
    backward = pyfftw.FFTW(waves, u, axes=(0, 1), direction="FFTW_BACKWARD")
    multiplier = _multiplier(len(u0), dt) / u0.size

    def solve(steps: int) -> np.ndarray:
        u[:] = u0
        for _ in range(steps):
            rotate(u.reshape(-1), -dt)
            forward.execute()
            np.multiply(waves, multiplier, out=waves)
            backward.execute()
        return u.copy()

    return solve


@numba.njit(fastmath=True)
def _thomas(u: np.ndarray, a: complex, pivots: np.ndarray, work: np.ndarray) -> None:
    """One solve for each row, between walls, with the pivots found beforehand."""
    for line in u:
        before = 0j
        for m in range(line.size):
            before = work[m] = (line[m] - a * before) * pivots[m]
        after = 0j
        for m in range(line.size - 1, -1, -1):
            after = work[m] - a * pivots[m] * after
            line[m] = 2 * after - line[m]


def thomas_loop(u0: np.ndarray, dt: float) -> Solver:
    """The field vanishes at the ends, so its walls change nothing."""
    N = len(u0)
    a, pivots = -0.5j * dt * (N / L) ** 2, np.zeros(N, complex)
    for m in range(N):
        pivots[m] = 1 / (1 - 2 * a - a * a * pivots[m - 1])

    def solve(steps: int) -> np.ndarray:
        u, work = u0.copy(), np.empty(N, complex)
        for _ in range(steps):
            rotate(u.reshape(-1), -dt)
            _thomas(u, a, pivots, work)
            _thomas(u.T, a, pivots, work)
        return u

    return solve


def in_two_dimensions() -> None:
    peers = {
        "scipy FFT loop": (scipy_loop, "spectral"),
        "numba Thomas loop": (thomas_loop, "crank-nicolson"),
    }
    peers |= {"pyFFTW + numba": (pyfftw_loop, "spectral")} if find_spec("pyfftw") else {}
    cost: dict[str, list[float]] = {}
    for N in (256, 1024):
        x, dt, steps = (np.arange(N) - N / 2) * L / N, (L / N) ** 2 / 8, 2**22 // N**2
        u0 = np.exp(-np.add.outer(x**2, x**2)) + 0j
        values = {"dimensions": 2, "N": N, "L": L, "dt": dt, "gamma": -1, "initial": u0}
        schemes = ("crank-nicolson", "spectral", "crank-nicolson-unfactored")
        solvers: dict[str, Callable[[int], np.ndarray]] = {
            f"nisweep {s}": bare_steps(**values, dispersion=s) for s in schemes
        }
        for name, (peer, scheme) in peers.items():
            solvers[name] = peer(u0, dt)
            if np.abs(solvers[name](2) - solvers[f"nisweep {scheme}"](2)).max() > 1e-8:
                raise SystemExit(f"{name} does not give nisweep's field")
        counts = {name: steps * (8 if "nisweep" in name else 1) for name in solvers}
        for name, seconds in best_seconds(
            {n: partial(solvers[n], counts[n]) for n in solvers}, 3
        ).items():
            cost.setdefault(name, []).append(1e9 * seconds / counts[name] / N**2)
    rows = ([name, *values, values[1] / values[0]] for name, values in cost.items())
    print_table("Two dimensions, ns per point-step", ["", "256²", "1024²", "ratio"], rows)
    pairs = [
        ("crank-nicolson", "scipy FFT loop"),
        ("crank-nicolson", "numba Thomas loop"),
        ("spectral", "pyFFTW + numba"),
    ]
    ratios = (
        [f"{a} / {b}", *np.divide(cost[b], cost[f"nisweep {a}"])] for a, b in pairs if b in cost
    )
    print_table("Times as fast", ["", "256²", "1024²"], ratios)
