"""What the time-stepping tasks share."""

import numpy as np

from nisweep.measure.growth import Growth
from nisweep.problem.background import background
from nisweep.problem.grid import Grid
from nisweep.problem.parameters import Parameters
from nisweep.schemes.scheme import Scheme
from nisweep.tasks.pilot import resolution
from nisweep.tasks.variables import Result


class Diverged(ArithmeticError):
    """The field overflowed. Both steps conserve the norm, so only extreme input does this."""


def scheme_of(p: Parameters) -> Scheme:
    return Scheme(background(p), p.time_step, p.dispersion, p.splitting)


def noisy_field(p: Parameters) -> np.ndarray:
    u = background(p).field + p.noise * background(p).noise(p.seed)
    require_finite(np.linalg.norm(u) ** 2 * background(p).equation.G(np.ones(u.shape)), 0)
    return u


def require_finite(values: np.ndarray | float, t: float) -> None:
    if not np.isfinite(values).all():
        raise Diverged(f"the field overflowed by t = {t:.6g}")


def growth_result(p: Parameters, growth: Growth) -> Result:
    """Growth on a grid that does not resolve the field is reported, but is no verdict."""
    resolved, tail = resolution(background(p), p.engine)
    return {
        "verdict": ("unstable" if growth.unstable else "stable") if resolved else "under-resolved",
        "growth_rate": growth.rate,
        "growth_rate_error": growth.error,
        "growth_rate_paper": growth.mean_rate,
        "amplification": growth.amplification,
        "delay_time": growth.delay,
        "spectral_tail": tail,
        "resolved": float(resolved),
    }


def no_mode(grid: Grid) -> Result:
    return {
        "envelope": np.full(grid.shape, np.nan),
        "peak_position": np.nan,
        "mode_width": np.nan,
        "peak_wavenumber": np.nan,
    }
