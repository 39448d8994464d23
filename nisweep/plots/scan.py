"""The scan behind a piece of advice."""

import math
from pathlib import Path

from nisweep.advice.result import Advice
from nisweep.plots.style import GUIDE, WIDTH, drawing, line, marks


def plot_scan(advice: Advice, title: str, path: Path) -> None:
    with drawing((WIDTH, 3.4), path) as figure:
        axes = figure.subplots()
        for index, label in enumerate(("safe", "unsafe (run stopped there)")):
            runs = [run for run in advice.scan if (run["growth"] >= advice.max_growth) == index]
            growth = [min(run["growth"], advice.max_growth) for run in runs]
            axes.loglog([run["dt"] for run in runs], growth, label=label, **marks(index))
        axes.axhline(advice.max_growth, label="growth allowed", **GUIDE)
        steps = {"advised": advice.dt_safe, "theory's bound": advice.dt_bound, "yours": advice.dt}
        for index, (label, dt) in enumerate(steps.items()):
            if dt and math.isfinite(dt):
                style = line(index) | {"color": line(index + 2)["color"]}
                axes.axvline(dt, label=f"{label}: {dt:.3g}", **style)
        axes.set(xlabel="time step dt", ylabel=f"growth of error by t = {advice.t_end:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}" if advice.max_growth <= 10 else "")
        axes.set_title(title, parse_math=False)
        figure.legend(loc="outside right center")
