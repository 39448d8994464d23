"""The Crank-Nicolson split step as two first-order recurrences, 16 segments at a time.

With a = i beta dt / (2 dx²), the dispersive step is u' = 2 (I + aD)⁻¹ u - u, and it factors as

    f_m = u_m + rho f_{m-1},   g_m = f_m + rho g_{m+1},   u'_m = 2 (1 - rho)² g_m - u_m.

Each SIMD lane holds one segment of the grid. A segment's neighbours feel it only through the two
sums of rho^distance u taken from its ends, so those give each recurrence its exact start.
Segments that are one point short leave their first row empty.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nisweep.schemes.compiled.jit import inline, kernel
from nisweep.schemes.compiled.lanes import (
    FLUSH_DENORMALS,
    WIDTH,
    Pair,
    aligned_zeros,
    in_rows,
    lane,
    load,
    load_pair,
    pick,
    shifted,
    splat,
    store_pair,
    swap_denormal_mode,
    times,
    times_plus,
)
from nisweep.schemes.compiled.rotation import Kick, kicks, rotate
from nisweep.schemes.scheme import Scheme

# Rows of the scratch array that links the segments.
_RIGHT_SUM, _LEFT_SUM, _F_START, _G_START = range(4)


class _Recurrence(NamedTuple):
    rho: complex
    gain: complex
    g_scale: complex
    powers: np.ndarray  # rho^(distance to the segment's right end), by row
    decay: np.ndarray  # rho^(length of 1, 2, 4, 8 or all segments ending, or starting, at a lane)
    closure: np.ndarray  # from the grid's two sums to what enters through its two ends
    is_long: np.ndarray  # by lane: whether the first row is in use
    slots: np.ndarray  # by unknown: where its real part is stored


@lru_cache(maxsize=16)
def _recurrence(size: int, beta_r: float, boundary: str) -> _Recurrence:
    rows = -(-size // WIDTH)
    lengths = rows - (np.arange(WIDTH) >= size - (rows - 1) * WIDTH)
    owner = np.repeat(np.arange(WIDTH), lengths)
    row = np.arange(size) - np.cumsum(lengths)[owner] + rows

    a = 0.5j * beta_r
    rho = complex(-2 * a / (1 - 2 * a + np.sqrt(1 - 4 * a)))
    # Every other constant follows from the rounded rho, in extended precision. The step is then
    # unitary for long waves whatever rho's round-off, which would otherwise make the norm drift.
    exact = np.clongdouble(rho)
    powers = np.cumprod(np.concatenate([[1], np.full(rows, exact)]))
    across = powers[lengths]
    decay = [
        [np.prod(side[:span]) for side in sides]
        for span in (1, 2, 4, 8, WIDTH)
        for sides in ([across[n::-1] for n in range(WIDTH)], [across[n:] for n in range(WIDTH)])
    ]
    whole = np.prod(across)
    if boundary == "periodic":
        closure = np.eye(2) / (1 - whole)
    else:
        mirror = -exact if boundary == "dirichlet" else 1
        echo = mirror * whole
        closure = mirror / (1 - echo**2) * np.array([[echo, 1], [1, echo]])
    return _Recurrence(
        rho=rho,
        gain=complex(2 * (1 - exact) ** 2),
        g_scale=complex(1 / (1 - exact**2)),
        powers=powers[rows - 1 :: -1].astype(complex),
        decay=in_rows(np.array(decay, complex).ravel()),
        closure=closure.astype(complex),
        is_long=(lengths == rows).astype(float),
        slots=2 * WIDTH * row + owner,
    )


@inline
def _carry(r: _Recurrence, stage: int, up: int, down: int, f: Pair, b: Pair) -> tuple[Pair, Pair]:
    rightward = times(load_pair(r.decay, 2 * stage), shifted(f, up, 0j))
    leftward = times(load_pair(r.decay, 2 * stage + 1), shifted(b, down, 0j))
    return (f[0] + rightward[0], f[1] + rightward[1]), (b[0] + leftward[0], b[1] + leftward[1])


@inline
def _link_segments(r: _Recurrence, links: np.ndarray) -> None:
    """From each segment's two sums, find where its f and g recurrences start.

    Sums are carried across 1, 2, 4 and 8 lanes in turn, which reaches every other segment.
    """
    f, b = load_pair(links, _RIGHT_SUM), load_pair(links, _LEFT_SUM)
    f, b = _carry(r, 0, 1, -1, f, b)
    f, b = _carry(r, 1, 2, -2, f, b)
    f, b = _carry(r, 2, 4, -4, f, b)
    f, b = _carry(r, 3, 8, -8, f, b)
    whole_f = complex(lane(f[0], WIDTH - 1), lane(f[1], WIDTH - 1))
    whole_b = complex(lane(b[0], 0), lane(b[1], 0))
    from_left = r.closure[0, 0] * whole_f + r.closure[0, 1] * whole_b
    from_right = r.closure[1, 0] * whole_f + r.closure[1, 1] * whole_b
    f = times_plus(from_left, load_pair(r.decay, 8), f)
    b = times_plus(from_right, load_pair(r.decay, 9), b)
    store_pair(links, _F_START, shifted(f, 1, from_left))
    g = times_plus(r.rho, f, shifted(b, -1, from_right))
    store_pair(links, _G_START, times(g, (splat(r.g_scale.real), splat(r.g_scale.imag))))


@inline
def _forward(r: _Recurrence, u: np.ndarray, f_rows: np.ndarray, links: np.ndarray) -> None:
    f = load_pair(links, _F_START)
    f = pick(load(r.is_long, 0), times_plus(r.rho, f, load_pair(u, 0)), f)
    store_pair(f_rows, 0, f)
    for row in range(1, len(u)):
        f = times_plus(r.rho, f, load_pair(u, row))
        store_pair(f_rows, row, f)


@inline
def _backward(
    r: _Recurrence, u: np.ndarray, f_rows: np.ndarray, links: np.ndarray, kick: Kick, finish: bool
) -> None:
    """In one pass: finish a dispersive step, take a nonlinear one, and sum for the next."""
    zero = splat(0.0), splat(0.0)
    left = right = zero
    g = load_pair(links, _G_START)
    for row in range(len(u) - 1, -1, -1):
        value = load_pair(u, row)
        if finish:
            g = times_plus(r.rho, g, load_pair(f_rows, row))
            value = times_plus(r.gain, g, (value[0] * -1.0, value[1] * -1.0))
        value = rotate(value, kick, row)
        if row == 0:
            value = pick(load(r.is_long, 0), value, zero)
            left = pick(load(r.is_long, 0), times_plus(r.rho, left, value), left)
        else:
            left = times_plus(r.rho, left, value)
        right = times_plus(r.powers[row], value, right)
        store_pair(u, row, value)
    store_pair(links, _LEFT_SUM, left)
    store_pair(links, _RIGHT_SUM, right)


@kernel
def _advance(
    r: _Recurrence,
    schedule: tuple[Kick, Kick, Kick],
    u: np.ndarray,
    f_rows: np.ndarray,
    links: np.ndarray,
    strides: np.ndarray,
    fields: np.ndarray,
) -> None:
    mode = swap_denormal_mode(FLUSH_DENORMALS)
    first, middle, last = schedule
    flat = u.reshape(u.size)
    wall = fields.shape[1] - r.slots.size
    for sample, stride in enumerate(strides):
        _backward(r, u, f_rows, links, first, False)
        for step in range(1, stride + 1):
            _link_segments(r, links)
            _forward(r, u, f_rows, links)
            _backward(r, u, f_rows, links, middle if step < stride else last, True)
        fields[sample, 0] = 0
        for m, slot in enumerate(r.slots):
            fields[sample, wall + m] = complex(flat[slot], flat[slot + WIDTH])
    swap_denormal_mode(mode)


class CrankNicolsonStepper:
    def __init__(self, scheme: Scheme, u: np.ndarray) -> None:
        self.grid = grid = scheme.background.grid
        self.recurrence = _recurrence(
            grid.N - grid.unknowns.start, scheme.background.beta * scheme.r, grid.boundary
        )
        shape = self.recurrence.powers.size, 2, WIDTH
        self.schedule = kicks(scheme, lambda values: self._scatter(values, aligned_zeros(*shape)))
        self.u, self.f_rows = aligned_zeros(2, *shape)
        self.links = aligned_zeros(4, 2, WIDTH)
        self.restart(u)

    def _scatter(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        flat, slots = rows.reshape(-1), self.recurrence.slots
        flat[slots] = values.real[self.grid.unknowns]
        flat[WIDTH:][slots] = values.imag[self.grid.unknowns]
        return rows

    def restart(self, u: np.ndarray) -> None:
        self._scatter(u, self.u)

    def advance(self, strides: np.ndarray) -> np.ndarray:
        fields = np.empty((len(strides), self.grid.N), complex)
        _advance(self.recurrence, self.schedule, self.u, self.f_rows, self.links, strides, fields)
        return fields
