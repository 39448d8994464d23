"""Section 7: oscillating pulses, and their practical threshold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.measure import reductions
from nisweep.paper.claim import DIGITS, Claim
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
    def edges(sweep: Stored) -> xr.Dataset:
        found = reductions.thresholds(sweep.points).squeeze("seed", drop=True)
        return found[["first_unstable", "largest_stable"]].assign(
            left_out=(found.under_resolved > 0).astype(float)
        )

    sweeps = (pulse_pedestal, pulse_breather, pulse_trapped, pulse_generic, pulse_radiating)
    return xr.concat(map(edges, sweeps), "pulse", join="outer").assign_coords(pulse=list(_PULSES))


@section.reduction
def pedestal(pulse_pedestal_long: Stored) -> xr.Dataset:
    runs = pulse_pedestal_long.series
    gain = runs.amplitude / runs.amplitude.isel(sample=0)
    by = xr.DataArray([20_000, 50_000], dims="by", coords={"by": [20_000, 50_000]})
    decades = np.log10(gain.where(runs.t <= by + 1).max("sample"))
    return xr.Dataset({"delay": delay_or_end(pulse_pedestal_long.points), "decades": decades})


@section.reduction
def swing(pulse_trapped_swing: Stored) -> xr.Dataset:
    height = pulse_trapped_swing.series.max_modulus
    return xr.Dataset({"lowest": height.min(), "highest": height.max()})


@section.table
def practical_thresholds(practical: xr.Dataset) -> pd.DataFrame:
    """For each pulse and N, the first C at which error grows tenfold by t = 1000, and the largest
    at which it does not. A grid that does not resolve the pulse is left out."""
    table = practical.to_dataframe(["pulse", "N"]).dropna(subset="left_out").reset_index()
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
        )


@section.claims
def long_time(pedestal: xr.Dataset) -> Iterator[Claim]:
    yield Claim(
        "oscillating-delay-0.226",
        "Pulse on a pedestal, C = 0.226: the delay exceeds 10,000; median over seeds",
        10_000,
        0,
        "a bound taken from the statement",
        lambda: pedestal.delay.sel(C=0.226).median(),
        "at least",
    )
    yield Claim(
        "oscillating-delay-0.265",
        "Pulse on a pedestal, C = 0.265: delay",
        6000,
        500,
        "the printed digit",
        lambda: pedestal.delay.sel(C=0.265),
        "over seeds",
    )
    for C, by, paper in ((0.226, 50_000, 0.5), (0.265, 20_000, 1)):
        yield Claim(
            f"oscillating-growth-{C}",
            f"Pulse on a pedestal, C = {C}: decades of growth by t = {by:,}",
            paper,
            0.25,
            "given to the nearest half decade",
            lambda C=C, by=by: pedestal.decades.sel(C=C, by=by),
            "over seeds",
            "The growth is over two decades more than printed, although the delays agree. A "
            "separate plain FFT loop gives the same growth at C = 0.265. The cause is not known.",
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
            finding="These are the extremes up to t = 100 of a swing that is only nearly "
            "periodic. The paper does not say over what time it measured.",
        )
