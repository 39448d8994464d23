"""The condition of `until`, such as `transmitted > 0.5`."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nisweep.errors import InputError
from nisweep.inputs import formula

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Condition:
    """Two formulas, and how they are compared."""

    left: str
    comparison: str
    right: str

    @classmethod
    def parse(cls, text: object, numbers: Mapping[str, float] = {}) -> Self:
        """Return the condition in a text, with the values of `numbers` in place of their names."""

        def value(name: re.Match[str]) -> str:
            return f"({numbers[name[0]]!r})" if name[0] in numbers else name[0]

        written = str(text).replace("≥", ">=").replace("≤", "<=")
        written = re.sub(r"(?<![\w.])[^\W\d]\w*(?![\w(])", value, written)
        sides = [side.strip() for side in re.split(r"([<>]=?)", written)]
        if len(sides) != 3:
            raise InputError("expected one comparison with > or <, as in `transmitted > 0.5`")
        return cls(*sides)

    @property
    def names(self) -> set[str]:
        """The names in the condition that need a value."""
        used = formula.names(self.left) | formula.names(self.right)
        return used - formula.FUNCTIONS.keys() - formula.CONSTANTS.keys()

    def sides(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """Return the values of the left and the right formula."""
        return formula.evaluate(self.left, **values), formula.evaluate(self.right, **values)

    def truth(self, values: Mapping[str, Any]) -> Any:
        """Return 1 where the condition holds, 0 where it does not, and NaN where a side is NaN."""
        left, right = self.sides(values)
        if np.iscomplexobj(left) or np.iscomplexobj(right):
            raise InputError("complex numbers cannot be compared; use abs, real or imag")
        holds = _COMPARISONS[self.comparison](left, right)
        return np.where(np.isnan(left) | np.isnan(right), np.nan, holds)

    def __str__(self) -> str:
        return f"{self.left} {self.comparison} {self.right}"
