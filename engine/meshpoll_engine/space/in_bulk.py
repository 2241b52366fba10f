"""`expression.excess` for many points at once, on arrays. It may differ by a rounding."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.space.expression import (
    Condition,
    Conditional,
    Junction,
    Operation,
    Setting,
    Term,
)
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array

Mask = NDArray[np.bool_]

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "max": lambda *operands: reduce(np.maximum, operands),
    "min": lambda *operands: reduce(np.minimum, operands),
}


class Table:
    """Points as a column of values for each variable, with where each is inactive."""

    def __init__(self, columns: Mapping[int, np.ndarray], length: int) -> None:
        self._columns, self._length = columns, length
        self.inactive: dict[int, Mask] = {}

    def zeroed(self) -> "Table":
        """With each inactive variable at 0, as a formula takes it."""
        zeros = {n: np.where(mask, 0, self._columns[n]) for n, mask in self.inactive.items()}
        return Table({**self._columns, **zeros}, self._length)

    def values(self, term: Term, statistics: Mapping[Statistic, Array] = {}) -> Array:
        """NaN is what cannot be computed, as from an imported choice that is no number."""
        with np.errstate(all="ignore"), suppress(ValueError):
            return np.full(self._length, np.asarray(self._value(term, statistics)[0], float))
        return np.full(self._length, np.nan)

    def excess(
        self, condition: Condition, statistics: Mapping[Statistic, Array] = {}, vacuous: bool = True
    ) -> Array:
        if isinstance(condition, Junction):
            parts = [self.excess(part, statistics, vacuous) for part in condition.parts]
            return np.asarray((np.max if condition.every else np.min)(parts, axis=0))
        with np.errstate(all="ignore"):
            left, lacks_left = self._value(condition.left, statistics)
            right, lacks_right = self._value(condition.right, statistics)
            if condition.relation in ("==", "!="):
                holds = (np.asarray(left, object) == right) == (condition.relation == "==")
                amounts = np.where(holds, -np.inf, np.inf)
            else:
                amounts = np.asarray(left, float) - np.asarray(right, float)
                amounts = np.where(np.isnan(amounts), np.inf, amounts)
                amounts = np.where((amounts == 0) & (condition.relation == "<"), 5e-324, amounts)
        amounts = np.where(lacks_left | lacks_right, -np.inf if vacuous else np.inf, amounts)
        return np.broadcast_to(amounts, self._length)

    def _value(self, term: Term, statistics: Mapping[Statistic, Array]) -> tuple[Any, Any]:
        """With where it needs an inactive variable. NaN is what cannot be computed."""
        if isinstance(term, Setting):
            return self._columns[term.index], self.inactive.get(term.index, False)
        if isinstance(term, Operation):
            operands, lacking = [], False
            for operand in term.operands:  # a comprehension would double the depth of the stack
                values, lacks = self._value(operand, statistics)
                operands.append(np.asarray(values, float))
                lacking = lacking | lacks
            values = (_OPERATIONS.get(term.name) or getattr(np, term.name))(*operands)
            return np.where(np.isfinite(values), values, np.nan), lacking
        if isinstance(term, Conditional):
            holds = self.excess(term.test, statistics, vacuous=False) <= 0
            then, lacks_then = self._value(term.then, statistics)
            otherwise, lacks_otherwise = self._value(term.otherwise, statistics)
            if isinstance(then, str) or isinstance(otherwise, str):
                then, otherwise = np.asarray(then, object), np.asarray(otherwise, object)
            return np.where(holds, then, otherwise), np.where(holds, lacks_then, lacks_otherwise)
        return statistics[term] if isinstance(term, Statistic) else term, False
