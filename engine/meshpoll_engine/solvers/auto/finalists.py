"""Ranking and selection among a few points, by the models and by their own samples together.

A point's loss is its forecast, plus what an infeasible answer would cost, times its risk:

    loss = mean + CAUTION · error − stake · log P(feasible)

The nearest source for selecting after a search is Boesel, Nelson and Kim 2003.
"""

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtr

from meshpoll_engine import tuning
from meshpoll_engine.inference.differences import paired_shortfall, shortfall
from meshpoll_engine.inference.feasibility import PLENTY, SURE_AMONG_MANY, holds
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.solvers.auto.improvement import Pool
from meshpoll_engine.solvers.auto.posterior import Forecast, Posterior
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


class Judge:
    """The start has the benefit of the doubt, since to keep it loses the user nothing."""

    def __init__(
        self, sampler: Sampler, posterior: Posterior, comparison: Comparison | None = None
    ) -> None:
        """`comparison` has the latest samples of some points."""
        self._sampler, self._posterior, self._comparison = sampler, posterior, comparison
        self._start = sampler.spec.start

    def ranked(self, points: Sequence[Point]) -> list[Point]:
        """Those that are likely to be feasible first, by their losses."""
        forecast = self._posterior.at_points(points)
        losses = self._losses(points, forecast) + tuning.CAUTION * forecast.errors
        doubts = self._doubts(points, forecast, tuning.SURE)
        return [points[row] for row in np.lexsort((losses, doubts))]

    def leader(self) -> Point:
        return self.ranked(self._posterior.points)[0]

    def nominees(self) -> list[Point]:
        """The model's own optimum, which may not have been run, and the best two that have been."""
        stake = self._posterior.stake
        pool = Pool(self._sampler, self._posterior, stake)

        def order() -> np.ndarray:  # with a little to spare, or its first samples may tip it out
            return pool.forecast.order(tuning.SURE + 0.1, tuning.CAUTION, stake)

        for _ in range(2):
            pool.refine(order())
        best = next(filter(None, map(pool.point, order()[: tuning.LEADERS].tolist())), None)
        return [*filter(None, [best]), *pool.leaders[:2]]

    def rivals(self, order: Sequence[Point]) -> list[Point]:
        """Those that may be feasible and better than the first, the likeliest first."""
        forecast = self._posterior.at_points(order)
        leads = (forecast.means[0] - forecast.means) / forecast.errors_from(0)
        chances = log_ndtr(leads) + forecast.log_chances
        likely = chances > math.log(tuning.RIVALS_CHANCE)
        return [order[row] for row in np.argsort(-chances) if row and likely[row]][: tuning.RIVALS]

    def doubts(self, points: Sequence[Point], sure: float) -> Array:
        """0 for a point that is feasible by so many standard errors, and else above."""
        return self._doubts(points, self._posterior.at_points(points), sure)

    def shortfall(self, point: Point, other: Point) -> float:
        """In standard errors. Beside their own samples, the model's say is capped."""
        forecast = self._posterior.at_points([point, other])
        loss, other_loss = self._losses([point, other], forecast)
        by_model = float((loss - other_loss) / forecast.errors_from(0)[1])
        if (own := self._own_shortfall(point, other)) is None:
            return by_model
        return min(max(by_model, -tuning.MODELS_SAY), tuning.MODELS_SAY) + own

    def keeps_place(self, holder: Point, other: Point, errors: float) -> bool:
        """Whether `holder` is more surely feasible, or as surely and trails by at most so many."""
        doubt, other_doubt = self.doubts([holder, other], tuning.SURE).tolist()
        if doubt != other_doubt:
            return bool(doubt < other_doubt)
        return self.shortfall(holder, other) <= errors

    def answer(self, point: Point) -> Point:
        """`point`, unless the start keeps its place, or another's samples are far better."""
        sampler, history = self._sampler, self._sampler.history
        keeps = self.keeps_place(self._start, point, tuning.START_FAVOR)
        point = self._start if keeps and history[self._start].successes else point
        # A process smooths away a needle, however well it was measured.
        known = [
            p for p in self._posterior.points if history[p].successes >= tuning.FEWEST_TO_TRUST
        ]
        if known and sampler.spec.response_constraints:  # of so many, some pass a limit by luck
            known = list(compress(known, self.doubts(known, tuning.CLEARLY) == 0))
        safe = (p for p in known if holds(sampler.spec, history[p], SURE_AMONG_MANY))
        best = min(safe, key=sampler.mean_score, default=point)
        return best if shortfall(sampler, point, best).is_clear(tuning.HOPELESS) else point

    def start_may_beat(self, point: Point) -> bool:
        (doubt,) = self.doubts([self._start], -tuning.HOPELESS)
        return not doubt and self.shortfall(self._start, point) < tuning.HOPELESS

    def _losses(self, points: Sequence[Point], forecast: Forecast) -> Array:
        risks = -forecast.log_chances * [point != self._start for point in points]
        losses: Array = forecast.means + self._posterior.stake * risks
        return losses

    def _doubts(self, points: Sequence[Point], forecast: Forecast, sure: float) -> Array:
        """A point's own samples overrule the model where they show a limit to be broken."""
        sampler, spec = self._sampler, self._sampler.spec
        needed = [min(sure, tuning.START_SURE) if p == self._start else sure for p in points]
        doubts = forecast.doubts(np.array(needed))
        for row, point in enumerate(points):
            if sampler.barred(point) or point in self._posterior.ruled_out:
                doubts[row] = np.inf
            elif spec.response_constraints and (own := sampler.history[point]).successes >= PLENTY:
                doubts[row] += not holds(spec, own, min(sure, -1))
        return doubts

    def _own_shortfall(self, point: Point, other: Point) -> float | None:
        """Student's t, as the normal deviate that is as rare. It knows nothing of limits."""
        comparison = self._comparison
        if not comparison or self._sampler.spec.response_constraints:
            return None
        count = min(comparison.count(p) if p in comparison else 0 for p in (point, other))
        if count < tuning.FEWEST_TO_TEST:
            return None
        gap = paired_shortfall(comparison, point, other)
        ratio = abs(gap.value) / gap.error if gap.error else math.inf if gap.value else 0.0
        return math.copysign(ndtri(max(stdtr(count - 1, -ratio), 1e-12)), gap.value)


