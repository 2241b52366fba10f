"""The few combinations of many residuals that carry nearly all that is seen of them."""

import numpy as np

from meshpoll_engine.statistics.samples import Array

_NEGLIGIBLE = 1e-12  # of the first's size


def principal_axes(rows: Array, weights: Array, most: int) -> Array:
    """Orthonormal columns. Each row counts by its direction, so far ones do not rule them."""
    lengths = np.linalg.norm(rows, axis=1)
    scaled = rows * (np.sqrt(weights) / np.where(lengths > 0, lengths, 1))[:, None]
    _, sizes, axes = np.linalg.svd(scaled, full_matrices=False)
    kept: Array = axes[: min(most, max(np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0]), 1))].T
    return kept * np.where(kept.sum(axis=0) < 0, -1, 1)
