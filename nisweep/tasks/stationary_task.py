"""What a sweep needs to know of `stationary`: its outputs, its checks and its cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.problem.grid import AXES
from nisweep.problem.parameters import Parameters
from nisweep.tasks.follow import Follow
from nisweep.tasks.solve_task import OUTPUTS, SolveTask
from nisweep.tasks.stationary_parameters import StationaryParameters, without_keys_of_runs
from nisweep.tasks.task import ERROR_BAR, QUANTITY, Cost, ParameterSpace
from nisweep.tasks.variables import COMPONENT, Variable

_CHECKED = 24  # of a sweep's points; any other that cannot run fails by itself
_KRYLOV_BYTES = 2**28


def _numbers(p: StationaryParameters) -> dict[str, Variable]:
    """Return the outputs that may have an error bar. One that is given is no quantity."""
    found = {name: Variable(str(text), role=QUANTITY) for name, text in p.observe}
    plain = ["found", *(key for key in ("norm", "omega") if vars(p)[key] is not None)]
    found |= {
        n: Variable(meaning, role="" if n in plain else QUANTITY)
        for n, meaning in p.results.items()
    }
    return found | (
        {"eigenvalue": Variable(p.results["eigenvalue"], ("mode",))} if p.n_modes else {}
    )


class StationaryTask(SolveTask):
    """The task that finds a stationary state, and its stability."""

    model = StationaryParameters

    def variables(self, point: Any) -> Mapping[str, Variable]:
        variables = {name: OUTPUTS[name] for name in ("status", "cause")} | _numbers(point)
        for name, one in _numbers(point).items() if point.has_error_bars else ():
            meaning = f"estimated bound on the error of {name}"
            variables[f"{name}_error"] = Variable(meaning, one.dims, "" if one.dims else ERROR_BAR)
        used = [f"{key}_used" for axis in AXES[: point.dimensions] for key in (axis.N, axis.L)]
        names = ["domain_used"] * point.has_error_bars + ["converged", *used] * bool(
            point.tolerance
        )
        variables |= {name: OUTPUTS[name] for name in names}
        fields = {"u": ("stationary state", "x"), "u_hat": ("its Fourier transform", "k")}
        for name, (meaning, dim) in fields.items() if point.fields else ():
            variables[name] = Variable(meaning, (COMPONENT, dim) if point.components else (dim,))
        return variables

    def always_stored(self, point: Parameters) -> tuple[str, ...]:
        return (*super().always_stored(point), "found")

    def define(self, given: Mapping[str, Any], folder: Path) -> ParameterSpace[Parameters]:
        with blaming("follow"):
            keys = without_keys_of_runs(given) | {"follow": Follow.of(given)}
        if given.get("dimensions", 1) == 1:  # the state is then small enough to keep
            keys.setdefault("fields", True)
        space = super().define(keys, folder)
        shown = {n: v if n == "follow" else space.shown.get(n, v) for n, v in given.items()}
        return replace(space, shown=shown)

    def check(self, points: Sequence[Parameters], name_of: Callable[[int], str]) -> None:
        places = np.unique(np.linspace(0, len(points) - 1, _CHECKED).astype(int)).tolist()
        super().check([points[place] for place in places], lambda n: name_of(places[n]))

    def _check_names(self, p: Any) -> None:
        """Raise InputError unless each quantity's name is free, or may replace a result's."""
        bare = p.model_copy(update={"observe": ()})
        taken = self.names_in_store(bare) - p.own_results.keys()
        taken |= {"found", "growth_rate", "eigenvalue"}
        taken |= {f"{name}_error" for name, _ in p.observe if p.has_error_bars}
        for name in taken.intersection(dict(p.observe)):
            raise InputError(f"{name}: the store has another '{name}'; choose another name")

    def cost(self, point: Any) -> Cost:
        values = point.size * (len(point.components) or 1)
        steps = 1 + 10 * bool(point.follow)
        seconds = 0.01 * steps + values * 2e-5 * (steps + point.n_modes)
        modes = 25 * (point.n_modes + 4) * bool(point.n_modes)
        memory = 16 * values * (70 + modes) + min(4000 * values, _KRYLOV_BYTES)
        more = 2**point.dimensions if point.has_error_bars else 1
        stored = 8 * (40 + 3 * point.n_modes + 4 * values * point.fields)
        return Cost(more**2 * seconds, more * memory, stored, point.size, bool(point.tolerance))
