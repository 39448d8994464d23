"""A quantity of `observe` that is a Python function of the field, and no formula."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.fingerprint import digest
from nisweep.functions.process import ask
from nisweep.functions.program import Program, program_of, title_of
from nisweep.functions.results import observed
from nisweep.tasks.function_keys import version_of

_MARK = "-observing-"  # in a method's name, before the digest of the functions


@dataclass(frozen=True, eq=False)
class ObservedFunction:
    """A function in `observe`: as it was `given`, or as the program that a sweep `shipped`.

    Making one runs no code, so that reading a file or a store does not either.
    """

    given: Any
    folder: Path
    shipped: Program | None = None
    version: str | None = None

    # What a point's key takes. The code is covered by its method, so that an edit is announced.
    digest = "function"

    def __str__(self) -> str:
        return f"the function {self.shipped or title_of(self.given)}"

    @cached_property
    def program(self) -> Program:
        """The function in the form that travels. Making it may import the user's code."""
        return self.shipped or program_of(self.given, self.folder)

    def __call__(self, fields: np.ndarray, t: np.ndarray, coordinates: dict[str, Any]) -> Any:
        """Return the value for each field. Outside a sweep, a callable runs in this process."""
        if callable(self.given):
            return observed(self.given, fields.copy(), t, coordinates)
        return ask(self.program.code, ("observe", fields, t, coordinates))


def as_function(given: Any, folder: Path) -> ObservedFunction | None:
    """Return the function that an entry of `observe` gives, or None if it is none."""
    if isinstance(given, ObservedFunction):
        return given
    if isinstance(given, Mapping):
        if list(given) != ["function"]:
            raise InputError("expected a formula, or {function: FILE.py:NAME}")
        return ObservedFunction(given["function"], folder)
    return ObservedFunction(given, folder) if callable(given) else None


def _shipped(function: ObservedFunction, version: str | None) -> ObservedFunction:
    takes = function.program.description
    if takes.required[1:]:
        raise InputError(f"the function gets only the field, and also needs '{takes.required[1]}'")
    return replace(function, given=None, shipped=function.program, version=version)


def with_shipped_functions(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a sweep's keys with each function of `observe` ready to travel, and no `version`."""
    keys, functions = dict(given), {}
    version, observe = version_of(keys.pop("version", None)), keys.get("observe")
    for name, entry in observe.items() if isinstance(observe, Mapping) else ():
        with blaming(f"observe: {name}"):
            if function := as_function(entry, folder):
                functions[name] = _shipped(function, version)
    if version is not None and not functions:
        raise InputError("version: stands for your own code, and this sweep has no function")
    return keys | {"observe": {**keys["observe"], **functions}} if functions else keys


def method_mark(observe: Iterable[tuple[str, Any]]) -> str:
    """Return what the shipped functions of a point add to the name of its method."""
    functions = [one for _, one in observe if isinstance(one, ObservedFunction)]
    code = [(f.shipped.name, f.version or f.shipped.digest) for f in functions if f.shipped]
    return f"{_MARK}{digest(code)[:12]}" if code else ""


def without_mark(method: str) -> str:
    """Return the part of a method's name that stands for nisweep's own code."""
    return method.partition(_MARK)[0]
