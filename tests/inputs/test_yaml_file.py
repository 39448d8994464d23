import pytest

from nisweep import InputError
from nisweep.inputs.yaml_file import read_mapping

TEXT = "# façade\nnoise: 1e-10\nC:\n  start: 1\n"
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 10)
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("text", [TEXT, TEXT.replace("\n", "\r\n"), TEXT.replace("  ", "\t")])
def test_saved_any_way(tmp_path, encoding, text):
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    assert read_mapping(tmp_path / "s.yaml") == {"noise": 1e-10, "C": {"start": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N: 1\nN: 2", 'line 2: found duplicate key "N"'),
        ("", "key: value"),
        ("a: " + "[" * 5000 + "]" * 5000, "levels deep"),
        (BOMB, "expands"),
        ("a: &a [*a]", "expands"),
        ("a: &a 1\nb: [" + "*a, " * 200 + "]", "aliases"),
        ("a: !!python/name:os.getcwd ''", "constructor"),
        ("#" * 2**21, "larger than"),
    ],
    ids=range(8),
)
def test_refused(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=f"s.yaml: .*{message}"):
        read_mapping(tmp_path / "s.yaml")
