"""What a sweep needs to know of `solve`: its outputs, and the checks of what it observes."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nisweep.chain.elements import check_elements
from nisweep.errors import InputError, blaming
from nisweep.functions.process import CallFailed
from nisweep.inputs import formula
from nisweep.measure.observables import Observables
from nisweep.over_time.formulas import TimeFormulas, names_over_time, of_one_field
from nisweep.over_time.record import trial_record
from nisweep.over_time.timeline import Timeline
from nisweep.problem.background import background, recipe
from nisweep.problem.grid import AXES
from nisweep.problem.nested import Keys
from nisweep.problem.parameters import Parameters
from nisweep.problem.posed import T_FINAL, Problem
from nisweep.problem.space import Space
from nisweep.tasks import observed_function
from nisweep.tasks.common import scheme_of
from nisweep.tasks.equation_task import EquationTask
from nisweep.tasks.observed_function import method_mark, with_shipped_functions, without_mark
from nisweep.tasks.point import require_energy
from nisweep.tasks.posing import posed
from nisweep.tasks.solve_parameters import AUTO, SolveParameters
from nisweep.tasks.task import (
    ERROR_BAR,
    FLAG,
    QUANTITY,
    Cost,
    Outcome,
    ParameterSpace,
    Stored,
    failed,
)
from nisweep.tasks.variables import COMPONENT, VARIABLES, Variable

# A file may have had a quantity of such a name before nisweep had the output. It keeps the name.
_YIELDING = re.compile(r"splitting_used|domain_used|omega(_\w+)?_error")
OUTPUTS = {name: VARIABLES[name] for name in ("status", "cause")} | {
    "converged": Variable("whether the error bars are within the tolerance", role=FLAG),
    "dt_used": Variable(
        "time step that was taken: the longest of a chain, or the mean of adaptive ones"
    ),
    "rtol_used": Variable("local tolerance that was taken, where the steps were adaptive"),
    **{f"{a.N}_used": Variable(f"grid points along {a.x} that were taken") for a in AXES},
    **{f"{a.L}_used": Variable(f"length along {a.x} that was taken") for a in AXES},
    "splitting_used": Variable("splitting that was taken", is_text=True),
    "domain_used": Variable("how the error bars take the box: open or physical", is_text=True),
    "u_error": Variable("relative L2 error of the field", role=QUANTITY),
    T_FINAL: VARIABLES[T_FINAL]._replace(role=QUANTITY),
    "S_used": VARIABLES["S_used"],
    "omega": VARIABLES["omega"],
    "t": VARIABLES["t"],
    "u": VARIABLES["u"],
    "u_hat": Variable("Fourier transform of the final field", ("k",)),
    "snapshot_time": VARIABLES["snapshot_time"],
    "u_history": Variable("field at each snapshot", ("snapshot", "x")),
}


def _error_bar_of(name: str) -> dict[str, Variable]:
    return {f"{name}_error": Variable(f"estimated bound on the error of {name}", role=ERROR_BAR)}


def _own_outputs(p: SolveParameters) -> dict[str, Variable]:
    """Return the outputs that a point has beside the user's quantities."""
    is_given = {
        "converged": p.tolerance,
        "rtol_used": p.tolerance and p.splitting in (AUTO, "rk45ip"),
        **{
            f"{key}_used": p.tolerance and axis in p.grid.names
            for axis in AXES
            for key in (axis.N, axis.L)
        },
        "splitting_used": p.tolerance,
        "domain_used": p.has_error_bars,
        "u_error": p.has_error_bars and not p.observe,
        T_FINAL: p.stop_when,
        "S_used": p.S,
        "omega": False,
        "t": p.observe and p.samples,
        "u": p.fields,
        "u_hat": p.fields,
        "snapshot_time": p.snapshots,
        "u_history": p.snapshots,
    }
    outputs = {name: variable for name, variable in OUTPUTS.items() if is_given.get(name, True)}
    outputs |= _error_bar_of(T_FINAL) if p.stop_when and p.has_error_bars else {}
    for name, part in p.single_fields().items():
        if part.norm and part.starts_from_stationary:
            omega, meaning = f"omega_{name}", f"frequency of {name} in the stationary state"
            outputs |= {omega: Variable(meaning)} if name else {(omega := "omega"): OUTPUTS[omega]}
            outputs |= _error_bar_of(omega) if p.has_error_bars else {}
    if not p.components:
        return outputs
    return {
        name: one._replace(dims=(*one.dims[:-1], COMPONENT, one.dims[-1])) if one.on_grid else one
        for name, one in outputs.items()
    }


