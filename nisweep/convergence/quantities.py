"""The changes and the allowed errors of named numbers and arrays."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nisweep.convergence.estimate import Sizes, largest
from nisweep.convergence.refinement import Allowed

Tolerance = float | Mapping[str, float]

BLOW_UP = 1e6
ROUND_OFF = 1e-10  # where nothing gives a quantity's scale, it is taken to be of order one


def absolute_differences(coarse: Mapping[str, Any], fine: Mapping[str, Any]) -> dict[str, Any]:
    """Return |fine - coarse| for each numerical quantity that has the same shape in both.

    An element that is finite in only one run differs infinitely. One that is finite in neither is
    undefined and gives NaN. If nothing is finite, or the finer run is enormous, a run blew up.
    """
    found, coarse_size, fine_size = {}, 1.0, 0.0
    for name in coarse:
        a, b = np.asarray(coarse[name]), np.asarray(fine.get(name))
        if a.shape == b.shape and a.dtype.kind in "biufc" and b.dtype.kind in "biufc":
            with np.errstate(all="ignore"):
                change = np.abs(1.0 * b - a)
            found[name] = np.where(np.isfinite(a) == np.isfinite(b), change, np.inf)
            coarse_size = max(coarse_size, largest(np.abs(1.0 * a)))
            fine_size = max(fine_size, largest(np.abs(1.0 * b)))
    is_undefined = all(np.isnan(change).all() for change in found.values())
    if is_undefined or fine_size > BLOW_UP * coarse_size:
        return {name: np.full(change.shape, np.inf) for name, change in found.items()}
    return found


def within(tolerance: Tolerance, round_off: Callable[[Any], Sizes] | None = None) -> Allowed:
    """Return the rule for a tolerance: a number is relative, and a mapping is absolute.

    An array's tolerance is relative to its largest element. A quantity that is zero to round-off
    has converged: its error bar covers zero, and is below what `round_off(result)` gives for it.
    """

    def allowed(values: Mapping[str, Any], errors: Sizes) -> Sizes:
        if isinstance(tolerance, Mapping):
            return tolerance
        limits = {}
        for name, error in errors.items():
            size = largest(np.abs(1.0 * np.asarray(values[name])))
            limits[name] = max(tolerance * size, 1e-300)
            if size <= largest(error) < math.inf:
                floor = round_off(values)[name] if round_off else ROUND_OFF
                limits[name] = max(limits[name], floor)
        return limits

    return allowed
