import numpy as np
import pytest
from helpers import BELL, LATTICE, scheme
from scipy import linalg

import nisweep
from nisweep import InputError
from nisweep.theory import wkb
from nisweep.theory.envelope import (
    EnvelopeProblem,
    _bandwidth,
    _refine,
    coarse_eigenvalues,
    envelope_problem,
    numerov_pencil,
)
from nisweep.theory.steady import require_steady

GAUSSIAN = {"initial": "stationary", "omega": 1, "potential": "exp(-0.3*x^2)"}


def dense_eigenvalues(C, **values):
    """The paper's equation by Fourier collocation on twice as fine a grid, with no reduction."""
    grid = scheme(C=C, **values).background.grid
    fine = scheme(C=C, **values | {"N": 2 * grid.N}).background
    U, omega = require_steady(fine)
    k, x = fine.grid.k + grid.N % 2 * np.pi / grid.L, fine.grid.x
    modes = np.exp(1j * np.outer(x, k)) / np.sqrt(x.size)
    second = (modes * -(k**2)) @ modes.conj().T
    V = np.diag(fine.equation.gamma * U**2)
    shift = np.diag(fine.equation.potential - omega - 1 / (C * fine.equation.beta))
    H = grid.dx**2 / (4 * C * fine.equation.beta) * second + shift + 2 * V
    return linalg.eigvals(1j * np.block([[H, V], [-V, -H]]))


@pytest.mark.parametrize(
    "values",
    [
        {"C": 1.1},
        {"C": 3},
        {"C": 1.3, "N": 127},
        {"C": 0.9, "beta": 0.6, "gamma": -1, "A": 1.5},
        GAUSSIAN | {"C": 1.2},
        GAUSSIAN | {"C": 1.3, "potential": "exp(-0.3*(x - 1)^2) + 0.2*exp(-x^2)"},
        BELL | {"C": 0.3, "omega": 2},
        BELL | {"C": 0.45, "omega": 3},
    ],
)
def test_finds_the_dense_solve_s_fastest_mode(values):
    values = {"N": 160, "L": 24} | values
    expected = dense_eigenvalues(**values).real.max()
    assert expected > 1e-5
    assert nisweep.modes(**values).growth_rate == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("N", [512, 1024])
@pytest.mark.parametrize("C", [1.05, 1.1, 1.2, 1.3, 1.4])
def test_agrees_with_simulation(N, C):
    theory, run = nisweep.modes(N=N, C=C), nisweep.simulate(N=N, C=C, t_end=1500, seed=N)
    assert run.growth_rate.item() == pytest.approx(theory.growth_rate.item(), rel=0.03)
    assert run.peak_position.item() == pytest.approx(theory.peak_position.item(), abs=0.1)


@pytest.mark.parametrize(("beta", "A"), [(-1, 1), (-0.4, 1.1), (-2.5, 1.7), (0.7, 0.9)])
def test_threshold_scales(beta, A):
    problem, bound = {"beta": beta, "gamma": -3 * beta, "A": A}, 1 / (abs(beta) * A**2)
    for factor, verdict in ((0.98, "stable"), (1.05, "unstable")):
        theory = nisweep.modes(**problem, C=factor * bound)
        assert theory.C_bound == pytest.approx(bound, rel=1e-5)
        assert theory.verdict == verdict
        assert nisweep.simulate(**problem, C=factor * bound, t_end=1000).verdict == verdict


def test_lattice_has_windows():
    rates = [nisweep.modes(**LATTICE, C=C).growth_rate for C in (1.045, 1.075, 1.17)]
    assert rates[1] < 0.05 * min(rates[0], rates[2])


def test_numerov_is_fourth_order():
    a, b, c = (nisweep.modes(N=512, C=1.2, dX=dX).growth_rate.item() for dX in (0.8, 0.4, 0.2))
    assert np.log2((a - b) / (b - c)) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("nu", [1, 3])
