"""Sweeps over the rows of a table. The norm of a*exp(-(x/w)^2) is a² w √(π/2)."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, write

import nisweep
from nisweep import InputError
from nisweep.inputs.case_table import read_cases
from nisweep.pipeline.user import reduce_sweep
from nisweep.sweep.definition import load
from nisweep.sweep.plan import make_plan
from nisweep.sweep.status import status
from nisweep.sweep.store import Store

PULSE = {"initial": "a*exp(-(x/w)^2)", "N": 256, "dt": 0.01, "t_end": 0.02, "engine": "numpy"}
PULSE |= {"observe": {"mass": "integral(I)"}}
ROWS = [{"a": 2, "w": 1}, {"a": 0.5, "w": 3}, {"a": 1, "w": 1}]
MASS = np.sqrt(np.pi / 2) * np.array([4, 0.75, 1])


def run(keys, store, **options):
    return nisweep.run(keys, store, progress=False, **options)


def test_the_rows_form_one_axis_in_their_order_which_other_axes_cross(tmp_path):
    found = run({"gamma": [0, 1], "cases": ROWS, "seed": [0, 1]} | PULSE, tmp_path / "s")
    assert found.mass.dims == ("gamma", "case", "seed")
    assert list(found.case) == [0, 1, 2]
    assert (list(found.a), list(found.w)) == ([2, 0.5, 1], [1, 3, 1])
    assert {"a", "w"} <= set(found.coords)
    np.testing.assert_allclose(found.mass.sel(gamma=1, seed=0), MASS)
    histories = xr.open_zarr(tmp_path / "s", group="series").mass_history
    assert list(histories.w.values) == [1, 3, 1]


def test_a_row_is_the_point_of_a_grid_so_only_new_rows_are_computed(tmp_path):
    run(PULSE | {"constants": {"a": [1, 2], "w": 1}}, tmp_path / "s")
    assert run(PULSE | {"cases": ROWS}, tmp_path / "s").encoding["summary"]["computed"] == 1
    found = run(PULSE | {"cases": [{"a": 3, "w": 1}, *ROWS[::-1], ROWS[0]]}, tmp_path / "s")
    assert found.encoding["summary"]["computed"] == 1
    np.testing.assert_allclose(found.mass, [9 * MASS[2], *MASS[::-1], MASS[0]])


def test_a_list_a_file_and_a_data_frame_give_the_same_points(tmp_path):
    pd.DataFrame(ROWS).to_csv(tmp_path / "rows.csv")
    tables = ROWS, {"file": tmp_path / "rows.csv"}, pd.DataFrame(ROWS)
    keys = [make_plan(load(PULSE | {"cases": table})).keys for table in tables]
    assert keys[0] == keys[1] == keys[2]
    assert len(set(keys[0])) == 3


def test_only_the_rows_own_combinations_need_be_valid():
    rows = [{"beta": 1, "gamma": -2}, {"beta": -1, "gamma": 2}]
    points = make_plan(load({"cases": rows, "dt": 0.1, "t_end": 1})).points
    assert [(p.beta, p.gamma) for p in points] == [(1, -2), (-1, 2)]


@pytest.mark.filterwarnings("ignore:bump.csv")
def test_cells_may_be_formulas_words_and_files_and_a_row_may_leave_one_out(tmp_path):
    x = np.linspace(-25, 25, 2001)
    np.savetxt(tmp_path / "bump.csv", np.c_[x, 3 * np.exp(-(x**2))], delimiter=",")
    rows = [
        {"initial": "bump.csv", "L": "10*pi", "splitting": "Strang"},
        {"initial": "a*exp(-x^2)", "L": "20*b", "constants": {"a": 2}},
    ]
    keys = PULSE | {"splitting": "lie", "constants": {"a": 1, "b": 2}, "cases": rows}
    found = run(write(tmp_path / "s.yaml", keys), tmp_path / "s")
    np.testing.assert_allclose(found.mass, np.sqrt(np.pi / 2) * np.array([9, 4]), rtol=1e-5)
    assert list(found.splitting) == ["strang", "lie"]
    assert (list(found.L), list(found.a)) == ([10 * np.pi, 40], [1, 2])


def test_fields_lie_on_the_grid_of_their_own_case(tmp_path):
    rows = [{"N": 128, "L": 20}, {"N": 64, "L": 10}, {"N": 128, "L": 30}]
    keys = PULSE | {"initial": "exp(-x^2)", "beta": 0, "gamma": 0, "fields": True, "cases": rows}
    run(keys, tmp_path / "s")
    for case, row in enumerate(rows):
        u = xr.open_zarr(tmp_path / "s", group=f"N{row['N']}").u.sel(case=case)
        assert np.diff(u.x).mean() == pytest.approx(row["L"] / row["N"])
        np.testing.assert_allclose(u, np.exp(-(u.x**2)), atol=1e-12)
    assert xr.open_zarr(tmp_path / "s", group="N64").u.sel(case=0).isnull().all()


def test_columns_that_set_nothing_label_the_cases(tmp_path):
    text = "case,sample,a (√W),w,mass\nfirst,007,2,1,5.1\nsecond,012,0.5,3,\n"
    with pytest.warns(UserWarning, match="no run uses mass_"):
        found = run(PULSE | {"cases": {"file": write(tmp_path / "t.csv", text)}}, tmp_path / "s")
    assert found.mass.sel(case="second").item() == pytest.approx(MASS[1])
    assert list(found.sample_) == ["007", "012"]
    np.testing.assert_equal(found.mass_.values, [5.1, np.nan])
    assert found.a.long_name == "a (√W)"


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([*ROWS, {"a": "two", "w": 1}, *ROWS], {}, "cases: row 4: constants: a: unknown name"),
        ([{"a": "two", "w": 1}, *ROWS], {}, "cases: row 1: constants: a: unknown name"),
        ([*ROWS, {"a": 1}], {}, "cases: row 4: constants: w: a value is empty"),
        ([*ROWS, {"a": 0, "w": 2}], {"seed": [0, 1]}, r"row 4 \(a = 0.0, w = 2.0\): initial"),
        ([*ROWS, {"a": 1, "w": -1}], {"dt": "w/100"}, r"row 4 .*: dt: must be greater"),
        ([*ROWS, 3], {}, "cases: row 4: expected names"),
        ([ROWS[0] | {"N": 64}, ROWS[1] | {"N": 3}], {}, "cases: row 2: N: must be greater"),
        (ROWS, {"t_end": None}, "^t_end: required"),
        (ROWS, {"constants": {"w": [1, 2]}}, "w: is a column, and is also swept"),
        ([ROWS[0] | {"gama": 2}], {}, "'gama' sets nothing; did you mean 'gamma'"),
        ([ROWS[0] | {"dimensions": 2}], {}, "dimensions: cannot be a column"),
        ([ROWS[0] | {"t": 2}], {"potential": "t*x"}, "for the time"),
        (ROWS, {"observe": {"case": "integral(I)"}}, "that names their axis"),
        ([ROWS[0] | {"case": "x"}] * 2, {}, "row 2: another case is called 'x'"),
        ([], {}, "no rows"),
        ({"a": [1, 2]}, {}, "expected a list of mappings"),
    ],
)
def test_what_is_wrong_is_named(rows, keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(load(PULSE | keys | {"cases": rows}))


def test_a_search_runs_for_each_case_and_may_use_its_columns(tmp_path):
    keys = PULSE | {"constants": {"a": {"start": 0.2, "stop": 5, "search": 0.01}}}
    rows = [{"w": 2, "goal": 1, "seed": 5}, {"w": 1, "goal": 9, "seed": 3}]
    sweep = write(tmp_path / "s.yaml", keys | {"cases": rows, "until": "mass > goal"})
    said = cli("run", sweep, "-o", store := tmp_path / "sweeps/s.zarr").stdout
    assert "case = 1, w = 1, goal = 9, seed = 3: between a = 2.6" in said
    exact = np.sqrt(np.array([1 / 2, 9]) / np.sqrt(np.pi / 2))
    edges = nisweep.thresholds(Store(store).dataset())
    assert ((edges.last_false < exact) & (exact < edges.first_true)).all()
    np.testing.assert_allclose(edges.first_true, exact, rtol=0.011)
    (tmp_path / "tables").mkdir()
    reduce_sweep(tmp_path, "s", "s")
    table = pd.read_csv(tmp_path / "tables/s.csv")
    assert list(table.columns[:6]) == ["sweep", "case", "w", "goal", "seed", "last_false"]
    np.testing.assert_allclose(table.first_true, edges.first_true)


@pytest.mark.parametrize(
    ("keys", "columns"),
    [
        (PULSE | {"cases": ROWS, "seed": [0, 1]}, ["case", "a", "w", "mass_mean"]),
        ({"cases": [{"C": 0.2, "N": 128}, {"C": 0.1, "N": 256}], "t_end": 1}, ["L", "S", "case"]),
        ({"cases": [{"seed": 4}, {"seed": 2}], "C": [0.1], "t_end": 1}, ["N", "L", "S", "case"]),
    ],
)
def test_the_workflows_table_has_a_row_for_each_case(tmp_path, keys, columns):
    run(keys | {"engine": "numpy"}, tmp_path / "sweeps/s.zarr")
    (tmp_path / "tables").mkdir()
    reduce_sweep(tmp_path, "s", "s")
    table = pd.read_csv(tmp_path / "tables/s.csv")
    assert list(table.columns[1 : 1 + len(columns)]) == columns
    assert table[list(keys["cases"][0])].to_dict("records") == keys["cases"]


SOLVER = """
import numpy as np

