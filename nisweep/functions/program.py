"""A user's function in a form that can travel, with the digest by which its results are keyed.

A function that is named by its file or module travels as the text of the user's modules. A callable
travels as a pickle, with the text of the modules that it needs and the values now held in them.
"""

import ast
import inspect
import io
import linecache
import logging
import marshal
import pkgutil
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.fingerprint import digest
from nisweep.functions import modules
from nisweep.functions.digests import SIMPLE, Digester, is_found_by_name, nested_code
from nisweep.functions.loading import Code, Description, Global, attribute, describe
from nisweep.functions.modules import Module
from nisweep.functions.process import CallFailed, ask_once

_EXPECTED = "expected FILE.py:NAME or MODULE:NAME, or in Python a callable"
log = logging.getLogger("nisweep")


@dataclass(frozen=True)
class Program:
    """A user's function. Two are equal if their `digest`s are."""

    title: str = field(compare=False)  # as a store records it
    digest: str
    code: Code = field(compare=False, repr=False)
    description: Description = field(compare=False, repr=False)

    @property
    def name(self) -> str:
        """The function's own name, without its file or module."""
        return self.title.rpartition(":")[2].rpartition(".")[2].strip("<>")

    def __str__(self) -> str:
        return self.title


def _cached_again(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    """Keeps the files' names and texts, for tracebacks, and ships `functools.cache` by value."""

    def __init__(self, file: io.BytesIO, texts: dict[str, list[str]]) -> None:
        super().__init__(file)
        self.texts = texts

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.texts[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)
        if type(value).__module__.startswith("numba.") and is_found_by_name(value):
            # numba would send the code in memory, and the key covers that in the module's text.
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        if type(value).__name__ == "_lru_cache_wrapper" and not is_found_by_name(value):
            return _cached_again, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _pickled(value: Any, texts: dict[str, list[str]]) -> bytes:
    """Return a value's pickle, and add the lines of the files that its code is from to `texts`."""
    content = io.BytesIO()
    _Pickler(content, texts).dump(value)
    return content.getvalue()


def _packed(value: Any, digester: Digester) -> tuple[str, bytes]:
    """Return the digest and the pickle of a value, or raise InputError if it has none."""
    try:
        content = _pickled(value, {})
        return digester(value), content
    except Exception as error:  # an object's own methods may raise anything
        raise InputError(
            f"it cannot be sent to the workers: {error}. Create such an object inside the "
            "function, or put the function in a file and name it as FILE.py:NAME"
        ) from None


def _is_setting(value: Any, own: Mapping[str, Module]) -> bool:
    """Return whether a module's global is of a kind that a script may have set or changed."""
    if isinstance(value, FunctionType):
        return not is_found_by_name(value)
    data = (*SIMPLE, tuple, list, dict, set, np.ndarray, np.generic, SimpleNamespace)
    return isinstance(value, data) or type(value).__module__ in (*own, "__main__")


def _was_edited(name: str, module: Module) -> bool:
    """Return whether a module's functions in this process are not those in its file."""
    loaded = sys.modules[name]
    if module.source is None or not isinstance(loaded.__loader__, SourceFileLoader):
        return False
    try:
        whole = compile(module.source, str(module.file), "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return True
    digester = Digester()
    on_disk = set(map(digester, nested_code(whole)))
    members = list(vars(loaded).values())
    members += [one for owner in members if isinstance(owner, type) for one in vars(owner).values()]
    members += [inspect.getattr_static(one, "__wrapped__", None) for one in members]
    functions = (member.__code__ for member in members if type(member) is FunctionType)
    return any(
        code.co_filename == module.file and digester(code) not in on_disk for code in functions
    )


def _names_read(own: Mapping[str, Module]) -> set[str]:
    """Return the names and attributes that occur in the functions of these modules."""
    nodes = (n for m in own.values() for n in ast.walk(modules.syntax_tree(m.source or b"")))
    inner = (n for f in nodes if isinstance(f, ast.FunctionDef | ast.Lambda) for n in ast.walk(f))
    return {getattr(node, "id", None) or getattr(node, "attr", "") for node in inner}


def _settings(code: Code, read: set[str]) -> dict[Global, Any]:
    """Return the globals of the user's loaded modules that a fresh import would not give.

    A script may have changed one, as by `solver.GAMMA = 2`. Only those count that functions read.
    """
    own, digests = code.modules, {}
    read = read | _names_read(own)
    for module in sorted(own.keys() & sys.modules.keys()):
        if _was_edited(module, own[module]):
            message = "was edited after it was imported; the sweep runs the new text"
            warnings.warn(f"{own[module].file} {message}", stacklevel=2)
            continue
        for name, value in sorted(vars(sys.modules[module]).items()):
            if name in read and not name.startswith("__") and _is_setting(value, own):
                with suppress(InputError):  # the import will make it anew
                    digests[module, name] = _packed(value, Digester())[0]
    changed = _asked(code, "compare", digests) if digests else []
    if changed:
        listed = ", ".join(map(".".join, changed))
        log.warning("the sweep takes %s as set in this session, and not as in the file", listed)
    return {(module, name): getattr(sys.modules[module], name) for module, name in changed}


def _asked(code: Code, *request: Any) -> Any:
    """Return what a process that imports the user's modules finds, or raise InputError."""
    try:
        return ask_once(code, request)
    except CallFailed as error:
        raise InputError(str(error)) from None


def title_of(function: Any) -> str:
    """Return the name of a callable, or the text that names one."""
    if isinstance(function, str):
        return function
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _search_path(first: Iterable[Path]) -> tuple[str, ...]:
    """Return the user's own folders in which modules are looked for."""
    folders = [*(str(folder.resolve()) for folder in first), *sys.path]
    return tuple(dict.fromkeys(str(Path(f).resolve()) for f in folders if modules.is_own(f)))


def _blank_code(*first: Path) -> Code:
    return Code(uuid.uuid4().hex, str(Path.cwd()), _search_path(first))


def _digest_of(own: Mapping[str, Module]) -> list[tuple[str, str]]:
    return sorted((name, module.digest) for name, module in own.items() if module.file)


def _whole_digest(identity: object, code: Code, description: Description, *more: str) -> str:
    """Return a program's digest. `identity` is the function's module and name, or its digest."""
    return digest(identity, _digest_of(code.modules), description.library, *more)


def _of_callable(function: Any, title: str) -> Program:
    """Return the program of a function that is in this process's memory."""
    digester = Digester()
    identity: object = _packed(function, digester)[0]
    if is_found_by_name(function):  # so that it has the digest of FILE.py:NAME
        identity = function.__module__, function.__qualname__
    own = modules.own_modules(digester.modules)
    if digester.names & {"import_module", "__import__"}:
        own = modules.own_modules(modules.modules_in(_search_path([])[:1]), own)
    settings = _settings(replace(_blank_code(), modules=own), digester.names)
    values = [digester(settings)] if settings else []
    own = modules.own_modules(digester.modules, own)
    texts: dict[str, list[str]] = {}
    code = replace(
        _blank_code(), modules=own, pickled=_pickled((function, settings), texts), texts=texts
    )
    description = describe(function)
    return Program(title, _whole_digest(identity, code, description, *values), code, description)


def _in_file(file: Path) -> tuple[str, Code]:
    """Return the name of the module in a file, and the code that has it."""
    try:
        module = modules.module_at(str(file))
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    name, root = file.stem.replace(".", "_"), file.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        name, root = f"{root.name}.{name}", root.parent
    if name in sys.stdlib_module_names or name in ("numpy", "nisweep"):
        name += "_"
    return name, replace(_blank_code(file.parent, root), modules={name: module})


def _is_this_script(file: Path) -> bool:
    script = getattr(sys.modules["__main__"], "__file__", None)
    return script is not None and Path(script).resolve() == file


def _named(given: str, folder: Path) -> Program:
    """Return the program of FILE.py:NAME or MODULE:NAME."""
    place, _, name = (part.strip() for part in given.rpartition(":"))
    if not place or not all(map(str.isidentifier, name.split("."))):
        raise InputError(f"{_EXPECTED}, not '{given}'")
    file = (folder / Path(place).expanduser()).resolve()
    if place == "__main__" or _is_this_script(file):
        return _of_callable(attribute(sys.modules["__main__"], name, place), given)
    if place.endswith(".py"):
        module, code = _in_file(file)
    elif all(map(str.isidentifier, place.split("."))):
        module, code = place, _blank_code(folder, Path())
    else:
        raise InputError(f"{_EXPECTED}, not '{given}'")
    with blaming(place):
        code, description = _asked(replace(code, target=(module, name)), "inspect")
    return Program(given, _whole_digest((module, name), code, description), code, description)


def program_of(given: Any, folder: Path) -> Program:
    """Return the program of a callable, or of FILE.py:NAME or MODULE:NAME, or raise InputError.

    Paths start at `folder`. A named function is imported in a child process, and is not called.
    """
    if modules.is_importing():
        raise modules.EndOfDefinitions
    if isinstance(given, str):
        return _named(given, folder)
    if not callable(given):
        raise InputError(f"{_EXPECTED}, not {str(given)[:60]}")
    return _of_callable(given, title_of(given))


class Objects:
    """Arguments that are no single numbers or texts. They travel once, beside the function."""

    def __init__(self) -> None:
        self._pickles: dict[str, bytes] = {}
        self._modules: dict[str, Module] = {}

    def add(self, value: Any) -> str:
        """Keep a value, and return its digest, which covers any code of the user's in it."""
        digester = Digester()
        identity, content = _packed(value, digester)
        own = modules.own_modules(digester.modules)
        self._modules |= own
        self._pickles[key := digest(identity, _digest_of(own))] = content
        return key

    def beside(self, program: Program) -> Program:
        """Return the program with these values."""
        code = program.code
        code = replace(code, objects=self._pickles, modules=self._modules | dict(code.modules))
        return replace(program, code=code)
