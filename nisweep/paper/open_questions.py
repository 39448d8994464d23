"""Three questions that the paper leaves open: other nonlinearities, a trap, and long domains."""

import numpy as np
import xarray as xr

from nisweep.measure import reductions
from nisweep.paper.panels import RATE, Panels, curve, headroom, span
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored
from nisweep.plots.style import GUIDE, line, marks

section = Section("Extensions: the paper's open questions")


def _first_unstable(sweep: Stored) -> xr.DataArray:
    return reductions.thresholds(sweep.points).first_unstable_min


@section.reduction
def other_solitons(question_saturable: Stored, question_quintic: Stored) -> xr.Dataset:
    """Return the threshold in C of saturable and of cubic–quintic solitons, against ω."""
    found = xr.concat(map(_first_unstable, (question_saturable, question_quintic)), "kind")
    return xr.Dataset({"threshold": found.assign_coords(kind=["saturable", "cubic–quintic"])})


@section.reduction
def trap(question_trap: Stored, question_trap_theory: Stored) -> xr.Dataset:
    """Return the simulated and estimated thresholds of trapped ground states, against γ."""
    runs, theory = question_trap.points, question_trap_theory.points
    dx, first = question_trap.given["L"] / question_trap.given["N"], _first_unstable(question_trap)
    # The mode is read where it has grown the most.
    at_first = runs.peak_position.where(first == runs.C).max("C")
    return xr.Dataset(
        {
            "threshold": first,
            "peak": at_first,
            "onset": (theory.dt_onset / dx) ** 2,
            "bound": theory.C_bound,
            "mu": -theory.omega,
        }
    )


@section.reduction
def long_domains(
    question_L40: Stored, question_L80: Stored, question_L160: Stored, question_L320: Stored
) -> xr.Dataset:
    """Return the growth rate against C, for four lengths of the domain."""
    sweeps = question_L40, question_L80, question_L160, question_L320
    return xr.Dataset({"rate": xr.concat([s.points.growth_rate for s in sweeps], "L")})


@section.figure(columns=1)
def ext03(panels: Panels, other_solitons: xr.Dataset) -> None:
    """The first C at which error grows tenfold by t = 1000, for solitons of G = 2I/(1 + I/2) and
    of G = 2I − 0.4I², with N = 512. The line is the paper's threshold with ω in place of A²."""
    (axes,) = panels
    omega = np.linspace(0.45, 1.55, 50)
    axes.plot(omega, 1 / omega, label=r"$1/(|\beta|\omega)$", **line(2))
    for index, kind in enumerate(other_solitons.kind.values):
        curve(axes, other_solitons.threshold.sel(kind=kind), kind, **marks(index))
    axes.set(xlabel=r"frequency $\omega$", ylabel="threshold in $C$")
    axes.legend()


@section.figure(columns=2)
def ext04(panels: Panels, trap: xr.Dataset) -> None:
    """Ground states of norm 1 in the trap x²/2, with β = −1/2 and N = 1024: the first C at which
    error grows tenfold by t = 100, and where its mode peaks. The estimate counts the wells in which
    the cloud's coupling exceeds 1% of its peak; the rigorous bound counts the empty trap too."""
    curve(panels[0], trap.threshold, "simulation", **marks(0))
    curve(panels[0], trap.onset, "estimate", **line(1))
    curve(panels[0], trap.bound, "rigorous bound", **GUIDE)
    curve(panels[0], (1 / trap.mu).where(trap.gamma < -5), r"$1/(2|\beta|\mu)$", **line(2))
    curve(panels[1], trap.peak, **marks(0))
    for axes, label in zip(panels, ("threshold in $C$", "$|x|$ of the mode's peak"), strict=True):
        axes.set_xscale("symlog", linthresh=3)
        axes.set_xticks([-300, -30, -3, 0, 3], ["−300", "−30", "−3", "0", "3"])
        axes.set(xlabel=r"$\gamma$ (repulsive below zero)", ylabel=label)
    panels[0].set_yscale("log")
    headroom(panels[0], 0.3)
    panels[0].legend(ncols=2, loc="upper left", columnspacing=1)


@section.figure(columns=1)
def ext05(panels: Panels, long_domains: xr.Dataset) -> None:
    """The sluggish instability in the potential exp(−0.3x²) as the domain grows at dx = 0.078, from
    the envelope eigenproblem. Dots are steps from C = 1.02 to 1.08, and the line is their mean."""
    (axes,) = panels
    weak, L = long_domains.rate.sel(C=slice(None, 1.1)), long_domains.L
    axes.plot(L, weak.transpose("L", "C").where(weak > 0), **marks(0) | {"marker": "."})
    curve(axes, weak.mean("C"), "sluggish, mean", **line(0))
    curve(axes, long_domains.rate.sel(C=1.4), "localised, $C = 1.4$", marker="s", **line(1))
    axes.plot(L, weak.mean("C")[0] * L[0] / L, label="$1/L$", **GUIDE)
    axes.set(xscale="log", yscale="log", xlabel="$L$", ylabel=RATE)
    axes.set_xticks(L.values, [f"{value:g}" for value in L.values])
    axes.set_xticks([], minor=True)
    axes.legend(loc="lower left")


@section.finding
def of_other_solitons(other_solitons: xr.Dataset) -> str:
    """Does the threshold hold for saturable and cubic–quintic solitons?"""
    ratio = other_solitons.threshold * other_solitons.omega
    return (
        f"Saturable and cubic–quintic solitons are unstable from {span(ratio)} times "
        "C = 1/(|β|ω): the paper's threshold holds, with the frequency ω for A² (Figure E3)."
    )


@section.finding
def of_the_trap(trap: xr.Dataset) -> str:
    """Where is the threshold in a harmonic trap?"""
    strong, weak = trap.sel(gamma=slice(None, -30)), trap.sel(gamma=slice(-10, None))
    return (
        f"In a harmonic trap, strongly repulsive clouds (μ = {span(strong.mu, 1)}) fail at "
        f"{span(strong.threshold * strong.mu)} times C = 1/(2|β|μ), with the mode within "
        f"{strong.peak.max():.2f} of the centre. With weak repulsion or attraction they fail at "
        f"{span(weak.threshold / weak.onset)} times the estimate, and the mode lies up to "
        f"{weak.peak.max():.1f} from the centre. {int(weak.threshold.isnull().sum())} of the "
        "weakest clouds never grow tenfold by t = 100, up to C = 3 (Figure E4)."
    )


@section.finding
def of_long_domains(long_domains: xr.Dataset) -> str:
    """Does the sluggish instability fade on a long domain?"""
    mean, localised = (
        long_domains.rate.sel(C=slice(None, 1.1)).mean("C"),
        long_domains.rate.sel(C=1.4),
    )
    power = np.polyfit(np.log(mean.L), np.log(mean.clip(1e-300)), 1)[0]
    return (
        f"The mean sluggish rate goes as L to the power {power:.2f}: it is {mean[0]:.2g} at L = 40 "
        f"and {mean[-1]:.2g} at L = 320. Any negative power means that it fades on the infinite "
        f"line. The localised mode's rate changes by "
        f"{100 * abs(localised[-1] / localised[0] - 1):.1f}% (Figure E5)."
    )
