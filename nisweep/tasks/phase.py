"""The task `phase`: time averages of an oscillating pulse (paper, appendix D)."""

from typing import Any

import numpy as np

from nisweep.problem.parameters import Parameters
from nisweep.schemes.loop import MAIN, Observer, integrate
from nisweep.tasks.common import plain_run, require_finite
from nisweep.tasks.variables import Result


class _Averages(Observer):
    """Sums the intensity and the change of phase at each point.

    It observes every step, since the phase jumps where the field passes close to zero.
    """

    saved = ("u", "phase", "intensity")

    def __init__(self, p: Parameters) -> None:
        super().__init__(np.array([p.steps]))
        self.dt, self.phase, self.intensity = p.time_step, np.zeros(p.shape), np.zeros(p.shape)
        self.u: Any = None

    def steps_after(self, step: int, count: int) -> np.ndarray:
        return np.arange(step + 1, min(step + count, self.last_step) + 1)

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        chain = fields if self.u is None else np.concatenate([self.u[None], fields])
        self.phase += np.angle(chain[1:] * chain[:-1].conj()).sum(axis=0)
        self.intensity += (np.abs(chain[1:]) ** 2).sum(axis=0)
        self.u = fields[-1]
        require_finite(self.intensity, steps[-1] * self.dt)

    def outputs(self) -> Result:
        t_final = self.last_step * self.dt
        return {
            "t_final": t_final,
            "u": self.u,
            "mean_intensity": self.intensity / self.last_step,
            "phase_rate": self.phase / t_final,
        }


def phase(p: Parameters) -> Result:
    """Return the time averages of the intensity and of the phase's rate of change."""
    averages = _Averages(p)
    integrate(plain_run(p), [averages], MAIN)
    return averages.outputs()
