"""Data sheets and measured spectra, against a fibre and a pulse that are known exactly."""

import re
import warnings

import numpy as np
import pytest
from helpers import write
from pytest import approx

import nisweep
from nisweep.errors import InputError
from nisweep.sweep.definition import load

C = 299792.458  # nm/ps
OMEGA0 = 2 * np.pi * C / 1550
OPTICS = {"wavelength": "1550 nm", "time": "ps", "length": "km"}
GRID = {"optics": OPTICS, "N": 512, "L": 16, "engine": "numpy"}

# The fibre, in ps and km. Its third order makes the two sides of the carrier differ.
TAYLOR = {"beta2": -21.7, "beta3": 0.13, "beta4": -4e-4}
NM = np.linspace(1250, 1850, 25)
OMEGA = 2 * np.pi * C / NM
SERIES = np.polynomial.Polynomial(
    [1.444 * OMEGA0 / C * 1e12, 4.9e6, -21.7 / 2, 0.13 / 6, -4e-4 / 24]
)
BETA, BETA2 = SERIES(OMEGA - OMEGA0), SERIES.deriv(2)(OMEGA - OMEGA0)
D, INDEX = -2 * np.pi * C / NM**2 * BETA2, BETA * 1e-12 * C / OMEGA
SOLITON = GRID | {"initial": "25*sech(x/0.25)", "gamma": 1.3, "t_end": 2e-3, "dt": 1e-4}

pytestmark = pytest.mark.filterwarnings("ignore::nisweep.inputs.samples.ProfileWarning")


def table(folder, header, *columns, digits="%.16g", **choices):
    path = folder / "table.csv"
    np.savetxt(
        path, np.column_stack(columns), digits, ",", header=header, comments="", encoding="utf-8"
    )
    return {"file": path, **choices}


def said(**keys):
    """Returns a run, and all that it told the user."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = nisweep.solve(**keys)
    return run, "\n".join(str(warning.message) for warning in caught)


def distance(u, v):
    return float(np.linalg.norm(u - v) / np.linalg.norm(v))


@pytest.fixture(scope="module")
def by_taylor():
    return nisweep.solve(**SOLITON, **TAYLOR).u


FIBRES = {
    "wavelength (nm),D (ps/nm/km)": (NM, D),
    "λ [µm],Dispersion [ps/(nm·km)]": (NM[::-1] / 1000, D[::-1]),
    "wavelength_nm,D(λ) (s m-2)": (NM, D * 1e-6),
    "WAVELENGTH (NM),GVD (PS/NM KM)": (NM, D),
    "omega (rad/ps),beta2 (ps^2/km)": (OMEGA, BETA2),
    "Frequency / THz,β₂ (fs²/mm)": (OMEGA / 2 / np.pi, BETA2),
    "frequency offset (GHz),GVD (s2 m-1)": ((OMEGA - OMEGA0) / 2e-3 / np.pi, BETA2 * 1e-27),
    "wavenumber (cm⁻¹),beta (1/um)": (1e7 / NM, BETA * 1e-9),
    "photon energy (eV),propagation constant (rad/m)": (1239.8419843320026 / NM, BETA / 1000),
    "Wavelength in nm,D in ps/(nm*km)": (NM, D),
    "% lambda0 (um),Re(neff)": (NM / 1000, INDEX),
    "wl,n": (NM / 1000, INDEX),
    ",wavelength (m),group index,n_eff,MFD (um)": (
        range(25),
        NM * 1e-9,
        NM / 1000,
        INDEX,
        NM / 150,
    ),
    "D (ps/nm/km),wavelength (nm)": (D, NM),
    "wavelength,effective index\nnm,": (NM, INDEX),
    "wavelength (nm),D (ps/nm/km)\n-----,-----": (NM, D),
    "wavelength,D\n(nm),(ps/nm/km)": (NM, D),
}


@pytest.mark.parametrize("header", FIBRES)
def test_one_fibre_in_many_forms(tmp_path, by_taylor, header):
    run, words = said(**SOLITON, dispersion_relation=table(tmp_path, header, *FIBRES[header]))
    assert distance(run.u, by_taylor) < 1e-7
    assert "β₂ = -21.7 ps²/km and β₃ = 0.13 ps³/km" in words
    zero = 2 * np.pi * C / (OMEGA0 + min(SERIES.deriv(2).roots(), key=abs))
    assert "nowhere" in words if zero.imag else f"zero at {zero:.0f} nm" in words


def test_that_comparison_would_show_a_wrong_sign(by_taylor):
    for key in TAYLOR:
        flipped = nisweep.solve(**SOLITON, **TAYLOR | {key: -TAYLOR[key]})
        assert distance(flipped.u, by_taylor) > 1e-5


def test_red_light_is_late_where_d_is_positive_and_is_lost_as_its_row_says(tmp_path):
    """D is the slope of the delay against the wavelength, by its definition."""
    sheet = table(
        tmp_path, "wavelength (nm),D (ps/nm/km),loss (dB/km)", NM, 17 + 0 * NM, (NM - 1000) / 100
    )
    keys = GRID | {"initial_spectrum": "exp(-(wavelength - 1580)^2*8)", "norm": 1, "gamma": 0}
    keys |= {"L": 200, "N": 2048, "observe": {"delay": "mean(x)", "left": "integral(I)"}}
    run = nisweep.solve(**keys, dispersion_relation=sheet, t_end=0.05, dt=0.05)
    assert run.delay == approx(17 * 30 * 0.05, rel=1e-3)
    assert 10 * np.log10(run.left) == approx(-5.8 * 0.05, rel=1e-4)


def test_other_units_of_time_and_length_give_the_same_field(tmp_path, by_taylor):
    keys = SOLITON | {"optics": OPTICS | {"time": "fs", "length": "cm"}, "L": 16000}
    keys |= {"initial": "25*sech(x/250)", "gamma": 1.3e-5, "t_end": 200, "dt": 10}
    run = nisweep.solve(**keys, dispersion_relation=table(tmp_path, "nm,ps/nm/km", NM, D))
    assert distance(run.u.values, by_taylor.values) < 1e-7


def silica(nm):
    """Malitson's index of fused silica."""
    terms = (0.6961663, 68.4043), (0.4079426, 116.2414), (0.8974794, 9896.161)
    return np.sqrt(1 + sum(b * nm**2 / (nm**2 - c**2) for b, c in terms))


