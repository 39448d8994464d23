"""The scheme itself, linearised exactly about its own stationary state.

In Strang form, to which Lie's is conjugate, that state U is real. With
theta = (G + potential - omega) dt, one step takes a perturbation through the shear
q += g p, g = I (dG/dI) dt, then through V = exp(i theta/2) exp(iP) exp(i theta/2), and through the
shear again. The step is reversible, so cosh(lambda dt) is an eigenvalue of the real N×N matrix
Re V - Im V g, with p as its eigenvector.
"""

import numpy as np
from scipy import linalg, sparse

from nisweep.errors import InputError
from nisweep.problem.grid import Grid
from nisweep.schemes.scheme import Scheme
from nisweep.theory.spectrum import Mode, eigenvalues, is_even
from nisweep.theory.steady import Steady, require_steady

_NEUTRAL = 3e-7  # lambda dt is a square root near ±1, so its round-off is this large


def _sector(grid: Grid, parity: int) -> tuple[sparse.csc_array, np.ndarray]:
    """Return an orthonormal basis of the even (1), odd (-1) or all (0) fields.

    The second result has a grid point at which each basis vector is not zero.
    """
    points = np.arange(grid.N)[grid.unknowns]
    identity = sparse.eye_array(grid.N, format="csc")
    if not parity:
        return identity[:, points], points
    images = -points % grid.N
    keep = (points < images) | ((points == images) & (parity > 0))
    points, images = points[keep], images[keep]
    weights = sparse.diags_array(np.where(points == images, 0.5, np.sqrt(0.5)))
    return sparse.csc_array((identity[:, points] + parity * identity[:, images]) @ weights), points


def _dispersion(scheme: Scheme, basis: sparse.csc_array, fraction: float) -> np.ndarray:
    """Return exp(i fraction P) as a dense matrix in the basis."""
    grid = scheme.background.grid
    multiplier = np.exp(1j * fraction * scheme.phase())
    return basis.T @ grid.multiply_modes(multiplier, basis.T.toarray()).T


def phase_and_shear(scheme: Scheme, state: Steady) -> tuple[np.ndarray, np.ndarray]:
    """Return the local phase factor exp(i theta/2) and the shear g of the linearised step."""
    equation, intensity = scheme.background.equation, state.U**2
    theta = (equation.G(intensity) + equation.potential - state.omega) * scheme.dt
    return np.exp(0.5j * theta), equation.coupling(intensity) * scheme.dt


def _parities(scheme: Scheme, state: Steady) -> tuple[int, ...]:
    """Return the symmetry sectors that decouple: (1, -1) for an even problem, and else (0,)."""
    background = scheme.background
    mirrored = background.grid.boundary != "neumann"  # its walls are not symmetric about x = 0
    profiles = state.U, background.equation.potential, phase_and_shear(scheme, state)[0]
    return (1, -1) if mirrored and all(map(is_even, profiles)) else (0,)


def scheme_state(scheme: Scheme) -> Steady:
    """Return the scheme's stationary state with the background's frequency, by Newton's method.

    Half a step from a real state ends on a real field: Im[exp(iP/2) exp(i theta/2) U] = 0.
    """
    background = scheme.background
    U, omega = start = require_steady(background)
    if background.nonlinear_rate == 0:
        return start  # the linearisation of a linear scheme does not involve U
    basis, points = _sector(background.grid, _parities(scheme, start)[0])
    half_step = _dispersion(scheme, basis, 0.5)
    # Without a potential, a translation is a null vector of the Jacobian, and is penalised.
    translation = np.zeros(len(points))
    if background.equation.is_uniform:
        translation = basis.T @ np.gradient(U) / np.linalg.norm(U)
    for _ in range(30):
        rotation, g = (values[points] for values in phase_and_shear(scheme, Steady(U, omega)))
        rotated = half_step * rotation
        jacobian = rotated.imag + rotated.real * g + np.outer(translation, translation)
        change = basis @ np.linalg.solve(jacobian, rotated.imag @ (basis.T @ U))
        U = U - change
        if np.linalg.norm(U - start.U) > 0.5 * np.linalg.norm(start.U):
            break
        if np.abs(change).max() < 1e-8 * np.abs(U).max():
            return Steady(U, omega)
    raise InputError(
        "C, dt: at this step the scheme has no stationary state near the initial field; "
        "use `task: perturb`"
    )


def _eigenvector(matrix: np.ndarray, value: complex) -> np.ndarray:
    """Return the eigenvector of a known eigenvalue, by inverse iteration."""
    shift = (value if value.imag else value.real) * (1 + 1e-13)
    factors = linalg.lu_factor(matrix - shift * np.eye(len(matrix)), check_finite=False)
    vector = np.random.default_rng(0).standard_normal(len(matrix))
    for _ in range(3):
        vector = linalg.lu_solve(factors, vector / np.linalg.norm(vector), check_finite=False)
    return vector / np.linalg.norm(vector)


def is_numerical(scheme: Scheme, mode: Mode) -> bool:
    """Return whether a mode has high wavenumbers. Low ones belong to the equation itself."""
    grid = scheme.background.grid
    power = grid.spectrum(mode.p) ** 2 + grid.spectrum(mode.q) ** 2
    return bool(power[grid.k_scaled >= scheme.k_numerical].sum() > 0.1 * power.sum())


def discrete_modes(scheme: Scheme, state: Steady, count: int = 1) -> list[Mode]:
    """Return the `count` fastest numerically unstable modes, with Im lambda modulo pi/dt."""
    background, dt = scheme.background, scheme.dt
    candidates = []
    for parity in _parities(scheme, state):
        basis, points = _sector(background.grid, parity)
        rotation, g = (values[points] for values in phase_and_shear(scheme, state))
        V = rotation[:, None] * _dispersion(scheme, basis, 1) * rotation
        T = V.real - V.imag * g
        for value in eigenvalues(T):
            exponent = np.arccosh(value)
            if value.imag >= 0 and exponent.real > _NEUTRAL:
                candidates.append((exponent, value, T, V.imag, g, basis))

    modes: list[Mode] = []
    for exponent, value, T, sine, g, basis in sorted(candidates, key=lambda c: -c[0].real):
        p = _eigenvector(T, value)
        # q follows from the step's second row, in which Re V = T + Im V g.
        cosine = T + sine * g
        q = (sine @ p + cosine @ (g * p) + g * (value * p)) / np.sinh(exponent)
        reduced = exponent - 1j * np.pi * np.rint(exponent.imag / np.pi)
        eigenvalue = complex(reduced.real, abs(reduced.imag)) / dt
        mode = Mode(eigenvalue, basis @ p, basis @ q)
        if is_numerical(scheme, mode):
            modes.append(mode)
        if len(modes) == count:
            break
    return modes
