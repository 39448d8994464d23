"""How snapshots are read and summed up, and what is said of them, on data made up here."""

from dataclasses import replace

import numpy as np
import pytest

import nisweep
from nisweep import InputError
from nisweep.checks.result import Check, Finding
from nisweep.checks.snapshots import locate
from nisweep.checks.survey import _precision
from nisweep.inputs.arrays import in_memory

approx = pytest.approx
T, X = 2 + np.arange(21)[:, None] / 2, np.arange(-256, 256) * np.pi / 32
PULSE = np.exp(1j * T / 2) / np.cosh(X)


def check(u, x=X + 3, **values):
    return nisweep.check(u, x=x, t=T[:, 0], **values)


@pytest.mark.parametrize(
    ("stored", "precision"),
    [
        (lambda u: u, 1e-15),
        (lambda u: u.astype(np.complex64), 1e-7),
        (lambda u: np.array([float(f"{v:.2g}") for v in u.real]), 0.1),
        (lambda u: np.array([float(f"{v:.12g}") for v in u.real]), 1e-11),
        (lambda u: np.array([float(f"{v:.13g}") for v in u.real]), 1e-15),
        (lambda u: np.arange(9.0), 1e-15),
    ],
)
def test_how_numbers_were_rounded(stored, precision):
    assert _precision(stored(37 * PULSE[0])) == approx(precision, abs=0)


def test_the_survey_of_a_soliton():
    survey = check(2 * PULSE[:, ::-1], x=X[::-1] + 3).survey
    assert (survey.grid.L, *survey.origin) == approx((16 * np.pi, 3))
    assert np.array_equal(survey.field(4), 2 * PULSE[4])
    assert survey.norms * survey.grid.dx == approx(8)
    assert survey.densities[0][0] == approx(4 * (abs(PULSE[0]) ** 2).reshape(-1, 2).mean(axis=1))
    exact = 64 / np.cosh(np.pi * survey.k / 2)
    assert survey.first_level == approx(exact, abs=1e-8)
    assert survey.picture[-1] == approx(exact, abs=1e-8)


def test_axes_that_the_data_lacks():
    bare = nisweep.check(PULSE)
    assert (bare.survey.t.tolist(), bare.survey.grid.L) == (list(range(21)), 512)
    assert "t counts snapshots. The data has no positions" in " ".join(str(bare).split())
    given = nisweep.check(PULSE, L=16 * np.pi, t_end=10, beta=-0.5)
    assert (given.survey.t[1], given.survey.origin[0]) == approx((0.5, 0))
    assert given.notes == ["You gave no gamma, so it is nisweep's default, 2."]
    assert given.fitted == {"gamma": 1}


@pytest.mark.parametrize(
    ("u", "values", "unjudged"),
    [
        (PULSE, {}, ["the error, which needs the equation"]),
        (PULSE[:3], {"beta": -1, "L": 9}, ["slow growth", "the error, which needs the times"]),
        (PULSE[:4], {"beta": -1, "t_end": 9}, ["the error, which needs the times"]),
        (abs(PULSE), {"beta": -1, "L": 9, "t_end": 9}, ["resonance lines", "the error, which"]),
        (PULSE, {"potential": "i*x^2"}, ["the norm", "the error, which needs the times"]),
        (np.tile(PULSE[0, ::8], (2001, 1)), {}, ["all but 2000", "the error"]),
    ],
)
def test_what_is_not_judged(u, values, unjudged):
    texts = nisweep.check(u, **values).not_judged
    assert [text[: len(start)] for text, start in zip(texts, unjudged, strict=True)] == unjudged


def test_an_intensity_is_compared_from_a_formula():
    result = check(abs(PULSE) ** 2, beta=-0.5, gamma=1, initial="sech(x - 3)")
    assert (result.faults, result.error < 1e-4) == ([], True)


def test_lines_with_their_onset_and_height():
    lines = 1e-6 * (T > 6) * (2 * np.exp(12j * X) + np.exp(-12j * X))
    (found,) = check(PULSE + lines).findings
    assert (found.fault, found.onset, found.place) == ("resonance", 6.5, None)
    assert found.wavenumber == approx(12)
    assert found.evidence.startswith("2 narrow lines")
    assert "3e-05 of the spectrum's peak" in found.evidence  # 2e-6 * 512 against 32


