"""Problems 1 to 14 of Müller's MISO paper, each plain, shifted, and with a region that crashes.

The paper prints the domains and, for the first five problems, mean results, but no formulas. These
are reconstructions from the author's public examples and the textbook functions with the same
domains. The optima of problems 2, 4 and 5 agree with the paper's Table 2; the rest are assumed. The
order of problems 11 to 14 and their penalty are our choice. Problem 15 is left out, since its
geometry and loads are not printed.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]

CRASHING_SHARE = 0.15  # of the box's volume
CRASH_DISTANCE = 0.05  # at most, from the optimum, with the box scaled to the unit cube


@dataclass(frozen=True, eq=False)
class BoxProblem:
    """A function to minimize in a box, without noise or a start. The integer variables come first.

    `optimum` is the best known value, which `solution` attains. `global_optimum` says that the
    formula holds outside the box too, and is no lower there.
    """

    name: str
    formula: Callable[[Vector], float]
    integers: int
    low: Vector
    high: Vector
    optimum: float
    solution: Vector
    global_optimum: bool = False

    @property
    def size(self) -> int:
        return len(self.low)

    @property
    def variables(self) -> list[dict[str, Any]]:
        """As a spec gives them."""
        return [
            {"name": f"x{i}", "type": "integer", "low": int(low), "high": int(high)}
            if i <= self.integers
            else {"name": f"x{i}", "low": float(low), "high": float(high)}
            for i, (low, high) in enumerate(zip(self.low, self.high, strict=True), 1)
        ]

    def value(self, point: ArrayLike) -> float:
        """NaN is a crash."""
        return float(self.formula(np.asarray(point, float)))

    def gap(self, value: float) -> float:
        """Never negative, though `optimum` is rounded."""
        return max(value - self.optimum, 0.0)

    def at(self, shares: Vector) -> Vector:
        """From the unit cube to the box, with an equal part of the cube for each whole number."""
        whole = np.arange(self.size) < self.integers
        points = self.low + shares * (self.high - self.low + whole)
        inside: Vector = np.minimum(np.where(whole, np.floor(points), points), self.high)
        return inside


def shifted(problem: BoxProblem, seed: int) -> BoxProblem:
    """The same box and best value, with the optimum moved away from 0, the middle and the bounds.

    Where the formula cannot be used beyond the box, it is mirrored in the old bounds. An optimum
    on a bound then becomes a kink, and one near a bound gets a twin.
    """
    random = _stream(problem, "shifted", seed)
    solution = np.array([_unremarkable(problem, axis, random) for axis in range(problem.size)])
    width = problem.high - problem.low

    def formula(x: Vector) -> float:
        x = x - solution + problem.solution
        if not problem.global_optimum:
            x = problem.high - abs((x - problem.low) % (2 * width) - width)
        return problem.formula(x)

    return replace(problem, formula=formula, solution=solution)


def crashing(problem: BoxProblem, seed: int) -> BoxProblem:
    """NaN in a cone whose tip is next to the optimum, and which opens away from it.

    Its angle is set on a sample of the box, to hold `CRASHING_SHARE` of it.
    """
    tip, axis = crash_axis(problem, seed)
    width = problem.high - problem.low

    def alignment(points: Vector) -> Any:
        offsets = (points - tip) / width
        return offsets @ axis / np.maximum(np.linalg.norm(offsets, axis=-1), np.finfo(float).tiny)

    sample = problem.at(_stream(problem, "angle", seed).random((50_000, problem.size)))
    edge = np.quantile(alignment(sample), 1 - CRASHING_SHARE)
    return replace(problem, formula=lambda x: math.nan if alignment(x) > edge else problem.value(x))


def crash_axis(problem: BoxProblem, seed: int) -> tuple[Vector, Vector]:
    """The cone's tip, and its direction in the unit cube.

    It points at a random point with the optimum's integers, so that a search of the real variables
    alone meets it too.
    """
    width = problem.high - problem.low
    target = problem.at(_stream(problem, "axis", seed).random(problem.size))
    axis = (target - problem.solution) / width
    axis[: problem.integers] = 0
    return problem.solution + width * axis * min(1, CRASH_DISTANCE / math.hypot(*axis)), axis


def _stream(problem: BoxProblem, purpose: str, seed: int) -> np.random.Generator:
    """Apart from the stream of any solver that is given the same seed."""
    return np.random.default_rng([seed, zlib.crc32(f"{problem.name} {purpose}".encode())])


def _unremarkable(problem: BoxProblem, axis: int, random: np.random.Generator) -> float:
    """A value over 5% of the range from 0, the middle and the bounds, or either of a binary's."""
    low, high = problem.low[axis], problem.high[axis]
    binary = axis < problem.integers and high - low == 1
    landmarks = np.array([0, low, (low + high) / 2, high])
    while True:
        value = float(problem.at(np.full(problem.size, random.random()))[axis])
        if binary or min(abs(value - landmarks)) > 0.05 * (high - low):
            return value


