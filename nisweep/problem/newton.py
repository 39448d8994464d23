"""Newton's method for the stationary state near a guess, and the tests that it is one."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from nisweep.errors import InputError
from nisweep.problem.grid import Grid
from nisweep.problem.stationary_equations import Iterate, Jacobian, StationaryEquations
from nisweep.wording import number

_ITERATIONS, _DAMPED_ITERATIONS = 30, 100
_LONGEST, _REACH = 0.3, 0.5  # of the state's height: a damped step, and all undamped ones
_UPDATES = 10  # the steps for which a factored Jacobian serves
_ROUND_OFF = 4e-16  # of the largest term
_FLAT = 1e-8  # of its height: a field that varies less is uniform
_NEGLIGIBLE = 1e-12  # a relative step
_VANISHED = 1e-4  # of the guess's height
_CLOSE, _ALIKE = 0.2, 0.5  # a relative distance from the guess; else its overlap with the state
_COLLAPSED = 0.02  # of the spectrum's peak, at its end
_BALANCED, _GRID_FORCE = 1e-7, 1e-3  # of the rate: the imbalance that a state may have


class NoState(InputError):
    """The problem is well posed, but no state was found. It may have one `in_doubt`.

    Where a branch has ended, `last` is its last state.
    """

    def __init__(self, message: str, in_doubt: bool = False) -> None:
        super().__init__(message)
        self.in_doubt = in_doubt
        self.last: np.ndarray | None = None


def height(U: np.ndarray) -> float:
    """Return the largest modulus."""
    return float(np.abs(U).max())


def _broyden(step: np.ndarray, earlier: list[np.ndarray]) -> np.ndarray:
    """Return a step of an old Jacobian, corrected by what the steps since then have shown."""

    def along(one: np.ndarray) -> float:
        return float(np.vdot(one, step).real / np.vdot(one, one).real)

    for one, following in pairwise(earlier):
        step = step + along(one) * following
    return step / (1 - along(earlier[-1])) if earlier else step


def corrected(
    equations: StationaryEquations,
    start: np.ndarray,
    reach: float = _REACH,
    tolerance: float = _NEGLIGIBLE,
    jacobian: Jacobian | None = None,
    updates: int = _UPDATES,
) -> np.ndarray | None:
    """Return the state to which Newton's method leads without going beyond a `reach`, or None.

    It ends with a step below the `tolerance`. Both are relative to the state's height. A factored
    Jacobian serves for so many `updates`, and one of a nearby state may be given.
    """
    U, steps, before, size = start, list[np.ndarray](), np.inf, reach
    for _ in range(_ITERATIONS):
        at = equations.at(U)
        if not np.isfinite(residual := height(at.residual)):
            return None
        if not (jacobian and jacobian.is_factored and len(steps) < updates):
            jacobian, steps = Jacobian(equations, at), []
        noise = _ROUND_OFF * jacobian.A.largest_term(np.abs(U).max(0))
        is_round_off = residual <= noise or before / 2 < residual <= 1e3 * noise
        if is_round_off and np.abs(at.excess).max(initial=0) < _NEGLIGIBLE:
            return U
        rtol = float(np.clip(tolerance / size, 1e-4, 1e-2))
        steps.append(_broyden(jacobian.solve(at.residual, at.excess, rtol), steps))
        U, before = U + steps[-1], residual
        if not height(U - start) <= reach * height(start):
            return None
        if (size := height(steps[-1]) / height(U)) < tolerance:
            return U
    return None


def _from_afar(equations: StationaryEquations, U: np.ndarray, relaxes: bool) -> np.ndarray | None:
    """Return the state that steps of bounded length lead to, or None.

    If it `relaxes`, these are steps in time, which lengthen as the residual falls.
    """
    relaxation, first = float(relaxes), height(U)
    for _ in range(_DAMPED_ITERATIONS):
        at = equations.at(U)
        if not (np.isfinite(at.residual).all() and height(U) >= _VANISHED * first):
            return None
        jacobian = Jacobian(equations, at, relaxation)
        step = jacobian.solve(at.residual, at.excess, 1e-2)
        if not np.isfinite(size := height(step) / (height(U) or height(step) or 1)):
            return None
        U = U + step * min(1, _LONGEST / (size or 1))
        if size < 1e-3 and relaxation < 1e-2:
            return corrected(equations, U)
        relaxation = min(1, relaxation * np.clip(size / (_LONGEST / 2), 0.3, 2))
    return None


def _scaled(equations: StationaryEquations, U: np.ndarray) -> np.ndarray:
    """Return the nearest multiple of U that has a given omega on average, or else U itself."""
    if not any(size and size.omega is not None for size in equations.sizes):
        return U

    def excess(factor: float) -> float:
        at = equations.at(factor * U)
        return float(at.shapes[: len(equations.sizes)].sum(0) @ at.residual / factor**2)

    known = [(factor, excess(factor)) for factor in 2.0 ** np.arange(-8, 8.1, 0.5)]
    roots = [a + (b - a) * f / (f - g) for (a, f), (b, g) in pairwise(known) if f * g < 0]
    return U * min(roots, key=lambda root: abs(np.log(root)), default=1.0)


def _candidates(equations: StationaryEquations, guess: np.ndarray) -> Iterator[np.ndarray | None]:
    """Yield what each method makes of a guess, the most cautious first."""
    yield corrected(equations, guess)
    if (scaled := _scaled(equations, guess)) is not guess:
        yield corrected(equations, scaled)
    yield _from_afar(equations, scaled, relaxes=True)
    yield _from_afar(equations, scaled, relaxes=False)
    yield corrected(equations, guess, updates=1)  # an old Jacobian misjudges a very soft mode


def _varying(grid: Grid, U: np.ndarray) -> np.ndarray:
    return np.asarray(U - U.mean(grid.dims, keepdims=True))


def is_near(grid: Grid, U: np.ndarray, guess: np.ndarray) -> bool:
    """Return whether a state is close to a guess, or varies over the box in much the same way."""
    if height(U - guess) <= _CLOSE * height(guess) or not guess.any():
        return True
    if height(_varying(grid, guess)) > _FLAT * height(guess):
        if height(_varying(grid, U)) < _FLAT * height(U):
            return False
        U, guess = _varying(grid, U), _varying(grid, guess)
    overlap = sum(abs(np.vdot(u, v)) for u, v in zip(U, guess, strict=True))
    return bool(overlap >= _ALIKE * np.linalg.norm(U) * np.linalg.norm(guess))


def spectral_tail(grid: Grid, U: np.ndarray) -> float:
    """Return the largest Fourier mode near the grid's last, over the largest but for the mean."""
    spectrum = np.abs(grid.transform(U)).max(0)
    spectrum.flat[0] *= 1e-6
    return float(spectrum[grid.filled(grid.k_scaled) > 0.9 * grid.k_max].max() / spectrum.max())


