"""The key `optics`: units, the names that it adds, and its place in a sweep."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import write
from pytest import approx

import nisweep
from nisweep.errors import InputError
from nisweep.problem.optics import optics_of
from nisweep.sweep.definition import load

C = 299792.458  # nm/ps
OPTICS = {"wavelength": "800 nm", "time": "ps", "length": "m"}
OMEGA0 = 2 * np.pi * C / 800
STILL = {"optics": OPTICS, "gamma": 0, "dt": 1, "t_end": 1, "N": 256, "L": 10, "engine": "numpy"}
# A narrow line that is 20 rad/ps below the carrier, and so on its red side.
RED = STILL | {"initial": "exp(-x^2/2 + 20*i*x)"}
RED_NM = 2 * np.pi * C / (OMEGA0 - 20)

pytestmark = pytest.mark.filterwarnings("ignore::nisweep.inputs.samples.ProfileWarning")


@pytest.mark.parametrize(
    "carrier", ["800 nm", "800nm", "0.8 µm", "0.8 um", "8e-7 m", f"{C / 800} THz", "12500 1/cm"]
)
def test_the_carrier_in_any_unit(carrier):
    keys = RED | {"optics": OPTICS | {"wavelength": carrier}}
    assert nisweep.solve(**keys, observe={"w": "omega0"}).w == approx(OMEGA0, rel=1e-12)


def test_omega0_has_the_unit_of_time_and_serves_any_number():
    keys = RED | {"optics": OPTICS | {"time": "fs"}, "constants": {"period": "2*pi/omega0"}}
    run = nisweep.solve(**keys, steepening="1/omega0", observe={"cycle": "period"})
    assert run.cycle == approx(1000 * 800 / C)
    assert run.attrs["steepening"] == approx(1000 / OMEGA0)


def test_there_is_no_dispersion_unless_it_is_given():
    run = nisweep.solve(**RED)
    assert abs(run.u - np.exp(-(run.x**2) / 2 + 20j * run.x)).max() < 1e-12
    assert nisweep.solve(**RED, beta2=0.01, observe={"delay": "mean(x)"}).delay == approx(-0.2)


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({}, ""),
        ({"nonlinearity": "gamma*I/(1 + I)"}, ""),
        ({"nonlinearity": "I"}, None),
        ({"components": {"a": {"gamma": 1}, "b": {}}}, "components: b: "),
        ({"components": {"a": {"gamma": 1}, "b": {"nonlinearity": "I_a"}}}, None),
        ({"stages": [{"duration": 1, "gamma": 1}, {"duration": 1}]}, "stages: stage 2: "),
        ({"stages": [{"duration": 1, "gamma": 1}, {"apply": "2*u"}]}, None),
    ],
)
def test_the_default_nonlinearity_does_not_act_in_silence(recwarn, keys, place):
    left_out = ("gamma", "t_end") if "stages" in keys else ("gamma",)
    nisweep.solve(**{key: value for key, value in RED.items() if key not in left_out} | keys)
    said = (str(warning.message).partition("gamma: is not given") for warning in recwarn)
    assert {where for where, found, _ in said if found} == {place} - {None}


def test_wavelength_works_in_every_formula_in_k():
    measured = {"nm": "mean(wavelength)", "energy": "integral(I)"}
    plain = nisweep.solve(**RED, observe=measured)
    assert plain.nm == approx(RED_NM, abs=1e-3)
    passes = "(wavelength > 803)"
    red, blue = "exp(-x^2/2 + 20*i*x)", "2*exp(-x^2/2 - 20*i*x)"
    both = RED | {"initial": f"{red} + {blue}", "observe": measured}
    chain = {key: value for key, value in both.items() if key != "t_end"}
    spectrum = {key: value for key, value in both.items() if key != "initial"}
    for keys in (
        both | {"dispersion_relation": f"-30*i*(not {passes})"},
        both | {"dispersion_relation": f"-30*i*(not {passes})*integral(I)/integral(I)", "dt": 0.01},
        chain | {"stages": [{"filter": passes}, {"duration": 1}]},
        chain | {"stages": [{"apply": f"convolve(u, {passes})"}, {"duration": 1}]},
        spectrum | {"initial_spectrum": f"exp(-(abs(k) - 20)^2/2)*{passes}"},
    ):
        run = nisweep.solve(**keys)
        assert (run.nm, run.energy) == approx((plain.nm.item(), np.pi**0.5), rel=1e-6)


def test_a_grid_beyond_zero_frequency_spoils_no_wavelength():
    """The grid ends at k = 4021, and the carrier's frequency is 2355."""
    keys = RED | {"initial": "exp(-(x/0.02)^2/2)", "L": 0.2, "t_end": 1e-3, "beta2": 1e-3}
    observe = {"nm": "mean(wavelength)", "blue": "mean(wavelength < 400)"}
    run = nisweep.solve(**keys, observe=observe, tolerance={"nm": 1e-4})
    k = np.linspace(-500, 500, 2001)
    exact = np.average(2 * np.pi * C / (OMEGA0 - k), weights=np.exp(-((0.02 * k) ** 2)))
    assert run.converged and run.nm == approx(exact, abs=1e-4) and run.blue < 1e-12


