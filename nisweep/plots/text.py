"""The words in a figure: the user's labels, values, and captions.

A text that is called markup is ready for matplotlib, which takes a pair of $ for mathematics.
"""

import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser
from matplotlib.textpath import text_to_path

from nisweep.sweep.cases import CASE
from nisweep.sweep.user_names import columns_of
from nisweep.wording import number

_MOST_NAMED = 3  # of the columns of a case
_CONTEXT = 6  # characters, that are kept of what long texts have in common
_CHARACTERS_PER_INCH = 13
_SHORT = 1.5  # inches: a label of this length fits any panel
# A word starts after a space or with an underscore. Mathematics is never broken.
_WORD = re.compile(r"\s*_*(?:\\.|\$(?:\\.|[^$])*\$|[^\s_])+|_+")


def is_numeric(values: xr.DataArray) -> bool:
    """Return whether an axis holds real numbers, and not words."""
    return values.dtype.kind in "iuf"


def plain(text: Any) -> str:
    """Return the markup that shows a text as it is."""
    return str(text).replace("$", r"\$")


def markup(line: str) -> str:
    """Return the markup of a line that may hold TeX. What cannot be set is shown as it is."""
    with suppress(ValueError):
        if is_math_text(line):
            MathTextParser("path").parse(line)
            return line
    return plain(line.replace(r"\$", "$"))


def wrapped(items: list[str], inches: float, separator: str = ",   ") -> list[str]:
    """Return pieces of markup in lines of this length. Only one that is too long is broken."""
    width, lines = int(inches * _CHARACTERS_PER_INCH), [""]
    for item in (" ".join(item.split()) for item in items):
        if lines[-1] and len(lines[-1] + separator + item) <= width:
            lines[-1] += separator + item
        else:
            lines += [item] if is_math_text(item) else textwrap.wrap(item, width)
    return lines[1:]


def _length(line: str, label: Any) -> float:
    """Return the length in inches of a line of markup, in the font of a label."""
    font = label.get_fontproperties()
    return float(text_to_path.get_text_width_height_descent(line, font, is_math_text(line))[0] / 72)


def _break(label: Any, inches: float) -> None:
    """Break a label between its words, into lines of at most this length."""
    lines: list[str] = []
    for given in label.get_text().splitlines():
        lines.append("")
        for word in _WORD.findall(given):
            if lines[-1] and _length(lines[-1] + word, label) > inches:
                lines.append("")
            lines[-1] = (lines[-1] + word).lstrip()
    label.set_text("\n".join(lines))


def break_long_labels(figure: Any) -> None:
    """Break each label that is longer than its axis, and so could be cut off or meet another."""
    long = [
        (axes, side, axis.label)
        for axes in figure.axes
        for side, axis in enumerate((axes.xaxis, axes.yaxis))
        if any(_length(line, axis.label) > _SHORT for line in axis.label.get_text().splitlines())
    ]
    if long:
        figure.draw_without_rendering()  # which gives the axes their sizes
    for axes, side, label in long:
        _break(label, max(axes.bbox.size[side] / figure.dpi, _SHORT))


def value_text(value: Any) -> str:
    """Return one value of an axis as a reader would write it."""
    value = np.asarray(value).item()
    return number(value, 4) if isinstance(value, float) else str(value)


def _in_common(texts: list[str]) -> int:
    """Return the number of characters with which all the texts start."""
    columns = list(zip(*texts, strict=False))
    return next((n for n, column in enumerate(columns) if len(set(column)) > 1), len(columns))


def shortened(values: np.ndarray, most: int) -> list[str]:
    """Return an axis's values as texts of about `most` characters at most, which tell them apart.

    Long ones lose what they all start and end with, and then their middle.
    """
    texts = [" ".join(value_text(value).split()) for value in values]
    if max(map(len, texts)) <= most:
        return texts
    count = len(set(texts))
    if count > 1 and (start := _in_common(texts) - _CONTEXT) > 1:
        texts = [f"…{text[start:]}" for text in texts]
    if count > 1 and (end := _in_common([text[::-1] for text in texts]) - _CONTEXT) > 1:
        texts = [f"{text[:-end]}…" for text in texts]
    texts = [t if len(t) <= most else f"{t[: most // 2]}…{t[1 - most // 2 :]}" for t in texts]
    return texts if len(set(texts)) == count else [f"{n}: {t}" for n, t in enumerate(texts, 1)]


def with_error(value: Any, error: float | None) -> str:
    """Return a value as text, with as many digits as its error bar gives meaning to."""
    if isinstance(value, str):
        return value
    if error is None or not (0 < error < np.inf and 0 < abs(value) < np.inf):
        bar = "" if error is None else f" ± {error:.2g}"
        return f"{value:.6g}".replace("j", "i") + bar
    digits = np.clip(np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + 2, 2, 15)
    texts = f"{value:#.{int(digits)}g}".replace("j", "i"), f"{error:#.2g}"
    return " ± ".join(text.removesuffix(".") for text in texts)


class Labels:
    """What a figure calls each array, as markup: by the user's label, or else by its name."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.given = {n: "\n".join(map(markup, str(t).splitlines())) for n, t in texts.items()}

    def __getitem__(self, name: Any) -> str:
        for suffix, form in {"": "{}", "_history": "{}", "_error": "error of {}"}.items():
            if (stem := str(name).removesuffix(suffix)) in self.given:
                return form.format(self.given[stem])
        return plain(name)

    def setting(self, values: xr.DataArray, index: int) -> str:
        """Return one value of a coordinate, as in "N = 256"."""
        value = values.values[index]
        text = value_text(value) if is_numeric(values) else shortened(values.values, 40)[index]
        return f"{self[values.name]} = {plain(text)}"

    def caption(self, data: xr.Dataset | xr.DataArray, dim: str, index: int) -> str:
        """Return one value of an axis. A case is known by its columns, if they are few."""
        differ = [n for n in columns_of(data) if dim == CASE and np.unique(data[n]).size > 1]
        names = differ if 0 < len(differ) <= _MOST_NAMED and is_numeric(data[dim]) else [dim]
        return ", ".join(self.setting(data[name], index) for name in names)
