"""Experimental designs over the aspiration and reservation levels (Walston 4.1).

A design has 2J factors, and may have millions of rows, so a row is worked out from its number.
"""

import math
from itertools import combinations

import numpy as np

from meshpoll_engine.solvers.papers.smomads.achievement import Levels
from meshpoll_engine.statistics.samples import Array

_FACTORIAL_LEVELS = (-1, -1 / 3, 1 / 3, 1)
_EPSILON = 5.0  # the dissertation's
_REACH = 0.24  # of a level from the middle of its half of the range, so that the two never meet


def size(design: str, objectives: int) -> int:
    """The distinct rows. The center is not repeated."""
    factors = 2 * objectives
    if design == "factorial":
        return int(len(_FACTORIAL_LEVELS) ** factors)
    return 1 + (
        2 * factors + 2**factors if design == "central-composite" else 4 * math.comb(factors, 2)
    )


def coded_row(design: str, objectives: int, number: int) -> Array:
    """Each factor from −1 to 1."""
    factors = 2 * objectives
    row = np.zeros(factors)
    if design == "factorial":
        return np.array([_FACTORIAL_LEVELS[number // 4**n % 4] for n in range(factors)])
    if (number := number - 1) < 0:
        return row
    if design == "box-behnken":
        pair = list(combinations(range(factors), 2))[number // 4]
        row[list(pair)] = [(-1) ** number, (-1) ** (number // 2)]
    elif number < 2 * factors:  # the axial points, on the sphere through the cube's corners
        row[number // 2] = (-1) ** number
    else:
        row[:] = [
            (-1) ** ((number - 2 * factors) >> n) / math.sqrt(factors) for n in range(factors)
        ]
    return row


def levels(design: str, objectives: int, turn: int) -> Levels:
    """The rows come in a scattered order, so that a budget too small for all covers the design."""
    count = size(design, objectives)
    stride = next(s for s in range(round(0.618 * count), 2 * count) if math.gcd(s, count) == 1)
    shifts = _REACH * coded_row(design, objectives, turn * stride % count).reshape(2, objectives)
    return Levels(tuple((0.25 + shifts[0]).tolist()), tuple((0.75 + shifts[1]).tolist()), _EPSILON)
