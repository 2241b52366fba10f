"""The solver `sample`: points spread evenly over the feasible space, whatever their results.

They follow a scrambled Halton sequence, so a study that is cut short or carried on is as even as
any. No two share a seed, since a model of them would then be of those few seeds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.feasibility import SURE
from meshpoll_engine.inference.fronts.filter import CAUTION, EfficientSet, efficient
from meshpoll_engine.sampling import Purpose, Request, Sampler, Step
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.sampling.seeds import stream
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.solvers.shared.design import anywhere
from meshpoll_engine.solvers.shared.fronts import fewest_replications
from meshpoll_engine.space.region import Region
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Array

_GROWTH = 0.1  # a round's cost, as a share of all before it
_FEWEST_POINTS, _MOST_POINTS = 8, 1000  # of a round
_FOR_EACH_WORKER = 4  # replications in a round, so that its last ones idle few
_SINGLES = 100  # a budget of n² times so many gives each point n replications
_REPEAT_EVERY = 4  # points, where each has only one
_LATEST = 300  # points that lend their noise to the choice of the best


@dataclass(frozen=True)
class SampleState:
    incumbent: Point | None = None
    front: EfficientSet | None = None
    drawn: int = 0  # of the sequence
    iterations: int = 0
    ending: str = ""


class Sample(Solver[SampleState]):
    state_type, can_take_turns = SampleState, True

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.keeps_running = self.takes_turns

    def begin(self, sampler: Sampler, start: Point) -> Step[SampleState]:
        return self.step(sampler, SampleState(start if start in sampler.history else None))

    def step(self, sampler: Sampler, state: SampleState) -> Step[SampleState]:
        done = sampler.arrived()
        yield from sampler.wait(done)
        plan = _Plan(sampler, state.drawn)
        is_over = bool(sampler.left and sampler.appetite and not plan.ask())
        if is_over or not self.takes_turns:
            yield from sampler.wait(last := sampler.outstanding)
            done += last
        if is_over and not sampler.history.successes:
            raise OutageError
        ending = "exhausted" if sampler.spec.space.is_listable else "converged"
        best, front = _best(sampler, state, done)
        return SampleState(best, front, plan.drawn, state.iterations + 1, ending * is_over)

    def standing(self, state: SampleState) -> Standing:
        return Standing(state.incumbent, state.iterations, state.ending, front=state.front)


class _Plan:
    """Of one round."""

    def __init__(self, sampler: Sampler, drawn: int) -> None:
        self._sampler, self.drawn, spec = sampler, drawn, sampler.spec
        self._region = Region(spec.space, spec.given_steps)
        # A budget in seconds has no known end.
        horizon = sampler.limit if spec.budget.replications else 2 * sampler.spent
        fewest = 1 if spec.estimates_only_means else fewest_replications(spec)
        self._each = 1 if spec.deterministic else max(math.isqrt(horizon // _SINGLES), fewest)

    def ask(self) -> list[Request]:
        """Nothing, once no point is left that is worth a replication."""
        sampler, each = self._sampler, self._each
        cost = sampler.appetite
        if not sampler.requests.turn:
            cost = max(_FOR_EACH_WORKER * cost, int(_GROWTH * sampler.spent), _FEWEST_POINTS * each)
        count = min(math.ceil(min(cost, sampler.left) / each), max(_MOST_POINTS, sampler.appetite))
        if points := self._new(count):
            repeats = each == 1 and not sampler.spec.deterministic
            numbered = enumerate(points, len(sampler.history) + len(sampler.outstanding))
            counts = {p: each + (repeats and n % _REPEAT_EVERY == 0) for n, p in numbered}
        else:
            points = [] if sampler.spec.deterministic else self._least_sampled()[:count]
            counts = {point: max(min(cost, sampler.left) // len(points), 1) for point in points}
        return [
            sampler.ask(point, sampler.unused_seeds(min(wanted, sampler.left)), "sample")
            for point, wanted in counts.items()
            if sampler.left
        ]

    def _new(self, count: int) -> list[Point]:
        """The start and the candidates come first."""
        sampler, spec, box = self._sampler, self._sampler.spec, self._region.box
        running = {request.point for request in sampler.outstanding}

        def new(points: Sequence[Point | None]) -> list[Point]:
            untried = (p for p in points if p and p not in sampler.history and p not in running)
            return [*dict.fromkeys(untried)]

        points, random = new([spec.start, *spec.candidate_points]), sampler.stream(Purpose.SEARCH)
        if len(points) < count and box.size:
            positions = self._region.drawn(count - len(points), self._shares, random)
            points = new([*points, *(box.point(spec.start, row) for row in positions)])
        if not points and spec.space.is_listable:
            points = new([*filter(spec.space.is_reachable, spec.space.points())])
            points = [points[row] for row in random.permutation(len(points))]
        elif not points:
            points = [*filter(spec.space.is_reachable, anywhere(sampler))]
        return points[:count]

    def _shares(self, count: int) -> Array:
        from scipy.stats.qmc import Halton  # slow to load

        scrambling = stream(self._sampler.spec.seed, Purpose.START)
        sequence = Halton(self._region.box.size, rng=scrambling)
        sequence.num_generated = self.drawn  # `fast_forward` would draw all of those again
        self.drawn += count
        return np.asarray(sequence.random(count), float)

    def _least_sampled(self) -> list[Point]:
        sampler = self._sampler
        counts = {
            s.point: s.successes + s.failures for s in sampler.history.latest(len(sampler.history))
        }
        for request in sampler.outstanding:
            counts[request.point] = counts.get(request.point, 0) + len(request.seeds)
        return sorted((p for p in counts if not sampler.barred(p)), key=counts.__getitem__)


def _best(
    sampler: Sampler, state: SampleState, done: Sequence[Request]
) -> tuple[Point | None, EfficientSet | None]:
    """Among the best so far and the latest. Caution keeps the lucky few from the top."""
    history, spec = sampler.history, sampler.spec
    held = state.front.points if state.front else filter(None, [state.incumbent])
    points = [
        *held,
        *(request.point for request in done),
        *(s.point for s in history.latest(_LATEST)),
    ]
    beliefs = own_beliefs(sampler, (history[point] for point in dict.fromkeys(points)))
    if not beliefs.points:
        return None, None
    if spec.has_front:
        return None, efficient(spec, beliefs)
    feasible = beliefs.most_feasible(SURE, 0)
    return feasible.points[int(feasible.bounds(CAUTION)[0][:, 0].argmin())], None
