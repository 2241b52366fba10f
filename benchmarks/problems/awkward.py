"""The second suite: problems with features that real studies have and the dissertation's lack.

Each has one such feature, so that a loss points to its cause. Their optima are known exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import bdtr, ndtr, ndtri

from benchmarks.direct import normal_noise
from benchmarks.problems.problem import reals
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

Noise = Callable[[float, Point, Seeds], Array]  # the replications at a point that has this mean

_ROUNDING = 1e-9  # by which a point on a constraint may miss it


@dataclass(frozen=True)
class Awkward:
    """`mean` is the objective without noise. `best` is where it is best among feasible points."""

    variables: list[dict[str, Any]]
    mean: Callable[[Point], float]
    best: Point
    noise: Noise
    goal: str = "minimize"
    outputs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    excess: Callable[[Point], float] = lambda point: 0.0  # above 0 where a point is infeasible

    @property
    def spec(self) -> dict[str, Any]:
        """Without a budget, a seed or a solver."""
        return {
            "name": "awkward",
            "variables": self.variables,
            "objectives": [{"name": "f", "goal": self.goal}],
            "outputs": list(self.outputs),
            "constraints": list(self.constraints),
        }

    @property
    def start(self) -> Point:
        """With None for a `when` variable, since each of them starts inactive."""
        return tuple(None if "when" in v else v["start"] for v in self.variables)

    def sample(self, point: Point, seeds: Seeds) -> Array:
        return self.noise(self.mean(point), point, seeds)

    def feasible(self, point: Point) -> bool:
        return self.excess(point) <= _ROUNDING

    def gap_left(self, point: Point) -> float:
        """The share of the start's gap that is left, and at least 1 at an infeasible point."""
        optimum = self.mean(self.best)
        share = (self.mean(point) - optimum) / (self.mean(self.start) - optimum)
        return max(share, 0.0 if self.feasible(point) else 1.0)


def _normal(deviation: float) -> Noise:
    return lambda mean, point, seeds: mean + deviation * normal_noise(point, seeds)


def _squares(point: Point, center: Point) -> float:
    """A bowl whose neighboring variables are coupled, so that no axis is a principal one."""
    offsets = [x - c for x, c in zip(point, center, strict=True)]
    return float(sum(d * d for d in offsets) + sum((a + b) ** 2 for a, b in pairwise(offsets)) / 2)


def _kinks() -> Awkward:
    """The kinks run across the axes: on one, no move of a single variable need help."""
    best = (1.3, -0.7, 2.1, 0.4, -1.6)

    def mean(point: Point) -> float:
        offsets = [x - c for x, c in zip(point, best, strict=True)]
        ridges = (max(3 * (a - b), b - a) for a, b in pairwise(offsets))
        return float(sum(ridges) + abs(sum(offsets)))

    return Awkward(reals([-3, 3, -2, 4, 2], [(-5, 5)] * 5), mean, best, _normal(1))


def _steps() -> Awkward:
    """Flat almost everywhere, as when a cost is paid by the truckload."""
    best, widths = (6.3, 2.2, 7.4, 3.6), (0.5, 1.0, 1.5, 2.0)

    def mean(point: Point) -> float:
        parts = zip(point, best, widths, strict=True)
        return float(sum(w * math.floor(abs(x - c) / w + 0.5) for x, c, w in parts))

    return Awkward(reals([1, 9, 1, 9], [(0, 10)] * 4), mean, best, _normal(0.5))


def _basins() -> Awkward:
    """The start lies in the shallowest of four basins, and the deepest is the farthest."""
    floors = {(-3.0, -2.5, -2.0): 4, (2.5, -3.0, 0.0): 2.5, (-2.5, 3.0, 1.0): 2, (3.0, 2.0, 2.5): 0}

    def mean(point: Point) -> float:
        return min(floor + math.dist(point, center) ** 2 / 2 for center, floor in floors.items())

    return Awkward(reals([-4.5, -4, -4], [(-5, 5)] * 3), mean, (3.0, 2.0, 2.5), _normal(0.5))


def _integers() -> Awkward:
    """Ranges from two values to sixty, with two of the best values on a bound."""
    best, highs = (1, 0, 4, 2, 7, 13, 9, 41), (1, 3, 5, 5, 10, 20, 20, 60)
    starts = (0, 3, 1, 5, 2, 4, 18, 10)
    variables = [
        {"name": f"n{i}", "type": "integer", "low": 0, "high": high, "start": start}
        for i, (high, start) in enumerate(zip(highs, starts, strict=True), 1)
    ]

    def scaled(point: Point) -> Point:
        return tuple(n / math.sqrt(high) for n, high in zip(point, highs, strict=True))

    return Awkward(variables, lambda p: _squares(scaled(p), scaled(best)), best, _normal(1))


