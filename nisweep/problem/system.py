"""Coupled equations: one for each component, and the formulas by which they act on one another.

A formula that names a field is taken out of its component's `Equation`, and becomes part of an
`Interaction`. So the terms, and all that is asked of a single equation, know nothing of components.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from nisweep.errors import blaming
from nisweep.inputs import formula
from nisweep.problem.equation import GAUSS_NODES, Equation, ray_quadrature
from nisweep.problem.space import Space

Intensity = Callable[[int], Any]  # of the component with this index
_INCREMENT = 1e-5  # for central differences
_SYMMETRY = 1e-6  # the relative error within which those differences count as equal


def intensity_of(u: Any) -> Any:
    """Return |u|², without a square root."""
    return u.real**2 + u.imag**2


class Interaction:
    """What the fields add to the left side of one component's equation: G u + term.

    Like a single field's, this G takes part in steepening and in the Raman response.
    `rest` has the component's keys without the formulas that were taken here.
    """

    def __init__(self, space: Space, names: Sequence[str], own: int) -> None:
        self.space, self.own, given = space, own, space.given
        self.fields = {"u": own} | {name: n for n, name in enumerate(names)}
        self.intensities = {"I": own} | {f"I_{name}": n for n, name in enumerate(names)}
        known = (self.fields.keys() | self.intensities.keys()) - dict(given.constants).keys()
        self.keys = {
            key: getattr(given, key)
            for key in ("nonlinearity", "potential", "drive")
            if formula.names(getattr(given, key))
            & (known - {"I"} if key == "nonlinearity" else known)
        }
        self.rest = given._replace(**dict.fromkeys(self.keys, "0"))
        if given.coupling != "0":
            self.keys["coupling"] = given.coupling
        is_plain = not (given.raman or given.steepening)
        self._in_G = self.keys.keys() & (
            {"nonlinearity", "potential"} if is_plain else {"nonlinearity"}
        )
        self._formulas = {key: space.formula(text) for key, text in self.keys.items()}
        self._used = {key: formula.names(text) & known for key, text in self.keys.items()}
        trial = [np.complex128(0.6 + 0.8j)] * len(names)
        for key in self.keys:
            with blaming(key):
                self._value(key, trial, lambda _: 1.0, 0.0)
        self.has_G, self.has_term = bool(self._in_G), len(self._in_G) < len(self.keys)
        self.uses_time = any(map(space.uses_time, self.keys.values()))
        self.changes_only_phase = not (
            self.has_term
            or any(used & self.fields.keys() for used in self._used.values())
            or np.iscomplexobj(self.G(trial, lambda _: 1.0, 0.0))
        )

    def _value(self, key: str, fields: Sequence[Any], intensity: Intensity, t: Any) -> Any:
        # The floor keeps log(I) and 1/sqrt(I) finite where a field is zero.
        values = {
            name: fields[self.fields[name]]
            if name in self.fields
            else intensity(self.intensities[name]) + 1e-300
            for name in sorted(self._used[key])
        }
        return self._formulas[key](t, **values)

    def G(self, fields: Sequence[Any], intensity: Intensity, t: Any) -> Any:
        """Return the factor that multiplies the component's own field."""
        return sum(self._value(key, fields, intensity, t) for key in sorted(self._in_G))

    def term(self, fields: Sequence[Any], t: Any) -> Any:
        """Return the rest of the interaction."""
        factors = {"potential": fields[self.own], "drive": -1j, "coupling": 1.0}
        intensity = cache(lambda n: intensity_of(fields[n]))
        keys = (key for key in self.keys if key not in self._in_G)
        return sum(factors[key] * self._value(key, fields, intensity, t) for key in keys)

    def force(self, u: np.ndarray, t: float) -> np.ndarray:
        """Return the whole interaction, without steepening or a Raman response."""
        G = self.G(list(u), lambda n: intensity_of(u[n]), t)
        return np.asarray(G * u[self.own] + self.term(list(u), t))

    def __str__(self) -> str:
        forms = {"drive": "- i ({})", "coupling": "+ ({})"}
        as_text = self.space.as_text
        return " ".join(forms.get(k, "+ ({}) u").format(as_text(v)) for k, v in self.keys.items())


