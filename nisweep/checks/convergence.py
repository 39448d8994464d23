"""Estimates the errors of several runs from their differences: `nisweep.check_convergence`."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from nisweep.checks.check import Options
from nisweep.checks.comparison import Convergence, next_step
from nisweep.checks.coverage import Restriction, restrictions
from nisweep.checks.data_alone import overflow
from nisweep.checks.run_errors import differing, not_varied, spacings, with_errors
from nisweep.checks.side_by_side import are_copies, differences
from nisweep.checks.snapshots import Choices
from nisweep.checks.sources import opened
from nisweep.checks.survey import Survey
from nisweep.convergence.finding import MEASURED, REMEDIES
from nisweep.convergence.runs import Stopped
from nisweep.errors import InputError, blaming
from nisweep.inputs.formula import number as as_number
from nisweep.inputs.validation import validate
from nisweep.progress import activity
from nisweep.tasks.blas import one_blas_thread
from nisweep.wording import listed, number


def _with_verdict(result: Convergence, limits: list[Restriction], ignore: list[str]) -> Convergence:
    """Return the result without the ignored faults, and with whether the first run has passed."""
    ignored = [f"{fault}, which you ignore" for fault in result.faults if fault in ignore]
    result = replace(
        result,
        findings=[f for f in result.findings if f.fault not in ignore],
        not_judged=result.not_judged + ignored,
        scope=listed([limit.words for limit in limits]),
    )
    if remedies := [limit.remedy for limit in limits if limit.remedy]:
        reason = f"the runs were compared only {result.scope}"
        return replace(
            result,
            believed=False,
            reason=f"{reason}, and {result.reason}" if result.reason else reason,
            estimated=None,
            next_step=remedies[0],
        )
    is_accurate = result.errors[0] <= result.tolerance or bool(ignored)
    result = replace(result, passed=result.believed and is_accurate and not result.faults)
    return replace(result, next_step=next_step(result))


def _blown_up(start: Convergence, surveys: list[Survey], ignore: list[str]) -> Convergence:
    """Return the result for runs of which one or more turn to NaN or overflow."""
    names = [run["name"] for run in start.runs]
    onsets = [np.inf if survey.blown_up is None else survey.blown_up for survey in surveys]
    failures = [
        f"{name} holds NaN or overflows from t = {number(onset, 4)}"
        for name, onset in zip(names, onsets, strict=True)
        if onset < np.inf
    ]
    finding = overflow(min(onsets), listed(failures))
    if surveys[-1].blown_up is None and surveys[-1].t[-1] >= min(onsets):  # refining cured it
        finding = replace(finding, basis=MEASURED, remedy=REMEDIES["unstable"])
    return replace(
        start,
        findings=[] if "unstable" in ignore else [finding],
        errors=[np.inf if onset < np.inf else np.nan for onset in onsets],
        reason=listed(failures),
        next_step="Compare only runs that stay finite; a smaller step may keep them so.",
    )


def _judged(
    surveys: list[Survey],
    runs: list[dict[str, Any]],
    compare: str,
    options: Options,
    report: Callable[[str], None],
) -> Convergence:
    """Compare the surveyed runs. `runs` holds the name, the step and the grid of each."""
    if len({len(survey.grid.shape) for survey in surveys}) > 1:
        raise InputError("these are not runs of one problem: they differ in their dimensions")
    if len({survey.data.components for survey in surveys}) > 1:
        raise InputError("these are not runs of one problem: they differ in their components")
    h = spacings(surveys, [run["dt"] for run in runs] if runs[0]["dt"] else None)
    differs = differing(h)
    start = Convergence(
        findings=[],
        tolerance=options.tolerance,
        not_judged=not_varied(surveys, differs),
        notes=list(dict.fromkeys(note for survey in surveys for note in survey.notes)),
        evidence=(np.empty(0), np.empty((0, len(runs))), surveys),
        runs=runs,
        errors=[np.nan] * len(runs),
        differs=differs,
        believed=False,
    )
    if any(survey.blown_up is not None for survey in surveys):
        return _blown_up(start, surveys, options.ignore)
    if all(survey.is_real for survey in surveys):
        compare = "field"
    if (found := differences(surveys, compare, options.tolerance, report)) is None:
        raise InputError(
            "the runs share no time after their start, and their snapshots are too far apart to "
            "interpolate; save them at the same times"
        )
    if len({survey.is_positive for survey in surveys}) > 1:
        raise InputError("these are not runs of one problem: they differ in having a phase")
    for a, b in combinations(range(len(runs)), 2):
        if are_copies(surveys[a], surveys[b], compare):
            return replace(
                start,
                reason=f"{runs[a]['name']} and {runs[b]['name']} hold the same data, to rounding",
                next_step="Give runs that differ in their step, grid or domain.",
            )
    result = with_errors(start, surveys, h, found, compare)
    return _with_verdict(result, restrictions(surveys, found, options.tolerance), options.ignore)


def _steps(dt: Any, count: int) -> list[float | None]:
    """Return the step of each run, from one step for all, one for each, or none."""
    with blaming("dt"):
        steps = [] if dt is None else [float(as_number(one)) for one in np.atleast_1d(dt).tolist()]
        if len(steps) not in (0, 1, count) or min(steps, default=1) <= 0:
            raise InputError(f"give one positive step for each of the {count} runs")
    return [*steps * (count // len(steps))] if steps else [None] * count


def compare_runs(
    sources: Sequence[Any],
    dt: Any,
    compare: str,
    options: Options,
    names: Choices,
    given: dict[str, float],
) -> Convergence:
    """Read and compare runs, which are files or arrays, coarsest first.

    `names` are the arrays that the user chose, and `given` has `L` and `t_end` for files that lack
    their axes.
    """
    if isinstance(sources, str | os.PathLike) or hasattr(sources, "dims") or len(sources) < 2:
        raise InputError("runs: give a list of two or more, coarsest first")
    if compare not in ("shape", "field", "modulus"):
        raise InputError("compare: must be 'shape', 'field' or 'modulus'")
    labels = [
        str(s) if isinstance(s, str | os.PathLike) else f"run {n + 1}"
        for n, s in enumerate(sources)
    ]
    steps, surveys = _steps(dt, len(sources)), []
    with activity(options.progress) as tell, one_blas_thread(), ExitStack() as files:
        report = options.watch(tell)
        try:
            for source, label in zip(sources, labels, strict=True):
                with blaming(label):
                    data = opened(source, files, names, options.time_axis, options.component_axis)
                    # Without coordinates, the runs are taken to span one domain and one time.
                    surveys.append(Survey(data, None, {"L": 1, "t_end": 1} | given, report))
            runs = [
                {"name": name, "dt": step, **s.grid.keys}
                for name, step, s in zip(labels, steps, surveys, strict=True)
            ]
            return _judged(surveys, runs, compare, options, report)
        except Stopped:
            raise InputError("time_limit: it was reached before the runs were compared") from None


def check_convergence(
    runs: Sequence[Any],
    dt: Sequence[float] | None = None,
    *,
    tolerance: float = 0.01,
    compare: str = "shape",
    field: str | None = None,
    time_axis: int | None = None,
    component_axis: int | str | None = None,
    ignore: str | Iterable[str] = (),
    time_limit: float | None = None,
    progress: bool = False,
) -> Convergence:
    """Estimate the error of each of several runs of one problem, from any code and equation.

    `runs` are `xarray.DataArray`s with coordinates, or files, coarsest first, and `dt` their steps.
    They may differ in step, grid, domain and snapshot times. The result has `passed`, `errors`,
    `order`, `estimated`, and the `faults` and `findings` of the first run. It prints in words.
    """
    chosen = {
        "tolerance": tolerance,
        "time_axis": time_axis,
        "component_axis": component_axis,
        "ignore": ignore,
    }
    options = validate(Options, chosen | {"time_limit": time_limit, "progress": progress})
    return compare_runs(runs, dt, compare, options, {"field": field}, {})
