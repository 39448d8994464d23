import numpy as np
import pytest
from helpers import scheme, tree
from scipy.sparse.linalg import ArpackNoConvergence

import nisweep
from nisweep import InputError
from nisweep.schemes.numpy_engine import NumpyStepper
from nisweep.theory.matrix_free import matrix_free_modes
from nisweep.theory.steady import require_steady

SCHEMES = ["spectral", "crank-nicolson", "crank-nicolson-unfactored"]
TRAP = {"dimensions": 2, "beta": -0.5, "potential": "-r^2/2", "initial": "stationary", "norm": 1}


@pytest.mark.parametrize("dispersion", SCHEMES)
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_a_field_constant_in_y_gives_the_result_of_one_dimension(dispersion, boundary):
    values = {"initial": "1.2*sech(x)", "N": 100, "L": 20, "dt": 0.01, "t_end": 1, "noise": 0}
    values |= {"dispersion": dispersion, "boundary": boundary, "alpha": 0.1}
    line, plane = nisweep.simulate(**values), nisweep.simulate(**values, dimensions=2, Ny=16, Ly=3)
    assert plane.u.dims == ("x", "y")
    assert np.abs(plane.u - line.u).max() < 1e-11


@pytest.mark.parametrize(
    ("G", "mu", "radius"), [(3.1371, 1.42005, 1.10513), (12.5484, 2.25583, 1.30687)]
)
def test_ground_states_of_muruganandam_and_adhikari(G, mu, radius):
    state = scheme(**TRAP, gamma=-G, N=96, L=14).background
    density = abs(state.profile) ** 2
    assert -state.omega == pytest.approx(mu, abs=5e-5)
    mean_square = np.average(state.grid.coordinates()["r"] ** 2, weights=density)
    assert np.sqrt(mean_square) == pytest.approx(radius, abs=5e-5)
    same = scheme(**TRAP | {"norm": None}, omega=state.omega, gamma=-G, N=96, L=14).background
    assert np.abs(same.profile - state.profile).max() < 1e-9


def test_the_townes_soliton_has_the_critical_norm():
    state = scheme(dimensions=2, initial="stationary", omega=1, gamma=1, N=128, L=26).background
    assert (abs(state.profile) ** 2).sum() * state.grid.cell == pytest.approx(11.7009, abs=2e-4)


def test_a_vortex_of_the_linear_trap_has_its_energy_as_frequency():
    values = TRAP | {"initial": "(x + i*y)*exp(-r^2/2)", "norm": None, "gamma": 0, "noise": 0}
    scheme = {"dispersion": "spectral", "splitting": "blanes-moan", "dt": 0.05}
    run = nisweep.simulate(**values, **scheme, N=48, Ny=64, L=14, Ly=15, t_end=1)
    exact = (run.x + 1j * run.y) * np.exp(-(run.x**2 + run.y**2) / 2 - 2j)
    assert np.abs(run.u - exact).max() < 1e-7


@pytest.mark.parametrize(
    ("dispersion", "dt"), list(zip(SCHEMES, (0.0125, 0.04, 0.13), strict=True))
)
def test_plane_wave_theories_and_simulation_agree(dispersion, dt):
    wave = {"dimensions": 2, "initial": "plane-wave", "beta": 1, "N": 32, "L": 8, "dt": dt}
    wave |= {"dispersion": dispersion, "A": 2}
    exact = nisweep.modes(**wave, theory="von-neumann")
    assert exact.wave_growth.dims == ("k", "ky")
    assert exact.growth_rate > 1
    rate = pytest.approx(exact.growth_rate.item(), rel=0.03)
    assert nisweep.modes(**wave, theory="discrete").growth_rate == rate
    assert nisweep.simulate(**wave, t_end=20, noise=1e-13).growth_rate == rate


