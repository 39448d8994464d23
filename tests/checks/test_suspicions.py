"""What one run may and may not be said to show."""

import numpy as np
import pytest
from numpy.fft import fft, fftfreq, ifft

import nisweep

HALF = {"beta": -0.5, "gamma": 1}


def sech(x):
    return 1 / np.cosh(x)


def white(N, seed):
    return np.random.default_rng(seed).normal(size=(N, 2)) @ [1, 1j] / np.sqrt(2)


def run(start, N, L, t_end, dt, beta=-0.5, keep=1, trap=0, after=lambda u, _: u, count=40):
    """Half the dispersion comes first, as in most fibre codes."""
    x, k = (np.arange(N) - N / 2) * L / N, 2 * np.pi * fftfreq(N, L / N)
    half, fields = (
        np.exp(0.5j * beta * dt * k**2) * (abs(k) <= keep * abs(k).max()),
        [start(x) + 0j],
    )
    for n in range(count):
        u = fields[-1]
        for _ in range(round(t_end / dt / count)):
            u = ifft(half * fft(u))
            u = ifft(half * fft(u * np.exp(1j * dt * (abs(u) ** 2 - trap * x**2))))
        fields.append(after(u, n))
    return {"u": np.array(fields), "x": x, "t": np.linspace(0, t_end, count + 1)}


def bases(result):
    return {finding.fault: finding.basis for finding in result.findings}


def test_a_full_spectrum_has_two_possible_causes(tmp_path):
    def channel(x):
        u = ifft(white(1024, 3) * (abs(2 * np.pi * fftfreq(1024, 160 / 1024)) < 8))
        return u / u.std()

    for name, dt in (("a", 0.1), ("a-finer", 0.01)):
        np.savez(tmp_path / name, **run(channel, 1024, 160, 8, dt, beta=0.5, count=10))
    alone = nisweep.check(tmp_path / "a.npz")
    assert bases(alone) == {"coarse-grid": "suspected"}
    assert "or the step is too large" in alone.findings[0].remedy
    files = alone.next_step.partition("nisweep check ")[2].split()
    assert bases(nisweep.check_convergence(files)) == {"large-step": "measured"}


@pytest.mark.slow
def test_what_the_step_sheds_is_no_fault_of_the_domain():
    data = run(lambda x: 2 * sech(x), 512, 40, 4, 0.05)
    alone, known = nisweep.check(**data), nisweep.check(**data, **HALF, dt=0.05)
    assert {*bases(alone).values()} == {"suspected"}
    assert "Do not trust" not in str(alone)
    assert (bases(known)["large-step"], "small-domain" in known.faults) == ("measured", False)
    assert known.recommended["splitting"] == "strang-dispersion-first"
    assert bases(nisweep.check(**data, **HALF))["large-step"] == "suspected"


def test_a_dealiased_spectrum_ends_before_the_grid_does():
    data = run(lambda x: 3 * sech(x), 256, 40, 1, 2.5e-4, keep=2 / 3)
    assert bases(nisweep.check(**data)) == {"coarse-grid": "suspected"}
    known = nisweep.check(**data, **HALF, dt=2.5e-4)
    assert bases(known) == {"coarse-grid": "measured"}
    assert known.error == pytest.approx(0.18, abs=0.01)


@pytest.mark.parametrize("equation", [{}, HALF])
def test_added_noise_is_no_fault(equation):
    data = run(sech, 512, 40, 4, 0.002, after=lambda u, n: u + 0.004 * white(512, n))
    result = nisweep.check(**data, **equation)
    assert (result.faults, result.error) == ([], None)
    assert "noise" in " ".join(result.notes)


def test_no_step_is_recommended_for_a_link_with_amplifiers():
    data = run(sech, 256, 40, 4, 0.01, after=lambda u, n: u * (1 + (n == 19)))
    for ignore, faults in (([], ["norm-drift"]), ("norm-drift", [])):
        result = nisweep.check(**data, **HALF, dt=0.01, ignore=ignore)
        assert (result.faults, result.recommended) == (faults, None)
        assert "can be trusted" not in str(result)


def test_a_spectral_run_in_a_trap_is_not_taken_for_crank_nicolson():
    data = run(lambda x: np.exp(-((x - 1) ** 2) / 2), 128, 16, 8, 0.1, trap=0.5)
    result = nisweep.check(**data, **HALF, potential="-x^2/2", dt=0.1)
    assert result.recommended["dispersion"] == "spectral"


def test_no_coefficients_are_invented_on_a_coarse_grid():
    data = run(lambda x: 3 * sech(x), 64, 30, 1, 0.05, count=2)
    assert nisweep.check(**data, **HALF).fitted is None


def test_a_driven_run_may_start_from_nothing():
    x, t = np.arange(-32, 32) / 4, np.linspace(0, 2, 11)
    u = (1 - np.exp(-t[:, None])) * np.exp(-(x**2) / 2) + 0j * x + 1e-30j * t[:, None]
    assert nisweep.check(u, x, t).faults == []
    assert nisweep.check(u, x, t, beta=0, gamma=0, alpha=2, drive="exp(-x^2/2)").error < 1e-4


def test_steepening_keeps_photons_and_not_the_norm():
    fibre = HALF | {"steepening": 0.02, "raman": 0.3, "raman_response": "exp(-x/0.1)"}
    given = {"initial": "2*sech(x)", "N": 512, "L": 40, "dt": 1e-3, "t_end": 2, "snapshots": 21}
    u = nisweep.simulate(**fibre, **given, dispersion="spectral", splitting="rk4ip").u_history
    assert (abs(u[-1]) ** 2).sum() < 0.99 * (abs(u[0]) ** 2).sum()
    assert nisweep.check(u).faults == nisweep.check(u, **fibre).faults == []


def test_a_time_limit_returns_what_is_known():
    data = run(sech, 256, 40, 0.4, 0.01)
    result = nisweep.check(**data | {"t": 1e6 * data["t"]}, **HALF, time_limit=0.5)
    assert "time limit" in result.not_judged[-1]


def test_three_dimensions():
    x, t = np.arange(-12, 12) / 2, np.linspace(0, 0.4, 4)[:, None]
    line = np.exp(-(x**2) / (2 + 2j * t)) / np.sqrt(1 + 1j * t)
    u = np.einsum("ti,tj,tk->tijk", line, line, line)
    result = nisweep.check(u, x=x, y=x, z=x, t=t[:, 0], beta=-0.5, gamma=0)
    assert (result.faults, result.error < 1e-4) == ([], True)
