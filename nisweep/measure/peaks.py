"""The separate peaks of a moving soliton's spectrum."""

import numpy as np
import xarray as xr

_APART = 1 / 25  # of k_max: closer maxima are one peak and its shoulder
_TOP_SKIRT = 1 / 12  # the same for the highest peak, which is much the broadest
_PROMINENCE = 0.2  # decades


def _one_side(spectrum: xr.DataArray, count: int) -> xr.Dataset:
    """Return the `count` highest peaks of one side of a spectrum, for each seed.

    Peaks are recognised in the mean over seeds, where the ripple on their flanks averages out. Each
    seed then has its own maximum near each of them.
    """
    from scipy.signal import find_peaks  # slow to import, and the Snakefile imports this module

    level = np.log10(spectrum.transpose("seed", "k").values).mean(axis=0)
    apart = max(3, int(_APART * 2 * level.size))
    tops = find_peaks(level, distance=apart, prominence=_PROMINENCE)[0]
    from_highest = np.abs(tops - np.argmax(level))
    tops = tops[(from_highest == 0) | (from_highest > _TOP_SKIRT * 2 * level.size)]
    k, height = np.full((2, count, spectrum.sizes["seed"]), np.nan)
    for row, top in enumerate(sorted(tops[np.argsort(-level[tops])[:count]], reverse=True)):
        near = spectrum.isel(k=slice(max(top - apart // 3, 0), top + apart // 3 + 1))
        k[row], height[row] = near.idxmax("k"), near.max("k")
    return xr.Dataset(
        {"k": (("peak", "seed"), k), "height": (("peak", "seed"), height)},
        {"peak": np.arange(count) + 1, "seed": spectrum.seed.values},
    )


def strongest_peaks(spectrum: xr.DataArray, count: int) -> xr.Dataset:
    """Return the highest peaks in each outer half of the grid, from a spectrum on (seed, k).

    Returns `k` and `height` on (side, peak, seed), outermost first; NaN where there are fewer.
    """
    half = float(abs(spectrum.k).max()) / 2
    sides = [
        _one_side(
            spectrum.where(side * spectrum.k > half, drop=True).isel(k=slice(None, None, side)),
            count,
        )
        for side in (1, -1)
    ]
    return xr.concat(sides, "side").assign_coords(side=[1, -1])
