"""Draws the runs behind a piece of advice: error against step, with the unstable steps marked."""

from pathlib import Path
from typing import Any

from nisweep.advice.result import Advice
from nisweep.plots.style import COLOURS, GUIDE, WIDTH, drawing, marks


def plot_advice(advice: Advice, title: str, path: Path) -> None:
    """Draw the error of each trial run, with the user's and the recommended step, into `path`."""
    with drawing((WIDTH, 3.6), path) as figure:
        axes: Any = figure.subplots()
        axes.set(xscale="log", yscale="log", xlabel="time step dt")
        when = "of the quantities at" if advice.observed else "up to"
        axes.set_ylabel(f"largest error {when} t = {advice.t_end:g}")
        shown = {(s["N"], s["L"]) for s in (vars(advice), advice.recommended) if s}
        trials = [run for run in advice.trials if (run["N"], run["L"]) in shown]
        for index, (N, L) in enumerate(sorted({(run["N"], run["L"]) for run in trials})):
            runs = [(r["dt"], r["error"]) for r in trials if (r["N"], r["L"]) == (N, L)]
            style = marks(2 * index) | {"linestyle": "-", "linewidth": 0.8}
            axes.plot(*zip(*runs, strict=True), label=f"N = {N}, L = {L:g}", **style)
        unstable = [run["dt"] for run in advice.scan if run["growth"] >= advice.max_growth]
        unstable += [run["dt"] for run in trials if run["unstable"]]
        if unstable:
            across = {"transform": axes.get_xaxis_transform(), "color": COLOURS[1], "alpha": 0.35}
            axes.vlines(unstable, 0, 1, label="unstable steps", zorder=0, **across)
        axes.axhline(advice.tolerance, label="tolerance", **GUIDE)
        yours = {"dt": advice.dt, "error": advice.error} if advice.error else None
        for label, point, marker in (
            ("yours", yours, "X"),
            ("recommended", advice.recommended, "*"),
        ):
            if point:
                label = f"{label}: {point['dt']:.3g}"
                axes.plot(point["dt"], point["error"], marker, color="black", ms=9, label=label)
        axes.set_title(title, parse_math=False)
        figure.legend(loc="outside right center")
