"""The keys `statistics` and `precision`: how they are read, and what their formulas may use.

`ensembles.py` reads the seeds, `estimates.py` writes the store's group, and `precision.py` chooses
how many seeds to take.
"""

import keyword
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs import formula, syntax
from nisweep.inputs.tolerance import positive
from nisweep.measure.statistic import (
    FIELD,
    SEED,
    Dims,
    Statistic,
    Vocabulary,
    bind_statistics,
    of_all_seeds,
)
from nisweep.tasks.stored_fields import StoredField, is_coordinate, numbers_of
from nisweep.tasks.task import Label
from nisweep.tasks.variables import WORDS

if TYPE_CHECKING:
    from nisweep.sweep.definition import Sweep

GROUP, SEEDS_USED = "statistics", "seeds_used"
SUFFIXES = ("", "_sampling_error", "_error")  # of the arrays of each statistic


def read_statistics(given: Any) -> dict[str, str]:
    """Return the formula of each statistic, or raise InputError."""
    if not isinstance(given, Mapping | None):
        raise InputError("expected names with their formulas, as {chance: average(peak > 2)}")
    for name in given or ():
        if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
            raise InputError(f"{name!r} cannot be a name in a formula")
        if len((name + SUFFIXES[1]).encode()) > limits.NAME_BYTES:
            raise InputError(f"{name}: this name is too long for a folder of the store")
    return {name: str(text) for name, text in (given or {}).items()}


def read_precision(given: Any, statistics: Mapping[str, str]) -> dict[str, float]:
    """Return the sampling error that is wanted of some statistics, or raise InputError."""
    if not isinstance(given, Mapping | None) or (given and not statistics):
        raise InputError("expected names from `statistics` with their errors, as {chance: 0.05}")
    precision = {}
    for name, error in (given or {}).items():
        if name not in statistics:
            raise InputError(
                f"no statistic is called '{name}'; {suggestion(str(name), statistics)}"
            )
        with blaming(name):
            precision[name] = positive(error)
    return precision


def array_names(statistics: Mapping[str, str]) -> list[str]:
    """Return the names of the results in the group of these statistics."""
    names = [name + suffix for name in statistics for suffix in SUFFIXES]
    return [*names, SEEDS_USED] if names else []


def shared_numbers(sweep: "Sweep", at: Mapping[str, Any], point: Any) -> dict[str, Any]:
    """Return the numbers that all seeds share with the point at these values of the axes."""
    given = (sweep.space.numbers | sweep.cases.completed(at)).items()
    numbers = {name: float(value) for name, value in given if isinstance(value, int | float)}
    return {name: value for name, value in (numbers_of(point) | numbers).items() if name != SEED}


def dims_of(statistic: Statistic, field: StoredField | None) -> Dims:
    """Return a statistic's own dimensions in a store."""
    return field.dims[statistic.variable] if field and statistic.variable else statistic.dims


def _try_out(statistic: Statistic, field: StoredField, numbers: Mapping[str, Any]) -> None:
    """Evaluate a statistic of a made-up field, which raises InputError if it is wrong."""
    small = field.on_small_grid()
    known = dict.fromkeys(statistic.reads, np.ones((1, *small.grid.shape)))
    known[FIELD] = np.ones((1, len(field.components) or 1, *small.grid.shape), complex)
    with np.errstate(all="ignore"):
        means = {key: small.scope(numbers, known).value(t) for key, t in statistic.terms.items()}
        means = {key: mean + np.zeros((1, *small.grid.shape)) for key, mean in means.items()}
        small.scope(numbers, means | of_all_seeds(means)).value(statistic.outer)


def bound(
    sweep: "Sweep", outputs: Mapping[str, Label], definitions: Mapping[str, Any] = {}
) -> dict[str, Statistic]:
    """Return a sweep's statistics of points with these outputs, or raise InputError.

    The `definitions` of names, such as `wavelength`, are the first point's unless they are given.
    """
    point, labelling = sweep.space.first_point, {*sweep.axes, *sweep.cases.columns}
    field = StoredField.of(point, outputs)
    hidden = {*WORDS, *(field.names.keys() & {FIELD, "u_hat"} if field else ())}
    # A function's result hides its argument of that name, whether or not that is swept.
    hidden |= labelling if sweep.task.declares_outputs else {SEED}
    results = {n: one.dims for n, one in outputs.items() if not (one.is_text or n in hidden)}
    results |= {} if isinstance(sweep.axes[SEED][0], str) else {SEED: ()}
    numbers = shared_numbers(sweep, {name: axis[0] for name, axis in sweep.axes.items()}, point)
    numbers |= definitions
    of_field = (field.names, {dims: v for v, dims in field.dims.items()}) if field else ()
    statistics = bind_statistics(sweep.statistics, Vocabulary(results, numbers, *of_field))
    for name in formula.CONSTANTS.keys() & results.keys():
        if any(name in statistic.reads for statistic in statistics.values()):
            message = f"statistics: `{name}` is a result or a dimension here, and not the constant"
            warnings.warn(message, stacklevel=2)
    dims = tuple({dim for statistic in statistics.values() for dim in dims_of(statistic, field)})
    places = {
        n for n, one in outputs.items() if is_coordinate(n, one, point) and {*one.dims} & {*dims}
    }
    places |= {*dims, *(field.coordinates(dims) if field else ())}
    names = [*labelling, *places, *array_names(sweep.statistics)]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(
            f"their group in the store would have two things called '{name}'; rename one"
        )
    for name, statistic in statistics.items():
        if field and statistic.uses_grid:
            with blaming(name):
                _try_out(statistic, field, numbers)
    return statistics


def _likely_outputs(sweep: "Sweep") -> dict[str, Label]:
    """Return the outputs that a point has, or for a function those that its statistics suggest."""
    if sweep.task.declares_outputs:
        return sweep.task.outputs(sweep.space.first_point)
    names: set[str] = set()
    for name, text in sweep.statistics.items():
        with blaming(name):
            names |= {*syntax.operands(text)}
    known = map(
        formula.as_parsed,
        (*formula.CONSTANTS, *sweep.space.numbers, *sweep.axes, *sweep.cases.columns),
    )
    return dict.fromkeys(names.difference(known), Label(""))


def check_statistics(sweep: "Sweep") -> None:
    """Raise InputError for what shows to be wrong with a sweep's statistics before it has run."""
    if not sweep.statistics:
        return
    if sweep.precision and sweep.search:
        raise InputError("precision: cannot be used with a search, which chooses the points itself")
    with blaming("statistics"):
        if SEED not in sweep.axes:
            raise InputError("needs the axis `seed`, as in `seed: {start: 1, stop: 100, step: 1}`")
        if GROUP in (
            *sweep.axes,
            *sweep.cases.columns,
            *sweep.task.outputs(sweep.space.first_point),
        ):
            raise InputError("their group in the store has this name; rename your own array")
        bound(sweep, _likely_outputs(sweep))
