"""The responses of some replications."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Numbers = NDArray[np.int64]  # counts, or points by their numbers

LARGEST_RESPONSE = 1e150  # its square is still a float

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
