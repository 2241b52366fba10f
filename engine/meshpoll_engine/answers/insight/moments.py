"""Each point's count, means and variances, kept in arrays since a ledger may have a million."""

from collections.abc import Sequence

import numpy as np

from meshpoll_engine.inference.noise import Noise
from meshpoll_engine.sampling import Summary
from meshpoll_engine.statistics.samples import Numbers, Samples, failed


class Moments:
    """A row for each point's number. Variances are mean squared deviations, as in a Summary."""

    def __init__(self, responses: int) -> None:
        self.successes = np.zeros(1, np.int64)
        self.failures = np.zeros(1, np.int64)
        self.means = np.zeros((1, responses))
        self.variances = np.zeros((1, responses))

    @classmethod
    def of(cls, summaries: Sequence[Summary], responses: int) -> "Moments":
        moments, nothing = cls(responses), (0.0,) * responses
        moments.successes = np.array([summary.successes for summary in summaries], np.int64)
        moments.failures = np.array([summary.failures for summary in summaries], np.int64)
        moments.means = np.array([summary.means or nothing for summary in summaries])
        moments.variances = np.array([summary.variances or nothing for summary in summaries])
        return moments

    def tried(self) -> Numbers:
        return np.flatnonzero(self.successes + self.failures)

    def noise(self, response: int) -> Noise:
        unbiasing = self.successes / np.maximum(self.successes - 1, 1)
        return Noise(
            self.successes, self.means[:, response], self.variances[:, response] * unbiasing
        )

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
        for name, old in vars(self).items():
            new = np.zeros((point + 1 + point // 4, *old.shape[1:]), old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)
