"""Unstable modes of the Crank-Nicolson scheme on a standing pulse (paper, sections 3 to 5).

The error is (-1)^(m+n) psi, and the envelope psi = p + iq obeys

    p_t = -L₋ q,   q_t = L₊ p,   L± = kappa d²/dx² + W±,
    kappa = dx² / (4 C beta),   W± = -omega - 1/(C beta) + potential + G + (1 ± 1) I dG/dI.

A mode can grow only by drawing on wavenumbers for which L± is negative, and those are low. So a
small Galerkin problem in sines and cosines holds every unstable eigenvalue, and no guess is needed.
The fastest are then refined by inverse iteration on the Numerov discretisation of appendix B.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.linalg import splu

from nisweep import limits
from nisweep.errors import InputError
from nisweep.memo import remembered
from nisweep.problem.background import Background
from nisweep.problem.differences import second_difference
from nisweep.theory.spectrum import Mode, eigenvalues, first_quadrant, is_even
from nisweep.theory.steady import require_steady

_NEUTRAL = 1e-9  # growth below this fraction of the nonlinear rate is round-off


@dataclass(frozen=True)
class EnvelopeProblem:
    """The operators L±, signed so that kappa < 0, on the cell centres x of the Numerov grid."""

    kappa: float
    x: np.ndarray
    L: float
    W_minus: np.ndarray
    W_plus: np.ndarray
    wrap: int  # psi is periodic (1), antiperiodic (-1), or zero at walls (0)
    parities: tuple[int, ...]  # (1, -1) where even and odd modes decouple, else (0,)
    k_cut: float


@remembered
def _wells(background: Background) -> list[tuple[np.ndarray, BSpline]]:
    """Return the parts of W₋ and W₊ that depend on x, on the grid and as splines."""
    equation, intensity = background.equation, require_steady(background).U ** 2
    lower = equation.potential + equation.G(intensity)
    both = lower, lower + 2 * equation.coupling(intensity)
    return [(well, make_interp_spline(background.grid.x, well, k=5)) for well in both]


def _bandwidth(background: Background, values: np.ndarray) -> float:
    """Return the wavenumber beyond which the values' spectrum stays below 1e-4 of its peak."""
    grid = background.grid
    spectrum = np.abs(fft.dct(values - values.mean()))
    significant = np.flatnonzero(spectrum > 1e-4 * spectrum.max() + 1e-12 * np.abs(values).sum())
    return float(np.pi / grid.L * significant.max(initial=0))


def envelope_problem(background: Background, C: float, dX: float | None) -> EnvelopeProblem:
    """Return the eigenvalue problem of the error's envelope on a stationary state."""
    grid, beta = background.grid, background.equation.beta
    steady = require_steady(background)
    sign = -np.sign(beta)
    kappa = -(grid.dx**2) / (4 * C * abs(beta))
    delta = -steady.omega - 1 / (C * beta)

    wells = [sign * (delta + well) for well, _ in _wells(background)]
    # L± is negative only below this wavenumber.
    k_negative = np.sqrt(max(0, -np.min(wells)) / -kappa)
    # Modes up to sqrt(2) k_negative can resonate with the lowest one; the rest is for their tails.
    k_cut = 1.5 * k_negative + 1.5 * max(_bandwidth(background, w) for w in wells) + 40 / grid.L
    if k_cut * grid.L / np.pi > limits.ENVELOPE_BASIS:
        raise InputError(
            f"N, C: the envelope solve would need more than {limits.ENVELOPE_BASIS} modes; "
            "use `task: perturb`"
        )
    step = dX * grid.dx / 2 if dX else min(0.1 / max(k_negative, 1e-300), 0.3 / k_cut)
    cells = 2 * int(np.ceil(max(grid.L / step, k_cut * grid.L / np.pi + 2) / 2))
    x = (np.arange(cells) + 0.5 - cells / 2) * grid.L / cells

    even = all(is_even(well) for well, _ in _wells(background))
    # The grid stops one point short of L/2. An even profile has it at -L/2.
    at = -np.abs(x) if even else np.minimum(x, grid.x[-1])
    W_minus, W_plus = (sign * (delta + spline(at)) for _, spline in _wells(background))
    # The carrier (-1)^m changes sign round an odd period, and across either kind of wall.
    wrap = (-1) ** grid.N if grid.boundary == "periodic" else 0
    return EnvelopeProblem(
        kappa, x, grid.L, W_minus, W_plus, wrap, (1, -1) if even else (0,), k_cut
    )


