"""The Crank-Nicolson step along the last axis, by cyclic reduction and the Thomas algorithm.

With a = i beta dt / (2 dx²) and the second difference D, the step is u' = 2 (1 + aD)⁻¹ u - u. That
is u' = -(2/a) s - u, where s solves the tridiagonal Toeplitz system

    d s_m - s_{m-1} - s_{m+1} = u_m,   d = 2 - 1/a = rho + 1/rho,   |rho| < 1.

One level of cyclic reduction eliminates every other point. It leaves the same system with rho² for
rho, and with the source u_{m-1} + d u_m + u_{m+1}. Two levels leave a source w at every fourth
point, a *node*. There, with R = rho⁴, the system factors into a forward and a backward sweep:

    f_n = w_n + R f_{n-1},   s_n = R (f_n + s_{n+1}).

Back substitution then gives the three points between two nodes. The reduction shortens the chain of
dependent multiplications in the sweeps.

Layout: a line is cut into WIDTH segments, one in each lane, so row j holds the j-th point of every
segment. All are swept at once, and segments.py joins them and applies the boundary conditions. A
*block* is the row of a node and the next three. Segments are padded with zeros to whole blocks.
The package's `__init__.py` defines lanes, rows, slices, operations and stages.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nisweep.memo import remembered
from nisweep.schemes.compiled import segments
from nisweep.schemes.compiled.jit import inline, operation
from nisweep.schemes.compiled.lanes import WIDTH, fma, fms
from nisweep.schemes.compiled.pairs import (
    Pair,
    aligned_zeros,
    load,
    load_pair,
    masked,
    negated,
    plus,
    scaled,
    scaled_plus,
    store_pair,
    zero,
)
from nisweep.schemes.compiled.state import CACHED_ROWS, Call, Stage, State, Stream, slot_type
from nisweep.schemes.compiled.transverse import TransverseSolver
from nisweep.schemes.scheme import Scheme

_BLOCK = 4
_FEWEST_SLICES = 16  # in a slab, so that its ends are a small part of the work


class _System(NamedTuple):
    """The constants of the tridiagonal system of one line."""

    d: complex  # the diagonal
    d_even: complex  # the diagonal after one elimination
    d_even_inverse: complex
    R: complex  # rho⁴
    green: complex  # s at a node, for a unit source there
    gain: float  # -2/a, over i
    odd_gain: complex  # -2/(a d)
    powers: np.ndarray  # of R, by node
    in_use: np.ndarray  # by lane, for the rows that hold any padding
    links: segments.Links


@remembered
def _system(size: int, beta_r: float, boundary: str) -> _System:
    """Return the system for `size` unknowns, where `beta_r` is beta dt / dx²."""
    blocks = -(-size // (_BLOCK * WIDTH))
    in_use = aligned_zeros(_BLOCK * blocks, 2, WIDTH)
    in_use.reshape(-1)[segments.slots(size)] = 1

    rho: Any = segments.decay_factor(beta_r)
    # Every other constant follows from the rounded R, in extended precision. The step is then
    # unitary at small k whatever R's round-off, which would otherwise make the norm drift.
    R = np.clongdouble(complex(rho**_BLOCK))
    rho *= 1 + (R / rho**_BLOCK - 1) / _BLOCK
    d, d_even = rho + 1 / rho, rho**2 + 1 / rho**2
    gain = 2 * ((1 - rho) ** 2 / rho).imag
    return _System(
        d=complex(d),
        d_even=complex(d_even),
        d_even_inverse=complex(1 / d_even),
        R=complex(R),
        green=complex(R / (1 - R**2)),
        gain=float(gain),
        odd_gain=complex(1j * gain / d),
        powers=np.cumprod(np.concatenate([[1], np.full(blocks, R)])).astype(complex),
        in_use=in_use[size // WIDTH :, 0].copy(),
        links=segments.links(rho, size, _BLOCK * blocks, boundary),
    )


@inline
def _eliminate(c: _System, u: np.ndarray, work: np.ndarray) -> tuple[Pair, Pair]:
    """Reduce and sweep forward, and return the rightward and leftward carries of each segment.

    For each block, `work` gets f, begun from zero, and the reduced source of its middle row.
    """
    blocks = len(u) // _BLOCK
    f = leftward = last_odd = last_middle = zero()
    for n in range(blocks):
        row = _BLOCK * n
        first_odd = load_pair(u, row + 1)
        node = scaled_plus(c.d, load_pair(u, row), plus(last_odd, first_odd))
        last_odd = load_pair(u, row + 3)
        middle = scaled_plus(c.d, load_pair(u, row + 2), plus(first_odd, last_odd))
        w = scaled_plus(c.d_even, node, plus(last_middle, middle))
        last_middle = middle
        f = scaled_plus(c.R, f, w)
        leftward = scaled_plus(c.powers[n], w, leftward)
        store_pair(work, 2 * n, f)
        store_pair(work, 2 * n + 1, middle)
    w = scaled_plus(c.d_even, last_odd, last_middle)
    return scaled_plus(c.R, f, w), scaled_plus(c.powers[blocks], w, leftward)


@inline
def _finish_even(c: _System, u: np.ndarray, row: int, s: Pair) -> None:
    """Write u' = -(2/a) s - u into a row whose s is known."""
    real, imag = negated(load_pair(u, row))
    store_pair(u, row, (fms(c.gain, s[1], real), fma(c.gain, s[0], imag)))  # + i gain s


