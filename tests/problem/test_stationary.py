import numpy as np
import pytest
from helpers import BELL, LATTICE, scheme

from nisweep import InputError
from nisweep.problem import conjugate_gradients, stationary
from nisweep.problem.differences import second_difference
from nisweep.problem.exact import breather
from nisweep.problem.grid import Grid

approx = pytest.approx
STATE = {"initial": "stationary", "N": 256}
TRAP = STATE | {"beta": -0.5, "potential": "-x^2/2", "L": 24}


def state(**values):
    return scheme(**values).background


def test_its_differences_are_of_eighth_order():
    """The first term left out of k² is k¹⁰ dx⁸/3150."""
    assert 4 - stationary._eighth_order(np.array(2.0), 0.1) ** 2 == approx(
        2**10 * 1e-8 / 3150, rel=0.02
    )


def test_the_second_difference_s_ends():
    assert second_difference(3).toarray().tolist() == [[-2, 1, 0], [1, -2, 1], [0, 1, -2]]
    closed = second_difference(3, left=5, right=7, wrap=9).toarray()
    assert closed.tolist() == [[3, 1, 9], [1, -2, 1], [9, 1, 5]]


def test_the_breather_solves_its_equation():
    grid, h = Grid((1024,), (60,)), 1e-6
    u, u_t = breather(grid.x, 0.3), (breather(grid.x, 0.3 + h) - breather(grid.x, 0.3 - h)) / 2 / h
    u_xx = np.fft.ifft(-(grid.k**2) * np.fft.fft(u))
    assert abs(1j * u_t + u_xx + 2 * abs(u) ** 2 * u).max() < 1e-7
    assert breather(grid.x, 0) == approx(2 / np.cosh(grid.x))


def test_the_first_guess_sits_in_the_deepest_well_nearest_the_origin():
    wells = state(N=64, L=32, potential="cos(pi*(x - 1.5)/4) - heaviside(3 - abs(x))")
    solver = stationary.StationarySolver(wells.system)
    assert solver.bump(3)[0] == approx(np.exp(-np.hypot(1, (wells.grid.x + 6.5) / 3)))


@pytest.mark.parametrize("height", [1e-9, 1, 1e9])
def test_a_size_is_found_in_any_units(height):
    made = state(N=256, gamma=2 / height**2)
    solver, shape = stationary.StationarySolver(made.system), 1 / np.cosh([made.grid.x])
    guess = solver.smallest_with_frequency(1.1 * shape, 1)
    assert guess.max() == approx(1.1 * 2 ** (np.floor(2 * np.log2(height / 1.1)) / 2))
    assert solver.with_frequency(1)(guess) == approx(height * shape, rel=1e-6)
    assert solver.frequency(height * shape) == approx(1)
    assert solver.with_frequency(-9)(guess) is None


@pytest.mark.parametrize(
    ("values", "most"),
    [
        (STATE | {"omega": 1}, 120),
        (STATE | {"norm": 3}, 115),
        (LATTICE | {"N": 256}, 500),
        (BELL | {"omega": 2, "N": 256}, 190),
        (TRAP | {"norm": 1, "gamma": -100}, 195),
        (TRAP | {"omega": -9, "gamma": -100}, 500),
        (STATE | {"omega": 1.87, "nonlinearity": "2*I - 0.4*I^2"}, 710),
    ],
)
def test_the_solve_is_frugal(values, most, monkeypatch):
    """A slip in a conjugate-gradient method often costs time alone."""
    monkeypatch.setattr("nisweep.problem.ground_state.is_plain", lambda _: True)  # one descent
    calls, apply = [], stationary.StationarySolver.apply
    monkeypatch.setattr(
        stationary.StationarySolver, "apply", lambda *a: calls.append(1) or apply(*a)
    )
    made = state(**values | {"A": 7})  # not one that is remembered
    assert made.profile.real.min() > -1e-12
    assert len(calls) < most


def test_a_linear_ground_state_by_its_norm():
    made = state(**TRAP, gamma=0, norm=4)
    assert made.omega == approx(-0.5)
    assert made.profile == approx(2 * np.pi**-0.25 * np.exp(-(made.grid.x**2) / 2), abs=1e-7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gamma": 0, "omega": 1}, "give `norm`"),
        ({"beta": 0, "omega": 1}, "such as beta or beta4"),
        ({"beta3": 1, "dispersion": "spectral", "omega": 1}, "with no beta3"),
        ({"omega": 0}, "omega must be above 0$"),
        ({"omega": 1, "beta": 1, "gamma": -1}, "omega must be below 0$"),
        (TRAP | {"omega": 0, "beta": 0.5, "potential": "x^2/2"}, "omega must be above 0.5$"),
        ({"omega": 1.9, "nonlinearity": "2*I - 0.4*I^2"}, "^omega: the solve at omega = 1.9 found"),
        ({"norm": 30}, "shrinks to the grid's spacing"),
    ],
)
def test_states_that_do_not_exist(values, message):
    with pytest.raises(InputError, match=message):
        state(**STATE | values)


def test_a_solve_that_runs_out_of_iterations_is_kept_only_if_it_is_close(monkeypatch):
    made = state(N=256)
    solver, start = stationary.StationarySolver(made.system), np.exp(-(made.grid.x[None] ** 2))
    errors = []
    for iterations in range(1, 60):
        monkeypatch.setattr(conjugate_gradients, "_ITERATIONS", iterations)
        if (found := solver.descend(start, solver.with_norm(2), None)) is not None:
            errors.append(abs(found[0] - 1 / np.cosh(made.grid.x)).max())
    assert 0 < len(errors) < 59
    assert max(errors) < 1e-6


@pytest.mark.parametrize(
    "trap", ["-(1 + 3*heaviside(t))*x^2/2", "-(2 + sign(t))*x^2/2", "-x^2/2 + heaviside(t)*sqrt(t)"]
)
def test_a_quench_starts_from_the_state_before_it(trap):
    values = {"beta": -0.5, "nonlinearity": "5*I*heaviside(t)", "norm": 1, "N": 256, "L": 20}
    state = scheme(initial="stationary", potential=trap, **values).background
    assert abs(state.field - np.pi**-0.25 * np.exp(-(state.grid.x**2) / 2)).max() < 1e-7
