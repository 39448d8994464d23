"""The limit of stability alone: scan the steps, keep a margin below the first that fails, and
confirm that with new seeds."""

import math
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.advice.stability import Stability
from nisweep.convergence.lab import Lab, Settings
from nisweep.measure.search import Search
from nisweep.theory.bounds import crank_nicolson_bound, resonance_free_step, threshold_steps
from nisweep.theory.steady import steady_state

_FEWEST_STEPS = 20
_TRIAL_COST = 2e7  # where theory gives a safe step not far below, no dearer trial is made
_HALVING_COST = 1e8
_SCAN_COST = 1e8  # above this for a fine scan's trials, the scan is a coarse one


def bound(lab: Lab) -> float | None:
    """The step below which theory allows no growth."""
    p, state = lab.p, lab.grids.own
    if lab.solver or p.splitting not in ("lie", "strang"):
        return None
    if p.dispersion == "spectral" or not p.beta:
        return resonance_free_step(state)
    if state.S or not (steady := steady_state(state)):
        return None
    if p.dimensions == 2:
        return threshold_steps(lab.scheme(lab.own), steady)[0]
    return math.sqrt(crank_nicolson_bound(state, steady)) * p.dx


def _has_low_resonances(lab: Lab) -> bool:
    """Whether instability can set in at a step of the order of dx²."""
    return lab.p.dispersion == "spectral" or (lab.p.dispersion, lab.p.dimensions) == (
        "crank-nicolson",
        2,
    )


def _plan(lab: Lab) -> tuple[np.ndarray, Search, float]:
    """The candidate steps, how to search them, and their spacing."""
    p, state = lab.p, lab.grids.own
    largest = lab.t_end / _FEWEST_STEPS
    if lab.solver:
        return largest / 1.3 ** np.arange(40)[::-1], Search(2, 1, 1, 1, False), 1.3
    largest = min(largest, 1 / state.natural_rate, lab.scheme(lab.own).longest_with_absorber)
    rule = min(resonance_free_step(state), largest)
    smallest = max(min(rule / 2, 0.05 / state.natural_rate), lab.t_end / limits.STEPS)
    # Crank-Nicolson can fail once dt sqrt(3 |beta gamma|) |u| reaches dx, so look that far down.
    onset = p.dx / math.sqrt(3 * p.dimensions * abs(p.beta) * state.nonlinear_rate or 1e-300)
    typical = lab.own.with_step(rule if _has_low_resonances(lab) else min(onset, largest))
    is_fine = 24 * lab.cost(typical) < _SCAN_COST * (1 if _has_low_resonances(lab) else 3)
    spacing, stride, clear, window = (1.005, 16, 6, 24) if is_fine else (1.03, 6, 2, 2)
    steps = largest / spacing ** np.arange(np.log(largest / smallest) / np.log(spacing))[::-1]
    reach = float(np.searchsorted(steps, onset))
    return steps, Search(stride, clear, window, 4 if is_fine else 1, False, reach), spacing


def _round_down(value: float) -> float:
    """Three digits, so that the step printed is the very step confirmed."""
    exponent = math.floor(math.log10(value)) - 2
    return float(f"{math.floor(value / 10.0**exponent)}e{exponent}")


def _confirm(stability: Stability, dt: float, seeds: list[int]) -> float | None:
    for _ in range(30):
        if stability.is_safe(stability.lab.own.with_step(dt := _round_down(dt)), seeds):
            return dt
        dt *= 0.95
    return None


def _halving_errors(lab: Lab, s: Settings) -> list[Any]:
    """Relative change of the final u, and of |u|, when every step is taken as two."""
    if lab.cost(s) > _HALVING_COST * (1 if _has_low_resonances(lab) else 10):
        return [np.nan, np.nan]
    steps = lab.steps(s)

    def final(split: int) -> np.ndarray:
        return lab.run(s.with_step(s.dt / split), steps=steps * split, samples=1).fields[-1]

    coarse, fine = lab.map(final, (1, 2))
    differences = coarse - fine, abs(coarse) - abs(fine)
    return [float(np.linalg.norm(difference) / np.linalg.norm(fine)) for difference in differences]


def stability_limit(stability: Stability, margin: float, seeds: list[int]) -> dict[str, Any]:
    """The advice's fields from `dt_safe` to `scan`."""
    lab, limit = stability.lab, stability.max_growth
    steps, search, spacing = _plan(lab)
    growth: dict[int, float] = {}

    def trial(index: int) -> float:
        """NaN for a step that is too dear to try, and so cannot count as safe."""
        s = lab.own.with_step(float(steps[index]))
        is_dear = (lab.solver or _has_low_resonances(lab)) and lab.cost(s) > _TRIAL_COST
        return np.nan if is_dear and not stability.by_theory(s) else stability.growth(s, lab.p.seed)

    while chosen := search.next_round(steps.size, {i: not g < limit for i, g in growth.items()}):
        growth |= zip(chosen, lab.map(trial, chosen), strict=True)
    scan = {float(steps[index]): growth[index] for index in sorted(growth)}
    first_bad = min((dt for dt in scan if scan[dt] >= limit), default=None)
    untried = [dt for dt in scan if np.isnan(scan[dt])] * (not lab.solver)
    scan = {dt: value for dt, value in scan.items() if not np.isnan(value)}
    last_good = max(
        (dt for dt in scan if dt < min([first_bad or math.inf, *untried])), default=None
    )
    safe = last_good and _confirm(stability, last_good * (1 - margin), seeds)
    errors = _halving_errors(lab, lab.own.with_step(safe)) if safe else [None, None]
    is_bounded = safe and safe <= (bound(lab) or 0) < math.inf
    note = (
        f"The scan could have missed a narrow window of instability: it tried steps from "
        f"{min(scan, default=0):.3g} up, {spacing**search.stride - 1:.0%} apart"
        + f", and {spacing - 1:.1%} apart just below the first failure" * bool(first_bad)
        + "."
    )
    notes = [] if is_bounded or not (lab.solver or lab.grids.own.nonlinear_rate) else [note]
    if untried:
        notes.append(f"Steps from {min(untried):.3g} to {max(untried):.3g} were too dear to scan.")
    return {
        "dt_safe": safe,
        "dt_limit": last_good,
        "limit_found": bool(first_bad or untried),
        "margin": 1 - safe / last_good if safe and last_good else margin,
        "first_instability": first_bad
        and stability.describe(lab.own.with_step(first_bad), lab.p.seed),
        "halving_error": errors[0],
        "halving_error_modulus": errors[1],
        "scan": [{"dt": dt, "C": (dt / lab.p.dx) ** 2, "growth": g} for dt, g in scan.items()],
        "notes": notes,
    }
