"""The states that `stationary` finds and follows, against exact solutions and known values."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from stationary_cases import HAUS, PLANE_TRAP, TRAP, resonator

import nisweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PEAK = {"observe": {"peak": "largest(I)"}}


def state(**keys):
    return nisweep.stationary(**{"n_modes": 0} | keys)


def is_within_its_bar(found, name, value, last_digit=0.0):
    return abs(found[name] - value) <= found[f"{name}_error"] + last_digit / 2


def test_the_resonators_soliton():
    found = state(**resonator(6, **PEAK), n_modes=1, tolerance=1e-7)
    assert found.converged == found.found == 1
    assert found.omega == found.velocity == 0
    assert is_within_its_bar(found, "peak", 14.06101, 1e-5)
    assert is_within_its_bar(found, "eigenvalue", -0.14974 + 5.58146j, 1.5e-5)
    assert found.growth_rate == found.eigenvalue.real


def test_a_trapped_cloud_from_a_grid_that_is_too_coarse_and_too_small():
    found = state(**TRAP | {"N": 24, "L": 7}, n_modes=3, tolerance=1e-7)
    assert found.converged == 1 and found.L_used > 7 and found.u.size == 24
    assert is_within_its_bar(found, "omega", -3.107243, 1e-6)
    assert is_within_its_bar(found, "eigenvalue", [1j, 1.772469j, 2.572904j], 1e-6).all()
    assert found.eigenvalue_error.max() < 3e-7
    assert found.growth_rate == found.growth_rate_error == 0


@pytest.mark.parametrize(("N", "L"), [(20, 12), (32, 16), (48, 7), (64, 9), (24, 8)])
def test_the_bars_hold_on_poor_grids_and_are_not_absurd(N, L):
    found = state(**TRAP | {"N": N, "L": L}, n_modes=2, error_bars=True)
    error = abs(found.eigenvalue - [1j, 1.772469j])
    assert (error <= found.eigenvalue_error + 5e-7).all()
    assert is_within_its_bar(found, "omega", -3.107243, 1e-6)
    assert found.eigenvalue_error.max() < 30 * error.max()


@pytest.mark.parametrize(("norm", "fields"), [(0.1, False), (0.4, True)])
def test_a_tolerance_chooses_a_box_for_a_wide_soliton(norm, fields):
    found = state(beta=-0.5, gamma=1, norm=norm, tolerance=1e-6, fields=fields)
    assert found.converged == 1 and is_within_its_bar(found, "omega", norm**2 / 8)
    if fields:
        assert found.u.values == approx(0.2 / np.cosh(0.2 * found.x.values), abs=1e-5)


def test_a_tolerance_needs_no_box_to_say_that_there_is_no_state():
    assert state(beta=-0.5, gamma=1, omega=-1, tolerance=1e-6).found == 0


def test_the_townes_soliton():
    keys = {"dimensions": 2, "beta": -0.5, "gamma": 1, "initial": "exp(-r^2)", "omega": 1}
    found = state(**keys, N=80, L=16, error_bars=True)
    assert is_within_its_bar(found, "norm", 5.85045, 1e-5)
    assert found.norm_error < 1e-3


def test_the_lasers_pulse_has_its_own_energy_and_frequency():
    found = state(**HAUS, observe={"width": "fwhm(I)"}, error_bars=True)
    assert is_within_its_bar(found, "norm", 2.02156, 1e-5)
    assert is_within_its_bar(found, "width", 1.78634, 1e-5)
    assert found.width_error < 1e-3
    keys = HAUS | {"initial": found.u.values}
    later = nisweep.solve(**keys, engine="numpy", t_end=2, dt=0.005).u.values
    assert later == approx(found.u.values * np.exp(2j * found.omega.item()), abs=1e-7)


def test_with_gain_and_loss_a_given_norm_is_only_a_guess_and_the_user_is_told():
    with pytest.warns(UserWarning, match="`norm` is 2.0215.*not as given"):
        assert state(**HAUS, norm=1.5).norm == approx(2.02156, abs=1e-5)


def test_balanced_gain_and_loss_leave_a_family():
    potential = "sech(x)^2 + 0.5*i*sech(x)*tanh(x)"
    found = state(beta=-1, gamma=1, potential=potential, omega=1, initial="sech(x)", N=192)
    exact = np.sqrt(1 + 0.5**2 / 9) / np.cosh(found.x.values)
    assert abs(found.u.values) == approx(exact, abs=1e-7)


def test_two_harmonics_share_one_phase():
    a = {"initial": "2*sech(x/2)^2", "coupling": "conj(a)*b", "omega": 1}
    b = {"initial": "sech(x/2)^2", "coupling": "a^2/4", "beta": -0.5, "potential": 1.5}
    found = state(components={"a": a, "b": b}, gamma=0, N=96, L=50)
    shape = np.cosh(found.x.values / 2) ** -2
    assert abs(found.u.values) == approx(np.array([np.sqrt(4.5) * shape, 1.5 * shape]), abs=1e-6)
    assert [found.omega_a, found.omega_b] == approx([1, 2])


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_a_guess_keeps_its_place_and_its_norm(boundary):
    found = state(initial="exp(-(x - 1.37)^2/2)", boundary=boundary, N=192)
    A = np.sqrt(np.pi) / 2
    assert found.omega == approx(A**2)
    assert abs(found.u.values) == approx(A / np.cosh(A * (found.x.values - 1.37)), abs=1e-5)


def test_a_dark_soliton_between_walls():
    keys = {"beta": -0.5, "gamma": -1, "omega": -1, "boundary": "neumann", "N": 128, "L": 24}
    found = state(**keys, initial="tanh(x/2)")
    assert found.u.values == approx(np.tanh(found.x.values), abs=1e-5)


@pytest.mark.parametrize(("guess", "nodes"), [("x", 1), ("(2*x^2 - 1)", 2)])
def test_an_excited_state_keeps_the_nodes_of_a_far_narrower_guess(guess, nodes):
    counted = {"nodes": "crossings(real(u)*(I > 1e-6))"}
    keys = TRAP | {"gamma": -60, "N": 128, "initial": f"{guess}*exp(-x^2/2)", "observe": counted}
    keys["boundary"] = "dirichlet"
    direct, followed = state(**keys), state(**keys, follow={"gamma": 0})
    assert direct.nodes == followed.nodes == nodes
    assert direct.omega == approx(followed.omega.item())


def test_a_soliton_with_third_order_dispersion_drifts_at_its_velocity():
    keys = resonator(6, beta3=0.1, N=192)
    found = state(**keys, follow={"beta3": 0})
    assert abs(found.velocity) > 0.1
    later = nisweep.solve(**keys | {"initial": found.u.values}, t_end=3, dt=1e-3).u.values
    k = 2 * np.pi * np.fft.fftfreq(192, 16 / 192)
    moved = np.fft.ifft(np.fft.fft(found.u.values) * np.exp(-3j * k * found.velocity.item()))
    assert later == approx(moved, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"initial": "sech(x)", "alpha": 0.01}, "no state near"),
        ({"initial": "sech(x)", "omega": -0.001, "L": 20}, "no state near|not like the guess"),
        ({"initial": "sech(x)", "raman": 0.2, "raman_response": "exp(-3*x)"}, "no.* stat"),
        ({"initial": "10*sech(10*x)", "omega": 100}, "grid's spacing"),
        (PLANE_TRAP | {"gamma": 1, "norm": 7}, "grid's spacing"),
        (TRAP | {"norm": None, "omega": 0}, "no stationary state exists"),
        (resonator(12, **PEAK), "not like the guess|no state near"),
    ],
)
def test_where_there_is_no_state_every_number_is_nan(keys, cause):
    with pytest.warns(UserWarning, match=cause):
        found = nisweep.stationary(**{"N": 96} | keys)
    assert found.status == "ok" and found.found == 0
    assert all(np.isnan(v).all() for v in found.drop_vars(["status", "cause", "found"]).values())


def test_the_branch_is_followed_right_up_to_its_fold():
    before, beyond = (state(**resonator(z, **PEAK), follow={"zeta": 6}) for z in (11.1025, 11.1035))
    assert before.found == 1 and before.peak == approx(22.1, abs=0.05)
    assert beyond.found == 0 and "ends near zeta = 11.103" in beyond.cause.item()


@pytest.mark.parametrize("zeta", [1.75, 1.8, 2.5, 4])
def test_a_flat_state_does_not_jump_across_its_hysteresis(zeta):
    # The intensity solves pump² = I (1 + (zeta - I)²), whose lower branch ends at this fold.
    fold = (2 * zeta - np.sqrt(zeta**2 - 3)) / 3
    last = np.sqrt(fold * (1 + (zeta - fold) ** 2))
    keys = {"initial": "pump/(1 + i*zeta)", "N": 16, "follow": {"pump": 0.1}} | PEAK
    assert state(**resonator(zeta, 3 * last, **keys)).found == 0
    roots = np.roots([1, -2 * zeta, 1 + zeta**2, -((0.9999 * last) ** 2)])
    lowest = roots[abs(roots.imag) < 1e-9].real.min()
    assert state(**resonator(zeta, 0.9999 * last, **keys)).peak == approx(lowest)


def test_a_narrow_hysteresis_is_noticed_by_the_slope_beyond_it():
    # With y = I - 1, the states are at s = y + 5 y³ - 0.06 tanh(25 y), which falls near y = 0.
    keys = {"nonlinearity": "i*(s - (I - 1) - 5*(I - 1)^3 + 0.06*tanh(25*(I - 1)))", "N": 16}
    found = state(**keys, initial="0.95", constants={"s": 0.375}, follow={"s": -0.0458})
    assert found.found == 0


def test_a_curved_branch_is_not_left_for_a_parallel_one():
    keys = {"nonlinearity": "i*sin(90*(1 + s + 0.75*s^2 - I))", "initial": "1", "N": 16, "L": 1}
    found = state(**keys, constants={"s": 0.37}, follow={"s": 0}, **PEAK)
    assert found.peak == approx(1 + 0.37 + 0.75 * 0.37**2)


def test_an_empty_resonator_is_followed_as_its_pump_rises():
    peak = state(**resonator(6, 2, initial="0", N=16, follow={"pump": 0}, **PEAK)).peak.item()
    assert peak < 1 and peak * (1 + (6 - peak) ** 2) == approx(4)


def test_a_steep_branch_without_a_fold_is_followed_through():
    keys = {"initial": "pump/(1 + i*zeta)", "N": 16, "follow": {"pump": 0.1}} | PEAK
    peak = state(**resonator(1.73, 3, **keys)).peak.item()
    assert peak * (1 + (1.73 - peak) ** 2) == approx(9)


def test_a_branch_that_merges_with_another_ends_there():
    # In two coupled guides, the uneven soliton leaves the even one at the norm 8 sqrt(coupling/3).
    a, b = {"initial": "2*sech(2*x)", "coupling": "b"}, {"initial": "sech(x)/2", "coupling": "a"}
    keys = {"components": {"a": a, "b": b}, "N": 96, "L": 16, "follow": {"omega": 4}}
    uneven, merged = (state(**keys, omega=omega) for omega in (5 / 3 + 0.01, 5 / 3 - 0.01))
    assert uneven.norm_a > 1.1 * uneven.norm_b
    assert merged.found == 0 and "ends near omega = 1.666" in merged.cause.item()


def test_a_ground_state_stays_one_through_an_avoided_crossing():
    keys = TRAP | {"gamma": 0, "potential": "-x^2/2 - 20*exp(-2*x^2) + s*x", "L": 12}
    found = state(**keys, constants={"s": 0.3}, follow={"s": -0.3}, initial="exp(-(x + 1.5)^2)")
    assert found.omega == approx(state(**keys, constants={"s": 0.3}).omega.item())


@pytest.mark.parametrize(
    ("tilt", "N"),
    [(1e-4, 64), (-1e-6, 64), (0, 64), pytest.param(1e-5, 576, marks=pytest.mark.slow)],
)
def test_a_branch_turns_aside_however_slightly_two_wells_differ(tilt, N):
    keys = {"potential": f"-x^2/2 - 4*exp(-2*x^2) + {tilt}*x", "gamma": 3, "N": N, "L": 12}
    found = state(**TRAP | keys, follow={"gamma": 0}, observe={"centre": "mean(x)"})
    in_one_well = state(**TRAP | keys, initial="exp(-(x - 1.3)^2)", observe={"centre": "mean(x)"})
    assert in_one_well.centre > 1
    assert found.centre == approx(np.sign(tilt) * in_one_well.centre.item(), abs=1e-3)


def test_a_branch_that_only_the_box_ends_is_not_taken_as_ended():
    keys = {"beta": -0.5, "gamma": 1, "initial": "sech(x)", "N": 48, "L": 20}
    keys |= {"norm": 0.2, "follow": {"norm": 2}}
    assert "take a larger L" in state(**keys).cause.item()
    assert state(**keys, error_bars=True).found_error >= 1


def test_a_branch_ends_where_its_state_vanishes():
    keys = TRAP | {"norm": None, "initial": "exp(-x^2/2)", "follow": {"omega": -2}}
    assert state(**keys, omega=-0.51).norm == approx(0.01 * np.sqrt(2 * np.pi) / 10, rel=0.01)
    assert "ends near omega = -0.5" in state(**keys, omega=-0.4).cause.item()


@pytest.mark.parametrize(
    "keys",
    [
        {"constants": {"a": 2, "g": "5*a"}, "gamma": "-g", "follow": {"a": "a/4"}},
        {"constants": {"w": 1}, "potential": "-(w*x)^2/2", "follow": {"w": 2, "norm": 0.1}},
        {"follow": {"potential": "-x^4", "beta2": -2}},
        {"follow": {"gamma": -10}},
        {"constants": {"g": 10}, "follow": {"g": 0}, "components": {"a": {"gamma": "-g"}}},
        {"follow": {"potential": "0", "gamma": 1}, "initial": "sech(x/2)"},
    ],
)
def test_any_line_leads_to_the_same_cloud(keys):
    found = state(**TRAP | keys)
    assert found["omega_a" if "components" in keys else "omega"] == approx(-3.107243, abs=1e-6)


def test_the_guess_is_taken_where_the_line_starts():
    keys = {"constants": {"g": 100}, "gamma": "-g", "initial": "exp(-x^2/2)*(g < 1)"}
    assert state(**TRAP | keys | {"L": 20}, follow={"g": 0}).found == 1


def test_a_barrier_between_the_points_of_the_grid_is_not_missed():
    keys = TRAP | {"potential": "-x^2/2 - 300*exp(-((x - 0.05)/0.002)^2)", "initial": "exp(-x^2)"}
    found = state(**keys, error_bars=True)
    assert found.omega_error == np.inf and "feature of width" in found.cause.item()


def test_the_bar_of_found_shows_a_fold_that_only_the_grid_has():
    keys = {"N": 64, "follow": {"zeta": 6}, "error_bars": True}
    doubtful = [state(**resonator(zeta, **keys)) for zeta in (11.09, 11.11)]
    assert all(
        one.found_error > 0 for one, true in zip(doubtful, (1, 0), strict=True) if one.found != true
    )
    assert [one.found.item() for one in doubtful] != [1, 0]
    assert all(state(**resonator(zeta, **keys)).found_error == 0 for zeta in (7, 13))


@pytest.mark.parametrize(
    ("L", "hint"), [(7, "take a larger L"), (4, "held fixed"), (50, "larger N")]
)
def test_without_error_bars_a_poor_grid_is_warned_of(L, hint):
    with pytest.warns(UserWarning, match=hint):
        state(**TRAP | {"L": L})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"potential": "-x^2*t"}, "potential: depends on t"),
        ({"langevin": "0.1"}, "langevin: does not work"),
        ({"stages": [{"duration": 1}]}, "stages: does not work"),
        ({"prepare": {"gamma": 0}}, "give those in `follow`"),
        ({"norm": None}, "initial: required as the guess"),
        ({"omega": -3}, "only one of them"),
        ({"beta3": 0.1}, "a guess is required"),
        ({"follow": {"gama": 0}}, "follow: gama: .* did you mean 'gamma'"),
        ({"follow": {"N": 32}}, "follow: N: neither"),
        ({"follow": {"gamma": [0, 1]}}, "must be one number"),
        ({"follow": {"omega": -1}}, "follow: omega: the point must have"),
        ({"follow": {"gamma": "g"}}, "follow: gamma: unknown name"),
        ({"follow": 3}, "follow: expected names"),
        ({"observe": {"found": "integral(I)"}}, "observe: found"),
        ({"observe": {"omega_error": "integral(I)"}, "error_bars": True}, "omega_error"),
        ({"observe": {"H": "energy"}, "alpha": 1}, "no Hamiltonian"),
        ({"observe": {"top": "time_max(integral(I))"}}, "time"),
        ({"observe": {"f": "imag(eigenvalue_2)"}, "n_modes": 2}, "unknown name 'eigenvalue_2'"),
        ({"tolerance": {"omga": 1e-3}}, "did you mean 'omega'"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(nisweep.InputError, match=message):
        state(**TRAP | keys)


def test_a_state_is_not_denied_by_grids_that_misjudge_a_narrow_well():
    """A delta well of unit area holds a soliton of norm 2(sqrt(2 omega) - 1) above omega = 1/2."""
    defect = {"beta": -0.5, "gamma": 1, "omega": 0.6, "n_modes": 0}
    defect |= {"potential": "exp(-(x/0.05)^2)/(0.05*sqrt(pi))"}
    run = nisweep.stationary(**defect, tolerance=1e-2)
    assert run.found and run.norm == pytest.approx(2 * (np.sqrt(1.2) - 1), abs=0.1)
    with pytest.warns(UserWarning, match="feature of width 0.08"):
        assert not nisweep.stationary(**defect).found


def test_a_tolerance_on_a_square_wells_level_alone_is_met():
    well = {"beta": -0.5, "gamma": 0, "potential": "2*(abs(x) < 1)", "norm": 1}
    found = state(**well, tolerance={"omega": 1e-4})
    k = brentq(lambda k: k * np.tan(k) - np.sqrt(4 - k**2), 0, 1.5)
    assert found.converged and abs(found.omega - (2 - k**2 / 2)) < found.omega_error


@pytest.mark.parametrize(("L", "N"), [(8, 256), (10, 64)])
def test_a_dark_soliton_that_near_walls_barely_hold(L, N):
    keys = {"beta": -0.5, "gamma": -1, "omega": -1, "boundary": "neumann", "domain": "physical"}
    found = state(**keys, initial="tanh(x)", L=L, N=N)
    centre = -L / N / 2  # midway between the walls
    assert found.u.values == approx(np.tanh(found.x.values - centre), abs=2e-3)


@pytest.mark.parametrize(("norm", "is_bound"), [(1, True), (4, False)])
def test_a_cloud_that_overflows_its_well_is_not_said_to_exist_for_sure(norm, is_bound):
    well = {"beta": -0.5, "gamma": -1, "potential": "sech(x)^2", "domain": "open", "N": 128}
    found = state(**well, norm=norm, error_bars=True)
    assert (found.found_error == 0) == is_bound
