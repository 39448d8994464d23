import numpy as np
import pytest
from scipy.io import savemat

from nisweep import InputError
from nisweep.inputs.profile_file import from_file

X = np.arange(-5, 5) / 2
U = np.round(np.exp(-(X**2) / 9 + 1j * X), 4)


def rows(pattern):
    return "".join(
        pattern.format(x=x, re=u.real, im=u.imag) + "\n" for x, u in zip(X, U, strict=True)
    )


CLEAN = "x,real,imag\n" + rows("{x},{re},{im}")
TEXTS = {
    "clean": CLEAN,
    "no header": rows("{x}, {re}, {im}"),
    "tabs": "X\tRe(u)\tIm(u)\n" + rows("{x}\t{re}\t{im}"),
    "spaces": "# x re im\n" + rows("  {x:.6e}   {re:.6e} {im:.6e}"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaced decimal commas": rows("{x} {re} {im}").replace(".", ","),
    "quoted decimal commas": rows('"{x}","{re}","{im}"').replace(".", ","),
    "title": "2026 measurement, run 3\n\n" + CLEAN,
    "comments and gaps": CLEAN.replace("\n", "\n\n% note\n,,\n", 3),
    "reordered": "IMAG,X,Real\n" + rows("{im},{x},{re}"),
    "index": ",x,re,im\n" + rows("7,{x},{re},{im}"),
    "labels": "x,re,im,note\n" + rows("{x},{re},{im},fine"),
    "descending": "".join(reversed(rows("{x},{re},{im}").splitlines(keepends=True))),
    "numpy": rows(" ({x}+0j)  ({re}{im:+}j)"),
    "MATLAB": rows("{x},{re}{im:+}i"),
    "MATLAB display": rows("{x}   {re} @{im:+}i").replace("@+", "+ ").replace("@-", "- "),
}


def check(path):
    samples = from_file(path)
    assert np.array_equal(samples.positions[0], X)
    assert np.array_equal(samples.values, U)


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form):
    (tmp_path / "u.csv").write_bytes(TEXTS[form].encode())
    check(tmp_path / "u.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "u.csv").write_bytes(("µm scan\n" + CLEAN).encode(encoding))
    check(tmp_path / "u.csv")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("u.npy", lambda path: np.save(path, np.column_stack([X, U]))),
        ("u.npy", lambda path: np.save(path, [X, U.real, U.imag])),
        ("u.npz", lambda path: np.savez(path, u=U, x=X, N=10)),
        ("u.mat", lambda path: savemat(path, {"psi": U[:, None], "x": X, "note": "run 3"})),
        ("u.txt", lambda path: np.savetxt(path, np.column_stack([X, U]))),
    ],
)
def test_as_libraries_save_them(tmp_path, name, save):
    save(tmp_path / name)
    check(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("x,u\n0,1\n1,nan\n", "line 3: 'nan'"),
        ("x,u\n0,1O\n1,2\n2,3\n", "line 2: '1O'"),
        ("x,u\n0,1\n1\n2,3\n", "line 3 has 1 values"),
        ("x,u\nn/a,1\n1,2\n2,3\n", "line 2: 'n/a'"),
        ("x,u\n0,1\n#DIV/0!,1\n2,3\n", "line 3"),
        ("x,u\n(1),1\n2,2\n3,3\n", "line 2"),
        ("x,real,imag\n0,1,\n1,2,\n", "'imag' has no values"),
        ("x,u\n0,1\n0,2\n", "strictly"),
        ("0;1,234\n1;2.5\n", "ambiguous"),
        ("x,I,phase\n0,1,0\n1,1,0\n", "phase"),
        ("x,field,phase\n0,1j,0\n1,1,0\n", "no modulus"),
        ("x,a,b\n0,1,0\n1,1,0\n", "cannot tell"),
    ],
)
def test_the_cause_is_named(tmp_path, text, message):
    (tmp_path / "u.csv").write_text(text)
    with pytest.raises(InputError, match=f"u.csv: .*{message}"):
        from_file(tmp_path / "u.csv")


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "u.npy", np.array([{}, {}], object))
    with pytest.raises(InputError, match="plain numbers"):
        from_file(tmp_path / "u.npy")


def test_matlab_s_workspace_of_function_handles_is_no_profile(tmp_path):
    """scipy will not write that name, so it takes the place of another."""
    savemat(tmp_path / "u.mat", {"x": X, "u": U, "aafunction_workspaceaa": np.ones(9, "u1")})
    content = (tmp_path / "u.mat").read_bytes()
    renamed = content.replace(b"aafunction_workspaceaa", b"__function_workspace__")
    (tmp_path / "u.mat").write_bytes(renamed)
    check(tmp_path / "u.mat")


FIVE = np.column_stack([X, abs(U) ** 2, np.angle(U), U.real, U.imag])


@pytest.mark.parametrize(
    ("header", "choices"),
    [
        ("x intensity phase real imag", {}),
        ("time Power Phase a b", {}),
        ("", {"x": 1, "real": 4, "imag": 5}),
        ("", {"intensity": 2, "phase": 3}),
        ("p q r s v", {"x": "p", "intensity": "Q", "phase": 3}),
    ],
)
def test_columns_by_name_or_number(tmp_path, header, choices):
    np.savetxt(tmp_path / "u.dat", FIVE, header=header, comments="")
    samples = from_file(tmp_path / "u.dat", choices)
    assert np.array_equal(samples.positions[0], X)
    assert np.abs(samples.values - U).max() < 1e-15


@pytest.mark.parametrize(("count", "choices"), [(1, {"x": 1}), (3, {"x": 1, "y": 2})])
def test_positions_that_leave_too_few_columns_are_refused(tmp_path, count, choices):
    np.savetxt(tmp_path / "u.dat", FIVE[:, :count])
    with pytest.raises(InputError, match="too few columns are left"):
        from_file(tmp_path / "u.dat", choices)


@pytest.mark.parametrize("transposed", [False, True])
def test_one_snapshot_of_one_variable(tmp_path, transposed):
    history = np.outer([0, 1, 2], U)
    savemat(tmp_path / "u.mat", {"grid": X, "psi": history.T if transposed else history, "V": X})
    for index in (1, -2):
        samples = from_file(tmp_path / "u.mat", {"x": "grid", "field": "psi", "index": index})
        assert np.array_equal(samples.values, U)
    for choices, message in (({}, "pick a snapshot"), ({"index": 3}, "from 0 to 2")):
        with pytest.raises(InputError, match=message):
            from_file(tmp_path / "u.mat", {"x": "grid", "field": "psi"} | choices)


def test_a_lone_column_that_is_never_negative_may_be_an_intensity(tmp_path, recwarn):
    np.savetxt(tmp_path / "u.dat", FIVE[:, :2])
    assert np.array_equal(
        from_file(tmp_path / "u.dat", {"field": 2}, is_field=True).values, FIVE[:, 1]
    )
    assert np.allclose(
        from_file(tmp_path / "u.dat", {"intensity": 2}, is_field=True).values, abs(U)
    )
    assert not recwarn
    with pytest.warns(UserWarning, match="intensity: 2"):
        from_file(tmp_path / "u.dat", is_field=True)
    with pytest.raises(InputError, match="no column 3"):
        from_file(tmp_path / "u.dat", {"field": 3})
