"""Quenches, spectra, shot noise, and the kinds of axis by which users pose a problem."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import write

import nisweep
from nisweep import InputError
from nisweep.inputs.ranges import range_values
from nisweep.sweep.definition import load
from nisweep.sweep.plan import make_plan

approx = pytest.approx
STILL = {"beta": 0, "gamma": 0, "dt": 1, "t_end": 1}
CLOUD = {"beta": -0.5, "gamma": -20, "norm": 1, "N": 256, "L": 24, "dt": 0.01, "t_end": 3}


def test_a_cloud_swings_after_its_trap_is_moved_and_it_is_kicked(tmp_path, client):
    """Its centre moves like a particle, whatever the interaction (Kohn's theorem)."""
    sweep = CLOUD | {"constants": {"shift": [0.5, 1], "v": [0, 0.4]}, "potential": "-x^2/2"}
    sweep |= {"prepare": {"potential": "-(x - shift)^2/2"}, "initial": "ground*exp(i*v*x)"}
    nisweep.run(sweep | {"observe": {"centre": "mean(x)"}}, tmp_path, client=client)
    found = xr.open_zarr(tmp_path, group="series")
    exact = found["shift"] * np.cos(found.t) + found.v * np.sin(found.t)
    assert abs(found.centre_history - exact).max() < 1e-6


@pytest.mark.parametrize("initial", [{}, {"initial": "ground"}, {"initial": "stationary"}])
def test_the_prepared_state_is_that_of_the_earlier_keys(initial):
    earlier = {"gamma": "0*g", "beta2": -1, "potential": "-r^2/2"}
    values = STILL | {"constants": {"g": 3}, "dimensions": 2, "N": 64, "L": 14, "norm": 1}
    run = nisweep.solve(**values | initial, prepare=earlier)
    assert abs(run.u - np.exp(-(run.x**2 + run.y**2) / 2) / np.pi**0.5).max() < 1e-6
    assert run.omega == approx(-1)


def test_a_formula_in_ground_is_not_scaled_again_and_a_constant_hides_it():
    trap = CLOUD | {"potential": "-x^2/2", "t_end": 0.01, "observe": {"mass": "integral(I)"}}
    assert nisweep.solve(**trap, initial="2*ground").mass == approx(4)
    flat = nisweep.solve(**STILL, constants={"ground": 3}, initial="ground")
    np.testing.assert_allclose(flat.u, 3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"prepare": {"gama": 0}}, "prepare: gama: .*did you mean 'gamma'"),
        ({"prepare": {"gamma": [0, 1]}}, "prepare: gamma: to sweep it"),
        ({"prepare": {"potential": "-q^2"}}, "prepare: potential: unknown name 'q'"),
        ({"prepare": {"gamma": 0}, "initial": "sech(x)"}, "prepare: `initial` does not use"),
        ({"initial": "ground", "norm": None}, "omega: required"),
        ({"initial": "1", "initial_spectrum": "1"}, "give one of them"),
        ({"initial_spectrum": "1/k"}, "initial_spectrum: not finite"),
        ({"initial_spectrum": "sech(x)"}, "initial_spectrum: unknown name 'x'"),
        ({"dt": {"start": -1, "stop": 1, "num": 3, "log": True}}, "dt: .*of one sign"),
        ({"dt": {"start": 1, "stop": 2, "step": 1, "log": True}}, "dt: log: .*`num`"),
    ],
)
def test_what_cannot_be_meant_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        make_plan(load(CLOUD | {"task": "solve"} | values))


def chirped(x):
    """The field whose spectrum is exp(-(1 - 4i)(k - 1)²/2 - 6ik)."""
    return np.exp(-((x - 6) ** 2) / (2 - 8j) + 1j * (x - 6)) / np.sqrt(1 - 4j)


def test_a_field_from_a_formula_for_its_spectrum():
    spectrum = "exp(-(1 - 4*i)*(k - 1)^2/2 - 6*i*k)"
    run = nisweep.solve(**STILL, initial_spectrum=spectrum, N=333, L=90)
    assert abs(run.u - chirped(run.x)).max() < 1e-12
    beam = nisweep.solve(**STILL, initial_spectrum="ky*exp(-(k^2 + ky^2)/2)", dimensions=2, N=128)
    assert abs(beam.u - 1j * beam.y * np.exp(-(beam.x**2 + beam.y**2) / 2)).max() < 1e-12


@pytest.mark.parametrize(("rows", "is_wrapped"), [(60, False), (400, True)])
def test_a_field_from_a_table_of_intensity_and_phase(tmp_path, rows, is_wrapped):
    """With 60 rows the phase moves by several radians from one to the next."""
    k = np.linspace(7, -5, rows)
    phase = 2 * (k - 1) ** 2 - 6 * k
    table = np.c_[np.exp(-((k - 1) ** 2)), k, np.angle(np.exp(1j * phase)) if is_wrapped else phase]
    np.savetxt(tmp_path / "s.csv", table, delimiter=",", header="intensity,k,phase", comments="")
    run = nisweep.solve(**STILL, initial_spectrum={"file": tmp_path / "s.csv"}, N=512, L=90)
    assert abs(run.u - chirped(run.x)).max() < 1e-5


