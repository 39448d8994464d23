"""Opens the snapshots of a file, a DataArray or plain arrays."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from nisweep.checks.snapshots import Choices, Snapshots, locate
from nisweep.checks.text_files import read_arrays
from nisweep.errors import InputError
from nisweep.inputs.array import in_memory


def from_arrays(
    u: Any, given: Mapping[str, Any], time_axis: int | None, component_axis: int | str | None = None
) -> Snapshots:
    """Return the snapshots in an array or a DataArray.

    `given` has the times and positions by role, where they do not come with `u`.
    """
    labelled = hasattr(u, "dims") and hasattr(u, "coords")
    given = {role: values for role, values in given.items() if values is not None}
    axes = {}
    for name, values in u.coords.items() if labelled else ():
        if values.dtype.kind in "OSUT":  # labels, such as those of components
            continue
        if values.ndim == 1 and (name in u.dims or values.dims[0] not in u.coords):
            u, axes[name] = (
                u.swap_dims({values.dims[0]: name}) if name not in u.dims else u,
                values.values,
            )
    try:
        field = u if hasattr(u, "shape") else np.asarray(u)
        axes = {str(name): np.asarray(values) for name, values in (axes | given).items()}
    except ValueError:
        raise InputError("u: the snapshots must all have one shape") from None
    if np.dtype(field.dtype).kind not in "iufc" or any(
        v.dtype.kind not in "iuf" for v in axes.values()
    ):
        raise InputError("u, x, t, y, z: must be numbers, and the axes real")
    arrays = {name: in_memory(values) for name, values in axes.items()}
    arrays["the field"] = in_memory(field, tuple(map(str, u.dims)) if labelled else ())
    return locate(
        arrays, {"field": "the field"} | {role: role for role in given}, time_axis, component_axis
    )


def opened(
    source: Any,
    files: ExitStack,
    names: Choices,
    time_axis: int | None,
    component_axis: int | str | None = None,
) -> Snapshots:
    """Return the snapshots in a file or an array. A file stays readable while `files` is open."""
    if isinstance(source, str | os.PathLike):
        return locate(
            read_arrays(Path(source), files, names.get("field")), names, time_axis, component_axis
        )
    return from_arrays(source, {}, time_axis, component_axis)
