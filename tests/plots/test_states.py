"""What `nisweep plot` draws of stationary states, read back from the figure."""

import numpy as np
import pytest
from pictures import curves, mesh, panels, words
from pytest import approx

import nisweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# A plane wave has the intensity omega/gamma, so there is none below omega = 0. On a ring of this
# length its first mode has λ² = 2 omega - 1.
RING = {"task": "stationary", "beta": -1, "initial": "1", "N": 16, "L": 2 * np.pi, "n_modes": 3}
RING |= {"observe": {"peak": "largest(I)"}, "error_bars": True, "domain": "physical"}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("plots") / "ring.zarr"
    nisweep.run(RING | {"omega": [-0.5, 0.2, 0.4, 1, 1.5], "gamma": [1, 2]}, path, client=client)
    return path


def test_a_branch_is_solid_where_stable_and_dashed_where_not(store):
    figure = nisweep.plot(store, "peak", at="gamma=2")
    (axes,) = panels(figure)
    drawn = {"-": set(), "--": set()}
    for line in (line for line in axes.lines if line.get_linestyle() in drawn):
        omega, peak = line.get_xydata()[np.isfinite(line.get_ydata())].T
        assert peak == approx(omega / 2)
        drawn[line.get_linestyle()] |= {*omega}
    assert {0.2, 0.4} <= drawn["-"] and max(drawn["-"]) < 1
    assert {1, 1.5} <= drawn["--"] and min(drawn["--"]) >= 0.4
    assert "not found" in words(figure)


def test_a_map_has_the_colours_that_its_legend_gives(store):
    figure = nisweep.plot(store)
    axes = panels(figure)[0]
    (legend,) = axes.figure.legends
    meanings = {
        patch.get_facecolor(): text.get_text()
        for patch, text in zip(legend.get_patches(), legend.get_texts(), strict=True)
    }
    cells = mesh(axes)[2] if axes.get_xlabel() == "omega" else mesh(axes)[2].T
    for row in axes.collections[0].to_rgba(cells):
        shown = [meanings[*colour] for colour in row]
        assert shown == ["not found", "stable", "stable", "unstable", "unstable"]


def test_one_point_has_its_state_beside_its_spectrum(store):
    figure = nisweep.plot(store, at=["gamma=2", "omega=1"])
    state, spectrum = panels(figure)
    assert curves(state)[0][1] == approx(0.5)
    marks = np.concatenate([bars[0].get_xydata() @ [1, 1j] for bars in spectrum.containers])
    assert np.unique(marks.round(6)) == approx([-1j * 8**0.5, 1j * 8**0.5, 1])
    assert "unstable" in words(figure)


def test_a_point_without_a_state_says_why(store):
    assert "not found: Newton" in words(nisweep.plot(store, at=["gamma=2", "omega=-0.5"]))


def test_a_branch_comes_with_its_eigenvalues(store):
    by_label = {axes.get_ylabel(): axes for axes in panels(nisweep.plot(store, at="gamma=2"))}
    assert np.nanmax(by_label["Re eigenvalue"].dataLim.intervaly) == approx(2**0.5, abs=1e-6)
    assert "Im eigenvalue" in by_label


def test_a_long_label_is_broken_between_words_and_stays_in_the_figure(tmp_path, client):
    label = r"the peak intensity of the plane wave on the ring, $\max_x \, |u|^2 + 0$, in watts"
    keys = RING | {"omega": [0.2, 1], "labels": {"peak": label}, "error_bars": False}
    nisweep.run(keys, tmp_path, client=client)
    figure = nisweep.plot(tmp_path)
    figure.draw_without_rendering()
    text = panels(figure)[0].yaxis.label
    assert text.get_text().replace("\n", " ") == label
    assert all(line.count("$") in (0, 2) for line in text.get_text().splitlines())
    assert all(figure.bbox.contains(*corner) for corner in text.get_window_extent().corners())


def test_a_long_name_is_broken_at_its_underscores(tmp_path, client):
    name = "the_peak_intensity_of_the_plane_wave_on_the_ring_in_watts"
    nisweep.run(
        RING | {"omega": [0.2, 1], "observe": {name: "largest(I)"}}, tmp_path, client=client
    )
    figure = nisweep.plot(tmp_path)
    figure.draw_without_rendering()
    text = panels(figure)[0].yaxis.label
    assert text.get_text().replace("\n", "") == name
    assert all(figure.bbox.contains(*corner) for corner in text.get_window_extent().corners())
