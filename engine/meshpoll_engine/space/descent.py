"""Minimizes a smooth function over some columns of the box, within the constraints on variables."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array, binary_unit

# Of a position. The first entry is minimized, and the others must be at most 0.
Values = Callable[[Array], Array]
Slopes = Callable[[Array], Array]  # a row for each of those, a column for each free column


def descend(
    box: Box,
    near: Point,
    start: Array,
    free: np.ndarray,
    bounds: tuple[Array, Array],
    values: Values,
    slopes: Slopes,
    length: float,
    iterations: int,
) -> Array:
    """By sequential quadratic programming, whose first step is about `length` long."""
    from scipy.optimize import Bounds, minimize  # slow to load

    def at(moves: Array) -> Array:
        position = start.copy()
        position[free] += length * moves
        position[free] = np.clip(position[free], bounds[0][free], bounds[1][free])
        return position

    def known(kind: str, function: Callable[[Point, Array], Array]) -> list[dict[str, Any]]:
        """Those that the free columns can change, each scaled to a slope of about 1."""
        if not len(here := function(near, start)):
            return []
        probes = (start + 1e-3 * length * row for row in np.eye(box.size)[free])
        changes = np.array([function(near, probe) - here for probe in probes])
        (units,) = binary_unit(changes, axis=0)
        sizes = 1e3 * np.linalg.norm(changes / units, axis=0) * units
        kept = sizes > 0
        entry = {"type": kind, "fun": lambda m: -function(near, at(m))[kept] / sizes[kept]}
        return [entry] if kept.any() else []

    def rise(moves: Array, /, *_: Any, **__: Any) -> float:
        return float((values(at(moves))[0] - level) / sizes[0])

    sizes = length * np.linalg.norm(slopes(start), axis=1)
    level, sizes = values(start)[0], np.where(sizes > 0, sizes, 1)
    constraints: list[Any] = [*known("eq", box.residuals), *known("ineq", box.excesses)]
    if len(sizes) > 1:
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda moves: -values(at(moves))[1:] / sizes[1:],
                "jac": lambda moves: -length * slopes(at(moves))[1:] / sizes[1:, None],
            }
        )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        found = minimize(
            rise,
            np.zeros(int(free.sum())),
            jac=lambda moves, *_: length * slopes(at(moves))[0] / sizes[0],
            method="SLSQP",
            bounds=Bounds(*((side - start)[free] / length for side in bounds)),
            constraints=constraints,
            tol=1e-9,
            options={"maxiter": iterations},
        )
    return at(found.x) if np.isfinite(found.x).all() else start
