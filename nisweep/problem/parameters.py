"""Every parameter, validated in one place for sweep files, the command line and Python."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    create_model,
    model_validator,
)

from nisweep import limits
from nisweep.errors import InputError
from nisweep.problem.dispersions import DISPERSIONS, Dispersion
from nisweep.problem.grid import AXES, Grid
from nisweep.problem.nested import read_equation_keys
from nisweep.problem.optics import Optics
from nisweep.problem.space import starts_from_stationary
from nisweep.problem.splittings import SPLITTINGS, Splitting
from nisweep.problem.substitution import numbers_of, substituted_keys
from nisweep.problem.terms import KEYS, TERMS
from nisweep.problem.unused_keys import (
    warn_of_default_beta,
    warn_of_default_gamma,
    warn_of_ignored_gamma,
    warn_of_separate_frames,
    warn_of_terms_left_out,
)
from nisweep.problem.values import (
    OptionalProfile,
    OptionalReal,
    OptionalWhole,
    Profile,
    Real,
    Whole,
    Word,
)

# The keys that only some tasks use. A task's results do not depend on those that it leaves out.
STEPPING = ("splitting", "engine", "seed", "t_end")
WATCHING = ("samples", "stop_amplification", "probe")
THEORY = ("theory", "n_modes", "dX")
JUDGING = ("compare", "domain")
OPTIONAL = (*STEPPING, "noise", *WATCHING, "snapshots", *THEORY, *JUDGING, "beta2")
DispersionName = Literal["crank-nicolson", "spectral", "crank-nicolson-unfactored"]
SplittingName = Literal[
    "lie", "strang", "strang-dispersion-first", "yoshida", "blanes-moan", "blanes-moan-6", "rk4ip"
]


class _Run(BaseModel):
    """The keys before the equation's. Their order is that of a store's axes."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    task: Annotated[Literal["simulate", "modes", "perturb", "phase", "accuracy", "kdv"], Word] = (
        Field(
            "simulate",
            description="time stepping; an eigen solve; a perturbation followed along the run; "
            "time averages of the intensity and of the phase's rate; the error against a "
            "converged solution; or the split-step method on a soliton of the KdV equation",
        )
    )
    C: OptionalReal = Field(None, gt=0, description="the time step as (dt/dx)²; give C or dt")
    dt: OptionalReal = Field(None, gt=0, description="the time step")
    N: Whole = Field(1024, ge=16, le=limits.AXIS_POINTS, description="number of grid points")
    L: Real = Field(40.0, gt=0, description="length of the domain, which is centred on x = 0")
    dimensions: Whole = Field(
        1, ge=1, le=3, description="1, 2 for fields on (x, y), or 3 on (x, y, z)"
    )
    Ny: OptionalWhole = Field(None, ge=16, description="grid points along y; by default N")
    Ly: OptionalReal = Field(None, gt=0, description="length along y; by default L")
    Nz: OptionalWhole = Field(None, ge=16, description="grid points along z; by default N")
    Lz: OptionalReal = Field(None, gt=0, description="length along z; by default L")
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
        1e-10,
        ge=0,
        description="r.m.s. of the complex Gaussian noise added to the initial field; a formula "
        "for it may use the spacing `dx`",
    )
    optics: Optics | None = Field(
        None,
        description="the carrier and the units of x and t, as `{wavelength: 835 nm, time: ps, "
        "length: m}`; `beta` is then 0 by default, and formulas gain `omega0` and `wavelength`",
    )


if TYPE_CHECKING:

    class _Equation(_Run):
        def __getattr__(self, key: str) -> Any: ...

else:
    _Equation = create_model("_Equation", __base__=_Run, **KEYS)


