"""The poll set: the feasible points one step from a center, along conforming directions."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from meshpoll_engine.space.cone import cone_generators
from meshpoll_engine.space.rows import Row, Vector, dot, scaled
from meshpoll_engine.space.space import Space, with_value
from meshpoll_engine.space.variables import Point, exact

# A boundary within this share of a step is nearly active. A step toward one that is farther stops
# on it, and has still gone a useful way.
_NEAR = Fraction(1, 4)


def poll_points(
    space: Space, center: Point, steps: Mapping[int, Fraction], random: np.random.Generator
) -> list[Point]:
    """The poll set (Sriver 2004, 3.9) without its center. `steps` has each variable's step."""
    points = dict.fromkeys(compass_points(space, center, steps, random))
    if space.conditional:
        points = dict.fromkeys(filter(None, map(space.on_rows, points)))
    return [p for p in points if p != center and not (space.barriers and space.broken(p))]


def compass_points(
    space: Space, center: Point, steps: Mapping[int, Fraction], random: np.random.Generator
) -> list[Point]:
    """Steps that conform to the bounds and the linear constraints, and heed nothing else."""
    steps = {index: step for index, step in steps.items() if step and center[index] is not None}
    tied = {index for row in space.rows(center) for index in row.normal}
    points = [
        with_value(center, index, space.numeric[index].moved(center[index], sign * step))
        for index, step in steps.items()
        if index not in tied
        for sign in (1, -1)
    ]
    if tied_steps := {index: step for index, step in steps.items() if index in tied}:
        points += _Boundary(space, center, tied_steps).poll(random)
    return points


class _Boundary:
    """The constraints as seen from one center, for the variables that they tie together."""

    def __init__(self, space: Space, center: Point, steps: Mapping[int, Fraction]) -> None:
        self._center = center
        self._variables = {index: space.numeric[index] for index in steps}
        self._grids = {i: v.grid for i, v in self._variables.items() if v.grid is not None}
        self._reach = {
            (index, up): variable.reach(center[index], steps[index] if up else -steps[index])
            for index, variable in self._variables.items()
            for up in (True, False)
        }
        self._equalities = [row.normal for row in space.rows(center) if row.relation == "=="]
        inequalities = [row for row in space.rows(center) if row.relation != "=="]
        self._strict = [row for row in inequalities if row.relation == "<"]
        for index, variable in self._variables.items():
            inequalities.append(Row({index: Fraction(1)}, "<=", variable.high))
            inequalities.append(Row({index: Fraction(-1)}, "<=", -variable.low))
        self._slack = {row: max(row.slack(center), Fraction(0)) for row in inequalities}
        self._rows_of = {i: [row for row in inequalities if i in row.normal] for i in steps}

    def poll(self, random: np.random.Generator) -> Iterator[Point]:
        # The order of the grid variables decides which of them trade against which, so shuffling
        # it tries every exchange in time.
        reals = [index for index in self._variables if index not in self._grids]
        gridded: list[int] = random.permutation(list(self._grids)).tolist()
        directions = self._directions(reals, random)
        if gridded:
            mixed = self._directions(reals + gridded, random)
            directions += [d for d in mixed if not self._grids.keys().isdisjoint(d)]
        for direction in directions:
            for signed in (direction, scaled(direction, Fraction(-1))):
                point = self._step(signed)
                if all(row.holds(point) for row in self._strict):
                    yield point

    def _directions(self, indices: list[int], random: np.random.Generator) -> list[Vector]:
        """A basis of the moves that keep the equalities, and the tangent cone's generators."""
        units = {i: self._grids.get(i) or self._reach[i, True] for i in indices}
        axes = [{index: unit} for index, unit in units.items() if unit]
        directions, _ = cone_generators(axes, self._grids, self._equalities, [], random)
        if near := [row.normal for row in self._slack if self._is_near(row, units)]:
            lines, rays = cone_generators(axes, self._grids, self._equalities, near, random)
            directions += lines + rays
        return directions

    def _is_near(self, row: Row, moving: Mapping[int, Fraction]) -> bool:
        for index in row.normal.keys() & moving.keys():
            entry = row.normal[index]
            move = max(_NEAR * self._reach[index, entry > 0], self._grids.get(index, 0))
            room = self._slack[row] - abs(entry) * move
            if room < 0 or (room == 0 and row.relation == "<"):
                return True
        return False

    def _step(self, direction: Vector) -> Point:
        """Go one step along a direction, or as far as the constraints allow."""
        whole = not self._grids.keys().isdisjoint(direction)
        length = min(self._reach[i, entry > 0] / abs(entry) for i, entry in direction.items())
        if whole:
            length = Fraction(max(1, round(length)))
        for row in {row for index in direction for row in self._rows_of[index]}:
            if (rise := dot(row.normal, direction)) > 0:
                room = self._slack[row] / rise
                if row.relation == "<":
                    room = Fraction(math.ceil(room) - 1) if whole else room / 2
                length = min(length, Fraction(math.floor(room)) if whole else room)
        values = list(self._center)
        for index, entry in direction.items():
            values[index] = self._variables[index].nearest(exact(values[index]) + length * entry)
        return tuple(values)