def test_a_table_that_is_not_over_k_or_not_on_the_grid(tmp_path):
    rows = "".join(f"{1200 + n},{np.exp(-((n / 3) ** 2))},0\n" for n in range(-20, 21))
    file = write(tmp_path / "s.csv", "omega,intensity,phase\n" + rows)
    with pytest.raises(InputError, match=r"'omega' is not k.*k: NAME"):
        nisweep.solve(**STILL, initial_spectrum={"file": file})
    with pytest.raises(InputError, match=r"does not meet its spectrum.*`optics`"):
        nisweep.solve(**STILL, initial_spectrum={"file": file, "k": "omega"})


def test_shot_noise_has_one_photon_in_each_mode_on_any_grid(tmp_path, client):
    sweep = STILL | {"constants": {"photon": 0.3}, "noise": "sqrt(photon/dx)", "initial": "1e-9"}
    sweep |= {"N": [4096, 16384], "L": [10, 70], "observe": {"total": "integral(I)"}}
    found = nisweep.run(sweep, tmp_path, client=client)
    np.testing.assert_allclose(found.total / found.N, 0.3, rtol=0.05)


def test_a_logarithmic_range_has_round_values():
    power, N = (
        {"start": a, "stop": b, "num": 4, "log": True} for a, b in ((1e-5, 0.01), (32, 256))
    )
    axes = load({"task": "solve", "dt": 1, "t_end": 1, "constants": {"P": power}, "N": N}).axes
    assert axes == {"P": [1e-5, 1e-4, 1e-3, 1e-2], "N": [32, 64, 128, 256]}


def test_a_list_of_formulas_and_files_is_an_axis(tmp_path, client):
    x = np.arange(-512, 512) * 40 / 1024
    np.savetxt(tmp_path / "pulse.txt", np.c_[x, 3 / np.cosh(x), 0 * x])
    sweep = STILL | {"initial": ["sech(x)", "exp(-x^2/2)", {"file": "pulse.txt"}]}
    sweep |= {"potential": [0, "i/2"], "observe": {"mass": "integral(I)"}}
    found = nisweep.run(write(tmp_path / "s.yaml", sweep), tmp_path / "s.zarr", client=client)
    masses = {"exp(-x^2/2)": np.pi**0.5, "pulse.txt": 18, "sech(x)": 2}
    assert found.mass.sel(potential="0").to_series().to_dict() == approx(masses)
    assert found.mass.sel(potential="i/2", initial="sech(x)") == approx(2 / np.e)


def test_a_wrapped_phase_whose_rows_are_too_far_apart_draws_a_warning(tmp_path):
    k = np.linspace(-6, 6, 61)
    table = np.c_[k, np.exp(-(k**2)), np.angle(np.exp(5j * k**2))]  # its step passes π at k = 1.6
    np.savetxt(tmp_path / "s.csv", table, delimiter=",", header="k,intensity,phase", comments="")
    with pytest.warns(UserWarning, match="unwrapped wrongly"):
        run = nisweep.solve(initial_spectrum={"file": tmp_path / "s.csv"}, L=200, dt=1, t_end=1e-9)
    assert "unwrapped wrongly" in run.cause.item()


@pytest.mark.parametrize(
    ("phase", "N", "is_spoilt"),
    [
        (lambda x: 8 * x**2, 512, True),
        (lambda x: 8 * x**2, 64, False),  # the rows are the grid's points
        (lambda x: np.angle(np.exp(5j * x)), 512, False),  # it wraps, in steps of 1.25
    ],
)
def test_a_field_whose_phase_is_resampled_from_too_few_rows_has_a_cause(
    tmp_path, phase, N, is_spoilt
):
    x = np.arange(-32, 32) / 4
    table = np.c_[x, np.exp(-(x**2)), phase(x)]
    np.savetxt(tmp_path / "u.csv", table, delimiter=",", header="x,intensity,phase", comments="")
    with warnings.catch_warnings(action="ignore"):
        run = nisweep.solve(**STILL, initial={"file": tmp_path / "u.csv"}, L=16, N=N)
    assert ("give more rows" in str(np.asarray(run.get("cause")))) == is_spoilt


@pytest.mark.parametrize("half", [50, 5150])
def test_a_narrow_scan_of_an_optical_frequency_keeps_its_spacing(half):
    line = 429228004229873
    values = range_values({"start": line - half, "stop": line + half, "num": 11})
    assert np.allclose(np.diff(values), half / 5, rtol=1e-3) and len(values) == 11


def test_a_double_pulse_whose_phase_jumps_at_each_dark_fringe_draws_a_warning(tmp_path):
    k = np.linspace(-6, 6, 241)
    field = np.exp(-(k**2) / 2) * np.cos(5 * k)
    table = np.c_[k, field**2, np.angle(field)]
    np.savetxt(tmp_path / "s.csv", table, delimiter=",", header="k,intensity,phase", comments="")
    with pytest.warns(UserWarning, match="misplaces its jumps"):
        nisweep.solve(**STILL, initial_spectrum={"file": tmp_path / "s.csv"})
