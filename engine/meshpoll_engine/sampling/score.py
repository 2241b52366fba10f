"""Turns a point's responses into the number that a selection procedure minimizes."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array, Samples

_NEVER_BEST = 1e150  # stands in for each of too few samples


class Score(Protocol):
    def values(self, samples: Samples) -> Array:
        """A number for each replication, NaN where it failed. Their mean estimates the score."""

    def of(self, summary: Summary) -> float:
        """The estimate from a point's history, or infinity if there is none."""

    def noise(self, summary: Summary) -> float:
        """The standard deviation of one replication's number, or 0 if it is not known."""

    def slopes(self, summary: Summary) -> dict[int, float]:
        """How it changes with each response's mean, near a point that has worked."""


@dataclass(frozen=True)
class StatisticScore:
    """A statistic of one response. The sign is −1 to maximize it."""

    statistic: Statistic
    sign: float = 1.0

    def values(self, samples: Samples) -> Array:
        good = ~np.isnan(values := samples[:, self.statistic.response].copy())
        enough = np.count_nonzero(good) >= self.statistic.fewest
        values[good] = self.sign * self.statistic.terms(values[good]) if enough else _NEVER_BEST
        return values

    def of(self, summary: Summary) -> float:
        if summary.successes < self.statistic.fewest:
            return math.inf
        column = self.statistic.response
        return self.sign * self.statistic.estimate(summary.means[column], summary.variance(column))

    def noise(self, summary: Summary) -> float:
        return float(self.statistic.noise(summary.variance(self.statistic.response)))

    def slopes(self, summary: Summary) -> dict[int, float]:
        return {self.statistic.response: self.sign} if self.statistic.is_mean else {}


def objective_scores(spec: Spec) -> list[StatisticScore]:
    return [StatisticScore(spec.statistics[goal.name], goal.sign) for goal in spec.objectives]
