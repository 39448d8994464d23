from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nisweep.measure.growth import measure_growth, sample_steps
from nisweep.measure.search import Search

approx = pytest.approx


@given(st.floats(0.015, 0.05), st.floats(1e-2, 1))
def test_the_fit_ignores_the_delay_and_the_paper_s_formula_does_not(rate, overlap):
    t = np.linspace(0, 1000, 200)
    growth = measure_growth(t, np.hypot(1, overlap * np.exp(rate * t)), t.size)
    assert growth.rate == pytest.approx(rate, rel=1e-3)
    assert growth.mean_rate == pytest.approx(rate + np.log(overlap) / 1000, rel=1e-3)
    assert growth.delay == pytest.approx(np.log(3**0.5 / overlap) / rate, abs=5.1)


def test_the_error_covers_a_wobbling_rate():
    t = np.linspace(0, 100, 200)
    growth = measure_growth(t, np.exp(0.1 * t + 0.3 * np.sin(0.15 * t)), t.size)
    assert 1e-4 < abs(growth.rate - 0.1) < 2 * growth.error < 0.1


def test_a_plateau_is_not_exponential():
    t = np.linspace(0, 100, 200)
    assert not measure_growth(t, 1 + 99 * np.tanh(t), t.size).exponential


@given(st.integers(1, 10**10), st.integers(1, 1000))
def test_samples_span_the_run_and_stay_few(steps, samples):
    chosen = sample_steps(steps, samples)
    assert (chosen[0], chosen[-1]) == (0, steps)
    assert len(chosen) < samples + 220


@given(st.integers(20, 150), st.lists(st.booleans(), min_size=4, max_size=4))
def test_the_search_finds_both_edges_of_any_mixed_zone(edge, zone):
    truth = [False] * edge + [True, *zone, False] + [True] * 40
    tried = {}
    while chosen := Search().next_round(len(truth), tried):
        tried |= {index: truth[index] for index in chosen}
    assert min(index for index in tried if tried[index]) == edge
    assert max(index for index in tried if not tried[index]) == edge + 5
    assert len(tried) < 40


def test_the_fit_s_error_against_numpy_s():
    t = np.arange(21.0)
    log = t + 0.1 * np.cos(t**2)
    (slope, _), covariance = np.polyfit(t[10:], log[10:], 1, cov=True)
    bend = np.polyfit(t[10:15], log[10:15], 1)[0] - np.polyfit(t[15:], log[15:], 1)[0]
    growth = measure_growth(t, np.exp(log), t.size)
    assert (growth.rate, growth.error) == approx((slope, np.sqrt(covariance[0, 0] + bend**2 / 4)))


@pytest.mark.parametrize(
    ("gain", "linear", "expected"),
    [
        ([1, 3, 1.9, 2, 9.9], 5, (False, True, 0, np.log(10) / 8, np.log(9.9) / 8, 9.9, 6)),
        ([1, 3, 1.9], 1, (False, True, 0, np.log(10) / 4, np.log(3) / 2, 3, np.nan)),
        (np.exp([0, 1, 2, 3, 4, 0]), 5, (True, True, 0.5, 0.5, 0.5, np.exp(4), np.nan)),
        (np.exp([0, 0, 0, 0, 4]), 5, (True, False, 2, 2, 0.5, np.exp(4), 8)),
        (np.exp([0, 3, 3.2, 3.4, 3.6]), 5, (True, False, 0.1, 0, 0.45, np.exp(3.6), 2)),
        (np.exp([1, 0, 6, 5, 4]), 5, (True, False, 1.5, 1.5, 0.5, np.exp(6), 4)),
    ],
)
def test_short_histories(gain, linear, expected):
    growth = measure_growth(2.0 * np.arange(len(gain)), np.array(gain), linear)
    assert astuple(growth) == approx(expected, nan_ok=True)


def test_the_geometric_start():
    early = {int(1.12**n) for n in range(57)}  # up to six even strides
    assert set(sample_steps(1000, 10)) == early | set(range(0, 1001, 100))
    assert sample_steps(3, 10).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("search", "edge", "rounds"),
    [
        (Search(), 90, [[99, 93, 87, 81], [75], [88, 89, 90, 91, 92], [84, 85, 86, 94, 95]]),
        (Search(both_edges=False), 99, [[99, 93, 87, 81], [94, 95, 96, 97, 98]]),
        (Search(), 100, [[99, 93, 87, 81], [75, 69, 63, 57], [51, 45]]),
        (Search(20, 1, reach=19), 100, [[99, 79, 59, 39], [19]]),
        (Search(50, 1, 2), 1, [[99, 49, 0], [1, 2, 47, 48]]),
    ],
)
def test_the_search_s_rounds(search, edge, rounds):
    tried, found = {}, []
    while chosen := search.next_round(100, tried):
        tried |= {index: index >= edge for index in chosen}
        found.append(chosen)
    assert found == rounds
