"""Which aspect of each permutation the results depend on: positions, or who is next to whom.

A model with the coordinates of all aspects learns each of them slowly. So one is chosen, by the
marginal likelihood of a ridge regression on its coordinates and their squares (MacKay 1992).
"""

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.space.box import Box
from meshpoll_engine.statistics.samples import Array

_RIDGES = np.logspace(-4, 2, 13)  # the noise's variance over the signal's


def likeliest_aspects(
    box: Box, positions: Array, values: Array, groups: np.ndarray | None = None
) -> tuple[int, ...]:
    """For `Box.seen_by`. The values of one of the `groups` share their luck."""
    chosen, known = [0] * len(box.aspect_counts), np.isfinite(values)
    if max(box.aspect_counts, default=1) == 1 or known.sum() < tuning.FEWEST_FOR_AN_ASPECT:
        return tuple(chosen)
    labels = (np.zeros(len(values)) if groups is None else groups)[known]
    contrasts = _contrasts(labels if len(set(labels)) < len(labels) / 2 else 0 * labels)
    low, middle, high = np.quantile(values[known], [0.1, 0.5, 0.9])
    tame = np.clip(values[known] - middle, 3 * (low - high), 3 * (high - low))
    if not (size := np.abs(tame).max()):
        return tuple(chosen)

    def deviance(number: int, aspect: int) -> float:
        aspects = (*chosen[:number], aspect, *chosen[number + 1 :])
        sites = box.seen_by(aspects).embedded(positions[known])
        sites = sites - sites.mean(axis=0)
        terms = contrasts @ np.hstack([sites, sites**2])
        return _deviance(terms, contrasts @ tame / size) + tuning.ASPECT_TOLL * bool(aspect)

    for number, count in enumerate(box.aspect_counts):
        if count > 1:
            chosen[number] = int(np.argmin([deviance(number, aspect) for aspect in range(count)]))
    return tuple(chosen)


def _contrasts(labels: np.ndarray) -> Array:
    """Orthonormal rows that span what is left when each group's mean is taken off."""
    together = labels[:, None] == labels
    shares, directions = np.linalg.eigh(together / together.sum(axis=1))
    return np.asarray(directions.T[shares < 0.5])


def _deviance(terms: Array, values: Array) -> float:
    """With the likeliest ridge and scale."""
    powers, directions = np.linalg.eigh(terms @ terms.T)
    variances = np.maximum(powers, 0) / (powers.mean() or 1) + _RIDGES[:, None]
    scales = ((values @ directions) ** 2 / variances).mean(axis=1) + 1e-300
    return float((len(values) * np.log(scales) + np.log(variances).sum(axis=1)).min())
