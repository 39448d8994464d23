import warnings

import numpy as np
import pytest

from nisweep import InputError
from nisweep.inputs.samples import from_arrays
from nisweep.problem.grid import Grid
from nisweep.problem.resample import on_grid

approx = pytest.approx
GRID = Grid((64,), (16,))
NOISE = np.random.default_rng(0).normal(size=65)


def resampled(values, x, grid=GRID):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return on_grid(from_arrays(values, x), grid), [str(w.message) for w in caught]


@pytest.mark.parametrize(
    ("grid", "shift", "is_exact"),
    [
        (GRID, 7e-5, True),
        (GRID, -9e-5, False),
        (Grid((2**14,), (16,)), 4e-5, True),
        (Grid((2**14,), (16,)), 6e-5, False),
    ],
)
def test_how_near_the_grid_counts_as_on_it(grid, shift, is_exact):
    """Six digits of L, but never more than a twentieth of a cell."""
    assert (resampled(np.exp(-(grid.x**2)), grid.x + shift, grid)[1] == []) == is_exact


def test_a_repeated_end_point_is_dropped():
    assert np.array_equal(resampled(NOISE, np.linspace(-8, 8, 65))[0], NOISE[:64])


@pytest.mark.parametrize("x", [np.linspace(-8, 8, 21), np.linspace(-8, 8, 20, endpoint=False)])
def test_a_smooth_period_keeps_its_fourier_modes(x):
    def bump(x):
        return np.cos(np.pi * (x - 1) / 16) ** 8

    assert resampled(bump(x), x)[0] == approx(bump(GRID.x), abs=1e-12)


@pytest.mark.parametrize("x", [np.linspace(-8, 8, 20, endpoint=False), np.linspace(-9, 9, 8)])
def test_a_quintic_is_kept_exactly(x):
    inside = x[-1] >= GRID.x
    assert resampled(x**5, x)[0][inside] == approx(GRID.x[inside] ** 5, abs=1e-8)


def test_even_positions_are_freed_of_their_rounding():
    x = np.linspace(-9, 9, 71)
    assert resampled(x**3, x.round(5))[0] == approx(GRID.x**3, abs=1e-10)


def test_a_tail_keeps_its_rate_and_another_end_levels_off():
    x = np.linspace(-3, 4, 141)
    values, (_, warning) = resampled(np.exp(-x / 2), x)
    assert values[GRID.x > -3] == approx(np.exp(-GRID.x[GRID.x > -3] / 2))
    assert values[0] == approx(np.exp(1.5) * (1 + 0.5 / 2))  # its slope lasts for ten spacings
    assert (
        "x = -3 to 4, does not fit the domain ±8: it was extended where it is still 4.5" in warning
    )


@pytest.mark.parametrize(
    ("level", "reach", "warns"),
    [(9e-7, 10, 0), (2e-6, 10, 1), (1, 8.1, 0), (1, 7.9, 0), (2e-6, 7, 1)],
)
def test_when_the_ends_are_worth_a_warning(level, reach, warns):
    """Above a millionth of the peak, and by more than one spacing."""
    x = np.linspace(-reach, reach, 100)
    assert len(resampled(50 * (np.exp(-(x**2)) + level), x)[1]) == 1 + warns


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.arange(7), "7 samples are too few"),
        (7.75 + np.arange(9), "x = 7.75 to 15.75 is outside"),
        (np.arange(-16, -7), "x = -16 to -8 is outside"),
    ],
)
def test_refusals(x, message):
    with pytest.raises(InputError, match=message):
        resampled(np.ones(x.size), x)
    for shift in (7.6, -15.9):
        assert resampled(np.ones(9), shift + np.arange(9))[0] == approx(1)
