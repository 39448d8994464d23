"""Which cluster to use. Kept free of Dask, so that checking it is quick."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from nisweep.errors import InputError
from nisweep.inputs.yaml_file import read_mapping
from nisweep.problem.values import Whole


class Jobqueue(BaseModel):
    """Workers as jobs of a batch system, through dask-jobqueue."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    system: Literal["slurm", "pbs"] = Field(description="the batch system")
    jobs: Whole = Field(1, ge=1, description="how many jobs to keep running")
    options: dict[str, Any] = Field({}, description="arguments of SLURMCluster or PBSCluster")

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if not isinstance(self.options.get("security"), bool | dict | None):
            raise InputError("security: expected true, false, or the arguments of Dask's Security")
        if "n_workers" in self.options:
            raise InputError("n_workers: expected `jobs`, beside `options`, in its place")
        try:
            json.dumps(self.options)  # as they travel to the cluster supervisor
        except TypeError as error:
            raise InputError(f"options: expected texts, numbers and lists; {error}") from None
        return self


class ClusterSettings(BaseModel):
    """The choice of a cluster, by at most one of these. With none, every core is used."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    workers: Whole | None = Field(None, ge=1, le=4096, description="size of a local cluster")
    scheduler: str | None = Field(None, min_length=1, description="address of a Dask scheduler")
    scheduler_file: str | None = Field(None, min_length=1, description="its scheduler file")
    jobqueue: Jobqueue | None = Field(None, description="workers from SLURM or PBS")

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        chosen = [name for name, value in self if value is not None]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} exclude each other")
        return self

    @property
    def is_external(self) -> bool:
        """Whether the cluster is someone else's, which nisweep only connects to."""
        return bool(self.scheduler or self.scheduler_file)


def read_cluster(given: str | os.PathLike[str] | Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the cluster settings in a workflow's config, or in its entry `cluster` alone."""
    values = read_mapping(Path(given)) if isinstance(given, str | os.PathLike) else given or {}
    is_config = values.keys() & {"cluster", "preset", "sweeps"}
    if not isinstance(found := (values.get("cluster") or {}) if is_config else values, Mapping):
        raise InputError("cluster: expected settings such as {workers: 4}")
    return dict(found)
