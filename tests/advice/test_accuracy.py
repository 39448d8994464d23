"""Faults, errors and recommended settings, against exact solutions and plain numpy."""

import json
import re
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import FFT, NISWEEP, cli, started, write
from plain import Problem, distance

import nisweep

HALF = {"beta": -0.5, "gamma": 1}
slow = pytest.mark.slow


def words(advice):
    return " ".join(str(advice).split())


def soliton_error(N, L, dt, t_end, compare=distance, **scheme):
    """Of sech(x) exp(it/2), at every step."""
    at, x = np.arange(1, round(t_end / dt) + 1), (np.arange(N) - N / 2) * L / N
    run = Problem(-0.5, 1, "sech(x)").split(N, L, dt, at, **scheme)
    return max(compare(u, np.exp(0.5j * n * dt) / np.cosh(x)) for n, u in zip(at, run, strict=True))


@pytest.mark.parametrize(
    ("compare", "measure"),
    [
        ("shape", distance),
        ("field", lambda u, true: np.linalg.norm(u - true) / np.linalg.norm(true)),
        ("modulus", lambda u, true: distance(abs(u), abs(true))),
    ],
)
def test_a_large_step_and_the_step_to_use(compare, measure):
    grid, lie = {"N": 64, "L": 20, "t_end": 3}, {"splitting": "lie"}
    advice = nisweep.advise(
        **HALF, **grid, **lie, initial="sech(x)", dt=3 / 37, dispersion="spectral", compare=compare
    )
    true = soliton_error(**grid, **lie, dt=3 / 37, compare=measure)
    assert (advice.faults, advice.verdict, advice.resolved) == (["large-step"], "stable", True)
    assert advice.error == pytest.approx(true, rel=0.03)
    assert advice.error_shares["dt"] == pytest.approx(true, rel=0.03)
    assert advice.reference_error < 1e-3
    assert 0 <= advice.accurate_until < 3
    assert soliton_error(64, 20, 3 / 37, advice.accurate_until + 3 / 37, measure, **lie) > 0.0097
    dt = advice.recommended["dt"]
    assert (advice.recommended["N"], advice.recommended["L"], 3 / dt % 1) == pytest.approx(
        (64, 20, 0)
    )
    used, doubled = (
        soliton_error(**grid, **lie, dt=step, compare=measure) for step in (dt, 2 * dt)
    )
    assert advice.recommended["error"] == pytest.approx(used, rel=0.05)
    assert used < 0.01 < doubled
    fastest = {key: advice.fastest[key] for key in ("N", "L", "dt", "dispersion", "splitting")}
    assert soliton_error(**fastest, t_end=3, compare=measure) < 0.01 < 1 < advice.fastest["speedup"]
    assert str(advice).startswith("Do not trust this run: large-step.")
    assert f"use {dt:.7g} {round(3 / dt)} 64 20" in words(advice)
    assert {
        "dt": dt,
        "N": 64,
        "L": 20,
        "error": advice.recommended["error"],
        "unstable": False,
    } in advice.trials


