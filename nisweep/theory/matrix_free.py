"""The `discrete` theory in two dimensions, where the matrix T = Re V - Im V g is only applied.

T's stable eigenvalues fill [-1, 1], and an unstable one, cosh(lambda dt), lies barely outside. So
the solver works on the Chebyshev polynomial T_m(T), which is m steps of the linearised scheme and
has the eigenvalue cosh(m lambda dt). Low wavenumbers are removed between its applications, as
they belong to the equation. The state is the equation's, which differs from the scheme's by
O(dx²).
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from nisweep.schemes.compiled.assembly import filter_stepper
from nisweep.schemes.scheme import Scheme
from nisweep.theory.discrete import phase_and_shear
from nisweep.theory.spectrum import Mode
from nisweep.theory.steady import Steady

_STEPS, _TIMES = 6000, 300  # spent on looking for growth: at most so many steps and nonlinear times
_GROWN, _CLEAR = 30, 1e5  # the gains that count as growth, and that end the search early
Operator = Callable[[np.ndarray], np.ndarray]


def _chebyshev(
    operator: Operator, p: np.ndarray, degree: int, enough: float = np.inf
) -> tuple[np.ndarray, int]:
    """Return T_n(operator) p and n, which is `degree` unless the norm passes `enough` before."""
    before, now = p, operator(p)
    for n in range(1, degree):
        if enough < np.inf and np.linalg.norm(now) > enough:
            return now, n
        before, now = now, 2 * operator(now) - before
    return now, degree


def matrix_free_modes(scheme: Scheme, state: Steady, count: int) -> tuple[list[Mode], float]:
    """Return the fastest modes, and the slowest rate that would have been found."""
    grid, dt = scheme.background.grid, scheme.dt
    rotation, g = phase_and_shear(scheme, state)
    sheared, once = rotation * (1 + 1j * g), np.ones(1, np.intp)
    dispersion = filter_stepper(grid, np.exp(1j * scheme.phase(grid.unfolded)), rotation)
    short = grid.k_scaled >= min(
        max(scheme.k_numerical, scheme.background.k_physical), grid.k_max / 2
    )

    def V(rotated: np.ndarray) -> np.ndarray:
        dispersion.restart(rotated)
        return rotation * dispersion.advance(once)[0]

    def T(p: np.ndarray) -> np.ndarray:
        return V(sheared * p).real

    m = min(scheme.quiet_steps // 2, 100)

    def filtered_steps(p: np.ndarray) -> np.ndarray:
        return grid.multiply_modes(short, _chebyshev(T, p.reshape(grid.shape), m)[0]).real

    start = grid.multiply_modes(short, np.random.default_rng(0).standard_normal(grid.shape)).real
    steps = min(_STEPS, _TIMES / (scheme.background.nonlinear_rate * dt))
    grown, applications = _chebyshev(
        filtered_steps, start / np.linalg.norm(start), int(steps / m), _CLEAR
    )
    slowest = np.log(2 * _GROWN * np.sqrt(grid.size)) / (steps * dt)
    if np.linalg.norm(grown) < _GROWN:
        return [], slowest

    # A power of `filtered_steps` that gains about e², so that Arnoldi's method needs few vectors.
    power = max(1, round(2 * applications / np.log(np.linalg.norm(grown) * np.sqrt(grid.size))))
    operator = LinearOperator(
        (grid.size,) * 2,
        lambda p: _chebyshev(filtered_steps, p.reshape(grid.shape), power)[0],
        dtype=float,
    )
    try:
        values, vectors = eigs(
            operator, count, v0=grown.ravel(), ncv=2 * count + 8, tol=1e-3, maxiter=30
        )
    except ArpackNoConvergence as partial:
        values, vectors = partial.eigenvalues, partial.eigenvectors
    if not values.size:  # many modes share the rate, and the grown vector is as good as any
        values = np.array([np.linalg.norm(operator @ grown.ravel()) / np.linalg.norm(grown)])
        vectors = grown.reshape(-1, 1)

    def complex_linear(apply: Operator, p: np.ndarray) -> np.ndarray:
        return apply(p.real) + 1j * apply(p.imag)

    modes = []
    for value, vector in zip(values, vectors.T, strict=True):
        if (rate := np.arccosh(value + 0j).real / (power * m * dt)) > slowest / 20:
            p = vector.reshape(grid.shape) / np.linalg.norm(vector)
            image = complex_linear(T, p)
            angle = np.arccosh(np.vdot(p, image) + 0j).imag
            # q follows from the step's second row, as in the dense solve.
            q = complex_linear(lambda part: V(sheared * part).imag, p) + g * image
            frequency = abs(angle - np.pi * np.rint(angle / np.pi)) / dt
            modes.append(Mode(complex(rate, frequency), p, q / np.sinh(rate * dt + 1j * angle)))
    return sorted(modes, key=lambda mode: -mode.eigenvalue.real)[:count], slowest
