"""The base class of the tasks on nisweep's own equation: how they check, key and run a point."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from nisweep.errors import InputError
from nisweep.fingerprint import digest
from nisweep.inputs.validation import validate
from nisweep.machine import available_memory, require_memory, threads_for, using_threads
from nisweep.memo import forget_if_large
from nisweep.problem.background import recipe, speed_on_grid
from nisweep.problem.caveats import held_back
from nisweep.problem.parameters import OPTIONAL, PROFILES, Parameters
from nisweep.tasks import costs, methods
from nisweep.tasks.blas import one_blas_thread
from nisweep.tasks.common import Diverged, scheme_of
from nisweep.tasks.equation_sweep import split_keys
from nisweep.tasks.field_layout import field_layout
from nisweep.tasks.finer_outputs import with_finer
from nisweep.tasks.meaning import Meaning, meaning_of
from nisweep.tasks.precheck import Precheck
from nisweep.tasks.task import (
    FINER,
    Axes,
    Cost,
    FieldLayout,
    Label,
    Outcome,
    ParameterSpace,
    Stored,
    Task,
    failed,
)
from nisweep.tasks.variables import WORDS, Result, Variable

_CHECKED_POINTS = 2**22  # a larger field is built only by the worker that has the memory for it
_SMALL_BYTES = 2**26
_STATE_SECONDS = 5e-6  # to find a stationary state, for each grid point in one dimension


def _warn_of_repeated_speeds(points: Sequence[Parameters]) -> None:
    """Warn if a periodic grid rounds different values of S to the same speed."""
    speeds: dict[tuple[float, float, str], dict[float, float]] = defaultdict(dict)
    for p in points if len({p.S for p in points}) > 1 else ():
        speeds[p.L, p.beta, p.boundary][p.S] = speed_on_grid(p)
    for (L, beta, _), used in speeds.items():
        if (count := len(set(used.values()))) < len(used):
            warnings.warn(
                f"S: the {len(used)} values give only {count} different speeds, as a period of "
                f"L = {L:g} allows only multiples of {4 * np.pi * abs(beta) / L:.4g}. Results have "
                "them as `S_used`. For a pulse that vanishes at the ends, `exact_speed: true` "
                "keeps S",
                stacklevel=2,
            )
            return


@dataclass(frozen=True)
class EquationTask(Task[Parameters]):
    """A task whose points are `Parameters`. Any change to its numbers needs a revision."""

    model: ClassVar[type[Parameters]] = Parameters

    name: str
    function: Callable[[Any], Result]
    uses: tuple[str, ...]  # those of the `OPTIONAL` parameters that can change its result
    source: tuple[str, ...]  # its numerical code, beyond `problem` and its own file
    seconds: Callable[[Parameters], float]
    copies: int  # of the field, in its memory at once
    check_point: Callable[[Parameters], object] = scheme_of  # raises on input that cannot run

    @cached_property
    def methods(self) -> methods.Methods:
        """The versions of this task's numerical code."""
        return methods.Methods(self.name, self.source)

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The names of the parameters that can change a result."""
        return frozenset({*self.model.model_fields} - {*OPTIONAL} | {*self.uses})

    def variables(self, point: Parameters) -> Mapping[str, Variable]:
        """Return the meaning and the dimensions of each output that the point may have."""
        raise NotImplementedError

    def forced_axes(self, given: Mapping[str, Any]) -> list[str]:
        """Return the keys that are axes of a store even if they are not swept."""
        return []

    def names_in_store(self, point: Parameters) -> set[str]:
        """Return the names that the task's own arrays, dimensions and groups may take."""
        labels = self.outputs(point)
        places = (name for axis in point.grid.names for name in (axis.x, axis.k) if point.fields)
        dims = (dim for label in labels.values() for dim in label.dims)
        return {*labels, *dims, *places, "series"}

    def define(self, given: Mapping[str, Any], folder: Path) -> ParameterSpace[Parameters]:
        keys = split_keys(self.model, given, folder, self.forced_axes(given))
        first = keys.point({name: values[0] for name, values in keys.axes.items()})
        groups = {f"N{N}" for N in keys.axes.get("N", [first.N]) if first.fields}
        for name in (self.names_in_store(first) | groups).intersection(keys.constant_axes):
            raise InputError(
                f"constants: {name}: the store has a variable of this name; choose another"
            )
        for name in groups.intersection(self.outputs(first)):
            raise InputError(
                f"observe: {name}: the group of the fields has this name; choose another"
            )
        # Checked values are quicker to check again, and files are read only once.
        plain = keys.fixed.keys() - keys.late - {"constants"}
        keys = replace(keys, fixed=keys.fixed | {name: getattr(first, name) for name in plain})
        fields = self.model.model_fields
        return ParameterSpace(
            keys.fixed,
            keys.axes,
            keys.point,
            keys.shown,
            (methods.by_content((keys.fixed, keys.profiles)), self.methods.latest()),
            {n: str(fields[n].description) for n in keys.axes if n not in keys.constant_axes},
            keys.searched,
            keys.constant_axes,
            {name: value for name, value in keys.known.items() if isinstance(value, float)},
        )

    def check_keys(self, point: Parameters) -> None:
        """Raise InputError for what is wrong at any point, and shows without building a field."""

    def check(self, points: Sequence[Parameters], name_of: Callable[[int], str]) -> None:
        self.check_keys(points[0])
        _warn_of_repeated_speeds(points)
        kinds = [(recipe(p), p.theory, p.dispersion, p.splitting) for p in points]
        check = Precheck(self.check_point)
        for place in {kind: place for place, kind in enumerate(kinds)}.values():
            if (point := points[place]).size <= _CHECKED_POINTS:
                try:
                    with held_back():  # each point gives its own as its `cause`
                        check(point)
                except InputError as error:
                    name = name_of(place)
                    raise InputError(f"{name}: {error}" if name else error) from None
            forget_if_large(point.size)

    def outputs(self, point: Parameters) -> dict[str, Label]:
        variables = self.variables(point).items()
        return {name: variable.label(point.dimensions) for name, variable in variables}

    def completed(self, point: Parameters, result: Result) -> Result:
        """Return a result with what the task adds to that of its function."""
        return result

    def compute(self, point: Parameters, threads: int = 1, also: str = "") -> Result:
        """Return one point's words and values by name, and `also` this entry of its result."""
        if (memory := self.cost(point).memory) > _SMALL_BYTES:
            require_memory(memory, available_memory())
        try:
            with (
                held_back(),
                one_blas_thread(),
                np.errstate(all="ignore"),
                using_threads(threads),
                fft.set_workers(threads_for(point.size)),
            ):
                if point.starts_from_stationary:  # a sweep has checked it only without its state
                    self.check_point(point)
                result = self.completed(point, self.function(point) | {"status": "ok"})
        except Diverged as error:
            result = dict(failed(str(error), "diverged").words)
            result |= {name: np.nan for name in self.always_stored(point) if name not in WORDS}
        variables = self.variables(point)
        return {
            name: value
            for name, value in result.items()
            if name == also or (name in variables and (point.fields or not variables[name].on_grid))
        }

    def run(self, point: Parameters, threads: int) -> Outcome:
        try:
            values = self.compute(point, threads, also=FINER)
        finally:
            forget_if_large(point.size)
        words = {name: values.pop(name) for name in WORDS if name in values}
        finer, variables = values.pop(FINER, {}), self.variables(point)
        labels = {name: variables[name].label(point.dimensions) for name in values}
        return with_finer(Outcome(words, values, labels), finer)

    def may_run_in_driver(self, point: Parameters) -> bool:
        return True

    def can_be_stopped(self, point: Parameters) -> bool:
        return "schemes" in self.source

    def cost(self, point: Parameters) -> Cost:
        snapshots = point.snapshots if "snapshots" in self.uses else 0
        memory = costs.peak_bytes(point, self.copies, snapshots)
        seconds = self.seconds(point)
        if point.starts_from_stationary:
            seconds += _STATE_SECONDS * (1000 + point.size * point.dimensions**2)
        return Cost(seconds, memory, costs.stored_bytes(point, snapshots), point.size)

    def record(self, point: Parameters) -> dict[str, Any]:
        return vars(point)

    def method(self, point: Parameters, as_of: str | None = None) -> str:
        with held_back():
            return self.methods.of(point, as_of)

    def newest(self, names: set[str]) -> str:
        return max(names, key=methods.version_in)

    def successor(self, method: str, recorded: Callable[[], dict[str, Any]]) -> str:
        if method == self.methods.latest():
            return method
        # The first release recorded nothing. A constant stands in for a profile from a file.
        values = recorded() or {"task": self.name, "dt": 1, "t_end": 1}
        values |= {name: "1" for name in PROFILES if "sha256" in str(values.get(name))}
        values |= {name: tuple(v) for name, v in values.items() if isinstance(v, list)}
        values |= {"constants": dict(values.get("constants", ())), "beta2": None}
        with suppress(InputError):  # a run says what is wrong with it
            # A revision of a file's reading does not affect its stand-in, and no method falls.
            found = self.method(validate(self.model, values))
            return method if methods.version_in(found) < methods.version_in(method) else found
        return method

    def why_recomputed(self, old: str, new: str) -> str:
        return self.methods.why_recomputed(old, new)

    def _used(self, splitting: str) -> frozenset[str]:
        if splitting in ("lie", "strang") or "splitting" in self.parameters:
            return self.parameters  # those two share their eigenvalues
        return self.parameters | {"splitting"}

    def _meaning(self, values: Mapping[str, Any]) -> Meaning:
        return meaning_of(values, self.model, self._used(values["splitting"]))

    def _released_key(self, point: Parameters, method: str, fields: bool) -> str:
        return methods.released_key(point, method, self._used(point.splitting), fields)

    def key(self, point: Parameters, method: str) -> str:
        meaning = self._meaning(vars(point))
        return digest(method, meaning.run, meaning.asked)

    def other_keys(self, point: Parameters, method: str) -> Iterator[str]:
        yield self._released_key(point, method, point.fields)
        if not point.fields:  # for the first release's points, which have no record
            yield self._released_key(point, method, True)
        yield digest(method, self._meaning(vars(point)).run)

    def aliases(self, stored: Stored) -> list[str]:
        record = stored.record()
        return [digest(stored.method, self._meaning(record).run)] if record else []

    def serves(self, stored: Stored, point: Parameters) -> bool:
        if stored.key.startswith(self._released_key(point, stored.method, point.fields)):
            return True
        if not (record := stored.record()):
            return True
        return self._meaning(record).serves(self._meaning(vars(point)), "cause" in stored.outputs)

    def field_layout(
        self, space: ParameterSpace[Parameters], axes: Axes, points: Sequence[Parameters]
    ) -> FieldLayout:
        return field_layout(axes, points, axes.keys() - space.long_names.keys())
