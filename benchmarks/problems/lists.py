"""Problems whose variables are permutations, subsets and lists. Each optimum is known exactly.

An instance follows from its number. A replication's luck follows from its seed alone, as in a
simulator that honors its seed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.direct import answer
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.samples import Array

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class ListProblem:
    """Its cost is linear in some random factors, each of which has a mean of 1."""

    variables: list[dict[str, Any]]
    budget: int
    terms: Callable[[Settings], Array]  # what each factor multiplies
    least: float  # of the mean cost
    scatter: float = 0.5  # how far a factor may lie from 1

    @property
    def spec(self) -> dict[str, Any]:
        keys = {"name": "lists", "variables": self.variables, "objectives": [{"name": "cost"}]}
        return keys | {"deterministic": not self.scatter}

    def costs(self, point: Settings, seeds: Sequence[int]) -> Array:
        terms = self.terms(point)
        luck = [np.random.default_rng(seed).uniform(-1, 1, len(terms)) for seed in seeds]
        return (1 + self.scatter * np.array(luck)) @ terms

    def answer(self, seed: int, solver: str = "auto") -> Settings:
        named = read_spec(self.spec | {"budget": {"replications": self.budget}}).space.named

        def sample(point: Point, seeds: Seeds) -> Array:
            return self.costs(named(point), seeds.tolist())

        return named(answer(self.spec, sample, self.budget, seed, solver))

    def excess(self, point: Settings) -> float:
        """Of its mean cost over the least, as a share of that."""
        return abs(round(float(self.terms(point).sum() / self.least) - 1, 12))


def jobs(instance: int, count: int = 10, budget: int = 2000, scatter: float = 0.5) -> ListProblem:
    """One machine, and the weighted sum of the completion times. Smith's (1956) rule is best."""
    durations, weights = np.random.default_rng(instance).uniform(1, 10, (2, count))

    def terms(point: Settings) -> Array:
        order, waiting = point["order"], np.zeros(count)
        waiting[order] = np.cumsum(weights[order][::-1])[::-1]
        return np.asarray(durations * waiting)

    least = terms({"order": np.argsort(durations / weights)}).sum()
    return ListProblem([_of("order", "permutation", count)], budget, terms, least, scatter)


def tuned_jobs(instance: int) -> ListProblem:
    """Ten jobs on a machine with four dials, whose errors slow it down."""
    plain, best = jobs(instance), np.random.default_rng([instance, 1]).uniform(-1, 1, 4)

    def terms(point: Settings) -> Array:
        return np.asarray(plain.terms(point) * (1 + ((point["dials"] - best) ** 2).sum() / 10))

    dials = {"name": "dials", "size": 4, "low": -2, "high": 2}
    return replace(plain, variables=[*plain.variables, dials], terms=terms)


def depots(instance: int) -> ListProblem:
    """Three depots among twenty. Each of 60 customers, with a random demand, uses the nearest."""
    serving = _serving(instance, 20)
    least = min(serving(chosen).sum() for chosen in combinations(range(20), 3))
    variables = [_of("open", "subset", 20, low=3, high=3)]
    return ListProblem(variables, 1500, lambda point: serving(point["open"]), least)


def warehouses(instance: int) -> ListProblem:
    """Any number of depots among fourteen, each with a rent."""
    serving = _serving(instance, 14)
    rents = np.random.default_rng([instance, 1]).uniform(2, 8, 14)

    def terms(point: Settings) -> Array:
        return np.append(serving(point["open"]), rents[[*point["open"]]].sum())

    every = (chosen for size in range(1, 15) for chosen in combinations(range(14), size))
    least = min(terms({"open": chosen}).sum() for chosen in every)
    return ListProblem([_of("open", "subset", 14, low=1)], 1500, terms, least)


def projects(instance: int) -> ListProblem:
    """Ten projects among 200, each with a cost of its own."""
    costs = np.random.default_rng(instance).uniform(1, 3, 200)

    def terms(point: Settings) -> Array:
        return np.asarray(costs * np.isin(np.arange(200), point["chosen"]))

    variables = [_of("chosen", "subset", 200, low=10, high=10)]
    return ListProblem(variables, 5000, terms, np.sort(costs)[:10].sum(), 0.2)


def tour(instance: int, count: int = 12, budget: int = 2000, scatter: float = 0.3) -> ListProblem:
    """A round trip through places in a square."""
    places = np.random.default_rng(instance).random((count, 2))
    return _cycle(cdist(places, places), budget, scatter)


def setups(instance: int) -> ListProblem:
    """A cycle of ten products, with another time for each change of product and its reverse."""
    return _cycle(np.random.default_rng(instance).uniform(1, 5, (10, 10)), 2000, 0.3)


def _cycle(distances: Array, budget: int, scatter: float) -> ListProblem:
    """Each leg has its own luck. The least is by Held and Karp (1962)."""
    count = len(distances)

    def terms(point: Settings) -> Array:
        used = np.zeros((count, count))
        used[np.roll(point["order"], 1), point["order"]] = 1
        return np.asarray((used * distances).ravel())

    shortest = np.full((2**count, count), np.inf)  # by the places visited, and the last of them
    shortest[1, 0] = 0
    for visited in range(3, 2**count, 2):
        for last in (last for last in range(1, count) if visited >> last & 1):
            shortest[visited, last] = (shortest[visited ^ 1 << last] + distances[:, last]).min()
    least = (shortest[-1] + distances[:, 0]).min()
    return ListProblem([_of("order", "permutation", count)], budget, terms, least, scatter)


PROBLEMS: dict[str, Callable[[int], ListProblem]] = {
    "jobs": jobs,
    "depots": depots,
    "tour": tour,
    "setups": setups,
    "tuned-jobs": tuned_jobs,
    "warehouses": warehouses,
    "projects": projects,
    "fifty-jobs": lambda instance: jobs(instance, 50, 5000),
    "exact-jobs": lambda instance: jobs(instance, 20, 400, 0),
    "exact-tour": lambda instance: tour(instance, 12, 400, 0),
}


def _of(name: str, kind: str, count: int, **keys: int) -> dict[str, Any]:
    return {"name": name, "type": kind, "values": [*range(count)], **keys}


def _serving(instance: int, count: int) -> Callable[[Sequence[int]], Array]:
    """Each customer's demand times the way to the nearest of some depots."""
    random = np.random.default_rng(instance)
    costs = cdist(random.random((count, 2)), random.random((60, 2))) * random.uniform(1, 9, 60)
    return lambda chosen: costs[[*chosen]].min(axis=0)
