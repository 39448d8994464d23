"""Starts a stepper on either engine."""

import numpy as np

from nisweep.schemes.numpy_engine import NumpyAdaptiveStepper, NumpyStepper
from nisweep.schemes.scheme import Scheme, Stepper


def start(scheme: Scheme, u: np.ndarray, engine: str, clock: float = 0.0) -> Stepper:
    """Return a stepper that starts from the field u, at the time `clock` times dt."""
    stepper: Stepper
    if engine != "numpy":
        from nisweep.schemes.compiled.assembly import assembled

        stepper = assembled(scheme)
    elif scheme.integrator.is_adaptive:
        stepper = NumpyAdaptiveStepper(scheme)
    else:
        stepper = NumpyStepper(scheme)
    stepper.restart(u, clock)
    return stepper
