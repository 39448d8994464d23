"""Problems on which a run and a finer one agree, because both miss the same thing."""

import warnings

import numpy as np
import pytest
from helpers import cli, write
from scipy.integrate import quad
from scipy.special import erfc, erfcx
from scipy.stats import norm
from trials.exact import drawn, judged

import nisweep
from nisweep.inputs.formula import WAVENUMBER
from nisweep.tasks.point import Point
from nisweep.tasks.solve_parameters import SolveParameters

approx = pytest.approx
LINEAR, FOCUSING = {"beta": -0.5, "gamma": 0}, {"beta": -0.5, "gamma": 1}
TRAP = {"beta": -0.5, "gamma": -2, "initial": "stationary", "norm": 1, "t_end": 4}
PULSE = "exp(-x^2/2)"
ROOT_PI = np.sqrt(np.pi)
FAR_MOMENT = norm(160, np.sqrt(14.5)).moment(6)
# Each is a problem, a formula, its exact value, and some settings that miss what it is about.
FOOLED = {
    "a soliton goes round two boxes": (
        FOCUSING | {"initial": "sech(x)*exp(3*i*x)", "t_end": 30},
        ("mean(x)", 90, {"dt": 0.05, "N": 256}),
    ),
    "it does so between two steps": (
        LINEAR | {"initial": PULSE, "dispersion_relation": "80*k", "t_end": 2},
        ("mean(x)", 160, {"dt": 1, "N": 128}),
    ),
    "a faint pulse does": (
        LINEAR | {"initial": "exp(-x^2/8)*(1 + 0.01*exp(8*i*x))", "t_end": 20},
        ("mean(x)", 160e-4 / (1 + 1e-4), {"dt": 0.5, "N": 256}),
    ),
    "a faint component does": (
        LINEAR
        | {"components": {"a": {"initial": PULSE}, "b": {"initial": "1e-6*a*exp(40*i*x)"}}}
        | {"t_end": 2},
        ("integral(x*I_b)/integral(I_b)", 80, {"dt": 0.1, "N": 768}),
    ),
    "a cloud does, along y": (
        LINEAR
        | {"dimensions": 2, "initial": "exp(-r^2/2)", "dispersion_relation": "40*ky", "t_end": 1},
        ("mean(y)", 40, {"dt": 0.1, "N": 48, "L": 20}),
    ),
    "a filter delays a pulse by two boxes": (
        LINEAR | {"initial": PULSE, "stages": [{"duration": 1}, {"filter": "exp(-80*i*k)"}]},
        ("mean(x)", 80, {"dt": 0.5, "N": 128}),
    ),
    "a convolution does": (
        LINEAR
        | {"initial": PULSE, "stages": [{"duration": 1}, {"apply": "convolve(u, exp(-80*i*k))"}]},
        ("mean(x)", 80, {"dt": 0.5, "N": 128}),
    ),
    "a second pulse starts beyond the box": (
        FOCUSING | {"initial": "sech(x) + sech(x - 70)", "t_end": 1},
        ("integral(I)", 4, {"dt": 0.05, "N": 256}),
    ),
    "it starts just beyond": (
        FOCUSING | {"initial": "sech(x) + sech(x - 32)", "t_end": 1},
        ("integral(I)", 4, {"dt": 0.05, "N": 256}),
    ),
    "a second line lies beyond the spectrum": (
        LINEAR | {"initial_spectrum": "exp(-k^2/2) + exp(-(k - 150)^2/2)", "t_end": 0.01},
        ("mean(k)", 75, {"dt": 0.01, "N": 128}),
    ),
    "a detector stands beyond two boxes": (
        LINEAR | {"initial": "exp(-(x/3)^2/2)", "dispersion_relation": "80*k", "t_end": 1},
        ("mean(exp(-(x - 80)^2))", 1 / np.sqrt(10 + 1 / 9), {"dt": 1, "N": 128}),
    ),
    "two grids alias a carrier alike": (
        LINEAR | {"initial": "exp(-x^2/2 + 150*i*x)", "t_end": 0.05},
        ("mean(k)", 150, {"dt": 0.01, "N": 320}),
    ),
    "and the kick of a stage": (
        LINEAR | {"initial": PULSE, "stages": [{"apply": "u*exp(60*i*x)"}, {"duration": 0.1}]},
        ("mean(x)", 6, {"dt": 0.01, "N": 128}),
    ),
    "and a brief strong force": (
        LINEAR
        | {
            "initial": PULSE,
            "potential": "60*x*exp(-((t - 1.9)/0.01)^2)/0.01/sqrt(pi)",
            "t_end": 2.1,
        },
        ("mean(k)", 60, {"dt": 0.002, "N": 128}),
    ),
    "a kick falls between the steps": (
        TRAP | {"potential": "-x^2/2 + 500*x*heaviside(0.001 - abs(t - 1.013))"},
        ("mean(x)", np.sin(4 - 1.013) * np.sinc(0.001 / np.pi), {"dt": 0.1, "N": 64, "L": 16}),
    ),
    "the steps alias a detuning": (
        {"beta": 0, "gamma": 0, "initial": "0", "drive": PULSE, "dispersion_relation": "250"}
        | {"t_end": 2, "L": 20, "domain": "physical"},
        ("largest(I)", 4 * np.sin(250) ** 2 / 250**2, {"dt": 0.1, "N": 64}),
    ),
    "a capped phase freezes a pulse": (
        LINEAR | {"initial": f"{PULSE}*exp(20*i*x)", "phase_cap": 3, "t_end": 0.8},
        ("mean(x)", 16, {"dt": 0.1, "N": 512}),
    ),
    "a stage adds a pulse beyond the box": (
        LINEAR
        | {"initial": PULSE, "stages": [{"duration": 1}, {"apply": "u + exp(-(x - 70)^2/2)"}]},
        ("integral(I)", 2 * ROOT_PI, {"dt": 0.5, "N": 128}),
    ),
    "the ground state lies in a deeper well beyond it": (
        LINEAR
        | {"potential": "sech(x)^2 + 3*sech(x - 50)^2", "initial": "stationary", "norm": 1}
        | {"t_end": 0.1},
        ("mean(x)", 50, {"dt": 0.01, "N": 192}),
    ),
    "a faint pulse goes far, and a moment weighs it": (
        LINEAR | {"initial": "exp(-x^2/8)*(1 + 0.001*exp(16*i*x))", "t_end": 10},
        ("mean(x^6)", (15 * 14.5**3 + 1e-6 * FAR_MOMENT) / (1 + 1e-6), {"dt": 0.02, "N": 320}),
    ),
    "a detector falls between the points": (
        LINEAR | {"initial": PULSE, "t_end": 1e-6},
        (
            "integral(I*exp(-((x - 0.1)/0.01)^2))",
            ROOT_PI / 100.005 * np.exp(-0.01 / 1.0001),
            {"dt": 1, "N": 128},
        ),
    ),
}


