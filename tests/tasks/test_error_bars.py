"""Error bars and tolerances of `solve`, against exact solutions and plain numpy."""

import warnings

import numpy as np
import pytest
import xarray as xr
from plain import distance
from trials.plain_solver import Setup

import nisweep
from nisweep import InputError

approx = pytest.approx
HALF = {"beta": -0.5, "gamma": 1}
# After a quarter of its period this breather is 4 times as intense at its centre as at first.
BREATHER = HALF | {"initial": "2*sech(x)", "t_end": "pi/4", "observe": {"peak": "largest(I)"}}
FREE = {"beta": -0.5, "gamma": 0, "initial": "exp(-x^2/2)", "t_end": 4}
SPREAD = {"observe": {"variance": "mean(x^2)"}}  # (1 + t²)/2


def test_plain_solve_has_no_error_bars():
    assert not {"peak_error", "converged"} & set(nisweep.solve(**BREATHER, dt=0.01).variables)


@pytest.mark.parametrize(
    ("problem", "name", "exact"),
    [
        (BREATHER | {"dt": 0.01, "splitting": "strang"}, "peak", 16),
        (BREATHER | {"dt": 0.002, "N": 192}, "peak", 16),
        (BREATHER | {"dt": 0.001, "dispersion": "crank-nicolson"}, "peak", 16),
        (FREE | SPREAD | {"dt": 1, "L": 18, "N": 75}, "variance", 8.5),
        (FREE | SPREAD | {"dt": 1, "L": 18, "N": 64, "boundary": "neumann"}, "variance", 8.5),
        (
            FREE | SPREAD | {"dt": 1, "L": 18, "N": 48, "dimensions": 2, "initial": "exp(-r^2/2)"},
            "variance",
            8.5,
        ),
    ],
    ids=["step", "grid", "differences", "box", "walls", "plane"],
)
def test_an_error_bar_covers_each_cause_closely(problem, name, exact):
    found, plain = nisweep.solve(**problem, error_bars=True), nisweep.solve(**problem)
    error = abs(found[name].item() - exact)
    assert found[name].item() == plain[name].item()
    assert 1e-5 * exact < error < found[f"{name}_error"].item() < 6 * error


def test_a_physical_box_is_never_widened():
    ring = FREE | SPREAD | {"L": 18, "domain": "physical"}
    assert nisweep.solve(**ring, dt=1, N=256, error_bars=True).variance_error < 1e-2
    found = nisweep.solve(**ring, tolerance=1e-3)
    assert (found.L_used, found.converged) == (18, 1)
    assert abs(found.variance - 8.5) > 0.03


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
def test_a_tolerance_is_met_with_no_settings_given(tolerance):
    found = nisweep.solve(**BREATHER, tolerance=tolerance)
    assert found.converged == 1
    assert abs(found.peak - 16) < found.peak_error <= 16.2 * tolerance
    used = {key: found[f"{key}_used"].item() for key in ("dt", "N", "L", "splitting")}
    assert nisweep.solve(**BREATHER, **used).peak == approx(found.peak.item(), rel=1e-12)
    np.testing.assert_allclose(found.t, np.linspace(0, np.pi / 4, 100))


def test_an_absolute_tolerance_binds_only_what_it_names():
    observe = {"variance": "mean(x^2)", "tail": "integral(I*heaviside(x - 9))"}
    found = nisweep.solve(**FREE, L=16, observe=observe, tolerance={"variance": 1e-6})
    assert abs(found.variance - 8.5) < found.variance_error < 1e-6
    assert (found.L_used > 16, found.converged) == (True, 1)
    assert found.tail_error > 1e-6


@pytest.mark.parametrize("scale", [1e-12, 1, 1e4])
def test_the_box_and_zero_are_found_in_any_units(scale):
    pulse = {"beta": -0.5 * scale**2, "gamma": 0, "initial": f"exp(-(x/{scale})^2/2)", "t_end": 4}
    observe = {"variance": "mean(x^2)", "centre": "mean(x)"}
    found = nisweep.solve(**pulse, observe=observe, tolerance=1e-4, fields=False)
    assert found.converged == 1
    assert found.variance / scale**2 == approx(8.5, rel=1e-4)
    assert abs(found.centre) <= found.centre_error < 1e-6 * scale


@pytest.mark.parametrize("N", [32, 45])
def test_fields_are_stored_on_the_user_s_grid(N):
    found = nisweep.solve(**FREE, L=12, N=N, tolerance=1e-6, compare="field", snapshots=3)
    assert (found.u.size, found.L_used > 12) == (N, True)
    exact = [
        np.exp(-(found.x**2) / (2 + 2j * t)) / np.sqrt(1 + 1j * t)
        for t in found.snapshot_time.values
    ]
    np.testing.assert_allclose(found.u_history, exact, atol=1e-6)
    np.testing.assert_allclose(found.u, exact[-1], atol=1e-6)


