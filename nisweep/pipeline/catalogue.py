"""The paper's sweeps at each preset."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from nisweep.inputs.formula import number
from nisweep.inputs.yaml_file import read_mapping
from nisweep.pipeline.places import PAPER_SWEEPS
from nisweep.sweep.definition import Sweep, define

_SMOKE_T_END = 20


@dataclass(frozen=True)
class PaperSweep:
    """One of the paper's sweeps, at one preset."""

    sweep: Sweep
    reduced: bool  # whether it has fewer or shorter runs than the full preset


def _at_preset(entry: dict[str, Any], preset: str) -> dict[str, Any]:
    """Return a sweep's keys with the changes that its entries `quick` and `smoke` make."""
    given = {key: value for key, value in entry.items() if key not in ("quick", "smoke")}
    if preset != "full":
        given |= entry.get("quick", {})
    if preset == "smoke":
        given |= entry.get("smoke", {})
        if "t_end" in given:
            several = isinstance(given["t_end"], list)
            ends = [number(t) for t in (given["t_end"] if several else [given["t_end"]])]
            if max(ends) > _SMOKE_T_END:
                ends = [t * _SMOKE_T_END / max(ends) for t in ends]
                given["t_end"] = ends if several else ends[0]
    return given


@cache
def paper_sweeps(section: str, preset: str) -> dict[str, PaperSweep]:
    """Return the sweeps of one part of the paper at a preset, by name."""
    file = PAPER_SWEEPS / f"{section}.yaml"
    sweeps = {}
    for name, entry in read_mapping(file).items():
        given = _at_preset(entry, preset)
        sweep = define(given, file.parent, f"{file}: {name}")
        sweeps[name] = PaperSweep(sweep, given != _at_preset(entry, "full"))
    return sweeps
