"""Chains of stages, against exact results and OptiCommPy."""

import numpy as np
import pytest
import xarray as xr

import nisweep
from nisweep.chain import run as chain
from nisweep.errors import InputError

ENGINES = pytest.mark.parametrize("engine", ["numba", "numpy"])
PULSE = {"initial": "(1 + 0.3*i*x)*sech(x - 0.4)", "N": 128, "L": 24}
MAP = [{"duration": 0.23, "alpha": 0.5}, {"apply": "1.1*u"}, {"duration": 0.13, "beta": 0.5}]


def distance(u, truth):
    return np.linalg.norm(np.asarray(u) - np.asarray(truth)) / np.linalg.norm(truth)


@ENGINES
def test_a_linear_chain_is_its_transfer_function(engine):
    stages = [{"filter": "exp(-k^2/50)"}, *MAP]
    run = nisweep.solve(**PULSE, gamma=0, stages=stages, repeat=3, dt=0.1, engine=engine)
    k, first = run.k, nisweep.solve(**PULSE, gamma=0, beta=0, t_end=1, dt=1).u_hat
    one_round = 1.1 * np.exp(-(k**2) / 50 - 0.25 * 0.23 + 1j * k**2 * (0.5 * 0.13 - 0.23))
    assert distance(run.u_hat, first * one_round**3) < 1e-13


