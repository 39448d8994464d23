"""The paper's last questions: the integrating-factor method, the KdV equation, and cheap cures."""

import numpy as np
import xarray as xr

from nisweep.paper.panels import RATE, Panels, curve, headroom, span
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where
from nisweep.plots.style import GUIDE, line, marks, trace

section = Section("Extensions: other methods, KdV, and cures")

_STEP = r"$\Delta t$, in units of $\Delta x^2/\pi$"
_METHODS = {"strang": "Strang splitting", "rk4ip": "integrating factor (RK4IP)"}
_CURES = ["none", "waves beyond 2/3 removed", "phase capped at π/2"]
_SEEN = 0.01  # the slowest rate that the runs are long enough to measure well


def _unit(sweep: Stored) -> float:
    """Return Δx²/π, the unit in which this section's sweeps give their steps."""
    return float((sweep.given["L"] / sweep.given["N"]) ** 2 / np.pi)


@section.reduction
def methods(method_runs: Stored, method_theory: Stored) -> xr.Dataset:
    """Return the simulated and predicted instability of Strang splitting and of RK4IP."""
    theory, unit = method_theory.points, _unit(method_theory)
    mode = method_theory.fields().envelope.sel(dt=1.8, splitting="rk4ip", drop=True)
    return xr.Dataset(
        {
            "predicted": theory.growth_rate / unit,
            "wavenumber": theory.peak_wavenumber,
            "filled": theory.mode_width / method_theory.given["L"],
            "simulated": method_runs.points.growth_rate / unit,
            "envelope": mode.reset_coords(drop=True),
            "k_max": np.pi * method_theory.given["N"] / method_theory.given["L"],
        }
    )


@section.reduction
def cures(
    cure_none: Stored,
    cure_none_theory: Stored,
    cure_filter: Stored,
    cure_filter_theory: Stored,
    cure_cap: Stored,
    cure_cap_theory: Stored,
) -> xr.Dataset:
    """Return the growth rates and the error of |u| with no cure, a filter, and a capped phase."""

    def one(runs: Stored, theory: Stored) -> xr.Dataset:
        u = runs.fields().u
        exact = 1 / np.cosh(u.x)
        error = np.sqrt(((abs(u) - exact) ** 2).sum("x") / (exact**2).sum())
        rates = {"simulated": runs.points.growth_rate, "predicted": theory.points.growth_rate}
        return (xr.Dataset(rates) / _unit(runs)).assign(error=error.reset_coords(drop=True))

    pairs = (
        (cure_none, cure_none_theory),
        (cure_filter, cure_filter_theory),
        (cure_cap, cure_cap_theory),
    )
    return xr.concat([one(*pair) for pair in pairs], "cure").assign_coords(cure=_CURES)


@section.reduction
def long_waves(kdv_runs: Stored, kdv_theory: Stored) -> xr.Dataset:
    """Return the KdV soliton's growth rates, and the step at which k_max³ Δt equals π."""
    k_max = np.pi * kdv_theory.given["N"] / kdv_theory.given["L"]
    return xr.Dataset(
        {
            "predicted": kdv_theory.series.eigenvalue.real.isel(mode=0),
            "reach": kdv_theory.points.peak_wavenumber / k_max,
            "simulated": kdv_runs.points.growth_rate.rename(dt="run"),
            "half_turn": np.pi / k_max**3,
        }
    )


@section.figure(columns=2, rows=2, height=2.7)
def ext08(panels: Panels, methods: xr.Dataset) -> None:
    """The integrating-factor method on the paper's soliton, with N = 128 and L = 32. (a) Like
    Strang splitting, it is unstable in narrow windows. (b) Runs against the eigenvalues of the
    linearised step. (c) The unstable modes lie near those with a phase of π or 2π a step (dotted).
    (d) A mode fills the domain."""
    rates, both, wavenumbers, shape = panels
    for index, (name, label) in enumerate(_METHODS.items()):
        data = methods.sel(splitting=name)
        curve(rates, data.predicted.where(data.predicted > _SEEN), label, **marks(index))
        both.plot(data.predicted, data.simulated, **marks(index))
    both.axline((0, 0), slope=1, **GUIDE)
    both.set(xlabel="rate from the eigenvalues", ylabel="rate in a run")
    data = methods.sel(splitting="rk4ip")
    curve(wavenumbers, data.wavenumber.where(data.predicted > _SEEN), **marks(1))
    for multiple in (1, 2):
        curve(
            wavenumbers,
            (data.k_max * np.sqrt(multiple / data.dt)).where(data.dt >= multiple),
            **GUIDE,
        )
    curve(shape, methods.envelope, "mode", **trace(1))
    curve(shape, 1 / np.cosh(methods.x), "soliton", **GUIDE)
    rates.set(xlabel=_STEP, ylabel=RATE)
    wavenumbers.set(xlabel=_STEP, ylabel="$|k|$ of the fastest mode", title="RK4IP")
    shape.set(xlabel="$x$", ylabel="modulus, scaled to 1", title=r"RK4IP at $\Delta t = 1.8$")
    headroom(shape)
    shape.legend(ncols=2, columnspacing=0.8, handlelength=1.2, loc="upper center")
    rates.set_ylim(0)
    rates.figure.legend(*rates.get_legend_handles_labels(), loc="outside lower center", ncols=2)


