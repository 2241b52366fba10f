"""Points as vectors of floats, for models to work in."""

from collections.abc import Callable, Mapping, Sequence
from typing import SupportsFloat

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, exact

Vector = NDArray[np.float64]


class Coordinates:
    """Offsets from an origin, each in its own unit; for a log variable, in so many decades."""

    def __init__(self, space: Space, origin: Point, units: Mapping[int, float]) -> None:
        self._space = space
        self._variables = {index: space.numeric[index] for index in units}
        self._logs = np.array([v.log for v in self._variables.values()], bool)
        self._units = np.array(list(units.values()))
        self._origin = self._scaled([origin[index] for index in units])
        self._stand_ins = origin
        with np.errstate(over="ignore"):
            self.low = self._located([v.low for v in self._variables.values()])
            self.high = self._located([v.high for v in self._variables.values()])
        self.bounded = np.array([v.bounded for v in self._variables.values()], bool)

    def of(self, point: Point) -> Vector:
        """An inactive variable sits at the origin."""
        return self._located(
            [self._stand_ins[i] if point[i] is None else point[i] for i in self._variables]
        )

    def point(self, base: Point, position: Vector) -> Point:
        """`base`, moved to the allowed values nearest to a position. Constraints are not heeded."""
        values, unmoved = list(base), (position == self.of(base)).tolist()
        moved = zip(self._variables.items(), self._values(position).tolist(), unmoved, strict=True)
        for (index, variable), value, same in moved:
            if values[index] is not None and not same:
                values[index] = variable.nearest(exact(float(f"{value:.14g}")))
        return tuple(values)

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

    def _scaled(self, values: Sequence[SupportsFloat]) -> Vector:
        scaled = np.array([float(value) for value in values])
        scaled[self._logs] = np.log10(scaled[self._logs])
        return scaled

    def _located(self, values: Sequence[SupportsFloat]) -> Vector:
        located: Vector = (self._scaled(values) - self._origin) / self._units
        return located

    def _values(self, positions: Vector) -> Vector:
        values: Vector = np.clip(self._origin + positions * self._units, -1e300, 1e300)
        values[..., self._logs] = 10.0 ** np.clip(values[..., self._logs], -300, 300)
        return values
