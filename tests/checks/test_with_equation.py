"""What the equation adds to a check."""

import numpy as np
import pytest
from plain import Problem, snapshots

import nisweep

approx = pytest.approx
EQUATION, PULSE = {"beta": -0.5, "gamma": 1}, Problem(-0.5, 1, "1.3*sech(x)")


@pytest.mark.parametrize("splitting", ["lie", "strang"])
@pytest.mark.parametrize("dispersion", ["spectral", "crank-nicolson"])
def test_the_scheme_that_replays_the_data_is_advised_on(dispersion, splitting):
    used = {"dispersion": dispersion, "splitting": splitting}
    data = snapshots(PULSE, 256, 32, 0.025, 1, **used)
    found = nisweep.check(**data, **EQUATION, dt=0.025).recommended
    assert {name: found[name] for name in used} == used
    named = {"dispersion": "spectral", "splitting": "yoshida"}
    found = nisweep.check(**data, **EQUATION, dt=0.025, **named).recommended
    assert {name: found[name] for name in named} == named


def test_a_small_domain_is_placed_at_its_ends():
    data = snapshots(Problem(-0.5, 0, "exp(-x^2/2)"), 64, 16, 0.05, 3)
    (found,) = nisweep.check(**data, beta=-0.5, gamma=0, tolerance=0.015).findings
    assert (found.fault, abs(found.place[0])) == ("small-domain", approx(8, abs=0.6))


def test_what_an_instability_does_is_not_blamed_on_anything_else():
    k, dt = 12, np.pi / 145
    data = snapshots(Problem(1, 1, "1"), 32, 2 * np.pi, dt, 30, noise=1e-10)
    result = nisweep.check(**data, beta=1, gamma=1)
    assert (result.faults, result.findings[0].wavenumber) == (["unstable"], approx(k))
    assert result.error > 0.02


def test_a_chaotic_run_is_judged_while_it_can_be():
    data = snapshots(Problem(-1, 2, "1 + 1e-14*cos(x)"), 64, 4 * np.pi, 0.005, 40)
    result = nisweep.check(**data | {"t": data["t"] + 100}, beta=-1, gamma=2, dt=0.005)
    assert (result.error, result.recommended, result.faults) == (None, None, [])
    late, step = result.not_judged
    assert late.endswith("since the solution is chaotic")
    assert 108 < float(late.split()[4].rstrip(",")) < 120
    assert step.startswith("the step to use, since")


def test_a_wrong_equation_in_the_user_s_own_names():
    data = snapshots(Problem(-1, -1, "1.3*sech(x)"), 128, 32, 0.005, 1)
    result = nisweep.check(**data | {"t": data["t"] + 5}, beta2=-1, nonlinearity="I")
    assert result.fitted == {"beta2": -2, "nonlinearity_factor": -1}
    (found,) = result.findings
    assert found.onset == approx(5.025)
    assert "2 times the stated beta2 (-2) and -1 times the stated nonlinearity" in found.evidence


def test_formulas_follow_the_data_s_own_positions_in_two_dimensions():
    """The ground state of a trap, far from the middle of the grid."""
    x, y, t = np.arange(-16, 16)[:, None] / 2 + 1, np.arange(-12, 16) / 2, np.arange(4) / 4
    u = np.exp(-(x**2 + y**2) / 2 - 1j * t[:, None, None])
    trap = {"beta": -0.5, "gamma": 0, "compare": "field"}
    for potential in ("-r^2/2", "-(x^2 + y^2)/2"):
        assert nisweep.check(u, x=x[:, 0], y=y, t=t, **trap, potential=potential).error < 1e-4
    bare = nisweep.check(u, L=16, Ly=14).evidence
    assert (*bare.grid.lengths, nisweep.check(u, L=3).evidence.grid.lengths[1]) == (16, 14, 3)
    assert [d[0].sum() for d in bare.densities] == approx([4 * np.pi] * 2)
    assert [np.argmax(d[0]) for d in bare.densities] == [14, 12]


def test_a_constant_phase_hides_neither_a_coefficient_nor_an_error_s_place():
    data = snapshots(Problem(-0.5, 1.37, "1.3*sech(x)"), 128, 32, 0.005, 1)
    rotated = data | {"u": data["u"] * np.exp(2j * data["t"][:, None])}
    assert nisweep.check(**rotated, **EQUATION).fitted == approx({"gamma": 1.37}, rel=1e-3)
    x, t = data["x"], data["t"][:, None]
    u = np.exp(2j * t) * (1 / np.cosh(x) + 0.05 * (t > 0.5) * np.exp(2j * x - (x + 9) ** 2))
    (found,) = nisweep.check(**data | {"u": u}, **EQUATION).findings
    assert (found.fault, *found.place) == ("large-step", approx(-9, abs=0.05))
