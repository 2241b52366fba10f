"""Rinott's two-stage procedure (Sriver 2004, Figure 4.1)."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from meshpoll_engine.inference.selection.precision import Precision
from meshpoll_engine.sampling import Comparison, Step
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import MOST_REPLICATIONS


def rinott(comparison: Comparison, precision: Precision) -> Step[Point | None]:
    """Assumes normal samples that are independent, or positively correlated across points."""
    points = yield from comparison.first_stage(precision.first_stage)
    constant = rinott_constant(len(points), precision.error_rate, precision.first_stage - 1)
    needed = sample_sizes(comparison, points, constant, precision.indifference)
    yield from comparison.fill(needed, "second-stage")
    return comparison.best(points or None)


def sample_sizes(
    comparison: Comparison, points: Sequence[Point], constant: float, indifference: float
) -> dict[Point, int]:
    """Each point's, in proportion to its variance (3.27). A lone point needs no more."""
    if len(points) < 2:
        return {}
    ratios = {p: constant * math.sqrt(comparison.variance(p)) / indifference for p in points}
    return {p: math.ceil(min(ratio * ratio, MOST_REPLICATIONS)) for p, ratio in ratios.items()}


@lru_cache(maxsize=4096)
def rinott_constant(points: int, error_rate: float, degrees_of_freedom: int) -> float:
    """The h that solves (4.1). It is 0 where a blind guess is already right often enough."""
    from scipy.optimize import brentq  # slow to load, and the default procedure never needs it

    if points < 2 or error_rate >= 1 - 1 / points:
        return 0.0
    # Over log x the χ² density is smooth and dies away at both ends, where the trapezoid rule
    # converges fastest. The nodes reach into the tails that a small error rate depends on.
    half, tail = degrees_of_freedom / 2, 1e-7 * error_rate / points
    low, high = math.log(2 * gammaincinv(half, tail)), math.log(2 * gammainccinv(half, tail))
    logs = np.linspace(low, high, math.ceil((high - low) / min(0.35, 0.5 / math.sqrt(half))) + 1)
    squares = np.exp(logs)
    log_weights = half * logs - squares / 2
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    scales = 1 / np.sqrt(degrees_of_freedom * (1 / squares[:, None] + 1 / squares))

    def excess_error(constant: float) -> float:
        beaten = (ndtr(-constant * scales) * weights).sum(axis=1)
        return float((-np.expm1((points - 1) * np.log1p(-beaten)) * weights).sum()) - error_rate

    ceiling = 4.0
    while excess_error(ceiling) > 0:
        ceiling *= 4
    # Rounding keeps the last digits, which differ between maths libraries, out of the replay.
    return float(f"{brentq(excess_error, 0, ceiling, rtol=1e-9):.7g}")
