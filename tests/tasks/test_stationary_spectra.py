"""The eigenvalues of stationary states, against exact ones, dense solves and runs in time."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg
from stationary_cases import (
    HAUS,
    PLANE_TRAP,
    POWER_LAW,
    TRAP,
    excited_frequencies,
    resonator,
    vortex_splitting,
)

import nisweep
from nisweep.problem.linearised import times_i
from nisweep.theory import linear_stability
from nisweep.theory.davidson import Pencil, hamiltonian_modes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VORTEX = PLANE_TRAP | {"initial": "(x + i*y)^2*exp(-r^2/2)"}
MANAKOV = {"nonlinearity": "2*(I_a + I_b)", "N": 96, "L": 24}
MANAKOV |= {"components": {"a": {"initial": "0.6*sech(x)"}, "b": {"initial": "0.8*sech(x)"}}}


def test_a_dark_soliton_swings_at_about_the_traps_frequency_over_root_two():
    keys = TRAP | {"initial": "x*exp(-x^2/2)", "gamma": -25, "N": 112}
    found = nisweep.stationary(**keys, n_modes=2, error_bars=True)
    expected = [1j * excited_frequencies(25, 1).real.min(), 1j]
    assert (abs(found.eigenvalue - expected) <= found.eigenvalue_error + 1e-8).all()
    assert found.eigenvalue_error.max() < 1e-4 and found.growth_rate == 0
    keys["initial"] = "sqrt(abs(208 - x^2)*(x^2 < 208)/4000)*tanh(10*x)"  # by Thomas and Fermi
    dense = nisweep.stationary(**keys | {"gamma": -2000, "N": 2048, "L": 36}, n_modes=1)
    assert dense.eigenvalue[0] == approx(1j / np.sqrt(2), rel=4e-3)


def test_a_doubly_charged_vortex_splits():
    found = nisweep.stationary(**VORTEX | {"gamma": -20}, n_modes=1, error_bars=True)
    expected = vortex_splitting(20)
    assert expected.real > 0.1
    assert abs(found.eigenvalue - expected) <= found.eigenvalue_error < 1e-3
    assert abs(found.growth_rate - expected.real) <= found.growth_rate_error


def test_that_vortex_is_stable_in_a_window_of_stronger_repulsion():
    assert vortex_splitting(70).real < 1e-9
    assert nisweep.stationary(**VORTEX | {"gamma": -70, "N": 56, "L": 13}).growth_rate == 0


@pytest.mark.parametrize("N", [256, 320])  # by matrices, and without
def test_a_power_law_turns_unstable_exactly_at_the_critical_power(N):
    rates = [
        nisweep.stationary(**POWER_LAW, N=N, constants={"p": p}, n_modes=1).eigenvalue.item()
        for p in (1.9999, 2, 2.0001)
    ]
    assert rates[0].real == rates[1].real == 0
    assert rates[1].imag > 0.99  # the stretch is a symmetry there, and has no eigenvalue
    assert rates[2] == approx(rates[0].imag, rel=1e-2)  # since λ² is linear in p


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": "sech(x - 0.1)", "N": 64, "L": 24},
        {"initial": "sech(x - 0.1)", "N": 512},
        {"initial": "sech(x - 0.1)", "N": 128, "boundary": "dirichlet"},
        {"initial": "sech(x - 0.1)", "N": 128, "L": 24, "steepening": 0.05},
        MANAKOV,
        {"initial": "exp(-r^2)", "dimensions": 2, "beta": -0.5, "omega": 1, "N": 48, "L": 12},
    ],
)
def test_no_symmetry_leaves_an_eigenvalue_near_zero_or_invents_growth(keys):
    found = nisweep.stationary(**keys, n_modes=2)
    assert found.growth_rate == 0
    assert (found.eigenvalue.imag > 0.9).all()  # the continuum begins at omega


def test_a_cloud_whose_vortex_pair_may_be_turned_has_no_eigenvalue_for_that():
    keys = {"initial": "(x^2 - 1.7 + 1.5*i*y)*exp(-r^2/4)", "gamma": -60, "N": 56, "L": 13}
    found = nisweep.stationary(
        **PLANE_TRAP | keys, observe={"count": "vortices(I > 0 and r < 2.5)"}
    )
    assert found["count"] == 2 and abs(found.eigenvalue).min() > 0.05


def test_the_weakest_hill_still_unsettles_a_soliton():
    found = nisweep.stationary(initial="sech(x)", potential="1e-8*x^2", N=192)
    assert found.growth_rate == approx(2e-4, rel=1e-3)  # by Ehrenfest's theorem


@pytest.mark.parametrize("height", [1e-8, 1e-9])
def test_a_hill_that_is_too_weak_to_be_seen_is_in_the_error_bar(height):
    keys = {"beta": -0.5, "gamma": 1, "potential": f"-{height}*sech(x)^2", "initial": "sech(x)"}
    found = nisweep.stationary(**keys, N=256, L=40, n_modes=1, error_bars=True)
    assert abs(found.growth_rate - np.sqrt(8 * height / 15)) < found.growth_rate_error < 1e-3
    assert "holds only nearly" in found.cause.item()


def test_a_linear_trap_has_its_own_levels():
    found = nisweep.stationary(**TRAP | {"gamma": 0}, n_modes=3)
    assert found.eigenvalue.values == approx([1j, 2j, 3j])


def test_a_plane_wave_has_the_modulational_instability_in_order():
    found = nisweep.stationary(initial="plane-wave", N=32, L=12, n_modes=8)
    k = 2 * np.pi / 12 * np.array([2, 2, 1, 1, 3, 3, 4, 4])
    assert found.eigenvalue.values == approx(k * np.sqrt(2 - k**2 + 0j))


def test_an_empty_component_may_be_unstable():
    parts = {"a": {"initial": "sech(x)"}, "b": {"initial": 0, "nonlinearity": "-0.1*i*I_a"}}
    assert nisweep.stationary(components=parts, N=96, L=24).growth_rate > 0.005


def test_a_cloud_in_the_plane_has_kohns_modes_and_breathes_at_twice_their_frequency():
    found = nisweep.stationary(**PLANE_TRAP | {"gamma": -30, "N": 48, "L": 13}, n_modes=5)
    assert found.eigenvalue[[0, 1, 4]].values == approx([1j, 1j, 2j], abs=1e-6)
    turning = nisweep.stationary(
        **PLANE_TRAP | {"initial": "exp(-r^2/2)", "rotation": 0.2}, n_modes=3
    )
    assert {0.8, 1.2} <= {*turning.eigenvalue.imag.values.round(5)}


def drawn(seed):
    """Returns an equation with one of several kinds of term, and a guess at a state of it."""
    random = np.random.default_rng(seed)
    a, b = random.uniform(size=2).tolist()
    wells = f"-x^2/2 - {2 + 3 * a}*exp(-4*x^2)"
    mixed = {"a": {"nonlinearity": f"-8*I_a - {16 * a}*I_b"}, "b": {}}
    mixed["b"] = {"nonlinearity": f"-8*I_b - {16 * a}*I_a", "norm": 0.5 + b}
    soliton = {"initial": "sech(x)", "N": 128, "L": 24}
    return [
        resonator(4.5 + 3 * a, beta3=0.05 * b),
        TRAP | {"potential": wells, "gamma": 2 * b, "initial": "exp(-x^2/3)", "N": 96, "L": 12},
        TRAP | {"components": mixed, "gamma": 0, "initial": "exp(-x^2/4)"},
        soliton | {"potential": f"{a - 0.5}*sech(x)^2", "steepening": 0.05 * b},
        soliton | {"potential": -1, "alpha": 0.6, "coupling": f"{0.32 + 0.3 * a}*conj(u)"}
        | {"initial": "1.1*sech(1.1*x)*exp(-0.45*i)"},
        soliton | {"nonlinearity": f"2*convolve(I, 1/(1 + {b}*k^2))"}
        | {"potential": f"{a - 0.5}/(1 + x^2)"},
        HAUS | {"potential": f"{0.2 * a - 0.1}*sech(x)^2", "beta3": 0.05 * b, "N": 96, "L": 24},
    ][seed % 7]  # fmt: skip


def seeds(count, slow=()):
    """Returns so many seeds, of which the first of each kind is quick unless it is `slow`."""
    marks = [pytest.mark.slow if n >= 7 or n in slow else () for n in range(count)]
    return [pytest.param(n, marks=mark) for n, mark in enumerate(marks)]


def run_from(keys, u, t_end):
    """Returns the fields of a run from u, at 201 times."""
    keys = keys | {"initial": u, "norm": None}
    if parts := keys.get("components"):
        keys["initial"] = "0"
        own = zip(parts.items(), u, strict=True)
        keys["components"] = {n: part | {"initial": v, "norm": None} for (n, part), v in own}
    steps = {"t_end": t_end, "dt": 4e-3, "splitting": "rk4ip", "snapshots": 201}
    return nisweep.solve(**keys | steps).u_history.values


def rates_in(history, interval):
    """Returns the λ of the terms exp(λt) in some rows, by a dynamic mode decomposition."""
    rows = np.ascontiguousarray(history).reshape(len(history), -1).view(float)
    sizes = np.linalg.norm(rows[:-1], axis=1, keepdims=True)
    left, weights, right = np.linalg.svd(rows[:-1] / sizes, full_matrices=False)
    kept = weights > 1e-4 * weights[0]
    step = (left[:, kept] / weights[kept]).T @ (rows[1:] / sizes) @ right[kept].T
    return np.log(np.linalg.eigvals(step) + 0j) / interval


@pytest.mark.parametrize("seed", seeds(28))
def test_a_drawn_state_does_in_a_run_what_its_eigenvalues_say(seed):
    keys = drawn(seed)
    found = nisweep.stationary(**keys)
    U, leading = found.u.values, found.eigenvalue[0].item()
    assert found.found == 1
    noise = np.random.default_rng(seed).standard_normal((*U.shape, 2)) @ [1, 1j] * abs(U)
    t_end = 0.8 * round(min(16 / leading.real, 100)) if leading.real > 0 else 40
    plain, disturbed = (run_from(keys, U + size * noise, t_end) for size in (0, 1e-10))
    if leading.real <= 0:
        spectra = abs(np.fft.fft(plain))
        assert abs(spectra - spectra[0]).max() < 1e-4 * spectra.max()
        assert abs(disturbed - plain).max() < 1e-7  # a symmetry's partner grows, but only as t
        return
    t = np.linspace(0, t_end, 201).reshape(-1, *[1] * U.ndim)
    omega = [[found[f"omega_{name}"]] for name in keys.get("components", ())] or found.omega
    k, modes = np.fft.ifftshift(found.k.values), np.fft.fft(disturbed - plain)
    at_rest = modes * np.exp(1j * t * (k * found.velocity.item() - np.array(omega)))
    shown = rates_in(at_rest[60:], t_end / 200)
    nearest = shown[abs(shown - leading).argmin()]
    assert nearest == approx(leading, rel=1e-2)
    if leading.real * t_end > 0.5:  # a slower growth cannot be measured in so short a run
        assert nearest.real == approx(leading.real, rel=1e-2)
    assert shown.real.max() < 1.1 * leading.real + 3 / t_end  # as much as a term in t may feign


@pytest.mark.parametrize("seed", seeds(14, slow=(3, 6)))
def test_without_matrices_the_leading_eigenvalues_are_those_of_the_dense_solve(seed, monkeypatch):
    dense = nisweep.stationary(**drawn(seed), n_modes=3)
    for name in ("_DENSE", "DENSE_LIMIT"):
        monkeypatch.setattr(linear_stability, name, 0)
    for name in ("_FACTORED", "DENSE_LIMIT"):
        monkeypatch.setattr(f"nisweep.problem.stationary_equations.{name}", 0)
    found = nisweep.stationary(**drawn(seed), n_modes=3)
    assert abs(found.u_hat.values) == approx(abs(dense.u_hat.values), abs=1e-6)
    if "steepening" in drawn(seed):  # it has neither loss nor an energy of the usual form
        assert "not conclusive" in found.cause.item()
        assert found.growth_rate == approx(dense.growth_rate.item() or np.nan, nan_ok=True)
    else:
        assert found.eigenvalue.values == approx(dense.eigenvalue.values, abs=1e-7)


def test_stability_that_is_not_known_has_no_error_bar(monkeypatch):
    monkeypatch.setattr(linear_stability, "DENSE_LIMIT", 0)
    keys = {"initial": "sech(x)", "steepening": 0.05, "N": 32, "L": 12, "domain": "physical"}
    observe = {"stable": "growth_rate <= 0", "mu": "-omega"}
    found = nisweep.stationary(**keys, error_bars=True, observe=observe)
    assert "stability is not known" in found.cause.item()
    assert np.isnan(found.growth_rate) and not np.isfinite(found.growth_rate_error)
    assert np.isnan(found.stable) and np.isfinite(found.mu_error)


def test_quantities_use_the_results_and_inherit_their_errors():
    # Kohn's mode has the trap's frequency, so that only the errors are left of `kohn`.
    observe = {"breathing": "imag(eigenvalue_1)", "kohn": "imag(eigenvalue_0) - 1"}
    observe |= {"twice": "2*kohn", "stable": "growth_rate <= 0", "excess": "norm - integral(I)"}
    keys = TRAP | {"norm": None, "omega": -3.107243, "n_modes": 2, "observe": observe}
    found = nisweep.stationary(**keys, tolerance=1e-6)
    assert found.converged and found.stable == 1
    assert found.breathing == approx(1.772469, abs=2e-6) and found.excess == approx(0, abs=1e-12)
    assert abs(found.kohn) <= found.kohn_error < 1e-7
    assert found.kohn_error >= 0.9 * found.eigenvalue_error[0]
    assert found.twice_error == approx(2 * found.kohn_error.item(), rel=1e-3)


@pytest.mark.parametrize("n_modes", [2, 20])
def test_modes_that_decay_alike_come_by_frequency_on_a_coarse_grid_too(n_modes):
    found = nisweep.stationary(**resonator(10.5), follow={"zeta": 6}, n_modes=n_modes)
    assert found.eigenvalue.real.values == approx(-1)
    assert (np.diff(found.eigenvalue.imag) >= 0).all() and found.eigenvalue[1].imag < 11


def test_a_drifting_soliton_has_the_eigenvalues_of_its_own_frame():
    found = nisweep.stationary(**resonator(5, beta3=0.1, N=160, L=12), n_modes=3)
    u, k = found.u.values, 2 * np.pi * np.fft.fftfreq(160, 12 / 160)
    symbol = -(k**2) - 0.1 * k**3 / 6 + found.velocity.item() * k
    own = linalg.circulant(np.fft.ifft(1j * symbol)) + np.diag(2j * abs(u) ** 2 - 1 - 5j)
    mixing = np.diag(1j * u**2)
    values = linalg.eigvals(np.block([[own, mixing], [mixing.conj(), own.conj()]]))
    assert abs(found.velocity) > 0.05
    assert abs(found.eigenvalue.values[:, None] - values).min(1).max() < 1e-6
    assert found.growth_rate == approx(values[abs(values) > 0.01].real.max(), abs=1e-6)


def test_a_faint_instability_far_above_the_slowest_modes_is_not_missed():
    keys = TRAP | {"gamma": -1e-3, "initial": "(x^5 - 5*x^3 + 3.75*x)*exp(-x^2/2)", "N": 288}
    fastest = max(excited_frequencies(1e-3, 5), key=np.imag)
    found = nisweep.stationary(**keys, n_modes=1).eigenvalue.item()
    assert fastest.real > 1.5 and 1e-6 < fastest.imag < 1e-4
    assert found == approx(fastest.imag + 1j * fastest.real, abs=1e-7)


def test_the_search_goes_on_for_a_negative_direction_after_the_slowest_mode_is_known():
    # Each oscillator has the energy (a q² + b p²)/2, and so λ² = -a b. The first is the slowest,
    # and the preconditioner favours it. The second is unstable, and hides among the rest.
    a, b = np.r_[0.1, -1e-3, np.linspace(0.003, 1, 150)], np.r_[0.1, np.full(151, 100)]
    H = np.c_[a, b].ravel()
    inverse = np.r_[100, 100, 1 / np.maximum(H[2:], 1)]
    pencil = Pencil(lambda v: H * v, times_i, lambda v, _: inverse * v, 1, np.empty((0, H.size)))
    start = inverse**2 * np.random.default_rng(0).uniform(-1, 1, (10, H.size))
    assert hamiltonian_modes(pencil, start, 1)[0].real.max() == approx(np.sqrt(0.1))


def test_a_tolerance_reaches_a_band_of_gain_far_beyond_the_grid():
    keys = {"dispersion_relation": "k^2 - k^4/390", "beta": 0, "gamma": -10, "initial": "1"}
    keys |= {"N": 16, "L": 2 * np.pi, "domain": "physical", "n_modes": 1}
    d = (k := np.arange(50)) ** 2 - k**4 / 390
    fastest = np.sqrt((-d * (d + 20)).max())
    assert nisweep.stationary(**keys, tolerance=1e-3).growth_rate == approx(fastest)
    with_bars = nisweep.stationary(**keys, error_bars=True)
    assert with_bars.growth_rate == 0 and with_bars.growth_rate_error >= fastest > 1


def walking_off(speed):
    keys = {"initial": "1", "nonlinearity": "-(I + (I_a + I_b)/2)"}
    return {
        "a": keys | {"dispersion_relation": f"{speed}*k"},
        "b": keys | {"dispersion_relation": f"-{speed}*k"},
    }


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"components": walking_off(40)}, "near |k| = 40"),
        ({"components": walking_off(1)}, None),
        ({"gamma": -1, "dispersion_relation": "i*exp(-(k - 30)^2)"}, "near |k| = 30"),
        ({"gamma": -1, "dispersion_relation": "k^3"}, None),
        ({"gamma": -1, "dimensions": 2, "dispersion_relation": "-ky^4/900"}, "beyond the grid"),
    ],
)
def test_cause_names_waves_beyond_the_grid_only_if_they_may_grow(keys, note):
    found = nisweep.stationary(**{"initial": "1", "beta": -1, "N": 16, "L": 6} | keys, n_modes=1)
    cause = found.cause.item() if "cause" in found else ""
    assert found.found == 1 and (note in cause if note else not cause)


def test_an_empty_pair_of_spin_states_shows_the_gap_of_its_waves():
    empty = {"initial": "0", "potential": -0.5, "nonlinearity": "-6*I_o"}
    components = {
        "o": {"initial": "1", "nonlinearity": "-5*I - 6*(I_p + I_q)", "coupling": "-2*p*q*conj(o)"},
        "p": empty | {"coupling": "-o^2*conj(q)"},
        "q": empty | {"coupling": "-o^2*conj(p)"},
    }
    found = nisweep.stationary(beta=-0.5, N=16, L=2, n_modes=2, components=components)
    assert [found.omega_p, found.omega_q] == approx([-5, -5])
    assert found.eigenvalue.values == approx(1j * np.sqrt(0.5 * 2.5))


def test_the_end_of_the_box_does_not_upset_a_balance_of_gain_and_loss():
    scarf = {"potential": "sech(x)^2 + 0.5*i*sech(x)*tanh(x)", "gamma": 1, "omega": 1}
    assert nisweep.stationary(**scarf, initial="sech(x)", N=160, L=30).growth_rate == 0
    broken = {"potential": "sech(x)^2 + 2*i*sech(x)*tanh(x)", "initial": "sech(x)*exp(0.6*i*x)"}
    assert nisweep.stationary(**scarf | broken, N=160, L=30).growth_rate > 0.01


def test_raman_gain_beyond_the_grid_is_not_taken_for_stability():
    """A sideband grows at raman I Im H(k) - alpha/2, where H is the response's transform."""
    wave = {"beta2": 1, "gamma": 1, "alpha": 0.2, "potential": -1, "drive": 0.1, "initial": "1"}
    wave |= {"raman": 0.18, "raman_response": "exp(-x/0.1)*sin(x/0.033)", "n_modes": 1}
    wave |= {"domain": "physical", "error_bars": True, "observe": {"level": "largest(I)"}}
    k = np.linspace(0, 100, 1001)
    H = (10**2 + 0.033**-2) / ((10 - 1j * k) ** 2 + 0.033**-2)
    with pytest.warns(UserWarning, match="grid"):
        coarse = nisweep.stationary(**wave, L=40, N=32)
    rate = 0.18 * coarse.level.item() * H.imag.max() - 0.1
    assert coarse.growth_rate < 0 < rate < coarse.growth_rate + coarse.growth_rate_error
    fine = nisweep.stationary(**wave, L=4, N=64)
    assert fine.growth_rate == pytest.approx(rate, rel=0.03)
    assert fine.growth_rate_error < 0.01


