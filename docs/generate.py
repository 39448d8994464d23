"""Rewrite what the docs take from the code: `python docs/generate.py [CLAIMS_CSV]`."""

import csv
import json
import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from nisweep import limits
from nisweep.pipeline.config import Config
from nisweep.problem.parameters import Parameters
from nisweep.sweep.settings import ClusterSettings, Jobqueue
from nisweep.tasks.methods import SEAL, numerical_digest
from nisweep.tasks.registry import TASKS
from nisweep.tasks.variables import VARIABLES

ROOT = Path(__file__).parents[1]


def _table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _fields(model: type[BaseModel], prefix: str = "") -> list[list[object]]:
    rows: list[list[object]] = []
    for name, field in model.model_fields.items():
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        meaning = f"{field.description}" + f": {', '.join(f'`{c}`' for c in choices)}" * bool(
            choices
        )
        shown = isinstance(field.default, str | int | float)
        rows.append([f"`{prefix}{name}`", f"`{field.default}`".lower() if shown else "", meaning])
    return rows


def _scorecard(file: Path) -> dict[str, str]:
    with file.open(encoding="utf-8") as lines:
        claims = list(csv.DictReader(lines))

    def numbers(claim: dict[str, str]) -> list[str]:
        sign = {"at least": "≥ ", "at most": "≤ "}.get(claim["test"], "")
        paper, computed, tolerance = (
            float(claim[k] or "nan") for k in ("paper", "computed", "tolerance")
        )
        return [f"{sign}{paper:.5g}", f"{computed:.5g}", f"{tolerance:.2g}" if tolerance else ""]

    differing = [claim for claim in claims if claim["verdict"] == "differs"]
    differences = []
    for index, claim in enumerate(differing):
        repeated = index and claim["finding"] == differing[index - 1]["finding"]
        finding = "As above." if repeated else claim["finding"]
        differences.append([claim["statement"], *numbers(claim), finding])
    counts = Counter(claim["verdict"] for claim in claims)
    header = ["claim", "paper", "computed", "tolerance"]
    return {
        "counts": f"Of {len(claims)} claims, {counts['reproduced']} are reproduced, "
        f"{counts['differs']} differ and {counts['not run']} are not run.\n",
        "differences": _table([*header, "finding"], differences),
        "reproduced": _table(
            header, ([c["statement"], *numbers(c)] for c in claims if c["verdict"] == "reproduced")
        ),
    }


def _filled(path: Path, blocks: dict[str, str]) -> str:
    text = path.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, _, after = re.split(f"(<!-- {name} -->.*?<!-- end -->)", text, flags=re.DOTALL)
        text = f"{before}<!-- {name} -->\n{block}<!-- end -->{after}"
    return text


def generated(claims: Path | None = None) -> dict[Path, str]:
    header = ["key", "default", "meaning"]
    variables = ([f"`{k}`", ", ".join(v.dims), v.long_name] for k, v in VARIABLES.items())
    bounds = (
        [name.lower().replace("_", " "), f"{v:,}"]
        for name, v in vars(limits).items()
        if name.isupper()
    )
    settings = (
        _fields(Config)
        + _fields(ClusterSettings, "cluster.")
        + _fields(Jobqueue, "cluster.jobqueue.")
    )
    pages = {
        "docs/parameters.md": {
            "parameters": _table(header, _fields(Parameters)),
            "variables": _table(["variable", "over", "meaning"], variables),
            "limits": _table(["input", "at most"], bounds),
        },
        "config/README.md": {"config": _table(header, settings)},
        "docs/reproduction.md": _scorecard(claims) if claims else {},
    }
    schema = json.dumps(Config.model_json_schema(), indent=2) + "\n"
    files = {ROOT / page: _filled(ROOT / page, blocks) for page, blocks in pages.items()}
    seal = json.dumps({task: numerical_digest(task) for task in TASKS}, indent=2) + "\n"
    return files | {ROOT / "workflow/schemas/config.schema.json": schema, SEAL: seal}


if __name__ == "__main__":
    for path, text in generated(*map(Path, sys.argv[1:])).items():
        path.write_text(text, encoding="utf-8")