def _galerkin(problem: EnvelopeProblem, W: np.ndarray, parity: int) -> np.ndarray:
    """Return kappa d²/dx² + W in the basis of cos(n pi x/L) and sin(n pi x/L) that fit the ends."""
    top = int(problem.k_cut * problem.L / np.pi)
    cosines = np.arange(0 if problem.wrap == 1 else 1, top + 1, 2)[: None if parity >= 0 else 0]
    sines = np.arange(1 if problem.wrap == -1 else 2, top + 1, 2)[: None if parity <= 0 else 0]
    orders = np.arange(-2 * top, 2 * top + 1)
    moments = 2 * fft.ifft(W, 2 * W.size)[orders % (2 * W.size)]
    moments *= np.exp(1j * np.pi * orders * problem.x[0] / problem.L)

    def pairs(rows: np.ndarray, columns: np.ndarray, sign: int) -> np.ndarray:
        total, difference = np.add.outer(rows, columns), np.subtract.outer(rows, columns)
        return moments[2 * top + difference] + sign * moments[2 * top + total]

    mixed = pairs(sines, cosines, 1).imag
    matrix = np.block(
        [[pairs(cosines, cosines, 1).real, mixed.T], [mixed, pairs(sines, sines, -1).real]]
    )
    n = np.concatenate([cosines, sines])
    scale = np.where(n == 0, np.sqrt(0.5), 1)
    return matrix * np.outer(scale, scale) - np.diag(problem.kappa * (np.pi * n / problem.L) ** 2)


def coarse_eigenvalues(problem: EnvelopeProblem, parity: int) -> np.ndarray:
    """Return the roots of lambda² p = -L₋ L₊ p in a small basis, the fastest growing first."""
    L_minus, L_plus = (_galerkin(problem, W, parity) for W in (problem.W_minus, problem.W_plus))
    squares = eigenvalues(-L_minus @ L_plus)
    return first_quadrant(np.sqrt(squares))


def numerov_pencil(
    problem: EnvelopeProblem, parity: int = 0
) -> tuple[sparse.csc_array, sparse.csc_array]:
    """Return G and H of G (p, q) = lambda H (p, q); with a parity, on the half x > 0."""
    half = slice(problem.x.size // 2 if parity else 0, None)
    size = problem.x[half].size
    if parity:
        D = second_difference(size, left=parity, right=parity * problem.wrap or -1)
    elif problem.wrap:
        D = second_difference(size, wrap=problem.wrap)
    else:
        D = second_difference(size, left=-1, right=-1)
    B = sparse.eye_array(size) + D / 12
    dispersion = problem.kappa * (problem.x.size / problem.L) ** 2 * D
    L_minus, L_plus = (
        dispersion + B @ sparse.diags_array(W[half]) for W in (problem.W_minus, problem.W_plus)
    )
    return (
        sparse.block_array([[None, -L_minus], [L_plus, None]], format="csc"),
        sparse.block_diag([B, B], format="csc"),
    )


def _refine(problem: EnvelopeProblem, parity: int, guess: complex, x: np.ndarray) -> Mode:
    """Return the mode nearest to a guess, at the points x, by shifted inverse iteration."""
    G, H = numerov_pencil(problem, parity)
    shift = guess if guess.imag else guess.real
    vector = np.random.default_rng(0).standard_normal(G.shape[0])
    eigenvalue = shift
    for _ in range(4):
        solve = splu(sparse.csc_array(G - shift * H)).solve
        for _ in range(8):
            image = solve(H @ vector)
            previous = eigenvalue
            eigenvalue = shift + np.vdot(image, vector) / np.vdot(image, image)
            vector = image / np.linalg.norm(image)
            if converged := abs(eigenvalue - previous) < 1e-9 * abs(eigenvalue):
                break
        if converged:
            break
        # Slow progress means a close neighbour, perhaps off the real axis.
        shift = eigenvalue + 1j * abs(eigenvalue - previous)
    parts = np.split(vector, 2)
    if parity:
        parts = [np.concatenate([parity * part[::-1], part]) for part in parts]
    p, q = (np.interp(x, problem.x, part) for part in parts)
    return Mode(complex(abs(eigenvalue.real), abs(eigenvalue.imag)), p, q)


def envelope_modes(
    background: Background, C: float, count: int = 1, dX: float | None = None
) -> tuple[list[Mode], np.ndarray]:
    """Return the `count` fastest modes, and every coarse eigenvalue in order of modulus."""
    problem = envelope_problem(background, C, dX)
    coarse = {parity: coarse_eigenvalues(problem, parity) for parity in problem.parities}
    floor = _NEUTRAL * background.nonlinear_rate
    candidates = sorted(
        ((value, parity) for parity, values in coarse.items() for value in values[:count]),
        key=lambda candidate: -candidate[0].real,
    )
    modes = [
        _refine(problem, parity, complex(value), background.grid.x)
        for value, parity in candidates[:count]
        if value.real > floor
    ]
    modes = sorted(modes, key=lambda mode: -mode.eigenvalue.real)
    everything = np.concatenate(list(coarse.values()))
    return (
        [mode for mode in modes if mode.eigenvalue.real > floor],
        everything[np.argsort(np.abs(everything), kind="stable")],
    )
