"""A point follows the files that its call loads, even where no reading of the code finds them."""

import shutil

import h5py
import pytest
from helpers import cli, write

import nisweep

START = """
import importlib, importlib.util, multiprocessing, runpy, sys
from pathlib import Path
MODELS = Path(__file__).parent / "models"
def by_name(a):
    return importlib.import_module(f"models.m{a}").X
def solve(a):
"""
WAYS = {
    "name": "return by_name(a)",
    "path": "sys.path.insert(0, str(MODELS)); import m1; return m1.X",
    "spec": "spec = importlib.util.spec_from_file_location('m', MODELS / f'm{a}.py'); "
    "spec.loader.exec_module(m := importlib.util.module_from_spec(spec)); return m.X",
    "runpy": "return runpy.run_path(str(MODELS / f'm{a}.py'))['X']",
    "exec": "exec(open(MODELS / f'm{a}.py').read(), found := {}); return found['X']",
    "compile": "text = (MODELS / f'm{a}.py').read_text(); "
    "exec(compile(text, 'model', 'exec'), found := {}); return found['X']",
    "pool": "with multiprocessing.get_context('spawn').Pool(1) as p: return p.apply(by_name, [a])",
}


def project(folder, way):
    (folder / "models").mkdir(parents=True)
    write(folder / "models/m1.py", "X = 10")
    write(folder / "models/m2.py", "X = 0")
    return f"{write(folder / 'solver.py', f'{START}    {WAYS[way]}')}:solve"


def outcome(found):
    return found.result.item(), found.encoding["summary"]["computed"]


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_is_announced_and_can_be_undone(run, tmp_path, caplog, way):
    function, file = project(tmp_path / "p", way), tmp_path / "p/models/m1.py"
    assert outcome(run(function, a=1)) == (10, 1)
    write(file, "# the same\nX = (10)")
    write(file.with_name("m2.py"), "X = 5")
    assert outcome(run(function, a=1)) == (10, 0)
    write(file, "X = 20")
    assert outcome(run(function, a=1)) == (20, 1)
    assert f"1 stored points must be computed again: the function loaded {file}" in caplog.text
    assert outcome(run(function, a=1)) == (20, 0)
    write(file, "X = 10")
    assert outcome(run(function, a=1)) == (10, 0)


def test_the_files_are_followed_when_the_project_moves(run, tmp_path):
    run(project(tmp_path / "p", "name"), a=1)
    shutil.move(tmp_path / "p", tmp_path / "q")
    function = f"{tmp_path}/q/solver.py:solve"
    assert outcome(run(function, a=1)) == (10, 0)
    write(tmp_path / "q/models/m1.py", "X = 20")
    assert outcome(run(function, a=1)) == (20, 1)


def test_a_file_that_is_run_on_import_is_followed(run, module, tmp_path):
    file = tmp_path / "parameters.cfg"
    text = f"exec(compile(open({str(file)!r}).read(), {str(file)!r}, 'exec'))\nsolve = lambda: K"
    module("solver", text, load=False)
    for value in (2, 30):
        write(file, f"K = {value}")
        assert outcome(run("solver:solve")) == (value, 1)


def test_each_working_folder_has_its_own_files(run, module, tmp_path, monkeypatch):
    solver = module("solver", "import runpy\nsolve = lambda: runpy.run_path('given.py')['K']")
    for name, value, count in [("one", 2, 1), ("two", 30, 1), ("three", 2, 0)]:
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        write(tmp_path / name / "given.py", f"K = {value}")
        assert outcome(run(f"{solver.__file__}:solve")) == (value, count)


def test_a_version_stands_for_those_files_too(run, tmp_path):
    run(function := project(tmp_path / "p", "name"), a=1, version=1)
    write(tmp_path / "p/models/m1.py", "X = 20")
    assert outcome(run(function, a=1, version=1)) == (10, 0)


@pytest.mark.slow
def test_a_function_in_observe_follows_them(client, tmp_path, caplog):
    project(tmp_path / "p", "name")
    file = write(tmp_path / "p/measures.py", "import solver\nq = lambda u: solver.solve(1)")
    problem = {"initial": "sech(x)", "N": 64, "t_end": 0.1, "dt": 0.1}
    problem["observe"] = {"result": {"function": f"{file}:q"}}
    for text, expected in [("10", (10, 1)), ("10", (10, 0)), ("20", (20, 1)), ("10", (10, 0))]:
        write(tmp_path / "p/models/m1.py", f"X = {text}")
        assert outcome(nisweep.run(problem, tmp_path / "s.zarr", client=client)) == expected
    assert "observe: result: the function loaded" in caplog.text
    assert "1 done" in cli("status", tmp_path / "s.zarr").stdout


@pytest.mark.slow
def test_a_dry_run_says_so(tmp_path):
    sweep = write(tmp_path / "s.yaml", {"function": project(tmp_path / "p", "path"), "a": [1, 2]})
    cli("run", sweep, "-o", tmp_path / "s.zarr", "--workers", 1)
    write(tmp_path / "p/models/m1.py", "X = 20")
    said = cli("run", sweep, "-o", tmp_path / "s.zarr", "--dry-run").stdout
    assert "2 stored points must be computed again" in said and "m1.py" in said


@pytest.mark.parametrize(
    "reading", ["json.loads(FILE.read_text())", "np.loadtxt(FILE)", "helper.read(FILE)"]
)
def test_data_that_a_module_reads_on_import_is_followed(run, module, tmp_path, caplog, reading):
    module("helper", "def read(file):\n    with open(file) as f: return int(f.read())", load=False)
    text = f"""
        import json, pathlib, numpy as np, helper
        FILE = pathlib.Path({str(file := tmp_path / "gain.json")!r})
        with FILE.with_name("log").open("a") as log:
            log.write("imported")
        GAIN = {reading}
        def solve(a):
            return a * GAIN
    """
    module("solver", text, load=False)
    for value, count in [(2, 1), (2, 0), (30, 1), (2, 0)]:
        write(file, str(value))
        assert outcome(run("solver:solve", a=1.0)) == (value, count)
    assert f"the function loaded {file}, which has changed" in caplog.text
    write(file, "4")
    solver = module("solver", text)
    assert run(solver.solve, a=1.0).result == solver.solve(1.0) == 4


def test_an_hdf5_file_that_a_module_reads_on_import_is_followed(run, module, tmp_path):
    text = f"""
        import h5py
        with h5py.File({str(file := tmp_path / "gain.h5")!r}) as data:
            GAIN = data["gain"][()]
        def solve(a):
            return a * GAIN
    """
    module("solver", text, load=False)
    for value, count in [(2, 1), (2, 0), (5, 1)]:
        if count:
            with h5py.File(file, "w") as data:
                data["gain"] = value
        assert outcome(run("solver:solve", a=1.0)) == (value, count)


def test_an_edit_or_a_large_integer_is_not_blamed_on_floats(client, tmp_path, caplog):
    sweep = {"function": project(tmp_path / "p", "name"), "a": 1}
    for text in ("X = 10", "X = 20"):
        write(tmp_path / "p/models/m1.py", text)
        nisweep.run(sweep, tmp_path / "s.zarr", client=client)
    for seed in (2**60, 2**60 + 1):
        nisweep.run({"function": lambda n: n % 2, "n": seed}, tmp_path / "t.zarr", client=client)
    assert "has changed" in caplog.text and "integers and floats" not in caplog.text