@inline
def _finish_odd(c: _System, u: np.ndarray, row: int, left: Pair, right: Pair) -> None:
    """Write u' into a row, given s at its `left` and `right` neighbours."""
    old = load_pair(u, row)
    store_pair(u, row, scaled_plus(c.odd_gain, plus(plus(old, right), left), negated(old)))


@inline
def _dispersive(c: _System, u: np.ndarray, work: np.ndarray) -> None:
    """Take one line through the step, in place, and clear its padding."""
    blocks = len(u) // _BLOCK
    f, leftward = _eliminate(c, u, work)
    from_left, from_right = segments.exchange(c.links, f, leftward)
    right = scaled(c.green, scaled_plus(c.powers[blocks], from_left, plus(f, from_right)))
    for n in range(blocks - 1, -1, -1):
        row = _BLOCK * n
        f = scaled_plus(c.powers[n], from_left, load_pair(work, 2 * n))
        left = scaled(c.R, plus(f, right))
        middle = scaled(c.d_even_inverse, plus(plus(load_pair(work, 2 * n + 1), right), left))
        _finish_even(c, u, row, left)
        _finish_odd(c, u, row + 1, left, middle)
        _finish_even(c, u, row + 2, middle)
        _finish_odd(c, u, row + 3, middle, right)
        right = left
    for n in range(len(c.in_use)):
        row = len(u) - len(c.in_use) + n
        store_pair(u, row, masked(load_pair(u, row), load(c.in_use, n)))


@operation
def _along_line(constants: Any, start: int, stop: int) -> None:
    """Solve a single line. The loop of `_along_lines` would cost it 3%, to spill its constants."""
    c, u, work = constants[0]
    _dispersive(c, u[start:stop], work)


@operation
def _along_lines(constants: Any, start: int, stop: int) -> None:
    """Solve each of the lines between two rows."""
    c, u, work = constants[0]
    rows = 2 * len(work)  # of a line: `work` has two for each block of four
    for first in range(start, stop, rows):
        _dispersive(c, u[first : first + rows], work)


class CrankNicolson:
    """The dispersive substeps of Crank-Nicolson, and the `state` in the layout that they need.

    The lines along the last axis follow one another in row-major order. The other axes are solved
    after it, one at a time, by transverse.py.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.grid = scheme, scheme.background.grid
        *outer_shape, self.size = (N - self.grid.unknowns.start for N in self.grid.shape)
        line_rows, lines = _BLOCK * -(-self.size // (_BLOCK * WIDTH)), math.prod(outer_shape)
        # The rows from a point to its neighbour along each of the other axes.
        strides = [line_rows * math.prod(outer_shape[dim + 1 :]) for dim in range(len(outer_shape))]
        rows, slice_rows = line_rows * lines, strides[0] if strides else line_rows
        starts = 2 * WIDTH * line_rows * np.arange(lines).reshape(*outer_shape, 1)
        slots = np.add(starts, segments.slots(self.size), dtype=slot_type(rows))
        slab_rows = slice_rows * max(_FEWEST_SLICES, CACHED_ROWS // slice_rows)
        self.state = State(self.grid, len(scheme.parts), rows, slots, slice_rows, slab_rows)
        self.work = [aligned_zeros(line_rows // 2, 2, WIDTH) for _ in range(self.state.threads)]
        self.transverse = [
            TransverseSolver(self.state, stride, size, self.grid.boundary)
            for stride, size in zip(strides, outer_shape, strict=True)
        ]

    def substep(self, rows: np.ndarray, beta: float, fraction: float) -> list[Stage]:
        """Return the stages that take the field in these rows through a fraction of a step."""
        scheme, beta_dt = self.scheme, beta * fraction
        *across, along = (beta_dt * (scheme.dt / axis.dx**2) for axis in self.grid.axes)
        system = _system(self.size, along, self.grid.boundary)
        solve = _along_lines if across else _along_line
        by_thread = [solve((system, rows, work)) for work in self.work]
        stages: list[Stage] = [Stream(lambda first, last, n: [Call(by_thread[n], first, last)])]
        for axis, beta_r in reversed(list(zip(self.transverse, across, strict=True))):
            stages += axis.substep(rows, segments.decay_factor(beta_r))
        return stages
