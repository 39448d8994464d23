"""How much of a run's error comes from dt, dx and the domain, by removing each in turn."""

from dataclasses import replace

import numpy as np

from nisweep.convergence.lab import Run, Settings
from nisweep.convergence.reference import Ladder
from nisweep.schemes.scheme import DIFFERENCE

FAULTS = {"dt": "large-step", "dx": "coarse-grid", "domain": "small-domain"}


def without_step_error(ladder: Ladder, s: Settings) -> Run:
    """What the scheme of `s` gives on its grid as dt vanishes."""
    dispersion = "spectral" if s.dispersion == "spectral" or ladder.lab.solver else DIFFERENCE
    changes = {} if ladder.lab.solver else {"dispersion": dispersion, "ideal": False}
    return ladder.run(replace(ladder.settings, shape=s.shape, widths=s.widths, **changes))  # type: ignore[arg-type]


def without_grid_error(ladder: Ladder, widths: tuple[int, ...]) -> Run:
    """The converged solution on a domain of the given widths."""
    return ladder.run(ladder.settings.widened(np.divide(widths, ladder.settings.widths)))


def spatial_shares(ladder: Ladder, s: Settings, until: float = np.inf) -> dict[str, float]:
    """All three runs take one step, so that what error it leaves cancels."""
    lab = ladder.lab
    own, closed = without_step_error(ladder, s), without_grid_error(ladder, s.widths)
    best = ladder.run(ladder.settings)
    errors = {"dx": lab.errors(own, closed), "domain": lab.errors(closed, best)}
    rows = np.searchsorted(best.t, until) + 1
    return {name: float(values[:rows].max()) for name, values in errors.items()}


def accuracy_faults(error: float, shares: dict[str, float], tolerance: float) -> list[str]:
    """Each share that alone is beyond the tolerance; else the largest, if together they are."""
    if error <= tolerance:
        return []
    beyond = [name for name in FAULTS if shares.get(name, 0) > tolerance]
    return [FAULTS[name] for name in beyond or [max(shares, key=shares.__getitem__)]]
