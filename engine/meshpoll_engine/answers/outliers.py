"""Results that are wildly far from the others at their own point: faults, or rare events."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from meshpoll_engine.sampling import Sampler
from meshpoll_engine.sampling.extremes import Extreme
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import reach
from meshpoll_engine.statistics.samples import Array

# Times the largest ordinary deviation. Elsewhere than at the answer, the noise may be larger.
_WILD, _WILD_ELSEWHERE = 20, 300
_BY_CHANCE = 1e-5  # for one result of a small normal sample to pass for wild
_FEWEST = 4  # results


def suspect(sampler: Sampler) -> Point | None:
    """A point whose only result is wild. Another run tells chance from a penalty or a cliff."""
    history, extremes = sampler.history, sampler.requests.extremes
    if not (lone := [e for e in extremes if history[e.point].successes == 1]):
        return None
    means = np.array([summary.means for summary in history.worked()])
    centers = np.median(means, axis=0)
    spreads = np.quantile(np.abs(means - centers), 0.75, axis=0)

    def wildness(extreme: Extreme) -> float:
        distance = abs(extreme.value - float(centers[extreme.response]))
        return distance / (float(spreads[extreme.response]) or math.inf)

    wildest = max(lone, key=wildness)
    return wildest.point if wildness(wildest) > _WILD_ELSEWHERE else None


def outliers(
    sampler: Sampler, point: Point, response: int, values: Array, seeds: Seeds
) -> list[Extreme]:
    """Among a point's confirming `values` and the study's extremes. Its own come first."""
    if len(values) < _FEWEST:
        return []
    extremes = [e for e in sampler.requests.extremes if e.response == response]
    earlier = [e for e in extremes if e.point == point and e.seed not in seeds]
    center = float(np.median(values))
    values = np.append(values, [extreme.value for extreme in earlier])
    seeds = np.append(seeds, [extreme.seed for extreme in earlier]).astype(np.int32)

    order = np.argsort(-np.abs(values - center), kind="stable")[: len(values) // 4 + 1]
    distances = np.abs(values[order] - center)
    scales = np.where(distances > 0, distances, abs(center) or math.inf)
    gap = max(_WILD, reach(1 - _BY_CHANCE, len(values) - 2))
    count = int(np.max(np.flatnonzero(distances[:-1] > gap * scales[1:]), initial=-1)) + 1
    own = [Extreme(response, float(values[n]), point, int(seeds[n])) for n in order[:count]]
    far = _WILD_ELSEWHERE * float(scales[count])
    others = [e for e in extremes if e.point != point and abs(e.value - center) > far]
    return [*own, *_among_ordinary(sampler, others, center)]


def _among_ordinary(sampler: Sampler, wild: list[Extreme], center: float) -> Iterator[Extreme]:
    """Those whose point has had other results, and these near the center."""
    by_point = defaultdict(list)
    for extreme in wild:
        by_point[extreme.point].append(extreme)
    for point, own in by_point.items():
        summary, distances = sampler.history[point], [e.value - center for e in own]
        if (others := summary.successes - len(own)) > 0:
            total = summary.successes * (summary.means[own[0].response] - center)
            if _WILD_ELSEWHERE * abs(total - sum(distances)) / others < min(map(abs, distances)):
                yield from own