@pytest.mark.parametrize(("splitting", "order"), [("strang", 2), ("blanes-moan", 4), ("rk4ip", 4)])
def test_each_method_keeps_its_order_though_no_step_divides_the_stages(splitting, order):
    given = PULSE | {"stages": MAP, "repeat": 2}
    truth = nisweep.solve(**given, rtol=1e-13).u
    runs = (nisweep.solve(**given, splitting=splitting, dt=dt) for dt in (0.0102, 0.00505))
    coarse, fine = (distance(run.u, truth) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@ENGINES
@pytest.mark.parametrize("splitting", ["blanes-moan", "rk45ip"])
def test_the_time_runs_on_through_the_stages(engine, splitting):
    given = PULSE | {
        "potential": "sin(3*t)*sech(x)",
        "dt": 0.005,
        "splitting": splitting,
        "engine": engine,
    }
    given |= {"rtol": 1e-9} if splitting == "rk45ip" else {}
    cut = nisweep.solve(**given, stages=[{"duration": 0.113}, {"duration": 0.087}], repeat=3)
    assert distance(cut.u, nisweep.solve(**given, t_end=0.6).u) < 1e-7


def test_amplifiers_accumulate_noise_as_their_gains_say():
    """Each span loses 10 dB, and is amplified by `gain`. Earlier noise is amplified with it."""
    stages = [{"duration": 1, "alpha": "log(10)"}, {"apply": "sqrt(gain)*u"}, {"noise": 0.03}]
    given = {"initial": "0", "N": 16384, "gamma": 0, "dt": 1, "stages": stages, "repeat": 12}
    for gain in (10, 12):
        run = nisweep.solve(
            **given, constants={"gain": gain}, observe={"P": "integral(I)/L"}, samples=13
        )
        expected = 0.03**2 * np.cumsum((gain / 10) ** np.arange(12))
        np.testing.assert_allclose(run.P_history[1:], expected, rtol=4 / np.sqrt(16384))


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_noise_is_set_by_the_seed_and_is_the_same_on_every_grid_and_at_every_step(dimensions):
    stages = [{"duration": 0.3}, {"noise": f"dx^(-{dimensions}/2)"}]
    given = {"initial": "0", "gamma": 0, "stages": stages, "repeat": 2, "dimensions": dimensions}
    coarse, fine, other = (
        nisweep.solve(**given, N=N, dt=dt, seed=seed).u_hat
        for N, dt, seed in ((17, 0.1, 1), (32, 0.03, 1), (17, 0.1, 2))
    )
    assert distance(fine.sel({k: coarse[k] for k in coarse.dims}, method="nearest"), coarse) < 1e-13
    assert distance(other, coarse) > 1


def test_each_component_stage_and_repetition_has_its_own_noise():
    stages = [{"noise": 1}, {"duration": 1}, {"noise": 1}]
    given = {"initial": "0", "beta": 0, "gamma": 0, "N": 8192, "dt": 1, "repeat": 3}
    a, b = nisweep.solve(**given, stages=stages, components={"a": {}, "b": {}}).u.values
    assert np.mean(np.abs(a) ** 2) == pytest.approx(6, rel=0.05)
    assert abs(np.mean(a * b.conj())) < 0.3 and abs(np.mean(a * a)) < 0.4


def test_a_laser_of_ten_thousand_round_trips_builds_each_stepper_once(monkeypatch):
    """A gain that saturates with the energy settles where it equals the loss."""
    built, start = [], chain.start
    monkeypatch.setattr(chain, "start", lambda *given: built.append(1) or start(*given))
    stages = [{"duration": 0.01, "alpha": 20}, {"apply": "u*exp(0.5/(1 + E/3))"}]
    given = PULSE | {"N": 32, "dt": 0.01, "splitting": "strang", "samples": 11}
    run = nisweep.solve(**given, stages=stages, repeat=10_000, observe={"E": "integral(I)"})
    assert len(built) == 1
    np.testing.assert_allclose(run.t, np.linspace(0, 100, 11))
    np.testing.assert_allclose(run.E_history[1:], 3 * (0.5 / 0.1 - 1) * np.exp(0.2))


def test_stages_act_on_components_together_or_one_by_one():
    fields = {"a": {"initial": "sech(x)", "alpha": 1}, "b": {"initial": "0", "alpha": 2}}
    stages = [
        {"apply": {"a": "0.6*a", "b": "0.8*a"}},
        {"duration": 1},
        {"duration": 1, "alpha": 3, "components": {"b": {"alpha": 0}}},
        {"apply": "2*u"},
        {"filter": {"a": "exp(-i*k)"}},
    ]
    run = nisweep.solve(components=fields, stages=stages, gamma=0, beta=0, dt=0.4, N=512, L=60)
    expected = 1.2 * np.exp(-2) / np.cosh(run.x - 1), 1.6 * np.exp(-1) / np.cosh(run.x)
    assert distance(run.u, expected) < 1e-10


def test_the_energy_is_that_of_the_stage_and_snapshots_are_all_distinct():
    stages = [{"duration": 0.01}, {"duration": 0.5, "gamma": 1}]
    run = nisweep.solve(stages=stages, dt=0.01, observe={"H": "energy"}, snapshots=52, N=256)
    np.testing.assert_allclose(run.snapshot_time, 0.01 * np.arange(52), atol=1e-14)
    np.testing.assert_allclose(run.H_history[:2], 2 / 3 - 4 / 3, atol=1e-7)
    np.testing.assert_allclose(run.H_history[2:], 2 / 3 - 2 / 3, atol=1e-7)


@pytest.mark.slow
def test_a_link_agrees_with_opticommpy():
    """Five spans of 80 km with ideal amplifiers, in km, s and W."""
    channels = pytest.importorskip("optic.models.channels")
    from optic.utils import parameters

    x = (np.arange(1024) - 512) * 2e-12
    pulses = sum(0.15 * np.exp(1j * n - ((x - n * 1e-10) / 2e-11) ** 2) for n in (-1, 0, 2))

    def theirs(step):
        link = parameters()
        link.Ltotal, link.Lspan, link.hz, link.alpha, link.D, link.gamma = (
            400,
            80,
            step,
            0.2,
            16,
            1.3,
        )
        link.Fs, link.Fc, link.amp, link.prgsBar = 0.5e12, 193.1e12, "ideal", False
        return np.ravel(channels.ssfm(pulses.copy(), link))

    beta2 = -16 * (299792.458 / 193.1e12) ** 2 / (2 * np.pi * 299792.458)
    stages = [{"duration": 80}, {"apply": "u*10^(16/20)"}]
    fibre = {"beta2": beta2, "gamma": 1.3, "alpha": "0.02*log(10)", "N": 1024, "L": 2.048e-9}
    ours = nisweep.solve(initial=pulses, **fibre, stages=stages, repeat=5, dt=0.5).u
    coarse, fine = theirs(0.25), theirs(0.125)
    assert distance(fine, ours) < 0.4 * distance(coarse, fine) < 1e-4


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"stages": MAP, "t_end": 3}, "t_end: leave it out"),
        ({"repeat": 2, "t_end": 1}, "repeat: needs `stages`"),
        ({"stages": MAP, "repeat": 0}, "repeat: must be greater"),
        ({"stages": MAP, "repeat": 10**12}, "exceed the limit"),
        ({"stages": {"duration": 1}}, "stages: expected a list"),
        ({"stages": [{"apply": "u"}]}, "at least one stage must have a `duration`"),
        ({"stages": [{"duration": 1, "apply": "u"}]}, "stage 1: must have exactly one of"),
        ({"stages": [{"duration": -1}]}, "stage 1: duration: must be greater than 0"),
        ({"stages": [{"duration": 1, "gama": 1}]}, "stage 1: gama: .* did you mean 'gamma'"),
        ({"stages": [*MAP, {"apply": "u", "beta": 1}]}, "stage 4: beta: a stage with `apply`"),
        ({"stages": [*MAP, {"apply": "v"}]}, "stage 4: apply: unknown name 'v'"),
        ({"stages": [*MAP, {"apply": "u_hat"}]}, "stage 4: apply: this is a function of the wave"),
        ({"stages": [*MAP, {"filter": "x"}]}, "stage 4: filter: this is a function of the pos"),
        ({"stages": [*MAP, {"filter": "1"}], "boundary": "neumann"}, "filter: needs `boundary"),
        ({"stages": [*MAP, {"noise": -1}]}, "stage 4: noise: must be at least 0"),
        ({"stages": [*MAP, {"apply": {"a": "u"}}]}, "no component is called 'a'"),
        ({"stages": MAP, "components": {"u": {}, "v": {}}}, "give a formula for each"),
        ({"stages": [{"duration": 1, "potential": "1/x"}]}, "stage 1: potential: not finite"),
    ],
)
def test_bad_stages_are_refused(more, message):
    with pytest.raises(InputError, match=message):
        nisweep.solve(**PULSE, dt=0.1, **more)


