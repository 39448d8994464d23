"""The terms of nonlinear optics, against exact solutions and invariants, in both engines."""

import sys

import numpy as np
import pytest
from helpers import ROOT, command, edited_copy, scheme

import nisweep
from nisweep import InputError
from nisweep.memo import forget_if_large
from nisweep.problem import terms
from nisweep.problem.terms import Term
from nisweep.schemes.engines import start
from nisweep.sweep.definition import load

approx = pytest.approx
FFT = {"dispersion": "spectral"}
SILICA = {"raman": 0.18, "raman_response": "exp(-x/0.032)*sin(x/0.0122)"}
ORDERS = {
    "lie": 1,
    "strang": 2,
    "strang-dispersion-first": 2,
    "yoshida": 4,
    "blanes-moan": 4,
    "rk4ip": 4,
}
TERMS = {
    "tenth order": {"beta5": 0.01, "beta10": 1e-4},
    "a relation": {"dispersion_relation": "sqrt(1 + k^2) - 0.01*i*k^2"},
    "a relation in time": {"dispersion_relation": "0.3*k^2*cos(3*t)"},
    "steepening": {"steepening": 0.1},
    "Raman": {"raman": 0.4, "raman_response": "exp(-2*x)*sin(3*x)"},
    "Raman and an absorber": {
        "raman": 0.4,
        "raman_response": "exp(-x)",
        "potential": "i*sin(pi*x/8)^2",
    },
    "a drive": {"drive": "0.5*exp(-x^2 + 2*i*t)", "alpha": 0.6, "potential": -1},
    "complex G": {"nonlinearity": "(1 + 0.3*i)*I - 0.2*i*I^2/(1 + i*I)"},
    "G in time": {"nonlinearity": "I*(1 + sin(3*t))", "alpha": 0.3},
    "a moving well": {"potential": "sech(x - t)^2"},
    "a flickering absorber": {"potential": "i*t*exp(-x^2) + cos(t)"},
    "all at once": {
        "steepening": 0.05,
        "drive": 0.1,
        "potential": "cos(pi*x/8)",
        "raman": 0.2,
        "raman_response": "exp(-x)",
    },
}


def final(steps, engine="numba", t_end=1, **values):
    made = scheme(**FFT | {"dt": t_end / steps} | values)
    return start(made, made.background.field, engine).advance(np.array([steps]))[0]


def grid(N, L):
    return (np.arange(N) - N / 2) * L / N, 2 * np.pi * np.fft.fftfreq(N, L / N)


@pytest.mark.parametrize("term", TERMS)
def test_each_splitting_keeps_its_order_and_the_engines_agree(term):
    problem = {"beta": -0.5, "gamma": 1, "initial": "1.2*exp(-x^2/2)", "N": 32, "L": 16} | TERMS[
        term
    ]
    truth = final(2048, **problem, splitting="rk4ip")
    for splitting, order in ORDERS.items():
        coarse, fine = (final(steps, **problem, splitting=splitting) for steps in (48, 96))
        seen = np.log2(np.linalg.norm(coarse - truth) / np.linalg.norm(fine - truth))
        assert order - 0.25 < seen < order + 0.6, splitting
        assert final(48, "numpy", **problem, splitting=splitting) == approx(coarse, abs=1e-12)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize("shape", [(37,), (48,), (20, 18), (16, 17, 18)])
@pytest.mark.parametrize(
    ("dispersion", "splitting"),
    [
        ("crank-nicolson", "strang-dispersion-first"),
        ("crank-nicolson", "strang"),
        ("spectral", "rk4ip"),
    ],
)
def test_the_engines_agree_on_any_grid(boundary, shape, dispersion, splitting):
    values = dict(zip(("N", "Ny", "Nz"), shape, strict=False)) | {"dimensions": len(shape), "L": 9}
    values |= {"boundary": boundary, "dispersion": dispersion, "splitting": splitting}
    values |= {"initial": "exp(-x^2 + i*x)", "drive": "1 + x*t", "potential": "x*cos(t)"}
    assert final(6, t_end=0.1, **values) == approx(final(6, "numpy", 0.1, **values), abs=1e-12)


