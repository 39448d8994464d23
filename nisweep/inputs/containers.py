"""Opens the numeric arrays of a binary file, to be read a piece at a time.

Nothing is unpickled, and no link is followed out of the file.
"""

import shutil
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.errors import InputError
from nisweep.inputs.array import Array, check_size, guarded, in_memory, mapped, unpacked, unreadable
from nisweep.inputs.headings import without_groups
from nisweep.inputs.netcdf import classic_netcdf
from nisweep.inputs.zarr_store import zarr_arrays

SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc", ".nc4", ".cdf", ".zarr")
_COMPLEX = {"real", "imag"}, {"re", "im"}, {"r", "i"}
_NETCDF_MARKS = {"_Netcdf4Dimid", "_Netcdf4Coordinates"}
_MATLAB_NUMBERS = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))


def _npy_array(path: str | Path) -> Array:
    return mapped(lambda: np.lib.format.open_memmap(path, mode="r"))


def _npy(path: Path, _: ExitStack) -> dict[str, Array]:
    array = np.lib.format.open_memmap(path, mode="r")
    if array.dtype.names:
        return {name: in_memory(array[name]) for name in array.dtype.names}
    return {"": _npy_array(path)}


def _npz(path: Path, files: ExitStack) -> dict[str, Array]:
    archive = files.enter_context(zipfile.ZipFile(path))

    @cache
    def copied(name: str) -> Array:
        if archive.getinfo(name).file_size > limits.UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than {limits.UNPACKED_BYTES // 2**20} MiB")
        folder = files.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        copy = Path(folder, "array.npy")
        # The copy is closed before it is mapped, since Windows may refuse to open it twice.
        with archive.open(name) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        return _npy_array(copy)

    def member(name: str) -> Array | None:
        with archive.open(name) as stream:
            old = np.lib.format.read_magic(stream) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(stream)
        return Array(shape, lambda at: copied(name).read(at)) if dtype.kind in "iufc" else None

    members = {name[:-4]: member(name) for name in archive.namelist() if name.endswith(".npy")}
    return {name: array for name, array in members.items() if array}


def _mat(path: Path, _: ExitStack) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    def variable(name: str, shape: tuple[int, ...]) -> Array:
        @cache
        def loaded() -> np.ndarray:
            check_size(shape, limits.MAT_VARIABLE_BYTES, 16)  # it may be complex
            return np.asarray(loadmat(path, variable_names=[name], appendmat=False)[name])

        return Array(shape, lambda index: loaded()[index])

    listed = whosmat(str(path), appendmat=False)
    return {n: variable(n, s) for n, s, kind in listed if kind in _MATLAB_NUMBERS and n[0] != "_"}


def _dataset(name: str, data: Any) -> Array:
    """Return an HDF5 dataset as an Array, by the conventions of MATLAB and NetCDF."""
    is_transposed = "MATLAB_class" in data.attrs  # MATLAB stores its arrays transposed

    def read(index: Any) -> np.ndarray:
        if data.is_virtual or data.external:
            raise InputError(f"{name} keeps its data in other files, which are never opened")
        check_size(data.chunks or (), limits.MAT_VARIABLE_BYTES)
        values = np.asarray(data[index[::-1]]).T if is_transposed else np.asarray(data[index])
        if values.dtype.names:
            real, imag = (
                values[part] for part in sorted(values.dtype.names, key=str.lower, reverse=True)
            )
            values = real + 1j * imag
        return values

    names = [without_groups(axis[0].name) if len(axis) else axis.label for axis in data.dims]
    dims = tuple(names) if any(names) and not is_transposed else ()
    array = Array(data.shape[::-1] if is_transposed else data.shape, read, dims)
    is_netcdf = "_NCProperties" in data.file.attrs or not _NETCDF_MARKS.isdisjoint(data.attrs)
    return unpacked(array, data.attrs, data.dtype, is_netcdf)


def _opened_hdf5(path: Path) -> Any:
    """Open the file without a lock if it can, since a running solver may hold one.

    If this process has the file open already, HDF5 insists on the same choice of locking.
    """
    import h5py

    for locking in (False, "best-effort"):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    return h5py.File(path, "r", locking=True)


def _hdf5(path: Path, files: ExitStack) -> dict[str, Array]:
    import h5py

    arrays = {}

    def visit(name: str, item: Any) -> None:  # h5py visits hard links only
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or not item.shape:
            return
        is_number = (
            item.dtype.kind in "iufc" or {*map(str.lower, item.dtype.names or ())} in _COMPLEX
        )
        is_bare_dimension = b"not a netCDF variable" in bytes(np.bytes_(item.attrs.get("NAME", "")))
        if is_number and not is_bare_dimension and item.attrs.get("MATLAB_class") != b"char":
            arrays[name] = _dataset(name, item)

    files.enter_context(_opened_hdf5(path)).visititems(visit)
    return arrays


def _reader(path: Path) -> Callable[[Path, ExitStack], dict[str, Array]] | None:
    """Return the reader for a file's format, which its first bytes show, or None for text."""
    if path.is_dir():
        return zarr_arrays
    with path.open("rb") as file:
        head = file.read(8)
        # HDF5 may come after a user's block of 512 bytes, or of twice that, and so on.
        places = (0, *(2**n for n in range(9, path.stat().st_size.bit_length())))
        if any(file.seek(place) >= 0 and file.read(8) == b"\x89HDF\r\n\x1a\n" for place in places):
            return _hdf5
    marks = {b"\x93NUMPY": _npy, b"PK\x03\x04": _npz}
    marks |= dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05"), classic_netcdf)
    found = (reader for mark, reader in marks.items() if head.startswith(mark))
    return next(found, _mat if path.suffix.lower() == ".mat" else None)


def open_arrays(path: Path, files: ExitStack) -> dict[str, Array] | None:
    """Return a file's arrays by name, or None if it may be text.

    They stay readable while `files` is open.
    """
    if not (path.is_file() or path.is_dir()):
        raise InputError("not a regular file" if path.exists() else "no such file")
    what = "Zarr store" if path.is_dir() else f"{path.suffix} file".strip()
    with unreadable(what):
        if reader := _reader(path):
            return {name: guarded(array, what) for name, array in reader(path, files).items()}
    if path.suffix.lower() in SUFFIXES:
        raise InputError(f"not a readable {what} of plain numbers")
    return None