def accepted(equations: StationaryEquations, U: np.ndarray) -> Iterate:
    """Return the iterate of a solution, or raise NoState if it is none of the equation itself."""
    at, tail = equations.at(U), spectral_tail(equations.grid, U)
    if tail > _COLLAPSED:
        raise NoState(
            "the state shrinks to the grid's spacing; either it collapses, or it needs a larger N",
            in_doubt=True,
        )
    # With an energy, only the grid and the periodic images can push on a state.
    allowed = tail + (_GRID_FORCE if equations.symmetries.is_hamiltonian else _BALANCED)
    if at.imbalance > allowed * equations.linearised(at).rate:
        raise NoState(
            "the field near the guess is not stationary: it grows, decays, accelerates or turns, "
            f"at a rate of about {number(at.imbalance, 2)}"
        )
    return at


def state_near(equations: StationaryEquations, guess: np.ndarray) -> Iterate:
    """Return the state near a guess, or raise NoState."""
    errors = []
    for U in _candidates(equations, guess):
        if U is not None and height(U) > _VANISHED * height(guess):
            try:
                if is_near(equations.grid, U, guess):
                    return accepted(equations, U)
                errors.append(NoState("the only state that was found is not like the guess"))
            except NoState as error:
                errors.insert(0, error)
    raise errors[0] if errors else NoState("Newton's method found no state near the guess")
