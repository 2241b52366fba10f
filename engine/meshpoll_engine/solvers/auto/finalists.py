"""Ranking and selection among a few points, by the models and by their own samples together."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtr

from meshpoll_engine.inference.differences import paired_shortfall
from meshpoll_engine.inference.feasibility import PLENTY, holds
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.solvers.auto import tuning
from meshpoll_engine.solvers.auto.improvement import Pool
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.space.variables import Point


class Judge:
    """`comparison` has the latest samples of some points, all on the same seeds."""

    def __init__(
        self, sampler: Sampler, posterior: Posterior, comparison: Comparison | None = None
    ) -> None:
        self._sampler, self._posterior, self._comparison = sampler, posterior, comparison

    def ranked(self, points: Sequence[Point]) -> list[Point]:
        """The surely feasible first, by their forecasts with some caution."""
        forecast = self._posterior.at_points(points)
        scores = forecast.means + tuning.CAUTION * forecast.errors + self._risks(points)
        return [points[row] for row in np.lexsort((scores, self.doubts(points)))]

    def leader(self) -> Point:
        return self.ranked(self._posterior.points)[0]

    def doubts(self, points: Sequence[Point], sure: float | None = None) -> np.ndarray:
        """0 for a point that is surely feasible. Less is asked of the start, as the user gave it."""
        sampler, spec = self._sampler, self._sampler.spec
        usual = tuning.SURE if sure is None else sure
        needed = np.array([min(tuning.START_SURE, usual) if p == spec.start else usual for p in points])
        doubts = self._posterior.at_points(points).doubts(needed)
        for row, point in enumerate(points):
            if sampler.barred(point):
                doubts[row] = np.inf
            elif spec.response_constraints and (own := sampler.history[point]).successes >= PLENTY:
                doubts[row] += not holds(spec, own, min(usual, -1))
        return doubts

    def shortfall(self, point: Point, other: Point) -> float:
        """How much worse `point` is, in standard errors. The model may be wrong, so its say is capped."""
        forecast = self._posterior.at_points([point, other])
        losses = forecast.means + self._risks([point, other])
        by_model = (losses[0] - losses[1]) / (forecast.errors_from(0)[1] + 1e-12)
        own = self._own_shortfall(point, other)
        if own is None or self._sampler.spec.response_constraints and not tuning.OWN_LIMITED:
            return float(by_model)
        return float(np.clip(by_model, -tuning.MODELS_SAY, tuning.MODELS_SAY) + own * tuning.OWN)

    def keeps_place(self, holder: Point, other: Point, errors: float) -> bool:
        """Whether `holder` is as surely feasible, and trails by no more than so many errors."""
        doubt, other_doubt = self.doubts([holder, other])
        return doubt < other_doubt or doubt == other_doubt and self.shortfall(holder, other) <= errors

    def rivals(self, order: Sequence[Point]) -> list[Point]:
        """Those that may be feasible and better than the first, the likeliest first."""
        forecast = self._posterior.at_points(order)
        leads = (forecast.means[0] - forecast.means) / (forecast.errors_from(0) + 1e-12)
        chances = log_ndtr(leads) + forecast.log_chances
        likely = chances > math.log(tuning.RIVALS_CHANCE)
        return [order[row] for row in np.argsort(-chances) if row and likely[row]][: tuning.RIVALS]

    def nominees(self) -> list[Point]:
        """The model's own optimum, which may not have been run, and the best that have been."""
        pool = Pool(self._sampler, self._posterior, tuning.SURE, wide=False)
        sure = tuning.SURE + 0.1  # or the first samples would tip half of them out
        for _ in range(2):
            pool.refine(pool.forecast.order(sure, tuning.CAUTION, self._posterior.stake))
        order = pool.forecast.order(sure, tuning.CAUTION, self._posterior.stake)[: tuning.LEADERS]
        best = next(filter(None, map(pool.point, order.tolist())), None)
        return [*filter(None, [best]), *pool.leaders[:2]]

    def _risks(self, points: Sequence[Point]) -> np.ndarray:
        chances = self._posterior.at_points(points).log_chances
        trust = [tuning.START_RISK if point == self._sampler.spec.start else 1 for point in points]
        return -self._posterior.stake * chances * trust

    def _own_shortfall(self, point: Point, other: Point) -> float | None:
        """Student's t, as the normal deviate that is as rare."""
        comparison = self._comparison
        if not comparison or point not in comparison or other not in comparison:
            return None
        if (count := min(comparison.count(point), comparison.count(other))) < 3:
            return None
        gap = paired_shortfall(comparison, point, other)
        ratio = abs(gap.value) / gap.error if gap.error else math.inf if gap.value else 0.0
        return math.copysign(ndtri(max(stdtr(count - 1, -ratio), 1e-12)), gap.value)


def contest(
    sampler: Sampler, beliefs: Callable[[], Posterior], points: Sequence[Point], cost: int, stage: str
) -> Step[Judge]:
    """Equal shares of `cost`, on the same seeds. The last points drop out if it is too little."""
    points = list(dict.fromkeys(points))[: max(cost // 2, 1)]
    comparison = Comparison(sampler, points, stage, allowance=cost)
    yield from comparison.fill(dict.fromkeys(points, -(-cost // len(points))), "finalists")
    return Judge(sampler, beliefs(), comparison)


def close(
    sampler: Sampler, beliefs: Callable[[], Posterior], local: Sequence[Point], favored: bool
) -> Step[Point]:
    """Spends what is left, and picks the answer. `local` has the quadratic's points.

    Under constraints on responses it takes several rounds. A finalist whose samples cast doubt on
    it then falls behind, and the model nominates a safer one.
    """
    spec, judge = sampler.spec, Judge(sampler, beliefs())
    finalists, raced = [*local, spec.start, *spec.candidate_points], list[Point]()
    favorites = list(local[:favored])
    for rounds in range(tuning.CHECKING_ROUNDS if spec.response_constraints else 1, 0, -1):
        if not sampler.left:
            break
        finalists = list(dict.fromkeys([*finalists, *judge.nominees()]))
        order = judge.ranked(finalists)
        points = [order[0], *favorites, *judge.rivals(order)]
        if judge.shortfall(spec.start, order[0]) < tuning.HOPELESS and not judge.doubts([spec.start], -tuning.HOPELESS)[0]:
            points.insert(2, spec.start)
        cost = max(sampler.left // rounds, min(spec.parallelism, sampler.left), 1)
        judge = yield from contest(sampler, beliefs, points, cost, "closing")
        raced = points
    worked = [p for p in dict.fromkeys([*finalists, judge.leader()]) if sampler.history[p].successes]
    best = judge.ranked(worked)[0]
    holders = [(p, -tuning.OVERRULE) for p in raced]
    holders += [*((p, tuning.FAVOR) for p in favorites), (spec.start, tuning.START_FAVOR)]
    for holder, errors in holders:
        if holder != best and holder in worked and judge.keeps_place(holder, best, errors):
            best = holder
    return best
