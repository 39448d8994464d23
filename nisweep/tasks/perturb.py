"""Growth without a theory: a small disturbance followed along the real trajectory.

A twin of the run carries the disturbance. Their difference is the tangent map of the paper's
section 3, whatever the pulse's own spectrum does. At short intervals the difference loses its long
waves, where the equation's own instabilities and the drift of phase and position would grow, and
is scaled back, so that it always stays linear.
"""

import numpy as np

from nisweep.measure.bins import Bins
from nisweep.measure.growth import measure_growth, sample_steps
from nisweep.measure.resolution import settled_spectrum
from nisweep.measure.shapes import Locator, describe_mode
from nisweep.problem.parameters import Parameters
from nisweep.schemes.engines import start
from nisweep.schemes.scheme import Scheme
from nisweep.tasks.common import growth_result, no_mode, noisy_field, require_finite, scheme_of
from nisweep.tasks.variables import Result

_SIZE = 1e-9  # of the disturbance, relative to the field
_FILTER_TIME = 4  # in nonlinear times, so that long waves gain at most e⁴ between filterings
_PULSE_LEVEL = 1e-2  # the disturbance is kept clear of where the pulse's spectrum exceeds this
_SPOILED = 1e-3  # of the spectrum's peak: the run's own error now changes the background


def _short_waves(p: Parameters, scheme: Scheme, bins: Bins) -> np.ndarray:
    background, grid = scheme.background, bins.grid
    pulse = bins.upper[settled_spectrum(background, p.engine) > _PULSE_LEVEL].max()
    # Modulational instability ends at sqrt(2 |gamma| |u|² / |beta|) from the carrier.
    physical = abs(background.K) + 2 * np.sqrt(2 * background.nonlinear_rate / abs(p.beta))
    return np.abs(grid.k) >= min(max(scheme.k_numerical, pulse, physical), 0.75 * grid.k_max)


def perturb(p: Parameters) -> Result:
    scheme = scheme_of(p)
    background, dt = scheme.background, scheme.dt
    grid = background.grid
    u = noisy_field(p)
    short = _short_waves(p, scheme, Bins(grid))
    waves = grid.transform(background.noise(p.seed)) * short
    size = _SIZE * np.linalg.norm(u)
    run, twin = (start(scheme, u, p.engine) for _ in range(2))

    samples = sample_steps(p.steps, p.samples)
    interval = int(np.clip(_FILTER_TIME / (background.nonlinear_rate * dt or 1e-300), 4, 2**16))
    own_peak = np.abs(grid.transform(u)).max()
    level = first_level = np.abs(waves).max()
    gains, mode, centre, linear = [1.0], waves, u, None
    for stride in np.diff(samples):
        gain = gains[-1]
        pieces = -(-stride // interval)
        for piece in np.diff(np.arange(pieces + 1) * stride // pieces)[:, None]:
            twin.restart(u + grid.inverse(waves * (size / level / np.sqrt(p.N))))
            u = run.advance(piece)[0]
            waves = grid.transform(twin.advance(piece)[0] - u) * short
            level = np.abs(waves).max()
            require_finite(level, samples[len(gains)] * dt)
            gain *= level / (size / np.sqrt(p.N))
        gains.append(gain)
        own_error = abs(grid.transform(u)[np.argmax(np.abs(waves))]) if gain > 1e3 else 0
        if own_error > _SPOILED * own_peak or gain > 1e100:
            linear = len(gains) - 1
            break
        mode, centre = waves, u
        if gain >= (p.stop_amplification or np.inf):
            break

    t = samples[: len(gains)] * dt
    growth = measure_growth(t, np.array(gains), linear or t.size)
    shape = no_mode(p.N)
    if growth.unstable:
        origin = float(Locator(grid)(np.abs(centre) ** 2)) if background.S else 0.0
        shape = describe_mode(grid, np.abs(grid.inverse(mode)), origin)
        shape["peak_wavenumber"] = abs(grid.k[np.argmax(np.abs(mode))])
    return {
        **growth_result(p, growth),
        **shape,
        "saturation_time": t[-1] if linear else np.nan,
        "t_final": t[-1],
        "t": t,
        "amplitude": np.array(gains)
        * (p.noise or np.finfo(float).eps)
        * first_level
        * np.sqrt(p.N),
    }
