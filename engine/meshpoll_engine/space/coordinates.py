"""Points as vectors of floats, for models to work in."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, exact

Vector = NDArray[np.float64]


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

    def of(self, point: Point) -> Vector:
        position: Vector = self.of_all([point])[0]
        return position

    def of_all(self, points: Sequence[Point]) -> Vector:
        """An inactive variable sits at the origin."""
        indices, stand_ins = list(self._variables), self._stand_ins
        return self._located(
            [[stand_ins[i] if p[i] is None else p[i] for i in indices] for p in points]
        )

    def point(self, base: Point, position: Vector) -> Point:
        return self.points(base, position[None])[0]

    def points(self, base: Point, positions: Vector) -> list[Point]:
        """`base`, moved to the allowed values nearest to each position, heeding no constraint."""
        values = np.clip(self._values(positions), self._least, self._most)
        values = np.where(
            positions <= self.low, self._least, np.where(positions >= self.high, self._most, values)
        )
        unmoved = positions == self.of(base)
        columns = [[value] * len(positions) for value in base]
        for number, (index, variable) in enumerate(self._variables.items()):
            if base[index] is not None:
                column = (values[:, number] + 0.0).tolist()
                if variable.grid:
                    column = [variable.nearest(exact(value)) for value in column]
                columns[index] = [
                    base[index] if same else v
                    for v, same in zip(column, unmoved[:, number].tolist(), strict=True)
                ]
        return list(zip(*columns, strict=True))

    def unrounded(self, base: Point, positions: Vector) -> list[Point]:
        rows = (
            dict(zip(self._variables, row, strict=True)) for row in self._values(positions).tolist()
        )
        return [tuple(row.get(i, value) for i, value in enumerate(base)) for row in rows]

    def spacings(self, position: Vector) -> Vector:
        """Each variable's grid spacing near a position, 0 for none."""
        per_decade = np.where(self._logs, self._values(position) * math.log(10), 1)
        spacings: Vector = self._grids / per_decade / self._units
        return spacings

    def lengths(self, distance: float) -> Vector:
        """A distance in the user's units, in each coordinate's."""
        lengths: Vector = [v.as_step(distance) for v in self._variables.values()] / self._units
        return lengths

    def within_rows(self, base: Point) -> Callable[[Vector], NDArray[np.bool_]]:
        """A test of many positions against the linear constraints, to within rounding."""
        rows = self._space.rows(base)
        normals = np.array([[float(r.normal.get(i, 0)) for i in self._variables] for r in rows])
        slacks = np.array([float(row.slack(base)) for row in rows])
        equal = np.array([row.relation == "==" for row in rows], bool)
        at_base = self._values(self.of(base))

        def within(positions: Vector) -> NDArray[np.bool_]:
            if not rows:
                return np.ones(len(positions), bool)
            values = self._values(positions)[:, None, :]
            excess = ((values - at_base) * normals).sum(axis=2) - slacks
            rounding = 1e-12 * (np.abs(values * normals) + np.abs(at_base * normals)).sum(axis=2)
            fits: NDArray[np.bool_] = (np.where(equal, np.abs(excess), excess) <= rounding).all(
                axis=1
            )
            return fits

        return within

    def _scaled(self, values: Sequence[Any]) -> Vector:
        scaled = np.array(values, float)
        scaled[..., self._logs] = np.log10(scaled[..., self._logs])
        return scaled

    def _located(self, values: Sequence[Any]) -> Vector:
        located: Vector = (self._scaled(values) - self._origin) / self._units
        return located

    def _values(self, positions: Vector) -> Vector:
        values: Vector = np.clip(self._origin + positions * self._units, -1e300, 1e300)
        values[..., self._logs] = 10.0 ** np.clip(values[..., self._logs], -300, 300)
        return values