def test_the_users_own_names_keep_their_meaning():
    constants = {"omega0": 3, "wavelength": 5}
    with pytest.warns(UserWarning, match="'wavelength' hides"):
        assert nisweep.solve(**RED, constants=constants, observe={"a": "omega0*wavelength"}).a == 15
    run = nisweep.solve(**RED, observe={"wavelength": "mean(wavelength)", "um": "wavelength/1000"})
    assert run.um == approx(RED_NM / 1000, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"optics": 800}, "optics: expected the carrier and two units"),
        ({"optics": OPTICS | {"wavelength": 800}}, "a number and its unit"),
        ({"optics": OPTICS | {"wavelength": "800 kg"}}, "a number and its unit"),
        ({"optics": OPTICS | {"wavelength": "-800 nm"}}, "greater than 0"),
        ({"optics": OPTICS | {"wavelength": "pump nm"}}, "unknown name 'pump'"),
        (
            {"optics": OPTICS | {"wavelength": ["800 nm", "900 nm"]}},
            "give the values to a constant",
        ),
        ({"optics": OPTICS | {"time": "m"}}, "time: 'm' is no unit of time"),
        ({"optics": {"wavelength": "800 nm", "time": "ps"}}, "length: required"),
        ({"optics": OPTICS | {"lenght": "m"}}, "did you mean 'length'"),
        ({"potential": "wavelength"}, "'wavelength' in a function of the position"),
        ({"dimensions": 2}, "optics: needs `dimensions: 1`"),
        ({"constants": {"k": 2}}, "constants: k: with `optics`"),
        ({"optics": None, "observe": {"a": "mean(wavelength)"}}, "with the key `optics`"),
        ({"optics": None, "steepening": "1/omega0"}, "with the key `optics`"),
    ],
)
def test_bad_input_is_named(tmp_path, keys, message):
    for attempt in (lambda keys: nisweep.solve(**keys), lambda keys: nisweep.run(keys, tmp_path)):
        with pytest.raises(InputError, match=message):
            attempt(RED | {"task": "solve"} | keys)


def test_a_result_tells_its_spectrum_against_wavelength():
    run = nisweep.solve(**RED | {"N": 2048, "L": 2.5, "initial": "exp(-(x/0.1)^2/2 + 20*i*x)"})
    optics = optics_of(run.attrs)
    assert (optics.wavelength, optics.time, optics.length) == (800, "ps", "m")
    nm, density = optics.over_wavelength(run.k.values, abs(run.u_hat.values) ** 2)
    assert np.isnan(nm[run.k >= OMEGA0]).all() and (run.k >= OMEGA0).any()
    near = abs(run.k.values) < 200
    assert np.trapezoid(density[near], nm[near]) == approx(0.1 * np.pi**0.5, rel=1e-5)
    assert nm[np.nanargmax(density)] == approx(RED_NM, abs=0.5)
    assert optics_of(nisweep.solve(**RED | {"optics": None, "beta": 0}).attrs) is None


def sheet(folder, name="fibre.csv", unit="ps^2/m"):
    """A fibre whose beta2 is 0.01 + 1e-4 (ω - OMEGA0)."""
    nm = np.linspace(700, 900, 9)
    rows = np.c_[nm, 0.01 + 1e-4 * (2 * np.pi * C / nm - OMEGA0)]
    np.savetxt(folder / name, rows, delimiter=",", header=f"wavelength (nm),beta2 ({unit})")
    return {"file": name}


DELAY = RED | {"observe": {"delay": "mean(x)", "w": "omega0"}, "L": 20, "N": 512}


@pytest.mark.parametrize("as_cases", [False, True])
def test_the_carrier_is_swept_across_a_data_sheet(tmp_path, client, as_cases):
    pumps = [780, 800, 820]
    swept = {"cases": [{"pump": n} for n in pumps]} if as_cases else {"constants": {"pump": pumps}}
    sweep = DELAY | swept | {"optics": OPTICS | {"wavelength": "pump nm"}}
    file = write(tmp_path / "s.yaml", sweep | {"dispersion_relation": sheet(tmp_path)})
    found = nisweep.run(file, tmp_path / "s.zarr", client=client)
    omega0 = 2 * np.pi * C / np.array(pumps)
    beta2 = 0.01 + 1e-4 * (omega0 - OMEGA0)
    np.testing.assert_allclose(found.w, omega0)
    np.testing.assert_allclose(found.delay, -20 * beta2 + 1e-4 * 400.5 / 2, rtol=1e-7)
    assert optics_of(found.attrs, {"pump": 820}).wavelength == 820
    assert np.isnan(optics_of(found.attrs).wavelength) and optics_of(found.attrs).time == "ps"


