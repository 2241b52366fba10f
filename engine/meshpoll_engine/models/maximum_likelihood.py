"""Chooses among a few Gaussian models of some values, by their likelihood."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf

from meshpoll_engine.statistics.samples import Array


@dataclass(frozen=True)
class Gaussian:
    """The values' covariance is variance × (kernel + nugget × I)."""

    kernel: int  # its place among those offered
    nugget: float
    variance: float
    factor: Array

    def solved(self, values: Array) -> Array:
        solved: Array = cho_solve((self.factor, False), values, check_finite=False)
        return solved


def best_gaussian(kernels: Iterable[Array], nuggets: Sequence[float], values: Array) -> Gaussian:
    least, best = np.inf, Gaussian(0, 1.0, 0.0, np.eye(len(values)))
    for number, kernel in enumerate(kernels):
        for nugget in nuggets:
            factor, failure = dpotrf(kernel + np.diag(nugget + 1e-14 * np.diag(kernel)))
            if failure:
                continue
            solved = cho_solve((factor, False), values, check_finite=False)
            variance = abs(float(solved @ values)) / len(values) + 1e-300
            deviance = len(values) * np.log(variance) + 2 * np.log(np.diag(factor)).sum()
            if deviance < least:
                least, best = deviance, Gaussian(number, nugget, variance, factor)
    return best