@section.figure(columns=1)
def ext09(panels: Panels, long_waves: xr.Dataset) -> None:
    """Strang splitting on the KdV soliton 2 sech² x, with N = 64 and L = 16. Lines are eigenvalues
    of the linearised step, and markers are runs. At the dots a step's largest phase is π."""
    (axes,) = panels
    for index, label in enumerate(("all waves kept", "waves beyond 2/3 removed")):
        data = long_waves.isel(cutoff=1 - index)
        curve(axes, data.predicted, **trace(index))
        curve(axes, data.simulated, label, **marks(index))
    axes.axvline(long_waves.half_turn, **GUIDE)
    axes.set(xlabel=r"$\Delta t$", ylabel=RATE)
    headroom(axes, 0.2)
    axes.legend(loc="upper right")


@section.figure(columns=2, height=3.2)
def ext10(panels: Panels, cures: xr.Dataset) -> None:
    """Two cures for the spectral scheme on the same soliton. (a) Rates from runs (markers) and from
    eigenvalues (lines). (b) The error of |u| at t = 600. A filter only moves the threshold. A
    capped phase holds until the nonlinear phase of a step is no longer small."""
    rates, errors = panels
    for index, cure in enumerate(cures.cure.values):
        curve(rates, cures.predicted.sel(cure=cure), **line(index))
        curve(rates, cures.simulated.sel(cure=cure), cure, **marks(index))
        curve(errors, cures.error.sel(cure=cure), **marks(index) | line(index))
    for axes, label in ((rates, RATE), (errors, "relative error of $|u|$")):
        axes.set(xlabel=_STEP, ylabel=label, xscale="log")
        axes.set_xticks([1, 2, 4, 8, 16], ["1", "2", "4", "8", "16"])
    errors.set_yscale("log")
    rates.figure.legend(*rates.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _agreement(data: xr.Dataset, slowest: float) -> str:
    predicted = data.predicted
    if "run" in data.dims:
        predicted = predicted.sel(dt=data.run, method="nearest")
    off = abs(data.simulated / predicted - 1).where(predicted > slowest)
    return (
        f"Runs are within 5% of the eigenvalues in {int((off < 0.05).sum())} of "
        f"{int(off.count())} cases with a rate above {slowest:g}"
    )


@section.finding
def of_rk4ip(methods: xr.Dataset) -> str:
    """Is the integrating-factor method unstable on a soliton too?"""
    grows = methods.predicted > _SEEN
    first, fastest = first_where(grows, "dt"), methods.predicted.max("dt")
    rk4ip = methods.sel(splitting="rk4ip").where(grows.sel(splitting="rk4ip"))
    return (
        f"The integrating-factor method is unstable on a soliton too, in windows that begin at "
        f"{first.sel(splitting='rk4ip'):.2f} times Δx²/π on this grid (Strang splitting: "
        f"{first.sel(splitting='strang'):.2f}). Its modes fill {span(100 * rk4ip.filled, 0)}% of "
        f"the domain, and grow at up to {fastest.sel(splitting='rk4ip'):.2f} (Strang splitting: "
        f"{fastest.sel(splitting='strang'):.2f}). {_agreement(methods, _SEEN)} (Figure E8)."
    )


@section.finding
def of_kdv(long_waves: xr.Dataset) -> str:
    """Is a split-step KdV soliton unstable?"""
    whole, filtered = long_waves.isel(cutoff=1), long_waves.isel(cutoff=0)
    grows = whole.predicted > 1
    onset = first_where(grows, "dt") / whole.half_turn
    return (
        f"A split-step KdV soliton is unstable, from {onset:.2f}"
        f" times Δx³/π², at rates up to {whole.predicted.max():.1f}. The modes lie at "
        f"{span(whole.reach.where(grows))} of the grid's last wavenumber, where aliasing couples "
        f"opposite waves: with a third of the spectrum removed, the largest rate is "
        f"{filtered.predicted.max():.2g}. {_agreement(long_waves, 1)} (Figure E9)."
    )


@section.finding
def of_cures(cures: xr.Dataset) -> str:
    """Does a filter or a capped phase cure the spectral scheme?"""
    plain, filtered, capped = (cures.isel(cure=n) for n in range(3))
    sound = capped.where((capped.simulated + capped.predicted).cumsum() < _SEEN, drop=True)
    return (
        f"Removing a third of the spectrum only puts the spectral scheme's instability off, to "
        f"{first_where(filtered.predicted > _SEEN, 'dt'):g} times Δx²/π. With the phase capped at "
        f"π/2 (`phase_cap`), neither runs nor eigenvalues show growth up to {sound.dt.max():g} "
        f"times Δx²/π, and the error of |u| rises from {sound.error.min():.1g} to "
        f"{sound.error.max():.1g}. Without a cure, that of an unstable run is "
        f"{span(plain.error.where(plain.simulated > _SEEN))} (Figure E10)."
    )
