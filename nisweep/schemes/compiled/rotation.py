"""The nonlinear step on vectors, with a sine and cosine that are as accurate as their angle."""

from collections.abc import Callable
from math import factorial, pi
from typing import NamedTuple

import numpy as np

from nisweep.schemes.compiled.jit import inline
from nisweep.schemes.compiled.lanes import (
    WIDTH,
    Lanes,
    Pair,
    all_below,
    fma,
    load_pair,
    rint,
    splat,
    times,
)
from nisweep.schemes.scheme import Scheme


def _taylor(highest: int) -> tuple[float, ...]:
    return tuple((-1) ** (n // 2) / factorial(n) for n in range(highest, -1, -2))


# Each pair of series is exact to round-off below its bound. Most runs need only the short one.
_SMALL, _SHORT_COS, _SHORT_SIN = 0.12, _taylor(8), _taylor(9)
_MEDIUM, _LONG_COS, _LONG_SIN = 0.8, _taylor(16), _taylor(15)


@inline
def _horner(coefficients: tuple[float, ...], z: Lanes) -> Lanes:
    total = splat(coefficients[0])
    for index in range(1, len(coefficients)):
        total = fma(total, z, coefficients[index])
    return total


@inline
def cis(angle: Lanes) -> Pair:
    """exp(i angle)."""
    z = angle * angle
    if all_below(z, _SMALL**2):
        return _horner(_SHORT_COS, z), angle * _horner(_SHORT_SIN, z)
    large = not all_below(z, _MEDIUM**2)
    if large:  # drop whole turns, take a quarter of the rest, and square twice
        turns = angle * (0.5 / pi)
        angle = (turns - rint(turns)) * (pi / 2)
        z = angle * angle
    result = _horner(_LONG_COS, z), angle * _horner(_LONG_SIN, z)
    if large:
        result = times(result, result)
        result = times(result, result)
    return result


class Kick(NamedTuple):
    """A nonlinear step of some duration tau."""

    gamma_tau: float
    potential: np.ndarray  # exp(i potential tau) as (rows, 2, WIDTH); no rows stand for 1


def kicks(scheme: Scheme, in_lanes: Callable[[np.ndarray], np.ndarray]) -> tuple[Kick, Kick, Kick]:
    """The nonlinear steps before, between and after consecutive dispersive steps.

    Strang's two halves merge between steps, because neither changes |u|.
    """
    background = scheme.background

    def kick(tau: float) -> Kick:
        if tau and background.potential.any():
            return Kick(background.gamma * tau, in_lanes(np.exp(1j * tau * background.potential)))
        return Kick(background.gamma * tau, np.empty((0, 2, WIDTH)))

    whole = kick(scheme.dt)
    if scheme.splitting == "lie":
        return whole, whole, kick(0.0)
    half = kick(scheme.dt / 2)
    return half, whole, half


@inline
def rotate(u: Pair, kick: Kick, row: int) -> Pair:
    rotation = cis(fma(u[0], u[0], u[1] * u[1]) * kick.gamma_tau)
    if kick.potential.size:
        u = times(u, load_pair(kick.potential, row))
    return times(u, rotation)
