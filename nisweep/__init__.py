"""Parameter sweeps of nonlinear Schrödinger equations, with the numerical error of each result.

The names below are the whole public interface; every submodule is internal. They load on first
use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nisweep.errors import InputError, SweepError

if TYPE_CHECKING:
    from nisweep.advice.advise import advise
    from nisweep.checks.check import check
    from nisweep.checks.convergence import check_convergence
    from nisweep.measure.reductions import delay_times, orders, peak_positions, thresholds
    from nisweep.plots.sweep import plot
    from nisweep.sweep.run import run
    from nisweep.tasks.single import modes, perturb, simulate, solve, stationary

__version__ = "0.5.0"
__all__ = [
    "InputError",
    "SweepError",
    "advise",
    "check",
    "check_convergence",
    "delay_times",
    "modes",
    "orders",
    "peak_positions",
    "perturb",
    "plot",
    "run",
    "simulate",
    "solve",
    "stationary",
    "thresholds",
]

_HOMES = {
    "advise": "advice.advise",
    "check": "checks.check",
    "check_convergence": "checks.convergence",
    "orders": "measure.reductions",
    "delay_times": "measure.reductions",
    "modes": "tasks.single",
    "peak_positions": "measure.reductions",
    "perturb": "tasks.single",
    "plot": "plots.sweep",
    "run": "sweep.run",
    "simulate": "tasks.single",
    "solve": "tasks.single",
    "stationary": "tasks.single",
    "thresholds": "measure.reductions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nisweep' has no attribute {name!r}")
    return getattr(import_module(f"nisweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