@dataclass(frozen=True, eq=False)
class System:
    """The equations of all components. Its fields have the component as their first axis.

    It answers the questions that a scheme asks of an `Equation` as a whole. `space` is that of the
    top level's keys.
    """

    space: Space
    names: tuple[str, ...]
    equations: tuple[Equation, ...]
    interactions: tuple[Interaction, ...]

    @classmethod
    def of(cls, space: Space, keys: dict[str, Any]) -> Self:
        """Return the system whose components have these keys, by name."""
        equations, interactions = [], []
        for own, (name, given) in enumerate(keys.items()):
            with blaming(f"components: {name}"):
                interactions.append(Interaction(replace(space, given=given), list(keys), own))
                equations.append(Equation.of(replace(space, given=interactions[-1].rest)))
        return cls(space, tuple(keys), tuple(equations), tuple(interactions))

    @cached_property
    def uses_time(self) -> bool:
        return any(part.uses_time for part in self.equations) or any(
            part.uses_time for part in self.interactions
        )

    @property
    def has_source(self) -> bool:
        """Whether a field may grow where all of them are zero."""
        return any(part.has_source for part in self.equations) or any(
            part.has_term for part in self.interactions
        )

    @property
    def is_lossless(self) -> bool:
        return all(equation.is_lossless for equation in self.equations)

    @cached_property
    def changes_only_phase(self) -> bool:
        """Whether the local step changes only the phases, and damps each field at a known rate."""
        has_kernel = any(equation.on_modes("kernel") is not None for equation in self.equations)
        return (
            all(equation.changes_only_phase for equation in self.equations)
            and all(part.changes_only_phase for part in self.interactions)
            and not (has_kernel and any(np.ndim(equation.loss) for equation in self.equations))
        )

    @property
    def is_solved_locally(self) -> bool:
        """Whether the local step has no error at all."""
        is_exact = self.is_lossless or not any(part.has_G for part in self.interactions)
        return (
            self.changes_only_phase
            and is_exact
            and all(e.is_solved_locally for e in self.equations)
        )

    def angle(self, own: int, intensity: Intensity, tau: float, t: Any) -> Any:
        """Return the integral of a component's G over the time tau, while the intensities decay."""
        angle = self.equations[own].angle(intensity(own), tau, t)
        interaction = self.interactions[own]
        if not interaction.has_G:
            return angle
        if self.is_lossless:
            return angle + interaction.G((), intensity, t) * tau

        def after(time: float) -> Intensity:
            return lambda n: intensity(n) * np.exp(-2 * self.equations[n].loss * time)

        early, late = (interaction.G((), after(node * tau), t) for node in GAUSS_NODES)
        return angle + (early + late) * (tau / 2)

    def force(self, u: np.ndarray, t: float = 0.0) -> np.ndarray:
        """Return what the interactions add to the left sides of the equations."""
        with np.errstate(all="ignore"):
            return np.array([part.force(u, t) for part in self.interactions])

    def _trial_fields(self, count: int) -> np.ndarray:
        shape = (count, len(self.names), *self.space.grid.shape)
        draw = np.random.default_rng(0).random
        return np.asarray((0.5 + draw(shape)) * np.exp(2j * np.pi * draw(shape)))

    @cached_property
    def keeps_each_norm(self) -> bool:
        """Whether the interactions are real, and independent of the components' phases."""
        (u,) = self._trial_fields(1)
        force, expected = self.force(u), self.force(np.abs(u) + 0j).real * u / np.abs(u)
        return bool(np.linalg.norm(force - expected) <= _SYMMETRY * np.linalg.norm(force))

    @cached_property
    def key_without_energy(self) -> str | None:
        """The key of a term that no Hamiltonian gives, if there is one.

        The interactions are the gradient of an energy if their Jacobian is symmetric, which is
        tested between two random directions.
        """
        for equation in self.equations:
            if equation.key_without_energy:
                return equation.key_without_energy
        u, v, w = self._trial_fields(3)
        for t in (0.0, np.e) if self.uses_time else (0.0,):
            along_v, along_w = (
                self.force(u + _INCREMENT * d, t) - self.force(u - _INCREMENT * d, t)
                for d in (v, w)
            )
            one, other = (w.conj() * along_v).real.sum(0), (v.conj() * along_w).real.sum(0)
            if not np.linalg.norm(one - other) <= _SYMMETRY * np.linalg.norm(one):
                return [key for part in self.interactions for key in part.keys][-1]
        return None

    def energy(self, u: np.ndarray, t: float) -> float:
        """Return the Hamiltonian. The interactions add their work along the ray from 0 to u."""
        own = sum(
            equation.energy(field, t) for equation, field in zip(self.equations, u, strict=True)
        )
        work = sum(weight * np.vdot(u, self.force(s * u, t)).real for s, weight in ray_quadrature())
        return float(own - 2 * self.space.grid.cell * work)

    def __str__(self) -> str:
        parts = zip(self.names, self.equations, self.interactions, strict=True)
        return "; ".join(
            f"{name}: {str(equation).removesuffix('= 0').replace('+ (0) u ', '')}{more} = 0"
            for name, equation, more in parts
        ).replace("  ", " ")
