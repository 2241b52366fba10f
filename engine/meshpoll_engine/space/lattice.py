"""Points in the unit cube whose mean of a smooth function is close to its integral.

They are a rank-1 lattice, built one coordinate at a time (Sloan and Reztsov 2002), shifted and
folded (Hickernell 2002). Sobol's points do as well, but scipy.stats takes far longer to load than a
small study's model takes to fit.
"""

from functools import cache

import numpy as np

from meshpoll_engine.statistics.samples import Array

POINTS = 1021  # a prime; it allows half as many coordinates
_WEIGHT = 0.05  # of each further coordinate in an interaction


def lattice(dimensions: int, random: np.random.Generator) -> Array:
    shifted = (_unshifted(dimensions) + random.random(dimensions)) % 1
    return 1 - np.abs(2 * shifted - 1)


@cache
def _unshifted(dimensions: int) -> Array:
    columns = np.outer(np.arange(1, POINTS // 2 + 1), np.arange(POINTS)) % POINTS / POINTS
    kernels = 2 * np.pi**2 * (columns * (columns - 1) + 1 / 6)
    chosen, products = list[int](), np.ones(POINTS)
    for _ in range(dimensions):
        errors = np.round(kernels @ products / products.sum(), 12)  # so that no BLAS breaks a tie
        errors[chosen] = np.inf
        chosen.append(int(errors.argmin()))
        products *= 1 + _WEIGHT * kernels[chosen[-1]]
    return np.asarray(columns[chosen].T)
