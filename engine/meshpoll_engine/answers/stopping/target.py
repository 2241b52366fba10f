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

from meshpoll_engine.answers.stopping.nominee import Nominee, check_sizes, nominee
from meshpoll_engine.inference.feasibility import excesses, rank
from meshpoll_engine.inference.verdicts import verdicts, weakest
from meshpoll_engine.sampling import Sampler, Step, Summary, sample_all
from meshpoll_engine.space.composites import Composite, Quantity
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import Background, Estimate
from meshpoll_engine.statistics.samples import Range, Samples

_SPREAD = 5  # c; the first so many looks have half of the error rate
_FEWEST = 12  # replications in a check
_SHARE = 0.25  # of what the search has spent, for all checks together
_LOAN = 0.75  # of what has been spent, which a check that goes well may borrow from later ones
_GROWTH = 1.05  # of what has been spent, between two nominations
_LEAST_GROWTH = 1.25  # of a check, for another look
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
    found, point = nominee(sampler, bar, incumbent, _level(spec, checks.looks)), None
    if found and found.size <= allowance:
        size = min(max(math.ceil(found.size), fewest, sampler.workers), allowance)
        most = min(allowance + int(_LOAN * before), sampler.left // 2)
        checks, is_shown = yield from _check(sampler, bar, checks, replace(found, size=size), most)
        point = found.point if is_shown else None
    spent, due = checks.spent + sampler.spent - before, math.ceil(_GROWTH * sampler.spent)
    return replace(checks, spent=spent, due=due), point


def _check(
    sampler: Sampler, bar: float, checks: Checks, found: Nominee, allowance: int
) -> Step[tuple[Checks, bool]]:
    """A few samples that lack their tail look both good and steady, so earlier noise counts too."""
    spec, point, size = sampler.spec, found.point, int(found.size)
    samples = np.empty((0, len(spec.columns)))
    while more := (yield from sample_all(sampler, {point: size - len(samples)}, "stop/target")):
        samples, level = np.vstack([samples, more[point]]), _level(spec, checks.looks)
        checks = replace(checks, looks=checks.looks + 1)
        fresh = Summary(point).pooled(samples, spec.columns.sketched)
        if sampler.barred(point) or (count := fresh.successes) < 2:
            break
        own = excesses(spec, fresh)
        means = np.array([[sampler.score.of(fresh), *(one.value for one in own)]])
        noises = [sampler.score.noise(fresh), *(one.error * math.sqrt(count) for one in own)]
        (needed,) = check_sizes(means, np.maximum([noises], found.noises), bar, level)
        if count >= max(needed, _FEWEST / 2) and _shows(sampler, point, samples, bar, level):
            return checks, True
        if needed > _HOPE * allowance:
            break
        if allowance < _LEAST_GROWTH * size:
            return replace(checks, fewest=2 * size if needed < size / 2 else checks.fewest), False
        size = min(2 * size, allowance)
    return checks, False


def _level(spec: Spec, look: int) -> float:
    """That of an interval with the look's error rate at each end."""
    return 1 - 2 * (1 - spec.confidence) * _SPREAD / ((look + _SPREAD) * (look + _SPREAD + 1))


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
