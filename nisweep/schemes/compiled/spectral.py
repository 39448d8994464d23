"""Multiplying a field's waves: the spectral and unfactored steps, and filters.

Walls become an odd or even continuation of the field over twice the domain.
"""

from typing import Any

import numpy as np

from nisweep.problem.grid import Grid
from nisweep.schemes.compiled import butterflies
from nisweep.schemes.compiled.jit import operation
from nisweep.schemes.compiled.lanes import WIDTH
from nisweep.schemes.compiled.state import Call, State


@operation
def _mirror(constants: Any, start: int, stop: int) -> None:
    """Rebuilt at every step: round-off of the other parity could otherwise grow unseen."""
    flat, images, sources, signs = constants[0]
    for n in range(len(images)):
        flat[images[n]] = signs[n] * flat[sources[n]]
        flat[images[n] + WIDTH] = signs[n] * flat[sources[n] + WIDTH]


class Waves:
    """The points of the unfolded grid lie in order."""

    def __init__(self, grid: Grid) -> None:
        shape = grid.unfolded.shape
        points = np.arange(grid.unfolded.size).reshape(shape)
        slots = points + points // WIDTH * WIDTH
        own = slots[tuple(slice(grid.unknowns.start, N) for N in grid.shape)]
        self.state = State(grid, 2 * -(-points.size // (2 * WIDTH)), own, line_rows=2)
        self.mirror = []
        if grid.boundary != "periodic":
            # Unfolding the points' numbers, from 1, tells each image its source and its sign.
            numbers = grid.zero_on_walls(np.arange(1, grid.size + 1).reshape(grid.shape))
            origins, images = grid.unfold(numbers), np.isin(slots, own, invert=True)
            sources = self.state.slots[np.maximum(np.abs(origins[images]) - 1, 0)]
            signs = np.sign(origins[images]).astype(float)
            self.mirror = [Call(_mirror((self.state.flat, slots[images], sources, signs)), 0, 0)]
        if butterflies.applies(shape):
            self.transform: Any = butterflies.Butterflies(self.state, shape)
        else:
            from nisweep.schemes.compiled.any_size import AnySize

            self.transform = AnySize(self.state, shape)

    def multiply(self, multiplier: np.ndarray) -> list[Call]:
        """`multiplier` is on the waves of the unfolded grid."""
        return [*self.mirror, *self.transform.calls(multiplier)]
