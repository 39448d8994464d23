"""Results that are not in the paper, and so make no claims on it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.paper.panels import RATE, STEP, Panels, curve, headroom, span
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where
from nisweep.plots.style import line, marks

section = Section("Extensions: theories, and slow solitons")

_HOLDS = 0.2  # a theory holds where it is within this fraction of the simulated rate


def _against(runs: Stored, theories: Stored) -> xr.Dataset:
    """Return simulated growth rates against C, and predicted ones against the finer C_fine."""
    predicted = theories.points.growth_rate.rename(C="C_fine")
    return xr.Dataset({"simulated": runs.points.growth_rate, "predicted": predicted})


@section.reduction
def at_rest(extension_standing: Stored, extension_standing_theory: Stored) -> xr.Dataset:
    """Return the simulated and predicted growth rates of the standing soliton."""
    return _against(extension_standing, extension_standing_theory)


@section.reduction
def in_lattice(extension_lattice: Stored, extension_lattice_theory: Stored) -> xr.Dataset:
    """Return the simulated and predicted growth rates of the soliton in a lattice."""
    return _against(extension_lattice, extension_lattice_theory)


@section.reduction
def in_motion(extension_moving: Stored, extension_moving_theory: Stored) -> xr.Dataset:
    """Return the simulated and predicted growth rates of the moving soliton."""
    return _against(extension_moving, extension_moving_theory)


@section.reduction
def transition(extension_map: Stored, extension_map_theory: Stored) -> xr.Dataset:
    """Return the rate and the mode's width against C and the speed, and which theory holds."""
    runs, theory = extension_map.points, extension_map_theory.points.growth_rate
    rate = runs.growth_rate.where(runs.verdict == "unstable")
    return xr.Dataset(
        {
            "rate": rate,
            "width": runs.mode_width,
            "standing_holds": abs(theory.sel(S=0, drop=True) / rate - 1) < _HOLDS,
            "moving_holds": abs(theory.where(theory.S > 0).reindex_like(rate) / rate - 1) < _HOLDS,
        }
    )


@section.table
def theories(at_rest: xr.Dataset, in_lattice: xr.Dataset, in_motion: xr.Dataset) -> pd.DataFrame:
    """Growth rates from simulation and from each theory, wherever the simulation is unstable."""
    tables = []
    for case, data in {"standing": at_rest, "lattice": in_lattice, "moving": in_motion}.items():
        predicted = data.predicted.sel(C_fine=data.C).drop_vars("C_fine").to_dataset("theory")
        table = predicted.assign(simulated=data.simulated).to_dataframe().reset_index()
        tables.append(table[table.simulated > 0].assign(case=case))
    return pd.concat(tables)[["case", "C", "simulated", "discrete", "envelope", "box"]]


@section.figure(columns=3)
def ext01(
    panels: Panels, at_rest: xr.Dataset, in_lattice: xr.Dataset, in_motion: xr.Dataset
) -> None:
    """Each theory against simulation. The discrete theory linearises the scheme itself. For the
    moving soliton, the envelope equations with the true sech² profile remove the box model's
    overestimate."""
    cases = {"standing, $N = 512$": at_rest, "lattice": in_lattice, "$S = 1.885$": in_motion}
    for axes, (title, data) in zip(panels, cases.items(), strict=True):
        for theory in data.theory.values[::-1]:
            style = line(["envelope", "discrete", "box"].index(theory))
            curve(axes, data.predicted.sel(theory=theory), theory, **style)
        curve(axes, data.simulated, "simulation", **marks(0) | {"color": "black"})
        axes.set(xlabel=STEP, title=title)
        headroom(axes, 0.4)
        axes.legend(loc="upper left")
    panels[0].set_ylabel(RATE)


def _cells(axes: Any, values: xr.DataArray, label: str, **colours: Any) -> None:
    image = axes.imshow(values.transpose("C", "S"), origin="lower", aspect="auto", **colours)
    axes.figure.colorbar(image, label=label, location="top")
    axes.set_xticks(range(values.S.size), [f"{S:g}" for S in values.S.values], rotation=90)
    axes.set_yticks(range(values.C.size), [f"{C:g}" for C in values.C.values])
    axes.set(xlabel="speed $S$ (unevenly spaced)", ylabel=STEP)


@section.figure(columns=2, height=4.2)
def ext02(panels: Panels, transition: xr.Dataset) -> None:
    """From the standing to the moving soliton, the transition that the paper leaves open:
    simulated growth rate and mode width for N = 1024. White cells are stable. Symbols mark where
    each envelope theory is within 20% of the simulation; the moving one was solved for S ≥ 0.1.
    The mode pinned to the soliton collapses by S = 0.01, far below speeds of order one."""
    _cells(panels[0], transition.rate, RATE, cmap="viridis", norm="log", vmin=1e-3, vmax=0.2)
    _cells(
        panels[1],
        transition.width,
        "width of the mode",
        cmap="cividis",
        norm="log",
        vmin=0.3,
        vmax=40,
    )
    for name, marker in (("standing", "o"), ("moving", "^")):
        rows, columns = np.nonzero(transition[f"{name}_holds"].transpose("C", "S").values)
        style = {"linestyle": "none", "markerfacecolor": "white", "markeredgecolor": "black"}
        panels[0].plot(columns, rows, marker=marker, label=f"{name} theory holds", **style)
    panels[0].figure.legend(loc="outside lower center", ncols=2)


@section.finding
def of_the_box_model(in_motion: xr.Dataset) -> str:
    """How good is the paper's box model of a moving soliton?"""
    ratio = in_motion.predicted.sel(C_fine=in_motion.C) / in_motion.simulated.where(
        in_motion.simulated > 0
    )
    return (
        f"For the moving soliton, the paper's box model gives {span(ratio.sel(theory='box'), 1)} "
        f"times the simulated rate. With the true profile, its equations give "
        f"{span(ratio.sel(theory='envelope'))} times (Figure E1)."
    )


@section.finding
def of_slow_solitons(transition: xr.Dataset) -> str:
    """Does a slow soliton behave as a standing one?"""
    fails = first_where(~transition.standing_holds, "S").where(transition.standing_holds.sel(S=0))
    return (
        f"Even a slow soliton does not behave as a standing one: that theory's rate is 20% off "
        f"once the speed reaches {span(fails, 3)} (Figure E2)."
    )
