"""Five problems of the field problems' kinds, to tune the default solver on.

| problem   | variables                               | constraint           | shares seeds |
|-----------|-----------------------------------------|----------------------|--------------|
| signals   | 2 reals, with several basins            |                      | no           |
| help-desk | 4 integers, a choice, a conditional one | on the mean wait     | no           |
| depots    | 6 reals, with several basins            |                      | yes          |
| clinic    | 8 reals                                 | on a 0/1 response    | yes          |
| bakery    | 20 reals                                | linear, and it binds | yes          |

All means are exact except the clinic's. No best point was found with meshpoll.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from benchmarks.problems.scored import (
    Capacity,
    Scored,
    Truth,
    choice,
    integer,
    normals,
    numbered,
    only_with,
    real,
    scoring_seeds,
    skewed,
    uniforms,
)
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_LOST_SECONDS = 10  # of each cycle
_ROUND_TRIPS = (150, 165, 235)  # seconds from each signal to the next and back
_LOADS = (0.42, 0.24)  # the avenue's and the side streets' flow, over their saturation flow


def _delay(point: Point) -> float:
    """A car's seconds of delay at a row of signals that share a cycle and a split.

    Each road has the uniform and overflow delays of a fixed-time signal. On the avenue, a platoon
    meets green in both directions only if the round trip is a whole number of cycles.
    """
    cycle, split = point
    delays = []
    for share, load in zip((split, 1 - split), _LOADS, strict=True):
        green = share * (1 - _LOST_SECONDS / cycle)
        saturation = load / green
        uniform = cycle * (1 - green) ** 2 / (2 - 2 * min(saturation, 1) * green)
        spare = 1 - saturation
        delays.append(uniform + 45 * (math.sqrt(spare**2 + saturation / (45 * green)) - spare))
    mismatch = sum(math.sin(math.pi * trip / cycle) ** 2 for trip in _ROUND_TRIPS)
    return float(np.average(delays, weights=_LOADS)) + 8 * mismatch


def _signals() -> Scored:
    return Scored(
        "signals",
        [real("cycle", 30, 150, 125), real("split", 0.3, 0.85, 0.55)],
        lambda point, seeds: _delay(point) * skewed(normals(seeds, 1, point), 0.25),
        lambda point: Truth(_delay(point)),
        best=21.7258,
        best_point=(78.25, 0.6474),
    )


_CALLS = np.array([3.0, 1.4, 0.8, 2.2])  # a minute, for each team
_CALL_MINUTES = np.array([4.0, 7.0, 9.0, 3.0])
_SALARIES = (30, 38, 52, 27)
_LINES = 15  # for each team's callers to wait on
_TOOLS = {"none": (0, 1.0), "scripts": (105, 0.88), "bot": (45, 1.0)}  # the fee, and calls' length
_WAIT_SPREAD = 0.5


def finite_queue_wait(arrivals: float, minutes: float, servers: int, lines: int) -> float:
    """The mean wait of those who get in to an M/M/c queue with `lines` places to wait."""
    present = np.arange(1, servers + lines + 1)
    odds = np.cumprod(arrivals * minutes / np.minimum(present, servers))
    admitted = 1 + odds[:-1].sum()
    return float(odds @ (present - servers).clip(0) / (arrivals * admitted))


def _desk(point: Point) -> tuple[float, float]:
    """The hourly cost and the mean wait. A bot takes the easy calls, so the rest are longer."""
    *agents, tool, automated = point
    automated = automated or 0.0
    fee, length = _TOOLS[tool]
    calls, minutes = _CALLS * (1 - automated), _CALL_MINUTES * length * (1 + 0.3 * automated)
    teams = zip(calls, minutes, agents, strict=True)
    waits = [finite_queue_wait(*team, _LINES) for team in teams]
    cost = float(np.dot(_SALARIES, agents)) + fee + 1300 * automated**2
    return cost, float(np.average(waits, weights=calls))


def _help_desk() -> Scored:
    def sample(point: Point, seeds: Seeds) -> Array:
        cost, wait = _desk(point)
        noise = normals(seeds, 2, point)
        return np.column_stack([cost + 30 * noise[:, 0], wait * skewed(noise[:, 1], _WAIT_SPREAD)])

    def truth(point: Point) -> Truth:
        cost, wait = _desk(point)
        return Truth(cost, [wait], [_WAIT_SPREAD * wait])

    variables = [
        *numbered(integer, 2, 25, [18, 16, 13, 12]),
        choice("tool", list(_TOOLS)),
        only_with(real("automated", 0, 0.8, 0.1), "tool", "bot"),
    ]
    return Scored(
        "help-desk",
        variables,
        sample,
        truth,
        best=1379.83,
        limits={"wait": 1},
        best_point=(10, 8, 6, 6, "bot", 0.44448),
    )


_TOWNS = np.array(  # east, north and truckloads a day
    [
        *[(12, 18, 9), (20, 10, 5), (8, 30, 4), (24, 26, 3)],
        *[(82, 14, 6), (90, 26, 5), (72, 8, 2)],
        *[(78, 84, 12), (88, 74, 7), (68, 92, 5), (92, 90, 4)],
        *[(16, 80, 5), (26, 90, 3), (48, 52, 4)],
    ],
    float,
)
_FREIGHT = np.array([1.0, 1.4, 2.0])  # each depot's rate for a truckload and a kilometer


def _freight(point: Point) -> Array:
    """The mean daily cost of each town, from the depot that serves it cheapest."""
    offsets = _TOWNS[:, None, :2] - np.reshape(point, (-1, 2))
    kilometers = np.sqrt((offsets**2).sum(axis=2) + 5**2)  # a town is not a point
    costs: Array = _TOWNS[:, 2] * (kilometers * _FREIGHT).min(axis=1)
    return costs


def _depots() -> Scored:
    def sample(point: Point, seeds: Seeds) -> Array:
        """A town's demand is exponential."""
        costs: Array = -np.log(uniforms(seeds, len(_TOWNS))) @ _freight(point)[:, None]
        return costs

    return Scored(
        "depots",
        numbered(real, 0, 100, [30, 70, 50, 30, 70, 60]),
        sample,
        lambda point: Truth(float(_freight(point).sum())),
        best=1474.71,
        shares_seeds=True,
        best_point=(75.81, 83.15, 13.88, 18.73, 83.13, 16.46),
    )


