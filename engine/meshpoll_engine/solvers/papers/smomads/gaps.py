"""The adaptive design: aims each subproblem at the front's widest gap, or at one of its ends."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from meshpoll_engine.inference.fronts.measures import CELL
from meshpoll_engine.solvers.papers.smomads.achievement import Levels
from meshpoll_engine.statistics.samples import Array

_EPSILON = 0.02  # a large one makes the function a weighted sum, which misses concave fronts
_TRIES = 2  # at one gap, before it is taken to be real
_END = 0.3  # the width of gap that an end counts as, halved with each try
_MOST_POINTS = 100


def end_levels(objective: int, objectives: int) -> Levels:
    """One objective alone, as long as the others stay near the front."""
    own = np.arange(objectives) == objective
    aspiration, reservation = np.where(own, -1.0, 1.0), np.where(own, 1.0, 3.0)
    return Levels(tuple(aspiration.tolist()), tuple(reservation.tolist()), _EPSILON)


def widest_gap(front: Array, aimed: Array, ends: Sequence[int]) -> Levels | int | None:
    """The levels for a gap, or the objective whose end is next, or None if nothing is open.

    `front` is scaled, `aimed` has the middles of earlier gaps, and `ends` counts each end's tries.
    """
    front, end = front[:_MOST_POINTS], int(np.argmin(ends))
    end_width = _END / 2 ** (ends[end] - 1)
    first, second = np.triu_indices(len(front), 1)
    middles = (front[first] + front[second]) / 2
    widths = np.linalg.norm(front[first] - front[second], axis=1)
    if len(middles):
        # Two points have a gap between them if no third is nearer to their middle.
        empty = cdist(front, middles, "sqeuclidean").min(axis=0) >= 0.99 * (widths / 2) ** 2
        tries = np.zeros(len(middles))
        if len(aimed):
            tries = (cdist(aimed, middles, "sqeuclidean") < (widths / 4) ** 2).sum(axis=0)
        urgency = np.where(empty & (tries < _TRIES) & (widths > CELL), widths / (1 + tries), 0)
        if urgency.max() > end_width or (urgency.any() and end_width <= CELL):
            gap = int(np.argmax(urgency))
            halves = np.maximum(np.abs(front[first[gap]] - middles[gap]), widths[gap] / 8)
            levels = (tuple((middles[gap] + side).tolist()) for side in (-halves, halves))
            return Levels(next(levels), next(levels), _EPSILON)
    return end if end_width > CELL else None
