"""Reads classic NetCDF in its three versions.

scipy cannot read the last of them, and the netCDF4 package would bring a second HDF5 library.
"""

from contextlib import ExitStack
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from nisweep.inputs.array import Array, mapped, unpacked

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_LONGEST = 2**20  # of any list or text in a header


class _Header:
    """The header of a classic NetCDF file. Each method reads one item of its grammar."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, version = file, file.read(4)[3]
        self.width = 8 if version == 5 else 4
        self.records = self.number()
        self.dims = [(self.name(), self.number()) for _ in self.listed()]
        self.attributes()
        self.variables = [
            (
                self.name(),
                [self.dims[self.number()] for _ in range(self.count())],
                self.attributes(),
                self.kind(),
                self.number(),
                self.number(4 if version == 1 else 8),
            )
            for _ in self.listed()
        ]

    def number(self, width: int = 0) -> int:
        return int(
            np.frombuffer(self.file.read(width or self.width), f">u{width or self.width}")[0]
        )

    def count(self) -> int:
        if (count := self.number()) > _LONGEST:
            raise ValueError("its header is damaged")
        return count

    def listed(self) -> range:
        self.number(4)
        return range(self.count())

    def kind(self) -> np.dtype:
        return np.dtype(">" + _TYPES[self.number(4)])

    def values(self, kind: np.dtype) -> np.ndarray:
        size = self.count() * kind.itemsize
        return np.frombuffer(self.file.read(size + -size % 4)[:size], kind)

    def name(self) -> str:
        return self.values(np.dtype("S1")).tobytes().decode()

    def attributes(self) -> dict[str, Any]:
        return {self.name(): self.values(self.kind()) for _ in self.listed()}


def _view(path: Path, shape: list[int], kind: np.dtype, begin: int, record: int) -> np.ndarray:
    strides = [kind.itemsize * prod(shape[dim + 1 :]) for dim in range(len(shape))]
    strides[0] = record or strides[0]
    return np.ndarray(shape, kind, np.memmap(path, mode="r"), begin, strides)


def classic_netcdf(path: Path, _: ExitStack) -> dict[str, Array]:
    """Return the numeric variables of a classic NetCDF file, by name."""
    with path.open("rb") as file:
        header = _Header(file)
    # Variables along the unlimited dimension, whose length reads 0, are interleaved by record.
    sizes = [size for _, dims, _, _, size, _ in header.variables if dims and not dims[0][1]]
    arrays = {}
    for name, dims, attributes, kind, _size, begin in header.variables:
        shape = [length or header.records for _, length in dims]
        if dims and all(shape) and kind.kind in "iuf":
            record = sum(sizes) if not dims[0][1] and len(sizes) > 1 else 0
            array = mapped(
                partial(_view, path, shape, kind, begin, record), tuple(n for n, _ in dims)
            )
            arrays[name] = unpacked(array, attributes, kind, is_netcdf=True)
    return arrays
