"""A sweep's store as a reduction sees it, and a few operations that reductions share."""

import json
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from nisweep.errors import SweepError
from nisweep.sweep.store import Store
from nisweep.sweep.zarr2 import read_group


class Stored:
    """A finished sweep's store, read into memory. `given` has the sweep's keys.

    Dimensions that the sweep gave as one value, and not as a list or range, are dropped.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        Store(path).require_whole()
        self._root = self._open()
        if count := int((~self._root.status.isin(["ok", "skipped"])).sum()):
            raise SweepError(f"{path}: {count} points are failed or missing; see `nisweep status`")
        self.given = json.loads(self._root.attrs["sweep"])

    def _open(self, group: str = "") -> xr.Dataset:
        return read_group(self.path, group)

    def _squeezed(self, dataset: xr.Dataset) -> xr.Dataset:
        axes = [dim for dim in self._root.status.dims if dim in dataset.dims]
        given = self.given | self.given.get("constants", {})
        single = [dim for dim in axes if not isinstance(given.get(dim), list | dict)]
        return dataset.squeeze(single, drop=True)

    @cached_property
    def points(self) -> xr.Dataset:
        """The single numbers and words of each point."""
        return self._squeezed(self._root)

    @cached_property
    def series(self) -> xr.Dataset:
        """The arrays that do not lie on the grid, such as histories and eigenvalues."""
        return self._squeezed(self._open("series"))

    def fields(self, N: int | None = None) -> xr.Dataset:
        """Return the arrays over x and k. N is needed only where several were swept."""
        dataset = self._squeezed(self._open(f"N{N or self._root.N.item()}"))
        return dataset.swap_dims(m="x", j="k")


def first_where(condition: xr.DataArray, dim: str = "C") -> xr.DataArray:
    """Return the smallest coordinate at which the condition holds; NaN if it never does."""
    first = xr.where(condition, condition[dim], np.inf).min(dim)
    return first.where(np.isfinite(first))


def from_where_always(condition: xr.DataArray, dim: str = "C") -> xr.DataArray:
    """Return the smallest coordinate from which the condition holds to the end of the axis."""
    last_failure = xr.where(condition, -np.inf, condition[dim]).max(dim)
    return first_where(condition[dim] > last_failure, dim)


def mismatch(values: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Return the largest relative difference from a reference; NaN if any value is."""
    return abs(values / reference - 1).max(skipna=False)


def is_real(eigenvalue: xr.DataArray) -> xr.DataArray:
    """Return whether each eigenvalue is that of a mode which grows without oscillating."""
    return (eigenvalue.real > 0) & (abs(eigenvalue.imag) < 1e-6 * eigenvalue.real)


def delay_or_end(points: xr.Dataset) -> xr.DataArray:
    """Return each run's delay, or its length as a lower bound if its error never rose."""
    return points.delay_time.fillna(points.t_final)
