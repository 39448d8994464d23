"""The advice in plain words: the verdict, what to do, any assumption, and then the evidence.

`a` is always an `Advice`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from nisweep.convergence.finding import MEASURED
from nisweep.problem.dispersions import DISPERSIONS
from nisweep.problem.mesh import Mesh
from nisweep.problem.splittings import SPLITTINGS
from nisweep.wording import duration, listed, number, paragraphs, percent

_COMPARED = {"shape": "u, up to a constant phase", "field": "u itself", "modulus": "|u|"}
_CAUSES = {"dt": "the step", "dx": "the grid's spacing", "domain": "the domain"}
_KEYS = ("dt", "N", "Ny", "Nz", "L", "Ly", "Lz")


def _exactly(value: float) -> str:
    """Return a setting with the digits that are needed to copy it."""
    return str(value) if isinstance(value, int) else number(value, 7)


def keys(s: Mapping[str, Any], given: Mapping[str, Any] = {}) -> str:
    """Return the step, and whatever else differs from what is given."""
    changed = [key for key in _KEYS if s.get(key) and (key == "dt" or s[key] != given.get(key))]
    words = [
        key
        for key in ("dispersion", "splitting", "sampling")
        if s.get(key, given.get(key)) != given.get(key)
    ]
    return listed(
        [f"{key} = {_exactly(s[key])}" for key in changed] + [f"`{key}: {s[key]}`" for key in words]
    )


def settings(found: Mapping[str, Any], given: Mapping[str, Any] = {}) -> str:
    """Return half a sentence, from the fields `recommended`, `fastest` and `estimated`."""
    if confirmed := found.get("recommended") or found.get("fastest"):
        return f"use {keys(confirmed, given)}"
    guess = found["estimated"]
    return (
        f"try {keys(guess, given)}, which is not confirmed and takes about "
        f"{duration(guess['seconds'])}"
    )


def _error(a: Any) -> str:
    """Return the sentence on the run's error, which claims no more than the reference can show."""
    if a.error is None:
        change = max((a.error_shares or {"": 0}).values())
        return (
            f"Refining it changes the result by {percent(change)}." if change > a.tolerance else ""
        )
    bar = a.reference_error or 0
    size = percent(a.error) if a.error > bar else f"below {percent(a.error + bar)}"
    whose = "Its error is"
    if a.observed:
        whose = (
            f"{'The largest' if len(a.observed) > 1 else 'Its'} error in {listed(a.observed)} is"
        )
    return f"{whose} {size}; the tolerance is {percent(a.tolerance)}."


def _chaos(a: Any) -> str:
    text = (
        f"The solution is chaotic: no run can predict it beyond t = {number(a.predictable_until)}."
    )
    if a.accurate_until is not None:
        text += f" Yours is within {percent(a.tolerance)} until t = {number(a.accurate_until)}."
    return text + (" Your step is also unstable." if a.verdict == "unstable" else "")


def _faults(a: Any) -> str:
    measured = [finding.fault for finding in a.findings if finding.basis == MEASURED]
    if not measured:
        return f"Not known whether this run can be trusted: {listed(a.faults)} is suspected."
    if not a.dt:
        return f"No step will do on your grid: {', '.join(measured)}."
    text = f"Do not trust this run: {', '.join(measured)}."
    if a.faults == ["unstable"] and a.error is not None:
        damage = f"will spoil it at about t = {number(a.instability.damage_time)}"
        if a.instability.damage_time > a.t_end:
            text = f"This run is accurate, but unstable: error grows, and {damage}."
        else:
            return f"{text} It is accurate only without noise, which grows, and {damage}."
    return f"{text} {_error(a)}".strip()


def verdict(a: Any) -> str:
    """Return the first line. It does not depend on the search for settings."""
    if a.collapse_time is not None:
        return f"The field collapses at about t = {number(a.collapse_time)}, whatever the step."
    if a.predictable_until is not None:
        return _chaos(a)
    if a.faults:
        return _faults(a)
    if a.faults is None:
        return "Not known whether this run can be trusted."
    if not a.grid_judged:
        return "Only the step was judged, since your solver refused other grids. No fault shows."
    if a.dt is None:
        return f"Your grid will do for a tolerance of {percent(a.tolerance)}. You named no step."
    return f"This run is accurate: no fault. {_error(a)}"


