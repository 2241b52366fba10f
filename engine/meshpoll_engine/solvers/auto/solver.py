"""The default solver's loop: beliefs from all results, a round of one proposer, and again."""

import math
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.response import Fit
from meshpoll_engine.sampling import Purpose, Sampler, Step
from meshpoll_engine.solvers.auto.few_points import race
from meshpoll_engine.solvers.auto.finalists import Judge, close, verify
from meshpoll_engine.solvers.auto.improvement import promising
from meshpoll_engine.solvers.auto.local import Account, Local
from meshpoll_engine.solvers.auto.moves import Moves
from meshpoll_engine.solvers.auto.noiseless.portfolio import Noiseless
from meshpoll_engine.solvers.auto.posterior import FEWEST_RESULTS, Posterior
from meshpoll_engine.solvers.auto.results import Result, earlier_results, recorded, thinned
from meshpoll_engine.solvers.papers.direct_search.loop import Mads, Mgps
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.solvers.shared.design import design
from meshpoll_engine.solvers.shared.pilot import first_steps, working_point, working_start
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import SolverSettings, Spec

_WALKS = 10  # toward a design, where few of a hypercube's points are allowed


def for_spec(spec: Spec) -> Solver[Any]:
    """Any of the papers' settings asks for their loop.

    So does a front's subproblem without noise: it shares its requests, which a pipeline cannot.
    """
    if spec.solver != SolverSettings() or (spec.deterministic and spec.has_front):
        # Axes alone would stall on a curved boundary.
        return Mads(spec) if spec.space.barriers or spec.response_constraints else Mgps(spec)
    return Noiseless(spec) if spec.deterministic else Auto(spec)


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


class Auto(Solver[AutoState]):
    state_type = AutoState

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._latest: list[Posterior] = []  # one step's last is the next one's first

    def begin(self, sampler: Sampler, start: Point) -> Step[AutoState]:
        space, inherited = sampler.spec.space, len(sampler.history)
        start = yield from working_start(sampler, start)
        steps = yield from first_steps(sampler, start, space.scales)
        results = tuple(earlier_results(sampler))
        return AutoState(start, tuple(steps.values()), results, min(inherited, len(results)))

    def step(self, sampler: Sampler, state: AutoState) -> Step[AutoState]:
        return _Round(sampler, state, self._latest).run()

    def standing(self, state: AutoState) -> Standing:
        size = state.local.model.radius if state.local.model else None
        is_modelled = bool(state.iterations)
        return Standing(state.incumbent, state.iterations, step_size=size, is_modelled=is_modelled)


