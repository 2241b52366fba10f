"""Each statistic is one class. Those that take one argument have a line in `STATISTICS`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from meshpoll_engine.statistics.intervals import (
    Background,
    Estimate,
    mean_interval,
    share_interval,
    variance_interval,
)
from meshpoll_engine.statistics.samples import Array, mean

_LARGEST_DEVIATION = 1e75  # its fourth power is still a float

Number = TypeVar("Number", float, Array)  # of one point, or of many


@dataclass(frozen=True)
class Statistic(ABC):
    """The search knows a point by its mean and sample variance. Confirming has the samples."""

    response: int  # its column in the samples

    name: ClassVar[str]  # in a spec
    fewest: ClassVar[int] = 1  # replications, for an estimate
    is_mean: ClassVar[bool] = False  # one replication estimates it, so models and tolerances apply
    is_spread: ClassVar[bool] = False  # it is 0 without noise, and its doubt goes by ratios
    least: ClassVar[float] = -math.inf

    @abstractmethod
    def estimate(self, means: Number, variances: Number) -> Number: ...

    @abstractmethod
    def noise(self, variances: Number) -> Number:
        """The standard deviation of one of its `terms`."""

    @abstractmethod
    def terms(self, values: Array) -> Array:
        """One for each of at least `fewest` values, such that their mean estimates it."""

    @abstractmethod
    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        """From at least two values."""

    @property
    def plenty(self) -> int:
        """The replications from which its `terms` assume nothing of the distribution."""
        return 0

    def resolving(self, confidence: float) -> int:
        """The replications that its interval needs, to hold at its rate."""
        return 0


class Mean(Statistic):
    name, is_mean = "mean", True

    def estimate(self, means: Number, variances: Number) -> Number:
        return means

    def noise(self, variances: Number) -> Number:
        noise: Number = variances**0.5
        return noise

    def terms(self, values: Array) -> Array:
        return values

    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        return mean_interval(values, confidence, known)


class Probability(Mean):
    """Of a column that is 1 where a condition holds, and else 0."""

    name, least = "probability", 0.0

    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        return share_interval(int(values.sum()), len(values), confidence)


class Exact(Mean):
    """Of a column that follows from the variables alone."""

    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        return Estimate(value := float(values[0]), len(values), value, value)


class Variance(Statistic):
    name, fewest, is_spread, least = "variance", 2, True, 0.0

    def estimate(self, means: Number, variances: Number) -> Number:
        return variances

    def noise(self, variances: Number) -> Number:
        """A summary has no kurtosis, so this is the normal distribution's."""
        noise: Number = math.sqrt(2) * np.minimum(variances, _LARGEST_DEVIATION**2)
        return noise

    def terms(self, values: Array) -> Array:
        deviations = np.clip(values - mean(values), -_LARGEST_DEVIATION, _LARGEST_DEVIATION)
        squares: Array = deviations**2 * (len(values) / (len(values) - 1))
        return squares

    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        return variance_interval(values, confidence, known)


STATISTICS: dict[str, type[Statistic]] = {kind.name: kind for kind in (Mean, Variance)}
