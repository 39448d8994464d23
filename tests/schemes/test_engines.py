"""Both engines against a dense-matrix step, exact solutions and the conserved norm."""

import os
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import command, dense_dispersion, scheme, second_difference
from hypothesis import given
from hypothesis import strategies as st

import nisweep
from nisweep.machine import using_threads
from nisweep.problem.exact import breather
from nisweep.schemes.compiled.lanes import WIDTH
from nisweep.schemes.engines import start

ENGINES = ["numba", "numpy"]
BOUNDARIES = ["periodic", "dirichlet", "neumann"]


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


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(17, 19), (16, 32), (21, 16)])
@pytest.mark.parametrize("dispersion", ["spectral", "crank-nicolson", "crank-nicolson-unfactored"])
def test_equal_to_a_dense_step_in_two_dimensions(engine, boundary, shape, dispersion):
    """Yoshida's three Strang steps, with dy = 2 dx, a saturable G that varies, and a potential."""
    rng = np.random.default_rng(sum(shape))
    (N, Ny), dt, jump = shape, 0.7, 1 / (2 - 2 ** (1 / 3))
    potential, u = rng.normal(size=shape), rng.normal(size=shape) + 1j * rng.normal(size=shape)
    grid = {"dimensions": 2, "N": N, "Ny": Ny, "L": N, "Ly": 2 * Ny, "boundary": boundary}
    terms = {"beta": -3, "nonlinearity": "I/(1 + I) * (1 + y/50)", "potential": potential}
    made = scheme(**grid, **terms, initial=u, dt=dt, dispersion=dispersion, splitting="yoshida")
    u, y = made.background.field, 2 * np.arange(Ny) - Ny
    result = start(made, u, engine).advance(np.array([2]))[0]

    def local(u, tau):
        return u * np.exp(1j * tau * (abs(u) ** 2 / (1 + abs(u) ** 2) * (1 + y / 50) + potential))

    def dispersive(u, tau):
        if dispersion != "crank-nicolson-unfactored":
            along_x = dense_dispersion(N, boundary, dispersion, -3 * tau)
            return along_x @ u @ dense_dispersion(Ny, boundary, dispersion, -3 * tau / 4).T
        Dx, Dy = second_difference(N, boundary), second_difference(Ny, boundary) / 4
        half = -1.5j * tau * (np.kron(Dx, np.eye(len(Dy))) + np.kron(np.eye(len(Dx)), Dy))
        inside = u[N - len(Dx) :, Ny - len(Dy) :]
        solved = np.linalg.solve(np.eye(len(half)) + half, inside.ravel() - half @ inside.ravel())
        return np.pad(solved.reshape(inside.shape), (N - len(Dx), 0))

    for tau in dt * np.array([jump, 1 - 2 * jump, jump] * 2):
        u = local(dispersive(local(u, tau / 2), tau), tau / 2)
    assert np.abs(result - u).max() < 1e-9


@pytest.mark.parametrize("dispersion", ["spectral", "crank-nicolson"])
@pytest.mark.parametrize("shape", [(8192,), (256, 64), (130, 100)])
def test_grids_beyond_the_cache_are_cut_up_rightly(dispersion, shape):
    u = np.random.default_rng(0).normal(size=shape)
    grid = {"N": shape[0]} | ({"dimensions": 2, "Ny": shape[1]} if shape[1:] else {})
    for terms in ({"potential": "cos(x)"}, {"nonlinearity": "I*cos(x)", "alpha": 0.3}):
        made = scheme(**grid, **terms, initial=u, dt=0.01, dispersion=dispersion)
        a, b = (start(made, u + 0j, engine).advance(np.array([1, 2])) for engine in ENGINES)
        assert np.abs(a - b).max() < 1e-11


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
        {"N": 16, "L": 8, "dimensions": 2, "initial": "exp(-r^2)"},
    ],
)
@pytest.mark.slow
def test_norm_drifts_by_under_1e_14_a_step(values):
    steps = 10**5 if "engine" in values else 10**6
    made = scheme(**{"dt": 0.02} | values)
    u = made.background.field
    final = start(made, u, values.get("engine", "numba")).advance(np.array([steps]))[0]
    assert abs(np.vdot(final, final).real / np.vdot(u, u).real - 1) < 1e-14 * steps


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


