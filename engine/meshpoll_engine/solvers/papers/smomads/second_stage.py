"""Stage 2 (Walston 3.2.2): a mesh around the efficient points, sampled where most is in doubt."""

import math

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.fronts.allocation import FIRST_STAGE, sample_doubtful
from meshpoll_engine.inference.fronts.filter import EfficientSet, promising
from meshpoll_engine.sampling import Purpose, Sampler, Step
from meshpoll_engine.solvers.papers.direct_search.mesh import Mesh
from meshpoll_engine.space.frame import frame_points
from meshpoll_engine.space.variables import Point

_MOST_NEW = 200  # mesh points in one round
_FIRST_STAGE_SHARE = 1 / 3  # of a round, under noise


def search_mesh(
    sampler: Sampler, front: EfficientSet, mesh: Mesh, exponent: int, allowance: int
) -> Step[list[Point]]:
    """One round. Returns the mesh points that it tried, which are a sample of the new ones."""
    spec, space = sampler.spec, sampler.spec.space
    random = sampler.stream(Purpose.SEARCH, abs(exponent))
    count = allowance if spec.deterministic else int(allowance * _FIRST_STAGE_SHARE / FIRST_STAGE)
    count = min(max(count, 1), max(_MOST_NEW, spec.parallelism))
    efficient = list(front.points)
    if not spec.deterministic:  # or the best-known points would keep all others from catching up
        hopeful = promising(spec, own_beliefs(sampler, sampler.history.worked()), front, count // 2)
        efficient = [*dict.fromkeys([*efficient, *hopeful])]
    new: dict[Point, None] = {}
    for turn, row in enumerate(random.permutation(len(efficient))):
        # An even share of the places that are still open.
        if (share := math.ceil((count - len(new)) / (len(efficient) - turn))) <= 0:
            break
        center, steps = efficient[row], mesh.steps(exponent)
        around = frame_points(space, center, steps, mesh.poll_to_mesh(exponent), random)
        around += [point for point in space.neighbors(center) if not space.broken(point)]
        around = [point for point in around if sampler.is_new(point)]
        new |= dict.fromkeys(around[n] for n in random.permutation(len(around))[:share])
    yield from sample_doubtful(sampler, [*efficient, *new], allowance, "mesh")
    return list(new)
