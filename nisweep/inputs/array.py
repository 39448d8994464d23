"""Defines the lazy array that every reader returns, and decodes packed and complex numbers."""

import cmath
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import prod
from typing import Any, NamedTuple

import numpy as np

from nisweep import limits
from nisweep.errors import InputError
from nisweep.inputs.headings import words

_MAPPED_BYTES = 2**22  # of a file, that are in memory at once
# What NetCDF leaves where nothing was written, unless a variable has its own `_FillValue`.
# Bytes have none, since they need all their values.
_DEFAULT_FILL = {
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
}
_HALVES = (
    ("real", "imag"),
    ("Real", "Imag"),
    ("re", "im"),
    ("Re", "Im"),
    ("RE", "IM"),
    ("R", "I"),
    ("r", "i"),
)


class Array(NamedTuple):
    """An array that is read a piece at a time.

    `read` takes a tuple of integers and slices. `dims` names the axes, if the format does,
    `step` is the quantisation step of packed numbers, and `unit` is as the file states it.
    """

    shape: tuple[int, ...]
    read: Callable[[Any], np.ndarray]
    dims: tuple[str, ...] = ()
    step: float = 0.0
    unit: str = ""

    def whole(self) -> np.ndarray:
        """Read the whole array, if it is within the size limit."""
        check_size(self.shape, limits.DATA_FILE_BYTES)
        return self.read((slice(None),) * len(self.shape))


def check_size(shape: tuple[int, ...], limit: int, item_bytes: int = 8) -> None:
    """Raise InputError if an array of this shape would take more than `limit` bytes."""
    if item_bytes * prod(shape) > limit:
        raise InputError(f"an array of shape {shape} unpacks to more than {limit // 2**20} MiB")


def in_memory(values: Any, dims: tuple[str, ...] = ()) -> Array:
    """Wrap a numpy or xarray array as an Array."""
    return Array(values.shape, lambda index: np.array(values[index]), dims)


