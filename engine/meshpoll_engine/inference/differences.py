"""Whether one point is clearly worse than another: by how much, in standard errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from meshpoll_engine.sampling import Comparison, Sampler
from meshpoll_engine.space.variables import Point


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
