import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nisweep
from nisweep.theory.moving import MovingSoliton

SOLITON = MovingSoliton(A=1.2, beta=0.8, S=1.5, L=30, dx=0.04, C=1)


def integrated_half_trace(mu, profile):
    """The paper's complex system, by a general ODE solver."""

    def slope(z, flat):
        coupling = mu * np.eye(2) + profile(z) * np.array([[2, 1], [1, 2]])
        return (np.diag([1, -1]) @ coupling @ flat.reshape(2, 2) / (1j * SOLITON.S)).ravel()

    start = np.eye(2, dtype=complex).ravel()
    end = solve_ivp(slope, (-15, 15), start, "DOP853", rtol=1e-10, atol=1e-10, max_step=0.5).y[
        :, -1
    ]
    return (end[0] + end[3]).real / 2


@pytest.mark.parametrize("mu", [-4, -0.3, 0.7, 3])
def test_half_traces(mu):
    ell, Q = SOLITON.box()
    true = integrated_half_trace(mu, lambda z: 2 * 1.2**2 / np.cosh(z / SOLITON.width) ** 2)
    box = integrated_half_trace(mu, lambda z: Q * (abs(z) < ell / 2))
    assert SOLITON.true_half_trace(np.array([mu]))[0] == pytest.approx(true, abs=1e-4)
    assert SOLITON.box_half_trace(np.array([mu]))[0] == pytest.approx(box, abs=1e-6)


def long_linear_stage(**values):
    """Many pairs of waves grow almost equally fast, and less noise gives the best time to win."""
    return nisweep.simulate(**values, t_end=12000, noise=1e-13, stop_amplification=1e10)


@pytest.mark.parametrize(
    "values",
    [{"S": 1.885, "C": C} for C in (0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.25, 1.3, 1.4, 1.5)]
    + [{"S": -1.885, "C": 1}, {"S": 1.5, "C": 1, "beta": 0.7, "gamma": -1, "A": 1.2}],
)
def test_true_profile_within_five_percent_of_simulation(values):
    run = long_linear_stage(**values)
    theory = nisweep.modes(**values)
    assert theory.growth_rate.item() == pytest.approx(run.growth_rate.item(), rel=0.05)
    assert theory.peak_wavenumber.item() == pytest.approx(run.peak_wavenumber.item(), rel=0.05)


def test_error_on_a_riser_of_the_staircase_decreases_as_dx_squared():
    def error(N):
        values = {"S": 1.885, "C": 1.028, "N": N}
        return long_linear_stage(**values).growth_rate - nisweep.modes(**values).growth_rate

    assert error(1024) > 2.5 * error(2048) > 0


def test_the_magnus_method_for_a_tall_soliton():
    """Lengths and times scale, so R is the same for five times the height."""
    mu = np.array([-4, 0.7, 30])
    tall = MovingSoliton(A=6, beta=0.8, S=7.5, L=6, dx=0.04, C=1)
    assert tall.true_half_trace(25 * mu) == pytest.approx(SOLITON.true_half_trace(mu), abs=1e-10)
