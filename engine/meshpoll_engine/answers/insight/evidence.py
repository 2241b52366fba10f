"""What the ledger says of each point, taken alone."""

import math
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.inference.feasibility import SURE, estimated
from meshpoll_engine.inference.verdicts import Estimates, verdicts, weakest
from meshpoll_engine.space.composites import Composite, Quantity, parts_of
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import Estimate, reach
from meshpoll_engine.statistics.kinds import Exact, Probability, Statistic
from meshpoll_engine.statistics.samples import Array, Numbers, Range
from meshpoll_engine.statistics.tails import Tail

_LOAN = 4  # degrees of freedom
_MANY = 20  # results, for them to show what a response keeps to
_WIDEST = 7  # the log of the most that a variance is taken to be off by


class Evidence:
    """Arrays have a row for each point's number. A value that is not known is NaN."""

    def __init__(self, spec: Spec, moments: Moments, answer: int) -> None:
        self.spec, self.moments, self.answer = spec, moments, answer
        self.counts = moments.successes
        self.goal = spec.goals[0]
        self.sign, self.reach = spec.objectives[0].sign, reach(spec.confidence)
        self.values, self.errors = cache(self._values), cache(self._errors)
        self._noise = cache(moments.noise)
        self._range = cache(self._range_of)
        self._tails = cache(self._tails_of)
        self.knows_noise = spec.deterministic or bool((self.counts > 1).any())

    def levels(self, quantity: Quantity) -> Array:
        """What its noise mostly goes with."""
        if isinstance(quantity, Composite):
            return self.values(quantity)
        return self._noise(quantity.response).means

    def plenty(self, quantity: Quantity) -> int:
        """The replications that a point's interval needs."""
        return max(part.plenty for part in parts_of(quantity))

    def _values(self, quantity: Quantity) -> Array:
        if isinstance(quantity, Composite):
            values = np.array([*map(self.values, quantity.parts)])
            return quantity.estimate(values, np.array([*map(self._own_errors, quantity.parts)]))
        noise = self._noise(quantity.response)
        own = quantity.estimate(noise.means, noise.variances)
        own = self._tails(quantity)[0] if isinstance(quantity, Tail) else own
        return np.where(noise.counts >= quantity.fewest, own, np.nan)

    def _errors(self, quantity: Quantity) -> Array:
        return self.errors_at(quantity, slice(None), self.levels(quantity))

    def _own_errors(self, statistic: Statistic) -> Array:
        """A single result has none, and so borrows."""
        noise = self._noise(statistic.response)
        own = statistic.noise(noise.variances) / np.sqrt(np.maximum(noise.counts, 1))
        return np.where(noise.counts > 1, own, self.errors(statistic))

    def _tails_of(self, tail: Tail) -> Array:
        """A row of estimates, and one of errors."""
        found = np.zeros((2, len(self.counts)))
        for point, summary in self.moments.summaries.items():
            known = estimated(tail, summary)
            found[:, point] = known.value, known.error
        return found

    def has(self, point: int, statistics: Iterable[Quantity]) -> bool:
        return not any(np.isnan(self.values(statistic)[point]) for statistic in statistics)

    def pessimistic(self) -> Array:
        """Lower is better. Allowing for noise keeps the lucky few from the top."""
        scores = self.sign * self.values(self.goal) + SURE * self.errors(self.goal)
        return np.where(np.isnan(scores), np.inf, scores)

    def estimate(self, point: int, quantity: Quantity, errors: float = 0) -> Estimate | None:
        """Its interval reaches so many standard errors, or else as far as the confidence asks."""
        errors = errors or self.reach
        count = min(int(self._noise(part.response).counts[point]) for part in parts_of(quantity))
        value, error = self.values(quantity)[point], self.errors(quantity)[point]
        if np.isnan(value):
            return None
        if self.spec.deterministic or not self.knows_noise or count < self.plenty(quantity):
            return Estimate(max(float(value), quantity.least), count)
        if quantity.is_spread and value:  # whose doubt is by ratios
            ratio = math.exp(min(errors * error / value, _WIDEST))
            return Estimate(float(value), count, value / ratio, value * ratio)
        return self.bounded(quantity, float(value), errors * float(error), count)

    def errors_at(
        self, quantity: Quantity, points: Numbers | slice, levels: Array, loan: int = _LOAN
    ) -> Array:
        """The errors that these points would have, if those were their means."""
        if self.spec.deterministic or not self.knows_noise or isinstance(quantity, Exact):
            return np.zeros(len(levels))
        if isinstance(quantity, Composite):  # at the worst, as their correlations are not kept
            parts = (
                [known(p)[points] for p in quantity.parts] for known in (self.values, self.errors)
            )
            return np.asarray(np.nan_to_num(quantity.doubts(*map(np.array, parts)).sum(axis=0)))
        noise = self._noise(quantity.response)
        if quantity.is_mean and self._kept_to(quantity).is_binary:
            counts = noise.counts[points]  # with two of each outcome added
            share = (np.clip(levels, 0, 1) * counts + 2) / (counts + 4)
            return np.asarray(np.sqrt(share * (1 - share) / np.maximum(counts, 1)))
        errors = noise.errors(quantity, points, levels, loan, self.spec.confidence)
        own = self._tails(quantity)[1][points] if isinstance(quantity, Tail) else 0
        return np.asarray(np.maximum(errors, own))

    def bounded(self, quantity: Quantity, value: float, half: float, count: int) -> Estimate:
        """With its interval, within what a variance, a probability or a waiting time can be."""
        known = self._kept_to(quantity)
        least = max(quantity.least, known.least)
        value, low, high = (min(max(value + way, least), known.most) for way in (0, -half, half))
        return Estimate(value, count, low, high)

    def feasible(self, number: int, point: Point, errors: float = 0) -> str:
        """As a confirmed answer's verdict, but by the search's own replications."""
        if not self.spec.space.contains(point):  # imported, or from before an update
            return "no"
        named: Iterable[Quantity] = self.spec.limited
        estimates = {s: estimate for s in named if (estimate := self.estimate(number, s, errors))}
        found = verdicts(self.spec, point, self.with_intervals(estimates), self.knows_noise)
        return weakest(found.values()) if self.counts[number] else "undecided"

    def with_intervals(self, estimates: Estimates) -> Estimates:
        """Without those of tails that have too few replications for one."""
        return {s: known for s, known in estimates.items() if known.replications >= self.plenty(s)}

    def worth_a_look(self, most: int) -> Numbers:
        """In equal parts the best, the most replicated, the latest, and some from throughout."""
        if len(tried := self.moments.tried()) <= most:
            return tried
        part = most // 4
        best = np.argpartition(self.pessimistic()[tried], part)[:part]
        fullest = np.argpartition(-self.counts[tried], part)[:part]
        return np.unique([*tried[best], *tried[fullest], *tried[-part:], *evenly(tried, part)])

    def _kept_to(self, quantity: Quantity) -> Range:
        if isinstance(quantity, Composite | Exact):
            return Range()
        is_share = isinstance(quantity, Probability)
        return Range(0.0, 1.0, True) if is_share else self._range(quantity.response)

    def _range_of(self, response: int) -> Range:
        noise = self._noise(response)
        variances = noise.variances * (1 - 1 / np.maximum(noise.counts, 1))
        found = Range.of(noise.means, variances)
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
