import json

import numpy as np
import pytest
from helpers import LATTICE

import nisweep


def test_standing_soliton():
    advice = nisweep.advise(t_end=1000, C=1.05)
    assert 0.8 < advice.C_safe < advice.C_limit < 1.02
    assert advice.C_bound == pytest.approx(1, rel=1e-6)
    assert advice.gain == pytest.approx(advice.dt_safe * np.pi * (1024 / 40) ** 2)
    assert advice.verdict == "unstable"
    found, theory = advice.instability, nisweep.modes(C=1.05)
    assert found.growth_rate == pytest.approx(theory.growth_rate.item(), rel=0.03)
    assert found.peak_position == pytest.approx(theory.peak_position.item(), abs=0.1)
    moved = [abs(nisweep.simulate(C=1.05, t_end=f * found.damage_time).drift) for f in (0.8, 1.2)]
    assert moved[0] < 0.01 < moved[1]
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False))["dt_safe"] == advice["dt_safe"]
    assert f"Use dt = {advice.dt_safe}" in str(advice)


def test_the_lattice_s_first_window_is_not_missed():
    advice = nisweep.advise(**LATTICE, t_end=1000)
    assert 0.8 < advice.C_safe < advice.C_limit < 1.04
    assert advice.first_instability.peak_position == pytest.approx(1.5 * np.pi, abs=0.2)
    assert "verdict" not in advice.to_dict()


@pytest.mark.parametrize("initial", ["2*sech(x)", 2 / np.cosh(np.arange(-256, 256) * 40 / 512)])
def test_under_resolved(initial):
    advice = nisweep.advise(initial=initial, N=512, C=0.05, t_end=10)
    assert (advice.verdict, advice.N_suggested) == ("under-resolved", 2048)
    assert "N = 2048 would do" in str(advice)


@pytest.mark.parametrize(
    "problem",
    [{"initial": "plane-wave"}, {"initial": "stationary", "omega": 0, "potential": "-x^2/2"}],
)
def test_no_false_alarm(problem):
    advice = nisweep.advise(**problem, N=512, C=0.2, t_end=100)
    assert advice.verdict == "stable"
    assert advice.C_safe > 0.2


def test_no_limit_is_said_plainly():
    advice = nisweep.advise(gamma=0, initial="exp(-x^2)", N=256, t_end=20)
    assert not advice.limit_found
    assert "found no limit" in str(advice)


def test_spectral_resonances_and_step_halving():
    problem = {"dispersion": "spectral", "splitting": "strang", "N": 256, "L": 30, "t_end": 40}
    advice = nisweep.advise(**problem, dt=0.02, max_growth=5)
    np.testing.assert_allclose(advice.resonant_wavenumbers, np.sqrt(np.arange(1, 5) * np.pi / 0.02))
    assert "narrow window" in str(advice)
    run = nisweep.simulate(**problem, dt=advice.dt_safe)
    exact = np.exp(1j * run.t_final) / np.cosh(run.x)
    error = float(np.linalg.norm(run.u - exact) / np.linalg.norm(exact))
    assert advice.halving_error == pytest.approx(0.75 * error, rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_advice_holds_on_the_numpy_engine_with_a_new_seed(seed):
    """Judged without nisweep's measurements: by the short waves in a noisy run less a clean one."""
    A, width, chirp, depth = np.random.default_rng(seed).uniform(
        [0.8, 0.9, 0, 0], [1.2, 1.2, 0.1, 1]
    )
    problem = {
        "initial": f"{A}*sech(x/{width})*exp({chirp}i*x^2)",
        "potential": ["0", f"{depth}*exp(-x^2/4)", f"{depth}*cos(pi*x/4)"][seed % 3],
        "splitting": ["lie", "strang"][seed % 2],
        "N": 512,
        "t_end": 100,
    }

    def growth(dt):
        noisy, clean = (
            nisweep.simulate(**problem, dt=dt, engine="numpy", seed=99, noise=noise).u.values
            for noise in (1e-10, 0)
        )
        return np.abs(np.fft.fft(noisy - clean))[128:384].max() / (1e-10 * np.sqrt(512) * 2.5)

    advice = nisweep.advise(**problem)
    assert growth(advice.dt_safe) < 10 < growth(1.4 * advice.dt_limit)
