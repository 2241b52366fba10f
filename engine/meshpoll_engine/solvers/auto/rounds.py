"""One round of the default solver: beliefs from all results, and one proposer's replications."""

import math
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.response import Fit
from meshpoll_engine.sampling import Purpose, Request, Sampler, Step, sample_all
from meshpoll_engine.solvers.auto import few_points
from meshpoll_engine.solvers.auto.finalists import Judge, close, to_verify
from meshpoll_engine.solvers.auto.improvement import promising
from meshpoll_engine.solvers.auto.local import Account, Local
from meshpoll_engine.solvers.auto.moves import Moves
from meshpoll_engine.solvers.auto.neighbors import untried_neighbors
from meshpoll_engine.solvers.auto.posterior import FEWEST_RESULTS, Posterior
from meshpoll_engine.solvers.auto.results import Result, earlier_results, recorded, thinned
from meshpoll_engine.solvers.shared.aspects import likeliest_aspects
from meshpoll_engine.solvers.shared.design import design
from meshpoll_engine.solvers.shared.pilot import working_point
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point

_WALKS = 10  # toward a design, where few of a hypercube's points are allowed


@dataclass(frozen=True)
class AutoState:
    incumbent: Point
    first_steps: tuple[float, ...]
    results: tuple[Result, ...]
    inherited: int  # how many results there were before it began
    fits: dict[str, Fit] = field(default_factory=dict)
    fitted_at: int = 0  # what had been spent or inherited
    seeds: tuple[int, ...] = ()  # that the next points will share
    local: Account = field(default_factory=Account)
    iterations: int = 0
    refunded: int = 0  # the sampler's count, when `results` last heeded it
    raced: tuple[Point, ...] = ()  # the finalists so far, where they are sampled turn by turn
    aspects: tuple[int, ...] = ()  # of the permutations and subsets, as `fits` has them
    abandoned: int = 0  # the sampler's count of such steps, when `seeds` last heeded it


