"""Replacing a folder so that a reader, or a kill, finds either the old one or the new one."""

import ctypes
import os
import shutil
from pathlib import Path

_AT_FDCWD, _EXCHANGE = -100, 2


def _sibling(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.nisweep-{role}")


def _exchange(first: Path, second: Path) -> bool:
    """One atomic call on Linux and macOS, where the file system has it."""
    libc, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and bool(libc.renamex_np(a, b, _EXCHANGE) == 0)


def recover(path: Path) -> None:
    """Undo a kill that fell between the two renames of a file system without exchange."""
    old = _sibling(path, "old")
    if old.is_dir() and not any(entry.is_file() for entry in path.rglob("*")):
        shutil.rmtree(path, ignore_errors=True)
        old.rename(path)


def discard_leftovers(path: Path) -> None:
    for role in ("new", "old"):
        shutil.rmtree(_sibling(path, role), ignore_errors=True)


def staging_folder(path: Path) -> Path:
    discard_leftovers(path)
    _sibling(path, "new").mkdir()
    return _sibling(path, "new")


def share(source: Path | str, target: Path | str) -> None:
    """The same file under a second name, or a copy where there are no hard links."""
    try:
        os.link(source, target)
    except FileNotFoundError:
        pass  # a scratch file that was renamed meanwhile
    except OSError:
        shutil.copy2(source, target)


def swap_in(staging: Path, path: Path) -> None:
    if not _exchange(staging, path):
        path.rename(_sibling(path, "old"))
        staging.rename(path)
