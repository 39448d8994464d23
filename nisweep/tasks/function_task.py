"""The task that calls a user's own function with each point's arguments."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from nisweep.errors import InputError, blaming
from nisweep.functions import arguments, imports
from nisweep.functions.process import CallFailed, ask
from nisweep.functions.program import Objects, Program, packed, source_of
from nisweep.functions.results import UNNAMED, Output, Outputs
from nisweep.inputs.ranges import is_search
from nisweep.inputs.tolerance import by_name
from nisweep.tasks import function_calls, function_keys, function_remarks
from nisweep.tasks.finer_outputs import finer_name, with_finer
from nisweep.tasks.function_calls import Call, Setup
from nisweep.tasks.function_errors import refined
from nisweep.tasks.function_keys import Version
from nisweep.tasks.task import (
    COORDINATE,
    ERROR_BAR,
    FLAG,
    QUANTITY,
    SWEEP_KEYS,
    Cost,
    Label,
    Outcome,
    ParameterSpace,
    Stored,
    Task,
    failed,
)
from nisweep.tasks.variables import VARIABLES

_WORDS = {name: Label(VARIABLES[name].long_name) for name in ("status", "cause")}
_CONVERGED = Label("whether the error bars are within the tolerance", role=FLAG)
_VERSION = "-version-"
_COST = Cost(seconds=0.01, memory=0, stored=0)


def _is_swept_tolerance(given: Any) -> bool:
    if isinstance(given, Mapping):  # it may name quantities
        return {"start", "stop"} <= given.keys()
    return arguments.is_swept(given)


def _shown(given: Any) -> Any:
    """Return a key's value as a store records it: with no address, and no large array."""
    if isinstance(given, Mapping):
        return {str(key): _shown(value) for key, value in given.items()}
    if isinstance(given, list | tuple | range):
        return list(map(_shown, given))
    return given if isinstance(given, int | float | str | None) else arguments.text_of(given)


def _label(name: str, output: Output) -> Label:
    is_text, role = output.values.dtype.kind == "U", ""
    if output.is_coordinate:
        role = COORDINATE
    elif not (is_text or output.dims):
        role = QUANTITY
    return Label(output.long_name or name, output.dims, role=role, dtype="U" if is_text else "")


def _outcome(outputs: Outputs) -> Outcome:
    values = {name: output.values for name, output in outputs.items()}
    return Outcome({"status": "ok"}, values, {n: _label(n, one) for n, one in outputs.items()})


def _methods(program: Program, version: Version | None) -> tuple[str, str | None]:
    """Return the name of a program's method, and the one that nisweep 0.4 gave it."""
    if version:
        return f"{program.name}{_VERSION}{version.text}", f"{program.name}{_VERSION}{version.value}"
    earlier = program.released_digest and f"{program.name}-{program.released_digest[:12]}"
    return f"{program.name}-{program.digest[:12]}", earlier


