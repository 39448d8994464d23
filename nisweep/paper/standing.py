"""Sections 2 and 4: the standing soliton, whose unstable modes sit on its flanks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.measure import reductions
from nisweep.paper.claim import Claim, at_least, at_most
from nisweep.paper.panels import RATE, STEP, Panels, compare, curve, headroom, spectrum
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, from_where_always, is_real, mismatch
from nisweep.plots.style import GUIDE, line, marks, trace

section = Section("The standing soliton (sections 2 and 4)")

SHOWN_C = [1.05, 1.1, 1.2, 1.4]
_VISIBLE_DRIFT = 0.1  # of the soliton's width


@section.reduction
def snapshots(standing_snapshots: Stored) -> xr.Dataset:
    """Return |u| and the spectrum of a run just above the threshold, at several times."""
    fields = standing_snapshots.fields()
    return xr.Dataset({"modulus": abs(fields.u), "spectrum": fields.spectrum})


@section.reduction
def ripple(standing_ripple: Stored) -> xr.Dataset:
    """Return |u| at a time when the unstable mode shows as a ripple."""
    return xr.Dataset({"modulus": abs(standing_ripple.fields().u)})


@section.reduction
def drift(standing_drift: Stored, standing_placed: Stored) -> xr.Dataset:
    """Return when the soliton starts to drift, how fast, and how far it still moves late on."""
    runs = standing_drift.series
    late = runs.centre.where(runs.t > 3800)
    moved = abs(runs.centre) > _VISIBLE_DRIFT
    onset = runs.t.where(moved).min("sample")
    soon = runs.centre.where(runs.t <= onset + 200).pipe(
        lambda x: x.max("sample") + x.min("sample")
    )
    return xr.Dataset(
        {
            "onset": onset,
            "velocity": soon / 200,
            "late": late.max("sample") - late.min("sample"),
            "placed": standing_placed.points.drift,
        }
    )


@section.reduction
def growth(standing_growth: Stored, standing_theory: Stored) -> xr.Dataset:
    """Return the rate, the position and the shape of the mode, from runs and from theory."""
    runs, theory = standing_growth.points, standing_theory.points.rename(C="C_fine")
    pair = standing_theory.series.eigenvalue.rename(C="C_fine")
    return xr.Dataset(
        {
            "rate": runs.growth_rate.mean("seed"),
            "rate_paper": runs.growth_rate_paper.mean("seed"),
            "peak": reductions.peak_positions(runs).peak_position_mean,
            "envelope": standing_growth.fields(512).envelope.isel(seed=0, drop=True),
            "theory_rate": theory.growth_rate,
            "theory_peak": theory.peak_position,
            "theory_envelope": standing_theory.fields(512).envelope.rename(C="C_fine"),
            "soliton": standing_theory.fields(512).profile.isel(C=0, drop=True) ** 2,
            "frequency": pair.imag.isel(mode=0),
            "splitting": 1 - pair.real.isel(mode=1) / pair.real.isel(mode=0),
        }
    )


@section.reduction
def orders(standing_orders: Stored) -> xr.Dataset:
    """Return the C from which each order of localised mode exists, with its shape.

    A mode is localised if it is real and has 95% of its power within |x| < 8.
    """
    real = is_real(standing_orders.series.eigenvalue)
    onsets, shapes, gaps = [], [], []
    order = xr.DataArray([1, 2, 3, 4], {"order": [1, 2, 3, 4]})
    for N in standing_orders.points.N.values:
        envelopes = standing_orders.fields(N).envelopes
        inner = (envelopes**2).where(abs(envelopes.x) < 8).sum("x") / (envelopes**2).sum("x")
        localised = real.sel(N=N) & (inner > 0.95)
        rank = localised.cumsum("mode").where(localised, 0)
        # Each order has an even and an odd mode, of one shape on either side.
        onsets.append(from_where_always(localised.sum("mode") >= 2 * order))
        rate = standing_orders.series.eigenvalue.real.sel(N=N)
        pair = [rate.where(rank == 2 * order - n).max("mode") for n in (0, 1)]
        gaps.append((1 - pair[0] / pair[1]).sel(C=1.7, drop=True))
        shapes.append(envelopes.where(rank == 2 * order).max("mode").drop_vars("N"))
    soliton = standing_orders.fields(512).profile.isel(C=0, drop=True) ** 2
    return xr.Dataset(
        {
            "onset": xr.concat(onsets, "N"),
            "gap": xr.concat(gaps, "N"),
            "shape": shapes[0],
            "soliton": soliton,
        }
    )


@section.reduction
def threshold(standing_threshold: Stored) -> xr.Dataset:
    """Return the paper's bound on C, and the simulated steps on either side of the threshold."""
    edges = reductions.thresholds(standing_threshold.points)
    return xr.Dataset(
        {
            "theory": 1 / (abs(edges.beta) * edges.A**2),
            "last_stable": edges.last_stable_min,
            "first_unstable": edges.first_unstable_min,
        }
    )


@section.reduction
def variants(standing_variants: Stored) -> xr.Dataset:
    """Return the growth rate for other lengths and splittings."""
    return standing_variants.points[["growth_rate"]]


