"""The names under which a store shows outputs, where the points' own names would clash.

A task that does not declare its outputs may give one the name of an axis, or give it other
dimensions at other points. The axes are no part of a point, so this is settled for each layout.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import chain, count

from nisweep.sweep.parts import Entry
from nisweep.tasks.task import Label

Names = dict[str, tuple[str, Label]]  # from an output's own name to that and the label in a store
_SUFFIX = "_result"
log = logging.getLogger("nisweep")


def shown_names(
    entries: Iterable[Entry], axes: Collection[str], reserved: Collection[str]
) -> dict[str, Names]:
    """Return the names of the outputs of each part.

    A plain number with the name of an axis only restates it, and is left out. Any other output or
    dimension whose name is taken gets a suffix. Of a name's forms, the commonest keeps it.
    """
    entries, taken = list(entries), {*axes, *reserved}
    layouts = {id(entry.shapes): entry for entry in entries}
    forms: Counter[tuple[str, tuple[object, ...]]] = Counter()
    for layout, points in Counter(id(entry.shapes) for entry in entries).items():
        for name in layouts[layout].shapes:
            label = layouts[layout].labels[name]
            if name not in axes or label.role or label.dims or label.is_text:
                forms[name, label.form] += points

    def free(name: str) -> str:
        return name + _SUFFIX if name in taken else name

    own, given, chosen = {name for name, _ in forms}, set(), {}
    for (name, form), _ in forms.most_common():
        is_array = bool(form[0])  # arrays and single values are in different groups
        numbered = (f"{name}_{n}" for n in count(2) if f"{name}_{n}" not in own | taken)
        first = [free(name)] if free(name) == name or free(name) not in own else []
        new = next(one for one in chain(first, numbered) if (one, is_array) not in given)
        given.add((new, is_array))
        chosen[name, form] = new
        if new != name:
            why = "the store has this name already" if name in taken else "it has several forms"
            log.warning("the output '%s' is stored as '%s', since %s", name, new, why)
    return {
        entry.part: {
            name: (chosen[name, label.form], label._replace(dims=tuple(map(free, label.dims))))
            for name, label in entry.labels.items()
            if (name, label.form) in chosen
        }
        for entry in {entry.part: entry for entry in entries}.values()
    }
