"""Section 6: the moving soliton, which makes pairs of Fourier modes grow."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.measure.peaks import strongest_peaks
from nisweep.paper.claim import Claim, at_least, at_most
from nisweep.paper.panels import RATE, SPECTRUM, Panels, curve, headroom, history, spectrum
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, delay_or_end, mismatch
from nisweep.plots.style import GUIDE, line, marks, trace
from nisweep.problem.exact import soliton_profile
from nisweep.theory.moving import MovingSoliton

section = Section("The moving soliton (section 6)")

# Table 2 as printed, for each N and C: three positive peaks, then their negative partners.
_TABLE_2 = {
    (1024, 0.9): (77.0, 62.5, 56.2, -76.2, -61.8, -55.6),
    (1024, 1.0): (63.9, 56.4, 51.5, -63.1, -55.7, -50.9),
    (1024, 1.25): (71.8, 58.7, 52.0, -70.7, -57.8, -51.2),
    (1024, 1.5): (74.0, 57.6, 50.5, -72.8, -56.6, -49.5),
    (2048, 0.9): (154.4, 125.0, 112.2, -153.3, -124.4, -111.7),
    (2048, 1.0): (128.0, 112.6, 102.9, -127.2, -112.0, -102.4),
    (2048, 1.25): (144.5, 117.2, 103.8, -143.4, -116.2, -103.0),
    (2048, 1.5): (149.5, 115.3, 100.7, -147.7, -114.2, -99.7),
}
_K_SPACING = 2 * np.pi / 40
_OFFSET_C = (1.0, 1.25, 1.5)
_MIXED = "This comes from the extra peak at C = 1.5 alone, as in Table 2."


@section.reduction
def snapshot(moving_snapshot: Stored) -> xr.Dataset:
    """Return one run's spectrum, and the mode in its strongest band, centred on the soliton."""
    fields = moving_snapshot.fields()
    fields = fields.roll(x=fields.sizes["x"] // 2 - int(np.argmax(abs(fields.u.values))))
    transform = np.fft.fftshift(np.fft.fft(fields.u.values))
    passed = (abs(fields.k - moving_snapshot.points.peak_wavenumber) < 4).values
    mode = fields.u.real.copy(data=abs(np.fft.ifft(np.fft.ifftshift(transform * passed))))
    return xr.Dataset(
        {
            "spectrum": fields.spectrum,
            "passed": ("k", passed),
            "mode": mode / (mode.max() or 1),
            "soliton": abs(fields.u) / abs(fields.u).max(),
        }
    )


@section.reduction
def box(moving_box: Stored) -> xr.Dataset:
    """Return the box model's results, with the profile of the box and the true one."""
    z = np.linspace(-4, 4, 801)
    ell, Q = MovingSoliton(A=1, beta=1, S=2, L=40, dx=1, C=1).box()
    profiles = {"true": 2 * soliton_profile(z, 1, -1, 2) ** 2, "box": Q * (abs(z) < ell / 2)}
    return moving_box.series.assign({k: ("z", v) for k, v in profiles.items()}).assign_coords(z=z)


@section.reduction
def peaks(moving_peaks: Stored) -> xr.Dataset:
    """Return the three strongest peaks on each side of the spectrum, for each N, C and seed."""
    points = moving_peaks.points

    def on_grid(N: int) -> xr.Dataset:
        spectra = moving_peaks.fields(N).spectrum
        return xr.concat([strongest_peaks(spectra.sel(C=C), 3) for C in points.C], points.C)

    return xr.concat(map(on_grid, points.N.values), points.N).assign(K=points.S_used.max() / 2)


@section.reduction
def rates(moving_rates: Stored, moving_box: Stored) -> xr.Dataset:
    """Return the mean growth rate and delay against C, beside the box model's rate."""
    rate = moving_rates.points.growth_rate.mean("seed")
    return xr.Dataset(
        {
            "rate": rate,
            "delay": delay_or_end(moving_rates.points).mean("seed"),
            "box": moving_box.points.growth_rate.reindex_like(rate),
        }
    )


@section.reduction
def lengths(moving_lengths: Stored) -> xr.Dataset:
    """Return the mean growth rate for each length of the domain."""
    return xr.Dataset({"rate": moving_lengths.points.growth_rate.mean("seed")})


@section.reduction
def speeds(
    moving_speeds: Stored, moving_speeds_box: Stored, moving_speeds_seen: Stored
) -> xr.Dataset:
    """Return the box model's growth, and the simulated rate and spectrum, for each speed."""
    return moving_speeds_box.series[["K0", "pair_growth"]].assign(
        K=moving_speeds.points.S_used / 2,
        rate=moving_speeds.points.growth_rate,
        spectrum=moving_speeds_seen.fields().spectrum,
    )


@section.reduction
def delays(moving_delays: Stored) -> xr.Dataset:
    """Return each seed's history of growth, its delay, and an early spectrum."""
    runs = moving_delays.series[["t", "amplitude"]].isel(t_end=-1, drop=True)
    return runs.assign(
        delay=delay_or_end(moving_delays.points.isel(t_end=-1, drop=True)),
        spectrum=moving_delays.fields().spectrum.isel(t_end=0, drop=True),
    )


@section.table
def table2(peaks: xr.Dataset) -> pd.DataFrame:
    """Wavenumbers of the three strongest unstable peaks on each side for S = 1.885, outermost
    first: the mean over eight seeds, at t = 1500."""
    table = peaks.k.mean("seed", skipna=False).to_series().unstack(["side", "peak"]).round(1)
    table.columns = [f"k{'+' if side > 0 else '-'} {peak}" for side, peak in table.columns]
    return table.reset_index()


@section.figure(columns=2)
def fig13(panels: Panels, snapshot: xr.Dataset) -> None:
    """A soliton with S = 1.885 at C = 0.9 and t = 1500, below the standing soliton's threshold.
    Narrow peaks grow near both edges of the spectrum. The mode in the marked band fills the whole
    domain."""
    spectrum(panels[0], snapshot.spectrum)
    curve(panels[0], snapshot.spectrum.where(snapshot.passed), "band shown in (b)", **trace(1))
    panels[0].legend(loc="upper right", handlelength=1)
    curve(panels[1], snapshot["mode"], "unstable mode", **trace(1))
    curve(panels[1], snapshot.soliton, "soliton", **GUIDE)
    panels[1].set(xlabel="$x$, from the soliton", ylabel="modulus, scaled to 1", ylim=(0, 1.2))
    panels[1].legend(ncols=2, loc="upper center")


@section.figure(columns=1)
def fig14(panels: Panels, box: xr.Dataset) -> None:
    """The box that stands in for γU² in the paper's model. It has the same area, and the width of
    the true profile at half its height."""
    (axes,) = panels
    curve(axes, box["box"], r"box: $\ell = 1.76$, $Q = 4/\ell$", **line(0))
    curve(axes, box.true, r"$\gamma U^2$", **line(1))
    axes.set(xlabel="$z = x - St$", ylabel="internal potential", ylim=(0, 2.8))
    axes.legend(ncols=2, loc="upper center")


@section.figure(columns=2)
def fig15(panels: Panels, box: xr.Dataset) -> None:
    """The box model's half-trace R at C = 0.9. A pair of modes grows where |R| exceeds 1, in bands
    that get lower and narrower toward smaller wavenumbers."""
    data = box.sel(C=0.9)
    panels[0].plot(data.K0, data.half_trace, **trace(0))
    for index, (sign, label) in enumerate({1: "$R$", -1: "$-R$"}.items()):
        panels[1].plot(data.K0, sign * data.half_trace, label=label, **line(index))
    panels[1].axhline(1, label="threshold", **GUIDE)
    panels[0].set(xlabel="$K_0$", ylabel="$R$", xlim=(40, 80.5))
    panels[1].set(xlabel="$K_0$", ylabel=r"$\pm R$", xlim=(40, 80.5), ylim=(0.9, 1.14))
    panels[1].legend(ncols=3, loc="upper center", columnspacing=1)


@section.figure(columns=2, height=3.3)
def fig16(panels: Panels, box: xr.Dataset, peaks: xr.Dataset) -> None:
    """Peaks for N = 1024: the box model (lines) and simulations with each seed (markers). A pair's
    midpoint is not the soliton's wavenumber K, and the peaks lie on the bumps of |R|, which are
    shifted apart here. The extra peak at C = 1.5 and k = 61 is off scale in (a)."""
    for index, C in enumerate(_OFFSET_C):
        theory, k = box.sel(C=C), peaks.k.sel(N=1024, C=C)
        right, midpoint = k.sel(side=1).values.ravel(), k.mean("side", skipna=False).values.ravel()
        along = theory.K0 + theory.peak_offset
        panels[0].plot(along, theory.peak_offset, label=f"$C = {C}$", **line(index))
        panels[0].plot(right, midpoint, **marks(index))
        level = 1 + 0.15 * index
        panels[1].plot(along, np.maximum(abs(theory.half_trace), 1) + level - 1, **line(index))
        panels[1].plot(right, np.full(right.size, level), **marks(index))
    panels[0].axhline(peaks.K, label="$K$", **GUIDE)
    panels[0].set(xlabel="$k^+$", ylabel="$(k^+ + k^-)/2$", xlim=(46, 81), ylim=(0, 1.1))
    panels[1].set(xlabel="$k^+$", ylabel=r"$\max(|R|, 1)$, shifted", xlim=(46, 81))
    panels[0].figure.legend(loc="outside lower center", ncols=4)


@section.figure(columns=2, height=4.2)
def fig17(panels: Panels, speeds: xr.Dataset) -> None:
    """Five speeds at C = 1.25 and N = 2048, shifted apart: the box model's growth rate, and the
    simulated spectrum at t = 800, whose heights show the rate. Slow solitons put a broad pedestal
    under the peaks, as the standing one does."""
    for index in range(speeds.sizes["S"]):
        data = speeds.isel(S=index)
        label = f"$K = {data.K:.2f}$"
        panels[0].plot(data.K0, data.pair_growth + 0.03 * index, label=label, **trace(index))
        right = data.spectrum.sel(k=slice(80, None))
        curve(panels[1], np.log10(right) + 5 * index, **trace(index))
    panels[0].set(xlabel="$K_0$", ylabel=f"{RATE}, shifted by 0.03", xlim=(80, 161), title="box")
    panels[1].set(
        xlabel="$k$", ylabel=rf"$\log_{{10}}${SPECTRUM}, shifted by 5", title="simulation"
    )
    panels[0].figure.legend(loc="outside lower center", ncols=5)


@section.figure(columns=2)
def fig18(panels: Panels, delays: xr.Dataset) -> None:
    """At C = 0.7 the delay depends on the noise: the seeds with the shortest and the longest
    delay, the others in grey, and the spectrum of the first at t = 2000."""
    ordered = delays.sortby("delay")
    panels[0].plot(ordered.t.T, ordered.amplitude.T, color="#CCCCCC", linewidth=0.5)
    for index, place in enumerate((0, -1)):
        run = ordered.isel(seed=place)
        history(panels[0], run, f"seed {run.seed.item()}: delay {run.delay:.0f}", index)
    headroom(panels[0], 0.1)
    panels[0].legend(loc="upper left")
    spectrum(panels[1], ordered.spectrum.isel(seed=0))


@section.claims
def second_table(peaks: xr.Dataset) -> Iterator[Claim]:
    for (N, C), printed in _TABLE_2.items():
        for index, paper in enumerate(printed):
            place = {"N": N, "C": C, "side": np.sign(paper), "peak": index % 3 + 1}
            yield Claim(
                f"moving-peak-{N}-{C}-{'plus' if paper > 0 else 'minus'}{place['peak']}",
                f"Table 2, N = {N}, C = {C}: wavenumber of peak {place['peak']}",
                paper,
                _K_SPACING + 0.05,
                "one grid spacing in k and the printed digit",
                lambda place=place: peaks.k.sel(place),
                "over seeds",
                "At C = 1.5 the run has left its linear stage by t = 1500. A peak that the table "
                "lacks has risen between the first two, and the printed second is our third.",
                "Table 2",
            )


@section.claims
def peak_features(peaks: xr.Dataset, box: xr.Dataset) -> Iterator[Claim]:
    k = peaks.k.mean("seed", skipna=False)
    yield at_most(
        "moving-heights",
        "Feature (i): peaks get lower toward smaller |k|; largest step up, in decades",
        0,
        lambda: np.log10(peaks.height).mean("seed", skipna=False).diff("peak").max(skipna=False),
        _MIXED,
    )
    yield Claim(
        "moving-scaling",
        "Feature (ii): ratio of the peaks' wavenumbers when dx is halved",
        2,
        0.03,
        "approximately; the paper's own ratios lie between 1.99 and 2.03",
        lambda: (k.sel(N=2048) / k.sel(N=1024)).mean(skipna=False),
        finding=_MIXED,
    )
    yield at_least(
        "moving-asymmetry",
        "Feature (iii): a pair's midpoint misses K; mean distance in grid spacings",
        1,
        lambda: abs(k.mean("side", skipna=False) - peaks.K).mean(skipna=False) / _K_SPACING,
    )

    def offset_error() -> float:
        errors = []
        for C in _OFFSET_C:
            theory, pair = box.sel(C=C).dropna("pair"), k.sel(N=1024, C=C)
            predicted = np.interp(
                pair.sel(side=1), theory.K0 + theory.peak_offset, theory.peak_offset
            )
            errors.append(predicted - pair.mean("side", skipna=False).values)
        return float(np.abs(errors).max())

    yield Claim(
        "moving-midpoints",
        "The box model predicts those midpoints: largest error",
        0,
        _K_SPACING,
        "one grid spacing in k",
        offset_error,
        finding="Mostly from the extra peak at C = 1.5. The highest peak is also so broad that, at "
        "C = 1.25 and 1.5, two seeds of eight put its midpoint up to 0.64 off.",
    )


@section.claims
def with_step(rates: xr.Dataset) -> Iterator[Claim]:
    for C in (0.9, 0.5):
        yield at_least(
            f"moving-unstable-{C}",
            f"Unstable at C = {C}, below the standing soliton's threshold: growth rate",
            1e-5,
            lambda C=C: rates.rate.sel(C=C),
            group="moving-unstable",
        )
    yield at_least(
        "moving-delay-0.5",
        "At C = 0.5 it takes several thousand time units to show: delay",
        2000,
        lambda: rates.delay.sel(C=0.5),
    )
    yield at_least(
        "moving-weaker-with-C",
        "Feature (v): the rate falls with C; smallest ratio between neighbouring C, 0.5 to 1.5",
        1,
        lambda: np.exp(np.log(rates.rate).diff("C").min(skipna=False)),
        "The trend holds, but the rate is a staircase in C, and level from 0.9 to 1.",
    )
    yield Claim(
        "moving-box-factor",
        "Factor by which the box model overestimates the rate at C = 1",
        2,
        1,
        "a factor of order two: from 1 to 3",
        lambda: (rates["box"] / rates.rate).sel(C=1),
        finding="The factor is three. The box is its whole cause: with the true profile, the "
        "same equations match the simulation (see the extensions).",
    )
    yield at_least(
        "moving-box-worse",
        "That factor grows as C falls: its value at C = 0.7 over that at C = 1",
        1,
        lambda: np.divide(*(rates["box"] / rates.rate).sel(C=[0.7, 1])),
    )


@section.claims
def with_length(lengths: xr.Dataset) -> Iterator[Claim]:
    yield Claim(
        "moving-length",
        "Feature (iv): the rate goes as 1/L; relative change of L times the rate, L = 40 to 80",
        0,
        0.1,
        "the grid in k samples the unstable bands differently",
        lambda: mismatch(2 * lengths.rate.sel(N=2048, L=80), lengths.rate.sel(N=1024, L=40)),
    )


@section.claims
def with_speed(speeds: xr.Dataset) -> Iterator[Claim]:
    yield at_most(
        "moving-weaker-with-K",
        "Feature (v): a faster soliton is less unstable; rate at K = 2.04 over that at 0.94",
        1,
        lambda: speeds.rate.isel(S=-1) / speeds.rate.sel(S=1.885),
    )
    yield at_least(
        "moving-first-rise",
        "The rate first rises with K: the largest at any other speed, over that at K = 0.31",
        1,
        lambda: speeds.rate.isel(S=slice(1, None)).max() / speeds.rate.isel(S=0),
    )


@section.claims
def delay(delays: xr.Dataset) -> Iterator[Claim]:
    yield Claim(
        "moving-delay",
        "Delay at C = 0.7",
        1300,
        50,
        "the printed digits",
        lambda: delays.delay,
        "over seeds",
    )
    yield at_least(
        "moving-delay-varies",
        "The delay varies with the seed: longest over shortest",
        1.2,
        lambda: delays.delay.max() / delays.delay.min(),
    )
