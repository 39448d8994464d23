"""The runs behind a piece of advice: one problem at many steps, on every core."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from nisweep.advice.result import Instability
from nisweep.errors import InputError
from nisweep.inputs.samples import Samples, from_arrays
from nisweep.problem.background import background
from nisweep.problem.parameters import Parameters
from nisweep.schemes.engines import fields_at, start
from nisweep.tasks.common import scheme_of
from nisweep.tasks.pilot import resolution
from nisweep.tasks.registry import compute
from nisweep.tasks.variables import Result

_CLEAN_MODE = 1e4  # growth after which one mode stands clear of the noise
_DAMAGE = 1e-2


class Trials:
    """Compiled steps release the GIL, so threads serve, and no cluster has to start."""

    def __init__(self, problem: Parameters, pool: Executor, report: Callable[[str], None]) -> None:
        self.problem, self.pool, self.report = problem, pool, report

    def _at(self, dt: float, **changes: Any) -> Parameters:
        return self.problem.model_copy(update={"C": None, "dt": dt} | changes)

    def _follow(self, dt: float, seed: int, stop: float, **changes: Any) -> Result:
        result = compute(self._at(dt, seed=seed, stop_amplification=stop, **changes))
        if result["status"] != "ok":
            raise InputError(f"initial: {result['cause']}")
        return result

    def growth(self, runs: Iterable[tuple[float, int]], stop: float) -> list[float]:
        """How much the error grows in each (dt, seed) run, which ends on reaching `stop`."""
        results = self.pool.map(lambda run: self._follow(run[0], run[1], stop), runs)
        return [float(result["amplification"]) for result in results]

    def instability(self, dt: float, seed: int, max_growth: float) -> Instability:
        """Runs on past t_end if need be, until the mode is clean."""
        p = self.problem
        run = self._follow(dt, seed, max(_CLEAN_MODE, max_growth), t_end=5 * (p.t_end or 0))
        peak = background(p).grid.spectrum(background(p).field).max()
        rate = run["growth_rate"] or max(run["growth_rate_paper"], 1e-300)
        damage = run["t_final"] + np.log(_DAMAGE * peak / run["amplitude"][-1]) / rate
        return Instability(
            dt=dt,
            C=(dt / p.dx) ** 2,
            growth_rate=float(rate),
            # The run's own radiation may seed the mode more strongly than the noise does.
            damage_time=float(max(0, np.fmin(damage, run["saturation_time"] + np.log(10) / rate))),
            peak_position=float(run["peak_position"]),
            peak_wavenumber=float(run["peak_wavenumber"]),
            localised=bool(run["mode_width"] < p.L / 4),
        )

    def halving_error(self, dt: float) -> tuple[float, float]:
        """Relative change of the final u, and of |u|, when every step is taken as two."""
        p, steps = self.problem, self._at(dt).steps

        def final(split: int) -> np.ndarray:
            stepper = start(scheme_of(self._at(dt / split)), background(p).field, p.engine)
            return next(fields_at(stepper, p.N, np.array([steps * split])))[0]

        coarse, fine = self.pool.map(final, (1, 2))
        differences = np.linalg.norm([coarse - fine, abs(coarse) - abs(fine)], axis=1)
        error, modulus_error = differences / np.linalg.norm(fine)
        return float(error), float(modulus_error)

    def sufficient_N(self) -> int | None:
        """The first doubling of N that resolves the field."""
        p = self.problem
        placed = {
            name: from_arrays(value.values, background(p).grid.x)
            for name, value in p
            if isinstance(value, Samples) and value.x is None
        }
        for doublings in range(1, 7):
            N = p.N * 2**doublings
            self.report(f"trying N = {N}")
            with warnings.catch_warnings(action="ignore"):
                if resolution(background(p.model_copy(update=placed | {"N": N})), p.engine)[0]:
                    return N
        return None
