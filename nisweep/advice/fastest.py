"""The cheapest settings of all schemes and grids, by the lab's model of their cost."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from nisweep.advice.recommend import Recommender, TooLarge
from nisweep.convergence.lab import Settings
from nisweep.errors import InputError

_SEARCH_COST = 1.5e8
_DIFFERENCES = ("crank-nicolson", "crank-nicolson-unfactored")


def _spectral_grids(judge: Recommender, widths: tuple[int, ...]) -> list[Settings]:
    """The three cheapest that hold the converged solution's waves."""
    lab, fine, true = judge.lab, judge.ladder.settings, judge.reference.run
    grid = replace(fine.widened(np.divide(widths, fine.widths)), ideal=False, cap=np.inf)
    grids = {grid.refined(2.0**n) for n in range(-4, 2)}
    grids.add(replace(grid, shape=lab.own.widened(widths).shape))
    power = true.grid.spectrum(true.fields[::5]) ** 2

    def holds(s: Settings) -> bool:
        beyond = true.grid.reach > np.pi * s.shape[0] / (lab.p.L * widths[0])
        lacking = power[:, beyond].sum(axis=1) / power.sum(true.grid.dims)
        return min(s.shape) >= 16 and lacking.max() < (0.7 * judge.target) ** 2

    return sorted(filter(holds, grids), key=lab.cost)[:3] or [grid]


def _rivals(judge: Recommender, widths: tuple[int, ...]) -> Iterator[Settings]:
    p, grids = judge.lab.p, _spectral_grids(judge, widths)
    for s, splitting in product(grids, ("strang", "blanes-moan", "yoshida")):
        yield replace(s, splitting=splitting)
    for s in (grids[0].refined(factor) for factor in (1, 2, 4, 8)):
        if not (p.beta3 or p.beta4) and math.prod(s.shape) <= 2**16:
            schemes = product(_DIFFERENCES[: p.dimensions], ("strang", "yoshida"))
            yield from (replace(s, dispersion=one, splitting=other) for one, other in schemes)


def fastest(judge: Recommender, best: Settings | None) -> Settings | None:
    """A rival is first run at the most steps that would still win; mostly that rules it out."""
    lab, before = judge.lab, judge.spent
    for s in _rivals(judge, (best or judge.widened(judge.target / 3)).widths):
        if best and judge.spent - before > _SEARCH_COST:
            break
        budget = lab.cost(best) / 1.1 if best else judge.budget
        if not (steps := judge.affordable(s, budget)):
            continue
        dearest, is_dear = steps[-1], lab.cost(steps[-1]) > 2 * lab.cost(judge.ladder.settings)
        with suppress(TooLarge, InputError):  # a grid may be too coarse to carry the field at all
            if is_dear or judge.error(dearest) <= judge.target:
                first = s.with_step(max(s.dt, dearest.dt))
                best = judge.largest_step(first, judge.target, budget) or best
    return best
