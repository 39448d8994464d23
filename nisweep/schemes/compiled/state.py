"""A field as the kernels hold it, and the calls that work on it."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from nisweep.problem.grid import Grid
from nisweep.schemes.compiled.jit import Bound
from nisweep.schemes.compiled.lanes import WIDTH
from nisweep.schemes.compiled.pairs import aligned_zeros

_CACHED_ROWS = 2**13 // WIDTH  # 128 kB, which leaves room for a table beside it


class Call(NamedTuple):
    """An operation on some rows. One that `streams` can be cut into pieces, from first to last."""

    bound: Bound
    start: int
    stop: int
    streams: bool = False


class State:
    """Rows of WIDTH real and WIDTH imaginary parts. `slots` is where each point's real part lies.

    A last, spare row stands for the points on a Dirichlet wall. Local steps cover the `active`
    rows, which come in lines of `line_rows`.
    """

    def __init__(self, grid: Grid, rows: int, slots: np.ndarray, line_rows: int) -> None:
        self.rows = aligned_zeros(rows + 1, 2, WIDTH)
        self.flat = self.rows.reshape(-1)
        self.shape, self.line_rows = grid.shape, line_rows
        self.active = line_rows * (int(slots.max()) // (2 * WIDTH * line_rows) + 1)
        walls = [(grid.unknowns.start, 0)] * slots.ndim
        self.slots = np.pad(slots, walls, constant_values=2 * WIDTH * rows).ravel()

    def table(self, values: np.ndarray) -> np.ndarray:
        """Values on the grid, laid out like the field. Padding repeats one, and so stays finite."""
        values = np.broadcast_to(values, self.shape).ravel()
        table = aligned_zeros(*self.rows.shape)
        for part, numbers in enumerate((values.real, values.imag)):
            table[:, part] = numbers[-1]
            table.reshape(-1)[part * WIDTH :][self.slots] = numbers
        return table

    def program(self, calls: list[Call]) -> np.ndarray:
        """The calls as a table. Neighbours that stream take turns on pieces that fit the cache."""
        piece = self.line_rows * max(1, _CACHED_ROWS // self.line_rows)
        table = []
        for streams, found in groupby(calls, lambda call: call.streams):
            group = list(found)
            if not streams:
                table += [(*call.bound[:2], call.start, call.stop) for call in group]
                continue
            for first in range(0, self.active, piece):
                last = min(first + piece, self.active)
                table += [(*call.bound[:2], first, last) for call in group]
        return np.array(table, np.intp).reshape(-1, 4)