def silica_beta2():
    omega = OMEGA0 + np.array([-1, 0, 1])
    return np.diff(silica(2 * np.pi * C / omega) * omega / C * 1e12, 2).item()


@pytest.mark.parametrize(
    ("rows", "digits", "scatter", "error"),
    [
        (13, "%.12f", 0, 1e-4),
        (601, "%.6f", 0, 3e-3),
        (61, "%.6f", 0, 1e-2),
        (301, "%.12f", 1e-6, 2e-2),
    ],
)
def test_a_rounded_or_scattered_index_still_gives_its_dispersion(
    tmp_path, rows, digits, scatter, error
):
    """A spline through every one of the 601 rows would be wrong by hundreds of times the value."""
    nm = np.linspace(1250, 1850, rows)
    index = silica(nm) + scatter * np.random.default_rng(3).standard_normal(rows)
    sheet = table(tmp_path, "wavelength (nm),n", nm, index, digits=digits)
    keys = GRID | {"initial": "exp(-x^2/2)", "gamma": 0, "t_end": 0.05, "dt": 0.05, "L": 32}
    run, words = said(**keys, dispersion_relation=sheet, observe={"spread": "mean(x^2)"})
    assert np.sqrt(2 * run.spread - 1) / 0.05 == approx(-silica_beta2(), rel=error)
    assert re.search(r"zero at 12[67]\d nm", words)


def test_an_index_with_too_few_digits_is_refused(tmp_path):
    nm = np.linspace(1500, 1600, 11)
    sheet = table(tmp_path, "wavelength (nm),n", nm, silica(nm), digits="%.4f")
    with pytest.raises(InputError, match="too few digits"):
        nisweep.solve(**SOLITON, dispersion_relation=sheet)


@pytest.mark.parametrize("rows", [6, 7, 8, 10, 13, 21])
@pytest.mark.parametrize("ends", [(500, 1560), (400, 1600), (1000, 2000), (500, 2400)])
def test_a_sparse_index_is_refused_or_within_its_uncertainty(tmp_path, ends, rows):
    nm = np.linspace(*ends, rows)
    sheet = table(tmp_path, "wavelength (nm),n", nm, silica(nm), digits="%.7f")
    try:
        _, words = said(**SOLITON, dispersion_relation=sheet)
    except InputError as error:
        assert "too few digits or rows" in str(error) and rows < 21
        return
    value, doubt = re.search(r"β₂ = (\S+)(?: ± (\S+))?", words).groups()
    assert float(value) == approx(silica_beta2(), abs=float(doubt or 0) + 0.1)


@pytest.mark.parametrize(
    ("heading", "per_km"),
    [("alpha (1/m)", 1e3), ("absorption (cm^-1)", 1e5), ("Im(beta) (1/m)", 2e3)],
)
def test_the_columns_that_a_refusal_proposes_keep_a_loss(tmp_path, heading, per_km):
    sheet = table(tmp_path, f"nm,D (ps/nm/km),{heading}", NM, D, 0 * NM + 100 / per_km)
    with pytest.raises(InputError) as refusal:
        nisweep.solve(**SOLITON, dispersion_relation=sheet)
    sheet["columns"] = re.search(r"columns: \[(.*?)\]", str(refusal.value))[1].split(", ")
    run = nisweep.solve(**SOLITON, dispersion_relation=sheet, observe={"E": "integral(I)"})
    assert run["E"] == approx(312.5 * np.exp(-100 * SOLITON["t_end"]), rel=1e-5)


