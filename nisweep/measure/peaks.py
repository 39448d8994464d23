"""The separate peaks of a moving soliton's spectrum."""

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d

_APART = 1 / 40  # of k_max: maxima closer than this belong to one peak
_ABOVE_NOISE = 5  # times the median; the largest of a thousand noisy waves is about 3.3 times it


def _one_side(k: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    outer = k > k.max() / 2
    reach = int(_APART * np.count_nonzero(k > 0))
    floor = _ABOVE_NOISE * np.median(values[k > k.max() / 3])
    tops = outer & (values == maximum_filter1d(values, 2 * reach + 1)) & (values > floor)
    strongest = np.flatnonzero(tops)[np.argsort(-values[tops])[:count]]
    order = strongest[np.argsort(-k[strongest])]
    padding = np.full(count - order.size, np.nan)
    return np.append(k[order], padding), np.append(values[order], padding)


def strongest_peaks(spectrum: xr.DataArray, count: int) -> xr.Dataset:
    """`k` and `height` on (side, peak), outermost first; NaN where fewer stand out of the noise."""
    sides = []
    for side in (1, -1):
        k, height = xr.apply_ufunc(
            lambda values, side=side: _one_side(side * spectrum.k.values, values, count),
            spectrum,
            input_core_dims=[["k"]],
            output_core_dims=[["peak"], ["peak"]],
            vectorize=True,
        )
        sides.append(xr.Dataset({"k": side * k, "height": height}).expand_dims(side=[side]))
    return xr.concat(sides, "side").assign_coords(peak=np.arange(count) + 1).drop_attrs()