@pytest.mark.parametrize(
    "G",
    [
        "sqrt(I + i) + (1 + i*I)^1.7 + 2^(i*I)",
        "sin(I + i*x) * cos(i*I) / cosh(I - i) + tan(0.1*i*I) + sinh(i*I) + tanh(I + i)",
        "abs(I - 2*i) + real(exp(i*I)) + imag(conj(log(I + i))) + sign(I + i)",
        "30*sin(9*I + t) + mod(3*I, 0.7) + max(I, t) + arctan(I) + I^x + heaviside(I - 0.5)",
    ],
)
def test_every_function_is_compiled_as_numpy_computes_it(G):
    values = {"nonlinearity": G, "initial": "1 + 0.5*cos(pi*x)", "N": 32, "L": 2}
    assert final(3, t_end=0.02, **values) == approx(final(3, "numpy", 0.02, **values), abs=1e-11)


def test_higher_dispersion_has_the_signs_of_its_definition():
    x, k = grid(64, 20)
    betas = {n: 0.5**n * (-1) ** (n // 3) for n in range(2, 21)}
    found = final(
        1, initial="exp(-x^2)", gamma=0, N=64, L=20, **{f"beta{n}": b for n, b in betas.items()}
    )
    rate = sum(
        1j * 1j**n * b / np.prod(np.arange(1.0, n + 1)) * (1j * k) ** n for n, b in betas.items()
    )
    assert found == approx(np.fft.ifft(np.exp(rate) * np.fft.fft(np.exp(-(x**2)))), abs=1e-12)


def test_a_relation_carries_damps_and_may_be_a_table(tmp_path):
    x, _ = grid(128, 30)
    pulse = {"beta": 0, "gamma": 0, "initial": "exp(-x^2)", "N": 128, "L": 30}
    exact = np.exp(-((x - 2) ** 2) / 1.4) / 1.4**0.5
    assert final(1, **pulse, dispersion_relation="2*k - 0.1*i*k^2") == approx(exact, abs=1e-12)
    assert final(3, **pulse, dispersion_relation="4*k*t - 0.1*i*k^2") == approx(exact, abs=1e-8)
    k = np.linspace(-14, 14, 30)
    np.savetxt(tmp_path / "D.csv", np.c_[k, 2 * k, -0.1 * k**2], header="k real imag")
    assert final(1, **pulse, dispersion_relation={"file": tmp_path / "D.csv"}) == approx(
        exact, abs=1e-9
    )
    plane = final(1, **pulse | {"initial": "exp(-r^2)"}, dimensions=2, dispersion_relation="2*ky")
    assert plane == approx(np.exp(-np.add.outer(x**2, (x - 2) ** 2)), abs=1e-12)


@pytest.mark.parametrize("splitting", ["strang", "rk4ip"])
def test_steepening_follows_its_characteristics_toward_the_shock(splitting):
    """I(x, t) = I₀(x - 3 s I t), whose slope becomes infinite at t = sqrt(e/2)/(3 s)."""
    s, x = 0.2, grid(1024, 12)[0]
    t = 0.6 * np.sqrt(np.e / 2) / (3 * s)
    pulse = {"beta": 0, "gamma": 1, "initial": "exp(-x^2/2)", "N": 1024, "L": 12}
    intensity = abs(final(400, t_end=t, **pulse, steepening=s, splitting=splitting)) ** 2
    assert intensity == approx(np.exp(-((x - 3 * s * intensity * t) ** 2)), abs=1e-6)
    assert -np.gradient(intensity, x).min() == approx(np.sqrt(2 / np.e) / 0.4, rel=5e-3)


def test_a_long_soliton_shifts_as_gordon_found():
    """Its mean wavenumber changes at the rate 8 T/15, where T is the response's mean delay."""
    soliton = {"beta": -0.5, "gamma": 1, "initial": "sech(x)", "N": 256, "L": 40}
    u = final(
        500, t_end=5, **soliton, raman=0.5, raman_response="exp(-x/0.002)", splitting="strang"
    )
    shift = np.average(grid(256, 40)[1], weights=abs(np.fft.fft(u)) ** 2)
    assert shift == approx(8 / 15 * 0.001 * 5, rel=1e-3)


DELAYED = {"beta": 0, "gamma": 1, "raman": 1, "N": 64, "L": 16, "dt": 0.5, "t_end": 1}
DELAYED |= {"initial": "exp(-x^2/2)", "engine": "numpy"}


def test_a_response_that_is_longer_than_a_ring_wraps_round_it():
    """Without dispersion the phase is t G, and h multiplies exp(ikx) by its Laplace transform."""
    ring = DELAYED | {"initial": "sqrt(1 + cos(pi*x/8)/2)", "domain": "physical"}
    x, k = grid(64, 16)[0], np.pi / 8
    H = (1 / 400 + 1 / 9) / ((1 / 20 + 1j * k) ** 2 + 1 / 9)
    exact = np.sqrt(1 + np.cos(k * x) / 2) * np.exp(1j * (1 + (H * np.exp(1j * k * x)).real / 2))
    run = nisweep.solve(**ring, raman_response="exp(-x/20)*sin(x/3)", splitting="strang")
    assert run.u.values == approx(exact, abs=1e-10) and "cause" not in run


@pytest.mark.filterwarnings("ignore:.*Raman response")
def test_a_late_echo_of_a_lone_pulse_is_reported_and_a_wider_box_finds_it():
    """The echo is half of the response, and misses the pulse. The other half is instant."""
    echo = DELAYED | {"raman_response": "1e6*exp(-1e6*x) + exp(-(x - 47)^2)/sqrt(pi)"}
    echo |= {"observe": {"phase": "integral(I*angle(u))"}}
    with pytest.warns(UserWarning, match="50% of the Raman response outlasts the box"):
        nisweep.solve(**echo)
    run = nisweep.solve(**echo, tolerance=1e-4)
    assert run.converged and run.phase == approx((np.pi / 2) ** 0.5 / 2, abs=1e-4)


def test_a_response_that_never_ends_is_refused():
    with pytest.raises(InputError, match="raman_response: has not died away"):
        nisweep.solve(**DELAYED, raman_response="1/(1 + x)")


def test_only_points_whose_response_outlasts_their_box_are_computed_anew():
    def method(**keys):
        sweep = load(DELAYED | {"task": "solve"} | keys)
        return sweep.task.method(sweep.point([]))

    assert method(**SILICA) == method(raman=0) != method(**SILICA, L=0.1)


@pytest.mark.slow
def test_the_raman_shift_of_luna_s_test():
    fibre = {
        "beta2": -0.01,
        "gamma": 0.1,
        "initial": "sqrt(1219.51)*sech(x/0.01)",
        "N": 16384,
        "L": 20,
    }
    u = final(10_000, t_end=1.413717, **fibre, **SILICA, splitting="rk4ip")
    x, k = grid(16384, 20)
    assert x[np.argmax(abs(u))] == approx(6.07957, rel=2e-3)
    carrier = 2 * np.pi * 299792.458 / 835
    assert carrier - k[np.argmax(abs(np.fft.fft(u)))] == approx(1397.50, rel=2e-3)


@pytest.mark.parametrize("start_from", [0, 3])
def test_a_driven_cavity_has_two_steady_states(start_from):
    """They are the outer roots of I (1 + (4 - I)²) = 6."""
    cavity = {"beta": 0, "gamma": 1, "alpha": 2, "potential": -4, "drive": "sqrt(6)", "N": 16}
    u = final(4000, t_end=40, **cavity, initial=f"{start_from}*(0.62 - 0.4*i)", splitting="rk4ip")
    roots = np.sort(np.roots([1, -8, 17, -6]).real)
    assert abs(u) ** 2 == approx(roots[2 if start_from else 0], rel=1e-6)


def test_the_resonator_holds_five_solitons_and_is_not_called_unstable():
    ring = {"beta": -0.002, "gamma": 1, "alpha": 2, "potential": -2, "drive": 1.37225, "L": "2*pi"}
    run = nisweep.simulate(
        **ring,
        **FFT,
        initial="0.5 + exp(-(x/0.85)^2)",
        N=512,
        dt=0.005,
        t_end=30,
        splitting="strang",
    )
    high = abs(run.u.values) ** 2 > 2
    assert np.count_nonzero(high & ~np.roll(high, 1)) == 5
    assert run.verdict.item() != "unstable"
    assert np.isnan(run.norm_drift)


def test_the_pereira_stenflo_soliton():
    """u = A sech(x)^(1 + iq) exp(iwt) solves u_t = g u + D u_xx + i c |u|² u."""
    q, D, x = 0.5, 0.2 + 0.5j, grid(512, 60)[0]
    p = 1 + 1j * q
    c, steady = D * p * (p + 1) / 1j, D * p**2
    terms = {"beta": -0.5, "dispersion_relation": "-0.2*i*k^2", "alpha": 2 * steady.real}
    terms |= {"nonlinearity": f"({c.real} + {c.imag}*i)*I", "initial": f"sech(x)^(1 + {q}*i)"}
    u = final(400, t_end=4, **terms, N=512, L=60, splitting="rk4ip")
    assert u == approx(np.cosh(x) ** -p * np.exp(4j * steady.imag), abs=1e-7)


def test_a_shaken_trap_moves_the_cloud_as_newton_says():
    """x'' = -x + sin 2t from rest."""
    cloud = {"beta": -0.5, "gamma": -3, "initial": "stationary", "norm": 1, "N": 128, "L": 20}
    u = final(300, t_end=3, **cloud, potential="-x^2/2 + x*sin(2*t)", splitting="blanes-moan")
    centre = np.average(grid(128, 20)[0], weights=abs(u) ** 2)
    assert centre == approx((2 * np.sin(3) - np.sin(6)) / 3, abs=1e-7)


def test_a_trap_that_is_switched_off_at_the_start_gives_no_kick():
    trap = {
        "beta": -0.5,
        "gamma": 0,
        "initial": "stationary",
        "norm": "sqrt(pi)",
        "N": 256,
        "L": 30,
    }
    u, x = (
        final(2, **trap, potential="-x^2/2*heaviside(-t, 1)", splitting="strang"),
        grid(256, 30)[0],
    )
    assert u == approx(np.exp(-(x**2) / (2 + 2j)) / np.sqrt(1 + 1j), abs=1e-7)


def test_the_photon_number_is_conserved_with_steepening():
    fibre = {"beta": -0.5, "gamma": 1, "initial": "2*sech(x)", "N": 1024, "L": 40, "t_end": 2}
    run = nisweep.simulate(
        **fibre,
        **FFT,
        steepening=0.01,
        raman=0.3,
        raman_response="exp(-x/0.1)",
        dt=5e-4,
        splitting="rk4ip",
    )
    assert abs(run.norm_drift) < 1e-7
    assert float((abs(run.u) ** 2).sum()) * 40 / 1024 < 8 * (1 - 1e-3)


def test_gain_of_short_waves_is_the_equation_s_and_a_resonance_the_step_s():
    wave = {"initial": "plane-wave", "beta": 1, "gamma": 1, "N": 32, "L": "2*pi", "t_end": 8} | FFT
    gain = {"dispersion_relation": "i*exp(-(k - 12)^2)"}
    assert nisweep.perturb(**wave, **gain, dt=0.005).verdict.item() == "stable"
    resonant = nisweep.perturb(**wave, potential="0.01*t", dt=np.pi / 65)
    assert resonant.verdict.item() == "unstable"
    assert resonant.growth_rate.item() == approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"steepening": 1}, "^steepening: needs `dispersion: spectral`"),
        ({"beta7": 1, "boundary": "neumann"} | FFT, "^beta7: needs .*`boundary: periodic`"),
        ({"splitting": "rk4ip"}, "needs `dispersion: spectral`"),
        ({"raman": 0.2} | FFT, "^raman_response: required"),
        ({"raman": 0.2, "raman_response": "0*x"} | FFT, "an area that is not zero"),
        ({"dispersion_relation": "1/k"} | FFT, "^dispersion_relation: not finite"),
        ({"dispersion_relation": "x"} | FFT, "unknown name 'x'"),
        ({"dispersion_relation": "k", "constants": {"k": 2}} | FFT, "hides the wavenumber"),
        ({"dispersion_relation": "-i*k^2", "splitting": "yoshida"} | FFT, "use 'strang'"),
        ({"initial": "sech(t)"}, "cannot depend on t"),
    ],
)
def test_refusals_name_what_would_do(values, message):
    with pytest.raises(InputError, match=message):
        nisweep.simulate(**values, dt=0.1, t_end=1)


