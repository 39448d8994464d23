"""The tasks by name, with what each depends on; and running one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nisweep.problem.background import Recipe, background
from nisweep.problem.parameters import Parameters
from nisweep.tasks.blas import one_blas_thread
from nisweep.tasks.common import Diverged
from nisweep.tasks.modes import check_theory, modes
from nisweep.tasks.perturb import perturb
from nisweep.tasks.phase import phase
from nisweep.tasks.simulate import simulate
from nisweep.tasks.variables import VARIABLES, Result


@dataclass(frozen=True)
class Task:
    """A stored point is reused only if `parameters` and the task's source are unchanged."""

    function: Callable[[Parameters], Result]
    parameters: tuple[str, ...]
    seconds: Callable[[Parameters], float]  # a rough cost, for batching and estimates
    check: Callable[[Parameters], object] = background  # raises on input that cannot run


def _stepping_seconds(p: Parameters) -> float:
    nanoseconds = 45 if p.engine == "numpy" else 6 if p.dispersion == "spectral" else 1.2
    overhead = 30e-6 if p.engine == "numpy" else 1e-7
    samples = min(p.steps, p.samples + 50)
    return 1e-3 + p.steps * (p.N * nanoseconds * 1e-9 + overhead) + samples * p.N * 2e-8


def _eigen_seconds(p: Parameters) -> float:
    if p.theory in ("von-neumann", "box"):
        return 2e-3
    return 0.02 + (0.5 if p.theory == "discrete" else 0.1) * (p.N / 1024) ** (1 if p.S else 2.5)


_SCHEME = (*Recipe._fields, "C", "dt", "dispersion", "fields")
_RUN = (*_SCHEME, "splitting", "engine", "seed", "noise", "t_end")
_WATCHED_RUN = (*_RUN, "samples", "stop_amplification")

TASKS = {
    "simulate": Task(simulate, _WATCHED_RUN, _stepping_seconds),
    "perturb": Task(perturb, _WATCHED_RUN, lambda p: 3 * _stepping_seconds(p)),
    "phase": Task(phase, _RUN, lambda p: _stepping_seconds(p) + p.steps * p.N * 3e-8),
    "modes": Task(modes, (*_SCHEME, "theory", "n_modes", "dX"), _eigen_seconds, check_theory),
}


def compute(p: Parameters) -> Result:
    """One point's variables."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            result = TASKS[p.task].function(p)
    except Diverged as error:
        return failure("diverged", str(error))
    result |= {
        "status": "ok",
        "C": p.C or (p.time_step / p.dx) ** 2,
        "dt": p.time_step,
        "S_used": background(p).S,
    }
    return {k: value for k, value in result.items() if p.fields or not VARIABLES[k].on_grid}


def failure(status: str, cause: str) -> Result:
    return {"status": status, "verdict": status, "cause": cause, "growth_rate": np.nan}
