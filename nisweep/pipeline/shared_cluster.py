"""One cluster for a whole workflow run: the first job with work starts it, and all use it.

Its settings travel in the environment and not in the rules' params, so that moving to another
cluster makes no result out of date.
"""

import json
import os
import tempfile
import uuid
from pathlib import Path
from typing import Any

from nisweep.sweep import keeper
from nisweep.sweep.settings import ClusterSettings

_VARIABLE = "NISWEEP_WORKFLOW_CLUSTER"


def offer(settings: ClusterSettings) -> None:
    """Called by Snakemake's own process, which then owns the cluster."""
    folder = Path(tempfile.gettempdir(), f"nisweep-{uuid.uuid4().hex}")
    offered = {"settings": settings.model_dump(), "folder": str(folder), "owner": os.getpid()}
    os.environ[_VARIABLE] = json.dumps(offered)


def withdraw() -> None:
    keeper.stop(Path(json.loads(os.environ[_VARIABLE])["folder"]))


def accept(cores: int) -> Any:
    from nisweep.sweep.cluster import Cluster

    offered = json.loads(os.environ[_VARIABLE])
    keeper.exit_with(offered["owner"])
    settings = ClusterSettings(**offered["settings"])
    if not (settings.is_external or settings.jobqueue):
        settings = ClusterSettings(workers=min(settings.workers or cores, cores))
    return Cluster(settings, shared=(Path(offered["folder"]), offered["owner"]))
