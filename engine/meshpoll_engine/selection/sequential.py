"""Sequential selection with memory (Sriver 2004, Figure 4.3)."""

import math
from collections.abc import Sequence

import numpy as np

from meshpoll_engine.sampling.comparison import Comparison
from meshpoll_engine.sampling.samples import Array, Step
from meshpoll_engine.selection.precision import Precision
from meshpoll_engine.space.variables import Point

# Rounds grow by this share, so that a long race takes few of them. Screening less often can only
# make a wrong elimination rarer.
_ROUND_GROWTH = 1 / 8
# Shared seeds are taken to work where they cut a difference's variance below this share.
_STRONG_PAIRING = 0.7


def sequential_with_memory(comparison: Comparison, precision: Precision) -> Step[Point | None]:
    """Sample the survivors round by round, and drop each as soon as it trails by enough.

    Every point gets a fresh first stage, or a lucky incumbent would never be sampled again.
    """
    points = yield from comparison.first_stage(precision.first_stage)
    if len(points) < 2 or math.isinf(precision.indifference):
        return comparison.best(points or None)
    variances = comparison.difference_variances(points)
    race = _Race(comparison, remembers=not _pairing_is_strong(comparison, points, variances))
    # The margins are a_qp, and `size` is t. Both sides of (4.4) are divided by t.
    degrees, delta = precision.first_stage - 1, precision.indifference
    factor = ((len(points) - 1) / (2 * precision.error_rate)) ** (2 / degrees) - 1
    with np.errstate(over="ignore"):
        margins = variances / delta * (degrees / 2 * max(factor, 0))

    while True:
        size = min(map(race.count, points))
        means = np.array([race.mean(point) for point in points])
        leeway = np.maximum(margins / size - delta / 2, 0)
        kept = (means[:, None] <= means + leeway).all(axis=1)
        leader = points[int(means.argmin())]
        if comparison.cut_short or not leeway[np.ix_(kept, kept)].any():
            return leader
        survivors = [point for point, keep in zip(points, kept, strict=True) if keep]
        yield from race.next_round(survivors)
        usable = set(comparison.usable(survivors))
        kept = np.array([point in usable for point in points])
        points, margins = [p for p in points if p in usable], margins[np.ix_(kept, kept)]
        if not points:
            return comparison.best()


def _pairing_is_strong(comparison: Comparison, points: Sequence[Point], paired: Array) -> bool:
    """If so, stored samples would add noise that the shared seeds cancel."""
    own = np.array([comparison.variance(point) for point in points])
    pairs = np.triu_indices(len(points), 1)
    reduced = paired[pairs] <= _STRONG_PAIRING * (own[:, None] + own)[pairs]
    return comparison.shares_seeds and reduced.mean() >= 0.5


class _Race:
    """A comparison's samples, pooled with those from earlier comparisons if it remembers."""

    def __init__(self, comparison: Comparison, remembers: bool) -> None:
        self._comparison = comparison
        self._remembers = remembers

    def count(self, point: Point) -> int:
        return self._stored(point) + self._comparison.count(point)

    def mean(self, point: Point) -> float:
        fresh = self._comparison.mean(point)
        if not (stored := self._stored(point)):
            return fresh
        return fresh + (self._comparison.stored(point)[1] - fresh) * stored / self.count(point)

    def next_round(self, survivors: Sequence[Point]) -> Step[None]:
        workers = self._comparison.parallelism
        size = min(map(self.count, survivors))
        behind = sum(self.count(point) == size for point in survivors)
        growth = max(int(size * _ROUND_GROWTH), math.ceil(workers / behind))
        wanted = {point: size + growth - self._stored(point) for point in survivors}
        self._comparison.ask(wanted, "race")
        # The likeliest survivors start their next round now, so that one slow replication does
        # not leave the other workers idle.
        leaders = sorted(survivors, key=self.mean)[: workers - 1]
        if leaders:
            ahead = math.ceil((workers - 1) / len(leaders))
            self._comparison.ask({point: wanted[point] + ahead for point in leaders}, "race")
        yield from self._comparison.fill(wanted, "race")

    def _stored(self, point: Point) -> int:
        return self._comparison.stored(point)[0] if self._remembers else 0
