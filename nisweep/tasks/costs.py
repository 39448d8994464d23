"""Rough models of the time and the memory that a point of the equation needs.

They decide how points are batched and how many run at once, and never a result.
"""

from nisweep.problem.parameters import Parameters
from nisweep.problem.space import uses_time

_ADAPTIVE_STEPS = 1000  # a guess


def _components(p: Parameters) -> int:
    return len(getattr(p, "components", ())) or 1


def stepping_seconds(p: Parameters) -> float:
    """Return the time of one run that is measured `samples` times."""
    nanoseconds = 45 if p.engine == "numpy" else 1.2 if p.dispersive_step.is_factored else 4
    nanoseconds *= p.integrator.transforms * p.dimensions * _components(p)
    overhead = 30e-6 if p.engine == "numpy" else 1e-7
    samples = min(p.steps, p.samples + 50)
    steps = max(p.steps, _ADAPTIVE_STEPS) if p.integrator.is_adaptive else p.steps
    stages = len(getattr(p, "stages", ())) * getattr(p, "repeat", 1)
    stepping = steps * (p.size * nanoseconds * 1e-9 + overhead) + stages * (1e-4 + p.size * 1e-8)
    return 1e-3 + stepping + samples * p.size * 2e-8


def phase_seconds(p: Parameters) -> float:
    """Return the time of a run that is measured after every step."""
    return stepping_seconds(p) + p.steps * p.size * 3e-8


def kdv_seconds(p: Parameters) -> float:
    """Return the time of the KdV run and of its dense eigen solve."""
    return p.steps * (1e-4 + p.N * 2e-7) + (p.N / 1024) ** 3


def eigen_seconds(p: Parameters) -> float:
    """Return the time of an eigen solve."""
    if p.theory in ("von-neumann", "box"):
        return 2e-3
    if p.dimensions > 1:
        return 1e-4 * p.size
    return 0.02 + (0.5 if p.theory == "discrete" else 0.1) * (p.N / 1024) ** (1 if p.S else 2.5)


def peak_bytes(p: Parameters, copies: int, snapshots: int) -> int:
    """Return a point's peak memory, if the task's simplest point holds so many fields at once.

    The numbers of further copies come from measured peaks, and lean high.
    """
    copies += 2 * snapshots
    if p.starts_from_stationary:
        copies += 3
    if getattr(p, "observe", None):
        copies += 4
    if any(
        uses_time(p, text) for text in (p.potential, p.nonlinearity, p.dispersion_relation, p.drive)
    ):
        copies += 4
    stages = 8 if p.integrator.is_explicit or p.engine == "numpy" or p.drive != "0" else 0
    if p.integrator.is_adaptive or _components(p) > 1:
        stages = 14
    copies += stages
    if p.boundary != "periodic" and not p.dispersive_step.is_tridiagonal(p.dimensions):
        copies += (4 + stages) * 2**p.dimensions  # the stepper works on the field and its images
    steppers = len({keys for keys in getattr(p, "stages", ()) if "duration" in dict(keys)})
    return 16 * p.size * _components(p) * (copies + steppers * (4 + stages))


def stored_bytes(p: Parameters, snapshots: int) -> int:
    """Return the size of a point's results."""
    series = 4 * min(p.steps, p.samples + 50) if p.t_end else 100
    fields = p.size * _components(p) * (3 + p.n_modes + 2 * snapshots) if p.fields else 0
    return 8 * (30 + series + fields)
