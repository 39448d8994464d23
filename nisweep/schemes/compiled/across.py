"""The Crank-Nicolson step along x in two dimensions, for all y at once.

In the terms of crank_nicolson.py, f_m = u_m + rho f_{m-1} and s_m = rho (f_m + s_{m+1}), where m
counts lines. f takes the place of u, which the way back recovers, so there are two passes over
the field and no second array.
"""

from typing import Any, NamedTuple

import numpy as np

from nisweep.schemes.compiled import segments
from nisweep.schemes.compiled.jit import operation
from nisweep.schemes.compiled.lanes import WIDTH, fma, fms
from nisweep.schemes.compiled.pairs import (
    aligned_zeros,
    load_pair,
    negated,
    plus,
    scaled,
    scaled_plus,
    store_pair,
    zero,
)
from nisweep.schemes.compiled.state import Call, State


class _Lines(NamedTuple):
    rho: complex
    green: complex
    gain: float
    powers: np.ndarray
    closure: np.ndarray
    u: np.ndarray
    leftward: np.ndarray  # the wave that leaves the first line; then the one that enters it
    s: np.ndarray


@operation
def _forward(constants: Any, start: int, stop: int) -> None:
    c = constants[0]
    width = len(c.s)
    for line in range(start // width, stop // width):
        power = c.powers[line]
        for column in range(width):
            row = line * width + column
            u = load_pair(c.u, row)
            if line:
                store_pair(c.leftward, column, scaled_plus(power, u, load_pair(c.leftward, column)))
                store_pair(c.u, row, scaled_plus(c.rho, load_pair(c.u, row - width), u))
            else:
                store_pair(c.leftward, column, u)


@operation
def _backward(constants: Any, start: int, stop: int) -> None:
    c = constants[0]
    width = len(c.s)
    lines = stop // width
    for column in range(width):
        f, b = scaled(c.rho, load_pair(c.u, stop - width + column)), load_pair(c.leftward, column)
        from_left = scaled_plus(c.closure[0, 0], f, scaled(c.closure[0, 1], b))
        from_right = scaled_plus(c.closure[1, 0], f, scaled(c.closure[1, 1], b))
        total = scaled_plus(c.powers[lines], from_left, plus(f, from_right))
        store_pair(c.leftward, column, from_left)
        store_pair(c.s, column, scaled(c.green, total))
    for line in range(lines - 1, -1, -1):
        power = c.powers[line]
        for column in range(width):
            row = line * width + column
            f = load_pair(c.u, row)
            entered = scaled_plus(power, load_pair(c.leftward, column), f)
            s = scaled(c.rho, plus(entered, load_pair(c.s, column)))
            store_pair(c.s, column, s)
            before = load_pair(c.u, row - width) if line else zero()
            real, imag = scaled_plus(c.rho, before, negated(f))  # -u
            store_pair(c.u, row, (fms(c.gain, s[1], real), fma(c.gain, s[0], imag)))


def across_lines(state: State, width: int, exact: np.clongdouble, boundary: str) -> list[Call]:
    rho = np.clongdouble(complex(exact))  # all else follows from it as rounded, to keep the norm
    powers = rho ** np.arange(state.active // width + 1)
    lines = _Lines(
        rho=complex(rho),
        green=complex(rho / (1 - rho**2)),
        gain=float(2 * ((1 - rho) ** 2 / rho).imag),
        powers=powers.astype(complex),
        closure=segments.closure(rho, powers[-1], boundary),
        u=state.rows,
        leftward=aligned_zeros(width, 2, WIDTH),
        s=aligned_zeros(width, 2, WIDTH),
    )
    return [Call(_forward(lines), 0, state.active, True), Call(_backward(lines), 0, state.active)]
