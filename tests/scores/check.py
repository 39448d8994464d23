"""`check` on seeded runs of a plain numpy loop, odd seeds with a fault: `check.py FIRST COUNT`."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
from plain import Problem

import nisweep

SOUND = ["soliton", "collision", "breather", "modulation", "fission", "trap", "dark", "lap"]
FAULTS = [
    "unstable",
    "resonance",
    "coarse-grid",
    "small-domain",
    "norm-drift",
    "wrong-equation",
    "large-step",
]


def sound(kind, a, b):
    """A problem and the settings of a good run of it."""
    initial, N, L, t_end, sign, potential = {
        "soliton": (f"{0.9 + a / 2}*sech({0.9 + a / 2}*x)*exp({b - 0.5}*i*x)", 256, 40, 10, 1, "0"),
        "collision": (
            f"sech(x + 8)*exp({1 + a}*i*x) + sech(x - 8)*exp(-{1 + b}*i*x)",
            512,
            64,
            8,
            1,
            "0",
        ),
        "breather": (f"2*sech(x)*exp({a / 4}*i*x)", 512, 40, 3 + b, 1, "0"),
        "modulation": (
            f"1 + {10 ** (-3 - 4 * a)}*cos({3 + int(3 * b)}*pi*x/16)",
            512,
            32,
            12,
            1,
            "0",
        ),
        "fission": (f"{1.8 + a / 4}*sech(x)*exp({0.1 + b / 5}*i*x^2)", 1024, 128, 4, 1, "0"),
        "trap": (f"{1 + a}*exp(-(x - {b})^2/2)", 256, 24, 8, -1, "-x^2/2"),
        "dark": (f"{1 + a / 5}*tanh(x - 10)*tanh(x + 10)", 256, 40, 5 + 3 * b, -1, "0"),
        "lap": (f"sech(x)*exp({2 + 2 * a}*i*x)", 512, 32, 15 + 5 * b, 1, "0"),
    }[kind]
    return Problem(-0.5, sign, initial, potential), {"N": N, "L": L, "dt": 0.002}, t_end


def planted(fault, a, b, c):
    """The same with one fault, and the problem that the user believes in."""
    height = 0.9 + 0.3 * a
    problem = Problem(-0.5, 1, f"{height}*sech({height}*x)")
    run, t_end = {"N": 512, "L": 40, "dt": 0.004}, 6
    if fault == "unstable" and c < 0.5:
        dt = (1.15 + 0.2 * b) * 40 / 1024 * 2 / height  # the threshold is dx/sqrt(|beta| omega)
        run, t_end = run | {"dt": dt, "N": 1024, "dispersion": "crank-nicolson"}, 200
    elif fault == "unstable":
        # One wave of the grid lies in the middle of the background's first unstable band.
        problem, k = (
            Problem(-0.5, -1, f"{1 + a / 3}*tanh(x - 10)*tanh(x + 10)"),
            int(60 + 60 * b) * np.pi / 20,
        )
        run, t_end = run | {"N": 256, "dt": np.pi / (k**2 / 2 + (1 + a / 3) ** 2)}, 10 + 10 * c
    elif fault == "resonance":
        run, t_end = {"N": 512, "L": 60, "dt": (0.075 + 0.05 * b) / height**2}, 30
    elif fault == "coarse-grid":
        problem = Problem(-0.5, 1, f"{2.4 + 0.6 * a}*sech(x)")
        run, t_end = run | {"N": 128, "L": 36 + 8 * b, "dt": 0.001}, 1
    elif fault == "small-domain":
        problem = Problem(-0.5, -1, f"{1 + a}*exp(-x^2/2)")
        run, t_end = run | {"N": 256, "L": 20 + 8 * b}, 4 + 2 * c
    elif fault == "norm-drift":
        run |= {"gain": np.sign(c - 0.5) * 10 ** (-3 + b)}
    elif fault == "large-step":
        problem, t_end = Problem(-0.5, 1, f"{1.5 + 0.4 * a}*sech(x)"), 2
        run = {"N": 512, "L": 64, "dt": 0.015 + 0.015 * b, "splitting": "lie"}
    stated = problem
    if fault == "wrong-equation":
        term, factor = [("beta", -1), ("beta", 2), ("beta", 0.5), ("gamma", -1), ("gamma", 2)][
            int(5 * c)
        ]
        problem, run, t_end = (
            replace(stated, **{term: factor * getattr(stated, term)}),
            run | {"L": 80},
            2 + b,
        )
    return problem, run, t_end, stated


def judge(seed):
    """What was planted, and what `check` named. Half the runs come with their equation."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(size=3)
    if seed % 2:
        kind = FAULTS[seed // 2 % len(FAULTS)]
        problem, run, t_end, stated = planted(kind, a, b, c)
    else:
        kind = SOUND[seed // 2 % len(SOUND)]
        problem, run, t_end = sound(kind, a, b)
        stated = problem
    steps = round(t_end / run["dt"])
    at = np.unique(np.append(0, rng.integers(1, steps + 1, rng.integers(25, 90))))
    u = problem.split(**run, at=at, noise=1e-11 * (kind == "unstable"))
    u = (
        u.astype(np.complex64)
        if rng.uniform() < 0.25 and kind not in ("unstable", "resonance")
        else u
    )
    equation = {"beta": stated.beta, "gamma": stated.gamma, "potential": stated.potential}
    knows = kind in ("wrong-equation", "large-step") or rng.uniform() < 0.5
    found = nisweep.check(
        u, x=problem.on(run["N"], run["L"])[0], t=at * run["dt"], **equation if knows else {}
    )
    return kind, knows, found


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        kind, knows, found = judge(seed)
        is_right = found.faults == [kind] * (seed % 2)
        tally[["sound", "planted"][seed % 2], "right" if is_right else "wrong"] += 1
        print(
            seed,
            kind,
            "with its equation" * knows,
            found.faults,
            found.error,
            "<wrong>" * (not is_right),
            flush=True,
        )
    print(dict(tally))
