"""A run beside a perturbed copy of itself, whose difference has only high wavenumbers.

That difference follows the tangent map of the paper's section 3, whatever the pulse's own spectrum
does. After each piece of the run it loses its low wavenumbers, where the equation's own
instabilities and the drift of phase and position would grow. It is then rescaled so that it stays
linear, as in Benettin's method for a Lyapunov exponent.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nisweep.problem.grid import Grid
from nisweep.schemes.scheme import Stepper

_SMALL_GRID = 2**15  # up to here Python's overhead counts; beyond, memory and threads do


class PerturbedPair:
    """The field `u` after `done` steps, and its disturbance, which is `gain` times `difference`.

    `start` makes a stepper from a field. The disturbance has only the Fourier modes whose
    `Grid.k_scaled` is at least `lowest`. Before each piece, `difference` is rescaled to
    `relative_size` times the field's norm, or times the `least` norm if that is larger.
    """

    def __init__(
        self,
        start: Callable[[np.ndarray], Stepper],
        grid: Grid,
        u: np.ndarray,
        noise: np.ndarray,
        lowest: float,
        relative_size: float,
        least: float = 0.0,
    ) -> None:
        self.grid, self.u, self.short = grid, u, grid.k_scaled >= lowest
        self.relative_size, self.least = relative_size, least
        self.difference_norm, self.done = 0.0, 0
        self.difference, self.gain = grid.multiply_modes(self.short, noise), 1.0
        self.stepper: Any = start(u)
        self._compiled: tuple[Any, ...] = ()
        if hasattr(self.stepper, "machines") and grid.size <= _SMALL_GRID:
            from nisweep.schemes.compiled.assembly import filter_stepper

            self._compiled = start(u), filter_stepper(grid, grid.unfolded.k_scaled >= lowest, u)

    def follow(self, first: int, last: int, interval: int, most_steps: int) -> None:
        """Go on from the step `first` toward `last`, in equal pieces of at most `interval` steps.

        It takes as many pieces as fit into `most_steps`, and at least one.
        """
        if self.done == first:
            norm = max(self.least, float(np.linalg.norm(self.u)))
            self.difference_norm = float(self.relative_size * norm)
        count = -(-(last - first) // interval)
        ends = first + np.arange(count + 1) * (last - first) // count
        at_once = max(1, most_steps // interval) if self._compiled else 1
        pieces = np.diff(ends[ends >= self.done])[:at_once]
        if self._compiled:
            self._follow_compiled(pieces)
        else:
            self._follow(pieces)
        self.done += int(pieces.sum())

    def _stepped(self, u: np.ndarray, piece: np.ndarray) -> np.ndarray:
        self.stepper.restart(u, self.done)
        return np.asarray(self.stepper.advance(piece)[0])

    def _follow(self, piece: np.ndarray) -> None:
        scale = self.difference_norm / np.linalg.norm(self.difference)
        self.gain /= float(scale)
        self.difference = self._stepped(scale * self.difference + self.u, piece)
        self.u = self._stepped(self.u, piece)
        self.difference -= self.u
        self.difference = self.grid.multiply_modes(self.short, self.difference)

    def _follow_compiled(self, pieces: np.ndarray) -> None:
        from nisweep.schemes.compiled.stepper import follow

        plain, (perturbed, short) = self.stepper, self._compiled
        for stepper, field in ((plain, self.u), (perturbed, self.u), (short, self.difference)):
            stepper.restart(field, self.done)
        machines = (stepper.machines[0] for stepper in (plain, perturbed, short))
        self.gain *= follow(*machines, self.difference_norm, pieces)
        self.u, self.difference = (s.advance(np.zeros(1, np.intp))[0] for s in (plain, short))
