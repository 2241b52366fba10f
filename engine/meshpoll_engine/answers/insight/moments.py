"""Each point's count, means and variances, kept in arrays since a ledger may have a million."""

from collections.abc import Mapping, Sequence

import numpy as np

from meshpoll_engine.inference.noise import Noise
from meshpoll_engine.sampling import Summary
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Numbers, Samples, failed


class Moments:
    """A row for each point's number. Variances are mean squared deviations, as in a Summary."""

    def __init__(self, responses: int) -> None:
        self.successes = np.zeros(1, np.int64)
        self.failures = np.zeros(1, np.int64)
        self.means = np.zeros((1, responses))
        self.variances = np.zeros((1, responses))
        self.summaries: dict[int, Summary] = {}  # where a tail or a failure's value is read

    @classmethod
    def of(cls, summaries: Sequence[Summary], responses: int) -> "Moments":
        moments, nothing = cls(responses), (0.0,) * responses
        moments.successes = np.array([summary.successes for summary in summaries], np.int64)
        moments.failures = np.array([summary.failures for summary in summaries], np.int64)
        moments.means = np.array([summary.means or nothing for summary in summaries])
        moments.variances = np.array([summary.variances or nothing for summary in summaries])
        moments.summaries = {n: s for n, s in enumerate(summaries) if s.sketches or s.stand_ins}
        return moments

    def tried(self) -> Numbers:
        return np.flatnonzero(self.successes + self.failures)

    def noise(self, response: int) -> Noise:
        unbiasing = self.successes / np.maximum(self.successes - 1, 1)
        counts, means = self.successes.copy(), self.means[:, response].copy()
        variances = self.variances[:, response] * unbiasing
        for point, summary in self.summaries.items():
            if response in dict(summary.stand_ins):
                counts[point], means[point], variances[point] = summary.moments(response)
        return Noise(counts, means, variances)

    def add_responses(
        self, columns: Columns, settings: Mapping[int, Point], points: Numbers, responses: Samples
    ) -> None:
        """As the ledger has them. `settings` are needed only if there are more `columns`."""
        if len(columns) == responses.shape[1] and not columns.sketched:
            return self.add(points, responses)
        samples, order = np.empty((len(points), len(columns))), np.argsort(points, kind="stable")
        numbers, firsts = np.unique(points[order], return_index=True)
        for number, rows in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False):
            samples[rows] = columns.widened(settings.get(number, ()), responses[rows])
            if columns.sketched or columns.lasting:
                known = self.summaries.get(number, Summary(()))
                self.summaries[number] = known.pooled(samples[rows], columns.sketched)
        return self.add(points, samples)

    def add(self, points: Numbers, samples: Samples) -> None:
        self.make_room(int(points.max(initial=0)))
        lost = failed(samples)
        np.add.at(self.failures, points[lost], 1)
        good = samples[~lost]
        rows, first, places, counts = np.unique(points[~lost], True, True, True)

        def averaged(values: Samples) -> Samples:
            shares = values / counts[places, None]
            return np.array([np.bincount(places, own, len(rows)) for own in shares.T], float).T

        # From each point's first sample, so that equal ones give exactly no noise.
        means = good[first] + averaged(good - good[first][places])
        variances = averaged((good - means[places]) ** 2)
        share = (counts / (self.successes[rows] + counts))[:, None]
        shift = means - self.means[rows]
        self.successes[rows] += counts
        self.means[rows] += share * shift
        self.variances[rows] *= 1 - share
        self.variances[rows] += share * ((1 - share) * shift**2 + variances)

    def make_room(self, point: int) -> None:
        if point < len(self.successes):
            return
        for name in ("successes", "failures", "means", "variances"):
            old = getattr(self, name)
            new = np.zeros((point + 1 + point // 4, *old.shape[1:]), old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)