# The pulse is late, chirped and on the blue side, so no sign can be wrong unseen.
PULSE = "exp(-(1 + 0.7*i)*((x - 1)/0.2)^2/2 - 8*i*x)"
STILL = GRID | {"gamma": 0, "dt": 1, "t_end": 1}
SPAN = np.linspace(1470, 1610, 561)
OFFSET = 2 * np.pi * C / SPAN - OMEGA0
_WIDTH2 = 0.2**2 / (1 + 0.7j)
# The amplitude of exp(-iωT). Its phase rises with ω at the rate of the delay.
EXPONENT = np.log(_WIDTH2) / 2 - _WIDTH2 * (OFFSET - 8) ** 2 / 2 + 1j * (OFFSET - 8)
PER_RAD, PHASE = np.exp(2 * EXPONENT.real), EXPONENT.imag
PER_NM, THZ = PER_RAD * 2 * np.pi * C / SPAN**2, C / SPAN
WRAPPED = np.round(np.angle(np.exp(1j * PHASE)), 6)
SPECTRA = {
    "wavelength (nm),power (dBm),phase (rad)": (SPAN, 10 * np.log10(PER_NM) - 30, PHASE),
    "Wavelength (µm),Level (dB),Phase (°)": (
        SPAN / 1000,
        10 * np.log10(PER_NM),
        np.degrees(WRAPPED),
    ),
    "wavelength_nm,power_db,phase_degrees": (SPAN, 10 * np.log10(PER_NM) + 200, np.degrees(PHASE)),
    "wavelength,intensity,phase": (SPAN, 7 * PER_NM, WRAPPED),
    "frequency (THz),intensity (a.u.),phase (pi)": (THZ, PER_RAD, PHASE / np.pi),
    "frequency (THz),PSD (dBm/0.1nm),phase": (THZ, 10 * np.log10(PER_NM), PHASE),
    "wavelength (nm),PSD (mW/GHz),phase": (SPAN, PER_RAD, PHASE),
    "wavelength (nm),power (W/cm^-1),phase (mrad)": (SPAN, PER_RAD, 1000 * PHASE),
    "wavelength (nm),power (uW/nm/s),phase": (SPAN, PER_NM, PHASE),
    "wavelength (nm),intensity per unit frequency,phase": (SPAN, PER_RAD, PHASE),
    "frequency (THz),power per nm (mW),phase": (THZ, PER_NM, PHASE),
    "frequency (THz),signal (counts/nm),phase": (THZ, PER_NM, PHASE),
    "frequency (THz),|E|,phase": (THZ, PER_RAD**0.5, PHASE),
    "omega (rad/fs),amplitude,phase": ((OMEGA0 + OFFSET) / 1000, PER_RAD**0.5, PHASE),
    "k (rad/fs),intensity,phase (deg)": (-OFFSET / 1000, PER_RAD, np.degrees(PHASE)),
}


@pytest.mark.parametrize("header", SPECTRA)
def test_one_pulse_in_time_and_as_a_spectrum(tmp_path, header):
    spectrum = table(tmp_path, header, *SPECTRA[header])
    run = nisweep.solve(**STILL, initial_spectrum=spectrum, norm=3)
    assert distance(run.u, nisweep.solve(**STILL, initial=PULSE, norm=3).u) < 1e-5


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("wavelength (nm),spectrum (pJ/nm),phase", (SPAN, PER_NM, PHASE)),
        ("frequency (THz),spectrum (fJ/THz),phase", (THZ, 2000 * np.pi * PER_RAD, PHASE)),
        (
            "wavenumber (1/cm),spectrum (pJ/cm^-1),phase",
            (1e7 / SPAN, PER_NM * SPAN**2 / 1e7, PHASE),
        ),
        ("wavelength (nm),spectrum (pJ/eV),phase", (SPAN, PER_NM * SPAN**2 / 1239.841984, PHASE)),
    ],
)
def test_a_density_of_energy_needs_no_norm(tmp_path, header, columns):
    run, words = said(**STILL, initial_spectrum=table(tmp_path, header, *columns))
    assert distance(run.u, nisweep.solve(**STILL, initial=PULSE).u) < 1e-5
    assert "`norm`" not in words and f"an energy of {0.2 * np.pi**0.5:.3f} W ps" in words


