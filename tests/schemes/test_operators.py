"""Derivatives, convolutions and integrals in the equation, against exact solutions."""

import numpy as np
import pytest
from scipy.optimize import fsolve

import nisweep
from nisweep import InputError
from nisweep.machine import using_threads
from nisweep.schemes.engines import start
from nisweep.tasks.common import scheme_of
from nisweep.tasks.solve_parameters import SolveParameters

approx = pytest.approx
engines = pytest.mark.parametrize("engine", ["numba", "numpy"])
PULSE = {"beta": -0.5, "initial": "(1 + 0.3*i*x)*sech(x - 0.4)", "N": 256, "L": 40}
PULSE |= {"dt": 0.01, "t_end": 0.3}
TRAP = {"beta": -0.5, "initial": "stationary", "norm": 2, "N": 64, "L": 16, "dt": 0.01, "t_end": 1}
HAUS = {"beta": -0.5, "nonlinearity": "(1 - 0.05*i)*I", "alpha": 0.2, "N": 512, "L": 50}
HAUS |= {"dispersion_relation": "0.3*i*(1 - k^2)/(1 + integral(I))"}


def distance(a, b):
    return float(np.abs(np.asarray(a) - np.asarray(b)).max())


def haus_pulse():
    """Returns A, w, c and omega of A sech(x/w)^(1 + ic) exp(i omega t), by equating the powers."""

    def conditions(unknowns):
        A, w, c, omega = unknowns
        gain, power = 0.3 / (1 + 2 * A**2 * w), 1 + 1j * c
        diffusion = (0.5j + gain) / w**2
        constant = diffusion * power**2 + gain - 0.1 - 1j * omega
        in_sech = (1j + 0.05) * A**2 - diffusion * power * (power + 1)
        return constant.real, constant.imag, in_sech.real, in_sech.imag

    return fsolve(conditions, [1, 1, 0, 0.5], xtol=1e-13)


@engines
@pytest.mark.parametrize(
    ("method", "error"),
    [({"dt": 0.02}, 1e-7), ({"rtol": 1e-9}, 1e-7), ({"dt": 0.01, "splitting": "strang"}, 2e-4)],
)
def test_hauss_chirped_pulse_keeps_its_shape(method, error, engine):
    A, w, c, omega = haus_pulse()
    given = HAUS | method | {"constants": {"a": A, "w": w, "c": c}, "engine": engine}
    run = nisweep.solve(**given, initial="a*sech(x/w)^(1 + i*c)", t_end=2)
    assert distance(run.u, A / np.cosh(run.x / w) ** (1 + 1j * c) * np.exp(2j * omega)) < error


def test_hauss_laser_takes_steps_far_beyond_the_explicit_limit():
    """The gain's bandwidth damps the shortest wave at a rate of 100, or by e^5 in a step."""
    A, w, c, _ = haus_pulse()
    given = HAUS | {"initial": f"{A}*sech(x/{w})^(1 + {c}*i)", "dt": 0.05, "t_end": 100}
    run = nisweep.solve(**given, observe={"energy": "integral(I)", "width": "fwhm(I)"})
    assert (run.energy, run.width) == approx((2 * A**2 * w, 2 * np.arccosh(2**0.5) * w), abs=2e-5)
    assert (run.energy, run.width) == approx((2.02156, 1.78634), abs=2e-5)


@engines
@pytest.mark.parametrize("method", [{"dt": 0.001}, {"rtol": 1e-9}])
def test_a_soliton_of_the_derivative_equation(method, engine):
    """i u_t + u_xx + i (|u|² u)_x = 0 has |u|² = 4/cosh(2x), with the phase t - 3/4 ∫|u|²."""
    soliton = "2*sqrt(sech(2*x))*exp(-3*i*arctan(tanh(x)))"
    given = {"gamma": 0, "coupling": "i*d_x(I*u)", "N": 512, "L": 48, "t_end": 0.5} | method
    run = nisweep.solve(**given, initial=soliton, engine=engine)
    exact = 2 / np.sqrt(np.cosh(2 * run.x)) * np.exp(0.5j - 3j * np.arctan(np.tanh(run.x)))
    assert distance(run.u, exact) < 1e-6


