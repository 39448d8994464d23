"""The advice, as data and in plain words."""

import math
import textwrap
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Instability:
    """The numerical instability at one step. `damage_time` is when it reaches 1% of the pulse."""

    dt: float
    C: float
    growth_rate: float
    damage_time: float
    peak_position: float
    peak_wavenumber: float
    localised: bool

    def place(self) -> str:
        where = f"near |x| = {self.peak_position:.3g}" if self.localised else "across the domain"
        return f"{where}, at |k| = {self.peak_wavenumber:.3g}"


@dataclass(frozen=True)
class Advice:
    """What `nisweep.advise` found; docs/advice.md explains each field. None means "not known".

    Fields read as attributes or by name, and `str(advice)` puts them in plain words.
    """

    dt_safe: float | None
    C_safe: float | None
    dt_limit: float | None
    C_limit: float | None
    limit_found: bool
    margin: float
    max_growth: float
    t_end: float
    seeds: list[int]
    dt_bound: float | None
    C_bound: float | None
    dt_rule: float
    gain: float | None
    first_instability: Instability | None
    halving_error: float | None
    halving_error_modulus: float | None
    resolved: bool
    N: int
    N_suggested: int | None
    dt: float | None
    verdict: str | None
    instability: Instability | None
    resonant_wavenumbers: list[float]
    notes: list[str]
    scan: list[dict[str, float]] = field(repr=False)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` accepts; a verdict appears only if there is one."""
        return {k: _finite(v) for k, v in asdict(self).items() if k != "verdict" or v}

    def __str__(self) -> str:
        paragraphs = [*self._grid(), *self._given_step(), *self._step(), *self._detail()]
        return "\n\n".join(textwrap.fill(text, 88) for text in [*paragraphs, *self.notes])

    def _grid(self) -> list[str]:
        if self.resolved:
            return []
        remedy = (
            f"N = {self.N_suggested} would do."
            if self.N_suggested
            else "No N up to 64 times this one does: look for a jump or a kink in the field or "
            "the potential, also across the domain's ends."
        )
        return [
            f"The grid is under-resolved: at N = {self.N} the pulse's own spectrum reaches the "
            f"grid's shortest waves, and no time step cures that. {remedy} What follows holds "
            "only for the grid as it is."
        ]

    def _given_step(self) -> list[str]:
        if self.dt is None or not self.resolved:
            return []
        if (found := self.instability) is None:
            return [f"Your step dt = {self.dt:.4g} is stable up to t = {self.t_end:g}."]
        when = "within" if found.damage_time <= self.t_end else "after the end of"
        return [
            f"Your step dt = {self.dt:.4g} is unstable: error grows at the rate "
            f"{found.growth_rate:.3g}, {found.place()}. The damage will show at about "
            f"t = {found.damage_time:.4g}, {when} your run."
        ]

    def _step(self) -> list[str]:
        if self.dt_safe is None:
            return ["No safe step was found: error grows even at the smallest step tried."]
        growth = f"grows less than {self.max_growth:g}-fold by t = {self.t_end:g}"
        limit = f"dt = {self.dt_limit:.4g} (C = {self.C_limit:.4g})"
        scan = (
            f"Numerical error {growth} for steps up to {limit}."
            if self.limit_found
            else f"The scan found no limit: error {growth} even at {limit}, the largest step "
            "that follows the pulse at all. Let accuracy choose your step."
        )
        return [
            f"Use dt = {self.dt_safe:g} (C = {self.C_safe:.4g}). {scan} The advised step keeps a "
            f"margin of {self.margin:.0%} and was confirmed with {len(self.seeds)} new seeds. "
            f"It is {self.gain:.3g} times the usual rule dx²/(pi |beta|) = {self.dt_rule:.3g}."
        ]

    def _detail(self) -> list[str]:
        if self.dt_bound is None:
            text = ["No theoretical bound applies to this field."]
        elif math.isinf(self.dt_bound):
            text = ["Theory allows no numerical instability while the field stays stationary."]
        else:
            text = [
                f"Theory allows no growth below dt = {self.dt_bound:.4g} (C = {self.C_bound:.4g})."
            ]
        if first := self.first_instability:
            text[0] += f" The first instability, at dt = {first.dt:.4g}, lives {first.place()}."
        if waves := self.resonant_wavenumbers:
            listed = ", ".join(f"{k:.4g}" for k in waves[:6])
            more = f" and {len(waves) - 6} more" if len(waves) > 6 else ""
            step = self.dt or self.dt_safe
            text.append(f"At dt = {step:.4g} the grid holds the resonances k = {listed}{more}.")
        if self.halving_error is not None:
            text.append(
                "Stable does not mean accurate: halving the advised step changes the final field "
                f"by {100 * self.halving_error:.3g}% in u and "
                f"{100 * (self.halving_error_modulus or 0):.3g}% in |u|."
            )
        return text


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
