"""The fresh samples of a few points that are being compared."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Array, Request, Score, Step, mean, variance
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point

_MOST_AT_ONCE = 100_000  # replications; bounds the memory that open requests take


@dataclass(slots=True)
class _Entry:
    stored_count: int
    stored_mean: float
    asked: int = 0
    pending: deque[Request] = field(default_factory=deque)
    received: Array = field(default_factory=lambda: np.empty(0))  # NaN where failed
    scores: Array = field(default_factory=lambda: np.empty(0))  # the successes
    mean: float = math.inf

    @property
    def expected(self) -> int:
        """The successes that there will be if none of the pending replications fails."""
        return len(self.scores) + self.asked - len(self.received)


class Comparison:
    """Samples points on unused seeds, replaces failures, and drops the points that get barred.

    With common random numbers, every point's n-th replication has the same seed. The comparison
    spends at most `allowance`; `cut_short` says that it wanted more than that or than the budget.
    """

    def __init__(
        self,
        sampler: Sampler,
        points: Iterable[Point],
        stage: str,
        score: Score | None = None,
        allowance: float = math.inf,
    ) -> None:
        self.cut_short = False
        self.shares_seeds = sampler.spec.common_random_numbers
        self.parallelism = sampler.spec.parallelism
        self._sampler = sampler
        self._stage = stage
        self._score = score or sampler.score
        self._allowance = allowance
        self._seeds: Seeds = np.empty(0, np.int32)
        self._entries: dict[Point, _Entry] = {}
        for point in points:
            summary = sampler.history[point]
            stored = float(self._score(np.array(summary.means))) if summary.successes else math.inf
            self._entries[point] = _Entry(summary.successes, stored)

    def first_stage(self, count: int) -> Step[list[Point]]:
        """Give each point `count` successes, and return those that got them.

        Where the budget is too small for all, the earlier points are served in full.
        """
        points = self.usable(self._entries)
        served = max(int(self._room() // count), 1)
        yield from self.fill(dict.fromkeys(points[:served], count), "first-stage")
        self.cut_short |= served < len(points)
        return [point for point in self.usable(points) if self.count(point) >= count]

    def fill(self, wanted: Mapping[Point, int], part: str) -> Step[None]:
        """Bring each point up to the wanted number of successes."""
        while short := {p: wanted[p] for p in self.usable(wanted) if self.count(p) < wanted[p]}:
            self.ask(short, part)
            requests = [r for point, count in short.items() for r in self._next(point, count)]
            if not requests:
                self.cut_short = True
                return
            samples = yield from self._sampler.wait(requests)
            for request, responses in zip(requests, samples, strict=True):
                entry = self._entries[request.point]
                entry.received = np.concatenate([entry.received, self._score(responses)])
                entry.scores = entry.received[~np.isnan(entry.received)]
                entry.mean = float(mean(entry.scores)) if len(entry.scores) else math.inf

    def ask(self, wanted: Mapping[Point, int], part: str) -> None:
        """Ask without waiting. Where there is no room for all, each point gets its share."""
        missing = {p: count - self._entries[p].expected for p, count in wanted.items()}
        total = sum(count for count in missing.values() if count > 0)
        room = int(min(self._room(), _MOST_AT_ONCE, total))
        for point, count in missing.items():
            if count <= 0:
                continue
            share = -(-count * room // total)
            room, total = room - share, total - count
            if share:
                entry = self._entries[point]
                seeds = self._seeds_after(entry.asked, share)
                entry.pending.append(self._sampler.ask(point, seeds, f"{self._stage}/{part}"))
                entry.asked += share
                self._allowance -= share

    def usable(self, points: Iterable[Point]) -> list[Point]:
        return [point for point in points if not self._sampler.barred(point)]

    def best(self, points: Iterable[Point] | None = None) -> Point | None:
        """The usable point with the lowest mean. The earliest wins a tie."""
        sampled = filter(self.count, self.usable(self._entries if points is None else points))
        return min(sampled, key=self.mean, default=None)

    def count(self, point: Point) -> int:
        return len(self._entries[point].scores)

    def mean(self, point: Point) -> float:
        return self._entries[point].mean

    def variance(self, point: Point) -> float:
        scores = self._entries[point].scores
        return variance(scores) if len(scores) > 1 else 0.0

    def stored(self, point: Point) -> tuple[int, float]:
        """The number and mean of the point's samples from before this comparison."""
        return self._entries[point].stored_count, self._entries[point].stored_mean

    def difference_variances(self, points: Sequence[Point]) -> Array:
        """For each pair, the variance of their difference where both succeeded."""
        length = min(len(self._entries[point].received) for point in points)
        scores = np.array([self._entries[point].received[:length] for point in points])
        variances = np.array([self.variance(point) for point in points])
        result: Array = variances[:, None] + variances  # stands in where too few are paired
        for row, own in zip(result, scores, strict=True):
            paired = ~np.isnan(differences := own - scores)
            counts = paired.sum(axis=1)
            differences = np.where(paired, differences, 0)
            differences -= differences.sum(axis=1, keepdims=True) / np.maximum(counts, 1)[:, None]
            squares = (differences**2 * paired).sum(axis=1)
            np.divide(squares, counts - 1, out=row, where=counts > 1)
        return result

    def standard_error(self, one: Point, other: Point) -> float:
        """That of the difference between two sampled points' means."""
        count = min(self.count(one), self.count(other))
        return math.sqrt(self.difference_variances([one, other])[0, 1] / count)

    def _room(self) -> float:
        return min(self._allowance, self._sampler.left)

    def _seeds_after(self, used: int, count: int) -> Seeds:
        if not self.shares_seeds:
            return self._sampler.unused_seeds(count)
        if (lacking := used + count - len(self._seeds)) > 0:
            self._seeds = np.concatenate([self._seeds, self._sampler.unused_seeds(lacking)])
        return self._seeds[used : used + count]

    def _next(self, point: Point, wanted: int) -> list[Request]:
        """The fewest pending requests that can give the point its wanted successes."""
        requests: list[Request] = []
        count, pending = self.count(point), self._entries[point].pending
        while pending and count < wanted:
            requests.append(pending.popleft())
            count += len(requests[-1].seeds)
        return requests
