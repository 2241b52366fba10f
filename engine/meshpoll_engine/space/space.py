"""The set of points that a study may simulate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import product

import numpy as np

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.expression import Condition, Setting, excess, leaves
from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.projection import project
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Discrete, Point, Value, Variable

_DRAWS = 30  # for one random point inside the barriers


def with_value(point: Point, index: int, value: Value | None) -> Point:
    return (*point[:index], value, *point[index + 1 :])


_MOST_TO_LIST = 100_000  # points


class Space:
    def __init__(
        self,
        variables: Sequence[Variable],
        rows: Sequence[Row] = (),
        barriers: Sequence[Constraint] = (),
        conditions: Mapping[int, Condition] = {},
    ) -> None:
        """`conditions` says when a variable is active, for those that are not always."""
        self.variables = tuple(variables)
        self.barriers = tuple(barriers)
        self.numeric = {i: v for i, v in enumerate(variables) if isinstance(v, Numeric)}
        self.choices = {i: v for i, v in enumerate(variables) if isinstance(v, Discrete)}
        self.conditional = bool(conditions)
        self.sometimes_inactive = {variables[index].name for index in conditions}
        self._rows = tuple(rows)
        needs = {
            index: [leaf.index for leaf in leaves(condition) if isinstance(leaf, Setting)]
            for index, condition in conditions.items()
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            names = " on ".join(repr(variables[index].name) for index in reversed(error.args[1]))
            raise SpecError(f"when goes in a circle: {names}. Remove one link.") from None
        # Each comes after those of the variables that it names.
        self.conditions = {index: conditions[index] for index in order if index in conditions}

    def named(self, point: Point) -> dict[str, Value]:
        pairs = zip(self.variables, point, strict=True)
        return {variable.name: value for variable, value in pairs if value is not None}

    def by_index(self, steps: Sequence[float]) -> dict[int, float]:
        """From one for each real or integer variable, as a checkpoint has them."""
        return dict(zip(self.numeric, steps, strict=True))

    def rows(self, point: Point) -> Sequence[Row]:
        """The linear constraints that bind a point: those whose variables are all active."""
        if not self.conditional:
            return self._rows
        return [row for row in self._rows if all(point[i] is not None for i in row.normal)]

    @property
    def scales(self) -> set[int]:
        """The variables that act by their ratios, unless a linear constraint ties them."""
        tied = {index for row in self._rows for index in row.normal}
        return {index for index, v in self.numeric.items() if v.is_scale and index not in tied}

    def activated(self, point: Point) -> Point:
        """The point without its inactive variables, and with newly active ones at their starts."""
        for index, condition in self.conditions.items():
            if excess(condition, point, vacuous=False) > 0:
                point = with_value(point, index, None)
            elif point[index] is None:
                point = with_value(point, index, self.variables[index].start)
        return point

    def contains(self, point: Point) -> bool:
        pairs = zip(self.variables, point, strict=True)
        allowed = all(
            index in self.conditions if value is None else variable.holds(value)
            for index, (variable, value) in enumerate(pairs)
        )
        return allowed and self.activated(point) == point and not self.broken(point)

    def broken(self, point: Point) -> str:
        """The text of a constraint that the point breaks, or nothing."""
        row = next((row.text for row in self.rows(point) if not row.holds(point)), "")
        return row or next((b.text for b in self.barriers if excess(b.condition, point) > 0), "")

    def on_rows(self, point: Point) -> Point | None:
        """The nearest point that meets the linear constraints. It may still break a barrier."""
        for _ in range(len(self.conditions) + 1):  # a move may bring more rows into force
            point = self.activated(point)
            if all(row.holds(point) for row in self.rows(point)):
                return point
            if (moved := project(point, self.numeric, self.rows(point))) is None:
                return None
            point = moved
        point = self.activated(point)
        return point if all(row.holds(point) for row in self.rows(point)) else None

    def neighbors(self, point: Point) -> list[Point]:
        """The points one change of choice away. They may break a barrier."""
        changed = (
            self.on_rows(with_value(point, index, value))
            for index, choice in self.choices.items()
            if point[index] is not None
            for value in choice.neighbors_of(point[index])
        )
        return [neighbor for neighbor in changed if neighbor is not None]

    def is_reachable(self, point: Point) -> bool:
        """Whether neighbors lead to its choices from those of the start."""
        return all(point[i] is None or point[i] in c.reachable for i, c in self.choices.items())

    def combination(self, point: Point) -> Point:
        """The values of the choices alone."""
        return tuple(point[index] for index in self.choices)

    def draw(self, random: np.random.Generator) -> Point:
        return tuple(variable.drawn(random) for variable in self.variables)

    def random_point(self, random: np.random.Generator) -> Point | None:
        points = (self.on_rows(self.draw(random)) for _ in range(_DRAWS if self.barriers else 1))
        return next((point for point in points if point and not self.broken(point)), None)

    def size(self) -> float:
        """How many points the variables allow, at most."""
        return math.prod(float(variable.count) for variable in self.variables)

    @property
    def is_listable(self) -> bool:
        return self.size() <= _MOST_TO_LIST

    def points(self) -> Iterator[Point]:
        """Every point of a space whose size is finite."""
        combinations = product(*(variable.first_values() for variable in self.variables))
        everything = dict.fromkeys(map(self.activated, combinations))
        return (point for point in everything if not self.broken(point))
