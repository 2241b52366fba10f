"""Keeps the sampling ellipsoid, center + shape · z, inside the limits and fit for use.

A change is a matrix to multiply the shape by.
"""

import math

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.solvers.auto.quadratic.region import nearest_within
from meshpoll_engine.statistics.samples import Array

NARROWEST, _WIDEST = 1e-9, 1e4  # its axes, in first steps
_MOST_SQUEEZES = 100


def margin(dimensions: int) -> float:
    return min(tuning.CENTER_MARGIN, 1.02 * math.sqrt(dimensions))


def in_ellipsoid(shape: Array, moves: Array) -> Array:
    """The z of a move, or of each column of moves."""
    return np.asarray(np.linalg.lstsq(shape, moves, rcond=1e-14)[0], np.float64)


def placed(normals: Array, slacks: Array) -> tuple[Array, Array] | None:
    """The shortest move from the iterate to a center with room around it, and the change."""
    count = normals.shape[1]
    change = np.eye(count)
    for _ in range(_MOST_SQUEEZES):
        changed = normals @ change
        room = slacks - margin(count) * np.linalg.norm(changed, axis=1)
        move, weights = nearest_within(np.zeros(count), changed, room)
        if move is not None:
            return change @ move, change
        for limit in np.flatnonzero(weights > 0):
            change = stretched(change, normals[limit], tuning.SQUEEZE)
    return None


def kept_usable(shape: Array, spacings: Array) -> Array:
    """Each axis stays within what floats resolve, and each grid variable moves by a unit."""
    _, sizes, axes = np.linalg.svd(shape, full_matrices=False)
    change: Array = (
        axes.T * np.clip(sizes, max(NARROWEST, 1e-7 * sizes[0]), _WIDEST) / sizes
    ) @ axes
    for row, spacing in zip(shape, spacings, strict=True):
        if spacing and 0 < (spread := float(np.linalg.norm(row @ change))) < spacing:
            change = stretched(change, row, spacing / spread)
    return change


def stretched(change: Array, normal: Array, factor: float) -> Array:
    """`change`, with the ellipsoid's spread along a normal multiplied by `factor`."""
    direction = normal @ change
    if not (length := float(np.linalg.norm(direction))):
        return change
    direction = direction / length
    result: Array = change + (factor - 1) * np.outer(change @ direction, direction)
    return result
