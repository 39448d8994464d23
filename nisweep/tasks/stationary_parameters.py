"""The parameters of `stationary`: those of `solve` without its time, and with `follow`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from nisweep.errors import InputError, blaming
from nisweep.inputs.ranges import is_axis
from nisweep.problem.grid import AXES
from nisweep.problem.values import Whole, Word
from nisweep.tasks.follow import Dependents, Follow, Starts
from nisweep.tasks.solve_parameters import SolveParameters

# These only say how a run is made. They are passed over, so that one file can serve both tasks.
_OF_RUNS = (
    *("t_end", "dt", "C", "splitting", "dispersion", "rtol", "cutoff", "phase_cap", "engine"),
    *("samples", "snapshots", "noise", "seed", "compare", "stop_when"),
)
_REFUSED = {
    "stages": "a stationary state is one of a single equation",
    "langevin": "a stationary state is one of the equation without its noise",
    "prepare": "to start from the state at other values, give those in `follow`",
    "S": "a state's `velocity` is a result; write the equation in the moving frame",
}
_DEFAULT_POINTS = {"1": 256, "2": 128, "3": 48}  # along each axis, by the dimensions


def without_keys_of_runs(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a user's keys, less those that mean something only for a run."""
    for key in (key for key in _OF_RUNS if key in given and is_axis(given[key])):
        raise InputError(f"{key}: cannot be swept here, since no stationary state depends on it")
    return {key: value for key, value in given.items() if key not in _OF_RUNS}


def in_formulas(results: Mapping[str, Any]) -> dict[str, Any]:
    """Return results as the single numbers of `observe`: `eigenvalue_0` is the first of several."""
    found = {name: value for name, value in results.items() if not np.ndim(value)}
    for name in results.keys() - found.keys():
        found |= {f"{name}_{n}": value for n, value in enumerate(results[name])}
    return found


def _as_tuples(line: Follow) -> tuple[Starts, Dependents] | tuple[()]:
    return (line.starts, line.dependents) if line.starts else ()


class StationaryParameters(SolveParameters):
    """One point of `stationary`. Its `initial` is the guess."""

    only_for_instabilities = ("stop_amplification", "probe", "theory", "dX")

    task: Annotated[Literal["stationary"], Word] = "stationary"  # type: ignore[assignment]
    follow: Annotated[tuple[Any, ...], PlainValidator(_as_tuples)] = Field(
        (),
        description="for `stationary`: the constants or keys at which the guess is good, as "
        "`{detuning: 6}`; the state is continued from there to the point's own values",
    )
    n_modes: Whole = Field(6, ge=0, le=200, description="how many eigenvalues to find")

    @model_validator(mode="before")
    @classmethod
    def _with_own_defaults(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        parts = given["components"].values() if isinstance(given.get("components"), Mapping) else ()
        for keys in (keys for keys in (given, *parts) if isinstance(keys, Mapping)):
            for key in (key for key in _REFUSED if keys.get(key) and keys[key] != "0"):
                raise InputError(f"{key}: does not work with `task: stationary`; {_REFUSED[key]}")
        defaults: dict[str, Any] = {"N": _DEFAULT_POINTS.get(str(given.get("dimensions", 1)), 256)}
        if given.get("initial_spectrum") is None:
            defaults["initial"] = "stationary"
        with blaming("follow"):
            line = Follow.of(given)
        # A guess that is followed says little about the size of the point's own state.
        is_free = given.get("tolerance") is not None and "L" not in given and not line.starts
        defaults["chosen"] = ("L",) * is_free
        return defaults | without_keys_of_runs(given) | {"follow": line}

    @property
    def line(self) -> Follow:
        """The line along which the state is followed. It has no `starts` if there is none."""
        return Follow(*self.follow)

    @property
    def own_results(self) -> dict[str, str]:
        """The meaning of each number that every point has, by name."""
        found = {"found": "1 if a state was found, else 0"}
        for key, meaning in {"omega": "frequency of", "norm": "integral of |u|² of"}.items():
            for name in dict(self.components) or [""]:
                found[f"{key}_{name}" if name else key] = f"{meaning} {name or 'the state'}"
        for axis in AXES[: self.dimensions]:
            name = "velocity" if axis.x == "x" else f"velocity_{axis.x}"
            found[name] = f"velocity at which the state drifts along {axis.x}"
        if self.n_modes:
            found["growth_rate"] = "largest real part of an eigenvalue"
            found["eigenvalue"] = "λ of the disturbances that go as exp(λt)"
        return found

    @property
    def results(self) -> dict[str, str]:
        """Those of them that are stored: a quantity of the user's takes the name of any other."""
        return {
            n: meaning for n, meaning in self.own_results.items() if n not in dict(self.observe)
        }

    @property
    def trial_results(self) -> dict[str, Any]:
        return in_formulas(
            {n: np.full(self.n_modes, 1j) if n == "eigenvalue" else 1.0 for n in self.own_results}
        )

    @property
    def quantities(self) -> list[str]:
        return [*dict(self.observe), *self.results]

    def check_initial(self) -> None:
        if not self.components and self.norm and self.omega is not None:
            raise InputError("norm, omega: give only one of them, and the other is a result")
        is_open = self.norm is None and self.omega is None and not self.components
        if self.initial == "stationary" and is_open:
            raise InputError("initial: required as the guess; for the ground state, give `norm`")
        super().check_initial()

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        """Replace the checks of a run's step and length, since there is no run."""
        return self
