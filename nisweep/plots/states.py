"""Pictures of stationary states: where they exist and are stable, and one state's spectrum."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nisweep.plots import scales
from nisweep.plots.fields import field_blocks
from nisweep.plots.layout import Block, legend_below
from nisweep.plots.panels import quantity_blocks
from nisweep.plots.quantity import real_parts, stability
from nisweep.plots.selection import Selection
from nisweep.plots.stability import verdict_map
from nisweep.plots.style import COLOURS, GUIDE, NARROW, WIDTH
from nisweep.plots.text import plain
from nisweep.sweep.user_names import quantities_of


def informative(selection: Selection) -> list[str]:
    """Return the user's quantities, and those of the task's own that differ between the states."""
    root, observed = selection.root, selection.given.get("observe") or {}

    def varies(values: xr.DataArray) -> bool:
        return bool(values.notnull().any()) and float(values.max() - values.min()) > 1e-8

    names = quantities_of(root)
    return [name for name in names if name in observed or varies(root[name])] or names


def existence_map(selection: Selection) -> Block:
    """Return the map of where a state is stable, unstable or not found."""
    words = stability(selection.root)
    is_found = selection.root["found"] > 0
    return verdict_map(
        selection, xr.where(is_found, "found" if words is None else words, "not found")
    )


def _draw_spectrum(values: np.ndarray, errors: np.ndarray, figure: Any) -> None:
    """Draw eigenvalues and their conjugates in the complex plane."""
    axes, legend = figure.subplots(), {}
    values, errors = np.r_[values, values.conj()], np.r_[errors, errors]
    axes.axvline(0, **GUIDE)
    for word, style, these in (
        ("does not grow", 0, values.real <= 0),
        ("grows", 1, values.real > 0),
    ):
        if these.any():
            z, radius = values[these], np.where(np.isfinite(errors), errors, np.nan)[these]
            look = {"color": COLOURS[style], "fmt": "os"[style], "ms": 4, "elinewidth": 0.8}
            legend[word] = axes.errorbar(z.real, z.imag, radius, radius, **look)[0]
    if not values.real.any():  # as for a stable state of a conservative equation
        axes.set_xlim(np.array([-0.5, 0.5]) * (abs(values).max() or 1))
    axes.set(xlabel="Re λ (growth rate)", ylabel="Im λ (frequency)")
    for axis in (axes.xaxis, axes.yaxis):
        scales.round_ticks(axis, 4)
    legend_below(figure, legend)


def spectrum_blocks(selection: Selection) -> list[Block]:
    """Return the eigenvalues: in the complex plane, or each one's parts against the swept axes."""
    values, errors = (selection.history(name) for name in ("eigenvalue", "eigenvalue_error"))
    if values is None or not np.isfinite(values).any():
        return []
    if selection.axes:
        (mode,) = set(values.dims) - set(selection.root["status"].dims)
        words = {mode: values[mode].astype(str)}  # which get a curve each
        errors = None if errors is None else errors.assign_coords(words)
        parts = real_parts(selection, "eigenvalue", values.assign_coords(words), errors)
        # A part that is 0 throughout, as the real one of stable modes may be, would show only bars.
        parts = [q for q in parts if q.values.fillna(0).any()] or parts
        return quantity_blocks(selection, [replace(q, stability=None) for q in parts])
    is_known = np.isfinite(values.values)
    radii = np.full(is_known.sum(), np.nan) if errors is None else errors.values[is_known]
    if unknown := np.isinf(radii).sum():
        selection.note(f"the error of {unknown} of the eigenvalues is not known")
    return [Block(NARROW, 3.2, partial(_draw_spectrum, values.values[is_known], radii))]


def state_blocks(selection: Selection) -> list[Block]:
    """Return one point's state, if it was kept, beside its spectrum. Or note why it has none."""
    root = selection.root
    if not root["found"].item():
        selection.note(plain(f"not found: {root['cause'].item()}"))
        return []
    if (words := stability(root)) is not None:
        selection.note(words.item())
    if "u" not in selection.field_names:
        selection.note("`fields: true` would keep the state")
        return spectrum_blocks(selection)
    blocks = field_blocks(selection, "u") + spectrum_blocks(selection)
    if [block.width for block in blocks] != [NARROW, NARROW]:
        return blocks

    def draw(figure: Any) -> None:
        for block, half in zip(blocks, figure.subfigures(1, 2), strict=True):
            block.draw(half)

    return [Block(WIDTH, 2.9, draw)]
