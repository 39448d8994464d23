"""Integrate the equation, and measure the quantities that the user names."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nisweep.convergence.edges import Edges
from nisweep.convergence.inspection import ENDS
from nisweep.inputs.formula import POSITION, WAVENUMBER
from nisweep.measure.grid_edge import EDGE
from nisweep.problem.grid import AXES
from nisweep.problem.resample import extent, lie_beyond, narrow_tables
from nisweep.tasks.error_bars import with_error_bars
from nisweep.tasks.point import Point
from nisweep.tasks.posing import posed
from nisweep.tasks.solve_parameters import SolveParameters
from nisweep.tasks.variables import Result
from nisweep.wording import percent

_NOTICEABLE = 1e-4  # of the norm, which is 1% of the field
_VISIBLE = 1e-6  # of the norm, in a spectrum that is drawn over 60 dB


def _shows_noise(point: Point, edges: Edges, variable: str) -> bool:
    """Return whether any floor is white noise that fills this grid, so that `white` bounds it."""
    return edges.grid == point.runs.grids.own.grid and not point.inspector.has_background(variable)


def _at_the_ends(point: Point, edges: Edges, variable: str, dim: int) -> str | None:
    """Return how much of the norm reached an axis's ends, in words, if that is noticeable."""
    if edges.part(variable, dim) < _NOTICEABLE:  # as is usual, which spares the next question
        return None
    part = edges.part(variable, dim, point.inspector.has_floor(variable))
    if _shows_noise(point, edges, variable):  # a field that fills its box looks like a floor too
        part = max(part, edges.part(variable, dim) - (1 - EDGE) * edges.white)
    if part < _NOTICEABLE:
        return None
    return f"about {percent(part)} of the norm reaches {ENDS[variable]} along {AXES[dim].x}"


def _pulse_at_the_ends(point: Point, edges: Edges, dim: int) -> str | None:
    """Return words for a pulse that reached an axis's ends, where the whole field is no pulse."""
    grids, axis = point.runs.grids, edges.grid.axes[dim]
    peaks = edges.peaks_by_component(POSITION, dim)[grids.pulses(dim)]
    if grids.has_absorber or not any(
        peaks[:, abs(axis.x) > EDGE * axis.L / 2].sum(1) > _NOTICEABLE
    ):
        return None
    return f"a pulse reaches {ENDS[POSITION]} along {AXES[dim].x}"


def _box_warning(point: Point, edges: Edges, dim: int) -> str | None:
    """Return how the box harms a run along one axis, unless error bars take that into account."""
    p, grids = point.p, point.runs.grids
    if p.domain == "physical" or not (p.has_error_bars or edges.part(POSITION, dim) > _NOTICEABLE):
        return None
    harm = None if grids.has_absorber else _at_the_ends(point, edges, POSITION, dim)
    if grids.open_axes[dim]:
        if not harm or (p.has_error_bars and p.observe):
            return None
        return f"{harm}; take a larger {AXES[dim].L}, or write `domain: physical`"
    along = tuple(np.arange(p.dimensions) == dim)
    beyond = point.inspector.formulas.absent(edges.grid, POSITION, along)
    if p.boundary != "periodic" and not grids.starts_inside(dim):  # the walls were asked for
        return None
    if grids.is_cut_off(dim) or beyond.sum() > _NOTICEABLE:
        harm = f"the field is cut off by the box along {AXES[dim].x}"
    elif grids.is_meant_to_fill(dim):
        harm = _pulse_at_the_ends(point, edges, dim)
    return harm and f"{harm}; it was held fixed, so set `domain` to open or physical"


def _beyond_tables(point: Point, edges: Edges) -> Iterator[str]:
    """Yield a warning for each table of the dispersion beyond which its own field has been."""
    own = point.runs.grids.own
    relations = [equation.space.given.dispersion_relation for equation in own.equations]
    for table in narrow_tables(relations, edges.grid):
        is_beyond = lie_beyond(table, edges.grid.k)
        users = [n % len(own.parts) for n, relation in enumerate(relations) if relation == table]
        part = edges.peaks_by_component(WAVENUMBER, 0)[users][:, is_beyond].sum(1).max()
        if _VISIBLE < part < _NOTICEABLE and point.inspector.has_floor(WAVENUMBER):
            part -= edges.white * is_beyond.mean() if _shows_noise(point, edges, WAVENUMBER) else 1
        if part > _VISIBLE:
            yield (
                f"up to {percent(min(part, 1))} of the norm goes beyond {table.source}, which "
                f"covers {extent(table, point.p.optics)}, to where the dispersion is extrapolated"
            )


def _long_response(point: Point, edges: Edges) -> str | None:
    """Return a warning if a Raman response wraps round an open box.

    It holds with error bars too, since an echo may return to the same place in a wider box.
    """
    grids = point.runs.grids
    spaces = [equation.space for equation in grids.own.equations if equation.space.given.raman]
    if not (spaces and grids.open_axes[0]):
        return None
    part = max(replace(one, grid=edges.grid).tail(one.given.raman_response) for one in spaces)
    if part < _NOTICEABLE:
        return None
    return (
        f"about {percent(part)} of the Raman response outlasts the box, and wraps round it; take "
        "a larger L, or write `domain: physical`"
    )


def _warnings(point: Point, edges: Edges) -> Iterator[str | None]:
    """Yield what a user must know of the field at the ends of the box, and of the spectrum."""
    yield from _beyond_tables(point, edges)
    yield _long_response(point, edges)
    if point.p.has_error_bars and point.inspector.formulas.is_switched_by_field:
        yield "a term is switched by the field between two steps, which the bars may not cover"
    for dim, names in enumerate(edges.grid.names):
        yield _box_warning(point, edges, dim)
        if not point.p.has_error_bars and (harm := _at_the_ends(point, edges, WAVENUMBER, dim)):
            yield f"{harm}; take a larger {names.N} or a smaller step"


def solve(p: SolveParameters) -> Result:
    """Return the final field, what the point observes, and any error bars.

    `cause` says why a tolerance was not met or an error is not known, and holds any warning.
    """
    point = Point(posed(p))
    run = with_error_bars(point, p) if p.has_error_bars else point.run(point.runs.own)
    notes = [run.outputs.get("cause"), *(_warnings(point, run.edges) if run.edges else ())]
    notes += point.runs.grids.own.caveats
    return run.outputs | ({"cause": "; ".join(filter(None, notes))} if any(notes) else {})
