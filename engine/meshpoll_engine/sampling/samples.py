"""What a solver asks for, what it gets back, and how it waits."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point

T = TypeVar("T")
Array = NDArray[np.float64]

LARGEST_RESPONSE = 1e150  # its square is still a float

# Replications × responses, in the order of a request's seeds. A failed one is a row of NaN.
Samples = Array

# Yields the numbers of the requests that it waits for, until it can return a T.
Step = Generator[tuple[int, ...], Mapping[int, Samples], T]


@dataclass(frozen=True, eq=False, slots=True)
class Request:
    number: int
    point: Point
    seeds: Seeds
    stage: str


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
