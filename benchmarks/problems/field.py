"""The twelve field problems: 2 to 10 variables, four with integers, four with limits on responses.

Four are textbook functions with noise, six are SimOpt's models, and two are simulated here. Except
for the functions, the best value is only the best that any run has found, and it holds for the
scoring replications given here. SimOpt's models need `simoptlib`, which is imported on first use.
"""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.problems.scored import (
    Capacity,
    Scored,
    Truth,
    Variable,
    integer,
    normals,
    numbered,
    real,
)
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_SCORING_SEED = 2**40  # above any seed of a study
_SCORING_STREAM, _SAMPLING_STREAM = 0, 1  # of SimOpt's generator


def _at_most_zero(count: int) -> dict[str, float]:
    return {f"c{number}": 0 for number in range(1, count + 1)}


def _textbook(
    name: str,
    variables: list[Variable],
    formula: Callable[[Point], list[float]],
    deviation: float,
    best: float,
    limits: int = 0,
) -> Scored:
    """Every response has normal noise, which is independent from point to point."""

    def sample(point: Point, seeds: Seeds) -> Array:
        means: Array = np.array(formula(point))
        return means + deviation * normals(seeds, 1 + limits, point)

    def truth(point: Point) -> Truth:
        objective, *means = formula(point)
        return Truth(objective, means, [deviation] * limits)

    return Scored(name, variables, sample, truth, best, _at_most_zero(limits))


def _branin(point: Point) -> list[float]:
    x, y = point
    valley = y - 5.1 * (x / math.tau) ** 2 + 5 * x / math.pi - 6
    return [valley**2 + (10 - 1.25 / math.pi) * math.cos(x) + 10]


_HARTMANN_WELLS = (  # each one's depth, steepness and center
    (1.0, (10, 3, 17, 3.5, 1.7, 8), (0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886)),
    (1.2, (0.05, 10, 17, 0.1, 8, 14), (0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991)),
    (3.0, (3, 3.5, 1.7, 10, 17, 8), (0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650)),
    (3.2, (17, 8, 0.05, 10, 0.1, 14), (0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381)),
)


def _hartmann(point: Point) -> list[float]:
    total = 0.0
    for depth, steepness, center in _HARTMANN_WELLS:
        axes = zip(steepness, point, center, strict=True)
        total -= depth * math.exp(-sum(weight * (x - c) ** 2 for weight, x, c in axes))
    return [total]


def _ackley(point: Point) -> list[float]:
    radius = math.hypot(*point) / math.sqrt(len(point))
    ripple = sum(math.cos(math.tau * x) for x in point) / len(point)
    return [-20 * math.expm1(-radius / 5) + math.e - math.exp(ripple)]


def _gramacy(point: Point) -> list[float]:
    x, y = point
    wave = math.sin(math.tau * (x * x - 2 * y)) / 2
    return [x + y, 1.5 - x - 2 * y - wave, x * x + y * y - 1.5]


@cache
def _simopt_problem(name: str) -> Any:
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same generator, compiled
    from simopt.directory import problem_directory

    return problem_directory[name]()


def _simopt_replications(
    name: str, point: Point, stream: int, firsts: Iterable[int], each: int
) -> Array:
    """From `each` subsubstreams in a row, beginning at each of `firsts`."""
    problem = _simopt_problem(name)
    from mrg32k3a.rust import MRG32k3a
    from simopt.base import Solution

    solution, parts = Solution(point, problem), range(problem.model.n_rngs)
    for first in firsts:
        solution.attach_rngs([MRG32k3a(s_ss_sss_index=[stream, i, first]) for i in parts], False)
        problem.simulate(solution, each)
    columns = [-problem.minmax[0] * solution.objectives]
    if problem.n_stochastic_constraints:
        columns.append(solution.stoch_constraints)
    return np.hstack(columns, dtype=float)


def _simopt(
    name: str,
    variables: list[Variable],
    scoring: int,
    best: float,
    limits: int = 0,
    capacity: Capacity | None = None,
) -> Scored:
    """With its default factors and start. An objective that SimOpt maximizes is negated."""

    def typed(point: Point) -> Point:
        """The models' arrays take their type from the point's."""
        pairs = zip(point, variables, strict=True)
        return tuple(int(x) if v.get("type") == "integer" else float(x) for x, v in pairs)

    def sample(point: Point, seeds: Seeds) -> Array:
        return _simopt_replications(name, typed(point), _SAMPLING_STREAM, seeds.tolist(), 1)

    @cache
    def truth(point: Point) -> Truth:
        replications = _simopt_replications(name, typed(point), _SCORING_STREAM, [1], scoring)
        return Truth.estimated(replications)

    limited = _at_most_zero(limits)
    return Scored(name, variables, sample, truth, best, limited, capacity, shares_seeds=True)


@dataclass(frozen=True)
class _Simulation:
    """`draw` gives random inputs, with the replications on the last axis, and `run` uses them."""

    draw: Callable[[np.random.Generator, int], Array]
    run: Callable[[Point, Array], Array]
    scoring: int

    def sample(self, point: Point, seeds: Seeds) -> Array:
        inputs = [self.draw(np.random.default_rng(seed), 1) for seed in seeds.tolist()]
        return self.run(point, np.concatenate(inputs, axis=-1))

    def truth(self, point: Point) -> Truth:
        return Truth.estimated(self.run(point, _scoring_inputs(self)))


