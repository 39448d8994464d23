"""A stack of components is one field, from which one phase is taken out."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import cli

import nisweep
from nisweep import InputError

T, X = np.linspace(0, 2, 21), np.arange(-48, 48) / 4


def pair(dt, x=X, dimensions=1, t=T):
    """Two equal pulses with a common phase error, and a relative one that ends at 20 dt²."""
    phases = np.multiply.outer(t * dt**2, [50, 60])
    pulse = np.exp(-sum(one**2 for one in np.ix_(*[x] * dimensions)) / 8)
    axes = {"t": t, "component": ["a", "b"]} | dict.fromkeys("xyz"[:dimensions], x)
    return xr.DataArray(np.multiply.outer(np.exp(1j * phases), pulse), axes)


def true_error(dt):
    return 2 * np.sin(20 * dt**2 / 4)


STEPS = [0.1, 0.05, 0.025]


def assert_judged_as_one(result):
    assert result.errors == pytest.approx([true_error(dt) for dt in STEPS], rel=0.01)
    assert (result.faults, result.passed) == (["large-step"], False)
    assert "2 components" in " ".join(result.notes)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_relative_phase_counts_and_the_common_one_does_not(dimensions):
    runs = [pair(dt, X[::4], dimensions, T[::5]) for dt in STEPS]
    assert_judged_as_one(nisweep.check_convergence(runs, STEPS))


@pytest.mark.parametrize(
    ("stored", "axis"),
    [
        (lambda u: u.transpose("x", "t", "component"), None),
        (lambda u: u.transpose("component", ...).rename(component="polarization"), None),
        (lambda u: u.rename(component="n"), None),
        (lambda u: u.rename(component="n").assign_coords(n=[1, -1]), None),
        (lambda u: u.rename(component="y").drop_vars("y"), "y"),
        (lambda u: u.values, None),
        (lambda u: u.values.transpose(1, 0, 2), 0),
        (lambda u: u.values.transpose(2, 0, 1), -1),
    ],
)
def test_the_axis_is_found_or_chosen(stored, axis):
    runs = [stored(pair(dt)) for dt in STEPS]
    time_axis = 1 if axis in (0, -1) else None
    assert_judged_as_one(
        nisweep.check_convergence(runs, STEPS, component_axis=axis, time_axis=time_axis)
    )


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2, 1), (2, 1, 0)])
@pytest.mark.parametrize("more", [{}, {"modes": [0, 1]}, {"beta": [1.0, 2.0]}])
def test_the_coordinates_in_a_file_show_the_axis(tmp_path, order, more):
    for dt in STEPS:
        np.savez(tmp_path / f"{dt}.npz", u=pair(dt).values.transpose(order), x=X, t=T, **more)
    assert_judged_as_one(nisweep.check_convergence([tmp_path / f"{dt}.npz" for dt in STEPS], STEPS))


def test_components_on_other_grids_and_with_both_ends():
    x = np.linspace(-np.pi, np.pi, 33)

    def ring(x, dt):
        carriers = np.exp(1j * np.outer([1, -2], x))
        return pair(dt, x).copy(data=pair(dt, 0 * x).values * carriers)

    result = nisweep.check_convergence([ring(x, 0.1), ring(np.linspace(-np.pi, np.pi, 49), 0.1)])
    assert ([run["N"] for run in result.runs], result.errors[0] < 1e-10) == ([32, 48], True)


def test_one_run_is_judged_by_the_sum_of_its_components():
    """Rabi oscillation moves the norm between them, and keeps the sum."""
    weights = np.exp(0.5j) * np.stack([np.cos(T), 1j * np.sin(T)], axis=1)
    u = pair(0) * weights[:, :, None]
    assert nisweep.check(u).faults == []
    assert nisweep.check(u[:, 0]).faults == ["norm-drift"]
    u[:, 1] += 0.05 * T[:, None] * np.exp(12j * X - (X - 3) ** 2)
    found = {finding.fault: finding for finding in nisweep.check(u).findings}
    assert found["coarse-grid"].place == pytest.approx([3], abs=0.1)
    u[7, 1, 4] = np.nan
    assert "from t = 0.7" in nisweep.check(u).reason


def test_real_components_in_a_last_axis_are_not_real_and_imaginary_parts():
    u = pair(0.1).real.transpose("t", "x", "component")
    assert nisweep.check(u).evidence.data.components == 2
    assert nisweep.check(u.values, component_axis=-1).evidence.data.components == 2
    assert nisweep.check(u.values).evidence.data.components == 1


@pytest.mark.parametrize(
    ("u", "given", "message"),
    [
        (pair(0.1), {"beta": -0.5, "gamma": 1}, "2 components, and check cannot yet take the equ"),
        (pair(0.1), {"component_axis": 3}, "no axis 3"),
        (pair(0.1), {"component_axis": "pol"}, "no axis 'pol'"),
        (pair(0.1), {"component_axis": 1, "time_axis": -2}, "different axes"),
        (pair(0.1).values[:5], {}, "choose it with --component-axis"),
        (pair(0.1).rename(component="y").assign_coords(y=[0, 1]), {}, "16 points or more"),
    ],
)
def test_refusals(u, given, message):
    with pytest.raises(InputError, match=message):
        nisweep.check(u, **given)


def test_runs_with_other_components_are_refused():
    with pytest.raises(InputError, match="differ in their components"):
        nisweep.check_convergence([pair(0.1)[:, 0], pair(0.05)])


@pytest.mark.slow
def test_the_command_takes_the_axis(tmp_path):
    for name, dt in (("a", 0.1), ("b", 0.05)):
        np.save(tmp_path / name, pair(dt).values.transpose(1, 0, 2))
    flags = "--component-axis", 0, "--plot"
    done = cli("check", "a.npy", "b.npy", *flags, "--json", cwd=tmp_path, expect=1)
    assert json.loads(done.stdout)["faults"] == ["large-step"]
    assert "--component-axis=0" in cli("check", "a.npy", *flags, cwd=tmp_path).stdout
