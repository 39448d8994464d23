"""Finds which of a file's arrays is the field, and which of its axes is the time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import permutations
from math import prod

import numpy as np

from nisweep import limits
from nisweep.checks.components import as_one, component_dim, is_component_axis
from nisweep.errors import InputError, suggestion
from nisweep.inputs.array import Array, is_complex, joined_along, names_parts, with_halves_joined
from nisweep.inputs.headings import AXES, dim_of, part_of, without_groups, words

ROLES = "txyz"
_FEWEST_POINTS = 16
_BLOCK_VALUES = 2**18  # snapshots that are not stored one after the other are read in blocks
_CLEARLY = 5  # times as steady: the norm along one axis, for that to be taken as time
Choices = Mapping[str, str | None]


@dataclass(frozen=True)
class Snapshots:
    """The snapshots of one run, which stay in their file until they are read.

    `read(n)` returns one, and `read_many(start, stop)` those of a range. `t` and each of `axes` is
    None where the data does not have it. `shape` is the grid's; a snapshot of several `components`
    has one more axis, which comes first.
    `labels` are the data's own names for the time and the axes, and `step` is that of its packing.
    """

    count: int
    shape: tuple[int, ...]
    read: Callable[[int], np.ndarray]
    read_many: Callable[[int, int], np.ndarray]
    t: np.ndarray | None
    axes: list[np.ndarray | None]
    labels: list[str]
    step: float
    time_note: str
    components: int = 1

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield all the snapshots, a few at a time, with the index of the first of each block."""
        rows = max(1, _BLOCK_VALUES // (self.components * prod(self.shape)))
        for start in range(0, self.count, rows):
            yield start, self.read_many(start, start + rows)


def _long(array: Array) -> list[int]:
    """Return the axes that have more than one point."""
    return [dim for dim, length in enumerate(array.shape) if length > 1]


def _whole_field(array: Array, component_axis: int | str | None) -> Array:
    """Join real and imaginary parts that lie along a last or a first axis of two."""
    for dim in (len(array.shape) - 1, 0) if len(_long(array)) > 2 else ():
        if is_component_axis(array, dim, component_axis):
            continue
        is_named = array.dims and names_parts(array.dims[dim])
        if array.shape[dim] == 2 and (dim or is_named) and not is_complex(array):
            return joined_along(array, dim)
    return array


def _named(arrays: Mapping[str, Array], role: str, name: str) -> Array:
    if name not in arrays:
        raise InputError(f"{role}: there is no array '{name}'; {suggestion(name, arrays)}")
    return arrays[name]


def _field(arrays: Mapping[str, Array], chosen: str | None) -> tuple[str, Array]:
    """Return the chosen array, or the only one that can be the field, with its name."""
    tables = with_halves_joined({name: a for name, a in arrays.items() if len(_long(a)) > 1})
    if chosen is not None:
        by_own_name = {without_groups(name): array for name, array in tables.items()}
        return chosen, _named({**by_own_name, **arrays, **tables}, "field", chosen)
    rank = max((len(_long(array)) for array in tables.values()), default=0)
    largest = {name: array for name, array in tables.items() if len(_long(array)) == rank}
    complex_ones = [
        name for name, array in largest.items() if largest.keys() - {name} and is_complex(array)
    ]
    if len(candidates := complex_ones or list(largest)) != 1:
        listed = ", ".join(f"{n or 'one array'} {a.shape}" for n, a in (largest or arrays).items())
        if largest:
            raise InputError(
                f"several arrays could be the field: {listed}; choose one with --field"
            )
        raise InputError(f"found no array of snapshots, only: {listed or 'nothing numeric'}")
    (name,) = candidates
    if part_of(without_groups(name)) in ("real", "imag") and tables[name] is arrays.get(name):
        raise InputError(f"'{name}' is only a part of the field; if it is all, say so with --field")
    return name, tables[name]


def _candidates(arrays: Mapping[str, Array], field: str, data: Array) -> list[str]:
    """Return the names that could be axes, with those in the field's own group first."""
    lengths = {data.shape[dim] for dim in _long(data)}
    rows = [n for n, a in arrays.items() if len(_long(a)) == 1 and prod(a.shape) in lengths]
    rows = [name for name in rows if without_groups(name) in data.dims] or rows
    beside = [name for name in rows if name.rpartition("/")[0] == field.rpartition("/")[0]]
    known = {*map(without_groups, beside)}
    rows = beside + [name for name in rows if without_groups(name) not in known]
    taken = {dim_of(data.dims, name, arrays[name].dims) for name in rows}
    return rows + [name for dim, name in enumerate(data.dims) if name and dim not in taken]


def _axis_names(
    arrays: Mapping[str, Array], field: str, data: Array, chosen: Choices
) -> dict[str, str]:
    """Return the name of the array or axis that plays each role: t, x, y and z."""
    given = {role: name for role, name in chosen.items() if name and role in ROLES}
    for role, name in given.items():
        _named(arrays, role, name)
    names, roles = _candidates(arrays, field, data), ROLES[: len(_long(data))]
    names = [name for name in names if name not in given.values()]
    found = {
        r: [n for n in names if (words(without_groups(n)) or [""])[0] in known]
        for r, known in AXES.items()
    }
    if found["z"] and "z" not in roles:  # a beam or a pulse evolves along z, and time is its space
        if not found["t"]:
            found["t"] = found["z"]
        elif not found["x"] and "x" not in given:
            found |= {"t": found["z"], "x": found["t"]}
    found = {role: found[role] for role in roles if role not in given}
    spare = [name for name in names if not any(name in some for some in found.values())]
    wanted = [role for role, some in found.items() if not some]
    if len(wanted) == len(spare) == 1:
        found[wanted[0]] = spare
    elif (wanted and {*spare} & {*arrays}) or any(some[1:] for some in found.values()):
        raise InputError(
            f"cannot tell the axes among {', '.join(names)}; choose them with --t and --x"
        )
    return {role: some[0] for role, some in found.items() if some} | given


def _read_many(data: Array, dims: list[int], start: int, stop: int) -> np.ndarray:
    """Read a range along the first of `dims`, and return it with its axes in their order."""
    index = [slice(None) if dim in dims else 0 for dim in range(len(data.shape))]
    index[dims[0]] = slice(start, stop)
    with np.errstate(invalid="ignore"):  # joining infinite real and imaginary parts
        return data.read(tuple(index)).transpose([sorted(dims).index(dim) for dim in dims])


def _reader(data: Array, dims: list[int]) -> Callable[[int], np.ndarray]:
    """Return a function that reads one snapshot along the first of `dims`."""
    size = prod(data.shape[dim] for dim in dims[1:])
    rows = 1 if dims[0] == min(dims) else max(1, _BLOCK_VALUES // size)

    @lru_cache(maxsize=1)
    def block(first: int) -> np.ndarray:
        return _read_many(data, dims, first, first + rows)

    return lambda n: block(n - n % rows)[n % rows]


def _unsteadiness(data: Array, dims: list[int]) -> float:
    """Return how much the log of the norm varies along `dims[0]`, beyond steady loss or gain."""
    at, read = (
        np.unique(np.linspace(0, data.shape[dims[0]] - 1, 11).astype(int)),
        _reader(data, dims),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        norms = np.array([np.linalg.norm(read(n)) for n in at])
    if not np.isfinite(norms[0]):
        return np.inf  # a run may turn to NaN, but does not start so
    at, norms = at[np.isfinite(norms)], norms[np.isfinite(norms)]
    levels = np.log(np.maximum(norms / (norms.max() or 1), 1e-9))
    return float(np.ptp(levels - np.polyval(np.polyfit(at, levels, int(at.size > 3)), at))) + 1e-12


def _order(
    data: Array, named: Mapping[str, int | None], lengths: Mapping[str, int], time_axis: int | None
) -> tuple[list[int], str]:
    """Return the field's axes in the order (t, x, ...), and why the first is the time.

    `named` has the axis that names give to each role. They yield only to a choice of the time.
    """
    long = _long(data)
    by_name = {role: dim for role, dim in named.items() if dim in long}
    if time_axis is not None:
        chosen = time_axis % len(data.shape)
        by_name = {role: dim for role, dim in by_name.items() if role != "t" and dim != chosen}

    def fits(order: tuple[int, ...]) -> bool:
        at = dict(zip(ROLES, order, strict=False))
        is_chosen = time_axis is None or order[0] == time_axis % len(data.shape)
        is_named = all(at[role] == dim for role, dim in by_name.items())
        return is_chosen and is_named and all(data.shape[at[r]] == n for r, n in lengths.items())

    if not (orders := [list(order) for order in permutations(long) if fits(order)]):
        sizes = [f"{role} ({length})" for role, length in lengths.items()]
        if time_axis is not None:
            sizes.append(f"time_axis = {time_axis}")
        raise InputError(f"the field's shape {data.shape} does not fit {', '.join(sizes)}")
    by_time = {order[0]: order for order in reversed(orders)}
    if len(by_time) == 1:
        why = (
            "its name says so" if "t" in by_name else "only it fits the lengths of the coordinates"
        )
        return orders[0], "you chose it" if time_axis is not None else why
    ends = [by_time[dim] for dim in (min(by_time), max(by_time))]
    possible = [o for o in ends if min(data.shape[dim] for dim in o[1:]) >= _FEWEST_POINTS]
    possible = [o for o in possible if prod(data.shape[d] for d in o[1:]) <= limits.SNAPSHOT_POINTS]
    if len(possible) == 1:
        return possible[0], "no other leaves a grid of a usable size"
    first, last = (_unsteadiness(data, order) for order in ends) if possible else (1, 1)
    if max(first, last) > _CLEARLY * min(first, last):
        return ends[last < first], "the norm is far steadier along it; `time_axis` overrides that"
    return ends[0], "it comes first, and nothing in the data decides; give `time_axis` if it is not"


def _snapshots(
    arrays: Mapping[str, Array],
    field: str,
    stack: Array,
    chosen: Choices,
    time_axis: int | None,
    component: int | None,
) -> Snapshots:
    """Return the snapshots in `stack`, whose components lie along the axis `component`, if any."""
    data = stack if component is None else as_one(stack, component)
    components = 1 if component is None else stack.shape[component]
    if (
        time_axis is not None
        and component is not None
        and time_axis in (component, component - len(stack.shape))
    ):
        raise InputError("time_axis, component_axis: they must be different axes")
    if len(_long(data)) not in (2, 3, 4):
        raise InputError(f"the field must be snapshots in 1D, 2D or 3D, not of shape {stack.shape}")
    if time_axis is not None and time_axis not in range(-len(data.shape), len(data.shape)):
        raise InputError(
            f"time_axis: the field has the shape {stack.shape}, and no axis {time_axis}"
        )
    if max(data.shape) > limits.SNAPSHOT_POINTS:
        raise InputError(
            f"no axis may be longer than {limits.SNAPSHOT_POINTS:,}, as in {data.shape}"
        )
    names, roles = _axis_names(arrays, field, data, chosen), ROLES[: len(_long(data))]
    for role in names.keys() - {*roles}:
        raise InputError(f"{role}: the field has the shape {data.shape}, and so no such axis")
    values = {
        role: np.ravel(arrays[name].whole()) for role, name in names.items() if name in arrays
    }
    named = {
        role: dim_of(data.dims, name, arrays[name].dims if name in arrays else ())
        for role, name in names.items()
    }
    order, why = _order(data, named, {role: v.size for role, v in values.items()}, time_axis)
    count, *shape = (data.shape[dim] for dim in order)
    if min(shape) < _FEWEST_POINTS or components * prod(shape) > limits.SNAPSHOT_POINTS:
        raise InputError(
            f"a snapshot must have {_FEWEST_POINTS} points or more along each axis, and at most "
            f"{limits.SNAPSHOT_POINTS:,} in all, not {tuple(shape)}"
        )
    labels = [without_groups(names.get(role, role)) for role in roles]
    note = f"Time is axis {order[0]} of the array {stack.shape}, since {why}."
    axes = [values.get(role) for role in roles[1:]]
    if component is not None and components > 1:
        order = [order[0], component, *order[1:]]
        note += f" Axis {component} holds {components} components, which are judged as one field."
    return Snapshots(
        count,
        tuple(shape),
        _reader(stack, order),
        partial(_read_many, stack, order),
        values.get("t"),
        axes,
        labels,
        data.step,
        note,
        components,
    )


def _could_hold_components(
    arrays: Mapping[str, Array], data: Array, dim: int, chosen: Choices
) -> bool:
    """Return whether an axis is too short for space, and nothing says that it is space."""
    if data.shape[dim] >= _FEWEST_POINTS:
        return False
    if data.dims:
        names = [data.dims[dim]]
    else:
        names = [name for name, a in arrays.items() if prod(a.shape) == data.shape[dim]]
    positions = {word for role in "xy" for word in AXES[role]}
    if len(_long(data)) > 3:  # in one dimension, z is the time
        positions.update(AXES["z"])
    given = {chosen.get(role) for role in "xyz"}
    return not any(
        name in given or positions & {*words(without_groups(name))[:1]} for name in names
    )


def locate(
    arrays: Mapping[str, Array],
    chosen: Choices,
    time_axis: int | None = None,
    component_axis: int | str | None = None,
) -> Snapshots:
    """Find the field among a file's arrays, and its axes of time, of space and of components.

    `chosen` names the arrays that the user chose, by their role. An axis that is neither chosen
    nor named is taken for components only if the field can be read in no other way.
    """
    field, data = _field(arrays, chosen.get("field"))
    data = _whole_field(data, component_axis)
    component = component_dim(arrays, data, component_axis)
    try:
        return _snapshots(arrays, field, data, chosen, time_axis, component)
    except InputError as error:
        if component is not None:
            raise
        readings = []
        for dim in _long(data):
            if _could_hold_components(arrays, data, dim, chosen):
                with suppress(InputError):
                    readings.append(_snapshots(arrays, field, data, chosen, time_axis, dim))
        if len(readings) == 1:
            return readings[0]
        if len(_long(data)) < 3:
            raise
        hint = "if an axis holds components, choose it with --component-axis"
        raise InputError(f"{error}; {hint}") from None
