"""The point that meets linear constraints with the least sum of squared moves, in ranges.

`projection.project` minimizes the sum of the moves, and so moves few variables, each as far as it
takes. That suits a poll, but would leave a start in a corner.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Point, exact
from meshpoll_engine.statistics.samples import Array

# Tried in turn: how far inside a strict inequality to aim, as a share of a cell or a first step.
_MARGINS = tuple(Fraction(1, 10**digits) for digits in (2, 4, 6, 9))
_REFINEMENTS = 3  # a long move is too coarse in floating point to land on a boundary at once
_MOST_NODES = 200  # bounds the work without a clock, so that the answer is repeatable
# The solvers' tolerances are absolute, so they can weigh only sizes that are not too unlike.
_COARSE = 1e-2  # of the coarsest cell: grids down to this are settled together
_FINE = 1e-6  # likewise: a finer grid is meanwhile taken for a real
_FARTHEST = 1e3  # in the coarsest cells: a longer move pulls no harder
_NO_BOUND = Fraction(10**12)
# In cells from the best point off the grids. The square is exact at these, and linear between.
_KNOTS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512, 1024], float)


def project_evenly(
    point: Point, variables: Mapping[int, Numeric], rows: Sequence[Row]
) -> Point | None:
    """None if no point is found, though `project` may yet find one."""
    named = sorted({index for row in rows for index in row.normal})
    units = {i: _unit(variables[i], point[i]) for i in named if variables[i].width}
    for share in _MARGINS if any(row.relation == "<" for row in rows) else _MARGINS[:1]:
        margins = {i: share * (variables[i].grid or unit) for i, unit in units.items()}
        moved = _settled(point, variables, [_closed(row, margins, point) for row in rows], units)
        if moved and all(row.holds(moved) for row in rows):
            return moved
    return None


def _settled(
    point: Point, variables: Mapping[int, Numeric], rows: Sequence[Row], units: dict[int, Fraction]
) -> Point | None:
    """The grids from coarse to fine, and then the reals. It may still miss a constraint."""
    moved: Point | None = point
    while moved and any(variables[index].grid for index in units):
        moved, units = _Moves(moved, variables, rows, units).with_coarsest_grids_settled()
    for _ in range(_REFINEMENTS):
        if not moved or all(row.holds(moved) for row in rows) or not units:
            break
        moved = _Moves(moved, variables, rows, units).with_reals_settled()
    return moved


class _Moves:
    """Of the variables that have a unit, in that unit. The others stay where they are."""

    def __init__(
        self,
        point: Point,
        variables: Mapping[int, Numeric],
        rows: Sequence[Row],
        units: Mapping[int, Fraction],
    ) -> None:
        self._point, self._units = point, units
        self._variables = {index: variables[index] for index in units}
        self._rows = [row for row in rows if row.normal.keys() & units.keys()]
        self._equal = np.array([row.relation == "==" for row in self._rows], bool)

    def with_reals_settled(self) -> Point | None:
        if (moves := self._shortest()) is None:
            return None
        for digits in (12, 14, 17):  # round numbers where they will do
            moved = self._moved(moves, digits)
            if all(row.holds(moved) for row in self._rows):
                break
        return moved

    def with_coarsest_grids_settled(self) -> tuple[Point | None, dict[int, Fraction]]:
        """Also gives the units of the variables that are left to move."""
        cells = {i: v.grid / self._units[i] for i, v in self._variables.items() if v.grid}
        coarsest = max(cells.values())
        sizes = np.array([float(cells.get(index, 0) / coarsest) for index in self._units])
        coarse = {i for i, size in zip(self._units, sizes, strict=True) if size >= _COARSE}
        left = {index: unit for index, unit in self._units.items() if index not in coarse}
        if (moves := self._shortest()) is None:
            return None, left
        near = self._moved(moves, 12)
        # |y - given|² is the same problem for any `given` on the ray from its nearest point.
        pull = min(1 / coarsest, Fraction(_FARTHEST) / (max(map(abs, moves)) or 1))
        offsets = [
            ((exact(near[i]) - exact(self._point[i])) / unit - move) / coarsest + move * pull
            for (i, unit), move in zip(self._units.items(), moves, strict=True)
        ]
        if max(map(abs, offsets)) >= _NO_BOUND:  # a bound cut the move short: there is no point
            return None, left
        steps = {
            i: unit * (cells[i] if size >= _FINE else coarsest)
            for (i, unit), size in zip(self._units.items(), sizes, strict=True)
        }
        if (counts := self._on_grids(near, steps, sizes, _floats(offsets))) is None:
            return None, left
        values = list(self._point)
        for (index, step), count in zip(steps.items(), counts.tolist(), strict=True):
            if index in coarse:
                position = exact(near[index]) + round(count) * step
                values[index] = self._variables[index].nearest(position)
        return tuple(values), left

    def _shortest(self) -> list[Fraction] | None:
        """Heeding no grid: a least-distance program (Lawson and Hanson 1974, chapter 23)."""
        from scipy.optimize import nnls  # slow to load, and seldom needed

        normals, slacks, lower, upper = self._limits(self._point, self._units)
        mirrored = [-slack for slack, equal in zip(slacks, self._equal, strict=True) if equal]
        rooms = [*slacks, *mirrored, *upper, *(-room for room in lower)]
        if (scale := -min(rooms)) <= 0:
            return [Fraction(0)] * len(self._units)
        limits, axes = _floats([room / scale for room in rooms]), np.eye(len(self._units))
        near = limits < 1e6
        normals, limits = (
            np.vstack([normals, -normals[self._equal], axes, -axes])[near],
            limits[near],
        )
        system = -np.vstack([normals.T, limits])
        try:
            binding = nnls(system, np.eye(len(system))[-1], maxiter=50 * len(limits))[0] > 0
        except RuntimeError:
            return None
        moves = np.linalg.lstsq(normals[binding], limits[binding], rcond=None)[0]
        moves[np.abs(moves) < 1e-14 * np.abs(moves).max()] = 0
        return [Fraction(move) * scale for move in moves.tolist()]

    def _on_grids(
        self, near: Point, steps: Mapping[int, Fraction], sizes: Array, offsets: Array
    ) -> Array | None:
        """How many steps from `near` minimize Σ (offset + move)², in the coarsest cells.

        Each move is a sum of pieces up and down, between knots. The square is convex, so the inner
        pieces cost less and fill first.
        """
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        normals, slacks, lower, upper = self._limits(near, steps)
        count, limits = len(steps), _floats(slacks)
        knots = np.where(sizes >= _COARSE, sizes, 1 / 8)[:, None] * _KNOTS
        slopes, lengths = knots[:, :-1] + knots[:, 1:], np.diff(knots)
        lengths[:, -1] = np.inf
        costs = [(slopes + 2 * sign * offsets[:, None]).ravel() for sign in (1, -1)]
        pieces = sparse.kron(sparse.eye_array(count), np.ones((1, len(_KNOTS) - 1)))
        moves = sparse.diags_array(np.where(sizes >= _FINE, sizes, 1))
        extra = np.zeros(2 * lengths.size)
        rows = sparse.hstack(
            [sparse.csr_array(normals), sparse.csr_array((len(limits), len(extra)))]
        )
        solution = milp(
            np.concatenate([np.zeros(count), *costs]),
            constraints=[
                LinearConstraint(rows, np.where(self._equal, limits, -np.inf), limits),
                LinearConstraint(sparse.hstack([moves, -pieces, pieces]), 0, 0),
            ],
            bounds=Bounds(
                np.append(_floats(lower), extra), np.append(_floats(upper), [lengths, lengths])
            ),
            integrality=np.append(sizes >= _FINE, extra).astype(int),
            # Where undoing its presolve spoils a solution, HiGHS prints to standard output.
            options={"node_limit": _MOST_NODES, "presolve": False},
        )
        return None if solution.x is None else solution.x[:count]

    def _limits(
        self, point: Point, units: Mapping[int, Fraction]
    ) -> tuple[Array, list[Fraction], list[Fraction], list[Fraction]]:
        """Each row's normal and slack, with 1 as the largest entry; the least and most moves."""
        normals, slacks = np.zeros((len(self._rows), len(units))), []
        columns = {index: column for column, index in enumerate(units)}
        for normal, row in zip(normals, self._rows, strict=True):
            entries = {
                columns[i]: entry * units[i] for i, entry in row.normal.items() if i in units
            }
            size = max(map(abs, entries.values()))
            normal[[*entries]] = [float(entry / size) for entry in entries.values()]
            slacks.append(row.slack(point) / size)
        lower = [(v.low - exact(point[i])) / units[i] for i, v in self._variables.items()]
        upper = [(v.high - exact(point[i])) / units[i] for i, v in self._variables.items()]
        return normals, slacks, lower, upper

    def _moved(self, moves: Sequence[Fraction], digits: int) -> Point:
        values = list(self._point)
        for (index, unit), move in zip(self._units.items(), moves, strict=True):
            variable, position = self._variables[index], exact(values[index]) + move * unit
            if move and not variable.grid:
                size = max(abs(position), abs(move * unit))
                decade = math.log10(size.numerator) - math.log10(size.denominator)
                position = round(position, digits - math.ceil(decade))
            values[index] = variable.nearest(position)
        return tuple(values)


def _unit(variable: Numeric, value: float) -> Fraction:
    """A quarter of the range, or what stands in for it. A log variable's decades are at `value`."""
    step = exact(variable.natural_step())
    return step * exact(value) * exact(math.log(10)) if variable.log else step


def _closed(row: Row, margins: Mapping[int, Fraction], point: Point) -> Row:
    """A strict inequality as a plain one just inside, which the point meets if it met that."""
    if row.relation != "<":
        return row
    insides = [abs(entry) * margins[i] for i, entry in row.normal.items() if i in margins]
    insides += [row.slack(point)] * row.holds(point)
    return replace(row, relation="<=", bound=row.bound - min(insides, default=0))


def _floats(numbers: Sequence[Fraction]) -> Array:
    """What is too far off to matter is infinite."""
    far = [math.inf if number > 0 else -math.inf for number in numbers]
    return np.array(
        [float(n) if abs(n) < _NO_BOUND else f for n, f in zip(numbers, far, strict=True)]
    )
