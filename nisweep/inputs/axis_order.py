"""Puts the axes of an array in the order (x, y, z), and picks one snapshot of it.

Named dimensions decide. Without names the order is (x, y, z), unless only its reverse fits.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, blaming
from nisweep.inputs.array import Array, check_size, in_memory
from nisweep.inputs.formula import number
from nisweep.inputs.headings import dim_of
from nisweep.inputs.samples import POSITIONS, Samples, from_arrays

Coordinates = Mapping[str, tuple[str, Array]]  # the name and the array of each axis that has one


def _named_order(array: Array, coordinates: Coordinates, dimensions: int) -> list[int | None]:
    """Return the dimension along which each axis runs, or None where no name tells."""
    order = []
    for axis in POSITIONS[:dimensions]:
        name, own = coordinates.get(axis, (axis, None))
        dim = dim_of(array.dims, name, own.dims if own else ())
        order.append(dim if dim is not None and array.shape[dim] > 1 else None)
    return [dim if order.count(dim) == 1 else None for dim in order]


def _filled(order: list[int | None], dims: list[int]) -> list[int]:
    """Return an order as places among `dims`. Those that it leaves out fill its gaps in turn."""
    rest = (dim for dim in dims if dim not in order)
    return [dims.index(next(rest) if dim is None else dim) for dim in order]


def snapshot(array: Array, index: Any, coordinates: Coordinates, dimensions: int) -> np.ndarray:
    """Return an array's snapshot with this index, or the array if it has only one.

    Unless names tell, the snapshots run along the first axis, or the last if only that fits.
    """
    long = [dim for dim, length in enumerate(array.shape) if length > 1]
    sizes = [int(np.prod(own.shape)) for _, own in coordinates.values()]
    order = _named_order(array, coordinates, dimensions)
    at: list[Any] = [slice(None)] * len(array.shape)
    if len(long) > dimensions:
        if index is None:
            raise InputError(f"the field has the shape {array.shape}; pick a snapshot with `index`")
        free = [dim for dim in long if dim not in order]
        rest = [array.shape[dim] for dim in long if dim != free[0]]
        dim = free[0] if sorted(rest) == sorted(sizes) or not sizes else free[-1]
        with blaming("index"):
            if (index := number(index)) % 1 or not -array.shape[dim] <= index < array.shape[dim]:
                raise InputError(f"must be a whole number from 0 to {array.shape[dim] - 1}, or -1")
        at[dim] = int(index) % array.shape[dim]
        long.remove(dim)
    check_size(tuple(array.shape[dim] for dim in long), limits.DATA_FILE_BYTES)
    values = np.squeeze(array.read(tuple(at)))
    if values.ndim == dimensions and order.count(None) < dimensions:
        return values.transpose(_filled(order, long))
    return values.T if len(sizes) == dimensions and values.shape != tuple(sizes) else values


def from_labelled(data: Any) -> Samples:
    """Return a DataArray as values on the grid, with its axes in order and rising."""
    dims = tuple(map(str, data.dims))
    order = _named_order(in_memory(data, dims), {}, data.ndim)
    if data.ndim <= len(POSITIONS):
        data = data.transpose(*(data.dims[n] for n in _filled(order, [*range(data.ndim)])))
    known = [dim for dim in data.dims if dim in data.coords and data[dim].dtype.kind in "iuf"]
    falling = (dim for dim in known if data[dim].size and data[dim][0] > data[dim][-1])
    data = data.isel(dict.fromkeys(falling, slice(None, None, -1)))
    stated = tuple(tuple(data[dim].values.tolist()) if dim in known else None for dim in data.dims)
    return replace(from_arrays(data.values), stated=stated)
