"""The searches behind the advice, with made-up laws in place of runs."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import FFT, lab

import nisweep
from nisweep.advice import fastest as rivals
from nisweep.advice.limit import _confirm, _halving_errors, _plan, stability_limit
from nisweep.advice.recommend import Recommender, TooLarge
from nisweep.advice.stability import Stability
from nisweep.advice.study import Study, _no_convergence
from nisweep.convergence.lab import Run
from nisweep.convergence.reference import Ladder, Reference

approx = pytest.approx


class Growing(Stability):
    """Error grows as `law(dt, seed)`."""

    def __init__(self, law, **values):
        super().__init__(lab(**values), 10)
        self.law, self.asked = law, []

    def growth(self, s, seed):
        self.asked.append(seed)
        return self.law(s.dt, seed)

    def describe(self, s, seed):
        return s.dt


@pytest.mark.parametrize(
    ("growths", "seed", "asked"),
    [
        ([10, 1, 1], 0, [0]),
        ([3.1, 99, 99], None, [0]),
        ([3.2, 9.9, 10], 2, [0, 1, 2]),
        ([9.9, 10, 99], 1, [0, 1]),
        ([9.9, 9.9, 9.9], None, [0, 1, 2]),
    ],
)
def test_further_seeds_are_tried_only_on_a_trace_of_growth(growths, seed, asked):
    stability = Growing(lambda _, seed: growths[seed])
    assert (stability.unstable_seed(stability.lab.own, [0, 1, 2]), stability.asked) == (seed, asked)


def test_a_step_is_confirmed_well_short_of_the_limit():
    """10^0.75 is 5.62, and each failure costs 5%."""
    stability = Growing(lambda dt, seed: 5.6 + 0.1 * (dt > 0.91) * seed)
    assert _confirm(stability, 1, [0, 1]) == approx(0.902, abs=0.002)
    assert _confirm(Growing(lambda *_: 6), 1, [0]) is None


def test_the_scan_s_findings():
    stability = Growing(lambda dt, _: 10 if dt > 0.1 else 2, initial=1, t_end=4)
    found = stability_limit(stability, 0.2, [1])
    assert 0.1 / 1.005 < found["dt_limit"] <= 0.1 < found["first_instability"] < 0.1005
    assert (found["dt_safe"], found["limit_found"]) == (approx(0.08, rel=0.007), True)
    assert found["margin"] == approx(0.2, abs=0.002)
    (note,) = found["notes"]
    lowest = found["scan"][0]["dt"]
    assert f"from {lowest:.3g} up, 8% apart, and 0.5% apart just below the first failure." in note
    assert stability_limit(Growing(lambda dt, _: 10 * (dt > 0.1)), 0.2, [1])["notes"] == []
    assert stability_limit(Growing(lambda *_: 1, initial=1, gamma=0), 0.2, [1])["notes"] == []


def test_a_scan_that_finds_no_stable_step_or_cannot_confirm_one():
    for law in (lambda *_: 99, lambda _, seed: 99 * seed):
        found = stability_limit(Growing(law), 0.2, [1])
        assert (found["dt_safe"], found["margin"], found["halving_error"]) == (None, 0.2, None)


def test_steps_that_are_too_dear_to_scan_do_not_count_as_safe():
    """A step costs 214.8, so no trial takes over 93,110."""
    stability = Growing(lambda dt, _: 99 * (dt > 0.02), **FFT, initial="2*sech(x)", t_end=2000)
    found = stability_limit(stability, 0.05, [1])
    assert found["first_instability"] == approx(2000 / 93110, rel=0.2)
    assert found["dt_limit"] == approx(0.95 * np.pi / (64 * np.pi**2 + 96), rel=0.2)
    assert float(found["notes"][-1].split()[4]) == approx(2000 / 93110, rel=0.2)


def test_how_far_down_the_scan_looks_in_two_dimensions():
    plane = {"dimensions": 2, "initial": 1, "N": 16, "L": 2, "beta": -2, "t_end": 4}
    steps, search, spacing = _plan(lab(**plane, dispersion="crank-nicolson-unfactored"))
    assert (steps[int(search.reach)], spacing) == approx((1 / 8 / 24**0.5, 1.005), rel=0.005)


@pytest.mark.parametrize(
    ("values", "fine_until"),
    [({}, 3e8 / 24 / 61.2 / 8 / 6**0.5), (FFT, 1e8 / 24 / 214.8 / 64 / np.pi)],
)
def test_where_the_scan_turns_coarse(values, fine_until):
    spacings = [_plan(lab(**values, initial=1, t_end=f * fine_until))[2] for f in (0.98, 1.02)]
    assert spacings == [1.005, 1.03]


@pytest.mark.parametrize(("values", "cost"), [({}, 1e9), (FFT, 1e8)])
def test_a_step_too_dear_to_halve(values, cost, monkeypatch):
    made = lab(**values, t_end=0.2)
    for factor in (0.9, 1.1):
        monkeypatch.setattr(made, "cost", lambda _, factor=factor: factor * cost)
        assert np.isnan(_halving_errors(made, made.own)).tolist() == [factor > 1] * 2


def test_the_time_of_damage_on_a_plane_wave():
    """Only k = ±12 grow. Their amplitude starts at about noise √N, and the peak is N."""
    wave = FFT | {"initial": "plane-wave", "beta": 1, "gamma": 1, "N": 32, "L": "2*pi"}
    for noise in (1e-12, 1e-8):
        made = lab(**wave, dt=np.pi / 145, t_end=4, noise=noise)
        found = Stability(made, 10).describe(made.own, 0)
        run = nisweep.simulate(**wave, dt=np.pi / 145, t_end=30, noise=noise, samples=600)
        assert found.damage_time == approx(
            run.t.values[np.argmax(run.amplitude.values > 0.32)], 0.01
        )
        assert (found.growth_rate, found.peak_wavenumber) == approx((1, 12), rel=0.01)
        assert not found.localised


def test_growth_that_the_equation_itself_makes_is_allowed_for(monkeypatch):
    def follow(s, seed, stop, t_end):
        asked.append((s.dt, stop, t_end))
        return SimpleNamespace(growth=lambda: SimpleNamespace(amplification=next(growths)))

    for sequence, growth in (([5.6], 5.6), ([5.7, 3.3], 5.7), ([5.7, 4, 30], 7.5)):
        stability, growths, asked = Stability(lab(**FFT, initial=1), 10), iter(sequence), []
        monkeypatch.setattr(stability, "_follow", follow)
        assert stability.growth(stability.lab.own, 0) == stability.seen[stability.lab.own] == growth
    # No wave turns by pi below dt = 0.00455.
    assert np.array(asked) == approx(
        np.array([[0.1, 10, 10], [0.1 / 1.5**8, 1e6, 10], [0.1, 40, 10]])
    )


@pytest.mark.parametrize(
    ("levels", "growth"),
    [([1, 3, 9, 27, 81], 81), ([1, 40, 50, 55, 60], 1.44), ([2, 2, 2, 2, 8], 4)],
)
def test_a_solver_s_growth_must_last(levels, growth, monkeypatch):
    stability = Stability(lab(print), 10)
    monkeypatch.setattr(stability, "_follow", lambda *_: SimpleNamespace(levels=levels))
    assert stability.growth(stability.lab.own, 0) == approx(growth)


class OnGrids(Recommender):
    """The grid alone costs `law(N, width)`, and any step will do on `enough` points."""

    def __init__(self, law, enough=0, **values):
        ladder, self.law, self.enough = Ladder(lab(**values)), law, enough
        ladder.settings = replace(ladder.settings, shape=(1024,), dt=0.02)
        super().__init__(ladder, Reference(None, {"dt": np.array([1e-3])}), None, 0.01)

    def _grid_error(self, s):
        return self.law(*s.shape, *s.widths)

    def widened(self, allowed):
        assert allowed == approx(0.008 / 3)
        return self.lab.own.widened([4])

    def largest_step(self, s, target, budget):
        return s.shape[0] >= self.enough and (*s.shape, *s.widths, s.dt, target)


@pytest.mark.parametrize(
    ("law", "shares", "values", "found"),
    [
        (lambda *_: 0.001, {}, {}, (256, 1, 0.1, 0.008)),
        (lambda *_: 0.001, {}, {"dt": 0.001}, (256, 1, 0.02, 0.008)),
        (lambda *_: 0.001, {}, {"dt": 10}, (256, 1, 0.02, 0.008)),
        (lambda *_: 0.001, {}, {"dt": 5, "enough": 1024}, (1024, 1, 5, 0.008)),
        (lambda *_: 0.0085, {}, {}, (256, 1, 0.1, 0.00875)),
        (lambda *_: 0.0086, {"dx": 0.001}, {}, (512, 1, 0.1, 0.008)),
        (lambda *_: 0.1, {"dx": 0.0056 * 63}, {}, (2048, 1, 0.1, 0.008)),
        (lambda *_: 0.1, {"dx": 0.0056 * 65}, {}, (4096, 1, 0.1, 0.008)),
        (lambda N, _: 0.0067 * 512 / N, {}, FFT, (512, 1, 0.1, 0.008)),
        (lambda N, _: 0.0069 * 512 / N, {}, FFT, (1024, 1, 0.1, 0.008)),
        (lambda *_: 1, {}, FFT, (2048, 1, 0.1, 0.008)),
        (lambda _, w: 1 if w == 1 else 0.0039, {"domain": 0.0065}, {}, (256, 4, 0.1, 0.008)),
        (lambda _, w: 1 if w == 1 else 0.0041, {"domain": 0.0065}, {}, (1024, 4, 0.1, 0.008)),
        (lambda *_: 1, {"domain": 0.0065}, FFT, (8192, 4, 0.1, 0.008)),
        (lambda *_: 1, {"domain": 0.0063}, FFT, (2048, 1, 0.1, 0.008)),
        (lambda *_: 1, {"domain": 0.005, "dx": 0.004}, FFT, (8192, 4, 0.1, 0.008)),
    ],
)
def test_which_grid_is_recommended(law, shares, values, found):
    """Of the tolerance 0.01 the reference takes 0.001, and the aim is 0.008."""
    assert OnGrids(law, **values).recommended({"dx": 1, "domain": 0} | shares) == approx(found)


def test_no_grid_of_over_half_a_million_points_is_recommended():
    assert OnGrids(lambda *_: 0, enough=2**19).recommended({})[0] == 2**19
    with pytest.raises(TooLarge):
        OnGrids(lambda *_: 0, enough=2**20).recommended({})


class Contest(Recommender):
    """A rival needs `steps` of its splitting."""

    def __init__(self, steps, each=0):
        ladder, self.needs, self.each, self.asked = Ladder(lab(**FFT)), steps, each, []
        ladder.settings = ladder.lab.own
        super().__init__(ladder, Reference(None, {}), None, 0.01)

    def error(self, s):
        self.asked.append(self.lab.steps(s))
        self.spent += self.each
        return 0.009 if self.lab.steps(s) >= self.needs[s.splitting] else 1

    def largest_step(self, s, target, budget):
        found = s.with_step(10 / self.needs[s.splitting])
        return found if self.lab.cost(found) <= budget else None


@pytest.mark.parametrize(
    ("best", "needs", "each", "winner", "asked"),
    [
        (166, (150, 40), 0, ("yoshida", 40), [150, 40]),
        (164, (150, 50), 0, ("strang", 164), [120, 40]),
        (166, (150, 40), 2e8, ("lie", 150), [150]),
        (999, (700, 1e9), 0, ("lie", 700), []),
        (3, (1, 1), 0, ("lie", 1), [2]),
    ],
)
def test_a_rival_must_be_a_tenth_cheaper(best, needs, each, winner, asked, monkeypatch):
    """One that costs over twice the reference is searched at once, from large steps down."""
    judge = Contest(dict(zip(("lie", "yoshida"), needs, strict=True)), each)
    own = judge.lab.own
    monkeypatch.setattr(
        rivals, "_rivals", lambda *_: [replace(own, splitting=s) for s in judge.needs]
    )
    found = rivals.fastest(judge, own.with_step(10 / best))
    assert ((found.splitting, judge.lab.steps(found)), judge.asked) == (winner, asked)


def doubts(**values):
    return {name: np.array([0, value]) for name, value in values.items()}


def test_why_nothing_converges():
    made = lab()
    run = Run(made.own.widened([4]), None, None, None)
    assert _no_convergence(made, Reference(run, doubts(dt=0.01, domain=0.2))).endswith(
        "at dt = 0.1, N = 1024 and L = 128, doubling the domain may still change the result by "
        "20%. Radiation keeps reaching the ends; an absorbing potential would take it out."
    )


@pytest.mark.parametrize(
    ("error", "left", "shares", "faults", "shown"),
    [
        (0.02, {"dt": 0.0049}, (0.015, 0.001), ["large-step"], 0.02),
        (0.009, {"dt": 0.0049}, (0.005, 0.004), [], 0.009),
        (0.009, {"dt": 0.0051}, (0.005, 0.004), None, None),
        (0.07, {"dt": 0.02}, (0.039, 0), None, 0.07),
        (0.05, {"dt": 0.02}, (0.041, 0), ["large-step"], None),
        (0.001, {"dt": 0.001, "dx": 0.02}, (0, 0), ["coarse-grid"], None),
    ],
)
def test_what_is_said_with_a_doubtful_reference(error, left, shares, faults, shown, monkeypatch):
    made = lab()
    monkeypatch.setattr(made, "errors", lambda *_: np.array([shares[0]]))
    monkeypatch.setattr("nisweep.advice.study.without_step_error", lambda *_: None)
    monkeypatch.setattr(
        "nisweep.advice.study.spatial_shares", lambda *_: {"dx": shares[1], "domain": 0}
    )
    study, run = Study(made, None, 0.01, True), Run(made.own, None, None, None)
    study._apportion(Ladder(made), Reference(run, doubts(**left)), run, np.array([error]))
    assert (study.found["faults"], study.found.get("error")) == (faults, shown)
    assert study.found["error_shares"] == {
        "dt": shares[0],
        "dx": left.get("dx", shares[1]),
        "domain": 0,
    }
    assert bool(study.recommender) == ("reason" not in study.found) == (left["dt"] == 0.0049)


def test_a_moving_field_s_speed_is_given_for_a_wider_domain():
    advice = nisweep.advise(**FFT, initial="exp(-x^2)", gamma=0, N=64, L=16, S=1, t_end=2, dt=0.5)
    assert advice.recommended["L"] > 16
    assert advice.notes == [f"On the wider domain, give S = {np.pi / 4:.10g}."]
    still = nisweep.advise(**FFT, initial="exp(-x^2)", gamma=0, N=64, L=16, t_end=2, dt=0.5)
    assert (still.recommended["L"] > 16, still.notes) == (True, [])
    assert {trial["L"] for trial in advice.trials} == {16, advice.recommended["L"]}


def test_theory_spares_a_trial_and_a_dear_control_run_is_cut_short(monkeypatch):
    stability = Stability(lab(**FFT, initial=1, dt=0.004, t_end=1600), 10)
    assert stability.growth(stability.lab.own, 0) == 1
    monkeypatch.setattr(
        stability,
        "_follow",
        lambda *a: SimpleNamespace(growth=lambda: SimpleNamespace(amplification=a)),
    )
    s, _, _, t_end = stability._physical_growth
    assert t_end / s.dt == approx(2e7 / 214.8, rel=1e-4)


@pytest.mark.parametrize("terms", [{"gamma": 1}, {"nonlinearity": "log(I)", "alpha": 0.6}])
def test_a_run_s_own_error_can_bring_the_damage_forward(terms):
    """The unstable wave starts at 1e-5 of the peak; 0.7 of it grows, to a hundredth at t = 7.3."""
    wave = {"initial": "1 + 2e-5*cos(12*x)", "beta": 1, "N": 32, "L": "2*pi"}
    made = lab(**FFT, **wave, **terms, dt=np.pi / 145, t_end=4)
    assert Stability(made, 1e6).describe(made.own, 0).damage_time == approx(7.3, abs=0.5)
