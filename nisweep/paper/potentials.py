"""Sections 5.1 and 5.2: stability windows in a lattice, and modes at the centre of a well."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from nisweep.paper.claim import DIGITS, Claim, at_most
from nisweep.paper.panels import RATE, STEP, Panels, compare, curve, headroom
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where, from_where_always
from nisweep.plots.style import GREY, GUIDE, line

section = Section("Solitons in a potential (sections 5.1 and 5.2)")

_FINDINGS = {
    "height": "The paper's state is lower by up to 0.3%. The same solver gives the exact state "
    "2 sech x at ω = 1 to seven digits.",
    "lowest_well": "This follows from the slightly lower state in the paper.",
    "estimate": "The paper's formula gives exactly 1/7 and 1/3 in the first and last rows. Each "
    "printed value is about 0.001 higher, as if it were the next step tried.",
    "observed": "The discrete theory puts the threshold between 0.1452 and 0.1455, so 0.146 is "
    "the first unstable one of the steps tried.",
}
_WINDOW_MODES = {"A": 1.05, "B": 1.11, "C": 1.16}


@section.reduction
def lattice(lattice_runs: Stored, lattice_theory: Stored, lattice_late: Stored) -> xr.Dataset:
    """Return the growth rate against C, the windows of instability, and the modes' shapes."""
    late = lattice_late.series
    whole = late.max_modulus > 0.7 * late.max_modulus.isel(sample=0)
    runs, theory = lattice_runs.points, lattice_theory.fields().rename(C="C_fine")
    unstable = (runs.verdict == "unstable").values
    changes = np.diff(unstable.astype(int), prepend=0, append=0)
    starts, ends = (runs.C.values[np.flatnonzero(changes == s) - (s < 0)] for s in (1, -1))
    return xr.Dataset(
        {
            "rate": runs.growth_rate,
            "strayed": abs(late.centre).where(whole).max(),
            "peak": runs.peak_position,
            "window_start": ("window", np.append(starts, [np.nan] * 3)[:3]),
            "window_end": ("window", np.append(ends, [np.nan] * 3)[:3]),
            "always_from": from_where_always(runs.verdict == "unstable"),
            "theory_rate": lattice_theory.points.growth_rate.rename(C="C_fine"),
            "envelope": theory.envelope,
            "internal": 2 * theory.profile.isel(C_fine=0, drop=True) ** 2,
            "external": theory.potential.isel(C_fine=0, drop=True),
        }
    )


@section.reduction
def bell(bell_states: Stored, bell_runs_1: Stored, bell_runs_2: Stored) -> xr.Dataset:
    """Return the columns of Table 1, for each frequency ω of a soliton in the well."""
    states = bell_states.fields()
    well = states.potential - 3 * states.profile**2
    rows = []
    for omega, sweep in enumerate((bell_runs_1, bell_runs_2), start=1):
        runs = sweep.points
        first = first_where(runs.verdict == "unstable")
        at_first = runs[["peak_position", "saturation_time"]].where(first == runs.C).max("C")
        rows.append(at_first.assign(observed=first).expand_dims(omega=[float(omega)]))
    estimates = {
        "height": bell_states.points.height,
        "lowest_well": well.min("x"),
        "estimate": bell_states.points.C_bound,
    }
    return xr.merge([estimates, xr.concat(rows, "omega")], join="outer")


@section.table
def table1(bell: xr.Dataset) -> pd.DataFrame:
    """Solitons in the well 6 sech²x with γ = −1: their height, the minimum of Π − 3|γ|U², the
    estimated and observed thresholds in C, and the mode's place. ω = 3 is the sluggish case."""
    columns = ["height", "lowest_well", "estimate", "observed", "peak_position"]
    return bell[columns].to_dataframe().round(4).reset_index()


@section.figure(columns=2, height=3.2)
def fig08(panels: Panels, lattice: xr.Dataset) -> None:
    """A soliton in the lattice 1.5 cos²x. Modes can sit only at the lattice's minima, so
    instability comes and goes as they move inward with growing C."""
    shapes, rates = panels
    scale = float(lattice.internal.max())
    curve(shapes, lattice.internal, r"$\gamma U^2$", color=GREY, linestyle="--")
    curve(shapes, lattice.external / 1.5 * scale, r"$\Pi$, scaled", **GUIDE)
    for index, (name, C) in enumerate(_WINDOW_MODES.items()):
        mode = scale * lattice.envelope.sel(C_fine=C)
        curve(shapes, mode, f"{name}: $C = {C}$", **line(index) | {"linestyle": "-"})
    shapes.set(xlabel="$x$", ylabel=r"$\gamma U^2$, and scaled moduli", xlim=(0, 7))
    headroom(shapes, 0.35)
    shapes.legend(ncols=2, loc="upper center")
    compare(rates, lattice.theory_rate, lattice.rate)
    rates.set(xlabel=STEP, ylabel=RATE)
    rates.legend()


