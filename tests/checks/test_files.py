import json
import tracemalloc
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import cli, write
from scipy.io import savemat

import nisweep
from nisweep import InputError
from nisweep.checks.check import Options, check_file
from nisweep.checks.text_files import read_arrays

# An exact moving soliton at uneven times.
T, X = np.array([0, 0.1, 0.3, 0.4, 0.8, 1]), np.arange(-48, 48) / 4
U = np.exp(1j * (X / 2 + 3 * T[:, None] / 8)) / np.cosh(X - T[:, None] / 2)
LABELLED = xr.DataArray(U, {"t": T, "x": X})
LONG = np.column_stack([np.repeat(T, X.size), np.tile(X, T.size), U.real.ravel(), U.imag.ravel()])


PARTS = xr.Dataset({"real": LABELLED.real, "imag": LABELLED.imag})
PACKING = {"dtype": "i4", "scale_factor": 1e-9, "add_offset": 0.3, "_FillValue": -7}
PACKED = {"real": PACKING, "imag": PACKING}


def checked(path, **names):
    return check_file(path, names, {"beta": -0.5, "gamma": 1, "L": 24}, Options(), Path())


def hdf5(path, block=None, **arrays):
    with h5py.File(path, "w", userblock_size=block) as file:
        file.update(arrays)


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({"x": X[:, None], "t": T[:, None]})
        file["psi"] = np.rec.fromarrays([U.real.T, U.imag.T], names="real,imag")
        for array in file.values():
            array.attrs["MATLAB_class"] = np.bytes_("double")


def netcdf_4(path):
    with h5py.File(path, "w") as file:
        file.update({"time": T, "x": X, "field": np.stack([U.real, U.imag], axis=-1)})
        for dim, name in enumerate(("time", "x")):
            file[name].make_scale(name)
            file["field"].dims[dim].attach_scale(file[name])


def cdf_5(path):
    """By the format's specification: counts have 64 bits, and tags and types 32."""

    def counts(*values):
        return np.array(values, ">i8").tobytes()

    def name(text):
        return counts(len(text)) + text.encode().ljust(4, b"\0")

    def tag(value):
        return value.to_bytes(4, "big")

    arrays, begin = (
        {"t": ([0], T), "x": ([1], X), "re": ([0, 1], U.real), "im": ([0, 1], U.imag)},
        512,
    )
    head = (
        b"CDF\5" + counts(0) + tag(10) + counts(2) + name("t") + counts(6) + name("x") + counts(96)
    )
    head += tag(0) + counts(0) + tag(11) + counts(4)
    for key, (dims, values) in arrays.items():
        head += (
            name(key)
            + counts(len(dims), *dims)
            + tag(0)
            + counts(0)
            + tag(6)
            + counts(values.nbytes, begin)
        )
        begin += values.nbytes
    path.write_bytes(
        head.ljust(512, b"\0") + b"".join(v.astype(">f8").tobytes() for _, v in arrays.values())
    )


