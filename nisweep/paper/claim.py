"""A statement of the paper as a number, and the rule that judges it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Test = Literal["equals", "at least", "at most", "over seeds"]

BOUND = "a bound taken from the statement"
DIGITS = "half a unit of the last printed digit"


@dataclass(frozen=True)
class Claim:
    """`compute` is called only when the sweeps behind it ran in full.

    For the test "over seeds" it returns one value for each seed. The paper shows one noise
    realisation, so its value must lie within `tolerance` plus two standard deviations of their
    mean. `finding` explains a difference, and is shown only if there is one.
    """

    id: str
    statement: str
    paper: float
    tolerance: float
    reason: str
    compute: Callable[..., Any]
    test: Test = "equals"
    finding: str = ""

    def judge(self, decidable: bool = True) -> dict[str, Any]:
        computed, tolerance, verdict = np.nan, self.tolerance, "not run"
        if decidable:
            values = np.asarray(self.compute(), float)
            if self.test == "over seeds":
                computed, tolerance = values.mean(), tolerance + 2 * values.std(ddof=1)
            else:
                computed = values.item()
            excess = {"at least": self.paper - computed, "at most": computed - self.paper}.get(
                self.test, abs(computed - self.paper)
            )
            # The slack is for decimals such as 1.05 - 1.04, which are inexact in binary.
            verdict = "reproduced" if excess <= tolerance * (1 + 1e-9) else "differs"
        spread = ", plus two standard deviations over seeds" * (self.test == "over seeds")
        return {
            "id": self.id,
            "statement": self.statement,
            "paper": self.paper,
            "computed": computed,
            "tolerance": tolerance,
            "test": self.test,
            "verdict": verdict,
            "reason": self.reason + spread,
            "finding": self.finding if verdict == "differs" else "",
        }


def at_least(id: str, statement: str, bound: float, compute: Any, finding: str = "") -> Claim:
    return Claim(id, statement, bound, 0, BOUND, compute, "at least", finding)


def at_most(id: str, statement: str, bound: float, compute: Any, finding: str = "") -> Claim:
    return Claim(id, statement, bound, 0, BOUND, compute, "at most", finding)
