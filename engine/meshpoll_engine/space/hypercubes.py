"""Latin hypercube designs (Sriver 2004, Figure 4.5)."""

import numpy as np

from meshpoll_engine.statistics.samples import Array


def latin_hypercube(
    dimensions: int, intervals: int, strength: int, random: np.random.Generator
) -> Array:
    """Sites in the unit box. A column has `intervals` even values, each `strength` times."""
    levels = np.tile(np.linspace(0, 1, intervals)[:, None], dimensions)
    return np.concatenate([random.permuted(levels, axis=0) for _ in range(strength)])


def symmetric_latin_hypercube(dimensions: int, count: int, random: np.random.Generator) -> Array:
    """Sites in the unit box, one in each slice of each side, and each opposite another."""
    half = np.tile((np.arange(count // 2)[:, None] + 0.5) / count, dimensions)
    half = random.permuted(half, axis=0)
    half = np.where(random.random(half.shape) < 0.5, half, 1 - half)
    return np.vstack([half, np.full((count % 2, dimensions), 0.5), 1 - half])
