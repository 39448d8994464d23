"""What a user sees of a run that was stopped, or whose points take long."""

import json
import signal
import subprocess
import sys

import pytest
import xarray as xr
from helpers import NISWEEP, cli, command, wait_for, write

import nisweep
from nisweep.cli import messages
from nisweep.sweep.definition import load
from nisweep.sweep.job import Job
from nisweep.sweep.plan import make_plan
from nisweep.sweep.status import status
from nisweep.sweep.store import Store

QUICK = {"initial": "sech(x)", "N": 64, "dt": 0.01, "observe": {"power": "integral(I)"}}
SOLVER = "import time\ndef solve(a, scale):\n    time.sleep(60 * (a > 2))\n    return scale * a\n"


def stop_when_two_are_done(folder, number, **keys):
    """Runs a sweep whose third point takes a minute, and sends it a signal meanwhile."""
    write(folder / "solver.py", SOLVER)
    write(folder / "s.yaml", {"function": "solver.py:solve", "a": [1, 2, 3]} | keys)
    store = Store(folder / "s.zarr")
    earlier = store.request()

    def is_ready():
        found = status(store) if store.request() != earlier else {}
        return (found.get("done"), found.get("missing")) == (2, 1)

    arguments = [*NISWEEP, "run", "s.yaml", "-o", "s.zarr", "--workers", "2"]
    with subprocess.Popen(arguments, cwd=folder) as run:
        try:
            wait_for(is_ready)
        finally:
            run.send_signal(number)
        return run.wait(30)


@pytest.mark.slow
def test_sigterm_leaves_the_finished_points_in_the_arrays_and_kill_9_says_where_they_are(tmp_path):
    store = tmp_path / "s.zarr"
    stop_when_two_are_done(tmp_path, signal.SIGKILL, scale=1)
    for said in (cli("status", store).stdout, cli("plot", store, expect=2).stderr):
        assert "2 finished points are saved, but not yet in the arrays" in said
        assert "`nisweep run`" in said

    assert stop_when_two_are_done(tmp_path, signal.SIGTERM, scale=10) == 143
    found = xr.open_zarr(store)
    assert found.status.values.tolist() == ["ok", "ok", "missing"]
    assert found.result.values[:2].tolist() == [10, 20]
    assert "not yet in the arrays" not in cli("status", store).stdout

    stop_when_two_are_done(tmp_path, signal.SIGKILL, scale=100)
    assert "warning: 2 finished points are saved" in cli("plot", store).stderr


def test_arrays_without_a_list_of_their_points_are_judged_by_their_status(tmp_path, monkeypatch):
    def count_without_the_list():
        manifest = tmp_path / "s.zarr/.nisweep/cube.json"
        content = json.loads(manifest.read_text())
        write(manifest, {key: value for key, value in content.items() if key != "points"})
        return status(Store(tmp_path / "s.zarr"))["not_in_arrays"]

    def publish_only_at_the_start(store, *arguments, publish=Store.publish):
        if not store.is_readable:
            publish(store, *arguments)

    with monkeypatch.context() as patched:
        patched.setattr(Store, "publish", publish_only_at_the_start)
        nisweep.run(QUICK | {"t_end": [0.1, 0.2]}, tmp_path / "s.zarr")
    assert count_without_the_list() == 2
    nisweep.run(QUICK | {"t_end": [0.1, 0.2]}, tmp_path / "s.zarr")
    assert count_without_the_list() == 0


def test_a_log_shows_that_a_point_which_refines_is_still_running(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("nisweep.progress._LOG_SECONDS", 0.01)
    sweep = QUICK | {"initial": "2*sech(x)", "t_end": 2, "observe": {"peak": "largest(I)"}}
    nisweep.run(sweep | {"tolerance": 1e-8}, tmp_path / "s.zarr")
    assert "s: 0/1 points; still running after 0:00:0" in capsys.readouterr().err


@pytest.mark.parametrize(("keys", "may_grow"), [({"tolerance": 0.1}, True), ({}, False)])
def test_an_estimate_says_that_refinement_may_take_longer(tmp_path, keys, may_grow):
    sweep = load(QUICK | {"t_end": [0.1, 0.2, 0.3, 0.4, 0.5]} | keys)
    said = messages.estimate(Job(make_plan(sweep), Store(tmp_path)).estimate(), False)
    assert ("may take many times as long" in said) == may_grow


def test_a_signal_that_is_sent_twice_does_not_cut_the_cleaning_up_short():
    program = """
import signal
from nisweep.guard import guarded
with guarded():
    try:
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.raise_signal(signal.SIGTERM)
        print("cleaned up")
"""
    assert command(sys.executable, "-c", program, expect=143).stdout == "cleaned up\n"
