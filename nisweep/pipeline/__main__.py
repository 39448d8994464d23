"""The jobs that the workflow's rules run: `python -m nisweep.pipeline JOB ARGUMENTS -- OUTPUTS`."""

import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from nisweep.cli.guard import guarded
from nisweep.errors import SweepError


def _run_sweeps(sweeps: list[Any], markers: list[Path]) -> None:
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


def main(job: str, arguments: list[str], outputs: list[Path]) -> None:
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


if __name__ == "__main__":
    split = len(sys.argv) - 1 - sys.argv[::-1].index("--")
    with guarded():
        main(sys.argv[1], sys.argv[2:split], list(map(Path, sys.argv[split + 1 :])))