@section.claims
def windows(lattice: xr.Dataset) -> Iterator[Claim]:
    edges = {
        "first-start": ("first window opens", 1.04, lambda: lattice.window_start[0]),
        "first-end": ("first window closes", 1.05, lambda: lattice.window_end[0]),
        "second-start": ("second window opens", 1.10, lambda: lattice.window_start[1]),
        "second-end": ("second window closes", 1.11, lambda: lattice.window_end[1]),
        "third-start": ("instability returns for good", 1.15, lambda: lattice.always_from),
    }
    for name, (event, paper, compute) in edges.items():
        yield Claim(
            f"lattice-{name}",
            f"Lattice: C at which the {event}",
            paper,
            0.005,
            DIGITS,
            compute,
            group="lattice-windows",
        )
    for (name, C), place in zip(_WINDOW_MODES.items(), (1.5, 1.5, 0.5), strict=True):
        yield Claim(
            f"lattice-mode-{name}",
            f"Lattice: |x|/π of mode {name}, at C = {C}",
            place,
            0.125,
            "near a minimum: an eighth of the lattice's period",
            lambda C=C: lattice.peak.sel(C=C) / np.pi,
            group="lattice-modes",
        )


@section.claims
def estimates(lattice: xr.Dataset) -> Iterator[Claim]:
    outer, inner = (1 - np.interp(n * np.pi, lattice.x, lattice.internal) for n in (1.5, 0.5))
    # The paper infers the second derivative's contribution from the first window's lateness.
    corrected = inner - (outer - 1 / lattice.window_start[0])
    cases = {"outer": ("at 3π/2", 1.01, outer), "inner": ("at π/2", 1.11, inner)}
    for name, (where, paper, depth) in (
        cases | {"corrected": ("at π/2, corrected", 1.15, corrected)}
    ).items():
        yield Claim(
            f"lattice-estimate-{name}",
            f"Lattice: estimated threshold for a mode {where}",
            paper,
            0.005,
            DIGITS,
            lambda depth=depth: 1 / depth,
            finding="The paper rounds γU² there to one digit before it divides.",
            group="lattice-estimates",
        )
    yield at_most(
        "lattice-no-drift",
        "A potential keeps the soliton from drifting: furthest centre, at C = 1.2 to t = 2000",
        np.pi / 2,
        lambda: lattice.strayed,
        "It does not travel on. But late in two of four runs its peak is found in the next well.",
    )


@section.claims
def first_table(bell: xr.Dataset) -> Iterator[Claim]:
    printed = {
        "height": ("max U", (2, 1.657, 1.187), 0.0005),
        "lowest_well": ("min(Π − 3|γ|U²)", (-6, -2.237, 0), 0.0005),
        "estimate": ("estimated threshold", (0.144, 0.237, 0.334), 0.0005),
        "observed": ("observed threshold", (0.145, 0.241), 0.0005),
    }
    for name, (quantity, values, tolerance) in printed.items():
        for omega, paper in enumerate(values, start=1):
            yield Claim(
                f"bell-{name.replace('_', '-')}-{omega}",
                f"Table 1, ω = {omega}: {quantity}",
                paper,
                tolerance,
                DIGITS,
                lambda name=name, omega=omega: bell[name].sel(omega=omega),
                finding=_FINDINGS.get(name, ""),
                group="Table 1",
            )
    for omega in (1, 2):
        yield Claim(
            f"bell-centre-{omega}",
            f"Table 1, ω = {omega}: the mode sits at the centre, |x|",
            0,
            0.25,
            "a quarter of the soliton's width",
            lambda omega=omega: bell.peak_position.sel(omega=omega),
            group="bell-centre",
        )
        yield Claim(
            f"bell-saturation-{omega}",
            f"At that threshold, ω = {omega}, the mode is large by t ~ 100: log₁₀ of the time",
            2,
            0.5,
            "an order of magnitude is given to half a decade",
            lambda omega=omega: np.log10(bell.saturation_time.sel(omega=omega)),
            group="bell-saturation",
        )
