"""F⁻¹[multiplier F[u]] on vectors, where each axis has a power of two of points.

A product of spectra does not care in which order they lie. So the way there decimates in
frequency, the way back undoes it, and nothing is ever sorted. Rows are transformed first, all lanes
at once, and then the lanes of each pair of rows in registers.
"""

import math
from typing import Any

import numpy as np

from nisweep.memo import remembered
from nisweep.schemes.compiled.jit import Bound, inline, operation
from nisweep.schemes.compiled.lanes import WIDTH
from nisweep.schemes.compiled.pairs import (
    Pair,
    in_rows,
    load_pair,
    minus,
    plus,
    scaled,
    store_pair,
    times,
    times_conjugate,
    transposed,
)
from nisweep.schemes.compiled.state import Call, State

_LEAF_ROWS = 1024 // WIDTH  # a block that stays in the first-level cache
_LANE = np.arange(WIDTH)
_HALF = WIDTH // 2


@inline
def _butterfly(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    return plus(a, b), minus(a, b)


@inline
def _turned_butterfly(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    """a - i b and a + i b."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inline
def _radix_2(u: np.ndarray, row: int, span: int, w: complex, forward: int) -> None:
    a, b = load_pair(u, row), load_pair(u, row + span)
    a, b = _butterfly(a, b if forward else scaled(w, b))
    store_pair(u, row, a)
    store_pair(u, row + span, scaled(w, b) if forward else b)


@inline
def _twiddled(b: Pair, c: Pair, d: Pair, w: Any) -> tuple[Pair, Pair, Pair]:
    if w[0].imag == 0:
        return b, c, d
    return scaled(w[1], b), scaled(w[0], c), scaled(w[2], d)


@inline
def _radix_4(u: np.ndarray, row: int, span: int, w: Any, forward: int) -> None:
    a, b = load_pair(u, row), load_pair(u, row + span)
    c, d = load_pair(u, row + 2 * span), load_pair(u, row + 3 * span)
    if forward:
        (a, c), (b, d) = _butterfly(a, c), _butterfly(b, d)
        (a, b), (c, d) = _butterfly(a, b), _turned_butterfly(c, d)
        b, c, d = _twiddled(b, c, d, w)
    else:
        b, c, d = _twiddled(b, c, d, w)
        (a, b), (c, d) = _butterfly(a, b), _butterfly(c, d)
        (a, c), (d, b) = _butterfly(a, c), _turned_butterfly(b, d)
    store_pair(u, row, a)
    store_pair(u, row + span, b)
    store_pair(u, row + 2 * span, c)
    store_pair(u, row + 3 * span, d)


@inline
def _butterflies(constants: Any, start: int, stop: int, radix: int, forward: int) -> None:
    u, twiddles, _, run, _ = constants
    span = run * len(twiddles)
    for place in range(len(twiddles)):
        w = twiddles[place, 0], twiddles[place, 1], twiddles[place, 2]
        row, left = start + place * run, run
        while row < stop:
            if radix == 2:
                _radix_2(u, row, span, w[0], forward)
            else:
                _radix_4(u, row, span, w, forward)
            row, left = (row + 1, left - 1) if left > 1 else (row + 1 + radix * span - run, run)


@operation
def _pass(constants: Any, start: int, stop: int) -> None:
    """Butterflies between rows. Runs of neighbouring rows share their twiddles."""
    _, _, radix, _, forward = constants[0]
    if radix == 2:
        _butterflies(constants[0], start, stop, 2, forward)
    elif forward:
        _butterflies(constants[0], start, stop, 4, 1)
    else:
        _butterflies(constants[0], start, stop, 4, 0)


@inline
def _split(a: Pair, b: Pair, size: int, twiddle: Pair) -> tuple[Pair, Pair]:
    """Butterflies between lanes `size` apart."""
    a, b = transposed(a, b, size)
    return plus(a, b), times(minus(a, b), twiddle)


@inline
def _join(a: Pair, b: Pair, size: int, twiddle: Pair) -> tuple[Pair, Pair]:
    a, b = _butterfly(a, times_conjugate(b, twiddle))
    return transposed(a, b, size)


@operation
def _lanes(constants: Any, start: int, stop: int) -> None:
    u, twiddles, stages, multiplier = constants[0]
    wrap = len(twiddles) - 1
    for row in range(start, stop, 2):
        a = times(load_pair(u, row), load_pair(twiddles, row & wrap))
        b = times(load_pair(u, row + 1), load_pair(twiddles, (row + 1) & wrap))
        if WIDTH > 8:
            a, b = _split(a, b, _HALF, load_pair(stages, 2))
        a, b = _split(a, b, 4, load_pair(stages, 1))
        a, b = _split(a, b, 2, load_pair(stages, 0))
        a, b = transposed(a, b, 1)
        store_pair(u, row, times(plus(a, b), load_pair(multiplier, row)))
        store_pair(u, row + 1, times(minus(a, b), load_pair(multiplier, row + 1)))
    for row in range(start, stop, 2):  # a second loop: one chain this long would stall the core
        a, b = _butterfly(load_pair(u, row), load_pair(u, row + 1))
        a, b = transposed(a, b, 1)
        a, b = _join(a, b, 2, load_pair(stages, 0))
        a, b = _join(a, b, 4, load_pair(stages, 1))
        if WIDTH > 8:
            a, b = _join(a, b, _HALF, load_pair(stages, 2))
        store_pair(u, row, times_conjugate(a, load_pair(twiddles, row & wrap)))
        store_pair(u, row + 1, times_conjugate(b, load_pair(twiddles, (row + 1) & wrap)))


def _roots(exponents: np.ndarray, size: int) -> np.ndarray:
    """exp(-2 pi i exponents / size), rounded once."""
    return np.exp(-8j * np.arctan(np.longdouble(1)) * exponents / size).astype(complex)


def _bit_reversed(size: int) -> np.ndarray:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()


def applies(shape: tuple[int, ...]) -> bool:
    return all(N & (N - 1) == 0 for N in shape) and math.prod(shape) >= 2 * WIDTH


@remembered
def _plan(shape: tuple[int, ...]) -> tuple[list[Any], np.ndarray, np.ndarray, np.ndarray]:
    """Each pass's twiddles, radix and run; the lanes' twiddles; and the wave in each place."""
    lines, N = (1, *shape)[-2:]
    rows, passes = N // WIDTH, []
    for size, run in ((lines, rows), (rows, 1)):
        while size > 1:
            radix = 4 if size >= 4 else 2
            passes.append((_roots(np.outer(np.arange(size // radix), [1, 2, 3]), size), radix, run))
            size //= radix
    twiddles = in_rows(_roots(np.outer(_bit_reversed(rows), _LANE), N).ravel())
    stages = in_rows(np.concatenate([_roots(_LANE % size, 2 * size) for size in (2, 4, 8)]))
    of_row = np.add.outer(N * _bit_reversed(lines), _bit_reversed(rows)).reshape(-1, 1, 2, 1)
    of_lane = np.add.outer([0, _HALF], _bit_reversed(_HALF))[:, None]
    return passes, twiddles, stages, (of_row + rows * of_lane).ravel()


class Butterflies:
    def __init__(self, state: State, shape: tuple[int, ...]) -> None:
        self.state = state
        passes, self.twiddles, self.stages, self.order = _plan(shape)
        self.passes = [
            (
                radix * run * len(w),
                _pass((state.rows, w, radix, run, 1)),
                _pass((state.rows, w.conj(), radix, run, 0)),
            )
            for w, radix, run in passes
        ]

    def calls(self, multiplier: np.ndarray) -> list[Call]:
        table = in_rows(multiplier.ravel()[self.order] / multiplier.size)
        core = _lanes((self.state.rows, self.twiddles, self.stages, table))
        return self._depth_first(core, 0, 0, len(table))

    def _depth_first(self, core: Bound, level: int, start: int, stop: int) -> list[Call]:
        """Each block is finished, there and back, while it is in the cache."""
        if level == len(self.passes):
            return [Call(core, start, stop)]
        size, there, back = self.passes[level]
        piece = max(size, min(_LEAF_ROWS, stop - start))
        calls = []
        for first in range(start, stop, piece):
            inner = self._depth_first(core, level + 1, first, first + piece)
            calls += [Call(there, first, first + piece), *inner, Call(back, first, first + piece)]
        return calls
