"""The Pareto filter (Walston 3.2.1.5), both ways and allowing for noise."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.inference.beliefs import Beliefs, own_beliefs
from meshpoll_engine.inference.feasibility import SURE
from meshpoll_engine.inference.fronts.scale import Interest, Scale, traded, undominated
from meshpoll_engine.inference.fronts.volume import REFERENCE, farthest, most_volume
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Array

# Points are compared by their means made worse by so many standard errors. A lucky point with few
# samples then cannot evict a good one with many.
CAUTION = 2.0
_MOST_TO_WEIGH = 3000
_BEYOND_DOUBT = 3.0  # standard errors; of many poor points, some are first in an objective by luck
_LEAST_GAIN = 1e-3  # of the scale, for which a tail gets places of its own
_TAIL_EVERY = 10  # places


@dataclass(frozen=True)
class EfficientSet:
    """A solver's efficient points. Any first few of them are well spread too."""

    points: tuple[Point, ...]
    values: tuple[tuple[float, ...], ...]  # their objectives, as the search believes them
    scale: Scale  # of the front without its tails

    def first(self, count: int) -> "EfficientSet":
        return EfficientSet(self.points[:count], self.values[:count], self.scale)


def efficient_in_history(sampler: Sampler) -> EfficientSet | None:
    beliefs = own_beliefs(sampler, sampler.history.worked())
    return efficient(sampler.spec, beliefs) if beliefs.points else None


def efficient(spec: Spec, beliefs: Beliefs) -> EfficientSet:
    """At most `front_size` points: the ends, a few of the tails, and those that add most volume."""
    interest, size = Interest(spec), spec.front_size
    beliefs = beliefs.most_feasible(SURE, 0)
    # Caution shifts even the best-known point. That much is taken off again.
    least = np.quantile(beliefs.errors[:, : beliefs.objectives], 0.05, axis=0)
    cautious = beliefs.bounds(CAUTION)[0] - CAUTION * least
    scale, rows = interest.scale(cautious), np.flatnonzero(interest.within(cautious))
    rows = rows[undominated(cautious[rows])]
    rows = rows[:: len(rows) // _MOST_TO_WEIGH + 1]
    worth = interest.worth(scale, cautious[rows])
    inside = worth.max(axis=1) < REFERENCE

    # Beyond the scale, a point counts only by a gain that noise cannot explain.
    gains = _sure_gains(beliefs.only(rows), inside, scale)
    tails = np.flatnonzero(gains > _LEAST_GAIN)
    tails = tails[farthest(worth[tails], -(-size // _TAIL_EVERY), worth[inside])]
    # The order is what `first` cuts by: two ends, then volume and the other ends in turn.
    ends = (
        np.flatnonzero(inside)[traded(worth[inside]).argmin(axis=0)] if inside.any() else rows[:0]
    )
    chosen = [*dict.fromkeys(ends[:2].tolist())]
    fullest = most_volume(worth, size, worth[ends])
    chosen += [row for pair in zip_longest(fullest, ends[2:]) for row in pair if row is not None]
    for number, row in enumerate(tails):
        chosen.insert(3 + number * _TAIL_EVERY, row)
    chosen = [*dict.fromkeys(chosen)][:size]
    rest = np.flatnonzero(inside | (gains > 0))  # for the places that no more volume fills
    chosen += rest[farthest(worth[rest], size - len(chosen), worth[chosen])].tolist()
    rows = rows[chosen or [0]]
    values = tuple(map(tuple, cautious[rows].tolist()))
    return EfficientSet(tuple(beliefs.points[row] for row in rows), values, scale)


def _sure_gains(beliefs: Beliefs, inside: NDArray[np.bool_], scale: Scale) -> Array:
    """By how much each other point surely beats all of those inside, each in some objective."""
    worst, best = (scale.scaled(beliefs.bounds(sign * _BEYOND_DOUBT)[0]) for sign in (1, -1))
    gains = np.zeros(len(inside))
    for row in np.flatnonzero(~inside):
        gains[row] = (best[inside] - worst[row]).max(axis=1).min(initial=np.inf)
    return gains


def promising(spec: Spec, beliefs: Beliefs, front: EfficientSet, size: int) -> list[Point]:
    """Points that the front does not surely dominate, as far from it and each other as may be."""
    beliefs, known = beliefs.most_feasible(SURE, 0), np.array(front.values)
    means, hopes = beliefs.bounds(0)[0], beliefs.bounds(-1)[0]
    doubtful = np.logical_and.reduce([(hopes < row).any(axis=1) for row in known])
    rows = np.flatnonzero(doubtful & Interest(spec).within(means))
    far = farthest(front.scale.scaled(means[rows]), size, front.scale.scaled(known))
    return [beliefs.points[row] for row in rows[far]]