@pytest.mark.parametrize("name", FOOLED)
def test_a_tolerance_refines_what_two_runs_would_miss(name):
    problem, (formula, exact, _) = FOOLED[name]
    run = nisweep.solve(**problem, observe={"q": formula}, tolerance=0.01, fields=False)
    assert run.converged
    assert abs(run.q - exact) - 1e-10 * abs(exact) < run.q_error <= 0.01 * abs(run.q)


@pytest.mark.filterwarnings("ignore:even in the finest run")
@pytest.mark.parametrize("name", FOOLED)
def test_an_error_bar_covers_what_two_runs_would_miss(name):
    problem, (formula, exact, settings) = FOOLED[name]
    run = nisweep.solve(**problem, **settings, observe={"q": formula}, error_bars=True)
    error = abs(run.q.item() - exact)
    assert 0.05 * abs(exact) < error < run.q_error < 20 * error


@pytest.mark.parametrize("seed", [20005, 20304, 20401])
def test_a_peak_that_two_grids_misread_alike_between_their_points_is_covered(seed):
    problem, tolerance = drawn(seed)
    run, _ = judged(problem, tolerance=tolerance)
    assert abs(run.q1 - problem.answers["largest(I)"]) < run.q1_error


def test_two_steps_that_both_lose_a_breather_s_phase_draw_a_warning():
    breather = FOCUSING | {"initial": "2*sech(x)", "L": 30, "N": 256, "t_end": 27.6}
    breather |= {"observe": {"peak": "largest(I)"}, "error_bars": True}
    with pytest.warns(UserWarning, match="half the step changes the field by"):
        nisweep.solve(**breather, dt=0.1, splitting="yoshida")
    assert "cause" not in nisweep.solve(**breather, dt=0.02)


def test_a_wider_box_in_which_the_step_is_unstable_is_not_blamed_on_the_box():
    cloud = LINEAR | {"dimensions": 2, "potential": "-r^2/2", "rotation": 0.5, "N": 32, "L": 14}
    cloud |= {"initial": "exp(-((x - 1)^2 + y^2)/2)", "t_end": 3, "dt": 0.02}
    observe = {"centre": "mean(x)", "when": "time_when(centre < 0)"}
    run = nisweep.solve(**cloud, observe=observe, error_bars=True)
    assert abs(run.when - np.pi / 2) < run.when_error < 1e-4


@pytest.mark.parametrize("place", np.linspace(8, 9, 6))
def test_a_peak_whose_top_lies_between_the_samples_still_counts(place):
    def still(height, **observe):
        initial = f"{PULSE} + sqrt({height})*exp(-(x - {place})^2/2)"
        return nisweep.solve(**LINEAR, initial=initial, t_end=1e-6, observe=observe, tolerance=1e-3)

    run = still(0.503, width="fwhm(I)")
    width = np.sqrt(np.log(2)) + place + np.sqrt(np.log(1.006))
    assert abs(run.width - width) < run.width_error + 1e-6 < 0.01
    run = still(1.002, top="argmax(I)")
    assert abs(run.top - place) < run.top_error + 1e-6 < 0.01


@pytest.mark.parametrize("t_end", [20, 30])
def test_a_width_that_the_first_box_leaves_undefined_gets_a_wider_one(t_end):
    problem = LINEAR | {"initial": PULSE, "t_end": t_end, "observe": {"width": "fwhm(I)"}}
    run = nisweep.solve(**problem, tolerance=1e-3)
    assert abs(run.width - 2 * np.sqrt(np.log(2) * (1 + t_end**2))) < run.width_error < 0.05