@pytest.mark.parametrize(
    ("written", "built_in"),
    [
        ({"coupling": "0.05*i*d_x(2*I*u)"}, {"steepening": 0.05}),
        ({"gamma": 0, "coupling": "convolve(2*I*u, 1 - 0.05*k)"}, {"steepening": 0.05}),
        (
            {"nonlinearity": "2*convolve(I, 0.7 + 0.3/(1 + i*k/2))"},
            {"raman": 0.3, "raman_response": "exp(-2*x)"},
        ),
        ({"coupling": "0.1*laplacian(u)"}, {"beta": -0.6}),
        ({"gamma": 0, "potential": "2*abs(u)^2"}, {}),
        ({"gamma": 0, "drive": "2*i*I*u"}, {}),
        ({"potential": "d_x(sin(pi*x/20 - t))"}, {"potential": "pi/20*cos(pi*x/20 - t)"}),
        ({"potential": "integral(abs(u_hat)^2) - integral(I)"}, {}),
    ],
)
def test_a_formula_gives_the_term_that_it_spells_out(written, built_in):
    a, b = (
        nisweep.solve(**PULSE | keys | {"N": 512, "rtol": 1e-10}) for keys in (written, built_in)
    )
    assert distance(a.u, b.u) < 1e-7


@engines
@pytest.mark.parametrize(
    "scheme",
    [
        {"N": 77},
        {"boundary": "dirichlet", "splitting": "blanes-moan"},
        {"boundary": "neumann", "dispersion": "crank-nicolson"},
        {"dimensions": 2, "N": 20, "Ny": 18, "L": 9, "dispersion": "crank-nicolson"},
        {"dimensions": 3, "N": 16, "L": 9, "boundary": "neumann", "rtol": 1e-9},
    ],
)
def test_a_saturable_gain_gives_the_logistic_law_on_any_grid(scheme, engine):
    given = PULSE | scheme | {"potential": "-i*(1 - integral(I)/3)", "engine": engine}
    given |= {"initial": "exp(-r^2)" if "dimensions" in scheme else "sech(x)", "norm": 0.5}
    run = nisweep.solve(**given, observe={"P": "integral(I)"})
    assert approx(3 / (1 + 5 * np.exp(-0.6)), rel=1e-7) == run.P


@engines
@pytest.mark.parametrize("N", [256, 240, 231])
def test_means_steer_a_packet(N, engine):
    """With the force -mean(x) - mean(k), the centre is a damped oscillator."""
    given = PULSE | {"initial": "exp(-(x - 1)^2/2)", "gamma": 0, "t_end": 1, "engine": engine}
    given["N"] = N
    run = nisweep.solve(**given, potential="-x*(mean(x) + 2*mean(k))", observe={"at": "mean(x)"})
    assert run.at == approx(2 / np.e, abs=1e-6)


def dipolar_energy(across, along):
    """Of a Gaussian of unit norm with these r.m.s. widths times √2, for 3 kz²/k² - 1."""
    ratio = across / along
    root = np.sqrt(1 - ratio**2 + 0j)
    anisotropy = (1 + 2 * ratio**2 - 3 * ratio**2 * np.arctanh(root) / root) / (1 - ratio**2)
    return -anisotropy.real / (2 * (2 * np.pi) ** 1.5 * across**2 * along)


@pytest.mark.parametrize(("across", "along"), [(1, 1.5), (1.4, 0.9)])
def test_the_energy_of_a_dipolar_gaussian(across, along):
    given = {"dimensions": 3, "N": 64, "L": 28, "beta": 0, "norm": 1, "dt": 1e-6, "t_end": 1e-6}
    run = nisweep.solve(
        **given,
        nonlinearity="-convolve(I, 3*kz^2/(k^2 + ky^2 + kz^2) - 1)",
        initial=f"exp(-(x^2 + y^2)/(2*{across}^2) - z^2/(2*{along}^2))",
        observe={"H": "energy"},
        samples=0,
    )
    assert approx(dipolar_energy(across, along), rel=1e-4) == run.H  # the images leave this much