@pytest.mark.slow
def test_right_on_a_generic_processor_at_the_other_width():
    """No AVX and no fused multiply-add. The second process must find the first one's code."""
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NISWEEP_LANES": str(24 - WIDTH)}
    chosen = "any_grid or cut_up or (dense and numba)"
    command(sys.executable, "-m", "pytest", __file__, "-k", chosen, env=generic)
    program = (
        "import nisweep; from nisweep.schemes.compiled.stepper import _advance\n"
        "nisweep.simulate(C=1, t_end=1); print(len(_advance.stats.cache_misses))"
    )
    assert command(sys.executable, "-c", program, env=generic).stdout == "0\n"


def along_each_axis(u, matrices):
    for matrix in matrices:
        u = np.tensordot(u, matrix, (0, 1))
    return u


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(17, 16, 19), (36, 20, 24)])
@pytest.mark.parametrize("dispersion", ["spectral", "crank-nicolson", "crank-nicolson-unfactored"])
def test_equal_to_a_plain_loop_in_three_dimensions(engine, boundary, shape, dispersion):
    rng, spacings = np.random.default_rng(1), (1, 2, 0.5)
    potential, u = rng.normal(size=shape), rng.normal(size=shape) + 1j * rng.normal(size=shape)
    grid = dict(
        zip(
            ("N", "Ny", "Nz", "L", "Ly", "Lz"), (*shape, *np.multiply(shape, spacings)), strict=True
        )
    )
    method = {"dispersion": dispersion, "splitting": "strang", "boundary": boundary}
    made = scheme(
        dimensions=3, **grid, **method, beta=-3, gamma=1, potential=potential, initial=u, dt=0.3
    )
    u, sides = made.background.field, list(zip(shape, spacings, strict=True))
    result = start(made, u, engine).advance(np.array([3]))[0]

    def dispersive(u):
        if dispersion != "crank-nicolson-unfactored":
            steps = (dense_dispersion(N, boundary, dispersion, -0.9 / h**2) for N, h in sides)
            return along_each_axis(u, steps)
        wall = int(boundary == "dirichlet")
        solved = (np.linalg.eigh(second_difference(N, boundary) / h**2) for N, h in sides)
        values, vectors = zip(*solved, strict=True)
        half = -0.45j * sum(np.ix_(*values))
        modes = along_each_axis(u[wall:, wall:, wall:], [v.T for v in vectors])
        return np.pad(along_each_axis(modes * (1 - half) / (1 + half), vectors), (wall, 0))

    for _ in range(3):
        u = dispersive(u * np.exp(0.15j * (abs(u) ** 2 + potential)))
        u = u * np.exp(0.15j * (abs(u) ** 2 + potential))
    assert np.abs(result - u).max() < 1e-10


@pytest.mark.parametrize(
    "shape",
    [(18,), (48,), (100,), (250,), (1000,), (1536,), (3000,), (45, 30), (75, 200), (27, 25, 24)],
)
def test_sizes_made_of_two_three_and_five(shape):
    u = np.random.default_rng(2).normal(size=(*shape, 2)) @ [1, 1j]
    grid = dict(zip(("N", "Ny", "Nz"), shape, strict=False)) | {"dimensions": len(shape)}
    made = scheme(**grid, L=50, gamma=0, initial=u, dt=0.01, dispersion="spectral")
    squares = sum(np.ix_(*((2 * np.pi * np.fft.fftfreq(N, 50 / N)) ** 2 for N in shape)))
    exact = np.fft.ifftn(np.exp(-0.02j * squares) * np.fft.fftn(u))
    assert np.abs(start(made, u, "numba").advance(np.array([2]))[0] - exact).max() < 1e-11


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize("shape", [(512, 320), (375, 450), (343, 481), (70, 48, 50)])
@pytest.mark.parametrize("dispersion", ["spectral", "crank-nicolson"])
def test_any_number_of_threads_gives_the_same_bits(boundary, shape, dispersion):
    grid = dict(zip(("N", "Ny", "Nz"), shape, strict=False)) | {"dimensions": len(shape)}
    terms = {"initial": "exp(-r^2/50 + i*x)", "nonlinearity": "I/(1 + I)", "potential": "cos(y)"}
    made = scheme(
        **grid, **terms, dt=0.1, dispersion=dispersion, boundary=boundary, splitting="strang"
    )
    fields = []
    for threads in (1, 2, 3, 5):
        with using_threads(threads):
            stepper = start(made, made.background.field, "numba")
        assert len(stepper.machines) == threads
        fields.append(stepper.advance(np.array([1, 2])).tobytes())
    assert len(set(fields)) == 1
