"""A worker whose numerical code differs from the client's must be told apart."""

import shutil

import pytest

from nisweep import fingerprint
from nisweep.sweep.batch import build_id

NUMERICAL = "inputs functions problem schemes theory measure chain convergence tasks sweep"


def fresh_build_id():
    fingerprint.sources.cache_clear()
    fingerprint.source_digest.cache_clear()
    return build_id()


@pytest.fixture
def package(tmp_path, monkeypatch):
    copy = shutil.copytree(
        fingerprint.PACKAGE, tmp_path / "nisweep", ignore=shutil.ignore_patterns("__pycache__")
    )
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "PACKAGE", copy)
        yield copy
    fresh_build_id()


def test_an_edit_to_any_package_that_a_worker_runs_changes_the_build(package):
    before = fresh_build_id()
    for name in NUMERICAL.split():
        with (package / name / "__init__.py").open("a", encoding="utf-8") as file:
            file.write("edited = True\n")
        after = fresh_build_id()
        assert after != before, name
        before = after
