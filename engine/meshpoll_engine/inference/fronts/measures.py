"""The quality of a front: Wu and Azarm's measures (Walston 3.2.1.6), and the hypervolume."""

from dataclasses import dataclass

import moocore
import numpy as np

from meshpoll_engine.inference.fronts.volume import REFERENCE
from meshpoll_engine.statistics.samples import Array

CELL = 0.05  # μ: points in one cell of this side are not distinct choices
_MOST_EXACT = 5  # objectives; with more, an exact hypervolume can take hours


@dataclass(frozen=True)
class Measures:
    hypervolume: float
    hyperarea_difference: float
    spread: float
    spreads: tuple[float, ...]
    distinct_choices: int
    cluster: float


def measures(scaled: Array) -> Measures:
    """The points are taken to lie between the utopia and the nadir, as the measures assume."""
    inside = np.clip(scaled, 0, 1)
    spreads = np.ptp(inside, axis=0)
    distinct = len(np.unique(np.minimum(inside // CELL, round(1 / CELL) - 1), axis=0))
    return Measures(
        hypervolume=dominated_volume(scaled),
        hyperarea_difference=1 - hypervolume(inside, 1),
        spread=float(spreads.prod()),
        spreads=tuple(spreads.tolist()),
        distinct_choices=distinct,
        cluster=len(scaled) / distinct,
    )


def dominated_volume(scaled: Array) -> float:
    """The hypervolume that a study reports. Passing the utopia adds nothing to it."""
    return hypervolume(np.maximum(scaled, 0), REFERENCE)


def hypervolume(scaled: Array, reference: float) -> float:
    if not len(inside := scaled[(scaled < reference).all(axis=1)]):
        return 0.0
    corner = np.full(scaled.shape[1], float(reference))
    if scaled.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(inside, ref=corner))
    return float(moocore.hv_approx(inside, ref=corner, nsamples=2**15, method="Rphi-FWE+"))
