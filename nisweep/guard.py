"""How errors, warnings and signals reach someone at a terminal."""

import gc
import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nisweep.errors import InputError, SweepError


def say(message: object) -> None:
    print(f"nisweep: {message}", file=sys.stderr, flush=True)


def _interrupt(number: int, _: Any) -> None:
    say("interrupted; any finished points are kept")
    raise SystemExit(128 + number)


@contextmanager
def guarded() -> Iterator[None]:
    """One message and no traceback: status 2 for bad input, 1 for a sweep that had to stop."""
    gc.set_threshold(100_000)  # frequent collections slow down the heavy imports
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("nisweep: %(message)s"))
    logging.getLogger("nisweep").addHandler(handler)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        yield
    except (InputError, SweepError) as error:
        say(f"error: {error}")
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
