"""Sequential selection with memory (Sriver 2004, Figure 4.3)."""

import math
from collections.abc import Sequence

import numpy as np

from meshpoll_engine.inference.selection.precision import MOST_RIVALS, Precision
from meshpoll_engine.sampling import Comparison, Step
from meshpoll_engine.space.variables import Point

# Rounds grow by this share, so that a long race takes few of them. Screening less often can only
# make a wrong elimination rarer.
_ROUND_GROWTH = 1 / 8


def sequential_with_memory(comparison: Comparison, precision: Precision) -> Step[Point | None]:
    """Sample the survivors round by round, and drop each as soon as it trails by enough.

    Every point gets a fresh first stage, or a lucky incumbent would never be sampled again.
    """
    points = yield from comparison.first_stage(precision.first_stage)
    if len(points) < 2 or math.isinf(precision.indifference):
        return comparison.best(points or None)
    pairing = comparison.pairing(points)
    strong = comparison.gains_by_pairing(pairing)
    race = _Race(comparison, remembers=not strong)  # or stored samples would add noise back
    delta, factor = precision.indifference, margin_factor(len(points), precision)

    alive = np.arange(len(points))
    while True:
        survivors = [points[number] for number in alive]
        size = min(map(race.count, survivors))
        means = np.array([race.mean(point) for point in survivors])
        rivals = np.argsort(means, kind="stable")[:MOST_RIVALS]
        # The margins are a_qp, and `size` is t. Both sides of (4.4) are divided by t.
        with np.errstate(over="ignore"):
            margins = np.array([pairing.variances(rival)[alive] for rival in alive[rivals]])
            leeway = np.maximum(margins / delta * factor / size - delta / 2, 0)
        kept = (means <= means[rivals, None] + leeway).all(axis=0)
        if comparison.cut_short or not leeway[0, kept].any():
            return survivors[int(rivals[0])]
        yield from race.next_round([points[number] for number in alive[kept]])
        alive = np.array([n for n in alive[kept] if comparison.usable([points[n]])], int)
        if not len(alive):
            return comparison.best()


def margin_factor(points: int, precision: Precision) -> float:
    """a_qp of (4.3), in units of S²_qp / δ."""
    degrees = precision.first_stage - 1
    growth = math.pow((points - 1) / (2 * precision.error_rate), 2 / degrees) - 1
    return degrees / 2 * max(growth, 1e-9)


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
        counts = [self.count(point) for point in survivors]
        size = min(counts)
        growth = max(int(size * _ROUND_GROWTH), math.ceil(workers / counts.count(size)))
        wanted = {point: size + growth - self._stored(point) for point in survivors}
        self._comparison.count_switches(wanted)
        self._comparison.ask(wanted, "race")
        # The likeliest survivors start their next round now, so that one slow replication does
        # not leave the other workers idle.
        if workers > 1:
            leaders = sorted(survivors, key=self.mean)[: workers - 1]
            ahead = math.ceil((workers - 1) / len(leaders))
            self._comparison.ask({point: wanted[point] + ahead for point in leaders}, "race")
        yield from self._comparison.fill(wanted, "race")

    def _stored(self, point: Point) -> int:
        return self._comparison.stored(point)[0] if self._remembers else 0
