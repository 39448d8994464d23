import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nisweep.measure.growth import measure_growth, sample_steps
from nisweep.measure.search import Search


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
