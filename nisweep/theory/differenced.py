"""The `discrete` theory for any step in one dimension: its Jacobian, by central differences.

The step is linearised about the equation's state, since one that loses norm has none of its own.
"""

from collections.abc import Callable

import numpy as np

from nisweep.schemes.numpy_engine import NumpyStepper
from nisweep.schemes.scheme import Scheme
from nisweep.theory.discrete import is_numerical
from nisweep.theory.spectrum import Mode
from nisweep.theory.steady import Steady

_INCREMENT = 1e-5  # of the state's height, which balances round-off against curvature
_NEUTRAL = 1e-7  # growth in a step that the differences cannot tell from none


def growing(
    step: Callable[[np.ndarray], np.ndarray], state: np.ndarray
) -> list[tuple[complex, np.ndarray]]:
    """Return the logarithm of each multiplier that grows, with its vector, the fastest first.

    `step` maps a stack of real vectors to another.
    """
    h = _INCREMENT * np.abs(state).max()
    offsets = h * np.eye(state.size)
    values, vectors = np.linalg.eig((step(state + offsets) - step(state - offsets)).T / (2 * h))
    grows = np.flatnonzero((np.abs(values) > 1 + _NEUTRAL) & (values.imag >= 0))
    found = ((complex(np.log(values[n] + 0j)), vectors[:, n]) for n in grows)
    return sorted(found, key=lambda mode: -mode[0].real)


def differenced_modes(scheme: Scheme, state: Steady, count: int) -> list[Mode]:
    """Return the `count` fastest numerically unstable modes of any scheme about a state."""
    stepper, dt = NumpyStepper(scheme), scheme.dt

    def step(parts: np.ndarray) -> np.ndarray:
        stepper.restart(scheme.background.grid.zero_on_walls(parts.copy().view(complex)))
        return (stepper.advance(np.ones(1, int))[0] * np.exp(-1j * state.omega * dt)).view(float)

    modes = []
    for exponent, vector in growing(step, (state.U + 0j).view(float)):
        frequency = abs(exponent.imag - np.pi * np.rint(exponent.imag / np.pi))
        modes.append(Mode(complex(exponent.real, frequency) / dt, vector[::2], vector[1::2]))
    return [mode for mode in modes if is_numerical(scheme, mode)][:count]
