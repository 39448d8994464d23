"""The keys of a sweep reach the function as its arguments, or are refused before anything runs."""

import numpy as np
import pytest

import nisweep
from nisweep import InputError
from nisweep.sweep.definition import load
from nisweep.sweep.status import status
from nisweep.sweep.store import Store


def computed(dataset):
    return dataset.encoding["summary"]["computed"]


def test_lists_and_ranges_are_axes_in_the_order_given(run):
    found = run(lambda a, b, c=10: a * b + c, b=[3, 1], a={"start": 0.5, "stop": 1.5, "num": 3})
    assert found.result.dims == ("b", "a")
    np.testing.assert_array_equal(found.result, [[10.5, 11, 11.5], [11.5, 13, 14.5]])


def test_a_sweep_may_be_of_one_point(run):
    assert run(lambda a: 2 * a, a=4).result.item() == 8


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"start": 64, "stop": 256, "num": 3, "log": True}, ["64", "128", "256"]),
        ({"start": 1, "stop": 5, "step": 2}, ["1", "3", "5"]),
        ({"start": 0, "stop": 1, "num": 3}, ["0.0", "0.5", "1.0"]),
        ({"start": 1.0, "stop": 2, "num": 2}, ["1.0", "2.0"]),
        (np.arange(2), ["0", "1"]),
        ([True, False], ["False", "True"]),
        (["rk4", "euler"], ["'euler'", "'rk4'"]),
        ([None, 1, "1", 1j], ["1", "'1'", "1j", "None"]),
        ([{"value": [1, 2]}, [3]], ["[1, 2]", "[3]"]),
    ],
)
def test_values_keep_their_types(run, given, expected):
    assert run(lambda a: repr(a), a=given).result.values.tolist() == expected


def test_a_finer_range_reuses_its_points_but_another_type_does_not(run):
    def function(a):
        return a

    run(function, a={"start": 0, "stop": 2, "num": 3})
    assert computed(run(function, a={"start": 0, "stop": 2, "num": 5})) == 2
    assert [computed(run(function, a=a)) for a in (1, 1.0, True, "1")] == [0, 1, 1, 1]


def test_a_value_passed_whole_is_fresh_for_each_call_and_part_of_the_key(run):
    def function(a, table, options):
        table[0] += a
        return table.sum() * options["scale"]

    table, options = np.zeros(5000), {"value": {"scale": 2}}
    found = run(function, a=[1, 2, 3], table={"value": table}, options=options)
    assert found.result.values.tolist() == [2, 4, 6]
    table[2500] = 1
    found = run(function, a=[1, 2, 3], table={"value": table}, options=options)
    assert found.result.values.tolist() == [4, 6, 8]


def test_functions_can_be_arguments(run):
    found = run(lambda shape, x: shape(x), shape=[np.sin, np.cos], x=0.0)
    assert found.result.to_series().to_dict() == {"cos": 1, "sin": 0}


def test_arguments_may_be_named_like_nisweeps_own_keys(run):
    def function(dt, N, seed, constants, tolerance, task, observe, **more):
        return repr((dt, N, seed, constants, tolerance, task, observe, more))

    keys = {"dt": -1, "N": 0.5, "seed": None, "constants": 3, "tolerance": 7, "task": "x"}
    found = run(function, **keys, observe="u", version={"value": 2}, until={"value": 9})
    assert found.result.item() == "(-1, 0.5, None, 3, 7, 'x', 'u', {'version': 2, 'until': 9})"


def solver(amplitude, dt=0.1, *, N=8):
    raise AssertionError("it must not be called")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"amplitud": 1}, "no argument 'amplitud'; did you mean 'amplitude'"),
        ({"amplitude": 1, "refien": {"dt": 0.5}}, "did you mean 'refine'"),
        ({"dt": 1}, "amplitude: the function needs this"),
        ({"amplitude": []}, "amplitude: the list is empty"),
        ({"amplitude": {"a": 1}}, "amplitude: .* write {value"),
        ({"amplitude": np.eye(2)}, "amplitude: .* write {value"),
        ({"amplitude": 1, "tolerance": 1e-3}, "tolerance: needs `refine`"),
        ({"amplitude": 1, "error_bars": True}, "error_bars: needs `refine`"),
        ({"amplitude": 1, "refine": {"n": 2}}, "did you mean 'N'"),
        ({"amplitude": 1, "refine": {"N": 1}}, "refines nothing"),
        ({"amplitude": 1, "refine": {"N": -2}}, "greater than 0"),
        ({"amplitude": 1, "N": "many", "refine": {"N": 2}}, "positive number"),
        ({"amplitude": 1, "refine": {"N": 2}, "tolerance": 0}, "tolerance: must be greater"),
        ({"amplitude": 1, "version": [1, 2]}, "version: expected one"),
        ({"amplitude": {"start": 1, "stop": 2, "search": 0.1}}, "until"),
        ({"function": 3}, "function: expected FILE.py:NAME"),
        ({"function": "solver"}, "function: expected FILE.py:NAME"),
        ({"function": "absent.py:f"}, "No such file"),
        ({"function": "no_such_module:f"}, "No module named 'no_such_module'"),
        ({"function": "math:sqr"}, "did you mean 'sqrt'"),
        ({"function": "math:pi"}, "is no function"),
        ({"function": "math:sqrt", "x": 2}, "by name"),
        ({"function": lambda status: 0, "status": [1, 2]}, "status: .* axis of this name"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load({"function": solver} | keys)


def test_a_search_finds_where_a_condition_first_holds(run):
    found = run(
        lambda x, c: {"y": x * x - c},
        c=[2, 3],
        x={"start": 1, "stop": 2, "search": 0.01},
        until="y > 0",
    )
    edges = nisweep.thresholds(found)
    assert (edges.last_false < np.sqrt(edges.c)).all() and (
        np.sqrt(edges.c) < edges.first_true
    ).all()
    assert (edges.first_true / edges.last_false < 1.011).all() and computed(found) < 70


def test_a_search_passes_points_that_lack_its_quantity(run):
    def function(x):
        return {"delay": 1 / x if x > 1.5 else None, "x2": x * x}

    found = run(function, x={"start": 1, "stop": 4, "search": 0.01}, until="delay < 0.5")
    assert (found.delay < 0.5).any()
    assert nisweep.thresholds(found).unusable == (found.x <= 1.5).sum()


def test_a_formula_stays_a_text_and_a_failure_says_so(run, tmp_path):
    with pytest.warns(UserWarning, match="1 points failed"):
        run(lambda T, method: T / 2, T="pi/2", method="rk4")
    cause = status(Store(tmp_path / "s.zarr"))["failures"][0]["cause"].splitlines()[0]
    assert "TypeError" in cause and "T was passed as the text 'pi/2'" in cause
    assert "1.570796" in cause and "rk4" not in cause


def test_a_run_says_why_floats_do_not_reuse_the_points_of_integers(tmp_path, client, caplog):
    sweep = {"function": lambda g, N: g * N, "N": 4}
    nisweep.run(sweep | {"g": [0, 1, 2]}, tmp_path, client=client)
    nisweep.run(sweep | {"g": [3, 4]}, tmp_path, client=client)
    assert "integers and floats" not in caplog.text
    assert computed(nisweep.run(sweep | {"g": np.linspace(0, 2, 5)}, tmp_path, client=client)) == 5
    assert "3 points are computed anew only because g changed between integers" in caplog.text
