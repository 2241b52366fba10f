"""A quadratic around one site, from however many others there are.

It is the mean of a Gaussian prior on the slope and the curvature, given values whose error grows as
the cube of their distance, like a Taylor series' remainder. So near sites count most, and far ones
still help where the function is close to a quadratic.
"""

from dataclasses import dataclass

import numpy as np

from meshpoll_engine.models.maximum_likelihood import best_gaussian
from meshpoll_engine.statistics.samples import Array

# The priors among which the likeliest is taken: the variance of a cross term, and of the remainder.
_COUPLINGS = (1e-5, 1e-2, 1.0)
_REMAINDERS = (1e-10, 1e-7, 1e-5, 1e-3, 0.1)
_SLOPE = 10.0


@dataclass(frozen=True)
class Quadratic:
    slope: Array
    curvature: Array

    def rise(self, offset: Array) -> float:
        return float((self.slope + self.curvature @ offset / 2) @ offset)

    def slope_at(self, offset: Array) -> Array:
        return self.slope + self.curvature @ offset


def taylor_fit(offsets: Array, rises: Array, radius: float) -> Quadratic:
    """`rises` are the changes from the center. Sites within `radius` all count alike."""
    size, lengths = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    if not (height := float(np.abs(rises).max(initial=0))):
        return Quadratic(np.zeros(size), np.zeros((size, size)))
    unit = max(float(np.median(lengths)), radius)
    offsets, weights = offsets / unit, (unit / np.maximum(lengths, max(radius, unit / 100))) ** 3
    products, targets = offsets @ offsets.T, weights * rises / height
    separable = _SLOPE * products + offsets**2 @ (offsets**2).T
    kernels = ((separable + c * products**2) * np.outer(weights, weights) for c in _COUPLINGS)
    fit = best_gaussian(kernels, _REMAINDERS, targets)
    coupling, pulls = _COUPLINGS[fit.kernel], fit.solved(targets) * weights * height
    curvature = 2 * (np.diag(pulls @ offsets**2) + coupling * (offsets.T * pulls) @ offsets)
    return Quadratic(_SLOPE * pulls @ offsets / unit, curvature / unit**2)
