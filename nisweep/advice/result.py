"""The advice as data. docs/advice.md explains each field."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from nisweep.advice.text import after_verdict, verdict
from nisweep.convergence.finding import Finding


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


@dataclass(frozen=True)
class Advice:
    """What `nisweep.advise` found. None means "not known", or "does not apply".

    Fields read as attributes or by name, and `str(advice)` puts them in plain words.
    """

    # What was asked.
    dt: float | None
    N: int
    L: float
    t_end: float
    dispersion: str | None
    splitting: str | None
    defaults: list[str]
    tolerance: float
    compare: str
    noise: float
    max_growth: float
    margin: float
    seeds: list[int]
    Ny: int | None = None
    Ly: float | None = None
    Nz: int | None = None
    Lz: float | None = None
    equation: str | None = None
    domain: str = "auto"
    observed: list[str] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    # The user's own settings.
    faults: list[str] | None = None
    findings: list[Finding] = field(default_factory=list)
    obstacle: str | None = None
    error: float | None = None
    error_shares: dict[str, float] | None = None
    reference_error: float | None = None
    accurate_until: float | None = None
    predictable_until: float | None = None
    collapse_time: float | None = None
    verdict: str | None = None
    instability: Instability | None = None
    lines: list[dict[str, float]] = field(default_factory=list)
    resonant_wavenumbers: list[float] = field(default_factory=list)
    resolved: bool | None = None
    # What to use.
    recommended: dict[str, Any] | None = None
    fastest: dict[str, Any] | None = None
    estimated: dict[str, Any] | None = None
    cure: dict[str, Any] | None = None
    if_physical: dict[str, Any] | None = None
    next_step: str = ""
    reason: str | None = None
    N_suggested: int | None = None
    # The limit of stability alone.
    dt_safe: float | None = None
    C_safe: float | None = None
    dt_limit: float | None = None
    C_limit: float | None = None
    limit_found: bool | None = None
    dt_bound: float | None = None
    C_bound: float | None = None
    dt_rule: float | None = None
    gain: float | None = None
    first_instability: Instability | None = None
    halving_error: float | None = None
    halving_error_modulus: float | None = None
    # The evidence.
    stopped: str | None = None
    grid_judged: bool = True
    solver_calls: int | None = None
    notes: list[str] = field(default_factory=list)
    scan_notes: list[str] = field(default_factory=list)
    scan: list[dict[str, float]] = field(default_factory=list, repr=False)
    trials: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def to_dict(self) -> dict[str, Any]:
        """Return plain values that `json.dumps` accepts; a verdict appears only if there is one."""
        return {k: finite(v) for k, v in asdict(self).items() if k != "verdict" or v}

    def in_words(self, verbose: bool = False) -> str:
        """Return the verdict and what bears on it; with `verbose`, all the evidence too."""
        return f"{verdict(self)}\n{after_verdict(self, verbose)}"

    def __str__(self) -> str:
        return self.in_words()


def finite(value: Any) -> Any:
    """Return the value with None for every NaN and infinity in it, which JSON lacks."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
