"""The keys `statistics` and `precision`, from a sweep's file to its store and its summary."""

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same_bits, cli, write
from pytest import approx

import nisweep
from nisweep.errors import InputError
from nisweep.sweep import batch
from nisweep.sweep.definition import load, read_given
from nisweep.sweep.findings import findings
from nisweep.sweep.store import Store

# Noise on a pulse that only disperses, so that each mode keeps its modulus.
LINEAR = {"task": "solve", "initial": "a*exp(-x^2)", "gamma": 0, "beta": -0.5, "noise": 0.1}
LINEAR |= {"constants": {"a": [1, 2]}, "N": 32, "L": 16, "dt": 0.1, "t_end": 0.2, "samples": 3}
LINEAR |= {"seed": list(range(12)), "engine": "numpy", "domain": "physical"}
MASS = {"observe": {"mass": "integral(I)"}}
COHERENCE = {"g": "abs(average(u_hat))^2/average(abs(u_hat)^2)"}


@pytest.fixture(autouse=True)
def _few_batches(monkeypatch):
    monkeypatch.setattr(batch, "_UNMODELLED_BATCHES", 4)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "s.zarr"


@pytest.fixture
def run(store, client):
    """Runs a sweep, and returns its points and its statistics."""

    def run(sweep=(), **keys):
        points = nisweep.run(dict(sweep) | keys, store, client=client, progress=False)
        return points, xr.open_zarr(store, group="statistics").load()

    return run


def computed(points):
    return points.encoding["summary"]["computed"]


def normal(seed, spread=1.0):
    return {"v": spread * np.random.default_rng(seed).normal()}


def seeds(count):
    return {"start": 1, "stop": count, "step": 1}


def test_statistics_of_quantities_use_the_axes_and_run_no_point_again(run, store):
    nisweep.run(LINEAR | MASS, store)
    statistics = {"mass": "average(mass)", "var": "average(mass^2) - mass^2"}
    statistics |= {"scaled": "mass/a^2/L", "large": "average(mass > 1.6*a^2)"}
    points, found = run(LINEAR | MASS, statistics=statistics, labels={"var": "Variance"})
    assert computed(points) == 0
    assert found.mass.dims == found.seeds_used.dims == ("a",)
    assert found.mass.values == approx(points.mass.mean("seed").values)
    assert found["var"].values == approx(points.mass.var("seed", ddof=1).values)
    assert found.scaled.values == approx(found.mass.values / [16, 64])
    assert found.large.values == approx((points.mass > 1.6 * points.a**2).mean("seed").values)
    assert (found.mass_error == found.mass_sampling_error).all()
    assert list(found.seeds_used) == [12, 12]
    assert (found.large.valid_range, found["var"].long_name) == ([0, 1], "Variance")
    assert "valid_range" not in found.mass.attrs
    nisweep.run(LINEAR | MASS, store)
    assert "statistics" not in xr.open_datatree(store, engine="zarr").children


def test_a_statistic_of_fields_keeps_them_and_is_a_curve(run, store):
    nisweep.run(LINEAR | MASS, store)
    statistics = {"power": "average(abs(u_hat)^2)", "total": "integral(power)", "I": "average(I)"}
    points, found = run(LINEAR | MASS, statistics=statistics)
    fields = xr.open_zarr(store, group="N32").load()
    assert computed(points) == 24
    assert (found.power.dims, found.I.dims, found.total.dims) == (("a", "j"), ("a", "m"), ("a",))
    assert (found.k.values, found.x.values) == (approx(fields.k.values), approx(fields.x.values))
    assert found.power.values == approx((abs(fields.u_hat) ** 2).mean("seed").values)
    assert found.total.values == approx(points.mass.mean("seed").values)


def test_the_coherence_of_a_noisy_pulse_is_its_share_of_each_mode(run):
    _, found = run(LINEAR, seed=seeds(150), constants={"a": 1}, statistics=COHERENCE)
    signal, noise = np.exp(-(found.k**2) / 2) / 2, 0.1**2 * 0.5 * 16 / (2 * np.pi)
    miss = abs(found.g - signal / (signal + noise))
    assert (miss < found.g_sampling_error).mean() > 0.85
    assert (miss < 2 * found.g_sampling_error).all()
    assert found.g_sampling_error.max() < 0.15