def test_a_sweep_labels_components_and_follows_constants_and_files_into_stages(tmp_path):
    x = (np.arange(64) - 32) * 20 / 64
    np.savetxt(well := tmp_path / "well.csv", np.c_[x, 0 * x + 1], delimiter=",")
    fields = {"a": {"initial": 1 / np.cosh(x)}, "b": {"initial": 0}}
    both = {"a": {"coupling": "kappa*b"}, "b": {"coupling": "kappa*a"}}
    stages = [{"duration": "T", "components": both, "potential": {"file": str(well)}}]
    sweep = {"constants": {"kappa": [0.5, 1], "T": "0.3/kappa^2"}, "components": fields}
    sweep |= {
        "stages": stages,
        "repeat": [1, 2],
        "rtol": 1e-9,
        "beta": 0,
        "gamma": 0,
        "N": 64,
        "L": 20,
    }
    for _ in range(2):
        nisweep.run(sweep, tmp_path / "s.zarr", progress=False)
        u = xr.open_zarr(tmp_path / "s.zarr", group="N64").u.isel(m=32).load()
        t = u["repeat"] * 0.3 / u.kappa**2
        assert abs(u.sel(component="b") - 1j * np.sin(u.kappa * t) * np.exp(1j * t)).max() < 1e-8
