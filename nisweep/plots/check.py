"""Draws checked runs: one with its findings marked, or several side by side."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from nisweep.checks.comparison import Convergence
from nisweep.checks.result import Check, Judgement
from nisweep.checks.survey import Survey
from nisweep.plots.style import COLOURS, GUIDE, WIDTH, drawing, line, trace

_FINDING_COLOURS = [COLOURS[index] for index in (1, 5, 2, 4)]
_UNIFORM = 0.25  # of its peak: a density whose median is above this is a background


def _field(survey: Survey) -> tuple[np.ndarray, str, dict[str, Any]]:
    """Return the density against time, its label, and the arguments that colour it."""
    density = survey.densities[0] / survey.densities[0].max()
    name = "|u|², summed across" if survey.grid.shape[1:] else "|u|²"
    if (level := np.median(density[survey.first])) > _UNIFORM * density[survey.first].max():
        return (
            density / level - 1,
            f"{name}: its deviation from the background",
            {"norm": CenteredNorm(), "cmap": "PuOr_r"},
        )
    floor = float(np.clip(np.quantile(density, 0.1), 1e-6, 1e-2))
    return (
        density.clip(floor),
        f"{name}, over its peak",
        {"norm": LogNorm(floor, 1), "cmap": "Greys"},
    )


def _spectrum(survey: Survey) -> tuple[np.ndarray, str, dict[str, Any]]:
    """Return the spectrum against time, its label, and the arguments that colour it."""
    level = survey.picture / survey.picture.max()
    floor = float(np.clip(np.quantile(level, 0.1), max(1e-12, survey.precision), 1e-2))
    norm: Normalize = LogNorm(min(floor, 1e-2), 1)
    return level.clip(floor), "spectrum, over its peak", {"norm": norm, "cmap": "Greys"}


def _wavenumber(survey: Survey) -> str:
    label = survey.data.labels[1]
    return "|k|" if survey.k[0] == 0 else "k" if label == "x" else f"k, conjugate to {label}"


def _title(name: str, result: Judgement) -> str:
    if result.passed:
        return f"{name}: no fault found"
    faults = ", ".join(result.faults) or "not passed"
    if result.reason:
        return f"{name}: {faults}\n{textwrap.fill(result.reason, 80)}"
    return f"{name}: {faults}"


def plot_check(check: Check, title: str, path: Path) -> None:
    """Draw a run's density and spectrum against time, and mark each finding."""
    survey: Survey = check.evidence
    cells, (time, label, *_) = survey.densities[0].shape[1], survey.data.labels
    x = survey.origin[0] + survey.grid.L * ((np.arange(cells) + 0.5) / cells - 0.5)
    k = np.linspace(survey.k[0], survey.k[-1], survey.picture.shape[1])
    panels = (label, x, *_field(survey)), (_wavenumber(survey), k, *_spectrum(survey))
    with drawing((WIDTH, 4.2), path) as figure:
        both = figure.subplots(1, 2, sharey=True)
        for axes, (name, along, values, meaning, colours) in zip(both, panels, strict=True):
            mesh = axes.pcolormesh(
                along, survey.t, values, shading="nearest", rasterized=True, **colours
            )
            figure.colorbar(mesh, label=meaning, location="top")
            axes.set_xlabel(name, parse_math=False)
        both[0].set_ylabel(time, parse_math=False)
        for n, finding in enumerate(check.findings):
            colour, name = (
                _FINDING_COLOURS[n % len(_FINDING_COLOURS)],
                f"{finding.fault} ({finding.basis})",
            )
            places = finding.place and finding.place[0], finding.wavenumber
            for axes, at in zip(both, places, strict=True):
                axes.axhline(finding.onset, color=colour, label=name if axes is both[0] else "")
                if at is not None:
                    axes.plot(
                        at,
                        finding.onset,
                        "o",
                        color=colour,
                        ms=11,
                        mfc="none",
                        mew=2,
                        clip_on=False,
                    )
        if check.findings:
            figure.legend(
                loc="outside lower center", ncols=3, title="onset and place of each fault"
            )
        figure.suptitle(_title(title, check), parse_math=False)


def plot_convergence(result: Convergence, title: str, path: Path) -> None:
    """Draw each run's error against time, beside the runs' last spectra."""
    t, errors, surveys = result.evidence
    with drawing((WIDTH, 3.8), path) as figure:
        left, right = figure.subplots(1, 2)
        for n, (run, survey) in enumerate(zip(result.runs, surveys, strict=True)):
            if t.size:
                curve = t, np.where(errors[:, n] > 1e-14, errors[:, n], np.nan)
            else:  # nothing was compared, but the norm may show how a run failed
                curve = survey.t, survey.norms / survey.norms[survey.first]
            left.plot(*curve, label=Path(run["name"]).name, **line(n))
            right.plot(survey.k, survey.last_level / survey.last_level.max(), **trace(n))
        left.set_xlim(min(s.t[0] for s in surveys), max(s.t_last for s in surveys))
        for n, survey in enumerate(surveys):
            if survey.blown_up is not None:
                left.axvline(
                    survey.blown_up, color=line(n)["color"], label=f"first NaN of run {n + 1}"
                )
        meaning = "relative error" if result.believed else "distance from the last run"
        if t.size:
            left.axhline(result.tolerance, label="tolerance", **GUIDE)
            left.set(ylabel=meaning, yscale="log")
        else:
            left.set(ylabel="norm, over its first value", yscale="log")
            left.set_ylim(min(0.1, left.get_ylim()[0]), max(10, left.get_ylim()[1]))
        left.set_xlabel(surveys[0].data.labels[0])
        right.set(
            xlabel=_wavenumber(surveys[0]), ylabel="last spectrum, over its peak", yscale="log"
        )
        right.set_ylim(max(right.get_ylim()[0], 1e-17), 3)
        figure.legend(loc="outside lower center", ncols=4)
        figure.suptitle(_title(title, result), parse_math=False)
