"""A constant in `prepare` has another value before t = 0."""

import numpy as np
import pytest

import nisweep
from nisweep import InputError
from nisweep.sweep.definition import load
from nisweep.sweep.plan import make_plan

TRAP = {"beta": -0.5, "gamma": 0, "norm": 1, "N": 512, "L": 24, "dt": 0.01, "t_end": 0.5}
TRAP |= {"potential": "-stiffness*x^2/2", "observe": {"variance": "mean(x^2)"}}
MIXTURE = {"beta": -0.5, "potential": "-x^2/2", "N": 128, "L": 20, "dt": 0.01, "t_end": 0.1}


def variance(before, after, mass_before=1, t=0.5):
    """Of the ground state of an oscillator, after its frequency has changed and its mass is 1."""
    spread = mass_before * before
    return (np.cos(after * t) ** 2 / spread + spread * (np.sin(after * t) / after) ** 2) / 2


@pytest.mark.parametrize(
    ("earlier", "before"), [(2, lambda w: 2), ("w/2", lambda w: w / 2), ("w0", lambda w: 1.5)]
)
def test_constants_that_depend_on_it_follow_at_each_point_of_a_sweep(tmp_path, earlier, before):
    named = {"w0": 1.5, "w": [1, 3], "stiffness": "w^2"}
    found = nisweep.run(TRAP | {"constants": named, "prepare": {"w": earlier}}, tmp_path)
    np.testing.assert_allclose(found.variance, variance(before(found.w), found.w), rtol=1e-6)


def test_keys_that_are_numbers_follow_in_a_single_run_and_in_a_sweep(tmp_path):
    given = TRAP | {"constants": {"m": 1, "stiffness": "m"}, "beta": "-0.5/m", "prepare": {"m": 3}}
    exact = pytest.approx(variance(1, 1, mass_before=3), rel=1e-6)
    assert nisweep.solve(**given).variance == exact
    assert nisweep.run(given, tmp_path).variance == exact


def test_each_component_keeps_its_own_formula():
    def run(of_a, of_b, **more):
        a = {"norm": 0.7, "nonlinearity": "-g*I - g12*I_b", "potential": "-x^2", "prepare": of_a}
        b = {"norm": 0.3, "nonlinearity": "-g*I - g12*I_a", "prepare": of_b}
        named = {"g": 20, "g12": 30, "trap": 0.5}
        given = MIXTURE | {"potential": "-trap*x^2", "constants": named} | more
        return nisweep.solve(**given, components={"a": a, "b": b}).u

    of_a = {"nonlinearity": "-20*I - 5*I_b"}
    by_hand = run(of_a, {"nonlinearity": "-20*I - 5*I_a", "potential": "-2*x^2"})
    np.testing.assert_allclose(run({}, {}, prepare={"g12": 5, "trap": 2}), by_hand, atol=1e-9)
    np.testing.assert_allclose(run({"g12": 5}, {"g12": 5, "trap": 2}), by_hand, atol=1e-9)
    assert abs(run({}, {}, initial="stationary") - by_hand).max() > 0.01


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prepare": {"constants": {"w": 2}}}, "or for a constant `prepare: {g: 50}`$"),
        ({"prepare": {"stifness": 2}}, "did you mean 'stiffness'"),
        ({"prepare": {"w": [1, 2]}}, "prepare: w: to sweep it"),
        ({"prepare": {"w": "x"}}, "prepare: w: unknown name 'x'"),
        ({"prepare": {"w": None}}, "prepare: w: the value is empty"),
        ({"prepare": {"atoms": 2}, "norm": "atoms"}, "atoms: no key of the equation depends"),
        ({"prepare": {"w": 2}, "gamma": ["-w", "-2*w"]}, "gamma: its swept values use 'w'"),
        ({"prepare": {"w": 2}, "initial": "sech(x)"}, "`initial` does not use"),
        ({"components": {"a": {"g12": 1}}}, "g12: no key of the equation; docs/equation.md lists"),
    ],
)
def test_what_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(load(TRAP | {"constants": {"w": 1, "stiffness": "w^2", "atoms": 1}} | keys))
