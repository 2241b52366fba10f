"""The set of points that a study may simulate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import product, starmap

import numpy as np

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.arrangement import Arrangement
from meshpoll_engine.space.constraints import Constraint, rows_among
from meshpoll_engine.space.expression import Condition, Setting, excess, leaves
from meshpoll_engine.space.layout import Layout, Named
from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.projection import project
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Discrete, Point, Value

_DRAWS = 30  # for one random point inside the barriers
_MOST_MISSED = 300  # draws in a row, where there are linear constraints
_MOST_TO_LIST = 100_000  # points


def with_value(point: Point, index: int, value: Value | None) -> Point:
    return (*point[:index], value, *point[index + 1 :])


def with_entries(point: Point, span: slice, entries: Point) -> Point:
    return (*point[: span.start], *entries, *point[span.stop :])


class Space:
    def __init__(
        self,
        layout: Layout,
        rows: Sequence[Row] = (),
        barriers: Sequence[Constraint] = (),
        conditions: Mapping[int, Condition] = {},
    ) -> None:
        """`conditions` says when a variable is active, for those that are not always."""
        self.layout = layout
        self.variables = variables = layout.variables
        self.barriers = tuple(barriers)
        self.numeric = {i: v for i, v in enumerate(variables) if isinstance(v, Numeric)}
        self.choices = {i: v for i, v in enumerate(variables) if isinstance(v, Discrete)}
        # The permutations and subsets, each with where it lies. Their entries are among `choices`.
        self.arrangements = [
            (layout.spans[name], variable.under(rows_among(barriers, layout.indices(name))))
            for name, variable in layout.declared.items()
            if isinstance(variable, Arrangement)
        ]
        arranged = {i for span, _ in self.arrangements for i in range(span.start, span.stop)}
        self.loose = {i: v for i, v in enumerate(variables) if i not in arranged}  # move alone
        self.loose_choices = {i: v for i, v in self.choices.items() if i not in arranged}
        self.conditional = bool(conditions)
        self._rows = tuple(rows)
        counts = [v.count for v in self.loose.values()] + [a.count for _, a in self.arrangements]
        self._size = math.prod(float(count) if count < 1e300 else math.inf for count in counts)
        names = {index: name for name in layout.declared for index in layout.indices(name)}
        needs = {
            name: [names[s.index] for s in leaves(conditions[span.start]) if isinstance(s, Setting)]
            for name, span in layout.spans.items()
            if span.start in conditions
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = " on ".join(map(repr, reversed(error.args[1])))
            raise SpecError(f"when goes in a circle: {circle}. Remove one link.") from None
        # Each comes after those of the variables that it names.
        self.conditions = {
            i: conditions[i] for name in order if name in needs for i in layout.indices(name)
        }

    def named(self, point: Point) -> Named:
        return self.layout.named(point)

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
        if not self.conditional:
            return point
        values, last, fails = list(point), None, False
        for index, condition in self.conditions.items():
            if condition is not last:  # the entries of a list share one
                last, fails = condition, excess(condition, tuple(values), vacuous=False) > 0
            if fails or values[index] is None:
                values[index] = None if fails else self.variables[index].start
        return tuple(values)

    def arranged(self, point: Point) -> Point:
        """With the nearest valid entries for each permutation and subset."""
        for span, arrangement in self.arrangements:
            if point[span.start] is not None:
                point = with_entries(point, span, arrangement.nearest(point[span]))
        return point

    def contains(self, point: Point) -> bool:
        pairs = zip(self.variables, point, strict=True)
        allowed = all(
            index in self.conditions if value is None else variable.holds(value)
            for index, (variable, value) in enumerate(pairs)
        )
        settled = allowed and self.activated(point) == point and self.arranged(point) == point
        return settled and not self.broken(point)

    def broken(self, point: Point) -> str:
        """The text of a constraint that the point breaks, or nothing."""
        row = next((row.text for row in self.rows(point) if not row.holds(point)), "")
        return row or next((b.text for b in self.barriers if excess(b.condition, point) > 0), "")

    def on_rows(self, point: Point) -> Point | None:
        """The nearest point that meets the linear constraints. It may still break a barrier."""
        for _ in range(len(self.conditions) + 1):  # a move may bring more rows into force
            point = self.activated(self.arranged(self.activated(point)))
            if all(row.holds(point) for row in self.rows(point)):
                return point
            if (moved := project(point, self.numeric, self.rows(point))) is None:
                return None
            point = moved
        point = self.activated(point)
        return point if all(row.holds(point) for row in self.rows(point)) else None

    def neighbors(self, point: Point, turn: int = 0) -> list[Point]:
        """The points one change of choice or one rearrangement away. They may break a barrier."""
        changed = (
            with_value(point, index, value)
            for index, choice in self.loose_choices.items()
            if point[index] is not None
            for value in choice.neighbors_of(point[index])
        )
        return [*filter(None, map(self.on_rows, changed)), *self.rearrangements(point, turn)]

    def rearrangements(self, point: Point, turn: int) -> list[Point]:
        """The neighbors by a permutation or a subset. Of a long one's, each turn gets others."""
        moved = (
            with_entries(point, span, entries)
            for span, arrangement in self.arrangements
            if point[span.start] is not None
            for entries in arrangement.neighbors_of(point[span], turn)
        )
        return [*filter(None, map(self.on_rows, moved) if self.conditional else moved)]

    @property
    def degree(self) -> int:
        """How many neighbors a point has, for planning a poll."""
        starts = tuple(variable.start for variable in self.variables)
        moves = sum(len(a.neighbors_of(starts[span], 0)) for span, a in self.arrangements)
        return moves + sum(choice.degree for choice in self.loose_choices.values())

    def is_reachable(self, point: Point) -> bool:
        """Whether neighbors lead to its choices from those of the start."""
        loose = self.loose_choices.items()
        return all(point[i] is None or point[i] in choice.reachable for i, choice in loose)

    def combination(self, point: Point) -> Point:
        """The values of the choices alone."""
        return tuple(point[index] for index in self.choices)

    def draw(self, random: np.random.Generator) -> Point:
        return self._joined(
            [variable.drawn(random) for variable in self.loose.values()],
            [arrangement.drawn(random) for _, arrangement in self.arrangements],
        )

    def random_point(self, random: np.random.Generator) -> Point | None:
        points = (self.on_rows(self.draw(random)) for _ in range(_DRAWS if self.barriers else 1))
        return next((point for point in points if point and not self.broken(point)), None)

    def random_points(self, random: np.random.Generator, tries: int) -> Iterator[Point]:
        """A draw may take a program to meet the linear constraints, so it then gives up sooner."""
        missed = 0
        for _ in range(tries):
            if point := self.random_point(random):
                yield point
            missed = 0 if point else missed + (_DRAWS if self.barriers else 1)
            if self._rows and missed >= _MOST_MISSED:
                return

    def size(self) -> float:
        """How many points the variables allow, at most."""
        return self._size

    @property
    def is_listable(self) -> bool:
        return self.size() <= _MOST_TO_LIST

    def points(self) -> Iterator[Point]:
        """Every point of a space whose size is finite."""
        loose = product(*(variable.first_values() for variable in self.loose.values()))
        lists = product(*(arrangement.every() for _, arrangement in self.arrangements))
        combinations = starmap(self._joined, product(loose, lists))
        everything = dict.fromkeys(map(self.activated, combinations))
        return (point for point in everything if not self.broken(point))

    def _joined(self, loose: Sequence[Value], lists: Sequence[Point]) -> Point:
        values = list(loose)
        for (span, _), entries in zip(self.arrangements, lists, strict=True):
            values[span.start : span.start] = entries
        return tuple(values)
