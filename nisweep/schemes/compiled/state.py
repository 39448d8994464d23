"""A field as the kernels hold it, and the calls that work on it."""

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
    """An operation on some rows."""

    bound: Bound
    start: int
    stop: int


class Stream(NamedTuple):
    """Work that can be cut into any lines of the field, or only into `whole` segments.

    `calls(first, last, thread)` does the rows from `first` to `last`.
    """

    calls: Callable[[int, int, int], list[Call]]
    whole: bool = False


# A stage is a stream, or a list with the calls of each thread. A barrier follows each.
Stage = Stream | list[list[Call]]


def streaming(bound: Bound, whole: bool = False) -> Stream:
    return Stream(lambda first, last, _: [Call(bound, first, last)], whole)


def thread_ranges(count: int, threads: int, unit: int = 1) -> list[range]:
    """Return `count` things cut into nearly equal ranges of whole units, at most one a thread."""
    units = -(-count // unit)
    ends = sorted({min(count, unit * (units * n // threads)) for n in range(threads + 1)})
    return [range(first, last) for first, last in pairwise(ends)]


def _pieces(rows: range, size: int) -> list[range]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]


class State:
    """The `fields` of the components, each in rows of WIDTH real and WIDTH imaginary parts.

    `slots` is where each point's real part lies in its component's rows; `rows` are the first's.
    A last, spare row stands for the points on a Dirichlet wall. Local steps cover the `active`
    rows, which come in lines of `line_rows`, and those in segments of `segment_rows`.
    """

    def __init__(
        self,
        grid: Grid,
        components: int,
        rows: int,
        slots: np.ndarray,
        line_rows: int,
        segment_rows: int = 0,
    ) -> None:
        self.fields = aligned_zeros(components, rows + 1, 2, WIDTH)
        self.rows, self.flat = self.fields[0], self.fields.reshape(components, -1)
        self.clock = np.zeros(1)  # the time, in steps
        self.shape, self.threads = grid.shape, threads_for(grid.size)
        self.active = line_rows * (int(slots.max()) // (2 * WIDTH * line_rows) + 1)
        self.has_padding = slots.size < self.active * WIDTH
        self.piece_rows = line_rows * max(1, CACHED_ROWS // line_rows)
        self.segment_rows = segment_rows or self.piece_rows
        walls = [(grid.unknowns.start, 0)] * slots.ndim
        self.slots = np.pad(slots, walls, constant_values=2 * WIDTH * rows).ravel()

    def buffer(self) -> np.ndarray:
        return aligned_zeros(*self.rows.shape)

    def fill(
        self, table: np.ndarray, values: np.ndarray, padding: float | None = None
    ) -> np.ndarray:
        """Lay real values on the grid out in rows. Padding repeats one, and so stays finite."""
        values = np.broadcast_to(values, self.shape)
        table[:] = values.flat[-1] if padding is None else padding
        for first in range(0, values.size, _CHUNK):
            slots = self.slots[first : first + _CHUNK]
            table[slots // (2 * WIDTH), slots % WIDTH] = values.flat[first : first + _CHUNK]
        return table

    def _streamed(self, streams: list[Stream]) -> list[list[Call]]:
        """Return each thread's calls, where streams alternate on pieces that fit the cache."""
        parts = thread_ranges(self.active, self.threads, self.segment_rows)
        runs = [(whole, list(run)) for whole, run in groupby(streams, lambda one: one.whole)]
        return [
            [
                call
                for segment in _pieces(part, self.segment_rows)
                for whole, run in runs
                for piece in ([segment] if whole else _pieces(segment, self.piece_rows))
                for stream in run
                for call in stream.calls(piece.start, piece.stop, thread)
            ]
            for thread, part in enumerate(parts)
        ]

    def calls_by_thread(self, stages: list[Stage], barrier: list[Call]) -> list[list[Call]]:
        """Return the calls of each thread, with a barrier before each stage."""
        phases: list[list[list[Call]]] = []
        for streams, found in groupby(stages, lambda stage: isinstance(stage, Stream)):
            run: Any = list(found)
            phases += [self._streamed(run)] if streams else run
        return [
            [call for phase in phases for calls in (barrier, *phase[n : n + 1]) for call in calls]
            for n in range(self.threads)
        ]


def slot_type(rows: int) -> type:
    return np.int32 if 2 * WIDTH * (rows + 1) < 2**31 else np.int64
