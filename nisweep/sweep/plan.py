"""Every point of a sweep, checked, with the key under which it is stored."""

from dataclasses import dataclass
from itertools import product

from nisweep.errors import blaming
from nisweep.fingerprint import digest
from nisweep.inputs.samples import Samples
from nisweep.problem.background import recipe
from nisweep.problem.parameters import Parameters, validate
from nisweep.sweep.definition import Sweep, method_digest
from nisweep.tasks.registry import TASKS


@dataclass(frozen=True)
class Plan:
    """`points` and `keys` run over the sweep's axes in row-major order."""

    sweep: Sweep
    points: list[Parameters]
    keys: list[str]


def _key(point: Parameters, method: str) -> str:
    values = (getattr(point, name) for name in TASKS[point.task].parameters)
    return digest(point.task, method, *(v.digest if isinstance(v, Samples) else v for v in values))


def make_plan(sweep: Sweep) -> Plan:
    """Raises InputError for any point that cannot run, before work starts."""
    with blaming(sweep.source):
        points = [
            validate(Parameters, sweep.fixed | dict(zip(sweep.axes, values, strict=True)))
            for values in product(*sweep.axes.values())
        ]
        for point in {(recipe(p), p.theory, p.dispersion): p for p in points}.values():
            TASKS[point.task].check(point)
    method = method_digest(sweep.task)
    return Plan(sweep, points, [_key(point, method) for point in points])
