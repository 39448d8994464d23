"""Measures the position and the width of a pulse or a mode."""

import math

import numpy as np

from nisweep.problem.grid import Grid


def peak_position(grid: Grid, envelope: np.ndarray) -> list[float]:
    """Return the position of the maximum on each axis, interpolated by a parabola."""
    peak, place = np.unravel_index(np.argmax(envelope), grid.shape), []
    for dim, (axis, m) in enumerate(zip(grid.axes, peak, strict=True)):
        line = np.moveaxis(envelope, dim, -1)[peak[:dim] + peak[dim + 1 :]]
        left, top, right = line.take([m - 1, m, m + 1], mode="wrap")
        curvature = left - 2 * top + right
        offset = (left - right) / (2 * curvature) if curvature < 0 else 0
        place.append(float(axis.x[m] + axis.dx * offset))
    return place


def participation_width(grid: Grid, envelope: np.ndarray) -> float:
    """Return the length that a mode fills: L for a plane wave, else the widths of its lobes.

    On several axes it is the side of a square or a cube of that volume.
    """
    density = envelope**2
    filled = grid.cell * density.sum() ** 2 / np.vdot(density, density)
    return float(filled ** (1 / len(grid.shape)))


def wrapped(grid: Grid, distance: float) -> float:
    """Return a distance along x, reduced to the nearest image if the grid is periodic."""
    if grid.boundary != "periodic":
        return distance
    return (distance + grid.L / 2) % grid.L - grid.L / 2


class Locator:
    """Finds the centroid in x of |u|⁴, which follows the pulse and ignores radiation."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        angle = 2 * np.pi / grid.L * grid.x
        periodic = grid.boundary == "periodic"
        self.moments = np.array(
            [np.sin(angle), np.cos(angle)] if periodic else [grid.x, np.ones(grid.N)]
        )

    def __call__(self, intensity: np.ndarray) -> np.ndarray:
        """Return the centre for each of a stack of intensities."""
        weight = (intensity * intensity).sum(axis=self.grid.dims[1:])
        first, second = np.einsum("cm,...m->c...", self.moments, weight)
        if self.grid.boundary == "periodic":
            return np.arctan2(first, second) * self.grid.L / (2 * np.pi)
        return first / second


def describe_mode(grid: Grid, envelope: np.ndarray, centre: float = 0.0) -> dict[str, object]:
    """Return a mode's normalised envelope, its peak's distance from `centre`, and its width."""
    envelope = envelope / envelope.max()
    x, *y = peak_position(grid, envelope)
    return {
        "envelope": envelope,
        "peak_position": math.hypot(wrapped(grid, x - centre), *y),
        "mode_width": participation_width(grid, envelope),
    }


def describe_spectrum(grid: Grid, spectrum: np.ndarray) -> dict[str, object]:
    """Return the peak wavenumber of a mode's spectrum and, on several axes, the spectrum too."""
    found: dict[str, object] = {"peak_wavenumber": grid.k_abs.flat[np.argmax(spectrum)]}
    if grid.shape[1:]:
        found["mode_spectrum"] = grid.in_k_order(spectrum / spectrum.max())
    return found
