"""Both engines against a dense-matrix step, exact solutions and the conserved norm."""

import os
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import command, scheme
from hypothesis import given
from hypothesis import strategies as st

import nisweep
from nisweep.problem.exact import breather
from nisweep.schemes.engines import start

ENGINES = ["numba", "numpy"]
BOUNDARIES = ["periodic", "dirichlet", "neumann"]


def dense_dispersion(N, boundary, dispersion, beta_r):
    """The dispersive step as a matrix, built from the second difference and nothing of nisweep."""
    n = N - (boundary == "dirichlet")
    D = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    if boundary == "periodic":
        D[0, -1] = D[-1, 0] = 1
    if boundary == "neumann":
        D[0, 0] = D[-1, -1] = -1
    if dispersion == "crank-nicolson":
        step = np.linalg.solve(np.eye(n) + 0.5j * beta_r * D, np.eye(n) - 0.5j * beta_r * D)
    else:
        k_dx = {
            "periodic": 2 * np.pi / N * ((np.arange(N) + 1) // 2),
            "dirichlet": np.pi / N * np.arange(1, N),
            "neumann": np.pi / N * np.arange(N),
        }[boundary]
        waves = np.linalg.eigh(-D)[1]
        step = waves * np.exp(1j * beta_r * k_dx**2) @ waves.T
    return np.pad(step, (N - n, 0))


def check_against_dense(engine, N, boundary, dispersion, splitting, beta_r, phase, steps):
    """On a grid with dx = 1, from a rough field, in a rough potential."""
    rng = np.random.default_rng(N)
    dt, gamma, beta = abs(beta_r), phase / abs(beta_r), np.sign(beta_r)
    potential = rng.normal(size=N) * gamma
    u = rng.uniform(0, 1, N) * np.exp(7j * rng.normal(size=N))
    method = {"boundary": boundary, "dispersion": dispersion, "splitting": splitting}
    made = scheme(N=N, L=N, dt=dt, beta=beta, gamma=gamma, initial=u, potential=potential, **method)
    u = made.background.field
    result = start(made, u, engine).advance(np.array([steps]))[0]

    matrix = dense_dispersion(N, boundary, dispersion, beta_r)
    before = 1 if splitting == "lie" else 0.5
    for _ in range(steps):
        u = matrix @ (u * np.exp(1j * before * dt * (gamma * abs(u) ** 2 + potential)))
        u = u * np.exp(1j * (1 - before) * dt * (gamma * abs(u) ** 2 + potential))
    assert np.abs(result - u).max() < 1e-9


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("N", [16, 17, 31, 64, 101, 257])
def test_equal_to_a_dense_step(engine, boundary, N):
    for splitting in ("lie", "strang"):
        for phase in (0.1, -0.7, 40):
            for beta_r in (-1e-9, -25, 0.3, 1e5):
                check_against_dense(
                    engine, N, boundary, "crank-nicolson", splitting, beta_r, phase, 2
                )
            for beta_r in (-1e-9, 25):
                check_against_dense(engine, N, boundary, "spectral", splitting, beta_r, phase, 2)


@given(st.integers(16, 150), st.sampled_from(BOUNDARIES), st.floats(-8, 5), st.floats(-6, 5))
def test_any_grid_step_and_angle(N, boundary, log_r, log_phase):
    check_against_dense(
        "numba", N, boundary, "crank-nicolson", "lie", -(10**log_r), 10**log_phase, 1
    )


@pytest.mark.parametrize("dispersion", ["crank-nicolson", "spectral"])
@pytest.mark.parametrize("gamma", [1, -1, 1e-29, 1e29, 1e-60, -1e60])
def test_the_nonlinear_step_is_exact_to_round_off(dispersion, gamma):
    """With next to no dispersion, on both sides of each bound where the series change."""
    rng = np.random.default_rng(0)
    for largest in (1e-9, 0.99e-5, 3e-5, 1e-3, 0.109, 0.13, 0.79, 0.9, 3):
        u = np.sqrt(rng.uniform(0, largest / abs(gamma), 200)) * np.exp(7j * rng.normal(size=200))
        made = scheme(N=200, dt=1, beta=-1e-90, gamma=gamma, initial=u, dispersion=dispersion)
        result = start(made, u, "numba").advance(np.array([1]))[0]
        error = np.abs(result - u * np.exp(1j * gamma * abs(u) ** 2)).max()
        assert error < 2e-15 * max(1, largest) * np.abs(u).max()


def order(errors):
    return np.log2(errors[0] / errors[1])


def soliton(x, t):
    """A = 1.2, moving with K = pi/4."""
    K = np.pi / 4
    return 1.2 / np.cosh(1.2 * (x - 2 * K * t)) * np.exp(1j * (K * x + (1.44 - K**2) * t))


EXACT = [({"A": 1.2, "S": np.pi / 2}, soliton), ({"initial": "2*sech(x)"}, breather)]


def error(exact, **values):
    run = nisweep.simulate(t_end=0.25, noise=0, **values)
    return np.abs(run.u.values - exact(run.x.values, 0.25)).max()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("problem", "exact"), EXACT)
@pytest.mark.parametrize(("splitting", "expected"), [("lie", 1), ("strang", 2)])
@pytest.mark.parametrize(("dispersion", "N"), [("spectral", 1024), ("crank-nicolson", 2**15)])
def test_order_in_dt(engine, problem, exact, splitting, expected, dispersion, N):
    method = {"engine": engine, "splitting": splitting, "dispersion": dispersion, "N": N}
    errors = [error(exact, **problem, **method, dt=dt, samples=1) for dt in (1 / 64, 1 / 128)]
    assert order(errors) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("problem", "exact"), EXACT)
def test_second_order_in_dx(engine, problem, exact):
    method = {"engine": engine, "splitting": "strang", "dt": 2.5e-4}
    errors = [error(exact, **problem, **method, N=N) for N in (512, 1024)]
    assert order(errors) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"N": 509, "boundary": "dirichlet", "splitting": "strang"},
        {"N": 500, "boundary": "neumann", "potential": "-x^2", "A": 3},
        {"N": 100, "L": 0.05, "initial": "1 + 0.1*cos(40*pi*x)"},
        {"N": 128, "dispersion": "spectral"},
        {"N": 32, "engine": "numpy"},
    ],
)
def test_norm_over_a_million_steps(values):
    made = scheme(**{"dt": 0.02} | values)
    u = made.background.field
    final = start(made, u, values.get("engine", "numba")).advance(np.array([10**6]))[0]
    assert abs(np.vdot(final, final).real / np.vdot(u, u).real - 1) < 1e-8


def test_memory_does_not_grow_with_steps():
    def peak(t_end):
        tracemalloc.start()
        nisweep.simulate(N=512, C=0.5, t_end=t_end)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(100)
    assert peak(10_000)[0] < 1.2 * peak(300)[0]


def test_denormals_are_left_as_found():
    nisweep.simulate(C=1, t_end=1)
    assert np.float64(1e-300) * 1e-15 > 0


def test_right_on_a_generic_processor():
    """No AVX and no fused multiply-add. The second process must find the first one's code."""
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    chosen = "any_grid or (dense and numba)"
    command(sys.executable, "-m", "pytest", __file__, "-k", chosen, env=generic)
    program = (
        "import nisweep; from nisweep.schemes.compiled.stepper import _advance\n"
        "nisweep.simulate(C=1, t_end=1); print(len(_advance.stats.cache_misses))"
    )
    assert command(sys.executable, "-c", program, env=generic).stdout == "0\n"