def test_wkb_against_collocation(nu):
    exact = wkb.neutral_mode(25, nu, 40, 0.04)[0]
    assert wkb.birth(25, nu, 40, 0.04) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    "values",
    [
        {"initial": "2*sech(x)"},
        {"dispersion": "spectral"},
        {"theory": "box"},
        {"theory": "discrete", "S": 2},
        {"theory": "von-neumann"},
        {"S": 2, "potential": "cos(x)"},
        {"S": 2, "initial": "sech(x)"},
        {"S": 2, "nonlinearity": "2*I"},
        {"S": 2, "boundary": "neumann"},
        {"splitting": "yoshida"},
        {"theory": "discrete", "N": 2**14},
        {"beta": 0, "initial": 1},
        *(
            {"theory": "von-neumann", "initial": "plane-wave", "dispersion": "spectral"} | change
            for change in ({"S": 2}, {"beta3": 1}, {"alpha": 1}, {"potential": "cos(x)"})
        ),
    ],
)
def test_a_theory_refuses_what_it_does_not_describe(values):
    with pytest.raises(InputError):
        nisweep.modes(C=1, **values)


def test_the_coarse_problem_reaches_a_sharp_well_s_wavenumbers():
    """The n-th cosine has the wavenumber n pi/L."""
    state = scheme(N=256, L=20).background
    wave = 3 + np.cos(40 * np.pi * (np.arange(256) + 0.5) / 256)
    finer = np.cos(90 * np.pi * (np.arange(256) + 0.5) / 256)
    found = [_bandwidth(state, 7 * (wave + height * finer)) for height in (9e-5, 1.1e-4)]
    assert found == pytest.approx([2 * np.pi, 4.5 * np.pi])
    assert _bandwidth(state, np.full(256, 0.1)) == 0


def test_the_grid_of_the_envelope_solve(monkeypatch):
    """On a plane wave, whose wells are flat."""
    state = scheme(N=256, L=20, initial="plane-wave", beta=1, gamma=1).background
    problem = envelope_problem(state, 2, None)
    kappa = (20 / 256) ** 2 / 8
    k_negative = np.sqrt(1.5 / kappa)  # W₊ = 2 - 1/C
    assert (problem.kappa, problem.k_cut) == pytest.approx((-kappa, 1.5 * k_negative + 2))
    assert np.diff(problem.x) == pytest.approx(0.1 / k_negative, rel=1e-3)
    assert envelope_problem(state, 0.1, None).x.size == 134  # 0.3/k_cut apart
    assert envelope_problem(state, 2, 0.5).x.size == 1024
    monkeypatch.setattr("nisweep.limits.ENVELOPE_BASIS", 435)  # it takes 436 modes
    envelope_problem(state, 1.99, None)
    with pytest.raises(InputError, match="would need more than"):
        envelope_problem(state, 2, None)


def test_refinement_from_a_poor_guess():
    made = scheme(N=128, L=24, C=1.3, **GAUSSIAN).background
    problem = envelope_problem(made, 1.3, None)
    value = coarse_eigenvalues(problem, 1)[0]
    for factor in (1.02, 0.7 + 0.2j):
        found = _refine(problem, 1, factor * value, made.grid.x)
        assert found.eigenvalue == pytest.approx(value, rel=1e-3)
        assert found.p[1:] == pytest.approx(found.p[:0:-1])


@pytest.mark.parametrize("parity", [1, -1, 0])
def test_the_numerov_pencil_between_walls(parity):
    """With W₋ = 2 and W₊ = 6, the n-th sine has lambda² = -(2 + c k²)(6 + c k²)."""
    x = np.arange(-19.5, 20) / 10
    problem = EnvelopeProblem(-0.5, x, 4, 2 + 0 * x, 6 + 0 * x, 0, (parity,), 9)
    G, H = (matrix.toarray() for matrix in numerov_pencil(problem, parity))
    k_squared = (
        np.pi / 4 * {1: np.array([1, 3]), -1: np.array([2, 4]), 0: np.array([1, 2])}[parity]
    ) ** 2
    expected = np.sqrt((2 + k_squared / 2) * (6 + k_squared / 2))
    assert np.sort(abs(linalg.eigvals(G, H)))[:4:2] == pytest.approx(expected, rel=1e-4)
    assert np.sort(abs(coarse_eigenvalues(problem, parity)))[:2] == pytest.approx(expected)
