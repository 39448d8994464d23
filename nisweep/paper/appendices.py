"""Appendices A to D: walls, the eigen solve, the birth of the mode, and the breather's phase."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from nisweep.paper.claim import DIGITS, DIGITS_AND_STEP, Claim, at_most
from nisweep.paper.panels import Panels, curve, headroom
from nisweep.paper.section import Section
from nisweep.paper.stored import Stored, first_where, is_real, mismatch
from nisweep.plots.style import COLOURS, GUIDE, line, marks, trace
from nisweep.problem import exact
from nisweep.theory import wkb

section = Section("Appendices")

_DOMAIN: dict[str, Any] = {"L": 40, "epsilon": 40 / 1024}
_BIRTHS = {0.012134: (29.02, 0.99), 0.012928: (30.02, 1.02), 0.013750: (31.04, 1.05)}
_WINDOWS = ((0.012, 0.0122), (0.01285, 0.013), (0.0161, 0.017))
_NODE = float(np.arcsinh(0.5**0.5))  # where the breather passes through zero


@section.reduction
def walls(appendix_walls: Stored) -> xr.Dataset:
    """Return the growth rate and the mode's position for each kind of boundary."""
    return appendix_walls.points[["growth_rate", "peak_position"]]


@section.reduction
def convergence(appendix_numerov: Stored) -> xr.Dataset:
    """Return the envelope theory's growth rate at each spacing ΔX of its eigen solve."""
    return appendix_numerov.points[["growth_rate"]]


def _scaled_eigenvalues(sweep: Stored) -> xr.Dataset:
    """Return Λ = C λ against D = C − 1, as in the paper."""
    scaled = sweep.series.slow_eigenvalue * sweep.series.C
    scaled = scaled.assign_coords(C=(scaled.C - 1).round(10)).rename(C="D")
    real = is_real(scaled)
    return xr.Dataset(
        {
            "growth": scaled.real.where(scaled.real > 0),
            "frequency": scaled.imag.where(~real),
            "is_real": real,
        }
    )


@section.reduction
def first_mode(appendix_first_mode: Stored) -> xr.Dataset:
    """Return the D at which the first real mode appears, and that at which it is gone."""
    exists = _scaled_eigenvalues(appendix_first_mode).is_real.any("rank")
    born = first_where(exists, "D")
    return xr.Dataset({"born": born, "gone": first_where(~exists & (born < exists.D), "D")})


@section.reduction
def birth(appendix_birth: Stored) -> xr.Dataset:
    """Return the eigenvalues near zero against D, through the birth of the dominant mode."""
    return _scaled_eigenvalues(appendix_birth)


@section.reduction
def quantisation() -> xr.Dataset:
    """Return a neutral mode, and the WKB estimates of where modes are born, with their errors."""
    _, x, phi = wkb.neutral_mode(3, 1, **_DOMAIN)
    n, D = [20, 25, 30, 35], np.array(list(_BIRTHS))
    solved = np.array([wkb.neutral_mode(order, 1, **_DOMAIN)[0] for order in n])
    return xr.Dataset(
        {
            "phi": ("x", phi),
            "soliton": ("x", exact.soliton_profile(x, 1, -1, 2) ** 2),
            "first": wkb.birth(0, 1, **_DOMAIN),
            "error": ("n", [wkb.birth(order, 1, **_DOMAIN) for order in n] / solved - 1),
            "index": (("nu", "D"), [wkb.index(D, nu, **_DOMAIN) for nu in (1, 3)]),
        },
        {"x": x, "n": n, "D": D, "nu": [1, 3]},
    )


@section.reduction
def breather(appendix_breather: Stored, appendix_radiating: Stored) -> xr.Dataset:
    """Return the simulated and the exact breather, and the mean phase rates of two pulses."""
    fields, t = appendix_breather.fields(), appendix_breather.points.t_final
    solution = exact.breather(fields.x, t)
    last = fields.isel(t_end=-1, drop=True)
    return xr.Dataset(
        {
            "intensity": abs(fields.u) ** 2,
            "exact": abs(solution) ** 2,
            "error": abs(fields.u - solution).max(),
            "mean_intensity": last.mean_intensity,
            "phase_rate": last.phase_rate,
            "radiating": appendix_radiating.fields().phase_rate.rename(x="x_radiating"),
        }
    )


@section.figure(columns=2)
def fig20(panels: Panels, quantisation: xr.Dataset) -> None:
    """The neutral mode of index n = 3. With the domain cut at the soliton and its halves swapped,
    the mode is a bound state in the valley between the flanks."""
    half = quantisation.sizes["x"] // 2
    for axes, shift, label in zip(panels, (0, half), ("$x$", "$x + L/2$, periodic"), strict=True):
        data = quantisation.roll(x=shift)
        curve(axes, data.phi, r"mode $\phi_-$", **line(0))
        curve(axes, data.soliton, r"sech$^2 x$", color=COLOURS[1], linestyle=":")
        axes.set(xlabel=label, ylabel="amplitude, scaled to 1")
        headroom(axes, 0.12)
        axes.legend(ncols=2, loc="upper center")


