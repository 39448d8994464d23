"""Sweeps and searches of the task `stationary`."""

import numpy as np
import pytest
from helpers import ROOT, cli, tree, write
from pytest import approx
from stationary_cases import POWER_LAW, TRAP, resonator

import nisweep
from nisweep.memo import forget_if_large

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TASK = {"task": "stationary"}


def bracket(keys, path, client):
    nisweep.run(TASK | keys, path, client=client)
    found = nisweep.thresholds(tree(path))
    assert found.first_true / found.last_false < 1.0011
    return found.last_false.item(), found.first_true.item()


@pytest.mark.parametrize(
    ("until", "start", "expected"), [("found < 1", 10, 11.103), ("growth_rate < 0", 5, 5.508)]
)
def test_searches_find_the_fold_and_the_onset_of_breathing(
    until, start, expected, tmp_path, client
):
    keys = resonator({"start": start, "stop": start + 2, "search": 1e-3}, follow={"zeta": 6})
    low, high = bracket(keys | {"until": until, "n_modes": 1}, tmp_path, client)
    assert low - 5e-4 < expected < high + 5e-4


def test_a_search_finds_the_vakhitov_kolokolov_threshold(tmp_path, client):
    keys = {"constants": {"p": {"start": 1.5, "stop": 2.6, "search": 1e-3}}, "N": 288}
    low, high = bracket(POWER_LAW | keys | {"until": "growth_rate > 0"}, tmp_path, client)
    assert low <= 2 < high


def test_a_point_has_the_same_bits_whichever_points_were_followed_before_it():
    def state(zeta):
        return nisweep.stationary(**resonator(zeta, follow={"zeta": 6}, n_modes=0)).u.values

    forget_if_large(np.inf)
    alone = state(10.5)
    forget_if_large(np.inf)
    state(9), state(12)
    assert np.array_equal(state(10.5), alone)


def test_a_store_has_the_results_and_reuses_them(tmp_path, client, caplog):
    keys = TASK | TRAP | {"norm": [1, 2], "gamma": "-g", "constants": {"g": [10, 20]}, "t_end": 5}
    keys |= {"follow": {"g": 0}, "n_modes": 2, "error_bars": True, "observe": {"w": "mean(x^2)"}}
    nisweep.run(keys, tmp_path, client=client)
    store = tree(tmp_path)
    assert store["omega"].sel(norm=1, g=10) == approx(-3.107243, abs=1e-6)
    assert store["omega"].sel(norm=1, g=20) == approx(store["omega"].sel(norm=2, g=10).item())
    assert (store["found"] == 1).all() and (store["w_error"] < 1e-4).all()
    assert store["series/eigenvalue"].isel(mode=0).values == approx(1j, abs=1e-5)
    assert store["series/eigenvalue_error"].dims == ("norm", "g", "mode")
    assert store["N64/u"].shape == (2, 2, 64) and "norm_result" not in store
    parts = sorted(tmp_path.rglob("*.npz"))
    nisweep.run(keys | {"t_end": 7, "gamma": "-g "}, tmp_path, client=client)
    assert sorted(tmp_path.rglob("*.npz")) == parts


def test_a_point_without_a_state_does_not_stop_the_others(tmp_path, client):
    keys = TASK | TRAP | {"norm": None, "omega": [-3.107243, 0], "observe": {"norm": "integral(I)"}}
    nisweep.run({k: v for k, v in keys.items() if v is not None}, tmp_path, client=client)
    store = tree(tmp_path)
    assert (store["status"] == "ok").all() and store["found"].values.tolist() == [1, 0]
    assert store["norm"].values == approx([1, np.nan], abs=1e-6, nan_ok=True)


@pytest.mark.slow
def test_the_example_has_stable_unstable_and_missing_solitons(tmp_path, client):
    nisweep.run(ROOT / "config/examples/cavity_soliton.yaml", tmp_path, client=client)
    line = tree(tmp_path).to_dataset().sel(pump=3)
    assert (line.found.sel(detuning=[5, 6, 11, 12]) == [1, 1, 1, 0]).all()
    assert line.growth_rate.sel(detuning=5) > 0 > line.growth_rate.sel(detuning=6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (TASK | {"dt": [0.1, 0.2]}, "dt: cannot be swept here"),
        ({"task": "solve", "follow": {"gamma": 0}}, "follow: belongs to the task 'stationary'"),
        (
            {"constants": {"g": 1}, "gamma": ["g", "2*g"], "follow": {"g": 0}},
            "swept values of gamma",
        ),
        (TASK | {"potential": "-x^2*cos(t)"}, "depends on t"),
    ],
)
def test_a_sweep_is_refused_before_it_runs(keys, message, tmp_path):
    with pytest.raises(nisweep.InputError, match=message):
        nisweep.run(TRAP | keys, tmp_path)


def test_advice_is_refused_since_there_is_no_step():
    with pytest.raises(nisweep.InputError, match="has no time step"):
        nisweep.advise(**TASK | TRAP, t_end=1)


def test_the_summary_and_the_quantities_have_the_eigenvalues(tmp_path):
    keys = TASK | TRAP | {"gamma": [0, -10], "n_modes": 2, "error_bars": True}
    keys |= {"observe": {"ratio": "imag(eigenvalue_1)/imag(eigenvalue_0)"}}
    printed = cli("run", write(tmp_path / "trap.yaml", keys), "-o", tmp_path / "trap.zarr").stdout
    assert "ratio: 1.7725 to 2, with error bars" in printed
    assert "eigenvalue_1: real part 0, frequency 1.7725 to 2, with error bars" in printed
