"""Tests a run's step from within: one that is too long may agree with its half, and be wrong."""

import numpy as np

from nisweep.convergence.edges import Edges
from nisweep.convergence.formula_search import FormulaSearch
from nisweep.convergence.runner import Runner
from nisweep.convergence.settings import Settings
from nisweep.inputs.formula import POSITION, WAVENUMBER
from nisweep.problem.splittings import SPLITTINGS
from nisweep.wording import number

_MUCH = 1e-2  # of the norm: if more of it turns too fast, agreement shows nothing


def why_too_long(formulas: FormulaSearch, s: Settings, edges: Edges | None) -> str | None:
    """Return why a run's step is too long, if it is. Without `edges`, only the formulas count."""
    reason = formulas.too_brief(s)
    if reason or edges is None or SPLITTINGS[s.splitting].is_adaptive:
        return reason
    return _too_sharp(formulas, s, edges) or _too_fast(formulas.runner, s, edges)


def _too_sharp(formulas: FormulaSearch, s: Settings, edges: Edges) -> str | None:
    """Return which feature of the potential is too narrow for a run's steps, if one is.

    It scatters into waves as short as itself. While a step turns those by more than a full
    circle, the error hardly falls with the step, and so halving it shows little.
    """
    step, dims = formulas.runner.mesh(s).longest_step, range(len(s.shape))
    equations = formulas.runner.scheme(s).background.equations
    for dim in dims:
        for key, width, words, _ in formulas.narrowest(edges, POSITION, dim):
            k = np.array([-1, 0, 1]) * min(np.pi / width, edges.grid.axes[dim].k_max)
            waves = [k * (n == dim) for n in dims]
            turns = (abs(np.diff(e.frequency(*waves), 2)[0]) / 2 for e in equations)
            if key == "potential" and max(turns) * step > 2 * np.pi:
                return f"{words}, which needs a shorter step than {number(step, 2)}"
    return None


def _too_fast(runner: Runner, s: Settings, edges: Edges) -> str | None:
    """Return a reason if much of the field turns too fast for a run's steps.

    A capped phase and Crank-Nicolson's both level off. A drive or a coupling is sampled at
    the steps, so a wave that turns by whole circles between them seems to be in resonance.
    """
    state, step = runner.scheme(s).background, runner.mesh(s).longest_step
    is_fed = any(stage.system.has_source for stage in state.acting)
    limits = s.cap, np.pi if is_fed else np.inf, np.inf if s.dispersion == "spectral" else 1
    for dim, axis in enumerate(edges.grid.axes) if min(limits) < np.inf else ():
        waves = [axis.k * (n == dim) for n in range(len(s.shape))]
        rates = (e.frequency(*waves) + is_fed * e.rate(0.0, True) for e in state.equations)
        is_fast = np.max([abs(rate.real) for rate in rates], 0) * step > min(limits)
        if edges.peak(WAVENUMBER, dim)[is_fast].sum() > _MUCH:
            return f"the field's phase turns too fast for the step {number(step, 2)}"
    return None
