"""The advice on one half of the field trial, judged by plain numpy: `advice.py HALF [NAME ...]`.

An answer is right when its faults are the true ones, its error is within a factor of two, and its
settings work. The judge's runs are kept in .cache, since the first time takes half an hour.
"""

import hashlib
import json
import pickle
import signal
import sys
import time
from collections import Counter
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML
from scipy.ndimage import maximum_filter
from trials.plain_solver import Setup, resampled, value

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".cache" / "trial"
TOLERANCE, GOAL, BUDGET, SAMPLES = 0.01, 0.002, 5e8, 10
PATIENCE = 600  # seconds
LARGEST = 1.5e6  # points
EITHER_WAY = 1.4  # a share this near the tolerance may be called a fault or not
FAULTS = {"dt": "large-step", "dx": "coarse-grid", "domain": "small-domain"}


def over(field, density, width, folded=False):
    """The middle of a field; or for a pulse that laps the period, the sum of its images there."""
    for dim, N in enumerate((density * width).astype(int)):
        field = np.roll(field, -((field.shape[dim] - N) // 2), dim)
        field = (
            sum(np.split(field, field.shape[dim] // N, dim))
            if folded
            else field.take(range(N), dim)
        )
    return field


def kept(key, compute):
    """What `compute` returns, from the disk if it has been computed before."""
    file = CACHE / hashlib.sha256(key.encode()).hexdigest()[:20]
    if not file.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(compute()))
    return pickle.loads(file.read_bytes())


class Run:
    def __init__(self, setup, dt, dispersion, splitting):
        self.setup, self.dt, self.scheme = setup, dt, (dispersion, splitting)
        steps = max(1, round(setup.t_end / dt))
        self.steps = np.unique(-(-np.arange(SAMPLES + 1) * steps // SAMPLES))
        key = repr(
            [sorted(setup.p.items()), setup.shape, list(setup.width), setup.cells, dt, self.scheme]
        )
        self.key = key

    @cached_property
    def fields(self):
        def solved():
            fields, setup, dt = [self.setup.initial], self.setup, self.dt
            for done, more in zip(self.steps, np.diff(self.steps), strict=False):
                fields.append(setup.advance(fields[-1], done * dt, dt, more, *self.scheme))
            return fields

        return kept(self.key, solved)

    def at(self, t):
        n = np.searchsorted(self.steps * self.dt, t * (1 + 1e-9), "right") - 1
        rest = t - self.steps[n] * self.dt
        if (more := int(np.ceil(rest / self.dt - 1e-4))) <= 0:
            return self.fields[n]
        return self.setup.advance(self.fields[n], t - rest, rest / more, more, *self.scheme)

    def leaves(self, width):
        """Whether most of the field is ever outside a narrower domain."""
        density = np.divide(self.setup.shape, self.setup.width)
        norm = np.linalg.norm
        return any(2 * norm(over(u, density, width)) ** 2 < norm(u) ** 2 for u in self.fields)

    def distance(self, truth):
        """Over the narrower of the two domains, up to a constant phase."""
        return kept(f"{self.key} from {truth.key}", lambda: self._distance(truth))

    def _distance(self, truth):
        pair, found = (self.setup, truth.setup), [0]
        density = np.max([np.divide(s.shape, s.width) for s in pair], axis=0)
        density, width = 2 * np.ceil(density / 2), np.minimum(*(s.width for s in pair))
        laps = not self.setup.walls and truth.leaves(width)
        for u, step in zip(self.fields, self.steps, strict=True):
            both = []
            for field, s in zip((u, truth.at(step * self.dt)), pair, strict=True):
                field = resampled(field, (density * s.width).astype(int), s.walls)
                both.append(over(field, density, width, laps))
            a, b = both
            found.append(
                np.linalg.norm(a * np.exp(1j * np.angle(np.vdot(a, b))) - b)
                / (np.linalg.norm(b) or 1)
            )
        return float(np.nan_to_num(found, nan=9).max())


def limit(setup, steps, dispersion="spectral"):
    """A run at a small step, and how far off it may be."""
    splitting = (
        "blanes-moan"
        if setup.is_simple and not np.iscomplexobj(setup.at(setup.p["potential"], t=0))
        else "rk4ip"
    )
    run, uncertainty = Run(setup, setup.t_end / steps, dispersion, splitting), np.inf
    while uncertainty > GOAL and (
        uncertainty == np.inf or setup.cost(2 * steps, splitting) < BUDGET
    ):
        steps, before = 2 * steps, run
        run = Run(setup, setup.t_end / steps, dispersion, splitting)
        uncertainty = change / 4 if (change := before.distance(run)) < 0.2 else change
    return run, uncertainty


def refined(run, uncertainty, finer):
    """Until `finer` changes nothing, or is too expensive; with the uncertainty that is left."""
    change = np.inf
    while change > GOAL and uncertainty < 0.2:
        setup, steps = finer(run.setup), int(run.steps[-1] // 2)
        if (
            setup.cost(2 * steps, run.scheme[1]) > (2 + 2 * (change == np.inf)) * BUDGET
            or setup.size > 2 * LARGEST
        ):
            break
        before, (run, uncertainty) = run, limit(setup, steps)
        change = before.distance(run)
    return run, max(uncertainty, change / 2)


def truth(given):
    """The run's error, its shares, the converged run, and how far that may be off."""
    setup, spectral = Setup(given), given["dispersion"] == "spectral"
    own, uncertainty = limit(setup, SAMPLES, "spectral" if spectral else "differences")
    factor = 2 if len(setup.shape) == 1 else 1.5
    closed, uncertainty = refined(
        *limit(
            Setup(given, cells="heaviside" in str(given.get("potential")) and not setup.is_timed),
            int(own.steps[-1] // 2),
        ),
        lambda s: Setup(given, [2 * round(N * factor / 2) for N in s.shape], cells=s.cells),
    )
    height = abs(setup.initial)
    ends = [np.take(height, [0, 1, -1], dim).max() for dim in range(height.ndim)]
    wider = 1 + (np.array(ends) < 0.25 * height.max()) * (given.get("domain") != "physical")
    middle = tuple(
        slice(N // 8, -N // 8) if w > 1 else slice(None)
        for N, w in zip(closed.setup.shape, wider, strict=True)
    )
    rim = max(
        1 - (np.linalg.norm(u[middle]) / (np.linalg.norm(u) or 1)) ** 2
        for u in closed.fields
        if u.any()
    )
    best = closed
    if rim > (GOAL / 10) ** 2 and uncertainty < 0.2:
        coarser = closed.setup.shape if own.distance(closed) > GOAL else setup.shape
        start = limit(Setup(given, coarser, cells=closed.setup.cells), int(closed.steps[-1] // 2))
        best, more = refined(
            *start, lambda s: Setup(given, list(s.shape * wider), s.width * wider, s.cells)
        )
        uncertainty = max(uncertainty, more if best is not start[0] else rim**0.5)
    shares, run = {"dx": own.distance(closed), "domain": closed.distance(best)}, own
    if "dt" in given:
        run = Run(
            setup,
            affordable(setup, value(given["dt"]), given["splitting"]),
            given["dispersion"],
            given["splitting"],
        )
        shares["dt"] = run.distance(own)
    return run, shares, best, uncertainty, own


def affordable(setup, dt, splitting):
    """A larger step stands in for one that would take hours, which can only overstate the error."""
    return dt * max(1, int(setup.cost(setup.t_end / dt, splitting) / (6 * BUDGET)))


def has_spurious_waves(run, own):
    """With the usual noise, some wave ends ten times as high as at a small step."""
    noisy = Run(Setup({"noise": 1e-10} | run.setup.p), run.dt, *run.scheme)
    waves, true = (
        np.max([abs(run.setup.there(u)) for u in r.fields[-3:]], axis=0) for r in (noisy, own)
    )
    return bool((waves > 10 * (maximum_filter(true, 3, mode="wrap") + 1e-10)).any())


def error_of(given, s, best):
    """Of the settings that the advice names."""
    chosen, own = given | s, Setup(given)
    keys = ["", "y", "z"][: len(own.shape)]
    width = [round(s[f"L{key}"] / L) for key, L in zip(keys, own.L, strict=True)]
    setup = Setup(given, [s[f"N{key}"] for key in keys], width, "sampling" in s)
    if setup.cost(setup.t_end / s["dt"], chosen["splitting"]) > 12 * BUDGET:
        return np.nan
    return Run(setup, s["dt"], chosen["dispersion"], chosen["splitting"]).distance(best)


def faults_missed(advice, run, shares, error, own):
    for name, fault in FAULTS.items():
        size, is_named = shares.get(name, 0), fault in advice.faults
        is_largest = size == max(shares.values()) and error > TOLERANCE / EITHER_WAY
        if is_named and size < TOLERANCE / EITHER_WAY and not is_largest:
            yield f"{fault} is false"
        if not is_named and min(size, error) > TOLERANCE * EITHER_WAY:
            yield f"{fault} is missed"
    if {"unstable", "resonance"} & {*advice.faults} and not has_spurious_waves(run, own):
        yield "no spurious waves"


def judge(given, advice):
    """The outcome, and what is amiss."""
    if Setup(given).size > LARGEST:
        return "beyond the judge", "its grid is too large"
    run, shares, best, uncertainty, own = truth(given)
    error = run.distance(best)
    facts = f"true error {error:.2g} ± {uncertainty:.1g}, " + ", ".join(
        f"{n} {v:.1g}" for n, v in shares.items()
    )
    is_bad = error - uncertainty > TOLERANCE * EITHER_WAY or shares.get("dt", 0) > 3 * TOLERANCE
    is_good = error + uncertainty < TOLERANCE / EITHER_WAY
    blames = {f.fault for f in advice.findings if f.basis == "measured"} & {*FAULTS.values()}
    if (is_bad and advice.faults == []) or (is_good and blames):
        return "wrong verdict", facts
    use = advice.recommended or advice.fastest
    if advice.faults is None or (advice.faults and not use) or (advice.dt and advice.error is None):
        return "only a next step" if advice.next_step else "no help", facts
    if uncertainty > max(TOLERANCE, error) / 2:
        return "beyond the judge", facts
    amiss = list(faults_missed(advice, run, shares, error, own))
    if (
        advice.dt
        and not error / 2 - 2 * uncertainty - 1e-5
        < advice.error
        < 2 * error + 2 * uncertainty + 1e-5
    ):
        amiss.append(f"its error is {advice.error:.2g}")
    if advice.faults or not advice.dt:
        if (left := error_of(given, use, best)) > TOLERANCE + uncertainty:
            amiss.append(f"its settings leave {left:.2g}")
        if not amiss and (np.isnan(left) or uncertainty > TOLERANCE):
            return "beyond the judge", facts
    return "flawed" if amiss else "right", "; ".join([facts, *amiss])


@contextmanager
def patience():
    """Interrupt the block as Ctrl-C does, if it takes too long."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(PATIENCE)
    try:
        yield
    finally:
        signal.alarm(0)


def asked(given):
    """The advice, and the seconds of CPU time to its verdict and to its end."""
    from nisweep.advice.advise import Options, advise_on

    began, verdict = time.process_time(), [np.nan]

    def announce(_):
        verdict.append(time.process_time() - began)

    with patience():
        advice = advise_on(given, Options(threads=1), Path(), False, announce=announce)
    return advice, verdict[-1], time.process_time() - began


def scored(name, given, plain):
    """Print and return the outcome of the advice on `given`, and the seconds to its verdict."""
    try:
        advice, took, in_all = asked(given)
    except Exception as error:
        print(f"{name}: no answer: {error!r}", flush=True)
        return "no answer", np.nan
    with np.errstate(all="ignore"):
        outcome, facts = judge(plain, advice)
    print(
        f"{name} ({took:.1f} s to the verdict, {in_all:.0f} s in all): {outcome}: {facts}",
        *str(advice).split("\n")[:2],
        sep="\n    ",
        flush=True,
    )
    return outcome, took


def main(half, *names):
    setups, counts, seconds = YAML(typ="safe").load(HERE / "setups.yaml"), Counter(), {}
    for name in names or json.loads((HERE / "split.json").read_text())["advice"][half]:
        if not (given := setups[name].get("problem")):
            counts["cannot be written"] += 1
            continue
        outcome, took = scored(name, given, given)
        counts[outcome] += 1
        seconds.setdefault(given.get("dimensions", 1), []).append(took)
    print(
        dict(counts),
        {
            f"median seconds to the verdict in {d}D": f"{np.median(s):.1f}"
            for d, s in seconds.items()
        },
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
