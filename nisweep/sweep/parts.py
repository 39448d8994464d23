"""A part: some finished points, as one labelled dataset in one zipped Zarr group.

Being a single file, a part is published by one rename and can travel as bytes.
"""

import io
import json
import os
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore, ZipStore

from nisweep.fingerprint import digest
from nisweep.problem.parameters import Parameters
from nisweep.tasks.variables import VARIABLES, Result

# Points differ in these coordinates, so a store holds them as variables along an index.
INDEX_OF = {"t": "sample", "x": "m", "k": "j", "K0": "pair"}
WORDS = ("status", "cause", "verdict")
Shapes = dict[str, list[int]]


class Entry(NamedTuple):
    """Where a point is stored, and how it ended."""

    part: str
    row: int
    shapes: Shapes
    status: str
    cause: str
    verdict: str


def stored_dims(name: str) -> tuple[str, ...]:
    return tuple(INDEX_OF.get(dim, dim) for dim in VARIABLES[name].dims)


def blank(shape: Sequence[int], dtype: Any) -> np.ndarray:
    """An array in which nothing reads as a number."""
    is_complex = np.issubdtype(dtype, np.complexfloating)
    return np.full(shape, complex(np.nan, np.nan) if is_complex else np.nan)


def _stacked(name: str, results: list[Result]) -> np.ndarray:
    values = {row: np.asarray(r[name]) for row, r in enumerate(results) if name in r}
    widest = np.max([value.shape for value in values.values()], axis=0).astype(int)
    stack = blank((len(results), *widest), next(iter(values.values())).dtype)
    for row, value in values.items():
        stack[row, ...][tuple(map(slice, value.shape))] = value
    return stack


def pack(prefix: str, finished: list[tuple[str, Parameters, Result]]) -> tuple[str, bytes]:
    """A part's file name and content, from (key, point, result) triples."""
    keys, points, results = map(list, zip(*finished, strict=True))
    layouts: list[Shapes] = []
    listing = []
    for key, result in zip(keys, results, strict=True):
        shapes = {name: list(np.shape(v)) for name, v in result.items() if name not in WORDS}
        if shapes not in layouts:
            layouts.append(shapes)
        listing.append([key, layouts.index(shapes), *(result.get(word, "") for word in WORDS)])
    names = dict.fromkeys(name for shapes in layouts for name in shapes)
    stacks = {name: _stacked(name, results) for name in names if VARIABLES[name].dims}
    # Writing costs by the array, so all the single numbers share one.
    scalars = {name: _stacked(name, results) for name in names if name not in stacks}
    scalars |= {
        name: np.array([getattr(p, name) for p in points]) for name in ("N", "L", "seed", "S")
    }
    variables = {
        name: (("point", *stored_dims(name)), stack, {"long_name": VARIABLES[name].long_name})
        for name, stack in stacks.items()
    }
    variables["scalars"] = (
        ("quantity", "point"),
        np.array(list(scalars.values()), float),
        {"long_name": "measurements and parameters"},
    )
    attrs = {"points": listing, "layouts": layouts}
    dataset = xr.Dataset(variables, {"quantity": list(scalars)}, attrs)
    files: dict[str, Any] = {}
    encoding = {name: {"chunks": v.shape} for name, v in dataset.variables.items() if v.size}
    dataset.to_zarr(MemoryStore(files), zarr_format=2, consolidated=False, encoding=encoding)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, buffer in files.items():
            archive.writestr(name, buffer.to_bytes())
    return f"{prefix}-{digest(keys)[:16]}.zarr.zip", content.getvalue()


def write_atomically(path: Path, content: bytes) -> None:
    scratch = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def entries(path: Path, verify: bool = False) -> dict[str, Entry]:
    """A part's points by key. A damaged part has none, so that they are computed again."""
    try:
        with zipfile.ZipFile(path) as archive:
            if verify and archive.testzip():
                return {}
            attrs = json.loads(archive.read(".zattrs"))
    except (zipfile.BadZipFile, FileNotFoundError, KeyError, ValueError):
        return {}
    return {
        key: Entry(path.name, row, attrs["layouts"][layout], *words)
        for row, (key, layout, *words) in enumerate(attrs["points"])
    }


def arrays(path: Path, names: Iterable[str]) -> Iterator[tuple[str, np.ndarray]]:
    with ZipStore(path, mode="r") as store:

        def read(name: str) -> np.ndarray:
            return np.asarray(zarr.open_array(store, path=name, mode="r", zarr_format=2)[...])

        scalars = dict(zip(read("quantity"), read("scalars"), strict=True))
        for name in names:
            yield name, scalars[name] if name in scalars else read(name)