def test_a_width_that_two_boxes_leave_undefined_gets_a_wider_one():
    heat = {"beta": 0, "gamma": 0, "dispersion_relation": "-i*k^2", "initial": PULSE, "t_end": 800}
    run = nisweep.solve(**heat, observe={"width": "fwhm(I)"}, tolerance=1e-3, fields=False)
    assert abs(run.width - 2 * np.sqrt(np.log(2) * 1601)) < run.width_error < 0.1


@pytest.mark.parametrize("a", [0.54, 0.96, 1.26])
def test_a_kink_between_the_points_is_covered(a):
    def on_line(f):
        return quad(f, -14, 14, points=[-a, a], epsabs=1e-12)[0]

    problem = LINEAR | {"initial": PULSE, "t_end": 1, "tolerance": 1e-2, "samples": 0}
    for text, f in ((f"abs(x - {a})", abs), (f"log(abs(x - {a}))", lambda x: np.log(abs(x)))):
        run = nisweep.solve(**problem, observe={"q": f"integral(I*(2 + {text}))"})
        exact = ROOT_PI * on_line(lambda x, f=f: norm.pdf(x) * (2 + f(x - a)))
        assert abs(run.q - exact) < run.q_error
    problem |= {"beta": 0, "potential": f"i*max(abs(x) - {a}, 0)"}
    run = nisweep.solve(**problem, observe={"q": "integral(I)"})
    assert abs(run.q - on_line(lambda x: np.exp(-x * x - 2 * max(abs(x) - a, 0)))) < run.q_error


def test_two_vortices_within_one_cell_are_counted():
    pair = "(x - 0.2 + i*(y - 0.13))*(x - 0.08 - i*(y - 0.13))*exp(-r^2/2)"
    problem = LINEAR | {"dimensions": 2, "initial": pair, "t_end": 1e-6}
    run = nisweep.solve(**problem, observe={"q": "vortices(r < 3)"}, tolerance=1e-2, samples=0)
    assert run.q == 2


def eckart(height, width, k):
    rise = np.sinh(np.pi * k * width) ** 2
    return rise / (rise + np.cos(np.pi / 2 * np.sqrt(1 - 8 * height * width**2)) ** 2)


@pytest.mark.parametrize("place", [0, 0.3])
def test_a_thin_barrier_is_found_on_a_point_and_between_two(place):
    problem = LINEAR | {"initial": "exp(-(x + 8)^2/6 + 4*i*x)", "L": 50, "t_end": 4.5}
    problem |= {"potential": f"-60*sech((x - {place})/0.03)^2", "observe": {"T": "mean(x > 0)"}}
    run, k = nisweep.solve(**problem, tolerance=0.01), np.linspace(1, 7, 601)
    exact = np.average(eckart(60, 0.03, k), weights=np.exp(-3 * (k - 4) ** 2))
    assert abs(run["T"] - exact) < run.T_error < 0.01


def test_what_no_affordable_run_sees_gives_no_error_bar_and_a_cause(monkeypatch):
    monkeypatch.setattr("nisweep.convergence.runs.BUDGET", 1e6)
    problem = LINEAR | {"initial": "exp(-(x + 8)^2/6 + 4*i*x)", "t_end": 4, "N": 128, "dt": 0.1}
    problem |= {"potential": "-2000*sech((x - 0.1)/0.001)^2", "observe": {"T": "mean(x > 0)"}}
    for errors in ({"error_bars": True}, {"tolerance": 0.01}):
        with pytest.warns(
            UserWarning, match=r"`potential` has a feature of width 0.00\d+ near x = 0.1"
        ):
            run = nisweep.solve(**problem, **errors)
        assert (run.T_error, run.get("converged", 0)) == (np.inf, 0)


@pytest.mark.slow
def test_the_advice_is_not_fooled_by_a_soliton_that_goes_round_two_boxes():
    problem, _ = FOOLED["a soliton goes round two boxes"]
    advice = nisweep.advise(**problem, dt=0.02, N=512, observe={"place": "mean(x)"})
    assert advice.faults == ["small-domain"]
    assert advice.error == approx(80 / 90, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1000, 1036))
def test_more_drawn_problems_are_never_badly_wrong(number):
    problem, tolerance = drawn(number)
    _, values = judged(problem, tolerance=max(tolerance, 0.01))
    assert not any(value.is_badly_wrong or value.bar == np.inf for value in values)


@pytest.mark.parametrize("number", [1, 2, 6, 7, 8, 9, 11, 12, 15, 17, 22, 31, 43, 56, 62, 95])
def test_drawn_problems_with_known_answers(number):
    problem, tolerance = drawn(number)
    _, values = judged(problem, tolerance=tolerance)
    assert all(value.converged and value.is_covered for value in values)


SPREADING = LINEAR | {"initial": "exp(-x^2/4)", "t_end": 40, "tolerance": 1e-3}


@pytest.mark.parametrize("domain", ["open", "auto"])
def test_an_observed_length_stays_the_user_s_and_leaves_the_box_free(domain):
    observe = {"width": "sqrt(mean(x^2))", "density": "integral(I)/L"}
    run = nisweep.solve(**SPREADING, domain=domain, observe=observe)
    assert abs(run.width - np.sqrt(401)) < run.width_error
    assert run.density == approx(np.sqrt(2 * np.pi) / 40)


def test_a_quantity_may_be_called_L():
    run = nisweep.solve(**SPREADING, observe={"L": "sqrt(mean(x^2))", "twice": "2*L"})
    assert run.twice == approx(2 * np.sqrt(401), rel=1e-3)


