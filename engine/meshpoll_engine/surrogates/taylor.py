"""A quadratic around one site, from however many others there are.

It is the mean of a Gaussian prior on the slope and the curvature, given values whose error grows as
the cube of their distance, like a Taylor series' remainder. So near sites count most, and far ones
still help where the function is close to a quadratic.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from meshpoll_engine.sampling.samples import Array

# The priors among which the likeliest is taken: the variance of a cross term, and of the remainder.
_COUPLINGS = (1e-5, 1e-2, 1.0)
_REMAINDERS = (1e-10, 1e-6, 1e-4, 1e-2, 1.0, 100.0)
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
    least, best = np.inf, (0.0, np.zeros(len(rises)))
    for coupling in _COUPLINGS:
        kernel = (separable + coupling * products**2) * np.outer(weights, weights)
        for remainder in _REMAINDERS:
            try:
                factor = np.linalg.cholesky(kernel + np.diag(remainder + 1e-14 * np.diag(kernel)))
            except np.linalg.LinAlgError:
                continue
            solved = cho_solve((factor.T, False), targets, check_finite=False)
            misfit = len(rises) * np.log(abs(solved @ targets) + 1e-300)
            if (deviance := misfit + 2 * np.log(np.diag(factor)).sum()) < least:
                least, best = deviance, (coupling, solved * weights * height)
    coupling, pulls = best
    curvature = 2 * (np.diag(pulls @ offsets**2) + coupling * (offsets.T * pulls) @ offsets)
    return Quadratic(_SLOPE * pulls @ offsets / unit, curvature / unit**2)