@pytest.mark.parametrize(("dispersion", "dt"), list(zip(SCHEMES, (0.04, 0.13, 0.16), strict=True)))
def test_discrete_against_the_differenced_step(dispersion, dt):
    values = TRAP | {"gamma": -30, "N": 24, "L": 8.4, "dt": dt, "dispersion": dispersion}
    made = scheme(**values, splitting="strang")
    U, omega = require_steady(made.background)
    step, basis = NumpyStepper(made).split, np.eye(U.size).reshape(-1, *U.shape)
    nudges = 1e-6 * np.concatenate([basis, 1j * basis])
    images = (step(U + nudges) - step(U - nudges)).reshape(2 * U.size, -1) / 2e-6
    images *= np.exp(-1j * omega * dt)
    multipliers, vectors = np.linalg.eig(np.hstack([images.real, images.imag]).T)
    top = np.argmax(abs(multipliers))
    expected, angle = np.log(abs(multipliers[top])) / dt, abs(np.angle(multipliers[top]))
    found = nisweep.modes(**values, theory="discrete")
    assert found.growth_rate.item() == pytest.approx(expected, rel=0.02)
    assert found.eigenvalue.imag[0] == pytest.approx(min(angle, np.pi - angle) / dt, 0.05, 0.05)
    if dispersion != "spectral":  # whose modes are double
        envelope = np.hypot(*abs(vectors[:, top]).reshape(2, *U.shape))
        assert np.abs(found.envelope - envelope / envelope.max()).max() < 0.05
    times = min(6000 * dt, 300 / made.background.nonlinear_rate)
    assert found.growth_rate_error == pytest.approx(np.log(60 * 24) / times)
    assert found.dt_bound <= found.dt_onset < dt
    below = nisweep.modes(**values | {"dt": 0.97 * found.dt_onset.item()}, theory="discrete")
    assert below.growth_rate < 0.05 * expected
    safe = nisweep.modes(**values | {"dt": 0.97 * found.dt_bound.item()}, theory="discrete")
    assert (safe.growth_rate, safe.growth_rate_error) == (0, 0)
    assert safe.C_bound == pytest.approx((found.dt_bound.item() / 0.35) ** 2)


def test_closed_forms_of_the_threshold():
    values = {"dimensions": 2, "initial": "plane-wave", "beta": 0.5, "N": 16, "L": 1.6, "dt": 1}
    spectral, factored, whole = (
        nisweep.modes(**values, dispersion=name, theory="discrete").dt_onset.item()
        for name in SCHEMES
    )
    assert spectral == pytest.approx(np.pi / (2 * 0.5 * (np.pi / 0.1) ** 2 + 2))
    assert 4 * np.arctan(factored / 0.1**2) + 2 * factored == pytest.approx(np.pi)
    assert whole == pytest.approx(0.1 / np.sqrt(2), rel=1e-3)


@pytest.mark.parametrize("task", [nisweep.simulate, nisweep.perturb])
def test_collapse_is_called_collapse(task):
    beam = {"dimensions": 2, "gamma": 1, "N": 64, "L": 12, "dt": 2e-3, "t_end": 0.8}
    run = task(**beam, initial="4*exp(-r^2)", dispersion="spectral")
    assert run.verdict == "collapse"
    assert 0.1 < run.collapse_time < 0.25  # by the virial identity, its variance vanishes at 0.25
    assert task(**beam, initial="2*exp(-r^2)").verdict != "collapse"


@pytest.mark.parametrize("values", [{}, {"theory": "box"}, {"theory": "discrete", "S": 2}])
def test_theories_of_one_dimension_are_refused(values):
    with pytest.raises(InputError):
        nisweep.modes(**TRAP, gamma=-1, N=32, L=12, dt=0.1, **values)


def test_fields_from_files(tmp_path):
    x, y = np.linspace(-7, 7, 141), np.linspace(-6, 6, 97)
    u = np.exp(-np.add.outer((x - 1) ** 2, y**2))
    np.savez(tmp_path / "u.npz", x=x, y=y, psi=[0 * u.T, u.T * 1j])
    given = {"file": tmp_path / "u.npz", "index": 1}
    with pytest.warns(UserWarning, match="resampled"):
        state = scheme(dimensions=2, N=32, Ny=20, L=12, Ly=10, initial=given).background
    x, y = state.grid.positions
    assert np.abs(state.profile - 1j * np.exp(-((x - 1) ** 2) - y**2)).max() < 1e-6


