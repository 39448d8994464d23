import numpy as np
import pytest

from nisweep.paper.claim import Claim, at_least, at_most


def claim(value, test="equals"):
    return Claim("id", "statement", 1.04, 0.01, "reason", lambda: value, test, "why")


@pytest.mark.parametrize(
    ("made", "verdict"),
    [
        (claim(1.05), "reproduced"),
        (claim(1.051), "differs"),
        (claim(np.nan), "differs"),
        (claim([0.9, 1.0, 1.1], "over seeds"), "reproduced"),
        (claim([0.9, 0.91, 0.92], "over seeds"), "differs"),
        (claim([1.04, np.nan], "over seeds"), "differs"),
        (at_least("id", "", 1, lambda: 2), "reproduced"),
        (at_least("id", "", 1, lambda: 0.99), "differs"),
        (at_most("id", "", 1, lambda: 1.01), "differs"),
    ],
)
def test_verdicts(made, verdict):
    assert made.judge()["verdict"] == verdict


def test_an_undecidable_claim_shows_no_value():
    row = claim(2).judge(decidable=False)
    assert (row["verdict"], row["finding"]) == ("not run", "")
    assert np.isnan(row["computed"])
