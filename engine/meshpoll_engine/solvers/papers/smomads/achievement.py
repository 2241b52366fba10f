"""The achievement scalarizing function (Walston 3.10 and 3.11), negated so that lower is better."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshpoll_engine.inference.fronts.scale import Scale
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.score import Score
from meshpoll_engine.statistics.samples import Array, Samples, failed, mean

_AT_UTOPIA, _AT_NADIR = 1.1, -10.0  # a component's value; 1 at aspiration, and 0 at reservation
_LARGEST_EFFECT = 1e70  # its fourth power is still a float


@dataclass(frozen=True)
class Levels:
    """One subproblem. The levels are scaled: 0 is the utopia, and 1 the nadir."""

    aspiration: tuple[float, ...]
    reservation: tuple[float, ...]
    epsilon: float


class Achievement(Score):
    """It scalarizes the objectives' means, since scalarizing each replication would be biased."""

    def __init__(self, scores: Sequence[Score], scale: Scale, levels: Levels) -> None:
        self._scores, self._scale, self._epsilon = scores, scale, levels.epsilon
        self._aspiration, self._reservation = np.array([levels.aspiration, levels.reservation])
        self._between = 1 / (self._reservation - self._aspiration)  # w
        # αw and βw. Where a level is at or past the front's end, the function stays concave.
        self._beyond = np.minimum(
            (_AT_UTOPIA - 1) / np.maximum(self._aspiration, 0.1), self._between
        )
        self._short = np.maximum(-_AT_NADIR / np.maximum(1 - self._reservation, 0.1), self._between)
        self._at_summary = cache(lambda summary: self.at(self._means(summary)))

    def at(self, means: Array) -> tuple[float, Array]:
        """−S, and its slope in each objective."""
        scaled = self._scale.scaled(means)
        beyond, short = scaled < self._aspiration, scaled > self._reservation
        slopes = np.where(beyond, self._beyond, np.where(short, self._short, self._between))
        components = np.where(
            short, slopes * (self._reservation - scaled), 1 + slopes * (self._aspiration - scaled)
        )
        weights = self._epsilon + (np.arange(len(means)) == np.argmin(components))
        return -float(weights @ components), weights * slopes / self._scale.widths

    def values(self, samples: Samples) -> Array:
        """By the tangent at the samples' mean, so that their own mean is the scalarized one."""
        columns = np.column_stack([score.values(samples) for score in self._scores])
        if not len(good := columns[~failed(samples)]):
            return columns[:, 0]
        value, slopes = self.at(means := mean(good))
        values: Array = value + _limited(columns - means, slopes) @ slopes
        return values

    def of(self, summary: Summary) -> float:
        is_known = all(math.isfinite(score.of(summary)) for score in self._scores)
        return self._at_summary(summary)[0] if is_known else math.inf

    def noise(self, summary: Summary) -> float:
        """As if the objectives' noises were independent: a summary has no covariances."""
        if summary.successes < 2:
            return 0.0
        noises = np.array([score.noise(summary) for score in self._scores])
        slopes = self._at_summary(summary)[1]
        return math.hypot(*slopes * _limited(noises, slopes))

    def slopes(self, summary: Summary) -> dict[int, float]:
        slopes: dict[int, float] = {}
        for score, weight in zip(self._scores, self._at_summary(summary)[1], strict=True):
            for response, slope in score.slopes(summary).items():
                slopes[response] = slopes.get(response, 0) + float(weight) * slope
        return slopes

    def _means(self, summary: Summary) -> Array:
        return np.array([score.of(summary) for score in self._scores])


def _limited(changes: Array, slopes: Array) -> Array:
    """Of the objectives. A front may be narrower than their noise by more than floats can hold."""
    most = _LARGEST_EFFECT / np.maximum(slopes, 1 / _LARGEST_EFFECT**2)
    return np.clip(changes, -most, most)
