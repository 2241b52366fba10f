"""Which point to check against a target: the one for which that should take fewest replications.

A search keeps its points close to the limits on responses, where feasibility is slow to show. So
processes through them also offer a new point, farther inside.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.inference.beliefs import Beliefs, own_beliefs
from meshpoll_engine.inference.feasibility import SURE
from meshpoll_engine.models.gaussian_process import Data, Process, fitted_parameters
from meshpoll_engine.sampling import Purpose, Sampler
from meshpoll_engine.space.region import Region
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import reach
from meshpoll_engine.statistics.samples import Array

_LATEST, _NEAREST = 400, 80  # points to choose from; those of them that a process rests on
_MOST_COORDINATES, _MOST_MODELLED = 40, 8  # the latter of the objective and the constraints
_CAUTION = 1  # standard errors of a process
_TRIED, _MOVES = 400, (-2.3, -0.7)  # positions; the range of their distances, in decades of the box
_SKEWNESS = 3


@dataclass(frozen=True)
class Nominee:
    point: Point
    size: float  # of its check
    noises: Array  # of one replication: its score's, and then each constraint's


def nominee(sampler: Sampler, bar: float, incumbent: Point | None, level: float) -> Nominee | None:
    history = sampler.history
    own = [history[incumbent]] if incumbent else []
    others = (summary for summary in history.latest(_LATEST) if summary.point != incumbent)
    beliefs = own_beliefs(sampler, [*own, *others])
    if not beliefs.points or beliefs.bounds(-SURE)[0].min() > bar:
        return None
    noises = beliefs.errors * np.sqrt(beliefs.counts)[:, None]
    caution = SURE * np.array([[point != incumbent] for point in beliefs.points])
    sizes = check_sizes(beliefs.means + caution * beliefs.errors, noises, bar, level)
    found = [Nominee(beliefs.points[row := int(sizes.argmin())], float(sizes[row]), noises[row])]
    if sampler.spec.response_constraints:
        with suppress(np.linalg.LinAlgError):
            found += _farther_inside(sampler, beliefs, noises[0], bar, level)
    return min(found, key=lambda one: one.size)


def check_sizes(means: Array, noises: Array, bar: float, level: float) -> Array:
    """For each row of a score and its excesses, the replications n that would show them to pass.

        margin ≥ (z + skewness · (2z² + 1) / (6√n)) · noise / √n      (Johnson 1978)

    The skewness is assumed, since a few samples that lack their tail show none.
    """
    margins, errors = np.array([bar, *[0] * (means.shape[1] - 1)]) - means, reach(level)
    lean = _SKEWNESS * (2 * errors**2 + 1) / 6
    with np.errstate(all="ignore"):
        ratios = noises / margins
        roots = errors * ratios / 2 + np.sqrt((errors * ratios / 2) ** 2 + lean * ratios)
        sizes = np.where(noises > 0, roots**2, 0)
    return np.asarray(np.where(margins >= 0, sizes, np.inf).max(axis=1))


def _farther_inside(
    sampler: Sampler, beliefs: Beliefs, noises: Array, bar: float, level: float
) -> list[Nominee]:
    """One near the first of the points, with its choices, if the study is small enough to model."""
    region, center = Region(sampler.spec.space, sampler.spec.given_steps), beliefs.points[0]
    box, random = region.box, sampler.stream(Purpose.SEARCH, 2)
    is_small = box.span <= _MOST_COORDINATES and len(noises) <= _MOST_MODELLED
    if not (is_small and box.numbers) or len(beliefs.points) < 2 * box.span + 2:
        return []
    positions = box.positions(beliefs.points)
    sites = (embedded := box.embedded(positions)) - embedded[0]
    rows = np.argsort(np.linalg.norm(sites, axis=1), kind="stable")[:_NEAREST]
    width = np.abs(sites[rows]).max() or 1
    moves = random.normal(size=(_TRIED, box.size)) * 10 ** random.uniform(*_MOVES, (_TRIED, 1))
    moves[:, box.numbers :] = 0
    tried = box.on_rows(center, box.snapped(positions[0] + moves))
    tried = box.activated(tried[region.allows(tried)])
    if not len(tried):
        return []
    errors, cautious = beliefs.counts[rows].astype(np.float64) ** -0.5, []
    for means in beliefs.means[rows].T:
        data = Data(sites[rows] / width, means, errors, 0 * errors, rows, 0 * errors)
        forecast, doubt = Process(data, fitted_parameters(data)).at(
            (box.embedded(tried) - embedded[0]) / width
        )
        cautious.append(forecast + _CAUTION * doubt)
    sizes = check_sizes(np.transpose(cautious), noises[None], bar, level)
    point = box.point(center, tried[sizes.argmin()])
    return (
        [Nominee(point, float(sizes.min()), noises)]
        if point and point not in sampler.history
        else []
    )
