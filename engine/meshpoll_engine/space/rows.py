"""Sparse exact vectors, and the linear constraints made of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from operator import itemgetter, mul
from typing import Any

from meshpoll_engine.space.variables import Point, exact

Vector = dict[int, Fraction]  # by variable index, without zeros

# A float can miss a boundary by its rounding. This share of the terms' size allows for it.
_ROUNDING = Fraction(1, 10**12)
# A slack in floats that is beyond this share of the terms' size has the exact one's sign, and is
# beyond that allowance too.
_CLEAR = 1e-9
_WIDEST = 10**100  # with entries within this factor of 1, an underflow loses less than _TINY
_TINY = 1e-200


def dot(left: Vector, right: Vector) -> Fraction:
    return sum((left[index] * right[index] for index in left.keys() & right.keys()), Fraction(0))


def scaled(vector: Vector, factor: Fraction) -> Vector:
    return {index: factor * entry for index, entry in vector.items()} if factor else {}


def combined(vector: Vector, factor: Fraction, other: Vector) -> Vector:
    """vector + factor × other."""
    total = dict(vector)
    for index, entry in scaled(other, factor).items():
        total[index] = total.get(index, 0) + entry
        if not total[index]:
            del total[index]
    return total


@dataclass(frozen=True, eq=False)
class Row:
    """normal · x, in relation to a bound."""

    normal: Vector
    relation: str  # "<=", "<" or "=="
    bound: Fraction
    text: str = ""  # the constraint that it came from

    def slack(self, point: Point) -> Fraction:
        return self.bound - sum(entry * exact(point[index]) for index, entry in self.normal.items())

    def holds(self, point: Point) -> bool:
        """Exactly. Fractions are slow, so floats decide for a point clear of the boundary."""
        bound, entries, values = self._in_floats
        terms = [*map(mul, entries, values(point))]
        slack = bound - sum(terms)
        if _CLEAR * math.hypot(bound, *terms) + _TINY < abs(slack) < math.inf:
            return bool(slack > 0) and self.relation != "=="
        return self._holds_exactly(point)

    @cached_property
    def _in_floats(self) -> tuple[float, list[float], Callable[[Point], Any]]:
        """The bound, NaN if floats will not do; the entries; and what picks out their values."""
        entries, values = self.normal.values(), itemgetter(*self.normal, 0)  # always a tuple
        if abs(self.bound) < _WIDEST and all(1 / _WIDEST < abs(e) < _WIDEST for e in entries):
            return float(self.bound), [*map(float, entries)], values
        return math.nan, [], values

    def _holds_exactly(self, point: Point) -> bool:
        slack = self.slack(point)
        if self.relation == "<":
            return slack > 0
        # Integers are exact, so only the other terms can have been rounded.
        rounding = _ROUNDING * sum(
            abs(entry * exact(point[index]))
            for index, entry in self.normal.items()
            if isinstance(point[index], float)
        )
        return (abs(slack) if self.relation == "==" else -slack) <= rounding
