"""A running summary of each point's samples."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Samples, failed, mean
from meshpoll_engine.statistics.sketch import Sketch


@dataclass(frozen=True, slots=True)
class Summary:
    point: Point
    successes: int = 0
    failures: int = 0
    means: tuple[float, ...] = ()  # of each column
    variances: tuple[float, ...] = ()  # mean squared deviations, which cannot overflow as sums can
    site: int = 0  # its place among a surrogate's sites, counted from 1
    sketches: tuple[tuple[int, Sketch], ...] = ()  # of the columns that a tail is read from
    stand_ins: tuple[tuple[int, float], ...] = ()  # a failure's value in the columns that have one

    def to_row(self) -> list[Any]:
        """Plain data without the fields' names, as a long study has so many to save and load."""
        row = [self.point, self.successes, self.failures, self.means, self.variances, self.site]
        sketches = [(column, sketch.values, sketch.counts) for column, sketch in self.sketches]
        return [*row, sketches, self.stand_ins] if sketches or self.stand_ins else row

    @classmethod
    def from_row(cls, row: Sequence[Any]) -> "Summary":
        point, successes, failures, means, variances, site, *more = row
        summary = cls(tuple(point), successes, failures, tuple(means), tuple(variances), site)
        if not more:
            return summary
        sketches = tuple((n, Sketch(tuple(values), tuple(counts))) for n, values, counts in more[0])
        return replace(summary, sketches=sketches, stand_ins=tuple(map(tuple, more[1])))

    def pooled(self, samples: Samples, sketched: Sequence[int] = ()) -> "Summary":
        is_first = len(samples) == 1 and not (self.successes or self.stand_ins or sketched)
        if is_first and not math.isnan(samples[0, 0]):  # a shortcut
            return Summary(
                self.point, 1, self.failures, tuple(samples[0].tolist()), (0.0,) * samples.shape[1]
            )
        good, stand_ins = samples[~(lost := failed(samples))], self.stand_ins
        failures = self.failures + len(samples) - len(good)
        if len(good) < len(samples):
            row = enumerate(samples[lost][0].tolist())
            stand_ins = tuple((column, value) for column, value in row if not math.isnan(value))
        if not len(good):
            return replace(self, failures=failures, stand_ins=stand_ins)
        means = mean(good)
        variances = ((good - means) ** 2).sum(axis=0) / len(good)
        successes = self.successes + len(good)
        if self.successes:
            share, shift = len(good) / successes, means - self.means
            means = self.means + share * shift
            variances = (1 - share) * (self.variances + share * shift**2) + share * variances
        return Summary(
            self.point,
            successes,
            failures,
            tuple(means.tolist()),
            tuple(variances.tolist()),
            self.site,
            tuple((n, dict(self.sketches).get(n, Sketch()).plus(good[:, n])) for n in sketched),
            stand_ins,
        )

    def moments(self, column: int) -> tuple[int, float, float]:
        """The count, mean and sample variance, with the failures that have a value there."""
        count, middle = self.successes, self.means[column] if self.successes else math.nan
        if not (self.stand_ins and self.failures) or column not in dict(self.stand_ins):
            return count, middle, self.variance(column)
        value, total = dict(self.stand_ins)[column], count + self.failures
        if not count:
            return total, value, 0.0
        share, shift = self.failures / total, value - middle
        spread = (1 - share) * (self.variances[column] + share * shift**2)
        return total, middle + share * shift, spread * total / (total - 1)

    def sketch(self, column: int) -> Sketch:
        """Likewise."""
        own, value = dict(self.sketches).get(column, Sketch()), dict(self.stand_ins).get(column)
        return (
            own
            if value is None or not self.failures
            else own.plus(np.array([value]), self.failures)
        )

    def variance(self, response: int) -> float:
        """A response's sample variance, or 0 where there is none yet."""
        if self.successes < 2:
            return 0.0
        return self.variances[response] * self.successes / (self.successes - 1)


class History:
    """Summaries in the order that their points were first sampled."""

    def __init__(self, summaries: Iterable[Summary] = (), sketched: Sequence[int] = ()) -> None:
        self._sketched = sketched
        self._summaries = {summary.point: summary for summary in summaries}
        self._changed: dict[Point, Summary] = {}
        self.successes = sum(summary.successes for summary in self._summaries.values())
        self.failures = sum(summary.failures for summary in self._summaries.values())
        sites = (summary for summary in self._summaries.values() if summary.site)
        self._sites = [summary.point for summary in sorted(sites, key=lambda s: s.site)]

    def __getitem__(self, point: Point) -> Summary:
        return self._summaries.get(point) or Summary(point)

    def __contains__(self, point: Point) -> bool:
        summary = self[point]
        return bool(summary.successes or summary.failures)

    def __len__(self) -> int:
        return len(self._summaries)

    def worked(self) -> list[Summary]:
        return [summary for summary in self._summaries.values() if summary.successes]

    def latest(self, count: int) -> list[Summary]:
        return list(islice(reversed(self._summaries.values()), count))

    def first_worked(self) -> Summary | None:
        return next((summary for summary in self._summaries.values() if summary.successes), None)

    def sites(self) -> Sequence[Point]:
        return self._sites

    def mark_site(self, point: Point) -> None:
        if self[point].successes and not self[point].site:
            self._sites.append(point)
            self._put(self[point], replace(self[point], site=len(self._sites)))

    def add(self, point: Point, samples: Samples) -> None:
        self._put(old := self[point], old.pooled(samples, self._sketched))

    def forgive(self, point: Point, failures: int) -> None:
        self._put(old := self[point], replace(old, failures=old.failures - failures))

    def take_changes(self) -> list[Summary]:
        """The summaries that changed since the last call: all that a checkpoint has to write."""
        changes, self._changed = list(self._changed.values()), {}
        return changes

    def _put(self, old: Summary, summary: Summary) -> None:
        self.successes += summary.successes - old.successes
        self.failures += summary.failures - old.failures
        self._summaries[summary.point] = self._changed[summary.point] = summary
