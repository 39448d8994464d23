"""The findings that need the equation: the error, whose fault it is, and the step to use."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from nisweep.advice.stability import Stability
from nisweep.advice.study import Study
from nisweep.advice.text import percent
from nisweep.checks.data_alone import REMEDIES, candidate_lines, place_of, resonance
from nisweep.checks.fit import fitting_factors
from nisweep.checks.result import Finding
from nisweep.checks.survey import Survey
from nisweep.convergence.lab import Lab, Run
from nisweep.convergence.reference import Ladder
from nisweep.convergence.shares import FAULTS, accuracy_faults, spatial_shares, without_step_error
from nisweep.measure.resonance import along_k, spurious

_COMPARED = 60  # snapshots


class Comparison:
    """`findings` starts as those from the data alone, by fault. `stated` are the user's keys."""

    def __init__(
        self, survey: Survey, lab: Lab, stated: set[str], tolerance: float, findings: list[Finding]
    ) -> None:
        self.survey, self.lab, self.stated, self.tolerance = survey, lab, stated, tolerance
        self.findings = {finding.fault: finding for finding in findings}
        self.results: dict[str, Any] = {}
        self.not_judged: list[str] = []
        self.ladder = Ladder(lab)
        self.reference = self.ladder.converge(tolerance / 12)

    def _data(self, rows: int) -> Run:
        survey, most = self.survey, min(_COMPARED, 2 * self.lab.samples)
        chosen = np.unique(np.linspace(0, rows - 1, most).astype(int))
        fields = np.array([survey.field(row) for row in chosen])
        fields = np.sqrt(fields) if survey.is_intensity else fields
        return Run(self.lab.own, survey.grid, survey.t[chosen] - survey.t[0], fields)

    def _choose_scheme(self, data: Run) -> Run:
        """Of those not ruled out, the one nearest the data. Returns its limit for small steps."""
        lab, p = self.lab, self.lab.p
        dispersions = [p.dispersion] + ["crank-nicolson"] * (
            "dispersion" not in self.stated and not (p.beta3 or p.beta4)
        )
        limits = {
            d: without_step_error(self.ladder, replace(lab.own, dispersion=d)) for d in dispersions
        }
        misses = {d: lab.errors(data, run).max() for d, run in limits.items()}
        dispersion = min(misses, key=lambda d: misses[d] * (1 if d == p.dispersion else 2))
        lab.own = replace(lab.own, dispersion=dispersion)
        if self.stated & {"C", "dt"}:
            splittings = [p.splitting] + ["lie"] * ("splitting" not in self.stated)
            early = replace(data, t=data.t[:4], fields=data.fields[:4])
            steps = max(1, round(early.t[-1] / lab.own.dt))

            def miss(scheme: tuple[str, str]) -> float:
                run = lab.run(
                    replace(lab.own, dispersion=scheme[0], splitting=scheme[1]),
                    steps=steps,
                    samples=1,
                )
                return lab.errors(replace(early, t=run.t[-1:], fields=early.fields[-1:]), run).max()

            dispersion, splitting = min(product(dispersions, splittings), key=miss)
            lab.own = replace(lab.own, dispersion=dispersion, splitting=splitting)
        return limits[dispersion]

    def _wrong_equation(self, data: Run, errors: np.ndarray) -> bool:
        """Fitted where the data has clearly left the solution, but has not yet forgotten it."""
        lab, row = (
            self.lab,
            int(np.argmax(errors >= min(errors.max(), max(0.1, 5 * self.tolerance)))),
        )
        s = replace(
            self.reference.run.settings, shape=lab.own.shape, widths=lab.own.widths, ideal=False
        )
        factors = (
            None
            if self.survey.is_positive
            else fitting_factors(lab.scheme(s), lab.p.engine, data.t[row], data.fields[row])
        )
        if not factors:
            return False
        if "beta" in factors and "beta2" in self.stated:
            factors["beta2"] = factors.pop("beta")
        numbers = {
            n: getattr(lab.p, n) * f
            for n, f in factors.items()
            if n not in ("potential", "nonlinearity")
        }
        self.results["fitted"] = {
            f"{name}_factor": f for name, f in factors.items() if name not in numbers
        } | numbers
        terms = (
            f"{f:.3g} times the stated {n}" + (f" ({numbers[n]:.4g})" if n in numbers else "")
            for n, f in factors.items()
        )
        onset = self.survey.t[0] + data.t[np.argmax(errors > self.tolerance)]
        evidence = f"the data solves the equation with {' and '.join(terms)}"
        remedy = "Compare your code's signs and factors with the equation that you meant."
        self.findings = {f: v for f, v in self.findings.items() if f in ("unstable", "norm-drift")}
        self.findings["wrong-equation"] = Finding(
            "wrong-equation", onset, None, None, evidence, remedy
        )
        return True

    def _name(self, fault: str, data: Run, errors: np.ndarray, share: float) -> None:
        row, grid = int(np.argmax(errors > self.tolerance)), self.survey.grid
        own = without_step_error(self.ladder, self.lab.own)
        truth = self.lab.fields_of(own, data.t[row : row + 1])[0]
        u = data.fields[row]
        wrong = u - truth * np.exp(1j * np.angle(np.vdot(truth, u))) if fault == "large-step" else u
        k = (
            float(grid.k_abs.flat[np.argmax(grid.spectrum(wrong))])
            if fault == "large-step"
            else None
        )
        if fault == "small-domain":
            wrong = np.abs(u) * self.lab.grids.rim(grid, 0.03)
        evidence = f"this alone costs {percent(share)}"
        if fault == "large-step":
            evidence = (
                f"the data is {percent(share)} off on its own grid, and no other equation fits"
            )
        onset = self.survey.t[0] + data.t[row]
        self.findings.setdefault(
            fault, Finding(fault, onset, place_of(self.survey, wrong), k, evidence, REMEDIES[fault])
        )

    def judge(self, clean_rows: int) -> None:
        survey, lab, tolerance, reference = self.survey, self.lab, self.tolerance, self.reference
        known = reference.run.t[
            np.maximum.accumulate(sum(reference.doubts.values())) < tolerance
        ].max(initial=0)
        rows = int(np.searchsorted(survey.t - survey.t[0], known * (1 + 1e-9), side="right"))
        if rows < survey.t.size:
            why = (
                "the solution is chaotic"
                if reference.predictable_until
                else "no affordable run converges"
            )
            self.not_judged.append(f"accuracy after t = {survey.t[0] + known:.4g}, since {why}")
        if rows < 2:
            return
        data = self._data(rows)
        errors = lab.errors(data, reference.run)
        if rows == survey.t.size or errors.max() > tolerance:
            self.results["error"] = float(errors.max())
        if clean_rows < rows:  # what an instability does is not to be blamed on anything else
            data = self._data(max(clean_rows, 2))
            errors = lab.errors(data, reference.run)
        own = self._choose_scheme(data)
        if rows < survey.t.size and errors.max() <= tolerance:
            return
        in_time = lab.errors(data, own)
        if in_time.max() > tolerance and self._wrong_equation(data, in_time):
            return
        shares = spatial_shares(self.ladder, lab.own, data.t[-1])
        shares["dt"] = 0 if self.findings.keys() & {"norm-drift", "unstable"} else in_time.max()
        faults = accuracy_faults(
            errors.max() if shares["dt"] else sum(shares.values()), shares, tolerance
        )
        for name, fault in FAULTS.items():
            if fault in faults:
                self._name(fault, data, errors, shares[name])
            elif rows == survey.t.size:
                self.findings.pop(fault, None)
        self._judge_lines(own)

    def _judge_lines(self, own: Run) -> None:
        """The converged spectrum finds lines that have no partner, and excuses physical ones."""
        survey, equation = self.survey, self.lab.grids.own.equation
        seen = self.findings.pop("resonance", None)
        if self.findings.keys() & {"unstable", "coarse-grid"}:
            return
        true = along_k(own.grid, own.grid.spectrum(own.fields).max(axis=0))[1]
        lines = candidate_lines(survey) if survey.wave_grid == survey.grid else []
        if seen and equation.is_quadratic and equation.is_uniform:  # no term of it makes lines
            self.findings["resonance"] = seen
        elif lines := spurious(lines, survey.k, np.maximum(true, survey.first_level)):
            self.findings["resonance"] = resonance(survey, lines)

    def advise(self) -> None:
        lab, state = self.lab, self.lab.grids.own
        if (found := self.findings.get("resonance")) and found.wavenumber:
            # The pulse's own frequency shifts each line a little, and the grid rounds it.
            k = found.wavenumber + np.array([0, state.grid.k[1]])
            turns, next_turns = state.equation.frequency(k) * lab.own.dt / (2 * np.pi)
            slack = abs(next_turns - turns) + 0.03 + state.natural_rate * lab.own.dt / np.pi
            fits = self.results["at_resonances"] = bool(
                abs(turns) > 0.5 and abs(turns - round(turns)) < slack
            )
            where = f", and lies at {'a' if fits else 'no'} resonance of dt = {lab.own.dt:.4g}"
            self.findings["resonance"] = replace(found, evidence=found.evidence + where)
        study = Study(lab, Stability(lab, 10), self.tolerance, names_step=False)
        study.judge_accuracy(self.ladder)
        study.recommend(also_fastest=False)
        if recommended := study.found.get("recommended"):
            scheme = {"dispersion": lab.own.dispersion, "splitting": lab.own.splitting}
            self.results["recommended"] = recommended | scheme
        else:
            self.not_judged.append("the step to use, for which `nisweep advise` gives the reason")
