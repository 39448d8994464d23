"""How a section declares its results. Arguments are matched by name.

A reduction's arguments name the sweeps that it reads. The arguments of a figure, a table or a list
of claims name reductions, so none of them can reach a sweep.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from nisweep.plots.style import WIDTH

Function = TypeVar("Function", bound=Callable[..., Any])


def needs(function: Callable[..., Any]) -> list[str]:
    """Return the names of the sweeps or reductions that a function takes as arguments."""
    return [name for name in inspect.signature(function).parameters if name != "panels"]


def caption(function: Callable[..., Any]) -> str:
    """Return a function's docstring on one line."""
    return " ".join((function.__doc__ or "").split())


@dataclass(frozen=True)
class Drawing:
    """A figure's function, its grid of panels, and its size in inches."""

    draw: Callable[..., None]
    rows: int
    columns: int
    size: tuple[float, float]


@dataclass
class Section:
    """The results of one part of the paper, which its methods register as decorators."""

    title: str
    reductions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    figures: dict[str, Drawing] = field(default_factory=dict)
    tables: dict[str, Callable[..., Any]] = field(default_factory=dict)
    claim_lists: list[Callable[..., Any]] = field(default_factory=list)
    findings: list[Callable[..., Any]] = field(default_factory=list)

    def reduction(self, function: Function) -> Function:
        """Register a function that reduces sweeps, named by its arguments, to one dataset."""
        self.reductions[function.__name__] = function
        return function

    def figure(
        self, columns: int, rows: int = 1, height: float = 3.0
    ) -> Callable[[Function], Function]:
        """Return a decorator that registers a figure with so many panels.

        The function gets the list of axes as `panels`. Its docstring is the caption.
        """
        size = (WIDTH if columns > 1 else 0.65 * WIDTH, height * rows)

        def register(function: Function) -> Function:
            self.figures[function.__name__] = Drawing(function, rows, columns, size)
            return function

        return register

    def table(self, function: Function) -> Function:
        """Register a function that returns a table. Its docstring is the caption."""
        self.tables[function.__name__] = function
        return function

    def claims(self, function: Function) -> Function:
        """Register a function that yields claims for the scorecard."""
        self.claim_lists.append(function)
        return function

    def finding(self, function: Function) -> Function:
        """Register a function that answers, with numbers, the question in its docstring."""
        self.findings.append(function)
        return function

    def sweeps_behind(self, function: Callable[..., Any]) -> list[str]:
        """Return the names of the sweeps on which a figure or a table rests."""
        sweeps = (sweep for name in needs(function) for sweep in needs(self.reductions[name]))
        return list(dict.fromkeys(sweeps))