def test_a_statistic_of_optics_may_use_the_wavelength_of_each_carrier(run):
    optics = {"wavelength": "pump nm", "time": "ps", "length": "m"}
    statistics = {"S": "average(abs(u_hat)^2)", "nm": "integral(wavelength*S)/integral(S)"}
    _, found = run(
        LINEAR,
        optics=optics,
        initial="exp(-x^2 + 2*i*x)",
        noise=1e-6,
        constants={"pump": [1000, 1500]},
        statistics=statistics | {"inside": "average(mean(wavelength))"},
    )
    omega = 2 * np.pi * 299792.458 / found.pump.values
    assert found.nm.values == approx(found.pump.values * omega / (omega - 2), abs=0.01)
    assert found.inside.values == approx(found.nm.values)


def test_curves_on_several_grids_are_padded(run):
    _, found = run(LINEAR, N=[16, 32], constants={"a": 1}, statistics={"I": "average(I)"})
    assert found.x.dims == found.I.dims == ("N", "m")
    assert list(found.I.count("m")) == list(found.x.count("m")) == [16, 32]


def test_components_histories_and_two_dimensions(run):
    sweep = LINEAR | MASS | {"dimensions": 2, "N": 16, "L": 8, "seed": [1, 2, 3]}
    sweep |= {"components": {"A": {}, "B": {"initial": "0*x"}}}
    statistics = {"both": "average(I_A + abs(B)^2)", "total": "integral(both)"}
    points, found = run(sweep, statistics=statistics | {"history": "average(mass_history)"})
    assert found.both.dims == ("a", "m", "n")
    assert found.total.values == approx(points.mass.mean("seed").values)
    assert found.t.values == approx([0, 0.1, 0.2])
    assert found.history.isel(sample=-1).values == approx(found.total.values)


def test_the_papers_delay_time(run):
    sweep = {"C": [1.3], "N": 512, "t_end": 200, "seed": [0, 1, 2], "stop_amplification": 100}
    points, found = run(sweep, statistics={"delay": "average(delay_time)"})
    assert found.delay.dims == ("C", "N", "L", "S")
    assert found.delay.item() == approx(points.delay_time.mean().item())
    assert found.delay.item() > 0


def test_cases_and_the_arrays_of_a_function(run):
    def spectrum(seed, height, points):
        f = np.linspace(0, 1, points)
        return {"s": xr.DataArray(height * f + seed, {"f": f}), "z": 1j * seed, "note": "text"}

    cases = [{"height": 2, "points": 3}, {"height": 1, "points": 2}]
    statistics = {"s": "average(s)/height", "z": "average(z)"}
    _, found = run(function=spectrum, cases=cases, seed=[-1, 0, 1, 4], statistics=statistics)
    np.testing.assert_allclose(found.s, [[0.5, 1, 1.5], [1, 2, np.nan]])
    np.testing.assert_allclose(found.f, [[0, 0.5, 1], [0, 1, np.nan]])
    assert (list(found.height), list(found.z)) == ([2, 1], [1j, 1j])


def test_plain_arrays_of_a_function_go_together_if_their_lengths_do(run):
    def pair(seed):
        return {"a": seed * np.arange(3), "b": np.ones(3), "c": np.ones(2)}

    with pytest.warns(UserWarning, match="bad is NaN, since the seeds do not have c at the same"):
        _, found = run(
            function=pair, seed=[1, 3], statistics={"s": "average(a + b)", "bad": "average(a + c)"}
        )
    assert list(found.s) == [1, 3, 5]


def test_arrays_at_different_places_are_not_averaged(run):
    def trace(seed):
        return {"s": xr.DataArray([1.0, 2.0], {"t": [0.0, seed]})}

    with pytest.warns(UserWarning, match="do not have t at the same places"):
        _, found = run(function=trace, seed=[1, 2], statistics={"s": "average(s)"})
    assert found.s.isnull().all()


def test_a_failed_or_undefined_seed_is_never_dropped(run, store):
    def fragile(seed, fault):
        if (seed, fault) == (2, "raises"):
            raise ValueError("lost")
        return {"v": np.nan if (seed, fault) == (2, "nan") else seed, "w": seed}

    sweep = {"function": fragile, "seed": [1, 2, 3], "fault": ["nan", "none", "raises"]}
    sweep["statistics"] = {"v": "average(v > 1)", "w": "average(w)"}
    with pytest.warns(UserWarning) as warned:
        _, found = run(sweep)
    np.testing.assert_allclose([found.v, found.w], [[np.nan, 2 / 3, np.nan], [2, 2, np.nan]])
    assert list(found.v_error.isnull()) == [True, False, True]
    for said in str([str(w.message) for w in warned]), str([*findings(load(sweep), Store(store))]):
        assert "a seed failed, so every statistic is NaN (at 1 of 3 places)" in said
        assert "v is NaN, since a seed has no value for it (at 1 of 3 places)" in said


