"""What `nisweep.check` found, as data and in plain words."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from nisweep.advice.result import finite
from nisweep.advice.text import paragraphs, percent
from nisweep.checks.survey import Survey


@dataclass(frozen=True)
class Finding:
    """`place` has one coordinate for each axis; it and `wavenumber` are None if there is none."""

    fault: str
    onset: float
    place: list[float] | None
    wavenumber: float | None
    evidence: str
    remedy: str

    def __str__(self) -> str:
        where = [f"from t = {self.onset:.4g}"]
        where += [f"{name} = {x:.3g}" for name, x in zip("xy", self.place or [], strict=False)]
        where += [] if self.wavenumber is None else [f"k = {self.wavenumber:.4g}"]
        return f"{self.fault} ({', '.join(where)}): {self.evidence}. {self.remedy}"


@dataclass(frozen=True)
class Check:
    """docs/check.md explains each field. They read as attributes or by name."""

    faults: list[str]
    findings: list[Finding]
    tolerance: float
    not_judged: list[str]
    notes: list[str]
    survey: Survey = field(repr=False)
    error: float | None = None
    fitted: dict[str, float] | None = None
    at_resonances: bool | None = None
    recommended: dict[str, Any] | None = None

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` accepts."""
        values = {one.name: self[one.name] for one in fields(self) if one.name != "survey"}
        return dict(finite(values | {"findings": list(map(asdict, self.findings))}))

    def __str__(self) -> str:
        error = (
            f"Its error is {percent(self.error or 0)}; the tolerance is {percent(self.tolerance)}."
        )
        if self.faults:
            verdict = f"Do not trust this run: {', '.join(self.faults)}. " + error * (
                self.error is not None
            )
        elif self.error is None:
            verdict = (
                "No fault shows in the data. That is no proof of accuracy, which was not judged."
            )
        else:
            verdict = f"This run can be trusted: no fault. {error}"
        use = self.faults and self.recommended
        if use:
            verdict += (
                " With the stated equation, use dt = {dt:.7g}, N = {N} and L = {L:.7g} "
                "({dispersion}, {splitting}).".format(**use)
            )
        unjudged = "Not judged: " + "; ".join(self.not_judged) + "." if self.not_judged else ""
        return paragraphs(verdict.strip(), " ".join(self.notes), *map(str, self.findings), unjudged)
