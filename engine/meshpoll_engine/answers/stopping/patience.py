"""`stop.patience`: whether the search has gone so many replications without a clear gain.

A gain is over what the search had at its last one, so many small ones add up. Its own results are
often too few to show one, so before it is ended the two points meet on fresh seeds.
"""

from dataclasses import dataclass

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.feasibility import SURE, SURE_AMONG_MANY, violation
from meshpoll_engine.inference.fronts.filter import EfficientSet
from meshpoll_engine.inference.fronts.scale import Interest
from meshpoll_engine.inference.fronts.volume import reaches
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import difference_interval

_LENDERS = 100  # the latest points, whose noise stands in for that of the two
_DUEL, _FEWEST = (0.025, 0.1), 4  # replications of each: of the patience, at two looks; at least
_ROUNDING = 1e-9  # of the objective's size
_MORE_VOLUME = 1.01


@dataclass(frozen=True)
class LastGain:
    results: int  # that the study had then
    points: tuple[Point, ...]  # the incumbent, or the front
    values: tuple[tuple[float, ...], ...] = ()  # the front's objectives


def lasted(
    sampler: Sampler,
    patience: int,
    last: LastGain | None,
    incumbent: Point | None,
    front: EfficientSet | None,
) -> Step[tuple[LastGain | None, bool]]:
    """The last gain, and whether patience has run out."""
    history, has_front = sampler.history, sampler.spec.has_front
    points = front.points if front else (incumbent,) if incumbent and not has_front else ()
    if not points:
        return last, False

    def now() -> LastGain:
        return LastGain(history.successes + history.failures, points, front.values if front else ())

    if last is None or _is_nearer_feasible(sampler, points, last.points):
        return now(), False
    is_out, holder = now().results - last.results >= patience, last.points[0]
    if front:
        gains = _has_more_volume(sampler, front, last)
    elif not (gains := _is_better(sampler, points[0], holder)) and is_out:
        gains = yield from _wins_duel(sampler, points[0], holder, patience)
    if gains and _violation(sampler, points, -SURE) <= _violation(sampler, last.points, 0):
        return now(), False
    if _is_nearer_feasible(sampler, points, last.points):  # as the duel may have shown
        return now(), False
    return last, is_out and sampler.left > 0


def _violation(sampler: Sampler, points: tuple[Point, ...], standard_errors: float) -> float:
    """The least of them. One that is barred has no end of it."""
    usable = (sampler.history[point] for point in points if not sampler.barred(point))
    found = (violation(sampler, own, standard_errors) for own in usable if own.successes)
    return min(found, default=np.inf)


def _is_nearer_feasible(sampler: Sampler, new: tuple[Point, ...], old: tuple[Point, ...]) -> bool:
    return _violation(sampler, new, 0) < _violation(sampler, old, -SURE)


def _is_better(sampler: Sampler, point: Point, holder: Point) -> bool:
    """By the results that there are."""
    spec, history = sampler.spec, sampler.history
    score = sampler.mean_score(point)
    lead = (
        sampler.mean_score(holder) - score - max(spec.objective_tolerance, _ROUNDING * abs(score))
    )
    if spec.deterministic or not lead > 0:
        return lead > 0
    summaries = dict.fromkeys([history[point], history[holder], *history.latest(_LENDERS)])
    beliefs = own_beliefs(sampler, summaries)
    if beliefs.points[:2] != [point, holder] or beliefs.counts.max() < 2:
        return False
    return bool(lead > SURE_AMONG_MANY * np.hypot(*beliefs.errors[:2, 0]))


def _wins_duel(sampler: Sampler, point: Point, holder: Point, patience: int) -> Step[bool]:
    spec, pair = sampler.spec, (holder, point)
    if spec.deterministic or point == holder:
        return False
    comparison = Comparison(sampler, pair, "stop")
    for share in _DUEL:
        each = max(int(share * patience), _FEWEST, spec.deepest_tail[0])
        yield from comparison.fill(dict.fromkeys(pair, each), "patience")
        if min(map(comparison.count, pair)) < 2:
            return False
        old, new = comparison.seed_by_seed(*pair)
        gain = difference_interval(old, new, spec.common_random_numbers, spec.confidence)
        if gain and gain.ends[0] > spec.objective_tolerance:
            return True
    return False


def _has_more_volume(sampler: Sampler, front: EfficientSet, last: LastGain) -> bool:
    """Hypervolume, on the present front's scale."""

    def volume(values: tuple[tuple[float, ...], ...]) -> float:
        worth = Interest(sampler.spec).worth(front.scale, np.array(values))
        return float((reaches(worth).max(axis=0).clip(0).astype(float) ** worth.shape[1]).sum())

    return volume(front.values) > _MORE_VOLUME * volume(last.values)
