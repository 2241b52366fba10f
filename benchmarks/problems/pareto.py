"""The eleven problems of Walston's 2007 dissertation, chapter 5, with its misprints corrected.

Viennet 4 has 17 for the printed 27 in f₂. Srinivas has its own objectives, where Fonseca's are
printed. The disk brake is minimized, and has the square that one constraint lacks. "dtlz7" is as
printed, and not the DTLZ suite's. Each objective's noise is normal, with a standard deviation of 5%
of its range over the front, which is more than the dissertation's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from numpy import cos, exp, pi, sin

from benchmarks.direct import normal_noise
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

NOISE = 0.05
_REFERENCE = 1.1

Formula = Callable[[Array], Sequence[Array]]  # of a row for each variable


def _nothing(x: Array) -> Sequence[Array]:
    return [0 * x[0]]


@dataclass(frozen=True)
class Problem:
    bounds: Sequence[tuple[float, float]]
    formula: Formula
    ideal: tuple[float, ...]  # each objective's best over the true front
    nadir: tuple[float, ...]  # and its worst
    volume: float  # that the true front dominates, scaled, up to 1.1
    constraints: tuple[str, ...] = ()
    excesses: Formula = _nothing  # the same constraints, for the peer and for scoring
    integers: int = 0  # the last so many variables

    @property
    def spec(self) -> dict[str, Any]:
        """Without a budget, a seed or a solver."""
        reals = len(self.bounds) - self.integers
        return {
            "name": "pareto",
            "variables": [
                {
                    "name": f"x{n}",
                    "low": low,
                    "high": high,
                    "type": "integer" if n > reals else "real",
                }
                for n, (low, high) in enumerate(self.bounds, 1)
            ],
            "objectives": [
                {"name": f"f{n}", "goal": "minimize" if best < worst else "maximize"}
                for n, (best, worst) in enumerate(zip(self.ideal, self.nadir, strict=True), 1)
            ],
            "constraints": list(self.constraints),
        }

    @property
    def widths(self) -> Array:
        """Below 0 for an objective that is maximized."""
        widths: Array = np.subtract(self.nadir, self.ideal)
        return widths

    def scaled(self, points: Array) -> Array:
        """The true objectives, from 0 at the ideal to 1 at the nadir."""
        scaled: Array = (np.column_stack(self.formula(points.T)) - self.ideal) / self.widths
        return scaled

    def feasible(self, points: Array) -> Array:
        low, high = np.transpose(self.bounds)
        inside = ((low <= points) & (points <= high)).all(axis=1)
        kept: Array = points[inside & (np.max(self.excesses(points.T), axis=0) <= 1e-7)]
        return kept

    def sample(self, point: Point, seeds: Seeds) -> Array:
        noise = np.column_stack([normal_noise((*point, n), seeds) for n in range(len(self.ideal))])
        samples: Array = (
            np.array(self.formula(np.array(point, float))) + NOISE * self.widths * noise
        )
        return samples

    def ratio(self, points: Sequence[Point]) -> float:
        """The hypervolume of the feasible points' true objectives, over the true front's."""
        scaled = self.scaled(self.feasible(np.array(points, float).reshape(-1, len(self.bounds))))
        if not len(scaled := scaled[(scaled < _REFERENCE).all(axis=1)]):
            return 0.0
        return float(moocore.hypervolume(scaled, ref=_REFERENCE)) / self.volume


def _tilted_bowl(x: Array) -> Array:
    return np.asarray((3 * x[0] - 2 * x[1] + 4) ** 2 / 8 + (x[0] - x[1] + 1) ** 2 / 27 + 15)


def _viennet4(x: Array) -> Sequence[Array]:
    first = (x[0] - 2) ** 2 / 2 + (x[1] + 1) ** 2 / 13 + 3
    second = (x[0] + x[1] - 3) ** 2 / 175 + (2 * x[1] - x[0]) ** 2 / 17 - 13
    return first, second, _tilted_bowl(x)


def _viennet3(x: Array) -> Sequence[Array]:
    square = x[0] ** 2 + x[1] ** 2
    return square / 2 + sin(square), _tilted_bowl(x), 1 / (square + 1) - 1.1 * exp(-square)


def _poloni(x: Array) -> Sequence[Array]:
    def waves(a: Any, b: Any) -> tuple[Any, Any]:
        first = 0.5 * sin(a) - 2 * cos(a) + sin(b) - 1.5 * cos(b)
        return first, 1.5 * sin(a) - cos(a) + 2 * sin(b) - 0.5 * cos(b)

    (a1, a2), (b1, b2) = waves(1, 2), waves(x[0], x[1])
    return 1 + (a1 - b1) ** 2 + (a2 - b2) ** 2, (x[0] + 3) ** 2 + (x[1] + 1) ** 2


def _dias(power: float) -> Formula:
    def formula(x: Array) -> Sequence[Array]:
        level = 1 + 9 * x[1:].mean(axis=0)
        return x[0], level * (1 - (x[0] / level) ** power)

    return formula


def _fonseca(x: Array) -> Sequence[Array]:
    return [1 - exp(-((x[0] - side) ** 2) - (x[1] + side) ** 2) for side in (1, -1)]


def _schaffer(x: Array) -> Sequence[Array]:
    return np.interp(x[0], (-8, 1, 3, 4, 8), (8, -1, 1, 0, 4)), (x[0] - 5) ** 2


def _srinivas(x: Array) -> Sequence[Array]:
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + 2, 9 * x[0] - (x[1] - 1) ** 2


def _dtlz7(x: Array) -> Sequence[Array]:
    level = 1 + 10 * x[1]
    return x[0], level - x[0] ** 2 / level - x[0] * sin(8 * pi * x[0])


def _disk(x: Array) -> tuple[Array, Array]:
    return x[1] ** 2 - x[0] ** 2, (x[0] ** 2 + x[0] * x[1] + x[1] ** 2) / (x[0] + x[1])


def _disk_brake(x: Array) -> Sequence[Array]:
    area, lever = _disk(x)
    return 4.9e-5 * area * (x[3] - 1), 9.82e6 / (x[2] * x[3] * lever)


def _disk_brake_excesses(x: Array) -> Sequence[Array]:
    area, lever = _disk(x)
    return (
        1 - (x[1] - x[0]) / 20,
        (x[3] + 1) / 12 - 1,
        (x[2] - 1.256 * area) / 3000,
        (0.00222 * x[2] * lever - area) / 3000,
        1 - 0.0266 * x[2] * x[3] * lever / 900,
    )


_AREA, _LEVER = "(x2**2 - x1**2)", "(x1**2 + x1*x2 + x2**2) / (x1 + x2)"

PROBLEMS: dict[str, Problem] = {
    "viennet4": Problem(
        [(-4, 4)] * 2, _viennet4, (3.32308, -12.9843, 15.0086), (7.66521, -11.7695, 25.9133),
        1.195822, ("4*x1 + x2 <= 4", "x1 >= -1", "x1 - x2 <= 2"),
        lambda x: (4 * x[0] + x[1] - 4, -1 - x[0], x[0] - x[1] - 2),
    ),
    "viennet3": Problem(
        [(-3, 3)] * 2, _viennet3, (0, 15, -0.1), (8.19641, 17.037, 0.176042), 1.15568
    ),
    "poloni": Problem([(-pi, pi)] * 2, _poloni, (1, 0), (16.7723, 25), 1.123988),
    "tamaki": Problem(
        [(0, 1)] * 3, list, (1, 1, 1), (0, 0, 0), 0.790218, ("x1**2 + x2**2 + x3**2 <= 1",),
        lambda x: [(x**2).sum(axis=0) - 1],
    ),
    "dias-gamma1": Problem([(0, 1)] * 30, _dias(0.5), (0, 0), (1, 1), 0.876667),
    "dias-gamma2": Problem([(0, 1)] * 30, _dias(2), (0, 0), (1, 1), 0.543333),
    "fonseca-f1": Problem([(-2, 2)] * 2, _fonseca, (0, 0), (0.999665, 0.999665), 0.274331),
    "schaffer-f3": Problem([(-8, 8)], _schaffer, (-1, 0), (1, 16), 0.814157),
    "srinivas": Problem(
        [(-20, 20)] * 2, _srinivas, (10.1, -217.739), (222.969, 2.61), 0.750758,
        ("x1**2 + x2**2 <= 225", "x1 - 3*x2 <= -10"),
        lambda x: ((x[0] ** 2 + x[1] ** 2) / 225 - 1, (x[0] - 3 * x[1]) / 10 + 1),
    ),
    "dtlz7": Problem([(0, 1)] * 2, _dtlz7, (0, -0.479363), (0.8176, 1), 0.538103),
    "disk-brake": Problem(
        [(55, 80), (75, 110), (1000, 3000), (2, 20)], _disk_brake, (0.1274, 2.07104),
        (2.793, 16.6549), 1.085351,
        (
            "x2 - x1 >= 20", "2.5 * (x4 + 1) <= 30", f"x3 <= 0.4 * 3.14 * {_AREA}",
            f"0.00222 * x3 * {_LEVER} <= {_AREA}", f"0.0266 * x3 * x4 * {_LEVER} >= 900",
        ),
        _disk_brake_excesses, integers=1,
    ),
}  # fmt: skip
