"""Nodeless stationary states u = U(x) exp(i omega t) in a potential (paper, section 5).

U solves `-beta U'' + (gamma U² + potential) U = omega U`.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh, splu

from nisweep.errors import InputError
from nisweep.problem.differences import second_difference
from nisweep.problem.grid import Grid

_ITERATIONS = 5000
_CLOSURES = {"periodic": {"wrap": 1}, "dirichlet": {}, "neumann": {"left": 1, "right": 1}}


def second_derivative(grid: Grid) -> sparse.csc_array:
    """Eighth-order d²/dx² on the grid's unknowns, so that U is the equation's, not a scheme's."""
    D = second_difference(grid.x[grid.unknowns].size, **_CLOSURES[grid.boundary])
    D2 = D @ D
    return (D - D2 / 12 + D2 @ D / 90 - D2 @ D2 / 560) / grid.dx**2


def stationary_state(
    grid: Grid, potential: np.ndarray, beta: float, gamma: float, omega: float
) -> np.ndarray:
    if gamma == 0:
        raise InputError("gamma: with gamma = 0, omega does not fix a stationary state's amplitude")
    # Changing the sign of the whole equation reduces beta > 0 to beta < 0.
    sign = -np.sign(beta)
    x, well, g, w = (
        grid.x[grid.unknowns],
        sign * potential[grid.unknowns],
        sign * gamma,
        sign * omega,
    )
    linear = sparse.csc_array(abs(beta) * second_derivative(grid) + sparse.diags_array(well))
    start = np.ones(x.size)
    (ground,) = eigsh(linear, 1, sigma=well.max() + abs(beta) / grid.L**2, v0=start)[0]
    if (w - ground) * np.sign(g) <= 1e-10 * max(1, abs(w)):
        side = "above" if gamma > 0 else "below"
        raise InputError(
            f"omega: no stationary state exists at omega = {omega:g}; for this potential and "
            f"gamma, omega must be {side} {sign * round(ground, 9) + 0:.6g}"
        )
    operator = sparse.csc_array(w * sparse.eye_array(x.size) - linear)
    # Round-off in the second derivative grows as 1/dx².
    tolerance = 1e-13 * max(1, abs(beta) / grid.dx**2 / (100 * abs(w - ground)))
    if g > 0:
        deepest = np.flatnonzero(well >= well.max() - 1e-3 * np.ptp(well))
        centre = x[deepest[np.argmin(np.abs(x[deepest]))]]
        guess = np.exp(-np.hypot(1, (x - centre) * np.sqrt((w - ground) / abs(beta))))
        U = _petviashvili(operator, g, guess, tolerance)
    else:
        U = _newton(operator, g, start * np.sqrt((w - well.max()) / g), tolerance)
    if U is None or not U.max() > 0:
        raise InputError(f"omega: the solve at omega = {omega:g} found no state other than zero")
    state = np.zeros(grid.N)
    state[grid.unknowns] = U
    return state


def _petviashvili(
    operator: sparse.csc_array, g: float, U: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """Focusing case: a fixed-point iteration, rescaled so that it cannot collapse to zero."""
    solve = splu(operator).solve
    for _ in range(_ITERATIONS):
        cubic = g * U**3
        U, previous = (U @ (operator @ U) / (U @ cubic)) ** 1.5 * solve(cubic), U
        if np.abs(U - previous).max() < tolerance * U.max():
            return U
    return None


def _newton(
    operator: sparse.csc_array, g: float, U: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """Defocusing case: the problem is convex, so Newton descends to U from any upper bound."""
    for _ in range(200):
        jacobian = sparse.csc_array(operator - sparse.diags_array(3 * g * U**2))
        correction = splu(jacobian).solve(operator @ U - g * U**3)
        U = U - correction
        if np.abs(correction).max() < 100 * tolerance * U.max():
            return U
    return None
