"""Other ways to take split steps of i u_t + u_xx + 2|u|²u = 0, each written as a user would.

Each takes the field, dx and dt, does its set-up, and returns a function of the number of steps.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numba
import numpy as np
from scipy import constants, sparse
from scipy.sparse.linalg import splu

Solver = Callable[[int], np.ndarray]
Peer = Callable[[np.ndarray, float, float], Solver]


def _multiplier(N: int, dx: float, dt: float) -> np.ndarray:
    return np.exp(-1j * dt * (2 * np.pi * np.fft.fftfreq(N, dx)) ** 2)


def numpy_loop(u0: np.ndarray, dx: float, dt: float) -> Solver:
    """Return a solver that takes spectral steps with numpy alone."""
    multiplier = _multiplier(u0.size, dx, dt)

    def solve(steps: int) -> np.ndarray:
        u = u0
        for _ in range(steps):
            u = np.fft.ifft(multiplier * np.fft.fft(u * np.exp(2j * dt * np.abs(u) ** 2)))
        return u

    return solve


def splu_loop(u0: np.ndarray, dx: float, dt: float) -> Solver:
    """Return a solver that takes Crank-Nicolson steps with scipy's sparse LU."""
    N = u0.size
    D = sparse.diags_array([1.0, 1, -2, 1, 1], offsets=[1 - N, -1, 0, 1, N - 1], shape=(N, N))
    implicit = splu(sparse.csc_array(sparse.eye_array(N) - 0.5j * dt / dx**2 * D))

    def solve(steps: int) -> np.ndarray:
        u = u0
        for _ in range(steps):
            u = u * np.exp(2j * dt * np.abs(u) ** 2)
            u = 2 * implicit.solve(u) - u
        return u

    return solve


@numba.njit(fastmath=True)
def rotate(u: np.ndarray, gamma_dt: float) -> None:
    """Take the cubic nonlinear substep in place."""
    for m in range(u.size):
        angle = gamma_dt * (u[m].real ** 2 + u[m].imag ** 2)
        u[m] *= complex(np.cos(angle), np.sin(angle))


def pyfftw_loop(u0: np.ndarray, dx: float, dt: float) -> Solver:
    """Return a solver that takes spectral steps with pyFFTW and numba."""
    import pyfftw

    u, spectrum = (pyfftw.empty_aligned(u0.size, complex) for _ in range(2))
    forward, backward = (
        pyfftw.FFTW(u, spectrum),
        pyfftw.FFTW(spectrum, u, direction="FFTW_BACKWARD"),
    )
    multiplier = _multiplier(u0.size, dx, dt) / u0.size

    def solve(steps: int) -> np.ndarray:
        u[:] = u0
        for _ in range(steps):
            rotate(u, 2 * dt)
            forward.execute()
            np.multiply(spectrum, multiplier, out=spectrum)
            backward.execute()
        return u.copy()

    return solve


def mkl_loop(u0: np.ndarray, dx: float, dt: float) -> Solver:
    """Return a solver that takes spectral steps with mkl_fft and numba."""
    import mkl_fft

    multiplier = _multiplier(u0.size, dx, dt)

    def solve(steps: int) -> np.ndarray:
        u, spectrum = u0.copy(), np.empty_like(u0)
        for _ in range(steps):
            rotate(u, 2 * dt)
            np.multiply(mkl_fft.fft(u, out=spectrum), multiplier, out=spectrum)
            mkl_fft.ifft(spectrum, out=u)
        return u

    return solve


def opticommpy(u0: np.ndarray, dx: float, dt: float) -> Solver:
    """Return OptiCommPy's solver for a lossless fibre with beta2 = -2.

    Its step is half dispersive, nonlinear, half dispersive.
    """
    from optic.models.channels import ssfm
    from optic.utils import parameters

    def solve(steps: int) -> np.ndarray:
        fibre = parameters()
        fibre.Ltotal = fibre.Lspan = (steps + 0.5) * dt
        fibre.hz, fibre.Fs, fibre.alpha, fibre.gamma = dt, 1 / dx, 0, 2
        fibre.Fc, fibre.D = constants.c / 1e3, 4 * np.pi * constants.c / 1e3
        fibre.amp, fibre.prgsBar = None, False
        return ssfm(u0, fibre)

    return solve


def in_opticommpy_order(u: np.ndarray, dx: float, dt: float) -> np.ndarray:
    """Return u after half a dispersive step, which carries OptiCommPy's splitting into Lie's."""
    return np.fft.ifft(_multiplier(u.size, dx, dt / 2) * np.fft.fft(u))


def installed() -> dict[str, Peer]:
    """Return the peers that can be imported, by name, and say which cannot."""
    peers: dict[str, Peer] = {"numpy FFT loop": numpy_loop, "scipy splu loop": splu_loop}
    for name, module, peer in (
        ("pyFFTW + numba", "pyfftw", pyfftw_loop),
        ("mkl_fft + numba", "mkl_fft", mkl_loop),
        ("OptiCommPy", "optic", opticommpy),
    ):
        if find_spec(module):
            peers[name] = peer
        else:
            print(f"{name} is left out: install the extra `bench`.")
    return peers