def _rastrigin(x: Vector) -> float:
    return float(np.sum(x**2 - np.cos(2 * np.pi * x)))


def _convex(x: Vector) -> float:
    return float(x**2 @ [3.1, 7.6, 6.9, 0.004, 19, 3, 1, 4])


def _sincos(x: Vector) -> float:
    x1, x2, x3, x4, x5 = map(float, x)
    waves = (x1 + 1.7 * x2) * math.sin(x1) - 0.1 * x4 * math.cos(x4 + x5 - x1)
    return waves - 1.5 * x3 + 0.2 * x5**2 - x2 - 1


def _linear(x: Vector) -> float:
    return float(x @ [2, 3, 1.5, 2, -0.5])


def _paviani(x: Vector) -> float:
    return float(np.sum(np.log(x - 2) ** 2 + np.log(10 - x) ** 2) - np.prod(x) ** 0.2)


def _ackley(x: Vector) -> float:
    """The sums are divided by 15 in 60 variables too."""
    bowl = -20 * math.exp(-0.2 * math.sqrt(x @ x / 15))
    return bowl - math.exp(np.sum(np.cos(2 * np.pi * x)) / 15)


def _branin(x: Vector) -> float:
    x1, x2 = map(float, x)
    valley = x2 - 5.1 * x1**2 / (4 * math.pi**2) + 5 * x1 / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x1) + 10


