"""Ground states that break a symmetry, or that lie in another well than the deepest."""

import warnings

import numpy as np
import pytest
from pytest import approx

import nisweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {"initial": "stationary", "beta": -0.5, "t_end": 0.002, "dt": 0.001, "engine": "numpy"}
BAND = {"beta": 0, "dispersion_relation": "(k^2 - 4)^2/8", "gamma": -2, "potential": "-x^2/2"}
BAND |= {"L": 16, "N": 96}
WELLS = {"gamma": 1, "potential": "sech((x - 5)/3)^2 + 1.3*sech(3*(x + 5))^2", "norm": 6, "N": 512}


def relaxed(start, L, N, norm, dispersion, potential, interaction):
    """Returns the omega and the energy that plain gradient descent reaches from a start."""
    x, k = (np.arange(N) - N / 2) * L / N, 2 * np.pi * np.fft.fftfreq(N, L / N)
    u, T = start(x) + 0j, dispersion(k)
    for _ in range(3000):
        u *= np.sqrt(norm * N / L) / np.linalg.norm(u)
        density = abs(u) ** 2
        W = interaction(density, k)
        H = np.fft.ifft(T * np.fft.fft(u)) + (potential(x) + W) * u
        mu = np.vdot(u, H).real / density.sum()
        u -= np.fft.ifft(np.fft.fft(H - mu * u) / (40 + T))
    return -mu, mu * norm - (W * density).sum() * L / N / 2


@pytest.fixture(scope="module")
def in_one_minimum():
    terms = lambda k: (k**2 - 4) ** 2 / 8, lambda x: x**2 / 2, lambda density, k: 2 * density
    return relaxed(lambda x: np.exp(2j * x - x**2), 16, 96, 1, *terms)


@pytest.mark.parametrize("key", ["norm", "omega"])
def test_a_cloud_takes_one_of_two_minima_of_the_dispersion(key, in_one_minimum):
    omega, energy = in_one_minimum
    keys = BRIEF | BAND | {key: 1 if key == "norm" else omega, "error_bars": True}
    with pytest.warns(UserWarning, match="breaks a symmetry"):
        run = nisweep.solve(**keys, observe={"E": "energy", "p": "mean(k)"})
    assert run["E"] == approx(energy, abs=1e-5)
    assert abs(run.p) > 1.5 and run.p_error < 1e-4  # every grid takes the same one


def test_that_state_is_stable(in_one_minimum):
    state = nisweep.stationary(**BAND, norm=1, n_modes=1)
    assert state.growth_rate == 0 and state.omega == approx(in_one_minimum[0], abs=1e-6)


def test_the_papers_tasks_keep_their_real_state_and_warn():
    with pytest.warns(UserWarning, match="not the lowest"):
        run = nisweep.simulate(**BRIEF | BAND, norm=1, dispersion="spectral", noise=0, samples=0)
    spectrum = abs(np.fft.fft(run.u.values))
    assert spectrum[5] == approx(spectrum[-5])


def test_a_ring_with_a_roton_crystallises_in_the_same_place_on_every_grid():
    def soft_core(density, k):
        return 30 * np.fft.ifft(np.fft.fft(density) * np.sinc(k / np.pi)).real

    terms = lambda k: k**2 / 2, np.zeros_like, soft_core
    starts = (lambda x, n=n: 2 + np.cos(2 * np.pi * n * x / 14) for n in (8, 9, 10))
    crystals = [relaxed(start, 14, 128, 14, *terms)[1] for start in starts]
    keys = {"nonlinearity": "-30*convolve(I, sin(k)/k)", "norm": 14, "L": 14, "N": 128}
    observe = {"E": "energy", "near": "integral(I*exp(-20*(x - 0.3)^2))"}
    run = nisweep.solve(**BRIEF, **keys, domain="physical", observe=observe, error_bars=True)
    assert run["E"] == approx(min(crystals), abs=1e-4)
    assert run.near_error < 1e-7


def test_an_attractive_cloud_takes_the_wider_well_if_its_energy_is_lower_there():
    def potential(x):
        return -1 / np.cosh((x - 5) / 3) ** 2 - 1.3 / np.cosh(3 * (x + 5)) ** 2

    terms = lambda k: k**2 / 2, potential, lambda density, k: -density
    wide, deep = (
        relaxed(lambda x, at=at: np.exp(-((x - at) ** 2)), 40, 512, 6, *terms)[1] for at in (5, -5)
    )
    run = nisweep.solve(**BRIEF, **WELLS, observe={"E": "energy", "at": "mean(x)"})
    assert wide < deep and run["E"] == approx(wide, abs=1e-5) and run["at"] == approx(5, abs=1e-3)


def test_a_soliton_stays_in_the_middle_of_a_lattice_without_a_warning():
    keys = {"gamma": 2, "potential": "3*cos(x)^2", "norm": 1, "N": 200, "error_bars": True}
    with warnings.catch_warnings(action="error"):
        run = nisweep.solve(**BRIEF, **keys, observe={"at": "mean(x)"})
    assert abs(run["at"]) + run.at_error < 1e-6


@pytest.mark.slow
def test_a_mixture_splits_across_the_long_axis_of_its_trap_alike_on_every_grid():
    parts = {a: {"nonlinearity": f"-50*I - 80*I_{b}"} for a, b in ("ab", "ba")}
    keys = {"dimensions": 2, "potential": "-2*x^2 - y^2/2", "norm": 0.5, "L": 12, "N": 60}
    observe = {"y_a": "integral(y*I_a)"}
    run = nisweep.solve(**BRIEF, **keys, components=parts, observe=observe, error_bars=True)
    assert run.y_a > 0.4 and run.y_a_error < 1e-3


def test_a_trap_beyond_the_box_is_not_taken_for_a_collapse():
    keys = {"beta": -0.5, "gamma": 0, "potential": "-(x - 30)^2/2", "norm": 1, "n_modes": 0}
    state = nisweep.stationary(**keys, error_bars=True)
    assert state.found_error == 1 and "larger L" in state.cause.item()


@pytest.mark.slow
def test_a_ground_state_that_slides_away_is_not_said_to_be_absent():
    keys = {"beta": -0.5, "gamma": 1, "potential": "-0.5*exp(-x^2)", "norm": 2, "n_modes": 0}
    state = nisweep.stationary(**keys, N=128, domain="physical", error_bars=True)
    assert state.found == 1 or state.found_error == 1


def test_a_steep_wall_that_a_wider_box_takes_in_does_not_widen_the_bars():
    keys = {"beta": -0.5, "gamma": 0, "potential": "8*(2*exp(-x) - exp(-2*x))", "norm": 1}
    keys |= {"L": 16, "N": 128, "n_modes": 1, "error_bars": True}
    state = nisweep.stationary(**keys)
    assert state.eigenvalue.item() == approx(3j) and state.eigenvalue_error < 1e-4  # Morse's levels
