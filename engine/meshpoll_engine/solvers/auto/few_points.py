"""A space of few points needs no model: it is ranking and selection from the start."""

import math
from collections.abc import Sequence

from meshpoll_engine import tuning
from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.differences import shortfall
from meshpoll_engine.inference.feasibility import PLENTY, holds
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec


def shares(sampler: Sampler, horizon: int) -> dict[Point, int]:
    """One round: equal shares for the best, its nearest rival, and all that are not clearly out."""
    points = _points(sampler.spec)
    usual = min(horizon // tuning.FEW_POINTS_ROUNDS, sampler.spent)  # it may be told to finish
    cost = min(max(usual, sampler.appetite, 5 * len(points)), sampler.left)
    running = [point for point in points if not sampler.barred(point)] or list(points)
    if leader := _best(sampler, running):
        behind = {point: _behind(sampler, point, leader) for point in running}
        running.sort(key=lambda point: (point != leader, behind[point]))
        running = [p for n, p in enumerate(running) if n < 2 or behind[p] < tuning.CLEARLY]
    return dict.fromkeys(running, max(cost // len(running), 1))


def best(sampler: Sampler) -> Point | None:
    return _best(sampler, _points(sampler.spec))


def _points(spec: Spec) -> list[Point]:
    reachable = filter(spec.space.is_reachable, spec.space.points())
    return list(dict.fromkeys([spec.start, *spec.candidate_points, *reachable]))


def _behind(sampler: Sampler, point: Point, best: Point) -> float:
    """In standard errors. Only a point that is surely feasible can put another out."""
    spec, own = sampler.spec, sampler.history[point]
    if own.successes >= PLENTY and not holds(spec, own, -tuning.CLEARLY):
        return math.inf
    if own.successes < tuning.FEWEST_TO_JUDGE or not holds(
        spec, sampler.history[best], tuning.SURE
    ):
        return 0
    gap = shortfall(sampler, point, best)
    return 0 if gap.value <= 0 else gap.value / gap.error if gap.error else math.inf


def _best(sampler: Sampler, points: Sequence[Point]) -> Point | None:
    if not (beliefs := own_beliefs(sampler, (sampler.history[p] for p in points))).points:
        return None
    feasible = beliefs.most_feasible(tuning.SURE, 0)
    return feasible.points[int(feasible.means[:, 0].argmin())]
