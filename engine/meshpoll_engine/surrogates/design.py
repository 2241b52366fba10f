"""Latin hypercube designs (Sriver 2004, Figure 4.5)."""

import numpy as np

from meshpoll_engine.sampling.samples import Array


def latin_hypercube(
    dimensions: int, intervals: int, strength: int, random: np.random.Generator
) -> Array:
    """Sites in the unit box. A column has `intervals` even values, each `strength` times."""
    levels = np.tile(np.linspace(0, 1, intervals)[:, None], dimensions)
    return np.concatenate([random.permuted(levels, axis=0) for _ in range(strength)])
