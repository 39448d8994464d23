"""Reads a Zarr store that another code wrote, without running unknown codecs or following links."""

import base64
import json
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from nisweep import limits
from nisweep.errors import InputError
from nisweep.inputs.array import Array, check_size, unpacked
from nisweep.inputs.text import read_bytes

# Zarr lets a store name its own decoder, and `pickle` is one.
_CODECS = {
    *("blosc", "zstd", "zlib", "gzip", "lz4", "bz2", "lzma", "shuffle", "delta", "bitround"),
    *("bytes", "transpose", "sharding_indexed"),
    *("crc32c", "crc32", "adler32", "fletcher32", "jenkins_lookup3"),
}


def _codecs(metadata: Any) -> set[str]:
    """Return the names of all codecs in an array's metadata, at any depth."""
    if isinstance(metadata, list):
        return set().union(*map(_codecs, metadata))
    if not isinstance(metadata, dict):
        return set()
    chains = (metadata.get(key) for key in ("compressor", "filters", "codecs", "index_codecs"))
    listed = [c for chain in chains for c in (chain if isinstance(chain, list) else [chain]) if c]
    names = {str(c.get("id", c.get("name")) if isinstance(c, dict) else c) for c in listed}
    inner = [c.get("configuration") for c in listed if isinstance(c, dict)]
    return {name.removeprefix("numcodecs.") for name in names} | _codecs(inner)


def _fill_value(written: Any) -> Any:
    """Decode `_FillValue`. In format 3, xarray writes a float as the base64 of its eight bytes."""
    if isinstance(written, list) and len(written) == 2:
        return complex(*map(_fill_value, written))
    if not isinstance(written, str):
        return written
    try:
        return float(written)
    except ValueError:
        return struct.unpack("<d", base64.standard_b64decode(written))[0]


def zarr_arrays(folder: Path, _: ExitStack) -> dict[str, Array]:
    """Return the numeric arrays of a Zarr store of format 2 or 3, by their paths."""
    import zarr

    def opened(file: Path) -> Array | None:
        metadata = json.loads(read_bytes(file, limits.YAML_BYTES))
        kind = str(metadata.get("data_type", metadata.get("dtype", "")))
        if not kind.lstrip("<>|").startswith(("f", "c", "i", "u")):
            return None
        if unknown := _codecs(metadata) - _CODECS:
            raise InputError(f"{file.parent.name}: the codec '{unknown.pop()}' is never run")
        version: Any = 3 if file.name == "zarr.json" else 2
        array = zarr.open_array(file.parent, mode="r", zarr_format=version)
        check_size(array.chunks, limits.MAT_VARIABLE_BYTES)
        dims: Any = metadata.get("dimension_names") or array.attrs.get("_ARRAY_DIMENSIONS") or ()
        attributes: dict[str, Any] = dict(array.attrs)
        if "_FillValue" in attributes:
            attributes["_FillValue"] = _fill_value(attributes["_FillValue"])
        elif "_ARRAY_DIMENSIONS" in attributes and metadata.get("fill_value") and array.fill_value:
            # In format 2, xarray keeps the mark for missing values as the array's fill value.
            attributes["_FillValue"] = array.fill_value
        read: Any = array.__getitem__
        return unpacked(Array(array.shape, read, tuple(map(str, dims))), attributes, array.dtype)

    entries = list(folder.rglob("*"))
    if link := next((entry for entry in entries if entry.is_symlink()), None):
        raise InputError(f"{link.name} is a link, which is never followed")
    files = [entry for entry in entries if entry.name in (".zarray", "zarr.json")]
    if not files:
        raise InputError("is a folder, but no Zarr store")
    arrays = {file.parent.relative_to(folder).as_posix(): opened(file) for file in files}
    return {name: array for name, array in arrays.items() if array}
