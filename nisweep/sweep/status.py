"""What a store holds of the last sweep asked of it, read from its parts while a run may go on."""

from collections import Counter
from itertools import product
from typing import Any

from nisweep.errors import InputError
from nisweep.sweep.store import Store


def status(store: Store) -> dict[str, Any]:
    store.check()
    if not store.parts.is_dir():
        raise InputError(f"{store.name}: no nisweep store is there")
    request = store.request() or {"axes": {}, "keys": [None]}
    store.load_index()
    axes = request["axes"]
    counts: Counter[str] = Counter()
    failures = []
    for key, values in zip(request["keys"], product(*axes.values()), strict=True):
        if key is None:
            continue
        entry = store.index.get(key)
        counts[entry.status if entry else "missing"] += 1
        if entry and entry.status != "ok":
            point = dict(zip(axes, values, strict=True))
            failures.append({"point": point, "status": entry.status, "cause": entry.cause})
    return {
        "task": request.get("task"),
        "axes": {name: len(values) for name, values in axes.items()},
        "done": counts["ok"],
        "missing": counts["missing"],
        "failed": len(failures),
        "kept_from_earlier_sweeps": sum(map(store.has, store.index.keys() - set(request["keys"]))),
        "failures": failures,
    }