def test_the_field_s_error_for_a_soliton_that_laps_the_period():
    soliton = HALF | {"initial": "sech(x)*exp(i*pi*x/2)", "L": 32, "N": 256, "t_end": "64/pi"}
    found = nisweep.solve(**soliton, dt=0.05, splitting="strang", error_bars=True)
    error = distance(found.u.values, (np.exp(0.5j * np.pi * found.x) / np.cosh(found.x)).values)
    assert error < found.u_error < 6 * error


def test_noise_is_the_same_draw_on_every_grid():
    wave = HALF | {"initial": "1 + 0*x", "noise": 0.01, "N": 64, "L": 30, "t_end": 7}
    setup = Setup(wave, [512])
    u = setup.advance(setup.initial, 0, 0.005, 1400, "spectral", "blanes-moan")
    found = nisweep.solve(**wave, observe={"q": "integral(I^2)"}, tolerance=1e-4)
    assert found.N_used > 64
    assert abs(found.q - (abs(u) ** 4).mean() * 30) < found.q_error < 1e-4 * found.q


def test_two_grids_that_misplace_an_edge_alike_do_not_hide_its_error():
    """A barrier of width 0.45 covers 0.5 on this grid, and on that with 1.5 times the points."""
    packet = {"beta": -0.5, "gamma": 0, "initial": "exp(-(x + 16)^2/16 + 2*i*x)", "t_end": 17}
    packet |= {"potential": "-3*heaviside(0.225 - abs(x - 0.1))", "N": 384, "L": 96, "dt": 0.005}
    found = nisweep.solve(**packet, observe={"T": "mean(heaviside(x))"}, error_bars=True)
    k = np.linspace(0.5, 3.5, 999)
    kappa = np.sqrt(6 - k**2 + 0j)
    passes = 1 / (1 + (3 * np.sinh(0.45 * kappa) / (k * kappa)).real ** 2)
    error = abs(found["T"] - np.average(passes, weights=np.exp(-8 * (k - 2) ** 2)))
    assert 0.02 < error < found.T_error < 6 * error


def test_a_step_that_overflows_is_refined():
    steep = {"beta": 0, "gamma": 1, "steepening": 0.02, "initial": "exp(-x^2/2)", "t_end": 6}
    given = steep | {"N": 256, "L": 16, "dt": 3, "observe": {"centre": "mean(x)"}}
    found = nisweep.solve(**given, tolerance=1e-4)
    assert abs(found.centre) == approx(1.5 * 0.02 * 6 / np.sqrt(2), rel=1e-4)  # by characteristics


def test_a_chaotic_point_says_so_and_keeps_an_honest_error_bar():
    """A ring that is pumped far above its threshold."""
    wave = {"gamma": 1, "alpha": 2, "drive": 4, "potential": -3, "L": 20, "N": 128, "t_end": 60}
    wave["initial"] = "2 + sin(pi*x/10) + i*cos(pi*x/5)"
    found = nisweep.solve(**wave, observe={"peak": "largest(I)"}, tolerance=1e-3, samples=0)
    assert found.converged == 0
    assert "chaotic" in found.cause.item()
    assert np.inf > found.peak_error > 0.1 * found.peak


def test_a_point_that_cannot_converge_stops_within_the_budget(monkeypatch):
    monkeypatch.setattr("nisweep.convergence.runs.BUDGET", 1e6)
    given = BREATHER | {"splitting": "lie", "N": 256, "L": 30, "dt": 0.01}
    found = nisweep.solve(**given | {"observe": {"phase": "mean(imag(u))"}}, tolerance=1e-9)
    assert (found.converged, found.cause.item()) == (
        0,
        "the budget allows dt to be refined no further",
    )
    assert np.pi / 4 / found.dt_used < 100 * 79


@pytest.mark.parametrize("more", [{}, {"gamma": 1}, {"L": 1280, "N": 2048}], ids=str)
def test_round_off_that_a_wide_box_magnifies_has_not_converged(more):
    given = FREE | {"t_end": 1, "observe": {"q": "mean(exp(x))"}, "tolerance": 1e-4}
    with pytest.warns(UserWarning, match="`q` magnifies the errors"):
        found = nisweep.solve(**given | more)
    assert (found.converged, found.q_error) == (0, np.inf)


def test_the_box_that_is_then_asked_for_gives_the_quantity():
    given = FREE | {"t_end": 1, "observe": {"q": "mean(exp(x))"}, "tolerance": 1e-4}
    found = nisweep.solve(**given, L=30, domain="physical")
    assert found.converged == 1 and abs(found.q - np.exp(0.5)) < found.q_error + 1e-12