@pytest.mark.parametrize("state", [{"omega": 1}, {"norm": 3 * 2**0.5}])
def test_the_soliton_of_a_thermal_medium(state):
    """With n - n_xx/2 = I, U = 1.5 sech²(x/√2) has n = 1.5 sech²(x/√2) and omega = 1."""
    given = {"beta": -0.5, "nonlinearity": "convolve(I, 1/(1 + k^2/2))", "initial": "stationary"}
    run = nisweep.solve(**given, **state, N=256, L=48, dt=0.02, t_end=1, observe={"H": "energy"})
    assert distance(run.u, 1.5 / np.cosh(run.x / 2**0.5) ** 2 * np.exp(1j)) < 1e-7
    assert approx(-1.2 * 2**0.5) == run.H


def test_an_integral_shapes_the_ground_state_and_the_energy():
    """The trap's stiffness is the norm, so H is not a quadratic form in u."""
    run = nisweep.solve(
        **TRAP, gamma=0, potential="-(x^2*integral(I) + integral(x^2*I))/2", observe={"H": "energy"}
    )
    w = 2**0.5
    assert (run.omega, run.H) == approx((-w / 2 - 1 / (2 * w), w), abs=1e-5)


def test_stages_and_components_take_the_operators():
    pair = {"a": {}, "b": {}}
    stages = [{"duration": 0.1}, {"duration": 0.2}]
    gain = {"dispersion_relation": "0.3*i*(1 - k^2)/(1 + integral(I_a + I_b))"}
    given = PULSE | {"t_end": None, "stages": stages, "nonlinearity": "convolve(I_a, exp(-k^2))"}
    both = nisweep.solve(**given | gain, components=pair, coupling="0.1*d_x(b)")
    gain = {"dispersion_relation": "0.3*i*(1 - k^2)/(1 + 2*integral(I)) - 0.1*i*k"}
    one = nisweep.solve(**PULSE | gain, nonlinearity="convolve(I, exp(-k^2))")
    assert distance(both.u[0], one.u) < 1e-7


def test_any_number_of_threads_gives_the_same_bits():
    given = {"dimensions": 2, "N": 256, "L": 20, "initial": "exp(-r^2)*(1 + x)", "t_end": 1}
    given |= {"nonlinearity": "convolve(I, exp(-k^2)) - i/(1 + integral(I))", "splitting": "strang"}
    made, fields = scheme_of(SolveParameters(**given, coupling="0.1*d_y(u)", dt=0.01)), []
    for threads in (1, 2):
        with using_threads(threads):
            stepper = start(made, made.background.field, "numba")
            assert len(stepper.machines) == threads
            fields.append(stepper.advance(np.array([3])))
    assert distance(*fields) == 0


def test_the_error_bars_hold_with_an_integral_in_the_equation():
    given = PULSE | {"potential": "-i*(1 - integral(I)/3)", "norm": 0.5, "dt": 0.25, "t_end": 1}
    run = nisweep.solve(**given, observe={"P": "integral(I)"}, error_bars=True)
    assert 1e-9 < abs(run.P - 3 / (1 + 5 * np.exp(-2))) < run.P_error < 1e-2


def test_operators_in_the_initial_field_the_stages_and_the_quantities():
    observe = {"slope": "integral(abs(d_x(u))^2)", "curved": "integral(real(conj(u)*laplacian(u)))"}
    observe |= {
        "blurred": "largest(convolve(real(u), exp(-k^2/2)))",
        "right": "integral(I*(x > 0))",
    }
    stages = [{"apply": "d_x(u)"}, {"duration": 1e-12}]
    given = {"initial": "convolve(exp(-x^2/2), 2)/integral(exp(-x^2/2))", "stages": stages}
    run = nisweep.solve(**given, dt=1, N=256, observe=observe)
    height = 2 / np.sqrt(2 * np.pi)
    assert distance(run.u, -height * run.x * np.exp(-(run.x**2) / 2)) < 1e-10
    slope = 0.75 * np.pi**0.5 * height**2
    expected = slope, -slope, height / 2 * np.exp(-0.5), slope / 3
    assert [run[name] for name in observe] == approx(expected, rel=1e-6)


def measured(initial, observe, **more):
    given = {"N": 64, "L": 16, "dt": 1e-14, "t_end": 1e-14, "initial": initial} | more
    return nisweep.solve(**given, observe={"q": observe}).q_history[0]


