"""The MADS frame: a poll along orthogonal directions that turn from one iteration to the next."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from meshpoll_engine.space.barrier import nearest_feasible
from meshpoll_engine.space.coordinates import directions_along
from meshpoll_engine.space.poll import compass_points
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, exact

_FINEST_MESH = 2**24  # mesh units in a poll step, at most: a float has no use for more


def frame_points(
    space: Space,
    center: Point,
    steps: Mapping[int, Fraction],
    mesh_ratio: Fraction,
    random: np.random.Generator,
) -> list[Point]:
    """The frame (Walston 2007, 3.9) without its center. `mesh_ratio` is poll over mesh size.

    Variables that have no room to turn, on a bound or down to their grid, keep their axes. Near a
    linear constraint the conforming directions join in.
    """
    steps = {index: step for index, step in steps.items() if center[index] is not None}
    turning = [index for index, step in steps.items() if _can_turn(space, center, index, step)]
    turned = list(_turned(space, center, {i: steps[i] for i in turning}, mesh_ratio, random))
    gridded = [i for i in steps if i not in turning and space.numeric[i].grid]
    tied = {index for row in space.rows(center) for index in row.normal}

    def on_rows(point: Point) -> bool:
        return all(row.holds(point) for row in space.rows(center))

    conforming = not all(map(on_rows, turned)) or not tied.issubset(turning)
    axes = {i: s for i, s in steps.items() if i not in turning or (conforming and i in tied)}
    points = [
        *filter(on_rows, [*turned, *_diagonals(space, center, gridded, steps, random)]),
        *compass_points(space, center, axes, random),
    ]
    inside = (nearest_feasible(space, point) for point in points)
    return [point for point in dict.fromkeys(inside) if point is not None and point != center]


def _can_turn(space: Space, center: Point, index: int, step: Fraction) -> bool:
    variable = space.numeric[index]
    if exact(center[index]) in (variable.low, variable.high):
        return False
    in_equality = any(row.relation == "==" and index in row.normal for row in space.rows(center))
    return not variable.grid or (
        not in_equality and variable.reach(center[index], step) > 2 * variable.grid
    )


def _turned(
    space: Space,
    center: Point,
    steps: Mapping[int, Fraction],
    mesh_ratio: Fraction,
    random: np.random.Generator,
) -> Iterator[Point]:
    """OrthoMADS: ± the columns of a Householder matrix, rounded to the mesh."""
    variables = {index: space.numeric[index] for index in steps}
    down = {index: v.reach(center[index], -steps[index]) for index, v in variables.items()}
    up = {index: v.reach(center[index], steps[index]) for index, v in variables.items()}
    equalities = [
        [float(row.normal.get(index, 0) * down[index]) for index in steps]
        for row in space.rows(center)
        if row.relation == "==" and row.normal.keys() & steps.keys()
    ]
    basis = directions_along(np.array(equalities), len(steps))
    if not (count := basis.shape[1]):
        return
    normal = random.standard_normal((count,))
    directions = (basis @ (np.eye(count) - 2 * np.outer(normal, normal) / np.dot(normal, normal))).T
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    # With 2n mesh units to a step or more, rounding cannot make the directions dependent.
    units = min(2 ** (2 * count).bit_length() * int(mesh_ratio), _FINEST_MESH)
    for direction in (*directions, *-directions):
        values = list(center)
        for (index, variable), share in zip(variables.items(), direction.tolist(), strict=True):
            if equalities:
                move = Fraction(share) * down[index]
            else:
                move = Fraction(round(share * units), units) * (up if share > 0 else down)[index]
            values[index] = variable.nearest(exact(center[index]) + move)
        yield tuple(values)


def _diagonals(
    space: Space,
    center: Point,
    gridded: Sequence[int],
    steps: Mapping[int, Fraction],
    random: np.random.Generator,
) -> Iterator[Point]:
    """A grid cannot turn by less than this: one step in each of two variables."""
    order = random.permutation(gridded).tolist()
    pairs = list(zip(order, order[1:] + order[:1], strict=True)) if len(order) > 1 else []
    # Trading one variable for another is what follows a limit; moving both is needed less often.
    moves = [(pair, signs) for pair in pairs for signs in ((1, -1), (-1, 1))]
    for pair, signs in moves + [(pair, (sign, sign)) for pair in pairs[:1] for sign in (1, -1)]:
        values = list(center)
        for index, sign in zip(pair, signs, strict=True):
            values[index] = space.numeric[index].moved(center[index], sign * steps[index])
        yield tuple(values)