@pytest.mark.parametrize("box", [{}, {"L": 40}])
def test_the_box_widens_for_a_tabulated_pulse_that_is_longer(tmp_path, box):
    """Its chirp stretches it to an r.m.s. duration of 14 ps, and the default box has 40."""
    offset = np.linspace(-8, 8, 801)
    columns = OMEGA0 + offset, np.exp(-(offset**2) / 4), 5 * offset**2
    keys = {"optics": OPTICS, "gamma": 0, "t_end": 1e-9, "norm": 1, "engine": "numpy"} | box
    keys["initial_spectrum"] = table(tmp_path, "omega (rad/ps),intensity,phase", *columns)
    run, words = said(**keys, observe={"square": "mean(x^2)"}, tolerance=1e-2)
    assert run.converged and run.square == approx(1 / 8 + 200, rel=1e-2)
    assert "the grid ends" not in words
    assert "take a larger L" in said(**keys, dt=1e-9)[1]


def test_a_data_sheet_does_not_fix_the_box(tmp_path):
    keys = {"optics": OPTICS, "initial": "exp(-(x/20)^2)", "gamma": 0, "t_end": 1e-9}
    keys |= {"dispersion_relation": table(tmp_path, "nm,ps/nm/km", NM, D), "engine": "numpy"}
    run = nisweep.solve(**keys, observe={"square": "mean(x^2)"}, tolerance=1e-3)
    assert run.square == approx(100, rel=1e-3)


def test_a_pulse_in_time_is_converted_to_the_units_of_the_problem(tmp_path):
    x = np.arange(-256, 256) / 32
    u = np.exp(-(1 + 0.7j) * ((x - 1) / 0.2) ** 2 / 2 - 8j * x)
    power, phase = 1000 * abs(u) ** 2, np.degrees(np.angle(u))
    for header, columns in {
        "time (fs),real (sqrt(mW)),imag (kW^0.5)": (u.real * 1000**0.5, u.imag / 1000**0.5),
        "delay [fs],P [mW],phase (deg)": (power, phase),
        "time/fs,power/mW,phase (deg)": (power, phase),
        "time (fs),power (mW),phase (deg)": (power, phase),
    }.items():
        pulse = table(tmp_path, header, 1000 * x, *columns)
        assert distance(nisweep.solve(**STILL, initial=pulse).u, u) < 1e-12, header
    with pytest.raises(InputError, match=r"cannot be converted to sqrt\(W\)"):
        nisweep.solve(**STILL, initial=pulse | {"columns": ["t", "E (V/m)", "ignore"]})
    with pytest.raises(InputError, match=r"'x \(mm\)' cannot be converted to ps"):
        nisweep.solve(**STILL, initial=pulse | {"columns": ["x (mm)", "power", "ignore"]})


LEVEL = 10 * np.log10(np.exp(-(OFFSET**2) / 100) * (1550 / SPAN) ** 2 + 1e-12) - 20
ROWS = "".join(f"{nm:.3f},{level:.4f}\n" for nm, level in zip(SPAN, LEVEL, strict=True))
COLUMNS = ["wavelength (nm)", "power (dBm)"]
TRACES = {
    "bare": ROWS,
    "settings": f"// ANALYSER //,\nCENTRE,1550\nSPAN,140\nMEASURED,\n,\n[TRACE],\n{ROWS}",
    "settings that touch": f'70CSV\n25\n"MARKER",1550,-20,3\n"RESLN",0.5\n{ROWS}"AVG",1\n',
    "a footer": f"Date;2024-01-02\n[Data]\n{ROWS.replace(',', ';')}[EndOfFile]\n",
    "decimal commas": "Span: 140.0 nm\n" + ROWS.replace(",", "\t").replace(".", ","),
    "a poor header": f"Wavelength(A),Level(A)\n{ROWS}",
}


@pytest.mark.parametrize("form", TRACES)
def test_an_analysers_trace(tmp_path, form):
    trace = {"file": write(tmp_path / "trace.csv", TRACES[form])}
    with pytest.raises(InputError, match=re.escape(f"`columns: [{', '.join(COLUMNS)}]`")):
        nisweep.solve(**STILL, initial_spectrum=trace)
    run, words = said(**STILL, initial_spectrum=trace | {"columns": COLUMNS})
    density = abs(run.u_hat.sel(k=slice(-30, 30))) ** 2
    np.testing.assert_allclose(density / density.max(), np.exp(-(density.k**2) / 100), rtol=1e-4)
    width = 2 * np.sqrt(100 * np.log(2)) * 1550 / OMEGA0
    assert f"centre at 1550 nm and a FWHM of {width:.1f} nm" in words and "`norm`" in words


