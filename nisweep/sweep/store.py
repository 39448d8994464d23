"""A sweep's folder: parts that are only ever added, and a cube that is replaced whole.

docs/store.md describes the format.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from nisweep import __version__
from nisweep.errors import InputError, SweepError
from nisweep.fingerprint import digest, source_digest
from nisweep.sweep import cube, parts, swap
from nisweep.sweep.definition import Sweep
from nisweep.sweep.parts import Entry

FORMAT = 1
FORMAT_KEY = "nisweep_store_format"
_ZARR_FILES = (".zattrs", ".zgroup", ".zmetadata")


@cache
def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "distributed")
    return {"nisweep": __version__} | {name: version(name) for name in packages}


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


class Store:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = str(path)
        self.path = Path(path).resolve()
        self.private = self.path / ".nisweep"
        self.parts = self.private / "parts"
        self.index: dict[str, Entry] = {}
        self.token = uuid.uuid4().hex  # a worker that can read this in the store can write to it

    def check(self) -> None:
        """Refuse anything but nothing, an empty folder, or a store that this version knows."""
        swap.recover(self.path)
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.name}: is a file, not a nisweep store")
        consolidated = _read_json(self.path / ".zmetadata").get("metadata", {}).get(".zattrs", {})
        formats = [
            attrs[FORMAT_KEY]
            for attrs in (_read_json(self.path / ".zattrs"), consolidated)
            if FORMAT_KEY in attrs
        ]
        if newer := [found for found in formats if found != FORMAT]:
            raise InputError(
                f"{self.name}: the store has format {newer[0]}, newer than the format {FORMAT} "
                "that this nisweep knows; upgrade nisweep"
            )
        foreign = any(entry.name != self.private.name for entry in self.path.glob("*"))
        if foreign and not formats and (not self.parts.is_dir() or self._is_other_zarr()):
            raise InputError(f"{self.name}: is not a nisweep store, and is left untouched")

    def dataset(self) -> xr.Dataset:
        """The cube's scalars, in memory, so that a later run cannot change them underfoot."""
        self.check()
        if not (self.path / ".zmetadata").exists():
            raise InputError(f"{self.name}: no nisweep store is there")
        return xr.open_zarr(self.path, chunks=None).load()

    def _is_other_zarr(self) -> bool:
        return (self.path / "zarr.json").exists() or bool(_read_json(self.path / ".zattrs"))

    def load_index(self, verify: bool = False) -> None:
        for path in sorted(self.parts.glob("*.zip"), key=lambda path: path.stat().st_mtime_ns):
            self.note(parts.entries(path, verify))

    def note(self, found: dict[str, Entry]) -> None:
        """A later failure replaces an earlier one, but nothing replaces a result."""
        self.index |= {key: entry for key, entry in found.items() if not self.has(key)}

    def has(self, key: str) -> bool:
        return key in self.index and self.index[key].status == "ok"

    def add(self, name: str, content: bytes) -> None:
        parts.write_atomically(self.parts / name, content)
        self.note(parts.entries(self.parts / name))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the store's lock. The system releases it however the process ends."""
        self.check()
        lock = FileLock(self.private / "lock", timeout=0)
        try:
            self.parts.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.name}: the store is locked by another running nisweep; wait for it to "
                "finish, or write elsewhere"
            ) from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot write there: {error.strerror}") from None
        try:
            for scratch in self.private.rglob("*.tmp"):
                scratch.unlink(missing_ok=True)
            parts.write_atomically(self.private / "writer", self.token.encode())
            self.load_index(verify=True)
            yield
        except OSError as error:
            raise SweepError(
                f"{self.name}: writing failed: {error.strerror or error}. Finished points are "
                "kept; run again to continue"
            ) from None
        finally:
            swap.discard_leftovers(self.path)
            lock.release()

    def request(self) -> dict[str, Any]:
        """The last sweep asked for: its axes and each point's key, null where skipped."""
        return _read_json(self.private / "request.json")

    def record_request(self, sweep: Sweep, axes: cube.Axes, keys: list[str | None]) -> None:
        request = {"task": sweep.task, "axes": axes, "keys": keys}
        parts.write_atomically(self.private / "request.json", json.dumps(request).encode())

    def _cube_entries(self) -> list[Path]:
        """What a new cube replaces. Anything else that a user keeps here stays."""
        listed = _read_json(self.private / "cube.json").get("entries", [])
        return [entry for entry in self.path.iterdir() if entry.name in (*listed, *_ZARR_FILES)]

    def _cube_bytes(self, entries: list[Path]) -> int:
        files = (file for entry in entries for file in (entry, *entry.rglob("*")))
        return sum(file.stat().st_size for file in files if file.is_file())

    def publish(self, sweep: Sweep, axes: cube.Axes, keys: list[str | None]) -> None:
        """Lay out the cube beside the store and swap it in, unless it is already there."""
        cells = [self.index.get(key, "missing") if key else "skipped" for key in keys]
        outcomes = [cell if isinstance(cell, str) else cell.status + cell.cause for cell in cells]
        layout = digest(sweep.given, axes, keys, outcomes, source_digest("sweep/cube.py"))
        old = self._cube_entries()
        manifest = _read_json(self.private / "cube.json")
        if (manifest.get("layout"), manifest.get("bytes")) == (layout, self._cube_bytes(old)):
            return
        attrs = {
            FORMAT_KEY: FORMAT,
            "task": sweep.task,
            "sweep": sweep.given,
            "versions": _versions(),
        }
        staging = swap.staging_folder(self.path)
        boundary = sweep.fixed.get("boundary", "periodic")
        cube.lay_out(staging, self.parts, axes, cells, boundary, attrs)
        new = list(staging.iterdir())
        replaced = {entry.name for entry in (*old, *new)}

        def not_carried(folder: str, names: list[str]) -> list[str]:
            if Path(folder) == self.path:
                return [name for name in names if name in replaced]
            stale = ("cube.json", "done-") if Path(folder) == self.private else ()
            return [name for name in names if name.startswith(stale)]

        shutil.copytree(self.path, staging, True, not_carried, swap.share, dirs_exist_ok=True)
        manifest = {
            "layout": layout,
            "entries": sorted(entry.name for entry in new),
            "bytes": self._cube_bytes(new),
        }
        (staging / self.private.name / "cube.json").write_text(json.dumps(manifest))
        swap.swap_in(staging, self.path)
