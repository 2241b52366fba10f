"""What the ledger says of each point, taken alone."""

import math
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.inference.feasibility import SURE
from meshpoll_engine.inference.verdicts import verdicts, weakest
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import Estimate, reach
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array, Numbers, Range

_LOAN = 4  # degrees of freedom
_MANY = 20  # results, for them to show what a response keeps to
_WIDEST = 7  # the log of the most that a variance is taken to be off by


class Evidence:
    """Arrays have a row for each point's number. A value that is not known is NaN."""

    def __init__(self, spec: Spec, moments: Moments, answer: int) -> None:
        self.spec, self.moments, self.answer = spec, moments, answer
        self.counts = moments.successes
        self.goal = spec.statistics[spec.objectives[0].name]
        self.sign, self.reach = spec.objectives[0].sign, reach(spec.confidence)
        self._values: dict[Statistic, Array] = {}
        self._errors: dict[Statistic, Array] = {}
        self._noise = cache(moments.noise)
        self._range = cache(self._range_of)
        self.knows_noise = spec.deterministic or bool((self.counts > 1).any())

    def values(self, statistic: Statistic) -> Array:
        if statistic not in self._values:
            noise = self._noise(statistic.response)
            own = statistic.estimate(noise.means, noise.variances)
            self._values[statistic] = np.where(self.counts >= statistic.fewest, own, np.nan)
        return self._values[statistic]

    def errors(self, statistic: Statistic) -> Array:
        if statistic not in self._errors:
            means = self._noise(statistic.response).means
            self._errors[statistic] = self.errors_at(statistic, slice(None), means)
        return self._errors[statistic]

    def has(self, point: int, statistics: Iterable[Statistic]) -> bool:
        return not any(np.isnan(self.values(statistic)[point]) for statistic in statistics)

    def pessimistic(self) -> Array:
        """Lower is better. Allowing for noise keeps the lucky few from the top."""
        scores = self.sign * self.values(self.goal) + SURE * self.errors(self.goal)
        return np.where(np.isnan(scores), np.inf, scores)

    def estimate(self, point: int, statistic: Statistic, errors: float = 0) -> Estimate | None:
        """Its interval reaches so many standard errors, or else as far as the confidence asks."""
        errors, count = errors or self.reach, int(self.counts[point])
        value, error = self.values(statistic)[point], self.errors(statistic)[point]
        if np.isnan(value):
            return None
        if self.spec.deterministic or not self.knows_noise:
            return Estimate(float(value), count)
        if statistic.is_spread and value:  # whose doubt is by ratios
            ratio = math.exp(min(errors * error / value, _WIDEST))
            return Estimate(float(value), count, value / ratio, value * ratio)
        return self.bounded(statistic, float(value), errors * float(error), count)

    def errors_at(
        self, statistic: Statistic, points: Numbers | slice, levels: Array, loan: int = _LOAN
    ) -> Array:
        """The errors that these points would have, if those were their means."""
        if self.spec.deterministic or not self.knows_noise:
            return np.zeros(len(levels))
        if statistic.is_mean and self._range(statistic.response).is_binary:
            counts = self.counts[points]  # with two of each outcome added
            share = (np.clip(levels, 0, 1) * counts + 2) / (counts + 4)
            return np.asarray(np.sqrt(share * (1 - share) / np.maximum(counts, 1)))
        noise = self._noise(statistic.response)
        return noise.errors(statistic, points, levels, loan, self.spec.confidence)

    def bounded(self, statistic: Statistic, value: float, half: float, count: int) -> Estimate:
        """With its interval, within what a variance, a probability or a waiting time can be."""
        known = self._range(statistic.response)
        least = 0.0 if statistic.is_spread else known.least
        value, low, high = (min(max(value + way, least), known.most) for way in (0, -half, half))
        return Estimate(value, count, low, high)

    def feasible(self, number: int, point: Point, errors: float = 0) -> str:
        """As a confirmed answer's verdict, but by the search's own replications."""
        if not self.spec.space.contains(point):  # imported, or from before an update
            return "no"
        named = {s for constraint in self.spec.response_constraints for s in constraint.statistics}
        estimates = {s: estimate for s in named if (estimate := self.estimate(number, s, errors))}
        found = verdicts(self.spec, point, estimates, self.knows_noise)
        return weakest(found.values()) if self.counts[number] else "undecided"

    def worth_a_look(self, most: int) -> Numbers:
        """In equal parts the best, the most replicated, the latest, and some from throughout."""
        if len(tried := self.moments.tried()) <= most:
            return tried
        part = most // 4
        best = np.argpartition(self.pessimistic()[tried], part)[:part]
        fullest = np.argpartition(-self.counts[tried], part)[:part]
        return np.unique([*tried[best], *tried[fullest], *tried[-part:], *evenly(tried, part)])

    def _range_of(self, response: int) -> Range:
        variances = self.moments.variances[:, response]
        found = Range.of(self.moments.means[:, response], variances)
        if found.is_binary:
            return found if variances.any() else Range(0.0, 1.0)
        if found.most == 1 and self.counts.sum() >= _MANY:
            return found
        return Range(found.least) if np.count_nonzero(self.counts) >= _MANY else Range()


class Known:
    """The points whose settings have been read, by their numbers."""

    def __init__(self, evidence: Evidence, points: Mapping[int, Point]) -> None:
        self.points = points
        self.verdicts = {number: evidence.feasible(number, p) for number, p in points.items()}
        moments = evidence.moments  # a retraction may have left a point without results
        tried = [n for n in points if moments.successes[n] or moments.failures[n]]
        scores = evidence.pessimistic()
        self.ranked = sorted(
            tried, key=lambda n: (n != evidence.answer, self.verdicts[n] == "no", scores[n], n)
        )

    def contenders(self) -> Iterable[int]:
        """Best first, without those that clearly break a constraint."""
        return (number for number in self.ranked if self.verdicts[number] != "no")


def evenly(numbers: Numbers, count: int) -> Numbers:
    """Up to `count` of them, from the first to the last."""
    if len(numbers) <= count:
        return numbers
    return np.take(numbers, np.linspace(0, len(numbers) - 1, count).round().astype(np.int64))
