"""The ground state of a mixture: nodeless fields U_c exp(i omega_c t), each with a given norm.

It is found by the conjugate gradients of conjugate_gradients.py, for all components at once and on
the product of their spheres. A mixture that separates breaks a symmetry which the iteration would
keep. So it starts twice, with the components alike and with them pushed apart along x, and the
state of lower energy is taken.
"""

from collections.abc import Mapping

import numpy as np

from nisweep.errors import InputError
from nisweep.problem.conjugate_gradients import (
    LONGEST_STEP,
    Line,
    Linearisation,
    Stopping,
    minimise,
)
from nisweep.problem.stationary import StationarySolver, require_resolved, require_stationary_form
from nisweep.problem.system import System

_INCREMENT = 1e-5  # relative, for finite differences of the local terms
_STOPPING = Stopping(tolerance=1e-13, round_off=1e-10, patience=50, accepted=1e-7)
_SAME_ENERGY = 1e-10  # relative


class _Mixture:
    """The stationary equations of the components that have `norms`. All others are empty.

    These `members` are the first axis of every U.
    """

    def __init__(self, system: System, norms: Mapping[int, float]) -> None:
        self.system, self.grid, self.members = system, system.space.grid, list(norms)
        self.solvers = [StationarySolver(self.grid, system.equations[n]) for n in norms]
        self.norms = self.numbers(list(norms.values()))
        self.signs = self.numbers([solver.sign for solver in self.solvers])
        self.potentials = np.array([s.sign * s.equation.potential for s in self.solvers])

    def numbers(self, values: list[float]) -> np.ndarray:
        """Return one number for each member, in a shape that broadcasts with their fields."""
        return np.reshape(values, (-1, *[1] * len(self.grid.shape)))

    def dot(self, U: np.ndarray, V: np.ndarray) -> np.ndarray:
        """Return the inner product of each member's two fields."""
        return np.asarray((U * V).sum(self.grid.dims, keepdims=True))

    def normalised(self, U: np.ndarray) -> np.ndarray:
        return np.asarray(U * np.sqrt(self.norms / self.grid.cell / self.dot(U, U)))

    def all_fields(self, U: np.ndarray) -> np.ndarray:
        """Return the fields of all components, given those of the members."""
        fields = np.zeros((len(self.system.names), *self.grid.shape))
        fields[self.members] = U
        return fields

    def local(self, U: np.ndarray) -> np.ndarray:
        """Return the local terms of each equation, with the sign that makes dispersion positive."""
        own = [solver.well(field) * field for solver, field in zip(self.solvers, U, strict=True)]
        return np.asarray(
            own + self.signs * self.system.force(self.all_fields(U))[self.members].real
        )

    def dispersed(self, U: np.ndarray) -> np.ndarray:
        """Return each member's dispersion T applied to its field."""
        return np.array(
            [s.apply(s.symbol, field) for s, field in zip(self.solvers, U, strict=True)]
        )

    def levels(self, U: np.ndarray) -> np.ndarray:
        """Return each component's Rayleigh quotient: its omega, with the sign of `local`."""
        return np.asarray(self.dot(U, self.local(U) - self.dispersed(U)) / self.dot(U, U))

    def stiffness(self, U: np.ndarray) -> np.ndarray:
        """Return each component's mean of I dG/dI, as all intensities rise together."""
        change = self.local(U * (1 + _INCREMENT)) / (1 + _INCREMENT) - self.local(U)
        return np.asarray(self.dot(U, change) / self.dot(U, U) / (2 * _INCREMENT))

    def _linearised(self, U: np.ndarray) -> Linearisation:
        """Return the equations near U, each at its component's Rayleigh quotient."""
        local, dispersed, squares = self.local(U), self.dispersed(U), self.dot(U, U)
        levels = self.dot(U, local - dispersed) / squares
        residual = dispersed - local + levels * U
        barriers = levels - np.divide(local, U, out=self.potentials.copy(), where=U != 0)
        rates = self.dot(U, dispersed) / squares + np.abs(self.stiffness(U))
        gradient = np.empty_like(residual)
        for n, (solver, rate) in enumerate(zip(self.solvers, rates.flat, strict=True)):
            shift = rate + solver.spectral_gap - solver.symbol.min()
            gradient[n] = solver.preconditioned(residual[n], shift, barriers[n])

        def line(direction: np.ndarray) -> Line:
            p = direction - U * self.dot(U, direction) / squares
            scale = np.sqrt(squares / self.dot(p, p)).min()  # the step that doubles a component
            h = _INCREMENT * scale
            response = (self.local(U + h * p) - self.local(U - h * p)) / (2 * h)
            curvature = np.vdot(p, self.dispersed(p) + levels * p - response)
            return Line(p, curvature, LONGEST_STEP * scale)

        error = np.sqrt(self.dot(gradient, gradient) / squares).max()
        return Linearisation(residual, gradient, error, line)

    def descend(self, start: np.ndarray) -> np.ndarray | None:
        """Return the stationary state that the iteration reaches from `start`, if any."""
        U, has_converged = minimise(start, self.normalised, self._linearised, _STOPPING)
        return U if U is None or has_converged else self.normalised(U)

    def starts(self) -> list[np.ndarray]:
        """Return the first guesses: the components alike, and pushed apart."""
        bumps = self.normalised(np.array([s.bump(self.grid.L / 30) for s in self.solvers]))
        alike = np.where(self.stiffness(bumps / 100) > 0, bumps, self.solvers[0].flat)
        sides = self.numbers(list(np.linspace(1, -1, len(self.members))))
        tilt = np.sin(2 * np.pi * self.grid.positions[0] / self.grid.L)
        return [alike, alike * np.exp(sides * tilt)] if len(self.members) > 1 else [alike]

    def energy(self, U: np.ndarray) -> float:
        """Return the Hamiltonian, with the sign for which a ground state is its minimum."""
        return float(self.signs.flat[0] * self.system.energy(self.all_fields(U) + 0j, 0.0))


def mixture_state(
    system: System, norms: Mapping[int, float]
) -> dict[int, tuple[np.ndarray, float]]:
    """Return U and omega for each component that has a norm, by its index."""
    for n in norms:
        require_stationary_form(system.space.grid, system.equations[n])
    if not system.keeps_each_norm:
        raise InputError(
            "initial: a mixture's ground state needs interactions that are real and keep each "
            "component's norm; switch the others off before t = 0, as in `prepare: {coupling: 0}`"
        )
    mixture = _Mixture(system, norms)
    with np.errstate(all="ignore"):
        found = [U for U in map(mixture.descend, mixture.starts()) if U is not None]
        if not found:
            raise InputError(
                "norm: the solve found no ground state of the mixture with these norms"
            )
        first, last = mixture.energy(found[0]), mixture.energy(found[-1])
        best = found[-1] if last < first - _SAME_ENERGY * abs(first) else found[0]
        omegas = (mixture.signs * mixture.levels(best)).flat
    for U, norm in zip(best, norms.values(), strict=True):
        require_resolved(mixture.grid, U, norm)
    return {
        n: (U * np.sign(U.sum()), float(w)) for n, U, w in zip(norms, best, omegas, strict=True)
    }