def test_an_open_box_is_widened_round_a_formula_in_its_length():
    pulse = {"initial": "sech(x + L/4)*exp(2*i*x)", "L": 40, "t_end": 30, "tolerance": 1e-3}
    pulse |= FOCUSING | {"observe": {"place": "mean(x)"}}
    assert nisweep.solve(**pulse, domain="open").place == approx(50, rel=1e-3)
    with pytest.warns(UserWarning, match="reaches the ends of the box.*`domain`"):
        assert nisweep.solve(**pulse).domain_used == "physical"


# The exact state is the Gaussian whose intensity has the variance 9.
CLOUD = LINEAR | {"potential": "-x^2/648", "initial": "stationary", "norm": 1, "L": 8, "t_end": 0.1}
CLOUD |= {"observe": {"variance": "mean(x^2)"}, "tolerance": 1e-4}


def test_a_box_that_is_held_fixed_and_cuts_a_cloud_off_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="cut off by the box.*`domain`"):
        nisweep.solve(**CLOUD)
    with pytest.warns(UserWarning, match="cut off by the box.*`domain`"):
        nisweep.run(CLOUD, tmp_path / "s.zarr")
    with warnings.catch_warnings(action="error"):
        nisweep.solve(**CLOUD, domain="physical")


def test_omega_comes_from_the_refined_run_with_its_error_bar():
    run = nisweep.solve(**CLOUD, domain="open")
    assert abs(run.omega + 1 / 36) - 1e-12 < run.omega_error < 1e-4 / 36
    run = nisweep.solve(**CLOUD | {"tolerance": None}, dt=0.1, domain="open", error_bars=True)
    assert 0.01 < abs(run.omega + 1 / 36) < run.omega_error < 0.2


@pytest.mark.slow
def test_the_summary_says_that_a_box_was_held_fixed(tmp_path):
    ring = LINEAR | {"initial": "2 + cos(x)", "L": "2*pi", "t_end": 1, "tolerance": 1e-3}
    ring["observe"] = {"peak": "largest(I)"}
    for name, more in {"assumed": {}, "asked": {"domain": "physical"}}.items():
        said = cli("run", write(tmp_path / "s.yaml", ring | more), "-o", tmp_path / name).stdout
        assert ("the box was held fixed" in said and "`domain" in said) == (name == "assumed")
        assert "warning" not in said


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"initial": "sech(x)*exp(3*i*x)", "t_end": 30}, "reaches the ends of the box along x"),
        (
            {"initial": "3*sech(x)", "N": 128, "t_end": 0.4},
            "reaches the grid's highest wavenumbers",
        ),
        ({"initial": "sech(x)*exp(3*i*x)", "t_end": 30, "domain": "physical"}, None),
        ({"initial": "sech(x)*exp(4*i*x)", "potential": "0.01*i*exp(-x^2)", "t_end": 10}, "ends"),
        ({"initial": "sech(x)*exp(40*i*x)", "t_end": 1, "observe": {"q": "mean(x)"}}, "ends"),
        ({"initial": "sech(x)", "noise": 0.02, "t_end": 3}, None),
        ({"initial": "sech(x)", "langevin": 0.003, "t_end": 3}, None),
        ({"initial": "0.1*exp(-x^2/2)", "noise": 1e-9, "t_end": 20}, "ends of the box"),
        ({"initial": "0.1*exp(-x^2/2)", "langevin": 1e-9, "t_end": 20}, "ends of the box"),
        ({"initial": "0.3 + 0.1*cos(pi*x/20)", "t_end": 3}, None),
        ({"initial": "sech(x)*exp(3*i*x)", "potential": "i*max(abs(x) - 12, 0)", "t_end": 9}, None),
    ],
)
def test_a_plain_run_warns_when_its_field_reaches_an_edge_that_was_not_meant(given, said):
    with warnings.catch_warnings(record=True, action="always") as seen:
        run = nisweep.solve(**FOCUSING, **given, dt=0.005)
    assert [said in str(one.message) for one in seen] == [True] * bool(said)
    assert ("cause" in run) == bool(said)


def test_a_finer_grid_that_is_unstable_at_the_step_does_not_inflate_the_bar():
    cloud = {"beta": -0.5, "gamma": -1000, "potential": "-x^2/2", "norm": 1, "t_end": 20}
    cloud |= {"prepare": {"potential": "-1.002*x^2/2"}, "N": 194, "L": 38.9, "dt": 0.02}
    run = nisweep.solve(**cloud, observe={"size": "mean(x^2)"}, error_bars=True)
    assert max(run.size_error, run.omega_error) < 1e-5


def table(path, x, intensity):
    np.savetxt(path, np.c_[x, intensity], header="x intensity", comments="")
    return {"file": str(path)}


@pytest.mark.filterwarnings("ignore:.*resampled")
def test_a_table_s_floor_ends_with_the_table_in_a_box_that_nisweep_chooses(tmp_path):
    x = np.linspace(-4, 4, 1601)
    pulse = LINEAR | {"initial": table(tmp_path / "p.txt", x, np.cosh(x / 0.1) ** -2 + 1e-5)}
    run = nisweep.solve(**pulse, t_end=0.01, observe={"E": "integral(I)"}, tolerance=1e-4)
    assert approx(0.20008, abs=2e-6) == run.E


