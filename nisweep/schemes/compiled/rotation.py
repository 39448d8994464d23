"""The nonlinear step on vectors: exact to round-off at any angle, and cheaper at small ones."""

from collections.abc import Callable
from math import factorial, pi
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from nisweep.schemes.compiled.jit import inline
from nisweep.schemes.compiled.lanes import WIDTH, Lanes, all_below, fma, fms, rint, splat
from nisweep.schemes.compiled.pairs import Pair, load_pair, times
from nisweep.schemes.scheme import Scheme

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


class Kick(NamedTuple):
    """A nonlinear step of some duration tau. Its bounds and series are in |u|², not the angle."""

    gamma_tau: float
    tiny: float
    small: float
    half_tan: tuple[float, ...]
    sin: tuple[float, ...]
    potential: np.ndarray  # exp(i potential tau) in rows; no rows stand for 1


def _kick(gamma_tau: float, potential: np.ndarray) -> Kick:
    size = max(abs(gamma_tau), 1e-300)
    scale = gamma_tau if 1e-30 < size < 1e30 else 0.0  # beyond, its powers would leave the range
    half_tan, sin = (
        tuple(term * scale**power for term, power in zip(series, (7, 5, 3, 1), strict=True))
        for series in (_SHORT_HALF_TAN, _SHORT_SIN)
    )
    return Kick(gamma_tau, _TINY / size, _SMALL / size if scale else 0.0, half_tan, sin, potential)


def kicks(scheme: Scheme, in_lanes: Callable[[np.ndarray], np.ndarray]) -> tuple[Kick, Kick, Kick]:
    """The nonlinear steps before, between and after consecutive dispersive steps.

    Strang's two halves merge between steps, because neither changes |u|.
    """
    background = scheme.background

    def kick(tau: float) -> Kick:
        potential = np.empty((0, 2, WIDTH))
        if tau and background.potential.any():
            potential = in_lanes(np.exp(1j * tau * background.potential))
        return _kick(float(background.gamma * tau), potential)

    whole = kick(scheme.dt)
    if scheme.splitting == "lie":
        return whole, whole, kick(0.0)
    half = kick(scheme.dt / 2)
    return half, whole, half


@inline
def by_potential(u: Pair, kick: Kick, row: int) -> Pair:
    """u exp(i potential tau)."""
    return times(u, load_pair(kick.potential, row)) if kick.potential.size else u


@inline
def by_intensity(u: Pair, kick: Kick) -> Pair:
    """u exp(i gamma tau |u|²)."""
    intensity = fma(u[0], u[0], u[1] * u[1])
    if all_below(intensity, kick.tiny):
        half = intensity * (kick.gamma_tau / 2)
        return _sheared(u, half, half + half)
    if all_below(intensity, kick.small):
        z = intensity * intensity
        return _sheared(u, intensity * _horner(kick.half_tan, z), intensity * _horner(kick.sin, z))
    return times(u, _cis(intensity * kick.gamma_tau))
