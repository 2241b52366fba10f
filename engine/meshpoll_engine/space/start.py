"""Finds a point that meets every constraint on the variables, without simulating."""

import math
from fractions import Fraction

import numpy as np

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.barrier import pulled_inside
from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.least_squares import project_evenly
from meshpoll_engine.space.poll import compass_points
from meshpoll_engine.space.projection import project
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, exact

_RESTARTS = 40
_DRAWS = 50  # random points, of which a restart takes the least infeasible
_POLLS = 40
_MOST_TO_ENUMERATE = 20_000


def feasible_start(space: Space, evenly: bool) -> Point:
    """The user's start, or a point near it that meets the constraints, or else any that does.

    `evenly` spreads a move onto the linear constraints over the variables.
    """
    given = space.activated(space.arranged(tuple(variable.start for variable in space.variables)))
    if evenly and (found := _moved_evenly(space, given)):
        return found
    point = space.on_rows(given)
    if point is None and not space.conditional:
        raise _conflict(space, given)
    random = np.random.default_rng(0)  # the start belongs to the spec, whatever the study's seed
    for _ in range(_RESTARTS):
        if point is not None and (found := _descend(space, point, random)):
            return found
        if space.size() <= _MOST_TO_ENUMERATE:
            if found := next(space.points(), None):
                return found
            break
        draws = (space.activated(space.draw(random)) for _ in range(_DRAWS))
        point = space.on_rows(min(draws, key=lambda draw: _violation(space, draw)))
    raise SpecError(
        f"constraints: no point was found that meets {space.broken(point or given)!r} and the "
        "others. Give each variable a start that does, or loosen a constraint."
    )


def _moved_evenly(space: Space, given: Point) -> Point | None:
    """None if the linear constraints call for no move, or if that leads to no feasible point."""
    point = given
    for _ in range(len(space.conditions) + 2):  # a move may bring more rows into force
        rows = space.rows(point)
        if all(row.holds(point) for row in rows):
            return None if point == given else _descend(space, point, np.random.default_rng(0))
        if (moved := project_evenly(point, space.numeric, rows)) is None:
            break
        point = space.activated(moved)
    return None


def _descend(space: Space, point: Point, random: np.random.Generator) -> Point | None:
    """A pattern search on the violation, with a Newton step tried from where it ends."""
    if found := pulled_inside(space, point):
        return found
    size = Fraction(1)
    for turn in range(_POLLS):
        steps = {index: size * exact(v.natural_step()) for index, v in space.numeric.items()}
        around = map(space.on_rows, compass_points(space, point, steps, random))
        best = min(
            [point, *filter(None, around), *space.neighbors(point, turn)[:100]],
            key=lambda other: _violation(space, other),
        )
        if not space.broken(best):
            return best
        size, point = size * 2 if best != point else size / 4, best
        if size < 2**-12:
            break
    return pulled_inside(space, point)


def _violation(space: Space, point: Point) -> tuple[int, float]:
    excesses = [max(excess(barrier.condition, point), 0) for barrier in space.barriers]
    return excesses.count(math.inf), sum(filter(math.isfinite, excesses))


def _conflict(space: Space, given: Point) -> SpecError:
    conflict = list(space.rows(given))
    for row in space.rows(given):  # drop each row that the conflict does not need
        rest = [other for other in conflict if other is not row]
        if rest and project(given, space.numeric, rest) is None:
            conflict = rest
    texts = " and ".join(dict.fromkeys(repr(row.text) for row in conflict))
    return SpecError(
        f"constraints: no point within the variables' bounds and grids meets {texts}. "
        "Loosen a constraint or widen a range."
    )
