"""An initial field that is given by its Fourier transform: a formula in k, or a table."""

import numpy as np

from nisweep.errors import InputError
from nisweep.inputs.samples import Samples
from nisweep.problem.grid import Grid
from nisweep.problem.optics import Optics
from nisweep.problem.resample import extent, warn_of_harm, warn_of_sparse_phase
from nisweep.problem.space import Space

_NEGLIGIBLE = 1e-3  # of the peak amplitude, or -60 dB; measured spectra seldom reach lower
ONE_TURN = 2.01 * np.pi  # the most that a wrapped phase spans, where pi was rounded up


def _unwrapped(table: Samples, phase: np.ndarray) -> np.ndarray:
    """Return a table's phase without its wraps, and warn where its rows may be too far apart.

    A step that passes π from one row to the next seems to change its sign.
    """
    if not np.ptp(phase) < ONE_TURN:
        return phase
    phase, harm = np.unwrap(phase), "it may be unwrapped wrongly; give it unwrapped, or more rows"
    warn_of_sparse_phase(table, np.abs(np.diff(phase, 2)) > np.pi, harm)
    return phase


def _interpolated(table: Samples, k: np.ndarray) -> np.ndarray:
    """Return a table's spectrum at the wavenumbers k, and zero beyond its ends.

    Where it has a phase, that and the modulus are interpolated apart: a delay or a chirp bends the
    phase smoothly, but makes the real and the imaginary part oscillate from row to row.
    """
    from scipy.interpolate import CubicSpline

    known, values = table.positions[0], table.values
    assert known is not None
    if table.phase is None:
        inside = CubicSpline(known, values)(k)
    else:
        rows = _unwrapped(table, table.phase)
        jumps = np.abs(np.diff(rows, 4)) > 2 * np.pi  # a change of sign gives 3π
        if jumps.any():
            harm = "a spline misplaces its jumps; give a signed field, or real and imaginary parts"
            warn_of_sparse_phase(table, np.pad(jumps, 1), harm)
        phase = CubicSpline(known, rows)(k)
        signed = table.without_phase()
        height = CubicSpline(known, np.abs(values) if signed is None else signed)(k)
        inside = (height.clip(0) if signed is None else height) * np.exp(1j * phase)
    return np.where((known[0] <= k) & (k <= known[-1]), inside, 0)


def _from_table(table: Samples, grid: Grid, optics: Optics | None) -> np.ndarray:
    known, height = table.positions[0], np.abs(table.values)
    if grid.shape[1:] or known is None:
        raise InputError("a table is for one dimension, and has a column k")
    spectrum = _interpolated(table, k := grid.sorted_wavenumbers[0])
    if not np.abs(spectrum).max() > _NEGLIGIBLE * height.max():
        raise InputError(
            f"{table.source}: the table covers {extent(table, optics)}, and the grid, which ends "
            f"at k = ±{grid.k_max:.4g}, does not meet its spectrum; check N and L, and the key "
            "`optics`, which a table against a wavelength or a frequency needs"
        )
    lost = height[(known < k[0]) | (known > k[-1])].max(initial=0) / height.max()
    if lost > _NEGLIGIBLE:
        hint = "the carrier" if optics else "that k is measured from the carrier"
        warn_of_harm(
            table,
            f"the grid ends at k = ±{grid.k_max:g}, beyond which the spectrum still reaches "
            f"{lost:.2g} of its peak; check N, and {hint}",
        )
    elif (edge := height[[0, -1]].max() / height.max()) > _NEGLIGIBLE:
        warn_of_harm(
            table, f"the spectrum is zero beyond the table, which ends at {edge:.2g} of its peak"
        )
    return spectrum


def field_of_spectrum(space: Space, given: str | Samples) -> np.ndarray:
    """Return the field on the grid whose `Grid.fourier_integral` is the given spectrum."""
    grid = space.grid
    if isinstance(given, Samples):
        return grid.inverse_fourier_integral(_from_table(given, grid, space.given.optics))
    if space.uses_time(given):
        raise InputError("the spectrum at t = 0 cannot depend on t")
    spectrum = space.relation(given, grid.sorted_wavenumbers)(grid.sorted_wavenumbers, 0.0)
    return grid.inverse_fourier_integral(np.broadcast_to(spectrum, grid.shape))