def test_where_the_box_cannot_be_left_out():
    with pytest.raises(InputError, match="L: required"):
        nisweep.solve(initial="2 + cos(x)", t_end=1, tolerance=1e-3)
    with pytest.raises(InputError, match=r"L: required unless `fields` is false; about .e-11"):
        nisweep.solve(initial="exp(-(x/1e-12)^2/2)", beta=-1e-24, t_end=1, tolerance=1e-3)


def test_a_sweep_stores_each_point_s_settings_and_errors(tmp_path, client):
    sweep = FREE | SPREAD | {"t_end": [1, 8], "L": 16, "tolerance": 1e-5}
    nisweep.run(sweep, tmp_path / "s.zarr", client=client)
    found = xr.open_zarr(tmp_path / "s.zarr").load()
    assert (abs(found.variance - (1 + found.t_end**2) / 2) <= found.variance_error + 1e-12).all()
    assert found.converged.all()
    assert found.L_used[0] == 16 < found.L_used[1]


def test_a_quantity_that_is_undefined_costs_no_refinement():
    found = nisweep.solve(**FREE, dt=1, observe={"q": "sqrt(-integral(I))"}, tolerance=1e-3)
    assert (np.isnan(found.q), np.isnan(found.q_error), found.dt_used) == (True, True, 1)


@pytest.mark.slow
def test_the_error_of_adaptive_steps_is_not_taken_for_the_grid_s():
    """In a harmonic trap the centre moves as cos(t), whatever the interaction."""
    cloud = {"beta": -0.5, "gamma": -10, "potential": "-x^2/2", "initial": "exp(-(x - 1)^2/2)"}
    box = {"N": 256, "L": 20, "t_end": 10, "domain": "physical", "splitting": "rk45ip"}
    run = nisweep.solve(**cloud, **box, tolerance=1e-6)
    assert run.converged
    centre = (run.x * abs(run.u) ** 2).sum() / (abs(run.u) ** 2).sum()
    assert float(centre) == pytest.approx(np.cos(10), abs=1e-6)


def test_a_first_run_that_would_never_end_is_cut_to_the_budget(monkeypatch):
    """Without dispersion a potential changes only the phase, however fast."""
    monkeypatch.setattr("nisweep.convergence.runs.BUDGET", 1e6)
    problem = {"beta": 0, "gamma": 0, "initial": "sech(x)", "potential": "1e9*x", "L": 40}
    found = nisweep.solve(**problem, t_end=1, observe={"norm": "integral(I)"}, tolerance=1e-3)
    assert (found.converged, found.dt_used > 1e-6) == (1, True)
    assert float(found.norm) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("errors", [{}, {"error_bars": True}, {"tolerance": 1e-3}])
def test_a_step_that_an_absorber_forbids_is_refused_with_or_without_error_bars(errors, tmp_path):
    given = FREE | SPREAD | {"potential": "400*i*heaviside(abs(x) - 7)", "splitting": "yoshida"}
    with pytest.raises(InputError, match="the absorber amplifies"):
        nisweep.solve(**given, **errors, dt=0.1)
    with pytest.raises(InputError, match="the absorber amplifies"):
        nisweep.run(given | errors | {"dt": 0.1}, tmp_path / "s.zarr")


@pytest.mark.parametrize("asked", [{"fields": True}, {"snapshots": 3}])
@pytest.mark.parametrize("L", [40, 100])
def test_stored_fields_that_have_left_their_box_have_a_cause(asked, L):
    free = {"beta": -0.5, "gamma": 0, "initial": "exp(-x^2/8 + 6*i*x)", "t_end": 5, "L": L}
    with warnings.catch_warnings(action="ignore"):
        run = nisweep.solve(**free | asked, observe={"centre": "mean(x)"}, tolerance=1e-3)
    assert run.converged and abs(run.centre - 30) <= run.centre_error + 1e-9
    is_in_place = abs(abs(run.u).idxmax() - 30) < 1
    assert is_in_place == (L == 100) and is_in_place == ("cause" not in run)


def test_a_stop_that_only_one_run_reaches_is_not_taken_for_chaos():
    swing = {"beta": -0.5, "gamma": 0, "potential": "-x^2/2", "initial": "exp(-x^2/2 + 1.995*i*x)"}
    keys = {"splitting": "strang", "dt": 0.2, "t_end": 4, "N": 64, "L": 20, "error_bars": True}
    with warnings.catch_warnings(action="ignore"):
        run = nisweep.solve(**swing | keys, observe={"c": "mean(x)"}, stop_when="c > 2")
    assert abs(run.t_final - 4) < run.t_final_error > 1
    assert "chaotic" not in str(np.asarray(run.get("cause")))
