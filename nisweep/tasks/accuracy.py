"""One run's error against the converged solution, for studies of convergence."""

import threading

from nisweep.convergence.lab import Lab
from nisweep.convergence.reference import Ladder, Reference
from nisweep.memo import remembered
from nisweep.problem.parameters import Parameters
from nisweep.tasks.common import require_finite, scheme_of
from nisweep.tasks.variables import Result

_GOALS = (1e-4, 1e-6, 1e-8, 1e-10)
_CLEAR = 30  # an error is read once it is this far above the reference's own


class _References:
    """Always made in the same order, so that a point does not depend on those before it."""

    def __init__(self, p: Parameters) -> None:
        self.ladder, self.lock = Ladder(Lab(p)), threading.Lock()
        self.made: list[Reference] = []

    def __getitem__(self, level: int) -> Reference:
        with self.lock:
            while len(self.made) <= level:
                self.made.append(self.ladder.converge(_GOALS[len(self.made)]))
        return self.made[level]


_references = remembered(_References)


def accuracy(p: Parameters) -> Result:
    scheme_of(p)
    lab = Lab(p)
    run = lab.run(lab.own)
    require_finite(run.fields, run.t[-1])
    same_for_all = {"C": None, "dt": p.t_end, "dispersion": "spectral", "splitting": "strang"}
    references = _references(p.model_copy(update=same_for_all | {"seed": 0}))
    for level, goal in enumerate(_GOALS):
        reference = references[level]
        errors = lab.errors(run, reference.run)
        if errors.max() > _CLEAR * reference.uncertainty or reference.uncertainty > 3 * goal:
            break
    return {
        "error": errors.max(),
        "reference_error": reference.uncertainty,
        "t_final": run.t[-1],
        "t": run.t,
        "error_history": errors,
        "u": run.fields[-1],
    }