@pytest.mark.parametrize("cell", ["n/a", "", "#DIV/0!", "about 1469", "NA", "14G9"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_damaged_row_is_not_taken_for_a_setting(tmp_path, cell, is_first):
    rows = f"{cell},-90\n{ROWS}" if is_first else f"{ROWS}{cell},-90\n"
    trace = {"file": write(tmp_path / "trace.csv", f"SPAN,140\n{rows}"), "columns": COLUMNS}
    with pytest.raises(InputError, match=f"line {2 if is_first else len(SPAN) + 2}: '{cell}'"):
        nisweep.solve(**STILL, initial_spectrum=trace)


def test_thousands_separators_are_named(tmp_path):
    text = "nm;dBm\n" + "".join(f"{nm:,.2f};{level:.2f}\n" for nm, level in np.c_[SPAN, LEVEL])
    with pytest.raises(InputError, match=r"line 2: write '1,470\.00' without a thousands"):
        nisweep.solve(**STILL, initial_spectrum={"file": write(tmp_path / "trace.csv", text)})


def test_a_header_below_settings_needs_no_columns(tmp_path):
    text = f"Model,X1\nResolution,0.5\nWavelength scan\nlambda (nm),Level (dBm)\n[DATA]\n{ROWS}"
    trace = {"file": write(tmp_path / "trace.csv", text)}
    _, words = said(**STILL, initial_spectrum=trace, norm=1)
    assert "read as lambda (nm) and Level (dBm)" in words and "`norm`" not in words


@pytest.mark.parametrize(
    ("header", "columns", "settled"),
    [
        ("", (NM / 1000, INDEX), "wavelength (um), effective index"),
        ("wavelength,D", (NM, D), "wavelength (nm), D (ps/nm/km)"),
        ("f,beta2", (C / NM, BETA2), "frequency (THz), beta2 (ps^2/km)"),
        ("omega (THz),beta2 (ps2/km)", (OMEGA, BETA2), "frequency (rad/ps), beta2 (ps2/km)"),
        ("nm,D (ps/nm/km),n", (NM, D, INDEX), "nm, D (ps/nm/km), ignore"),
        ("nm,D [ps/nm/km],loss", (NM, D, 0 * NM), "nm, D (ps/nm/km), loss (dB/km)"),
        (
            "omega - omega0 (rad/ps),ps2/km",
            (OMEGA - OMEGA0, BETA2),
            "frequency offset (rad/ps), ps2/km",
        ),
        ("nm,n,CL (dB/m)", (NM, INDEX, 0 * NM), "nm, n, loss (dB/m)"),
        ("nm,neff TE,neff TM", (NM, INDEX, INDEX), "nm, effective index, ignore"),
        ("nm,D (ps/nm/km),THz", (NM, D, C / NM), "nm, D (ps/nm/km), ignore"),
    ],
)
def test_a_doubt_is_refused_with_the_columns_that_settle_it(
    tmp_path, by_taylor, header, columns, settled
):
    sheet = table(tmp_path, header, *columns)
    with pytest.raises(InputError, match=re.escape(f"`columns: [{settled}]`")):
        nisweep.solve(**SOLITON, dispersion_relation=sheet)
    run = nisweep.solve(**SOLITON, dispersion_relation=sheet | {"columns": settled.split(", ")})
    assert distance(run.u, by_taylor) < 1e-7


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("wavelength (um),D (ps/nm/km)", (NM, D), "leaves out the carrier"),
        ("wavelength (nm),effective group index", (NM, INDEX), "not clear.*`columns` may give"),
        ("wavelength (nm),cladding index", (NM, INDEX), "not clear"),
        ("wavelength (nm),dispersion (ps/nm)", (NM, D), "not clear"),
        ("wavelength (nm),beta2 (10^-27 s^2/m)", (NM, BETA2), "not clear"),
        ("wavelength (nm),beta2 (ps/nm/km)", (NM, D), "several ways"),
        ("wavelength (nm),D (ps/nm/km),gain (dB/m)", (NM, D, NM), "several ways"),
        ("wavelength (nm),D (ps/nm/km),loss (dB/m)", (NM, D, -NM), "counts as positive"),
        ("wavelength (nm),D (ps/nm/km)", (NM.clip(1300), D), "strictly, but does not at 1300"),
        ("nm,beta2 x 1e-3 (ps^2/m)", (NM, BETA2), "several ways. Beside `file`, `columns` may"),
        ("nm,-D (ps/nm/km)", (NM, -D), "several ways"),
        ("nm,n,mode 1", (NM, silica(NM), INDEX), "several ways.*leaves out 'mode 1'"),
        ("nm,D (ps/nm/km),alpha (1/km)", (NM, D, NM), r"loss \(0.00434294 dB/m\)\]"),
        ("nm,n,Im(beta)", (NM, INDEX, 1e-9 + 0 * NM), r"nm, n, loss \(UNIT\)\]"),
        ("Wavelength (air) (nm),D (ps/nm/km)", (NM, D), "must be in vacuum"),
        ("nm,n,k,loss (dB/m)", (NM, INDEX, 0 * NM, 0 * NM), "only one of 'k' and"),
        ("nm,n,extinction (1/cm)", (NM, INDEX, 0 * NM), "several ways"),
        ("nm,n,Im(n)", (NM, INDEX, 1e-12 * (NM - 1500)), "changes sign"),
        ("nm,GDD (fs^2)", (NM, BETA2), "`columns` may give"),
        ("nm,neff_g", (NM, INDEX), "`columns` may give"),
        ("Raman shift (1/cm),ps2/km", (OMEGA0 - OMEGA, BETA2), "`columns` may give"),
        ("k,beta2", (OMEGA0 - OMEGA, BETA2), r"'beta2' is not the relation D\(k\)"),
        ("wavelength (nm)", (NM,), "at least two columns"),
    ],
)
def test_a_data_sheet_that_cannot_be_used(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=message):
        nisweep.solve(**SOLITON, dispersion_relation=table(tmp_path, header, *columns))


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("wavelength (nm),power", (SPAN, LEVEL), r"\[wavelength \(nm\), power \(dBm\)\]"),
        ("wavelength (nm),amplitude", (SPAN, PER_NM), r"\[wavelength \(nm\), intensity\]"),
        ("nm,log power", (SPAN, LEVEL + 200), "not clear"),
        ("nm,log10 intensity", (SPAN, LEVEL / 10), "`columns` may give"),
        ("nm,ln power (W)", (SPAN, LEVEL + 200), "`columns` may give"),
        ("nm,power (log10)", (SPAN, LEVEL + 200), "not clear"),
        ("nm,field intensity", (SPAN, PER_NM), "not clear"),
        ("nm,real,imag", (SPAN, PER_NM, PER_NM), "several ways. Beside `file`, `columns` may"),
        ("nm,power,phase/pi", (SPAN, PER_NM, PHASE), "several ways"),
        ("nm,power,phase (rad/pi)", (SPAN, PER_NM, PHASE), "several ways"),
        ("nm,power,phase", (SPAN, PER_NM, np.degrees(WRAPPED)), r"phase \(deg\)\]"),
        ("frequency (THz),intensity", (OFFSET / 2 / np.pi, PER_RAD), r"frequency offset \(THz\)"),
        ("nm,intensity,group delay (fs)", (SPAN, PER_NM, PHASE), "leaves out 'group delay"),
        ("Wave,Sample,Dark", (SPAN, PER_NM, PER_NM), r"intensity, ignore\]"),
        ("nm,A (dBm),B (dBm)", (SPAN, LEVEL, LEVEL), "only one of"),
        ("wavelength (nm),power (dBm)", (SPAN / 2, LEVEL), "735 to 805 nm.* does not meet"),
    ],
)
def test_a_spectrum_that_cannot_be_used(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=message):
        nisweep.solve(**STILL, initial_spectrum=table(tmp_path, header, *columns))


