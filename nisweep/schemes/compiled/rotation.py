"""Rotations of vectors: exact to round-off at any angle, and cheaper at small ones."""

from math import factorial, pi
from typing import NamedTuple

from numpy.polynomial import Chebyshev, Polynomial

from nisweep.schemes.compiled.jit import inline
from nisweep.schemes.compiled.lanes import Lanes, all_below, fma, fms, rint, splat
from nisweep.schemes.compiled.pairs import Pair, times

# Bounds on the angle. Below the first, its cube is lost in round-off.
_TINY, _SMALL, _MEDIUM = 1e-5, 0.11, 0.8


def _taylor(highest: int) -> tuple[float, ...]:
    return tuple((-1) ** (n // 2) / factorial(n) for n in range(highest, -1, -2))


def _economised(odd_series: tuple[float, ...]) -> tuple[float, ...]:
    """Four terms that match a longer series, highest power first, at every angle up to `_SMALL`."""
    series = Polynomial([value for term in reversed(odd_series) for value in (0, term)])
    short = series.convert(domain=[-_SMALL, _SMALL], kind=Chebyshev).truncate(8)
    return tuple(map(float, short.convert(kind=Polynomial).coef[7::-2]))


_COS, _SIN = _taylor(16), _taylor(15)
_SHORT_SIN = _economised(_SIN)
_SHORT_HALF_TAN = _economised((691 / 159667200, 31 / 725760, 17 / 40320, 1 / 240, 1 / 24, 1 / 2))


@inline
def _horner(coefficients: tuple[float, ...], z: Lanes) -> Lanes:
    total = splat(coefficients[0])
    for index in range(1, len(coefficients)):
        total = fma(total, z, coefficients[index])
    return total


@inline
def _cis(angle: Lanes) -> Pair:
    """exp(i angle)."""
    z = angle * angle
    large = not all_below(z, _MEDIUM**2)
    if large:  # drop whole turns, take a quarter of the rest, and square twice
        turns = angle * (0.5 / pi)
        angle = (turns - rint(turns)) * (pi / 2)
        z = angle * angle
    result = _horner(_COS, z), angle * _horner(_SIN, z)
    if large:
        result = times(result, result)
        result = times(result, result)
    return result


@inline
def _sheared(u: Pair, half_tan: Lanes, sin: Lanes) -> Pair:
    """A rotation as three shears, which is one multiplication fewer."""
    x = fms(half_tan, u[1], u[0])
    y = fma(sin, x, u[1])
    return fms(half_tan, y, x), y


class Cubic(NamedTuple):
    """The rotation by gamma tau |u|². Its bounds and series are in |u|², not the angle."""

    gamma_tau: float
    tiny: float
    small: float
    half_tan: tuple[float, ...]
    sin: tuple[float, ...]


def cubic(gamma_tau: float) -> Cubic:
    size = max(abs(gamma_tau), 1e-300)
    scale = gamma_tau if 1e-30 < size < 1e30 else 0.0  # beyond, its powers would leave the range
    half_tan, sin = (
        tuple(term * scale**power for term, power in zip(series, (7, 5, 3, 1), strict=True))
        for series in (_SHORT_HALF_TAN, _SHORT_SIN)
    )
    return Cubic(gamma_tau, _TINY / size, _SMALL / size if scale else 0.0, half_tan, sin)


@inline
def by_intensity(u: Pair, c: Cubic) -> Pair:
    """u exp(i gamma tau |u|²)."""
    intensity = fma(u[0], u[0], u[1] * u[1])
    if all_below(intensity, c.tiny):
        half = intensity * (c.gamma_tau / 2)
        return _sheared(u, half, half + half)
    if all_below(intensity, c.small):
        z = intensity * intensity
        return _sheared(u, intensity * _horner(c.half_tan, z), intensity * _horner(c.sin, z))
    return times(u, _cis(intensity * c.gamma_tau))


@inline
def by_angle(u: Pair, angle: Lanes) -> Pair:
    """u exp(i angle)."""
    z = angle * angle
    if all_below(z, _TINY**2):
        return _sheared(u, angle * 0.5, angle)
    if all_below(z, _SMALL**2):
        return _sheared(u, angle * _horner(_SHORT_HALF_TAN, z), angle * _horner(_SHORT_SIN, z))
    return times(u, _cis(angle))
