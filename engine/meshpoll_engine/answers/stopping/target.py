"""`stop.target`: whether a feasible point is shown to reach a value.

The search's results only nominate a point. Replications on fresh seeds then decide, so its luck so
far counts for nothing. Their number doubles while it looks good. The study's j-th look, from 0,
errs at a rate of

    (1 − confidence) · c / ((j + c)(j + c + 1))

and these add up to 1 − confidence (alpha spending; Lan and DeMets 1983). The objective and every
constraint must pass, so none of them needs a smaller rate (Berger 1982).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.feasibility import SURE, excesses, rank
from meshpoll_engine.inference.verdicts import verdicts, weakest
from meshpoll_engine.sampling import Sampler, Step, Summary, sample_all
from meshpoll_engine.space.composites import Composite, Quantity
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import Background, Estimate, reach
from meshpoll_engine.statistics.samples import Array, Range, Samples

_SPREAD = 5  # c; the first so many looks have half of the error rate
_FEWEST = 8  # replications in a check
_SHARE = 0.25  # of what the search has spent, for all checks together
_GROWTH = 1.05  # of what has been spent, between two nominations
_LEAST_GROWTH = 1.25  # of a check, for another look
_LATEST = 400  # points that may be nominated, beside the incumbent
_HOPE = (
    3  # a check goes on while the forecast of its size is within so many times what it may spend
)


@dataclass(frozen=True)
class Checks:
    looks: int = 0
    spent: int = 0
    due: int = 0  # what the study must have spent before the next
    fewest: int = _FEWEST  # more, once that has proved too few for the statistic's interval


def reached(
    sampler: Sampler, target: float, checks: Checks, incumbent: Point | None
) -> Step[tuple[Checks, Point | None]]:
    """With the point that is shown to reach it, if any."""
    spec, before = sampler.spec, sampler.spent
    bar = spec.objectives[0].sign * target
    if spec.deterministic:
        return checks, incumbent if incumbent and rank(sampler, incumbent) <= (0, bar) else None
    earned = _FEWEST + int(_SHARE * (before - checks.spent))
    allowance = min(earned - checks.spent, sampler.left // 2)
    fewest = max(checks.fewest, spec.deepest_tail[0])
    if before < checks.due or allowance < fewest:
        return checks, None
    point, needed = _nominee(sampler, bar, incumbent, _level(spec, checks.looks))
    if point and needed <= allowance:
        size = min(max(math.ceil(needed), fewest, sampler.workers), allowance)
        checks, point = yield from _check(sampler, bar, checks, point, size, allowance)
    else:
        point = None
    spent, due = checks.spent + sampler.spent - before, math.ceil(_GROWTH * sampler.spent)
    return replace(checks, spent=spent, due=due), point


def _check(
    sampler: Sampler, bar: float, checks: Checks, point: Point, size: int, allowance: int
) -> Step[tuple[Checks, Point | None]]:
    spec, samples = sampler.spec, np.empty((0, len(sampler.spec.columns)))
    while more := (yield from sample_all(sampler, {point: size - len(samples)}, "stop/target")):
        samples, level = np.vstack([samples, more[point]]), _level(spec, checks.looks)
        checks = replace(checks, looks=checks.looks + 1)
        fresh = Summary(point).pooled(samples, spec.columns.sketched)
        if sampler.barred(point) or fresh.successes < 2:
            break
        if fresh.successes >= _FEWEST / 2 and _shows(sampler, point, samples, bar, level):
            return checks, point
        own = excesses(spec, fresh)
        means = [sampler.score.of(fresh), *(one.value for one in own)]
        noises = [sampler.score.noise(fresh), *(one.error * fresh.successes**0.5 for one in own)]
        (needed,) = _sizes(np.array([means]), np.array([noises]), bar, level)
        if needed > _HOPE * allowance:
            break
        if allowance < _LEAST_GROWTH * size:
            return replace(checks, fewest=2 * size if needed < size / 2 else checks.fewest), None
        size = min(2 * size, allowance)
    return checks, None


def _level(spec: Spec, look: int) -> float:
    """That of an interval with the look's error rate at each end."""
    return 1 - 2 * (1 - spec.confidence) * _SPREAD / ((look + _SPREAD) * (look + _SPREAD + 1))


def _nominee(
    sampler: Sampler, bar: float, incumbent: Point | None, level: float
) -> tuple[Point | None, float]:
    """The point whose check should be the shortest, and its size.

    A search keeps its incumbent close to the limits on responses, so another may be easier to show.
    """
    history = sampler.history
    own = [history[incumbent]] if incumbent else []
    others = (summary for summary in history.latest(_LATEST) if summary.point != incumbent)
    if not (beliefs := own_beliefs(sampler, [*own, *others])).points:
        return None, math.inf
    caution = SURE * np.array([[point != incumbent] for point in beliefs.points])
    noises = beliefs.errors * np.sqrt(beliefs.counts)[:, None]
    sizes = _sizes(beliefs.means + caution * beliefs.errors, noises, bar, level)
    return beliefs.points[sizes.argmin()], float(sizes.min())


def _sizes(means: Array, noises: Array, bar: float, level: float) -> Array:
    """For each row of a score and its excesses, the replications that normal noise would take."""
    margins = np.array([bar, *[0] * (means.shape[1] - 1)]) - means
    with np.errstate(all="ignore"):
        sizes = np.where(noises > 0, (reach(level) * noises / margins) ** 2, 0)
    return np.asarray(np.where(margins >= 0, sizes, np.inf).max(axis=1))


def _shows(sampler: Sampler, point: Point, samples: Samples, bar: float, level: float) -> bool:
    spec, summary = sampler.spec, sampler.history[point]
    goal, sign = spec.goals[0], spec.objectives[0].sign
    found = {q: _interval(q, samples, summary, level) for q in (goal, *spec.limited)}
    passes = found[goal].low is not None and all(sign * end <= bar for end in found[goal].ends)
    return passes and weakest(verdicts(spec, point, found).values()) == "yes"


def _interval(quantity: Quantity, samples: Samples, summary: Summary, level: float) -> Estimate:
    if isinstance(quantity, Composite):
        parts = [_interval(part, samples, summary, level) for part in quantity.parts]
        return quantity.interval(samples[quantity.counted(samples)], parts, level)
    values = samples[:, quantity.response]
    values = values[~np.isnan(values)]
    known = Background(Range.of(values, 0 * values), *summary.moments(quantity.response))
    return quantity.interval(values, level, known)