def mapped(view: Callable[[], np.ndarray], dims: tuple[str, ...] = ()) -> Array:
    """Return an Array that reads from a memory map.

    `view` maps the file anew for each piece, since mapped pages count as memory.
    """
    first = view()
    shape, slow = first.shape, int(np.argmax(first.strides)) if first.ndim else 0
    rows = max(1, _MAPPED_BYTES // max(first.strides or (1,)))

    def read(index: Any) -> np.ndarray:
        if not shape or index[slow] != slice(None):
            return np.array(view()[index])
        starts = range(0, shape[slow], rows)
        pieces = [
            np.array(view()[(*index[:slow], slice(n, n + rows), *index[slow + 1 :])])
            for n in starts
        ]
        return np.concatenate(pieces, sum(isinstance(i, slice) for i in index[:slow]))

    return Array(shape, read, dims)


def _numbers(attributes: Mapping[str, Any], *names: str) -> list[Any]:
    found = (np.ravel(attributes[name]) for name in names if name in attributes)
    return [value for values in found if values.dtype.kind in "iufc" for value in values]


def _text(attributes: Mapping[str, Any], *names: str) -> str:
    """Return the first of these attributes as text. Classic NetCDF has it as single bytes."""
    pieces = np.ravel(next((attributes[name] for name in names if name in attributes), ""))
    if pieces.dtype.kind not in "OSU":
        return ""
    data = b"".join(
        p if isinstance(p, bytes) else str(p or "").encode(errors="replace") for p in pieces
    )
    return data.decode(errors="replace").strip("\0 ")


def _meant_type(stored: np.dtype, attributes: Mapping[str, Any]) -> np.dtype:
    """Return the type that `_Unsigned` gives to integers, in formats that lack it."""
    flag = _text(attributes, "_Unsigned").lower()
    if stored.kind not in "iu" or flag not in ("true", "false"):
        return stored
    return np.dtype(f"{'u' if flag == 'true' else 'i'}{stored.itemsize}")


def unpacked(
    array: Array, attributes: Mapping[str, Any], stored: np.dtype, is_netcdf: bool = False
) -> Array:
    """Return the array decoded by NetCDF's conventions, which xarray follows in any container.

    `stored` is the type of the numbers in the file. Missing values become NaN.
    """
    array = array._replace(unit=_text(attributes, "units", "unit", "Units", "Unit"))
    scale, *_ = _numbers(attributes, "scale_factor") or [1]
    offset, *_ = _numbers(attributes, "add_offset") or [0]
    meant = _meant_type(stored, attributes)
    gaps = _numbers(attributes, "_FillValue", "missing_value")
    if is_netcdf and "_FillValue" not in attributes and meant == stored:
        default = _DEFAULT_FILL.get(f"{stored.kind}{stored.itemsize}")
        gaps += [] if default is None else [default]
    gaps = [gap for gap in gaps if not cmath.isnan(gap)]
    if stored.kind in "fc":  # a mark that was written as a double is rounded like the data
        with np.errstate(over="ignore"):
            gaps = [stored.type(gap) for gap in gaps]
    is_packed = (scale, offset) != (1, 0)
    if not is_packed and not gaps and meant == stored:
        return array

    def read(index: Any) -> np.ndarray:
        raw = array.read(index)
        values = raw if meant == stored else raw.astype(meant)
        is_missing = np.isin(raw, gaps) | np.isin(values, gaps)
        if is_packed:
            values = values * np.float64(scale) + offset
        return np.where(is_missing, np.nan, values)

    return array._replace(read=read, step=abs(float(scale)) if stored.kind in "iu" else 0.0)


def joined(real: Array, imag: Array) -> Array:
    """Return the complex array with these real and imaginary parts."""
    unit = " and ".join(dict.fromkeys(filter(None, (real.unit, imag.unit))))
    return real._replace(read=lambda index: real.read(index) + 1j * imag.read(index), unit=unit)


def is_complex(array: Array) -> bool:
    """Return whether an array has a complex type."""
    return array.read((slice(1),) * len(array.shape)).dtype.kind == "c"


def names_parts(dim: str) -> bool:
    """Return whether a dimension's name says that it holds a real and an imaginary part."""
    return bool({"complex", "ri", "reim"} & {*words(dim)})


def joined_along(array: Array, dim: int) -> Array:
    """Return the complex array whose real and imaginary parts lie along an axis of two."""

    def part(n: int) -> Array:
        return array._replace(
            shape=array.shape[:dim] + array.shape[dim + 1 :],
            dims=array.dims[:dim] + array.dims[dim + 1 :],
            read=lambda at: array.read((*at[:dim], n, *at[dim:])),
        )

    return joined(part(0), part(1))


def with_halves_joined(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Join each pair of arrays that are named as real and imaginary parts, like psiR and psiI."""
    found = dict(arrays)
    for name in arrays:
        for real, imag in _HALVES:
            if len(real) == 1:
                start, end = r"(?<=\w)", "$"
            else:
                start, end = r"(?<![^\W\d_])" if real.islower() else "", r"(?![a-z])"
            other, stem = (re.sub(start + real + end, new, name, count=1) for new in (imag, ""))
            if (
                other != name
                and {name, other} <= found.keys()
                and found[name].shape == found[other].shape
                and found[name].dims == found[other].dims
            ):
                stem = re.sub(r"[\W_]+$|^[\W_]+", "", stem) or "u"
                found[name if stem in found else stem] = joined(found.pop(name), found.pop(other))
    return found


@contextmanager
def unreadable(what: str) -> Iterator[None]:
    """Turn the errors that a library raises for a damaged file into one InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"not a readable {what} of plain numbers ({error})") from None


def guarded(array: Array, what: str) -> Array:
    """Return an array whose reads are bounded in size, and fail only with InputError."""

    def read(index: Any) -> np.ndarray:
        sides = zip(array.shape, index, strict=True)
        check_size(
            tuple(len(range(n)[i]) for n, i in sides if isinstance(i, slice)),
            limits.MAT_VARIABLE_BYTES,
            16,
        )
        with unreadable(what):
            values = np.asarray(array.read(index))
        if values.dtype.kind not in "iufc":
            raise InputError(f"not a readable {what} of plain numbers")
        return values

    return array._replace(read=read)
