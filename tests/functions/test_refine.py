"""`refine` gives error bars that cover the true error, and lets a tolerance be met."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, write

from nisweep import InputError


def make_heat():
    def heat(rate, dt=0.02, N=16):
        """u_t = rate u_xx from sin(x), by implicit Euler and second differences between cells."""
        x = (np.arange(N) + 0.5) * 2 * np.pi / N
        eigenvalue = (N / np.pi * np.sin(np.pi / N)) ** 2
        height = (1 + dt * rate * eigenvalue) ** -round(1 / dt)
        u = xr.DataArray(height * np.sin(x), {"x": x})
        return {"height": height, "u": u, "bare": u.values, "scheme": "euler"}

    return heat


@pytest.mark.parametrize("factor", [2, 1.5])
def test_error_bars_cover_the_exact_solution_closely(run, series, factor):
    found = run(make_heat(), rate=[0.3, 1, 2], refine={"dt": 0.5, "N": factor})
    error = abs(found.height - np.exp(-found.rate))
    assert (error < found.height_error).all() and (found.height_error < 5 * error).all()
    arrays = series()
    error = abs(arrays.u - np.exp(-arrays.rate) * np.sin(arrays.x))
    assert (error < arrays.u_error).all() and (arrays.u_error < 5 * error).all()
    assert "bare_error" not in arrays and "converged" not in found


def test_a_tolerance_is_met_and_arrays_stay_on_the_grid_that_was_asked_for(run, series):
    found = run(make_heat(), rate=1, refine={"dt": 0.5, "N": 2}, tolerance=[1e-2, 3e-3])
    assert found.converged.all() and (found.N_used > 16).all() and (found.dt_used < 0.02).all()
    assert (abs(found.height - np.exp(-1)) < found.height_error).all()
    assert (found.height_error <= found.tolerance * found.height).all()
    arrays = series()
    assert arrays.x.shape == (16,)
    assert (abs(arrays.u - np.exp(-1) * np.sin(arrays.x)) < arrays.u_error).all()


@pytest.mark.filterwarnings("ignore:.*have a warning")
@pytest.mark.parametrize("tolerance", [{}, {"tolerance": {"peak": 1e-4}}])
def test_a_result_that_is_read_off_the_grid_is_covered(run, series, tolerance):
    def pulse(centre, N):
        x = np.linspace(-20, 20, N, endpoint=False)
        f = np.exp(-((x - centre) ** 2))
        return {"peak": f.max(), "place": x[f.argmax()], "f": xr.DataArray(f, {"x": x})}

    centres = list(np.random.default_rng(1).uniform(1, 6, 20))
    found = run(pulse, centre=centres, N=128, refine={"N": 2}, **tolerance)
    assert (1 - found.peak < found.peak_error).mean() >= 0.95
    assert (abs(found.place - found.centre) < found.place_error).mean() >= 0.95
    assert series().f_error.max() < 1e-12  # no interpolation enters the exact samples


def test_the_step_at_which_something_happens_is_covered(run):
    def half_life(rate, dt):
        return dt * np.argmax(np.exp(-rate * dt * np.arange(round(4 / dt))) < 0.5)

    found = run(half_life, rate=list(np.linspace(0.3, 2, 20)), dt=0.01, refine={"dt": 0.5})
    error = found.result - np.log(2) / found.rate
    assert (error < found.result_error).mean() >= 0.9 and found.result_error.max() < 0.1


def test_the_row_numbers_of_a_table_are_no_coordinate(run, series):
    def decay(dt):
        n = np.arange(round(2 / dt) + 1)
        return {"end": (1 - dt) ** n[-1], "path": pd.DataFrame({"t": n * dt, "y": (1 - dt) ** n})}

    run(decay, dt=0.05, refine={"dt": 0.5}, tolerance={"end": 1e-3})
    assert series().path_t.max() == pytest.approx(2) and "path_y_error" not in series()


def test_a_function_may_insist_on_a_power_of_two(run):
    def function(N):
        assert N & (N - 1) == 0
        return 1 + 1 / N**2

    found = run(function, N=16, refine={"N": 2})
    assert 1 / 256 < found.result_error < 3 / 256


def test_a_named_tolerance_holds_only_its_own_quantity(run):
    def function(h):
        return {"value": 1 + h * h, "steps": 1 / h, "converged": 5}

    found = run(function, h=0.1, refine={"h": 0.5}, tolerance={"value": 1e-4, "steps": 1e9})
    assert found.converged and found.value - 1 < found.value_error <= 1e-4
    assert found.converged_result == 5
    found = run(function, h=0.1, refine={"h": 0.5}, tolerance={"valu": 1e-4})
    assert not found.converged and "'valu'" in found.cause.item()


def test_a_solvers_own_tolerance_can_be_refined(run):
    found = run(lambda tolerance: 1 + tolerance, tolerance=1e-3, refine={"tolerance": 0.1})
    assert 1e-3 < found.result_error < 4e-3


def test_what_does_not_converge_or_cannot_be_compared_says_so(run):
    found = run(lambda N: np.log(N), N=4, refine={"N": 2}, tolerance=1e-3)
    assert not found.converged and "do not fall" in found.cause.item()
    found = run(lambda N: np.ones(N), N=4, refine={"N": 2}, tolerance=1e-3)
    assert not found.converged and "coordinates" in found.cause.item()


def test_a_finer_call_that_crashes_leaves_the_value_with_an_unbounded_error(run):
    def function(N):
        import os

        return 1.5 if N == 4 else os._exit(1)

    found = run(function, N=4, refine={"N": 2})
    assert (found.status, found.result, found.result_error) == ("ok", 1.5, np.inf)
    assert "ended its process" in found.cause.item()


@pytest.mark.slow
def test_the_starting_point_obeys_the_virial_theorem_within_its_error_bars(tmp_path):
    cli("init", "function", "beam.yaml", cwd=tmp_path)
    cli("run", "beam.yaml", "-o", "beam.zarr", cwd=tmp_path)
    cli("plot", "beam.zarr", cwd=tmp_path)
    found = xr.open_zarr(tmp_path / "beam.zarr").load()
    # The mean of r² is a parabola in z, whose curvature is set by the Hamiltonian.
    exact = np.sqrt((1 - found.curvature) ** 2 + 1 - found.power * 5.8504 / (2 * np.pi))
    assert (abs(found.radius - exact) < found.radius_error).all()
    assert found.radius_error.median() < 0.01
    (tmp_path / "beam.yaml").unlink()
    assert "beam.py" in cli("init", "function", "beam.yaml", cwd=tmp_path, expect=2).stderr
    assert not (tmp_path / "beam.yaml").exists()


@pytest.mark.slow
def test_a_run_says_what_refining_does_and_what_to_do_when_the_budget_ends(tmp_path):
    write(tmp_path / "f.py", "def f(dt, N=8):\n    return 1 + dt + 1 / N")
    sweep = {"function": "f.py:f", "dt": 0.02, "refine": {"dt": 2, "N": 2}}
    said = cli("run", write(tmp_path / "s.yaml", sweep), "-o", tmp_path / "s.zarr", "--dry-run")
    assert "dt is multiplied by 2 (0.02 to 0.04); N is multiplied by 2 (8 to 16)" in said.stdout
    sweep |= {"refine": {"dt": 0.5}, "tolerance": 1e-9}
    said = cli("run", write(tmp_path / "s.yaml", sweep), "-o", tmp_path / "s.zarr", "--workers", 1)
    assert "dt is multiplied by 0.5 (0.02 to 0.01)" in said.stderr.splitlines()[0]
    assert "give a looser `tolerance` or finer starting values" in said.stdout


@pytest.mark.filterwarnings("ignore:.*have a warning")
@pytest.mark.parametrize("beside", [False, True])
def test_a_result_that_may_only_be_in_small_units_is_not_taken_for_zero_unsaid(run, beside):
    def backward_euler(dt):
        return {"joules": 1.6e-19 / (1 + dt**2) ** round(50 / dt), "other": 0.5 * beside}

    found = run(backward_euler, dt=0.1, refine={"dt": 0.5}, tolerance=0.01)
    assert ("small units" in found.cause.item()) != beside


def test_a_formula_does_not_silently_use_an_argument_that_a_tolerance_changes(run):
    def step(seed, dt):
        return {"gain": seed * dt}

    keys = {"dt": 0.1, "refine": {"dt": 0.5}, "tolerance": {"gain": 5}}
    with pytest.raises(InputError, match="refines dt"):
        run(step, **keys, seed=[1, 2], statistics={"rate": "average(gain)/dt"})
    with pytest.warns(UserWarning, match="dt keeps its starting value"):
        run(step, **keys, seed={"start": 1, "stop": 9, "search": 1}, until="gain/dt > 2")
