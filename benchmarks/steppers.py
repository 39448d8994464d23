"""Whole `simulate` calls beside peers, their variants, and error against wall time."""

import time
from functools import partial
from typing import Any

import numpy as np

import nisweep
from benchmarks import peers
from benchmarks.timing import best_seconds, print_table
from nisweep.inputs.validation import validate
from nisweep.problem.exact import breather
from nisweep.problem.parameters import Parameters
from nisweep.schemes.compiled.jit import kernel
from nisweep.schemes.compiled.lanes import WIDTH, fma, lane, splat
from nisweep.schemes.engines import start
from nisweep.tasks.common import scheme_of

SIZES = (256, 1000, 1024, 4096, 65536)
OURS: dict[str, dict[str, Any]] = {
    "nisweep CN": {},
    "nisweep CN, numpy engine": {"engine": "numpy"},
    "nisweep spectral": {"dispersion": "spectral"},
    "nisweep spectral, numpy engine": {"dispersion": "spectral", "engine": "numpy"},
}


def _step(N: int, spectral: bool) -> float:
    """Return a stable step, so that no run pays for, or gains from, a ruined field."""
    return (40 / N) ** 2 / 4 if spectral else 0.9 * 40 / max(N, 1024)


def _ours(N: int, steps: int, **options: Any) -> Any:
    dt = options.pop("dt", None) or _step(N, options.get("dispersion") == "spectral")
    return nisweep.simulate(N=N, dt=dt, t_end=steps * dt, threads=1, **options)


def bare_steps(**values: Any) -> peers.Solver:
    """Return a solver that runs the compiled stepper alone, with no diagnostics."""
    scheme = scheme_of(validate(Parameters, {"task": "modes"} | values))
    stepper = start(scheme, scheme.background.field, "numba")

    def solve(steps: int) -> np.ndarray:
        stepper.restart(scheme.background.field)
        return stepper.advance(np.array([steps]))[0]

    return solve


def _check(name: str, peer: Any, N: int) -> None:
    """Exit unless a peer gives nisweep's field for the same scheme."""
    dx, dt, spectral = 40 / N, 0.01, "splu" not in name
    u0 = 1 / np.cosh((np.arange(N) - N / 2) * dx) + 0j
    theirs = peer(u0, dx, dt)(20)
    if name == "OptiCommPy":
        u0, theirs = (peers.in_opticommpy_order(u, dx, dt) for u in (u0, theirs))
    for engine in ("numba", "numpy"):
        scheme = {"dispersion": "spectral"} if spectral else {}
        ours = _ours(N, 20, dt=dt, initial=u0, noise=0, engine=engine, **scheme).u.values
        if (distance := np.abs(ours - theirs).max()) > 1e-8:
            raise SystemExit(f"{name} is {distance:.1e} from the {engine} engine at N = {N}")


def against_peers() -> None:
    """Print the cost of a step in one dimension, beside that of each installed peer."""
    installed = peers.installed()
    cost: dict[str, list[float]] = {}
    for N in SIZES:
        u0 = 1 / np.cosh((np.arange(N) - N / 2) * 40 / N) + 0j
        steps, contenders = {}, {}
        for name, options in OURS.items():
            # Long enough for the fixed number of diagnostics to weigh as in a real run.
            slow = "engine" in options
            steps[name] = max((10**7 if slow else 10**8) // N, 300 if slow else 5000)
            contenders[name] = partial(_ours, N, steps[name], **options)
            _ours(N, 2, **options)
        steps["bare CN steps"] = steps["nisweep CN"]
        contenders["bare CN steps"] = partial(
            bare_steps(N=N, dt=_step(N, False)), steps["nisweep CN"]
        )
        for name, peer in installed.items():
            _check(name, peer, N)
            steps[name] = 5 * 10**6 // N
            contenders[name] = partial(peer(u0, 40 / N, _step(N, "splu" not in name)), steps[name])
        for name, seconds in best_seconds(contenders, 3 if N < 10**4 else 1).items():
            cost.setdefault(name, []).append(1e9 * seconds / steps[name] / N)

    sizes = [f"N = {N}" for N in SIZES]
    print_table("ns per point-step", ["", *sizes], ([name, *row] for name, row in cost.items()))
    ratios = {
        "Same scheme": [
            ("nisweep CN", "scipy splu loop"),
            ("nisweep spectral", "OptiCommPy"),
            ("nisweep spectral", "pyFFTW + numba"),
            ("nisweep spectral", "mkl_fft + numba"),
            ("bare CN steps", "nisweep CN"),
            ("nisweep spectral, numpy engine", "numpy FFT loop"),
        ],
        "Across schemes": [
            ("nisweep CN", "numpy FFT loop"),
            ("nisweep CN", "pyFFTW + numba"),
            ("nisweep CN, numpy engine", "numpy FFT loop"),
        ],
    }
    for title, pairs in ratios.items():
        rows = [[f"{a} / {b}", *np.divide(cost[b], cost[a])] for a, b in pairs if b in cost]
        print_table(f"{title}: times as fast per step", ["", *sizes], rows)


@kernel
def _multiply_adds(count: int, factor: float) -> float:
    a, b, c, d, e, f = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0), splat(6.0)
    for _ in range(count):
        a, b, c = fma(a, factor, 1.0), fma(b, factor, 1.0), fma(c, factor, 1.0)
        d, e, f = fma(d, factor, 1.0), fma(e, factor, 1.0), fma(f, factor, 1.0)
    total = a + b + c + d + e + f
    return sum([lane(total, n) for n in range(WIDTH)])