def solve(n, scale=1.0, shape=np.sin, note=None):
    if n < 0:
        raise ValueError("negative")
    return {"y": scale * shape(n), "kind": type(n).__name__, "n": n + 1}

def counted(cases, value=0):
    return cases + value

def numbered(case=0, a=0):
    return case + a

def valued(value):
    return 2 * value
"""


@pytest.fixture
def solver(tmp_path):
    return write(tmp_path / "solver.py", SOLVER)


def test_a_function_gets_each_row_as_its_arguments(tmp_path, solver, client):
    rows = [{"n": 2, "shape": np.cos, "note": [1, 2]}, {"n": 0.5, "shape": np.exp, "note": None}]
    keys = {"function": f"{solver}:solve", "cases": [*rows, rows[0] | {"n": -1}], "scale": [1, 3]}
    with pytest.warns(UserWarning, match="2 points failed"):
        found = run(keys, tmp_path / "s", client=client)
    np.testing.assert_allclose(found.y.sel(scale=3), [3 * np.cos(2), 3 * np.exp(0.5), np.nan])
    assert list(found["shape"]) == ["cos", "exp", "cos"]
    assert list(found.kind.sel(scale=1)) == ["int", "float", ""]
    assert list(found.n_result.sel(scale=1)[:2]) == [3, 1.5]
    failure = status(Store(tmp_path / "s"))["failures"][0]["point"]
    assert failure == {"case": 2, "scale": 1, "n": -1, "shape": "cos", "note": "[1, 2]"}
    assert json.loads(found.sweep)["cases"][1]["n"] == 0.5


def test_a_functions_table_has_the_keys_of_its_grid_and_its_bad_rows_are_named(tmp_path, solver):
    def keys(text):
        table = {"file": write(tmp_path / "t.csv", text)}
        return make_plan(load({"function": f"{solver}:solve", "cases": table})).keys

    grid = make_plan(load({"function": f"{solver}:solve", "n": [1, 2.5], "scale": 2.0})).keys
    assert keys("n;scale;who\n2,5;2,0;me\n1;2,0;\n") == grid[::-1]
    with pytest.raises(InputError, match="csv: line 3: n: '#N/A' is not a plain number"):
        keys("n,scale\n1,2\n#N/A,2\n")
    with pytest.raises(InputError, match="csv: line 2: scale: has no value"):
        keys("n,scale\n1,\n3,2\n")


def test_a_column_called_case_is_also_an_argument_of_that_name(tmp_path, solver, client):
    keys = {"function": f"{solver}:numbered", "cases": [{"case": 3, "a": 1}, {"case": 7, "a": 2}]}
    found = run(keys, tmp_path / "s", client=client)
    assert (list(found.case), list(found.result)) == ([3, 7], [4, 9])


def test_cases_remains_an_argument_of_a_function_that_takes_it(solver):
    def axes(name, cases):
        return load({"function": f"{solver}:{name}", "cases": cases}).axes

    assert axes("counted", 3) == {}
    assert axes("counted", [3, 1]) == axes("counted", [{"value": 1}, {"value": 3}]) != {}
    assert axes("counted", [{"start": 1, "stop": 2, "step": 1}]) == {"cases": [1, 2]}
    assert axes("valued", [{"value": 1}, {"value": 3}]) == {"case": [0, 1]}
    assert axes("counted", [{"cases": 1, "value": 2}]) == {"case": [0]}


@pytest.mark.parametrize(
    "text",
    [
        "a,w\n2,1\n0.5,3\n-1e-3,4\n",
        "sep=;\nMeasured on Monday\n\na (W);w [ps];\n2;1;\n0,5;3;\n−1E-03;4;\n;;\n",
        "# a w\n2.0e+00   1\n5.0e-01   3  # doubtful\n-1.0e-03  4\n",
        '"","a","w"\n"1",2,1\n"2",0.5,3\n"3",-0.001,4\n',
        "Run 5, by hand\na\tw\n2\t1\n# 7\t7\n0.5\t3\n-0.001\t4",
        "a, w\n(W), (ps)\n2, 1\n0.5, 3\n-0.001, 4\n",
        "a, w\nW, ps\n2, 1\n0.5, 3\n-0.001, 4\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken to hold units")
def test_a_table_is_read_as_people_save_it(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-16", newline="\r\n")
    assert read_cases({"file": "t.csv"}, tmp_path).columns == {"a": [2, 0.5, -1e-3], "w": [1, 3, 4]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "no header"),
        ("a,w\n1,2\n1,2\n0,5,2\n", "line 4 has 3 values"),
        ('a,w\n"1,250",2\n', "line 2: the comma"),
        ("a\n500\n1,000\n2,000\n", "line 3: the comma"),
        ("a\tw\n1,000\t2\n12,500\t3\n", "line 2: the comma"),
        ("a;w\n1,5;2\n2.5;1\n", "line 2: the comma"),
        ("a,a\n1,2\n", "2 columns are called 'a'"),
        ("a,w\n1,2\n(0.5),1\n", "line 3: a: '.0.5.' is not a plain number"),
        ("a,w\n1,2\n1,1/2/2024\n", "line 3: w: '1/2/2024' is not a plain number"),
        ("a,w\n1,2\n#DIV/0!,1\n", "t.csv: line 3: constants: a: "),
        ("name,a,w\nA,1,2\nB,3,1\nTotal,4,3\n", "line 4 sums up the table"),
    ],
)
def test_an_ambiguous_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(PULSE | {"cases": {"file": write(tmp_path / "t.csv", text)}})


def test_a_list_is_no_sweep(tmp_path):
    with pytest.raises(InputError, match="goes under the key `cases`"):
        run(ROWS, tmp_path / "s")


def test_a_misspelt_cases_is_suggested():
    with pytest.raises(nisweep.InputError, match="did you mean 'cases'"):
        load({"casses": [{"A": 1}, {"A": 2}], "C": 0.5, "t_end": 1})


def test_a_constant_that_a_row_leaves_out_follows_its_formula(tmp_path):
    keys = PULSE | {"constants": {"a": 1, "w": "a/2"}, "cases": [{"a": 2}, {"w": 3}]}
    found = run(keys, tmp_path / "s")
    np.testing.assert_allclose(found.mass, np.sqrt(np.pi / 2) * np.array([4, 3]))


def test_a_cell_that_names_a_missing_file_says_so(tmp_path):
    keys = PULSE | {"cases": [{"initial": "gone.csv"}]}
    with pytest.raises(InputError, match=r"gone\.csv: .*(?i:no such file|not exist|not found)"):
        run(keys, tmp_path / "s")
