"""Puts sampled profiles on the grid. It makes no kink, which would look like an instability."""

import warnings
from collections.abc import Iterable

import numpy as np

from nisweep.errors import InputError
from nisweep.inputs.samples import ProfileWarning, Samples
from nisweep.problem.caveats import caveat
from nisweep.problem.grid import Grid
from nisweep.problem.optics import Optics

# Positions printed with six digits still count as lying on the grid.
_POSITION_TOLERANCE = 5e-6
_NEGLIGIBLE = 1e-6
SMOOTH_SEAM = 2  # a periodic profile may well be roughest at its seam, but not by so much
_UNSURE = 1e-2  # of its peak: the most that splines of two degrees may differ
_FAINT = 1e-2  # of the peak amplitude: below it, a measured phase is often only noise
_APART = 1e-2  # of its peak amplitude: a spectrum that is lower all over a table does not meet it


def warn(samples: Samples, message: str) -> None:
    """Tell the user something about one of their profiles."""
    if samples.source:  # nisweep's own copies have none
        warnings.warn(f"{samples.source}: {message}", ProfileWarning, stacklevel=2)


def warn_of_harm(samples: Samples, message: str) -> None:
    """Say that the problem does not have a profile as it was given, which each point repeats."""
    if samples.source:
        caveat(f"{samples.source}: {message}", ProfileWarning)


def warn_of_sparse_phase(samples: Samples, is_sparse: np.ndarray, harm: str) -> None:
    """Warn if the phase changes too much at any of the inner rows, unless those are faint."""
    height = np.abs(samples.values)
    if (largest := height[1:-1][is_sparse].max(initial=0)) > _FAINT * height.max():
        warn_of_harm(
            samples,
            "its phase changes too much between rows that have up to "
            f"{largest / height.max():.2g} of its peak, so {harm}",
        )


def lie_beyond(table: Samples, k: np.ndarray) -> np.ndarray:
    """Return which of the wavenumbers k lie beyond the ends of a table."""
    known = np.asarray(table.positions[0])
    return np.asarray((k < known[0]) | (k > known[-1]))


def narrow_tables(profiles: Iterable[object], grid: Grid) -> list[Samples]:
    """Return those of some profiles that are tables over k, and end within the grid's."""
    tables = (one for one in profiles if isinstance(one, Samples) and one.positions[0] is not None)
    return [table for table in dict.fromkeys(tables) if lie_beyond(table, grid.k).any()]


def extent(table: Samples, optics: Optics | None = None) -> str:
    """Return the wavenumbers that a table covers in words, or with `optics` the wavelengths."""
    ends = np.asarray(table.positions[0])[[0, -1]]
    if optics and ends[1] < optics.omega0:
        return "{:.5g} to {:.5g} nm".format(*optics.wavelength_at(ends))
    return "k = {:.4g} to {:.4g}".format(*ends)


def warn_if_table_is_narrow(
    table: Samples, grid: Grid, u: np.ndarray, optics: Optics | None = None
) -> None:
    """Warn if the field u reaches beyond a table over k. Raise InputError if all of it does."""
    spectrum, is_beyond = grid.spectrum(u), lie_beyond(table, grid.k)
    if spectrum[~is_beyond].max(initial=0) < _APART * spectrum.max():
        raise InputError(
            f"dispersion_relation: {table.source}: the table covers {extent(table, optics)}, "
            "which the field's spectrum does not meet; check the key `optics`, which a table "
            "against a wavelength or a frequency needs"
        )
    if (outside := spectrum[is_beyond].max(initial=0)) > _NEGLIGIBLE * spectrum.max():
        (warn_of_harm if outside > _APART * spectrum.max() else warn)(
            table,
            f"the table covers {extent(table, optics)} and is extrapolated beyond, where the "
            f"field's spectrum still reaches {outside / spectrum.max():.2g} of its peak",
        )


def _matches(x: np.ndarray, target: np.ndarray, grid: Grid) -> bool:
    """Return whether the positions x are those of `target`, but for their rounding."""
    tolerance = min(_POSITION_TOLERANCE * grid.L, 0.05 * grid.dx)
    return x.size == target.size and np.abs(x - target).max() <= tolerance