def _choices() -> Awkward:
    """120 combinations. Each machine has its own best settings, and one pair suits each other."""
    machines = dict(zip("abcdefgh", (3.0, 1.2, 4.0, 0.6, 2.2, 0.0, 1.7, 2.8), strict=True))
    rules = {"fifo": 2.0, "lifo": 3.0, "shortest": 0.5, "due": 0.0, "random": 1.5}
    layouts = {"line": 1.0, "cell": 0.0, "shop": 0.4}

    def mean(point: Point) -> float:
        machine, rule, layout, *settings = point
        turn = list(machines).index(machine) - 5
        center = (1 + math.sin(turn), -2 + math.cos(turn))
        suited = 0.8 * (machine == "d" and rule == "shortest")
        costs = machines[machine] + rules[rule] + layouts[layout] - suited
        return float(costs + _squares(tuple(settings), center) / 4)

    variables = [
        {"name": name, "type": "choice", "values": list(costs), "start": next(iter(costs))}
        for name, costs in (("machine", machines), ("rule", rules), ("layout", layouts))
    ]
    variables += reals([-2, 2], [(-4, 4)] * 2)
    return Awkward(variables, mean, ("f", "due", "cell", 1.0, -1.0), _normal(1))


def _zero_or_one() -> Awkward:
    """Each replication succeeds or not. The chance rises from a quarter to 0.9."""
    best = (0.7, 0.35, 0.6)

    def chance(point: Point) -> float:
        return 0.05 + 0.85 * math.exp(-3 * _squares(point, best))

    def tosses(mean: float, point: Point, seeds: Seeds) -> Array:
        return np.where(ndtr(normal_noise(point, seeds)) < mean, 1.0, 0.0)

    return Awkward(reals([0.3, 0.7, 0.25], [(0, 1)] * 3), chance, best, tosses, "maximize")


def _service_level() -> Awkward:
    """The cheapest three stocks that meet nine in ten of 50 orders, on average."""
    prices, scales = (1.0, 2.0, 4.0), (4.0, 3.0, 1.0)

    def level(point: Point) -> float:
        return 1 - sum(math.exp(-x / s) for x, s in zip(point, scales, strict=True)) / 3

    def cost(point: Point) -> float:
        return float(sum(price * x for price, x in zip(prices, point, strict=True)))

    def responses(mean: float, point: Point, seeds: Seeds) -> Array:
        met = ndtr(normal_noise(point, seeds))[:, None]
        shares = np.searchsorted(bdtr(np.arange(50), 50, level(point)), met) / 50
        return np.column_stack([mean + 2 * normal_noise((*point, "cost"), seeds), shares])

    # By Lagrange's condition, each stock's share of the misses goes as its price times its scale.
    weights = [price * scale for price, scale in zip(prices, scales, strict=True)]
    best = tuple(
        -s * math.log(0.3 * w / sum(weights)) for s, w in zip(scales, weights, strict=True)
    )
    return Awkward(
        reals([20, 20, 15], [(0, 30)] * 3),
        cost,
        best,
        responses,
        outputs=("level",),
        constraints=("level >= 0.9",),
        excess=lambda point: 0.9 - level(point),
    )


def _crashes() -> Awkward:
    """Every replication fails beyond a plane just past the optimum, and one in fifty elsewhere."""
    best = (2.0, 1.5, 1.0, 2.5)

    def excess(point: Point) -> float:
        return float(sum(point) - 7.5)

    def responses(mean: float, point: Point, seeds: Seeds) -> Array:
        fails = ndtr(normal_noise((*point, "fails"), seeds)) < (1 if excess(point) > 0 else 0.02)
        return np.where(fails, np.nan, mean + normal_noise(point, seeds))

    variables = reals([-1, -2, 3, -1], [(-5, 5)] * 4)
    return Awkward(variables, lambda p: _squares(p, best), best, responses, excess=excess)


def _skewed() -> Awkward:
    """Lognormal noise whose skew varies, so that the best median is not at the best mean."""
    best = (1.0, -1.0, 0.5, 2.0)

    def responses(mean: float, point: Point, seeds: Seeds) -> Array:
        shape = 0.9 + 0.1 * point[0]
        factors: Array = np.exp(shape * normal_noise(point, seeds) - shape**2 / 2)
        return mean * factors

    variables = reals([-3, 3, -3, -2], [(-5, 5)] * 4)
    return Awkward(variables, lambda p: 2 + _squares(p, best) / 4, best, responses)


def _heavy_tails() -> Awkward:
    """Pareto tails of index 2.2 on both sides: the variance is barely finite."""
    best = (0.5, -1.5, 2.0, 1.0, -0.5)

    def responses(mean: float, point: Point, seeds: Seeds) -> Array:
        normal = normal_noise(point, seeds)
        noise: Array = np.sign(normal) * ((2 * ndtr(-np.abs(normal))) ** (-1 / 2.2) - 1)
        return mean + 2 * noise

    variables = reals([3, 2, -2, -3, 3], [(-5, 5)] * 5)
    return Awkward(variables, lambda p: _squares(p, best) / 2, best, responses)