class FunctionTask(Task[Call]):
    """The task that calls a user's function.

    Its method is the function's name with the digest of its code, or with the user's version.
    """

    name = function_calls.TASK
    declares_outputs = False
    has_cost_model = False

    def define(self, given: Mapping[str, Any], folder: Path) -> ParameterSpace[Call]:
        with blaming("function"):
            source = source_of(given.get("function"), folder)
        takes, objects = source.description, Objects()
        own, passed = function_keys.split(given, takes)
        arguments.check_names(passed, takes, (*function_keys.OWN_KEYS, *SWEEP_KEYS))
        fixed, axes = {}, {}
        for name, value in passed.items():
            with blaming(name):
                if not arguments.is_swept(value):
                    fixed[name] = arguments.single(value, objects)
                elif name in (*_WORDS, "series") or not name.isidentifier():
                    raise InputError("a store cannot have an axis of this name; choose another")
                else:
                    axes[name] = arguments.axis(value, objects)
            function_remarks.warn_of_widening(name, arguments.widened(value))
        defaults = {name: value for name, value in takes.defaults.items() if name not in passed}
        constant = defaults | {name: argument.value for name, argument in fixed.items()}
        values = {name: [one.value for one in axis.values()] for name, axis in axes.items()}
        factors = function_keys.factors_of(own, {n: [v] for n, v in constant.items()} | values)
        version = function_keys.version_of(own.get("version"))
        with blaming("function"):
            program = packed(source, objects)
        methods = _methods(program, version)
        setup = Setup(program, *methods, version is not None, defaults, factors)

        labels = {name: list(axis) for name, axis in axes.items()}
        tolerance: Any = own.get("tolerance")
        with blaming("tolerance"):
            if is_tolerance_swept := _is_swept_tolerance(tolerance):
                listed = arguments.axis(tolerance, objects)
                tolerance = labels["tolerance"] = list(map(function_keys.tolerance_of, listed))
            elif tolerance is not None:
                tolerance = function_keys.tolerance_of(tolerance)

        def point(at: dict[str, Any]) -> Call:
            swept = {name: axis[at[name]] for name, axis in axes.items()}
            return Call(setup, fixed | swept, at["tolerance"] if is_tolerance_swept else tolerance)

        ordered = {name: labels[name] for name in given if name in labels}
        tokens = {name: [one.token for one in axis.values()] for name, axis in axes.items()}
        tokens |= {name: [fixed[name].token] for name in sorted(fixed)}
        return ParameterSpace(
            {name: argument.value for name, argument in fixed.items()},
            ordered,
            point,
            _shown({**given, "function": program.title}),
            (setup.method, tokens, sorted(factors), tolerance),
            searched=tuple(name for name in ordered if is_search(given[name])),
            users_names=tuple(ordered),
            numbers={name: v for name, v in constant.items() if type(v) in (int, float)},
        )

    def check(self, points: Sequence[Call], name_of: Callable[[int], str]) -> None:
        """Do nothing, since no more is known of a function before it is called."""

    def outputs(self, point: Call) -> dict[str, Label]:
        if point.tolerance is None:
            return dict(_WORDS)
        used = {f"{name}_used": Label(f"{name} that was taken") for name, _ in point.setup.factors}
        return _WORDS | {"converged": _CONVERGED} | used

    def always_stored(self, point: Call) -> tuple[str, ...]:
        return tuple(self.outputs(point))

    def measures_errors(self, point: Call) -> bool:
        return bool(point.setup.factors)

    def key_for_errors(self, point: Call) -> str | None:
        return None if point.setup.factors else "`refine`, as in `refine: {dt: 0.5}`,"

    def remarks(self, points: Sequence[Call], others: Iterable[dict[str, Any]]) -> list[str]:
        first = points[0]
        usable = (record for record in others if not self._change_since(record, first))
        return [
            *function_remarks.retyped(map(self.record, points), usable),
            *function_remarks.refinement(first.setup.factors, first.setup.defaults | first.values),
        ]

    def run(self, point: Call, threads: int) -> Outcome:
        def call(settings: dict[str, Any]) -> Outputs:
            request = "call", point.values | settings
            return ask(point.setup.program.code, request, threads)

        try:
            return self._refined(point, call) if point.setup.factors else _outcome(call({}))
        except CallFailed as error:
            return failed(function_remarks.with_hint_at_texts(str(error), point.values))

    def _refined(self, point: Call, call: Any) -> Outcome:
        """Return the outcome of a call with its error bars, refined to any tolerance."""
        factors, known = dict(sorted(point.setup.factors)), point.setup.defaults | point.values
        tolerance = None if point.tolerance is None else by_name(point.tolerance)
        start = {name: known[name] for name in factors}
        found = refined(call, start, factors, tolerance, has_seed="seed" in known)
        values: dict[str, Any] = {}
        labels = {name: label for name, label in self.outputs(point).items() if name not in _WORDS}
        if tolerance is not None:
            values = {f"{name}_used": value for name, value in found.settings.items()}
            values["converged"] = found.cause is None
        for name, error in found.errors.items():
            meaning = f"estimated bound on the error of {name}"
            values[f"{name}_error"] = error
            labels[f"{name}_error"] = Label(meaning, found.outputs[name].dims, role=ERROR_BAR)
        outputs = {f"{n}_{UNNAMED}" if n in values else n: one for n, one in found.outputs.items()}
        words, own_values, own_labels = _outcome(outputs)
        cause = {"cause": why} if (why := found.cause or found.warning) else {}
        outcome = Outcome(words | cause, {**own_values, **values}, {**own_labels, **labels})
        renamed = tuple(finer_name(name) for name in found.outputs if name in values)
        return with_finer(
            outcome, {n: v for n, v in found.finer.items() if not n.startswith(renamed)}
        )

    def cost(self, point: Call) -> Cost:
        return _COST

    def record(self, point: Call) -> dict[str, Any]:
        setup = point.setup
        given = {name: arguments.as_recorded(value) for name, value in point.values.items()}
        own: dict[str, Any] = {"name": setup.program.title, "refine": dict(setup.factors)}
        own |= {"defaults": point.implied} if setup.has_version else {}
        own |= imports.recorded(setup.program.code)
        return {self.name: own | {"tolerance": point.tolerance}} | given

    def method(self, point: Call, as_of: str | None = None) -> str:
        setup = point.setup
        is_present = as_of == setup.released_method and not setup.has_version
        return as_of if as_of and not is_present else setup.method

    def released_method(self, point: Call, method: str) -> str | None:
        setup = point.setup
        return setup.released_method if method == setup.method != setup.released_method else None

    def why_recomputed(self, old: str, new: str) -> str:
        if _VERSION in old or _VERSION in new:
            cause = "the function or its `version` has changed"
        else:
            cause = "the function, one of your modules that it imports, or a value that it uses "
            cause += "has changed"
        return f"{cause}: it is method {new}, and they are of method {old}"

    def key(self, point: Call, method: str) -> str:
        return point.key(method)

    def other_keys(self, point: Call, method: str) -> Iterable[str]:
        return point.aliases(method)

    def aliases(self, stored: Stored) -> Iterable[str]:
        return [function_calls.alias_of(stored)] if self.name in stored.record() else []

    def serves(self, stored: Stored, point: Call) -> bool:
        # Only nisweep 0.4, which recorded no defaults, took the version 1.10 for 1.1.
        is_misread = stored.method == self.released_method(point, point.setup.method)
        if is_misread and "defaults" in stored.record()[self.name]:
            return False
        return function_calls.means_the_same(stored, point)

    def _change_since(self, record: Mapping[str, Any], point: Call) -> str | None:
        if point.setup.has_version:
            return None
        return imports.change_since(record[self.name], point.setup.program.code)

    def why_stale(self, stored: Stored, point: Call) -> str | None:
        return None if point.setup.has_version else self._change_since(stored.record(), point)
