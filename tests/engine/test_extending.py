"""A new statistic, or a new kind of variable, is one class and a line in a table."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pytest

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.space.kinds import KINDS
from meshpoll_engine.space.variables import Discrete
from meshpoll_engine.statistics.intervals import mean_interval
from meshpoll_engine.statistics.kinds import STATISTICS, Statistic
from tests.support import spec


class MeanSquare(Statistic):
    name, fewest = "mean_square", 2

    def estimate(self, means, variances):
        return means**2 + variances

    def noise(self, variances):
        return math.sqrt(2) * variances

    def terms(self, values):
        return values**2

    def interval(self, values, confidence, known):
        return mean_interval(values**2, confidence)


@dataclass(frozen=True)
class Order(Discrete):
    """Of some letters, as one word."""

    words: tuple[str, ...]

    @classmethod
    def declared(cls, given):
        words = tuple(map("".join, permutations(given.values)))
        return cls(given.name, words[0], words)

    @property
    def count(self):
        return len(self.words)

    def value(self, place):
        return self.words[place]

    def place(self, value):
        return self.words.index(value) if value in self.words else None

    def neighbors_of(self, value):
        return [value[:n] + value[n + 1] + value[n] + value[n + 2 :] for n in range(len(value) - 1)]

    def coordinates(self, places):
        ranks = np.array([[word.index(letter) for letter in self.start] for word in self.words])
        return ranks[places.astype(int)] / len(self.start)


def biased_or_noisy(point, seeds):
    """Its mean square is (x − 2)² + x², which is 2 at x = 1."""
    return point[0] - 2 + point[0] * normal_noise(point, seeds)


@pytest.mark.parametrize("solver", ["auto", "mads"])
def test_a_new_statistic_serves_as_an_objective(monkeypatch, solver):
    monkeypatch.setitem(STATISTICS, "mean_square", MeanSquare)
    objectives = [{"name": "error", "statistic": "mean_square"}]
    data = spec(4000, objectives=objectives, solver={"name": solver})
    answer = run_engine(data, biased_or_noisy)[0].answer
    (x,), estimate = answer.point, answer.estimates["error"]
    assert x == pytest.approx(1, abs=0.3)
    assert estimate.low < (x - 2) ** 2 + x**2 < estimate.high


def test_a_new_statistic_serves_in_a_constraint(monkeypatch):
    monkeypatch.setitem(STATISTICS, "mean_square", MeanSquare)
    data = spec(4000, constraints=["mean_square(cost) <= 10"])  # so x lies from −1 to 3
    answer = run_engine(data, biased_or_noisy)[0].answer
    assert -1 <= answer.point[0] < -0.6
    assert answer.feasible != "no"


@pytest.mark.parametrize(("solver", "noise"), [("auto", 1), ("mgps", 1), ("auto", 0), ("miso", 0)])
def test_a_new_kind_of_variable_is_searched(monkeypatch, solver, noise):
    monkeypatch.setitem(KINDS, "order", Order)
    durations = {"a": 40, "b": 10, "c": 30, "d": 20}

    def completion(point, seeds):
        return np.cumsum([durations[job] for job in point[0]]).sum() + noise * normal_noise(
            point, seeds
        )

    variables = [{"name": "jobs", "type": "order", "values": [*durations]}]
    data = spec(
        400 if noise else 20, variables=variables, solver={"name": solver}, deterministic=not noise
    )
    assert run_engine(data, completion)[0].answer.point == ("bdca",)  # the shortest job first