class _Round:
    def __init__(self, sampler: Sampler, state: AutoState, latest: list[Posterior]) -> None:
        self._sampler, self._state, self._latest, spec = sampler, state, latest, sampler.spec
        self._box = Box(spec.space, state.first_steps, spec.space.scales)
        self._results = list(state.results)
        self._local = Local(sampler, state.local, state.first_steps, self._beliefs)
        # A budget in seconds has no known end.
        self._horizon = sampler.limit if spec.budget.replications else 2 * sampler.spent + 100

    def run(self) -> Step[AutoState]:
        incumbent = yield from recorded(self._sampler, self._spend(), self._results)
        return replace(
            self._state,
            incumbent=incumbent,
            results=tuple(thinned(self._results)),
            local=self._local.account,
            iterations=self._state.iterations + 1,
        )

    def _spend(self) -> Step[Point]:
        """Returns the point to show."""
        sampler, spec, local = self._sampler, self._sampler.spec, self._local
        few = min(tuning.FEW_POINTS, max(self._horizon / tuning.FEW_POINTS_EACH, 1))
        if spec.space.size() <= few:
            return (yield from race(sampler, self._horizon)) or (yield from working_point(sampler))

        share = tuning.CLOSING_UNDER_LIMITS if spec.response_constraints else tuning.CLOSING
        allowance, before = sampler.left - int(share * self._horizon), sampler.spent
        if not (self._state.iterations and self._knows_enough()):
            yield from self._survey(allowance)
        elif allowance < self._each():
            return (yield from close(sampler, self._beliefs, local.finalists(), local.is_favored))
        elif not (yield from local.take_turn(allowance)):
            yield from self._improve(allowance)
            local.earn(sampler.spent - before, self._state.incumbent)

        if not self._knows_enough():
            return (yield from working_point(sampler))
        if champion := local.champion or (spec.has_front and self._state.incumbent):
            return champion  # a front is chosen from all the points that its subproblems have run
        judge = Judge(sampler, self._beliefs())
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
        posterior = Posterior(self._sampler, self._box, results, state.fits, refit, anchors)
        fitted_at = spent if refit else state.fitted_at
        self._state = replace(state, fits=posterior.fits, fitted_at=fitted_at)
        self._latest[:] = [posterior]
        return posterior

    def _each(self) -> int:
        """A point's replications. They grow with the study, so that the points stay few."""
        sampler = self._sampler
        fewest = 1 if sampler.spec.estimates_only_means else tuning.FEWEST_FOR_A_VARIANCE
        spent = self._horizon if sampler.spec.has_front else sampler.spent
        return max(spent // tuning.SINGLES, fewest)

    def _survey(self, allowance: int) -> Step[None]:
        sampler = self._sampler
        points = self._design()[: max(allowance // self._each(), FEWEST_RESULTS)]
        yield from self._sample(points, "design")
        yield from verify(sampler, points)
        if len(points) > tuning.MOST_RESULTS:  # the best of the candidates, and not just the last
            self._results[:] = earlier_results(sampler)

    def _design(self) -> list[Point]:
        """The start, the user's candidates, and a Latin hypercube."""
        sampler, box, start = self._sampler, self._box, self._state.incumbent
        spec, affordable = sampler.spec, self._horizon // self._each()
        count = max(2 * box.span + 2, int(tuning.DESIGN_SHARE * affordable))
        count = max(min(count, tuning.MOST_DESIGN), spec.parallelism // self._each())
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

    def _improve(self, allowance: int) -> Step[None]:
        sampler, each = self._sampler, self._each()
        cost = max(tuning.ROUND_GROWTH * sampler.spent, sampler.spec.parallelism)
        if sampler.spec.has_front:  # one of many subproblems, which build on each other's results
            cost = max(cost, self._horizon / tuning.SUBPROBLEM_ROUNDS)
        count = max(cost // each, tuning.ROUND_GROWTH * self._state.inherited)
        count = min(max(int(count), tuning.FEWEST_IN_ROUND), allowance // each)
        leader = Judge(sampler, self._beliefs()).leader()
        if sampler.spent >= tuning.OTHER_CHOICES_FROM and count > 1 and not sampler.spec.has_front:
            count -= yield from self._try_other_choices(leader, count // 2)
        points = list(islice(promising(sampler, self._beliefs(), each), count))
        yield from self._sample(points or [leader], "search", leader)

    def _try_other_choices(self, leader: Point, count: int) -> Step[int]:
        """As in an extended poll (Audet and Dennis 2001), since they may need other numbers.

        It spends as much as `count` points would, more thinly. Returns `count`, or 0 if it cannot.
        """
        sampler, beliefs = self._sampler, self._beliefs()
        choices = beliefs.positions[:, self._box.numbers :]
        if not (self._box.numbers and (choices != choices[0]).any()):
            return 0
        each = self._each() // tuning.THINNER
        points = islice(promising(sampler, beliefs, each, [leader]), tuning.THINNER * count)
        asked = [sampler.ask(point, sampler.unused_seeds(each), "search") for point in list(points)]
        yield from sampler.wait(asked)
        return count if asked else 0

    def _sample(self, points: list[Point], stage: str, leader: Point | None = None) -> Step[None]:
        """In groups that share their seeds, except under limits: few seeds show few rare events.

        The leader joins each new group, which tells the group's luck from its points' merits.
        """
        sampler, each, spec = self._sampler, self._each(), self._sampler.spec
        most = tuning.GROUP if spec.common_random_numbers and not spec.response_constraints else 1
        seeds, requests = np.array(self._state.seeds, np.int32), []
        sharing = [r.summary.point for r in self._results if len(seeds) and r.seed == seeds[0]]
        for point in points:
            joining = [point]
            if not 0 < len(sharing) < most or point in sharing or len(seeds) < 0.75 * each:
                seeds, sharing = sampler.unused_seeds(each), []
                joining += [leader] if leader and most > 1 and leader not in points else []
            sharing += joining
            for one in joining:
                requests += [sampler.ask(one, seeds[: sampler.left], stage)] if sampler.left else []
        self._state = replace(self._state, seeds=tuple(seeds.tolist()))
        yield from sampler.wait(requests)