@pytest.mark.parametrize("term", [{"drive": 1e-9}, {"potential": "1e-9*t"}, {"steepening": 1e-9}])
def test_a_theory_refuses_a_term_that_it_lacks(term):
    with pytest.raises(InputError, match="task: perturb"):
        nisweep.modes(**term, **FFT, dt=0.01, N=256, theory="discrete")


def test_a_constant_keeps_a_name_that_a_later_key_took(tmp_path, client):
    names = {"t": 2, "k": 3, "z": [4, 5], "drive": [1, 2], "raman": 6}
    given = {"constants": names, "initial": "t*k*z*drive*raman + 0*x", "potential": "t", "gamma": 0}
    nisweep.run(given | {"N": 16, "dt": 0.5, "t_end": 1, "noise": 0}, tmp_path, client=client)
    import xarray as xr

    u = xr.open_zarr(tmp_path, group="N16").u.sel(z=5, drive=2)
    assert u.values.ravel() == approx(np.full(16, 360 * np.exp(2j)))


@pytest.mark.parametrize("engine", ["numba", "numpy"])
def test_the_splitting_of_sixth_order(engine):
    x = grid(256, 40)[0]
    soliton = {"beta": -0.5, "gamma": 1, "initial": "sech(x)", "N": 256, "L": 40}
    runs = (
        final(n, engine, 0.4, **soliton | {"N": 64, "L": 30}, splitting="blanes-moan-6")
        for n in (2, 4, 64)
    )
    coarse, fine, truth = runs
    assert np.log2(abs(coarse - truth).max() / abs(fine - truth).max()) == approx(6, abs=0.4)
    assert final(20, engine, **soliton, splitting="blanes-moan-6") == approx(
        np.exp(0.5j) / np.cosh(x), abs=2e-8
    )


