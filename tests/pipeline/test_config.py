import json
import os
import sys

import pytest
import xarray as xr
from helpers import ROOT, cli, command, write

from nisweep import InputError
from nisweep.paper import SECTION_NAMES, load_section
from nisweep.paper.section import needs
from nisweep.pipeline.catalogue import paper_sweeps
from nisweep.pipeline.config import load_config
from nisweep.sweep.plan import make_plan

SWEEP = {"C": [1, 2], "N": 64, "t_end": 5, "engine": "numpy"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("preset: ful", "preset: must be"),
        ("presets: full", "did you mean 'preset'"),
        ("preset: full\npreset: quick", "duplicate"),
        ("cluster: {worker: 2}", "did you mean 'workers'"),
        ("cluster: {workers: 2, scheduler: here}", "exclude each other"),
        ("sweeps: [a/s.yaml, b/s.yaml]", "same name"),
    ],
)
def test_bad_config(tmp_path, text, message):
    with pytest.raises(InputError, match=f"c.yaml: .*{message}"):
        load_config([write(tmp_path / "c.yaml", text)], {})


@pytest.mark.parametrize("section", SECTION_NAMES)
def test_full_reuses_every_point_of_quick_and_no_sweep_is_idle(section):
    quick, full = (paper_sweeps(section, preset) for preset in ("quick", "full"))
    assert set(full) == {s for f in load_section(section).reductions.values() for s in needs(f)}
    for name in (name for name in full if quick[name].reduced):
        assert set(make_plan(quick[name].sweep).keys) < set(make_plan(full[name].sweep).keys), name


def test_imported_as_a_module_on_a_user_s_cluster(tmp_path, client):
    write(tmp_path / "mine.yaml", SWEEP)
    config = {"sweeps": ["mine.yaml"], "cluster": {"scheduler": client.scheduler.address}}
    snakefile = f"""
module nisweep:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {config!r}
    prefix: "sub"
use rule * from nisweep as nisweep_*
"""
    write(tmp_path / "Snakefile", snakefile)
    tasks = client.cluster.scheduler.n_tasks
    command(sys.executable, "-m", "snakemake", "--cores", 2, "nisweep_mine", cwd=tmp_path)
    assert client.cluster.scheduler.n_tasks > tasks
    assert (tmp_path / "sub/results/figures/mine.png").exists()


@pytest.mark.parametrize(
    ("system", "submit", "cancel"), [("slurm", "sbatch", "scancel"), ("pbs", "qsub", "qdel")]
)
def test_jobqueue_with_stand_in_commands(tmp_path, system, submit, cancel):
    """dask-jobqueue's real job script runs on this machine, on loopback."""
    scripts = {
        submit: 'sh -c "$(sed "s/^\\/.*dask_worker/exec &/" "$1")" >/dev/null 2>&1 & echo $!',
        cancel: f'echo "$1" >{tmp_path}/cancelled; kill "$1"',
    }
    for name, script in scripts.items():
        write(tmp_path / name, f"#!/bin/sh\n{script}\n").chmod(0o755)
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    options = {"cores": 1, "memory": "2GB", "worker_extra_args": loopback, "nanny": False}
    options["scheduler_options"] = {"host": "127.0.0.1"}
    config = {
        "sweeps": [str(write(tmp_path / "mine.yaml", SWEEP))],
        "cluster": {"jobqueue": {"system": system, "jobs": "2^0", "options": options}},
    }
    write(tmp_path / "c.yaml", json.dumps(config))
    path = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    cli("paper", "--configfile", "c.yaml", "-d", "out", "user_sweep_mine", cwd=tmp_path, env=path)
    assert (xr.open_zarr(tmp_path / "out/results/sweeps/mine.zarr").status == "ok").all()
    assert (tmp_path / "cancelled").exists()