@section.table
def thresholds(threshold: xr.Dataset) -> pd.DataFrame:
    """The standing soliton's threshold in C: 1/(|β|A²), and the steps on either side of tenfold
    growth by t = 2000."""
    return threshold.to_dataframe().reset_index()


def _on_flank(axes: Any, soliton: xr.DataArray, title: str, span: tuple[float, float]) -> None:
    curve(axes, soliton, r"sech$^2 x$", **GUIDE)
    axes.set(xlabel="$x$", ylabel="modulus, scaled to 1", title=title, xlim=span, ylim=(0, 1.45))
    axes.set_yticks([0, 0.5, 1])
    axes.legend(ncols=2, loc="upper center", fontsize=7, columnspacing=0.8, handlelength=1.6)


@section.figure(columns=2)
def fig02(panels: Panels, snapshots: xr.Dataset) -> None:
    """Just above the threshold, at C = 1.05 and N = 1024. Unstable modes rise at both edges of
    the spectrum long before they show in |u|; then they set the soliton adrift."""
    spectrum(panels[0], snapshots.spectrum.isel(t_end=0))
    panels[0].set_title(f"$t = {snapshots.t_end[0]:g}$")
    for index, t in enumerate(snapshots.t_end.values[1:]):
        curve(panels[1], snapshots.modulus.sel(t_end=t), f"$t = {t:g}$", **trace(index))
    panels[1].set(xlabel="$x$", ylabel="$|u|$", xlim=(-10, 10))
    panels[1].legend()


@section.figure(columns=1, height=3.4)
def fig03(panels: Panels, growth: xr.Dataset) -> None:
    """Growth rate on the standing soliton. Lines are the envelope eigenproblem, and open markers
    the slope fitted to simulations. The paper's own formula (dots) counts the delay before growth
    starts, and so reads lower."""
    (axes,) = panels
    for index, N in enumerate(growth.N.values):
        data = growth.sel(N=N)
        compare(axes, data.theory_rate, data.rate, f"$N = {N}$", index)
        dots = marks(index) | {"marker": ".", "markerfacecolor": None}
        curve(axes, data.rate_paper, f"$N = {N}$, paper's formula", **dots)
    axes.set(xlabel=STEP, ylabel=RATE)
    axes.legend()


@section.figure(columns=3)
def fig05(panels: Panels, growth: xr.Dataset) -> None:
    """The fastest mode for N = 512, from the eigenproblem and high-passed out of simulations.
    It narrows and moves inward as C grows. The two flanks grow from independent noise, so their
    heights differ."""
    for index, C in enumerate(SHOWN_C):
        right = growth.envelope.sel(C=C, x=slice(0, None))
        curve(panels[0], growth.theory_envelope.sel(C_fine=C), f"$C = {C}$", **line(index))
        dots = marks(index) | {"markersize": 2.5, "linestyle": "-", "linewidth": 0.4}
        curve(panels[1], right / right.max(), f"$C = {C}$", **dots)
    curve(panels[2], growth.envelope.sel(C=SHOWN_C[0]), f"$C = {SHOWN_C[0]}$", **trace(0))
    _on_flank(panels[0], growth.soliton, "theory", (0, 6))
    _on_flank(panels[1], growth.soliton, "simulation", (0, 6))
    _on_flank(panels[2], growth.soliton, "simulation, both flanks", (-7, 7))


@section.figure(columns=2)
def fig06(panels: Panels, ripple: xr.Dataset, growth: xr.Dataset) -> None:
    """The mode as it appears in the solution at C = 1.05, N = 512 and t = 1500, a ripple on the
    flanks; and the distance of its peak from the soliton's centre."""
    curve(panels[0], ripple.modulus, **trace(0))
    panels[0].set(xlabel="$x$", ylabel="$|u|$", xlim=(-10, 10))
    data = growth.sel(N=512, C_fine=slice(1.025, None))
    compare(panels[1], data.theory_peak, data.peak)
    panels[1].set(xlabel=STEP, ylabel="$|x|$ of the mode's peak")
    panels[1].legend()


@section.figure(columns=3)
def fig07(panels: Panels, orders: xr.Dataset) -> None:
    """The second and third localised modes for N = 512, and the C from which each order is real
    and has 95% of its power within |x| < 8. All are from the eigenproblem."""
    from scipy.interpolate import make_interp_spline

    for axes, order in zip(panels, (2, 3), strict=False):
        for index, C in enumerate((1.4, 1.7)):
            # The square of the modulus is smooth, and so can be drawn between the grid's points.
            square, x = orders.shape.sel(order=order, C=C).fillna(0) ** 2, np.linspace(0, 4, 400)
            smooth = np.sqrt(make_interp_spline(square.x, square, 5)(x).clip(0))
            axes.plot(x, smooth / (smooth.max() or 1), label=f"$C = {C}$", **line(index))
        _on_flank(axes, orders.soliton, f"mode {order}", (0, 4))
    for index, N in enumerate(orders.N.values):
        curve(panels[2], orders.onset.sel(N=N), f"$N = {N}$", marker=".", **line(index))
    panels[2].set(xlabel="order of the mode", ylabel="$C$ at which it appears", xticks=orders.order)
    headroom(panels[2], 0.15)
    panels[2].legend()


