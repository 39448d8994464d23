"""The states that start a run, where they are no minimum of the energy or not the least one."""

import warnings

import numpy as np
import pytest
from pytest import approx
from stationary_cases import TRAP

import nisweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {"initial": "stationary", "t_end": 0.01, "dt": 0.005, "engine": "numpy"}
CLOUD = {"dimensions": 3, "beta": -0.5, "potential": "-r^2/2", "norm": 1, "N": 32, "L": 7}
LATTICE = {
    "dimensions": 2,
    "beta": -1,
    "gamma": 1,
    "potential": "3*(cos(x)^2 + cos(y)^2)",
    "N": 128,
}


def test_a_trap_holds_an_attractive_cloud_against_collapse():
    terms = {"V": "integral(r^2*I/2)", "T": "integral(k^2*abs(u_hat)^2)*3/2"}
    terms["W"] = "-gamma/2*integral(I^2)"
    run = nisweep.solve(**BRIEF, **CLOUD, gamma=4 * np.pi * 0.5, observe=terms)
    assert 2 * run["T"] - 2 * run.V + 3 * run.W == approx(0, abs=2e-3)  # the virial theorem
    assert 0.4 < run.V < 0.75  # it is the wide one of the two such states


@pytest.mark.slow
def test_that_cloud_exists_right_up_to_the_critical_attraction():
    keys = CLOUD | {"N": 40, "L": 8, "gamma": "4*pi*a", "n_modes": 0}
    assert nisweep.stationary(**keys, constants={"a": 0.574961}).found == 1
    assert nisweep.stationary(**keys, constants={"a": 0.574971}).found == 0


@pytest.mark.parametrize("keys", [{"gamma": 4 * np.pi * 0.6}, {"gamma": 20, "potential": "0"}])
def test_a_true_collapse_is_still_refused(keys):
    with pytest.raises(nisweep.InputError, match="collapses"):
        nisweep.solve(**BRIEF, **CLOUD | keys)


def test_a_lattices_soliton_is_found_although_the_period_has_a_seam():
    run = nisweep.solve(**BRIEF, **LATTICE, omega=3.7045, observe={"P": "integral(I)"})
    assert run["P"] == approx(3, abs=5e-4)
    assert abs(run.u).sel(x=0, y=0) == abs(run.u).max()
    with pytest.raises(nisweep.InputError, match=r"must be above 3\.5"):
        nisweep.solve(**BRIEF, **LATTICE, omega=3.5)


@pytest.mark.parametrize(
    "term",
    [
        {"alpha": 0.1},
        {"drive": "0.1*exp(-x^2)"},
        {"steepening": 0.1},
        {"raman": 0.2, "raman_response": "exp(-3*x)"},
    ],
)
def test_no_term_is_left_out_of_a_state_or_of_the_energy_in_silence(term):
    key, keys = next(iter(term)), BRIEF | TRAP | term
    with pytest.warns(UserWarning, match=f"found without `{key}`.*prepare: {{{key}: 0}}"):
        warned = nisweep.solve(**keys)
    with warnings.catch_warnings(action="error"):
        meant = nisweep.solve(**keys, prepare={key: 0})
    assert warned.omega == meant.omega == approx(-3.107243, abs=1e-6)
    if key == "drive":
        parts = "abs(d_x(u))^2/2 + x^2*I/2 + 5*I^2 - 0.2*exp(-x^2)*imag(conj(u))"
        observe = {"H": "energy", "sum": f"integral({parts})"}
        run = nisweep.solve(**keys | {"initial": "i*ground"}, observe=observe)
        assert run["H"] == approx(run["sum"].item())
    else:
        with pytest.raises(nisweep.InputError, match="no Hamiltonian"):
            nisweep.solve(**keys, observe={"H": "energy"})


def test_a_sweep_names_the_component_whose_term_is_left_out(tmp_path, client):
    keys = BRIEF | TRAP | {"constants": {"loss": [0, 0.1]}}
    keys["components"] = {"a": {}, "b": {"initial": "ground*x", "alpha": "loss"}}
    with pytest.warns(UserWarning, match="components: b: initial: .* without `alpha`"):
        nisweep.run(keys, tmp_path, client=client)


def test_there_is_no_warning_where_the_term_does_shape_the_state():
    with warnings.catch_warnings(action="error"):
        run = nisweep.solve(**BRIEF | TRAP, drive="0.5*i*u")
        nisweep.stationary(**TRAP, steepening=0.01, n_modes=0)
    assert run.omega == approx(0.5 - 3.107243, abs=1e-6)


TRAPPED = {"beta": -0.5, "gamma": 0, "initial": "stationary", "norm": 1, "tolerance": 1e-3}


@pytest.mark.parametrize("odd", [{"dispersion_relation": "-k"}, {"beta3": 0.1}])
@pytest.mark.parametrize("fields", [True, False])
def test_an_odd_dispersion_is_not_blamed_on_the_box(odd, fields):
    with pytest.raises(nisweep.InputError, match="real and even"):
        nisweep.solve(**TRAPPED | odd, potential="-x^2/2", t_end=0.1, fields=fields)


@pytest.mark.parametrize("task", [nisweep.solve, nisweep.stationary])
def test_an_omega_of_zero_meets_a_relative_tolerance(task):
    found = task(**TRAPPED, potential="0.5 - x^2/2", t_end=0.1, observe={"w": "mean(x^2)"})
    assert found.converged and abs(found.omega) <= found.omega_error < 1e-8
    assert found.w == approx(0.5, rel=1e-3)


@pytest.mark.slow
def test_a_lattice_of_vortices_is_found_in_spite_of_its_soft_modes():
    g, rotation = 250, 0.9
    observe = {"kinetic": "integral(abs(d_x(u))^2 + abs(d_y(u))^2)/2", "trap": "integral(r^2*I)/2"}
    observe |= {"interaction": f"{g}*integral(I^2)/2", "count": "vortices(r < 5)"}
    keys = {"dimensions": 2, "gamma": -g, "potential": "-r^2/2", "rotation": rotation, "L": 20}
    found = nisweep.stationary(**TRAP | keys, n_modes=0, observe=observe)
    assert found.kinetic + found.interaction == approx(found.trap.item(), rel=1e-4)  # the virial
    assert found["count"] == approx(rotation * 5**2, rel=0.2)  # Feynman's rule
