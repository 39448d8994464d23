"""Scan the steps, keep a margin below the first that fails, and confirm it with new seeds."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from nisweep import limits
from nisweep.advice.result import Advice
from nisweep.advice.trials import Trials
from nisweep.errors import InputError
from nisweep.measure.search import Search
from nisweep.problem.background import background
from nisweep.problem.parameters import Parameters, Real, Whole, validate
from nisweep.progress import activity
from nisweep.sweep.settings import available_cores
from nisweep.tasks.pilot import resolution
from nisweep.theory.bounds import crank_nicolson_bound, resonant_wavenumbers, spectral_step
from nisweep.theory.steady import steady_state

_SPACING = 1.005  # between neighbouring steps of the scan: 1% in C
_STRIDE, _WINDOW = 16, 24
_FEWEST_STEPS = 20


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    max_growth: Real = Field(10, ge=3, le=1e6, description="growth of error that counts as unsafe")
    margin: Real = Field(0.05, ge=0, le=0.9, description="share of the step that is given up")
    seeds: Whole = Field(4, ge=1, le=1000, description="new seeds that confirm the step")


def _bound(p: Parameters) -> float | None:
    if p.dispersion == "spectral":
        return spectral_step(p.dx, p.beta)
    steady = None if background(p).S else steady_state(background(p))
    return steady and math.sqrt(crank_nicolson_bound(background(p), steady)) * p.dx


def _scan(trials: Trials, max_growth: float) -> dict[float, float]:
    """The error's growth at each step tried."""
    p = trials.problem
    state, t_end = background(p), p.t_end or 0
    largest = min(t_end / _FEWEST_STEPS, 1 / state.natural_rate)
    smallest = max(min(spectral_step(p.dx, p.beta), largest) / 2, t_end / limits.STEPS)
    steps = largest / _SPACING ** np.arange(np.log(largest / smallest) / np.log(_SPACING))[::-1]
    # Crank-Nicolson can fail once dt sqrt(3 |beta gamma|) |u| reaches dx, so look that far down.
    onset = p.dx / math.sqrt(3 * abs(p.beta) * state.nonlinear_rate or 1e-300)
    reach = float(np.searchsorted(steps, onset))
    search = Search(stride=_STRIDE, clear=6, window=_WINDOW, both_edges=False, reach=reach)
    growth: dict[int, float] = {}
    while chosen := search.next_round(steps.size, {i: g >= max_growth for i, g in growth.items()}):
        trials.report(f"scanning near dt = {steps[chosen[0]]:.3g} ({len(growth)} runs done)")
        runs = [(float(steps[index]), p.seed) for index in chosen]
        growth |= zip(chosen, trials.growth(runs, max_growth), strict=True)
    return {float(steps[index]): growth[index] for index in sorted(growth)}


def _round_down(value: float) -> float:
    """Three digits, so that the step printed is the very step confirmed."""
    exponent = math.floor(math.log10(value)) - 2
    return float(f"{math.floor(value / 10.0**exponent)}e{exponent}")


def _confirm(trials: Trials, dt: float, seeds: list[int], max_growth: float) -> float | None:
    """The first step from dt down at which every seed stays well short of the limit."""
    for _ in range(30):
        dt = _round_down(dt)
        trials.report(f"confirming dt = {dt:g} with {len(seeds)} seeds")
        if max(trials.growth([(dt, seed) for seed in seeds], max_growth)) < max_growth**0.75:
            return dt
        dt *= 0.95
    return None


def _notes(p: Parameters, scan: dict[float, float], bound: float | None, safe: float) -> list[str]:
    if bound and safe <= bound < math.inf:
        return []
    note = (
        f"The scan could have missed a narrow window of instability: it tried steps from "
        f"{min(scan):.3g} up, {_SPACING - 1:.1%} apart just below the first failure and "
        f"{_SPACING**_STRIDE - 1:.0%} apart elsewhere."
    )
    if p.dispersion == "spectral":
        note += (
            " The spectral scheme has such windows at all steps above its bound, and they move "
            "with L and N: use exactly the advised step, or check another one first."
        )
    return [note]