def test_a_splitting_that_steps_forward_takes_any_gain():
    gain = {"dispersion_relation": "40*i", "gamma": 0, "beta": 0, "initial": "1", "noise": 0}
    run = nisweep.simulate(**gain, **FFT, N=16, dt=0.1, t_end=0.2, samples=0)
    np.testing.assert_allclose(run.u, np.exp(8))


class TwoPhoton(Term):
    always = True

    def G(self, intensity, t):
        return 0.35j * intensity

    def __str__(self):
        return "+ 0.35 i |u|² u"


class Chirp(TwoPhoton):
    def G(self, intensity, t):
        return (np.cos(t) - 1) * intensity


@pytest.mark.parametrize(
    ("term", "exact"),
    [
        (TwoPhoton, lambda u0: u0 / np.sqrt(1 + 0.7 * u0**2)),
        (Chirp, lambda u0: u0 * np.exp(1j * (np.sin(1) - 1) * u0**2)),
    ],
)
def test_a_new_term_that_absorbs_or_varies_need_not_say_so(term, exact, monkeypatch):
    monkeypatch.setattr("nisweep.problem.equation.TERMS", [*terms.TERMS, term])
    run = nisweep.solve(
        beta=0, gamma=0, initial="2*sech(x)", N=64, t_end=1, dt=0.05, engine="numpy"
    )
    with pytest.raises(InputError):  # no theory describes either
        nisweep.modes(N=128, C=1.2)
    forget_if_large(np.inf)  # the equation with this term
    assert abs(run.u - exact(2 / np.cosh(run.x))).max() < 1e-5