@section.figure(columns=3, rows=2, height=2.5)
def fig21(panels: Panels, birth: xr.Dataset) -> None:
    """Eigenvalues near zero in three ranges of D = C − 1, for N = 512. Imaginary ones collide
    with each other, or at the origin, and leave as complex or real ones. The real pair in the last
    range becomes the dominant mode."""
    dots = {"linestyle": "none", "marker": ".", "markersize": 2.5}
    for column, window in enumerate(_WINDOWS):
        data = 1e3 * birth[["growth", "frequency"]].sel(D=slice(*window))
        real = birth.is_real.sel(D=data.D).values.ravel()
        D = 1e3 * data.D.broadcast_like(data.growth).values.ravel()
        growth, frequency = data.growth.values.ravel(), data.frequency.values.ravel()
        top, bottom = panels[column], panels[3 + column]
        slow = ~(frequency > 1.5)
        kinds = {"real": real, "complex": ~real & (growth > 0), "imaginary": np.isnan(growth)}
        for index, (kind, chosen) in enumerate(kinds.items()):
            style = dots | {"color": COLOURS[index], "marker": ".x_"[index]}
            top.plot(D[chosen & slow], growth[chosen & slow], label=kind, **style)
            bottom.plot(D[chosen & slow], frequency[chosen & slow], **style)
        top.set(ylabel=r"$10^3\,\mathrm{Re}\,\Lambda$", ylim=(0, None))
        bottom.set(ylabel=r"$10^3\,\mathrm{Im}\,\Lambda$", ylim=(0, 1.5))
        for axes in (top, bottom):
            axes.set(xlabel="$10^3 D$", xlim=1e3 * np.array(window))
    handles = panels[0].get_legend_handles_labels()
    panels[0].figure.legend(*handles, loc="outside lower center", ncols=3, markerscale=3)


@section.figure(columns=3)
def fig22(panels: Panels, breather: xr.Dataset) -> None:
    """The breather from 2 sech x: simulated snapshots (markers) on the exact solution (lines), and
    its mean phase rate, which jumps where the field passes through zero. For a radiating soliton
    the rate changes more gradually."""
    for index, label in ((-1, "$t = 2\\pi$"), (0, "$t = \\pi/8$")):
        data = breather.isel(t_end=index)
        curve(panels[0], data.exact, label, **line(index + 1))
        curve(panels[0], data.intensity[::4], None, **marks(index + 1) | {"markersize": 3})
    curve(panels[0], breather.mean_intensity, "mean", color="black", linewidth=0.8)
    panels[0].set(xlabel="$x$", ylabel="$|u|^2$", xlim=(-2, 2))
    panels[0].legend(loc="upper left", fontsize=7, handlelength=1.2, borderaxespad=0)
    rate = r"mean phase rate $\langle\dot\vartheta\rangle$"
    curve(panels[1], breather.phase_rate.sel(x=slice(-6, 6)), **trace(0))
    panels[1].vlines([-_NODE, _NODE], 0, 10, label=r"$\pm x_0$", **GUIDE)
    panels[1].set(xlabel="$x$", ylabel=rate, title="breather")
    panels[1].legend(handlelength=1.2)
    curve(panels[2], breather.radiating, **trace(0))
    panels[2].set(xlabel="$x$", ylabel=rate, title="radiating soliton", xlim=(-12, 12))


@section.claims
def boundaries(walls: xr.Dataset) -> Iterator[Claim]:
    rate = walls.growth_rate
    for boundary in ("dirichlet", "neumann"):
        yield Claim(
            f"walls-{boundary}",
            f"{boundary.title()} walls give the periodic growth rate: largest relative difference",
            0,
            0.03,
            "the accuracy asked of the periodic rate",
            lambda b=boundary: mismatch(rate.sel(boundary=b), rate.sel(boundary="periodic")),
            group="walls",
        )


@section.claims
def numerov(convergence: xr.Dataset) -> Iterator[Claim]:
    rate = convergence.growth_rate
    yield Claim(
        "numerov-convergence",
        "ΔX = 0.1 and 0.05 give the same eigenvalue: relative difference",
        0,
        1e-5,
        "five significant figures",
        lambda: mismatch(rate.sel(dX=0.1), rate.sel(dX=0.05)),
    )


@section.claims
def semiclassical(quantisation: xr.Dataset) -> Iterator[Claim]:
    data = quantisation
    yield Claim(
        "wkb-first", "WKB: D of the first real mode", 5.9e-6, 5e-8, DIGITS, lambda: data["first"]
    )
    yield Claim(
        "wkb-accuracy",
        "WKB is right to the fourth figure of D from n = 20: largest relative error",
        0,
        1e-3,
        "an error in the fourth figure",
        lambda: abs(data.error).max(),
        finding="The error is in the third figure. The paper's own indices show as much: 29.02 "
        "in place of 29 is a relative error of about 0.001 in D.",
    )
    for D, (index, gap) in _BIRTHS.items():
        n = data["index"].sel(D=D)
        yield Claim(
            f"wkb-index-{D}",
            f"WKB index at D = {D}",
            index,
            0.005,
            DIGITS,
            lambda n=n: n[0],
            group="wkb-indices",
        )
        yield Claim(
            f"wkb-gap-{D}",
            f"Difference of the two WKB indices at D = {D}",
            gap,
            0.005,
            DIGITS,
            lambda n=n: n[0] - n[1],
            group="wkb-indices",
        )


