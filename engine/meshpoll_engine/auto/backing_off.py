"""Checks the model's answer against the constraints on responses, and moves it inside them."""

from meshpoll_engine.auto.region import Region
from meshpoll_engine.sampling.comparison import Comparison
from meshpoll_engine.sampling.limits import PLENTY, SURE_AMONG_MANY
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Array, Step
from meshpoll_engine.space.variables import Point

_RUNGS = (1, 2, 5, 15, 50)  # in margins; on a grid the first few may be one point
_RUNG_SHARE = 0.02  # of the budget; two margins are then enough to be sure


def back_off(sampler: Sampler, region: Region, point: Point, inward: Array) -> Step[Point]:
    """Go inward until the constraints surely hold, so that the answer has a fallback nearby.

    Returns the first point on the way where they probably do.
    """
    limits, history = sampler.limits, sampler.history
    count = max(int(_RUNG_SHARE * (sampler.spec.budget.replications or sampler.spent)), PLENTY)

    def holds(rung: Point, errors: float) -> bool:
        return history[rung].successes >= PLENTY / 2 and limits.hold(history[rung], errors)

    farther = (region.nearest_point(region.position(point) + k * inward) for k in _RUNGS)
    rungs = list(dict.fromkeys([point, *filter(None, farther)]))
    for rung in rungs:
        yield from Comparison(sampler, [rung], "back-off").fill({rung: count}, "feasibility")
        if holds(rung, SURE_AMONG_MANY):
            break
    return next((rung for rung in rungs if holds(rung, 0)), point)
