"""Columns of numbers from delimited text, as spreadsheets, numpy and MATLAB save it."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from nisweep.errors import InputError

_COMMENT = re.compile(r'^\s*"?(#|%|//)+')
_TRAILING_COMMENT = re.compile(r"\s+(#|%|//).*")
_NUMBER_START = re.compile(r"""[\s"'(,;|]*[-+]?(\d|[.,]\d|nan\b|inf\b)""", re.IGNORECASE)
# MATLAB prints `1.5 + 2i`: the spaces round the sign do not separate columns.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.,]+(?:[eE][-+]?\d+)?[ij]\b)")
_WORD = re.compile(r"[A-Za-z]{3,}")


@dataclass(frozen=True)
class Table:
    """`values` is complex, of shape (rows, columns). `names` is empty without a header."""

    names: list[str]
    values: np.ndarray


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"cannot split a line into columns: {error}") from None
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex | None:
    text = cell.replace(",", ".").replace("+-", "-").replace(" ", "")
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"i(\)?)$", r"j\1", text))
    try:
        return complex(text) if "_" not in text and text.lower() != "j" else None
    except ValueError:
        return None


def _delimiter(lines: list[str]) -> str:
    sample = lines[len(lines) // 2 :][:50]
    for delimiter in ";\t|":
        if all(delimiter in line.strip() for line in sample):
            return delimiter
    # In `0,5 1,25` the commas are decimal marks; in `0.5, 1.25` and `0,1` they are separators.
    spaced = all(re.search(r"[\d)ij\"] +[-+\d(\"]", line) for line in sample)
    return "," if not spaced and any("," in line for line in sample) else " "


def _check_decimal_mark(cells: list[tuple[int, str]]) -> None:
    with_comma = next(((n, cell) for n, cell in cells if "," in cell), None)
    if with_comma and any("." in cell for _, cell in cells):
        raise InputError(
            f"line {with_comma[0]}: the comma in {with_comma[1]!r} is ambiguous, as the file also "
            "has decimal points; use one decimal mark and no thousands separators"
        )


def _header(above: list[str], delimiter: str, width: int) -> list[str]:
    """The nearest line above the data, commented or not, with a name for each column."""
    for line in reversed(above):
        line = re.sub(r"\s+[(\[][^)\]]*[)\]]", "", _COMMENT.sub("", line))
        for mark in (delimiter, ",", " "):
            names = _split(line, mark)
            if len(names) == width:
                return names
    return []


def read_table(text: str) -> Table:
    lines = [
        (n, _SPACED_COMPLEX.sub(r"\1", line.replace("−", "-")))
        for n, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;|"')
    ]
    content = [
        (n, _TRAILING_COMMENT.sub("", line)) for n, line in lines if not _COMMENT.match(line)
    ]
    numeric = [line for _, line in content if _NUMBER_START.match(line)]
    if not numeric:
        raise InputError("found no rows of numbers")
    delimiter = _delimiter(numeric)
    rows = [(n, _split(line, delimiter)) for n, line in content]
    # Titles and headers come first. A row that starts with a number and has no word is data,
    # so that a slip in the first row is reported and not skipped.
    first = next(
        (
            index
            for index, (_, line) in enumerate(content)
            if _NUMBER_START.match(line) and not _WORD.search(re.sub("(?i)nan|inf", "", line))
        ),
        None,
    )
    if first is None:
        raise InputError("found no rows that hold only numbers")
    rows = rows[first:]
    indent = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    rows = [(n, cells[indent:]) for n, cells in rows]
    _check_decimal_mark([(n, cell) for n, cells in rows for cell in cells])

    start, width = rows[0][0], len(rows[0][1])
    values = np.empty((len(rows), width), complex)
    for row, (n, cells) in enumerate(rows):
        if len(cells) != width:
            raise InputError(f"line {n} has {len(cells)} values, but line {start} has {width}")
        for column, cell in enumerate(cells):
            value = _number(cell)
            if value is None or not np.isfinite(value):
                raise InputError(f"line {n}: {cell[:40]!r} is not a finite number")
            values[row, column] = value
    above = [line.removeprefix(delimiter * indent) for n, line in lines if n < start]
    return Table(_header(above, delimiter, width), values)