@pytest.mark.filterwarnings("ignore:.*resampled", "ignore:.*does not fit")
@pytest.mark.parametrize("box", [{}, {"L": 40}])
def test_a_table_s_pulse_beyond_the_box_is_not_lost(tmp_path, box):
    x = np.linspace(-80, 80, 1601)
    pulses = np.exp(-(x**2)) + np.exp(-((x - 60) ** 2))
    given = LINEAR | box | {"initial": table(tmp_path / "p.txt", x, pulses), "t_end": 0.1}
    run = nisweep.solve(**given, observe={"place": "mean(x)"}, tolerance=1e-4)
    assert run.place == approx(30, rel=1e-4)


def test_only_stored_points_with_error_bars_are_computed_again(tmp_path, monkeypatch, caplog):
    sweeps = {"plain": {"dt": 0.1}, "bars": {"dt": 0.1, "error_bars": True}}
    given = LINEAR | {"initial": PULSE, "t_end": 1, "observe": {"q": "mean(x^2)"}}
    with monkeypatch.context() as earlier:
        earlier.setattr("nisweep.tasks.revisions.REVISIONS", [])
        for name, more in sweeps.items():
            nisweep.run(given | more, tmp_path / name)
    for name, more in sweeps.items():
        summary = nisweep.run(given | more, tmp_path / name).encoding["summary"]
        assert summary["computed"] == ("two runs missed" in caplog.text) == (name == "bars")


KICK = "heaviside(0.002058 - abs(t - 2.694))/0.004116", np.sinc(0.002058 / np.pi) * np.sin(1.306)
SWITCHES = {
    "a kick that two steps sample alike": KICK,
    "one that ends with the run": ("(t > 3)*(t < 4)", 1 - np.cos(1)),
    "a square wave": ("sign(sin(pi*t))", np.diff(np.cos(4 - np.arange(5))) @ [1, -1, 1, -1]),
    "a sawtooth": ("mod(t, 3)", 4 - np.sin(4) - 3 * (1 - np.cos(1))),
}


@pytest.mark.parametrize("name", SWITCHES)
@pytest.mark.parametrize("more", [{}, {"engine": "numpy", "t_end": None, "repeat": 4}])
def test_a_force_that_jumps_in_time_converges_like_a_smooth_one(name, more):
    force, exact = SWITCHES[name]
    given = TRAP | {"potential": f"-x^2/2 + x*{force}", "L": 20, "observe": {"at": "mean(x)"}}
    given |= {"prepare": {"potential": "-x^2/2"}}
    given |= more and more | {"stages": [{"duration": 1}], "N": 64}
    run = nisweep.solve(**given, tolerance=1e-6)
    assert run.converged
    assert abs(run.at - exact) < run.at_error + 1e-11


def test_a_bar_covers_a_kick_that_two_steps_sample_alike():
    """At this step and at its halves, the kick seems to last 0.1, which is 0.2% too long."""
    given = TRAP | {"potential": "-x^2/2 + x*(t > 2.0001)*(t < 2.0999)*10", "N": 64, "L": 20}
    given, exact = given | {"dt": 0.05}, 10 * (np.cos(4 - 2.0999) - np.cos(4 - 2.0001))
    run = nisweep.solve(
        **given, observe={"at": "mean(x)"}, error_bars=True, splitting="strang-dispersion-first"
    )
    assert 1e-3 < abs(run.at - exact) < run.at_error < 5 * abs(run.at - exact)


def test_a_narrow_well_is_not_passed_at_a_step_whose_error_has_stalled():
    problem, _ = drawn(3)
    _, (value,) = judged(problem, error_bars=True, dt=0.46, N=6144, L=320, domain="physical")
    assert value.error < value.bar < 0.5


@pytest.mark.parametrize("errors", [{"tolerance": 1e-3}, {"error_bars": True, "dt": 0.02}])
def test_a_quantity_that_symmetry_makes_zero_is_not_refined_for_ever(errors):
    pulse = FOCUSING | {"initial": "1.4*sech(x)", "t_end": 8, "observe": {"centre": "mean(x)"}}
    run = nisweep.solve(**pulse, **errors)
    assert run.get("converged", 1) and abs(run.centre) <= run.centre_error < 0.01


@pytest.mark.parametrize(
    "errors", [{"tolerance": 0.01}, {"error_bars": True, "dt": 0.01, "N": 128}]
)
@pytest.mark.parametrize("in_equation", [False, True])
def test_the_periodic_images_of_a_long_range_kernel_count_as_an_error(errors, in_equation):
    """The field is nowhere near the ends. For a Gaussian the interaction is an error function."""
    heat, pulse = "convolve(I, 1/(1 + (30*k)^2))", {"beta": -0.5, "initial": PULSE, "t_end": 0.01}
    interaction = np.pi / 60 * erfcx(1 / (30 * np.sqrt(2)))
    if in_equation:
        given, exact = (
            {"nonlinearity": heat, "observe": {"q": "energy"}},
            ROOT_PI / 4 - interaction / 2,
        )
    else:
        given, exact = {"gamma": 0, "observe": {"q": f"integral(I*{heat})"}}, interaction
    run = nisweep.solve(**pulse, **given, **errors)
    assert abs(run.q - exact) < run.q_error < 10 * abs(run.q - exact)