def _log_scale() -> Awkward:
    """Two rates that range over many decades. Too high is far worse than too low."""
    best = (3e-4, 250.0, 0.8)

    def mean(point: Point) -> float:
        rate, size = (math.log10(x / c) for x, c in zip(point[:2], best[:2], strict=True))
        return math.expm1(rate) - rate + (size + rate / 2) ** 2 / 2 + 8 * float(point[2] - 0.8) ** 2

    variables = [
        {"name": "rate", "low": 1e-7, "high": 1, "log": True, "start": 0.05},
        {"name": "size", "low": 1, "high": 1e6, "log": True, "start": 10},
        {"name": "share", "low": 0, "high": 1, "start": 0.3},
    ]
    return Awkward(variables, mean, best, _normal(1))


def _conditional() -> Awkward:
    """Rail is the best mode, but only once the variables that it alone has are tuned."""

    def mean(point: Point) -> float:
        mode, stock, wagons, speed, flights = point
        if mode == "rail":
            return float((stock - 6) ** 2 / 4 + (wagons - 9) ** 2 / 10 + (speed - 0.7) ** 2 * 10)
        if mode == "air":
            return float(2 + (stock - 2) ** 2 / 4 + (flights - 3) ** 2 / 4)
        return float(3 + (stock - 4) ** 2 / 4)

    rail, air = {"when": "mode == 'rail'"}, {"when": "mode == 'air'"}
    variables: list[dict[str, Any]] = [
        {"name": "mode", "type": "choice", "values": ["road", "rail", "air"], "start": "road"},
        {"name": "stock", "low": 0, "high": 10, "start": 9},
        {"name": "wagons", "type": "integer", "low": 1, "high": 15, "start": 4, **rail},
        {"name": "speed", "low": 0, "high": 1, "start": 0.3, **rail},
        {"name": "flights", "low": 0, "high": 10, "start": 5, **air},
    ]
    return Awkward(variables, mean, ("rail", 6.0, 9, 0.7, None), _normal(1))


def _ball() -> Awkward:
    """A plane over a ball: all of the curvature is the constraint's."""
    slopes = (1.0, -2.0, 2.0, 4.0)  # of length 5
    return Awkward(
        reals([0.5, -0.5, 0.5, 0.5], [(-3, 3)] * 4),
        lambda point: float(np.dot(slopes, point)),
        tuple(-2 * slope / 5 for slope in slopes),
        _normal(1),
        constraints=("x1**2 + x2**2 + x3**2 + x4**2 <= 4",),
        excess=lambda point: math.hypot(*point) - 2,
    )


def _shares() -> Awkward:
    """Six shares of a whole, with diminishing returns. The last is best left at 0."""
    returns = (7.0, 5.0, 4.0, 3.5, 3.0, 0.5)

    def mean(point: Point) -> float:
        return sum(r * math.log1p(5 * x) for r, x in zip(returns, point, strict=True))

    # The five shares in use have equal marginal returns, so each x + 1/5 goes as its r.
    best = (*(2 * r / sum(returns[:5]) - 0.2 for r in returns[:5]), 0.0)
    return Awkward(
        reals([0.05, 0.05, 0.1, 0.1, 0.3, 0.4], [(0, 1)] * 6),
        mean,
        best,
        _normal(0.5),
        "maximize",
        constraints=("x1 + x2 + x3 + x4 + x5 + x6 == 1",),
        excess=lambda point: abs(sum(point) - 1),
    )


def _common_noise() -> Awkward:
    """Six newsvendors. A seed fixes their demands and a large shared cost, whatever the point."""
    demands, deviation, short = (20.0, 35.0, 50.0, 30.0, 60.0, 45.0), 5.0, 4.0

    def mean(point: Point) -> float:
        z = (np.array(point) - demands) / deviation
        left_over = z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return float(deviation * np.sum((1 + short) * left_over - short * z))

    def responses(mean: float, point: Point, seeds: Seeds) -> Array:
        costs = 100 * normal_noise(("shared",), seeds)
        for index, (stock, demand) in enumerate(zip(point, demands, strict=True)):
            over = stock - demand - deviation * normal_noise((index,), seeds)
            costs += np.maximum(over, -short * over)
        return costs

    best = tuple(demand + deviation * float(ndtri(short / (1 + short))) for demand in demands)
    return Awkward(reals([40] * 6, [(0, 100)] * 6), mean, best, responses)


AWKWARD: dict[str, Awkward] = {
    "kinks": _kinks(),
    "steps": _steps(),
    "basins": _basins(),
    "integers": _integers(),
    "choices": _choices(),
    "zero-or-one": _zero_or_one(),
    "service-level": _service_level(),
    "crashes": _crashes(),
    "skewed": _skewed(),
    "heavy-tails": _heavy_tails(),
    "log-scale": _log_scale(),
    "conditional": _conditional(),
    "ball": _ball(),
    "shares": _shares(),
    "common-noise": _common_noise(),
}
