"""Sections 1 and 3: what von Neumann analysis says of a plane wave."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from nisweep.paper.claim import Claim, at_most
from nisweep.paper.panels import RATE, Panels, compare, curve, headroom
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where
from nisweep.plots.style import GUIDE, line
from nisweep.theory.bounds import resonant_wavenumbers, spectral_step

section = Section("Plane waves (sections 1 and 3)")


def _dx(sweep: Stored) -> float:
    return float(sweep.given["L"] / sweep.given["N"])


@section.reduction
def wave_growth(plane_waves: Stored, plane_waves_theory: Stored) -> xr.Dataset:
    """Return each Fourier mode's growth rate between two times; 0 if it stays in the noise."""
    steps = plane_waves.given["dt"]
    shown = xr.DataArray(steps, {"dispersion": ["spectral", "crank-nicolson"]})
    each = {"dispersion": shown.dispersion, "dt": shown}
    spectra = plane_waves.fields().spectrum.sel(each).sel(k=slice(0.01, None))
    early, late = (spectra.isel(t_end=index, drop=True) for index in (0, -1))
    interval = plane_waves.points.t_final.sel(each).diff("t_end").squeeze("t_end", drop=True)
    noise = early.sel(k=slice(None, 5)).median("k")
    theory = plane_waves_theory.fields().wave_growth.sel(each).sel(k=slice(0, None))
    return xr.Dataset(
        {
            "simulated": (np.log(late / early) / interval).where(late > 30 * noise, 0),
            "theory": theory.rename(k="k_fine"),
            "resonances": ("m", resonant_wavenumbers(np.square, steps[0], float(spectra.k.max()))),
        }
    )


@section.reduction
def wave_thresholds(
    plane_spectral: Stored,
    plane_spectral_theory: Stored,
    plane_defocusing: Stored,
    plane_defocusing_theory: Stored,
    plane_focusing: Stored,
) -> xr.Dataset:
    """Return each scheme's simulated and predicted threshold, in the units of its formula."""

    def onset(sweep: Stored, axis: str) -> xr.DataArray:
        return first_where(sweep.points.verdict == "unstable", axis)

    rule = spectral_step(_dx(plane_spectral), 1)
    return xr.Dataset(
        {
            "spectral": onset(plane_spectral, "dt") / rule,
            "spectral_theory": onset(plane_spectral_theory, "dt") / rule,
            "defocusing": np.sqrt(onset(plane_defocusing, "C")),
            "defocusing_theory": np.sqrt(onset(plane_defocusing_theory, "C")),
            "focusing_unstable": (plane_focusing.points.verdict != "stable").sum(),
        }
    )


@section.reduction
def step_phase(plane_phase: Stored) -> xr.Dataset:
    """Return the phase of one dispersive step, over π, against k Δx."""
    phase = abs(plane_phase.fields().step_phase.sel(k=slice(0, None)))
    return xr.Dataset({"phase": phase.assign_coords(k=phase.k * _dx(plane_phase)) / np.pi})


@section.figure(columns=2)
def fig01(panels: Panels, wave_growth: xr.Dataset) -> None:
    """Growth of each Fourier mode on a plane wave with β = A = 1. The spectral scheme fails in
    narrow bands at its resonances, Crank–Nicolson in one broad band at the grid's edge. Both
    reach the rate A²."""
    titles = {"spectral": "spectral", "crank-nicolson": "Crank–Nicolson"}
    for axes, (dispersion, title) in zip(panels, titles.items(), strict=True):
        data = wave_growth.sel(dispersion=dispersion)
        every_twelfth = np.arange(data.k.size) % 12 == 0
        in_a_band = (data.simulated > 0) & (dispersion == "spectral")
        compare(axes, data.theory, data.simulated[every_twelfth | in_a_band])
        axes.axhline(1, label="$A^2$", **GUIDE)
        axes.set(xlabel="$k$", ylabel=RATE, title=rf"{title}, $\Delta t = {data['dt'].item()}$")
        axes.set_ylim(-0.05, 1.35)
        axes.legend(ncols=3, loc="upper left", columnspacing=1)
    for m, k in enumerate(wave_growth.resonances.values, start=1):
        panels[0].text(k, 1.05, rf"$k_{{{m if m > 1 else ''}\pi}}$", ha="center")


@section.figure(columns=1)
def fig04(panels: Panels, step_phase: xr.Dataset) -> None:
    """The phase of one dispersive step for Δt/Δx² = 5. The spectral scheme crosses the first
    resonance; Crank–Nicolson only nears it, at the grid's edge and with the opposite curvature."""
    (axes,) = panels
    curve(axes, step_phase.phase.sel(dispersion="crank-nicolson"), "Crank–Nicolson", **line(0))
    curve(axes, step_phase.phase.sel(dispersion="spectral"), "spectral", **line(1))
    axes.axhline(1, label="first resonance", **GUIDE)
    axes.set(xlabel=r"$k\,\Delta x$", ylabel=r"$|P(k)|/\pi$", ylim=(0, 1.3), xlim=(0, np.pi))
    headroom(axes, 0.1)
    axes.legend(loc="lower right")


@section.claims
def thresholds(wave_thresholds: xr.Dataset) -> Iterator[Claim]:
    data = wave_thresholds
    for suffix, source in (("", "simulated"), ("_theory", "von Neumann")):
        yield Claim(
            f"plane-spectral-{source.split()[-1].lower()}",
            f"Spectral scheme: {source} threshold in units of dx²/(π|β|)",
            1,
            0.02,
            "an approximate formula; neighbouring waves resonate 1.6% apart in dt",
            lambda suffix=suffix: data[f"spectral{suffix}"],
            group="plane-spectral",
        )
    yield Claim(
        "plane-defocusing-printed",
        "Crank–Nicolson, β > 0: threshold dt/dx by the formula as printed, 1/√(2βγA²)",
        0.5,
        0.005,
        "the spacing of the steps tried",
        lambda: data.defocusing,
        finding="An erratum: the formula has a γ too many for a wave of amplitude A/√γ. "
        "Without it, the formula gives 0.707.",
    )
    yield at_most(
        "plane-focusing",
        "Crank–Nicolson, β < 0: steps up to C = 10 at which the linearised scheme is unstable",
        0,
        lambda: data.focusing_unstable,
    )


@section.claims
def rates(wave_growth: xr.Dataset) -> Iterator[Claim]:
    for dispersion in ("spectral", "crank-nicolson"):
        yield Claim(
            f"plane-rate-{dispersion}",
            f"Largest simulated growth rate in units of A² ({dispersion})",
            1,
            0.1,
            "read from a figure; the grid samples narrow bands",
            lambda d=dispersion: wave_growth.simulated.sel(dispersion=d).max(),
            group="plane-rate",
        )
