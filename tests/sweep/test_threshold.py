"""A threshold's uncertainty: as `thresholds` gives it, as a run states it, and as it is drawn."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import cli, write
from hypothesis import given
from hypothesis import strategies as st
from pictures import curves, drawn, panels, words
from pytest import approx

import nisweep
from nisweep.measure.condition import Condition
from nisweep.measure.search import is_decided
from nisweep.sweep.threshold import Threshold

EULER = """
def decay(rate, dt=0.05):
    return {"left": (1 - rate * dt) ** round(1 / dt)}
"""
G = np.arange(11.0)


def searched(until, q, error=None, **axes):
    """The root of a search along g that tried every value, with q a function of the axes."""
    attrs = {"search": "g", "until": until, "quantities": '["q"]'}
    data = xr.Dataset(coords={"g": G} | axes, attrs=attrs)
    zero = sum(0 * data[axis] for axis in data.dims)
    data = data.assign(q=zero + q(data), status=xr.full_like(zero, "ok", "U8"))
    return data if error is None else data.assign(q_error=zero + error)


@pytest.mark.slow
def test_the_bracket_within_the_error_bars_holds_the_exact_threshold(tmp_path):
    (tmp_path / "euler.py").write_text(EULER, encoding="utf-8")
    sweep = {"function": "euler.py:decay", "rate": {"start": 1, "stop": 4, "search": 0.002}}
    sweep |= {"refine": {"dt": 0.5}, "until": "left < 0.1"}
    store, exact = tmp_path / "s.zarr", np.log(10)
    said = cli("run", write(tmp_path / "s.yaml", sweep), "-o", store).stdout
    found = xr.open_zarr(store).load()
    edges = nisweep.thresholds(found)
    low, high = edges.surely_false.item(), edges.surely_true.item()
    assert low < edges.last_false < edges.first_true < exact < high
    for end, inward in ((low, 1), (high, -1)):  # the search has closed in on both ends
        neighbour = found.isel(rate=list(found.rate.values).index(end) + inward)
        assert abs(neighbour.left - 0.1) < neighbour.left_error
    for text in (said, words(drawn(store)).replace("\n", " ")):
        assert f"between rate = {low:.5g} and {high:.5g} (within the error bars)" in text
        assert "`tolerance`" in text


@pytest.mark.parametrize(
    ("until", "error", "ends"),
    [
        ("q > 4.5", 0, (4, 5)),
        ("q > 4.5", 2, (2, 7)),
        ("2*q - g > 4.5", 1, (2, 7)),
        ("q > 9.5", 2, (7, np.nan)),
        ("q > 0.5", 2, (np.nan, 3)),
        ("q > 4.5", np.inf, (np.nan, np.nan)),
        ("q > 4.5", xr.DataArray(np.where(G == 2, 3, 0), dims="g"), (1, 5)),
        ("abs(q - 5) < 0.1", 1.5, (3, np.nan)),
    ],
)
def test_the_ends_that_hold_within_the_error_bars(until, error, ends):
    edges = nisweep.thresholds(searched(until, lambda d: d.g, error))
    assert (edges.surely_false.item(), edges.surely_true.item()) == approx(ends, nan_ok=True)


@given(
    st.sampled_from(["a - b > 0.3", "abs(a - 1) < 0.01", "a^2 + b^2 < 1", "abs(z) > a", "a*b > 1"]),
    st.integers(0, 10**6),
)
def test_no_values_within_the_bars_overturn_a_decided_condition(text, seed):
    random, condition = np.random.default_rng(seed), Condition.parse(text)
    a, b, x, y = random.uniform(0, 2, (4, 50))
    values, bars = {"a": a, "b": b, "z": x + 1j * y}, random.uniform(0, 0.3, (3, 50))
    decided = is_decided(condition, values, dict(zip(values, bars, strict=True)))
    da, db, dz = random.uniform(-1, 1, (3, 300, 50)) * bars[:, None]
    moved = {"a": a + da, "b": b + db, "z": values["z"] + dz * np.exp(99j * da)}
    assert decided.any()
    assert (condition.truth(moved) == condition.truth(values))[:, decided].all()


def test_a_bracket_without_measured_errors_says_so():
    data = searched("q > 4.5", lambda d: d.g, 2).assign_attrs(
        quantities=json.dumps(["q", "q_error"])
    )
    assert "surely_true" not in nisweep.thresholds(data)
    found = Threshold.of(data, "g")
    assert found.lines() + found.advice == [
        "threshold of q > 4.5: between g = 4 and 5 (numerical error not included)"
    ]
    assert not Threshold.of(searched("q > 4.5", lambda d: d.g, 0.6), "g").advice


def test_thresholds_beyond_the_range_are_told_apart_and_bars_allow_for_the_error(tmp_path):
    data = searched("q > 0", lambda d: (d.g - d.c).where(d.c != 7), 1.2, c=[-5, 4.1, 7, 9.5, 20])
    assert Threshold.of(data, "g").lines()[1:] == [
        "  c = -5: at or below g = 0, where the range starts",
        "  c = 4.1: between g = 2 and 6",
        "  c = 7: unknown, since a point below it has no usable result",
        "  c = 9.5: above g = 8, if at all",
        "  c = 20: not in the range, which ends at g = 10",
    ]
    (axes,) = panels(drawn(tmp_path, data))
    marks = {line.get_marker(): line.get_xydata().tolist() for line in axes.lines}
    assert (marks["v"], marks["^"]) == ([[-5, 0]], [[9.5, 1], [20, 1]])
    bars = [bar[:, 1].tolist() for bar in axes.containers[0][2][0].get_segments() if len(bar)]
    assert bars == [[2, 6], [8, 10]]


def test_seeds_give_one_range_and_a_curve_without_gaps(tmp_path):
    data = searched("q > 3.5", lambda d: d.g - d.seed, seed=[0, 1, 2])
    data["status"].loc[{"g": 8, "seed": 0}] = "skipped"
    (line,) = Threshold.of(data, "g").lines()
    assert "between g = 3 and 6 (range over 3 seeds" in line
    figure = drawn(tmp_path, data)
    assert line in words(figure).replace("\n", " ")
    assert "only some seeds" in words(figure).replace("\n", " ")
    g, mean = curves(*panels(figure))[0]
    assert (g, mean) == (approx(np.delete(G, 8)), approx(g - 1))
