"""Turns a point's responses into the number that a selection procedure minimizes."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.space.composites import Composite, Quantity
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array, Samples
from meshpoll_engine.statistics.tails import Tail

_NEVER_BEST = 1e150  # stands in for each of too few samples


class Score(Protocol):
    def values(self, samples: Samples) -> Array:
        """A number for each replication, NaN where it failed. Their mean estimates the score."""

    def of(self, summary: Summary) -> float:
        """The estimate from a point's history, or infinity if there is none."""

    def noise(self, summary: Summary) -> float:
        """The standard deviation of one replication's number, or 0 if it is not known."""

    def count(self, summary: Summary) -> int:
        """The replications behind the estimate."""
        return summary.successes

    def slopes(self, summary: Summary) -> dict[int, float]:
        """How it changes with each column's mean, near a point that has worked."""


@dataclass(frozen=True)
class StatisticScore(Score):
    """A statistic of one column. The sign is −1 to maximize it."""

    statistic: Statistic
    sign: float = 1.0

    def values(self, samples: Samples) -> Array:
        good = ~np.isnan(values := samples[:, self.statistic.response].copy())
        enough = np.count_nonzero(good) >= self.statistic.fewest
        values[good] = self.sign * self.statistic.terms(values[good]) if enough else _NEVER_BEST
        return values

    def of(self, summary: Summary) -> float:
        return self.measured(summary)[0]

    def noise(self, summary: Summary) -> float:
        return self.measured(summary)[1]

    def count(self, summary: Summary) -> int:
        return summary.moments(self.statistic.response)[0]

    def slopes(self, summary: Summary) -> dict[int, float]:
        return {self.statistic.response: self.sign} if self.statistic.is_mean else {}

    def measured(self, summary: Summary) -> tuple[float, float, int]:
        """The estimate, the noise, and the replications behind them."""
        statistic = self.statistic
        count, middle, spread = summary.moments(statistic.response)
        if count < statistic.fewest:
            return math.inf, 0.0, count
        if isinstance(statistic, Tail):
            value, noise = statistic.sketched(summary.sketch(statistic.response), middle, spread)
        else:
            value, noise = statistic.estimate(middle, spread), statistic.noise(spread)
        return self.sign * value, float(noise), count


@dataclass(frozen=True)
class CompositeScore(Score):
    """A formula or a misfit."""

    composite: Composite
    sign: float = 1.0

    def values(self, samples: Samples) -> Array:
        good, values = self.composite.counted(samples), np.full(len(samples), np.nan)
        terms = self.sign * self.composite.terms(samples[good])
        values[good] = np.nan_to_num(terms, nan=_NEVER_BEST).clip(-_NEVER_BEST, _NEVER_BEST)
        return values

    def of(self, summary: Summary) -> float:
        value = float(self.composite.estimate(*self._parts(summary))[0])
        return math.inf if math.isnan(value) else self.sign * value

    def noise(self, summary: Summary) -> float:
        return self.measured(summary)[1]

    def slopes(self, summary: Summary) -> dict[int, float]:
        slopes = self.sign * self.composite.slopes(*self._parts(summary))[:, 0]
        found: dict[int, float] = {}
        for part, slope in zip(self.composite.parts, slopes.tolist(), strict=True):
            found[part.response] = found.get(part.response, 0) + slope * part.is_mean
        return found

    def measured(self, summary: Summary) -> tuple[float, float, int]:
        """The noise is as if the parts' were independent: a summary has no covariances."""
        value, count = self.of(summary), summary.successes
        doubts = self.composite.doubts(*self._parts(summary)) if value < math.inf else np.zeros(1)
        return value, min(math.hypot(*doubts.ravel()) * math.sqrt(count), _NEVER_BEST), count

    def _parts(self, summary: Summary) -> tuple[Array, Array]:
        """Their estimates and errors."""
        if self.composite.has_only_means and summary.successes and not summary.stand_ins:  # quicker
            means, spreads = np.array([summary.means, summary.variances])[:, self.composite.columns]
            return means[:, None], np.sqrt(spreads / max(summary.successes - 1, 1))[:, None]
        known = [StatisticScore(part).measured(summary) for part in self.composite.parts]
        values, noises, counts = np.array(known).T[..., None]
        return np.where(values < math.inf, values, np.nan), noises / np.sqrt(counts.clip(1))


def score_of(quantity: Quantity, sign: float = 1.0) -> StatisticScore | CompositeScore:
    if isinstance(quantity, Composite):
        return CompositeScore(quantity, sign)
    return StatisticScore(quantity, sign)


def objective_scores(spec: Spec) -> list[Score]:
    return [score_of(spec.statistics[goal.name], goal.sign) for goal in spec.objectives]
