"""The parameters of `solve`: those of the equation with other defaults, and what to observe."""

import keyword
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from nisweep.errors import InputError, blaming, suggestion
from nisweep.inputs import formula
from nisweep.inputs.tolerance import StatedTolerance, read_tolerance
from nisweep.measure.observables import field_names
from nisweep.problem import nested
from nisweep.problem.background import Background
from nisweep.problem.mesh import Mesh, steps_in
from nisweep.problem.nested import Keys
from nisweep.problem.parameters import THEORY, DispersionName, Parameters, SplittingName
from nisweep.problem.splittings import DEFAULT_RTOL, SPLITTINGS, Splitting
from nisweep.problem.terms import ALL_KEYS, TERMS
from nisweep.problem.values import Formula, OptionalReal, Real, Whole, Word, as_formula
from nisweep.tasks.observed_function import as_function

AUTO = "auto"
_DEFAULT_POINTS = {"2": 256, "3": 64}  # along each axis, by the dimensions, where N is left out
_LIKELY_STEPS = 200
_FEWEST_INTERVALS = 8  # of an adaptive run, none of whose steps is longer than one of them


def _named_formulas(given: Any, info: ValidationInfo) -> tuple[tuple[str, Any], ...]:
    """Return the entries of `observe` as pairs of a name and a formula or function."""
    folder = (info.context or {}).get("folder", Path())
    if isinstance(given, list | tuple) and all(isinstance(item, list | tuple) for item in given):
        given = dict(given)  # it has been read before
    if not isinstance(given, Mapping):
        raise InputError("expected names with their formulas, as {power: integral(I)}")
    formulas = []
    for name, text in given.items():
        if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
            raise InputError(f"{name!r} cannot be a name in a formula")
        with blaming(name):
            formulas.append((name, as_function(text, folder) or as_formula(text)))
    return tuple(formulas)


def _check_terms(p: Parameters) -> None:
    for term in TERMS:
        term.check(p)