def contest(
    sampler: Sampler, beliefs: Callable[[], Posterior], points: list[Point], cost: int, stage: str
) -> Step[Judge]:
    """Equal shares of `cost`, on the same seeds. The last points drop out if it is too little."""
    fewest = 2 if sampler.spec.estimates_only_means else tuning.FEWEST_FOR_A_VARIANCE
    points = list(dict.fromkeys(points))[: max(cost // fewest, 1)]
    comparison = Comparison(sampler, points, stage, allowance=cost)
    yield from comparison.fill(dict.fromkeys(points, -(-cost // len(points))), "finalists")
    return Judge(sampler, beliefs(), comparison)


def to_verify(sampler: Sampler, points: Sequence[Point]) -> dict[Point, int]:
    """More replications of a point that leads the next by more than that one leads the middle one.

    A process would take its first result for noise.
    """
    spec, history = sampler.spec, sampler.history
    worked = (p for p in points if history[p].successes and not sampler.barred(p))
    order = sorted((p for p in worked if holds(spec, history[p])), key=sampler.mean_score)
    if len(order) < tuning.FEWEST_TO_STAND_OUT:
        return {}
    best, second, middle = map(sampler.mean_score, (order[0], order[1], order[len(order) // 2]))
    had = history[order[0]].successes + history[order[0]].failures
    count = min(had, tuning.FEWEST_TO_TRUST - had, sampler.left)
    return {order[0]: count} if best < 2 * second - middle and count > 0 else {}


class Finalists:
    def __init__(
        self, sampler: Sampler, local: list[Point], is_favored: bool, raced: Sequence[Point] = ()
    ) -> None:
        """`local` has the quadratic's, its best first."""
        self.points = [*local, sampler.spec.start, *sampler.spec.candidate_points, *raced]
        self._sampler, self._favorites, self._raced = sampler, local[:is_favored], list[Point]()

    def to_race(self, judge: Judge) -> list[Point]:
        """The first of them and of the model's nominees, and all that may beat it."""
        self.points = list(dict.fromkeys([*self.points, *judge.nominees()]))
        order = judge.ranked(self.points)
        start = [self._sampler.spec.start] * judge.start_may_beat(order[0])
        self._raced = [order[0], *self._favorites, *start, *judge.rivals(order)]
        return list(dict.fromkeys(self._raced))

    def chosen(self, judge: Judge) -> Point:
        worked = [point for point in self.points if self._sampler.history[point].successes]
        best = judge.ranked(worked or [judge.leader()])[0]
        challengers = [(point, tuning.OVERRULE) for point in self._raced]
        for point, errors in [*challengers, *((p, tuning.LOCAL_FAVOR) for p in self._favorites)]:
            if point != best and point in worked and judge.keeps_place(point, best, errors):
                best = point
        spec = self._sampler.spec
        if spec.response_constraints and spec.budget.confirm and best == spec.start:
            # All of the others may have tipped out. Confirming tells of one that has not been run.
            best = judge.ranked([best, *judge.nominees()])[0]
        return judge.answer(best)


def close(
    sampler: Sampler, beliefs: Callable[[], Posterior], local: list[Point], is_favored: bool
) -> Step[Point]:
    """Spends what is left, and picks the answer.

    Under limits on responses it takes several rounds. A finalist whose samples cast doubt on it
    then falls behind, and the model nominates a safer one.
    """
    spec, judge = sampler.spec, Judge(sampler, beliefs())
    finalists = Finalists(sampler, local, is_favored)
    for rounds in range(tuning.CHECKING_ROUNDS if spec.response_constraints else 1, 0, -1):
        if sampler.left:
            cost = max(sampler.left // rounds, min(spec.parallelism, sampler.left), 1)
            judge = yield from contest(sampler, beliefs, finalists.to_race(judge), cost, "closing")
    return finalists.chosen(judge)
