"""The runs of one point of `solve`. A plain run is the one at the user's own settings."""

from functools import cached_property

import numpy as np

from nisweep.chain.run import run_of, typical_step
from nisweep.convergence.edges import CheapEdges, DatedEdges, Edges
from nisweep.convergence.in_time import InTime, Timed
from nisweep.convergence.inspection import Inspector, scattered_steps
from nisweep.convergence.runner import Runner
from nisweep.convergence.settings import Settings
from nisweep.convergence.solved import Solved
from nisweep.errors import InputError
from nisweep.inputs import formula
from nisweep.measure.observables import Observables
from nisweep.over_time.formulas import of_one_field
from nisweep.problem.energy import key_without_energy
from nisweep.problem.mesh import Mesh
from nisweep.problem.posed import T_FINAL
from nisweep.problem.resample import narrow_tables
from nisweep.problem.system import System
from nisweep.schemes.loop import MAIN, Fields, Observer, integrate
from nisweep.tasks.common import checked, require_finite, require_finite_start
from nisweep.tasks.solve_parameters import SolveParameters
from nisweep.tasks.variables import Result

_WATCHING, _MOST_LOOKS = 0.006, 64  # the part of a main run's cost for glances, and for looks
_GLANCE_COST, _LOOK_COST = 4, 16  # for each point, in substeps
_SHORTEST_STRIDE = 16  # steps; each interruption repeats some work of a step
_CALL_COST = 60_000  # Python's time for a look


def require_energy(p: SolveParameters, *systems: System) -> None:
    """Raise InputError if a quantity uses the Hamiltonian of an equation that has none."""
    formulas = [
        *((f"observe: {name}", text) for name, text in p.observe),
        ("stop_when", p.stop_when),
    ]
    for name, text in formulas if "energy" not in dict(p.constants) else ():
        for system in systems if "energy" in formula.names(text) else ():
            if key := key_without_energy(system):
                raise InputError(
                    f"{name}: with this `{key}` the equation has no Hamiltonian, and so "
                    "no `energy`; that of an optical pulse is integral(I)"
                )
        if name == "observe: energy":  # from here on it is the user's own
            break


class Quantities(Observer):
    """Measures the user's quantities at each of its steps, and keeps the last field.

    An overflow is an error, unless the run `may_end` before it.
    """

    saved = ("rows", "final")

    def __init__(self, steps: np.ndarray, mesh: Mesh, measure: Observables, may_end: bool) -> None:
        super().__init__(steps)
        self.mesh, self.measure, self.may_end = mesh, measure, may_end
        self.rows: list[np.ndarray] = []  # one for each step, with a column for each quantity
        self.final: np.ndarray | None = None
        self.kinds = measure.kinds()

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        while self.may_end and steps.size and not np.isfinite(fields[-1]).all():
            steps, fields = steps[:-1], fields[:-1]
        if not steps.size:
            return
        times = self.mesh.times(steps)
        require_finite(fields[-1], times[-1])
        found = self.measure(fields, times)
        self.rows += list(np.transpose(np.array(list(found.values()), complex)))
        if steps[-1] == self.last_step:
            self.final = fields[-1]

    def outputs(self) -> Result:
        """Return each quantity's values at all the steps, with NaN after a stop."""
        rows = np.full((len(self.steps), len(self.kinds)), np.nan, complex)
        rows[: len(self.rows)] = np.reshape(self.rows, rows[: len(self.rows)].shape)
        return {
            name: values if kind is complex or values.imag.any() else values.real
            for (name, kind), values in zip(self.kinds.items(), rows.T, strict=True)
        }


