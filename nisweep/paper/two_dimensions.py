"""Two dimensions, the paper's first open problem: each scheme's threshold against dx.

Each sweep is in units of its own grid, so that one list of steps serves every spacing h.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.measure.growth import UNSTABLE
from nisweep.paper.panels import Panels, span
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where
from nisweep.plots.style import line, marks

section = Section("Extensions: two dimensions")

_SCHEMES = {"spectral": "spectral", "factored": "CN, axis by axis", "unfactored": "CN, unfactored"}
_STATES = {"wave": "plane wave", "trap": "trapped ground state", "soliton": "saturable soliton"}


def _state(runs: list[Stored], theory: Stored, unfactored: Stored) -> xr.Dataset:
    """Steps in the equation's own units. Whether a step fails is judged by growth alone."""
    h = runs[0].points.h
    units = xr.DataArray(np.array([h**2, h**2, h]), {"scheme": list(_SCHEMES), "h": h})
    simulated = [first_where(sweep.points.amplification >= UNSTABLE, "dt") for sweep in runs]
    onsets = [
        theory.points.dt_onset.sel(dispersion=name, drop=True)
        for name in ("spectral", "crank-nicolson")
    ]
    grows = unfactored.points.growth_rate * runs[2].points.t_final.max("dt") >= np.log(UNSTABLE)
    rows = {
        "simulated": simulated,
        "onset": [*onsets, unfactored.points.dt_onset.min("dt")],
        "predicted": [*onsets, first_where(grows, "dt")],
    }
    return xr.Dataset(
        {name: xr.concat(values, units.scheme) * units for name, values in rows.items()}
    )


@section.reduction
def on_wave(
    wave_spectral: Stored,
    wave_factored: Stored,
    wave_unfactored: Stored,
    wave_onset: Stored,
    wave_discrete: Stored,
) -> xr.Dataset:
    return _state([wave_spectral, wave_factored, wave_unfactored], wave_onset, wave_discrete)


@section.reduction
def in_trap(
    trap_spectral: Stored,
    trap_factored: Stored,
    trap_unfactored: Stored,
    trap_onset: Stored,
    trap_discrete: Stored,
) -> xr.Dataset:
    return _state([trap_spectral, trap_factored, trap_unfactored], trap_onset, trap_discrete)


@section.reduction
def on_soliton(
    soliton_spectral: Stored,
    soliton_factored: Stored,
    soliton_unfactored: Stored,
    soliton_onset: Stored,
    soliton_discrete: Stored,
) -> xr.Dataset:
    return _state(
        [soliton_spectral, soliton_factored, soliton_unfactored], soliton_onset, soliton_discrete
    )


@section.reduction
def plane_modes(
    mode_spectral: Stored, mode_factored: Stored, mode_unfactored: Stored
) -> xr.Dataset:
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
    tenfold (markers), and the prediction (lines). Crank–Nicolson taken axis by axis falls as Δx²,
    like the spectral scheme. Only the unfactored form keeps the paper's Δt = O(Δx)."""
    for axes, title, data in zip(
        panels, _STATES.values(), (on_wave, in_trap, on_soliton), strict=True
    ):
        for index, (scheme, label) in enumerate(_SCHEMES.items()):
            axes.plot(data.h, data.predicted.sel(scheme=scheme), **line(index))
            axes.plot(data.h, data.simulated.sel(scheme=scheme), label=label, **marks(index))
        axes.set(xscale="log", yscale="log", xlabel=r"$\Delta x$", title=title, ylim=(1e-3, 0.4))
        axes.set_xticks(data.h.values, [f"{h:g}" for h in data.h.values])
        axes.set_xticks([], minor=True)
    panels[0].set_ylabel(r"threshold in $\Delta t$")
    panels[0].figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )


@section.figure(columns=3, rows=2, height=2.5)
def ext07(panels: Panels, plane_modes: xr.Dataset) -> None:
    """The fastest mode on the trapped ground state just above each threshold, from the discrete
    theory: its modulus in space, and in wavenumber; darker is larger. In each scheme it sits in the
    cloud, on the waves at the corners of the spectrum."""
    for column, (scheme, title) in enumerate(_SCHEMES.items()):
        data = plane_modes.sel(scheme=scheme)
        for axes, values in ((panels[column], data.envelope), (panels[3 + column], data.spectrum)):
            across, up = (values[dim] for dim in values.dims)
            axes.pcolormesh(across, up, values.T, cmap="Blues", vmin=0, vmax=1, rasterized=True)
            labels = ("$x$", "$y$") if across.name == "x" else ("$k_x$", "$k_y$")
            axes.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
        panels[column].set_title(title)
        panels[3 + column].set_title(f"rate {data.rate:.2g}")


@section.table
def thresholds_2d(on_wave: xr.Dataset, in_trap: xr.Dataset, on_soliton: xr.Dataset) -> pd.DataFrame:
    """Thresholds in Δt. `onset` is where the corner wave first turns by π in a step, and is the
    prediction for the first two schemes. For the unfactored one, growth starts so slowly that the
    prediction is the step at which the discrete theory gives tenfold growth within the run."""
    data = _together(on_wave, in_trap, on_soliton).rename(h="dx")
    data["difference_percent"] = (100 * (data.simulated / data.predicted - 1)).round(1)
    return data.to_dataframe(["state", "scheme", "dx"]).dropna(subset="onset").reset_index()


@section.findings
def in_the_plane(on_wave: xr.Dataset, in_trap: xr.Dataset, on_soliton: xr.Dataset) -> Iterator[str]:
    data = _together(on_wave, in_trap, on_soliton)
    scaled, off = data.simulated / data.h**2 / 2, abs(data.simulated / data.predicted - 1)
    yield (
        f"In two dimensions, Crank–Nicolson taken axis by axis fails at "
        f"{span(2 * scaled.sel(scheme='factored'))} times Δx²/(2|β|), so refining the grid at a "
        f"fixed step can ruin a run. The spectral scheme fails at "
        f"{span(2 * np.pi * scaled.sel(scheme='spectral'))} times Δx²/(2π|β|). Only the unfactored "
        f"form keeps Δt = O(Δx). Simulation is within 3% of the prediction in "
        f"{int((off <= 0.03).sum())} of {int(data.onset.count())} cases, and at most "
        f"{100 * off.max():.0f}% off (Figure E6)."
    )
