"""Pictures of the fields in a store: snapshots against time, and arrays on the grid.

A field is read only when its panel is drawn, and snapshots a few at a time.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nisweep.errors import InputError
from nisweep.plots import scales
from nisweep.plots.layout import MOST_CURVES, Block, legend_below, panel_grid
from nisweep.plots.panels import NARROW
from nisweep.plots.selection import Selection
from nisweep.plots.style import WIDTH, image, trace
from nisweep.sweep.store import Store
from nisweep.tasks.variables import COMPONENT, INDEX_OF
from nisweep.wording import number

Captioned = tuple[str, xr.DataArray]
_MOST_POINTS = {1: 4, 2: 2, 3: 2}  # whose snapshots are drawn, by the number of dimensions
_MOST_SNAPSHOTS = 500  # a panel has no more rows of pixels
_FRAMES = 4
_BATCH_BYTES = 8 * 2**20
_FLOOR = -40  # dB
_COLOURS = "magma"


def _on_its_grid(field: xr.DataArray) -> xr.DataArray:
    """Return one point's array along its coordinates, without the padding of a smaller grid."""
    for name, index in INDEX_OF.items():
        if index in field.dims and name in field.coords:
            size = int(np.isfinite(field[name]).sum())
            field = field.isel({index: slice(size)}).swap_dims({index: name})
    return field.reset_coords(drop=True)


def _grid_axes(field: xr.DataArray) -> list[str]:
    return [str(dim) for dim in field.dims if dim in INDEX_OF]


def _by_component(caption: str, field: xr.DataArray) -> list[Captioned]:
    """Return each component of a field, with its name after the caption; or the field itself."""
    if COMPONENT not in field.dims:
        return [(caption, field)]
    start = f"{caption}, " if caption else ""
    names = enumerate(field[COMPONENT].values)
    return [
        (f"{start}{COMPONENT} {name}", field.isel({COMPONENT: n}, drop=True)) for n, name in names
    ]


def _chosen(selection: Selection, points: list[Any], most: int) -> list[Any]:
    """Return a few of the points, evenly spread, and note if there are more."""
    Store(selection.store).require_whole()
    if len(points) > most:
        selection.note(f"fields of {most} of {len(points)} points")
    return [points[n] for n in scales.evenly_chosen(len(points), most)]


def _decibels(power: np.ndarray, peak: float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power / (peak or 1), 10 ** (_FLOOR / 10)))


def _occupied(profile: np.ndarray) -> slice:
    """Return the part of an axis on which a profile stands above the floor, with some room."""
    seen = np.flatnonzero(profile >= np.nanmax(profile) * 10 ** (_FLOOR / 10))
    room = (seen[-1] - seen[0]) // 10 + 2
    return slice(max(0, seen[0] - room), seen[-1] + room)


def _picture(axes: Any, power: xr.DataArray, peak: float, in_decibels: bool) -> Any:
    """Draw values whose first dimension runs across, and return their mesh."""
    across, up = (power[dim] for dim in power.dims)
    values = _decibels(power.values.T, peak) if in_decibels else power.values.T
    low = _FLOOR if in_decibels else min(0, float(power.min()))
    limits = {"vmin": low, "vmax": 0 if in_decibels else peak or 1}
    mesh = image(axes, across.values, up.values, values, cmap=_COLOURS, **limits)
    axes.set(xlabel=across.name, ylabel=up.name)
    axes.spines[:].set_visible(True)
    for axis in (axes.xaxis, axes.yaxis):
        scales.round_ticks(axis, 4)
    return mesh


def _colour_bar(figure: Any, mesh: Any, panels: Any, label: str, in_decibels: bool) -> None:
    bar = figure.colorbar(mesh, ax=panels, label=f"{label}, dB" if in_decibels else label, pad=0.02)
    scales.round_ticks(bar.ax.yaxis, 4)


