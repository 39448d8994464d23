"""Finding the field, and its axes, among a file's arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import permutations
from math import prod
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, suggestion
from nisweep.inputs.arrays import Array
from nisweep.inputs.profile_file import part_of, words

_TIMES = ("t", "time", "times", "ts", "tau", "tout")
_DISTANCES = ("z", "zs", "distance")


@dataclass
class Snapshots:
    """`read(n)` gives one. `t` and each of `axes` is None where the data does not have it."""

    count: int
    shape: tuple[int, ...]
    read: Callable[[int], np.ndarray]
    t: np.ndarray | None
    axes: list[np.ndarray | None]
    notes: list[str] = field(default_factory=list)


def _long(array: Array) -> list[int]:
    return [dim for dim, length in enumerate(array.shape) if length > 1]


def _whole_field(array: Array) -> Array:
    """Real and imaginary parts may lie along a last or a first axis of two."""
    for dim in (len(array.shape) - 1, 0) if len(_long(array)) > 2 else ():
        is_named = array.dims and {"complex", "ri", "reim"} & {*words(array.dims[dim])}
        if array.shape[dim] == 2 and (dim or is_named) and not _is_complex(array):
            return _joined(_slice(array, dim, 0), _slice(array, dim, 1))
    return array


def _slice(array: Array, dim: int, index: int) -> Array:
    shape, dims = (
        array.shape[:dim] + array.shape[dim + 1 :],
        array.dims[:dim] + array.dims[dim + 1 :],
    )
    return Array(shape, lambda at: array.read((*at[:dim], index, *at[dim:])), dims)


def _joined(real: Array, imag: Array) -> Array:
    return real._replace(read=lambda index: real.read(index) + 1j * imag.read(index))


def _is_complex(array: Array) -> bool:
    return array.read((slice(1),) * len(array.shape)).dtype.kind == "c"


def _named(arrays: Mapping[str, Array], role: str, name: str) -> Array:
    if name not in arrays:
        raise InputError(f"{role}: there is no array '{name}'; {suggestion(name, arrays)}")
    return arrays[name]


def _field(arrays: Mapping[str, Array], chosen: str | None) -> Array:
    tables = {name: array for name, array in arrays.items() if len(_long(array)) > 1}
    for real in [name for name in tables if part_of(name) == "real"]:
        stem = [word for word in words(real) if not part_of(word)]
        for imag in [
            n for n in tables if part_of(n) == "imag" and tables[n].shape == tables[real].shape
        ]:
            if stem == [word for word in words(imag) if not part_of(word)]:
                tables["_".join(stem) or real] = _joined(tables.pop(real), tables.pop(imag))
                break
    halves = [n for n in tables if part_of(n) in ("real", "imag") and tables[n] is arrays.get(n)]
    if chosen is not None:
        return _whole_field(_named({**arrays, **tables}, "field", chosen))
    if len(tables) == 1 and (name := next(iter(tables))) in halves:
        raise InputError(f"'{name}' is only a part of the field; if it is all, say so with --field")
    rank = max((len(_long(array)) for array in tables.values()), default=0)
    largest = {name: array for name, array in tables.items() if len(_long(array)) == rank}
    complex_ones = [array for array in largest.values() if len(largest) > 1 and _is_complex(array)]
    if len(candidates := complex_ones or list(largest.values())) == 1:
        return _whole_field(candidates[0])
    listed = ", ".join(f"{n or 'one array'} {a.shape}" for n, a in (largest or arrays).items())
    if largest:
        raise InputError(f"several arrays could be the field: {listed}; choose one with --field")
    raise InputError(f"found no array of snapshots, only: {listed or 'nothing numeric'}")


def _axis_names(
    arrays: Mapping[str, Array], data: Array, chosen: Mapping[str, str | None]
) -> dict[str, str]:
    """In a fibre the field evolves along z, and time is its space."""
    lengths = {data.shape[dim] for dim in _long(data)}
    rows = [n for n, a in arrays.items() if len(_long(a)) == 1 and prod(a.shape) in lengths]
    own = [name for name in arrays if name.rpartition("/")[2] in data.dims]
    names = [*(own or rows), *(dim for dim in data.dims if dim not in arrays and not own)]

    def called(*spellings: str) -> list[str]:
        return [name for name in names if words(name)[:1] and words(name)[0] in spellings]

    found = {"t": called(*_TIMES), "x": called("x", "xs", "position"), "y": called("y", "ys")}
    if called(*_DISTANCES) and not found["t"]:
        found["t"] = called(*_DISTANCES)
    elif called(*_DISTANCES) and not found["x"] and len(_long(data)) == 2:
        found |= {"t": called(*_DISTANCES), "x": found["t"]}
    given = {role: name for role, name in chosen.items() if name and role != "field"}
    for role, name in given.items():
        _named(arrays, role, name)
    found = {
        r: [n for n in f if n not in given.values()] for r, f in found.items() if r not in given
    }
    spare = [
        n for n in names if n not in given.values() and all(n not in f for f in found.values())
    ]
    wanted = [role for role in ("t", "x", "y")[: len(_long(data))] if found.get(role) == []]
    if len(wanted) == len(spare) == 1:
        found[wanted[0]] = spare
    elif (wanted and {*spare} & {*arrays}) or any(len(f) > 1 for f in found.values()):
        raise InputError(
            f"cannot tell the axes among {', '.join(names)}; choose them with --t and --x"
        )
    return {
        role: f[0] for role, f in found.items() if f and role in "txy"[: len(_long(data))]
    } | given


def _reader(data: Array, dims: list[int]) -> Callable[[int], np.ndarray]:
    def read(n: int) -> np.ndarray:
        index = (
            n if d == dims[0] else slice(None) if d in dims else 0 for d in range(len(data.shape))
        )
        values = data.read(tuple(index))
        return values.T if dims[1:] != sorted(dims[1:]) else values

    return read


def _unevenness(data: Array, dims: list[int]) -> float:
    """Of the norm along the first of `dims`. Along time it is about constant."""
    at = np.unique(np.linspace(0, data.shape[dims[0]] - 1, 9).astype(int))
    norms = np.nan_to_num([np.linalg.norm(_reader(data, dims)(n)) for n in at])
    return float(np.ptp(norms) / (norms.max() or 1))


def _order(data: Array, names: Mapping[str, str], lengths: Mapping[str, int]) -> list[int]:
    """The field's axes as (t, x) or (t, x, y)."""
    long = _long(data)
    orders = sorted(map(list, permutations(long)), key=lambda o: (o[0] != long[0], -o[0], o[1]))

    def fits(order: list[int]) -> bool:
        at = dict(zip("txy", order, strict=False))
        by_name = {
            r: n.rpartition("/")[2] for r, n in names.items() if n.rpartition("/")[2] in data.dims
        }
        return all(data.dims[at[role]] == name for role, name in by_name.items()) and all(
            data.shape[at[role]] == length for role, length in lengths.items()
        )

    if not (orders := list(filter(fits, orders))):
        sizes = ", ".join(f"{role} ({length})" for role, length in lengths.items())
        raise InputError(f"the field's shape {data.shape} does not fit {sizes}")
    turned = next((order for order in orders if order[0] != orders[0][0]), None)
    if turned and max(prod(data.shape) // data.shape[o[0]] for o in orders) <= limits.GRID_POINTS:
        first = _unevenness(data, orders[0])
        return turned if first > 0.3 and _unevenness(data, turned) < 0.6 * first else orders[0]
    return orders[0]


def locate(
    arrays: Mapping[str, Array], chosen: Mapping[str, str | None], time_first: bool = False
) -> Snapshots:
    data = _field(arrays, chosen.get("field"))
    if len(_long(data)) not in (2, 3):
        raise InputError(f"the field must be snapshots in 1D or 2D, not of shape {data.shape}")
    names = _axis_names(arrays, data, chosen)
    values: dict[str, Any] = {
        r: np.ravel(arrays[n].whole()) for r, n in names.items() if n in arrays
    }
    if "y" in values and len(_long(data)) == 2:
        raise InputError(f"y: the field has the shape {data.shape}, and so one dimension")
    lengths = {role: v.size for role, v in values.items()}
    order = _order(data, names, lengths) if not time_first else _long(data)
    count, *shape = (data.shape[dim] for dim in order)
    for role, length in zip("txy", (count, *shape), strict=False):
        if lengths.get(role, length) != length:
            raise InputError(f"{role}: has {lengths[role]} values, but the field has {length}")
    if not (min(shape) >= 16 and prod(shape) <= limits.GRID_POINTS):
        raise InputError(
            f"a snapshot must have 16 points or more along each axis, and at most "
            f"{limits.GRID_POINTS} in all, not {tuple(shape)}"
        )
    notes = ["The snapshots were taken to run along the last axis."] * (
        order[0] != _long(data)[0] and not lengths
    )
    axes = [values.get(role) for role in "xy"[: len(shape)]]
    return Snapshots(count, tuple(shape), _reader(data, order), values.get("t"), axes, notes)
