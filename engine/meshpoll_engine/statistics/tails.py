"""Statistics of a tail: a quantile, and the mean beyond one. docs/claims.md has the formulas.

A few results show next to nothing of a tail, so the search begins from a normal distribution's,
and goes over to the sample's own as its results in the tail grow to `ENOUGH`:

    estimate = w · own + (1 − w) · (mean + k · deviation),   w = min(in the tail / ENOUGH, 1)

Confirming takes the sample's own alone.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import bdtr, ndtri

from meshpoll_engine.statistics.intervals import Background, Estimate, mean_interval, reach
from meshpoll_engine.statistics.kinds import Number, Statistic
from meshpoll_engine.statistics.samples import Array, Range, mean, variance
from meshpoll_engine.statistics.sketch import Sketch

ENOUGH = 5
_ENOUGH_FOR_A_MEAN = 10  # results in the tail
_BY_CHANCE = 2  # times a sample's variance, which that of all results may be
_WINDOW = 2  # standard errors of the share below a quantile, over which its density is measured


@dataclass(frozen=True)
class Tail(Statistic):
    level: float

    fewest: ClassVar[int] = 2

    @property
    def share(self) -> float:
        """Of the results, those that lie in the tail."""
        return 1 - self.level

    @property
    def plenty(self) -> int:
        return math.ceil(round(ENOUGH / self.share, 6))

    def estimate(self, means: Number, variances: Number) -> Number:
        estimate: Number = means + self._normal()[0] * variances**0.5
        return estimate

    def noise(self, variances: Number) -> Number:
        noise: Number = self._normal()[1] * variances**0.5
        return noise

    def sketched(self, sketch: Sketch, middle: float, spread: float) -> tuple[float, float]:
        """The estimate and the noise, given also the sample's mean and variance."""
        values, counts = sketch.arrays()
        own, pulls = self._own(values, counts)
        weight = self._weight(count := counts.sum())
        noise = math.sqrt(pulls**2 @ counts / count)
        return (
            weight * own + (1 - weight) * self.estimate(middle, _unbiased(spread, count)),
            weight * noise + (1 - weight) * self.noise(spread),
        )

    def terms(self, values: Array) -> Array:
        order, pulls = np.argsort(values, kind="stable"), np.empty(len(values))
        own, pulls[order] = self._own(values[order], np.ones(len(values)))
        away, weight = values - mean(values), self._weight(len(values))
        spread = _unbiased(variance(values), len(values))
        widening = (away**2 - np.mean(away**2)) / (2 * math.sqrt(spread) or 1)
        normal = self.estimate(float(mean(values)), spread) + away + self._normal()[0] * widening
        terms: Array = normal + weight * (own + pulls - normal) if weight < 1 else own + pulls
        return terms

    @abstractmethod
    def _normal(self) -> tuple[float, float]:
        """Its value, and the noise of one of its terms, for a standard normal distribution."""

    @abstractmethod
    def _own(self, values: Array, counts: Array) -> tuple[float, Array]:
        """Its value for some rising values, and the influence of each, which averages to 0."""

    def _weight(self, count: float) -> float:
        return min(float(count) / self.plenty, 1)


