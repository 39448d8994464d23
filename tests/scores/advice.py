"""The advice on seeded random problems, judged by plain numpy: `advice.py FIRST_SEED COUNT`."""

import sys
import time
from collections import Counter
from dataclasses import asdict

import numpy as np
from plain import Problem, Truth, distance
from scipy.ndimage import maximum_filter1d

import nisweep

KINDS = ["pulse", "chirp", "collision", "trap", "barrier", "dark", "periodic"]
TOLERANCE = 0.01


def draw(seed):
    """A problem, its settings, and whether its domain stands for an endless one."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    a, b, c = rng.uniform(size=3)
    sign, potential, L, t_end = 1, "0", rng.choice([24, 32, 48]), rng.uniform(1.5, 4)
    if kind == "pulse":
        initial = f"{0.8 + a}*sech(X)"
    elif kind == "chirp":
        sign, initial = rng.choice([1, -1]), f"{0.7 + a}*exp(-X^2/2*(1 + {2 * b - 1}*i))"
    elif kind == "collision":
        initial = (
            f"sech(X + 4)*exp({0.7 + a}*i*X) + {0.8 + 0.4 * b}*sech(X - 4)*exp(-{0.7 + a}*i*X)"
        )
    elif kind == "trap":
        sign, initial, potential, L = -1, f"{1 + 2 * a}*exp(-(X - {b})^2/2)", "-X^2/2", 16
    elif kind == "barrier":
        initial, potential = (
            f"sech(X + 4)*exp({1 + a / 2}*i*X)",
            f"-{0.3 + b}*exp(-{1 + 3 * c}*X^2)",
        )
    elif kind == "dark":
        sign, initial = -1, f"{0.8 + a}*tanh(X - {L / 4})*tanh(X + {L / 4})"
    else:
        sign, initial = (
            rng.choice([1, -1]),
            f"1 + {0.1 + 0.3 * a}*cos({2 * np.pi * (2 + int(3 * b)) / L}*X)",
        )
    # Half are in SI-like units of length, time and amplitude.
    length, period, height = (
        (1.0, 1.0, 1.0)
        if rng.integers(2)
        else (10 ** rng.uniform([-7, -4, -2], [-5, 3, 4])).tolist()
    )
    X = f"(x/{length})"
    problem = Problem(
        beta=-0.5 * length**2 / period,
        gamma=int(sign) / height**2 / period,
        initial=f"{height}*({initial.replace('X', X)})",
        potential=f"({potential.replace('X', X)})/{period}",
    )
    dispersion = ["spectral", "crank-nicolson"][rng.integers(2)]
    splittings = ["lie", "strang", "strang", "yoshida"] + ["blanes-moan"] * (
        dispersion == "spectral"
    )
    settings = {
        "N": int(rng.choice([128, 200, 256, 512, 1024])),
        "L": float(L * length),
        "dt": t_end * period / round(10 ** rng.uniform(1.3, 3.3)),
        "dispersion": dispersion,
        "splitting": str(rng.choice(splittings)),
    }
    return problem, settings, t_end * period, height, kind not in ("dark", "periodic", "trap")


def judge(seed):
    """The names of whatever the advice got wrong, and a line about the problem."""
    problem, own, t_end, height, is_open = draw(seed)
    started = time.monotonic()
    advice = nisweep.advise(**asdict(problem), **own, t_end=t_end, noise=1e-10 * height)
    seconds = time.monotonic() - started
    if not (advice.recommended and advice.fastest):
        return ["no recommendation"], f"{advice.reason}"
    wide = 4 if is_open else 1
    truth = Truth(
        problem, 2048 if is_open else 512, wide * own["L"], t_end, 1000 if is_open else 4000
    )

    def measured(N, L, dt, dispersion, splitting, **_):
        """The error; and beside far smaller steps, how short waves grow and whether lines show."""
        steps = max(1, round(t_end / dt))
        at = np.unique(np.linspace(0, steps, 151).astype(int))
        true = np.array([truth.at(step * dt, N, L) for step in at])

        def watched(split, splitting):
            run, noisy = (
                problem.split(N, L, dt / split, at * split, dispersion, splitting, n * height)
                for n in (0, 1e-10)
            )
            short = np.abs(np.fft.fft(noisy - run))[:, N // 4 : -N // 4].max(axis=1)
            return run, short.max() / short[0], np.abs(np.fft.fft(run)).max(axis=0)

        run, growth, level = watched(1, splitting)
        _, own_growth, own_level = watched(3 + 4000 // steps, "strang")
        floor = np.maximum(maximum_filter1d(own_level, 3, mode="wrap"), 1e-10 * level.max())
        return max(map(distance, run, true)), growth / own_growth, (level / floor).max() > 10

    wrong, used = [], own | advice.recommended
    for name, settings in (("recommended", used), ("fastest", advice.fastest)):
        error, growth, _ = measured(**settings)
        wrong += [f"{name} misses"] * bool(error > TOLERANCE) + [f"{name} grows"] * bool(
            growth > 30
        )
    error, growth, lines = measured(**used | {"dt": t_end / max(1, int(t_end / used["dt"] / 2.01))})
    if error < TOLERANCE and growth < 5 and not lines and used["dt"] < t_end / 2:
        wrong.append("wasteful")
    error, growth, lines = measured(**own)
    wrong += ["false fault"] * bool(
        advice.faults and error < TOLERANCE / 2 and growth < 5 and not lines
    )
    wrong += ["missed fault"] * bool(not advice.faults and error > 1.1 * TOLERANCE)
    found = f"error {advice.error:.2g} against {error:.2g}, {advice.faults}"
    return (
        wrong,
        f"{KINDS[seed % len(KINDS)]}, {own['dispersion']}: {found}, {seconds:.0f} s",
    )


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        wrong, line = judge(seed)
        tally.update(wrong or ["right"])
        print(seed, line, *(f"<{name}>" for name in wrong), flush=True)
    print(dict(tally))
