"""`nisweep paper`: check the request, then become Snakemake."""

import json
import os
import sys
from pathlib import Path

from nisweep.errors import InputError
from nisweep.pipeline.blueprint import CONFIG_VARIABLE, Blueprint
from nisweep.pipeline.config import load_config
from nisweep.pipeline.places import SNAKEFILE
from nisweep.sweep.settings import available_cores


def launch(
    directory: Path,
    configfile: Path | None,
    preset: str | None,
    cluster: dict[str, str | None],
    cores: int | None,
    extra: list[str],
) -> None:
    """Paths in a config are relative to where the command is given, as for its own options."""
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory}: is not a folder")
    overrides = {"preset": preset, "cluster": {k: v for k, v in cluster.items() if v}}
    given = load_config(
        [configfile] if configfile else [], {k: v for k, v in overrides.items() if v}
    )
    values = given.model_dump(exclude_unset=True)
    if "sweeps" in values:
        values["sweeps"] = {name: str(Path(file).resolve()) for name, file in given.sweeps.items()}
    if given.cluster.scheduler_file:
        values["cluster"]["scheduler_file"] = str(Path(given.cluster.scheduler_file).resolve())
    Blueprint(load_config([], values))

    command = [sys.executable, "-m", "snakemake", "--snakefile", str(SNAKEFILE)]
    command += ["--directory", str(directory), "--cores", str(cores or available_cores()), *extra]
    os.execve(sys.executable, command, os.environ | {CONFIG_VARIABLE: json.dumps(values)})
