import json

import numpy as np
import pytest
import xarray as xr

import nisweep
from nisweep import InputError
from nisweep.measure.condition import Condition
from nisweep.measure.search import is_decided


def test_joined_comparisons_are_decided_only_where_no_value_within_the_bars_overturns_them():
    condition = Condition.parse("q>1 and not p>limit or p<0", {"limit": 2.0})
    values = {"q": np.array([3, 1.05, 0, np.nan, np.nan]), "p": np.array([1, 1, 1, -1, 1])}
    np.testing.assert_array_equal(condition.truth(values), [1, 1, 0, 1, np.nan])
    assert is_decided(condition, values, {"q": 0.1, "p": 0.1}).tolist() == [1, 0, 1, 1, 0]
    assert str(condition) == "q > 1 and not p > (2.0) or p < 0"


@pytest.mark.parametrize("text", ["q", "2*(q > 1)", "q > 1 and q", "q = 1"])
def test_a_condition_must_compare(text):
    with pytest.raises(InputError, match="expected a comparison"):
        Condition.parse(text)


@pytest.mark.parametrize(
    ("result", "axis", "until", "first"),
    [
        ("e", "g", "e > 4.5", 5),
        ("q", "e", "e > 4.5", 5),
        ("q", "g", "q > e", 3),
        ("\u00b5", "g", "\u00b5 > 4.5", 5),
        ("\u00b5", "g", "\u03bc > 4.5", 5),
        ("\u03bc", "g", "\u00b5 > 4.5", 5),
    ],
)
def test_a_result_is_found_by_its_name_before_any_other_meaning(result, axis, until, first):
    values = np.arange(10.0)
    data = xr.Dataset(
        {result: (axis, values), "status": (axis, ["ok"] * 10)},
        {axis: values},
        {"search": axis, "until": until, "quantities": json.dumps([result])},
    )
    assert nisweep.thresholds(data).first_true == first


@pytest.mark.parametrize(
    ("text", "count", "bar", "is_sure"),
    [("n < 1", 0, 1, False), ("n <= 1", 0, 1, True), ("n > 0", 1, 1, False), ("n < 1", 1, 0, True)],
)
def test_a_bar_that_ends_on_the_threshold(text, count, bar, is_sure):
    assert is_decided(Condition.parse(text), {"n": np.array(count)}, {"n": bar}) == is_sure
