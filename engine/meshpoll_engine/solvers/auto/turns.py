"""A round of the default solver in an asynchronous study, which waits for no result.

The global proposer serves the workers, with the points that are out in mind. The quadratic needs
each of its rounds whole, so it runs beside that.
"""

from contextlib import suppress
from dataclasses import replace

from meshpoll_engine import tuning
from meshpoll_engine.inference.feasibility import best_of
from meshpoll_engine.sampling import Request, Sampler, Step
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.sampling.meanwhile import BudgetOutError, meanwhile
from meshpoll_engine.solvers.auto import few_points
from meshpoll_engine.solvers.auto.finalists import Finalists, Judge, to_verify
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.solvers.auto.results import earlier_results, recorded
from meshpoll_engine.solvers.auto.rounds import AutoState, Round
from meshpoll_engine.space.variables import Point


class TurnRound(Round):
    def __init__(self, sampler: Sampler, state: AutoState, latest: list[Posterior]) -> None:
        super().__init__(sampler, state, latest)
        self._own = set(sampler.requests.outstanding)  # the requests that the quadratic leaves
        if state.refunded != sampler.refunded:  # an outage's failures say nothing of their points
            self._results[:] = earlier_results(sampler)
            self._state = replace(state, refunded=sampler.refunded)

    def _spend(self) -> Step[Point]:
        sampler, local = self._sampler, self._local
        yield from self._take_in()
        if not sampler.left:
            return self._answer()
        if self._is_informed() and self._allowance() >= self._each():
            with suppress(BudgetOutError):
                turn = recorded(sampler, local.take_turn(self._allowance()), self._results)
                yield from meanwhile(sampler, turn, self._serve)
        if sampler.left and sampler.appetite:
            yield from self._serve()
        return self._without_a_model() or self._shown()

    def run(self) -> Step[AutoState]:
        return self._after((yield from self._spend()))

    def _take_in(self) -> Step[None]:
        sampler = self._sampler
        arrived = [request for request in sampler.arrived() if request.number in self._own]
        yield from recorded(sampler, sampler.wait(arrived), self._results)
        is_designed = any(request.stage == "design" for request in arrived)
        if is_designed and len(sampler.spec.candidate_points) > tuning.MOST_RESULTS:
            self._results[:] = earlier_results(sampler)

    def _serve(self) -> Step[None]:
        sampler = self._sampler
        if not sampler.left:
            raise BudgetOutError
        yield from self._take_in()
        first, before = sampler.requests.trace.requests, sampler.spent
        if self._has_few_points():
            ask_all(sampler, few_points.shares(sampler, self._horizon), "select")
        elif not self._is_informed():
            self._spread()
        elif self._allowance() < self._each():
            self._check_finalists()
        else:
            self._verify()
            count, leader = self._planned(self._allowance(), tuning.TURN_GROWTH, 1)
            half = (count + self._state.iterations % 2) // 2
            count -= half * bool(self._ask_other_choices(leader, half))
            if count > 0:
                self._ask_promising(leader, count)
            self._local.earn(sampler.spent - before, self._state.incumbent)
        if sampler.spent == before:
            self._ask([self._state.incumbent], "search")
        self._own.update(range(first, sampler.requests.trace.requests))

    def _pending(self) -> list[Request]:
        return self._sampler.outstanding[-tuning.MOST_PENDING :]

    def _is_informed(self) -> bool:
        """Whether enough of the design is in for a model to go by."""
        out = sum(request.stage == "design" for request in self._sampler.outstanding)
        usual = min(tuning.DESIGN_SHARE * self._horizon / self._each(), tuning.MOST_DESIGN)
        enough = len(self._results) >= min(out, usual / 2)
        is_open = self._state.iterations and not self._has_few_points()
        return bool(is_open and enough and self._knows_enough())

    def _allowance(self) -> int:
        """The last replications will still be out at the end, too late to bear on the answer."""
        usual, sampler = super()._allowance(), self._sampler
        return usual - min(sampler.late, 2 * (sampler.left - usual))

    def _spread(self) -> None:
        sampler, each = self._sampler, self._each()
        points = self._design()
        if self._state.iterations:
            points = [*filter(sampler.is_new, points)] or points
        most = sampler.appetite if self._state.iterations else super()._allowance()
        self._ask(points[: max(-(-most // each), 1)], "design")

    def _verify(self) -> None:
        first = dict.fromkeys(r.summary.point for r in self._results[: tuning.OLDEST_KEPT])
        running = {request.point for request in self._sampler.outstanding}
        counts = to_verify(self._sampler, [*first])
        ask_all(self._sampler, {p: n for p, n in counts.items() if p not in running}, "search")

    def _finalists(self) -> Finalists:
        local = self._local
        return Finalists(self._sampler, local.finalists(), local.is_favored, self._state.raced)

    def _check_finalists(self) -> None:
        sampler = self._sampler
        raced = self._finalists().to_race(Judge(sampler, self._beliefs()))
        each = max(-(-sampler.appetite // len(raced)), self._each() // 2, self._fewest())
        ask_all(sampler, dict.fromkeys(raced, each), "closing/finalists")
        self._state = replace(self._state, raced=(*dict.fromkeys([*self._state.raced, *raced]),))

    def _without_a_model(self) -> Point | None:
        """The best point, where there is no model to ask."""
        sampler = self._sampler
        if self._has_few_points():
            return few_points.best(sampler) or self._state.incumbent
        if self._knows_enough():
            return None
        worked = (summary.point for summary in sampler.history.worked())
        return best_of(sampler, worked) or self._state.incumbent

    def _answer(self) -> Point:
        if point := self._without_a_model():
            return point
        judge = Judge(self._sampler, self._beliefs())
        finalists = self._finalists()
        finalists.points += [] if self._state.raced else [judge.leader()]
        return finalists.chosen(judge)
