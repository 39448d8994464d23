"""The FFT for sizes that mixed_radix.py cannot take, by rocket-fft.

The library needs interleaved complex numbers. So each row is interleaved in place before a
transform, and split into real and imaginary parts again after it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rocket_fft import c2c

from nisweep.schemes.compiled.jit import inline, operation
from nisweep.schemes.compiled.lanes import evens, odds, zip_high, zip_low
from nisweep.schemes.compiled.pairs import Pair, load_pair, store_pair, times
from nisweep.schemes.compiled.state import Call, Stage, State


@inline
def _load_complex(rows: np.ndarray, row: int) -> Pair:
    low, high = load_pair(rows, row)
    return evens(low, high), odds(low, high)


@inline
def _store_complex(rows: np.ndarray, row: int, z: Pair) -> None:
    store_pair(rows, row, (zip_low(z[0], z[1]), zip_high(z[0], z[1])))


@operation
def _transform(constants: Any, start: int, stop: int) -> None:
    """Do any of a forward transform, a multiplication and an inverse transform, in place.

    `u` and `rows` are two views of one buffer.
    """
    rows, u, axes, forward, inverse, multiplier, threads = constants[0]
    for row in range(start, stop):
        _store_complex(rows, row, load_pair(rows, row))
    if forward:
        c2c(u, u, axes, True, 1.0, threads)
    for row in range(len(multiplier)):
        _store_complex(rows, row, times(_load_complex(rows, row), load_pair(multiplier, row)))
    if inverse:
        c2c(u, u, axes, False, 1.0, threads)
    for row in range(start, stop):
        store_pair(rows, row, _load_complex(rows, row))


class LibraryFFT:
    """The transforms of a state's buffers, with the interface of `MixedRadixFFT`."""

    can_factor = can_fuse = False

    def __init__(self, state: State, shape: tuple[int, ...]) -> None:
        self.shape, self.threads = shape, state.threads

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Return values on the modes as a flat array. The library keeps their natural order."""
        return np.broadcast_to(values, self.shape).flatten()

    def stages(
        self,
        forward: Sequence[np.ndarray],
        inverse: Sequence[np.ndarray],
        multiplier: np.ndarray | None = None,
    ) -> list[Stage]:
        """Return the stages of `MixedRadixFFT.stages`, for a single buffer."""
        (rows,) = forward or inverse
        u = rows.reshape(-1).view(complex)[: np.prod(self.shape)].reshape(self.shape)
        axes = np.arange(u.ndim, dtype=np.uint64)
        table = rows[:0] if multiplier is None else multiplier
        bound = _transform((rows, u, axes, len(forward), len(inverse), table, self.threads))
        return [[[Call(bound, 0, len(rows) - 1)]]]