def test_a_plane_wave_in_all_space_is_not_called_stable_since_two_boxes_are():
    wave = {"beta": -0.5, "gamma": 1, "initial": "0.01", "N": 16, "n_modes": 1, "error_bars": True}
    with pytest.warns(UserWarning, match="continuous spectrum"):
        run = nisweep.stationary(**wave, domain="open")
    assert abs(run.growth_rate - 1e-4) < run.growth_rate_error
    assert abs(run.omega - 1e-4) < run.omega_error < 1e-9
    assert nisweep.stationary(**wave, domain="physical").growth_rate_error == 0


MORSE = {"beta": -0.5, "gamma": 0, "potential": "-8*(1 - exp(-x))^2", "norm": 1, "n_modes": 2}


@pytest.mark.parametrize("keys", [{}, {"initial": "exp(-x^2)"}, {"N": 128, "L": 32}])
def test_morses_levels_though_its_wall_rises_beyond_all_digits(keys):
    found = nisweep.stationary(**MORSE | keys)
    levels = [4 * (n + 0.5) - (n + 0.5) ** 2 / 2 for n in range(3)]
    assert -found.omega == approx(levels[0], abs=1e-4)
    assert found.eigenvalue.values == approx(1j * np.subtract(levels[1:], levels[0]), abs=1e-3)


