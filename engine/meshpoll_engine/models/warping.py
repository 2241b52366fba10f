"""Evens out values that span many orders of magnitude, which would make an interpolant ring."""

import numpy as np

from meshpoll_engine.models.cubic import Cubic
from meshpoll_engine.statistics.samples import Array

_KNEES = (0.1, 0.25, 0.5, 0.75)  # quantiles of the values, above which the scale is logarithmic


def warped(cubic: Cubic, values: Array) -> Array:
    """From 0 to 1 and in the same order, on the scale that makes the interpolant likeliest."""
    rises: Array = values - values.min()
    if not rises.max():
        return rises
    rises /= rises.max()
    above = np.sort(rises[rises > 0])
    knees = np.array([*(above[int(share * len(above))] for share in _KNEES), 1e3]) + 1e-300
    columns = np.log1p(rises[:, None] / knees)
    # Box and Cox's criterion: the misfit, less what the change of scale alone accounts for.
    misfits = np.log(cubic.bumpiness(columns) + 1e-12 * columns.max(axis=0) ** 2) / 2
    best = columns[:, np.argmin(misfits + np.log(rises[:, None] + knees).mean(axis=0))]
    scaled: Array = best / best.max()
    return scaled


def softened(excesses: Array) -> Array:
    """Each column with its signs kept, and nearly linear up to a few times its usual size."""
    sizes = np.abs(excesses)
    usual = np.where((median := np.median(sizes, axis=0)) > 0, median, sizes.max(axis=0))
    with np.errstate(over="ignore"):
        soft: Array = np.arcsinh(np.clip(excesses / (3 * usual + 1e-300), -1e30, 1e30))
    return soft