FORMS = {
    "a.npz": lambda path: np.savez_compressed(path, u=U, x=X, t=T, V=0 * X, N=96),
    "transposed.npz": lambda path: np.savez(path, psi=U.T, x=X, times=T),
    "fibre.mat": lambda path: savemat(path, {"AT": U, "Z": T, "t": X}),
    "parts.h5": lambda path: hdf5(path, **{"run/u_re": U.real, "run/u_im": U.imag, "x": X, "t": T}),
    "new.mat": matlab_73,
    "new.nc": netcdf_4,
    "old.nc": lambda path: xr.Dataset({"re": LABELLED.real.T, "im": LABELLED.imag.T}).to_netcdf(
        path, engine="scipy"
    ),
    "two.zarr": lambda path: LABELLED.to_dataset(name="u").to_zarr(path, zarr_format=2),
    "three.zarr": lambda path: LABELLED.to_dataset(name="u").to_zarr(path, consolidated=False),
    "long.csv": lambda path: np.savetxt(path, LONG[::-1], "%.9g", ",", header="t,x,real,imag"),
    "units.csv": lambda path: np.savetxt(path, LONG, "%.9g", ",", header="t,x,re,im\ns,m,-,-"),
    "long.txt": lambda path: np.savetxt(path, LONG),
    "polar.csv": lambda path: np.savetxt(
        path,
        np.column_stack([LONG[:, :2], abs(U.ravel()) ** 2, np.angle(U.ravel()), LONG[:, 0]]),
        header="t x intensity phase spare",
    ),
    "first.nc": lambda path: (
        xr.concat([LABELLED.real, LABELLED.imag], "complex")
        .rename("u")
        .to_netcdf(path, engine="scipy")
    ),
    "halves.h5": lambda path: hdf5(
        path, **{"1/psiR": U.real, "1/psiI": U.imag, "1/x": X, "1/t": T, "2/t": T + 1}
    ),
    "compound.h5": lambda path: hdf5(
        path, x=X, t=T, u=np.rec.fromarrays([U.real, U.imag], names="re,im")
    ),
    "block.h5": lambda path: hdf5(path, 4096, u=U, x=X, t=T),
    "packed.zarr": lambda path: PARTS.to_zarr(path, zarr_format=2, encoding=PACKED),
    "packed3.zarr": lambda path: PARTS.to_zarr(path, consolidated=False, encoding=PACKED),
    "packed.nc": lambda path: PARTS.to_netcdf(
        path, engine="scipy", encoding=PACKED, unlimited_dims="t"
    ),
    "packed4.nc": lambda path: PARTS.to_netcdf(path, engine="h5netcdf", encoding=PACKED),
    "five.nc": cdf_5,
    "rows.txt": lambda path: np.savetxt(path, np.column_stack([T, U])),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_exact_solution(tmp_path, name):
    FORMS[name](tmp_path / name)
    result = checked(tmp_path / name)
    assert (result.faults, result.evidence.t.tolist()) == ([], T.tolist())
    assert result.error < 1e-3


@pytest.mark.parametrize(
    "name", ["halves.h5", "compound.h5", "packed.zarr", "packed.nc", "packed4.nc"]
)
def test_an_initial_field_is_read_alike(tmp_path, name):
    FORMS[name](tmp_path / name)
    given = {"file": tmp_path / name, "index": 0} | ({"x": "1/x"} if "halves" in name else {})
    run = nisweep.simulate(initial=given, beta=0, gamma=0, N=96, L=24, dt=1, t_end=1, samples=0)
    assert run.u.values == pytest.approx(U[0], abs=1e-8)


def test_a_gap_is_no_number(tmp_path):
    PARTS.where(PARTS.t < 0.9).to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding=PACKED)
    assert checked(tmp_path / "a.zarr").evidence.t.size == 5


def test_a_file_that_declares_a_billion_snapshots_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("u", (10**9, 64), complex, chunks=(1, 64))
        file.create_dataset("v", (2, 2**15, 2**15), complex, chunks=(1, 64, 64))
    with pytest.raises(InputError, match="no axis may be longer"):
        checked(tmp_path / "a.h5", field="u")
    with pytest.raises(InputError, match="unpacks to more than"):
        nisweep.simulate(
            initial={"file": tmp_path / "a.h5", "field": "v", "index": 0},
            dimensions=2,
            dt=1,
            t_end=1,
        )


def test_the_time_axis_is_always_named_and_can_be_chosen():
    x, t = np.arange(64) * np.pi / 32, np.linspace(0, 1, 41)[:, None]
    u = np.exp(1j * t) + 0.05 * np.exp(2j * x - 3j * t)
    for array, axis in ((u, 0), (u.T, 1)):
        result = nisweep.check(array)
        assert (result.faults, result.evidence.t.size) == ([], 41)
        assert f"Time is axis {axis} " in str(result)
    assert nisweep.check(u, time_axis=-1).evidence.t.size == 64


def test_a_bare_array_in_either_order_is_read_a_snapshot_at_a_time(tmp_path):
    u = np.exp(-(np.linspace(-9, 9, 2**14) ** 2) + 1j * np.arange(150)[:, None])
    for name, array in (("a.npy", u), ("b.npy", u.T)):
        np.save(tmp_path / name, array)
        tracemalloc.start()
        result = check_file(tmp_path / name, {}, {}, Options(), Path())
        peak = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
        assert (result.faults, result.evidence.t.size) == ([], 150)
        assert peak[0] < u.nbytes / 2


def test_candidates_are_listed_and_can_be_chosen(tmp_path):
    np.savez(tmp_path / "a.npz", AT=U, AW=np.fft.fft(U), p=X, q=T)
    with pytest.raises(InputError, match=r"AT \(6, 96\), AW \(6, 96\); choose one with --field"):
        checked(tmp_path / "a.npz")
    with pytest.raises(InputError, match="cannot tell the axes among p, q"):
        checked(tmp_path / "a.npz", field="AT")
    assert checked(tmp_path / "a.npz", field="AT", x="p").error < 1e-3


def elsewhere(path, how):
    hdf5(path.with_name("secret.h5"), u=U)
    with h5py.File(path, "w") as file:
        if how == "link":
            file["u"] = h5py.ExternalLink("secret.h5", "u")
        elif how == "raw":
            file.create_dataset(
                "u", U.shape, float, external=[(path.with_name("secret.h5"), 0, 9999)]
            )
        else:
            layout = h5py.VirtualLayout(U.shape, complex)
            layout[:] = h5py.VirtualSource(path.with_name("secret.h5"), "u", U.shape)
            file.create_virtual_dataset("u", layout)


