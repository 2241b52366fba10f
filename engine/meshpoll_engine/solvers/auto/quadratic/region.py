"""The geometry of the local quadratic: its coordinates, and the linear limits within them."""

from collections.abc import Mapping

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.space.barrier import nearest_feasible
from meshpoll_engine.space.coordinates import Coordinates, directions_along
from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


def is_modelled(variable: Numeric) -> bool:
    spacing = variable.grid or 0
    return variable.high - variable.low > (tuning.FEWEST_GRID_VALUES - 2) * spacing


class Region:
    """The modelled variables under one point's choices, as `normals · position ≤ bounds`."""

    def __init__(self, space: Space, base: Point, first_steps: Mapping[int, float]) -> None:
        self._space = space
        self._base = base
        rows = space.rows(base)
        exact = {index for row in rows if row.relation == "==" for index in row.normal}
        variables = {
            index: variable
            for index, variable in space.numeric.items()
            if base[index] is not None and is_modelled(variable)
            if not (variable.grid and index in exact)  # rounding would break the equality
        }
        self.indices = list(variables)
        logs = space.scales
        units = {i: _unit(v, first_steps[i], i in logs) for i, v in variables.items()}
        origin = tuple(variable.start for variable in space.variables)
        self._coordinates = Coordinates(space, origin, units, logs)
        self.low, self.high = self._coordinates.low, self._coordinates.high
        self.bounded = self._coordinates.bounded

        here, identity = self.position(base), np.eye(len(units))
        sides = [
            (identity[n], self.high[n]) for n, v in enumerate(variables.values()) if v.has_high
        ]
        sides += [
            (-identity[n], -self.low[n]) for n, v in enumerate(variables.values()) if v.has_low
        ]
        self._boxed = len(sides)  # the bounds come first
        normals, slacks, equal = self._coordinates.rows(base)
        normals = normals * [*units.values()]
        sizes = np.abs(normals).max(axis=1, initial=0)
        for n in np.flatnonzero((sizes > 0) & ~equal):
            sides.append((normals[n] / sizes[n], (normals[n] @ here + slacks[n]) / sizes[n]))
        self.basis = directions_along(normals[(sizes > 0) & equal], len(units))
        self._flat = self.basis.shape[1] < len(units)
        self.normals = np.array([normal for normal, _ in sides]).reshape(len(sides), len(units))
        self.bounds = np.array([bound for _, bound in sides])

    def on_bounds(self, position: Array, slack: Array | float) -> Array:
        """Within the bounds, and exactly on those that are no further than `slack`."""
        return np.select(
            [position <= self.low + slack, position >= self.high - slack],
            [self.low, self.high],
            position,
        )

    def has(self, point: Point) -> bool:
        """Whether a point has the same choices and active variables."""
        same = self._space.combination(point) == self._space.combination(self._base)
        return same and all(point[index] is not None for index in self.indices)

    def position(self, point: Point) -> Array:
        return self._coordinates.of(point)

    def positions(self, points: list[Point]) -> Array:
        return self._coordinates.of_all(points)

    def points(self, positions: Array) -> list[Point | None]:
        """The allowed point nearest to each position, or None where that breaks a constraint."""
        points, space = self._coordinates.points(self._base, positions), self._space
        if len(self.bounds) == self._boxed and not (
            self._flat or space.barriers or space.conditional
        ):
            return [*points]
        combination = space.combination(self._base)
        return [
            point
            if point == space.activated(point)
            and space.combination(point) == combination
            and not space.broken(point)
            else None
            for point in points
        ]

    def unrounded(self, positions: Array) -> list[Point]:
        """For formulas only: these ignore grids and limits."""
        return self._coordinates.unrounded(self._base, positions)

    def shortened(self, center: Array, moves: Array) -> Array:
        """So that both ends are inside the limits, and not on a bound, where models often fail."""
        first = 0 if self._flat else self._boxed
        if not self._flat:
            room = 0.98 * np.maximum(np.minimum(center - self.low, self.high - center), 0)
            moves = np.clip(moves, -room, room)
        slacks = np.maximum(0.98 * self.slacks(center)[first:], np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            overshoots = (np.abs(moves @ self.normals[first:].T) / slacks).max(axis=1, initial=1)
        shortened: Array = moves / overshoots[:, None]
        return shortened

    def nearest_point(self, position: Array) -> Point | None:
        return nearest_feasible(self._space, self._coordinates.point(self._base, position))

    def grid_units(self, position: Array) -> Array:
        """Each variable's grid spacing near a position, 0 for none."""
        return self._coordinates.spacings(position)

    def slacks(self, position: Array) -> Array:
        slacks: Array = self.bounds - self.normals @ position
        return slacks


def nearest_within(target: Array, normals: Array, slacks: Array) -> tuple[Array | None, Array]:
    """The point nearest to `target` with `normals · point ≤ slacks`, and the limits' multipliers.

    If there is no such point, the multipliers mark the limits that conflict. This is Lawson and
    Hanson's least-distance programming.
    """
    lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        excesses = (normals @ target - slacks) / lengths
    if not len(slacks) or (worst := excesses.max()) <= 0:
        return target, np.zeros(len(slacks))
    from scipy.optimize import nnls  # slow to load, and only a limit in the way needs it

    system = np.vstack([-(normals / lengths[:, None]).T, np.maximum(excesses / worst, -1e6)])
    try:
        weights, residual = nnls(system, np.eye(len(system))[-1], maxiter=50 * len(slacks) + 100)
    except (RuntimeError, ValueError) as error:  # it cycled, or the fit overflowed
        raise np.linalg.LinAlgError from error
    if residual < 1e-6:
        return None, weights
    multipliers = weights * worst / residual**2 / lengths
    return target - normals.T @ multipliers, multipliers


def _unit(variable: Numeric, first_step: float, log: bool) -> float:
    """The first step, in the kind of coordinate that the variable gets."""
    if log:
        return variable.in_decades(first_step)
    return variable.start * (1 - 10**-first_step) if variable.log else first_step
