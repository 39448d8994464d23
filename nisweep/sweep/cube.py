"""Laying out stored points as the labelled hypercube that xarray opens, out of core."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr
import zarr

from nisweep.problem.grid import Grid
from nisweep.problem.parameters import Parameters
from nisweep.sweep import parts
from nisweep.sweep.parts import Entry
from nisweep.tasks.variables import VARIABLES

_CHUNK_BYTES = 8 * 2**20
_CAUSE_LENGTH = 120  # every cell is as wide as the widest; `nisweep status` has the whole text
Axes = dict[str, list[Any]]


def _slabs(shape: tuple[int, ...], cell_bytes: int) -> tuple[tuple[int, ...], Iterator[Any]]:
    """A chunk shape that is contiguous in row-major order, and the index of each chunk."""
    chunks, room = [], max(1, _CHUNK_BYTES // max(cell_bytes, 1))
    for length in reversed(shape):
        chunks.append(max(1, min(length, room)))
        room //= length
    chunks.reverse()
    cuts = [
        [slice(start, min(start + chunk, length)) for start in range(0, length, chunk)]
        for length, chunk in zip(shape, chunks, strict=True)
    ]
    return tuple(chunks), product(*cuts)


class _Spool:
    """One variable's cells, gathered in any order and then written a chunk at a time."""

    def __init__(self, file: IO[bytes], axes: Axes, name: str, cell: list[int], dtype: Any) -> None:
        self.file, self.axes, self.name = file, axes, name
        self.empty = parts.blank(cell, dtype)
        self.shape = tuple(map(len, axes.values()))
        self.present = np.zeros(self.shape, bool)

    def put(self, position: int, value: np.ndarray) -> None:
        cell = self.empty.copy()
        common = tuple(map(slice, np.minimum(value.shape, cell.shape)))
        cell[common] = value[common]
        self.file.seek(position * cell.nbytes)
        self.file.write(cell.tobytes())
        self.present.flat[position] = True

    def write(self, group: zarr.Group) -> None:
        chunks, slabs = _slabs(self.shape, self.empty.nbytes)
        array = group.create_array(
            self.name,
            shape=self.shape + self.empty.shape,
            chunks=chunks + self.empty.shape,
            dtype=self.empty.dtype,
            fill_value=self.empty.flat[0],
            attributes={
                "_ARRAY_DIMENSIONS": [*self.axes, *parts.stored_dims(self.name)],
                "long_name": VARIABLES[self.name].long_name,
            },
        )
        self.file.seek(0)
        for slab in slabs:
            present = self.present[slab]
            block = np.empty(present.shape + self.empty.shape, self.empty.dtype)
            data = np.frombuffer(self.file.read(block.nbytes), block.dtype)
            block.reshape(-1)[: data.size] = data
            block[~present] = self.empty
            array[slab] = block


def _coordinates(axes: Axes) -> dict[str, Any]:
    fields = Parameters.model_fields
    return {name: (name, v, {"long_name": fields[name].description}) for name, v in axes.items()}


def _grid_coordinates(N: int, axes: Axes, boundary: str) -> dict[str, Any]:
    grids = [[Grid(N, L, b) for b in axes.get("boundary", [boundary])] for L in axes["L"]]
    x = xr.Variable(("L", "m"), [row[0].x for row in grids], {"long_name": "position"})
    k = [[grid.k[grid.k_order] for grid in row] for row in grids]
    waves = xr.Variable(("L", "boundary", "j"), k, {"long_name": "wavenumber"})
    return {"x": x, "k": waves if "boundary" in axes else waves.squeeze("boundary")}


def _root(
    axes: Axes, cells: list[Entry | str], scalars: dict[str, np.ndarray], attrs: dict[str, Any]
) -> xr.Dataset:
    shape = tuple(map(len, axes.values()))
    words = {
        "status": np.array([c if isinstance(c, str) else c.status for c in cells], "U8"),
        "verdict": np.array([getattr(c, "verdict", "") for c in cells], "U14"),
        "cause": np.array([getattr(c, "cause", "")[:_CAUSE_LENGTH] for c in cells], str),
    }
    variables = {
        name: (tuple(axes), values.reshape(shape), {"long_name": VARIABLES[name].long_name})
        for name, values in (scalars | words).items()
    }
    return xr.Dataset(variables, _coordinates(axes), attrs)


def lay_out(
    target: Path,
    parts_folder: Path,
    axes: Axes,
    cells: list[Entry | str],
    boundary: str,
    attrs: dict[str, Any],
) -> None:
    """Write the cube. `cells` has, in row-major order, each point's entry or why it has none."""
    by_part: dict[str, list[tuple[int, Entry]]] = defaultdict(list)
    for position, cell in enumerate(cells):
        if isinstance(cell, Entry):
            by_part[cell.part].append((position, cell))
    # Sizes come from the points in the cube alone, so that batching leaves no trace.
    widest: dict[str, list[int]] = {"growth_rate": []}
    for shapes in {id(e.shapes): e.shapes for found in by_part.values() for _, e in found}.values():
        for name, shape in shapes.items():
            widest[name] = list(map(max, shape, widest.get(name, shape)))
    widest = {name: widest[name] for name in VARIABLES if name in widest and name not in axes}

    scalars = {name: np.full(len(cells), np.nan) for name, shape in widest.items() if not shape}
    without_N = {name: values for name, values in axes.items() if name != "N"}
    inner = math.prod(map(len, list(axes.values())[2:]))
    spools: dict[tuple[int | None, str], _Spool] = {}
    with ExitStack() as files:

        def put(name: str, position: int, value: np.ndarray) -> None:
            N, cell = None, widest[name]
            if VARIABLES[name].on_grid:
                outer, index = divmod(position // inner, len(axes["N"]))
                N, position = axes["N"][index], outer * inner + position % inner
                cell = [*cell[:-1], N]
            if (N, name) not in spools:
                file = files.enter_context(tempfile.SpooledTemporaryFile(2**22, dir=str(target)))
                spools[N, name] = _Spool(file, without_N if N else axes, name, cell, value.dtype)
            spools[N, name].put(position, value)

        for part, found in by_part.items():
            names = {name for _, entry in found for name in entry.shapes} & set(widest)
            for name, values in parts.arrays(parts_folder / part, names):
                for position, entry in found:
                    if name in scalars:
                        scalars[name][position] = values[entry.row]
                    elif name in entry.shapes:
                        put(name, position, values[entry.row])

        options: dict[str, Any] = {"mode": "a", "zarr_format": 2, "consolidated": False}
        _root(axes, cells, scalars, attrs).to_zarr(target, **options)
        for N in {N for N, _ in spools}:
            group = f"N{N}" if N else "series"
            coordinates = _coordinates(without_N if N else axes)
            coordinates |= _grid_coordinates(N, axes, boundary) if N else {}
            xr.Dataset(coords=coordinates).to_zarr(target, group=group, **options)
            for (size, _), spool in spools.items():
                if size == N:
                    spool.write(zarr.open_group(target, path=group, mode="r+", zarr_format=2))
    zarr.consolidate_metadata(target, zarr_format=2)