@pytest.mark.parametrize("initial", ["sech(x)", 1 / np.cosh(np.arange(-48, 48) / 4)])
def test_crank_nicolson_s_grid_is_at_fault_and_the_default_is_named(initial):
    advice = nisweep.advise(**HALF, initial=initial, N=96, L=24, dt=0.005, t_end=4, tolerance=2e-3)
    scheme = {"t_end": 4, "dispersion": "crank-nicolson", "splitting": "lie"}
    assert (advice.faults, advice.verdict, advice.resolved) == (["coarse-grid"], "stable", False)
    assert advice.error_shares["dx"] == pytest.approx(
        soliton_error(96, 24, 0.01, **scheme | {"splitting": "strang"}), rel=0.03
    )
    N, L, dt = (advice.recommended[key] for key in ("N", "L", "dt"))
    assert (advice.N_suggested, L) == (N, 24)
    assert soliton_error(N, L, dt, **scheme) < 2e-3 < soliton_error(N // 4, L, dt / 4, **scheme)
    assert "Judged: Crank-Nicolson with Lie splitting, on i u_t + 0.5 u_xx + 1 |u|² u" in words(
        advice
    )
    assert "If your code steps by FFT" in str(advice).splitlines()[2]


def test_a_gaussian_that_spreads_round_its_window():
    problem = {"beta": -0.01, "gamma": 0, "initial": "exp(-50*x^2)", "L": 10, "t_end": 40}
    advice = nisweep.advise(**problem, **FFT, N=256, dt=0.2)
    x, width = np.linspace(-5, 5, 2000), 0.01 + 0.8j
    exact = [np.exp(-((x + 10 * image) ** 2) / (2 * width)) for image in range(-9, 10)]
    assert advice.faults == ["small-domain"]
    assert advice.error == pytest.approx(distance(sum(exact), exact[9]), rel=0.02)
    assert advice.error_shares["domain"] == pytest.approx(advice.error, rel=0.01)
    assert advice.recommended["L"] in (40, 80)
    assert advice.recommended["N"] / advice.recommended["L"] == 25.6
    ample = nisweep.advise(**problem, **FFT, N=2048, dt=0.2).recommended
    assert (ample["N"], ample["L"]) == (2048, advice.recommended["L"])


@pytest.mark.parametrize(
    ("values", "faults"),
    [
        ({"initial": "sech(x)*exp(3i*x)", "t_end": 15}, []),
        ({"initial": "sech(x)*exp(3i*x)", "boundary": "dirichlet", "t_end": 5}, ["small-domain"]),
        (
            {
                "initial": "1 + 0.2*cos(x*pi/12)",
                "boundary": "neumann",
                "gamma": -1,
                "tolerance": 0.05,
            },
            [],
        ),
        (
            {"initial": "sech(x)*exp(3i*x)", "potential": "i*max(abs(x) - L/4, 0)^2/4", "t_end": 2},
            [],
        ),
    ],
)
def test_whose_domain_is_meant(values, faults):
    advice = nisweep.advise(**HALF | FFT | {"N": 128, "L": 24, "dt": 0.01, "t_end": 3} | values)
    assert advice.faults == faults
    assert (advice.recommended["L"] > 24) == bool(faults)


def test_aliasing_that_sets_in_late_is_the_grid_s_fault():
    pulse = {"beta": 1e-12, "gamma": 1, "initial": "10*exp(-x^2/2)", "L": 20, "t_end": 2}
    advice = nisweep.advise(**pulse, **FFT, N=512, dt=0.001)
    assert (advice.faults, advice.verdict) == (["coarse-grid"], "stable")
    assert 1024 < advice.recommended["N"] <= 2048  # the chirp reaches k = 172, or N = 1100
    assert 0.5 < advice.accurate_until < 1.1


def test_without_dispersion_one_step_is_exact():
    advice = nisweep.advise(
        beta=0, gamma=1, initial="3*exp(-x^2)", L=10, N=512, t_end=1, dt=0.01, **FFT
    )
    assert (advice.faults, advice.recommended["dt"], advice.dt_rule) == ([], 1, np.inf)
    assert str(advice).startswith("This run is accurate")
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False))["dt_rule"] is None


@slow
def test_faint_lines_in_an_accurate_run_are_a_note():
    soliton = HALF | FFT | {"initial": "sech(x)", "L": 60, "N": 512, "t_end": "10*pi"}
    advice = nisweep.advise(**soliton, dt="10*pi/511")
    assert (advice.faults, advice.verdict) == ([], "stable")
    assert advice.error == pytest.approx(7.5e-4, rel=0.15)
    assert abs(advice.lines[0]["wavenumber"]) == pytest.approx(np.sqrt(0.4 * 511 - 1), abs=0.11)
    assert 40 < advice.lines[0]["excess"] < 160
    assert str(advice).startswith("This run is accurate")
    u = Problem(-0.5, 1, "sech(x)").split(512, 60, 10 * np.pi / 511, [511])[0]
    spectrum, k = abs(np.fft.fft(u)), 2 * np.pi * np.fft.fftfreq(512, 60 / 512)
    level = 20 * np.log10(spectrum[abs(k) > 13].max() / spectrum.max())
    assert float(re.search(r"at most (-\d+) dB", words(advice))[1]) == pytest.approx(level, abs=6)


def test_a_small_window_for_a_collision():
    pair = "sech(x + 5)*exp(2i*x) + sech(x - 5)*exp(-2i*x)"
    advice = nisweep.advise(
        **HALF, initial=pair, L=20, N=500, t_end=5, dt=0.001, dispersion="spectral"
    )
    assert advice.faults == ["small-domain"]
    assert advice.error_shares["domain"] == pytest.approx(0.011, abs=1e-3)
    assert advice.error_shares["dx"] < 5e-4