class Parameters(_Equation):
    """One point of a sweep: the equation, the grid, the initial field and the scheme.

    The keys of the equation's terms are added from `terms.py`.
    """

    # The paper's tasks study the state of the first descent, and only warn if there is a lower one.
    keeps_first_state: ClassVar[bool] = True

    constants: tuple[tuple[str, Any], ...] = Field(
        (), description="names for any formula, as `{hbar: 1.054e-34, depth: [1, 2]}`"
    )
    A: Real = Field(1.0, gt=0, description="amplitude parameter of the soliton or the plane wave")
    omega: OptionalReal = Field(None, description="frequency of a stationary state")
    norm: OptionalReal = Field(
        None,
        gt=0,
        description="the integral of |u|², to which the initial field is scaled; for a "
        "stationary state, in place of omega",
    )
    initial: Profile = Field(
        "soliton",
        description="`soliton`, `plane-wave`, `stationary`, a formula (which may use the "
        "stationary state as `ground`), `{file: PATH}`, or an array on the grid",
    )
    initial_spectrum: OptionalProfile = Field(
        None,
        description="in place of `initial`: the field's Fourier transform `u_hat`, as a formula in "
        "`k` or `{file: PATH}`",
    )
    prepare: Annotated[tuple[tuple[str, Any], ...], PlainValidator(read_equation_keys)] = Field(
        (),
        description="keys of the equation or constants that hold before t = 0, as "
        "`{potential: -x^2}`; the stationary state is found with them",
    )
    dispersion: Annotated[DispersionName, Word] = Field(
        "crank-nicolson", description="how the dispersive step is taken"
    )
    splitting: Annotated[SplittingName, Word] = Field(
        "lie",
        description="of order 1, 2, 2, 4, 4, 6 and 4; the last three need the spectral scheme",
    )
    cutoff: OptionalReal = Field(
        None,
        gt=0,
        le=1,
        description="for the spectral scheme: each step removes the modes beyond this part of "
        "the grid's largest wavenumber, as a code that dealiases does",
    )
    phase_cap: OptionalReal = Field(
        None,
        gt=0,
        description="for the spectral scheme: no mode gains more phase than this a step; below "
        "pi it cures the instability",
    )
    boundary: Annotated[Literal["periodic", "dirichlet", "neumann"], Word] = Field(
        "periodic", description="boundary conditions"
    )
    domain: Annotated[Literal["auto", "physical", "open"], Word] = Field(
        "auto",
        description="for judging a run: `physical` if the box is the problem, `open` if it stands "
        "for all space; `auto` takes it as open where the initial field is localised",
    )
    sampling: Annotated[Literal["point", "cell"], Word] = Field(
        "point",
        description="`cell` averages the potential over each cell: the cure for sharp edges",
    )
    t_end: OptionalReal = Field(
        None,
        gt=0,
        description="length of the run; tasks other than `solve` end at the nearest step",
    )
    engine: Annotated[Literal["numba", "numpy"], Word] = Field(
        "numba", description="the compiled engine, or its readable reference"
    )
    samples: Whole = Field(
        100,
        ge=0,
        le=limits.SAMPLES,
        description="evenly spaced times at which a run is observed; with 0, `simulate` only "
        "steps, and gives no verdict",
    )
    snapshots: Whole = Field(
        0,
        ge=0,
        le=limits.SAMPLES,
        description="`solve` and `simulate` keep this many evenly spaced fields, the first and the "
        "last among them, as `u_history`",
    )
    stop_amplification: OptionalReal = Field(
        None, gt=1, description="end a run once its numerical error has grown by this factor"
    )
    probe: OptionalReal = Field(
        None, ge=0, description="also record the amplitude of the mode whose |k| is nearest this"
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
    fields: bool = Field(
        True,
        description="whether to keep the fields; a sweep with `observe` does so only if asked",
    )
    compare: Annotated[Literal["shape", "field", "modulus"], Word] = Field(
        "shape", description="what an error compares: u up to a constant phase, u, or |u|"
    )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(getattr(self, names.N) or self.N for names in AXES[: self.dimensions])

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(getattr(self, names.L) or self.L for names in AXES[: self.dimensions])

    @property
    def grid(self) -> Grid:
        return Grid(self.shape, self.lengths, self.boundary)

    @property
    def integrator(self) -> Splitting:
        """The integrator that `splitting` names."""
        return SPLITTINGS[self.splitting]

    @property
    def dispersive_step(self) -> Dispersion:
        """The discretisation that `dispersion` names."""
        return DISPERSIONS[self.dispersion]

    @property
    def size(self) -> int:
        """The number of grid points in all."""
        return math.prod(self.shape)

    @property
    def dx(self) -> float:
        return self.L / self.N

    @property
    def needs_a_step(self) -> bool:
        """Whether `C` or `dt` must be given. The task `solve` can choose its own."""
        return True

    @property
    def requested_step(self) -> float:
        """The time step that `dt` or `C` gives."""
        return self.dt or math.sqrt(self.C or 0) * self.dx

    @property
    def time_step(self) -> float:
        """The step that is taken. The task `solve` adjusts it to end exactly at `t_end`."""
        return self.requested_step

    @property
    def starts_from_stationary(self) -> bool:
        return starts_from_stationary(self)

    @property
    def steps(self) -> int:
        return round((self.t_end or 0) / self.time_step)

    @model_validator(mode="before")
    @classmethod
    def _substitute(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return substituted_keys(given, _Run, NUMBERS)

    @model_validator(mode="after")
    def _check_scheme(self) -> Self:
        for count, names in enumerate(AXES, start=1):
            for key in (names.N, names.L):
                if count > self.dimensions and getattr(self, key):
                    raise InputError(f"{key}: needs `dimensions: {count}`")
        if self.dimensions == 3 and "z" in dict(self.constants):
            raise InputError("constants: 'z' is a position in three dimensions; rename it")
        if self.optics and self.dimensions > 1:
            raise InputError("optics: needs `dimensions: 1`, since x is then the time")
        if self.size > limits.GRID_POINTS:
            raise InputError(f"N: a grid may have at most {limits.GRID_POINTS:,} points in all")
        for term in TERMS:
            term.check(self)
        self.integrator.check_dispersion(self.dispersive_step)
        for key in ("cutoff", "phase_cap"):
            if getattr(self, key) and not self.dispersive_step.is_spectral:
                raise InputError(f"{key}: needs `dispersion: spectral`")
        if self.S and not self.beta:
            raise InputError("S: a speed needs a beta that is not zero")
        return self

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.needs_a_step and (self.C is None) == (self.dt is None):
            raise InputError("C, dt: give the time step as exactly one of them")
        if not (1e-100 < self.dx < 1e100 and 1e-100 < self.requested_step < 1e100):
            raise InputError("L, C, dt: the steps dx and dt must lie between 1e-100 and 1e100")
        if self.task == "modes":
            return self
        if self.t_end is None:
            raise InputError(f"t_end: required for the task '{self.task}'")
        if self.t_end / self.requested_step > limits.STEPS:
            raise InputError(f"t_end: the run would exceed the limit of {limits.STEPS:.0e} steps")
        if self.steps == 0:
            raise InputError(f"t_end: shorter than half the time step of {self.time_step:.3g}")
        if not self.samples and (self.task in ("perturb", "kdv") or self.stop_amplification):
            raise InputError("samples: growth cannot be measured without any")
        if self.snapshots and not self.fields:
            raise InputError("snapshots: `fields: false` would throw them away")
        if self.snapshots and not 2 <= self.snapshots <= self.steps + 1:
            raise InputError(f"snapshots: a run of {self.steps} steps has 2 to {self.steps + 1}")
        return self

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        self.check_initial()
        return self

    @model_validator(mode="after")
    def _warn_of_unused_keys(self) -> Self:
        stated = self.model_fields_set
        is_record = stated >= {"engine", "theory", "dX"}  # which also lists every default
        nested = stated & {"prepare", "components", "stages"}
        if not is_record and (nested or stated & {"nonlinearity", "dispersion_relation", "optics"}):
            given = {key: getattr(self, key) for key in stated}
            warn_of_ignored_gamma(given)
            warn_of_default_beta(given)
            warn_of_default_gamma(given)
            warn_of_separate_frames(given)
        if not is_record and str(self.task) != "stationary":  # for which that state is a guess
            warn_of_terms_left_out(self)
        return self

    def check_initial(self) -> None:
        """Raise InputError unless the keys of the initial field suit one another."""
        if self.initial == "soliton" and self.beta * self.gamma >= 0:
            raise InputError(
                "initial: a bright soliton exists only where beta and gamma have opposite signs, "
                f"not for beta = {self.beta:g} and gamma = {self.gamma:g}"
            )
        if self.initial == "soliton" and self.dimensions > 1:
            raise InputError(
                "initial: 'soliton' is a state of one dimension; give a formula in x, y and r, "
                "or `stationary`"
            )
        if self.starts_from_stationary and (self.omega is None) == (self.norm is None):
            raise InputError("omega: required for a stationary state, or `norm` in its place")
        if self.prepare and not self.starts_from_stationary:
            raise InputError(
                "prepare: `initial` does not use the state that it prepares; write `stationary`, "
                "or a formula in `ground`"
            )
        if self.initial in ("soliton", "plane-wave") and self.omega is not None:
            raise InputError(f"omega: a {self.initial} has none to set; use `initial: stationary`")


PROFILES = (
    "initial",
    "initial_spectrum",
    *(name for name, (kind, _) in KEYS.items() if kind is Profile),
)
NUMBERS = numbers_of(Parameters) | {"rtol", "repeat"}  # with those of `solve`
