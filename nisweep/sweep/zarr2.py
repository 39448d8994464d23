"""Labelled arrays as the files of Zarr format 2, in xarray's conventions.

Zarr's own writer needs hard links, takes milliseconds for each array, and with xarray would add a
second to the start of every worker. The tests read all of this back through both.
"""

import json
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from numcodecs import JenkinsLookup3, Zstd, get_codec

_FILL = {"f": "NaN", "c": ["NaN", "NaN"]}


class Writer:
    """Hands each file to `save`. Chunks carry a checksum that starts from `stamp`, so they
    cannot be read through the metadata of another stamp."""

    def __init__(self, save: Callable[[str, bytes], object], stamp: int | None = None) -> None:
        self.save = save
        self.codecs = [Zstd(1)] + ([] if stamp is None else [JenkinsLookup3(stamp)])
        self.metadata: dict[str, Any] = {}

    def _describe(self, path: str, name: str, content: dict[str, Any]) -> None:
        file = f"{path}/{name}".lstrip("/")
        self.metadata[file] = content
        self.save(file, json.dumps(content).encode())

    def group(self, path: str, attrs: dict[str, Any]) -> None:
        self._describe(path, ".zgroup", {"zarr_format": 2})
        self._describe(path, ".zattrs", attrs)

    def chunked(
        self,
        path: str,
        dims: Sequence[str],
        long_name: str,
        shape: tuple[int, ...],
        chunk: np.ndarray,
        read: Callable[[tuple[slice, ...]], np.ndarray],
    ) -> None:
        """`chunk` has the shape and type of one chunk; `read` is asked for each, in order."""
        *filters, compressor = (codec.get_config() for codec in self.codecs)
        chunks = [max(1, length) for length in chunk.shape]
        layout = {"shape": shape, "chunks": chunks, "dtype": chunk.dtype.str, "order": "C"}
        coding = {"filters": filters or None, "compressor": compressor, "zarr_format": 2}
        fill = {"fill_value": _FILL.get(chunk.dtype.kind)}
        self._describe(path, ".zarray", layout | coding | fill)
        self._describe(path, ".zattrs", {"_ARRAY_DIMENSIONS": list(dims), "long_name": long_name})
        for index in product(*(range(-(-n // c)) for n, c in zip(shape, chunks, strict=True))):
            block = read(tuple(slice(i * c, i * c + c) for i, c in zip(index, chunks, strict=True)))
            if block.shape != chunk.shape:
                block = np.pad(block, [(0, spare) for spare in np.subtract(chunks, block.shape)])
            content = block.tobytes()
            for codec in self.codecs:
                content = codec.encode(content)
            self.save(f"{path}/{'.'.join(map(str, index))}".lstrip("/"), bytes(content))

    def array(self, path: str, dims: Sequence[str], long_name: str, values: Any) -> None:
        values = np.asarray(values)
        self.chunked(path, dims, long_name, values.shape, values, values.__getitem__)

    def consolidate(self) -> None:
        content = {"metadata": self.metadata, "zarr_consolidated_format": 1}
        self.save(".zmetadata", json.dumps(content).encode())


def read_whole(load: Callable[[str], bytes], path: str) -> np.ndarray:
    """An array of one chunk. A chunk that holds nothing but NaN may have no file."""
    layout = json.loads(load(f"{path}/.zarray"))
    try:
        content = load(f"{path}/{'.'.join('0' * len(layout['shape']))}")
    except KeyError:
        return blank(layout["shape"], layout["dtype"])
    for codec in filter(None, [layout["compressor"], *reversed(layout["filters"] or [])]):
        content = get_codec(codec).decode(content)
    return np.frombuffer(content, layout["dtype"]).reshape(layout["shape"])


def blank(shape: Sequence[int], dtype: Any) -> np.ndarray:
    """An array in which nothing reads as a number."""
    is_complex = np.issubdtype(dtype, np.complexfloating)
    return np.full(shape, complex(np.nan, np.nan) if is_complex else np.nan)