# Its grid holds every number of these tables, so that none would fail for lying beyond it.
PLAIN = {"beta": 0, "gamma": 0, "dt": 1, "t_end": 1, "N": 1024, "L": 1.5, "engine": "numpy"}


@pytest.mark.parametrize("key", ["dispersion_relation", "initial_spectrum"])
@pytest.mark.parametrize(
    ("header", "axis", "choices"),
    [
        ("wavelength (nm),D (ps/nm/km)", NM, {}),
        ("wavelength (nm),D (ps/nm/km)", NM, {"k": 1}),
        ("lambda,intensity", NM / 1000, {}),
        ("frequency (THz),intensity", C / NM - 193, {}),
        ("omega (rad/ps),beta2 (ps^2/km)", OMEGA - OMEGA0, {}),
        ("", NM, {}),
        ("", NM / 1000, {}),
    ],
)
def test_without_optics_no_wavelength_is_read_as_k(tmp_path, key, header, axis, choices):
    keys = {"initial": "sech(100*x)"} if key == "dispersion_relation" else {}
    with pytest.raises(InputError, match="needs the key `optics`"):
        nisweep.solve(**PLAIN, **keys | {key: table(tmp_path, header, axis, INDEX, **choices)})


def test_nor_as_a_position(tmp_path):
    with pytest.raises(InputError, match="give a spectrum as `initial_spectrum`"):
        nisweep.solve(**PLAIN, initial=table(tmp_path, "wavelength (um),power", NM / 1000, INDEX))


K = np.linspace(-4, 5, 46)
OVER_K = PLAIN | {"L": 60, "N": 512, "initial": "exp(-x^2/2)"}


