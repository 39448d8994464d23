"""Names, units and dimensions mean the same in every file, and no column is lost in silence."""

import warnings
from contextlib import ExitStack
from itertools import permutations

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import nisweep
from nisweep import InputError
from nisweep.checks.sources import opened
from nisweep.inputs.profile_file import from_file
from nisweep.inputs.units import read_unit
from nisweep.problem.optics import read_optics
from nisweep.problem.values import read_profile
from nisweep.sweep.cases import task_and_space
from nisweep.sweep.definition import load

pytestmark = pytest.mark.filterwarnings("error::nisweep.inputs.samples.ProfileWarning")

X = np.arange(-8, 8) / 4
SIZE, PHASE = np.exp(-(X**2)), X**2 - X
U = SIZE * np.exp(1j * PHASE)
OPTICS = {"wavelength": "1550 nm", "time": "ps", "length": "km"}
STILL = {"beta": 0, "gamma": 0, "dt": 1, "t_end": 1, "engine": "numpy"}
FORMATS = {
    "u.nc": lambda data, path: data.to_netcdf(path, engine="h5netcdf"),
    "u.cdf": lambda data, path: data.to_netcdf(path, engine="scipy"),
    "u.zarr": lambda data, path: data.to_zarr(path, consolidated=False),
}


def table(folder, header, *columns):
    path = folder / "u.csv"
    np.savetxt(path, np.c_[columns], delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def saved(folder, name, data):
    FORMATS[name](data, folder / name)
    return folder / name


def solved(**keys):
    """Returns a run, and all that it told the user."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = nisweep.solve(**STILL | keys)
    return run, "\n".join(str(warning.message) for warning in caught)


TURN = 2 * np.pi
PER_TURN = {
    **dict.fromkeys(("phase/rad", "phi (rad)", "φ [rad]", "arg(u)", "phase (unwrapped)"), TURN),
    **dict.fromkeys(("phase / deg", "phase_degrees", "Phase (°)", "phase in °"), 360),
    **dict.fromkeys(("phase (cycles)", "phase (waves)", "phase/turns", "phase (2π rad)"), 1),
    **{"phase (mrad)": 1000 * TURN, "phase_mrad": 1000 * TURN, "phase (pi)": 2},
}


@pytest.mark.parametrize("heading", PER_TURN)
def test_a_phase_means_the_same_in_a_profile_and_in_a_spectrum(tmp_path, heading):
    phase = PHASE / TURN * PER_TURN[heading]
    for size, values in (("power", SIZE**2), ("|u|²", SIZE**2), ("amplitude", SIZE)):
        path = table(tmp_path, f"x,{size},{heading}", X, values, phase)
        assert np.allclose(from_file(path, is_field=True).values, U)
    path = table(tmp_path, f"frequency offset (THz),intensity,{heading}", X, SIZE, phase)
    sheet = read_profile("initial_spectrum", {"file": path}, tmp_path, 1, read_optics(OPTICS))
    assert np.allclose(sheet.in_si("phase"), PHASE)


@pytest.mark.parametrize("heading", ["Phase (Grad)", "phase/pi", "phase/Grad", "phase (norm.)"])
@pytest.mark.parametrize("choices", [{}, {"intensity": 2, "phase": 3}])
def test_a_phase_in_an_unknown_unit_is_refused(tmp_path, heading, choices):
    with pytest.raises(InputError, match="not understood"):
        from_file(table(tmp_path, f"x,power,{heading}", X, SIZE, PHASE), choices)


@pytest.mark.parametrize(
    ("header", "told", "read"),
    [
        ("x,intensity,theta", "'theta' went unread", SIZE**0.5),
        ("x,density,phi", "'phi' went unread", SIZE**0.5),
        ("x,intensity,phi", "'phi' was taken as `phase`", SIZE**0.5 * np.exp(1j * PHASE)),
        ("delay,I,Q", "'Q' was taken as `imag`", SIZE + 1j * PHASE),
    ],
)
def test_a_guess_is_told_with_the_choice_that_confirms_it(tmp_path, header, told, read):
    path = table(tmp_path, header, X, SIZE, PHASE)
    with pytest.warns(UserWarning, match=told) as caught:
        assert np.allclose(from_file(path, is_field=True).values, read)
    advice = str(caught[0].message).partition("write `")[2].partition("`")[0]
    choices = dict(pair.split(": ") for pair in advice.split(", "))
    assert np.allclose(from_file(path, choices, is_field=True).values, read)


def test_phi_may_still_be_the_field_or_the_position_and_a_square_the_potential(tmp_path):
    assert np.allclose(from_file(table(tmp_path, "x,phi", X, PHASE)).values, PHASE)
    assert np.allclose(from_file(table(tmp_path, "phi (rad),re,im", X, U.real, U.imag)).values, U)
    assert np.allclose(from_file(table(tmp_path, "x,|E|^2", X, SIZE)).values, SIZE)
    with pytest.warns(UserWarning, match="square root of 'intensity'"):
        from_file(table(tmp_path, "x,intensity", X, SIZE))


@pytest.mark.parametrize("name", FORMATS)
def test_an_attribute_of_units_counts_as_a_headings_does(tmp_path, name):
    def variable(values, unit):
        return "time", values, {"units": unit}

    time = {"time": variable(1000 * X, "fs")}
    polar = {"P": variable(SIZE**2 / 1000, "kW"), "phase": variable(np.degrees(PHASE), "degree")}
    halves = {"Er": U.real, "Ei": U.imag}
    halves = {key: variable(part * 1000**0.5, "sqrt(mW)") for key, part in halves.items()}
    for n, data in enumerate((polar | time, halves | time, {"P": polar["P"]})):
        (folder := tmp_path / str(n)).mkdir()
        file = {"file": saved(folder, name, xr.Dataset(data))}
        run, _ = solved(initial=file, optics=OPTICS, N=16, L=4)
        assert np.allclose(run.u, U if "time" in data else SIZE)


CUBE = xr.DataArray(
    X[:, None, None] + 10 * X[:, None] + 100 * X, {"x": X, "y": X, "z": X}, name="u"
)


@pytest.mark.parametrize("name", FORMATS)
def test_named_dimensions_decide_the_order_of_the_axes(tmp_path, name):
    for n, order in enumerate(permutations("xyz")):
        (folder := tmp_path / str(n)).mkdir()
        data = CUBE.transpose(*order).isel(y=slice(None, None, -1))
        assert np.array_equal(from_file(saved(folder, name, data), {}, 3).values, CUBE)


@pytest.mark.parametrize("order", list(permutations("xyz")))
def test_so_they_do_for_a_data_array_for_a_snapshot_and_in_check(tmp_path, order):
    data = CUBE.transpose(*order)
    flipped = data.isel(y=slice(None, None, -1))
    assert np.array_equal(read_profile("initial", flipped, tmp_path, 3).values, CUBE)
    history = data.rename(z="time")
    # Many codes name a dimension apart from its coordinate.
    apart = history.to_dataset().rename_dims(x="a", y="b", time="c").reset_coords()
    for name, dataset in (("u.nc", history), ("u.cdf", apart)):
        path = saved(tmp_path, name, dataset)
        assert np.array_equal(from_file(path, {"index": 3}, 2).values, CUBE[..., 3])
        for time_axis in (None, order.index("z")):
            for source in (path, history):
                with ExitStack() as files:
                    assert np.array_equal(
                        opened(source, files, {}, time_axis).read(3), CUBE[..., 3]
                    )


def test_labels_and_bare_dimensions_decide_too_and_without_any_x_comes_first(tmp_path):
    square = CUBE.isel(z=0, drop=True)
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file["run/x"], file["run/y"], file["run/u"] = X, X, square.values.T
        file["run/u"].dims[0].label, file["run/u"].dims[1].label = "y", "x"
    bare = xr.DataArray(square.values.T, dims=("ny", "nx"), name="u")
    savemat(tmp_path / "u.mat", {"x": X, "y": X, "u": square.values})
    np.save(tmp_path / "u.npy", np.asfortranarray(square))
    saved(tmp_path, "u.nc", bare)
    for name in ("u.h5", "u.nc", "u.mat", "u.npy"):
        assert np.array_equal(from_file(tmp_path / name, {}, 2).values, square), name


def test_coordinates_that_do_not_count_are_told(tmp_path):
    data = xr.DataArray(U, {"x": X})
    assert "was ignored" in solved(initial=data, N=16, L=8)[1]
    assert "was ignored" not in solved(initial=data, N=16, L=4)[1]
    units = {"x": ("x", X, {"units": "mm"}), "y": ("y", X, {"units": "um"})}
    with pytest.warns(UserWarning, match="different units"):
        from_file(saved(tmp_path, "u.nc", CUBE.isel(z=0, drop=True).assign_coords(units)), {}, 2)


@pytest.mark.parametrize("coordinates", [{}, {"x": X}])
def test_a_complex_field_along_a_dimension_of_two(tmp_path, coordinates):
    data = xr.DataArray(np.c_[U.real, U.imag], coordinates, ("x", "complex"), name="u")
    assert np.array_equal(from_file(saved(tmp_path, "u.cdf", data)).values, U)


def test_check_reads_the_unit_of_a_phase(tmp_path):
    columns = np.repeat([0, 1, 2], 16), *np.tile([X, SIZE**2, np.degrees(PHASE)], 3)
    with ExitStack() as files:
        found = opened(table(tmp_path, "t,x,intensity,phase (deg)", *columns), files, {}, None)
        assert np.allclose(found.read(1), U)


@pytest.mark.parametrize(
    ("header", "choices"),
    [("frequency offset (rad/ps),field,phase", {}), ("k,a,b", {"field": 2, "phase": 3})],
)
def test_a_spectrum_may_change_its_sign(tmp_path, header, choices):
    """It is that of two pulses, at x = ±5."""
    k = np.linspace(-6, 6, 301)
    file = {"file": table(tmp_path, header, k, np.exp(-(k**2) / 2) * np.cos(5 * k), 0 * k)}
    run, _ = solved(initial_spectrum=file | choices, optics=OPTICS, N=256, L=40)
    assert abs(run.u - (np.exp(-((abs(run.x) - 5) ** 2) / 2)) / 2).max() < 1e-5


def test_decibels_are_not_suggested_for_a_field_that_changes_its_sign(tmp_path):
    path = table(tmp_path, "frequency offset (THz),amplitude", X, SIZE * np.cos(4 * X))
    with pytest.raises(InputError, match=r"\[frequency offset \(THz\), field\]"):
        solved(initial_spectrum={"file": path}, optics=OPTICS)


def test_three_columns_that_a_release_read_in_order_still_are(tmp_path):
    with pytest.warns(UserWarning, match="'Q' was taken as `imag`"):
        found = from_file(table(tmp_path, "t/ps,I,Q", X, U.real, U.imag), is_field=True)
    np.testing.assert_allclose(found.values, U)


def pulse(folder, header):
    """Returns the peak power of a column whose largest number is 1, and what the user was told."""
    path = table(folder, header, X, SIZE)
    run, words = solved(optics=OPTICS, initial={"file": path}, N=16, L=4)
    return abs(run.u.values).max() ** 2, words


@pytest.mark.parametrize(
    "header",
    [
        "Time (ps),Power [mW] - Trace A",
        "Time (ps) rel.,Power (mW) ch1",
        "Time (ps),Power (mW).1",
        "Time,Power\nps,mW\n,pulse A",
        "Time,Power\nps,mW\nrun 3,run 3\nnew,old",
        "# Time (ps), Power (mW)\n# measured 2024-03-01",
        "Time (ps),Power (mW)\nsample,after EDFA",
    ],
)
def test_other_text_hides_no_unit(tmp_path, header):
    assert pulse(tmp_path, header)[0] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    "header", ["time_ps,power_mw", "time_nsec,power (W)", "t (ps),power (W) x 1000"]
)
def test_a_heading_that_may_hide_a_unit_is_refused(tmp_path, header):
    with pytest.raises(InputError, match="cannot be converted"):
        pulse(tmp_path, header)


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("time,power", "'power' has no unit, and was taken as W"),
        ("", "`x` has no unit, and was taken as ps"),
        ("t (ps),power (W) halved", "whatever the rest of its heading means"),
        ("Time,Power\ns,mW\n,field", "without the line"),
    ],
)
def test_nothing_is_assumed_of_a_header_in_silence(tmp_path, header, note):
    assert note in pulse(tmp_path, header)[1]


@pytest.mark.parametrize("below", ["float,float,float", "# measured on 2024-03-01"])
def test_a_remark_is_no_unit_of_a_phase(tmp_path, below):
    path = table(tmp_path, f"x,intensity,phase\n{below}", X, SIZE**2, PHASE)
    assert np.allclose(solved(initial={"file": path}, N=16, L=4)[0].u, U)


def test_a_case_says_that_its_unit_is_ignored(tmp_path):
    keys = {"optics": OPTICS, "gamma": 0, "initial": "sech(x)"}
    with pytest.warns(UserWarning, match="is ignored") as caught:
        task_and_space(keys | {"cases": [{"t_end (m)": 5, "dt (km)": 1}]}, tmp_path)
    assert len(caught) == 1 and "t_end (m)" in str(caught[0].message)


@pytest.mark.parametrize("unit", ["Np/m", "neper/km", "octave", "decade/m"])
def test_a_logarithmic_unit_has_no_size(unit):
    assert read_unit(unit) is None


def test_a_saved_run_goes_on_from_its_spectrum_though_the_file_also_has_x(tmp_path):
    free = {"beta": -0.5, "gamma": 0, "t_end": 1, "dt": 1, "observe": {"spread": "mean(x^2)"}}
    nisweep.solve(**free, initial="exp(-x^2/2)").to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    run = nisweep.solve(**free, initial_spectrum={"file": tmp_path / "u.nc", "field": "u_hat"})
    assert run.spread == pytest.approx((1 + 2**2) / 2)


@pytest.mark.parametrize("name", ["psi^2", "E**2", "amplitude^2", "psi_sq", "modulus squared"])
def test_a_column_that_is_headed_as_a_square_is_the_intensity(tmp_path, name):
    read = from_file(table(tmp_path, f"x,{name}", X, SIZE**2), is_field=True)
    assert np.allclose(read.values, SIZE)


@pytest.mark.parametrize("name", ["u2", "psi²"])
def test_a_column_that_may_be_a_square_draws_a_warning(tmp_path, name):
    with pytest.warns(UserWarning, match="never negative"):
        from_file(table(tmp_path, f"x,{name}", X, SIZE), is_field=True)


@pytest.mark.parametrize(("margin", "swings"), [([10, 20, 40], True), (np.r_[6:41], False)])
def test_a_spline_that_swings_between_uneven_rows_is_a_cause(tmp_path, margin, swings):
    x = np.sort(np.r_[-5:5.1:0.5, margin, np.negative(margin)])
    path = table(tmp_path, "x,V", x, np.round(-0.6 / np.cosh(x) ** 2, 3))
    run, _ = solved(initial="sech(x)", potential={"file": path}, L=80, N=512)
    assert ("cause" in run and "uncertain" in run.cause.item()) == swings


def test_a_spectrum_that_is_given_as_a_profile_draws_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="initial_spectrum"):
        from_file(table(tmp_path, "k,re,im", X, U.real, U.imag), is_field=True)


def test_an_optical_run_goes_on_from_its_own_snapshot(tmp_path):
    first, _ = solved(initial="sech(x)", optics=OPTICS, snapshots=2)
    first.to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    file = {"file": tmp_path / "u.nc", "field": "u_history", "index": -1}
    assert np.allclose(solved(initial=file, optics=OPTICS)[0].u, first.u)


@pytest.mark.parametrize("rows", [32, 48, 64, 128])
@pytest.mark.parametrize("shift", [0, np.pi / 2])
def test_a_periodic_profile_is_resampled_exactly_wherever_its_crests_lie(tmp_path, rows, shift):
    x = np.linspace(-np.pi, np.pi, rows, endpoint=False)
    path = table(tmp_path, "x,u", x, np.exp(np.cos(x - shift + np.pi)))
    keys = {"initial": {"file": path}, "L": "2*pi", "N": 200, "domain": "physical"}
    run, _ = solved(**keys)
    assert np.allclose(run.u, np.exp(np.cos(run.x - shift + np.pi)), rtol=0, atol=1e-10)
    sweep = load(STILL | keys | {"task": "solve"})
    assert sweep.task.method(sweep.point([])).startswith("1") == bool(
        shift
    )  # only those are redone


def test_the_height_of_an_optical_spectrum_over_k_is_said_to_be_unconverted(tmp_path):
    path = table(tmp_path, "k (rad/ps),field (sqrt(kW) ps)", X, SIZE)
    _, told = solved(initial_spectrum={"file": path}, optics=OPTICS)
    assert "not converted" in told and "sqrt(W) ps" in told


@pytest.mark.parametrize("is_series", [False, True])
def test_labels_off_the_grid_are_a_cause_even_after_the_bare_values_ran(is_series):
    x = np.linspace(-30, 30, 64, endpoint=False)
    labelled = xr.DataArray(1 / np.cosh(x / 3), {"x": x})
    assert "coordinate" not in solved(initial=labelled.values, N=64)[1]
    run, _ = solved(initial=labelled.to_series() if is_series else labelled, N=64)
    assert "coordinate from -30" in run.cause.item()


@pytest.mark.parametrize(("unit", "is_other"), [("sqrt(kW)", True), ("sqrt(W)", False)])
def test_an_array_in_another_unit_draws_a_warning(unit, is_other):
    field = xr.DataArray(SIZE, attrs={"units": unit})
    assert ("was taken as" in solved(initial=field, optics=OPTICS, N=16, L=4)[1]) == is_other
