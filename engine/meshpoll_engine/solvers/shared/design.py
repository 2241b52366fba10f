"""Points that owe nothing to a surrogate: the first design, and random ones."""

from itertools import islice

import numpy as np

from meshpoll_engine.sampling import Purpose, Sampler
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.hypercubes import symmetric_latin_hypercube
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_ATTEMPTS = 20  # at a design of full rank
_DRAWS = 300


def design(sampler: Sampler, box: Box, near: Point, count: int) -> list[Point]:
    """A symmetric Latin hypercube, rounded, and drawn again while the tail would lack a slope."""
    if count <= 0 or not box.size:
        return []
    random = sampler.stream(Purpose.START)
    center, best, highest = box.positions([near])[0], np.zeros((0, box.size)), 0
    for _ in range(_ATTEMPTS):
        positions = box.spread(symmetric_latin_hypercube(box.size, count, random), center)
        if (rank := _rank(box.embedded(positions))) > highest:
            best, highest = positions, rank
        if rank > min(box.span, count // 2 - 1):
            break
    return [p for row in box.on_rows(near, best) if (p := box.point(near, row))]


def anywhere(sampler: Sampler) -> list[Point]:
    """One new point, or none if none can be found."""
    space = sampler.spec.space
    random = sampler.stream(Purpose.START, 1)
    draws = space.random_points(random, _DRAWS)
    if found := next(filter(sampler.is_new, draws), None):
        return [found]
    # Constraints may leave too few permutations or subsets for chance to find one.
    known = (summary.point for summary in sampler.history.latest(_DRAWS))
    around = (other for point in known for other in space.rearrangements(point, sampler.spent))
    if found := next((p for p in around if sampler.is_new(p) and not space.broken(p)), None):
        return [found]
    return list(islice(filter(sampler.is_new, space.points()), 1)) if space.is_listable else []


def _rank(sites: Array) -> int:
    return int(np.linalg.matrix_rank(np.column_stack([sites, np.ones(len(sites))])))
