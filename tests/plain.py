"""Solvers in plain numpy that share nothing with nisweep, as references for its judgements."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import fft, fftfreq, ifft

JUMP = 1 / (2 - 2 ** (1 / 3))
A = [0.0792036964311957, 0.353172906049774, -0.0420650803577195]
B = [0.209515106613362, -0.143851773179818]
SHARES = {
    "lie": [1, 1, 0],
    "strang": [0.5, 1, 0.5],
    "yoshida": [JUMP / 2, JUMP, (1 - JUMP) / 2, 1 - 2 * JUMP, (1 - JUMP) / 2, JUMP, JUMP / 2],
    "blanes-moan": (half := [A[0], B[0], A[1], B[1], A[2], 0.5 - sum(B)])
    + [1 - 2 * sum(A), *half[::-1]],
}


@dataclass
class Problem:
    """i u_t - beta u_xx + (gamma |u|² + potential) u = 0; the profiles are formulas in x."""

    beta: float
    gamma: float
    initial: str
    potential: str = "0"

    def on(self, N, L):
        x = (np.arange(N) - N / 2) * L / N
        names = vars(np) | {"x": x, "i": 1j, "sech": lambda z: 1 / np.cosh(z.clip(-700, 700))}
        u, V = (
            eval(text.replace("^", "**"), names) + 0 * x for text in (self.initial, self.potential)
        )
        return x, 2 * np.pi * fftfreq(N, L / N), u + 0j, V

    def split(self, N, L, dt, at, dispersion="spectral", splitting="strang", noise=0, gain=0):
        """The fields after each of the numbers of steps `at`."""
        _, k, u, V = self.on(N, L)
        u = u + noise * np.random.default_rng(5).normal(size=(N, 2)) @ [1, 1j]
        phase = (
            self.beta
            * dt
            * (k if dispersion == "spectral" else 2 * N / L * np.sin(k * L / N / 2)) ** 2
        )
        turn = (lambda P: P) if dispersion == "spectral" else lambda P: 2 * np.arctan(P / 2)
        shares = SHARES[splitting]
        factors = [np.exp(1j * turn(share * phase)) for share in shares]
        fields = []
        for stride in np.diff(at, prepend=0):
            for _ in range(stride):
                for n, share in enumerate(shares):
                    if n % 2:
                        u = ifft(factors[n] * fft(u))
                    elif share:
                        u = u * np.exp(share * dt * (gain + 1j * (self.gamma * abs(u) ** 2 + V)))
            fields.append(u)
        return np.array(fields)


class Truth:
    """By the Runge-Kutta method in the interaction picture, which is no splitting at all."""

    def __init__(self, problem, N, L, t_end, steps):
        self.problem, self.L, self.h = problem, L, t_end / steps
        _, self.k, u, self.V = problem.on(N, L)
        self.waves, half = [fft(u)], self._half(self.h)
        for _ in range(steps + 1):
            self.waves.append(self._step(self.waves[-1], self.h, half))

    def _half(self, h):
        return np.exp(0.5j * h * self.problem.beta * self.k**2)

    def _step(self, waves, h, half):
        def slope(waves):
            u = ifft(waves)
            return 1j * h * fft((self.problem.gamma * abs(u) ** 2 + self.V) * u)

        middle, k1 = half * waves, half * slope(waves)
        k2 = slope(middle + k1 / 2)
        k3 = slope(middle + k2 / 2)
        k4 = slope(half * (middle + k3))
        return half * (middle + k1 / 6 + k2 / 3 + k3 / 3) + k4 / 6

    def at(self, t, N, L):
        """On a centred grid whose length divides this one's."""
        done = min(int(t / self.h), len(self.waves) - 1)
        rest = t - done * self.h
        waves = self._step(self.waves[done], rest, self._half(rest))
        size = N * round(self.L / L)
        folded = np.zeros(size, complex)
        np.add.at(folded, np.rint(self.k * self.L / (2 * np.pi)).astype(int) % size, waves)
        return (ifft(folded) * size / waves.size)[(size - N) // 2 :][:N]


def distance(u, truth):
    """Up to a constant phase."""
    return np.linalg.norm(u * np.exp(1j * np.angle(np.vdot(u, truth))) - truth) / np.linalg.norm(
        truth
    )


def snapshots(problem, N, L, dt, t_end, **options):
    at = np.linspace(0, round(t_end / dt), 41).astype(int)
    return {"u": problem.split(N, L, dt, at, **options), "x": problem.on(N, L)[0], "t": at * dt}
