"""The arithmetic of the FFT in mixed_radix.py: butterflies of radix 2, 3, 4 and 5 on vectors.

A radix-r butterfly loads r groups that lie `span` apart from the group `at`, takes their discrete
Fourier transform in every lane, and stores them in the same places. Forward, it multiplies its
outputs by the twiddle factors w, w², ... (decimation in frequency). Inverse, it multiplies its
inputs by their conjugates (decimation in time). Neither is scaled.

The transform among the lanes takes two groups at a time. It transposes blocks of lanes between
them, so that each radix-2 stage is again an operation on whole vectors.

`width` is a tuple with an entry for each lane, so that numba knows the width from its type.
"""

from math import cos, pi, sin
from typing import Any

import numpy as np

from nisweep.schemes.compiled.jit import inline, operation
from nisweep.schemes.compiled.lanes import fma
from nisweep.schemes.compiled.pairs import (
    Pair,
    load_group,
    minus,
    plus,
    scaled,
    store_group,
    times,
    times_conjugate,
    transposed,
)

_SIN_THIRD = sin(2 * pi / 3)
_COS_1, _COS_2, _SIN_1, _SIN_2 = (f(n * 2 * pi / 5) for f in (cos, sin) for n in (1, 2))


@inline
def _butterfly(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    return plus(a, b), minus(a, b)


@inline
def _butterfly_times_i(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    """Return a - i b and a + i b."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inline
def _axpy(factor: float, a: Pair, b: Pair) -> Pair:
    """Return factor a + b, for a real factor."""
    return fma(factor, a[0], b[0]), fma(factor, a[1], b[1])


@inline
def _radix_2(u: np.ndarray, at: int, span: int, w: Any, forward: int, width: Any) -> None:
    a, b = load_group(u, at, width), load_group(u, at + span, width)
    a, b = _butterfly(a, b if forward else scaled(w[0], b))
    store_group(u, at, a, width)
    store_group(u, at + span, scaled(w[0], b) if forward else b, width)


@inline
def _twiddled(b: Pair, c: Pair, d: Pair, w: Any) -> tuple[Pair, Pair, Pair]:
    """Return b w², c w and d w³, and skip the products where w is 1."""
    if w[0].imag == 0:
        return b, c, d
    return scaled(w[1], b), scaled(w[0], c), scaled(w[2], d)


@inline
def _radix_4(u: np.ndarray, at: int, span: int, w: Any, forward: int, width: Any) -> None:
    """Do two stages of radix 2 at once. Its two middle outputs are therefore swapped."""
    a, b = load_group(u, at, width), load_group(u, at + span, width)
    c, d = load_group(u, at + 2 * span, width), load_group(u, at + 3 * span, width)
    if forward:
        (a, c), (b, d) = _butterfly(a, c), _butterfly(b, d)
        (a, b), (c, d) = _butterfly(a, b), _butterfly_times_i(c, d)
        b, c, d = _twiddled(b, c, d, w)
    else:
        b, c, d = _twiddled(b, c, d, w)
        (a, b), (c, d) = _butterfly(a, b), _butterfly(c, d)
        (a, c), (d, b) = _butterfly(a, c), _butterfly_times_i(b, d)
    store_group(u, at, a, width)
    store_group(u, at + span, b, width)
    store_group(u, at + 2 * span, c, width)
    store_group(u, at + 3 * span, d, width)


@inline
def _load_twiddled(u: np.ndarray, at: int, w: complex, is_twiddled: bool, width: Any) -> Pair:
    return scaled(w, load_group(u, at, width)) if is_twiddled else load_group(u, at, width)


@inline
def _store_twiddled(
    u: np.ndarray, at: int, z: Pair, w: complex, is_twiddled: bool, width: Any
) -> None:
    store_group(u, at, scaled(w, z) if is_twiddled else z, width)


@inline
def _radix_3(u: np.ndarray, at: int, span: int, w: Any, forward: int, width: Any) -> None:
    sine, after, before = (_SIN_THIRD if forward else -_SIN_THIRD), forward != 0, forward == 0
    a, b = load_group(u, at, width), _load_twiddled(u, at + span, w[0], before, width)
    total, difference = _butterfly(b, _load_twiddled(u, at + 2 * span, w[1], before, width))
    b, c = _butterfly_times_i(_axpy(-0.5, total, a), (difference[0] * sine, difference[1] * sine))
    store_group(u, at, plus(a, total), width)
    _store_twiddled(u, at + span, b, w[0], after, width)
    _store_twiddled(u, at + 2 * span, c, w[1], after, width)


@inline
def _radix_5(u: np.ndarray, at: int, span: int, w: Any, forward: int, width: Any) -> None:
    s1, s2 = (_SIN_1, _SIN_2) if forward else (-_SIN_1, -_SIN_2)
    after, before = forward != 0 and w[0].imag != 0, forward == 0 and w[0].imag != 0
    a, b = load_group(u, at, width), _load_twiddled(u, at + span, w[0], before, width)
    outer, outer_difference = _butterfly(b, _load_twiddled(u, at + 4 * span, w[3], before, width))
    c = _load_twiddled(u, at + 2 * span, w[1], before, width)
    inner, inner_difference = _butterfly(c, _load_twiddled(u, at + 3 * span, w[2], before, width))
    store_group(u, at, plus(a, plus(outer, inner)), width)
    odd = _axpy(s1, outer_difference, (inner_difference[0] * s2, inner_difference[1] * s2))
    b, e = _butterfly_times_i(_axpy(_COS_1, outer, _axpy(_COS_2, inner, a)), odd)
    _store_twiddled(u, at + span, b, w[0], after, width)
    _store_twiddled(u, at + 4 * span, e, w[3], after, width)
    odd = _axpy(s2, outer_difference, (inner_difference[0] * -s1, inner_difference[1] * -s1))
    c, d = _butterfly_times_i(_axpy(_COS_2, outer, _axpy(_COS_1, inner, a)), odd)
    _store_twiddled(u, at + 2 * span, c, w[1], after, width)
    _store_twiddled(u, at + 3 * span, d, w[2], after, width)


@inline
def _butterflies(butterfly: Any, constants: Any, start: int, stop: int, forward: int) -> None:
    """Do the butterflies of one pass, in the blocks of groups from `start` to `stop`.

    Within each block it does those whose first group is from `low` to `high`. A `run` of
    neighbouring groups has the same twiddle factors, which are loaded once for all blocks.
    """
    u, twiddles, radix, run, low, high, _, width = constants
    span = run * len(twiddles)
    place, first = low // run, low
    while first < high:
        w = twiddles[place, 0], twiddles[place, 1], twiddles[place, 2], twiddles[place, 3]
        place += 1
        count = min(place * run, high) - first
        at, left = start + first, count
        while at < stop:
            butterfly(u, at, span, w, forward, width)
            at, left = (at + 1, left - 1) if left > 1 else (at + 1 + radix * span - count, count)
        first += count


@operation
def even_radix_pass(constants: Any, start: int, stop: int) -> None:
    """Do a pass of radix 2 or 4. Each branch compiles to a loop of its own."""
    radix, forward = constants[0][2], constants[0][6]
    if radix == 2:
        _butterflies(_radix_2, constants[0], start, stop, forward)
    elif forward:
        _butterflies(_radix_4, constants[0], start, stop, 1)
    else:
        _butterflies(_radix_4, constants[0], start, stop, 0)


@operation
def odd_radix_pass(constants: Any, start: int, stop: int) -> None:
    """Do a pass of radix 3 or 5."""
    radix, forward = constants[0][2], constants[0][6]
    if radix == 3:
        _butterflies(_radix_3, constants[0], start, stop, forward)
    elif forward:
        _butterflies(_radix_5, constants[0], start, stop, 1)
    else:
        _butterflies(_radix_5, constants[0], start, stop, 0)


@inline
def _forward_in_lanes(a: Pair, b: Pair, size: int, twiddle: Pair) -> tuple[Pair, Pair]:
    """Do the forward radix-2 butterflies between lanes that are `size` apart, in two groups."""
    a, b = transposed(a, b, size)
    return plus(a, b), times(minus(a, b), twiddle)


@inline
def _inverse_in_lanes(a: Pair, b: Pair, size: int, twiddle: Pair) -> tuple[Pair, Pair]:
    """Undo `_forward_in_lanes`, but for a factor of 2."""
    a, b = _butterfly(a, times_conjugate(b, twiddle))
    return transposed(a, b, size)


@inline
def _multiplied(z: Pair, multiplier: np.ndarray | None, at: int, width: Any) -> Pair:
    """Return z times its group of a full multiplier, if there is one."""
    if multiplier is None:  # decided when it is compiled
        return z
    return times(z, load_group(multiplier, at, width))


@inline
def _factored(z: Pair, factors: Any, line: int, place: int, width: Any) -> Pair:
    """Return z times a separable multiplier, if any: a number for its line, times a table."""
    if factors is None:
        return z
    return times(scaled(factors[0][line], z), load_group(factors[1], place, width))


@inline
def _next_pair(place: int, count: int) -> int:
    return place + 2 if place + 2 < count else place + 2 - count


@operation
def lanes_forward(constants: Any, start: int, stop: int) -> None:
    """Finish a forward transform: twiddle, transform among the lanes, and apply any multiplier.

    The `twiddles` repeat after an even `count` of groups.
    """
    u, twiddles, count, stages, multiplier, factors, width = constants[0]
    line, place = divmod(start, count)
    for at in range(start, stop, 2):
        a = times(load_group(u, at, width), load_group(twiddles, place, width))
        b = times(load_group(u, at + 1, width), load_group(twiddles, place + 1, width))
        if len(width) > 8:
            a, b = _forward_in_lanes(a, b, 8, load_group(stages, 2, width))
        if len(width) > 4:
            a, b = _forward_in_lanes(a, b, 4, load_group(stages, 1, width))
        if len(width) > 2:
            a, b = _forward_in_lanes(a, b, 2, load_group(stages, 0, width))
        a, b = transposed(a, b, 1)
        a, b = plus(a, b), minus(a, b)
        a, b = (
            _factored(a, factors, line, place, width),
            _factored(b, factors, line, place + 1, width),
        )
        store_group(u, at, _multiplied(a, multiplier, at, width), width)
        store_group(u, at + 1, _multiplied(b, multiplier, at + 1, width), width)
        place = _next_pair(place, count)
        line += place == 0  # no branch in the inner loop


@operation
def lanes_inverse(constants: Any, start: int, stop: int) -> None:
    """Begin an inverse transform: transform among the lanes, and undo the twiddles."""
    u, twiddles, count, stages, width = constants[0]
    place = start % count
    for at in range(start, stop, 2):
        a, b = _butterfly(load_group(u, at, width), load_group(u, at + 1, width))
        a, b = transposed(a, b, 1)
        if len(width) > 2:
            a, b = _inverse_in_lanes(a, b, 2, load_group(stages, 0, width))
        if len(width) > 4:
            a, b = _inverse_in_lanes(a, b, 4, load_group(stages, 1, width))
        if len(width) > 8:
            a, b = _inverse_in_lanes(a, b, 8, load_group(stages, 2, width))
        store_group(u, at, times_conjugate(a, load_group(twiddles, place, width)), width)
        store_group(u, at + 1, times_conjugate(b, load_group(twiddles, place + 1, width)), width)
        place = _next_pair(place, count)
