"""Digests of nisweep's own source, by which stored results notice edited code."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
_TEXT = re.compile(r'^ *r?""".*?"""$|f?"(?:[^"\\\n]|\\.)*"|#[^\n]*', re.MULTILINE | re.DOTALL)
_WORD = re.compile(r'f?"\S*"$')  # a string without spaces
_COMMENT = re.compile(r'^ *r?""".*?"""$|^ *#[^\n]*|  # [^\n]*', re.MULTILINE | re.DOTALL)


def digest(*parts: object) -> str:
    """Return a short hash of the values' text, which is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _lines(source: str) -> list[str]:
    return [line.rstrip() for line in source.splitlines() if line.strip()]


def numerical_lines(source: str) -> list[str]:
    """Return the lines that can change a number. A string with a space in it is a message."""
    return _lines(_TEXT.sub(lambda text: text[0] if _WORD.match(text[0]) else "", source))


@cache
def sources(*places: str) -> dict[str, str]:
    """Return the text of the given files and folders of the package, by path."""
    files = []
    for place in map(PACKAGE.joinpath, places):
        files += sorted(place.rglob("*.py")) if place.is_dir() else [place]
    # Editors and notebooks leave copies under names that Python cannot import.
    names = (file.relative_to(PACKAGE) for file in files)
    modules = (name for name in names if all(map(str.isidentifier, name.with_suffix("").parts)))
    return {name.as_posix(): (PACKAGE / name).read_text(encoding="utf-8") for name in modules}


@cache
def source_digest(*places: str) -> str:
    """Return one digest of the given files and folders, less their comments and docstrings."""
    return digest(*(_lines(_COMMENT.sub("", text)) for text in sources(*places).values()))
