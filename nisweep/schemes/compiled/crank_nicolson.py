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
    aligned_zeros,
    load,
    load_pair,
    pick,
    splat,
    store_pair,
    swap_denormal_mode,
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
    across: np.ndarray  # rho^(segment's length), by lane
    closure: np.ndarray  # from the grid's two sums to what enters through its two ends
    is_long: np.ndarray  # by lane: whether the first row is in use
    slots: np.ndarray  # by unknown: where its real part is stored


@lru_cache(maxsize=16)
def _recurrence(size: int, beta_r: float, boundary: str) -> _Recurrence:
    rows = -(-size // WIDTH)
    lengths = rows - (np.arange(WIDTH) >= size - (rows - 1) * WIDTH)
    lane = np.repeat(np.arange(WIDTH), lengths)
    row = np.arange(size) - np.cumsum(lengths)[lane] + rows

    a = 0.5j * beta_r
    rho = complex(-2 * a / (1 - 2 * a + np.sqrt(1 - 4 * a)))
    # Every other constant follows from the rounded rho, in extended precision. The step is then
    # unitary for long waves whatever rho's round-off, which would otherwise make the norm drift.
    exact = np.clongdouble(rho)
    powers = np.cumprod(np.concatenate([[1], np.full(rows, exact)]))
    whole = np.prod(powers[lengths])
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
        across=powers[lengths].astype(complex),
        closure=closure.astype(complex),
        is_long=(lengths == rows).astype(float),
        slots=(2 * WIDTH * row + lane).astype(np.uint32),
    )


@inline
def _link_segments(r: _Recurrence, links: np.ndarray) -> None:
    """From each segment's two sums, find where its f and g recurrences start."""
    f = b = 0j
    for lane in range(WIDTH):
        back = WIDTH - 1 - lane
        f = complex(links[_RIGHT_SUM, 0, lane], links[_RIGHT_SUM, 1, lane]) + r.across[lane] * f
        b = complex(links[_LEFT_SUM, 0, back], links[_LEFT_SUM, 1, back]) + r.across[back] * b
    f, b = r.closure[0, 0] * f + r.closure[0, 1] * b, r.closure[1, 0] * f + r.closure[1, 1] * b
    for lane in range(WIDTH):
        back = WIDTH - 1 - lane
        links[_F_START, 0, lane], links[_F_START, 1, lane] = f.real, f.imag
        links[_G_START, 0, back], links[_G_START, 1, back] = b.real, b.imag
        f = complex(links[_RIGHT_SUM, 0, lane], links[_RIGHT_SUM, 1, lane]) + r.across[lane] * f
        b = complex(links[_LEFT_SUM, 0, back], links[_LEFT_SUM, 1, back]) + r.across[back] * b
        links[_RIGHT_SUM, 0, lane], links[_RIGHT_SUM, 1, lane] = f.real, f.imag
    zero = splat(0.0), splat(0.0)
    g = times_plus(r.rho, load_pair(links, _RIGHT_SUM), load_pair(links, _G_START))
    store_pair(links, _G_START, times_plus(r.g_scale, g, zero))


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
            fields[sample, wall + m] = complex(flat[slot], flat[slot + np.uint32(WIDTH)])
    swap_denormal_mode(mode)


class CrankNicolsonStepper:
    def __init__(self, scheme: Scheme, u: np.ndarray) -> None:
        self.grid = grid = scheme.background.grid
        self.recurrence = _recurrence(
            grid.N - grid.unknowns.start, scheme.background.beta * scheme.r, grid.boundary
        )
        self.schedule = kicks(scheme, self._in_lanes)
        self.links = aligned_zeros(4, 2, WIDTH)
        self.restart(u)
        self.f_rows = aligned_zeros(*self.u.shape)

    def _in_lanes(self, values: np.ndarray) -> np.ndarray:
        lanes = aligned_zeros(self.recurrence.powers.size, 2, WIDTH)
        flat, slots = lanes.reshape(-1), self.recurrence.slots
        flat[slots] = values.real[self.grid.unknowns]
        flat[WIDTH:][slots] = values.imag[self.grid.unknowns]
        return lanes

    def restart(self, u: np.ndarray) -> None:
        self.u = self._in_lanes(u)

    def advance(self, strides: np.ndarray) -> np.ndarray:
        fields = np.empty((len(strides), self.grid.N), complex)
        _advance(self.recurrence, self.schedule, self.u, self.f_rows, self.links, strides, fields)
        return fields
