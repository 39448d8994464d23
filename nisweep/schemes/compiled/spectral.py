"""The spectral split step: the FFT of rocket-fft round a vectorised nonlinear step.

Walls become an odd or even continuation of the field over twice the domain.
"""

import numpy as np
from rocket_fft import c2c

from nisweep.schemes.compiled.jit import inline, kernel
from nisweep.schemes.compiled.lanes import (
    FLUSH_DENORMALS,
    WIDTH,
    evens,
    odds,
    swap_denormal_mode,
    zip_high,
    zip_low,
)
from nisweep.schemes.compiled.pairs import (
    Pair,
    aligned_zeros,
    in_rows,
    load_pair,
    store_pair,
    times,
)
from nisweep.schemes.compiled.rotation import Kick, by_intensity, by_potential, kicks
from nisweep.schemes.scheme import Scheme


@inline
def _load_complex(rows: np.ndarray, row: int) -> Pair:
    low, high = load_pair(rows, row)
    return evens(low, high), odds(low, high)


@inline
def _store_complex(rows: np.ndarray, row: int, z: Pair) -> None:
    store_pair(rows, row, (zip_low(z[0], z[1]), zip_high(z[0], z[1])))


@inline
def _nonlinear(rows: np.ndarray, kick: Kick) -> None:
    for row in range(len(rows)):
        u = by_potential(_load_complex(rows, row), kick, row)
        _store_complex(rows, row, by_intensity(u, kick))


@inline
def _mirror(u: np.ndarray, N: int, parity: int) -> None:
    """Rebuilt at every step: round-off of the other parity could otherwise grow unseen."""
    if parity < 0:
        u[0] = u[N] = 0
        for m in range(1, N):
            u[2 * N - m] = -u[m]
    elif parity > 0:
        for m in range(N):
            u[2 * N - 1 - m] = u[m]


@kernel
def _advance(
    multiplier: np.ndarray,
    schedule: tuple[Kick, Kick, Kick],
    parity: int,
    u: np.ndarray,
    rows: np.ndarray,
    strides: np.ndarray,
    fields: np.ndarray,
) -> None:
    """`u` and `rows` are two views of one buffer."""
    mode = swap_denormal_mode(FLUSH_DENORMALS)
    first, middle, last = schedule
    N = fields.shape[1]
    own_rows = rows[: -(-N // WIDTH)]
    axes = np.zeros(1, np.uint64)
    for sample, stride in enumerate(strides):
        _nonlinear(own_rows, first)
        for step in range(1, stride + 1):
            _mirror(u, N, parity)
            c2c(u, u, axes, True, 1.0, 1)
            for row in range(len(rows)):
                product = times(_load_complex(rows, row), load_pair(multiplier, row))
                _store_complex(rows, row, product)
            c2c(u, u, axes, False, 1.0, 1)
            _nonlinear(own_rows, middle if step < stride else last)
        _mirror(u, N, parity)
        for m in range(N):
            fields[sample, m] = u[m]
    swap_denormal_mode(mode)


class SpectralStepper:
    def __init__(self, scheme: Scheme, u: np.ndarray) -> None:
        self.grid = grid = scheme.background.grid
        self.parity = {"periodic": 0, "dirichlet": -1, "neumann": 1}[grid.boundary]
        size = grid.N * (1 + abs(self.parity))
        k = 2 * np.pi * np.fft.fftfreq(size, grid.dx)
        self.multiplier = in_rows(np.exp(1j * scheme.phase(k)) / size)
        self.schedule = kicks(scheme, in_rows)
        self.rows = aligned_zeros(*self.multiplier.shape)
        self.u = self.rows.reshape(-1).view(complex)[:size]
        self.restart(u)

    def restart(self, u: np.ndarray) -> None:
        self.u[: self.grid.N] = u

    def advance(self, strides: np.ndarray) -> np.ndarray:
        fields = np.empty((len(strides), self.grid.N), complex)
        _advance(self.multiplier, self.schedule, self.parity, self.u, self.rows, strides, fields)
        return fields
