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