def _advice(trials: Trials, options: Options, given: float | None) -> Advice:
    p, max_growth = trials.problem, options.max_growth
    resolved, _ = resolution(background(p), p.engine)
    scan = _scan(trials, max_growth)
    first_bad = min((dt for dt, growth in scan.items() if growth >= max_growth), default=None)
    limit = max((dt for dt in scan if dt < (first_bad or math.inf)), default=None)
    seeds = [p.seed + 1 + n for n in range(options.seeds)]
    safe = limit and _confirm(trials, limit * (1 - options.margin), seeds, max_growth)

    instability = None
    if given:
        trials.report(f"checking your step dt = {given:.4g}")
        growth = trials.growth([(given, seed) for seed in (p.seed, *seeds)], max_growth)
        if max(growth) >= max_growth:
            instability = trials.instability(given, p.seed + int(np.argmax(growth)), max_growth)
    trials.report("locating the first instability, and halving the step")
    errors = trials.halving_error(safe) if safe else (None, None)
    bound, rule = _bound(p), spectral_step(p.dx, p.beta)
    resonant = given or safe if p.dispersion == "spectral" else None
    verdict = ("unstable" if instability else "stable") if given else None

    def as_C(dt: float | None) -> float | None:
        return dt and (dt / p.dx) ** 2

    return Advice(
        dt_safe=safe,
        C_safe=as_C(safe),
        dt_limit=limit,
        C_limit=as_C(limit),
        limit_found=first_bad is not None,
        margin=1 - safe / limit if safe and limit else options.margin,
        max_growth=max_growth,
        t_end=p.t_end or 0,
        seeds=seeds,
        dt_bound=bound,
        C_bound=as_C(bound),
        dt_rule=rule,
        gain=safe and safe / rule,
        first_instability=trials.instability(first_bad, p.seed, max_growth) if first_bad else None,
        halving_error=errors[0],
        halving_error_modulus=errors[1],
        resolved=resolved,
        N=p.N,
        N_suggested=None if resolved else trials.sufficient_N(),
        dt=given,
        verdict=verdict if resolved else "under-resolved",
        instability=instability,
        resonant_wavenumbers=resonant_wavenumbers(resonant or 0, p.beta, np.pi / p.dx).tolist(),
        notes=_notes(p, scan, bound, safe or math.inf),
        scan=[{"dt": dt, "C": (dt / p.dx) ** 2, "growth": growth} for dt, growth in scan.items()],
    )


def advise_on(values: Mapping[str, Any], options: Options, folder: Path, show: bool) -> Advice:
    values = {name: value for name, value in values.items() if value is not None}
    names_step = "C" in values or "dt" in values
    if "t_end" not in values:
        raise InputError("t_end: required, since a longer run needs a safer step")
    # Without a step, any will do for validation: the scan sets its own.
    step = {} if names_step else {"dt": validate(_Length, {"t_end": values["t_end"]}).t_end}
    problem = validate(
        Parameters, values | step | {"task": "perturb", "fields": False, "samples": 50}, folder
    )
    if not background(problem).natural_rate * (problem.t_end or 0) < limits.STEPS:
        raise InputError(f"t_end: following this field would take over {limits.STEPS:.0e} steps")
    pool = ThreadPoolExecutor(available_cores())
    try:
        with activity(show) as report:
            given = problem.time_step if names_step else None
            return _advice(Trials(problem, pool, report), options, given)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Length(BaseModel):
    t_end: Real = Field(gt=0)


def advise(
    *,
    max_growth: float = 10,
    margin: float = 0.05,
    seeds: int = 4,
    progress: bool = False,
    **parameters: Any,
) -> Advice:
    """The largest safe time step for the problem that `parameters` describe, up to `t_end`.

    Safe means that numerical error grows less than `max_growth` times. The advised step lies at
    least `margin` below the limit and is confirmed with `seeds` new seeds. Given C or dt, the
    advice also has a verdict on that step. Print the result to read it in plain words.
    """
    options = validate(Options, {"max_growth": max_growth, "margin": margin, "seeds": seeds})
    return advise_on(parameters, options, Path(), progress)
