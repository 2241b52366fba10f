"""The requests of a whole study: their numbers and seeds, which are out, and which have failed."""

import marshal
import math
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from meshpoll_engine.sampling.extremes import Extreme, Extremes
from meshpoll_engine.sampling.history import History
from meshpoll_engine.sampling.seeds import NO_SEEDS, Seeds, replication_seeds
from meshpoll_engine.sampling.turns import Turn, Wake
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Samples, failed

T = TypeVar("T")

# Yields the numbers of the requests that it waits for, or a wish for a turn, until it returns a T.
Step = Generator[tuple[int, ...] | Wake, Mapping[int, Samples], T]

_MARSHAL_FORMAT = 2  # equal values give equal bytes, many times sooner than by repr
_BETWEEN_BREAKS = 32  # requests taken in
_MOST_WATCHED = 4  # responses whose extremes are kept, since each checkpoint has them


@dataclass(frozen=True, eq=False, slots=True)
class Request:
    number: int
    point: Point
    seeds: Seeds
    stage: str


@dataclass(frozen=True)
class Trace:
    """How far asking has got. A faithful replay passes through the same traces."""

    requests: int = 0
    seeds: int = 0
    digest: int = 0


@dataclass(frozen=True)
class Failures:
    point: Point
    count: int


@dataclass(frozen=True)
class Outstanding:
    number: int
    point: Point
    seeds: tuple[int, ...]
    stage: str


@dataclass(frozen=True)
class SamplerState:
    trace: Trace = Trace()
    spent: int = 0
    refunded: int = 0
    switches: int = 0
    streak: tuple[Failures, ...] = ()
    outstanding: tuple[Outstanding, ...] = ()
    extremes: tuple[Extreme, ...] = ()
    streak_since: int = 0
    abandoned: int = 0


class Requests:
    def __init__(
        self, spec: Spec, history: History, state: SamplerState, taken: Seeds = NO_SEEDS
    ) -> None:
        """`taken` are seeds that were used outside the study, sorted. None is used again."""
        self.history, self.trace = history, state.trace
        self.streak = Counter({failures.point: failures.count for failures in state.streak})
        self.streak_since = state.streak_since  # with turns, no earlier request's success ends it
        self.abandoned = state.abandoned  # steps, whose requests no solver's state knows of
        self.outstanding = {  # asked for and not yet taken in, the oldest first
            s.number: Request(s.number, s.point, np.array(s.seeds, "i4"), s.stage)
            for s in state.outstanding
        }
        self.unsent = list(self.outstanding.values())
        self.turn: Turn | None = None  # the latest, where the solver takes them
        self.give_way: Callable[[], None] = lambda: None  # the host's, for a break in a long loop
        self.wanted = 0  # what is left of that turn's wish
        self._study_seed, self._taken = spec.seed, taken
        watched = 0 if spec.deterministic else min(len(spec.responses), _MOST_WATCHED)
        self.extremes = Extremes(range(watched), state.extremes)

    def state(self, spent: int, refunded: int, switches: int) -> SamplerState:
        streak = tuple(Failures(point, count) for point, count in self.streak.items())
        outstanding = tuple(
            Outstanding(request.number, request.point, tuple(request.seeds.tolist()), request.stage)
            for request in self.outstanding.values()
        )
        extremes, counts = tuple(self.extremes), (self.streak_since, self.abandoned)
        return SamplerState(
            self.trace, spent, refunded, switches, streak, outstanding, extremes, *counts
        )

    def unused_seeds(self, count: int) -> Seeds:
        seeds = NO_SEEDS
        while missing := count - len(seeds):
            drawn = replication_seeds(self._study_seed, self.trace.seeds, missing)
            self.trace = Trace(self.trace.requests, self.trace.seeds + missing, self.trace.digest)
            if not len(self._taken):
                return drawn
            nearest = self._taken.take(np.searchsorted(self._taken, drawn), mode="clip")
            seeds = np.concatenate([seeds, drawn[nearest != drawn]])
        return seeds

    def add(self, point: Point, seeds: Seeds, stage: str) -> Request:
        request = Request(self.trace.requests, point, seeds, stage)
        digest = zlib.crc32(
            marshal.dumps((point, seeds.tolist()), _MARSHAL_FORMAT), self.trace.digest
        )
        self.trace = Trace(request.number + 1, self.trace.seeds, digest)
        self.outstanding[request.number] = request
        self.unsent.append(request)
        self.wanted = max(self.wanted - len(seeds), 0)
        return request

    def begin_turn(self, turn: Turn) -> None:
        self.turn, self.wanted = turn, turn.wanted

    def take_unsent(self) -> list[Request]:
        unsent, self.unsent = self.unsent, []
        return unsent

    def enter(self, point: Point, samples: Samples, seeds: Seeds | None = None) -> None:
        self.history.add(point, samples)
        self.extremes.note(point, samples, seeds)

    def receive(self, requests: Sequence[Request]) -> Step[list[Samples]]:
        if not requests:
            return []
        received = yield tuple(request.number for request in requests)
        for count, request in enumerate(requests, start=1):
            if not count % _BETWEEN_BREAKS:
                self.give_way()
            samples = received[request.number]
            del self.outstanding[request.number]
            self.enter(request.point, samples, request.seeds)
            is_news = self.turn is None or request.number >= self.streak_since
            if not math.isnan(samples[-1, 0]):
                if is_news:
                    self.streak.clear()
                continue
            trailing = len(samples)
            if len(successes := np.flatnonzero(~failed(samples))):
                if is_news:
                    self.streak.clear()
                trailing -= int(successes[-1]) + 1
            if self.turn and not self.streak:
                self.streak_since = request.number
            self.streak[request.point] += trailing
        return [received[request.number] for request in requests]
