"""Tables over k: how an optical table becomes one, and how a dispersion relation goes on beyond it.

A fibre's D(k) is -(β(ω) - β(ω₀) - β'(ω₀)(ω - ω₀)) - iα/2, at ω = ω₀ - k: the frame moves with the
carrier's group velocity.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from nisweep.errors import InputError, blaming
from nisweep.fingerprint import digest
from nisweep.inputs import units
from nisweep.inputs.optical_columns import (
    AMPLITUDE,
    AXIS,
    BETA,
    BETA2,
    INDEX,
    LOSS,
    PHASE,
    POWER,
    D,
)
from nisweep.inputs.optical_file import Sheet
from nisweep.inputs.samples import Samples, from_arrays, with_phase
from nisweep.problem.grid import Grid
from nisweep.problem.optics import Optics
from nisweep.problem.resample import warn
from nisweep.wording import listed, number

_ROWS = 1024  # with so many, a cubic spline of D(k) adds no error to that of the data
_DRAWS = 32  # of noise, to find what the scatter of an index does to its second derivative
_UNUSABLE = 0.1  # an uncertainty of beta2, relative to its usual size in the table


def interpolant(table: Samples, grid: Grid) -> Callable[[tuple[Any, ...], Any], Any]:
    """Return a dispersion relation as a function of the wavenumbers and t.

    Beyond each end its real part keeps its second derivative, and its imaginary part its value, so
    that a loss cannot turn into a gain.
    """
    from scipy.interpolate import CubicSpline

    known, values = table.positions[0], table.values
    if len(grid.shape) > 1 or known is None:
        raise InputError("a table is for one dimension, and has the columns k and D")
    spline = CubicSpline(known, values if values.imag.any() else values.real)

    def relation(k: tuple[Any, ...], _: Any) -> Any:
        end = np.clip(k[0], known[0], known[-1])
        beyond = k[0] - end
        return spline(end) + beyond * (spline(end, 1) + beyond / 2 * spline(end, 2)).real

    return relation


def _rounding(values: np.ndarray) -> float:
    """Return the r.m.s. error of numbers that were rounded to the last decimal that they show."""
    for decimals in range(16):
        if (np.round(values, decimals) == values).all():
            return 10.0**-decimals / 12**0.5
    return 0.0


def _smoothed(x: np.ndarray, y: np.ndarray, rounding: float) -> tuple[Any, float]:
    """Return the spline that best tells y from its scatter, and the error of its y'' at x = 0.

    Through every row of a rounded index, a spline would have a second derivative of pure noise. So
    this one is fitted by least squares, with as many knots as Schwarz's criterion allows. The
    error is that of the scatter and that of the spline's form, which other splines show.
    """
    from scipy.interpolate import make_interp_spline, make_lsq_spline

    rows, degree = len(x), min(5, len(x) - 1)
    y = y - np.polyval(np.polyfit(x, y, 1), x)

    def fitted(pieces: int, values: np.ndarray, degree: int = degree) -> Any:
        if not pieces:
            return make_interp_spline(x, values, degree)
        knots = np.quantile(x, np.linspace(0, 1, pieces + 1))
        return make_lsq_spline(x, values, np.pad(knots, degree, "edge"), degree)

    def scatter(pieces: int) -> float:
        squares = np.sum((fitted(pieces, y)(x) - y) ** 2) / (rows - pieces - degree)
        return max(float(np.sqrt(squares)), rounding, 1e-300)

    def score(pieces: int) -> float:
        return float(2 * rows * np.log(scatter(pieces)) + pieces * np.log(rows))

    most = min(rows - degree - 3, rows // 2)
    counts = np.unique(np.rint(np.geomspace(1, most, 24)).astype(int)).tolist() if most > 0 else []
    pieces = min(counts, key=score, default=0)
    noise = np.random.default_rng(0).standard_normal((rows, _DRAWS))
    noise *= scatter(pieces) if pieces else rounding
    spline = fitted(pieces, y)
    if pieces:
        others = [fitted(pieces, y, degree + more) for more in (1, 2)]
    else:  # without a row the error is several times larger, so half of the change will do
        rests = (np.delete([x, y], row, 1) for row in range(1, rows - 1))
        others = [make_interp_spline(*rest, min(degree, rows - 2)) for rest in rests]
    change = max(abs(other(0.0, 2) - spline(0.0, 2)) for other in others) / (1 if pieces else 2)
    return spline, float(np.sqrt(np.mean(fitted(pieces, noise)(0.0, 2) ** 2) + change**2))


def _beta2(sheet: Sheet, optics: Optics, offset: np.ndarray) -> tuple[Any, float]:
    """Return beta2 as a spline in the frequency's `offset`, and its uncertainty at the carrier."""
    from scipy.interpolate import make_interp_spline

    omega = sheet.frequencies(optics.carrier)
    (role,) = sheet.columns.keys() & {D, BETA2, BETA, INDEX}
    if role in (D, BETA2):
        values = sheet.in_si(role) * (-2 * np.pi * units.LIGHT / omega**2 if role == D else 1)
        values *= optics.metres / optics.seconds**2
        return make_interp_spline(offset, values, min(3, len(offset) - 1)), 0.0
    if len(offset) < 4:
        raise InputError(f"beta2 needs at least 4 rows of {sheet.columns[role].heading}")
    factor = optics.metres * (omega / units.LIGHT if role == INDEX else sheet.unit(role).size)
    values = sheet.columns[role].values
    beta, doubt = _smoothed(offset, factor * values, np.mean(factor) * _rounding(values))
    if 2 * doubt > _UNUSABLE * np.median(np.abs(beta(offset, 2))):
        raise InputError(
            f"{sheet.columns[role].heading} has too few digits or rows, or scatters too much, for "
            f"its second derivative: β₂ would be {number(float(beta(0.0, 2)))} ± "
            f"{number(2 * doubt, 1)} {optics.time}²/{optics.length}; give more digits or rows, "
            "a wider range, or D"
        )
    return beta.derivative(2), 2 * doubt


