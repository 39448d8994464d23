"""Two and three dimensions, the paper's first open problem: each scheme's threshold against dx.

Each sweep is in units of its own grid, so that one list of steps serves every spacing h.
"""

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.measure.growth import UNSTABLE
from nisweep.paper.panels import Panels, span
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where
from nisweep.plots.style import GUIDE, line, marks

section = Section("Extensions: two and three dimensions")

_DASH = {"marker": "_", "markersize": 14}  # the quick preset has one grid, and so no line
_SCHEMES = {"spectral": "spectral", "factored": "CN, axis by axis", "unfactored": "CN, unfactored"}
_STATES = {"wave": "plane wave", "trap": "trapped ground state", "soliton": "saturable soliton"}


def _state(*pairs: tuple[Stored, Stored]) -> xr.Dataset:
    """Return each scheme's thresholds in Δt, from a pair of its runs and its theory.

    They are in the equation's own units. A step counts as unstable by its growth alone.
    """
    rows = []
    for (runs, theory), power in zip(pairs, (2, 2, 1), strict=True):
        grown = theory.points.growth_rate * runs.points.t_final.max("dt")
        steps = {
            "onset": theory.points.dt_onset.min("dt"),
            "predicted": first_where(grown >= np.log(UNSTABLE), "dt"),
            "simulated": first_where(runs.points.amplification >= UNSTABLE, "dt"),
        }
        rows.append(xr.Dataset(steps) * runs.points.h**power)
    return xr.concat(rows, "scheme").assign_coords(scheme=list(_SCHEMES))


@section.reduction
def on_wave(
    wave_spectral: Stored,
    wave_spectral_theory: Stored,
    wave_factored: Stored,
    wave_factored_theory: Stored,
    wave_unfactored: Stored,
    wave_unfactored_theory: Stored,
) -> xr.Dataset:
    """Return each scheme's thresholds on a plane wave in two dimensions."""
    return _state(
        (wave_spectral, wave_spectral_theory),
        (wave_factored, wave_factored_theory),
        (wave_unfactored, wave_unfactored_theory),
    )


@section.reduction
def in_trap(
    trap_spectral: Stored,
    trap_spectral_theory: Stored,
    trap_factored: Stored,
    trap_factored_theory: Stored,
    trap_unfactored: Stored,
    trap_unfactored_theory: Stored,
) -> xr.Dataset:
    """Return each scheme's thresholds on a trapped ground state in two dimensions."""
    return _state(
        (trap_spectral, trap_spectral_theory),
        (trap_factored, trap_factored_theory),
        (trap_unfactored, trap_unfactored_theory),
    )


@section.reduction
def on_soliton(
    soliton_spectral: Stored,
    soliton_spectral_theory: Stored,
    soliton_factored: Stored,
    soliton_factored_theory: Stored,
    soliton_unfactored: Stored,
    soliton_unfactored_theory: Stored,
) -> xr.Dataset:
    """Return each scheme's thresholds on a saturable soliton in two dimensions."""
    return _state(
        (soliton_spectral, soliton_spectral_theory),
        (soliton_factored, soliton_factored_theory),
        (soliton_unfactored, soliton_unfactored_theory),
    )


@section.reduction
def in_cloud(
    cloud_spectral: Stored,
    cloud_spectral_theory: Stored,
    cloud_factored: Stored,
    cloud_factored_theory: Stored,
    cloud_unfactored: Stored,
    cloud_unfactored_theory: Stored,
) -> xr.Dataset:
    """Return each scheme's thresholds on a trapped ground state in three dimensions."""
    return _state(
        (cloud_spectral, cloud_spectral_theory),
        (cloud_factored, cloud_factored_theory),
        (cloud_unfactored, cloud_unfactored_theory),
    )


@section.reduction
def plane_modes(
    mode_spectral: Stored, mode_factored: Stored, mode_unfactored: Stored
) -> xr.Dataset:
    """Return each scheme's fastest mode in two dimensions: its modulus, spectrum and rate."""

    def pictures(sweep: Stored) -> xr.Dataset:
        fields = sweep.fields().swap_dims(n="y", l="ky")
        blank = xr.full_like(fields.k * fields.ky, np.nan)
        return fields[["envelope"]].assign(
            spectrum=fields.get("mode_spectrum", blank), rate=sweep.points.growth_rate
        )

    found = xr.concat(map(pictures, (mode_spectral, mode_factored, mode_unfactored)), "scheme")
    return found.assign_coords(scheme=list(_SCHEMES))


def _together(*states: xr.Dataset) -> xr.Dataset:
    return xr.concat(states, "state", join="outer").assign_coords(state=list(_STATES))


@section.figure(columns=3, height=3.4)
def ext06(panels: Panels, on_wave: xr.Dataset, in_trap: xr.Dataset, on_soliton: xr.Dataset) -> None:
    """The threshold in two dimensions, on 64 × 64 points: the first step at which error grows
    tenfold (markers), and the discrete theory's (lines). Crank–Nicolson taken axis by axis falls as
    Δx², like the spectral scheme. Only the unfactored form keeps the paper's Δt = O(Δx)."""
    for axes, title, data in zip(
        panels, _STATES.values(), (on_wave, in_trap, on_soliton), strict=True
    ):
        for index, (scheme, label) in enumerate(_SCHEMES.items()):
            axes.plot(data.h, data.predicted.sel(scheme=scheme), **line(index), **_DASH)
            axes.plot(data.h, data.simulated.sel(scheme=scheme), label=label, **marks(index))
        axes.set(xscale="log", yscale="log", xlabel=r"$\Delta x$", title=title, ylim=(5e-3, 0.3))
        axes.set_xticks(data.h.values, [f"{h:g}" for h in data.h.values])
        axes.set_xticks([], minor=True)
    panels[0].set_ylabel(r"threshold in $\Delta t$")
    panels[0].figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )


