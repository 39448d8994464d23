"""The two eigen solves beside the straightforward ways to get the same number."""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import eigs

import nisweep
from benchmarks.timing import best_seconds, print_table
from nisweep.inputs.validation import validate
from nisweep.problem.parameters import Parameters
from nisweep.schemes.numpy_engine import NumpyStepper
from nisweep.tasks.common import scheme_of
from nisweep.theory.discrete import scheme_state
from nisweep.theory.envelope import envelope_problem, numerov_pencil


def _recipe(p: Parameters, shift: float) -> float:
    """Return the rate by appendix B: from 108 eigenvalues near a shift, with ΔX = 0.1."""
    G, H = numerov_pencil(envelope_problem(scheme_of(p).background, p.C or 0, 0.1))
    return float(eigs(G, 108, H, sigma=shift, v0=np.ones(G.shape[0]))[0].real.max())


def _full_map(p: Parameters) -> np.ndarray:
    """Return the real 2N × 2N matrix of the linearised step, by central differences."""
    scheme = scheme_of(p)
    U, omega = scheme_state(scheme)
    step = NumpyStepper(scheme).split
    nudges = 1e-6 * np.vstack([np.eye(p.N), 1j * np.eye(p.N)])
    images = (step(U + nudges) - step(U - nudges)) * np.exp(-1j * omega * scheme.dt) / 2e-6
    return np.hstack([images.real, images.imag])


def _compare(theory: str, N: int, C: float) -> list[object]:
    p = validate(Parameters, {"task": "modes", "N": N, "C": C, "splitting": "strang"})
    matrix = _full_map(p) if theory == "discrete" else None
    rates = {}

    def ours() -> None:
        rates["ours"] = nisweep.modes(N=N, C=C, theory=theory).growth_rate.item()

    def other() -> None:
        if matrix is None:
            rates["other"] = _recipe(p, 0)
        else:
            rates["other"] = np.log(np.abs(linalg.eigvals(matrix)).max()) / p.time_step

    seconds = best_seconds({"ours": ours, "other": other}, 3)
    digits = (f"{rates[name]:.8f}" for name in seconds)
    return [
        f"{theory}, N = {N}, C = {C}",
        *seconds.values(),
        seconds["other"] / seconds["ours"],
        *digits,
    ]


def eigen_solves() -> None:
    """Print the time and the growth rate of each eigen solve, beside the plain way's."""
    cases = [("envelope", 512, 1.05), ("envelope", 1024, 1.02), ("envelope", 1024, 1.2)]
    cases += [("discrete", 512, 1.05), ("discrete", 1024, 1.2)]
    header = ["", "nisweep, s", "other, s", "times as fast", "nisweep's rate", "other's rate"]
    title = "Eigen solves, against appendix B's recipe and a dense solve of the 2N×2N map"
    print_table(title, header, [_compare(*case) for case in cases])
