"""The one place where replications are asked for. It keeps to the budget, and judges failures."""

import math
from collections.abc import Sequence

import numpy as np

from meshpoll_engine.sampling.history import History
from meshpoll_engine.sampling.requests import Request, Requests, SamplerState, Step
from meshpoll_engine.sampling.score import Score, objective_scores
from meshpoll_engine.sampling.seeds import Purpose, Seeds, stream
from meshpoll_engine.sampling.turns import MOST_LATE
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Samples, failed

# A point is barred once its failures outnumber its successes by this many. Where one replication
# in five fails, that happens to one point in a thousand.
_BARRING_MARGIN = 5
_LONG_STREAK = 25


class OutageError(Exception):
    """The simulator seems to fail whatever it is given."""


class Sampler:
    """Asking charges the budget and returns at once. Waiting is a separate step."""

    def __init__(
        self, spec: Spec, requests: Requests, spent: int = 0, refunded: int = 0, switches: int = 0
    ) -> None:
        self.spec, self.requests, self.history = spec, requests, requests.history
        self.spent, self.refunded, self.switches = spent, refunded, switches
        self.limit = spec.budget.limit  # what may be spent by the end of this step
        self.score: Score = objective_scores(spec)[0]

    @staticmethod
    def resumed(spec: Spec, history: History, state: SamplerState, taken: Seeds) -> "Sampler":
        requests = Requests(spec, history, state, taken)
        return Sampler(spec, requests, state.spent, state.refunded, state.switches)

    @property
    def left(self) -> int:
        return max(self.limit - self.spent, 0)

    @property
    def outstanding(self) -> list[Request]:
        """What has been asked for and not yet taken in, the oldest first."""
        return list(self.requests.outstanding.values())

    @property
    def late(self) -> int:
        """About how many replications will be in open requests, when the last is handed out."""
        turn = self.requests.turn
        return min(turn.workers + 2 * turn.wanted, int(MOST_LATE * self.limit)) if turn else 0

    @property
    def workers(self) -> int:
        return self.requests.turn.workers if self.requests.turn else self.spec.parallelism

    @property
    def appetite(self) -> int:
        """The fewest replications to ask for now, if all workers are to have some."""
        return self.requests.wanted if self.requests.turn else self.spec.parallelism

    def arrived(self) -> list[Request]:
        """The requests that the latest turn found complete, as are their points' earlier ones.

        Slow replications are often the bad ones, so a point's quick ones must not count alone.
        """
        complete, held_up, found = (
            set(self.requests.turn.arrived if self.requests.turn else ()),
            set(),
            [],
        )
        for request in self.requests.outstanding.values():
            if request.number in complete and request.point not in held_up:
                found.append(request)
            else:
                held_up.add(request.point)
        return found

    def is_new(self, point: Point) -> bool:
        running = (request.point for request in self.requests.outstanding.values())
        return point not in self.history and point not in running

    def state(self) -> SamplerState:
        return self.requests.state(self.spent, self.refunded, self.switches)

    def mean_score(self, point: Point) -> float:
        """The score over all of a point's history, or infinity if it has never worked."""
        return self.score.of(self.history[point])

    def stream(self, purpose: Purpose, *index: int) -> np.random.Generator:
        """Randomness that is new after each request, and the same again in a replay."""
        return stream(self.spec.seed, purpose, self.requests.trace.requests, *index)

    def unused_seeds(self, count: int) -> Seeds:
        return self.requests.unused_seeds(count)

    def ask(self, point: Point, seeds: Seeds, stage: str) -> Request:
        assert 0 < len(seeds) <= self.left
        self.spent += len(seeds)
        return self.requests.add(point, seeds, stage)

    def wait(self, requests: Sequence[Request]) -> Step[list[Samples]]:
        """The requests' samples. Raises OutageError after a long streak of failures."""
        samples = yield from self.requests.receive(requests)
        if self.requests.streak and self._streak_length() >= _LONG_STREAK:
            yield from self._check_simulator()
        return samples

    def collect(self, before: float = math.inf) -> Step[None]:
        """Take into the history what was asked for ahead of need, up to a request number."""
        yield from self.requests.receive([r for r in self.outstanding if r.number < before])

    def collect_streak(self) -> Step[None]:
        """Take in all that is out, with its last failures as part of the present streak."""
        requests = self.requests
        requests.streak_since = requests.trace.requests
        yield from self.collect()

    def barred(self, point: Point) -> bool:
        summary = self.history[point]
        if self.spec.deterministic:
            return summary.failures > 0 and not summary.successes
        # Where a point has worked, the present streak may be the simulator's fault.
        failures = summary.failures - (self.requests.streak[point] if summary.successes else 0)
        if failures - summary.successes < _BARRING_MARGIN:
            return False
        # Where the simulator mostly fails everywhere, only what is far worse than usual is barred.
        usual = self.history.successes / (self.history.successes + self.history.failures)
        return summary.successes / (summary.successes + failures) <= usual * 2 / 3

    def withdraw(self, issued: int) -> None:
        """Give up the outstanding requests. Only what workers were given stays charged."""
        self.requests.outstanding.clear()
        self.requests.unsent.clear()
        self.requests.abandoned += 1
        self.spent = issued - self.refunded

    def refund_streak(self) -> None:
        """After an outage, which has ended the running step."""
        self.requests.abandoned += 1
        for point, count in self.requests.streak.items():
            self.history.forgive(point, count)
        self.spent -= self.requests.streak.total()
        self.refunded += self.requests.streak.total()
        self.requests.streak.clear()

    def _streak_length(self) -> int:
        """A point that has never worked says little about the simulator, however often it fails."""
        return sum(
            count if self.history[point].successes else min(count, _BARRING_MARGIN)
            for point, count in self.requests.streak.items()
        )

    def _check_simulator(self) -> Step[None]:
        """Try the most reliable point again, to tell a broken simulator from a bad region."""
        worked = self.history.worked()
        if worked and self.left:
            reliable = max(
                worked, key=lambda s: s.successes - s.failures + self.requests.streak[s.point]
            )
            seeds = self.unused_seeds(
                min(1 if self.spec.deterministic else _BARRING_MARGIN, self.left)
            )
            (samples,) = yield from self.requests.receive(
                [self.ask(reliable.point, seeds, "check")]
            )
            if not failed(samples).all():
                return
        elif worked and not any(self.history[point].successes for point in self.requests.streak):
            return  # the budget is gone, and only untried points failed
        raise OutageError