class Point:
    """Runs the point `p`, whose splitting is known, at any settings."""

    def __init__(self, p: SolveParameters) -> None:
        self.p, self.runs = p, Runner.of(p)
        self.of_one_field = of_one_field(self.runs.p.observe)
        over_time = len(self.of_one_field) < len(self.runs.p.observe)
        self.in_time = InTime(self.inspector, p.samples, p.has_error_bars) if over_time else None

    def sampled(self, s: Settings) -> Settings:
        """Return the settings with the samples that any quantities over time need."""
        return self.in_time.sampled(s) if self.in_time and not s.intervals else s

    @cached_property
    def inspector(self) -> Inspector:
        """The tests of a run from within."""
        return Inspector(self.runs)

    def _cheap_watch(self, s: Settings, history: np.ndarray, u0: np.ndarray) -> Edges:
        """Return an observer of the edges that adds about 1% to a run. Its history comes free."""
        steps, allowed = self.runs.mesh(s).steps, _WATCHING * self.runs.cost(s) / u0.size
        glances, looks = (
            max(1, int(min(allowed / cost, steps / _SHORTEST_STRIDE, _MOST_LOOKS)))
            for cost in (_GLANCE_COST, _LOOK_COST + _CALL_COST / u0.size)
        )
        at = history if len(history) >= glances else scattered_steps(steps, glances)
        in_full = at[scattered_steps(len(at), looks) - 1]
        return CheapEdges(at, in_full, self.runs.scheme(s).background.grid, u0)

    def run(self, s: Settings, name: str = MAIN) -> Solved:
        """Return the run at these settings, with no estimate of its errors.

        `name` is that of the run in the point's checkpoint. Only the `MAIN` one keeps histories.
        Raises InputError if the scheme cannot take the equation, and Diverged on an overflow.
        """
        p, s = self.p, self.sampled(s)
        scheme, u0 = checked(self.runs.scheme(s)), self.runs.first_field(s)
        require_energy(p, *(stage.system for stage in scheme.background.acting))
        require_finite_start(scheme.background, u0)
        grid, mesh, is_main = scheme.background.grid, self.runs.mesh(s), name == MAIN
        samples = min(p.samples, mesh.steps + 1) if p.observe and is_main else 0
        measure = self.runs.observables(s).with_formulas(self.of_one_field)
        history = mesh.evenly_spaced(max(samples, 1))
        quantities = Quantities(history, mesh, measure, self.runs.p.may_stop)
        snapshots = [Fields(mesh.evenly_spaced(p.snapshots))] if p.snapshots and is_main else []
        # A few looks would miss a field that leaves a table of the dispersion for a while.
        is_cheap = is_main and not narrow_tables(self.runs.p.values("dispersion_relation"), grid)
        edges = self._cheap_watch(s, history, u0) if is_cheap else self.inspector.watch(s)
        edges = (
            DatedEdges(edges, mesh.times(edges.steps)) if self.in_time and not is_main else edges
        )
        run = run_of(self.runs.p, scheme, s.engine, u0, self.runs.grids.stage_noise_to(grid))
        timing = self.in_time.observers(s, run) if self.in_time else None
        integrate(run, [*(timing or ()), quantities, *snapshots, edges], name)
        result: Result = {"u": quantities.final, "dt_used": typical_step(run, mesh)}
        del run  # its memory is free for the transform below
        for quantity, values in quantities.outputs().items():
            result |= {quantity: values[-1], f"{quantity}_history": values}
        for kept in snapshots:
            result |= {"u_history": kept.fields, "snapshot_time": mesh.times(kept.steps)}
        result |= {"t": mesh.times(history), "S_used": self.runs.grids.own.S}
        timed = None
        if self.in_time and timing:
            timed = self.in_time.finished(s, timing, u0, quantities.final, require_finite)
            result |= _over_time(timed, quantities, edges, result)
            if is_main and (warnings := self.in_time.warnings(s, timed)):
                result["cause"] = "; ".join(warnings)
        if p.fields and is_main and grid.boundary == "periodic":
            result["u_hat"] = grid.fourier_integral(result["u"])
        return Solved(s, self.runs.frequencies(s) | result, edges, timed)


def _over_time(timed: Timed, quantities: Quantities, edges: Edges, result: Result) -> Result:
    """Return the quantities over time. If the run stopped, strike out whatever it saw later."""
    values, u, t = timed.timeline.values(), timed.u, timed.t[-1]
    if not timed.timeline.has_stopped:
        return {name: values[name] for name in timed.timeline.formulas.names}
    edges.end_with(u, quantities.mesh.times(edges.steps), t)
    finals = {name: v[0] for name, v in quantities.measure(u[None], np.array([t])).items()}
    for name in finals:
        result[f"{name}_history"][result["t"] > t] *= np.nan
    if "u_history" in result:
        result["u_history"][result["snapshot_time"] > t] *= np.nan
    return values | finals | {"u": u, T_FINAL: t}
