"""Every output variable against a value from a formula, or from a loop of its own."""

from pathlib import Path

import numpy as np
import pytest
from helpers import BELL
from numpy.fft import fft, fftfreq, fftshift, ifft

import nisweep
from nisweep.tasks.variables import VARIABLES

approx = pytest.approx
# Only the Fourier modes k = ±12 are unstable: their phase lies in the middle of the band.
DT = np.pi / (144 + 1)
WAVE = {"initial": "plane-wave", "beta": 1, "gamma": 1, "N": 32, "L": "2*pi", "dt": DT}
WAVE |= {"dispersion": "spectral"}
K = fftfreq(32, 1 / 32)
RATE = np.arccosh(abs(np.cos(144 * DT) - DT * np.sin(144 * DT))) / DT


def test_each_variable_is_named_in_some_test():
    text = "".join(file.read_text() for file in Path(__file__).parents[1].rglob("test_*.py"))
    assert not [name for name in VARIABLES if f".{name}" not in text and f'"{name}"' not in text]


@pytest.fixture(scope="module")
def loop():
    """The spectrum after each step, from the noise that the seed 0 stands for."""
    noise = [1, 1j] @ np.random.default_rng(0).standard_normal((2, 32)) / 2**0.5
    fields = [1 + 1e-10 * noise]
    for _ in range(round(20 / DT)):
        u = fields[-1]
        fields.append(ifft(np.exp(1j * K**2 * DT) * fft(u * np.exp(1j * DT * abs(u) ** 2))))
    return np.array(fields), abs(fft(fields))


