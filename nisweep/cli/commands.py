"""The commands and their options. Results go to standard output, progress to standard error."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nisweep import __version__
from nisweep.cli import messages
from nisweep.errors import InputError, blaming

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
SweepFile = Annotated[Path, Argument(help="A YAML file of parameters; see `nisweep init`.")]
StorePath = Annotated[Path, Argument(help="A store written by `nisweep run`.")]
Scheduler = Annotated[str | None, Option(help="Address of a running Dask scheduler.")]
SchedulerFile = Annotated[str | None, Option(help="Scheduler file of a running Dask scheduler.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def nisweep(
    version: Annotated[bool, Option("--version", callback=_print_version, is_eager=True)] = False,
) -> None:
    """Numerical instability of split-step methods for nonlinear Schrödinger equations."""


@app.command()
def init(file: Annotated[Path, Argument(help="Where to write it.")] = Path("sweep.yaml")) -> None:
    """Write a commented starter file."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as target:
            target.write(Path(__file__).with_name("starter.yaml").read_bytes())
    except OSError as error:
        raise InputError(f"{file}: not written: {error.strerror}") from None
    print(f"Wrote {file}. Edit it, then give it to `nisweep advise` or `nisweep run`.")


@app.command()
def advise(
    file: SweepFile,
    max_growth: Annotated[float, Option(help="Growth of error that counts as unsafe.")] = 10,
    margin: Annotated[float, Option(help="Share of the limiting step to give up.")] = 0.05,
    seeds: Annotated[int, Option(help="New seeds that confirm the step.")] = 4,
    plot: Annotated[bool, Option("--plot", help="Draw the scan.")] = False,
    picture: Annotated[
        Path | None, Argument(help="Where --plot draws; by default FILE's name with -scan.png.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the largest safe time step for a problem, and judge the one that it names."""
    from nisweep.advice.advise import Options, advise_on
    from nisweep.problem.parameters import validate
    from nisweep.sweep.definition import read_given, single_problem

    if picture and not plot:
        raise InputError(f"{picture}: advise takes one file, and a picture's name only with --plot")
    options = validate(Options, {"max_growth": max_growth, "margin": margin, "seeds": seeds})
    given = read_given(file)
    with blaming(file):
        advice = advise_on(single_problem(given), options, file.parent, show=True)
    print(json.dumps(advice.to_dict()) if as_json else advice)
    if plot:
        from nisweep.plots.scan import plot_scan

        picture = picture or Path(f"{file.stem}-scan.png")
        plot_scan(advice, file.name, picture)
        typer.echo(f"Drew {picture}", err=True)


@app.command()
def run(
    file: SweepFile,
    output: Annotated[Path, Option("--output", "-o", help="The Zarr store to fill or extend.")],
    workers: Annotated[int | None, Option(help="Local workers; by default, one a core.")] = None,
    scheduler: Scheduler = None,
    scheduler_file: SchedulerFile = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would run.")] = False,
    method: Annotated[
        str | None, Option(help="Only lay out the points that this earlier method computed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a sweep, computing only the points that the store lacks."""
    from nisweep.problem.parameters import validate
    from nisweep.sweep.definition import load
    from nisweep.sweep.settings import ClusterSettings

    choice = {"workers": workers, "scheduler": scheduler, "scheduler_file": scheduler_file}
    settings, sweep = validate(ClusterSettings, choice), load(file)

    from nisweep.sweep.cluster import Cluster
    from nisweep.sweep.job import Job
    from nisweep.sweep.plan import make_plan
    from nisweep.sweep.run import run_jobs
    from nisweep.sweep.store import Store

    job = Job(make_plan(sweep, method), Store(output))
    if dry_run:
        estimate = job.estimate()
        print(json.dumps(estimate) if as_json else messages.estimate(estimate, sweep.searched))
        return
    summary = asdict(run_jobs([job], Cluster(settings))[0])
    print(json.dumps(summary) if as_json else messages.summary(summary, str(output)))
    raise typer.Exit(int(summary["failed"] > 0))


@app.command()
def status(store: StorePath, as_json: Json = False) -> None:
    """Say which points of a store are done, missing or failed, and why."""
    from nisweep.sweep.status import status as read_status
    from nisweep.sweep.store import Store

    found = read_status(Store(store))
    print(json.dumps(found) if as_json else messages.status(found, str(store)))


@app.command()
def plot(
    store: StorePath,
    output: Annotated[
        Path | None, Option("--output", "-o", help="By default, the store's name with .png.")
    ] = None,
) -> None:
    """Draw a store's growth curves and stability map."""
    from nisweep.plots.sweep import plot_sweep
    from nisweep.sweep.store import Store

    dataset = Store(store).dataset()
    output = output or store.resolve().with_suffix(".png")
    plot_sweep(dataset, store.resolve().stem, output)
    print(output)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def paper(
    context: typer.Context,
    preset: Annotated[str | None, Option(help="quick (the default) or full.")] = None,
    directory: Annotated[Path, Option("--directory", "-d", help="Where results go.")] = Path(),
    cores: Annotated[int | None, Option(help="By default, all.", min=1)] = None,
    configfile: Annotated[Path | None, Option(help="The workflow's config.")] = None,
    scheduler: Scheduler = None,
    scheduler_file: SchedulerFile = None,
    snakefile: Annotated[
        bool, Option("--snakefile", help="Only print the Snakefile's path.")
    ] = False,
) -> None:
    """Rebuild the paper's results. Targets such as fig03, and other options, go to Snakemake."""
    from nisweep.pipeline.launch import launch
    from nisweep.pipeline.places import SNAKEFILE

    if snakefile:
        print(SNAKEFILE)
        return
    cluster = {"scheduler": scheduler, "scheduler_file": scheduler_file}
    launch(directory, configfile, preset, cluster, cores, context.args)
