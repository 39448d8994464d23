"""Warns of keys that do not act as a user would expect, and of defaults that act unasked."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from nisweep.inputs import syntax
from nisweep.inputs.samples import Samples
from nisweep.problem.field_formula import field_names
from nisweep.problem.nested import component_keys, propagations
from nisweep.problem.quench import names_in
from nisweep.problem.space import Space, starts_from_stationary
from nisweep.problem.terms import ALL_KEYS, CUBIC, TERMS, Langevin
from nisweep.wording import listed

Layers = dict[str, dict[str, Any]]  # keys by where they were given; a later place comes first
# Noise is not among these, since no user expects it of a stationary state.
_LEFT_OUT = [term for term in TERMS if not term.shapes_ground_state and term is not Langevin]


def _equations(given: Mapping[str, Any]) -> Iterator[Layers]:
    """Yield the layers of keys that make up each component's equation, at each stage."""
    top = {"nonlinearity": CUBIC} | {key: given[key] for key in ALL_KEYS if key in given}
    stages, prepare = propagations(given.get("stages", ())), dict(given.get("prepare", ()))
    for name, keys in given.get("components") or [("", ())]:
        place, own = name and f"components: {name}: ", dict(keys)
        base = {"": top} | ({place: own} if name else {})
        for number, stage in stages.items():
            inner = dict(dict(stage.get("components", ())).get(name, ()))
            where = f"stages: stage {number}: "
            yield base | {where: stage} | ({where + place: inner} if name else {})
        if not stages:
            yield base
        earlier = {f"{place}prepare: ": dict(own.get("prepare", ()))} if name else {}
        if prepare or own.get("prepare"):
            yield base | {"prepare: ": prepare} | earlier


def _merged(layers: Layers) -> dict[str, Any]:
    return {key: value for keys in layers.values() for key, value in keys.items()}


def _uses_gamma(layers: Layers) -> bool:
    texts = (value for key, value in _merged(layers).items() if key in ALL_KEYS)
    return any("gamma" in syntax.variables(text) for text in texts if isinstance(text, str))


def warn_of_ignored_gamma(given: Mapping[str, Any]) -> None:
    """Warn of each `gamma` that no equation uses, among the validated keys that a user gave.

    A zero that stands beside the formula, or at the top level, says only what is true anyway.
    """
    is_used: dict[str, bool] = {}
    for layers in _equations(given):
        if places := [place for place, keys in layers.items() if "gamma" in keys]:
            own = layers[place := places[-1]]
            is_harmless = not own["gamma"] and ("nonlinearity" in own or not place)
            is_used[place] = is_used.get(place, False) or is_harmless or _uses_gamma(layers)
    for place in (place for place, used in is_used.items() if not used):
        warnings.warn(
            f"{place}gamma: has no effect on the equation, since `nonlinearity` does not mention "
            "it; write it in that formula, or leave it out",
            stacklevel=1,
        )


def warn_of_default_beta(given: Mapping[str, Any]) -> None:
    """Warn if an equation has a table of its dispersion, and the default `beta` as well."""
    for layers in _equations(given):
        keys = _merged(layers)
        if isinstance(table := keys.get("dispersion_relation"), Samples) and "beta" not in keys:
            warnings.warn(
                f"dispersion_relation: {table.source}: the default `beta: -1` is added to this "
                "table; write `beta: 0` if it is the whole dispersion",
                stacklevel=1,
            )


def warn_of_default_gamma(given: Mapping[str, Any]) -> None:
    """Warn if an optical equation takes the default `gamma`, which is no fibre's."""
    for layers in _equations(given) if given.get("optics") else ():
        if "gamma" not in _merged(layers) and _uses_gamma(layers):
            warnings.warn(
                f"{[*layers][-1]}gamma: is not given, and its default is not 0; with `optics`, "
                "write the fibre's, or `gamma: 0` for a linear one",
                stacklevel=1,
            )
            return


def warn_of_separate_frames(given: Mapping[str, Any]) -> None:
    """Warn if optical tables differ between components, since each is taken in its own frame."""
    top = given.get("dispersion_relation")
    tables = [dict(own).get("dispersion_relation", top) for _, own in given.get("components", ())]
    if given.get("optics") and len({t.digest for t in tables if isinstance(t, Samples)}) > 1:
        warnings.warn(
            "components: each table of the dispersion is taken in the frame of its own carrier, so "
            "the components have no phase mismatch and no walk-off; give those as "
            "`potential: delta_beta0` and `coupling: i*delta_beta1*d_x(u)`",
            stacklevel=1,
        )


def warn_of_terms_left_out(point: Any) -> None:
    """Warn of terms that hold before t = 0, and that a point's initial state is found without."""
    parts = component_keys(point) if vars(point).get("components") else {}
    for name, keys in (parts or {"": {}}).items():
        if not starts_from_stationary(part := point.model_copy(update=keys) if keys else point):
            continue
        earlier = part.model_copy(update=dict(part.prepare))
        stated = [key for term in _LEFT_OUT for key in term.stated(earlier)]
        fields = field_names(Space(earlier, point.grid, components=(*parts,))) if stated else {}
        # A formula in the fields does shape the state.
        left_out = [key for key in stated if not names_in(getattr(earlier, key)) & fields.keys()]
        if left_out:
            warnings.warn(
                f"{name and f'components: {name}: '}initial: the stationary state is found without "
                f"{listed([f'`{key}`' for key in left_out])}, and so will not stand still. If that "
                f"is meant, write `prepare: {{{', '.join(f'{key}: 0' for key in left_out)}}}`; "
                "`task: stationary` finds the state with every term",
                stacklevel=1,
            )