def test_a_search_has_statistics_only_where_it_tried_every_seed(run):
    def crossing(a, seed):
        return {"v": a - seed}

    sweep = {"function": crossing, "a": {"start": 0.5, "stop": 8, "search": 0.01}, "seed": [1, 6]}
    with pytest.warns(UserWarning, match="did not try every seed"):
        points, found = run(sweep, until="v > 0", statistics={"mean_v": "average(v)"})
    is_whole = (points.status == "ok").all("seed")
    np.testing.assert_allclose(found.mean_v, (points.a - 3.5).where(is_whole))
    assert (found.seeds_used == 2 * is_whole).all()


def test_a_misspelt_result_of_a_function_loses_no_point(run, store):
    sweep = {"function": normal, "seed": [1, 2]}
    for _ in range(2):
        with pytest.raises(InputError, match="statistics: m: unknown name 'vv'; did you mean 'v'"):
            run(sweep, statistics={"m": "average(vv)"})
    assert xr.open_zarr(store).v.notnull().all()
    assert computed(run(sweep, statistics={"m": "average(v)"})[0]) == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"statistics": "average(mass)"}, "expected names with their formulas"),
        ({"seed": 1}, "needs the axis `seed`"),
        ({"statistics": {"m": "average(mas)"}}, "did you mean 'mass'"),
        ({"statistics": {"m": "mean(mass)"}}, "write it inside average"),
        ({"statistics": {"a": "average(mass)"}}, "two things called 'a'"),
        ({"statistics": {"k": "average(u_hat)"}}, "two things called 'k'"),
        ({"statistics": {"m": "average(mass)", "m_error": "m"}}, "two things called 'm_error'"),
        ({"statistics": {"m": "average(mass)", "v": "average(mass - m)"}}, "inside another"),
        ({"statistics": COHERENCE, "fields": False}, "unless the fields"),
        ({"statistics": {"s": "average(u > 0)"}}, "complex numbers cannot be compared"),
        ({"statistics": {"s": "average(I*mass_history)"}}, "mixes arrays"),
        ({"statistics": {"p": "average(I)", "s": "p*average(u_hat)"}}, "mixe"),
        ({"precision": {"n": 0.1}}, "no statistic is called 'n'"),
        ({"precision": {"m": 0}}, "greater than 0"),
        ({"precision": 0.1}, "expected names from `statistics`"),
        (
            {"constants": {"a": {"start": 1, "stop": 2, "search": 0.1}}, "until": "m > 1"},
            "single runs",
        ),
    ],
)
def test_a_wrong_statistic_is_refused_before_anything_runs(keys, message):
    with pytest.raises(InputError, match=message):
        load(LINEAR | MASS | {"statistics": {"m": "average(mass)"}} | keys)


def test_a_function_keeps_its_arguments_of_these_names(store, client):
    def digits(statistics, precision=3):
        return {"v": len(statistics) + precision}

    def run(**keys):
        return nisweep.run({"function": digits} | keys, store, client=client).v.values.tolist()

    assert run(statistics=["bose", "fermi"], precision=2) == [6, 7]
    assert run(statistics={"value": {"a": 1}}, precision={"start": 1, "stop": 2, "step": 1}) == [
        2,
        3,
    ]


