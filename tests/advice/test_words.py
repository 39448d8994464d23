"""What the advice says, for results that are made up here."""

from dataclasses import replace

import numpy as np
import pytest

from nisweep.advice.result import Advice, Instability
from nisweep.advice.text import percent

ASKED = Advice(0.5, 64, 20.0, 10.0, "spectral", "lie", [], 0.01, "shape", 1e-10, 10, 0.05, [1, 2])
MODE = Instability(0.5, 2.56, 0.123, 7.0, 1.5, 9.0, localised=True)
USE = {"dt": 0.1, "N": 128, "L": 20.0, "error": 0.005}
FASTEST = USE | {"dt": 0.25, "dispersion": "spectral", "splitting": "yoshida"}


def said(**found):
    return " ".join(str(replace(ASKED, **found)).split())


@pytest.mark.parametrize(
    ("share", "text"),
    [
        (9e-5, "9e-05"),
        (1.234e-4, "0.012%"),
        (0.987, "99%"),
        (1.234, "123%"),
        (8.8, "880%"),
        (9.4, "9"),
        (np.inf, "unbounded"),
    ],
)
def test_percent(share, text):
    assert percent(share) == text


@pytest.mark.parametrize(
    ("found", "opening"),
    [
        ({}, "Not known whether this run can be trusted. Judged"),
        ({"stopped": "so"}, "Not known whether this run can be trusted. The advice is incomplete"),
        (
            {"faults": ["unstable", "resonance"]},
            "Do not trust this run: unstable, resonance. Judged",
        ),
        (
            {"faults": ["large-step"], "error": 0.3},
            "Do not trust this run: large-step. Its error is 30%; the tolerance is 1%. Judged",
        ),
        ({"faults": ["coarse-grid"], "dt": None}, "No step will do on your grid: coarse-grid."),
        ({"faults": [], "dt": None}, "Your grid will do for a tolerance of 1%. You named no step."),
        ({"faults": [], "error": 0.002}, "This run can be trusted: no fault. Its error is 0.2%;"),
        ({"faults": [], "error": 0.002, "grid_judged": False}, "Only the step was judged"),
        ({"collapse_time": 0.2}, "The field collapses at about t = 0.2."),
        (
            {"predictable_until": 4, "accurate_until": 2, "verdict": "unstable"},
            "The solution is chaotic: no run can predict it beyond t = 4. Yours is within 1% until "
            "t = 2. Your step is also unstable. Judged",
        ),
        (
            {"predictable_until": 4, "dt": None},
            "The solution is chaotic: no run can predict it beyond t = 4. Judged",
        ),
    ],
)
def test_the_verdict_comes_first(found, opening):
    assert said(**found).startswith(opening)


def test_the_table():
    found = {"faults": ["large-step"], "error": 0.3, "recommended": USE}
    table = str(replace(ASKED, **found, fastest=FASTEST | {"speedup": 1.5})).split("\n\n")[1]
    assert table.splitlines() == [
        "           dt    steps  N    L   error",
        "  yours    0.5   20     64   20  30%",
        "  use      0.1   100    128  20  0.5%",
        "  fastest  0.25  40     128  20  0.5%   spectral, yoshida; about 1.5 times as fast",
    ]
    assert "fastest" not in said(**found, fastest=FASTEST | {"speedup": 1.0})
    assert said(fastest=FASTEST | {"speedup": None}).endswith("0.5% spectral, yoshida")
    assert "would do 0.1 100 128 × 32 20 × 5 " in said(
        faults=[], recommended=USE | {"Ny": 32, "Ly": 5}
    )
    assert "yours 0.5 20 64 × 32 20 × 5 -" in said(Ny=32, Ly=5)
    assert "yours - - 64 20 - use 0.1" in said(faults=[], dt=None, recommended=USE)


@pytest.mark.parametrize(
    ("found", "sentence"),
    [
        ({}, "Judged: the spectral scheme with Lie splitting. dt steps"),
        ({"defaults": ["splitting"]}, "You gave no `splitting`, so that is nisweep's default. dt"),
        ({"dispersion": None, "solver_calls": 7}, "Judged: your own solver, in 7 calls."),
        (
            {"error_shares": {"dt": 0.1, "domain": 0.02}, "reference_error": 0.001},
            "Each alone costs: the step 10%, the domain 2%. An error is the largest relative L2 "
            "distance of u, up to a constant phase, from a solution converged to 0.1%.",
        ),
        ({"error_shares": {"dt": 0.1}}, "converged to 0."),
        (
            {"instability": MODE},
            "error grows at the rate 0.123, near |x| = 1.5, at |k| = 9. Starting from noise of "
            "1e-10, the damage shows at about t = 7, within your run.",
        ),
        (
            {"instability": replace(MODE, damage_time=11, localised=False), "noise": 0},
            "across the domain, at |k| = 9. Starting from round-off, the damage shows at about "
            "t = 11, after the end of your run.",
        ),
        ({"instability": replace(MODE, growth_rate=np.nan)}, "NaN or overflows, by t = 7."),
        ({"verdict": "stable"}, "Your step dt = 0.5 is stable up to t = 10."),
        (
            {"lines": [{"wavenumber": 3, "level": 0.001, "excess": 80}, {}]},
            "2 spurious spectral lines, which do not grow. The strongest, at k = 3, is 0.001 of "
            "the peak and 80 times",
        ),
        ({"limit_found": True}, "No stable step was found"),
        ({"limit_found": False, "dt_safe": 1}, "no limit: error grows less than 10-fold by t = 10"),
    ],
)
def test_the_reasons(found, sentence):
    assert sentence in said(**found)


def test_the_limit_of_stability_is_not_offered_as_accurate():
    limit = {"limit_found": True, "dt_safe": 0.38, "dt_limit": 0.4}
    text = said(**limit, dt_bound=0.3, first_instability=MODE)
    assert "your grid stability alone, which is not accuracy, ends at dt = 0.4" in text
    assert text.endswith(
        "confirmed by 2 new seeds, that is 0.38. Theory allows no growth below 0.3. The first "
        "instability lives near |x| = 1.5, at |k| = 9."
    )
    unknown = replace(MODE, peak_wavenumber=np.nan)
    assert said(**limit, dt_bound=np.inf, first_instability=unknown).endswith("that is 0.38.")
    beyond = [said(**limit, recommended=USE | {"dt": dt}) for dt in (0.4, 0.5)]
    assert ["The recommended settings were themselves run" in t for t in beyond] == [False, True]