@section.figure(columns=3, rows=2, height=2.5)
def ext07(panels: Panels, plane_modes: xr.Dataset) -> None:
    """The fastest mode on the trapped ground state just above each threshold, from the discrete
    theory: its modulus in space, and in wavenumber; darker is larger. Each is made of the
    Fourier modes at the corners. Crank–Nicolson's sit at the cloud's centre, while the spectral
    scheme's fills the domain."""
    for column, (scheme, title) in enumerate(_SCHEMES.items()):
        data = plane_modes.sel(scheme=scheme)
        for axes, values in ((panels[column], data.envelope), (panels[3 + column], data.spectrum)):
            across, up = (values[dim] for dim in values.dims)
            axes.pcolormesh(across, up, values.T, cmap="Blues", vmin=0, vmax=1, rasterized=True)
            labels = ("$x$", "$y$") if across.name == "x" else ("$k_x$", "$k_y$")
            axes.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
        panels[column].set_title(title)
        panels[3 + column].set_title(f"rate {data.rate:.2g}")


@section.figure(columns=2, height=3.2)
def ext11(panels: Panels, in_trap: xr.Dataset, in_cloud: xr.Dataset) -> None:
    """Thresholds on a trapped ground state in two and in three dimensions, in units of Δx²/|β|, by
    simulation (markers) and by the discrete theory (lines). The dotted lines are where the corner
    mode alone gains a phase of π a step: 1/(dπ) for the spectral scheme in d dimensions, and
    tan(π/2d)/2 for Crank–Nicolson taken axis by axis."""
    for axes, d, data in zip(panels, (2, 3), (in_trap, in_cloud), strict=True):
        scaled = data / (2 * data.h**2)
        for index, (scheme, label) in enumerate(_SCHEMES.items()):
            axes.plot(data.h, scaled.predicted.sel(scheme=scheme), **line(index), **_DASH)
            axes.plot(data.h, scaled.simulated.sel(scheme=scheme), label=label, **marks(index))
        for level in (1 / (d * np.pi), np.tan(np.pi / (2 * d)) / 2):
            axes.axhline(level, **GUIDE)
        axes.set(xlabel=r"$\Delta x$", title=f"{d}D", ylim=(0, 1.05), xticks=data.h.values)
    panels[0].set_ylabel(r"threshold in $|\beta|\Delta t/\Delta x^2$")
    panels[0].figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )


@section.table
def thresholds_3d(in_cloud: xr.Dataset) -> pd.DataFrame:
    """Thresholds in Δt on the trapped ground state in three dimensions, found as in two."""
    data = in_cloud.rename(h="dx")
    data["difference_percent"] = (100 * (data.simulated / data.predicted - 1)).round(1)
    return data.to_dataframe(["scheme", "dx"]).reset_index()


@section.table
def thresholds_2d(on_wave: xr.Dataset, in_trap: xr.Dataset, on_soliton: xr.Dataset) -> pd.DataFrame:
    """Thresholds in Δt. Nothing grows below `onset`, where the corner mode's phase reaches π in a
    step. `predicted` is the first step tried at which the discrete theory's rate gives tenfold
    growth within the run. Simulation can lag it, as a mode must first rise out of the noise, and
    most where rates are low, as on the soliton. A blank means that no step tried grew so much."""
    data = _together(on_wave, in_trap, on_soliton).rename(h="dx")
    data["difference_percent"] = (100 * (data.simulated / data.predicted - 1)).round(1)
    return data.to_dataframe(["state", "scheme", "dx"]).dropna(subset="onset").reset_index()


@section.finding
def in_the_plane(on_wave: xr.Dataset, in_trap: xr.Dataset, on_soliton: xr.Dataset) -> str:
    """Where is the threshold in two dimensions?"""
    data = _together(on_wave, in_trap, on_soliton)
    scaled, off = data.simulated / data.h**2 / 2, abs(data.simulated / data.predicted - 1)
    return (
        f"In two dimensions, Crank–Nicolson taken axis by axis fails at "
        f"{span(2 * scaled.sel(scheme='factored'))} times Δx²/(2|β|), so refining the grid at a "
        f"fixed step can ruin a run. The spectral scheme fails at "
        f"{span(2 * np.pi * scaled.sel(scheme='spectral'))} times Δx²/(2π|β|). Only the unfactored "
        f"form keeps Δt = O(Δx). Simulation is within 3% of the prediction in "
        f"{int((off <= 0.03).sum())} of {int(data.onset.count())} cases, and at most "
        f"{100 * off.max():.0f}% off (Figure E6)."
    )


@section.finding
def in_space(in_trap: xr.Dataset, in_cloud: xr.Dataset) -> str:
    """Where is the threshold in three dimensions?"""
    flat, full = (data.simulated / (2 * data.h**2) for data in (in_trap, in_cloud))
    off = abs(in_cloud.simulated / in_cloud.predicted - 1).max()
    return (
        f"In three dimensions the axis-by-axis limit falls again: on a trapped ground state it is "
        f"{span(full.sel(scheme='factored'))} times Δx²/|β|, against "
        f"{span(flat.sel(scheme='factored'))} in two. The spectral scheme's is "
        f"{span(full.sel(scheme='spectral'), 3)}, and the unfactored form's is "
        f"{span(in_cloud.simulated.sel(scheme='unfactored') / in_cloud.h)} times Δx. Simulation is "
        f"at most {100 * off:.0f}% off the prediction (Figure E11)."
    )