def _sign_changes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return where the line through some points crosses zero."""
    at = np.flatnonzero((y[:-1] < 0) != (y[1:] < 0))
    return np.asarray(x[at] - y[at] * (x[at + 1] - x[at]) / (y[at + 1] - y[at]))


def _fibre_in_words(beta2: Any, doubt: float, offset: np.ndarray, optics: Optics) -> str:
    value, time, length = float(beta2(0.0)), optics.time, optics.length
    error = f" ± {number(doubt, 1)}" if doubt > 2e-3 * abs(value) else ""
    zeros = sorted(_sign_changes(offset, beta2(offset)), key=abs)[:3]
    where = listed([f"{number(nm, 4)} nm" for nm in sorted(optics.wavelength_at(-np.array(zeros)))])
    return (
        f"at {number(optics.wavelength, 6)} nm, β₂ = {number(value)}{error} {time}²/{length} and "
        f"β₃ = {number(float(beta2(0.0, 1)), 2)} {time}³/{length}, and the dispersion is zero "
        + (f"at {where}" if zeros else "nowhere in the table")
    )


def _span(offset: np.ndarray, optics: Optics) -> str:
    longest, shortest = optics.wavelength_at(-offset[[0, -1]])
    return f"{number(shortest, 4)} to {number(longest, 4)} nm"


def _dispersion(sheet: Sheet, optics: Optics, offset: np.ndarray) -> tuple[Samples, str]:
    from scipy.interpolate import PchipInterpolator

    if not offset[0] - 1e-9 * optics.omega0 <= 0 <= offset[-1] + 1e-9 * optics.omega0:
        raise InputError(
            f"{sheet}, it runs from {_span(offset, optics)}, which leaves out the carrier at "
            f"{number(optics.wavelength, 6)} nm; check `optics`, and the units"
        )
    beta2, doubt = _beta2(sheet, optics, offset)
    parts = -(-_ROWS // (len(offset) - 1))
    fine = np.interp(np.arange((len(offset) - 1) * parts + 1) / parts, range(len(offset)), offset)
    beta = beta2.antiderivative(2)
    rate = beta(fine) - beta(0.0) - beta(0.0, 1) * fine + 0j
    words = _fibre_in_words(beta2, doubt, fine, optics)
    if LOSS in sheet.columns:  # its interpolant stays between the rows, and so positive
        loss = PchipInterpolator(offset, sheet.in_si(LOSS) * optics.metres)
        rate += 0.5j * np.log(10) / 10 * loss(fine)
        words += f"; the loss is {number(float(loss(0.0)))} dB/{optics.length}"
    return from_arrays(-rate, -fine), words


def _energy_step(sheet: Sheet) -> units.Dimension | None:
    """Return along what a spectrum is a density of energy, if it is one. That fixes the norm."""
    unit = sheet.unit(POWER) if POWER in sheet.columns else None
    if not (unit and unit.symbols and unit.symbols[0].endswith("J")):
        return None
    step = tuple(np.subtract(units.ENERGY, unit.dimension))
    return next((known for known in units.SI_LAWS if known == step), None)


def _density(sheet: Sheet, optics: Optics) -> tuple[np.ndarray, bool]:
    """Return |u_hat|² at each row, and whether the table has it as a density in wavelength."""
    role = POWER if POWER in sheet.columns else AMPLITUDE
    values, unit = sheet.columns[role].values, sheet.unit(role)
    with np.errstate(over="ignore"):
        linear = 10 ** (values / 10) if unit.is_decibel else values
        power = linear.clip(0) if role == POWER else linear**2
    step = _energy_step(sheet)
    per = step or (unit.per if unit.per != units.NONE else sheet.unit(AXIS).dimension)
    if is_per_wavelength := per == units.LENGTH:
        power = power * (optics.carrier / sheet.frequencies(optics.carrier)) ** 2
    if step:
        factor, exponent = units.SI_LAWS[step]
        width = 1 / factor if exponent > 0 else factor / optics.carrier**2  # of 1 rad/s
        power = power * unit.size * width / optics.seconds**2
    if not 0 < power.max() < np.inf:
        raise InputError(f"column {sheet.columns[role].heading!r} is beyond the range of numbers")
    return power, is_per_wavelength


def _spectrum(sheet: Sheet, optics: Optics, offset: np.ndarray) -> tuple[Samples, str]:
    power, is_per_wavelength = _density(sheet, optics)
    phase = sheet.in_si(PHASE) if PHASE in sheet.columns else np.zeros(len(offset))
    sign = np.sign(sheet.columns[AMPLITUDE].values) if AMPLITUDE in sheet.columns else 1
    table = from_arrays(sign * np.sqrt(power) * np.exp(1j * phase), -offset)
    weights = power * np.gradient(offset)
    centre = optics.wavelength_at(-np.average(offset, weights=weights))
    halves = _sign_changes(np.pad(offset, 1, "edge"), np.pad(power, 1) - power.max() / 2)
    width = np.ptp(optics.wavelength_at(-halves))
    words = (
        f"as a density in {'wavelength' if is_per_wavelength else 'frequency'}, it has its centre "
        f"at {number(centre, 5)} nm and a FWHM of {number(width)} nm"
    )
    if _energy_step(sheet):
        words += f", and an energy of {number(weights.sum())} W {optics.time}"
    words += "" if PHASE in sheet.columns else "; its phase is taken as flat"
    return with_phase(table, from_arrays(phase, -offset)), words


@lru_cache(maxsize=64)
def _converted(sheet: Sheet, optics: Optics) -> tuple[Samples, str]:
    offset = (sheet.frequencies(optics.carrier) - optics.carrier) * optics.seconds
    table, words = (_spectrum if sheet.is_spectrum else _dispersion)(sheet, optics, offset)
    # The last digits of a fit depend on the machine, and a stored point's key must not.
    return replace(table, digest=digest(sheet.digest, optics.source)), words


def over_k(sheet: Sheet, optics: Optics, has_norm: bool) -> Samples:
    """Return an optical table as one over k, in the problem's units, and say how it was read."""
    with blaming(sheet.source):
        table, words = _converted(sheet, optics)
    warn(table := replace(table, source=sheet.source), f"{sheet}: {words}")
    if sheet.is_spectrum and not (has_norm or _energy_step(sheet)):
        warn(table, "its height does not tell the pulse's energy; give that as `norm`")
    return table