def test_the_grid_s_edge_with_its_onset_and_place():
    spike = 0.2 * (T > 6) * np.exp(-(((X + 5) / 0.03) ** 2))
    (found,) = check(PULSE + spike, tolerance=0.02).findings
    assert (found.fault, found.onset, found.wavenumber) == ("coarse-grid", 6.5, approx(32))
    assert found.place == approx([-2], abs=0.05)


def test_a_growing_band_with_its_place_and_rate():
    mode = 1e-12 * np.exp(2 * (T - 2) + 25j * X - (X - 4) ** 2)
    (found,) = check(PULSE + mode).findings
    assert (found.fault, found.wavenumber, *found.place) == (
        "unstable",
        approx(25),
        approx(7, abs=0.3),
    )
    assert found.evidence.endswith("at the rate 2")


def test_two_pulses_that_meet_round_the_period():
    u = sum(
        np.exp(-(((X + side * 2 * T + 8 * np.pi) % (16 * np.pi) - 8 * np.pi) ** 2))
        for side in (1, -1)
    )
    (found,) = check(1j * u / np.linalg.norm(u, axis=1)[:, None]).findings
    assert (found.fault, found.evidence) == (
        "small-domain",
        "the field meets itself round the period",
    )
    assert (found.onset, abs(found.place[0] - 3)) == approx((11.5, 8 * np.pi), abs=0.3)


@pytest.mark.parametrize(("change", "faults"), [(0.0019, []), (0.0021, ["norm-drift"])])
def test_how_far_the_norm_may_drift(change, faults):
    result = check(PULSE * np.sqrt(1 + change * (T > 6)))
    assert result.faults == faults
    assert [(f.evidence, f.remedy) for f in result.findings] == len(faults) * [
        ("the norm rises by 0.21%", "Look for a bug, or state the loss.")
    ]


def test_a_large_step_with_its_onset_and_place():
    """No coefficient explains a lasting error at one place."""
    error = 0.1 * (T > 6) * np.exp(1j * T / 2 + 3j * X - (X - 8) ** 2)
    u = PULSE + error
    result = check(
        u / np.linalg.norm(u, axis=1)[:, None] * 64**0.5 / np.pi**0.5, beta=-0.5, gamma=1
    )
    (found,) = result.findings
    assert (found.fault, found.onset, found.wavenumber) == ("large-step", 6.5, approx(3))
    assert found.place == approx([11], abs=0.05)
    assert result.error == approx(0.1 * (np.pi / 8) ** 0.25, rel=0.01)
    assert result.not_judged == ["the step to use, which needs your dt"]


def test_the_words():
    found = Finding("unstable", 1.5, [2, 3], 4, "so it is", "Do this.")
    result = Check(["unstable"], [found], 0.01, ["this", "that"], ["A note."], None)
    assert str(result).split("\n\n") == [
        "Do not trust this run: unstable.",
        "A note.",
        "unstable (from t = 1.5, x = 2, y = 3, k = 4): so it is. Do this.",
        "Not judged: this; that.",
    ]
    use = {"dt": 0.1, "N": 64, "L": 20, "dispersion": "spectral", "splitting": "lie"}
    assert " ".join(str(replace(result, error=0.2, recommended=use)).split()).startswith(
        "Do not trust this run: unstable. Its error is 20%; the tolerance is 1%. With the stated "
        "equation, use dt = 0.1, N = 64 and L = 20 (spectral, lie)."
    )
    sound = Check([], [], 0.01, [], [], None, error=0, recommended=use)
    assert str(sound) == "This run can be trusted: no fault. Its error is 0; the tolerance is 1%."


CUBE = np.exp(1j * np.arange(3 * 16 * 20)).reshape(3, 16, 20)