@section.claims
def first(first_mode: xr.Dataset) -> Iterator[Claim]:
    for event, paper in (("born", 1.6e-5), ("gone", 1.7e-5)):
        yield Claim(
            f"birth-first-{event}",
            f"D at which the first real mode is {event}",
            paper,
            6e-7,
            DIGITS_AND_STEP,
            lambda event=event: first_mode[event],
            finding="The mode exists at D = 1.6e-5 and is gone at 1.7e-5, as a search in steps "
            "of 1e-6 would report. Our finer steps put both of its ends lower.",
            group="birth-first",
        )


@section.claims
def dominant(birth: xr.Dataset) -> Iterator[Claim]:
    real_growth = birth.growth.where(birth.is_real, 0)
    first_birth, *takeovers = _BIRTHS

    def near(D: float) -> xr.DataArray:
        return real_growth.sel(D=slice(D - 5e-5, D + 5e-5))

    spacing = 5e-6, "two of our steps in D, and the printed digit"
    yield Claim(
        f"birth-{first_birth}",
        "D at which a lasting real mode is born",
        first_birth,
        *spacing,
        lambda: first_where((near(first_birth) > 0).sum("rank").diff("D") > 0, "D"),
    )
    count = (real_growth > 0).sum("rank")
    yield at_most(
        "birth-always",
        "From there on there always is one: values of D up to 0.0175 without a real mode",
        0,
        lambda: (count.sel(D=slice(first_birth + spacing[0], None)) == 0).sum(),
    )
    for D in takeovers:
        yield Claim(
            f"birth-{D}",
            "D at which a newborn real mode overtakes the dying one",
            D,
            *spacing,
            lambda D=D: near(D).max("rank").idxmin("D"),
            group="birth-takeovers",
        )
    cascade = real_growth.sel(D=slice(_WINDOWS[-1][0], 0.0175))
    yield Claim(
        "birth-0.0162",
        "D at which another real mode is born, in the range of Figure 21(c)",
        0.0162,
        6e-5,
        DIGITS_AND_STEP,
        lambda: first_where((cascade > 0).sum("rank") > 1, "D"),
    )

    def crossing(number: int) -> float:
        """Return the D of a crossing of the two largest rates: a least gap of under 1%."""
        second, first = np.sort(cascade.transpose("D", "rank").values)[:, -2:].T
        gap = 1 - second / first
        minima = cascade.D.values[1:-1][gap[1:-1] < np.minimum(gap[:-2], gap[2:]).clip(max=0.01)]
        return float(minima[number]) if minima.size > number else np.nan

    for number, D in enumerate((0.01635, 0.01725)):
        yield Claim(
            f"birth-crossing-{D}",
            f"D at which their rates cross for the {['first', 'second'][number]} time",
            D,
            3.5e-5,
            "given to the nearest 0.00005, and our step in D",
            lambda number=number: crossing(number),
            group="birth-crossings",
        )

    def largest(D: float) -> np.ndarray:
        return np.sort(real_growth.sel(D=D).values)[-2:]

    for place, (word, paper) in enumerate((("second", 1.4e-3), ("largest", 1.5e-3))):
        yield Claim(
            f"birth-{word}",
            f"The {word} of the real Λ at D = 0.017",
            paper,
            5e-5,
            DIGITS,
            lambda place=place: largest(0.017)[place],
            finding="This eigenvalue has just left a collision, and still rises steeply with D "
            "(Figure 21c), so a small shift in D would account for it.",
            group="birth-pair",
        )
    yield Claim(
        "birth-double",
        "The two largest real Λ are equal at D = 0.023: relative difference",
        0,
        3e-5,
        "one unit in the fifth significant figure",
        lambda: 1 - np.divide(*largest(0.023)),
        finding="They agree to almost four figures. The gap closes quickly as D grows.",
    )


@section.claims
def phase(breather: xr.Dataset) -> Iterator[Claim]:
    rate = breather.phase_rate.sel(x=slice(0, 6))
    yield Claim(
        "breather-exact",
        "The printed breather solves the equation: largest distance from a fine simulation",
        0,
        0.01,
        "the simulation's error over eight periods",
        lambda: breather.error,
    )
    pieces = rate.sel(x=slice(0, _NODE - 0.1)), rate.sel(x=slice(_NODE + 0.1, None))
    yield Claim(
        "breather-piecewise",
        "Its mean phase rate is constant on each side of x₀: largest variation",
        0,
        0.05,
        "the width of a line",
        lambda: max(np.ptp(piece.values) for piece in pieces),
    )
    yield Claim(
        "breather-jump",
        "The jump lies at x₀ = arcsinh(1/√2)",
        _NODE,
        0.04,
        "one grid spacing",
        lambda: abs(rate.diff("x")).idxmax("x"),
    )
