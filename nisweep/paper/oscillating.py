"""Section 7: oscillating pulses, and their practical threshold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.measure import reductions
from nisweep.paper.claim import DIGITS, Claim, at_least
from nisweep.paper.panels import Panels
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, delay_or_end
from nisweep.plots.style import GUIDE, marks

section = Section("Oscillating pulses (section 7)")

_PULSES = {
    "pedestal": "sech on a pedestal",
    "breather": r"2 sech $x$",
    "trapped": "pulse in a potential",
    "generic": r"2.5 sech $x$",
    "radiating": "radiating soliton",
}


@section.reduction
def practical(
    pulse_pedestal: Stored,
    pulse_breather: Stored,
    pulse_trapped: Stored,
    pulse_generic: Stored,
    pulse_radiating: Stored,
) -> xr.Dataset:
    """Return each pulse's threshold against N, and the fraction of the domain its mode fills."""

    def edges(sweep: Stored) -> xr.Dataset:
        found = reductions.thresholds(sweep.points).squeeze("seed", drop=True)
        points = sweep.points
        near = (points.verdict == "unstable") & (1.04 * found.largest_stable >= points.C)
        return found[["first_unstable", "largest_stable"]].assign(
            filled=points.mode_width.where(near).median("C") / sweep.given.get("L", 40),
            left_out=(found.under_resolved > 0).astype(float),
        )

    sweeps = (pulse_pedestal, pulse_breather, pulse_trapped, pulse_generic, pulse_radiating)
    return xr.concat(map(edges, sweeps), "pulse", join="outer").assign_coords(pulse=list(_PULSES))


@section.reduction
def pedestal(pulse_pedestal_226: Stored, pulse_pedestal_265: Stored) -> xr.Dataset:
    """Return the delay and the decades of growth, over the C that round to each printed one."""

    def over_digits(sweep: Stored) -> xr.Dataset:
        found = {
            "delay": delay_or_end(sweep.points),
            "decades": np.log10(sweep.points.amplification),
        }
        return xr.Dataset(found).stack(run=["C", "seed"]).drop_vars(["run", "C", "seed"])

    both = map(over_digits, (pulse_pedestal_226, pulse_pedestal_265))
    return xr.concat(both, "printed").assign_coords(printed=[0.226, 0.265])


@section.reduction
def swing(pulse_trapped_swing: Stored) -> xr.Dataset:
    """Return the lowest and the highest amplitude of the pulse in a potential."""
    height = pulse_trapped_swing.series.max_modulus
    return xr.Dataset({"lowest": height.min(), "highest": height.max()})


@section.table
def practical_thresholds(practical: xr.Dataset) -> pd.DataFrame:
    """For each pulse and N, the first C at which error grows tenfold by t = 1000, and the largest
    at which it does not. A grid that does not resolve the pulse is left out."""
    table = (
        practical.drop_vars("filled")
        .to_dataframe(["pulse", "N"])
        .dropna(subset="left_out")
        .reset_index()
    )
    return table.assign(left_out=table.left_out.map({0: "", 1: "under-resolved"}))


@section.figure(columns=1, height=4.4)
def fig19(panels: Panels, practical: xr.Dataset) -> None:
    """The practical threshold of five oscillating pulses: the largest C at which error grows less
    than tenfold by t = 1000. Bars reach down to the first C at which it does not. The threshold
    is much nearer a constant than Δx². Grids that do not resolve a pulse are left out; the table
    below names them."""
    (axes,) = panels
    for index, (name, label) in enumerate(_PULSES.items()):
        data = practical.sel(pulse=name)
        style = marks(index) | {"linestyle": "-", "linewidth": 0.6}
        axes.plot(1 / data.N, data.largest_stable, label=label, **style)
        lowest = np.minimum(data.first_unstable, data.largest_stable)
        axes.vlines(1 / data.N, lowest, data.largest_stable, color=style["color"], linewidth=2)
    axes.plot([1 / 4096, 1 / 512], [0.01, 0.64], label=r"$C \propto \Delta x^2$", **GUIDE)
    axes.set(
        xscale="log", yscale="log", xlabel=r"$1/N \propto \Delta x$", ylabel="threshold in $C$"
    )
    axes.set_xticks(1 / practical.N.values, [f"1/{N}" for N in practical.N.values])
    axes.set_xticks([], minor=True)
    axes.figure.legend(loc="outside lower center", ncols=3, columnspacing=1)


@section.claims
def scaling(practical: xr.Dataset) -> Iterator[Claim]:
    def exponent(pulse: str) -> float:
        data = practical.sel(pulse=pulse)
        C = data.largest_stable.where(data.left_out == 0, drop=True)
        return float(np.polyfit(-np.log(C.N), np.log(C), 1)[0]) if C.size > 1 else np.nan

    for pulse in _PULSES:
        yield Claim(
            f"oscillating-{pulse}",
            f"The threshold C is nearer constant than dx² ({pulse} pulse): its exponent in dx",
            0,
            1,
            "halfway to the exponent 2",
            lambda pulse=pulse: exponent(pulse),
            group="oscillating-scaling",
        )
    for pulse in list(_PULSES)[1:]:
        yield at_least(
            f"oscillating-sluggish-{pulse}",
            f"Its mode is not localised, as for the pedestal ({pulse} pulse): fraction of the "
            "domain that it fills, median over the unstable steps below the threshold or at it",
            1 / 8,
            lambda pulse=pulse: practical.filled.sel(pulse=pulse).median(),
            "This pulse is nearly a soliton, and near its threshold the mode is localised.",
            "oscillating-sluggish",
        )


@section.claims
def long_time(pedestal: xr.Dataset) -> Iterator[Claim]:
    yield at_least(
        "oscillating-delay-0.226",
        "Pulse on a pedestal, C = 0.226: the delay exceeds 10,000",
        10_000,
        lambda: pedestal.delay.sel(printed=0.226),
        "This hangs on the fourth digit of C, which the paper does not print.",
    )
    statements = [
        ("delay", 0.265, "delay", 6000, 500, "the printed digit"),
        (
            "growth",
            0.226,
            "decades of growth by t = 50,000",
            0.5,
            0.25,
            "to the nearest half decade",
        ),
        ("growth", 0.265, "decades of growth by t = 20,000", 1, 0.25, "to the nearest half decade"),
    ]
    for name, C, quantity, paper, tolerance, reason in statements:
        yield Claim(
            f"oscillating-{name}-{C}",
            f"Pulse on a pedestal, C = {C}: {quantity}",
            paper,
            tolerance,
            reason,
            lambda C=C, name=name: pedestal[name.replace("growth", "decades")].sel(printed=C),
            "over digits",
            "This hangs on the fourth digit of C, which the paper does not print.",
        )


@section.claims
def amplitude_range(swing: xr.Dataset) -> Iterator[Claim]:
    for name, paper in (("lowest", 1.08), ("highest", 1.44)):
        yield Claim(
            f"oscillating-{name}",
            f"Pulse in a potential: {name} amplitude",
            paper,
            0.005,
            DIGITS,
            lambda name=name: swing[name],
            finding="These are the extremes up to t = 100. The first minimum is already 1.066, so "
            "the time of measuring does not explain it; the cause is not known.",
            group="oscillating-swing",
        )
