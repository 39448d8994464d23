"""Running batches on a Dask client, saying why none finishes, and finding what kills a worker."""

import logging
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker

from nisweep.errors import SweepError
from nisweep.sweep import parts
from nisweep.sweep.batch import Batch, run_batch, written_parts
from nisweep.sweep.store import Store
from nisweep.tasks.registry import failure

Work = tuple[Batch, Store]
Advance = Callable[[Batch], None]
_LOOK_SECONDS, _REPEAT_SECONDS = 10, 60
_NO_MEMORY = "every worker is paused for lack of memory, and runs nothing that could free any"
log = logging.getLogger("nisweep")


def _workers(dask_scheduler: Any) -> list[tuple[bool, list[str]]]:
    """For each worker: whether it is paused, and the keys of the tasks that it is running."""
    return [
        (worker.status.name == "paused", [str(task.key) for task in worker.executing])
        for worker in dask_scheduler.workers.values()
    ]


def _waiting_for(client: Client, running: dict[Future, Work]) -> str:
    try:
        workers = client.run_on_scheduler(_workers)
    except OSError:
        return "the scheduler, which does not answer"
    busy = {key for _, keys in workers for key in keys}
    if ours := [batch for future, (batch, _) in running.items() if future.key in busy]:
        longest = max(batch.seconds for batch in ours)
        return f"{len(ours)} running batches, the longest of about {longest:.0f} s"
    if not workers:
        return f"workers to join {client.scheduler.address}; batch jobs may still be queued"
    if all(paused for paused, _ in workers) and not busy:
        return _NO_MEMORY
    return "workers that are busy with other work"


def _fail(work: list[Work], cause: str, advance: Advance) -> None:
    for batch, store in work:
        failed = [(key, point, failure("failed", cause)) for key, point in batch.points.items()]
        store.add(*parts.pack(f"{batch.name}-failed", failed))
        advance(batch)


def _collect(future: Future, store: Store) -> None:
    try:
        for entries, content in future.result():
            if content:
                store.add(next(iter(entries.values())).part, content)
            store.note(entries)
    except CancelledError:
        raise SweepError(
            "the scheduler went away. Finished points are kept; run again to continue"
        ) from None
    except (ImportError, AttributeError) as error:
        raise SweepError(f"a worker cannot load this nisweep: {error}") from None


def _run(client: Client, work: list[Work], advance: Advance) -> list[Work]:
    """Run the batches, longest first; return those that Dask gave up on as workers died."""
    running: dict[Future, Work] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    killed = []
    reason, said = "", time.monotonic()
    try:
        for batch, store in sorted(work, key=lambda item: -item[0].priority):
            # Dask would answer a key that it has seen with the old result.
            key = f"nisweep-{uuid.uuid4().hex}"
            future = client.submit(run_batch, batch, key=key, priority=batch.priority)
            running[future] = batch, store
            future.add_done_callback(finished.put)
        while running:
            with suppress(Empty):
                future = finished.get(timeout=_LOOK_SECONDS)
                batch, store = running.pop(future)
                try:
                    _collect(future, store)
                    advance(batch)
                except KilledWorker:
                    killed.append((batch, store))
                future.release()
                reason, said = "", time.monotonic()
                continue
            before, reason = reason, _waiting_for(client, running)
            if before == reason == _NO_MEMORY:
                _fail(_unfinished(list(running.values()), advance), reason, advance)
                break
            is_news = reason != before and not reason[0].isdigit() and "busy" not in reason
            if is_news or time.monotonic() - said > _REPEAT_SECONDS:
                log.warning("%s", reason if reason == _NO_MEMORY else f"waiting for {reason}")
                said = time.monotonic()
    finally:
        for future in running:
            future.release()
    return killed


def _unfinished(work: list[Work], advance: Advance) -> list[Work]:
    """Each point that a batch did not store, as a batch of its own."""
    singles = []
    for batch, store in work:
        stored = {key: entry for part in written_parts(batch) for key, entry in part.items()}
        store.note(stored)
        for single in batch.singles():
            if stored.keys() >= single.points.keys():
                advance(single)
            else:
                singles.append((single, store))
    return singles


def dispatch(client: Client, work: list[Work], advance: Advance) -> None:
    """Dask blames every task on a dying worker, so a point fails only if it kills one alone."""
    suspects = _run(client, _unfinished(_run(client, work, advance), advance), advance)
    for suspect in suspects:
        cause = "its worker died each time that it ran; it may need more memory"
        _fail(_run(client, [suspect], advance), cause, advance)
