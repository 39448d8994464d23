"""The peaks and jumps of finely sampled functions, against their known widths."""

import numpy as np
import pytest

from nisweep.measure.features import jumps, peaks

X = np.linspace(-20, 20, 2**16 + 1)


@pytest.mark.parametrize(
    ("values", "width"),
    [
        (np.exp(-(((X - 3) / 0.01) ** 2)), 0.02 * np.sqrt(np.log(2))),
        (X**2 / 2 - 50 * np.exp(-(((X - 3) / 0.01) ** 2)), 0.02 * np.sqrt(np.log(2))),
        (1.0 * (abs(X - 3) < 0.05), 0.1),
        (np.cos(150 * X), np.pi / 150),
        (np.exp(-(X**2) / 99) * (1 + 0.01 * np.cos(150 * X)), np.pi / 150),
    ],
    ids=["spike", "in a trap", "square", "lattice", "ripple"],
)
def test_the_width_of_the_narrowest_peak(values, width):
    found = peaks(X, values, abs(values).max())
    nearest = abs(found.places - 3).argmin()
    assert found.places[nearest] == pytest.approx(3, abs=width)
    assert found.widths[nearest] == pytest.approx(width, rel=0.08)


def test_a_jump_is_no_peak_and_a_fast_wave_has_no_jump():
    step = X + 3 * (X > 1.234)
    assert not peaks(X, step, 23).widths.size
    assert jumps(X, step, 23) == pytest.approx([1.234], abs=1e-3)
    assert not any(jumps(X, np.cos(k * X), 1).size for k in np.geomspace(1, 1200, 60))


@pytest.mark.parametrize("samples", range(1, 16))
def test_both_edges_of_a_thin_barrier_are_jumps(samples):
    barrier = np.zeros(len(X))
    barrier[1000 : 1000 + samples] = 1
    assert list(jumps(X, barrier, 1)) == [X[1000], X[1000 + samples]]
