import numpy as np
import pytest
from helpers import BELL, LATTICE, parameters

import nisweep
from nisweep import InputError
from nisweep.inputs.samples import ProfileWarning, from_arrays
from nisweep.problem.background import background
from nisweep.problem.grid import Grid
from nisweep.problem.resample import on_grid


def state(**values):
    return background(parameters(**values))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"dt": 0.1}, "exactly one"),
        ({"C": -1}, "C: must be greater than 0"),
        ({"N": 8}, "N: "),
        ({"N": 100.5}, "N: "),
        ({"N": 2**40}, "N: "),
        ({"L": None}, "L: the value is empty"),
        ({"seed": True}, "seed: "),
        ({"beta": 1}, "opposite signs"),
        ({"t_end": None}, "t_end: required"),
        ({"t_end": 1e-9}, "t_end: shorter"),
        ({"t_end": 1e30}, "limit"),
        ({"gama": 1}, "did you mean 'gamma'"),
        ({"initial": "solition"}, "did you mean 'soliton'"),
        ({"initial": "1/x"}, "initial: not finite at x = 0"),
        ({"initial": "0"}, "zero"),
        ({"initial": np.ones(5)}, "5 values"),
        ({"initial": np.full(1024, np.nan)}, "not finite"),
        ({"initial": "stationary"}, "omega: required"),
        ({"nonlinearity": "J"}, "nonlinearity: unknown name 'J'"),
        ({"nonlinearity": "sqrt(-I)"}, "nonlinearity: not finite"),
        ({"nonlinearity": "__import__('os')"}, "nonlinearity: "),
        ({"beta": -1, "beta2": -2}, "give one of them"),
        ({"beta3": 1}, "beta3: needs `dispersion: spectral`"),
        ({"beta4": 1, "dispersion": "spectral", "boundary": "neumann"}, "beta4: needs"),
        ({"splitting": "blanes-moan"}, "needs `dispersion: spectral`"),
        ({"splitting": "yoshida", "potential": "1e4*i*x^2"}, "absorber amplifies"),
        ({"constants": {"pi": 3}}, "'pi' would shadow"),
        ({"constants": {"gamma": 3}}, "'gamma' would shadow"),
        ({"constants": {"max": 3}}, "'max' would shadow"),
        ({"constants": {"a b": 3}}, "cannot be a name"),
        ({"constants": {"a": "b", "b": 1}}, "constants: a: unknown name 'b'"),
        ({"initial": "stationary", "norm": 1, "omega": 1}, "in its place"),
        ({"initial": "stationary", "nonlinearity": "I/(1 + I)", "omega": 2}, "no stationary"),
        ({"beta": 0, "initial": "sech(x)", "S": 1}, "S: a speed needs"),
        ({"Ny": 32}, "Ny: needs `dimensions: 2`"),
        ({"initial": "sech(y)"}, "unknown name 'y'"),
        ({"dimensions": 2, "N": 32}, "a state of one dimension"),
        ({"dimensions": 3, "N": 2048, "initial": 1}, "at most 1,073,741,824 points"),
        ({"dimensions": 2, "N": 32, "initial": np.ones(32)}, "does not fit a grid"),
        ({"dimensions": 2, "N": 32, "initial": "1/r"}, "not finite at x = 0, y = 0"),
        ({"dimensions": 2, "N": 32, "L": 12, "initial": "stationary", "norm": 9}, "collapses"),
        ({"S": 1000}, "cannot carry"),
        ({"S": 17, "beta": -0.1}, "cannot carry"),
        (BELL | {"omega": 5}, "omega must be below 4"),
        (BELL | {"omega": 3, "gamma": 1}, "omega must be above 4"),
    ],
)
def test_bad_input(values, message):
    with pytest.raises(InputError, match=message):
        nisweep.simulate(**{"C": 1, "t_end": 1} | values)


def test_speed_is_fitted_to_a_periodic_grid_only():
    assert pytest.approx(0.6 * np.pi) == state(S=2).S
    assert state(S=2, boundary="dirichlet").S == state(S=2, exact_speed=True).S == 2


def test_noise_depends_on_seed_and_N_alone():
    noise = state().noise(3)
    assert np.array_equal(noise, state(L=7, initial="plane-wave").noise(3))
    assert abs(np.vdot(noise, state().noise(4))) < 0.1 * noise.size
    assert np.std(noise) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize(
    ("values", "height", "rate"),
    [
        (BELL | {"omega": 1}, 2, 1),
        ({"initial": "stationary", "omega": 4}, 2, 2),
        ({"initial": "stationary", "omega": -1, "beta": 1, "gamma": -2}, 1, 1),
    ],
)
def test_stationary_states_known_in_closed_form(values, height, rate, boundary):
    found = state(**values, boundary=boundary)
    assert np.abs(found.profile - height / np.cosh(rate * found.grid.x)).max() < 1e-7


def test_lattice_state_changes_only_its_phase():
    fine = {"dispersion": "spectral", "splitting": "strang", "N": 512}
    run = nisweep.simulate(**LATTICE, **fine, dt=1e-3, t_end=2)
    assert np.abs(run.u - state(**LATTICE, N=512).profile * np.exp(2j)).max() < 1e-5


def test_data_on_the_grid_is_used_exactly(recwarn):
    grid, values = Grid((1000,), (14 * np.pi,)), np.random.default_rng(0).normal(size=1000)
    printed = [float(f"{x:.6g}") for x in grid.x]
    assert np.array_equal(on_grid(from_arrays(values, printed), grid), values)
    assert not recwarn


@pytest.mark.parametrize(
    "x",
    [
        np.linspace(-20, 20, 1025),
        np.linspace(-20, 20, 401),
        np.linspace(-20, 20, 300, endpoint=False),
        np.linspace(-25, 25, 777),
        np.linspace(-16, 16, 700),
        2 * np.sinh(np.linspace(-3.1, 3.1, 400)),
    ],
)
def test_resampling_leaves_no_kink(x):
    grid = Grid((1024,), (40,))
    with pytest.warns(ProfileWarning, match="resampled") as caught:
        values = on_grid(from_arrays(1 / np.cosh(x), x), grid)
    assert len(caught) == 1
    assert np.abs(values - 1 / np.cosh(grid.x)).max() < 1e-7
    assert grid.spectrum(values)[np.abs(grid.k) > 40].max() < 1e-6


@pytest.mark.parametrize(("reach", "L", "word"), [(4, 40, "extended"), (20, 8, "cut off")])
def test_data_that_does_not_fit_the_domain(reach, L, word):
    x = np.linspace(-reach, reach, 300)
    with pytest.warns(ProfileWarning) as caught:
        on_grid(from_arrays(1 / np.cosh(x), x), Grid((256,), (L,)))
    assert word in str(caught[-1].message)
