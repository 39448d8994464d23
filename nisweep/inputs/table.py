"""Reads columns of numbers from delimited text, as spreadsheets, numpy and MATLAB save it."""

import cmath
import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import takewhile, zip_longest
from statistics import mode
from typing import NamedTuple

import numpy as np

from nisweep.errors import InputError

COMMENT = re.compile(r'^\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//)+')  # #DIV/0! is a spreadsheet's cell
_TRAILING_COMMENT = re.compile(r"\s+(#|%|//).*")
# MATLAB prints `1.5 + 2i`: the spaces round the sign do not separate columns.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.,]+(?:[eE][-+]?\d+)?[ij]\b)")
BRACKETED = r"\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]"
_UNIT_AFTER_NAME = re.compile(rf" +({BRACKETED})")
_UNIT_OF_AXIS = re.compile(  # a row that starts with one of these is a row of units
    r"[(\[]?((1|rad)/\w+|[fpnuμmc][ms]|[MGTP]?Hz|eV|cm\^?-1|microns?)[)\]]?|[(\[][ms][)\]]", re.I
)
_STARTS_AS_NUMBER = re.compile(r"""\s*["']?[-+]?[.,]?\d""")
_SETTING = re.compile(r"(?!na$|none$|null$)[^\W\d]{2}(?!.*\s[-+]?\d)", re.IGNORECASE)
_IN_THOUSANDS = re.compile(r"\d{1,3}([,.']\d{3})+([.,]\d+)?")
_WITH_MARKS = re.compile(r"\([\d.,eE+-]+\)|[<>~≈]? ?[-+]?\d*[.,]?\d+([eE][-+]?\d+)?[^\d%]*")
_AXES = {"x", "t", "time", "k"}
_VALUES = re.compile(r"\b(intensity|power|phase|imag)", re.IGNORECASE)
_HEAD = 500  # titles and headers end within this many lines
Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class Table:
    """Complex `values` of shape (rows, columns), with the header's `headings` if there is one.

    A heading has its unit, as in `time (fs)`, also if the file has that in a row of its own.
    """

    headings: list[str]
    values: np.ndarray
    passed_over: tuple[str, ...] = ()  # other lines that might have been the header

    @property
    def names(self) -> list[str]:
        """The headings without their units."""
        return list(map(without_unit, self.headings))


def without_unit(heading: str) -> str:
    """Return a heading without what follows its name in brackets."""
    return _UNIT_AFTER_NAME.sub("", heading)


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


def cell_number(cell: str) -> complex | None:
    """Return a cell's value in any common notation, or None if it is no number."""
    text = cell.replace(",", ".").replace("+-", "-").replace(" ", "")
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"i(\)?)$", r"j\1", text))
    # Python would read these too. To a spreadsheet, a real number in brackets is negative.
    if "_" in text or text.lower() == "j" or (text.startswith("(") and "j" not in text):
        return None
    try:
        return complex(text)
    except ValueError:
        return None


def _is_number(cell: str) -> bool:
    return cell_number(cell) is not None