@pytest.mark.parametrize(
    "errors", [{"tolerance": 1e-3}, {"error_bars": True, "dt": 0.01, "N": 128, "L": 30}]
)
def test_a_stationary_state_feels_the_images_of_a_long_range_kernel(errors):
    """The true value is from a gradient flow in numpy, in a box of length 640."""
    medium = {"beta": -0.5, "nonlinearity": "convolve(I, 1/(1 + 100*k^2))", "t_end": 0.01}
    run = nisweep.solve(**medium, initial="stationary", norm=50, **errors)
    assert abs(run.omega - 2.09787) < run.omega_error + 1e-5 < 1


@pytest.mark.parametrize("level", [0.3, 0.56])
def test_a_threshold_on_the_intensity_is_an_edge_like_any_other(level):
    cloud = LINEAR | {"initial": "exp(-(x - 0.2)^2/2)/pi^0.25", "potential": "-(x - 0.2)^2/2"}
    observe = {"core": f"integral(I*(I > {level}))"}
    run = nisweep.solve(**cloud, t_end=0.1, observe=observe, tolerance={"core": 3e-3})
    assert abs(run.core - 1 + erfc(np.sqrt(-np.log(level * ROOT_PI)))) < run.core_error


def test_crossings_between_two_points_of_the_grid_are_counted():
    cloud = LINEAR | {"initial": "(x - 0.1)*exp(-(x - 0.1)^2/2)", "potential": "-(x - 0.1)^2/2"}
    run = nisweep.solve(**cloud, t_end=1, observe={"n": "crossings(I - 0.001)"}, tolerance=1e-3)
    assert run.n == 4


def test_a_term_that_the_field_switches_is_warned_of():
    given = LINEAR | {"initial": "exp(-x^2/2 + i*x)", "N": 128, "dt": 0.01, "t_end": 2}
    given |= {"observe": {"p": "mean(k)"}, "error_bars": True}
    with pytest.warns(UserWarning, match="switched by the field"):
        nisweep.solve(**given, potential="x*(mean(x) > 1.05)")
    assert "cause" not in nisweep.solve(**given, potential="0.1*x*mean(x)*(t > 1)")


def test_a_speed_is_not_rounded_to_a_box_that_nisweep_chose():
    soliton = FOCUSING | {"initial": "sech(x)", "t_end": 10, "observe": {"at": "mean(x)"}}
    assert nisweep.solve(**soliton, S=0.05, tolerance=1e-3).at == approx(0.5, rel=1e-3)


def test_the_walls_of_a_particle_in_a_box_stay_where_they_are():
    box = LINEAR | {"initial": "stationary", "norm": 1, "boundary": "dirichlet", "L": np.pi}
    run = nisweep.solve(**box, t_end=0.1, N=32, dt=0.01, error_bars=True)
    assert abs(run.omega + 0.5) < 1e-10 + run.omega_error < 1e-6


def test_a_step_at_which_crank_nicolson_s_phase_levels_off_is_covered():
    given = LINEAR | {"initial": f"{PULSE}*exp(10*i*x)", "t_end": 1, "dt": 0.25}
    given |= {"dispersion": "crank-nicolson", "splitting": "strang", "observe": {"q": "mean(x)"}}
    run = nisweep.solve(**given, error_bars=True)
    assert 9 < 10 - run.q < run.q_error < 100


@pytest.mark.parametrize(("centre", "half"), [(0.62, 0.04), (0.4, 0.1), (0.9, 0.07), (0.25, 0.05)])
def test_a_narrow_band_whose_edges_fall_alike_in_three_boxes(centre, half):
    observe = {"q": f"mean(abs(k - {centre}) < {half})"}
    run = nisweep.solve(**LINEAR, initial=PULSE, t_end=1, observe=observe, tolerance=0.01)
    assert abs(run.q - (erfc(centre - half) - erfc(centre + half)) / 2) < run.q_error < 0.01 * run.q


def test_each_axis_gets_a_box_that_suits_the_field():
    beam = LINEAR | {"dimensions": 2, "initial": "exp(-x^2/2 - y^2/2e4)", "t_end": 1}
    run = nisweep.solve(**beam, observe={"q": "mean(x^2)"}, tolerance=1e-3, fields=False)
    assert run.converged and run.q == approx(1, rel=1e-3)


def test_a_trap_that_lies_beyond_the_default_box_is_found():
    cloud = LINEAR | {"potential": "-(x - 100)^2/2", "initial": "stationary", "norm": 1}
    run = nisweep.solve(**cloud, t_end=0.01, observe={"q": "mean(x)"}, tolerance=1e-3)
    assert run.q == approx(100, rel=1e-3)


def test_a_deeper_well_beyond_a_box_that_was_given_is_not_missed():
    wells = LINEAR | {"potential": "sech(x)^2 + 3*sech(x - 100)^2", "initial": "stationary"}
    given = wells | {"norm": 1, "t_end": 0.01, "L": 40, "N": 256, "dt": 0.01, "error_bars": True}
    run = nisweep.solve(**given, observe={"q": "mean(x)"})
    assert abs(run.q - 100) < run.q_error


