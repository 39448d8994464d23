"""The advice and the error bars on the further set-ups, by the same judges: `fresh.py [NAME ...]`.

A set-up's `judged_as` holds the keys of an equal problem, where the plain solver lacks its own.
"""

import sys
from collections import Counter

import numpy as np
from ruamel.yaml import YAML
from trials import advice, error_bars
from trials.plain_solver import Setup, resampled, value


def observed(run, formulas):
    """Return the formulas' values at the end of a run, by sums over a grid that is finer again."""
    setup, coarse = run.setup, run.fields[-1]
    shape = [N * (64 if coarse.ndim == 1 else 4) for N in coarse.shape]
    u, h = resampled(coarse, shape, setup.walls), np.divide(setup.L, shape)
    x = ((np.arange(shape[0]) - shape[0] / 2) * h[0]).reshape(-1, *[1] * (u.ndim - 1))
    power = abs(setup.there(coarse)) ** 2 * setup.h.prod()
    names = {"u": u, "a": u, "I": abs(u) ** 2, "x": x, "t": setup.t_end}
    names["energy"] = -(power * setup.frequency()[0]).sum()  # only a free field asks for it
    if coarse.ndim == 1:
        names["u_hat"] = np.fft.fft(coarse, shape[0]) * setup.h[0] / np.sqrt(2 * np.pi)

    def vertex(f):
        """Return the place and the height of the top of a parabola along each axis."""
        at, height, shifts = np.unravel_index(f.argmax(), f.shape), f.max(), []
        for dim in range(f.ndim):
            left, right = (np.roll(f, shift, dim)[at] for shift in (1, -1))
            shifts.append((right - left) / (2 * (2 * f.max() - left - right) or 1))
            height += (right - left) * shifts[-1] / 4
        return x.flat[at[0]] + shifts[0] * h[0], height

    names["integral"] = lambda f: f.sum() * h.prod()
    names |= {"argmax": lambda f: vertex(f)[0], "largest": lambda f: vertex(f)[1]}
    for name, text in formulas.items():
        names[name] = value(text, **names)
    return {name: float(names[name]) for name in formulas}


def true_values(given, formulas):
    """Return each quantity, and its change from a run that is coarser in every respect."""
    best = advice.truth(given)[2]
    setup, steps = best.setup, int(best.steps[-1])
    is_open = given.get("domain") != "physical"
    wider = 1 + is_open
    shape = [2 * round(0.75 * N) * wider for N in setup.shape]
    finer = Setup(given, shape, setup.width * wider, setup.cells)
    while steps < 2000 and finer.cost(4 * steps, best.scheme[1]) < advice.BUDGET:
        steps *= 2
    if finer.cost(2 * steps, best.scheme[1]) > 8 * advice.BUDGET:
        return dict.fromkeys(formulas, (np.nan, np.inf))
    coarse, fine = (
        observed(advice.Run(one, setup.t_end / count, *best.scheme), formulas)
        for one, count in ((setup, steps), (finer, 2 * steps))
    )
    return {n: (fine[n], abs(fine[n] - coarse[n]) + 1e-11 * abs(fine[n])) for n in formulas}


def main(*names):
    setups = YAML(typ="safe").load(advice.HERE / "fresh.yaml")
    outcomes, rows = Counter(), {"error_bars": [], "tolerance": []}
    for name in names or setups:
        if not (given := setups[name].get("problem")):
            outcomes["cannot be written"] += 1
            continue
        plain = {k: v for k, v in given.items() if k != "components"}
        plain |= setups[name].get("judged_as", {})
        outcomes[advice.scored(name, given, plain)[0]] += 1
        formulas = setups[name]["observe"]
        with np.errstate(all="ignore"):
            true = true_values(plain, formulas)
        for mode, found in error_bars.in_both_modes(given, true, formulas).items():
            print(f"    {mode}: {error_bars.summary(found)}", flush=True)
            rows[mode] += found
    print(dict(outcomes))
    for mode, found in rows.items():
        print(f"In all, {mode}: {error_bars.summary(found)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