class Round:
    def __init__(self, sampler: Sampler, state: AutoState, latest: list[Posterior]) -> None:
        if state.abandoned != sampler.requests.abandoned:  # any point may have had the seeds
            state = replace(state, seeds=(), abandoned=sampler.requests.abandoned)
        self._sampler, self._state, self._latest, spec = sampler, state, latest, sampler.spec
        self._box = Box(spec.space, state.first_steps, spec.space.scales)
        self._results = list(state.results)
        self._local = Local(sampler, state.local, state.first_steps, self._beliefs)
        # A budget in seconds has no known end.
        self._horizon = sampler.limit if spec.budget.replications else 2 * sampler.spent + 100

    def run(self) -> Step[AutoState]:
        return self._after((yield from recorded(self._sampler, self._spend(), self._results)))

    def _after(self, incumbent: Point) -> AutoState:
        return replace(
            self._state,
            incumbent=incumbent,
            results=tuple(thinned(self._results)),
            local=self._local.account,
            iterations=self._state.iterations + 1,
        )

    def _spend(self) -> Step[Point]:
        """Returns the point to show."""
        sampler, local = self._sampler, self._local
        if self._has_few_points():
            yield from sample_all(sampler, few_points.shares(sampler, self._horizon), "select")
            return few_points.best(sampler) or (yield from working_point(sampler))

        allowance, before = self._allowance(), sampler.spent
        if not (self._state.iterations and self._knows_enough()):
            yield from self._survey(allowance)
        elif allowance < self._each():
            return (yield from close(sampler, self._beliefs, local.finalists(), local.is_favored))
        elif not (yield from local.take_turn(allowance)):
            count, leader = self._planned(allowance, tuning.ROUND_GROWTH, tuning.FEWEST_IN_ROUND)
            others = self._ask_other_choices(leader, count // 2)
            yield from sampler.wait(others)
            yield from sampler.wait(self._ask_promising(leader, count - count // 2 * bool(others)))
            local.earn(sampler.spent - before, self._state.incumbent)
        return self._shown() if self._knows_enough() else (yield from working_point(sampler))

    def _has_few_points(self) -> bool:
        few = min(tuning.FEW_POINTS, max(self._horizon / tuning.FEW_POINTS_EACH, 1))
        return self._sampler.spec.space.size() <= few

    def _allowance(self) -> int:
        """What is left before the finalists' share."""
        is_limited = self._sampler.spec.response_constraints
        share = tuning.CLOSING_UNDER_LIMITS if is_limited else tuning.CLOSING
        return self._sampler.left - int(share * self._horizon)

    def _shown(self) -> Point:
        has_front = self._sampler.spec.has_front
        if champion := self._local.champion or (has_front and self._state.incumbent):
            return champion  # a front is chosen from all the points that its subproblems have run
        judge = Judge(self._sampler, self._beliefs())
        return judge.answer(judge.leader())

    def _knows_enough(self) -> bool:
        scores = (self._sampler.score.of(result.summary) for result in thinned(self._results))
        return len(list(islice(filter(math.isfinite, scores), FEWEST_RESULTS))) == FEWEST_RESULTS

    def _beliefs(self) -> Posterior:
        state, spent, results = self._state, self._sampler.spent, list(thinned(self._results))
        spent += state.inherited
        refit = spent >= tuning.REFIT_GROWTH * state.fitted_at
        anchors = self._box.positions([self._sampler.spec.start, state.incumbent])
        anchors[:, self._box.bounded] = 0
        for known in self._latest:
            same = (known.results, known.fits) == (results, state.fits)
            if same and not refit and np.array_equal(known.anchors, anchors):
                return known
        if refit and (aspects := self._likeliest_aspects(results)) != state.aspects:
            state = replace(state, aspects=aspects, fits={})
        box = self._box.seen_by(state.aspects)
        posterior = Posterior(self._sampler, box, results, state.fits, refit, anchors)
        fitted_at = spent if refit else state.fitted_at
        self._state = replace(state, fits=posterior.fits, fitted_at=fitted_at)
        self._latest[:] = [posterior]
        return posterior

    def _likeliest_aspects(self, results: list[Result]) -> tuple[int, ...]:
        positions = self._box.positions([result.summary.point for result in results])
        scores = np.array([self._sampler.score.of(result.summary) for result in results])
        return likeliest_aspects(self._box, positions, scores, np.array([r.seed for r in results]))

    def _each(self) -> int:
        """A point's replications. They grow with the study, so that the points stay few."""
        sampler = self._sampler
        spent = self._horizon if sampler.spec.has_front else sampler.spent
        return max(spent // tuning.SINGLES, self._fewest())

    def _fewest(self) -> int:
        return 1 if self._sampler.spec.estimates_only_means else tuning.FEWEST_FOR_A_VARIANCE

    def _survey(self, allowance: int) -> Step[None]:
        sampler = self._sampler
        points = self._design()[: max(allowance // self._each(), FEWEST_RESULTS)]
        yield from sampler.wait(self._ask(points, "design"))
        while counts := to_verify(sampler, points):
            yield from sample_all(sampler, counts, "search")
        if len(points) > tuning.MOST_RESULTS:  # the best of the candidates, and not just the last
            self._results[:] = earlier_results(sampler)

    def _design(self) -> list[Point]:
        """The start, the user's candidates, and a Latin hypercube."""
        sampler, box, start = self._sampler, self._box, self._state.incumbent
        spec, affordable = sampler.spec, self._horizon // self._each()
        count = max(2 * box.span + 2, int(tuning.DESIGN_SHARE * affordable))
        count = max(min(count, tuning.MOST_DESIGN), sampler.appetite // self._each())
        count = max(min(count - self._state.inherited, affordable // 3), 2)
        points = list(dict.fromkeys(design(sampler, box, start, count)))
        random = sampler.stream(Purpose.START, 2)
        moves = Moves(box, start, box.positions([start, *points]), random)
        for _ in range(_WALKS):
            if len(points) < count:
                found = moves.around(box.positions([start, *points]), 20 * count)
                more = (box.point(start, row) for row in found[:: len(found) // 4 + 1])
                points = list(dict.fromkeys([*points, *filter(None, more)]))
        reachable = filter(spec.space.is_reachable, points)
        points = list(dict.fromkeys([*spec.candidate_points, spec.start, start, *reachable]))
        return [point for point in points if not sampler.barred(point)] or [start]

    def _planned(self, allowance: int, growth: float, fewest: int) -> tuple[int, Point]:
        """How many points the global proposer picks, and the leader."""
        sampler, each = self._sampler, self._each()
        cost = max(growth * sampler.spent, sampler.appetite)
        if sampler.spec.has_front:  # one of many subproblems, which build on each other's results
            cost = max(cost, self._horizon / tuning.SUBPROBLEM_ROUNDS)
        count = max(cost // each, growth * self._state.inherited)
        count = min(max(int(count), fewest), allowance // each)
        return count, Judge(sampler, self._beliefs()).leader()

    def _pending(self) -> list[Request]:
        """Those that the next points are chosen around."""
        return []

    def _ask_promising(self, leader: Point, count: int) -> list[Request]:
        found = promising(self._sampler, self._beliefs(), self._each(), pending=self._pending())
        polled = self._polled(leader, count)
        points = [*islice(chain(polled, (p for p in found if p not in polled)), count)]
        return self._ask(points or [leader], "search", leader)

    def _polled(self, leader: Point, count: int) -> list[Point]:
        """Those of so many points that only rearrange the leader's permutations and subsets."""
        sampler = self._sampler
        if not sampler.spec.space.arrangements or sampler.spent < tuning.POLL_FROM * self._horizon:
            return []
        share = tuning.POLLED_BESIDE_OTHERS if self._box.loose.any() else tuning.POLLED
        carry = share * self._state.iterations % 1  # so that the smallest rounds get their share
        return untried_neighbors(sampler, self._beliefs(), leader)[: int(share * count + carry)]

    def _ask_other_choices(self, leader: Point, count: int) -> list[Request]:
        """As in an extended poll (Audet and Dennis 2001), since they may need other numbers.

        It spends as much as `count` points would, more thinly.
        """
        sampler, beliefs = self._sampler, self._beliefs()
        choices = beliefs.positions[:, self._box.numbers :]
        is_due = sampler.spent >= tuning.OTHER_CHOICES_FROM and not sampler.spec.has_front
        if not (is_due and count and self._box.numbers and (choices != choices[0]).any()):
            return []
        each = self._each() // tuning.THINNER
        found = promising(sampler, beliefs, each, [leader], self._pending())
        points = [*islice(found, tuning.THINNER * count)]
        return [sampler.ask(point, sampler.unused_seeds(each), "search") for point in points]

    def _ask(self, points: list[Point], stage: str, leader: Point | None = None) -> list[Request]:
        """In groups that share their seeds, except under limits: few seeds show few rare events.

        The leader joins each new group, which tells the group's luck from its points' merits.
        """
        sampler, each, spec = self._sampler, self._each(), self._sampler.spec
        most = tuning.GROUP if spec.common_random_numbers and not spec.response_constraints else 1
        seeds, requests = np.array(self._state.seeds, np.int32), []
        sharing = [r.summary.point for r in self._results if len(seeds) and r.seed == seeds[0]]
        sharing += [r.point for r in self._pending() if len(seeds) and r.seeds[0] == seeds[0]]
        for point in points:
            joining = [point]
            if not 0 < len(sharing) < most or point in sharing or len(seeds) < 0.75 * each:
                seeds, sharing = sampler.unused_seeds(each), []
                joining += [leader] if leader and most > 1 and leader not in points else []
            sharing += joining
            for one in joining:
                requests += [sampler.ask(one, seeds[: sampler.left], stage)] if sampler.left else []
        self._state = replace(self._state, seeds=tuple(seeds.tolist()))
        return requests