def test_a_table_over_k_must_meet_the_field(tmp_path):
    with pytest.raises(InputError, match=r"does not meet.*`optics`"):
        nisweep.solve(**OVER_K, dispersion_relation=table(tmp_path, "k,D", K + 12, K))


def test_the_column_of_k_may_be_chosen(tmp_path):
    relation = table(tmp_path, "D,q", 3 * K, K, k="q")
    run = nisweep.solve(**OVER_K, dispersion_relation=relation, observe={"place": "mean(x)"})
    assert run.place == approx(3)


def test_beyond_its_ends_a_table_keeps_its_curvature_and_its_loss(tmp_path):
    relation = table(tmp_path, "k,real,imag", K, K**2 / 2 - K, -0.1 - 0.02 * K)
    wide = OVER_K | {"initial": "exp(-8*x^2)", "t_end": 0.2}
    run, words = said(**wide, dispersion_relation=relation)
    formula = "k^2/2 - k - i*(0.1 + 0.02*max(-4, min(k, 5)))"
    assert distance(run.u, nisweep.solve(**wide, dispersion_relation=formula).u) < 1e-10
    assert "extrapolated" in words


def test_a_field_that_leaves_the_table_only_for_a_while_is_reported(tmp_path):
    """A soliton of the second order is narrowest after half its period."""
    keys = OVER_K | {"initial": "2*sech(x)", "gamma": 1, "t_end": np.pi / 2, "dt": 0.01, "L": 30}
    k = np.linspace(-1, 1, 41)
    for reach, is_reported in ((10, True), (25, False)):
        run, _ = said(
            **keys, dispersion_relation=table(tmp_path, "k,D", reach * k, (reach * k) ** 2 / 2)
        )
        assert ("cause" in run and "goes beyond table.csv" in run.cause.item()) == is_reported


@pytest.mark.parametrize(
    "more", [{}, {"error_bars": True, "observe": {"most": "time_max(largest(I))"}}]
)
def test_a_table_answers_only_for_the_spectrum_of_its_own_component(tmp_path, more):
    near = {"initial": "exp(-x^2/8)", "dispersion_relation": table(tmp_path, "k,D", K, K**2 / 2)}
    far = {"initial": "exp(-x^2/8 + 12*i*x)"}
    keys = {key: value for key, value in OVER_K.items() if key != "initial"} | more
    for components in ({"a": near, "b": far}, {"a": far, "b": near}):
        assert "table.csv" not in said(**keys, components=components)[1]
    kicked = {"a": far, "b": near | {"potential": "8*x"}}
    assert "goes beyond table.csv" in said(**keys, components=kicked)[1]
    with pytest.raises(InputError, match=r"components: b: .*does not meet"):
        nisweep.solve(**keys, components={"a": near, "b": near | far})


@pytest.mark.parametrize(("line", "noise"), [(0, 2e-3), (3e-3, 1e-9)])
def test_a_faint_line_beyond_the_table_is_reported_and_noise_is_not(tmp_path, line, noise):
    keys = OVER_K | {"initial": f"exp(-x^2/8)*(1 + {line}*exp(8*i*x))", "noise": noise}
    run, _ = said(**keys, dispersion_relation=table(tmp_path, "k,D", K, K**2 / 2))
    assert ("cause" in run) == bool(line)


def test_only_points_whose_grid_is_wider_than_their_table_are_computed_anew(tmp_path):
    def method(**keys):
        sweep = load(OVER_K | {"task": "solve"} | keys)
        return sweep.task.method(sweep.point([]))

    assert method(dispersion_relation=table(tmp_path, "k,D", 7 * K, K)) == method()
    assert method(dispersion_relation=table(tmp_path, "k,D", K, K)) != method()


def test_the_default_beta_beside_a_table_is_reported(tmp_path):
    keys = {key: value for key, value in OVER_K.items() if key != "beta"}
    relation = {"dispersion_relation": table(tmp_path, "k,D", 3 * K, K**2)}
    chain = {"t_end": None, "stages": [{"duration": 1} | relation]}
    for given in (relation, chain):
        assert "the default `beta: -1` is added" in said(**keys | given)[1]
        for stated in ({"beta": -1}, {"beta2": 0}, {"optics": OPTICS}):
            assert "default `beta" not in said(**keys | given | stated)[1]


@pytest.mark.parametrize(
    "units", ["", "\nrad/ps,a.u.,rad", "\n1/ps,1,rad", "\n[1/m],[W],[rad]", "\n-,-,-"]
)
def test_a_row_of_units_under_a_header_over_k(tmp_path, units):
    spectrum = table(tmp_path, f"k,intensity,phase{units}", 2 * K, np.exp(-4 * K**2), 2 * K)
    run = nisweep.solve(**OVER_K | {"initial": "spectrum"}, initial_spectrum=spectrum)
    assert distance(run.u, np.exp(-((run.x + 1) ** 2) / 2)) < 1e-3


