"""What an experiment showed, or a pattern suggests."""

from dataclasses import dataclass

from nisweep.wording import number

MEASURED, SUSPECTED = "measured", "suspected"
FAULTS = {"dt": "large-step", "dx": "coarse-grid", "domain": "small-domain"}
REFINING = {"dt": "a smaller step", "dx": "a finer grid", "domain": "a wider domain"}
REMEDIES = {
    "unstable": "Take a step below the threshold; a finer grid makes it worse.",
    "resonance": "Take a smaller step: the lines move outward and fade.",
    "large-step": "Take a smaller step, or a splitting of higher order.",
    "coarse-grid": "Take a larger N.",
    "small-domain": "Take a larger L at the same spacing, or absorb what reaches the ends.",
    "norm-drift": "Look for a bug, or state the loss.",
    "wrong-equation": "Compare your code's signs and factors with the equation that you meant.",
}


@dataclass(frozen=True)
class Finding:
    """A fault, with its evidence. It is `measured` if changing that one thing moved the answer.

    `place` has one coordinate for each axis; it and `wavenumber` are None if there is none.
    """

    fault: str
    onset: float
    place: list[float] | None
    wavenumber: float | None
    evidence: str
    remedy: str
    basis: str = MEASURED

    @classmethod
    def of(
        cls,
        fault: str,
        onset: float,
        evidence: str,
        basis: str = MEASURED,
        place: list[float] | None = None,
        wavenumber: float | None = None,
    ) -> "Finding":
        """Return a finding with the fault's usual remedy."""
        return cls(fault, float(onset), place, wavenumber, evidence, REMEDIES[fault], basis)

    def __str__(self) -> str:
        where = [self.basis, f"from t = {number(self.onset, 4)}"]
        where += [f"{name} = {number(x)}" for name, x in zip("xyz", self.place or [], strict=False)]
        where += [] if self.wavenumber is None else [f"k = {number(self.wavenumber, 4)}"]
        return f"{self.fault} ({', '.join(where)}): {self.evidence}. {self.remedy}"
