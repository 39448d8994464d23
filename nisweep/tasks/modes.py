"""The task `modes`: eigen solves for the unstable modes, by the theory that a point names."""

import numpy as np

from nisweep import limits
from nisweep.errors import InputError
from nisweep.measure.shapes import describe_mode, describe_spectrum
from nisweep.problem.parameters import Parameters
from nisweep.schemes.scheme import Scheme
from nisweep.tasks.common import no_mode, scheme_of
from nisweep.tasks.variables import Result
from nisweep.theory.bounds import crank_nicolson_bound, threshold_steps
from nisweep.theory.moving import MovingSoliton
from nisweep.theory.spectrum import Mode
from nisweep.theory.steady import require_steady
from nisweep.theory.von_neumann import numerical_growth

_SLOW_EIGENVALUES = 48


def check_theory(p: Parameters) -> None:
    """Refuse a problem that the chosen theory does not describe."""
    background = scheme_of(p).background
    equation = background.equation
    most = limits.DISCRETE_GRID_POINTS // (1 if scheme_of(p).is_plain else 4)
    free = equation.is_uniform and not equation.has_linear_part and p.boundary == "periodic"
    if not scheme_of(p).is_plain and (p.theory != "discrete" or p.dimensions > 1):
        key = "cutoff" if p.cutoff else "phase_cap" if p.phase_cap else "splitting"
        raise InputError(
            f"{key}: no theory describes '{getattr(p, key)}' but `discrete` in one dimension; "
            "or use `task: perturb`"
        )
    if p.theory in ("envelope", "box") and p.dimensions > 1:
        raise InputError(f"theory: '{p.theory}' is for one dimension; use 'discrete'")
    if p.theory in ("envelope", "box") and (p.dispersive_step.is_spectral or not p.beta):
        raise InputError(f"theory: '{p.theory}' describes Crank-Nicolson only; use 'discrete'")
    if p.theory == "von-neumann":
        if p.initial != "plane-wave" or background.S or not (free and equation.has_theory):
            raise InputError(
                "theory: 'von-neumann' needs a periodic plane wave at rest, with no loss or beta3"
            )
    elif background.S:
        if p.theory == "discrete":
            raise InputError(
                "S: 'discrete' needs a state at rest; use 'envelope' or `task: perturb`"
            )
        if p.initial != "soliton" or not (free and equation.is_cubic):
            raise InputError(
                "S: the moving theories need a periodic cubic soliton with no potential"
            )
    elif p.theory == "box":
        raise InputError(
            f"S: 'box' needs a moving soliton, but S = {p.S:g} is at rest on this grid"
        )
    elif p.theory == "discrete" and p.dimensions == 1 and most < p.N:
        raise InputError(f"N: 'discrete' takes at most {most} points")
    else:
        require_steady(background)


def _plane_wave(scheme: Scheme) -> Result:
    """Return the growth of each Fourier mode on a plane wave, by von Neumann's analysis."""
    grid = scheme.background.grid
    growth, k = grid.in_k_order(numerical_growth(scheme)), grid.in_k_order(grid.k_abs)
    return {
        "growth_rate": growth.max(),
        "peak_wavenumber": k.flat[np.argmax(growth)] if growth.any() else np.nan,
        "wave_growth": growth,
        "step_phase": grid.in_k_order(scheme.phase()),
    }


def _moving(p: Parameters, scheme: Scheme) -> Result:
    """Return the growth of each pair of Fourier modes on a moving soliton."""
    S = scheme.background.S
    soliton = MovingSoliton(p.A, abs(p.beta), abs(S), p.L, p.dx, (scheme.dt / p.dx) ** 2)
    K0 = soliton.wavenumbers()
    half_trace = soliton.box_half_trace if p.theory == "box" else soliton.true_half_trace
    R = half_trace(soliton.mu(K0))
    growth, offset = soliton.growth(R), np.sign(scheme.background.K) * soliton.peak_offset(K0)
    best = np.argmax(growth)
    return {
        "growth_rate": growth[best],
        "peak_wavenumber": K0[best] + abs(offset[best]) if growth.any() else np.nan,
        "K0": K0,
        "half_trace": R,
        "pair_growth": growth,
        "peak_offset": offset,
    }


def _describe(p: Parameters, scheme: Scheme, found: list[Mode]) -> Result:
    """Return the eigenvalues and envelopes of some modes, and the shape of the fastest."""
    grid = scheme.background.grid
    eigenvalues = np.full(p.n_modes, complex(np.nan, np.nan))
    envelopes = np.full((p.n_modes, *grid.shape), np.nan)
    for row, mode in enumerate(found):
        eigenvalues[row], envelopes[row] = mode.eigenvalue, mode.envelope / mode.envelope.max()
    result = {"growth_rate": 0.0, "eigenvalue": eigenvalues, "envelopes": envelopes}
    if not found:
        return result | no_mode(grid) | {"overlap": np.nan}
    carrier = (-1) ** np.arange(p.N) if p.theory == "envelope" else 1
    spectrum = np.abs(grid.transform(carrier * found[0].field))
    return result | {
        **describe_mode(grid, envelopes[0]),
        "growth_rate": eigenvalues[0].real,
        **describe_spectrum(grid, spectrum),
        "overlap": spectrum.max() / np.linalg.norm(spectrum),
    }


def _standing(p: Parameters, scheme: Scheme) -> Result:
    """Return the thresholds and the fastest modes of a stationary state at rest."""
    background = scheme.background
    steady = require_steady(background)
    result: Result = {
        "height": np.abs(steady.U).max(),
        "profile": steady.U,
        "potential": background.equation.potential,
    }
    if not scheme.is_plain:
        from nisweep.theory.differenced import differenced_modes

        return result | _describe(p, scheme, differenced_modes(scheme, steady, p.n_modes))
    result["dt_bound"], result["dt_onset"] = threshold_steps(scheme, steady)
    if p.dimensions > 1:
        from nisweep.theory.matrix_free import matrix_free_modes

        can_grow = scheme.dt >= result["dt_bound"] and background.nonlinear_rate
        found, slowest = matrix_free_modes(scheme, steady, p.n_modes) if can_grow else ([], 0.0)
        bound = {"C_bound": (result["dt_bound"] / p.dx) ** 2, "growth_rate_error": slowest}
        return result | _describe(p, scheme, found) | bound
    if p.dispersive_step.is_crank_nicolson and p.beta:
        result["C_bound"] = crank_nicolson_bound(background, steady)
    if p.theory == "discrete":
        from nisweep.theory.discrete import discrete_modes, scheme_state

        state = scheme_state(scheme)
        found = discrete_modes(scheme, state, p.n_modes)
        return result | _describe(p, scheme, found) | {"profile": state.U}
    from nisweep.theory.envelope import envelope_modes

    found, spectrum = envelope_modes(background, (scheme.dt / p.dx) ** 2, p.n_modes, p.dX)
    return result | _describe(p, scheme, found) | {"slow_eigenvalue": spectrum[:_SLOW_EIGENVALUES]}


def modes(p: Parameters) -> Result:
    """Return the fastest numerically unstable modes, by the point's theory."""
    check_theory(p)
    scheme = scheme_of(p)
    if p.theory == "von-neumann":
        result = _plane_wave(scheme)
    else:
        result = _moving(p, scheme) if scheme.background.S else _standing(p, scheme)
    return {"verdict": "unstable" if result["growth_rate"] > 0 else "stable"} | result