_VISIT_MINUTES = np.array([15, 15, 30, 10, 20, 30, 10, 15, 20])
_CLOSING = 215  # minutes after the first appointment


def _visits(seeds: Seeds) -> Array:
    """One patient in ten does not come."""
    noise = normals(seeds, 2 * len(_VISIT_MINUTES)).reshape(len(seeds), 2, -1)
    minutes: Array = _VISIT_MINUTES * skewed(noise[:, 0], 0.45) * (ndtr(noise[:, 1]) > 0.1)
    return minutes


@cache
def _scoring_visits() -> Array:
    return np.asfortranarray(_visits(scoring_seeds(100_000)))


def _session(gaps: Point, visits: Array) -> Array:
    """The appointments' total delay in minutes, and whether the doctor stays past closing."""
    wait, total = np.zeros((2, len(visits)))
    for gap, minutes in zip(gaps, visits.T, strict=False):
        wait = np.maximum(wait + minutes - gap, 0)
        total += wait
    return np.column_stack([total, sum(gaps) + wait + visits[:, -1] > _CLOSING])


def _clinic() -> Scored:
    """The variables are the minutes from each appointment to the next."""
    return Scored(
        "clinic",
        numbered(real, 0, 45, [15] * 8),
        lambda point, seeds: _session(point, _visits(seeds)),
        cache(lambda point: Truth.estimated(_session(point, _scoring_visits()))),
        best=27.2787,
        limits={"overtime": 0.1},
        shares_seeds=True,
        best_point=(15.04, 17.0, 37.77, 12.63, 23.47, 39.2, 13.09, 18.89),
    )


_LOAVES = np.arange(20)
_DEMANDS = 20.0 + 5 * (7 * _LOAVES % 13)
_DEMAND_SPREADS = 0.25 + 0.05 * (3 * _LOAVES % 7)
_PRICES = 3 + 0.5 * (5 * _LOAVES % 11)
_COSTS = _PRICES * (0.25 + 0.06 * (2 * _LOAVES % 9))
_OVEN = Capacity((1 + _LOAVES % 3).tolist(), 1400)


def _mean_loss(point: Point) -> float:
    """By the partial expectation of a lognormal demand."""
    baked, sigma = np.array(point), np.sqrt(np.log1p(_DEMAND_SPREADS**2))
    with np.errstate(divide="ignore"):
        score = np.log(baked / _DEMANDS) / sigma
    sold = _DEMANDS * ndtr(score - sigma / 2) + baked * ndtr(-score - sigma / 2)
    return float(_COSTS @ baked - _PRICES @ sold)


def _bakery() -> Scored:
    """How much to bake of twenty breads that share an oven. A busy day is busy for all of them."""

    def sample(point: Point, seeds: Seeds) -> Array:
        noise = normals(seeds, 1 + len(_LOAVES))
        demands = _DEMANDS * skewed(0.6 * noise[:, :1] + 0.8 * noise[:, 1:], _DEMAND_SPREADS)
        losses: Array = _COSTS @ point - np.minimum(demands, point) @ _PRICES[:, None]
        return losses

    return Scored(
        "bakery",
        numbered(real, 0, 100, [30] * len(_LOAVES)),
        sample,
        lambda point: Truth(_mean_loss(point)),
        best=-1779.184,
        capacity=_OVEN,
        shares_seeds=True,
        best_point=(
            *(20.591, 49.193, 17.622, 47.257, 16.322, 56.955, 32.046, 56.063, 23.432, 76.631),
            *(41.592, 32.321, 41.254, 11.773, 50.506, 23.395, 36.8, 19.346, 68.351, 33.212),
        ),
    )


PRACTICE: dict[str, Scored] = {
    problem.name: problem for problem in (_signals(), _help_desk(), _depots(), _clinic(), _bakery())
}
