"""Finds the axis along which an array stacks coupled fields, such as two polarisations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nisweep.errors import InputError
from nisweep.inputs.array import Array
from nisweep.inputs.headings import without_groups, words

_SINGULARS = ("component", "comp", "polarisation", "polarization", "pol", "mode", "spin", "channel")
_NAMES = {"species", *_SINGULARS, *(f"{name}s" for name in _SINGULARS)}


def _means_components(name: str) -> bool:
    return not _NAMES.isdisjoint(words(without_groups(name)))


def is_component_axis(data: Array, dim: int, chosen: int | str | None) -> bool:
    """Return whether the user chose this axis or, failing a choice, its name marks it."""
    name = data.dims[dim] if data.dims else ""
    if chosen is None:
        return data.shape[dim] > 1 and _means_components(name)
    return chosen in (dim, dim - len(data.shape)) or (bool(name) and chosen == name)


def component_dim(arrays: Mapping[str, Array], data: Array, chosen: int | str | None) -> int | None:
    """Return the axis of components that the user chose or that a name shows, if there is one.

    The name is that of the axis or, in a format without such names, of an array of its length.
    """
    dims = range(len(data.shape))
    found = [dim for dim in dims if is_component_axis(data, dim, chosen)]
    if chosen is not None and not found:
        raise InputError(
            f"component_axis: the field has the shape {data.shape}, and no axis {chosen!r}"
        )
    if chosen is None and sum(length > 1 for length in data.shape) < 3:
        return None  # time and space need both
    if not found and not data.dims:
        labels = [a.shape for name, a in arrays.items() if _means_components(name)]
        others = [a.shape for name, a in arrays.items() if not _means_components(name)]
        lengths = {shape[0] for shape in labels if len(shape) == 1 and shape not in others}
        found = [dim for dim in dims if data.shape[dim] in lengths - {1}]
    return found[0] if len(found) == 1 else None


def as_one(stack: Array, dim: int) -> Array:
    """Return the modulus of a stack over its components, whose axis is left with length 1.

    The other axes keep their numbers, so that time and space can be found as for a single field.
    """

    def read(index: Any) -> np.ndarray:
        values = stack.read((*index[:dim], slice(None), *index[dim + 1 :]))
        return np.asarray(
            np.linalg.norm(values, axis=sum(isinstance(i, slice) for i in index[:dim]))
        )

    shape = (*stack.shape[:dim], 1, *stack.shape[dim + 1 :])
    dims = tuple("" if n == dim else name for n, name in enumerate(stack.dims))
    return Array(shape, read, dims, stack.step)
