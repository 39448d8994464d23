"""Only a change of method recomputes points.

Commit 26d2094 wrote the store format1.zip, and 3ae8595 wrote format1-checksums.zip.
"""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import cli, edited_copy, tree, write

import nisweep
from nisweep import InputError
from nisweep.sweep import parts
from nisweep.sweep.status import status
from nisweep.sweep.store import Store
from nisweep.tasks import revisions

FIRST = {"C": [1.0, 1.3], "N": 128, "L": 20, "t_end": 4, "samples": 4}
TASKS = ["simulate", "perturb", "phase", "modes"]


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path / "s.zarr")
    return tmp_path / "s.zarr"


def test_a_store_of_the_first_release_opens_whole_and_extends(store, client):
    before = tree(store)
    assert nisweep.run(FIRST, store, client=client).encoding["summary"]["reused"] == 2
    xr.testing.assert_equal(tree(store), before)
    assert json.loads(tree(store).attrs["versions"]) == before.attrs["versions"]
    for task in TASKS:
        extended = nisweep.run(FIRST | {"task": task, "C": [1, 1.1, 1.3]}, store, client=client)
        assert extended.encoding["summary"] == {"computed": 1, "reused": 2, "failed": 0}


@pytest.mark.parametrize("task", TASKS)
def test_version_1_still_gives_the_first_release_s_numbers(tmp_path, store, client, task):
    """Stored and new points may share a sweep. tests/references has more cases."""
    for path in (store, tmp_path / "fresh"):
        nisweep.run(FIRST | {"task": task}, path, client=client)
    stored, fresh = tree(store), tree(tmp_path / "fresh")
    assert stored.attrs["method"] == "1"
    for node in stored.subtree:
        for name, values in node.data_vars.items():
            now = fresh[node.path][name]
            if values.dtype.kind in "fc":
                # A rate comes from a difference of 1e-9, whose round-off depends on the processor.
                floor = 1e-5 if "growth_rate" in name else 1e-7
                np.testing.assert_allclose(now, values, rtol=2e-5, atol=floor, err_msg=name)
            else:
                assert (now == values).all(), name


@pytest.mark.parametrize(
    ("file", "old", "new", "recomputed"),
    [
        ("schemes/numpy_engine.py", "angle / 2", "angle / 3", "was edited"),
        ("measure/growth.py", "UNSTABLE = 10.0", "UNSTABLE = 20.0", "was edited"),
        ("problem/parameters.py", "return round(", "return int(", "was edited"),
        ("tasks/revisions.py", "] = [", '] = [Revision(("simulate",), 9, "why"), ', "9 (why)"),
        ("theory/envelope.py", "_NEUTRAL = 1e-9", "_NEUTRAL = 1e-8", None),
        ("schemes/numpy_engine.py", "as the paper writes it", "in other words", None),
        ("problem/background.py", "at every grid point", "everywhere", None),
        ("problem/parameters.py", "    fields: bool", "    more: int = 3\n    fields: bool", None),
        ("tasks/registry.py", "] = [", '] = [PaperTask("new", phase, (), (), len, 8),', None),
    ],
)
def test_what_recomputes_points_is_said_beforehand(tmp_path, store, file, old, new, recomputed):
    before = sorted(store.rglob("*"))
    arguments = "run", write(tmp_path / "s.yaml", FIRST), "-o", store, "--dry-run"
    text = cli(*arguments, env=edited_copy(tmp_path, file, old, new)).stdout
    assert (recomputed or "0 points would run") in text
    assert ("2 stored points must be computed again" in text) == bool(recomputed)
    assert sorted(store.rglob("*")) == before


@pytest.mark.slow
def test_earlier_results_outlive_a_method_that_fails(tmp_path, store, client):
    before, sweep = tree(store), write(tmp_path / "s.yaml", FIRST)
    broken = edited_copy(tmp_path, "tasks/simulate.py", "bins = Bins(", "bins = 1 / 0 * Bins(")
    assert "2 stored points must be computed again" in cli("status", store, env=broken).stdout
    message = cli("run", sweep, "-o", store, "--workers", 1, env=broken, expect=1).stderr
    assert "--method 1" in message.splitlines()[0]
    assert (tree(store).status == "failed").all()
    cli("run", sweep, "-o", store, "--method", 1, env=broken)
    xr.testing.assert_equal(tree(store), before)
    with pytest.raises(InputError, match="its methods are: 1, 1-edited"):
        nisweep.run(FIRST, store, method="999")


def test_parts_record_their_origin(tmp_path, client, monkeypatch):
    store, sweep = tmp_path / "s.zarr", FIRST | {"potential": "0.1*cos(x)"}
    now = parts.package_versions()
    with monkeypatch.context() as earlier:
        earlier.setattr(parts, "package_versions", lambda: now | {"numpy": "1.0"})
        nisweep.run(sweep, store, client=client)
    (part,) = store.glob(".nisweep/parts/*")
    attrs = json.loads(zipfile.ZipFile(part).read(".zattrs"))
    assert attrs["parameters"]["shared"]["potential"] == "0.1*cos(x)"
    assert sorted(attrs["parameters"]["by_point"]["C"]) == FIRST["C"]
    assert attrs["method"] == "1"
    assert nisweep.run(sweep | {"C": 1}, store).attrs["versions"]["numpy"] == "1.0"
    both = nisweep.run(sweep | {"C": [1, 2]}, store, client=client).attrs["versions"]["numpy"]
    assert both == f"1.0, {np.__version__}"


def test_a_correction_recomputes_only_the_points_that_it_changes(tmp_path, client, monkeypatch):
    trap = {"initial": "stationary", "norm": 1, "gamma": -1, "N": 64, "L": 12, "samples": 0}
    sweep = trap | {"dt": [0.1, 0.2], "t_end": 1, "potential": "-x^2*(1 + heaviside(t))"}
    still = sweep | {"potential": "-x^2*(1 + t)"}
    with monkeypatch.context() as earlier:
        earlier.setattr(revisions, "REVISIONS", [])
        for name, given in (("quench", sweep), ("still", still)):
            nisweep.run(given, tmp_path / name, client=client)
    for name, given in (("quench", sweep), ("still", still)):
        planned = cli("run", write(tmp_path / "s.yaml", given), "-o", tmp_path / name, "--dry-run")
        for said in (planned, cli("status", tmp_path / name)):
            assert ("2 stored points must be computed again" in said.stdout) == (name == "quench")
            assert ("just before t = 0" in said.stdout) == (name == "quench")
    recomputed = nisweep.run(sweep, tmp_path / "quench", client=client)
    assert (recomputed.encoding["summary"]["computed"], recomputed.method) == (2, "2")
    assert nisweep.run(sweep, tmp_path / "quench", method="1").encoding["summary"]["reused"] == 2


def test_the_status_does_not_call_a_fresh_point_with_a_table_out_of_date(tmp_path):
    k = np.linspace(-9, 9, 19)
    np.savetxt(tmp_path / "d.csv", np.c_[k, k**2], delimiter=",", header="k,D", comments="")
    keys = {"dispersion_relation": {"file": str(tmp_path / "d.csv")}, "initial": "exp(-x^2)"}
    keys |= {"N": 64, "dt": 0.01, "t_end": 0.01, "error_bars": True, "engine": "numpy"}
    nisweep.run(keys | {"observe": {"peak": "largest(I)"}}, tmp_path / "s", progress=False)
    assert status(Store(tmp_path / "s"))["renewals"] == []