def test_a_sweep_over_both_axes_and_a_constant(tmp_path, client):
    sweep = TRAP | {"N": 32, "Ny": [32, 40], "L": 10, "Ly": [10, 11], "dt": 0.01, "t_end": 0.1}
    sweep |= {"constants": {"g": [1, 5], "twice": "2*g"}, "gamma": "-twice"}
    nisweep.run(sweep, tmp_path / "s.zarr", client=client)
    cell = tree(tmp_path / "s.zarr").sel(g=5, Ny=32, Ly=11).isel(dt=0, L=0, seed=0, S=0)
    alone = nisweep.simulate(**TRAP, N=32, L=10, Ly=11, dt=0.01, t_end=0.1, gamma=-10)
    assert cell.omega.item() == alone.omega.item()
    fields = cell["N32"].to_dataset().dropna("n", subset=["u"])
    assert np.array_equal(fields.u, alone.u)
    assert np.array_equal(fields.y, alone.y)


def test_several_modes_come_fastest_first():
    wave = {
        "dimensions": 2,
        "initial": "plane-wave",
        "beta": 1,
        "N": 16,
        "L": 4,
        "A": 2,
        "dt": 0.13,
    }
    wave |= {"dispersion": "crank-nicolson-unfactored", "Ny": 18}
    rates = np.sort(nisweep.modes(**wave, theory="von-neumann").wave_growth, axis=None)
    found = nisweep.modes(**wave, theory="discrete", n_modes=2).eigenvalue.values
    assert (found[0], found[0].real >= found[1].real) == (pytest.approx(rates[-1], 0.01), True)
    assert np.abs(found[1] - rates).min() < 0.01 * rates[-1]


@pytest.mark.parametrize("height", [1, 9])
def test_a_quintic_collapse_in_any_units(height):
    """A critical soliton with a lens is exact: its width is 1 - t, and its peak 3^(1/4) over the
    root of that. It is as narrow as the grid once 2|u|⁴ dx² = 1."""
    lens = f"{height}*3^0.25*sqrt(sech(2*x))*exp(-i*x^2/4)"
    values = {"initial": lens, "nonlinearity": f"I^2/{height}^4", "N": 1024, "L": 32, "dt": 1e-2}
    run = nisweep.simulate(**values, t_end=1.2)
    assert run.collapse_time == pytest.approx(1 - 6**0.5 / 32, abs=0.02)
    assert "collapse_time" not in nisweep.simulate(**values, t_end=0.9)
    assert run.verdict == "collapse"


@pytest.mark.parametrize("converges", [True, False])
def test_a_matrix_free_mode_is_an_eigenvector_of_the_step(converges, monkeypatch):
    def no_convergence(*_, **__):
        raise ArpackNoConvergence("", np.empty(0), np.empty(0))

    if not converges:
        monkeypatch.setattr("nisweep.theory.matrix_free.eigs", no_convergence)
    values = TRAP | {"gamma": -30, "N": 24, "L": 8.4, "dt": 0.12}
    made = scheme(**values, splitting="strang")
    U, omega = state = require_steady(made.background)
    (mode,), _ = matrix_free_modes(made, state, 1)
    step, nudge = NumpyStepper(made).split, 1e-6 * (mode.p.real + 1j * mode.q.real)
    image = (step(U + nudge) - step(U - nudge)) / 2 * np.exp(-1j * omega * 0.12)
    assert np.linalg.norm(mode.p) == pytest.approx(1)
    assert np.linalg.norm(image + np.exp(0.12 * mode.eigenvalue) * nudge) < 0.02 * np.linalg.norm(
        image
    )
