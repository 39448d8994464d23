"""Running batches on a Dask client, and finding the point that kills a worker."""

import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker, as_completed

from nisweep.errors import SweepError
from nisweep.sweep import parts
from nisweep.sweep.batch import Batch, run_batch, written_parts
from nisweep.sweep.store import Store
from nisweep.tasks.registry import failure

Work = tuple[Batch, Store]


def _run(client: Client, work: list[Work], advance: Callable[[Batch], None]) -> list[Work]:
    """Run the batches, longest first; return those that Dask gave up on as workers died."""
    running: dict[Future, Work] = {}
    killed = []
    try:
        for batch, store in sorted(work, key=lambda item: -item[0].priority):
            # Dask would answer a key that it has seen with the old result.
            key = f"nisweep-{uuid.uuid4().hex}"
            running[client.submit(run_batch, batch, key=key, priority=batch.priority)] = (
                batch,
                store,
            )
        for future in as_completed(list(running), loop=client.loop):
            batch, store = running.pop(future)
            try:
                for name, content in future.result():
                    if content is None:
                        store.note(parts.entries(store.parts / name))
                    else:
                        store.add(name, content)
                advance(batch)
            except KilledWorker:
                killed.append((batch, store))
            except CancelledError:
                raise SweepError(
                    "the scheduler went away. Finished points are kept; run again to continue"
                ) from None
            except (ImportError, AttributeError) as error:
                raise SweepError(f"a worker cannot load this nisweep: {error}") from None
            future.release()
    finally:
        for future in running:
            future.release()
    return killed


def _unfinished(work: list[Work], advance: Callable[[Batch], None]) -> list[Work]:
    """Each point that a killed batch did not store, as a batch of its own."""
    singles = []
    for batch, store in work:
        stored: dict[str, parts.Entry] = {}
        for path in written_parts(batch):
            stored |= parts.entries(path)
        store.note(stored)
        for single in batch.singles():
            if stored.keys() >= single.points.keys():
                advance(single)
            else:
                singles.append((single, store))
    return singles


def dispatch(client: Client, work: list[Work], advance: Callable[[Batch], None]) -> None:
    """Dask blames every task on a dying worker, so a point fails only if it kills one alone."""
    suspects = _run(client, _unfinished(_run(client, work, advance), advance), advance)
    for batch, store in suspects:
        if _run(client, [(batch, store)], advance):
            ((key, point),) = batch.points.items()
            cause = "its worker died each time that it ran; it may need more memory"
            store.add(*parts.pack(batch.name, [(key, point, failure("failed", cause))]))
            advance(batch)