@pytest.mark.parametrize("axis", ["k", "q"])
def test_an_empty_last_column_does_not_turn_an_intensity_into_an_amplitude(tmp_path, axis):
    text = f"{axis},intensity,phase\n" + "".join(f"{k},{np.exp(-k * k)},\n" for k in K)
    with pytest.raises(InputError, match="column 'phase' has no values"):
        nisweep.solve(**PLAIN, initial_spectrum={"file": write(tmp_path / "s.csv", text)})


def test_a_complex_column_beside_an_index_and_a_constant(tmp_path):
    u = np.exp(-(np.linspace(-5, 5, 64) ** 2) * (1 + 1j))
    file = {"file": write(tmp_path / "u.csv", "".join(f"{n},0.5,{v}\n" for n, v in enumerate(u)))}
    with pytest.raises(InputError, match=r"column 3 is complex.*\[ignore, ignore, field\]"):
        nisweep.solve(**PLAIN | {"N": 64}, initial=file)
    run = nisweep.solve(
        **PLAIN | {"N": 64}, initial=file | {"columns": ["ignore", "ignore", "field"]}
    )
    assert distance(run.u, u) < 1e-14


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"columns": COLUMNS[:1]}, "has 1 entries for 2 columns"),
        ({"columns": "nm, dBm"}, "expected a list"),
        ({"intensity": 2}, "is for a table over k"),
    ],
)
def test_wrong_choices(tmp_path, choices, message):
    with pytest.raises(InputError, match=message):
        nisweep.solve(**STILL, initial_spectrum=table(tmp_path, "", SPAN, LEVEL, **choices))


def test_a_complex_index_has_a_loss_whichever_its_sign(tmp_path):
    """The field falls as exp(-Im(n) ωz/c), here at 100/km for every wavelength."""
    lossy = nisweep.solve(**SOLITON, **TAYLOR, dispersion_relation="-100*i")
    for header, sign in (("lambda (nm),Effective mode index (1)", -1), ("nm,ewfd.neff", 1)):
        index = INDEX + sign * 100j * C / OMEGA * 1e-12
        rows = "".join(f"{nm},{n.real}{n.imag:+}i\n" for nm, n in zip(NM, index, strict=True))
        sheet = {"file": write(tmp_path / "n.csv", f"{header}\n{rows}")}
        run = nisweep.solve(**SOLITON, dispersion_relation=sheet)
        assert distance(run.u, lossy.u) < 1e-7


def test_an_index_may_have_its_imaginary_part_in_a_column_of_its_own(tmp_path):
    lossy = nisweep.solve(**SOLITON, **TAYLOR, dispersion_relation="-100*i")
    names = "n,Im(n)", "n,k", "Re(neff),imag(neff)", "n_real,n_imag", "n,extinction coefficient"
    for header, main in (*((name, INDEX) for name in names), ("D (ps/nm/km),kappa", D)):
        sheet = table(tmp_path, f"wavelength (nm),{header}", NM, main, 100 * C / OMEGA * 1e-12)
        run, words = said(**SOLITON, dispersion_relation=sheet)
        assert distance(run.u, lossy.u) < 1e-7 and "as a loss" in words, header


@pytest.mark.parametrize("cell", ["0.2 dB", "(0.2)", "0.2-", "<0.2"])
def test_a_column_of_marked_numbers_is_not_dropped_as_labels(tmp_path, cell):
    rows = "".join(f"{nm},{d},{cell}\n" for nm, d in zip(NM, D, strict=True))
    sheet = {"file": write(tmp_path / "d.csv", f"nm,D (ps/nm/km),loss (dB/km)\n{rows}")}
    with pytest.raises(InputError, match=re.escape(f"line 2: '{cell}'")):
        nisweep.solve(**SOLITON, dispersion_relation=sheet)


def test_a_phase_that_wraps_at_a_rounded_pi(tmp_path):
    """It delays the pulse by 5π, and has a row at each end of its range."""
    k = np.linspace(-6, 6, 241)
    phase = np.round(np.angle(np.exp(-5j * np.pi * k * (1 + 1e-9))), 3)
    spectrum = table(tmp_path, "k,intensity,phase", k, np.exp(-(k**2)), phase)
    keys = OVER_K | {"initial": "spectrum", "initial_spectrum": spectrum}
    run = nisweep.solve(**keys)
    assert np.ptp(phase) > 6.2839
    assert distance(run.u, np.exp(-((run.x - 5 * np.pi) ** 2) / 2)) < 1e-3
    sweeps = (load(given | {"task": "solve"}) for given in (keys, OVER_K))
    assert len({sweep.task.method(sweep.point([])) for sweep in sweeps}) == 2
