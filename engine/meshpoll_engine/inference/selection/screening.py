"""Screen-and-select (Sriver 2004, Figure 4.2)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from meshpoll_engine.inference.selection.precision import MOST_RIVALS, Precision
from meshpoll_engine.inference.selection.rinott import rinott_constant, sample_sizes
from meshpoll_engine.sampling import Comparison, Step
from meshpoll_engine.space.variables import Point


def screen_and_select(comparison: Comparison, precision: Precision) -> Step[Point | None]:
    """Drop the clearly worse points, then run Rinott's second stage. Each part gets α/2."""
    points = yield from comparison.first_stage(precision.first_stage)
    survivors = _screen(comparison, points, precision) if len(points) > 1 else points
    constant = rinott_constant(len(points), precision.error_rate / 2, precision.first_stage - 1)
    needed = sample_sizes(comparison, survivors, constant, precision.indifference)
    comparison.count_switches(needed)
    yield from comparison.fill(needed, "second-stage")
    return comparison.best(survivors or None)


def _screen(comparison: Comparison, points: Sequence[Point], precision: Precision) -> list[Point]:
    tail = -math.expm1(math.log1p(-precision.error_rate / 2) / (len(points) - 1))
    quantile = -stdtrit(precision.first_stage - 1, tail)
    means = np.array([comparison.mean(point) for point in points])
    variances = np.array([comparison.variance(point) for point in points])
    rivals = np.argsort(means, kind="stable")[:MOST_RIVALS]
    widths = quantile * np.sqrt((variances[:, None] + variances[rivals]) / precision.first_stage)
    leeway = np.maximum(widths - precision.indifference, 0)
    kept = (means[:, None] <= means[rivals] + leeway).all(axis=1)
    return [point for point, keep in zip(points, kept, strict=True) if keep]