@pytest.mark.parametrize("spin", [0, 1])
def test_hydrogens_levels_beside_a_wall_at_which_the_potential_is_singular(spin):
    r = "(x + 30 + 1e-13)"
    radial = {"potential": f"1/{r} - {spin}/{r}^2", "boundary": "dirichlet", "domain": "physical"}
    found = nisweep.stationary(**MORSE | radial, L=60, N=512)
    levels = -0.5 / (spin + np.arange(1, 4)) ** 2
    assert found.eigenvalue.values == approx(1j * (levels[1:] - levels[0]), rel=0.02)
    assert "round-off" not in str(np.asarray(found.get("cause")))


def test_eigenvalues_that_a_far_abyss_swamps_are_not_known():
    keys = MORSE | {"potential": "-x^2/2 + 1e14*(x > 15)", "initial": "exp(-x^2/2)", "N": 128}
    found = nisweep.stationary(**keys, error_bars=True)
    assert "round-off" in found.cause.item() and found.growth_rate_error == np.inf


@pytest.mark.parametrize("N", [96, 300])
@pytest.mark.parametrize("place", [3.5, 4, 4.5])
def test_a_doublet_that_is_split_below_round_off_is_listed_once(place, N):
    x, k = np.linspace(-10, 10, 96, endpoint=False), 2 * np.pi * np.fft.fftfreq(96, 20 / 96)
    kinetic = linalg.circulant(np.fft.ifft(k**2 / 2).real)
    levels = linalg.eigvalsh(kinetic + np.diag(0.05 * (x**2 - place**2) ** 2))
    well = {"potential": f"-0.05*(x^2 - {place}^2)^2", "L": 20, "N": N, "n_modes": 4}
    found = nisweep.stationary(**MORSE | well, error_bars=N < 100)
    assert found.eigenvalue.values == approx(1j * (levels[1:5] - levels[0]), abs=1e-5)
    assert (
        N > 100
        or abs(found.eigenvalue[0] - 1j * (levels[1] - levels[0])) < found.eigenvalue_error[0]
    )


@pytest.mark.parametrize(("L", "N"), [(10, 64), (12, 128), (12, 256)])
def test_a_gausson_is_stable_though_its_tails_are_hard_to_differentiate(L, N):
    keys = {"beta": -0.5, "nonlinearity": "log(I)", "norm": 1, "initial": "exp(-x^2)"}
    found = nisweep.stationary(**keys, L=L, N=N, n_modes=1)
    assert found.growth_rate == 0 and found.eigenvalue.item() == approx(8**0.5 * 1j, rel=1e-5)


@pytest.mark.parametrize("bars", [False, True])
def test_an_excited_state_that_radiates_is_not_said_to_be_stable(bars):
    """With absorbing layers, its mode at the frequency 3.18 grows at the rate 0.01406."""
    well = {"beta": -1, "gamma": 1, "potential": "6*sech(x)^2", "N": 96, "L": 24, "n_modes": 1}
    well["error_bars"] = bars
    excited = nisweep.stationary(**well, omega=1.5, initial="sqrt(3)*tanh(x)*sech(x)")
    assert "radiating" in excited.cause.item() and excited.get("growth_rate_error", 1) > 0.01406
    assert "cause" not in nisweep.stationary(**well, omega=4.5)