def test_with_no_step_named_only_the_grid_is_judged():
    pair = "sech(x + 6)*exp(2i*x) + sech(x - 6)*exp(-2i*x)"
    advice = nisweep.advise(initial=pair, N=1024, L=50, t_end=3)
    assert (advice.faults, advice.error, advice.verdict) == (["coarse-grid"], None, None)
    assert advice.recommended["dt"] < advice.dt_safe / 10
    assert f"{advice.dt_safe:g}" not in str(advice).split("\n\n")[1]


RUBIDIUM = {"hbar": 1.054e-34, "m": "87*1.6605e-27", "w": "2*pi*40", "a": "sqrt(hbar/m/w)"}
CASES = {
    "a cloud breathes, in SI units": (
        {"constants": RUBIDIUM, "beta": "-hbar/(2*m)", "gamma": "-2*5.8e-9*2*pi*100", "N": 401}
        | {"potential": "-m*w^2*x^2/(2*hbar)", "initial": "sqrt(1000/a/sqrt(pi))*exp(-(x/a)^2/2)"}
        | {"L": 8.02e-5, "t_end": 0.02, "dt": 1e-7},
        [],
        2e-7,
    ),
    "a kink at the edge of a cloud": (
        {"beta": -0.5, "gamma": -1, "potential": "-x^2", "initial": "sqrt(max(144 - x^2, 0))"}
        | {"L": 60, "N": 1000, "t_end": 5, "dt": 5e-4, "splitting": "lie"},
        [],
        7e-3,
    ),
    "tunnelling through a square barrier": (
        {"beta": "-1/3.8", "gamma": 0, "initial": "exp(-(x + 25.13)^2/70.16 + 1.0677i*x)"}
        | {
            "potential": "-1.5*heaviside(x - 0.05)*heaviside(1.2566 - x)"
            " - 1e6*heaviside(abs(x) - 98.05)"
        }
        | {"L": 204.8, "N": 2048, "t_end": 120, "dt": 0.01},
        [],
        5e-3,
    ),
    "a dark soliton by Crank-Nicolson": (
        dark := {"beta": 0.5, "gamma": 1, "initial": "3*tanh(x)*exp(i*pi*x/50)", "L": 50, "N": 4096}
        | {"t_end": "pi", "dt": "pi/990", "dispersion": "crank-nicolson"},
        [],
        3e-4,
    ),
    "the same by FFT": (dark | {"dispersion": "spectral"}, ["unstable"], 1e-3),
    "a third-order soliton, wrong only where it is narrowest": (
        HALF
        | {
            "initial": "3*sech(x)",
            "L": 68,
            "N": 2048,
            "t_end": "3*pi",
            "dt": "3*pi/10000",
            "splitting": "lie",
        },
        ["large-step"],
        0.03,
    ),
    "a strong pulse outgrows its window": (
        {
            "beta": 0.005,
            "gamma": 0.01,
            "initial": "sqrt(2000)*sech(x/2)",
            "L": 20,
            "N": 8192,
            "t_end": 20,
            "dt": 1e-3,
        },
        ["unstable", "small-domain"],
        0.9,
    ),
    "a lossy span": (
        {
            "beta2": -21.67,
            "alpha": "0.02*log(10)",
            "gamma": 1.27,
            "initial": "sqrt(0.03)*exp(-x^2/5000)",
        }
        | {"L": 1024, "N": 1024, "t_end": 80, "dt": 0.4},
        [],
        1e-5,
    ),
    "the zero-dispersion wavelength": (
        {
            "beta": 0,
            "beta3": 1,
            "gamma": 1,
            "initial": "exp(-x^2)",
            "L": 100,
            "N": 4096,
            "t_end": 5,
            "dt": 0.0025,
        },
        [],
        1e-2,  # the tip of its Airy tail comes round the period
    ),
    "a condensate sloshes in two dimensions": (
        {
            "dimensions": 2,
            "beta": -0.5,
            "gamma": -10,
            "potential": "-r^2/2",
            "N": 48,
            "L": 12,
            "t_end": 3,
            "dt": 0.005,
        }
        | {"initial": "exp(-((x - 0.5)^2 + y^2)/3)/2"},
        [],
        1e-3,
    ),
}


