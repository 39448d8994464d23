import numpy as np
import pytest
import xarray as xr

import nisweep
from nisweep.measure.peaks import strongest_peaks


def sweep(*seeds):
    """One letter for each C = 1, 2, ...: stable, unstable, under-resolved, failed or skipped."""
    words = {"s": "stable", "u": "unstable", "r": "under-resolved"}
    letters = np.array([list(seed) for seed in seeds]).T
    verdict = np.vectorize(lambda c: words.get(c, ""))(letters)
    status = np.vectorize(lambda c: {"f": "failed", "-": "skipped"}.get(c, "ok"))(letters)
    value = np.where(letters == "u", 10.0 + np.arange(len(seeds)), np.nan)
    arrays = {"verdict": verdict, "status": status, "delay_time": value, "peak_wavenumber": value}
    coords = {"C": 1.0 + np.arange(len(letters)), "seed": range(len(seeds))}
    return xr.Dataset({name: (("C", "seed"), a) for name, a in arrays.items()}, coords)


def test_thresholds_where_stability_is_not_monotonic():
    edges = nisweep.thresholds(sweep("ssusu", "s-uuu", "susuu"))
    assert edges.first_unstable.values.tolist() == [3, 3, 2]
    assert edges.last_stable.values.tolist() == [2, 1, 1]
    assert edges.largest_stable.values.tolist() == [4, 1, 3]
    assert edges.first_unstable_std == pytest.approx(np.std([3, 3, 2], ddof=1))


def test_a_failed_point_voids_only_what_it_could_change():
    with pytest.warns(UserWarning, match="2 points"):
        edges = nisweep.thresholds(sweep("sfsu", "suuf", "rrrr", "ssss"))
    np.testing.assert_array_equal(edges.first_unstable, [np.nan, 2, np.nan, np.nan])
    np.testing.assert_array_equal(edges.largest_stable, [3, np.nan, np.nan, 4])
    assert np.isnan(edges.first_unstable_mean)
    assert (edges.unusable, edges.under_resolved) == (2, 4)


def test_no_seed_is_skipped_in_a_mean():
    data = sweep("suu", "ssu")
    np.testing.assert_array_equal(nisweep.delay_times(data).delay_time_mean, [np.nan, np.nan, 10.5])
    assert nisweep.peak_positions(data).unstable_seeds.values.tolist() == [0, 1, 2]


def test_peaks_stand_out_of_the_noise_or_are_missing():
    k = np.arange(-400, 400) / 5
    values = np.random.default_rng(0).uniform(1, 1.2, size=(3, k.size))
    for place, height in ((70, 1e4), (70.4, 1e3), (55, 50), (-69, 1e4)):
        values[:, np.isclose(k, place)] = height
    found = strongest_peaks(xr.DataArray(values, {"seed": range(3), "k": k}), 2)
    np.testing.assert_allclose(found.k.sel(seed=1), [[70, 55], [-69, np.nan]])


@pytest.mark.parametrize(
    ("second", "height", "found"),
    [(800, 9, True), (834, 9, False), (600, 1.7, True), (600, 1.5, False), (510, 9, True)],
)
def test_a_peak_must_be_prominent_and_clear_of_the_highest(second, height, found):
    """Of k_max = 1000, that is 83; and any two peaks are 40 apart."""
    k, values = np.arange(-1000, 1001), np.ones(2001)
    values[k == 900], values[k == second] = 99, height
    peaks = strongest_peaks(xr.DataArray([values], {"seed": [0], "k": k}), 2).sel(side=1, seed=0)
    np.testing.assert_array_equal(peaks.k, [900, second if found else np.nan])
    assert peaks.height.sel(peak=1) == 99


def test_each_seed_has_its_own_maximum_near_a_peak():
    k, values = np.arange(-1000, 1001), np.ones((3, 2001))
    values[:, [1900, 1700, 1661]], values[1, 1713], values[2, 1686] = [99, 9, 8], 10, 10
    peaks = strongest_peaks(xr.DataArray(values, {"seed": range(3), "k": k}), 3).sel(side=1)
    np.testing.assert_array_equal(peaks.k, [[900] * 3, [700, 713, 700], [np.nan] * 3])


def test_orders_leave_out_errors_near_the_reference_s():
    error = xr.DataArray([[1, 8, 64], [0.25, 2, 16]], {"N": [32, 64], "dt": [0.1, 0.2, 0.4]})
    data = xr.Dataset({"error": error, "reference_error": 0.026, "status": ("seed", ["ok"])})
    found = nisweep.orders(data)
    np.testing.assert_allclose(found.order_dt, [[np.nan, 3, 3], [np.nan, np.nan, 3]])
    np.testing.assert_allclose(found.order_dx, [[np.nan, 2, 2], [np.nan] * 3])


def test_the_spread_over_seeds_and_what_a_sweep_lacks():
    one, two = (nisweep.delay_times(sweep(*["u"] * n)).squeeze() for n in (1, 2))
    assert np.isnan(one.delay_time_std)
    assert (two.delay_time_std**2, two.delay_time_min, two.delay_time_max) == pytest.approx(
        (0.5, 10, 11)
    )
    with pytest.raises(nisweep.InputError, match="has no error"):
        nisweep.orders(sweep("u"))
