"""Timing on a noisy machine, and tables of the results."""

import time
from collections.abc import Callable, Iterable, Mapping
from itertools import chain

import numpy as np


def best_seconds(
    contenders: Mapping[str, Callable[[], object]],
    rounds: int = 7,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Return each contender's best time. They alternate, so that a slow spell hits all alike."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds):
        for name, contender in contenders.items():
            start = clock()
            contender()
            best[name] = min(best[name], clock() - start)
    return best


def print_table(title: str, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a table in Markdown, each row as soon as it is known."""
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def distance(u: np.ndarray, truth: np.ndarray) -> float:
    """Return the relative L2 distance of u from the truth."""
    return float(np.linalg.norm(u - truth) / np.linalg.norm(truth))
