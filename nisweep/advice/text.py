"""The advice in plain words: the verdict, a table of what to use, and then the reasons."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from nisweep.advice.result import Advice

_DISPERSIONS = {
    "crank-nicolson": "Crank-Nicolson",
    "crank-nicolson-unfactored": "unfactored Crank-Nicolson",
    "spectral": "the spectral scheme",
}
_COMPARED = {"shape": "u, up to a constant phase", "field": "u itself", "modulus": "|u|"}
_CAUSES = {"dt": "the step", "dx": "the grid's spacing", "domain": "the domain"}


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "unbounded"
    return f"{100 * share:.{2 + (share > 0.995)}g}%" if 1e-4 <= share < 9 else f"{share:.1g}"


def paragraphs(*texts: str) -> str:
    return "\n\n".join(textwrap.fill(text, 88, break_on_hyphens=False) for text in texts if text)


def _verdict(a: Advice) -> str:
    named = ", ".join(a.faults or [])
    if a.collapse_time is not None:
        return (
            f"The field collapses at about t = {a.collapse_time:.3g}. That is the equation's "
            "doing, not the step's, and no settings can be trusted beyond it."
        )
    if a.predictable_until is not None:
        return (
            f"The solution is chaotic: no run can predict it beyond t = {a.predictable_until:.3g}."
            + (
                f" Yours is within {percent(a.tolerance)} until t = {a.accurate_until:.3g}."
                if a.dt
                else ""
            )
            + " Your step is also unstable." * (a.verdict == "unstable")
        )
    if a.faults and a.dt:
        error = f" Its error is {percent(a.error)}" if a.error is not None else ""
        return f"Do not trust this run: {named}." + (
            error and f"{error}; the tolerance is {percent(a.tolerance)}."
        )
    if a.faults:
        return f"No step will do on your grid: {named}."
    if a.faults is None:
        return "Not known whether this run can be trusted."
    if not a.grid_judged:
        return "Only the step was judged, since your solver refused other grids. No fault shows."
    if a.dt is None or a.error is None:
        return f"Your grid will do for a tolerance of {percent(a.tolerance)}. You named no step."
    error, tolerance = percent(a.error), percent(a.tolerance)
    return f"This run can be trusted: no fault. Its error is {error}; the tolerance is {tolerance}."


def _scheme(a: Advice) -> str:
    if a.dispersion is None or a.splitting is None:
        return f"Judged: your own solver, in {a.solver_calls} calls."
    text = f"Judged: {_DISPERSIONS[a.dispersion]} with {a.splitting.title()} splitting."
    if a.defaults:
        text += f" You gave no `{'` or `'.join(a.defaults)}`, so that is nisweep's default."
    return text + " If your code steps by FFT, write `dispersion: spectral` and ask again." * (
        "dispersion" in a.defaults
    )


def _table(a: Advice) -> str:
    def row(label: str, s: dict[str, Any], remark: str = "") -> list[str]:
        step = [f"{s['dt']:.7g}", str(round(a.t_end / s["dt"]))] if s["dt"] else ["-", "-"]
        grid = (" × ".join(f"{s[k]:.7g}" for k in (key, key + "y") if s.get(k)) for key in "NL")
        return [label, *step, *grid, "-" if s["error"] is None else percent(s["error"]), remark]

    rows = [["", "dt", "steps", "N", "L", "error", ""]]
    rows.append(row("yours", vars(a)))
    if a.recommended:
        rows.append(row("would do" if a.dt and a.faults == [] else "use", a.recommended))
    if a.fastest and (a.fastest["speedup"] or 2) > 1:
        gain = f"; about {a.fastest['speedup']:.3g} times as fast" if a.fastest["speedup"] else ""
        rows.append(
            row("fastest", a.fastest, "{dispersion}, {splitting}".format(**a.fastest) + gain)
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows)


def _reasons(a: Advice) -> Iterator[str]:
    if a.error_shares:
        shares = ", ".join(f"{_CAUSES[name]} {percent(v)}" for name, v in a.error_shares.items())
        yield (
            f"Each alone costs: {shares}. An error is the largest relative L2 distance of "
            f"{_COMPARED[a.compare]}, from a solution converged to "
            f"{percent(a.reference_error or 0)}."
        )
    if (found := a.instability) and not math.isfinite(found.growth_rate):
        yield f"At your step the field turns to NaN or overflows, by t = {found.damage_time:.4g}."
    elif found:
        when = "within" if found.damage_time <= a.t_end else "after the end of"
        start = f"noise of {a.noise:g}" if a.noise else "round-off"
        yield (
            f"Your step dt = {a.dt:.4g} is unstable: error grows at the rate "
            f"{found.growth_rate:.3g}, {found.place()}. Starting from {start}, the damage shows "
            f"at about t = {found.damage_time:.4g}, {when} your run."
        )
    elif a.verdict:
        yield f"Your step dt = {a.dt:.4g} is stable up to t = {a.t_end:g}."
    if a.lines:
        line = a.lines[0]
        yield (
            f"The step makes {len(a.lines)} spurious spectral lines, which do not grow. The "
            f"strongest, at k = {line['wavenumber']:.4g}, is {line['level']:.1g} of the peak and "
            f"{line['excess']:.2g} times the true spectrum there."
        )


def _stability(a: Advice) -> str:
    if a.limit_found is None:
        return ""
    if a.dt_safe is None:
        return "No stable step was found: error grows even at the smallest step tried."
    growth = f"grows less than {a.max_growth:g}-fold by t = {a.t_end:g}"
    if not a.limit_found:
        return f"The scan for instability found no limit: error {growth} at every step tried."
    text = (
        f"On your grid stability alone, which is not accuracy, ends at dt = {a.dt_limit:.4g}: "
        f"below it, error {growth}. With a margin, and confirmed by {len(a.seeds)} new seeds, that "
        f"is {a.dt_safe:g}."
    )
    if a.recommended and a.recommended["dt"] > (a.dt_limit or 0):
        text += " The recommended settings were themselves run and are stable; use them exactly."
    if a.dt_bound and math.isfinite(a.dt_bound):
        text += f" Theory allows no growth below {a.dt_bound:.4g}."
    if (first := a.first_instability) and math.isfinite(first.peak_wavenumber):
        text += f" The first instability lives {first.place()}."
    return text


def in_words(a: Advice) -> str:
    stopped = f"The advice is incomplete: {a.stopped}." if a.stopped else ""
    opening = "\n".join(paragraphs(text) for text in (_verdict(a), stopped, _scheme(a)) if text)
    rest = paragraphs(a.reason or "", *_reasons(a), _stability(a), *a.notes)
    return "\n\n".join(filter(None, [opening, _table(a), rest]))