@slow
@pytest.mark.parametrize("name", CASES)
def test_other_people_s_problems(name):
    values, faults, largest_error = CASES[name]
    advice = nisweep.advise(**FFT | values)
    assert advice.faults == faults
    assert advice.error < largest_error
    assert advice.verdict == ("unstable" if "unstable" in faults else "stable")
    assert None not in (advice.recommended, advice.fastest)
    if name == "the same by FFT":
        assert advice.instability.damage_time == pytest.approx(2.9, rel=0.15)
    if "window" in name:  # the mode whose phase changes by pi in a step
        assert advice.instability.peak_wavenumber == pytest.approx(793, rel=0.03)
    if "barrier" in name:
        used = {key: advice.recommended[key] for key in ("dt", "N", "L")}
        u = nisweep.simulate(**FFT | values | used).u
        assert (abs(u[u.x > 1.3]) ** 2).sum() / (abs(u) ** 2).sum() == pytest.approx(
            0.0159, abs=3e-4
        )


@slow
def test_chaos_has_a_horizon():
    """Sidebands grow as exp(2t) from 1e-10, and so pass 1e-2 near t = 9."""
    advice = nisweep.advise(**FFT, initial="1 + 1e-14*cos(x)", N=128, L="4*pi", dt=0.002, t_end=60)
    assert 9 < advice.predictable_until < 13
    assert (advice.recommended, advice.error, advice.verdict) == (None, None, "stable")
    assert str(advice).startswith("The solution is chaotic")
    assert advice.dt_safe > 0


def test_collapse_is_not_blamed_on_the_step():
    advice = nisweep.advise(
        **FFT, dimensions=2, gamma=1, initial="4*exp(-r^2)", N=64, L=12, dt=1e-3, t_end=1
    )
    assert str(advice).startswith("The field collapses")
    assert (advice.verdict, advice.recommended, advice.Ny, advice.Ly) == ("stable", None, 64, 12)
    assert 0.1 < advice.collapse_time < 0.25


def test_a_run_too_large_to_confirm_points_to_the_fastest():
    advice = nisweep.advise(
        **HALF, initial="sech(x)", N=256, L=48, t_end=2, dispersion="spectral", tolerance=1e-8
    )
    assert advice.recommended is None
    assert "too large to confirm. Use the scheme of `fastest`" in advice.reason
    fastest = {key: advice.fastest[key] for key in ("N", "L", "dt", "dispersion", "splitting")}
    assert soliton_error(**fastest, t_end=2) < 1e-8


def test_a_time_limit_returns_what_is_known():
    advice = nisweep.advise(N=4096, C=0.5, t_end=1e5, time_limit=0.3)
    assert (advice.faults, advice.recommended, advice.dt_safe) == (None, None, None)
    assert str(advice).startswith("Not known")
    assert "time limit" in str(advice)


@slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_findings_appear_as_they_are_known_and_a_signal_keeps_them(tmp_path, number):
    file = write(tmp_path / "p.yaml", {"C": 1.3, "t_end": 50_000})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with started(*NISWEEP, "advise", file, "--json", **pipes) as process:
        assert any("your step is unstable" in line for line in process.stderr)
        time.sleep(0.2)
        process.send_signal(number)
        found = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 128 + number
    assert (found["faults"], found["recommended"]) == (["unstable"], None)


@slow
def test_the_verdict_is_printed_before_settings_are_looked_for(tmp_path):
    """Lie splitting needs millions of steps for this tolerance, so the search takes a while."""
    problem = {"dispersion": "spectral", "N": 2048, "L": 60, "dt": 0.002, "t_end": 2}
    command = *NISWEEP, "advise", write(tmp_path / "p.yaml", problem), "--tolerance", "2e-6"
    with started(*command, stdout=subprocess.PIPE, text=True) as process:
        verdict = process.stdout.readline()
        process.terminate()
        rest = process.stdout.read()
    assert verdict.startswith("Do not trust this run: large-step. Its error is")
    assert "incomplete: it was interrupted" in rest
    assert "trust" not in rest


@slow
def test_the_command_and_its_plot(tmp_path):
    write(tmp_path / "p.yaml", {"dt": 0.05, "t_end": 2, "N": 256})
    done = cli("advise", "p.yaml", "--tolerance", 0.2, "--compare", "field", "--plot", cwd=tmp_path)
    assert "the tolerance is 20%" in done.stdout.splitlines()[0]
    assert "Each alone costs" not in done.stdout
    assert "Each alone costs" in cli("advise", "p.yaml", "--verbose", cwd=tmp_path).stdout
    assert (tmp_path / "p-scan.png").stat().st_size > 5000