@cache
def _scoring_inputs(simulation: _Simulation) -> Array:
    return simulation.draw(np.random.default_rng(_SCORING_SEED), simulation.scoring)


_MACHINE_TIMES = np.array([1.0, 0.7, 1.3, 0.8, 1.25, 0.6])
_JOBS, _WARM_UP_JOBS = 150, 30
_FEWEST_FOR_ARRAYS = 8  # replications; fewer are faster one by one, in floats


def _work(random: np.random.Generator, count: int) -> Array:
    shape = (_JOBS, len(_MACHINE_TIMES), count)
    times: Array = random.standard_exponential(shape) * _MACHINE_TIMES[:, None]
    return times


def _throughput(places: Point, work: Any, later: Callable[[Any, Any], Any]) -> Any:
    """A job stays on its machine until there is a place for it before the next one.

    `work` has a time for each job and machine: a float, or an array of replications.
    """
    lags = [int(count) + 1 for count in places]
    # When each job left each machine, after enough zeros for the first jobs to look back on.
    departures: list[list[Any]] = [[0.0] * max(lags) for _ in _MACHINE_TIMES]
    stations, last = list(zip(departures, departures[1:], lags, strict=False)), departures[-1]
    for times in work:
        clock = 0.0
        for (own, following, lag), time in zip(stations, times, strict=False):
            clock = later(later(clock, own[-1]) + time, following[-lag])
            own.append(clock)
        last.append(later(clock, last[-1]) + times[-1])
    counted = _JOBS - _WARM_UP_JOBS
    return counted / (last[-1] - last[-1 - counted])


def _production_line(places: Point, work: Array) -> Array:
    """Six machines in series, with places between them. f is minus the jobs in a unit of time."""
    if work.shape[-1] >= _FEWEST_FOR_ARRAYS:
        rates = _throughput(places, work, np.maximum)
    else:
        rates = [_throughput(places, one, max) for one in np.moveaxis(work, -1, 0).tolist()]
    return -np.array(rates, float)[:, None]


_CUSTOMERS = np.array([14, 30, 52, 44, 26, 38, 47, 18])
_WAGES = np.array([1.3, 1, 1, 1, 1, 1.1, 1.2, 1.5])
_MOST_WAITING = 0.12


def _day(random: np.random.Generator, count: int) -> Array:
    """For each period, the customers who arrive and how many of them one worker can serve."""
    busyness = random.gamma(25, 1 / 25, count)
    arrivals = random.poisson(np.outer(_CUSTOMERS, busyness))
    return np.array([arrivals, random.normal(5, 0.6, arrivals.shape).clip(1)])


def _shifts(workers: Point, day: Array) -> Array:
    """f is the wages. The queues at the periods' ends may sum to 12% of the day's customers."""
    arrivals, pace = day
    surplus = np.cumsum(arrivals - np.array(workers)[:, None] * pace, axis=0)
    queues = surplus - np.minimum.accumulate(surplus.clip(max=0))  # Lindley's recursion, unrolled
    waiting = queues.sum(axis=0) / arrivals.sum(axis=0)
    return np.column_stack([np.full_like(waiting, _WAGES @ workers), waiting - _MOST_WAITING])


_LINE = _Simulation(_work, _production_line, scoring=2000)
_DAY = _Simulation(_day, _shifts, scoring=20_000)

FIELD: dict[str, Scored] = {
    problem.name: problem
    for problem in (
        _textbook("branin", numbered(real, [-5, 0], [10, 15], [2.5, 7.5]), _branin, 2, 0.397887),
        _textbook("hartmann6", numbered(real, 0, 1, [0.5] * 6), _hartmann, 0.2, -3.32237),
        _textbook("ackley5", numbered(real, -10, 25, [7.5] * 5), _ackley, 1, 0),
        _textbook("gramacy", numbered(real, 0, 1, [0.7, 0.7]), _gramacy, 0.1, 0.5998, limits=2),
        _simopt("SSCONT-1", numbered(real, 0, 2000, [600, 600]), scoring=400, best=518.508),
        _simopt(
            "IRONORE-1",
            [
                real("x1", 0, 200, 80),
                integer("x2", 0, 10_000, 7000),
                real("x3", 0, 200, 40),
                real("x4", 0, 200, 100),
            ],
            scoring=200,
            best=-241_386,
        ),
        _simopt("DYNAMNEWS-1", numbered(real, 0, 15, [3] * 10), scoring=100, best=-159.199),
        _simopt("FACSIZE-1", numbered(real, 0, 400, [300] * 3), 4000, best=571.859, limits=1),
        _simopt("CONTAM-2", numbered(real, 0, 1, [1] * 5), scoring=3000, best=2.9496, limits=5),
        _simopt(
            "TABLEALLOCATION-1",
            numbered(integer, 0, [40, 20, 13, 10], [10, 5, 4, 2]),
            scoring=200,
            best=-5332.73,
            capacity=Capacity([2, 4, 6, 8], 80),
        ),
        Scored(
            "buffers",
            numbered(integer, 0, 15, [3] * 5),
            _LINE.sample,
            _LINE.truth,
            best=-0.685465,
            capacity=Capacity([1] * 5, 15),
            shares_seeds=True,
        ),
        Scored(
            "shifts",
            numbered(integer, 1, 20, [14] * 8),
            _DAY.sample,
            _DAY.truth,
            best=70.3,
            limits=_at_most_zero(1),
            shares_seeds=True,
        ),
    )
}