def tampered(path, how):
    FORMS["two.zarr"](path)
    if how == "link":
        (path / "u/0.0").rename(path.with_name("chunk"))
        (path / "u/0.0").symlink_to(path.with_name("chunk"))
    else:
        layout = json.loads((path / "u/.zarray").read_text())
        write(path / "u/.zarray", layout | {"filters": [{"id": "pickle"}]})


def cut_short(path):
    FORMS["a.npz"](path)
    path.write_bytes(path.read_bytes()[:-200])


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.npy", lambda p: np.save(p, np.array([[{}] * 20] * 3)), "plain numbers"),
        ("a.npy", lambda p: np.save(p, X), "no array of snapshots"),
        ("a.npy", lambda p: np.save(p, 0 * U), "zero everywhere"),
        ("a.npy", lambda p: np.save(p, U[:, :9]), "16 points or more"),
        ("a.npz", cut_short, "not a readable .npz"),
        ("a.npz", lambda p: np.savez(p, u=U, x=X**3, t=T), "x: .* evenly spaced"),
        ("a.npz", lambda p: np.savez(p, u=U, x=X, t=-T), "t: .* increase"),
        ("a.mat", lambda p: p.write_text("MATLAB"), "not a readable .mat"),
        ("a.h5", lambda p: elsewhere(p, "link"), "no array of snapshots"),
        ("a.h5", lambda p: elsewhere(p, "raw"), "other files, which are never opened"),
        ("a.h5", lambda p: elsewhere(p, "virtual"), "other files, which are never opened"),
        ("a.zarr", lambda p: tampered(p, "link"), "is a link"),
        ("a.zarr", lambda p: tampered(p, "pickle"), "'pickle' is never run"),
        ("a.zarr", Path.mkdir, "no Zarr store"),
        ("a.csv", lambda p: np.savetxt(p, LONG[1:]), "575 rows do not fill 6 t × 96 x"),
        ("a.npz", lambda p: np.savez(p, real=U.real, x=X, t=T), "only a part of the field"),
        ("a.csv", lambda p: np.savetxt(p, LONG, header="a b re im"), "axes among a, b"),
        ("a.csv", lambda p: np.savetxt(p, LONG[:, :2]), "expected columns"),
        ("a.csv", lambda p: np.savetxt(p, LONG[:, 1:], header="a b c"), "cannot tell the columns"),
        ("a.npz", lambda p: np.savez(p, u=U, x=X, t=T, time=T), "cannot tell the axes"),
        ("a.npz", lambda p: np.savez(p, u=U, x=X, t=X), r"does not fit t \(96\), x \(96\)"),
        ("none.csv", lambda p: None, "no such file"),
    ],
)
def test_bad_files_get_their_cause(tmp_path, name, make, message):
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        checked(tmp_path / name)


@pytest.mark.slow
def test_the_command_s_status_json_and_picture(tmp_path):
    FORMS["a.npz"](tmp_path / "a.npz")
    write(tmp_path / "p.yaml", "beta: -0.25\ngamma: 1")
    assert cli("check", "a.npz", cwd=tmp_path).stdout.startswith("No fault shows")
    done = cli("check", "a.npz", "--problem", "p.yaml", "--json", "--plot", cwd=tmp_path, expect=1)
    assert json.loads(done.stdout)["fitted"] == {"beta": -0.5}
    assert (tmp_path / "a-check.png").stat().st_size > 5000
    assert "no array 'v'" in cli("check", "a.npz", "--field", "v", cwd=tmp_path, expect=2).stderr


@pytest.mark.parametrize(
    ("table", "shapes"),
    [
        (LONG[:, :3], {"t": (6,), "x": (96,), "u": (6, 96)}),
        (
            [[*at, 1, 2] for at in np.ndindex(2, 3, 4)],
            {"t": (2,), "x": (3,), "y": (4,), "u": (2, 3, 4)},
        ),
        (np.column_stack([X, U.T]), {"x": (96,), "u": (96, 6)}),
        (U, {"u": (6, 96)}),
        (np.column_stack([T, abs(U)]), {"u": (6, 97)}),
        (np.column_stack([-T, U]), {"u": (6, 97)}),
        (np.round(abs(U.T)), {"u": (96, 6)}),
        (abs(U.T[:, 1:] + X[:, None]), {"u": (96, 5)}),
    ],
)
def test_how_text_without_a_header_is_read(tmp_path, table, shapes):
    np.savetxt(tmp_path / "a.txt", table)
    arrays = read_arrays(tmp_path / "a.txt", ExitStack(), None)
    assert {name: array.shape for name, array in arrays.items()} == shapes
