"""The refinement algorithm on problems whose exact answer is known."""

import numpy as np
import pytest
from scipy.optimize import brentq

from nisweep.convergence.calls import FUNCTION_BUDGET, refined_call
from nisweep.convergence.estimate import Doubt
from nisweep.convergence.refinement import Axis, Refinement

FACTORS = {"N": 2, "dt": 0.5}
HEAT = np.exp(-0.5)


def heat(given):
    """u_t = u_xx from cos(x) up to t = 0.5, by Euler's method, which needs dt < dx²/2."""
    N, steps = given["N"], round(0.5 / given["dt"])
    dx = 2 * np.pi / N
    u = np.cos(dx * np.arange(N)) + 1e-14 * (-1) ** np.arange(N)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            u = u + 0.5 / steps / dx**2 * (np.roll(u, 1) - 2 * u + np.roll(u, -1))
    return {"peak": u[0], "mean": u.mean(), "profile": u, "label": "heat"}


def power_law(orders, sizes):
    """A model whose true value is 1."""
    return lambda given: {
        "q": 1 + sizes[0] * given["dt"] ** orders[0] + sizes[1] / given["N"] ** orders[1]
    }


@pytest.mark.parametrize("seed", range(20))
def test_error_bars_cover_the_error_whatever_the_orders(seed):
    rng = np.random.default_rng(seed)
    model = power_law(rng.uniform(0.5, 6, 2), 10 ** rng.uniform(-3, 0, 2))
    found = refined_call(model, {"dt": 0.5, "N": 4}, FACTORS)
    error = found.result["q"] - 1
    assert (dict(found.settings), found.cause) == ({"dt": 0.5, "N": 4}, None)
    assert error < found.errors["q"] < 3 * error


@pytest.mark.parametrize("seed", range(20))
def test_a_tolerance_is_met_without_much_waste(seed):
    rng = np.random.default_rng(seed)
    model = power_law(rng.uniform(2, 4, 2), 10 ** rng.uniform(-2, -1, 2))
    found = refined_call(model, {"dt": 0.5, "N": 4}, FACTORS, 1e-3)
    assert found.cause is None
    assert 1e-3 / 64 < found.result["q"] - 1 < found.errors["q"] <= 1.001e-3


@pytest.mark.parametrize("edge", [0.3015, 0.4015, 0.702])
def test_a_sum_over_a_jump_that_has_strayed_is_not_trusted_when_two_grids_agree(edge):
    def midpoint_rule(given):
        x = (np.arange(given["n"]) + 0.5) / given["n"]
        return {"q": np.mean(np.exp(x) * (x < edge))}

    found = refined_call(midpoint_rule, {"n": 50}, {"n": 2}, 1e-3)
    assert abs(found.result["q"] - np.expm1(edge)) < found.errors["q"]


def test_a_sum_that_converges_too_slowly_for_its_bar_says_so():
    def partial_sum(given):
        return {"q": np.sum(np.arange(1.0, given["n"] + 1) ** -1.1)}

    assert "hardly fall" in refined_call(partial_sum, {"n": 1000}, {"n": 2}).cause


def test_only_the_axis_at_fault_is_refined():
    found = refined_call(power_law([2, 2], [1, 1e-9]), {"dt": 0.5, "N": 4}, FACTORS, {"q": 1e-3})
    assert dict(found.settings) == {"dt": 1 / 64, "N": 4}


def test_the_step_follows_a_grid_that_makes_it_unstable():
    found = refined_call(heat, {"dt": 0.02, "N": 16}, FACTORS, 2e-3)
    assert found.cause is None
    assert abs(found.result["peak"] - HEAT) < found.errors["peak"] < 2e-3 * HEAT
    assert isinstance(dict(found.settings)["N"], int)
    assert found.errors["mean"] < 1e-12  # zero to round-off, so no relative tolerance applies
    assert "label" not in found.errors


def test_an_array_whose_length_depends_on_the_resolution_gets_no_error_bar():
    assert set(refined_call(heat, {"dt": 0.002, "N": 8}, FACTORS).errors) == {"peak", "mean"}


def test_a_tiny_quantity_is_not_taken_for_zero():
    found = refined_call(
        lambda g: {"q": 1e-30 * (1 + g["dt"] ** 2)}, {"dt": 0.1}, {"dt": 0.5}, 1e-4
    )
    assert abs(found.result["q"] / 1e-30 - 1) < 1e-4


def test_changes_that_do_not_fall_stop_within_the_budget():
    def erratic(given):
        steps.append(given["dt"])
        return {"q": 1 + 0.1 * (-1) ** len(steps)}

    steps = []
    found = refined_call(erratic, {"dt": 1.0}, {"dt": 0.5}, 1e-3)
    assert found.cause == "the changes in q do not fall as dt is refined"
    assert found.errors["q"] > 0.1
    assert len(steps) == len(set(steps))
    assert sum(1 / dt for dt in steps) < 2 * FUNCTION_BUDGET


