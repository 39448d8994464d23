"""The local step of the cubic equation, u exp(i gamma tau |u|²), to round-off at any angle.

It is a rotation in the complex plane, and the largest angle in each vector chooses how it is done:

- Below `_TINY`, the sine is the angle, and the rotation is three shears (Paeth's method).
- Below `SMALL`, the shears take four-term polynomials, from Chebyshev economisation.
- Beyond, it is a product with Taylor series for the cosine and the sine. Above `MEDIUM`, the
  angle is first reduced.
"""

from math import factorial, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from nisweep.schemes.compiled.jit import Bound, inline, operation
from nisweep.schemes.compiled.lanes import Lanes, all_below, fma, fms, rint, splat
from nisweep.schemes.compiled.pairs import Pair, halves, load_pair, store_pair, times
from nisweep.schemes.compiled.state import State

# Bounds on the angle. Below the first, its cube is lost in round-off.
_TINY, SMALL, MEDIUM = 1e-5, 0.11, 0.8


def _taylor(highest: int) -> tuple[float, ...]:
    """Return the Taylor coefficients of the cosine (even) or sine (odd), from this power down."""
    return tuple((-1) ** (n // 2) / factorial(n) for n in range(highest, -1, -2))


def _economised(odd_series: tuple[float, ...]) -> tuple[float, ...]:
    """Return four terms that match a longer odd series up to `SMALL`, highest power first."""
    series = Polynomial([value for term in reversed(odd_series) for value in (0, term)])
    short = series.convert(domain=[-SMALL, SMALL], kind=Chebyshev).truncate(8)
    return tuple(map(float, short.convert(kind=Polynomial).coef[7::-2]))


COS, SIN = _taylor(16), _taylor(15)
_SHORT_SIN = _economised(SIN)
_SHORT_HALF_TAN = _economised((691 / 159667200, 31 / 725760, 17 / 40320, 1 / 240, 1 / 24, 1 / 2))


@inline
def _horner(coefficients: tuple[float, ...], z: Lanes) -> Lanes:
    """Return a polynomial's value at z. Its highest coefficient comes first."""
    total = splat(coefficients[0])
    for index in range(1, len(coefficients)):
        total = fma(total, z, coefficients[index])
    return total


@inline
def _cis(angle: Lanes) -> Pair:
    """Return exp(i angle)."""
    z = angle * angle
    large = not all_below(z, MEDIUM**2)
    if large:  # reduce modulo 2 pi, take a quarter of the angle, and square the result twice
        cycles = angle * (0.5 / pi)
        angle = (cycles - rint(cycles)) * (pi / 2)
        z = angle * angle
    result = _horner(COS, z), angle * _horner(SIN, z)
    if large:
        result = times(result, result)
        result = times(result, result)
    return result


@inline
def _sheared(u: Pair, half_tan: Lanes, sin: Lanes) -> Pair:
    """Return u rotated by three shears, which takes one multiplication fewer than a product."""
    x = fms(half_tan, u[1], u[0])
    y = fma(sin, x, u[1])
    return fms(half_tan, y, x), y


class _Cubic(NamedTuple):
    """The constants of the rotation. Its bounds and series are in |u|², and not in the angle."""

    gamma_tau: float
    tiny: float
    small: float
    half_tan: tuple[float, ...]
    sin: tuple[float, ...]


def _series(gamma_tau: float) -> _Cubic:
    size = max(abs(gamma_tau), 1e-300)
    scale = gamma_tau if 1e-30 < size < 1e30 else 0.0  # beyond, its powers would leave the range
    half_tan, sin = (
        tuple(term * scale**power for term, power in zip(series, (7, 5, 3, 1), strict=True))
        for series in (_SHORT_HALF_TAN, _SHORT_SIN)
    )
    return _Cubic(gamma_tau, _TINY / size, SMALL / size if scale else 0.0, half_tan, sin)


@inline
def _by_intensity(u: Pair, c: _Cubic) -> Pair:
    """Return u exp(i gamma tau |u|²)."""
    intensity = fma(u[0], u[0], u[1] * u[1])
    if all_below(intensity, c.tiny):
        half = intensity * (c.gamma_tau / 2)
        return _sheared(u, half, half + half)
    if all_below(intensity, c.small):
        z = intensity * intensity
        return _sheared(u, intensity * _horner(c.half_tan, z), intensity * _horner(c.sin, z))
    return times(u, _cis(intensity * c.gamma_tau))


@inline
def _by_factor(u: np.ndarray, factor: np.ndarray | None, row: int) -> Pair:
    """Return a row of u, times that of the factor if there is one."""
    if factor is None:  # decided when it is compiled
        return load_pair(u, row)
    return times(load_pair(u, row), load_pair(factor, row))


@operation
def _rotate(constants: Any, start: int, stop: int) -> None:
    """Take some rows through the local step, two at a time.

    In the layout of Crank-Nicolson, half of the lanes hold the middle of the grid. The two rows are
    regrouped by those halves, so that the tails of a central pulse get the cheapest rotation.
    """
    u, factor, rotation = constants[0]
    for row in range(start, stop, 2):
        centre, tails = halves(_by_factor(u, factor, row), _by_factor(u, factor, row + 1))
        first, second = halves(_by_intensity(centre, rotation), _by_intensity(tails, rotation))
        store_pair(u, row, first)
        store_pair(u, row + 1, second)


def cubic_step(state: State, gamma_tau: float, factor: np.ndarray | None) -> Bound:
    """Return the operation that multiplies by the factor, and adds the phase gamma_tau |u|²."""
    table = None
    if factor is not None:
        table = state.buffer()
        state.fill(table[:, 0], factor.real)
        state.fill(table[:, 1], factor.imag)
    return _rotate((state.rows, table, _series(float(gamma_tau))))
