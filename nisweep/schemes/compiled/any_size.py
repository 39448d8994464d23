"""F⁻¹[multiplier F[u]] for any number of points, by the FFT of rocket-fft."""

from typing import Any

import numpy as np
from rocket_fft import c2c

from nisweep.schemes.compiled.jit import inline, operation
from nisweep.schemes.compiled.lanes import evens, odds, zip_high, zip_low
from nisweep.schemes.compiled.pairs import Pair, in_rows, load_pair, store_pair, times
from nisweep.schemes.compiled.state import Call, State


@inline
def _load_complex(rows: np.ndarray, row: int) -> Pair:
    low, high = load_pair(rows, row)
    return evens(low, high), odds(low, high)


@inline
def _store_complex(rows: np.ndarray, row: int, z: Pair) -> None:
    store_pair(rows, row, (zip_low(z[0], z[1]), zip_high(z[0], z[1])))


@operation
def _multiply(constants: Any, start: int, stop: int) -> None:
    """`u` and `rows` are two views of one buffer, which holds complex numbers meanwhile."""
    rows, u, axes, multiplier = constants[0]
    for row in range(start, stop):
        _store_complex(rows, row, load_pair(rows, row))
    c2c(u, u, axes, True, 1.0, 1)
    for row in range(start, stop):
        _store_complex(rows, row, times(_load_complex(rows, row), load_pair(multiplier, row)))
    c2c(u, u, axes, False, 1.0, 1)
    for row in range(start, stop):
        store_pair(rows, row, _load_complex(rows, row))


class AnySize:
    def __init__(self, state: State, shape: tuple[int, ...]) -> None:
        self.rows = state.rows
        self.u = state.flat.view(complex)[: np.prod(shape)].reshape(-1, shape[-1])
        self.axes = np.arange(2 - len(shape), 2, dtype=np.uint64)

    def calls(self, multiplier: np.ndarray) -> list[Call]:
        table = in_rows(multiplier.ravel() / multiplier.size)
        return [Call(_multiply((self.rows, self.u, self.axes, table)), 0, len(table))]