def _outputs_of(p: SolveParameters, name: str, text: str) -> dict[str, Variable]:
    """Return the outputs that one of the user's quantities gives."""
    outputs = {name: Variable(text, role=QUANTITY)}
    if p.has_error_bars:
        outputs |= _error_bar_of(name)
    if p.samples and name not in names_over_time(p.observe):
        outputs[f"{name}_history"] = Variable(f"{text}, against the time", ("t",))
    return outputs


def check_point(point: Parameters) -> None:
    """Raise InputError unless the point's method and quantities suit its equation."""
    assert isinstance(point, SolveParameters)
    point = posed(point)
    if "dt" in point.chosen:
        point = point.model_copy(update={"dt": 1e-9 * point.time_step})
    scheme_of(point)
    require_energy(point, *(stage.system for stage in background(point).acting))


class SolveTask(EquationTask):
    """The task whose outputs the user names. Its stores have only the axes that are swept."""

    model = SolveParameters

    def variables(self, point: Parameters) -> Mapping[str, Variable]:
        assert isinstance(point, SolveParameters)
        variables = _own_outputs(point)
        for name, text in point.observe:
            variables |= _outputs_of(point, name, str(text))
        return variables

    def always_stored(self, point: Parameters) -> tuple[str, ...]:
        variables = self.variables(point).items()
        return ("status", "cause", *(name for name, variable in variables if variable.role))

    def measures_errors(self, point: Any) -> bool:
        return bool(point.has_error_bars)

    def key_for_errors(self, point: Parameters) -> str | None:
        assert isinstance(point, SolveParameters)
        return None if point.has_error_bars else "`error_bars: true`"

    def define(self, given: Mapping[str, Any], folder: Path) -> ParameterSpace[Parameters]:
        keeps_fields = not given.get("observe") or bool(given.get("snapshots"))
        keys = with_shipped_functions(given, folder)
        space = super().define({"fields": keeps_fields} | keys, folder)
        first: Any = space.first_point
        results = {name for name, one in self.variables(first).items() if one.role or one.dims}
        for name in results & space.axes.keys() - _own_outputs(first).keys():
            raise InputError(f"observe: {name}: a swept key has this name; choose another")
        return replace(
            space,
            shown={name: space.shown.get(name, given[name]) for name in given},
            identity=(space.identity, mark)
            if (mark := method_mark(first.observe))
            else space.identity,
            users_names=(*space.users_names, *dict(first.observe)),
        )

    def check_keys(self, point: Parameters) -> None:
        assert isinstance(point, SolveParameters)
        with blaming("observe"):
            self._check_names(point)
            _check_formulas(point)
        if point.stop_when is not None:
            with blaming("stop_when"):
                formula.parse(point.stop_when)
            _try_over_time(_trial_observables(point), Problem.of(point).observe, may_stop=True)
        check_elements(point.stages, _trial_observables(point))

    def _check_names(self, p: SolveParameters) -> None:
        taken = self.names_in_store(p.model_copy(update={"observe": ()})) | {"sample"}
        taken = {name for name in taken if not _YIELDING.fullmatch(name)}
        for name, text in p.observe:
            for output in taken & (outputs := _outputs_of(p, name, text).keys()):
                raise InputError(f"{name}: the store has another '{output}'; choose another name")
            taken |= outputs

    def may_run_in_driver(self, point: Parameters) -> bool:
        assert isinstance(point, SolveParameters)
        return not method_mark(point.observe)

    def run(self, point: Parameters, threads: int) -> Outcome:
        try:
            return super().run(point, threads)
        except CallFailed as error:
            return failed(str(error))

    def method(self, point: Parameters, as_of: str | None = None) -> str:
        assert isinstance(point, SolveParameters)
        if as_of is None:
            return super().method(point) + method_mark(point.observe)
        return super().method(point, as_of)

    def released_method(self, point: Any, method: str) -> str | None:
        return observed_function.released_method(point.observe, method)

    def record(self, point: Any) -> dict[str, Any]:
        return super().record(point) | {"observe": observed_function.as_recorded(point.observe)}

    def why_stale(self, stored: Stored, point: Any) -> str | None:
        return observed_function.why_stale(point.observe, stored.record)

    def successor(self, method: str, recorded: Callable[[], dict[str, Any]]) -> str:
        """Return the present method of a stored point, unless it observes a user's function.

        Whether such a function has changed cannot be told without importing it.
        """
        return super().successor(method, recorded) if without_mark(method) == method else method

    def why_recomputed(self, old: str, new: str) -> str:
        if without_mark(old) != without_mark(new):
            return super().why_recomputed(old, new)
        return (
            "a function in `observe`, something that it uses, or its `version` has changed: it is "
            f"method {new}, and they are of method {old}"
        )

    def cost(self, point: Parameters) -> Cost:
        """Return the cost of a run, or with error bars that of a run and its finer neighbours."""
        assert isinstance(point, SolveParameters)
        cost, wider = super().cost(point), 2**point.dimensions
        if not point.has_error_bars:
            return cost
        runs = 3 + 1.5**point.dimensions + wider
        return cost._replace(
            seconds=runs * cost.seconds,
            memory=(wider + 1) * cost.memory,
            may_grow=point.tolerance is not None,
        )


