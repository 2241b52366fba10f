"""The Pareto filter (Walston 3.2.1.5), both ways and allowing for noise."""

import numpy as np

from meshpoll_engine.pareto.beliefs import Beliefs
from meshpoll_engine.pareto.scale import Interest, Scale, undominated
from meshpoll_engine.pareto.volume import REFERENCE, farthest, most_volume
from meshpoll_engine.sampling.limits import SURE
from meshpoll_engine.sampling.samples import Array
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

# Points are compared by their means made worse by so many standard errors. A lucky point with few
# samples then cannot evict a good one with many.
CAUTION = 2.0
_MOST_TO_WEIGH = 3000


def efficient(spec: Spec, beliefs: Beliefs, size: int) -> tuple[list[Point], Scale]:
    """At most `size` points, and their scale. Any first few of them are well spread too."""
    interest = Interest(spec)
    beliefs = feasible(beliefs)
    # Caution shifts even the best-known point. That much is taken off again.
    least = np.quantile(beliefs.errors[:, : beliefs.objectives], 0.05, axis=0)
    cautious = beliefs.bounds(CAUTION)[0] - CAUTION * least
    scale, rows = interest.scale(cautious), np.flatnonzero(interest.within(cautious))
    rows = rows[undominated(cautious[rows])]
    rows = rows[:: len(rows) // _MOST_TO_WEIGH + 1]
    worth = interest.worth(scale, cautious[rows])
    chosen = most_volume(worth, size)
    # Without noise, what lies past the reference is no accident, and gets the places that are left.
    near = np.flatnonzero((worth < REFERENCE).all(axis=1) | (not beliefs.errors.any()))
    chosen += near[farthest(worth[near], size - len(chosen), worth[chosen])].tolist()
    return [beliefs.points[row] for row in rows[chosen or [0]]], scale


def feasible(beliefs: Beliefs) -> Beliefs:
    """The points that surely meet the constraints; or else that seem to; or else the nearest."""
    for standard_errors in (SURE, 0):
        if len(meeting := np.flatnonzero((beliefs.bounds(standard_errors)[1] <= 0).all(axis=1))):
            return beliefs.only(meeting)
    return beliefs.only(np.argsort(violations(beliefs.bounds(SURE)[1]))[:1])


def violations(excesses: Array) -> Array:
    """Each row's sum of what is broken, relative to each constraint's usual excess."""
    sizes = np.median(np.abs(excesses), axis=0) + 1e-300
    sums: Array = (np.clip(excesses, 0, 1e30 * sizes) / sizes).sum(axis=1)
    return sums
