"""Joins the segments of a tridiagonal solve, one of which lies in each SIMD lane.

This is a partitioned solve, as in the SPIKE algorithm. The Green's function of the system in
crank_nicolson.py is proportional to rho^|m|. So all that the rest of the line sees of a segment's
sources is two numbers, a rightward and a leftward *carry*, which shrink by rho at every point.

Each segment is first swept as if no carry entered it. The true carries then obey a first-order
recurrence from segment to segment, which a parallel prefix scan solves in log₂(WIDTH) steps. The
boundary conditions enter only there: they wrap or reflect the carries that leave the line.
"""

from typing import NamedTuple

import numpy as np

from nisweep.schemes.compiled.jit import inline
from nisweep.schemes.compiled.lanes import WIDTH, lane
from nisweep.schemes.compiled.pairs import (
    Pair,
    in_rows,
    load_pair,
    rolled,
    scaled_plus,
    shifted,
    times,
    times_plus,
)

# Lane 0 holds this segment, so the first half of the lanes holds the middle half of the grid.
_FIRST = WIDTH // 4
_BACK = -_FIRST
# A smaller |a| changes nothing in double precision, and its powers could overflow.
_LEAST_A = 1e-21


def decay_factor(beta_r: float) -> np.clongdouble:
    """Return rho in extended precision, where `beta_r` is beta dt / dx²."""
    a = np.clongdouble(1j * np.copysign(max(abs(beta_r) / 2, _LEAST_A), beta_r))
    return np.clongdouble(-2 * a / (1 - 2 * a + np.sqrt(1 - 4 * a)))


def boundary_closure(rho: np.clongdouble, whole: np.clongdouble, boundary: str) -> np.ndarray:
    """Return the 2×2 matrix from the carries that leave a line to those that enter it.

    The rightward carry comes first. `whole` is rho to the power of the line's number of points.
    """
    if boundary == "periodic":
        return np.array(np.eye(2) / (1 - whole), complex)
    reflection = -rho if boundary == "dirichlet" else 1
    round_trip = reflection * whole
    return np.array(
        reflection / (1 - round_trip**2) * np.array([[round_trip, rho], [1 / rho, round_trip]]),
        complex,
    )


def lengths(size: int) -> np.ndarray:
    """Return the number of points in each segment of a line of `size` points."""
    return size // WIDTH + (np.arange(WIDTH) < size % WIDTH)


def slots(size: int) -> np.ndarray:
    """Return the flat index of each point's real part in an array of shape (rows, 2, WIDTH)."""
    counts = lengths(size)
    segment = np.repeat(np.arange(WIDTH), counts)
    row = np.arange(size) - (np.cumsum(counts) - counts)[segment]
    return 2 * WIDTH * row + (segment - _FIRST) % WIDTH


class Links(NamedTuple):
    """The constants of the scan over the segments."""

    decay: np.ndarray  # rho^(length of 1, 2, 4, 8 or all segments ending, or starting, at each)
    stretch: np.ndarray  # rho^-(empty rows of each segment)
    closure: np.ndarray  # see `boundary_closure`


def links(rho: np.clongdouble, size: int, rows: int, boundary: str) -> Links:
    """Return the scan's constants for a line of `size` points, which is padded to `rows` rows."""
    counts = lengths(size)
    across = rho**counts
    products = [
        [np.prod(side[:span]) for side in sides]
        for span in (1, 2, 4, 8, WIDTH)
        for sides in ([across[n::-1] for n in range(WIDTH)], [across[n:] for n in range(WIDTH)])
    ]
    return Links(
        decay=in_rows(np.array(products, complex).ravel()),
        stretch=in_rows((rho ** (counts - rows)).astype(complex)),
        closure=boundary_closure(rho, np.prod(across), boundary),
    )


@inline
def _scan_step(links: Links, stage: int, up: int, down: int, f: Pair, b: Pair) -> tuple[Pair, Pair]:
    """Add to the rightward carries f, and the leftward ones b, those from `up` segments away.

    `down` is -`up`. Both must be literals, as they choose a shuffle.
    """
    return (
        times_plus(load_pair(links.decay, 2 * stage), shifted(f, up, 0j), f),
        times_plus(load_pair(links.decay, 2 * stage + 1), shifted(b, down, 0j), b),
    )


@inline
def exchange(links: Links, rightward: Pair, leftward: Pair) -> tuple[Pair, Pair]:
    """Return the rightward and leftward carries that enter each segment, from those that leave.

    A segment's left end is its first row, and its right end the row after the array's last. The
    scan passes the carries across 1, 2, 4 and then 8 segments, which reaches all the others.
    """
    stretch = load_pair(links.stretch, 0)
    f, b = times(stretch, rolled(rightward, _FIRST)), rolled(leftward, _FIRST)
    f, b = _scan_step(links, 0, 1, -1, f, b)
    f, b = _scan_step(links, 1, 2, -2, f, b)
    f, b = _scan_step(links, 2, 4, -4, f, b)
    if WIDTH > 8:
        f, b = _scan_step(links, 3, 8, -8, f, b)
    whole_f = complex(lane(f[0], WIDTH - 1), lane(f[1], WIDTH - 1))
    whole_b = complex(lane(b[0], 0), lane(b[1], 0))
    from_left = links.closure[0, 0] * whole_f + links.closure[0, 1] * whole_b
    from_right = links.closure[1, 0] * whole_f + links.closure[1, 1] * whole_b
    f = shifted(scaled_plus(from_left, load_pair(links.decay, 8), f), 1, from_left)
    b = shifted(scaled_plus(from_right, load_pair(links.decay, 9), b), -1, from_right)
    return rolled(f, _BACK), rolled(times(stretch, b), _BACK)