def _true_shape(axes: Any, plane: xr.DataArray) -> None:
    """Draw both axes to one scale, unless the box is so long that this would leave a sliver."""
    width, height = (np.ptp(plane[dim].values) for dim in plane.dims)
    if height / 4 <= width <= 4 * height:
        axes.set_aspect("equal")


def _spacing(field: xr.DataArray, dims: list[str]) -> float:
    return float(np.prod([field[dim].values[1] - field[dim].values[0] for dim in dims]))


def _integrated(power: xr.DataArray, dims: list[str]) -> xr.DataArray:
    return power.sum(dims, skipna=False) * _spacing(power, dims) if dims else power


def _integral_label(integrand: str, dims: list[str]) -> str:
    return f"∫{integrand} " + " ".join(f"d{dim}" for dim in dims) if dims else integrand


def _intensity(field: xr.DataArray) -> xr.DataArray:
    """Return |u|², summed over any dimensions beside the grid's and the time."""
    others = [dim for dim in field.dims if dim not in INDEX_OF]
    return (abs(field.compute()) ** 2).sum(others, skipna=False)


def _batches(u: xr.DataArray) -> Iterator[xr.DataArray]:
    count = max(1, _BATCH_BYTES * u.sizes["t"] // u.nbytes)
    for start in range(0, u.sizes["t"], count):
        yield u.isel(t=slice(start, start + count)).compute()


def _profiles(u: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the intensity on (x, t) and the spectrum on (k, t), integrated over the other axes."""
    others = [dim for dim in _grid_axes(u) if dim not in ("t", "x")]
    intensities, spectra = [], []
    for batch in _batches(u):
        transform = np.fft.fftshift(
            np.fft.fft(batch.values, axis=(n := batch.get_axis_num("x"))), n
        )
        intensities.append(_integrated(_intensity(batch), others))
        spectra.append(_integrated(_intensity(batch.copy(data=transform)), others))
    k = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(u.sizes["x"], _spacing(u, ["x"])))
    spectrum = xr.concat(spectra, "t").rename(x="k").assign_coords(k=k)
    return xr.concat(intensities, "t").transpose("x", "t"), spectrum.transpose("k", "t")


def _draw_history(u: xr.DataArray, caption: str, log: bool, rows: list[Any], figure: Any) -> None:
    """Draw the intensity and the spectrum against time, on the x and k of the earlier `rows`."""
    others = [dim for dim in _grid_axes(u) if dim not in ("t", "x")]
    labels = _integral_label("|u|²", others), "spectrum"
    panels = figure.subplots(1, 2, sharey=True)
    rows.append(panels)
    for axes, first in zip(panels, rows[0], strict=True):
        if axes is not first:
            axes.sharex(first)
    for axes, power, label, in_decibels in zip(
        panels, _profiles(u), labels, (log, True), strict=True
    ):
        power = power.dropna("t", how="all")
        shown = power[_occupied(power.max("t").values)]
        mesh = _picture(axes, shown, float(power.max()), in_decibels)
        axes.set_facecolor(mesh.cmap(0.0))  # beside the occupied part, where other rows reach
        _colour_bar(figure, mesh, axes, label, in_decibels)
    if power.sizes["t"] > 1:
        panels[0].set_ylim(power["t"].values[[0, -1]])
    panels[0].set_title(scales.plain(caption))
    panels[1].set_ylabel("")


def _draw_planes(planes: list[Captioned], label: str, log: bool, figure: Any) -> None:
    """Draw a row of planes with one scale of colour."""
    peak = max(float(plane.max()) for _, plane in planes)
    has_same_axes = len({plane.dims for _, plane in planes}) == 1
    panels = panel_grid(
        figure, len(planes), (1, len(planes)), sharex=has_same_axes, sharey=has_same_axes
    )
    for axes, (title, plane) in zip(panels, planes, strict=True):
        mesh = _picture(axes, plane, peak, log)
        _true_shape(axes, plane)
        axes.set_title(scales.plain(title))
        if has_same_axes:
            axes.label_outer()
    _colour_bar(figure, mesh, panels, label, log)


def _draw_frames(u: xr.DataArray, caption: str, log: bool, figure: Any) -> None:
    beyond = _grid_axes(u)[3:]
    frames = [u.isel(t=n) for n in scales.evenly_chosen(u.sizes["t"], _FRAMES)]
    planes = [
        (f"t = {number(float(frame.t))}", _integrated(_intensity(frame), beyond))
        for frame in frames
    ]
    _draw_planes(planes, _integral_label("|u|²", beyond), log, figure)
    if caption:
        figure.suptitle(scales.plain(caption), fontsize="medium")


def _snapshots_of(selection: Selection, point: dict[str, Any], t: np.ndarray) -> xr.DataArray:
    """Return a point's snapshots along t, not yet read. A run that stopped early has fewer."""
    u = selection.array_at("u_history", point)
    assert u is not None
    u = _on_its_grid(u)
    kept, corner = np.flatnonzero(np.isfinite(t)), {d: 0 for d in u.dims if d != "snapshot"}
    while kept.size > 1 and u.isel(corner | {"snapshot": kept[-1]}).isnull():
        kept = kept[:-1]
    kept = kept[scales.evenly_chosen(kept.size, _MOST_SNAPSHOTS)]
    return u.isel(snapshot=kept).rename(snapshot="t").assign_coords(t=t[kept]).transpose("t", ...)


def snapshot_blocks(selection: Selection) -> list[Block]:
    """Return the intensity and the spectrum against time for a few points, with 2D frames."""
    if "snapshot_time" not in selection.series or "u_history" not in selection.field_names:
        return []
    times = selection.series["snapshot_time"].load()
    found = [
        (caption, point, times.sel({d: point[d] for d in times.dims if d in point}).values)
        for caption, point in selection.finished_points()
    ]
    if not (found := [entry for entry in found if np.isfinite(entry[2]).any()]):
        return []
    example = _snapshots_of(selection, *found[0][1:])
    dimensions = len(_grid_axes(example)) - 1
    most = max(1, _MOST_POINTS[dimensions] // example.sizes.get(COMPONENT, 1))
    # Pulses in fibres span decades, and are customarily shown in decibels. A density is not.
    is_fibre = "beta2" in selection.given and "norm" not in selection.given
    blocks, log = [], selection.request.log or is_fibre
    histories = (
        history
        for caption, point, t in _chosen(selection, found, most)
        for history in _by_component(caption, _snapshots_of(selection, point, t))
    )
    rows: list[Any] = []
    for caption, u in histories:
        if dimensions > 1:
            height = 2.2 if caption else 2.0
            blocks.append(Block(WIDTH, height, partial(_draw_frames, u, caption, log)))
        title = caption if dimensions == 1 else ""
        blocks.append(Block(WIDTH, 2.4, partial(_draw_history, u, title, log, rows)))
    return blocks


def _draw_lines(lines: list[Captioned], label: str, log: bool, figure: Any) -> None:
    axes, legend, ends = figure.subplots(), {}, []
    for style, (caption, values) in enumerate(lines):
        along = values[values.dims[0]]
        (legend[scales.plain(caption)],) = axes.plot(along, values, **trace(style))
        ends += [*along.values[_occupied(abs(values.values))][[0, -1]]]
    axes.set(xlabel=along.name, ylabel=label)
    scales.round_ticks(axes.xaxis, 6)
    if log:
        axes.set_yscale("log")
    else:
        axes.set_xlim(min(ends), max(ends))
        scales.round_ticks(axes.yaxis)
    legend_below(figure, {text: curve for text, curve in legend.items() if text})


def _as_real(name: str, field: xr.DataArray) -> Captioned:
    """Return the squared modulus of a complex array, or a real one as it is, with a label."""
    if np.iscomplexobj(field):
        return f"|{name}|²", _intensity(field)
    others = [str(dim) for dim in field.dims if dim not in INDEX_OF]
    label = ", ".join([name, *(f"first {dim}" for dim in others if field.sizes[dim] > 1)])
    return label, field.isel(dict.fromkeys(others, 0)).compute()


def _solid_blocks(caption: str, label: str, values: xr.DataArray, log: bool) -> list[Block]:
    """Return the slices through the centre of a 3D array, and its integrals along each axis."""
    axes, start = _grid_axes(values)[::-1], f"{caption}\n" if caption else ""
    slices = [(f"{start}{a} = 0", values.sel({a: 0}, method="nearest")) for a in axes]
    integrals = [(f"along {a}", _integrated(values, [a])) for a in axes]
    return [
        Block(WIDTH, 2.3, partial(_draw_planes, slices, label, log)),
        Block(WIDTH, 2.3, partial(_draw_planes, integrals, f"integral of {label}", log)),
    ]


def _ensembles(selection: Selection, joins_seeds: bool) -> list[tuple[str, list[dict[str, Any]]]]:
    """Return the points of each curve or image, with its caption: one point, or all its seeds."""
    if not joins_seeds:
        return [(caption, [point]) for caption, point in selection.finished_points()]
    found: dict[tuple[Any, ...], tuple[str, list[dict[str, Any]]]] = {}
    for caption, point in selection.finished_points(unnamed="seed"):
        problem = tuple(value for axis, value in point.items() if axis != "seed")
        found.setdefault(problem, (caption, []))[1].append(point)
    return [
        (", ".join(filter(None, [caption, f"mean of {len(points)} seeds"])), points)
        for caption, points in found.values()
    ]


def _means(
    selection: Selection, name: str, caption: str, points: list[dict[str, Any]]
) -> Iterator[tuple[str, str, xr.DataArray]]:
    """Yield the title, the label and the real values of each component, averaged over points."""
    fields = (field for p in points if (field := selection.array_at(name, p)) is not None)
    for parts in zip(*(_by_component(caption, _on_its_grid(f)) for f in fields), strict=True):
        label, total = _as_real(name, parts[0][1])
        for _, part in parts[1:]:
            total = total + _as_real(name, part)[1]
        yield parts[0][0], label, total / len(parts)


def field_blocks(selection: Selection, name: str) -> list[Block]:
    """Return an array on the grid for a few points: as curves, as images, or in 3D as slices.

    A curve is the mean over seeds, unless --at names some.
    """
    arrays = (selection.array_at(name, point) for _, point in selection.finished_points())
    example = next((array for array in arrays if array is not None), None)
    dimensions = 1 if example is None else len(_grid_axes(_on_its_grid(example)))
    shown, label, log = [], name, selection.request.log
    components = 1 if example is None else example.sizes.get(COMPONENT, 1)
    most = max(1, {1: MOST_CURVES, 2: _FRAMES, 3: 1}[dimensions] // components)
    names_seeds = any(item.partition("=")[0].strip() == "seed" for item in selection.request.at)
    joins_seeds = dimensions == 1 and "seed" in selection.axes and not names_seeds
    for caption, points in _chosen(selection, _ensembles(selection, joins_seeds), most):
        for title, label, values in _means(selection, name, caption, points):  # noqa: B007
            if np.isfinite(values).any():
                shown.append((title, values))
    if not shown and selection.request.name:
        raise InputError(f"{name}: no finite value to draw at these points")
    if not shown:
        return []
    if dimensions == 1:
        return [Block(NARROW, 3.2, partial(_draw_lines, shown, label, log))]
    if dimensions == 2:
        planes = [(caption.replace(", ", "\n"), values) for caption, values in shown]
        size = (NARROW, 3.4) if len(planes) == 1 else (WIDTH, 0.8 + 5.6 / len(planes))
        return [Block(*size, partial(_draw_planes, planes, label, log))]
    return [block for title, values in shown for block in _solid_blocks(title, label, values, log)]