def on_grid(samples: Samples, grid: Grid) -> np.ndarray:
    """Return the samples' values at the grid's points, resampled one axis at a time if need be."""
    values = samples.values
    if values.ndim != len(grid.shape):
        raise InputError(f"an array of shape {values.shape} does not fit a grid of {grid.shape}")
    for own, axis in zip(samples.stated, grid.axes, strict=False):
        if own and len(own) == axis.N and not _matches(np.array(own), axis.x, axis):
            warn_of_harm(
                samples,
                f"its coordinate from {own[0]:g} to {own[-1]:g} is not the grid's, and was "
                "ignored; to have it resampled, give the array as a file",
            )
    for x, axis in zip(samples.positions, grid.axes, strict=True):
        values = np.moveaxis(_on_axis(samples, x, values, axis), 0, -1)
    return values


def _on_axis(samples: Samples, x: np.ndarray | None, values: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the values on a one-dimensional grid, resampled from x along their first axis."""
    if x is None:
        if len(values) != grid.N:
            raise InputError(
                f"{len(values)} values do not fit N = {grid.N}; to have them resampled, "
                "give a file with their positions"
            )
        return values
    if _matches(x, grid.x, grid):
        return values
    if x.size < 8:
        raise InputError(f"{samples.source}: {x.size} samples are too few to resample")
    if x[0] >= grid.x[-1] or x[-1] <= grid.x[0]:
        raise InputError(f"{samples.source}: x = {x[0]:g} to {x[-1]:g} is outside the domain")
    warn(samples, f"resampled from {x.size} points to the grid of N = {grid.N}")
    if _matches(x[:-1], grid.x, grid):
        return values[:-1]
    if samples.phase is not None:
        is_long = np.abs(np.diff(samples.phase)) > np.pi / 2  # alone, it is a wrap or a zero
        harm = "the field may be wrong between them; give more rows"
        warn_of_sparse_phase(samples, is_long[1:] & is_long[:-1], harm)
    period, seam = one_period(x, values, grid)
    if seam <= SMOOTH_SEAM:
        from scipy.signal import resample

        return resample(period, grid.N)
    return _spline(samples, x, values, grid)


def one_period(x: np.ndarray, values: np.ndarray, grid: Grid) -> tuple[np.ndarray, float]:
    """Return one period of the samples, and how many times rougher it is at its seam than within.

    That is infinite unless they cover the domain evenly.
    """
    for count in (x.size, x.size - 1):
        if _matches(x, -grid.L / 2 + grid.L / count * np.arange(x.size), grid):
            roughness = np.abs(np.diff(np.roll(values[:count], 4, axis=0), 4, axis=0))
            return values[:count], float(
                roughness[:4].max() / (roughness[4:].max(initial=0) or 1e-300)
            )
    return values, np.inf


def _spline(samples: Samples, x: np.ndarray, values: np.ndarray, grid: Grid) -> np.ndarray:
    """Return a quintic spline on the grid. Beyond the data, each end levels off smoothly."""
    from scipy.interpolate import make_interp_spline

    spacing = (x[-1] - x[0]) / (x.size - 1)
    even = x[0] + spacing * np.arange(x.size)
    knots = even if _matches(x, even, grid) else x
    spline, cubic = (make_interp_spline(knots, values, degree) for degree in (5, 3))
    inside = np.clip(grid.x, x[0], x[-1])
    beyond = (grid.x - inside).reshape(-1, *[1] * (values.ndim - 1))
    value, slope = spline(inside), spline(inside, 1)
    # A decaying tail keeps its rate of decay and so tends to zero; any other end flattens.
    with np.errstate(all="ignore"):
        rate = np.nan_to_num(slope / value, posinf=0, neginf=0)
        decays = (rate * beyond).real < 0
        tail = value * np.exp(np.where(decays, rate * beyond, 0))
    length = 10 * spacing
    result = np.where(decays, tail, value + slope * length * np.tanh(beyond / length))

    if (doubt := np.abs(value - cubic(inside)).max()) > _UNSURE * np.abs(values).max():
        warn_of_harm(
            samples,
            f"between its rows the profile is uncertain by {doubt:.2g}, where a spline swings; "
            "give more rows, evenly spaced, or a formula if it has a jump",
        )
    cut_off = np.abs(values[np.abs(x) > grid.L / 2 + spacing]).max(initial=0)
    made_up = np.abs(value[np.abs(beyond).ravel() > spacing]).max(initial=0)
    if max(cut_off, made_up) > _NEGLIGIBLE * np.abs(values).max():
        warn_of_harm(
            samples,
            f"the data, on x = {x[0]:g} to {x[-1]:g}, does not fit the domain ±{grid.L / 2:g}: "
            f"it was {'cut off' if cut_off > made_up else 'extended'} where it is still "
            f"{max(cut_off, made_up):.2g}; check L, and that x is centred on 0",
        )
    return result
