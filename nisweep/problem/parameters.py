"""Every parameter, validated in one place for sweep files, the command line and Python."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from nisweep import limits
from nisweep.errors import InputError, suggestion
from nisweep.inputs import formula, samples
from nisweep.inputs.samples import Samples

NAMED_STATES = ("soliton", "plane-wave", "stationary")


def _optional_number(value: object) -> int | float | None:
    return None if value is None else formula.number(value)


def _word(value: object) -> object:
    if not isinstance(value, str):
        return value
    return value.strip().lower().replace("_", "-").replace("–", "-").replace(" ", "-")


def read_profile(value: Any, folder: Path) -> str | Samples:
    """A state's name, a formula, or samples; a file's path is relative to `folder`."""
    if isinstance(value, Samples):
        return value
    if isinstance(value, str):
        if value.lower().endswith((".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".mat")):
            raise InputError(f"to read a file, write {{file: {value}}}")
        return str(_word(value)) if _word(value) in NAMED_STATES else value.strip()
    if isinstance(value, Mapping):
        if set(value) != {"file"} or not isinstance(value["file"], str | Path):
            raise InputError("a profile from a file is written {file: PATH}")
        return samples.from_file(folder / Path(value["file"]).expanduser())
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return samples.from_arrays(value)
    return f"{formula.number(value):.17g}"


def _profile(value: Any, info: ValidationInfo) -> str | Samples:
    return read_profile(value, (info.context or {}).get("folder", Path()))


Real = Annotated[float, BeforeValidator(formula.number)]
Whole = Annotated[int, BeforeValidator(formula.number)]
OptionalReal = Annotated[float | None, BeforeValidator(_optional_number)]
Profile = Annotated[str | Samples, PlainValidator(_profile)]
Word = BeforeValidator(_word)


class Parameters(BaseModel):
    """One point of `i u_t - beta u_xx + (gamma |u|^2 + potential(x)) u = 0` and of its scheme."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    task: Annotated[Literal["simulate", "modes", "perturb", "phase"], Word] = Field(
        "simulate",
        description="time stepping; an eigen solve; a perturbation followed along the run; "
        "or time averages of the intensity and of the phase's rate",
    )
    C: OptionalReal = Field(None, gt=0, description="the time step as (dt/dx)²; give C or dt")
    dt: OptionalReal = Field(None, gt=0, description="the time step")
    N: Whole = Field(1024, ge=16, le=limits.GRID_POINTS, description="number of grid points")
    L: Real = Field(40.0, gt=0, description="length of the domain, which is centred on x = 0")
    seed: Whole = Field(0, ge=0, lt=2**63, description="seed of the noise")
    S: Real = Field(
        0.0,
        description="speed given to the initial field; on a periodic grid, moved to the nearest "
        "speed that keeps the phase periodic",
    )
    exact_speed: bool = Field(
        False, description="keep S as given; for a pulse that vanishes at the domain's ends"
    )
    noise: Real = Field(
        1e-10, ge=0, description="r.m.s. of the complex Gaussian noise added to the initial field"
    )
    beta: Real = Field(-1.0, description="dispersion coefficient, not zero")
    gamma: Real = Field(2.0, description="nonlinear coefficient")
    A: Real = Field(1.0, gt=0, description="amplitude parameter of the soliton or the plane wave")
    omega: OptionalReal = Field(None, description="frequency of a stationary state")
    initial: Profile = Field(
        "soliton",
        description="`soliton`, `plane-wave`, `stationary`, a formula in x, `{file: PATH}`, "
        "or an array of N values",
    )
    potential: Profile = Field(
        "0", description="a formula in x, `{file: PATH}`, or an array of N values"
    )
    dispersion: Annotated[Literal["crank-nicolson", "spectral"], Word] = Field(
        "crank-nicolson", description="how the dispersive step is taken"
    )
    splitting: Annotated[Literal["lie", "strang"], Word] = Field(
        "lie", description="nonlinear step first, or half of it on each side"
    )
    boundary: Annotated[Literal["periodic", "dirichlet", "neumann"], Word] = Field(
        "periodic", description="boundary conditions"
    )
    t_end: OptionalReal = Field(
        None, gt=0, description="length of the run, which takes round(t_end/dt) steps"
    )
    engine: Annotated[Literal["numba", "numpy"], Word] = Field(
        "numba", description="the compiled engine, or its readable reference"
    )
    samples: Whole = Field(
        100, ge=1, le=limits.SAMPLES, description="evenly spaced times at which a run is observed"
    )
    stop_amplification: OptionalReal = Field(
        None, gt=1, description="end a run once its numerical error has grown by this factor"
    )
    theory: Annotated[Literal["envelope", "box", "discrete", "von-neumann"], Word] = Field(
        "envelope", description="which linearisation `modes` solves"
    )
    n_modes: Whole = Field(1, ge=1, le=200, description="how many unstable modes `modes` reports")
    dX: OptionalReal = Field(
        None,
        ge=0.01,
        le=2,
        description="Numerov step of the envelope solve in units of dx/2; by default set by the "
        "shortest wave",
    )
    fields: bool = Field(True, description="whether to keep arrays over x and k")

    @property
    def dx(self) -> float:
        return self.L / self.N

    @property
    def time_step(self) -> float:
        return self.dt or math.sqrt(self.C or 0) * self.dx

    @property
    def steps(self) -> int:
        return round((self.t_end or 0) / self.time_step)

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if (self.C is None) == (self.dt is None):
            raise InputError("C, dt: give the time step as exactly one of them")
        if self.beta == 0:
            raise InputError("beta: must not be zero")
        if not (1e-100 < self.dx < 1e100 and 1e-100 < self.time_step < 1e100):
            raise InputError("L, C, dt: the steps dx and dt must lie between 1e-100 and 1e100")
        if self.task == "modes":
            return self
        if self.t_end is None:
            raise InputError(f"t_end: required for the task '{self.task}'")
        if self.t_end / self.time_step > limits.STEPS:
            raise InputError(f"t_end: the run would exceed the limit of {limits.STEPS:.0e} steps")
        if self.steps == 0:
            raise InputError(f"t_end: shorter than half the time step of {self.time_step:.3g}")
        return self

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if self.initial == "soliton" and self.beta * self.gamma >= 0:
            raise InputError(
                "initial: a bright soliton exists only where beta and gamma have opposite signs, "
                f"not for beta = {self.beta:g} and gamma = {self.gamma:g}"
            )
        if self.initial == "stationary" and self.omega is None:
            raise InputError("omega: required for `initial: stationary`")
        if self.initial in ("soliton", "plane-wave") and self.omega is not None:
            raise InputError(f"omega: a {self.initial} has none to set; use `initial: stationary`")
        return self


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], values: Mapping[str, Any], folder: Path = Path()) -> Model:
    """Build a model, or raise an InputError that names the first wrong key and its fault."""
    check_keys(model, values)
    try:
        return model.model_validate(values, context={"folder": folder})
    except ValidationError as errors:
        error = errors.errors()[0]
        if error["type"] == "value_error":
            cause = str(error["ctx"]["error"])
        else:
            cause = f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r:.60}"
        key = ".".join(map(str, error["loc"]))
        raise InputError(f"{key}: {cause}" if key else cause) from None


def check_keys(model: type[BaseModel], values: Mapping[str, Any]) -> None:
    for key in values:
        if key not in model.model_fields:
            raise InputError(f"{key}: unknown key; {suggestion(str(key), model.model_fields)}")
