"""What harms a background reaches every point that uses it, once, whether or not it was cached."""

import warnings

import numpy as np
import pytest

import nisweep

BRIEF = {"N": 64, "L": 16, "dt": 0.01, "t_end": 0.01, "engine": "numpy"}


def told(function, *arguments, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **keys)
    return result, "\n".join(str(warning.message) for warning in caught)


def table(folder, header, x, values):
    np.savetxt(folder / "t.csv", np.c_[x, values], delimiter=",", header=header)
    return {"file": folder / "t.csv"}


def two_lines(folder):
    """The second line lies at k = 20, and the grid of BRIEF ends at 12.6."""
    k = np.linspace(-10, 30, 801)
    return table(folder, "k,field", k, np.exp(-(k**2)) + np.exp(-((k - 20) ** 2)))


def test_a_second_call_knows_that_its_spectrum_is_cut_off(tmp_path):
    keys = BRIEF | {"initial_spectrum": two_lines(tmp_path)}
    for _ in range(2):
        run, words = told(nisweep.solve, **keys)
        assert "spectrum still reaches" in run.cause.item()
        assert words.count("spectrum still reaches") == 1


def test_each_point_of_a_sweep_has_its_own_caveats(tmp_path, client):
    keys = BRIEF | {"task": "solve", "initial_spectrum": two_lines(tmp_path), "seed": [0, 1]}
    store, words = told(nisweep.run, keys | {"N": [64, 256]}, tmp_path / "s.zarr", client=client)
    assert all("spectrum still reaches" in cause for cause in store.cause.sel(N=64).values)
    assert (store.cause.sel(N=256) == "").all() and words.count("spectrum still reaches") == 1


@pytest.mark.parametrize("task", [nisweep.solve, nisweep.stationary, nisweep.simulate])
def test_a_potential_that_is_extended_is_a_cause_and_its_resampling_is_not(tmp_path, task):
    x = np.linspace(-6, 6, 50)
    keys = {"potential": table(tmp_path, "x,V", x, -(x**2)), "gamma": -1, "norm": 1}
    keys |= {"N": 64, "L": 16} if task is nisweep.stationary else BRIEF | {"initial": "stationary"}
    for _ in range(2):
        run, words = told(task, **keys)
        assert "was extended" in run.cause.item() and "resampled" not in run.cause.item()
        assert words.count("was extended") == 1


def test_a_broken_symmetry_is_a_cause_and_no_failure_to_converge():
    keys = BRIEF | {"beta": 0, "dispersion_relation": "(k^2 - 4)^2/8", "potential": "-x^2/2"}
    keys |= {"gamma": -2, "norm": 1, "initial": "stationary", "N": 96, "dt": 1e-3, "t_end": 2e-3}
    run, words = told(nisweep.solve, **keys, tolerance=1e-3, observe={"E": "energy"})
    assert "breaks a symmetry" in run.cause.item() and words.count("breaks a symmetry") == 1
    assert run.converged == 1
