"""Where a pulse or a mode is, and how wide."""

import numpy as np

from nisweep.problem.grid import Grid


def peak_position(grid: Grid, envelope: np.ndarray) -> float:
    """x of the maximum, between grid points by a parabola."""
    m = int(np.argmax(envelope))
    left, top, right = envelope.take([m - 1, m, m + 1], mode="wrap")
    curvature = left - 2 * top + right
    return float(grid.x[m] + (grid.dx * (left - right) / (2 * curvature) if curvature < 0 else 0))


def participation_width(grid: Grid, envelope: np.ndarray) -> float:
    """The length that the mode fills: L for a plane wave, the sum of the widths of its lobes."""
    density = envelope**2
    return float(grid.dx * density.sum() ** 2 / (density @ density))


def wrapped(grid: Grid, distance: np.ndarray | float) -> np.ndarray | float:
    if grid.boundary != "periodic":
        return distance
    return (distance + grid.L / 2) % grid.L - grid.L / 2


class Locator:
    """The centre of |u|⁴, which follows the pulse and ignores radiation."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        angle = 2 * np.pi / grid.L * grid.x
        periodic = grid.boundary == "periodic"
        self.moments = np.array(
            [np.sin(angle), np.cos(angle)] if periodic else [grid.x, np.ones(grid.N)]
        )

    def __call__(self, intensity: np.ndarray) -> np.ndarray:
        first, second = np.einsum("cm,...m->c...", self.moments, intensity * intensity)
        if self.grid.boundary == "periodic":
            return np.arctan2(first, second) * self.grid.L / (2 * np.pi)
        return first / second


def describe_mode(grid: Grid, envelope: np.ndarray, centre: float = 0.0) -> dict[str, object]:
    envelope = envelope / envelope.max()
    return {
        "envelope": envelope,
        "peak_position": abs(wrapped(grid, peak_position(grid, envelope) - centre)),
        "mode_width": participation_width(grid, envelope),
    }