def test_simulate(loop):
    fields, spectra = loop
    run = nisweep.simulate(**WAVE, t_end=20, samples=200, probe=11.9)
    at = np.rint(run.t.values / DT).astype(int)
    band = spectra[at][:, abs(K) >= 8].max(axis=1)
    linear = np.argmax(band > 1e-4 * 32) - 1
    assert (run.C, run["dt"], run.t_final) == approx(
        ((DT * 16 / np.pi) ** 2, DT, len(fields) * DT - DT)
    )
    assert (run.status, run.verdict, run.resolved, run.S_used) == ("ok", "unstable", 1, 0)
    np.testing.assert_allclose(run.amplitude, band, rtol=1e-3)
    np.testing.assert_allclose(run.probe_amplitude, spectra[at, 12], rtol=1e-3)
    np.testing.assert_allclose(run.max_modulus, abs(fields[at]).max(axis=1), rtol=1e-4)
    np.testing.assert_allclose(run.spectrum, fftshift(spectra[-1]), rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(run.k, fftshift(K))
    assert run.amplification == approx(band.max() / band[0], rel=1e-3)
    assert run.growth_rate == approx(RATE, rel=1e-4)
    assert 0 < run.growth_rate_error < 1e-4
    assert run.growth_rate_paper == approx(
        np.log(band[linear] / band[0]) / (at[linear] * DT), rel=1e-4
    )
    assert run.saturation_time == approx(at[linear + 1] * DT)
    assert run.delay_time == approx(at[np.flatnonzero(band < 2 * band[0])[-1] + 1] * DT)
    mode = abs(ifft(fft(fields[at[linear]]) * (abs(K) == 12)))
    np.testing.assert_allclose(run.envelope, mode / mode.max(), atol=1e-4)
    assert run.mode_width == approx(np.pi / 16 * (mode**2).sum() ** 2 / (mode**4).sum(), rel=1e-4)
    assert run.peak_wavenumber == 12
    assert abs(run.norm_drift) < 1e-12
    assert run.spectral_tail < 1e-14


def test_perturb(loop):
    run = nisweep.perturb(**WAVE, t_end=12)
    band = loop[1][np.rint(run.t.values / DT).astype(int)][:, abs(K) >= 8].max(axis=1)
    np.testing.assert_allclose(run.amplitude, band, rtol=1e-3)
    assert (run.growth_rate, run.peak_wavenumber) == approx((RATE, 12), rel=2e-3)
    assert np.isnan(run.saturation_time)
    late = nisweep.perturb(**WAVE, t_end=40, samples=400)
    spoiled = np.argmax(loop[1][:, abs(K) == 12].max(axis=1) > 1e-3 * 32) * DT
    assert late.t_final == late.saturation_time == approx(spoiled, abs=0.3)


def test_a_stable_run_states_its_detection_limit():
    run = nisweep.simulate(**WAVE | {"dt": 0.01}, t_end=5)
    assert (run.growth_rate, run.growth_rate_error) == approx((0, np.log(10) / 5))
    assert np.isnan([run.delay_time, run.peak_position, run.mode_width, run.envelope[0]]).all()


def test_the_tail_and_the_centre_of_a_gaussian():
    """Its spectrum is exp(-(k - 1)²/2), the upper half starts at k = 4, and its speed is 2."""
    values = {"initial": "exp(-x^2/2 + i*x)", "gamma": 0, "N": 128, "L": "16*pi", "dt": 0.1}
    run = nisweep.simulate(**values, t_end=1, dispersion="spectral", boundary="periodic")
    assert (run.spectral_tail, run.resolved) == approx((np.exp(-4.5), 0))
    np.testing.assert_allclose(run.centre, 2 * run.t, atol=1e-6)
    walled = nisweep.simulate(**values, t_end=1, dispersion="spectral", boundary="dirichlet")
    assert walled.drift == approx(2, abs=1e-6)


def test_phase():
    exact = {"dispersion": "spectral", "splitting": "blanes-moan", "N": 256, "dt": 0.05}
    from nisweep.tasks.single import _dataset

    run = _dataset("phase", exact | {"A": 1.2, "t_end": 210}, None).sel(x=slice(-4, 4))
    np.testing.assert_allclose(run.phase_rate, 1.44, rtol=1e-3)
    np.testing.assert_allclose(run.mean_intensity, (1.2 / np.cosh(1.2 * run.x)) ** 2, atol=1e-3)
    assert run.t_final == approx(210)


def test_von_neumann():
    found = nisweep.modes(**WAVE, theory="von-neumann")
    np.testing.assert_allclose(found.step_phase, fftshift(K) ** 2 * DT)
    np.testing.assert_allclose(found.wave_growth, RATE * (abs(fftshift(K)) == 12), atol=1e-12)
    assert (found.growth_rate, found.peak_wavenumber) == approx((RATE, 12))


def test_the_discrete_modes_of_a_plane_wave_are_its_two_standing_waves():
    found = nisweep.modes(**WAVE, theory="discrete", n_modes=3)
    np.testing.assert_allclose(found.eigenvalue, [RATE, RATE, np.nan], atol=1e-7)
    shapes = abs(np.cos(12 * found.x)), abs(np.sin(12 * found.x))
    np.testing.assert_allclose(
        sorted(found.envelopes.values[:2].tolist()), sorted(map(list, shapes)), atol=1e-6
    )
    assert (found.overlap, found.peak_wavenumber) == approx((0.5**0.5, 12))
    assert found.mode_width == approx(4 * np.pi / 3)
    assert found.dt_bound == found.dt_onset == approx(np.pi / (256 + 2))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_state_and_bound_in_a_well(sign):
    """U = 2 sech x, so the well of the second kind is 6 - 12 deep, and C = 1/(1 + 6)."""
    well = {"beta": -sign, "gamma": -sign, "omega": sign, "potential": f"{6 * sign}*sech(x)^2"}
    found = nisweep.modes(**BELL | well, C=0.16)
    assert (found.C_bound, found.height) == approx((1 / 7, 2), rel=1e-6)
    np.testing.assert_allclose(found.profile, 2 / np.cosh(found.x), atol=1e-7)
    np.testing.assert_allclose(found.potential, 6 * sign / np.cosh(found.x) ** 2)
    assert found.peak_position < 1e-3
    assert found.peak_wavenumber == approx(np.pi * 1024 / 40)
    dt = found.dt_bound.item()
    assert 2 * np.arctan(2 * dt * (1024 / 40) ** 2) + 7 * dt == approx(np.pi, rel=1e-8)


def test_slow_eigenvalues_of_a_plane_wave():
    """With W₋ = w and W₊ = w + 4, each wave has lambda² = -(w + c k²)(w + 4 + c k²)."""
    found = nisweep.modes(initial="plane-wave", A=2**0.5, C=0.5, N=64, L=16)
    level = 2 + (0.25**2 / 2) * (np.pi / 8 * np.array([0, 1, 1, 2, 2])) ** 2
    np.testing.assert_allclose(
        found.slow_eigenvalue[:5], 1j * np.sqrt(level * (level + 4)), atol=1e-9
    )
    assert (found.growth_rate, found.C_bound) == (0, np.inf)


@pytest.mark.parametrize("S", [1.5, -1.5])
def test_pairs_of_fourier_modes_on_a_moving_soliton(S):
    """The box's own matrices, multiplied out. Its area is 4 A sqrt|beta|."""
    from scipy.linalg import expm

    values = {"A": 1.2, "beta": -0.8, "N": 512, "L": 30, "C": 1.1, "exact_speed": True}
    found = nisweep.modes(**values, S=S, theory="box")
    K0, carrier, width = found.K0.values, 1.5 / 1.6, 1.76 * 0.8**0.5 / 1.2
    mu = 1 / (1.1 * 0.8 * np.sin(K0 * 30 / 512 / 2) ** 2) - 1.44 + 0.8 * carrier**2
    np.testing.assert_allclose(found.peak_offset, np.sign(S) * (carrier - mu / 1.5))
    np.testing.assert_allclose(np.diff(K0), np.pi / 120)
    assert K0[-1] == approx(np.pi * 512 / 30)
    assert mu[0] - mu[-1] == approx(8 * 1.5 * 1.2 / 0.8**0.5, rel=0.01)

    def across(mu, height, length):
        return expm(np.diag([1, -1]) @ (mu * np.eye(2) + height * (1 + np.eye(2))) * length / 1.5j)

    height = 4 * 1.2 * 0.8**0.5 / width
    R = np.array(
        [np.trace(across(m, height, width) @ across(m, 0, 30 - width)).real / 2 for m in mu[::40]]
    )
    np.testing.assert_allclose(found.half_trace[::40], R, atol=1e-9)
    np.testing.assert_allclose(found.pair_growth[::40], np.arccosh(abs(R).clip(1)) / 20, atol=1e-7)
    best = int(np.argmax(found.pair_growth.values))
    assert found.peak_wavenumber == approx(K0[best] + abs(carrier - mu[best] / 1.5))


def test_a_mode_s_spectrum_in_two_dimensions():
    """Of the Fourier modes with kx² + ky² = 144 the grid holds four, on its axes."""
    wave = WAVE | {"dimensions": 2, "Ny": 16, "Ly": "pi/3"}
    run = nisweep.perturb(**wave, t_end=15)
    assert (run.y[0], run.ky[0]) == approx((-np.pi / 6, -48))
    strong = run.mode_spectrum.where(run.mode_spectrum > 1e-2).to_series().dropna()
    assert {round(kx**2 + ky**2) for kx, ky in strong.index} == {144}
    assert run.mode_width == approx(
        np.sqrt(2 * np.pi**2 / 3 * (run.envelope**2).mean() ** 2 / (run.envelope**4).mean())
    )


def test_a_failure_keeps_its_cause():
    assert "overflowed by t = 0" in nisweep.simulate(N=64, C=1, t_end=1, noise=1e200).cause.item()


def test_loss_is_divided_out_of_growth_and_of_saturation():
    """With G = log I, loss only scales the field and shifts its phase."""
    values = WAVE | {"nonlinearity": "log(I)", "t_end": 40, "samples": 400}
    plain, lossy = (nisweep.perturb(**values, alpha=alpha) for alpha in (0, 0.3))
    assert (plain.growth_rate, plain.saturation_time) == approx((RATE, 19), rel=0.1)
    assert lossy.growth_rate == approx(plain.growth_rate.item(), rel=1e-3)
    assert lossy.saturation_time == approx(plain.saturation_time.item(), abs=0.11)