@pytest.mark.parametrize("drive", ["1e-9*exp(-x^2)", "exp(-(x - 30)^2)"])
def test_a_box_that_a_local_drive_holds_fixed_is_warned_of(drive):
    given = FOCUSING | {"initial": "sech(x)*exp(4*i*x)", "drive": drive, "N": 256, "dt": 0.02}
    given["t_end"] = 10 if "1e-9" in drive else 1
    with pytest.warns(UserWarning, match="held fixed"):
        nisweep.solve(**given, observe={"q": "mean(x)"}, error_bars=True)


@pytest.mark.parametrize(
    "given",
    [
        LINEAR | {"initial": "0", "drive": f"{PULSE}*exp(3*i*x)", "potential": 4.5, "t_end": 20},
        FOCUSING | {"initial": "stationary", "norm": 0.1, "t_end": 0.1},
    ],
    ids=["an antenna", "a soliton wider than the box"],
)
def test_a_field_that_comes_to_fill_a_box_that_was_held_fixed_is_warned_of(given):
    with pytest.warns(UserWarning, match="held fixed"):
        nisweep.solve(**given, L=40, observe={"q": "integral(I)"}, tolerance=0.01)


def test_a_pulse_that_a_stage_puts_into_an_empty_component_far_away():
    stages = [{"duration": 0.1}, {"apply": {"b": "b + exp(-(x - 100)^2/2)"}}]
    given = LINEAR | {"components": {"a": {"initial": PULSE}, "b": {"initial": "0"}}}
    run = nisweep.solve(**given, stages=stages, observe={"q": "integral(I_b)"}, tolerance=1e-3)
    assert run.q == approx(ROOT_PI, rel=1e-3)


def test_a_small_aperture_off_the_axes_gets_a_bar():
    beam = LINEAR | {"dimensions": 2, "initial": "exp(-r^2/2)", "t_end": 1e-6, "dt": 1}
    observe = {"q": "integral(I*((x - 0.62)^2 + (y - 0.38)^2 < 0.05^2))"}
    run = nisweep.solve(**beam, N=32, L=12, observe=observe, error_bars=True)
    assert run.q == 0 and run.q_error > np.pi * 0.05**2 * np.exp(-(0.62**2) - 0.38**2)


def test_a_quantity_keeps_a_name_that_an_output_has_too():
    observe = {"omega_error": "2*integral(I)", "domain_used": "3*integral(I)"}
    run = nisweep.solve(**CLOUD | {"observe": observe}, domain="physical")
    assert (run.omega_error, run.domain_used) == (approx(2), approx(3))


def test_a_tight_tolerance_takes_the_sixth_order_and_a_loose_one_does_not():
    breather = FOCUSING | {
        "initial": "2*sech(x)",
        "t_end": "5*pi/4",
        "observe": {"q": "largest(I)"},
    }
    loose, tight = (nisweep.solve(**breather, tolerance=tolerance) for tolerance in (0.01, 1e-8))
    assert (loose.splitting_used, tight.splitting_used) == ("blanes-moan", "blanes-moan-6")
    assert abs(tight.q - 16) < tight.q_error


def test_a_quantity_that_is_undefined_where_the_field_is_zero_still_gets_a_bar():
    cloud = {"beta": -0.5, "gamma": 0, "potential": "-2*x^2", "initial": "exp(-x^2/2)/pi^0.25"}
    run = nisweep.solve(**cloud, t_end=3, tolerance=1e-6, observe={"S": "-integral(I*log(I))"})
    variance = np.cos(6) ** 2 / 2 + np.sin(6) ** 2 / 8
    assert abs(run.S - np.log(2 * np.pi * np.e * variance) / 2) <= run.S_error < 1e-5


@pytest.mark.slow
def test_an_edge_beyond_the_first_box_counts_as_one():
    mark = 26.54  # two successive grids happen to misplace this alike
    soliton = FOCUSING | {
        "initial": "1.193*sech(1.193*(x - 1.002))*exp(0.7676*i*x)",
        "t_end": 31.35,
    }
    run = nisweep.solve(**soliton, tolerance=1e-2, observe={"q": f"mean(x > {mark})"})
    assert abs(run.q - (1 + np.tanh(1.193 * (25.06626 - mark))) / 2) <= run.q_error


@pytest.mark.parametrize("errors", [{"tolerance": 1e-4}, {"error_bars": True, "dt": 0.1}])
def test_a_faint_pulse_beyond_the_box_counts_for_quantities_that_ignore_the_place(errors):
    pulses = {"beta": -0.5, "gamma": 0, "initial": "exp(-x^2) + 0.05*exp(-(x - 130)^2 + 3*i*x)"}
    run = nisweep.solve(**pulses, **errors, t_end=0.2, observe={"n": "integral(I)", "p": "mean(k)"})
    assert abs(run.n - 1.0025 * (np.pi / 2) ** 0.5) <= run.n_error + 1e-12
    assert abs(run.p - 3 * 0.0025 / 1.0025) <= run.p_error + 1e-12


def test_a_faint_pulse_far_beyond_the_box_counts_by_its_distance_in_a_moment():
    pulses = {"beta": -0.5, "gamma": 0, "initial": "exp(-x^2) + 3e-4*exp(-(x - 900)^2)"}
    run = nisweep.solve(**pulses, tolerance=1e-2, t_end=0.1, observe={"q": "mean(x^2)"})
    assert abs(run.q - 0.26 - 900**2 * 9e-8 / (1 + 9e-8)) - 1e-10 <= run.q_error


