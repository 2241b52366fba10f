"""The short selection that ends a search which was cut off before its own last one."""

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.differences import Uncertain, paired_shortfall
from meshpoll_engine.inference.feasibility import SURE, SURE_AMONG_MANY, holds
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.space.variables import Point

_RIVALS = 3
_FEWEST = 3  # replications of each
_FAVOR = 1  # standard errors: the incumbent may owe its place to a model


def runoff(sampler: Sampler, incumbent: Point, allowance: int) -> Step[Point]:
    """The incumbent meets the best of all other points, on at most so many replications."""
    allowance = min(allowance, sampler.left)
    beliefs = own_beliefs(sampler, sampler.history.worked())
    if incumbent not in beliefs.points:
        return incumbent
    bar = beliefs.bounds(_FAVOR)[0][beliefs.points.index(incumbent), 0]
    safe = beliefs.meeting(SURE)
    order = np.argsort(safe.bounds(SURE)[0][:, 0], kind="stable")[: _RIVALS + 1]
    hopeful = (safe.points[row] for row in order if safe.means[row, 0] < bar)
    points = [*dict.fromkeys([incumbent, *hopeful])]
    points = points[: min(max(allowance // _FEWEST, 2), _RIVALS + 1)]
    if len(points) < 2:
        return incumbent

    comparison, each = Comparison(sampler, points, "runoff", allowance), allowance // len(points)
    if each >= _FEWEST:
        yield from comparison.fill(dict.fromkeys(points, each), "finalists")
        beliefs = own_beliefs(sampler, sampler.history.worked())
    rows = {point: row for row, point in enumerate(beliefs.points)}

    def score(point: Point) -> Uncertain:
        return Uncertain(beliefs.means[rows[point], 0], beliefs.errors[rows[point], 0])

    def lead(rival: Point) -> float:
        """By all results, or seed by seed where that says more."""
        pooled = score(incumbent) - score(rival)
        if min(comparison.count(incumbent), comparison.count(rival)) < _FEWEST:
            return pooled.bound(-SURE_AMONG_MANY)
        paired = paired_shortfall(comparison, incumbent, rival)
        return (paired if 0 < 2 * paired.error < pooled.error else pooled).bound(-_FAVOR)

    rivals = [p for p in points[1:] if p in rows and holds(sampler.spec, sampler.history[p], SURE)]
    if incumbent not in rows:  # it has failed too often
        return next(iter(rivals), incumbent)
    best = max(rivals, key=lead, default=incumbent)
    return best if rivals and lead(best) > 0 else incumbent
