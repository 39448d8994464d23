"""The Crank-Nicolson step along any axis but the last, for all of its lines at once.

In the notation of crank_nicolson.py, the tridiagonal system factors into the two sweeps of the
Thomas algorithm, whose coefficients are constant here:

    f_m = u_m + rho f_{m-1},   s_m = rho (f_m + s_{m+1}).

m counts the *slices* of the field that are normal to the axis. A slice is `width` consecutive rows,
and each lane of each of them belongs to another line, so the sweeps vectorise as they stand. A
*column* is the same row of every slice. f overwrites u, and the backward sweep recovers u from it.

The axis is partitioned into slabs, as in the SPIKE algorithm. `_forward` sweeps each slab
from zero, `_exchange` solves the small system for the carries between slabs (see segments.py),
and `_backward` adds their effect. So a slab is finished, and begun for the next step, while it
is in the cache, and threads can work on different slabs.
"""

from typing import Any, NamedTuple

import numpy as np

from nisweep.schemes.compiled import segments
from nisweep.schemes.compiled.jit import inline, operation
from nisweep.schemes.compiled.lanes import WIDTH, fma, fms
from nisweep.schemes.compiled.pairs import (
    Pair,
    aligned_zeros,
    load_pair,
    negated,
    plus,
    scaled,
    scaled_plus,
    store_pair,
    zero,
)
from nisweep.schemes.compiled.state import Call, Stage, State, Stream, streaming, thread_ranges


class _Axis(NamedTuple):
    """The constants of one axis, which has `size` slices in slabs of `length`."""

    rho: complex
    green: complex  # s at a point, for a unit source there
    gain: float  # -2/a, over i
    powers: np.ndarray  # of rho
    closure: np.ndarray  # see `segments.boundary_closure`
    width: int
    length: int
    size: int
    u: np.ndarray
    # A slice for each slab: first the carries that leave its ends, and then those that enter.
    left: np.ndarray
    right: np.ndarray


@operation
def _forward(constants: Any, start: int, stop: int) -> None:
    """Sweep forward through the rows of one slab, and store its leftward carries."""
    c = constants[0]
    ends = start // c.length // c.width * c.width
    for column in range(c.width):
        f = leftward = load_pair(c.u, start + column)
        for m in range(1, (stop - start) // c.width):
            row = start + m * c.width + column
            u = load_pair(c.u, row)
            f, leftward = scaled_plus(c.rho, f, u), scaled_plus(c.powers[m], u, leftward)
            store_pair(c.u, row, f)
        store_pair(c.left, ends + column, leftward)


@inline
def _rightward(c: _Axis, first: int, slab: int, carry_in: Pair) -> Pair:
    """Return the carry that leaves a slab's right end, given the one that enters its left."""
    last = min(c.size, (slab + 1) * c.length)
    own = scaled(c.rho, load_pair(c.u, first + (last - 1) * c.width))
    return scaled_plus(c.powers[last - slab * c.length], carry_in, own)


@operation
def _exchange(constants: Any, start: int, stop: int) -> None:
    """Find the carries that enter every slab, in the columns from `start` to `stop`.

    The columns are numbered on through any earlier axis.
    """
    c = constants[0]
    count, outer = -(-c.size // c.length), start // c.width
    for column in range(start % c.width, stop - outer * c.width):
        first, ends = outer * c.size * c.width + column, outer * count * c.width + column
        f = b = zero()
        for n in range(count):
            f = _rightward(c, first, n, f)
            b = scaled_plus(c.powers[n * c.length], load_pair(c.left, ends + n * c.width), b)
        from_left = scaled_plus(c.closure[0, 0], f, scaled(c.closure[0, 1], b))
        from_right = scaled_plus(c.closure[1, 0], f, scaled(c.closure[1, 1], b))
        for n in range(count - 1, -1, -1):
            store_pair(c.right, ends + n * c.width, from_right)
            power = c.powers[min(c.length, c.size - n * c.length)]
            from_right = scaled_plus(power, from_right, load_pair(c.left, ends + n * c.width))
        for n in range(count):
            end = ends + n * c.width
            store_pair(c.left, end, from_left)
            from_left = _rightward(c, first, n, from_left)
            store_pair(c.right, end, scaled(c.green, plus(from_left, load_pair(c.right, end))))


@operation
def _backward(constants: Any, start: int, stop: int) -> None:
    """Sweep backward through the rows of one slab, and write the new field over f."""
    c = constants[0]
    ends = start // c.length // c.width * c.width
    for column in range(c.width):
        from_left, s = load_pair(c.left, ends + column), load_pair(c.right, ends + column)
        before = load_pair(c.u, stop - c.width + column)
        for m in range((stop - start) // c.width - 1, -1, -1):
            row, f = start + m * c.width + column, before
            s = scaled(c.rho, plus(scaled_plus(c.powers[m], from_left, f), s))
            before = load_pair(c.u, row - c.width) if m else zero()
            real, imag = scaled_plus(c.rho, before, negated(f))  # -u
            store_pair(c.u, row, (fms(c.gain, s[1], real), fma(c.gain, s[0], imag)))


class TransverseSolver:
    """The tridiagonal solves along an axis of `size` slices, each of `width` rows.

    The first axis has the slabs of the state. In three dimensions, the middle axis lies within
    one slice of the first, and is a single slab.
    """

    def __init__(self, state: State, width: int, size: int, boundary: str) -> None:
        self.state, self.width, self.size, self.boundary = state, width, size, boundary
        self.is_first = width * size == state.active
        self.length = min(size, state.slab_rows // width)
        count = -(-state.active // (self.length * width))
        self.ends = [aligned_zeros(count * width, 2, WIDTH) for _ in ("left", "right")]

    def substep(self, field: np.ndarray, exact: np.clongdouble) -> list[Stage]:
        """Return the stages that solve along this axis. `exact` is rho, in extended precision."""
        state, width = self.state, self.width
        # Every constant follows from rho as it is rounded, so that the step keeps the norm.
        rho = np.clongdouble(complex(exact))
        powers = rho ** np.arange(self.size + 1)
        axis = _Axis(
            complex(rho),
            complex(rho / (1 - rho**2)),
            float(2 * ((1 - rho) ** 2 / rho).imag),
            powers.astype(complex),
            segments.boundary_closure(rho, powers[-1], self.boundary),
            *(width, self.length, self.size),
            *(field, *self.ends),
        )
        forward, exchange, backward = _forward(axis), _exchange(axis), _backward(axis)
        if self.is_first:
            parts = [[Call(exchange, p.start, p.stop)] for p in thread_ranges(width, state.threads)]
            return [streaming(forward, whole=True), parts, streaming(backward, whole=True)]

        def calls(first: int, last: int, _: int) -> list[Call]:
            rows = width * self.size
            return [
                call
                for start in range(first, last, rows)
                for call in (
                    Call(forward, start, start + rows),
                    Call(exchange, start // self.size, start // self.size + width),
                    Call(backward, start, start + rows),
                )
            ]

        return [Stream(calls)]
