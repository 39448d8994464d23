"""The real DAG, every rule, at the smoke preset."""

import re
import shutil
import sys

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, command, edited_copy, write

from nisweep.pipeline.results import write_claims

pytestmark = pytest.mark.slow
TITLE = "=my <b>$pulse$ {1}; touch x"
NAME = "my_b_pulse_1_touch_x"
SWEEP = "C: [0.9, 1.3]\nN: 2^9\nseed: [1, 0]\nt_end: 100"


def snakemake(folder, *arguments, root=ROOT, **options):
    start = sys.executable, "-m", "snakemake", "-s", root / "Snakefile", "--cores", 2
    done = command(*start, *arguments, cwd=folder, **options)
    return done.stdout + done.stderr


def planned(folder, *arguments, **options):
    return set(re.findall(r"rule (\w+):", snakemake(folder, "-n", *arguments, **options)))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder")
    (folder / "config").mkdir()
    write(folder / "my sweep.yaml", SWEEP)
    config = f"preset: smoke\nsweeps:\n  '{TITLE}': my sweep.yaml\n"
    (folder / "config" / "config.yaml").write_text(config, encoding="utf-16")
    snakemake(folder)
    return folder


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built, tmp_path / "copy")


def test_every_result_is_made_once(built):
    results = built / "results"
    for kind in ("png", "pdf"):
        assert all(
            (results / f"figures/fig{n:02}.{kind}").stat().st_size > 5000 for n in range(1, 23)
        )
    assert {"table1", "table2", "thresholds", NAME} <= {p.stem for p in results.glob("tables/*")}
    assert not [log for log in results.glob("logs/*") if "warning" in log.read_text().lower()]
    assert "Nothing to be done" in snakemake(built)


def test_the_scorecard_decides_only_what_ran_in_full(built):
    claims = pd.read_csv(built / "results/claims.csv").set_index("id")
    assert claims.index.is_unique
    assert len(claims) >= 50
    assert claims.verdict["sluggish-delay-0.373"] == "not run"
    assert claims.verdict["numerov-convergence"] == "reproduced"
    assert (claims.computed.isna() == (claims.verdict == "not run")).all()


def test_a_wrong_value_changes_a_verdict_and_that_is_said(copy, capsys):
    store = copy / "results/reduced/appendices.zarr"
    data = xr.open_zarr(store, group="convergence").load()
    data.growth_rate[0] *= 1.001
    data.to_zarr(store, group="convergence", mode="r+")
    write_claims(copy / "results")
    claims = pd.read_csv(copy / "results/claims.csv").set_index("id")
    assert claims.verdict["numerov-convergence"] == "differs"
    said = [line for line in capsys.readouterr().out.splitlines() if "warning" in line]
    assert said == [
        "nisweep: warning: numerov-convergence is now 'differs'; the manual has 'reproduced'"
    ]


def test_the_report_is_offline_and_names_stay_text(built):
    page = (built / "results/report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 35
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert page.index("<figure") < page.index("Findings") < page.index('id="scorecard"')
    assert "Does the sluggish instability fade on a long domain?" in page
    assert "goes as L to the power" not in page
    assert "=my &lt;b&gt;$pulse$ {1}" in page
    assert not (built / "x").exists()
    table = pd.read_csv(built / f"results/tables/{NAME}.csv")
    assert (table.sweep[0], table.first_unstable_mean[0]) == (f"'{TITLE}", 1.3)


def test_snakemake_s_own_report(built):
    snakemake(built, "--report", "own.html")
    assert "fig03.png" in (built / "own.html").read_text(encoding="utf-8")


def test_only_what_changed_is_planned(copy):
    shutil.rmtree(copy / "results/sweeps/standing_growth.zarr")
    write(copy / "my sweep.yaml", SWEEP.replace("0.9", "0.9, 1.1"))
    sweeps = {rule for rule in planned(copy) if "sweep_" in rule}
    assert sweeps == {"sweep_standing", f"user_sweep_{NAME}"}


def test_restyling_reruns_no_simulation(built, tmp_path):
    environment = edited_copy(tmp_path, "plots/style.py", '"font.size": 9', '"font.size": 10')
    rules = planned(built, root=tmp_path, env=environment)
    assert "fig03" in rules
    assert not any("sweep_" in rule for rule in rules)
