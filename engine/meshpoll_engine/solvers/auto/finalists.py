"""Ranking and selection: at the end of a search, and from the start in a small finite space."""

from collections.abc import Callable, Sequence

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.differences import paired_shortfall, shortfall
from meshpoll_engine.inference.feasibility import PLENTY, holds
from meshpoll_engine.sampling import Comparison, Sampler, Step, sample_all
from meshpoll_engine.solvers.auto import tuning
from meshpoll_engine.solvers.auto.improvement import Pool
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.space.variables import Point

_FEWEST_TO_JUDGE = 4  # replications of each, before their own samples overrule a model


def leader(sampler: Sampler, posterior: Posterior, points: Sequence[Point]) -> Point:
    """The best that is surely feasible. The start has the benefit of the doubt."""
    return ranked(sampler, posterior, points)[0]


def ranked(sampler: Sampler, posterior: Posterior, points: Sequence[Point]) -> list[Point]:
    spec, history = sampler.spec, sampler.history
    forecast = posterior.at(posterior.box.positions(points))
    is_start = np.array([point == spec.start for point in points])
    doubts = np.where(is_start, forecast.doubts(tuning.START_SURE), forecast.doubts(tuning.SURE))
    for row, point in enumerate(points):
        if sampler.barred(point):
            doubts[row] = np.inf
        elif spec.response_constraints and (own := history[point]).successes >= PLENTY:
            doubts[row] += not holds(spec, own, -1)
    scores = forecast.means + tuning.CAUTION * forecast.errors
    best = np.lexsort((scores, doubts))[0]
    scores = np.where(is_start, np.minimum(scores, scores[best] + forecast.means - forecast.means[best] - forecast.errors_from(best)), scores)
    return [points[row] for row in np.lexsort((scores, doubts))]


def close(
    sampler: Sampler, beliefs: Callable[[], Posterior], given: Sequence[Point], favorite: Sequence[Point]
) -> Step[Point]:
    """Spends what is left. `given` are finalists whatever the model says."""
    finalists = list(dict.fromkeys([*favorite, *given]))
    out: set[Point] = set()
    tested: list[Comparison] = []
    for rounds in range(tuning.CLOSING_ROUNDS, 0, -1):
        if not sampler.left:
            break
        posterior = beliefs()
        finalists = list(dict.fromkeys([*finalists, *_nominees(sampler, posterior)]))
        order = ranked(sampler, posterior, [p for p in finalists if p not in out] or finalists)
        rivals = _rivals(sampler, posterior, order)
        allowance = max(sampler.left // rounds, min(sampler.spec.parallelism, sampler.left), 1)
        points = list(dict.fromkeys([order[0], *(p for p in favorite if p not in out), *rivals]))[: max(allowance // 2, 1)]
        comparison = Comparison(sampler, points, "closing", allowance=allowance)
        yield from comparison.fill(dict.fromkeys(points, -(-allowance // len(points))), "finalists")
        out |= _beaten(sampler, posterior, comparison, points)
    posterior = beliefs()
    worked = [p for p in dict.fromkeys([*finalists, *posterior.points]) if sampler.history[p].successes]
    return leader(sampler, posterior, [p for p in worked if p not in out] or worked)


def _nominees(sampler: Sampler, posterior: Posterior) -> list[Point]:
    pool = Pool(sampler, posterior, tuning.SURE, wide=False)
    for _ in range(2):
        pool.refine(pool.forecast.order(tuning.SURE + 0.1, tuning.CAUTION))
    order = pool.forecast.order(tuning.SURE + 0.1, tuning.CAUTION)[: tuning.LEADERS]
    best = next(filter(None, map(pool.point, order.tolist())), None)
    return [*filter(None, [best, pool.point(0), pool.point(min(1, len(order) - 1))])]


def _rivals(sampler: Sampler, posterior: Posterior, order: list[Point]) -> list[Point]:
    """Those that may be feasible and better than the first, the likeliest first."""
    forecast = posterior.at(posterior.box.positions(order))
    leads = (forecast.means[0] - forecast.means) / (forecast.errors_from(0) + 1e-12)
    from scipy.special import log_ndtr
    chances = log_ndtr(leads) + forecast.log_chances
    rows = [row for row in np.argsort(-chances) if row and chances[row] > np.log(0.1)]
    return [order[row] for row in rows[:2]]


def _beaten(
    sampler: Sampler, posterior: Posterior, comparison: Comparison, points: list[Point]
) -> set[Point]:
    """By their own samples, against a point that is feasible."""
    judged = [point for point in points if comparison.count(point) >= _FEWEST_TO_JUDGE]
    if len(judged) < 2:
        return set()
    doubts = posterior.at(posterior.box.positions(judged)).doubts(tuning.SURE)
    safe = [point for point, doubt in zip(judged, doubts, strict=True) if not doubt]
    return {
        point
        for point in judged
        for other in safe
        if other != point and paired_shortfall(comparison, point, other).is_clear(tuning.CLEARLY)
    }


def race(sampler: Sampler, points: Sequence[Point], allowance: int) -> Step[Point | None]:
    """One round among all of a space's points: equal shares for those not clearly out."""
    usable = [point for point in points if not sampler.barred(point)] or list(points)
    if best := _best_by_samples(sampler, usable):
        spec, history = sampler.spec, sampler.history
        sure = holds(spec, history[best], tuning.SURE)

        def behind(point: Point) -> float:
            if history[point].successes < _FEWEST_TO_JUDGE:
                return 0
            if not holds(spec, history[point], -tuning.CLEARLY) and history[point].successes >= PLENTY:
                return np.inf
            gap = shortfall(sampler, point, best)
            return 0 if not sure or gap.value <= 0 else gap.value / gap.error if gap.error else 1e9

        usable.sort(key=lambda point: (point != best, behind(point)))
        usable = [p for n, p in enumerate(usable) if n < 2 or behind(p) < tuning.CLEARLY]
    each = max(allowance // len(usable), 1)
    yield from sample_all(sampler, dict.fromkeys(usable, each), "select")
    return _best_by_samples(sampler, points)


def _best_by_samples(sampler: Sampler, points: Sequence[Point]) -> Point | None:
    if not (beliefs := own_beliefs(sampler, (sampler.history[p] for p in points))).points:
        return None
    feasible = beliefs.most_feasible(tuning.SURE, 0)
    return feasible.points[int(feasible.means[:, 0].argmin())]
