"""The space as a box with sides of length 1, in which many positions are handled at once."""

import math
from collections.abc import Collection, Sequence
from copy import copy
from itertools import repeat

import numpy as np

from meshpoll_engine.space.barrier import nearest_feasible
from meshpoll_engine.space.coordinates import Coordinates
from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.in_bulk import Mask, Table
from meshpoll_engine.space.space import Space, with_value
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


class Box:
    """A position has a column for each number that can move, then each choice's place in its list.

    A side without bounds measures four first steps, and positions may lie beyond it.
    """

    def __init__(
        self, space: Space, first_steps: Sequence[float], scales: Collection[int] = ()
    ) -> None:
        """The `scales` are taken by their ratios, as log variables always are."""
        self.space = space
        self.starts = space.arranged(tuple(variable.start for variable in space.variables))
        numeric = {index: v for index, v in space.numeric.items() if v.width}
        self._choices = {index: c for index, c in space.choices.items() if c.count > 1}
        steps = space.by_index(first_steps)
        units = {i: v.width if v.bounded else 4 * steps[i] for i, v in numeric.items()}
        for index, v in ((i, v) for i, v in numeric.items() if i in scales and not v.log):
            decades = math.log10(v.high) - math.log10(v.low)
            units[index] = decades if v.bounded else 4 * v.in_decades(steps[index])
        logs = {*scales, *(index for index, v in numeric.items() if v.log)}
        self._coordinates = Coordinates(space, self.starts, units, logs)
        self.indices = [*numeric, *self._choices]
        self.size, self.numbers = len(self.indices), len(numeric)
        # Each permutation and subset, with its columns. The others are loose.
        self._arrangements = [
            (slice(first := self.indices.index(span.start), first + len(one.entries)), one)
            for span, one in space.arrangements
            if span.start in self._choices
        ]
        self.aspect_counts = [one.aspects for _, one in self._arrangements]
        self._aspects: Sequence[int] = ()
        self.loose = np.array([index in space.loose for index in self.indices], bool)
        self.loose_choices = {
            column: self._choices[index]
            for column, index in enumerate(self.indices)
            if index in space.loose_choices
        }
        counts = [choice.count for choice in self._choices.values()]
        # The slopes that a linear tail has. A choice's flags sum to a constant, unlike its rank.
        columns = (c.coordinates(np.zeros(0)).shape[1] for c in self.loose_choices.values())
        self.span = self.numbers + sum(max(count - 1, 1) for count in columns)
        self.span += sum(len(one.entries) - 1 for _, one in self._arrangements)
        self.low = np.array([*self._coordinates.low, *[0] * len(counts)], float)
        self.high = np.array([*self._coordinates.high, *np.subtract(counts, 1)], float)
        self.bounded = np.array([*self._coordinates.bounded, *[True] * len(counts)], bool)
        self.real = np.array(
            [*(not v.grid for v in numeric.values()), *[False] * len(counts)], bool
        )
        self.plain = not (space.conditional or space.barriers or space.rows(self.starts))

    def positions(self, points: Sequence[Point]) -> Array:
        """An inactive variable sits at its start."""
        if not points:
            return np.zeros((0, self.size))
        filled = [self._filled(point) for point in points]
        places = np.array(
            [[c.place(p[i]) for i, c in self._choices.items()] for p in filled], float
        )
        return np.hstack([self._coordinates.of_all(filled), places])

    def point(self, near: Point, position: Array) -> Point | None:
        """A feasible point at or close to the position. What has not moved is taken from `near`."""
        values = list(self._coordinates.point(self._filled(near), position[: self.numbers]))
        for place, (index, choice) in zip(
            position[self.numbers :].tolist(), self._choices.items(), strict=True
        ):
            values[index] = choice.value(int(place))
        return nearest_feasible(self.space, tuple(values))

    def seen_by(self, aspects: Sequence[int]) -> "Box":
        """Its `embedded` shows these, one for each permutation and subset, and not their first."""
        box = copy(self)
        box._aspects = aspects
        return box

    def embedded(self, positions: Array) -> Array:
        """With each choice's coordinates for its place."""
        if not self._choices:
            return positions
        choices = (c.coordinates(positions[:, column]) for column, c in self.loose_choices.items())
        pairs = zip(self._arrangements, self._aspects or repeat(0), strict=False)
        lists = (one.coordinates(positions[:, columns], aspect) for (columns, one), aspect in pairs)
        return np.hstack([positions[:, : self.numbers], *choices, *lists])

    def active(self, point: Point) -> np.ndarray:
        return np.array([point[index] is not None for index in self.indices], bool)

    def spread(self, shares: Array, center: Array) -> Array:
        """From the unit cube, with an equal part for each value of a grid or a choice."""
        low = np.where(self.bounded, self.low, np.maximum(center - 0.5, self.low))
        high = np.where(self.bounded, self.high, np.minimum(low + 1, self.high))
        low, high = low - self.units(low)[0] / 2, high + self.units(high)[1] / 2
        positions = low + shares * (high - low)
        for columns, arrangement in self._arrangements:
            positions[:, columns] = arrangement.spread(shares[:, columns])
        return self.snapped(positions)

    def rearranged(
        self, parents: Array, children: Array, moving: Mask, random: np.random.Generator
    ) -> Array:
        """The children, with their parents' permutations and subsets after some moves.

        Such a list makes no move if none of its columns is `moving`, and more the more of them are.
        """
        for columns, arrangement in self._arrangements:
            places, wanted = parents[:, columns].copy(), moving[:, columns].sum(axis=1)
            for done in range(int(np.sqrt(wanted.max(initial=0)))):
                rows = wanted >= (done + 1) ** 2
                places[rows] = arrangement.moved(places[rows], random)
            children[:, columns] = places
        return children

    def units(self, position: Array) -> tuple[Array, Array]:
        """The shortest move down, and up, in each column; 0 for a real."""
        ones = np.ones(self.size - self.numbers)
        down, up = self._coordinates.grid_moves(position[: self.numbers])
        return np.concatenate([down, ones]), np.concatenate([up, ones])

    def snapped(self, positions: Array) -> Array:
        """Within the bounds, on the grids, and with valid permutations and subsets."""
        inside = np.clip(positions, self.low, self.high)
        inside[:, : self.numbers] = self._coordinates.rounded(inside[:, : self.numbers])
        inside[:, self.numbers :] = np.round(inside[:, self.numbers :])
        for columns, arrangement in self._arrangements:
            inside[:, columns] = arrangement.repaired(positions[:, columns])
        return inside

    def neighbors(self, point: Point, column: int) -> list[int]:
        """The places that a choice may move to."""
        choice = self._choices[index := self.indices[column]]
        return [choice.place(v) or 0 for v in choice.neighbors_of(self._filled(point)[index])]

    def on_rows(self, near: Point, positions: Array) -> Array:
        """Moved onto the linear constraints that bind `near`. A few may still be off them."""
        if not self.space.rows(near):
            return positions
        positions, real = positions.copy(), self.real[: self.numbers]
        # All variables move first. Then the grids are rounded, and the reals make up for that.
        for movable in [real] if real.all() else [np.ones_like(real), real]:
            numbers = positions[:, : self.numbers]
            numbers[:] = self._coordinates.projected(near, numbers, movable)
            positions = self.snapped(positions)
        return positions

    def table(self, positions: Array) -> Table:
        """For formulas. Far quicker than `point`, but it heeds no constraint."""
        count, numbers = (
            len(positions),
            self._coordinates.bounded_values(positions[:, : self.numbers]),
        )
        columns = {index: np.full(count, start, object) for index, start in enumerate(self.starts)}
        for column, index in enumerate(self.indices[: self.numbers]):
            on_grid = not self.real[column] and self.space.numeric[index].width < 1e12
            columns[index] = np.round(numbers[:, column], 9) if on_grid else numbers[:, column]
        for column, (index, choice) in enumerate(self._choices.items(), self.numbers):
            places, rows = np.unique(positions[:, column].astype(int), return_inverse=True)
            columns[index] = np.array([*map(choice.value, places.tolist())], object)[rows]
        table = Table(columns, count)
        last, fails = None, np.zeros(count, bool)
        for index, condition in self.space.conditions.items():
            if condition is not last:  # the entries of a list share one
                last, fails = condition, table.excess(condition, vacuous=False) > 0
            table.inactive[index] = fails
        return table

    def activated(self, positions: Array) -> Array:
        """With each inactive variable back at its start."""
        if not self.space.conditional:
            return positions
        inactive, never = self.table(positions).inactive, np.zeros(len(positions), bool)
        mask = np.column_stack([inactive.get(index, never) for index in self.indices])
        return np.where(mask, self.positions([self.starts]), positions)

    def inside_barriers(self, positions: Array) -> Mask:
        inside = np.ones(len(positions), bool)
        if self.space.barriers:
            table = self.table(positions)
            for barrier in self.space.barriers:
                inside &= table.excess(barrier.condition) <= 0
        return inside

    def within_rows(self, near: Point, positions: Array) -> Mask:
        """Which meet the linear constraints that bind `near`, to within rounding."""
        return self._coordinates.within_rows(near)(positions[:, : self.numbers])

    def rough_points(self, positions: Array) -> list[Point]:
        """Far quicker than `point`, but heeding no constraint, and only near their grids."""
        points = self._coordinates.unrounded(self.starts, positions[:, : self.numbers])
        for column, (index, choice) in enumerate(self._choices.items(), self.numbers):
            values = (choice.value(int(place)) for place in positions[:, column].tolist())
            points = [with_value(p, index, v) for p, v in zip(points, values, strict=True)]
        return list(map(self.space.activated, points)) if self.space.conditional else points

    def excesses(self, near: Point, position: Array) -> Array:
        """By how much a position, not rounded, breaks each inequality on the variables."""
        (point,) = self._coordinates.unrounded(near, position[None, : self.numbers])
        point = tuple(None if old is None else new for old, new in zip(near, point, strict=True))
        curved = [excess(barrier.condition, point) for barrier in self.space.barriers]
        return np.asarray(
            np.clip([*self._row_excesses(near, position, False), *curved], -1e30, 1e30)
        )

    def residuals(self, near: Point, position: Array) -> Array:
        """Likewise for each equality, with its sign."""
        return self._row_excesses(near, position, True)

    def _row_excesses(self, near: Point, position: Array, equalities: bool) -> Array:
        coordinates = self._coordinates
        normals, slacks, equal = coordinates.rows(near)
        move = coordinates.values(position[: self.numbers]) - coordinates.values(
            coordinates.of(near)
        )
        return np.compress(equal == equalities, normals @ move - slacks)

    def _filled(self, point: Point) -> Point:
        if not self.space.conditional:
            return point
        return tuple(s if v is None else v for v, s in zip(point, self.starts, strict=True))
