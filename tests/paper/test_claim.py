import numpy as np
import pytest

from nisweep.paper.claim import DIGITS, Claim, at_least, at_most, count_statements, headline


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
        (claim([1.15, 1.2, 1.25], "over seeds"), "differs"),
        (claim([1.09, 1.14, 1.19], "over seeds"), "reproduced"),
        (claim([1.035, 1.045], "over digits"), "reproduced"),
        (claim([0.5, 1.035], "over digits"), "sensitive"),
        (claim([0.5, 1.02], "over digits"), "differs"),
        (claim([1.04, np.nan], "over seeds"), "differs"),
        (at_least("id", "", 1, lambda: 2), "reproduced"),
        (at_least("id", "", 1, lambda: 0.99), "differs"),
        (at_least("id", "", 1, lambda: [0.99, 2]), "sensitive"),
        (at_most("id", "", 1, lambda: 1.01), "differs"),
    ],
)
def test_verdicts(made, verdict):
    assert made.judge()["verdict"] == verdict


def test_an_undecidable_claim_shows_no_value():
    row = claim(2).judge(decidable=False)
    assert (row["verdict"], row["finding"]) == ("not run", "")
    assert np.isnan(row["computed"])


def test_a_table_is_one_statement_and_a_last_digit_is_told_from_substance():
    def cell(name, value, group=""):
        return Claim(name, "", 0.144, 0.0005, DIGITS, lambda: value, group=group).judge()

    rows = [
        cell("a", 0.144, "table"),
        cell("b", 0.1426, "table"),
        cell("c", 0.1424),
        cell("d", 0.144),
    ]
    assert [row["outcome"] for row in rows] == ["reproduced", "last digit", "differs", "reproduced"]
    assert claim(1.051).judge()["outcome"] == "differs"
    assert list(count_statements(rows).values()) == [1, 0, 0, 1, 1]
    assert headline(rows).startswith(
        "Of 3 statements of the paper, 1 are reproduced, 1 differ in a"
    )