@pytest.mark.parametrize(
    ("arrays", "named"),
    [
        ({"u": CUBE}, ""),
        ({"u": CUBE[None, :, None]}, ""),
        ({"u": np.stack([CUBE.real, CUBE.imag], axis=-1)}, ""),
        ({"u": CUBE, "V": CUBE[0], "density": abs(CUBE)}, ""),
        ({"u": CUBE.T, "t": np.arange(3), "x": np.arange(16), "y": np.arange(20)}, "txy"),
        ({"u": CUBE, "z": np.arange(3), "x": np.arange(16), "width": np.arange(20)}, "txy"),
        ({"u": CUBE.transpose(1, 2, 0), "time": np.arange(3)}, "t"),
    ],
)
def test_finding_a_field_of_two_dimensions(arrays, named):
    found = locate({name: in_memory(values) for name, values in arrays.items()}, {})
    assert (found.count, found.shape) == (3, (16, 20))
    assert np.array_equal(found.read(1), CUBE[1])
    axes = zip("txy", (found.t, *found.axes), strict=True)
    assert "".join(name for name, values in axes if values is not None) == named


@pytest.mark.parametrize(
    ("u", "values", "message"),
    [
        (PULSE, {"x": X[1:]}, "x: has 511 values, but the field has 512"),
        (PULSE, {"x": X + 0.006 * (X > 0) - 0.012 * (X == 0)}, "evenly spaced"),
        (PULSE, {"t": np.minimum(T[:, 0], 11.5)}, "increase strictly"),
        (PULSE, {"t": np.where(T[:, 0] > 11, np.inf, T[:, 0])}, "real and finite"),
        (PULSE, {"y": X}, "and so one dimension"),
        (PULSE, {"dimensions": 2}, "dimensions: the snapshots have the shape"),
        (PULSE, {"x": 1j * X}, "the axes real"),
        (PULSE[:, :15], {}, "16 points or more"),
        (PULSE * (T != 3), {}, "snapshot 2 is zero everywhere"),
        ([PULSE[0], PULSE[0, 1:]], {}, "one shape"),
        (np.ones((2, 2, 16, 16), complex), {}, "in 1D or 2D"),
    ],
)
def test_bad_arrays(u, values, message):
    with pytest.raises(InputError, match=message):
        nisweep.check(u, **values)


def test_the_result_as_plain_values():
    found = Finding("unstable", 1.5, None, np.nan, "so", "do")
    assert Check(["unstable"], [found], 0.01, [], [], None).to_dict() == {
        "faults": ["unstable"],
        "findings": [vars(found) | {"wavenumber": None}],
        "tolerance": 0.01,
        "not_judged": [],
        "notes": [],
    } | dict.fromkeys(("error", "fitted", "at_resonances", "recommended"))


def test_stated_walls_and_the_rounding_of_the_last_snapshot():
    assert check(PULSE, boundary=" Neumann").survey.grid.boundary == "neumann"
    assert check(np.where(T < 12, PULSE, PULSE.astype(np.complex64))).survey.precision == 1e-7
    assert not check(np.where(T > 2, abs(PULSE), PULSE)).survey.is_positive


def test_without_names_time_is_first_or_else_last():
    fields = np.exp(-np.add.outer(X[::16] ** 2, X[::32] ** 2))[..., None] * PULSE[:, 256]
    found = locate({"u": in_memory(fields)}, {})
    assert (found.count, found.shape) == (21, (32, 16))
    assert found.notes == ["The snapshots were taken to run along the last axis."]


def test_a_field_that_does_not_join_up_is_mirrored():
    """As a kink between walls does not, along either axis."""
    kink = np.tanh(X[::4])[:, None] * np.exp(-(X[::8] ** 2)) + 0j * T[:3, :, None]
    for u, boundary in ((kink, "neumann"), (kink.mT, "neumann"), (1j * abs(kink), "periodic")):
        survey = nisweep.check(u * 1j).survey
        assert survey.wave_grid == replace(survey.grid, boundary=boundary)


@pytest.mark.parametrize(("along_last", "count"), [(0.28, 20), (0.32, 16)])
def test_time_is_last_only_if_the_norm_is_clearly_steadier_that_way(along_last, count):
    u = 1j * np.outer(np.linspace(1, 0.5, 16), np.linspace(1, 1 - along_last, 20))
    assert locate({"u": in_memory(u)}, {}).count == count
