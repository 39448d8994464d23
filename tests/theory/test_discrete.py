import numpy as np
import pytest
from helpers import BELL, LATTICE, scheme

import nisweep
from nisweep.schemes.numpy_engine import NumpyStepper
from nisweep.theory.discrete import discrete_modes, is_numerical, scheme_state
from nisweep.theory.spectrum import Mode


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize(
    "values",
    [
        {"C": 1.3},
        {"C": 1.4, "N": 101},
        BELL | {"C": 0.3, "omega": 2, "potential": "6*sech(x - 1)^2"},
        {"dt": 0.0575, "dispersion": "spectral"},
    ],
)
def test_against_the_differenced_step(values, boundary):
    """The full 2N×2N Jacobian of the numpy engine's step, by central differences."""
    made = scheme(**{"N": 128, "L": 24, "splitting": "strang", "boundary": boundary} | values)
    U, omega = state = scheme_state(made)

    def step(u):
        return NumpyStepper(made).split(u + 0j) * np.exp(-1j * omega * made.dt)

    assert np.abs(step(U) - U).max() < 1e-6
    nudges = 1e-6 * np.vstack([np.eye(U.size), 1j * np.eye(U.size)])
    images = (step(U + nudges) - step(U - nudges)) / 2e-6
    multipliers = np.linalg.eigvals(np.hstack([images.real, images.imag]))
    expected = np.log(np.abs(multipliers[abs(multipliers - 1) > 0.01]).max()) / made.dt
    found = discrete_modes(made, state)
    assert (found[0].eigenvalue.real if found else 0) == pytest.approx(expected, abs=1e-6)
    for mode in found:
        real, imag = (step(U + 1e-6 * v) - step(U - 1e-6 * v) for v in _parts(mode))
        growth = np.hypot(np.linalg.norm(real), np.linalg.norm(imag)) / 2e-6
        size = np.linalg.norm(mode.envelope)
        assert np.log(growth / size) / made.dt == pytest.approx(expected, rel=1e-3)


def _parts(mode):
    return mode.p.real + 1j * mode.q.real, mode.p.imag + 1j * mode.q.imag


@pytest.mark.parametrize(
    "values",
    [
        {"N": 512, "C": 1.05},
        {"C": 1.2},
        LATTICE | {"C": 1.045},
        LATTICE | {"C": 1.105},
        LATTICE | {"C": 1.18},
        BELL | {"omega": 1, "C": 0.15},
        BELL | {"omega": 2, "C": 0.25},
        {"N": 512, "dt": 0.02, "dispersion": "spectral"},
    ],
)
def test_within_one_percent_of_simulation(values):
    run = nisweep.simulate(**values, t_end=3000, noise=1e-13, stop_amplification=1e10)
    theory = nisweep.modes(**values, theory="discrete")
    assert run.verdict == "unstable"
    assert theory.growth_rate.item() == pytest.approx(run.growth_rate.item(), rel=0.01)


@pytest.mark.parametrize("C", [1.04, 1.05, 1.11, 1.15])
def test_exact_at_a_window_s_edge_from_the_scheme_s_own_state(C):
    """The equation's state relaxes to a slightly different frequency, which matters there."""
    theory = nisweep.modes(**LATTICE, C=C, theory="discrete")
    problem = LATTICE | {"initial": theory.profile.values, "splitting": "strang"}
    run = nisweep.simulate(**problem, C=C, t_end=4000, noise=1e-13, stop_amplification=1e10)
    assert theory.growth_rate.item() == pytest.approx(run.growth_rate.item(), rel=1e-3)


@pytest.mark.parametrize(("N", "C", "rate"), [(512, 1.05, 0.013983), (1024, 1.2, 0.084559)])
def test_independent_values(N, C, rate):
    assert nisweep.modes(N=N, C=C, theory="discrete").growth_rate == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize("values", [{"C": 0.9}, {"C": 0.5, "initial": "plane-wave"}])
def test_symmetries_and_physical_instability_are_not_numerical(values):
    assert nisweep.modes(N=256, theory="discrete", **values).growth_rate == 0


@pytest.mark.parametrize("values", [{"C": 0.8}, {"dt": 0.05, "dispersion": "spectral"}])
def test_von_neumann_on_a_plane_wave(values):
    wave = {"initial": "plane-wave", "beta": 1, "N": 256} | values
    rate = nisweep.modes(**wave, theory="von-neumann").growth_rate.item()
    assert rate > 0.1
    assert nisweep.modes(**wave, theory="discrete").growth_rate == pytest.approx(rate, rel=1e-8)
    assert nisweep.simulate(**wave, t_end=100).growth_rate == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mode_s_field_is_its_stronger_part(sign):
    wave = np.exp(1j * np.arange(5))
    assert Mode(1j, wave, 0.5j * sign * wave).field == pytest.approx(1.5 * wave)


@pytest.mark.parametrize(("fraction", "is_short"), [(0.09, False), (0.11, True)])
def test_a_numerical_mode_has_a_tenth_of_its_power_in_short_waves(fraction, is_short):
    mode = Mode(
        1, np.full(64, 3 * (1 - fraction) ** 0.5), 3 * fraction**0.5 * (-1) ** np.arange(64)
    )
    assert is_numerical(scheme(N=64), mode) == is_short


@pytest.mark.parametrize("A", [1e-3, 30])
def test_the_scheme_s_state_in_any_units(A):
    """Crank-Nicolson's soliton is higher by the order of dx²."""
    U, _ = scheme_state(scheme(N=128, L=24 / A, A=A, dt=0.1 / A**2))
    assert 1e-4 < U.max() / A - 1 < 1e-2
    with pytest.raises(nisweep.InputError, match="no stationary state near"):
        scheme_state(scheme(N=128, L=24 / A, A=A, dt=3 / A**2))