@section.claims
def onset(threshold: xr.Dataset) -> Iterator[Claim]:
    ratio = threshold.first_unstable / threshold.theory
    yield at_least(
        "standing-bound",
        "No instability below C = 1/(|β|A²): smallest ratio of threshold to bound, nine solitons",
        1,
        lambda: ratio.min(skipna=False),
    )
    yield Claim(
        "standing-threshold",
        "The threshold lies just above that bound: largest ratio",
        1,
        0.05,
        "the paper calls C = 1.05 slightly above the threshold",
        lambda: ratio.max(skipna=False),
    )


@section.claims
def agreement(growth: xr.Dataset) -> Iterator[Claim]:
    data = growth.sel(C=slice(1.05, None))
    data = data.sel(C_fine=data.C)
    for N in (512, 1024):
        yield Claim(
            f"standing-rate-{N}",
            f"Simulation and theory agree on the rate, N = {N}: largest relative difference",
            0,
            0.03,
            "terms of order dt are dropped from the theory",
            lambda N=N: mismatch(data.rate.sel(N=N), data.theory_rate.sel(N=N)),
            group="standing-rate",
        )
    yield Claim(
        "standing-rate-formula",
        "The paper's formula for the rate agrees with theory: largest relative difference",
        0,
        0.1,
        "agreement as read from a figure",
        lambda: mismatch(data.rate_paper, data.theory_rate),
        finding="The formula divides by the whole time, though growth starts after a delay. It "
        "reads low by an amount that depends on when it is read; the fitted slope agrees.",
    )
    yield Claim(
        "standing-peak",
        "Simulation and theory agree on the mode's peak: largest distance",
        0,
        0.078,
        "one grid spacing at N = 512",
        lambda: abs(data.peak - data.theory_peak).max(skipna=False),
    )
    yield at_most(
        "standing-inward",
        "The peak moves inward as C grows: largest change between neighbouring C",
        0,
        lambda: data.peak.diff("C").max(skipna=False),
    )
    yield Claim(
        "standing-real",
        "The dominant eigenvalue is real: largest imaginary part",
        0,
        1e-12,
        "round-off",
        lambda: data.frequency.max(skipna=False),
    )
    yield Claim(
        "standing-double",
        "It is double: largest relative gap between the two fastest modes",
        0,
        5e-5,
        "five significant figures",
        lambda: data.splitting.max(skipna=False),
    )


@section.claims
def drifting(drift: xr.Dataset) -> Iterator[Claim]:
    yield Claim(
        "standing-drift-onset",
        "At C = 1.05 the drift begins between t = 1000 and 1100 (a tenth of the width)",
        1050,
        50,
        "the interval given",
        lambda: drift.onset.sel(C=1.05),
        "over seeds",
    )
    yield at_least(
        "standing-drift-direction",
        "Noise sets its direction: seeds that go the less common way",
        1,
        lambda: min((sign * drift.velocity.sel(C=1.05) > 0).sum() for sign in (1, -1)),
    )
    yield at_least(
        "standing-drift-placement",
        "Placing the soliton near an end does not: seeds that go the less common way, at x = ±10",
        1,
        lambda: min((sign * drift.placed > 0).sum("seed").min() for sign in (1, -1)),
    )
    yield at_least(
        "standing-drift-persists",
        "At C = 1.05 it still moves from t = 3800 to 4000: median distance, in widths",
        _VISIBLE_DRIFT,
        lambda: drift.late.sel(C=1.05).median(),
    )
    yield at_least(
        "standing-drift-speed",
        "It is faster at larger C: mean speed at C = 1.2 over that at 1.05",
        1,
        lambda: np.divide(*abs(drift.velocity.sel(C=[1.2, 1.05])).mean("seed", skipna=False)),
    )


@section.claims
def insensitivity(variants: xr.Dataset) -> Iterator[Claim]:
    rate = variants.growth_rate
    base = rate.sel(N=512, L=40, splitting="lie")
    changes = {
        "length": ("L is doubled at fixed dx", {"N": 1024, "L": 80, "splitting": "lie"}),
        "strang": ("Strang splitting is used", {"N": 512, "L": 40, "splitting": "strang"}),
    }
    for name, (change, point) in changes.items():
        yield Claim(
            f"standing-{name}",
            f"The rate at C = 1.2 is unchanged when {change}: relative difference",
            0,
            0.03,
            "terms of order dt",
            lambda point=point: mismatch(rate.sel(point), base),
        )


@section.claims
def higher_modes(orders: xr.Dataset) -> Iterator[Claim]:
    yield at_least(
        "standing-orders",
        "Higher modes appear one after another: smallest gap in C between orders 1 to 4",
        0.005,
        lambda: orders.onset.diff("order").min(skipna=False),
    )
    yield Claim(
        "standing-orders-double",
        "The second and third modes are double too: largest relative gap at C = 1.7",
        0,
        5e-5,
        "five significant figures",
        lambda: orders.gap.sel(order=[2, 3]).max(skipna=False),
    )