def next_step(a: Any) -> str:
    """Return the one sentence that says what to do now. It is empty for a trusted run."""
    if horizon := a.collapse_time or a.predictable_until:
        text = f"Ask again with t_end = {number(horizon / 2, 2)}, which comes well before that"
        if a.dt_safe and a.predictable_until:
            text += f"; for statistics beyond, keep dt below {number(a.dt_safe)}"
        return f"{text}."
    if a.faults == [] and a.dt:
        return "" if a.grid_judged else "Let your solver take any N, and ask again."
    is_only_suspected = a.findings and all(finding.basis != MEASURED for finding in a.findings)
    if a.recommended or a.fastest or (a.estimated and not is_only_suspected):
        text = settings(vars(a), vars(a))
        return f"{text[0].upper()}{text[1:]}."
    return "Ask again with a longer `time_limit`, or with a shorter t_end."


def reason(a: Any) -> str | None:
    """Return why nothing is recommended."""
    if a.collapse_time:
        return "No grid follows a collapse: a finer one finds it at about the same time."
    if a.predictable_until:
        return (
            "Noise of 1e-10 of the peak changes the solution itself by 1% at t = "
            f"{number(a.predictable_until)}, also at a smaller step."
        )
    if not a.estimated:
        return None
    if a.instability and not math.isfinite(a.instability.growth_rate) and a.reference_error is None:
        return "Nothing converges: the field turns to NaN or overflows."
    if a.reference_error is not None and a.reference_error < a.tolerance / 2:
        text = "Your scheme would need a run too large to confirm."
        return f"{text} Use the scheme of `fastest`." if a.fastest else text
    return (
        "No run of affordable size converges, so the settings to try come from the observed "
        "orders. A `time_limit` above 60 seconds buys larger runs."
    )


def _assumptions(a: Any) -> Iterator[str]:
    if box := a.if_physical:
        state = listed(box["faults"]) or "there is no fault"
        state = state if box["error"] is None else f"the error is {percent(box['error'])}"
        remedy = f"; {settings(box, vars(a))}" if box["faults"] or not a.dt else ""
        yield "Assumed: the box stands for all space. If the box itself is the problem, write"
        yield f"`domain: physical`: then {state}{remedy}."
    if "dispersion" in a.defaults and a.dispersion == "crank-nicolson":
        yield "Assumed: Crank-Nicolson. If your code steps by FFT, write `dispersion: spectral`."
    elif "splitting" in a.defaults and a.splitting == "lie":
        yield "Assumed: Lie splitting. If your code takes half steps, write `splitting: strang`."


def _judged(a: Any) -> str:
    if a.dispersion is None:
        return f"Judged: your own solver, in {a.solver_calls} calls."
    scheme = f"{DISPERSIONS[a.dispersion].title} with {SPLITTINGS[a.splitting].title}"
    return f"Judged: {scheme}, on {a.equation}."


def _steps(a: Any, dt: float) -> int:
    if not a.durations:
        return round(a.t_end / dt)
    return Mesh.of_chain(a.durations, round(a.t_end / sum(a.durations)), dt).steps


def _table(a: Any) -> str:
    def row(label: str, s: Mapping[str, Any], remark: str = "") -> list[str]:
        step = [number(s["dt"], 7), str(_steps(a, s["dt"]))] if s["dt"] else ["-", "-"]
        grid = (
            " × ".join(_exactly(s[k]) for k in _KEYS if k[0] == key and s.get(k)) for key in "NL"
        )
        if "sampling" in s:
            remark = f"sampling: cell, {remark}".strip(", ")
        return [label, *step, *grid, "-" if s.get("error") is None else percent(s["error"]), remark]

    rows = [["", "dt", "steps", "N", "L", "error", ""], row("yours", vars(a))]
    if a.recommended:
        rows.append(row("would do" if a.dt and a.faults == [] else "use", a.recommended))
    elif a.estimated:
        rows.append(row("try", a.estimated, "not confirmed"))
    if a.cure:
        rows.append(
            row("cured", a.cure, "with phase_cap: pi/2, which lifts the limit of stability")
        )
    if a.fastest and (speedup := a.fastest["speedup"]) != 1:
        gain = f"; about {number(speedup, 2)} times as fast" if speedup else ""
        rows.append(
            row("fastest", a.fastest, "{dispersion}, {splitting}".format(**a.fastest) + gain)
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows)


