"""A frame that turns, against exact motion and a radial solve of its own."""

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

import nisweep
from nisweep import InputError

approx = pytest.approx
TRAP = {"dimensions": 2, "beta": -0.5, "potential": "-r^2/2", "N": 48, "L": 14, "norm": 1}
GROUND = TRAP | {"gamma": -30, "initial": "stationary", "dt": 0.005, "t_end": 0.2, "samples": 2}
MOMENTUM = "integral(imag(conj(u)*(x*d_y(u) - y*d_x(u))))"
pytestmark = pytest.mark.filterwarnings("ignore:.*lowest that was found")


@pytest.mark.parametrize(
    "method",
    [
        {"dt": 0.01},
        {"dt": 0.01, "engine": "numpy"},
        {"rtol": 1e-7},
        {"dt": 0.02, "splitting": "blanes-moan"},
        {"dt": 0.02, "dimensions": 3, "N": 32, "Nz": 16, "Lz": 8, "L": 12},
    ],
)
def test_a_clouds_centre_turns_clockwise_in_a_frame_that_turns_anticlockwise(method):
    """In the laboratory it swings along x as cos t, whatever the interaction."""
    given = TRAP | {"gamma": -3, "initial": "exp(x - r^2/2)", "rotation": 0.6, "t_end": 1} | method
    run = nisweep.solve(**given, observe={"centre": "mean(x + i*y)", "H": "energy"}, samples=2)
    assert run.centre.item() == approx(np.cos(1) * np.exp(-0.6j), abs=2e-5)
    assert run.H.item() == approx(run.H_history[0].item(), rel=1e-5)


def radial_energy(g, charge, points=1500):
    """Of the state exp(i charge phi) f(r) at rest, by damped self-consistent iteration."""
    h = 7 / points
    r, density = (np.arange(points) + 0.5) * h, np.zeros(points)
    beside = -(r[:-1] + h / 2) / np.sqrt(r[:-1] * r[1:]) / (2 * h**2)
    for _ in range(150):
        diagonal = 1 / h**2 + (charge / r) ** 2 / 2 + r**2 / 2 + g * density
        (mu,), mode = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))
        density += 0.15 * (mode[:, 0] ** 2 / (2 * np.pi * r * h) - density)
    return mu - g / 2 * np.sum(2 * np.pi * r * h * density**2)


@pytest.mark.parametrize(("part", "sense"), [(0.99, 1), (1.01, 1), (1.01, -1)])
def test_a_vortex_enters_at_the_rotation_at_which_it_lowers_the_energy(part, sense):
    without, with_one = radial_energy(30, 0), radial_energy(30, 1)
    rate = part * (with_one - without)
    observe = {"H": "energy", "count": "vortices(r < 2)", "momentum": MOMENTUM}
    with pytest.warns(UserWarning, match="the lowest that was found"):
        run = nisweep.solve(**GROUND, rotation=sense * rate, observe=observe)
    assert run.H.item() == approx(min(without, with_one - rate), abs=2e-5)
    assert [run["count"].item(), run.momentum.item()] == approx(
        [int(part > 1), sense * (part > 1)], abs=1e-5
    )


@pytest.mark.slow
def test_a_lattice_stands_still_and_is_the_same_on_a_finer_grid():
    given = GROUND | {"rotation": 0.85, "potential": "-(x^2 + 1.05*y^2)/2", "snapshots": 2}
    observe = {"H": "energy", "count": "vortices(r < 2.5)"}
    coarse, fine = (nisweep.solve(**given | {"N": N, "L": 16}, observe=observe) for N in (48, 64))
    assert abs(fine.u - fine.u_history[0] * np.exp(0.2j * fine.omega)).max() < 1e-7
    assert fine["count"] == coarse["count"] > 1 and abs(fine.H - coarse.H) < 1e-6


def test_without_interaction_the_ground_state_of_an_elliptic_trap_is_known():
    """Its frequency is the mean of the two normal modes'."""
    run = nisweep.solve(**GROUND | {"gamma": 0, "potential": "-(x^2 + 4*y^2)/2"}, rotation=0.7)
    assert run.omega.item() == approx(-np.sqrt(5 + 2 * 0.49 + 2 * np.sqrt(0.51 * 3.51)) / 2)


def test_the_frame_may_stop_at_the_start_and_a_mixture_may_turn():
    pair = {"a": {"nonlinearity": "-30*I - 10*I_b"}, "b": {"nonlinearity": "-30*I - 10*I_a"}}
    given = GROUND | {"gamma": 0, "components": pair, "prepare": {"rotation": 0.65}}
    run = nisweep.solve(**given, observe={"count": "vortices(r < 2, a) + vortices(r < 2, b)"})
    assert run["count"] >= 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dimensions": 1, "potential": "0"}, "rotation: needs `dimensions: 2` or 3"),
        ({"boundary": "dirichlet"}, "rotation: needs .* `boundary: periodic`"),
        ({"dispersion": "crank-nicolson"}, "rotation: needs `dispersion: spectral`"),
        ({"norm": None, "omega": -3}, "norm: required"),
        ({"rotation": 1.2, "N": 32, "L": 10}, "the trap cannot hold it"),
    ],
)
def test_what_cannot_turn_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        nisweep.solve(**GROUND | {"rotation": 0.5} | keys)


def test_a_constant_or_a_component_called_rotation_keeps_its_meaning():
    given = GROUND | {"dimensions": 1, "potential": "-rotation*x^2", "gamma": 0}
    run = nisweep.solve(**given, constants={"rotation": 0.5}, prepare={"rotation": 2})
    assert run.omega.item() == approx(-1, abs=1e-4)
    given |= {"initial": "sech(x)", "potential": "0", "beta": 0, "coupling": "rotation"}
    run = nisweep.solve(**given | {"norm": None}, components={"rotation": {}})
    assert abs(run.u[0] - np.exp(0.2j) / np.cosh(run.x)).max() < 1e-10