def decay(seed, dt=0.1):
    """Euler's method for y' = -y, from a start whose mean is 1 and whose scatter is large."""
    return {"y": (1 + 5 * (-1) ** seed * (seed // 2) / 20) * (1 - dt) ** round(1 / dt)}


def test_the_numerical_error_of_a_functions_mean_comes_from_its_finer_calls(run, store, client):
    sweep = {"function": decay, "seed": list(range(40)), "refine": {"dt": 0.5}}
    nisweep.run(sweep, store, client=client)
    points, found = run(sweep, statistics={"y": "average(y)", "zero": "average(y) - average(y)"})
    assert computed(points) == 0
    assert set(points.data_vars) == {"y", "y_error", "status", "cause"}
    true_error = abs(found.y.item() - np.exp(-1))
    assert true_error < found.y_error - found.y_sampling_error < 0.5 * points.y_error.max()
    assert found.zero_error == 0


def test_the_numerical_error_of_a_coherent_field_covers_the_true_one(run):
    sweep = LINEAR | {"gamma": 1, "initial": "sech(x)", "constants": {}, "noise": 0.01, "N": 64}
    sweep |= {"t_end": 1, "splitting": "strang", "observe": {"peak": "largest(I)"}}
    sweep |= {"seed": seeds(6), "statistics": {"peak": "average(peak)", "field": "average(u)"}}
    _, truth = run(sweep, dt=0.01, N=64, splitting="blanes-moan")
    _, found = run(sweep, dt=0.25, error_bars=True)
    for name in ("peak", "field"):
        numerical = (found[f"{name}_error"] - found[f"{name}_sampling_error"]).max()
        true_error = abs(found[name] - truth[name]).max()
        assert true_error < numerical < 5 * true_error


def test_points_without_finer_runs_give_their_own_error_bars(run):
    sweep = LINEAR | MASS | {"noise": 0, "seed": [1, 2], "N": 16, "error_bars": True}
    with pytest.warns(UserWarning, match="the numerical error of curve is not known"):
        points, found = run(sweep, statistics={"twice": "2*average(mass)", "curve": "average(I)"})
    assert found.twice_error.values == approx(2 * points.mass_error.isel(seed=0).values)
    assert (found.twice_error > 1e-3).all()
    assert np.isinf(found.curve_error).all()


def test_a_pulse_that_every_run_misses_leaves_the_numerical_error_large(run):
    sweep = LINEAR | {"initial": "exp(-x^2 + 8*i*x)", "constants": {}, "N": 128, "noise": 1e-4}
    sweep |= {"t_end": 4, "dt": 1, "beta": -0.5, "seed": [1, 2], "domain": "open"}
    sweep |= {"observe": {"centre": "mean(x)"}, "statistics": {"centre": "average(centre)"}}
    _, found = run(sweep, error_bars=True)  # it goes twice round the box, and once round the wider
    assert abs(found.centre - 32) > 25
    assert found.centre_error > abs(found.centre - 32)


@pytest.mark.parametrize("errors", [{"error_bars": True}, {"tolerance": 1e-3, "dt": None}])
@pytest.mark.parametrize("initial", ["exp(-x^2/2 + 3*i*x)", "exp(-2*x^2)"])
def test_a_field_that_leaves_the_stored_box_has_no_known_error(run, errors, initial):
    sweep = LINEAR | {"initial": initial, "constants": {}, "N": 64, "noise": 1e-8}
    sweep |= {"t_end": 4, "dt": 1, "seed": [1, 2, 3], "domain": "open", "observe": {"c": "mean(x)"}}
    statistics = {"centre": "average(mean(x))", "E": "integral(average(I))", "I": "average(I)"}
    keys = {key: value for key, value in (sweep | errors).items() if value is not None}
    _, found = run(keys, statistics=statistics)
    assert found.centre_error == found.E_error == found.I_error.min() == np.inf


def test_the_field_of_a_noisy_run_that_stops_has_no_known_error(run):
    sweep = LINEAR | {"initial": "exp(-x^2/2)", "constants": {}, "N": 32, "seed": [1, 2]}
    sweep |= {"alpha": -1, "langevin": 1e-6, "dt": 0.2, "t_end": 2, "error_bars": True}
    sweep |= {"observe": {"E": "integral(I)"}, "stop_when": "E > 3", "domain": "physical"}
    _, found = run(sweep, statistics={"e": "average(E)", "ee": "integral(average(I))"})
    assert 0.01 < abs(found.e - 3) < found.e_error < found.ee_error


def test_a_spectrum_that_outgrows_the_stored_grid_is_within_the_error(run):
    sweep = {"beta": -0.5, "gamma": 1, "initial": "2*sech(x)", "noise": 1e-8, "t_end": "pi/4"}
    sweep |= {"N": 128, "L": 30, "tolerance": 1e-3, "seed": [1, 2], "engine": "numpy"}
    _, found = run(sweep, observe={"peak": "largest(I)"}, statistics={"E": "average(integral(I))"})
    assert abs(found.E - 8) < found.E_error < 0.2


def test_precision_takes_what_each_ensemble_needs_whatever_is_stored(run, store, tmp_path, client):
    sweep = {"function": normal, "seed": seeds(600), "spread": [0.1, 1]}
    sweep |= {"statistics": {"m": "average(v)"}, "precision": {"m": 0.15}}
    points, found = run(sweep)
    few, many = found.seeds_used.values
    assert few < 100 < (1.96 / 0.15) ** 2 * 0.8 < many < 400
    assert (found.m_sampling_error <= 0.15).all()
    assert (points.status == xr.where(points.seed <= found.seeds_used, "ok", "skipped")).all()
    assert found.m.values == approx(points.v.mean("seed").values)
    assert computed(run(sweep)[0]) == 0

    nisweep.run(sweep | {"precision": {"m": 0.1}}, other := tmp_path / "other", client=client)
    nisweep.run(sweep, other, client=client)
    assert_same_bits(store, other)


def test_precision_says_when_the_seeds_run_out_and_stops_at_a_failure(run):
    def fragile(seed, fails):
        return {"v": (-1) ** seed / (seed != 5 or not fails)}

    sweep = {"function": fragile, "seed": seeds(100), "fails": [False, True]}
    with pytest.warns(UserWarning) as warned:
        points, _ = run(sweep, statistics={"m": "average(v)"}, precision={"m": 0.01})
    assert "m has not reached the precision 0.01; give more seeds" in str(
        [w.message for w in warned]
    )
    assert list((points.status == "skipped").any("seed")) == [False, True]


def test_the_summary_gives_each_statistic_with_its_error(tmp_path, store):
    statistics = {"large": "average(mass > 4)", "count": "average(seed)"} | COHERENCE
    file = write(tmp_path / "s.yaml", LINEAR | MASS | {"statistics": statistics})
    said = cli("run", file, "-o", store).stdout.splitlines()
    start = said.index("Statistics over 12 seeds, with their sampling errors (95%):")
    assert said[start + 1 : start + 6] == [
        "  large:",
        "    a = 1: 0 ± 0.33",
        "    a = 2: 1 ± 0.33",
        "  count:",
        "    a = 1: 5.5 ± 2.3",
    ]
    assert "along k, with errors up to" in said[start + 7]


def test_the_example_of_a_quench_leaves_as_many_walls_as_its_linear_theory(run):
    """Noise grows until it saturates. Rice's formula then gives the zeros of its spectrum."""
    given = read_given(ROOT / "config/examples/quench.yaml")
    _, found = run(given, constants={"ramp": [32, 128]}, error_bars=False, precision={"count": 1})
    rate, t = 2 / found.ramp, 10.0
    for _ in range(20):
        variance = 0.01**2 / 2 * np.sqrt(np.pi / rate) / np.sqrt(8 * np.pi * t)
        t = np.sqrt(np.log(rate * t / variance) / rate)
    assert found["count"].values == approx(200 / (2 * np.pi * np.sqrt(t.values)), rel=0.15)


@pytest.mark.parametrize("T", [2.0, [2.0, 4.0]])
def test_a_result_that_is_named_like_an_argument_is_averaged_whether_or_not_that_is_swept(run, T):
    def thermostat(seed, T):
        return {"T": T + seed}

    _, found = run(function=thermostat, T=T, seed=[1, 2, 6], statistics={"m": "average(T)"})
    np.testing.assert_allclose(found.m, np.add(T, 3))


@pytest.mark.parametrize("members", [1, 3])
def test_an_array_of_counts_has_an_error_where_no_seed_has_any(run, members):
    def survivors(seed):
        lives = np.random.default_rng(seed).exponential(size=(members, 1))
        return {"alive": (lives > np.arange(1, 12)).sum(0)}

    _, found = run(function=survivors, seed=range(30), statistics={"s": "average(alive)"})
    assert found.s[-1] == 0
    assert (abs(found.s - members * np.exp(-np.arange(1, 12))) < found.s_error)[4:].all()


def test_a_dimension_that_hides_the_imaginary_unit_draws_a_warning(run):
    def phases(seed):
        return {"phase": xr.DataArray([0.1 * seed, 0], {"i": [1, 2]})}

    with pytest.warns(UserWarning, match="`i` is a result or a dimension"):
        run(function=phases, seed=[1, 2], statistics={"s": "abs(average(exp(i*phase)))"})


@pytest.mark.filterwarnings("ignore:.*have a warning")
def test_an_average_keeps_an_error_that_only_a_second_refinement_finds(run):
    def read_off(seed, N=32):
        size, x, t = 1 + 1e-3 * seed, np.linspace(-5, 5, N), np.arange(10 * N) / N
        half_life = t[np.argmax(np.exp(-1.42 * t) < 0.5)]  # it is 0.5 on 32 points and on 64
        return {"half_life": size * half_life, "width": np.sum(abs(x) < 1.42) * 10 / (N - 1)}

    statistics = {"m": "average(half_life)"}
    _, found = run(function=read_off, seed=[-1, 0, 1], refine={"N": 2}, statistics=statistics)
    assert abs(found.m - np.log(2) / 1.42) < found.m_error < 0.2


def test_an_average_over_the_few_seeds_that_meet_a_condition(run):
    def drawn(ensemble, seed):
        return {"y": np.random.default_rng([ensemble, seed]).normal(size=400), "n": seed}

    statistics = {"m": "average(y*(n < 2))/average(n < 2)"}
    _, found = run(function=drawn, ensemble=0, seed=range(30), statistics=statistics)
    assert 0.92 < (abs(found.m) < found.m_error).mean() < 1
