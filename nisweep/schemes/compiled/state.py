"""The layout of the fields in memory, and the division of the work on them among threads.

A field is an array of doubles of shape (rows, 2, WIDTH): each row holds the real parts of WIDTH
points, and then their imaginary parts. Complex arithmetic therefore needs no shuffles.

The dispersive solver decides which point lies where. The FFT puts neighbours into one row, and
Crank-Nicolson into the same lane of consecutive rows. Local steps are pointwise, and work on
either.
"""

from collections.abc import Callable
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from nisweep.machine import threads_for
from nisweep.problem.grid import Grid
from nisweep.schemes.compiled.jit import Bound
from nisweep.schemes.compiled.lanes import WIDTH
from nisweep.schemes.compiled.pairs import aligned_zeros

CACHED_ROWS = 2**13 // WIDTH  # 128 kB, which leaves room for a table beside it
_CHUNK = 2**18  # points that numpy moves at once, so that no large index array is made


class Call(NamedTuple):
    """An operation on the range from `start` to `stop`, which is usually one of rows."""

    bound: Bound
    start: int
    stop: int


class Stream(NamedTuple):
    """A stage that can be cut at any line of the field, or only into `whole` slabs.

    Consecutive streams are fused: all of them work on one piece of the field while it is in the
    cache. `calls(first, last, thread)` gives the calls for the rows from `first` to `last`.
    """

    calls: Callable[[int, int, int], list[Call]]
    whole: bool = False


# A stage is a stream, or a list with the calls of each thread. A barrier follows each.
Stage = Stream | list[list[Call]]


def streaming(bound: Bound, whole: bool = False) -> Stream:
    """Return the stream that applies one operation to all rows."""
    return Stream(lambda first, last, _: [Call(bound, first, last)], whole)


def thread_ranges(count: int, threads: int, unit: int = 1) -> list[range]:
    """Return `count` items as nearly equal ranges of whole units, at most one for each thread."""
    units = -(-count // unit)
    ends = sorted({min(count, unit * (units * n // threads)) for n in range(threads + 1)})
    return [range(first, last) for first, last in pairwise(ends)]


def _pieces(rows: range, size: int) -> list[range]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]


class State:
    """The `fields` of all components, in the layout of the kernels.

    `slots` gives the flat index of each grid point's real part within its component, and its
    imaginary part is WIDTH further on. `rows` is the first component. A last, spare row stands for
    the points on a Dirichlet wall.

    Local steps cover the `active` rows. These are cut only between lines of `line_rows` rows, and
    threads get whole slabs of `slab_rows`.
    """

    def __init__(
        self,
        grid: Grid,
        components: int,
        rows: int,
        slots: np.ndarray,
        line_rows: int,
        slab_rows: int = 0,
    ) -> None:
        self.fields = aligned_zeros(components, rows + 1, 2, WIDTH)
        self.rows, self.flat = self.fields[0], self.fields.reshape(components, -1)
        self.clock = np.zeros(1)  # the time, in steps
        self.shape, self.threads = grid.shape, threads_for(grid.size)
        self.active = line_rows * (int(slots.max()) // (2 * WIDTH * line_rows) + 1)
        self.has_padding = slots.size < self.active * WIDTH
        self.piece_rows = line_rows * max(1, CACHED_ROWS // line_rows)
        self.slab_rows = slab_rows or self.piece_rows
        walls = [(grid.unknowns.start, 0)] * slots.ndim
        self.slots = np.pad(slots, walls, constant_values=2 * WIDTH * rows).ravel()

    def buffer(self) -> np.ndarray:
        """Return a new array of zeros with the layout of one field."""
        return aligned_zeros(*self.rows.shape)

    def fill(
        self, table: np.ndarray, values: np.ndarray, padding: float | None = None
    ) -> np.ndarray:
        """Write real values on the grid into a table of shape (rows, WIDTH), and return it.

        By default the padding repeats one of the values, so that formulas stay finite there.
        """
        values = np.broadcast_to(values, self.shape)
        table[:] = values.flat[-1] if padding is None else padding
        for first in range(0, values.size, _CHUNK):
            slots = self.slots[first : first + _CHUNK]
            table[slots // (2 * WIDTH), slots % WIDTH] = values.flat[first : first + _CHUNK]
        return table

    def _streamed(self, streams: list[Stream]) -> list[list[Call]]:
        """Return each thread's calls, where streams alternate on pieces that fit the cache."""
        parts = thread_ranges(self.active, self.threads, self.slab_rows)
        runs = [(whole, list(run)) for whole, run in groupby(streams, lambda one: one.whole)]
        return [
            [
                call
                for slab in _pieces(part, self.slab_rows)
                for whole, run in runs
                for piece in ([slab] if whole else _pieces(slab, self.piece_rows))
                for stream in run
                for call in stream.calls(piece.start, piece.stop, thread)
            ]
            for thread, part in enumerate(parts)
        ]

    def calls_by_thread(self, stages: list[Stage], barrier: list[Call]) -> list[list[Call]]:
        """Return the calls of each thread, with a barrier before each stage or run of streams."""
        phases: list[list[list[Call]]] = []
        for streams, found in groupby(stages, lambda stage: isinstance(stage, Stream)):
            run: Any = list(found)
            phases += [self._streamed(run)] if streams else run
        return [
            [call for phase in phases for calls in (barrier, *phase[n : n + 1]) for call in calls]
            for n in range(self.threads)
        ]


def slot_type(rows: int) -> type:
    """Return the smallest integer type that can index a field of so many rows."""
    return np.int32 if 2 * WIDTH * (rows + 1) < 2**31 else np.int64
