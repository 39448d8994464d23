"""Section 5.3: instability that stays weak far beyond its threshold."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from nisweep.measure.growth import VISIBLE
from nisweep.paper.claim import Claim, at_least, at_most
from nisweep.paper.panels import RATE, STEP, Panels, curve, headroom, history, spectrum
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, from_where_always, is_real, mismatch
from nisweep.plots.style import COLOURS, GREY, GUIDE, trace

section = Section("Sluggish instability (section 5.3)")

_LOCALISED = 5  # the widest localised mode, both flanks together: an eighth of the domain
_DECADES = "an order of magnitude is given to half a decade"


def _last_harmonic(runs: xr.Dataset) -> xr.Dataset:
    """Return the last harmonic's history, its delay, and its largest setback.

    The paper reads the upper edge of its thick line: here the highest value in 25 samples. The
    delay is the time from which that stays above twice its height in the first 100 samples.
    """
    edge = runs.probe_amplitude.rolling(sample=25, min_periods=1).max()
    is_low = edge < VISIBLE * edge.isel(sample=slice(100)).max("sample")
    highest_so_far = edge.copy(data=np.fmax.accumulate(edge.values, axis=-1))
    return xr.Dataset(
        {
            "t": runs.t,
            "harmonic": runs.probe_amplitude,
            "delay": runs.t.where(is_low).max("sample"),
            "setback": (highest_so_far / edge).isel(sample=slice(25, None)).max("sample"),
        }
    )


@section.reduction
def long_runs(sluggish_long: Stored) -> xr.Dataset:
    """Return the growth of the last harmonic in the well, for each C and seed."""
    points = sluggish_long.points
    found = {"decades": np.log10(points.amplification), "rate": points.growth_rate}
    return _last_harmonic(sluggish_long.series).assign(found)


@section.reduction
def short_runs(sluggish_soliton: Stored, sluggish_faster: Stored) -> xr.Dataset:
    """Return the growth of the last harmonic for the free soliton, and at a larger step."""

    def traces(sweep: Stored) -> xr.Dataset:
        points = sweep.points
        runs = sweep.series[["t"]].assign(
            harmonic=sweep.series.probe_amplitude, delay=points.delay_time, rate=points.growth_rate
        )
        return runs.assign_coords(sample=range(runs.sizes["sample"]))

    return xr.concat([traces(sluggish_soliton), traces(sluggish_faster)], "C", join="outer")


@section.reduction
def sluggish_mode(sluggish_snapshot: Stored) -> xr.Dataset:
    """Return the spectrum, envelope and width of one simulated sluggish mode."""
    fields = sluggish_snapshot.fields()
    points = sluggish_snapshot.points[["mode_width", "peak_wavenumber"]]
    return points.assign(spectrum=fields.spectrum, envelope=fields.envelope, modulus=abs(fields.u))


@section.reduction
def turning(sluggish_turning: Stored, sluggish_turning_fine: Stored) -> xr.Dataset:
    """Return the C from which the mode is localised, for each N."""
    widths = (sweep.points.mode_width for sweep in (sluggish_turning, sluggish_turning_fine))
    return xr.Dataset({"C": xr.concat([from_where_always(w < _LOCALISED) for w in widths], "N")})


@section.reduction
def gaussian(gaussian_modes: Stored) -> xr.Dataset:
    """Return the fastest eigenvalues in the Gaussian potential, the real and complex apart."""
    eigenvalue, points = gaussian_modes.series.eigenvalue, gaussian_modes.points
    real = is_real(eigenvalue)
    return points[["growth_rate", "overlap", "mode_width"]].assign(
        purely_real=eigenvalue.real.where(real),
        complex_real=eigenvalue.real.where(~real),
        complex_imag=eigenvalue.imag.where(~real),
    )


@section.reduction
def gaussian_shapes(gaussian_shapes_theory: Stored) -> xr.Dataset:
    """Return the fastest mode in the Gaussian potential on two grids, with the potentials."""
    sweep = gaussian_shapes_theory
    coarse, fine = sweep.fields(1024), sweep.fields(2048).rename(x="x_fine")
    return sweep.points[["mode_width"]].assign(
        envelope=coarse.envelope,
        envelope_fine=fine.envelope,
        internal=2 * coarse.profile.isel(C=0, drop=True) ** 2,
        external=coarse.potential.isel(C=0, drop=True),
    )


@section.reduction
def lengths(gaussian_L40: Stored, gaussian_L80: Stored, gaussian_L160: Stored) -> xr.Dataset:
    """Return the growth rate in the Gaussian potential, for three lengths of the domain."""
    rates = [sweep.points.growth_rate for sweep in (gaussian_L40, gaussian_L80, gaussian_L160)]
    return xr.Dataset({"rate": xr.concat(rates, "L")})


@section.figure(columns=2)
def fig09(panels: Panels, long_runs: xr.Dataset, short_runs: xr.Dataset) -> None:
    """Delayed growth of the last harmonic. In the well 6 sech²x with ω = 3 the smaller step is the
    more unstable of the two. The free soliton, and the well at a larger step, show the same delay
    on a shorter scale."""
    for index, C in enumerate((0.373, 0.378)):
        history(
            panels[0],
            long_runs.sel(C=C).isel(seed=0).rename(harmonic="amplitude"),
            f"well, $C = {C}$",
            index,
        )
    for index, (C, label) in enumerate({1.1: "free soliton", 0.45: "well"}.items(), start=2):
        history(
            panels[1],
            short_runs.sel(C=C).rename(harmonic="amplitude"),
            f"{label}, $C = {C}$",
            index,
        )
    for axes in panels:
        axes.set_ylabel(r"$|\mathcal{F}[u](k_\mathrm{max})|$")
        headroom(axes, 0.25)
        axes.legend(loc="upper left")


@section.figure(columns=2)
def fig10(panels: Panels, sluggish_mode: xr.Dataset) -> None:
    """A sluggish mode, simulated in the same well at C = 0.4. Its spectrum has a sharp peak on a
    plateau, and it fills the whole domain outside the soliton."""
    spectrum(panels[0], sluggish_mode.spectrum)
    curve(panels[1], sluggish_mode.envelope, "unstable mode", **trace(0))
    curve(panels[1], sluggish_mode.modulus / sluggish_mode.modulus.max(), "soliton", **GUIDE)
    panels[1].set(xlabel="$x$", ylabel="modulus, scaled to 1", ylim=(0, 1.2))
    panels[1].legend(ncols=2, loc="upper center")


@section.figure(columns=2, height=3.2)
def fig11(panels: Panels, gaussian: xr.Dataset) -> None:
    """The fastest eigenvalues in the potential exp(−0.3x²). Real and complex ones compete and the
    rate rises unevenly, until a real pair merges and pulls away."""
    C = gaussian.C.broadcast_like(gaussian.purely_real).values.ravel()
    dots = {"linestyle": "none", "marker": ".", "markersize": 2, "color": COLOURS[1]}
    rings = {"linestyle": "none", "marker": "o", "markersize": 3, "markerfacecolor": "none"}
    panels[0].plot(C, gaussian.complex_real.values.ravel(), label="complex", **dots)
    panels[0].plot(C, gaussian.purely_real.values.ravel(), label="real", color=COLOURS[0], **rings)
    curve(panels[0], gaussian.growth_rate, "largest", color=GREY, linewidth=0.7)
    panels[0].set(xlabel=STEP, ylabel=RATE)
    panels[1].plot(C, gaussian.complex_imag.values.ravel(), label="complex", **dots)
    panels[1].set(xlabel=STEP, ylabel=r"$|\mathrm{Im}\,\lambda|$")
    for axes in panels:
        axes.legend(loc="upper left", markerscale=2)


@section.figure(columns=3)
def fig12(panels: Panels, gaussian_shapes: xr.Dataset) -> None:
    """The fastest mode in that potential. It gathers at the flanks as C grows, and does so sooner
    on a finer grid."""
    data = gaussian_shapes
    cases = (
        (1024, 1.051, data.envelope),
        (1024, 1.077, data.envelope),
        (2048, 1.051, data.envelope_fine),
    )
    for axes, (N, C, envelope) in zip(panels, cases, strict=True):
        curve(axes, envelope.sel(C=C), "mode, scaled to 1", **trace(0))
        curve(axes, data.external, r"$\Pi$", **GUIDE)
        curve(axes, data.internal, r"$\gamma U^2$", color=COLOURS[1], linestyle="--")
        axes.set(xlabel="$x$", title=f"$N = {N}$, $C = {C}$", xlim=(0, 20))
    panels[0].set_ylabel("potentials and modulus")
    panels[0].figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )


@section.claims
def long_time(long_runs: xr.Dataset, short_runs: xr.Dataset) -> Iterator[Claim]:
    runs = long_runs
    for C, decades in ((0.345, 0), (0.35, 1)):
        yield Claim(
            f"sluggish-growth-{C}",
            f"Well, ω = 3, C = {C}: decades of growth by t = 50,000; median over seeds",
            decades,
            0.5,
            _DECADES,
            lambda C=C: runs.decades.sel(C=C).median(),
        )
    for C, delay in ((0.373, 15_000), (0.378, 25_000)):
        yield Claim(
            f"sluggish-delay-{C}",
            f"Well, ω = 3, feature (i): delay at C = {C}",
            delay,
            2500,
            "given to the nearest 5000",
            lambda C=C: runs.delay.sel(C=C),
            "over seeds",
            "The paper reads it by eye from the last harmonic. We time that harmonic's doubling.",
            "sluggish-delay",
        )
    yield at_most(
        "sluggish-delay-free",
        "Feature (i): the free soliton's delay at C = 1.1, as a fraction of that at C = 0.373",
        0.1,
        lambda: short_runs.delay.sel(C=1.1) / runs.delay.sel(C=0.373).mean(),
    )
    yield at_least(
        "sluggish-not-monotonic",
        "Feature (ii): decades by which C = 0.373 outgrows C = 0.378, mean over seeds",
        0,
        lambda: (runs.decades.sel(C=0.373) - runs.decades.sel(C=0.378)).mean(),
    )
    yield at_least(
        "sluggish-setbacks",
        "Feature (iii): growth is not monotonic in time; the last harmonic's median setback at "
        "C = 0.373, over the largest that noise gives at the stable C = 0.345",
        1,
        lambda: runs.setback.sel(C=0.373).median(skipna=False) / runs.setback.sel(C=0.345).max(),
        "The line does have setbacks, but none larger than those of a run without growth.",
    )
    yield Claim(
        "sluggish-slower",
        "5% above threshold, decades by which the free soliton's rate exceeds the well's",
        2,
        0.5,
        _DECADES,
        lambda: np.log10(short_runs.rate.sel(C=1.05) / runs.rate.sel(C=0.35).max()),
    )


@section.claims
def spread(sluggish_mode: xr.Dataset) -> Iterator[Claim]:
    yield at_least(
        "sluggish-delocalised",
        "Feature (iv): the mode is not localised; its width at C = 0.4",
        _LOCALISED,
        lambda: sluggish_mode.mode_width,
    )


@section.claims
def with_length(lengths: xr.Dataset) -> Iterator[Claim]:
    weak = lengths.rate.sel(C=slice(None, 1.06)).mean("C")
    yield at_most(
        "sluggish-length",
        "Feature (v): weaker on average in a longer domain; mean rate at L = 160 over L = 40",
        1,
        lambda: weak.sel(L=160) / weak.sel(L=40),
    )
    yield Claim(
        "sluggish-length-localised",
        "Feature (v): once localised (C = 1.15), the rate's relative change with L",
        0,
        0.01,
        "no dependence, to the width of a line",
        lambda: mismatch(lengths.rate.sel(C=1.15), lengths.rate.sel(C=1.15, L=40)),
    )


@section.claims
def with_grid(turning: xr.Dataset) -> Iterator[Claim]:
    for N, paper in ((1024, 0.47), (2048, 0.42), (4096, 0.38)):
        yield Claim(
            f"sluggish-turning-{N}",
            f"Feature (vi): C from which the mode is localised, N = {N}",
            paper,
            0.02,
            "judged by eye in the paper; two of our steps in C",
            lambda N=N: turning.C.sel(N=N),
            group="sluggish-turning",
        )


@section.reduction
def other_cases(sluggish_monotonic: Stored, sluggish_focusing: Stored) -> xr.Dataset:
    """Return the C from which the rate only rises, and the least width of a focusing mode."""
    rises = sluggish_monotonic.points.growth_rate.diff("C", label="lower") > 0
    widths = sluggish_focusing.points.mode_width
    return xr.Dataset({"monotonic_from": from_where_always(rises), "width": widths.min()})


@section.claims
def beyond(other_cases: xr.Dataset) -> Iterator[Claim]:
    yield Claim(
        "sluggish-monotonic",
        "Well, ω = 3: C from which the rate rises monotonically, by the envelope theory",
        0.45,
        0.02,
        "judged by eye in the paper, as for feature (vi)",
        lambda: other_cases.monotonic_from,
    )
    yield at_least(
        "sluggish-focusing",
        "It is sluggish for γ = +1, ω = 5 too: least width of a mode, 5 to 15% above threshold",
        _LOCALISED,
        lambda: other_cases.width,
    )


@section.claims
def eigenvalues(gaussian: xr.Dataset) -> Iterator[Claim]:
    rate = gaussian.growth_rate
    drop = np.log10(rate.copy(data=np.maximum.accumulate(rate.values)) / rate.where(rate > 0))
    yield Claim(
        "gaussian-dip-place",
        "Gaussian potential: C of the deepest dip in the growth rate, over the whole sweep",
        1.035,
        0.0025,
        "near a value given to the nearest 0.005",
        lambda: drop.idxmax("C"),
        finding="There is a dip at 1.035, but it is one of many: the rate drops wherever no "
        "eigenvalue is real, and another dip is deeper.",
    )
    yield Claim(
        "gaussian-dip-depth",
        "Decades by which the rate drops at C = 1.035",
        1,
        0.5,
        _DECADES,
        lambda: drop.sel(C=1.035),
    )
    yield Claim(
        "gaussian-merge",
        "Two real eigenvalues have almost merged at C = 1.077: their relative gap",
        0,
        0.02,
        "the size of a marker in the figure",
        lambda: 1 - np.divide(*gaussian.purely_real.sel(C=1.077, mode=[1, 0])),
    )
    yield Claim(
        "gaussian-overlap",
        "Overlap factor of a mode that is not localised, median over C",
        0.5,
        0.15,
        "given as a rough size",
        lambda: gaussian.overlap.where(gaussian.mode_width > _LOCALISED).median(),
    )


@section.claims
def shapes(gaussian_shapes: xr.Dataset) -> Iterator[Claim]:
    width = gaussian_shapes.mode_width.sel(C=1.051)
    yield at_most(
        "gaussian-finer-grid",
        "A finer grid localises the mode sooner: width at N = 2048 over N = 1024, C = 1.051",
        1,
        lambda: width.sel(N=2048) / width.sel(N=1024),
    )
