"""Holds the result of checking one run, and puts it in words."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from nisweep.advice.result import finite
from nisweep.advice.text import settings
from nisweep.convergence.finding import MEASURED, Finding
from nisweep.convergence.reference import GOAL
from nisweep.wording import paragraphs, percent


@dataclass(frozen=True)
class Judgement:
    """What the results of `check` and `check_convergence` share.

    The fields can be read as attributes or by name. `evidence` holds what the figure draws.
    """

    findings: list[Finding]
    tolerance: float
    not_judged: list[str]
    notes: list[str]
    evidence: Any = field(repr=False)
    next_step: str = ""
    estimated: dict[str, Any] | None = None
    passed: bool = False
    reason: str | None = None
    faults: list[str] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "faults", [finding.fault for finding in self.findings])

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values that `json.dumps` accepts."""
        values = {one.name: self[one.name] for one in fields(self) if one.name != "evidence"}
        return dict(finite(values | {"findings": list(map(asdict, self.findings))}))

    def named(self, measured: bool) -> str:
        """Return the names of the measured faults, or of the suspected ones."""
        return ", ".join(f.fault for f in self.findings if (f.basis == MEASURED) == measured)

    def in_words(self, verdict: str, *more: str) -> str:
        """Return the report: the verdict, the next step, any `more`, the findings and notes."""
        unjudged = "Not judged: " + "; ".join(self.not_judged) + "." if self.not_judged else ""
        rest = paragraphs(*map(str, self.findings), " ".join(self.notes), unjudged)
        return "\n\n".join(filter(None, [f"{verdict}\n{self.next_step}".strip(), *more, rest]))


@dataclass(frozen=True)
class Check(Judgement):
    """The result of `check`, whose fields docs/check.md explains."""

    error: float | None = None
    fitted: dict[str, float] | None = None
    at_resonances: bool | None = None
    recommended: dict[str, Any] | None = None

    def _error_in_words(self) -> str:
        if self.error is None:
            return ""
        least = 2 * GOAL * self.tolerance  # the reference solution is no better than this
        amount = percent(self.error) if self.error > least / 2 else f"below {percent(least)}"
        return f" Its error is {amount}; the tolerance is {percent(self.tolerance)}."

    def _verdict(self) -> str:
        if self.evidence.blown_up is not None:
            return f"Do not trust this run: {self.reason}."
        measured, suspected = self.named(True), self.named(False)
        details = self._error_in_words()
        if self.reason:
            details = f" It has not passed: {self.reason}.{details}"
        if measured or (self.error or 0) > self.tolerance:
            causes = "; ".join(filter(None, [measured, suspected and f"{suspected} is suspected"]))
            return f"Do not trust this run: {causes or 'it is not the stated solution'}.{details}"
        if suspected:
            return f"One run cannot prove a fault, but this one suggests: {suspected}.{details}"
        if self.reason:
            return f"No fault shows in the data, but that is no proof of accuracy.{details}"
        if self.error is None:
            return "No fault shows in the data. That is no proof of accuracy, which was not judged."
        return f"This run can be trusted: no fault.{details}"

    def __str__(self) -> str:
        return self.in_words(self._verdict())


def next_step(check: Check, command: str) -> str:
    """Return a sentence that says what to do next. `command` compares this run with another."""
    if not check.faults and check.error is not None and check.error <= check.tolerance:
        return ""
    if check.recommended or check.estimated:
        return f"With the stated equation, {settings(vars(check))}."
    if measured := [finding for finding in check.findings if finding.basis == MEASURED]:
        return measured[0].remedy
    others = {"coarse-grid": "twice the points", "small-domain": "twice the domain"}
    then = "".join(
        f"; if that changes little, with {others[f]}" for f in check.faults if f in others
    )
    return f"To decide, run it again with half the step{then}. Then: {command}"
