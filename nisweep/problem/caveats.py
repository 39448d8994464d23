"""Warnings that bear on a point's numbers, and arise while its background is built.

A background is built once and used by many points, perhaps on a worker that nobody watches. So it
keeps its caveats, and each point gives them as its `cause`.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


def caveat(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, unless caveats are being held back."""
    if (held := _held.get()) is None:
        warnings.warn(message, category, stacklevel=2)
    elif message not in held:
        held.append(message)


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Collect this thread's caveats in a list, and show none of them."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)
