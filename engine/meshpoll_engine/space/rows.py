"""Sparse exact vectors, and the linear constraints made of them."""

from dataclasses import dataclass
from fractions import Fraction

from meshpoll_engine.space.variables import Point, exact

Vector = dict[int, Fraction]  # by variable index, without zeros

# A float can miss a boundary by its rounding. This share of the terms' size allows for it.
_ROUNDING = Fraction(1, 10**12)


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
