"""A running summary of each point's samples."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine.sampling.samples import Samples, failed, mean
from meshpoll_engine.space.variables import Point


@dataclass(frozen=True, slots=True)
class Summary:
    point: Point
    successes: int = 0
    failures: int = 0
    means: tuple[float, ...] = ()  # of each response
    variances: tuple[float, ...] = ()  # mean squared deviations, which cannot overflow as sums can

    def pooled(self, samples: Samples) -> "Summary":
        good = samples[~failed(samples)]
        failures = self.failures + len(samples) - len(good)
        if not len(good):
            return replace(self, failures=failures)
        means = mean(good)
        variances = ((good - means) ** 2).sum(axis=0) / len(good)
        successes = self.successes + len(good)
        if self.successes:
            share, shift = len(good) / successes, means - self.means
            means = self.means + share * shift
            variances = (1 - share) * (self.variances + share * shift**2) + share * variances
        return Summary(
            self.point, successes, failures, tuple(means.tolist()), tuple(variances.tolist())
        )

    def deviation(self, response: int) -> float:
        """A response's sample standard deviation, or 0 where there is none yet."""
        if self.successes < 2:
            return 0.0
        return float(np.sqrt(self.variances[response] * self.successes / (self.successes - 1)))


class History:
    """Summaries in the order that their points were first sampled."""

    def __init__(self, summaries: Iterable[Summary] = ()) -> None:
        self._summaries = {summary.point: summary for summary in summaries}
        self._changed: dict[Point, Summary] = {}

    def __getitem__(self, point: Point) -> Summary:
        return self._summaries.get(point) or Summary(point)

    def __contains__(self, point: Point) -> bool:
        summary = self[point]
        return bool(summary.successes or summary.failures)

    def worked(self) -> list[Summary]:
        return [summary for summary in self._summaries.values() if summary.successes]

    def add(self, point: Point, samples: Samples) -> None:
        self._summaries[point] = self._changed[point] = self[point].pooled(samples)

    def forgive(self, point: Point, failures: int) -> None:
        summary = replace(self[point], failures=self[point].failures - failures)
        self._summaries[point] = self._changed[point] = summary

    def take_changes(self) -> list[Summary]:
        """The summaries that changed since the last call: all that a checkpoint has to write."""
        changes, self._changed = list(self._changed.values()), {}
        return changes
