"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LOG_SECONDS = 10


@contextmanager
def progress(
    label: str, points: int, cost: float, show: bool = True
) -> Iterator[Callable[[int, float], None]]:
    """Yields advance(points, cost). Time left follows from cost, as points differ widely."""
    console = Console(stderr=True, quiet=not show)
    live = console.is_terminal or console.is_jupyter
    started = logged = time.monotonic()
    done_points, done_cost = 0, 0.0
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not (live and show)) as bar:
        task = bar.add_task(f"{label}: 0/{points} points", total=cost)

        def advance(more_points: int, more_cost: float) -> None:
            nonlocal done_points, done_cost, logged
            first = not done_points
            done_points, done_cost = done_points + more_points, done_cost + more_cost
            now = time.monotonic()
            left = timedelta(seconds=round((now - started) * max(cost / done_cost - 1, 0)))
            text = f"{label}: {done_points}/{points} points, {left} left"
            bar.update(task, completed=done_cost, description=text)
            if not live and (first or now - logged > _LOG_SECONDS):
                logged = now
                console.print(text, markup=False, highlight=False, soft_wrap=True)

        yield advance


@contextmanager
def activity(show: bool = True) -> Iterator[Callable[[str], None]]:
    """Yields report(text), for work of unknown length. Text that starts with "found" stays."""
    console, logged = Console(stderr=True, quiet=not show), 0.0
    live = show and (console.is_terminal or console.is_jupyter)
    with console.status("starting") if live else nullcontext() as status:

        def report(text: str) -> None:
            nonlocal logged
            if text.startswith("found") or (not status and time.monotonic() - logged > 2):
                logged = time.monotonic()
                console.print(text, markup=False, highlight=False, soft_wrap=True)
            elif status:
                status.update(text)

        yield report
