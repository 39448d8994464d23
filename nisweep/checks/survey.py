"""Reduces a run's snapshots, one at a time, to what the detectors and the figure need."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nisweep import limits
from nisweep.checks.snapshots import Snapshots
from nisweep.errors import InputError
from nisweep.measure.bins import Bins
from nisweep.measure.repeated_end import ends_of, repeats_first_point
from nisweep.measure.resonance import along_k
from nisweep.problem.grid import AXES, Grid
from nisweep.wording import listed

_BINS, _CELLS, _PIXELS = 128, 256, 512
_UNEVEN = 0.05  # of a cell: positions that were printed with few digits are still even
_SAMPLES = 5  # snapshots, from which the kind of data is told
_OVERFLOW = 1e150
_SEAM = 5  # times any step between neighbours


def _pooled(values: np.ndarray, count: int, ufunc: np.ufunc) -> np.ndarray:
    """Reduce values to at most `count` groups, by their maximum or, with np.add, their mean."""
    starts = np.unique(np.arange(count) * values.size // count)
    pooled = ufunc.reduceat(values, starts)
    return np.asarray(pooled / np.diff(starts, append=values.size) if ufunc is np.add else pooled)


def _real_row(name: str, values: Any) -> np.ndarray:
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        raise InputError(f"{name}: must be real and finite")
    return np.asarray(values, float)


def _precision(u: np.ndarray) -> float:
    """Estimate the rounding of these numbers, as stored or printed, relative to the largest."""
    parts = np.abs(np.concatenate([u.real.ravel(), u.imag.ravel()])).astype(float)
    parts = np.sort(parts[parts > 1e-6 * parts.max()])[-500:]
    units = 10 ** np.floor(np.log10(parts))
    for digits in range(2, 13 if np.unique(parts).size > 8 else 0):
        scaled = parts / units * 10 ** (digits - 1)
        if np.abs(scaled - np.rint(scaled)).max() < 1e-3:
            return 10.0 ** (1 - digits)
    return (
        1e-7 if np.unique(parts).size > 8 and (parts.astype(np.float32) == parts).all() else 1e-15
    )


def _has_seam(u: np.ndarray, dims: tuple[int, ...]) -> bool:
    """Return whether the field jumps across the ends, which gives its FFT a false tail."""
    lines = (np.moveaxis(u, dim, 0) for dim in dims)
    return any(np.abs(v[0] - v[-1]).max() > _SEAM * np.abs(np.diff(v, axis=0)).max() for v in lines)


def _extent(data: Snapshots, report: Callable[[str], None]) -> tuple[int, int, int | None]:
    """Return the range of snapshots that can be judged, and the first that is not finite, if any.

    The range starts at the first that is not zero everywhere. It ends before one that is not
    finite, or that is zero again, as in room that the solver never filled.
    """
    peaks = []
    for start, block in data.blocks():
        report(f"searching snapshot {start + 1} of {data.count} for NaN")
        with np.errstate(over="ignore"):
            peaks.append(np.abs(block).reshape(len(block), -1).max(axis=1).astype(float))
        if not (peaks[-1] < _OVERFLOW).all():
            break
    peak = np.concatenate(peaks)
    broken = np.flatnonzero(~(peak < _OVERFLOW))
    peak = peak[: broken[0]] if broken.size else peak
    if not peak.any():
        raise InputError(
            f"snapshot {broken[0]} holds NaN or overflows, and there is no field before it"
            if broken.size
            else "the snapshots are zero everywhere"
        )
    first = int(np.argmax(peak > 0))
    stop = first + int(np.argmin(np.append(peak[first:], 0) > 0))
    return first, stop, int(broken[0]) if broken.size else None


class Survey:
    """The spectra, norms and densities of one run's snapshots, with its grid and times.

    Rows run over the snapshots that are judged, at the times `t`; `first` is the first row with a
    field. `t_last` is the last time in the file, and `blown_up` that of the first snapshot which
    holds NaN or overflows. `origin` is the grid's centre. `report` is called before each read.
    """

    def __init__(
        self,
        data: Snapshots,
        boundary: str | None,
        given: Mapping[str, float],
        report: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.data, self.has_walls = data, boundary not in (None, "periodic")
        spacing = given.get("t_end", data.count - 1) / (data.count - 1)
        times = np.arange(data.count) * spacing if data.t is None else _real_row("t", data.t)
        first, stop, broken = _extent(data, report)
        self.indices = np.unique(np.linspace(0, stop - 1, limits.SNAPSHOTS_READ).astype(int))
        self.first = int(np.searchsorted(self.indices, first))
        self.t, self.t_last = times[self.indices], float(times[-1])
        if (np.diff(self.t) <= 0).any() or (stop < data.count and self.t_last <= self.t[-1]):
            raise InputError("t: the times must increase strictly")
        self.blown_up = None if broken is None else float(times[broken])
        self.is_thinned = self.indices.size < stop
        self.is_unfinished = stop < data.count and broken is None
        self._place(boundary or "periodic", given)
        self._classify()
        self._scan(report)

    def _sampled_rows(self) -> np.ndarray:
        """Return a few rows with a field, evenly spread from the first to the last."""
        return np.unique(np.linspace(self.first, self.t.size - 1, _SAMPLES).astype(int))

    def _repeated_ends(self, boundary: str) -> list[int]:
        """Return the axes whose last point repeats the first."""
        if boundary == "neumann":
            return []
        rows = self._sampled_rows()
        # An initial field is often a formula's values, which need not be periodic.
        rows = rows[1:] if rows.size > 1 else rows
        dims = range(len(self.data.shape))
        ends: dict[int, list[np.ndarray]] = {dim: [] for dim in dims}
        for row in rows:
            u = self.data.read(int(self.indices[row]))
            for dim in dims:
                ends[dim].append(ends_of(u, dim - len(dims)))
        return [dim for dim in dims if repeats_first_point(ends[dim], self.data.shape[dim])]

    def _place(self, boundary: str, given: Mapping[str, float]) -> None:
        """Set the grid, with its positions in rising order and without a repeated last point."""
        self.repeated = self._repeated_ends(boundary)
        shape, lengths, self.origin, self._slices = [], [], [], []
        for dim, (x, stored) in enumerate(zip(self.data.axes, self.data.shape, strict=True)):
            names, N = AXES[dim], stored - (dim in self.repeated)
            length = given.get(names.L, given.get("L", N))
            x = _real_row(names.x, (np.arange(stored) - N / 2) * length / N if x is None else x)
            dx = (x[-1] - x[0]) / (stored - 1)
            if not np.abs(x - x[0] - dx * np.arange(stored)).max() < _UNEVEN * abs(dx):
                raise InputError(f"{names.x}: the positions must be evenly spaced")
            self._slices.append(slice(N) if dx > 0 else slice(None, -N - 1, -1))
            shape.append(N)
            lengths.append(float(N * abs(dx)))
            self.origin.append(x.min() + N * abs(dx) / 2)
        self.grid = Grid(tuple(shape), tuple(lengths), boundary)

    @property
    def notes(self) -> list[str]:
        """Say how the data was read."""
        notes = [self.data.time_note]
        if self.repeated:
            axes = listed([self.data.labels[1 + dim] for dim in self.repeated])
            notes.append(f"The last point along {axes} repeats the first, and was left out.")
        return notes

    def field(self, row: int) -> np.ndarray:
        """Read one row's field. Several components lie along its first axis."""
        return np.asarray(self.data.read(int(self.indices[row]))[(..., *self._slices)], complex)

    def modulus(self, u: np.ndarray) -> np.ndarray:
        """Return the modulus of a field or a spectrum at each point, over all its components."""
        return np.abs(u) if u.ndim == len(self.grid.shape) else np.linalg.norm(u, axis=0)

    def _classify(self) -> None:
        """Decide whether the data is complex, real, or a modulus, and how it was rounded.

        Values that are never negative are |u|² or |u|, whichever conserves the norm better. Spectra
        are taken on `spectral_grid`, which mirrors a field that jumps across its ends.
        """
        self.is_real = self.is_positive = True
        sums, self.spectral_grid = [], self.grid
        for row in self._sampled_rows():
            u = self.field(row)
            self.is_real &= not u.imag.any()
            self.is_positive &= self.is_real and bool(u.real.min() >= 0)
            self.precision = max(_precision(u), self.data.step / np.abs(u).max())
            sums.append([np.abs(u).sum(), np.vdot(u, u).real])
            if (
                row == self.first
                and self.grid.boundary == "periodic"
                and _has_seam(u, self.grid.dims)
            ):
                self.spectral_grid = replace(self.grid, boundary="neumann")
        of_sums, of_squares = np.ptp(sums, axis=0) / np.max(sums, axis=0)
        self.is_intensity = self.is_positive and of_sums <= of_squares

    def _row(self, row: int, u: np.ndarray) -> tuple[Any, ...]:
        """Return what `_scan` keeps of one snapshot, and update the highest spectrum so far."""
        grid, intensity = self.spectral_grid, np.abs(u) ** (1 if self.is_intensity else 2)
        spectrum = grid.spectrum(intensity if self.is_positive else u)  # |u| has kinks
        if self.data.components > 1:
            spectrum, intensity = self.modulus(spectrum), intensity.sum(axis=0)
        self.k, self.last_level = along_k(grid, spectrum)
        if row <= self.first:
            self.first_level = self.highest_level = self.last_level
        self.highest_level = np.maximum(self.highest_level, self.last_level)
        power, others = spectrum**2, (tuple(np.delete(grid.dims, dim)) for dim in grid.dims)
        return (
            self.bins.largest(spectrum),
            np.bincount(self._bin_of_mode, power.ravel()),
            _pooled(self.last_level, _PIXELS, np.maximum),
            _pooled(np.fft.fftshift(power.sum(grid.dims[1:])), _CELLS, np.add),
            intensity.sum(),
            *(_pooled(intensity.sum(rest), _CELLS, np.add) for rest in others),
        )

    def _scan(self, report: Callable[[str], None]) -> None:
        """Read each row, and keep its pooled spectra, its norm and its density along each axis.

        `spectra` and `powers` hold the largest modulus and the summed power in each bin of |k|.
        `power_by_kx` holds the power against the wavenumber along x.
        """
        self.bins, rows = Bins(self.spectral_grid, _BINS), []
        self._bin_of_mode = self.bins.of_mode.ravel()
        self.bin_sizes = np.bincount(self._bin_of_mode)
        for row in range(self.t.size):
            report(f"reading snapshot {row + 1} of {self.t.size}")
            rows.append(self._row(row, self.field(row)))
        self.spectra, self.powers, self.picture, self.power_by_kx, self.norms, *self.densities = (
            map(np.array, zip(*rows, strict=True))
        )
