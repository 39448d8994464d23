"""The converged solution: dt, dx and the domain are refined until none of them matters."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nisweep import limits
from nisweep.convergence.lab import Lab, Run, Settings
from nisweep.errors import InputError
from nisweep.measure.grid_edge import edge_share
from nisweep.problem.background import Background
from nisweep.schemes.foreign import SolverError

_CAP = 2.0  # radians a step; no resonance can form below pi
_NOISE = 1e-10  # of the field's peak
_UNPREDICTABLE = 1e-2
_CHEAP_COST = 4e7  # beyond this for a run, a third of the tolerance is good enough
_RUN_COST = 4e8  # the dearest run that is tried, unless the user's own is dearer


@dataclass
class Reference:
    """`doubts` holds, by what could still be refined, how far off `run` may be at each time.

    Noise of 1e-10 decides the solution from `predictable_until` on.
    """

    run: Run
    doubts: dict[str, np.ndarray]
    predictable_until: float | None = None

    @property
    def uncertainty(self) -> float:
        return math.hypot(*(doubt.max() for doubt in self.doubts.values()))


def _roughness(state: Background) -> float:
    """The largest fourth difference of the local rate."""
    equation = state.equation
    local = equation.potential + 1j * equation.loss + equation.G(np.abs(state.field) ** 2)
    return float(max(np.abs(np.diff(local, 4, axis=dim)).max() for dim in state.grid.dims))


def _is_ample(lab: Lab, s: Settings) -> bool:
    """Whether the grid holds the initial field and the potential with room to spare."""
    try:
        state = lab.scheme(s).background
    except InputError:
        return False
    grid, own = state.grid, lab.grids.own
    held = own.grid.spectrum(own.field) ** 2
    beyond = held[own.grid.reach > 0.6 * grid.k_max].sum() / held.sum()
    roughness = _roughness(own) * (own.grid.N / grid.N) ** 4
    return bool(beyond < 1e-7 and roughness < 0.5 * own.natural_rate)


def _first_settings(lab: Lab) -> Settings:
    if lab.solver:
        steps = lab.samples * math.ceil(max(lab.steps(lab.own), 100) / lab.samples)
        return lab.own.with_step(lab.t_end / steps)
    shape = tuple(2 ** math.ceil(math.log2(N)) for N in lab.own.shape)
    s = Settings(1, shape, lab.own.widths, "spectral", "blanes-moan", ideal=True)
    while min(s.shape) > 32 and _is_ample(lab, s.refined(0.5)):
        s = s.refined(0.5)
    state = lab.scheme(s).background
    dt = 1 / state.natural_rate
    # Resonances spoil a run that is long enough for an instability, or whose potential is rough.
    if state.nonlinear_rate * lab.t_end > 10 or _roughness(state) > state.natural_rate:
        spectrum = state.grid.spectrum(state.field)
        fastest = np.abs(lab.scheme(s).phase())[spectrum > 0.03 * spectrum.max()].max()
        s, dt = replace(s, cap=_CAP), min(dt, _CAP / max(fastest, 1e-300))
    if (longest := lab.scheme(s).longest_with_absorber / 4) < dt / 8:
        s, longest = replace(s, splitting="strang"), dt
    steps = lab.samples * math.ceil(lab.t_end / min(dt, longest) / lab.samples)
    return s.with_step(lab.t_end / steps)


class Ladder:
    """Refines whatever spoils the solution first. It can be continued to a tighter goal."""

    def __init__(self, lab: Lab) -> None:
        self.lab, self.settings = lab, _first_settings(lab)
        self.budget = max(_RUN_COST, 5 * lab.cost(lab.own))
        self.untried: dict[str, str] = {}  # what a solver refused, and how
        self._runs: dict[Settings, Run] = {}

    def run(self, s: Settings) -> Run:
        if s not in self._runs:
            self._runs[s] = self.lab.run(s)
        return self._runs[s]

    def _finer(self, s: Settings) -> dict[str, Settings]:
        finer = {"dx": s.refined(2), "dt": s.with_step(s.dt / 2)}
        if any(self.lab.grids.open_axes):
            finer["domain"] = s.widened(1 + np.array(self.lab.grids.open_axes))
        return {name: one for name, one in finer.items() if name not in self.untried}

    def _changes(self, s: Settings, names: list[str]) -> dict[str, np.ndarray]:
        def attempt(name: str | None) -> Run | None:
            try:
                return self.run(self._finer(s)[name] if name else s)
            except SolverError as error:
                if name in (None, "dt"):
                    raise
                self.untried[str(name)] = str(error)
                return None

        base, *finer = self.lab.map(attempt, [None, *names])
        return {n: self.lab.errors(base, run) for n, run in zip(names, finer, strict=True) if run}

    def _noise_decides_from(self, s: Settings) -> float:
        base = self.run(s)
        noisy = self.lab.run(s, _NOISE * np.abs(base.fields[0]).max())
        beyond = base.t[self.lab.errors(noisy, base) > _UNPREDICTABLE]
        return float(beyond[0]) if beyond.size and np.isfinite(base.fields).all() else np.nan

    def _chaos(self, s: Settings, names: list[str]) -> float | None:
        """When noise decides the solution, if no refinement changes that time much."""
        horizon = self._noise_decides_from(s)
        finer = (self._noise_decides_from(self._finer(s)[name]) for name in names)
        return horizon if horizon > 0 and all(0.8 < h / horizon < 1.25 for h in finer) else None

    def _cost(self, s: Settings) -> float:
        """Of the dearest run that refining `s` takes."""
        finer = self._finer(s).values()
        largest = max(math.prod(one.shape) for one in finer)
        fits = largest <= limits.GRID_POINTS and largest * self.lab.samples <= 2**25
        return max(map(self.lab.cost, finer)) if fits else np.inf

    def _suspects(self, run: Run, goal: float) -> list[str]:
        """What is worth a trial even before the step has converged. Only trials decide."""
        fields = run.fields[:: -(-len(run.t) // 26)]
        edge = np.max([edge_share(run.grid, spectrum) for spectrum in run.grid.spectrum(fields)])
        # The field may cross an end between two samples, but not a whole quarter of the domain.
        outer = self.lab.grids.rim(run.grid, 0.25)
        density = np.abs(run.fields) ** 2
        rim = np.sqrt((density * outer).sum(run.grid.dims) / density.sum(run.grid.dims)).max()
        found = {"dx": not edge < goal, "domain": not rim < goal / 3}
        return [name for name in self._finer(run.settings) if found.get(name)]

    def converge(self, goal: float) -> Reference:
        """To changes below `goal`, or as near to that as the budget or chaos allows."""
        lab, last_change = self.lab, np.inf
        changes: dict[str, np.ndarray] = {}

        def spoils_at(name: str) -> tuple[int, float]:
            return int(np.argmax(np.append(changes[name], np.inf) > goal)), -changes[name].max()

        while True:
            s, finer = self.settings, self._finer(self.settings)
            self._runs = {one: run for one, run in self._runs.items() if one.dt <= s.dt}
            lab.report(
                f"converging: {lab.steps(s)} steps on {' × '.join(map(str, s.shape))} points"
            )
            # A step that was ample stays so on a finer grid, unless it is near a resonance.
            kept = (
                "dt" in changes
                and changes["dt"].max() < goal / 10
                and changes.get("dx", np.zeros(1)).max() < 0.02
            )
            changes = {"dt": changes["dt"]} if kept and not lab.solver else self._changes(s, ["dt"])
            change, suspects = changes["dt"].max(), self._suspects(self.run(s), goal)
            is_dear = self._cost(finer["dt"]) > _CHEAP_COST
            is_last = change < goal * (5 if is_dear else 1) or self._cost(finer["dt"]) > self.budget
            if is_last or change > last_change / 4:
                changes |= self._changes(
                    s, [n for n in finer if n in suspects or (is_last and n == "dx")]
                )
            worst, last_change = min(changes, key=spoils_at), change
            if not is_last and changes[worst].max() < min(5 * change, 0.2):
                worst = "dt"  # the other changes may be no more than the step's own error
            if lab.solver and worst == "dx" and changes["dx"].max() > goal:
                # Its finer grid may just need a smaller step.
                on_finer = self._changes(finer["dx"], ["dt"])["dt"].max()
                worst = "dt" if on_finer > changes["dx"].max() / 3 else "dx"
            reference, cost = self._reference(changes), self._cost(finer[worst])
            if (
                change > _UNPREDICTABLE
                and spoils_at(worst)[0] > 1
                and ("dx" not in suspects or cost > self.budget)
            ):
                reference.predictable_until = self._chaos(s, list(changes))
            is_good = changes[worst].max() <= goal or (
                cost > _CHEAP_COST and reference.uncertainty < 4 * goal
            )
            if (is_last and (is_good or cost > self.budget)) or reference.predictable_until:
                best = reference.run.settings
                self.settings = s if best.dt < s.dt else best
                return reference
            self.settings = finer[worst] if cost <= self.budget else finer["dt"]

    def _reference(self, changes: dict[str, np.ndarray]) -> Reference:
        """The run that removes the most of what is left. A solver may be of first order only."""
        finer = self._finer(self.settings)
        name = max((n for n in changes if finer[n] in self._runs), key=lambda n: changes[n].max())
        left = 1 if self.lab.solver else 1 / 3 if name == "dt" else 1 / 2
        return Reference(self.run(finer[name]), changes | {name: changes[name] * left})
