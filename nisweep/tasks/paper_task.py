"""The base class of the tasks that study a scheme, with the paper's axes and common outputs."""

from collections.abc import Mapping
from typing import Any

from nisweep.errors import InputError
from nisweep.problem.background import background
from nisweep.problem.parameters import Parameters
from nisweep.tasks.equation_task import EquationTask
from nisweep.tasks.variables import INDEX_OF, VARIABLES, WORDS, Result, Variable


class PaperTask(EquationTask):
    """A task whose stores have the axes (C, N, L, seed, S), and outputs from `VARIABLES`."""

    def variables(self, point: Parameters) -> Mapping[str, Variable]:
        return VARIABLES

    def always_stored(self, point: Parameters) -> tuple[str, ...]:
        return (*WORDS, "growth_rate")

    def judges_stability(self, point: Parameters) -> bool:
        return bool(point.samples) and self.name not in ("accuracy", "phase")

    def forced_axes(self, given: Mapping[str, Any]) -> list[str]:
        steps = [name for name in ("dt", "C") if given.get(name) is not None]
        if not steps:
            raise InputError("C, dt: give the time step as exactly one of them")
        return [steps[0], "N", "L", "seed", "S"]

    def names_in_store(self, point: Parameters) -> set[str]:
        """Return the store's own names. One newer than the first release counts only if used."""
        names = {*VARIABLES, *INDEX_OF.values(), "mode", "rank", "snapshot", "series"}
        if not point.snapshots:
            names -= {"snapshot", "snapshot_time", "u_history"}
        if point.dimensions < 3:
            names -= {"z", "kz", "m_z", "j_z"}
        return names

    def completed(self, point: Parameters, result: Result) -> Result:
        state, dt = background(point), point.time_step
        result |= {"C": point.C or (dt / point.dx) ** 2, "dt": dt, "S_used": state.S}
        if point.norm and point.starts_from_stationary:
            result["omega"] = state.omega
        if state.caveats:
            result["cause"] = "; ".join(filter(None, [result.get("cause"), *state.caveats]))
        return result
