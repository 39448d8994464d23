"""Sampled profiles, from arrays and from text, .npy, .npz and .mat files."""

import hashlib
import io
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError, blaming
from nisweep.inputs.table import read_table
from nisweep.inputs.text import decode, read_bytes

MATLAB_NUMBERS = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))


@dataclass(frozen=True)
class Samples:
    """Values at increasing positions `x`, or on the grid itself where `x` is None.

    Samples compare and hash by content, so a renamed file reuses stored points and an edited
    one does not.
    """

    digest: str
    values: np.ndarray = field(compare=False, repr=False)
    x: np.ndarray | None = field(compare=False, repr=False)
    source: str = field(compare=False)


def _finite(data: Any, what: str) -> np.ndarray:
    try:
        array = np.array(data, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"the {what} must be numbers") from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"the {what} must be one row of numbers, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"entry {np.argmin(np.isfinite(array)) + 1} of the {what} is not finite")
    return array + 0.0  # -0.0 becomes 0.0, so that equal data has one digest


def from_arrays(values: Any, x: Any = None, source: str = "array") -> Samples:
    values = _finite(values, "samples")
    if x is not None:
        x = _finite(x, "positions x")
        if x.imag.any() or x.size != values.size:
            raise InputError("x must be real, with one position for each sample")
        x = x.real
        if x[0] > x[-1]:
            x, values = x[::-1], values[::-1]
        if (np.diff(x) <= 0).any():
            at = x[1:][np.diff(x) <= 0][0]
            raise InputError(f"x must increase or decrease strictly, but does not at x = {at:g}")
    content = values.tobytes() + (b"" if x is None else b"x" + x.tobytes())
    return Samples(hashlib.sha256(content).hexdigest(), values, x, source)


def _role(name: str) -> str:
    words = re.findall(r"[a-z]+", name.lower())
    for role, spellings in {
        "imag": {"im", "imag", "imaginary"},
        "real": {"re", "real"},
        "polar": {"phase", "arg", "angle", "intensity", "power"},
    }.items():
        if spellings.intersection(words):
            return role
    if words[:1] in (["x"], ["t"], ["time"], ["tau"], ["position"]):
        return "x"
    return "index" if not name.strip() or words == ["index"] else "value"


def _from_columns(names: list[str], columns: list[np.ndarray], source: str) -> Samples:
    roles = [_role(name) for name in names]
    if "polar" in roles:
        raise InputError(
            f"column {names[roles.index('polar')]!r} is not a field's real or imaginary part; "
            "convert it first"
        )
    if "x" not in roles and not {"real", "imag"} <= set(roles):
        if len(columns) > 3:
            raise InputError(f"found {len(columns)} columns; name them x, real and imag")
        roles = [["real"], ["x", "real"], ["x", "real", "imag"]][len(columns) - 1]
    elif roles.count("value") == 1 and not {"real", "imag"} <= set(roles):
        roles[roles.index("value")] = "imag" if "real" in roles else "real"
    elif "value" in roles and "x" not in roles:
        roles[roles.index("value")] = "x"
    if roles.count("real") != 1 or max(roles.count("x"), roles.count("imag")) > 1:
        raise InputError(
            f"cannot tell the profile among {', '.join(names)}; keep x and one column of values, "
            "or name them x, real and imag"
        )
    found = dict(zip(roles, columns, strict=True))
    values = _finite(found["real"], "samples")
    if "imag" in found:
        imag = _finite(found["imag"], "samples")
        if values.imag.any() or imag.imag.any() or imag.size != values.size:
            raise InputError("real and imaginary parts must be real columns of one length")
        values = values + 1j * imag
    return from_arrays(values, found.get("x"), source)


def _binary_arrays(suffix: str, data: bytes) -> dict[str, np.ndarray]:
    """Never unpickles, and checks the unpacked size first."""
    stream = io.BytesIO(data)
    if suffix == ".npy":
        return {"": np.lib.format.read_array(stream, allow_pickle=False)}
    if suffix == ".npz":
        size = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
    else:
        from scipy.io import loadmat, whosmat

        listed = [
            e for e in whosmat(stream) if e[2] in MATLAB_NUMBERS and not e[0].startswith("__")
        ]
        size = sum(8 * int(np.prod(shape, dtype=float)) for _, shape, _ in listed)
    if size > limits.DATA_FILE_BYTES:
        raise InputError(f"unpacks to more than {limits.DATA_FILE_BYTES // 2**20} MiB")
    stream.seek(0)
    if suffix == ".npz":
        return dict(np.load(stream, allow_pickle=False))
    names = [name for name, _, _ in listed]
    loaded = loadmat(stream, variable_names=names)
    return {name: loaded[name] for name in names}


def _binary_columns(suffix: str, data: bytes) -> tuple[list[str], list[np.ndarray]]:
    try:
        arrays = {k: np.squeeze(v) for k, v in _binary_arrays(suffix, data).items() if v.size > 1}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("MATLAB v7.3 files are not read; save it with the option -v7") from None
    except Exception as error:  # each reader has its own errors for a damaged file
        raise InputError(f"not a readable {suffix} file of plain numbers ({error})") from None
    if not arrays:
        raise InputError("the file holds no array of numbers")
    if len(arrays) > 1:
        if "x" not in map(_role, arrays) and sorted(map(_role, arrays)) != ["imag", "real"]:
            raise InputError(f"found the arrays {', '.join(arrays)}; name the positions x")
        return list(arrays), list(arrays.values())
    (array,) = arrays.values()
    if array.dtype.names:
        return list(array.dtype.names), [array[name] for name in array.dtype.names]
    if array.ndim == 2:
        return [], list(array.T if array.shape[0] > array.shape[1] else array)
    return [], [array]


def from_file(path: Path) -> Samples:
    with blaming(path):
        data = read_bytes(path, limits.DATA_FILE_BYTES)
        if path.suffix.lower() in (".npy", ".npz", ".mat"):
            names, columns = _binary_columns(path.suffix.lower(), data)
        else:
            table = read_table(decode(data))
            rows, width = table.values.shape
            lies_across = rows <= 3 < width and not table.names
            names, columns = table.names, list(table.values if lies_across else table.values.T)
        return _from_columns(names, columns, path.name)