@pytest.mark.parametrize(
    ("initial", "formula", "boundary", "count"),
    [
        ("sin(3*pi*x/8)", "crossings(real(u))", "periodic", 6),
        ("tanh(x)", "crossings(real(u))", "neumann", 1),
        ("tanh(x)", "crossings(real(u))", "periodic", 2),
        ("x^2*exp(-x^2)", "crossings(real(u))", "periodic", 0),
        ("sech(3*x - 9) + sech(3*x) + 0.5*sech(3*x + 9)", "crossings(I - 0.5)/2", "periodic", 2),
        ("1", "crossings(log(x))", "periodic", np.nan),
    ],
)
def test_sign_changes_are_counted(initial, formula, boundary, count):
    assert measured(initial, formula, boundary=boundary) == approx(count, nan_ok=True)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize(
    ("factor", "region", "count"),
    [
        ("x + i*y", "r < 5", 1),
        ("(x - 1.1 + i*y)*(x + 2 - i*(y - 0.3))*(x + i*(y - 4))", "5 - r", 3),
        ("(x - 1.1 + i*y)*(x + 2 - i*(y - 0.3))*(x + i*(y - 4))", "3 - r", 2),
        ("(x + i*y)^2", "r < 5", 2),
        ("(x - 0.1)*(x + 2*y - 1.1)*exp(2*i)", "r < 5", 0),
        ("exp(3*i*x)", "1", 0),
    ],
)
def test_vortices_are_counted(factor, region, count, boundary):
    keys = {"dimensions": 2, "boundary": boundary}
    assert measured(f"({factor})*exp(-r^2/2)", f"vortices({region})", **keys) == count


def test_the_vortices_of_a_component():
    pair = {"dimensions": 2, "components": {"a": {}, "b": {"initial": "(x + i*y)*a"}}}
    assert measured("exp(-r^2)", "vortices(r < 3, b) - 2*vortices(r < 3, a)", **pair) == 1
    with pytest.raises(InputError, match=r"as in vortices\(1, a\)"):
        measured("exp(-r^2)", "vortices(r < 3)", **pair)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coupling": "d_x(u)", "boundary": "neumann"}, "coupling: .* needs `boundary: periodic`"),
        ({"potential": "mean(k)", "dispersion": "crank-nicolson"}, "potential: .*: spectral`"),
        ({"observe": {"q": "mean(d_x(I))"}, "boundary": "neumann"}, "d_x needs `boundary: per"),
        ({"coupling": "d_y(u)"}, "d_y needs `dimensions: 2`"),
        ({"potential": "largest(I)"}, "does not work in the equation; it works in `observe`"),
        ({"potential": "u0"}, "'u0' here; it works in `observe`"),
        ({"initial": "sech(x - mean(x))"}, "mean does not work .* it works in the terms"),
        ({"nonlinearity": "I*k"}, "of the wavenumber are mixed: I, k"),
        ({"nonlinearity": "k"}, "'k' in a function of the position"),
        ({"dispersion_relation": "I"}, "'I' in a function of the wavenumber; it works inside"),
        ({"potential": "convolve(I, x)"}, "kernel of convolve is a plain formula in k"),
        ({"potential": "convolve(I, t*k)"}, "write any other factor outside"),
        (
            {"t_end": None, "stages": [{"duration": 1}, {"filter": "sin(k)/k"}]},
            "filter: not finite",
        ),
        ({"potential": "convolve(I)"}, "convolve takes two arguments"),
        ({"potential": "convolve(I, 1/(k > 1))"}, "not finite at some k other than zero"),
        ({"potential": "convolve(I, k^2)", "constants": {"k": 1}}, "'k' hides the wavenumber"),
        ({"observe": {"q": "mean(d_x(angle(u)/2))"}}, "angle's jumps of 2π"),
        ({"observe": {"q": "mean(d_x(imag(log(u))))"}}, "angle's jumps of 2π"),
        ({"observe": {"q": "mean(d_x(real(-i*log(u))))"}}, "angle's jumps of 2π"),
        ({"observe": {"q": "mean(convolve(angle(u), i*k))"}}, "angle's jumps of 2π"),
        ({"observe": {"q": "mean(d_x(arctan(imag(u)/real(u))))"}}, "angle's jumps of 2π"),
        ({"observe": {"q": "integral(d_x(u_hat))"}}, "acts on a function of the position"),
        ({"potential": "i/(1 + integral(I))", "observe": {"H": "energy"}}, "no Hamiltonian"),
        ({"coupling": "i*d_x(I*u)", "observe": {"H": "energy"}}, "`coupling` the equation has no"),
        ({"potential": "convolve(I, 1/(1 + i*k))", "observe": {"H": "energy"}}, "no Hamiltonian"),
        ({"dispersion_relation": "k^2*integral(I)", "observe": {"H": "energy"}}, "no Hamiltonian"),
        (TRAP | {"potential": "-x^2 - i/(1 + integral(I))"}, "keep each component's norm"),
        (TRAP | {"coupling": "conj(u)"}, "keep each component's norm"),
        (TRAP | {"dispersion_relation": "k^2*integral(I)"}, "with this `dispersion_relation`"),
    ],
)
def test_what_does_not_work_is_refused_with_the_reason(keys, message):
    with pytest.raises(InputError, match=message):
        nisweep.solve(**PULSE | keys)


