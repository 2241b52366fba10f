"""Turns a point's responses into the number that a selection procedure minimizes."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.samples import Array, Samples, failed, mean
from meshpoll_engine.space.expression import Statistic
from meshpoll_engine.spec import Spec

_LARGEST_DEVIATION = 1e75  # its fourth power is still a float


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
    """A response's mean or variance. The sign is −1 to maximize it."""

    statistic: Statistic
    sign: float = 1.0

    def values(self, samples: Samples) -> Array:
        column = samples[:, self.statistic.response]
        if not self.statistic.variance:
            return self.sign * column
        good = column[~failed(samples)]
        if len(good) < 2:
            return np.where(failed(samples), np.nan, _LARGEST_DEVIATION**2)  # never the best
        deviations = np.clip(column - mean(good), -_LARGEST_DEVIATION, _LARGEST_DEVIATION)
        squares: Array = self.sign * deviations**2 * (len(good) / (len(good) - 1))
        return squares

    def of(self, summary: Summary) -> float:
        if summary.successes < 1 + self.statistic.variance:
            return math.inf
        if self.statistic.variance:
            return self.sign * summary.deviation(self.statistic.response) ** 2
        return self.sign * summary.means[self.statistic.response]

    def noise(self, summary: Summary) -> float:
        deviation = summary.deviation(self.statistic.response)
        if self.statistic.variance:  # a summary has no kurtosis, so this is the normal one's
            return math.sqrt(2) * min(deviation, _LARGEST_DEVIATION) ** 2
        return deviation

    def slopes(self, summary: Summary) -> dict[int, float]:
        return {} if self.statistic.variance else {self.statistic.response: self.sign}


def objective_scores(spec: Spec) -> list[StatisticScore]:
    return [StatisticScore(spec.statistics[goal.name], goal.sign) for goal in spec.objectives]
