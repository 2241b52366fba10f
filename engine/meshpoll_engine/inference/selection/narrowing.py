"""What a selection leaves of its budget goes to the rivals that may beat its choice by the most."""

from collections.abc import Sequence

import numpy as np

from meshpoll_engine.sampling import Comparison, Step
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import anytime_reach

_ROUND_GROWTH = 1 / 4
_NEAR_THE_MOST = 0.75  # of the largest lead that a rival may have


def narrow_down(
    comparison: Comparison, points: Sequence[Point], best: Point, error_rate: float, allowance: int
) -> Step[Point]:
    """Ends once all rivals are ruled out. One that gets ahead on as many samples takes over."""
    limit = sum(map(comparison.count, points)) + allowance
    pairing = comparison.pairing(points)
    is_paired = len(points) > 1 and comparison.gains_by_pairing(pairing)
    while not comparison.cut_short and comparison.usable([best]):
        counts = np.array([*map(comparison.count, points)])
        means, own = np.array([(comparison.mean(p), comparison.variance(p)) for p in points]).T
        first = points.index(best)
        errors = np.sqrt(own[first] / counts[first] + own / counts)
        if is_paired:
            errors = np.sqrt(pairing.variances(first) / np.minimum(counts, counts[first]))
        leads = means[first] - means + anytime_reach(error_rate, counts[first], counts) * errors
        leads[first] = 0
        near = np.flatnonzero((leads > 0) & (leads >= _NEAR_THE_MOST * leads.max())).tolist()
        if not (rivals := comparison.usable(points[row] for row in near)) or counts.sum() >= limit:
            break
        wanted = {point: _grown(comparison, point) for point in rivals}
        # The choice is in every difference, so it gets the most.
        wanted[best] = int(max(wanted.values()) * (1 if is_paired else 1 + _ROUND_GROWTH))
        yield from comparison.fill(wanted, "narrowing")
        proven = (p for p in (best, *rivals) if 2 * comparison.count(p) >= comparison.count(best))
        best = comparison.best(proven) or best
    return best


def _grown(comparison: Comparison, point: Point) -> int:
    count = comparison.count(point)
    return count + max(int(count * _ROUND_GROWTH), comparison.parallelism)