def test_the_papers_tasks_step_with_an_operator_and_their_theories_refuse_it():
    given = PULSE | {"nonlinearity": "convolve(I, exp(-k^2))", "dispersion": "spectral"}
    given |= {"splitting": "strang", "noise": 0}
    run = nisweep.simulate(**given)
    assert distance(run.u, nisweep.solve(**given).u) < 1e-12 and abs(run.norm_drift) < 1e-12
    with pytest.raises(InputError, match="this theory needs"):
        nisweep.modes(**given | {"initial": "stationary", "norm": 3, "theory": "discrete"})


def test_names_that_a_user_has_taken_keep_their_meaning():
    constants = {"angle": 0.5, "floor": 2, "convolve": 0.1, "u": 0.3, "integral": 1}
    given = {"potential": "angle*floor(floor + 0.5)*convolve*u*x*integral", "constants": constants}
    observe = {"crossings": "3", "erf": "crossings*erf(9)"}
    run = nisweep.solve(**PULSE | given, components={"laplacian": {}, "d_x": {}}, observe=observe)
    assert distance(run.u[0], nisweep.solve(**PULSE, potential="0.03*x").u) < 1e-13
    assert run.erf == 3


@pytest.mark.parametrize(
    ("kernel", "at_zero"),
    [
        ("sin(k)/k", 1),
        ("(1 - cos(sqrt(k^2 + ky^2)))/(k^2 + ky^2)", 0.5),
        ("(1 - exp(-sqrt(k^2 + ky^2)))/sqrt(k^2 + ky^2)", 1),
        ("1/(k^2 + ky^2)", 0),
        ("log(k^2 + ky^2)", 0),
        ("1 + k^2/(k^2 + ky^2)", 0),
    ],
)
def test_a_kernel_takes_its_limit_at_zero_if_it_has_one(kernel, at_zero):
    flat = {
        "initial": "1",
        "dimensions": 1 + ("ky" in kernel),
        "N": 16,
        "L": 20,
        "dt": 1,
        "t_end": 1,
    }
    run = nisweep.solve(**flat, engine="numpy", observe={"q": f"mean(convolve(I, {kernel}))"})
    assert run.q == approx(at_zero, abs=1e-6)


@pytest.mark.parametrize("L", [4, 40, 2000])
@pytest.mark.parametrize(
    ("kernel", "limit"),
    [
        ("sin(k)/k", 1),
        ("(1 - cos(k))/k^2", 0.5),
        ("(1 - exp(-abs(k)))/abs(k)", 1),
        ("3*(sin(k) - k*cos(k))/k^3", 1),
        ("exp(-k^2)*(exp(i*k) - 1)/(i*k)", 1),
    ],
)
def test_a_kernel_s_limit_is_as_exact_as_its_other_values(kernel, limit, L):
    observe = {"smoothed": f"mean(convolve(I, {kernel}))"}
    run = nisweep.solve(initial="1 + 0*x", L=L, N=16, t_end=0.01, dt=0.01, observe=observe)
    assert run.smoothed.item() == pytest.approx(limit, abs=1e-12 * L)  # rounding grows with L
