"""Points as vectors of floats, for models to work in."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, exact
from meshpoll_engine.statistics.samples import Array, binary_unit

_SWEEPS = 25  # over the linear constraints, to bring positions onto them


def directions_along(normals: Array, dimensions: int) -> Array:
    """Orthonormal columns that keep to the planes with these normals, whatever their sizes."""
    if not len(normals):
        return np.eye(dimensions)
    sizes = np.maximum(np.abs(normals).max(axis=1, keepdims=True), np.finfo(float).tiny)
    return null_space(normals / sizes)


class Coordinates:
    """Offsets from an origin, each in its own unit; for a log variable, in so many decades."""

    def __init__(
        self,
        space: Space,
        origin: Point,
        units: Mapping[int, float],
        logs: Collection[int] | None = None,
    ) -> None:
        """`logs` are the variables to take by ratios, if not those that the spec says."""
        self._space = space
        self._variables = {index: space.numeric[index] for index in units}
        self._logs = np.array(
            [v.log if logs is None else i in logs for i, v in self._variables.items()], bool
        )
        self._units = np.array(list(units.values()))
        self._origin = self._scaled([origin[index] for index in units])
        self._stand_ins = origin
        with np.errstate(over="ignore"):
            self.low = self._located([v.low for v in self._variables.values()])
            self.high = self._located([v.high for v in self._variables.values()])
        self._least = np.array([float(v.low) for v in self._variables.values()])
        self._most = np.array([float(v.high) for v in self._variables.values()])
        self._grids = np.array([float(v.grid or 0) for v in self._variables.values()])
        self.bounded = np.array([v.bounded for v in self._variables.values()], bool)

    def of(self, point: Point) -> Array:
        position: Array = self.of_all([point])[0]
        return position

    def of_all(self, points: Sequence[Point]) -> Array:
        """An inactive variable sits at the origin."""
        indices, stand_ins = list(self._variables), self._stand_ins
        return self._located(
            [[stand_ins[i] if p[i] is None else p[i] for i in indices] for p in points]
        )

    def values(self, positions: Array) -> Array:
        """In the user's units, heeding neither bounds nor grids."""
        values: Array = np.clip(self._origin + positions * self._units, -1e300, 1e300)
        values[..., self._logs] = 10.0 ** np.clip(values[..., self._logs], -300, 300)
        return values

    def bounded_values(self, positions: Array) -> Array:
        """Likewise within the bounds, and exactly on one where the position is."""
        values = np.clip(self.values(positions), self._least, self._most)
        return np.where(
            positions <= self.low, self._least, np.where(positions >= self.high, self._most, values)
        )

    def point(self, base: Point, position: Array) -> Point:
        return self.points(base, position[None])[0]

    def points(self, base: Point, positions: Array) -> list[Point]:
        """`base`, moved to the allowed values nearest to each position, heeding no constraint."""
        values = self.bounded_values(positions)
        unmoved = positions == self.of(base)
        table = np.tile(np.array(base, object), (len(positions), 1))
        indices = np.array(list(self._variables), int)
        moved = ~unmoved & np.array([base[index] is not None for index in self._variables], bool)
        table[:, indices] = np.where(moved, (values + 0.0).astype(object), table[:, indices])
        for number in np.flatnonzero(self._grids).tolist():
            variable, column = self._variables[indices[number]], table[:, indices[number]]
            for row in np.flatnonzero(moved[:, number]).tolist():
                column[row] = variable.nearest(exact(column[row]))
        return [*map(tuple, table.tolist())]

    def unrounded(self, base: Point, positions: Array) -> list[Point]:
        rows = (
            dict(zip(self._variables, row, strict=True)) for row in self.values(positions).tolist()
        )
        return [tuple(row.get(i, value) for i, value in enumerate(base)) for row in rows]

    def spacings(self, position: Array) -> Array:
        """Each variable's grid spacing near a position, 0 for none."""
        per_decade = np.where(self._logs, self.values(position) * math.log(10), 1)
        spacings: Array = self._grids / per_decade / self._units
        return spacings

    def grid_moves(self, position: Array) -> tuple[Array, Array]:
        """The distance to each grid's next value down and up, 0 for none."""
        values = self.values(position)
        below = np.where(
            self._logs, np.maximum(values - self._grids, values / 2), values - self._grids
        )
        down, up = position - self._located(below), self._located(values + self._grids) - position
        return np.where(self._grids > 0, down, 0), np.where(self._grids > 0, up, 0)

    def rounded(self, positions: Array) -> Array:
        """To the grids, in floating point."""
        if not (gridded := self._grids > 0).any():
            return positions
        grids = np.where(gridded, self._grids, 1)
        # Counted from the origin, which is on the grid, since a bound may be vast.
        origin = self.values(np.zeros(len(grids)))
        values = origin + np.round((self.values(positions) - origin) / grids) * grids
        return np.where(gridded, self._located(np.clip(values, self._least, self._most)), positions)

    def rows(self, base: Point) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The linear constraints at `base`: normals in the user's units, slacks, and equalities."""
        rows = self._space.rows(base)
        normals = np.array([[float(r.normal.get(i, 0)) for i in self._variables] for r in rows])
        slacks = np.array([float(row.slack(base)) for row in rows])
        equal = np.array([row.relation == "==" for row in rows], bool)
        return normals.reshape(len(rows), len(self._variables)), slacks, equal

    def projected(self, base: Point, positions: Array, movable: NDArray[np.bool_]) -> Array:
        """Toward the linear constraints at `base`, by projecting on one after another."""
        normals, slacks, equal = self.rows(base)
        bounds = normals @ self.values(self.of(base)) + slacks
        values = self.values(positions)
        before = values.copy()
        sides = movable * self._units * np.where(self._logs, values, 1)
        for _ in range(_SWEEPS):
            settled = True
            for normal, bound, both_ways in zip(normals, bounds, equal, strict=True):
                excess = values @ normal - bound
                rounding = 1e-13 * np.abs(values) @ np.abs(normal)
                off = np.flatnonzero((np.abs(excess) if both_ways else excess) > rounding)
                ways = -np.sign(excess[off, None]) * normal
                stopped = np.where(ways > 0, values[off] >= self._most, values[off] <= self._least)
                free = np.where(stopped | (normal == 0), 0, sides[off])
                ways *= (free / binary_unit(free, axis=1)) ** 2
                rates = np.abs(ways @ normal)
                lengths = np.abs(excess[off]) / np.where(rates > 0, rates, np.inf)
                moved = values[off] + ways * lengths[:, None]
                values[off] = np.clip(moved, self._least, self._most)
                settled = settled and not rates.any()
            if settled:
                break
        return np.where(values == before, positions, self._located(values))

    def lengths(self, distance: float) -> Array:
        """A distance in the user's units, in each coordinate's."""
        lengths: Array = [v.as_step(distance) for v in self._variables.values()] / self._units
        return lengths

    def within_rows(self, base: Point) -> Callable[[Array], NDArray[np.bool_]]:
        """A test of many positions against the linear constraints, to within rounding."""
        normals, slacks, equal = self.rows(base)
        at_base = self.values(self.of(base))

        def within(positions: Array) -> NDArray[np.bool_]:
            values = self.values(positions)
            excess = (values - at_base) @ normals.T - slacks
            rounding = 1e-12 * (np.abs(values) + np.abs(at_base)) @ np.abs(normals.T)
            misses = np.where(equal, np.abs(excess), excess)
            return np.asarray((misses <= rounding).all(axis=1))

        return within

    def _scaled(self, values: Sequence[Any] | Array) -> Array:
        scaled = np.array(values, float)
        scaled[..., self._logs] = np.log10(scaled[..., self._logs])
        return scaled

    def _located(self, values: Sequence[Any] | Array) -> Array:
        located: Array = (self._scaled(values) - self._origin) / self._units
        return located