class Quantile(Tail):
    name = "quantile"

    @property
    def share(self) -> float:
        return min(self.level, 1 - self.level)

    def resolving(self, confidence: float) -> int:
        return unseen_count(self.share, confidence)

    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        """Between two order statistics, which holds for any distribution.

        With too few values an end lies beyond them all, where an exponential tail would put it.
        """
        values, count, rate = np.sort(values), len(values), (1 - confidence) / 2

        def upper(rising: Array, level: float) -> float:
            rank = int(np.searchsorted(bdtr(np.arange(count), count, level), 1 - rate))
            if rank < count:
                return float(rising[rank])
            decay = (rising[-1] - rising[count // 2 - 1]) * (1 + reach(confidence) / count**0.5)
            return float(rising[-1] + decay * math.log(-math.log(rate) / count / (1 - level)))

        value = self._own(values, np.ones(count))[0]
        low, high = -upper(-values[::-1], 1 - self.level), upper(values, self.level)
        low = max(low, min(known.range.least, values[0]))
        return Estimate(value, count, min(low, value), max(high, value))

    def _normal(self) -> tuple[float, float]:
        height = float(ndtri(self.level))
        return height, math.sqrt(self.level * (1 - self.level)) / _density(height)

    def _own(self, values: Array, counts: Array) -> tuple[float, Array]:
        count, level = counts.sum(), self.level
        half = _WINDOW * math.sqrt(level * (1 - level) / count)
        levels = np.clip([level - half, level, level + half], 0.5 / count, 1 - 0.5 / count)
        below, value, above = _quantiles(values, counts, levels).tolist()
        sparsity = (above - below) / ((levels[2] - levels[0]) or 1)
        return value, sparsity * (_beyond(counts, level) / counts - (1 - level))


class TailMean(Tail):
    name = "cvar"

    def resolving(self, confidence: float) -> int:
        return math.ceil(round(_ENOUGH_FOR_A_MEAN / self.share, 6))

    def interval(self, values: Array, confidence: float, known: Background) -> Estimate:
        """It is q + mean((value − q)⁺) / share, whose slope in the quantile q is 0 (Rockafellar
        and Uryasev 2000). So its interval is that of a skewed mean.
        """
        rising, count = np.sort(values), len(values)
        value = self._own(rising, np.ones(count))[0]
        edge = float(rising[max(min(int(count * self.level), count - ENOUGH), 0)])
        alone = Background.alone(excesses := np.maximum(values - edge, 0))
        found = mean_interval(excesses, confidence, replace(alone, range=Range(0.0)))
        least, most = Quantile(self.response, self.level).interval(values, confidence, known).ends
        # The search may have seen a rare loss at this point that these values lack.
        unseen = max(known.variance - _BY_CHANCE * variance(values), 0) * (
            known.mean > mean(values)
        )
        excess = found.ends[1] + reach(confidence) * math.sqrt(unseen / count)
        low = max(value - (found.value - found.ends[0]) / self.share, least)
        return Estimate(value, count, min(low, value), max(edge + excess / self.share, most, value))

    def _normal(self) -> tuple[float, float]:
        edge = float(ndtri(self.level))
        height = _density(edge) / self.share
        spread = 1 + edge * height - height**2 + self.level * (height - edge) ** 2
        return height, math.sqrt(spread / self.share)

    def _own(self, values: Array, counts: Array) -> tuple[float, Array]:
        edge = values[np.argmax(_beyond(counts, self.level) > 0)]
        pulls = np.maximum(values - edge, 0) / self.share
        rise = float(pulls @ counts / counts.sum())
        return float(edge) + rise, pulls - rise


def unseen_count(share: float, confidence: float) -> int:
    """With so many replications, an interval can end below `share` for an event that none shows."""
    return math.ceil(math.log((1 - confidence) / 2) / math.log1p(-share))


def _quantiles(values: Array, counts: Array, levels: Array) -> Array:
    """The median-unbiased ones: definition 8 of Hyndman and Fan (1996)."""
    ranks = np.clip((counts.sum() + 1 / 3) * levels + 1 / 3, 1, counts.sum())
    below, above = values[np.searchsorted(np.cumsum(counts), [np.floor(ranks), np.ceil(ranks)])]
    quantiles: Array = below + ranks % 1 * (above - below)
    return quantiles


def _beyond(counts: Array, level: float) -> Array:
    """How much of each count lies above a share of them all."""
    parts: Array = np.clip(np.cumsum(counts) - level * counts.sum(), 0, counts)
    return parts


def _unbiased(spread: float, count: float) -> float:
    """A sample variance, raised so that its root is right on average."""
    return spread * (1 + 0.5 / (float(count) - 1))


def _density(height: float) -> float:
    return math.exp(-(height**2) / 2) / math.sqrt(2 * math.pi)