def test_slow_convergence_keeps_its_best_value_and_an_honest_error_bar():
    found = refined_call(power_law([1, 1], [1, 0]), {"dt": 1.0, "N": 4}, FACTORS, 1e-9)
    assert "the budget allows dt" in found.cause
    assert found.result["q"] - 1 < found.errors["q"] < 0.02


@pytest.mark.parametrize("largest_N", [4, 16])
def test_a_finer_run_that_raises(largest_N):
    def limited(given):
        if given["N"] > largest_N:
            raise MemoryError("too many points")
        return power_law([2, 2], [0.01, 1])(given)

    found = refined_call(limited, {"dt": 0.1, "N": 4}, FACTORS, 1e-4)
    assert found.cause == "refining N raised MemoryError: too many points"
    assert found.errors["q"] > found.result["q"] - 1
    assert np.isfinite(found.errors["q"]) == (largest_N == 16)
    with pytest.raises(MemoryError):
        refined_call(limited, {"dt": 0.1, "N": 64}, FACTORS)


def test_an_undefined_quantity_does_not_hold_back_the_others():
    found = refined_call(lambda g: {"q": 1 + g["dt"], "w": np.nan}, {"dt": 0.1}, {"dt": 0.5}, 0.01)
    assert (found.cause, np.isnan(found.errors["w"])) == (None, True)
    lost = refined_call(lambda _: {"q": np.nan}, {"dt": 0.1}, {"dt": 0.5}, 0.01)
    assert "not finite" in lost.cause


def test_a_known_order_takes_one_finer_run():
    def run(dt):
        steps.add(dt)
        return 3 * dt**2

    steps = set()
    axis = Axis("dt", lambda dt: dt / 2, ratio=2, order=2)
    found = Refinement(run, lambda a, b: {"q": abs(a - b)}, [axis], lambda dt: 1 / dt, 1e9)
    assert found.estimate(0.1).contributions["dt"]["q"] == pytest.approx(0.03)
    assert steps == {0.1, 0.05}


def resonant(given):
    """Accurate, unless the step is too large for the grid. Then it is wrong, but stays finite."""
    is_stable = given["dt"] * given["N"] ** 2 < 20
    return {"q": 1 + 1e-5 * given["dt"] if is_stable else 2 + np.sin(given["N"] / given["dt"])}


def test_a_grid_is_not_refined_for_an_error_that_the_step_makes_on_it():
    found = refined_call(resonant, {"dt": 1.0, "N": 4}, FACTORS, 1e-3)
    assert (dict(found.settings), found.cause) == ({"dt": 0.25, "N": 4}, None)


def test_error_bars_for_a_step_at_the_limit_of_stability():
    found = refined_call(heat, {"dt": 0.004, "N": 64}, FACTORS)
    error = abs(found.result["peak"] - HEAT)
    assert error < found.errors["peak"] < 0.01


def test_one_change_that_is_small_by_chance_is_not_trusted_beside_a_jump():
    """The area under a step at 0.6, by the midpoint rule, is the same on 2 and 4 cells."""
    axis = Axis("N", lambda N: 2 * N, ratio=2, jump_order=1)

    def area(N):
        return {"q": np.mean((np.arange(N) + 0.5) / N < 0.6)}

    found = Refinement(area, lambda a, b: {"q": abs(a["q"] - b["q"])}, [axis], float, 1e9)
    for estimate in (found.estimate(2), found.converge(2, lambda *_: {"q": 0.02})):
        assert abs(estimate.result["q"] - 0.6) < estimate.errors["q"]


def test_a_doubt_that_overflows_does_not_pass_for_none():
    axis = Axis("dt", lambda dt: dt / 2, 2, doubt=lambda _: Doubt({"q": np.nan}))
    refinement = Refinement(lambda dt: dt, lambda a, b: {"q": a - b}, [axis], lambda dt: 1 / dt, 50)
    found = refinement.converge(1.0, lambda *_: {"q": 0.5})
    assert found.errors["q"] == np.inf and found.cause


@pytest.mark.parametrize("tolerance", [None, 1e-8])
@pytest.mark.parametrize("e", np.linspace(0.1, 0.8, 8))
def test_a_solvers_own_tolerance_is_refined_until_it_binds(e, tolerance):
    def kepler(given):
        anomaly = 1.0
        while abs(residual := anomaly - e * np.sin(anomaly) - 1) > given["tol"]:
            anomaly -= residual / (1 - e * np.cos(anomaly))
        return {"anomaly": anomaly}

    found = refined_call(kepler, {"tol": 1e-3}, {"tol": 0.1}, tolerance)
    exact = brentq(lambda anomaly: anomaly - e * np.sin(anomaly) - 1, 0, 3, xtol=1e-15)
    assert abs(found.result["anomaly"] - exact) <= found.errors["anomaly"] + 1e-7


def test_an_infinite_bar_has_a_cause():
    found = refined_call(lambda given: heat(given | {"dt": 0.004}), {"N": 64}, {"N": 2})
    assert found.errors["peak"] == np.inf and "N" in found.cause
