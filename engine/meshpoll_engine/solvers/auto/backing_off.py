"""Checks the model's answer against the constraints on responses, and moves it inside them."""

from meshpoll_engine.inference.feasibility import PLENTY, SURE_AMONG_MANY, holds
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.solvers.auto.region import Region
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_RUNGS = (1, 2, 5, 15, 50)  # in margins; on a grid the first few may be one point
_RUNG_SHARE = 0.02  # of the budget; two margins are then enough to be sure


def back_off(sampler: Sampler, region: Region, point: Point, inward: Array) -> Step[Point]:
    """Go inward until the constraints surely hold, so that the answer has a fallback nearby.

    Returns the first point on the way where they probably do.
    """
    spec, history = sampler.spec, sampler.history
    count = max(int(_RUNG_SHARE * (sampler.spec.budget.replications or sampler.spent)), PLENTY)

    def passes(rung: Point, errors: float) -> bool:
        return history[rung].successes >= PLENTY / 2 and holds(spec, history[rung], errors)

    farther = (region.nearest_point(region.position(point) + k * inward) for k in _RUNGS)
    rungs = list(dict.fromkeys([point, *filter(None, farther)]))
    for rung in rungs:
        yield from Comparison(sampler, [rung], "back-off").fill({rung: count}, "feasibility")
        if passes(rung, SURE_AMONG_MANY):
            break
    return next((rung for rung in rungs if passes(rung, 0)), point)
