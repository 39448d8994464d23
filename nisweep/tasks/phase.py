"""Time averages of an oscillating pulse (paper, appendix D)."""

import numpy as np

from nisweep.problem.parameters import Parameters
from nisweep.schemes.engines import fields_at, start
from nisweep.tasks.common import noisy_field, require_finite, scheme_of
from nisweep.tasks.variables import Result


def phase(p: Parameters) -> Result:
    """Looks at every step, since the phase jumps where the field passes close to zero."""
    scheme = scheme_of(p)
    u = noisy_field(p)
    stepper = start(scheme, u, p.engine)
    turned, intensity = np.zeros(u.shape), np.zeros(u.shape)
    for done in range(0, p.steps, 4096):
        for fields in fields_at(stepper, u.size, np.arange(min(4096, p.steps - done)) + 1):
            turned += np.angle(fields * np.concatenate([u[None], fields[:-1]]).conj()).sum(axis=0)
            intensity += (np.abs(fields) ** 2).sum(axis=0)
            u = fields[-1]
        require_finite(intensity, done * scheme.dt)
    t_final = p.steps * scheme.dt
    return {
        "t_final": t_final,
        "u": u,
        "mean_intensity": intensity / p.steps,
        "phase_rate": turned / t_final,
    }
