"""Whether one point is clearly worse than another: by how much, in standard errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from meshpoll_engine.sampling import Comparison, Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import anytime_confidence, difference_interval


@dataclass(frozen=True, slots=True)
class Uncertain:
    value: float
    error: float  # its standard error

    def bound(self, standard_errors: float) -> float:
        return self.value + standard_errors * self.error

    def is_clear(self, standard_errors: float) -> bool:
        """Whether it is above 0 by more than so many."""
        return self.bound(-standard_errors) > 0

    def __sub__(self, other: "Uncertain") -> "Uncertain":
        """Where their errors are independent."""
        return Uncertain(self.value - other.value, math.hypot(self.error, other.error))


@dataclass(frozen=True, slots=True)
class Lead:
    """The most by which a point may beat the selected one. Below 0, it is ruled out."""

    point: Point
    at_most: float


def shortfall(
    sampler: Sampler, point: Point, other: Point, gauges: Sequence[Point] = ()
) -> Uncertain:
    """How much worse `point` has done in all of its history; 0 if either has never worked.

    A few samples often understate the noise, so both get the noisier's, or the noisiest gauge's.
    """
    score, one, two = sampler.score, sampler.history[point], sampler.history[other]
    if point == other or not (one.successes and two.successes):
        return Uncertain(0.0, 0.0)
    noise = max(score.noise(sampler.history[gauge]) for gauge in gauges or (point, other))
    error = noise * math.sqrt(1 / one.successes + 1 / two.successes)
    return Uncertain(score.of(one) - score.of(two), error)


def paired_shortfall(comparison: Comparison, point: Point, other: Point) -> Uncertain:
    """The same on one comparison's samples, seed by seed. Both points must have some."""
    count = min(comparison.count(point), comparison.count(other))
    error = math.sqrt(comparison.pairing([point, other]).variances(0)[1] / count)
    return Uncertain(comparison.mean(point) - comparison.mean(other), error)


def error_rate_of_a_pair(spec: Spec, points: int) -> float:
    """So that all differences from one point hold together. Constraints take half of the rate."""
    return (1 - spec.confidence) / max(points - 1, 1) / (2 if spec.response_constraints else 1)


def paired_leads(
    spec: Spec, comparison: Comparison, points: Sequence[Point], best: Point
) -> tuple[Lead, ...]:
    """Of `points` over `best`, where shared seeds say more than the points' means do."""
    if len(points) < 2 or not comparison.gains_by_pairing(comparison.pairing(points)):
        return ()
    rate, leads = error_rate_of_a_pair(spec, len(spec.candidate_points)), []
    for point in points:
        own, other = comparison.seed_by_seed(best, point)
        lead = difference_interval(own, other, True, anytime_confidence(rate, len(own)))
        if point != best and lead and lead.high is not None:
            leads.append(Lead(point, lead.high))
    return tuple(leads)
