"""Reads and validates the workflow's config."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from nisweep.errors import InputError, blaming
from nisweep.inputs.validation import check_keys, validate
from nisweep.inputs.yaml_file import read_mapping
from nisweep.problem.values import Word
from nisweep.sweep.settings import ClusterSettings


def _by_name(value: Any) -> Any:
    """Return the user's sweep files by name. Those in a list are named by their stems."""
    if not isinstance(value, str | list):
        return (
            {str(name): path for name, path in value.items()} if isinstance(value, dict) else value
        )
    paths = [value] if isinstance(value, str) else list(dict.fromkeys(map(str, value)))
    named = {Path(path).stem: path for path in paths}
    if len(named) < len(paths):
        raise InputError("two files have the same name; list them as `name: path`")
    return named


class Config(BaseModel):
    """Settings of nisweep's Snakemake workflow."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    preset: Annotated[Literal["quick", "full", "smoke"], Word] = Field(
        "quick", description="shortened runs, the paper's parameters, or a test of the rules"
    )
    sweeps: Annotated[
        dict[str, str], BeforeValidator(_by_name, json_schema_input_type=dict[str, str] | list[str])
    ] = Field({}, description="your own sweep files: a list of paths, or `name: path`")
    cluster: ClusterSettings = Field(ClusterSettings(), description="where sweeps run")


def target_name(name: str) -> str:
    """Return a user's name for a sweep, made fit for a rule and a file."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:80] or "sweep"


def _validated(values: Mapping[str, Any]) -> Config:
    values = {key: value for key, value in values.items() if value is not None}
    if isinstance(cluster := values.get("cluster"), dict):
        with blaming("cluster"):
            check_keys(ClusterSettings, cluster)
    return validate(Config, values)


def load_config(files: Iterable[Path], overrides: Mapping[str, Any]) -> Config:
    """Return the config of some files and then the overrides, or raise InputError.

    Later sources replace whole keys, so that no setting leaks from an earlier one.
    """
    values: dict[str, Any] = {}
    for file in files:
        content = read_mapping(file)
        with blaming(file):
            _validated(content)
        values |= content
    with blaming("config"):
        return _validated(values | dict(overrides))
