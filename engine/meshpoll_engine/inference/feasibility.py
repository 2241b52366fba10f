"""Constraints on responses: by how much a point breaks them, and how it then ranks."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from meshpoll_engine.inference.differences import Uncertain
from meshpoll_engine.sampling import Sampler, Summary
from meshpoll_engine.sampling.score import score_of
from meshpoll_engine.space.composites import Quantity
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array

SURE = 2  # standard errors, for a point that the search has checked
SURE_AMONG_MANY = 3.5  # for one that is picked out of the whole history
PLENTY = 20  # replications, for a standard error to be trusted


Rank = tuple[float, float]  # the violation, then the score; the lower the better


def excesses(spec: Spec, summary: Summary) -> list[Uncertain]:
    """One for each constraint, above 0 where the point's own samples break it."""
    found = []
    for constraint in spec.response_constraints:
        known = {statistic: estimated(statistic, summary) for statistic in constraint.statistics}
        values, errors = (
            {s: k.value for s, k in known.items()},
            {s: k.error for s, k in known.items()},
        )
        if all(map(math.isfinite, values.values())):
            here = excess(constraint.condition, summary.point, values)
            found.append(Uncertain(here, leeway(constraint, summary.point, values, errors)))
        else:
            found.append(Uncertain(math.inf, 0.0))
    return found


def estimated(quantity: Quantity, summary: Summary) -> Uncertain:
    value, noise, count = score_of(quantity).measured(summary)
    return Uncertain(value, noise / math.sqrt(count or 1))


def holds(spec: Spec, summary: Summary, standard_errors: float = 0) -> bool:
    """With so many to spare; or if that is negative, with so many forgiven."""
    return all(one.bound(standard_errors) <= 0 for one in excesses(spec, summary))


def constraint_sizes(sampler: Sampler) -> Array:
    """Their excesses where the study began, which make their different units comparable."""
    first = sampler.history.first_worked() or Summary(())
    root = math.sqrt(first.successes)
    sizes = [max(abs(one.value), root * one.error) for one in excesses(sampler.spec, first)]
    return np.array([size if 0 < size < math.inf else 1.0 for size in sizes])


def violations(amounts: Array, sizes: Array) -> Array:
    """For each row of excesses, the sum of those above 0. It is 0 only if there is none."""
    with np.errstate(over="ignore"):
        sums: Array = np.where(amounts > 0, np.clip(amounts / sizes, 1e-300, 1e300), 0).sum(axis=-1)
    return sums


def violation(sampler: Sampler, summary: Summary, standard_errors: float = 0) -> float:
    bounds = [one.bound(standard_errors) for one in excesses(sampler.spec, summary)]
    return float(violations(np.array(bounds), constraint_sizes(sampler))) if bounds else 0.0


def rank(sampler: Sampler, point: Point) -> Rank:
    """Taking its estimates at their word, a point that meets the constraints beats all others."""
    if not (summary := sampler.history[point]).successes:
        return math.inf, math.inf
    return violation(sampler, summary), sampler.score.of(summary)


def best_of(sampler: Sampler, points: Iterable[Point]) -> Point | None:
    """By rank, of those that have worked. The earliest wins a tie."""
    worked = (point for point in points if sampler.history[point].successes)
    return min(worked, key=lambda point: rank(sampler, point), default=None)


def leeway(
    constraint: Constraint,
    point: Point,
    estimates: Mapping[Statistic, float],
    shifts: Mapping[Statistic, float],
) -> float:
    """How far the excess moves if each statistic shifts by so much, and all the same way."""
    here, total = excess(constraint.condition, point, estimates), 0.0
    for statistic in constraint.statistics:
        ends = (estimates[statistic] + shift for shift in (shifts[statistic], -shifts[statistic]))
        moved = (excess(constraint.condition, point, {**estimates, statistic: e}) for e in ends)
        total += max((abs(e - here) for e in moved if math.isfinite(e - here)), default=0.0)
    return total


def finite_excesses(amounts: Array) -> Array:
    """One without a size, as of a condition that is true or false, gets its column's largest."""
    finite = np.isfinite(amounts)
    largest = np.abs(amounts).max(axis=0, initial=0, where=finite)
    return np.where(finite, amounts, np.sign(amounts) * np.where(largest > 1e-300, largest, 1))
