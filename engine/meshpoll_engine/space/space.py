"""The set of points that a study may simulate."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.projection import project
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Choice, Numeric, Point, Value, Variable, exact


def with_value(point: Point, index: int, value: Value) -> Point:
    return (*point[:index], value, *point[index + 1 :])


class Space:
    def __init__(self, variables: Sequence[Variable], rows: Sequence[Row] = ()) -> None:
        self.variables = tuple(variables)
        self.rows = tuple(rows)
        self.numeric = {i: v for i, v in enumerate(variables) if isinstance(v, Numeric)}
        self.choices = {i: v for i, v in enumerate(variables) if isinstance(v, Choice)}

    @cached_property
    def start(self) -> Point:
        """The user's start, or the nearest point to it that meets the constraints."""
        given = tuple(variable.start for variable in self.variables)
        if (start := self.nearest_feasible(given)) is not None:
            return start
        conflict = list(self.rows)
        for row in self.rows:  # drop each row that the conflict does not need
            rest = [other for other in conflict if other is not row]
            if rest and project(given, self.numeric, rest) is None:
                conflict = rest
        texts = " and ".join(dict.fromkeys(repr(row.text) for row in conflict))
        raise SpecError(
            f"constraints: no point within the variables' bounds and grids meets {texts}. "
            "Loosen a constraint or widen a range."
        )

    def named(self, point: Point) -> dict[str, Value]:
        return {v.name: value for v, value in zip(self.variables, point, strict=True)}

    def contains(self, point: Point) -> bool:
        pairs = zip(self.variables, point, strict=True)
        return all(variable.holds(value) for variable, value in pairs) and self._meets_rows(point)

    def nearest_feasible(self, point: Point) -> Point | None:
        return point if self._meets_rows(point) else project(point, self.numeric, self.rows)

    def neighbors(self, point: Point) -> list[Point]:
        """The discrete neighbors: the points that differ from `point` in one choice."""
        return [
            with_value(point, index, value)
            for index, choice in self.choices.items()
            for value in choice.values
            if value != point[index]
        ]

    def combination(self, point: Point) -> Point:
        """The values of the choices alone."""
        return tuple(point[index] for index in self.choices)

    def random_point(self, random: np.random.Generator) -> Point | None:
        """A point from anywhere within the bounds, and without them at any scale from the start."""
        values: list[Value] = []
        for variable in self.variables:
            if isinstance(variable, Choice) or variable.bounded:
                values.append(variable.at(round(random.random(), 6)))
            else:
                steps = round(random.normal() * 4 ** random.uniform(0, 1 if variable.log else 3), 3)
                step = exact(variable.natural_step()) * exact(steps)
                values.append(variable.moved(variable.start, step))
        return self.nearest_feasible(tuple(values))

    def size(self) -> float:
        """How many points the variables allow, before constraints."""
        return math.prod(_count(variable) for variable in self.variables)

    def points(self) -> Iterator[Point]:
        """Every point of a space whose size is finite."""
        return filter(self._meets_rows, product(*map(_values, self.variables)))

    def _meets_rows(self, point: Point) -> bool:
        return all(row.holds(point) for row in self.rows)


def _count(variable: Variable) -> float:
    if isinstance(variable, Choice):
        return float(len(variable.values))
    if variable.low == variable.high:
        return 1.0
    if variable.grid is None or not variable.bounded:
        return math.inf
    return float(min((variable.high - variable.low) // variable.grid + 1, 2**64))


def _values(variable: Variable) -> Sequence[Value]:
    if isinstance(variable, Choice):
        return variable.values
    spacing = variable.grid or 0
    return [variable.nearest(variable.low + n * spacing) for n in range(int(_count(variable)))]