def _dixon_price(x: Vector) -> float:
    return float((x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2)


def _hartmann(x: Vector) -> float:
    steepness = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
    centers = [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ]
    return -float(np.exp(-np.sum(steepness * (x - centers) ** 2, axis=1)) @ [1, 1.2, 3, 3.2])


@dataclass(frozen=True)
class _Parts:
    """The coefficients of each stage of a redundant system, and the limits on the three totals."""

    volumes: Sequence[float]
    costs: Sequence[float]
    weights: Sequence[float]
    limits: tuple[float, float, float]


def _redundancy(system: Callable[[Vector], float], parts: _Parts, x: Vector) -> float:
    """Minus the reliability, plus the logarithm of each total over its limit, where it is above."""
    counts, reliabilities = np.split(x, 2)
    links = np.exp(counts / 4)
    totals = [
        counts**2 @ parts.volumes,
        1e-5 * ((-1000 / np.log(reliabilities)) ** 1.5 * (counts + links)) @ parts.costs,
        (counts * links) @ parts.weights,
    ]
    penalty = np.sum(np.log(np.maximum(1, np.divide(totals, parts.limits))))
    return float(penalty - system(1 - (1 - reliabilities) ** counts))


def _either(first: float, second: float) -> float:
    return 1 - (1 - first) * (1 - second)


def _bridge(stages: Vector) -> float:
    r1, r2, r3, r4, r5 = map(float, stages)
    return r5 * _either(r1, r3) * _either(r2, r4) + (1 - r5) * _either(r1 * r2, r3 * r4)


def _series_parallel(stages: Vector) -> float:
    r1, r2, r3, r4, r5 = map(float, stages)
    return _either(r1 * r2, _either(r3, r4) * r5)


def _series(stages: Vector) -> float:
    return float(np.prod(stages))


def _problem(
    name: str,
    formula: Callable[[Vector], float],
    integers: int,
    bounds: tuple[ArrayLike, ArrayLike],
    optimum: float,
    solution: Sequence[float],
) -> BoxProblem:
    low, high = (np.full(len(solution), bound, float) for bound in bounds)
    return BoxProblem(name, formula, integers, low, high, optimum, np.array(solution, float))


def _at_origin(
    name: str,
    formula: Callable[[Vector], float],
    integers: int,
    reals: int,
    bounds: tuple[float, float],
    optimum: float,
) -> BoxProblem:
    problem = _problem(name, formula, integers, bounds, optimum, [0] * (integers + reals))
    return replace(problem, global_optimum=True)


def _system(
    name: str,
    system: Callable[[Vector], float],
    parts: _Parts,
    optimum: float,
    counts: Sequence[int],
    reliabilities: Sequence[float],
) -> BoxProblem:
    bounds = np.repeat([1, 0.5], len(counts)), np.repeat([10, 0.999999], len(counts))
    formula = partial(_redundancy, system, parts)
    return _problem(name, formula, len(counts), bounds, optimum, [*counts, *reliabilities])


_FIVE_STAGES = _Parts(
    (1, 2, 3, 4, 2), (2.33, 1.45, 0.541, 8.05, 1.95), (7, 8, 8, 6, 9), (110, 175, 200)
)
_TURBINE = _Parts((1, 2, 3, 2), (1, 2.3, 0.3, 2.3), (6, 6, 8, 7), (250, 400, 500))
_TWO_BRANCHES = _Parts(
    (2, 4, 5, 8, 4), (2.5, 1.45, 0.541, 0.541, 2.1), (3.5, 4, 4, 3.5, 4.5), (180, 175, 100)
)

_ALL = (
    _at_origin("p01-rastrigin", _rastrigin, 5, 7, (-1, 3), -12),
    _at_origin("p02-convex", _convex, 4, 4, (-10, 10), 0),
    _problem(
        "p03-sincos", _sincos, 2, (-100, 100), -529.699642, (99, 100, 100, 99.26006, -0.249987)
    ),
    _problem("p04-linear", _linear, 2, (0, (10, 10, 10, 1, 1)), -0.5, (0, 0, 0, 0, 1)),
    _problem("p05-paviani", _paviani, 5, (3, 9), -43.134337, [9] * 10),
    _at_origin("p06-ackley", _ackley, 6, 9, (-15, 30), -20 - math.e),
    _problem("p07-branin", _branin, 1, ((-5, 0), (10, 15)), 0.493981, (-3, 11.937309)),
    _at_origin("p08-dixon-price", _dixon_price, 10, 5, (-15, 30), 1),
    _problem("p09-hartmann3", _hartmann, 1, (0, 1), -3.854901, (0, 0.555678, 0.85306)),
    _at_origin("p10-ackley60", _ackley, 30, 30, (-15, 30), -20 - math.e**4),
    _system(
        "p11-bridge",
        _bridge,
        _FIVE_STAGES,
        -0.99988964,
        (3, 3, 2, 4, 1),
        (0.8280861, 0.8578045, 0.9142409, 0.6481466, 0.7041611),
    ),
    _system(
        "p12-overspeed",
        _series,
        _TURBINE,
        -0.99995467,
        (5, 5, 4, 6),
        (0.9016147, 0.8882229, 0.9481413, 0.8499211),
    ),
    _system(
        "p13-series-parallel",
        _series_parallel,
        _TWO_BRANCHES,
        -0.99997665,
        (2, 2, 2, 2, 4),
        (0.8196592, 0.8449806, 0.8955065, 0.8955063, 0.8684477),
    ),
    _system(
        "p14-series",
        _series,
        _FIVE_STAGES,
        -0.93168237,
        (3, 2, 2, 3, 3),
        (0.7793988, 0.871837, 0.9028853, 0.7114025, 0.7877994),
    ),
)
PROBLEMS = {problem.name: problem for problem in _ALL}

FORMS: dict[str, Callable[[BoxProblem, int], BoxProblem]] = {
    "plain": lambda problem, _: problem,
    "shifted": shifted,
    "crashing": crashing,
}

# The paper's mean best value over 20 runs of 500 evaluations, on the first five problems, under our
# name for each strategy. Its cstv-local uses fmincon, and it has ORBIT where cstv-mads has MADS.
TABLE_2 = {
    strategy: dict(zip(PROBLEMS, means, strict=False))
    for strategy, means in {
        "cs": (-9.8457, 0.0128, -484.2190, -0.4978, -43.1015),
        "rs": (-7.4715, 6.7507, -409.0911, 0.5099, -39.1662),
        "tv": (-7.9072, 0.0764, -473.4385, -0.4999, -43.1328),
        "sm": (-10.5764, 0.0100, -418.3756, -0.5000, -43.1325),
        "ei": (-5.6389, 4.1557, -331.2325, -0.4991, -43.1256),
        "cstv": (-11.1931, 0.0046, -504.9472, -0.4996, -43.1235),
        "cstv-local": (-11.2390, 0.0005, -506.6590, -0.5000, -43.1343),
        "cstv-mads": (-11.1453, 0.0004, -503.6524, -0.5000, -43.1343),
    }.items()
}