class SolveParameters(Parameters):
    """One point of `solve`. Its run ends exactly at `t_end`."""

    only_for_instabilities: ClassVar[tuple[str, ...]] = ("stop_amplification", "probe", *THEORY)
    keeps_first_state = False

    task: Annotated[Literal["solve"], Word] = "solve"  # type: ignore[assignment]
    noise: Real = Field(0.0, ge=0, description=Parameters.model_fields["noise"].description)
    dispersion: Annotated[DispersionName, Word] = Field(
        "spectral", description=Parameters.model_fields["dispersion"].description
    )
    splitting: Annotated[Literal["auto", SplittingName, "rk45ip"], Word] = Field(  # type: ignore[assignment]
        "auto", description="how a time step is taken"
    )
    prepare: Annotated[Keys, PlainValidator(nested.read_coupled_keys)] = Field(
        (), description=Parameters.model_fields["prepare"].description
    )
    rtol: OptionalReal = Field(
        None,
        ge=1e-14,
        lt=1,
        description="the relative error that `splitting: rk45ip` allows in one of its adaptive "
        f"steps; by default {DEFAULT_RTOL:g}",
    )
    components: Annotated[Keys, PlainValidator(nested.read_components)] = Field(
        (),
        description="coupled fields, as `{NAME: {KEY: VALUE}}`, each with the keys of the equation "
        "and of the initial field, other than `S` and `noise`, that differ from the top level's",
    )
    coupling: Formula = ALL_KEYS["coupling"][1]
    langevin: Formula = ALL_KEYS["langevin"][1]
    stages: Annotated[tuple[Keys, ...], PlainValidator(nested.read_stages)] = Field(
        (),
        description="in place of `t_end`, a list of `{duration: T}` with any keys of the equation, "
        "`{apply: FORMULA}`, `{filter: FORMULA}` and `{noise: RMS}`",
    )
    repeat: Whole = Field(1, ge=1, description="how many times the `stages` are run")
    observe: Annotated[tuple[tuple[str, Any], ...], BeforeValidator(_named_formulas)] = Field(
        (),
        description="the quantities to measure, as `{NAME: FORMULA}` or "
        "`{NAME: {function: FILE.py:NAME}}`",
    )
    stop_when: Formula | None = Field(
        None, description="a condition on the quantities; the run ends when it first holds"
    )
    version: Any = Field(
        None, description="stands for the code of the functions in `observe`, in a sweep's keys"
    )
    error_bars: bool = Field(
        False, description="also estimate each quantity's error from the step, the grid and the box"
    )
    tolerance: Annotated[StatedTolerance, PlainValidator(read_tolerance)] | None = Field(
        None,
        description="each point refines its step, grid and box until its error bars are this "
        "small: a number is relative to each quantity, and `{NAME: 1e-4}` is absolute",
    )
    chosen: tuple[str, ...] = Field((), description="set by nisweep: the settings that it chooses")

    @model_validator(mode="before")
    @classmethod
    def _note_what_is_left_out(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """With a tolerance, the starting values of dt, N and L may be left to the refinement."""
        if given.get("tolerance") is None or "chosen" in given:
            return dict(given)
        stated = {"dt" if key == "C" else key for key, value in given.items() if value is not None}
        chosen = tuple(key for key in ("dt", "N", "L") if key not in stated)
        if "N" in chosen and (N := _DEFAULT_POINTS.get(str(given.get("dimensions")))):
            given = {**given, "N": N}
        return {**given, "chosen": chosen}

    @property
    def quantities(self) -> list[str]:
        """The names that `tolerance` may use."""
        return [*(dict(self.observe) or ["u"]), *["t_final"] * bool(self.stop_when)]

    @property
    def trial_results(self) -> dict[str, Any]:
        """Stand-ins for any results of the task that `observe` may use, to check its formulas."""
        return {}

    @property
    def has_error_bars(self) -> bool:
        """Whether errors are estimated, which a tolerance implies."""
        return self.error_bars or self.tolerance is not None

    @property
    def needs_a_step(self) -> bool:
        """Whether the user must give dt or C, since nothing else chooses the step."""
        return "dt" not in self.chosen and not self.integrator.is_adaptive

    @property
    def given_step(self) -> float:
        """The step that the user gave, or 0."""
        return super().requested_step

    @property
    def requested_step(self) -> float:
        """The step that the user gave, or a stand-in for the one that the refinement chooses.

        With adaptive steps it is the spacing of the times at which the run can be observed.
        """
        if self.integrator.is_adaptive:
            return (self.t_end or 1) / self._observed_intervals
        return self.given_step or (self.t_end or 1) / max(_LIKELY_STEPS, self.snapshots)

    @property
    def _observed_intervals(self) -> int:
        """A number of equal intervals that meet each snapshot, and if it is cheap each sample."""
        samples, snapshots = (
            max(self.samples - 1, 1) if self.observe else 1,
            max(self.snapshots - 1, 1),
        )
        common, fewest = math.lcm(samples, snapshots), max(samples, snapshots, _FEWEST_INTERVALS)
        unit = common if common <= 2 * fewest else snapshots
        return unit * -(-fewest // unit)

    @property
    def steps(self) -> int:
        if self.stages:
            return Mesh.of_chain(nested.durations(self.stages), self.repeat, self.time_step).steps
        return steps_in(self.t_end or 0, self.requested_step)

    @property
    def time_step(self) -> float:
        """The step that ends at `t_end`. Each stage of a chain shortens it for itself."""
        return self.requested_step if self.stages else (self.t_end or 0) / self.steps

    @property
    def starts_from_stationary(self) -> bool:
        if not self.components:
            return super().starts_from_stationary
        return any(part.starts_from_stationary for part in self.single_fields().values())

    def single_fields(self, stage: Mapping[str, Any] = {}) -> dict[str, Self]:
        """Return each component as a point of its own, during a stage. A lone field has no name."""
        keys = nested.component_keys(self, stage) or {"": nested.stage_keys(stage)}
        return {name: self.model_copy(update=own) for name, own in keys.items()}

    @property
    def integrator(self) -> Splitting:
        """How a time step is taken. For `auto`, the likely one until the equation is known."""
        return self.fastest_splitting() if self.splitting == AUTO else SPLITTINGS[self.splitting]

    def fastest_splitting(self, state: Background | None = None) -> Splitting:
        """Return the fastest splitting of at least fourth order, for which `auto` stands.

        That is Blanes and Moan's splitting, wherever its local substep is a plain change of phase
        and its backward substeps amplify no short waves. Otherwise it is RK4IP; or where a
        tolerance leaves the steps to nisweep, the adaptive RK45IP. Without the equation's `state`,
        the keys alone decide.
        """
        if self.rtol:
            return SPLITTINGS["rk45ip"]
        if not self.dispersive_step.is_spectral:
            return SPLITTINGS["yoshida"]
        needs_runge_kutta = self.cutoff or self.steepening or self.drive != "0"
        if not needs_runge_kutta and (state is None or state.suits_backward_substeps):
            return SPLITTINGS["blanes-moan"]
        may_adapt = state and self.tolerance and not (self.phase_cap or state.has_noise)
        return SPLITTINGS["rk45ip" if may_adapt else "rk4ip"]

    def model_post_init(self, context: Any) -> None:
        """Set `t_end` to the length of a chain, before the checks that need it."""
        if not self.stages:
            return
        length = self.repeat * sum(nested.durations(self.stages))
        if self.t_end is not None and not math.isclose(self.t_end, length):
            raise InputError(f"t_end: leave it out, since the stages set it, to {length:g}")
        vars(self)["t_end"] = length

    def check_initial(self) -> None:
        """Raise InputError unless the keys of the initial field suit each component."""
        if not self.components:
            return super().check_initial()
        if self.S:
            raise InputError(
                "S: give each component its speed in `initial`, as a factor exp(i*v*x)"
            )
        for name, part in self.single_fields().items():
            # The top level's `prepare` is for those components that use it.
            is_unused = self.starts_from_stationary and not part.starts_from_stationary
            with blaming(f"components: {name}"):
                part.model_copy(update={"prepare": ()} if is_unused else {}).check_initial()

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.rtol and not self.integrator.is_adaptive:
            raise InputError(
                f"rtol: needs `splitting: rk45ip`, since '{self.splitting}' takes equal steps"
            )
        if self.phase_cap and self.integrator.is_adaptive:
            raise InputError("phase_cap: needs equal steps, and those of 'rk45ip' are adaptive")
        return self

    @model_validator(mode="after")
    def _check_nested_keys(self) -> Self:
        if self.repeat > 1 and not self.stages:
            raise InputError("repeat: needs `stages`")
        for name, part in self.single_fields().items() if self.components else ():
            with blaming(f"components: {name}"):
                _check_terms(part)
        for number, keys in enumerate(self.stages, start=1):
            with blaming(f"stages: stage {number}"):
                self._check_stage(dict(keys))
        return self

    def _check_stage(self, stage: Mapping[str, Any]) -> None:
        names = [*dict(self.components)]
        for key in stage.keys() & {"components", "apply", "filter"}:
            named = () if isinstance(stage[key], str) else dict(stage[key])
            for name in (name for name in named if name not in names):
                if name == "file":
                    raise InputError(f"{key}: cannot be read from a file; give a formula")
                hint = suggestion(str(name), names) if names else "there are no `components`"
                raise InputError(f"{key}: no component is called '{name}'; {hint}")
        if "filter" in stage and self.boundary != "periodic":
            raise InputError("filter: needs `boundary: periodic`")
        for name, part in self.single_fields(stage).items() if "duration" in stage else ():
            with blaming(name):
                _check_terms(part)

    @model_validator(mode="after")
    def _check_solve(self) -> Self:
        for key in self.only_for_instabilities:
            if getattr(self, key) != Parameters.model_fields[key].default:
                raise InputError(
                    f"{key}: belongs to the study of instabilities, and not to `{self.task}`"
                )
        taken = {*field_names(self.dimensions, [*dict(self.components)]), *formula.CONSTANTS} - {
            "energy"
        }
        for name in dict(self.observe).keys() & taken:
            raise InputError(f"observe: '{name}' has a meaning in formulas; choose another name")
        for name in dict(self.observe).keys() & dict(self.constants).keys():
            raise InputError(f"observe: {name}: a constant has this name; choose another")
        for name, _ in self.tolerance if isinstance(self.tolerance, tuple) else ():
            if name not in self.quantities:
                raise InputError(
                    f"tolerance: nothing is called '{name}'; {suggestion(name, self.quantities)}"
                )
        return self
