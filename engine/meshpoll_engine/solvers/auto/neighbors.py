"""The poll of a permutation or a subset: points one move from the leader that have not been run.

One exchange can change a result by far more than a smooth model allows for, so the model only says
which to try first. The nearest source is the discrete poll of Audet and Dennis (2001).
"""

from meshpoll_engine.sampling import Sampler
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.space.variables import Point


def untried_neighbors(sampler: Sampler, posterior: Posterior, leader: Point) -> list[Point]:
    """The likely feasible first, each by its forecast less one standard error."""
    space = sampler.spec.space
    around = filter(sampler.is_new, space.rearrangements(leader, sampler.spent))
    if not (points := [point for point in around if not space.broken(point)]):
        return []
    return [points[row] for row in posterior.at_points(points).order(0, -1, 0).tolist()]
