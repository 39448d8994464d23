"""Digests of nisweep's own source, by which stored results notice a changed method."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
_PROSE = re.compile(r'^ *r?""".*?"""$|^ *#[^\n]*|  # [^\n]*', re.MULTILINE | re.DOTALL)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _code(path: Path) -> list[str]:
    """The lines that can change a result: no docstring, comment or blank line."""
    lines = _PROSE.sub("", path.read_text(encoding="utf-8")).splitlines()
    return [line for line in lines if line.strip()]


@cache
def source_digest(*places: str) -> str:
    """One digest of the given files and folders of the package."""
    files = []
    for place in map(PACKAGE.joinpath, places):
        files += sorted(place.rglob("*.py")) if place.is_dir() else [place]
    return digest(*map(_code, files))
