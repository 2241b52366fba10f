"""The point nearest to a given one that meets linear constraints, by mixed-integer programming."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Point, exact

# Tried in turn: how far inside each inequality to aim, as a share of a first step. The program is
# solved in floating point, so an answer on the boundary can be just outside it.
_MARGINS = (0.0, 1e-2, 1e-4, 1e-6)
_MOST_NODES = 20_000  # bounds the work without a clock, so that the answer is repeatable
_NO_BOUND = 1e15


def project(point: Point, variables: Mapping[int, Numeric], rows: Sequence[Row]) -> Point | None:
    """The feasible point with the least sum of moves in first steps, or None if none is found."""
    missed = None
    for found in _solutions(point, variables, rows):
        if all(row.holds(found) for row in rows):
            return found
        missed = missed or found
    if missed is None:
        return None
    # A long move on a grid leaves too few digits for the reals, so they are solved for again.
    nearer = tuple(
        missed[index] if index in variables and variables[index].grid else value
        for index, value in enumerate(point)
    )
    again = _solutions(nearer, variables, rows) if nearer != point else ()
    return next((found for found in again if all(row.holds(found) for row in rows)), None)


def _solutions(
    point: Point, variables: Mapping[int, Numeric], rows: Sequence[Row]
) -> Iterator[Point]:
    """Any of them may break a row by its rounding."""
    for margin in _MARGINS:
        moves = _least_moves(point, variables, rows, margin)
        if moves is None:
            if not margin:
                return
            continue
        for digits in (12, 17):  # round numbers where they will do
            values = list(point)
            for index, move in moves.items():
                variable, position = variables[index], exact(point[index]) + move
                if move and variable.grid is None:
                    position = Fraction(f"{float(position):.{digits}g}")
                values[index] = variable.nearest(position)
            yield tuple(values)


def _least_moves(
    point: Point, variables: Mapping[int, Numeric], rows: Sequence[Row], margin: float
) -> dict[int, Fraction] | None:
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to load, and seldom needed

    # The solver's tolerances are absolute, so each move is measured in a unit of its own size.
    indices = sorted({index for row in rows for index in row.normal})
    moving = [variables[index] for index in indices]
    values = [exact(point[index]) for index in indices]
    steps = [
        variable.reach(point[index], exact(variable.natural_step())) or Fraction(1)
        for index, variable in zip(indices, moving, strict=True)
    ]
    units = [variable.grid or step for variable, step in zip(moving, steps, strict=True)]

    matrix, lower, upper = [], [], []
    for row in rows:
        entries = [row.normal.get(i, 0) * unit for i, unit in zip(indices, units, strict=True)]
        size = max(map(abs, entries))
        slack = _clipped(row.slack(point) / size)
        inside = margin if row.relation == "<" else 0 if row.relation == "==" else margin / 1e3
        matrix.append([float(entry / size) for entry in entries])
        lower.append(slack if row.relation == "==" else -np.inf)
        upper.append(slack - inside)

    # Each move is its part up minus its part down, and the cost is the sum of both.
    room_up = [_clipped((v.high - x) / u) for v, x, u in zip(moving, values, units, strict=True)]
    room_down = [_clipped((x - v.low) / u) for v, x, u in zip(moving, values, units, strict=True)]
    room = np.array(room_up + room_down)
    costs = np.array([float(unit / step) for unit, step in zip(units, steps, strict=True)])
    solution = milp(
        np.tile(np.maximum(costs / costs.max(), 1e-6), 2),
        constraints=LinearConstraint(np.hstack([matrix, -np.array(matrix)]), lower, upper),
        bounds=Bounds(0, np.where(room < _NO_BOUND, room, np.inf)),
        integrality=np.tile([int(variable.grid is not None) for variable in moving], 2),
        options={"node_limit": _MOST_NODES},
    )
    if solution.x is None:
        return None
    moves = solution.x[: len(indices)] - solution.x[len(indices) :]
    return {i: exact(m) * unit for i, m, unit in zip(indices, moves.tolist(), units, strict=True)}


def _clipped(number: Fraction) -> float:
    return float(min(max(number, Fraction(-_NO_BOUND)), Fraction(_NO_BOUND)))
