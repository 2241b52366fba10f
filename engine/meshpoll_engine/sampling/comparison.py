"""The fresh samples of a few points that are being compared."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate

import numpy as np

from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.meanwhile import meanwhile
from meshpoll_engine.sampling.pairing import Pairing
from meshpoll_engine.sampling.requests import Request, Step
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.seeds import NO_SEEDS, Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array, Samples, mean, variance

_MOST_AT_ONCE = 100_000  # replications; bounds the memory that open requests take
# Shared seeds are taken to work where they cut a difference's variance below this share.
_STRONG_PAIRING = 0.7


@dataclass(slots=True)
class _Entry:
    stored_count: int
    stored_mean: float
    samples: Samples
    early: Samples  # those that are in, and not yet wanted
    asked: int = 0
    pending: deque[Request] = field(default_factory=deque)
    received: Array = field(default_factory=lambda: np.empty(0))  # scores, NaN where failed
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

    In an asynchronous study, one that `looks_ahead` gives idle workers later replications. It uses
    each point's in their order and only as they are wanted, so the procedure cannot tell.
    """

    def __init__(
        self,
        sampler: Sampler,
        points: Iterable[Point],
        stage: str,
        allowance: float = math.inf,
        parallelism: int | None = None,
        looks_ahead: bool = False,
    ) -> None:
        self._looks_ahead = looks_ahead and sampler.spec.asynchronous
        self.cut_short = False
        self.shares_seeds = sampler.spec.common_random_numbers
        self.parallelism = parallelism or sampler.spec.parallelism
        self._sampler = sampler
        self._stage = stage
        self._allowance = allowance
        self._seeds = NO_SEEDS
        self._entries: dict[Point, _Entry] = {}
        nothing = np.empty((0, len(sampler.spec.columns)))
        for point in points:
            stored = sampler.score.of(summary := sampler.history[point])
            self._entries[point] = _Entry(
                summary.successes * (stored < math.inf), stored, nothing, nothing
            )
        self._contenders = list(self._entries)

    def __contains__(self, point: Point) -> bool:
        return point in self._entries

    def narrow(self, points: Iterable[Point]) -> None:
        """Leave all other points out of the next procedure."""
        self._contenders = list(points)

    def first_stage(self, count: int) -> Step[list[Point]]:
        """Give each point `count` successes, and return those that got enough to compete.

        Where the budget is too small for all, the earlier points are served in full.
        """
        points = self.usable(self._contenders)
        needs = accumulate(max(count - self._entries[point].expected, 0) for point in points)
        room = self._room()
        served = max(sum(need <= room for need in needs), 1)
        yield from self.fill(dict.fromkeys(points[:served], count), "first-stage")
        self.cut_short |= served < len(points)
        # Where the budget cannot replace a failure, the one to beat must not lose by default.
        least = dict.fromkeys(points, count / 2) | dict.fromkeys(points[:1], 1)
        return [point for point in self.usable(points) if self.count(point) >= least[point]]

    def fill(self, wanted: Mapping[Point, int], part: str) -> Step[None]:
        """Bring each point up to the wanted number of successes."""
        while short := {p: wanted[p] for p in self.usable(wanted) if self.count(p) < wanted[p]}:
            self.ask(short, part)
            requests = [r for point, count in short.items() for r in self._next(point, count)]
            if not (requests or any(len(self._entries[point].early) for point in short)):
                self.cut_short = True
                return
            waiting = self._sampler.wait(requests)
            if self._looks_ahead:
                waiting = meanwhile(self._sampler, waiting, partial(self._ask_ahead, wanted))
            for request, responses in zip(requests, (yield from waiting), strict=True):
                entry = self._entries[request.point]
                entry.early = np.concatenate([entry.early, responses])
            for point, count in short.items():
                self._use(self._entries[point], count)

    @property
    def ahead(self) -> int:
        """The replications that have been asked for, and not yet used."""
        return sum(entry.asked - len(entry.received) for entry in self._entries.values())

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
        sampled = self.means(self._contenders if points is None else points)
        return min(sampled, key=self.mean, default=None)

    def means(self, points: Iterable[Point]) -> dict[Point, float]:
        """Of those that are usable, and have a sample."""
        return {point: self.mean(point) for point in self.usable(points) if self.count(point)}

    def count(self, point: Point) -> int:
        return len(self._entries[point].scores)

    def mean(self, point: Point) -> float:
        return self._entries[point].mean

    def scores(self, point: Point) -> Array:
        return self._entries[point].scores

    def seed_by_seed(self, *points: Point) -> list[Array]:
        """Their scores on the replications that all have had, NaN for a failure."""
        length = min(len(self._entries[point].received) for point in points)
        return [self._entries[point].received[:length] for point in points]

    def variance(self, point: Point) -> float:
        scores = self._entries[point].scores
        return variance(scores) if len(scores) > 1 else 0.0

    def stored(self, point: Point) -> tuple[int, float]:
        """The number and mean of the point's samples from before this comparison."""
        return self._entries[point].stored_count, self._entries[point].stored_mean

    def summary(self, point: Point) -> Summary:
        """Of this comparison's samples alone."""
        return Summary(point).pooled(
            self._entries[point].samples, self._sampler.spec.columns.sketched
        )

    def pairing(self, points: Sequence[Point]) -> Pairing:
        """Of the samples so far. Later ones do not change it."""
        scores = np.array(self.seed_by_seed(*points))
        return Pairing(scores, np.array([self.variance(point) for point in points]))

    def gains_by_pairing(self, pairing: Pairing) -> bool:
        return self.shares_seeds and pairing.variance_share() <= _STRONG_PAIRING

    def count_switches(self, wanted: Mapping[Point, int]) -> None:
        """Count the returns to a point that had to wait for the others' samples."""
        self._sampler.switches += sum(self.count(point) < count for point, count in wanted.items())

    def _use(self, entry: _Entry, wanted: int) -> None:
        if not (count := len(entry.early)):
            return
        count = min(count, wanted - len(entry.scores)) if self._looks_ahead else count
        entry.samples, entry.early = (
            np.concatenate([entry.samples, entry.early[:count]]),
            entry.early[count:],
        )
        entry.received = self._sampler.score.values(entry.samples)
        entry.scores = entry.received[~np.isnan(entry.received)]
        entry.mean = float(mean(entry.scores)) if len(entry.scores) else math.inf

    def _ask_ahead(self, wanted: Mapping[Point, int]) -> Step[None]:
        """For the points that are being sampled: those least ahead, and of them the best."""
        entries, appetite = self._entries, self._sampler.appetite
        order = sorted(
            self.usable(wanted), key=lambda p: (entries[p].expected - wanted[p], self.mean(p))
        )
        more = -(-appetite // max(len(order), 1))
        self.ask({point: entries[point].expected + more for point in order[:appetite]}, "ahead")
        yield from ()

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
        entry = self._entries[point]
        count, pending = self.count(point) + len(entry.early), entry.pending
        while pending and count < wanted:
            requests.append(pending.popleft())
            count += len(requests[-1].seeds)
        return requests
