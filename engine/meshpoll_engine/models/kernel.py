"""Nadaraya-Watson regression with a Gaussian kernel (Sriver 2004, 4.5)."""

import numpy as np
from scipy.spatial.distance import cdist

from meshpoll_engine.statistics.samples import Array, binary_unit

_BANDWIDTHS = 16  # tried by cross-validation, evenly on a log scale


def weighted_means(distances: Array, values: Array, bandwidth: float) -> Array:
    """The estimate at each point, given its squared distances to the sites."""
    # Measuring from the nearest site changes no ratio, and keeps one weight from underflowing.
    weights = np.exp((distances.min(axis=1, keepdims=True) - distances) / (2 * bandwidth**2))
    means: Array = (weights * values).sum(axis=1) / weights.sum(axis=1)
    return means


def cross_validated_bandwidth(sites: Array, values: Array, low: float, high: float) -> float:
    """The one with the least squared error when each site is predicted from the others."""
    if len(sites) < 3:
        return low
    distances = cdist(sites, sites, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    values = values / binary_unit(values)
    bandwidths: list[float] = np.geomspace(low, high, _BANDWIDTHS).tolist()
    return min(
        bandwidths, key=lambda h: ((weighted_means(distances, values, h) - values) ** 2).sum()
    )
