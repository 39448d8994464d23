import threading

import numpy as np
import pytest
from numpy.fft import fft, fftfreq, ifft, irfft, rfft, rfftfreq
from plain import distance

import nisweep
from nisweep import InputError

RUN = {"initial": "sech(x)", "N": 128, "L": 30, "t_end": 4}


def lie(u, dx, t, dt, steps):
    """Changes its input in place."""
    factor = np.exp(-0.5j * dt * (2 * np.pi * fftfreq(u.size, dx)) ** 2)
    for _ in range(steps):
        u *= np.exp(1j * dt * abs(u) ** 2)
        u[:] = ifft(factor * fft(u))
    return u


def test_the_same_advice_as_for_the_same_scheme():
    theirs = nisweep.advise(solver=lie, **RUN, dt=0.08)
    ours = nisweep.advise(**RUN, beta=-0.5, gamma=1, dispersion="spectral", dt=0.08)
    assert theirs.faults == ours.faults
    assert theirs.error == pytest.approx(ours.error, rel=0.05)
    x, dt = np.arange(-64, 64) * 30 / 128, theirs.recommended["dt"]
    assert dt == pytest.approx(ours.recommended["dt"], rel=0.34)  # steps are tried a third apart
    runs = (lie(1 / np.cosh(x) + 0j, 30 / 128, 0, dt, n) for n in range(round(4 / dt) + 1))
    assert max(distance(u, 1 / np.cosh(x)) for u in runs) < 0.01
    assert theirs.solver_calls < 400
    assert f"your own solver, in {theirs.solver_calls} calls" in str(theirs)


@pytest.mark.parametrize("precision", [complex, np.complex64])
def test_its_instability_is_found(precision):
    """The wave k = 8 lies in the middle of the first unstable band of the background."""

    def defocusing(u, dx, t, dt, steps):
        factor = np.exp(-1j * dt * (2 * np.pi * fftfreq(u.size, dx)) ** 2)
        for _ in range(steps):
            u = ifft(factor * fft(u * np.exp(-1j * dt * abs(u) ** 2)))
        return u.astype(precision)

    advice = nisweep.advise(solver=defocusing, initial=1, N=32, L="2*pi", t_end=8, dt=np.pi / 65)
    assert (advice.verdict, advice.faults) == ("unstable", ["unstable"])
    assert advice.instability.growth_rate == pytest.approx(1, rel=0.1)
    assert advice.instability.peak_wavenumber == 8


def test_it_is_told_the_time():
    def driven(u, dx, t, dt, steps):
        return u * np.exp(dt * np.cos(t + dt * np.arange(steps)).sum())

    advice = nisweep.advise(solver=driven, **RUN, dt=0.1)
    t = np.arange(41) / 10
    assert advice.error == pytest.approx(
        np.expm1(np.cumsum(np.cos(t[:-1])) / 10 - np.sin(t[1:])).max(), rel=0.1
    )


def kdv(u, dx, t, dt, steps):
    """u_t + 6 u u_x + u_xxx = 0, with real transforms."""
    k = 2 * np.pi * rfftfreq(u.size, dx)
    half, waves = np.exp(0.5j * dt * k**3), rfft(u)
    for _ in range(steps):
        waves = half * waves
        middle = waves - 1.5j * dt * k * rfft(irfft(waves) ** 2)
        waves = half * (waves - 3j * dt * k * rfft(irfft(middle) ** 2))
    return irfft(waves)


def test_a_kdv_soliton():
    advice = nisweep.advise(solver=kdv, initial="2*sech(x)^2", N=128, L=30, t_end=2, dt=0.04)
    assert advice.faults[0] == "unstable"
    N, L, dt = (advice.recommended[key] for key in ("N", "L", "dt"))
    x = (np.arange(128) - 64) * 30 / 128

    def error(dt):
        return distance(
            kdv(2 / np.cosh(x) ** 2, 30 / 128, 0, dt, round(2 / dt)), 2 / np.cosh(x - 8) ** 2
        )

    assert (N, L) == (128, 30)
    assert error(dt) < 0.01 < error(2 * dt)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda *_: [][0], "solver: raised IndexError on 128 points"),
        (lambda *_: None, "must return the field, but gave None"),
        (lambda u, *_: u[1:], r"but gave shape \(127,\)"),
        (3, "must be a function"),
    ],
)
def test_a_broken_solver_gets_its_cause(solver, message):
    with pytest.raises(InputError, match=message):
        nisweep.advise(solver=solver, **RUN, dt=0.1)


def test_a_solver_that_returns_nan():
    advice = nisweep.advise(solver=lambda u, *_: u * np.nan, **RUN, dt=0.1)
    assert (advice.faults[0], advice.recommended, advice.dt_safe) == ("unstable", None, None)
    assert "turns to NaN" in advice.reason


def test_a_solver_that_knows_one_grid_only():
    advice = nisweep.advise(solver=lambda u, *rest: lie(u.reshape(128), *rest), **RUN, dt=0.001)
    assert "What a finer grid would change is not known" in advice.notes[0]
    assert "Only the step was judged" in str(advice).split("\n\n")[0]


def test_what_a_solver_is_asked():
    def recorded(u, dx, t, dt, steps):
        calls.append((threading.get_ident(), steps))
        return u.astype(np.complex64)

    calls = []
    advice = nisweep.advise(solver=recorded, **RUN, dt=0.1, seed=2)
    assert (advice.seeds, advice.solver_calls, advice.faults) == ([3], len(calls), [])
    assert {thread for thread, _ in calls} == {threading.get_ident()}
    # A run and its perturbed run, in six pieces.
    assert [steps for *_, steps in calls[:12]] == np.repeat([6, 7, 7, 6, 7, 7], 2).tolist()
    assert (advice.recommended["dt"], advice.fastest, advice.dt_bound) == (4, None, None)