def test_the_manuals_recipe_for_a_nonlocal_term_gives_its_step_ground_state_and_energy(tmp_path):
    """The soliton of that medium is 1.5 sech²(x/√2), with omega = 1."""
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    recipe = manual.partition("## Adding a term")[2].partition("```py\n")[2].partition("```")[0]
    last = "TERMS = Term.__subclasses__()"
    edited = edited_copy(tmp_path, "problem/terms.py", last, f"{recipe}\n\n{last}")
    script = """if True:
        import nisweep, numpy as np
        run = nisweep.solve(
            beta=-0.5, gamma=0, thermal=1, initial="stationary", omega=1, N=256, L=48, dt=0.02,
            t_end=1, observe={"H": "energy"}, engine="numpy",
        )
        assert abs(run.u - 1.5 / np.cosh(run.x / 2**0.5) ** 2 * np.exp(1j)).max() < 1e-7
        assert abs(run.H + 1.2 * 2**0.5) < 1e-7
    """
    command(sys.executable, "-c", script, env=edited, cwd=tmp_path)


class Diffusion(Term):
    always = True

    def kernel(self, k):
        return 1 / (1 + k[0] ** 2 / 2)


def test_a_new_kernel_shapes_the_ground_state_and_the_energy(monkeypatch):
    monkeypatch.setattr("nisweep.problem.equation.TERMS", [*terms.TERMS, Diffusion])
    given = {"beta": -0.5, "gamma": 1, "initial": "stationary", "omega": 1, "N": 512, "L": 49}
    run = nisweep.solve(**given, dt=0.02, t_end=1, observe={"H": "energy"})
    forget_if_large(np.inf)  # the equation with this term
    assert abs(run.u - 1.5 / np.cosh(run.x / 2**0.5) ** 2 * np.exp(1j)).max() < 1e-7
    assert abs(run.H + 1.2 * 2**0.5) < 1e-7