def test_a_stored_point_is_reused_exactly_if_its_optics_and_columns_mean_the_same(tmp_path):
    def key(optics=OPTICS, columns=None, **more):
        table = sheet(tmp_path) | ({"columns": columns} if columns else {})
        keys = DELAY | {"optics": optics, "dispersion_relation": table} | more
        sweep = load(write(tmp_path / "s.yaml", keys))
        return sweep.task.key(sweep.point([]), "1")

    assert key() == key(OPTICS | {"wavelength": "0.8 um"}) == key(constants={"m": 1, "t": 2})
    assert key() == key(columns=["lambda (nm)", "GVD (ps2/m)"])
    others = [OPTICS | {"wavelength": "801 nm"}, OPTICS | {"length": "km"}, OPTICS | {"time": "fs"}]
    keys = [key(), *map(key, others), key(columns=["wavelength (nm)", "beta2 (ps^2/km)"])]
    plain = {"dispersion_relation": 0, "observe": {"nm": "mean(wavelength)"}}
    keys += [key(optics, **plain) for optics in (OPTICS, *others)]
    assert len(set(keys)) == len(keys)


def test_a_stored_point_serves_a_sweep_that_asks_for_less(tmp_path, client):
    sweep = DELAY | {"dispersion_relation": sheet(tmp_path)}
    nisweep.run(write(tmp_path / "s.yaml", sweep), tmp_path / "s.zarr", client=client)
    parts = set((tmp_path / "s.zarr").rglob("*.zip"))
    file = write(tmp_path / "s.yaml", sweep | {"observe": {"delay": "mean(x)"}})
    assert nisweep.run(file, tmp_path / "s.zarr", client=client).delay < 0
    assert parts and set((tmp_path / "s.zarr").rglob("*.zip")) == parts


def test_warnings_that_overflow_a_cell_say_where_the_rest_is(tmp_path, client):
    sweep = DELAY | {"dispersion_relation": sheet(tmp_path), "initial": "exp(-(x/0.003)^2)"}
    sweep |= {"L": 1, "t_end": 0.1, "dt": 0.01}
    with pytest.warns(UserWarning, match=r"beyond fibre\.csv.*… \(see `nisweep status`\)"):
        nisweep.run(write(tmp_path / "s.yaml", sweep), tmp_path / "s.zarr", client=client)


def test_stages_and_components_take_data_sheets(tmp_path):
    table = {"file": tmp_path / sheet(tmp_path)["file"]}
    delay = nisweep.solve(**DELAY, dispersion_relation=table).delay.item()
    chain = DELAY | {"t_end": None, "stages": [{"duration": 2, "dispersion_relation": table}]}
    assert nisweep.solve(**chain).delay == approx(2 * delay)
    components = {"a": {"dispersion_relation": table}, "b": {}}
    assert nisweep.solve(**DELAY, components=components).delay == approx(delay / 2)


def test_components_with_tables_of_their_own_are_told_how_to_walk_off(tmp_path):
    for name, D in (("a", 1), ("b", 2)):
        write(tmp_path / f"{name}.csv", f"wavelength (nm),D (ps/nm/km)\n700,{D}\n900,{D}\n")
    components = {n: {"dispersion_relation": {"file": tmp_path / f"{n}.csv"}} for n in "ab"}
    with pytest.warns(UserWarning, match=r"no walk-off.*`coupling: i\*delta_beta1\*d_x\(u\)`"):
        components["b"]["coupling"] = "i*0.5*d_x(u)"
        run = nisweep.solve(
            **STILL | {"initial": "exp(-x^2)", "dt": 0.01},
            components=components,
            observe={"delay": "integral(x*I_b)/integral(I_b)"},
        )
    assert run.delay == approx(0.5, rel=1e-4)


def test_a_problem_without_optics_needs_no_library_of_units(tmp_path):
    file = write(tmp_path / "s.csv", "k (1/ps),intensity (W),phase (deg)\n-1,0,0\n0,1,0\n1,0,0\n")
    keys = {"initial_spectrum": {"file": str(file)}, "dt": 1, "t_end": 1, "engine": "numpy"}
    program = f"import sys; sys.modules['pint'] = None; import nisweep; nisweep.solve(**{keys})"
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