def test_a_wider_box_is_not_spared_where_a_clear_field_feels_its_images():
    """In one dimension, 1/k² is the potential -|x|/2 of a sheet, which pulls on those beside it."""
    sheet = {"beta": 0, "nonlinearity": "convolve(I, 1/k^2)", "initial": "exp(-x^2/2)/pi^0.25"}
    sheet |= {"L": 20, "N": 32, "dt": 1, "t_end": 1, "domain": "open", "error_bars": True}
    run = nisweep.solve(**sheet, observe={"virial": "integral(x*imag(conj(u)*d_x(u)))"})
    assert 0.01 < abs(run.virial + (8 * np.pi) ** -0.5) <= run.virial_error


@pytest.mark.parametrize("place", [3.1, 17.3, 29.7, 44.2, 58.9])
def test_the_edges_of_a_thin_barrier_are_found_a_few_boxes_away(place):
    problem = LINEAR | {"initial": "exp(-x^2/2 + 4*i*x)", "t_end": 20, "dt": 0.1, "L": 20, "N": 64}
    problem |= {"potential": f"-500*(abs(x - {place}) < 0.0015)", "domain": "open"}
    assert Point(SolveParameters(**problem)).inspector.formulas.jump_order(WAVENUMBER)


@pytest.mark.parametrize("end", [2, 3, 4.1])
@pytest.mark.parametrize("ramp", ["min(t, T)", "T - max(0, T - t)", "(t + T - abs(t - T))/2"])
def test_a_trap_that_stops_moving_between_two_steps(ramp, end):
    problem = LINEAR | {"potential": f"-(x - ({ramp}))^2/2", "constants": {"T": end}, "t_end": 10}
    run = nisweep.solve(**problem, initial=PULSE, observe={"q": "mean(x)"}, tolerance=1e-4)
    assert abs(run.q - (end - np.sin(10) + np.sin(10 - end))) < run.q_error + 1e-10


@pytest.mark.parametrize(
    ("rate", "start", "end"), [(1, 1, 2), (0.5, 1, 2), (1.2, 1.13, 2.2), (1, 1, 2.13)]
)
def test_the_highest_transfer_of_a_pulse_that_ends_in_a_kink(rate, start, end):
    pulse = f"{rate}*(t > {start})*(t < {end})"
    pair = {"a": {"initial": "1", "coupling": f"{pulse}*b"}}
    pair["b"] = {"initial": "0", "coupling": f"{pulse}*a"}
    keys = {"N": 16, "dt": 0.1, "t_end": 4, "error_bars": True, "components": pair}
    run = nisweep.solve(**LINEAR | keys, observe={"q": "time_max(integral(I_b)/integral(I))"})
    assert abs(run.q - np.sin(rate * (end - start)) ** 2) < run.q_error < 0.05


@pytest.mark.parametrize("t_end", [40, 100])
def test_the_frequency_of_a_phase_that_wraps(t_end):
    soliton = FOCUSING | {"initial": "sech(x)", "t_end": t_end, "dt": 0.1, "N": 256}
    run = nisweep.solve(**soliton, observe={"q": "frequency(angle(integral(u)))"}, error_bars=True)
    assert abs(run.q - 0.5) < run.q_error < 0.02


def test_a_rotation_that_is_unstable_in_the_wider_box_is_not_blamed_on_a_formula():
    cloud = LINEAR | {
        "dimensions": 2,
        "potential": "-r^2/2",
        "initial": "exp(-((x - 1)^2 + y^2)/2)",
    }
    cloud |= {"rotation": 0.3, "N": 24, "L": 12, "t_end": 7, "dt": 0.05, "samples": 0}
    run = nisweep.solve(**cloud, observe={"q": "largest(I)"}, error_bars=True)
    assert abs(run.q - 1) < run.q_error < 0.1


@pytest.mark.parametrize("v", [7, 8, 12, 13])
def test_the_brightest_of_fringes_that_have_two_points_each(v):
    pair = f"exp(-(x + {v})^2/8 + i*({v}*x + 0.5)) + exp(-(x - {v})^2/8 - i*({v}*x + 0.5))"
    observe = {"peak": "largest(I)", "place": "argmax(I)"}
    run = nisweep.solve(**LINEAR, initial=pair, t_end=1, observe=observe, tolerance=1e-2)
    x, width = np.linspace(-1, 1, 200001), 1 + 0.25j
    exact = 4 * np.cos(v * x + 0.5) ** 2 * abs(np.exp(-(x**2) / (4 * width)) / width)
    assert abs(run.peak - exact.max()) < run.peak_error + 1e-7
    assert abs(run.place - x[exact.argmax()]) < run.place_error + 1e-5


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("bars", [False, True])
@pytest.mark.parametrize("T", [1, 20])
@pytest.mark.parametrize("is_injected", [False, True])
def test_a_pulse_that_wraps_beside_a_wave_or_after_its_injection_has_a_cause(is_injected, T, bars):
    injected = {"initial": "0", "stages": [{"apply": f"u + {PULSE}"}, {"duration": T}]}
    beside = {"components": {"a": {"initial": PULSE}, "b": {"initial": "1"}}, "t_end": T}
    problem = LINEAR | (injected if is_injected else beside) | {"dt": 0.1, "N": 128}
    run = nisweep.solve(**problem, observe={"q": "integral(I)"}, error_bars=bars)
    assert ("cause" in run and "held fixed" in run.cause.item()) == (T == 20)
