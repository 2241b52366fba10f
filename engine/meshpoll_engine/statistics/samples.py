"""The responses of some replications."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Numbers = NDArray[np.int64]  # counts, or points by their numbers

LARGEST_RESPONSE = 1e150  # its square is still a float
_ROUNDING = 1e-12  # of a share

# Replications × responses, in the order of a request's seeds. A failed one is a row of NaN.
Samples = Array


def failed(samples: Samples) -> NDArray[np.bool_]:
    mask: NDArray[np.bool_] = np.isnan(samples[:, 0])
    return mask


def mean(values: Array) -> Array:
    """The mean along the first axis. Equal values give exactly that value, and so no noise."""
    result: Array = values[0] + (values - values[0]).sum(axis=0) / len(values)
    return result


def variance(values: Array) -> float:
    """The sample variance of at least two numbers."""
    deviations = values - mean(values)
    return float((deviations * deviations).sum()) / (len(values) - 1)


def binary_unit(values: Array, axis: int | None = None) -> Array:
    """A power of two near the largest size, with the axes kept.

    Dividing by it changes no digit, and squares then neither overflow nor vanish.
    """
    largest = np.abs(values).max(axis=axis, keepdims=True, initial=0)
    unit: Array = np.ldexp(0.5, np.frexp(largest)[1])
    return unit


@dataclass(frozen=True)
class Range:
    """What a response's results suggest that it keeps to, as a share or a waiting time does."""

    least: float = -math.inf
    most: float = math.inf
    is_binary: bool = False

    @classmethod
    def of(cls, means: Array, variances: Array) -> "Range":
        """From some points' means and mean squared deviations."""
        if not len(means) or means.min() < 0:
            return cls()
        # Within 0 to 1 no variance is larger, and only zeros and ones reach it.
        widest = means * (1 - means)
        slack = _ROUNDING * (variances > 0)
        if (variances > widest + slack).any():
            return cls(0.0)
        return cls(0.0, 1.0, bool((variances >= widest * (1 - 1e-6 * (variances > 0))).all()))
