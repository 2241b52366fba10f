"""The standard error of each point's mean, though most have too few replications to show it."""

from functools import cache

import numpy as np

from meshpoll_engine.statistics.intervals import USUAL_CONFIDENCE, reach
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array, Numbers

_GROUP = 40  # degrees of freedom in a group of lenders, a quarter at most from each
_MOST_DEGREES = 200


@cache
def _widenings(confidence: float) -> Array:
    """By the degrees of freedom. An error that is widened by one gives Student's interval."""
    degrees = range(1, _MOST_DEGREES + 1)
    return np.array([reach(confidence, count) / reach(confidence) for count in degrees])


class Noise:
    """Of one quantity. Noise mostly goes with its size, so points of like mean lend theirs."""

    def __init__(self, counts: Numbers, means: Array, variances: Array) -> None:
        """Each has an entry for each point. `variances` are the sample variances, or 0."""
        self.counts, self._freedom = counts, np.maximum(counts - 1, 0)
        self.means, self.variances = means, variances

    def errors(
        self,
        statistic: Statistic,
        points: Numbers | slice,
        levels: Array,
        loan: int,
        confidence: float = USUAL_CONFIDENCE,
    ) -> Array:
        """`levels` are the points' means, or better guesses. Some point must have two results.

        A point with no more than `loan` degrees of freedom borrows that many.
        """
        counts, freedom, own = self.counts[points], self._freedom[points], self.variances[points]
        borrows = (freedom <= loan) | (own == 0)  # a rare event may not have shown yet
        lent = borrows * loan / (loan + freedom)
        variances = lent * self._borrowed(levels, counts) + (1 - lent) * own
        degrees = freedom + borrows * min(_GROUP, int(self._freedom.sum()))
        widening = _widenings(confidence)[np.clip(degrees, 1, _MOST_DEGREES) - 1]
        terms = np.maximum(counts + 1 - statistic.fewest, 1)
        return np.asarray(widening * statistic.noise(variances) / np.sqrt(terms))

    def _borrowed(self, levels: Array, counts: Numbers) -> Array:
        """The lenders are put in order of their means, and pooled in groups.

        A level is itself in doubt, so the variance is the largest that it leaves likely.
        """
        lenders = np.flatnonzero(self._freedom)
        lenders = lenders[np.argsort(self.means[lenders], kind="stable")]
        weights = np.minimum(self._freedom[lenders], _GROUP // 4)
        count = max(int(weights.sum()) // _GROUP, 1)
        groups = (np.cumsum(weights) - weights) * count // weights.sum()
        shares = weights / np.bincount(groups, weights)[groups]
        means = np.bincount(groups, shares * self.means[lenders])
        pooled = np.bincount(groups, shares * self.variances[lenders])
        pooled = np.where(pooled > 0, pooled, np.min(pooled[pooled > 0], initial=pooled.max()))
        doubt = reach(USUAL_CONFIDENCE) * np.sqrt(
            np.interp(levels, means, pooled) / np.maximum(counts, 1)
        )
        likely = (np.interp(levels + side * doubt, means, pooled) for side in (-1, 0, 1))
        return np.asarray(np.max([*likely], axis=0))
