"""The findings that need no equation. What follows from an earlier fault is not named again."""

import numpy as np

from nisweep.advice.text import percent
from nisweep.checks.result import Finding
from nisweep.checks.survey import Survey
from nisweep.measure.grid_edge import reaches_edge
from nisweep.measure.growing_band import growing_band
from nisweep.measure.meeting import meeting
from nisweep.measure.norm_drift import norm_drift
from nisweep.measure.resonance import FLOOR, Line, narrow_lines, unexplained
from nisweep.measure.shapes import peak_position

_WALL = "reaches a wall"
REMEDIES = {
    "unstable": "Take a step below the threshold; a finer grid makes it worse.",
    "resonance": "Take a smaller step: the lines move outward and fade.",
    "large-step": "Take a smaller step, or a splitting of higher order.",
    "coarse-grid": "Take a larger N; no step cures this.",
    "small-domain": "Take a larger L at the same spacing, or absorb what reaches the ends.",
    "norm-drift": "Look for a bug, or state the loss.",
}


def place_of(survey: Survey, u: np.ndarray) -> list[float]:
    peak = peak_position(survey.grid, np.abs(u))
    return [float(x + origin) for x, origin in zip(peak, survey.origin, strict=True)]


def _in_band(survey: Survey, row: int, low: float, high: float) -> tuple[list[float], float]:
    """Where the waves of a band are strongest, in space and in wavenumber."""
    grid = survey.wave_grid
    waves = grid.transform(survey.field(row)) * ((grid.reach >= low) & (grid.reach <= high))
    return place_of(survey, grid.inverse(waves)), float(grid.k_abs.flat[np.argmax(np.abs(waves))])


def _unstable(survey: Survey) -> tuple[Finding, int] | None:
    """With the number of snapshots before it spoils them."""
    band = growing_band(survey.t, survey.spectra, max(3 * survey.precision, 1e-15))
    if band is None:
        if survey.blown_up is None:
            return None
        evidence = "the field turns to NaN or overflows"
        return Finding(
            "unstable", survey.blown_up, None, None, evidence, REMEDIES["unstable"]
        ), survey.t.size
    low, high = survey.bins.lower[band.bin], survey.bins.upper[band.bin]
    place, k = _in_band(survey, band.clear, 0.85 * low, 1.15 * high)
    evidence = f"a band apart from the pulse grows exponentially, at the rate {band.rate:.2g}"
    return Finding("unstable", band.onset, place, k, evidence, REMEDIES["unstable"]), band.clear


def _coarse(survey: Survey, rows: int, tolerance: float) -> Finding | None:
    row = reaches_edge(survey.edge[:rows], max(tolerance, 10 * survey.precision))
    if row is None or survey.is_positive:
        return None
    place, _ = _in_band(survey, row, 0.85 * survey.grid.k_max, np.inf)
    share = percent(survey.edge[:rows].max())
    evidence = f"the spectrum reaches the grid's edge, where {share} of the field lies"
    return Finding(
        "coarse-grid", survey.t[row], place, survey.grid.k_max, evidence, REMEDIES["coarse-grid"]
    )


def candidate_lines(survey: Survey) -> list[Line]:
    floor = max(FLOOR, 3 * survey.precision)
    return [] if survey.is_positive else narrow_lines(survey.k, survey.highest_level, 6, floor)


def resonance(survey: Survey, lines: list[Line]) -> Finding:
    line = lines[0]
    pixel = np.searchsorted(survey.k, line.wavenumber) * survey.picture.shape[1] // survey.k.size
    history = survey.picture[:, max(0, pixel - 1) : pixel + 2].max(axis=1)
    onset = survey.t[np.argmax(history > history.max() / 4)]
    evidence = (
        f"{len(lines)} narrow lines fill the domain without growing; the strongest is "
        f"{line.level:.1g} of the spectrum's peak"
    )
    return Finding("resonance", onset, None, line.wavenumber, evidence, REMEDIES["resonance"])


def _domain(survey: Survey, rows: int, tolerance: float) -> Finding | None:
    meetings = (
        meeting(density[:rows], tolerance, survey.has_walls) for density in survey.densities
    )
    if not (found := [(met, dim) for dim, met in enumerate(meetings) if met]):
        return None
    met, dim = min(found)
    place, cells = place_of(survey, survey.field(met.snapshot)), survey.densities[dim].shape[1]
    place[dim] = survey.origin[dim] + survey.grid.axes[dim].L * ((met.cell + 0.5) / cells - 0.5)
    evidence = "the field " + (_WALL if met.at_wall else "meets itself round the period")
    return Finding(
        "small-domain", survey.t[met.snapshot], place, None, evidence, REMEDIES["small-domain"]
    )


def _drift(survey: Survey, rows: int, alpha: float | None, tolerance: float) -> Finding | None:
    if alpha is None or rows < 2:
        return None
    drift = norm_drift(
        survey.t[:rows], survey.norms[:rows], alpha, max(tolerance / 5, 3 * survey.precision)
    )
    if drift is None:
        return None
    evidence = (
        f"the norm {'rises' if drift.change > 0 else 'falls'} by {percent(abs(drift.change))}"
    )
    evidence += f" beyond what alpha = {alpha:g} allows" * bool(alpha)
    steady = f" It is steady, as with alpha = {drift.alpha:.4g}." if drift.alpha is not None else ""
    return Finding(
        "norm-drift",
        survey.t[drift.snapshot],
        None,
        None,
        evidence,
        REMEDIES["norm-drift"] + steady,
    )


def findings(survey: Survey, alpha: float | None, tolerance: float) -> tuple[list[Finding], int]:
    """With the number of snapshots before any instability. `alpha` is None with an absorber."""
    unstable, rows = _unstable(survey) or (None, survey.t.size)
    coarse = _coarse(survey, rows, tolerance)
    if coarse and unstable and coarse.onset <= unstable.onset and survey.blown_up is None:
        unstable, rows = None, survey.t.size
    elif unstable and survey.blown_up is None:
        coarse = None
    lines = unexplained(candidate_lines(survey), survey.k, survey.highest_level, survey.first_level)
    lined = resonance(survey, lines) if lines and not (unstable or coarse) else None
    clean = int(np.searchsorted(survey.t, coarse.onset)) if coarse else rows
    # A step that large sheds waves of its own, which are not the pulse meeting itself.
    shed = 10 * tolerance if unstable else 3 * lines[0].level if lined else 0
    domain = _domain(survey, clean, max(tolerance, shed)) if clean else None
    if domain and domain.evidence.endswith(_WALL):
        coarse = None  # a wall that the transform does not know of makes a kink
    found = unstable, lined, coarse, domain, _drift(survey, rows, alpha, tolerance)
    return [finding for finding in found if finding], rows
