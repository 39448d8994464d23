"""The jobs that the workflow's rules run."""

import io
import json
from importlib import import_module
from pathlib import Path
from typing import Any

from nisweep.errors import SweepError
from nisweep.guard import guarded


def _run_sweeps(sweeps: list[Any], markers: list[Path]) -> None:
    """Run sweeps on the workflow's cluster, and write their markers unless a point failed."""
    from nisweep.pipeline import shared_cluster
    from nisweep.sweep.job import Job
    from nisweep.sweep.plan import make_plan
    from nisweep.sweep.run import run_jobs
    from nisweep.sweep.store import Store

    pairs = zip(sweeps, markers, strict=True)
    jobs = [Job(make_plan(sweep), Store(marker.parents[1])) for sweep, marker in pairs]
    summaries = run_jobs(jobs, shared_cluster.accept())
    for job, summary in zip(jobs, summaries, strict=True):
        print(job.store.name, json.dumps(vars(summary)))
    if failed := [job.store.name for job, s in zip(jobs, summaries, strict=True) if s.failed]:
        raise SweepError(f"points failed in {', '.join(failed)}; `nisweep status` says why")
    for marker in markers:
        marker.touch()


def _main(job: str, arguments: list[str], outputs: list[Path]) -> None:
    # Taken from the output, since a workflow that imports the rules may give them a prefix.
    results = next(folder for folder in outputs[0].parents if folder.name == "results")
    if job == "paper_sweeps":
        from nisweep.pipeline.catalogue import paper_sweeps

        section, preset = arguments
        _run_sweeps([s.sweep for s in paper_sweeps(section, preset).values()], outputs)
    elif job == "user_sweep":
        from nisweep.sweep.definition import load

        _run_sweeps([load(arguments[0])], outputs)
    elif job == "report":
        from nisweep.pipeline.report import write_report

        write_report(results, arguments[0], json.loads(arguments[1]))
    else:
        module, function = job.split(".")
        getattr(import_module(f"nisweep.pipeline.{module}"), function)(results, *arguments)


def run(command: list[str]) -> int:
    """Run the job in `command`, which is JOB ARGUMENTS -- OUTPUTS, and return its exit status."""
    split = len(command) - 1 - command[::-1].index("--")
    try:
        with guarded():
            _main(command[0], command[1:split], list(map(Path, command[split + 1 :])))
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def preload() -> None:
    """Import what most jobs need, and draw once to load matplotlib's fonts, writers and parser."""
    from nisweep.paper import SECTION_NAMES, load_section
    from nisweep.plots.style import drawing

    for module in ("results", "report", "catalogue"):
        import_module(f"nisweep.pipeline.{module}")
    for module in ("nisweep.sweep.run", "distributed", "dask.array", "zarr"):
        import_module(module)
    for name in SECTION_NAMES:
        load_section(name)
    import_module("xarray").backends.list_engines()
    with drawing((1, 1)) as figure:
        figure.add_subplot(xlabel="$x$")
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind)