def variants() -> None:
    """Print the cost of a Crank-Nicolson step for other sizes, boundaries and terms."""
    tails: dict[str, Any] = {"initial": "0.1*exp(-x^2/4)", "N": 4096, "L": 160, "steps": 25_000}
    cases: dict[str, dict[str, Any]] = {
        "N = 1024": {},
        "N = 1000": {"N": 1000},
        "N = 1021, a prime": {"N": 1021},
        "Dirichlet walls": {"boundary": "dirichlet"},
        "Neumann walls": {"boundary": "neumann"},
        "a potential": {"potential": "0.1*exp(-x^2)", "dt": 0.03},
        "Strang splitting": {"splitting": "strang"},
        "a saturable nonlinearity": {
            "nonlinearity": "2*I/(1 + I/2)",
            "initial": "stationary",
            "omega": 1,
        },
        "loss": {"alpha": 1e-5},
        "a field that fills the domain": {"initial": "1 + 0*x", "beta": 1, "dt": 0.015},
        "tails below 1e-308, with noise": tails,
        "the same without noise": tails | {"noise": 0},
        "N = 65,536": {"N": 2**16, "steps": 10_000},
        "a run of only 25,000 steps": {"steps": 25_000},
    }
    runs = {name: {"N": 1024, "steps": 10**5} | case for name, case in cases.items()}
    contenders = {name: partial(_ours, **run) for name, run in runs.items()}
    seconds = best_seconds(contenders | {"limit": partial(_multiply_adds, 10**7, 0.5)}, 3)
    cost = {name: 1e9 * seconds[name] / run["N"] / run["steps"] for name, run in runs.items()}
    cost["22 multiply-adds at the core's peak rate"] = 22e9 * seconds["limit"] / (6e7 * WIDTH)
    rows = ([name, value, value / cost["N = 1024"]] for name, value in cost.items())
    print_table("Crank-Nicolson variants", ["", "ns per point-step", "over N = 1024"], rows)


def work_and_precision() -> None:
    """Print each scheme's fastest N and dt for each error, on one period of the breather."""
    runs: dict[str, list[tuple[float, float, int, int]]] = {"crank-nicolson": [], "spectral": []}
    sizes = {"crank-nicolson": [2**n for n in range(9, 17)], "spectral": [256, 512, 1024]}
    for dispersion in runs:
        for N in sizes[dispersion]:
            for steps in (2**n for n in range(6, 17 if N < 2**14 else 14)):
                call = partial(_ours, N, steps, dt=np.pi / 4 / steps, initial="2*sech(x)", noise=0)
                options = {"dispersion": dispersion, "splitting": "strang", "samples": 1}
                began = time.perf_counter()
                run = call(**options)
                seconds = time.perf_counter() - began
                error = np.abs(run.u.values - breather(run.x.values, np.pi / 4)).max()
                runs[dispersion].append((seconds, error, N, steps))
    rows = []
    for goal in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        fastest = (min((r for r in found if r[1] < goal), default=None) for found in runs.values())
        cells = (r and f"{1e3 * r[0]:.0f} ms (N = {r[2]}, {r[3]} steps)" for r in fastest)
        rows.append([f"{goal:.0e}", *(cell or "not reached" for cell in cells)])
    print_table("Wall time to reach an error on the breather", ["largest error", *runs], rows)
