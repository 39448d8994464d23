"""The integrating-factor method, the cures and KdV: eigenvalues against runs and closed forms."""

import numpy as np
import pytest
from helpers import parameters

import nisweep
from nisweep.tasks.kdv import strang_step
from nisweep.tasks.registry import compute

SOLITON = {"N": 128, "L": 32, "dispersion": "spectral"}
RULE = 0.25**2 / np.pi
KDV = {"task": "kdv", "dispersion": "spectral", "splitting": "strang", "N": 64, "L": 16}


@pytest.mark.parametrize(
    "scheme",
    [{"splitting": "rk4ip"}, {"splitting": "yoshida"}, {"splitting": "strang", "cutoff": 0.9}],
)
def test_eigenvalues_give_the_rate_of_a_run(scheme):
    values = SOLITON | scheme | {"dt": 2 * RULE}
    run = nisweep.perturb(**values, t_end=1500, stop_amplification=1e6)
    assert run.amplification > 1e3
    predicted = nisweep.modes(**values, theory="discrete").growth_rate.item()
    assert predicted == pytest.approx(run.growth_rate.item(), rel=0.03)


def test_simpson_s_weights_leave_a_third_of_the_first_resonance():
    """The pair of modes gains 2 pi in a step, so its coupling is sampled as (1 - 4 + 1)/6."""
    wave = {"initial": "plane-wave", "beta": 1, "gamma": 1, "N": 32, "L": "2*pi", "A": 0.1}
    values = wave | {"dispersion": "spectral", "theory": "discrete", "dt": np.pi / (12**2 + 0.01)}
    rates = [nisweep.modes(**values, splitting=s).growth_rate.item() for s in ("strang", "rk4ip")]
    assert rates == pytest.approx([0.01, 0.01 / 3], rel=0.01)


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("cure", [{"phase_cap": "pi/2"}, {"cutoff": "2/3"}])
def test_a_cure_keeps_the_soliton_that_is_otherwise_ruined(cure, engine):
    values = SOLITON | {"splitting": "strang", "dt": 1.8 * RULE, "t_end": 250, "engine": engine}
    for change, low, high in (({}, 0.1, 2), (cure, 0, 2e-3)):
        u = nisweep.simulate(**values, **change).u
        assert low < abs(abs(u) - 1 / np.cosh(u.x)).max() < high


def test_the_kdv_step_keeps_its_soliton_to_second_order():
    x = (np.arange(256) - 128) / 8
    soliton, errors = 2 * 1.2**2 / np.cosh(1.2 * x) ** 2, []
    for steps in (400, 800):
        p = parameters(**KDV | {"N": 256, "L": 32}, A=1.2, dt=0.2 / steps, t_end=0.2, cutoff=0.66)
        modes, step = np.fft.rfft(soliton), strang_step(p)
        for _ in range(steps):
            modes = step(modes)
        errors.append(abs(np.fft.irfft(modes) - soliton).max())
    assert errors[0] < 1e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_a_kdv_soliton_is_unstable_through_aliasing():
    values = KDV | {"dt": 0.0075, "t_end": 4, "stop_amplification": 1e6}
    whole, filtered = (compute(parameters(**values, cutoff=cutoff)) for cutoff in (1, 2 / 3))
    assert whole["growth_rate"] == pytest.approx(whole["eigenvalue"][0].real, rel=0.05)
    assert (whole["verdict"], filtered["verdict"]) == ("unstable", "stable")


def test_a_sweep_of_modes_tells_the_methods_apart(tmp_path, client):
    sweep = SOLITON | {"task": "modes", "theory": "discrete", "dt": 2 * RULE}
    rates = nisweep.run(sweep | {"splitting": ["strang", "rk4ip"]}, tmp_path, client=client)
    assert rates.growth_rate.sel(splitting="rk4ip") < rates.growth_rate.sel(splitting="strang") / 2
