"""Wraps a user's own solver as a stepper, so that it is run and judged like nisweep's own."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from nisweep.errors import InputError


class SolverError(InputError):
    """The solver raised, or returned no field."""


class Solver:
    """A user's `function(u, dx, t, dt, steps) -> u`, with its errors and its result checked.

    It gets a copy of the field, which it may change in place. `is_real` and `is_single` tell the
    type of its last result. Set `starts_real` if the initial field is real.
    """

    def __init__(self, function: Callable[..., np.ndarray]) -> None:
        if not callable(function):
            raise InputError("solver: must be a function solver(u, dx, t, dt, steps) -> u")
        self.function, self.calls = function, 0
        self.starts_real = self.is_real = self.is_single = False

    def _call(self, u: np.ndarray, *arguments: float) -> np.ndarray:
        self.calls += 1
        with np.errstate(all="ignore"):
            if self.calls == 1 and self.starts_real:
                # A real equation shows itself by refusing complex numbers, or by returning none.
                with suppress(TypeError):
                    return self.function(u.copy(), *arguments)
                self.is_real = True
            return self.function(np.array(u.real if self.is_real else u), *arguments)

    def __call__(self, u: np.ndarray, dx: float, t: float, dt: float, steps: int) -> np.ndarray:
        """Return the field after the steps. It is NaN if the solver raises an ArithmeticError."""
        if not np.isfinite(u).all():
            return u
        where = f"on {' × '.join(map(str, u.shape))} points at t = {t:g} with dt = {dt:g}"
        try:
            result = np.asarray(self._call(u, dx, t, dt, steps))
        except ArithmeticError:  # its own way to say that the run blew up
            return u * np.nan
        except Exception as error:
            raise SolverError(f"solver: raised {type(error).__name__} {where}: {error}") from error
        if result.shape != u.shape or result.dtype.kind not in "fc":
            returned = f"shape {result.shape}" if result.ndim else repr(result.item())
            raise SolverError(f"solver: must return the field, but gave {returned} {where}")
        self.is_real = result.dtype.kind == "f"
        self.is_single = result.real.itemsize < 8
        return result.astype(complex)


class ForeignStepper:
    """A `Stepper` that calls a user's solver once for each stride."""

    def __init__(self, solver: Solver, dx: float, dt: float, u: np.ndarray, t: float) -> None:
        self.solver, self.dx, self.dt, self.t = solver, dx, dt, t
        self.restart(u)

    def restart(self, u: np.ndarray, clock: float | None = None) -> None:
        self.u, self.t = u, self.t if clock is None else clock * self.dt

    def advance(self, strides: np.ndarray) -> np.ndarray:
        fields = []
        for stride in map(int, strides):
            self.u = self.solver(self.u, self.dx, self.t, self.dt, stride)
            self.t += stride * self.dt
            fields.append(self.u)
        return np.array(fields)
