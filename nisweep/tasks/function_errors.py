"""Error bars for a user's function, from calls at finer resolutions."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nisweep.convergence.calls import Arguments, call_refinement, refined_call
from nisweep.convergence.estimate import SAFETY, Estimate, Sizes, added, largest
from nisweep.convergence.finer import FinerRuns, finer_runs
from nisweep.convergence.quantities import ROUND_OFF, Tolerance
from nisweep.functions.results import Output, Outputs
from nisweep.tasks.finer_outputs import finer_outputs

_SPLINE_DEGREE = 5


class Refined(NamedTuple):
    """The outputs of the chosen call, their error bars, its settings, and why these fall short."""

    outputs: Outputs
    errors: dict[str, np.ndarray]
    settings: dict[str, float]
    cause: str | None
    warning: str | None  # which does not keep it from having converged
    finer: dict[str, Any]  # the outputs of the finer calls


def _positions(outputs: Outputs, dim: str) -> np.ndarray | None:
    """Return a dimension's own coordinate, if values can be interpolated along it."""
    found = outputs.get(dim)
    if not (found and found.is_coordinate and found.dims == (dim,)):
        return None
    values = found.values
    if dim.endswith("index") and np.array_equal(values, np.arange(len(values))):
        return None  # pandas only numbers the rows
    if values.dtype.kind != "f" or not np.isfinite(values).all():
        return None
    return values if 1 < len(np.unique(values)) == len(values) else None


def _interpolated(values: np.ndarray, axis: int, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return values at other positions. Those more than a cell beyond the old ones are NaN."""
    from scipy.interpolate import make_interp_spline

    order = np.argsort(old)
    old, values = old[order], np.moveaxis(values, axis, 0)[order]
    # A spline of a higher degree would spread one NaN over the whole array.
    degree = min(_SPLINE_DEGREE, len(old) - 1) if np.isfinite(values).all() else 1
    result = make_interp_spline(old, values, degree, check_finite=False)(new)
    result[(new < 2 * old[0] - old[1]) | (new > 2 * old[-1] - old[-2])] = np.nan
    return np.moveaxis(result, 0, axis)


def _on_grid_of(first: Outputs, outputs: Outputs) -> Outputs:
    """Return outputs on the coordinates of the `first` call, along each dimension that has one."""
    outputs = dict(outputs)
    for dim in list(outputs):
        old, new = _positions(outputs, dim), _positions(first, dim)
        if old is None or new is None or np.array_equal(old, new):
            continue
        for name, output in [item for item in outputs.items() if dim in item[1].dims]:
            if output.values.dtype.kind == "U":  # texts have no values in between
                at = np.abs(old - new[:, None]).argmin(1)
                values = output.values.take(at, output.dims.index(dim))
            else:
                values = _interpolated(output.values, output.dims.index(dim), old, new)
            outputs[name] = output._replace(values=values)
        outputs |= {k: v for k, v in first.items() if v.is_coordinate and v.dims == (dim,)}
    return outputs


def _is_comparable(output: Output, first: Output | None) -> bool:
    if first is None or output.is_coordinate or output.values.dtype.kind == "U":
        return False
    return (output.dims, output.values.shape) == (first.dims, first.values.shape)


def _shortfall(errors: Mapping[str, Any], tolerance: Tolerance | None) -> str | None:
    """Return why the error bars cannot show that a tolerance is met, if they cannot."""
    for name in tolerance if isinstance(tolerance, Mapping) else ():
        if name not in errors:
            return f"tolerance: nothing called '{name}' has an error bar"
    if not errors:
        return "nothing can be compared between resolutions; give the arrays coordinates"
    return None


def _taken_for_zero(results: Mapping[str, Any], errors: Mapping[str, Any]) -> str | None:
    """Return a warning if a result passed for round-off, though no other shows that it is small."""
    values = {name: 1.0 * results[name] for name in errors}
    if any(largest(abs(one - np.round(one))) > ROUND_OFF for one in values.values()):
        return None
    for name, value in values.items():
        if 0 < largest(abs(value)) <= largest(errors[name]) <= ROUND_OFF:
            return (
                f"{name} lies within its bar of zero, and was taken for round-off; if it is only "
                "in small units, scale it to about 1"
            )
    return None


def _found_later(runs: FinerRuns, found: Estimate[Any, Any]) -> Iterator[Sizes]:
    """Yield along each axis the errors of the results that its first refinement left unchanged."""
    for axis, finer in runs.results.items():
        yield {
            name: SAFETY * largest(np.where(finer[name].values == found.result[name], error, 0))
            for name, error in found.contributions[axis].items()
        }


def refined(
    call: Callable[[dict[str, Any]], Outputs],
    start: Mapping[str, float],
    factors: Mapping[str, float],
    tolerance: Tolerance | None,
    has_seed: bool = False,
) -> Refined:
    """Return `call(start)` with error bars, or a finer call that meets the tolerance.

    Arrays are compared, and returned, on the coordinates of `call(start)`. One whose shape changes
    along a dimension without a coordinate gets no error bar. A call that `has_seed` may be one of
    an ensemble, and so keeps the values of its finer calls.
    """
    first = call(dict(start))
    calls: dict[Arguments, Outputs] = {}

    def comparable(outputs: Outputs) -> dict[str, np.ndarray]:
        return {n: one.values for n, one in outputs.items() if _is_comparable(one, first.get(n))}

    def quantities(settings: dict[str, Any]) -> dict[str, np.ndarray]:
        if (key := tuple(settings.items())) not in calls:
            calls[key] = first if settings == start else _on_grid_of(first, call(settings))
        return comparable(calls[key])

    @cache
    def sampled(arguments: Arguments) -> dict[str, np.ndarray]:
        outputs = call(dict(arguments))
        moved = _on_grid_of(first, outputs)
        return comparable({name: one for name, one in outputs.items() if moved[name] is one})

    found = refined_call(quantities, start, factors, tolerance, sampled)
    errors, finer = found.errors, {}
    if found.failures and not found.contributions:  # no finer call succeeded
        errors = {name: np.full(values.shape, np.inf) for name, values in found.result.items()}
    if has_seed:
        runs = finer_runs(call_refinement(quantities, start, factors, sampled), found, calls)
        runs = runs._replace(doubts=added(runs.doubts, *_found_later(runs, found)))
        finer = finer_outputs(
            runs, lambda one: {n: v for n, v in comparable(one).items() if n in errors}
        )
    cause = found.cause or _shortfall(errors, tolerance)
    warning = None if isinstance(tolerance, Mapping) else _taken_for_zero(found.result, errors)
    return Refined(calls[found.settings], errors, dict(found.settings), cause, warning, finer)