def _place(mode: Any) -> str:
    where = f"near |x| = {number(mode.peak_position)}" if mode.localised else "across the domain"
    return f"{where}, at |k| = {number(mode.peak_wavenumber)}"


def on_lines(lines: list[dict[str, float]]) -> str:
    """Return the note on spurious spectral lines, the strongest of which comes first."""
    k, level = lines[0]["wavenumber"], 20 * math.log10(lines[0]["level"])
    what = "a spurious spectral line" if len(lines) == 1 else "spurious spectral lines"
    return (
        f"Your step makes {what}, at most {level:.0f} dB of the peak, at k = {number(k, 4)}. "
        "That matters only if you look so deep; a smaller step lowers it."
    )


def _warnings(a: Any) -> Iterator[str]:
    """Yield what bears on the user's decision, beyond the verdict and the table."""
    if a.obstacle:
        yield f"The obstacle is that {a.obstacle}."
    yield from (f"It is only suspected: {f.evidence}." for f in a.findings if f.basis != MEASURED)
    if a.lines:
        yield on_lines(a.lines)
    if mode := a.instability:
        yield _instability(a, mode)
    yield from (note for note in a.notes if note not in a.scan_notes)


def _instability(a: Any, mode: Any) -> str:
    time = number(mode.damage_time, 4)
    if not math.isfinite(mode.growth_rate):
        return f"At your step the field turns to NaN or overflows, by t = {time}."
    seed = f"noise of {number(a.noise)}" if a.noise else "round-off"
    when = "within" if mode.damage_time <= a.t_end else "after the end of"
    return (
        f"Your step is unstable: error grows at the rate {number(mode.growth_rate)}, "
        f"{_place(mode)}. Starting from {seed}, the damage shows at about t = {time}, "
        f"{when} your run."
    )


def _limit(a: Any) -> str:
    """Return the limit of stability, in words that agree with what is said of other steps."""
    first, growth = a.first_instability, f"error grows less than {number(a.max_growth)}-fold"
    if not first:
        return (
            f"The scan for instability found no limit: {growth} at each step tried, up to "
            f"{number(a.dt_limit)}."
        )
    text = (
        f"On your grid, {growth} at each step tried up to {number(a.dt_limit, 4)}; with a "
        f"margin, and confirmed by {len(a.seeds)} new seeds, that is {number(a.dt_safe)}. This is "
        "stability alone, and not accuracy."
    )
    if math.isfinite(first.peak_wavenumber):
        text += f" The first instability lives {_place(first)}."
    stable = [a.dt if a.verdict == "stable" else 0, (a.recommended or {}).get("dt", 0)]
    if max(stable) > a.dt_limit:
        text += " Beyond it, stable and unstable steps alternate, so keep to one that was run."
    return text


def _evidence(a: Any) -> Iterator[str]:
    """Yield the rest of what was measured."""
    if a.error_shares:
        parts = ", ".join(f"{_CAUSES[name]} {percent(v)}" for name, v in a.error_shares.items())
        truth = "a finer run"
        if a.reference_error is not None:
            truth = f"a solution that is itself good to {percent(a.reference_error)}"
        what = f"L2 distance of {_COMPARED[a.compare]}"
        if a.observed:
            what = "difference of a quantity at the end"
        yield (
            f"Each alone costs up to: {parts}. An error is the largest relative {what}, "
            f"from {truth}."
        )
    if a.verdict == "stable":
        yield f"Your step is stable up to t = {number(a.t_end, 6)}."
    if a.dt_safe is not None:
        yield _limit(a)
    yield from a.scan_notes


def after_verdict(a: Any, verbose: bool) -> str:
    """Return what follows the first line: what to do, the table, and what bears on them."""
    stopped = f"The advice is incomplete: {a.stopped}." if a.stopped else ""
    opening = filter(None, [a.next_step, " ".join(_assumptions(a)), stopped])
    rest = [_judged(a), a.reason or "", *_warnings(a), *(_evidence(a) if verbose else ())]
    return "\n".join([*opening, "", _table(a), "", paragraphs(*rest)])
