"""The one loop that takes a run through time, shows it to observers, and saves checkpoints.

A run takes steps, and measures nothing. An observer states the steps at which it wants the field,
keeps what it needs, and gives outputs. Both name the attributes that a checkpoint must save.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from typing import Any, ClassVar, Protocol

import numpy as np

from nisweep import checkpoints
from nisweep.schemes.scheme import Stepper

MAIN = "run"
BLOCK_VALUES = 2**14  # fields that are handed over at once stay in the cache
CALL_POINT_STEPS = 5 * 10**7  # compiled code returns this often, for Ctrl-C and for checkpoints
_STOP_CHECKS = 50  # a run that may be stopped wastes at most one part in so many
_watcher: ContextVar[Callable[[float | None], None]] = ContextVar("watcher", default=lambda _: None)


class Observer:
    """The base of all that watches a run. It sees the field after each of the increasing `steps`.

    Step 0 stands for the initial field. An observer that `may_stop` the run sets `stopped_at` to
    the step at which it does.
    """

    saved: ClassVar[tuple[str, ...]] = ()  # arrays, numbers, or lists of those of one shape
    may_stop = False
    stopped_at: int | None = None

    def __init__(self, steps: np.ndarray) -> None:
        self.steps = steps

    @property
    def last_step(self) -> int:
        return int(self.steps[-1])

    def steps_after(self, step: int, count: int) -> np.ndarray:
        """Return up to `count` of the observer's steps that come after the given one."""
        first = np.searchsorted(self.steps, step, side="right")
        return self.steps[first : first + count]

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        """Take note of the fields, one for each of the steps, and leave them unchanged."""

    def outputs(self) -> dict[str, Any]:
        """Return what was measured, by name."""
        return {}


class Run(Protocol):
    """A run in progress. It has taken `done` steps, and has shown the fields up to step `shown`."""

    saved: ClassVar[tuple[str, ...]]
    size: int  # of the grid
    done: int
    shown: int
    is_over: bool

    def advance_toward(self, steps: np.ndarray) -> np.ndarray:
        """Work for a bounded time, and return the fields at those of `steps` that are reached."""


class PlainRun:
    """The `Run` of one stepper. `cost` is that of a step in grid points, if not the grid's size."""

    saved: ClassVar[tuple[str, ...]] = ("done", "shown", "u")
    transient = ("u",)  # a run that has ended needs it no more
    is_over = False

    def __init__(self, stepper: Stepper, size: int, done: int = 0, cost: int = 0) -> None:
        self.stepper, self.size, self.done = stepper, size, done
        self.shown = done or -1
        self.longest = max(1, CALL_POINT_STEPS // (cost or size))

    @property
    def u(self) -> np.ndarray:
        """The current field. Setting it restarts the stepper, as a checkpoint does."""
        return np.asarray(self.stepper.advance(np.zeros(1, int))[0])

    @u.setter
    def u(self, u: np.ndarray) -> None:
        self.stepper.restart(u, self.done)

    def advance_toward(self, steps: np.ndarray) -> np.ndarray:
        reached = steps[steps <= self.done + self.longest]
        ends = reached if reached.size else np.array([self.done + self.longest])
        fields = self.stepper.advance(np.diff(ends, prepend=self.done))
        self.done = int(ends[-1])
        return fields[: reached.size]


class Fields(Observer):
    """An observer that keeps the whole field at each of its steps, or NaN if it is not reached."""

    saved = ("fields", "count")

    def __init__(self, steps: np.ndarray) -> None:
        super().__init__(steps)
        self.count = 0
        self.fields: Any = None  # made on first use, so that a resumed run holds only one copy

    def observe(self, steps: np.ndarray, fields: np.ndarray) -> None:
        if self.fields is None:
            self.fields = np.full((len(self.steps), *fields.shape[1:]), complex(np.nan, np.nan))
        self.fields[self.count : self.count + len(fields)] = fields
        self.count += len(fields)


def _show(observers: Sequence[Observer], after: int, steps: np.ndarray, fields: np.ndarray) -> None:
    """Give each observer its own steps. Those after one that stops the run see no later field."""
    for observer in observers:
        own = observer.steps_after(after, len(steps))
        own = own[own <= steps[-1]]
        if own.size:
            observer.observe(own, fields if own.size == steps.size else fields[np.isin(steps, own)])
        if observer.stopped_at is not None:
            count = np.searchsorted(steps, observer.stopped_at, side="right")
            steps, fields = steps[:count], fields[:count]


def is_stopped(observers: Sequence[Observer]) -> bool:
    """Return whether one of the observers has stopped the run."""
    return any(observer.stopped_at is not None for observer in observers)


@contextmanager
def watched_by(watcher: Callable[[float | None], None]) -> Iterator[None]:
    """Call a function between any two pieces of work of the runs inside. It may raise to end them.

    It is given the fraction of the point that is done, or None by a run that is not the `MAIN` one.
    """
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def integrate(
    run: Run,
    observers: Sequence[Observer],
    name: str = "",
    between: Callable[[], None] = lambda: None,
) -> None:
    """Advance a run to the last step that an observer wants, or until one of them stops it.

    A run with a `name`, unique within its point, is saved in checkpoints with its observers. That
    which is called `MAIN` reports the point's progress. `between` is called between any two pieces
    of work, and may raise to end the run.
    """
    last = max(observer.last_step for observer in observers)
    rows = max(1, BLOCK_VALUES // run.size)
    may_stop = any(observer.may_stop for observer in observers)
    most_steps = last // _STOP_CHECKS if may_stop else last
    with checkpoints.tracking(name, [run, *observers]) as pause:
        while run.shown < last and not (run.is_over or is_stopped(observers)):
            between()
            fraction = run.done / last if name == MAIN else None
            pause(fraction)
            _watcher.get()(fraction)
            wanted = (observer.steps_after(run.shown, rows) for observer in observers)
            steps = reduce(np.union1d, wanted)[:rows]
            fields = run.advance_toward(steps[steps <= max(steps[0], run.done + most_steps)])
            if len(fields):
                _show(observers, run.shown, steps[: len(fields)], fields)
                run.shown = int(steps[len(fields) - 1])
            del fields  # or the next piece of work would hold two large fields