def refuse_over_time(p: SolveParameters, command: str) -> None:
    """Raise InputError if a point needs more of a run than a command that judges fields gives."""
    keys = [f"observe: {name}" for name in names_over_time(p.observe)]
    for key in keys + ["stop_when"] * bool(p.stop_when):
        raise InputError(
            f"{key}: `{command}` judges the field at given times, and nothing that is found over "
            "time; leave this out, or get its error from `error_bars: true`"
        )


def _trial_observables(p: SolveParameters) -> Observables:
    """Return the point's quantities without a field, to check their formulas."""
    numbers = dict(p.constants), Space(recipe(p), p.grid).coefficients | p.trial_results
    return Observables(
        p.observe, p.grid, np.empty(0), *numbers, lambda *_: 0.0, [*dict(p.components)]
    )


def _try_over_time(trial: Observables, observe: Keys, may_stop: bool) -> None:
    """Evaluate the quantities over time on a made-up record, which raises InputError if wrong."""
    formulas = TimeFormulas(trial.with_formulas(observe).on_small_grid(), may_stop)
    with np.errstate(all="ignore"):
        Timeline(formulas, trial_record(formulas)).values()


def _check_formulas(p: SolveParameters) -> None:
    """Evaluate the formulas on a small grid, which raises InputError for one that is wrong."""
    trial = _trial_observables(p)
    trial.with_formulas(of_one_field(p.observe)).kinds()
    if names_over_time(p.observe):
        _try_over_time(trial, p.observe, may_stop=False)
    for name, text in p.observe:
        for hidden in sorted(formula.names(text) & trial.constants.keys() & {*trial.varies_with}):
            warnings.warn(
                f"observe: {name}: '{hidden}' is your constant here, which hides nisweep's own",
                stacklevel=2,
            )
