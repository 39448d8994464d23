"""What a child process changes in Python and in libraries, so that a call behaves as a direct one.

Each change is made when its library is imported, since most functions need few of them.
"""

import importlib.util
import json
import os
import runpy
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib.machinery import ExtensionFileLoader, ModuleSpec, SourceFileLoader
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from nisweep.functions.modules import digest_on_disk, file_digest, is_own

IMPORTS = "imports"  # a file in the scratch folder, with a path and a digest on each line
_READERS = ("pathlib", "codecs", "tokenize")  # they open a file on their caller's behalf
_OF_SYSTEM = ("/proc", "/sys", "/dev")  # their files differ at each reading


class _LoaderWithAction(SourceFileLoader):
    def __init__(self, name: str, path: str, action: Callable[[Any], None]) -> None:
        super().__init__(name, path)
        self.action = action

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        self.action(module)


class _AfterImport:
    """An entry of `sys.meta_path` that calls `action` with a module as soon as that has loaded."""

    def __init__(self, name: str, action: Callable[[Any], None]) -> None:
        self.name, self.action, self.is_searching = name, action, False

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name != self.name or self.is_searching:
            return None
        self.is_searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.is_searching = False
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _LoaderWithAction(spec.loader.name, spec.loader.path, self.action)
        return spec


def after_import(name: str, action: Callable[[Any], None]) -> None:
    """Call `action` with a module: now if it is loaded, and otherwise when it has been."""
    if name in sys.modules:
        action(sys.modules[name])
    else:
        sys.meta_path.insert(0, _AfterImport(name, action))


def _is_users(frame: FrameType | None) -> bool:
    """Return whether a frame runs the user's code, or reads a file for it."""
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _READERS:
        frame = frame.f_back
    file = frame.f_code.co_filename if frame else "<frozen"
    return not file.startswith("<frozen") and is_own(file)


def _is_users_import(frame: FrameType | None) -> bool:
    """Return whether a frame works for the top of a user's module, and for no further import."""
    while frame and not frame.f_code.co_filename.startswith(("<frozen importlib", __file__)):
        code = frame.f_code
        if code.co_name == "<module>" and code.co_filename == frame.f_globals.get("__file__"):
            return is_own(code.co_filename)
        frame = frame.f_back
    return False


def _when_read(action: Callable[[str], Any], scratch: Path) -> None:
    """Call `action` with each file that the user's code reads as code, or reads on import."""

    def read(name: Any, caller: FrameType, is_compiled: bool = False) -> None:
        with suppress(OSError, TypeError, ValueError):  # it may name no file
            is_code = (file := os.fsdecode(name)).endswith(".py") or is_compiled
            if _is_users(caller) if is_code else _is_users_import(caller):
                is_passing = any(map(Path(file).is_relative_to, (str(scratch), *_OF_SYSTEM)))
                if Path(file).is_file() and is_own(file) and not is_passing:
                    action(file)

    def audit(event: str, details: tuple[Any, ...]) -> None:
        if event == "compile" or (event == "open" and not details[2] & (os.O_WRONLY | os.O_CREAT)):
            with suppress(ValueError):  # no Python code has called
                read(details[event == "compile"], sys._getframe(1), event == "compile")

    def watch_hdf5(h5py: Any) -> None:
        """Let HDF5 files count too. Their library opens them itself, which Python cannot audit."""
        opened = h5py.File.__init__

        @wraps(opened)
        def open_noted(file: Any, name: Any, mode: str = "r", *more: Any, **options: Any) -> None:
            if mode == "r":
                read(name, sys._getframe(1))
            opened(file, name, mode, *more, **options)

        h5py.File.__init__ = open_noted

    sys.addaudithook(audit)
    after_import("h5py", watch_hdf5)


def note_imports(scratch: Path) -> None:
    """List in `scratch` each file of the user's that is loaded from the disk, and was not shipped.

    Processes that the function starts with `multiprocessing` add to the same list.
    """

    def note(path: Any, content: bytes | None = None) -> None:
        file = Path(path).absolute()
        digest = digest_on_disk(file) if content is None else file_digest(file.name, content)
        scratch.mkdir(0o700, exist_ok=True)
        with (scratch / IMPORTS).open("a") as listing:
            listing.write(json.dumps([str(file), digest]) + "\n")

    from_cache, create, run_path = (
        SourceFileLoader.get_code,
        ExtensionFileLoader.create_module,
        runpy.run_path,
    )

    def get_code(loader: Any, name: str) -> Any:
        if not is_own(loader.path):
            return from_cache(loader, name)
        # Python's cache would miss an edit that keeps the file's size, within the same second.
        note(loader.path, content := Path(loader.path).read_bytes())
        return loader.source_to_code(content, loader.path)

    def create_module(loader: Any, spec: ModuleSpec) -> Any:
        if is_own(loader.path):
            note(loader.path)
        return create(loader, spec)

    @wraps(run_path)
    def run_noted_path(path_name: Any, *more: Any, **options: Any) -> Any:
        if Path(path_name).is_file() and is_own(path_name):
            note(path_name)
        return run_path(path_name, *more, **options)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    ExtensionFileLoader.create_module = create_module  # type: ignore[method-assign, assignment]
    runpy.run_path = run_noted_path
    _when_read(note, scratch)


def adapt_numba(scratch: Path, threads: int) -> None:
    """Let numba begin with so many threads, and cache the user's functions only in `scratch`.

    Its cache does not notice an edit to a helper in another file, or a changed global. Its own
    variables would forbid more threads, and would move the caches of nisweep and of libraries too.
    """
    folder = scratch / "numba-cache"

    def move_own_caches(caching: Any) -> None:
        class Locator(caching.InTreeCacheLocator):
            def get_cache_path(self) -> str:
                return str(folder / self.get_suitable_cache_subpath(self._py_file))

            @classmethod
            def from_function(cls, function: Any, file: str) -> Any:
                if not is_own(file):
                    return None
                scratch.mkdir(0o700, exist_ok=True)
                return super().from_function(function, file)

        caching.CacheImpl._locator_classes.insert(0, Locator)

    def limit_threads(parallel: Any) -> None:
        # Setting the number now would start the threads, after which a fork is not safe.
        load = parallel._load_threading_functions

        def load_and_limit(library: Any) -> None:
            load(library)
            parallel._set_num_threads(min(threads, parallel.NUM_THREADS))

        parallel._load_threading_functions = load_and_limit

    def adapt(numba: Any) -> None:
        # Both use names that numba does not promise to keep.
        with suppress(AttributeError, ImportError):
            limit_threads(importlib.import_module("numba.np.ufunc.parallel"))
        try:
            move_own_caches(importlib.import_module("numba.core.caching"))
        except (AttributeError, ImportError):
            numba.config.CACHE_DIR = str(folder)

    after_import("numba", adapt)


class _Call:
    """Calls a function in the process that unpickles it."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def prepare_spawned(function: Callable[..., Any], *arguments: Any) -> None:
    """Have `multiprocessing` call this first in each process that it starts without forking."""

    def extend(spawn: Any) -> None:
        usual = spawn.get_preparation_data

        def get_preparation_data(name: str) -> dict[str, Any]:
            # A script is not run again: what is needed of it comes with the code.
            data = {k: v for k, v in usual(name).items() if k != "init_main_from_path"}
            path = _Call(spawn.prepare, {"sys_path": data["sys_path"]})  # to find nisweep
            return data | {"nisweep": [path, _Call(function, *arguments)]}

        spawn.get_preparation_data = get_preparation_data

    after_import("multiprocessing.spawn", extend)
