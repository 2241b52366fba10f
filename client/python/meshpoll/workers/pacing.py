"""How much a worker asks for, and how many seeds go into one call of its simulator."""

import math
from collections.abc import Sequence
from typing import Protocol

from meshpoll.workers.batches import Seeds
from meshpoll.workers.time_limits import TimeLimits
from meshpoll_proto.v1 import optimizer_pb2 as pb

# Of simulating between two tells: a crash loses little, and the calls cost little.
_ROUND_SECONDS = 0.25
# An asynchronous solver could use what a worker has finished, and others what it has not begun.
_ASYNCHRONOUS_ROUND_SECONDS = 0.02
_MOST_SEEDS = 2000  # in a round; they also fit a command line on Windows
_MOST_VALUES = 100_000  # of responses, in a batch
_BATCH_SECONDS, _ASYNCHRONOUS_BATCH_SECONDS = 60, 1
_BATCH_STARTS = 10  # a batch may always last so many of the shortest call, to spread a slow start


class Pace(Protocol):
    """One worker's. A round is what it runs between two tells."""

    patience: float  # the seconds after which it gives back the rest of a round

    def size(self, ask: pb.AskRequest) -> None: ...

    def calls(self, seeds: list[int]) -> Sequence[Seeds]:
        """For a task's seeds. Those that are left out are given back."""

    def learn(self, replications: int, seconds: float) -> None:
        """From a round in which something worked. Failing fast earns no larger ones."""


class SinglePace:
    """A call for each seed, and as many as fit a round."""

    def __init__(self, asynchronous: bool) -> None:
        self._round = _ASYNCHRONOUS_ROUND_SECONDS if asynchronous else _ROUND_SECONDS
        self._count = 1
        self._usual = 0.0  # seconds for a replication
        self.patience = 4 * self._round

    def size(self, ask: pb.AskRequest) -> None:
        ask.max_tasks = ask.max_total_replications = self._count

    def calls(self, seeds: list[int]) -> Sequence[Seeds]:
        return seeds

    def learn(self, replications: int, seconds: float) -> None:
        each = max(seconds / replications, 1e-9)
        self._usual = max(each, (self._usual + each) / 2)  # one quick run may be luck
        self._count = max(1, min(int(self._round / self._usual), 4 * self._count, _MOST_SEEDS))


class BatchPace:
    """One call in a round, with the worker's whole share of a point's seeds if time allows.

    Calls have one seed until one works. That times them, and it shows a result whose axes are the
    wrong way round, which a batch with as many seeds as responses would not.
    """

    patience = 0.0

    def __init__(self, limits: TimeLimits, responses: int, asynchronous: bool) -> None:
        self._limits, self._asynchronous = limits, asynchronous
        self._cap = max(1, min(_MOST_SEEDS, _MOST_VALUES // max(responses, 1)))
        self._shortest = math.inf
        self._seeds, self._seconds = 0, 0.0  # of the call that larger ones are judged by
        self._share = 1  # the seeds in the last task

    def size(self, ask: pb.AskRequest) -> None:
        most = self._most()
        if self._asynchronous:
            # A share would be one seed. Without the total, the solver would propose this many.
            ask.max_replications = ask.max_total_replications = most
        elif self._share >= most:  # else the server splits the open seeds among the workers
            ask.max_replications = most

    def calls(self, seeds: list[int]) -> Sequence[Seeds]:
        self._share = len(seeds)
        return [seeds[: self._most()]]

    def learn(self, replications: int, seconds: float) -> None:
        self._shortest = min(self._shortest, seconds)
        if replications >= self._seeds or seconds > self._seconds:
            self._seeds, self._seconds = replications, max(seconds, 1e-9)

    def _most(self) -> int:
        """Twice the seeds take at most twice as long."""
        if not self._seeds:
            return 1
        usual = _ASYNCHRONOUS_BATCH_SECONDS if self._asynchronous else _BATCH_SECONDS
        seconds = min(max(usual, _BATCH_STARTS * self._shortest), self._limits.room())
        return max(1, min(int(self._seeds * seconds / self._seconds), self._cap))