def _delimiter(lines: list[str]) -> str:
    """Return the character that separates the columns, judged from the middle of the file."""
    sample = lines[len(lines) // 2 :][:50]
    for delimiter in ";\t|":
        if all(delimiter in line for line in sample):
            return delimiter
    # In `0,5 1,25` the commas are decimal marks; in `0.5, 1.25` and `0,1` they are separators.
    spaced = all(re.search(r"[\d)ij\"] +[-+\d(\"]", line) for line in sample)
    return "," if not spaced and any("," in line for line in sample) else " "


def check_decimal_mark(cells: list[tuple[int, str]]) -> None:
    with_comma = next(((n, cell) for n, cell in cells if "," in cell), None)
    if with_comma and any("." in cell for _, cell in cells):
        raise InputError(
            f"line {with_comma[0]}: the comma in {with_comma[1]!r} is ambiguous, as the file also "
            "has decimal points; use one decimal mark and no thousands separators"
        )


def _headings(line: str, mark: str) -> list[str]:
    """Return the cells of a line of text. A unit in brackets stays whole, and with its name."""
    if re.fullmatch(rf"(({BRACKETED})[\s,;|]*)+", line := COMMENT.sub("", line).strip(" ")):
        return re.findall(BRACKETED, line)
    units, line = iter(_UNIT_AFTER_NAME.findall(line)), _UNIT_AFTER_NAME.sub("\a", line)
    cells = re.split(r"\s{2,}", line.strip()) if mark == "  " else _split(line, mark)
    return [re.sub("\a", lambda _: f" {next(units, '')}", cell) for cell in cells]


def _names_an_axis(headings: list[str]) -> bool:
    return any(without_unit(heading).lower() in _AXES for heading in headings)


def _starts_units(cells: list[str]) -> bool:
    return bool(cells and _UNIT_OF_AXIS.fullmatch(cells[0]))


def _with_units(names: list[str], units: list[str]) -> list[str]:
    bare = (unit[1:-1] if re.fullmatch(BRACKETED, unit) else unit for unit in units)
    pairs = zip_longest(names, bare)
    return [f"{name} ({u})" if u and f"({u})" not in name else name for name, u in pairs]


def _fits(cells: list[str], width: int, has_settings: bool) -> bool:
    """Return whether a line's cells may be the names or the units of so many columns."""
    if _starts_units(cells):  # its last cells may be empty
        return len(cells) <= width
    return len(cells) == width and not (has_settings and any(map(_is_number, cells)))


class _Line(NamedTuple):
    """A line above the data, with the `mark` that splits it into cells that fit the columns."""

    text: str
    cells: list[str]
    mark: str

    def has_units_of(self, names: "_Line") -> bool:
        """Return whether this may be the row of units below some names, and is no remark."""
        pairs = zip(names.cells, self.cells, strict=False)
        clashes = any(unit and name != without_unit(name) for name, unit in pairs)
        is_repeated = len({*self.cells}) == 1 < len(self.cells) and self.cells[0].isalpha()
        is_remark = is_repeated or self.mark != names.mark or re.search(r"\d{4}", self.text)
        is_bracketed = any(re.fullmatch(BRACKETED, cell) for cell in self.cells)
        return _starts_units(self.cells) or not (clashes or (is_remark and not is_bracketed))


def _header(found: list[_Line], width: int) -> tuple[list[str], tuple[str, ...]]:
    """Return the columns' headings, and the other lines that are split just like them.

    The names are above a row of units, below which Origin has rows of comments. Without one they
    are in the nearest line, unless only the one before it names an axis.
    """
    below = [*takewhile(lambda line: not _names_an_axis(line.cells), found[:-1])]
    at = next((n + 1 for n, line in enumerate(below) if _starts_units(line.cells)), 0)
    if not at and below and _names_an_axis(found[1].cells):
        at = 1
    if not found or len((names := found[at]).cells) != width:
        return [], ()
    units = found[at - 1] if at and found[at - 1].has_units_of(names) else None
    others = (line for line in found if line.mark == names.mark and line not in (names, units))
    headings = _with_units(names.cells, units.cells) if units else names.cells
    return headings, tuple(line.text for line in others)


def _fitting_lines(above: list[str], delimiter: str, width: int, has_settings: bool) -> list[_Line]:
    """Return the lines above the data that fit its columns, nearest first. Comments count too."""
    found: list[_Line] = []
    for line in reversed(above):
        for mark in (delimiter, ",", " ", "  "):
            names = _headings(line, mark)
            if len(names) > width and mark.strip(" ") and all(len(f.cells) < width for f in found):
                if has_settings:
                    names = names[:width]
                elif _names_an_axis(names[:1]) or _VALUES.match(names[width]):
                    raise InputError(f"column {without_unit(names[width])!r} has no values")
            if _fits(names, width, has_settings):
                found.append(_Line(line.strip(), names, mark))
                break
    return found


def _data_rows(rows: list[Row]) -> list[Row]:
    """Return the rows below any title and header.

    A damaged first row counts as data, so that it is reported.
    """
    numbers = [
        sum(map(_is_number, cells)) * (not _starts_units(cells)) for _, cells in rows[:_HEAD]
    ]
    if not any(numbers):
        raise InputError("found no rows of numbers")
    first = numbers.index(max(numbers))
    while first and numbers[first - 1] and len(rows[first - 1][1]) == len(rows[first][1]):
        first -= 1
    return rows[first:]


def _is_damaged(cells: list[str], width: int) -> bool:
    """Return whether a line next to the data is one of its rows, which is then to be reported."""
    if cells and _is_number(cells[0]):
        return True
    has_values = len(cells) == width and _is_number(cells[1])
    return has_values and not (_SETTING.match(cells[0]) or _starts_units(cells))


def _between_settings(rows: list[Row]) -> list[Row]:
    """Return the rows of data, without an instrument's settings above or below, as `SPAN,100`."""
    numeric = (n for n, (_, cells) in enumerate(rows) if sum(map(_is_number, cells[:2])) == 2)
    widths = {n: len(rows[n][1]) for n in numeric}
    if not widths:
        return _data_rows(rows)
    width = mode(widths.values())
    first, last = (extreme(n for n in widths if widths[n] == width) for extreme in (min, max))
    # A lone number above the data counts its rows.
    while first and rows[first - 1][1][1:] and _is_damaged(rows[first - 1][1], width):
        first -= 1
    while last + 1 < len(rows) and _is_damaged(rows[last + 1][1], width):
        last += 1
    return rows[first : last + 1]


def _column(rows: list[Row], index: int, finite: bool, is_strict: bool) -> np.ndarray | None:
    """Return a column's numbers, or None if it is empty or holds labels.

    If it `is_strict`, numbers with a mark, as `(20.1)` or `0.2 dB`, are refused and are no labels.
    """
    values = [cell_number(cells[index]) for _, cells in rows]
    if all(value is None for value in values):
        if (is_strict or not index) and _IN_THOUSANDS.fullmatch(cell := rows[0][1][index]):
            raise InputError(f"line {rows[0][0]}: write {cell!r} without a thousands separator")
        if not (is_strict and all(_WITH_MARKS.fullmatch(cells[index]) for _, cells in rows)):
            return None
    for (n, cells), value in zip(rows, values, strict=True):
        if value is None or (finite and not cmath.isfinite(value)):
            raise InputError(f"line {n}: {cells[index][:40]!r} is not a finite number")
    check_decimal_mark([(n, cells[index]) for n, cells in rows])
    return np.array(values, complex)


def read_table(text: str, finite: bool = True, has_settings: bool = False) -> Table:
    """Return the numeric columns of delimited text. If `finite`, NaN and infinity are refused.

    If it `has_settings`, lines about the data may hold numbers too, and need not fit the columns.
    """
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    lines = [
        (n, _SPACED_COMPLEX.sub(r"\1", line))
        for n, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;|"')
    ]
    content = [(n, _TRAILING_COMMENT.sub("", line)) for n, line in lines if not COMMENT.match(line)]
    numeric = [line for _, line in content if has_settings and _STARTS_AS_NUMBER.match(line)]
    delimiter = _delimiter(numeric if numeric[1:] else [line for _, line in content])
    rows = [(n, _split(line, delimiter)) for n, line in content]
    rows = _between_settings(rows) if has_settings else _data_rows(rows)
    start, width = rows[0][0], len(rows[0][1])
    for n, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {n} has {len(cells)} values, but line {start} has {width}")
    above = [line for n, line in lines if n < start and re.search(r"\w", line)]  # no ruled line
    names, passed_over = _header(_fitting_lines(above, delimiter, width, has_settings), width)
    found = (_column(rows, i, finite, has_settings) for i in range(width))
    columns = {i: column for i, column in enumerate(found) if column is not None}
    check_decimal_mark([(n, cells[i]) for n, cells in rows[:_HEAD] for i in columns])
    values = np.column_stack(list(columns.values()))
    return Table([names[i] for i in columns if names], values, passed_over)
