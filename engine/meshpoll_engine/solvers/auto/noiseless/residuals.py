"""A fit's local model: Gauss and Newton's, from a model of each residual (Cartis and Roberts 2019).

Slopes alone give its curvature, so it takes about n points where a quadratic takes n² / 2.
"""

from collections.abc import Sequence

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.components import principal_axes
from meshpoll_engine.models.quadratic import Quadratic, taylor_fit
from meshpoll_engine.sampling import Summary
from meshpoll_engine.space.composites import Misfit
from meshpoll_engine.statistics.samples import Array


def gauss_newton(
    misfit: Misfit, center: Summary, others: Sequence[Summary], offsets: Array, radius: float
) -> Quadratic:
    """`offsets` lead from the center to the others."""
    means = np.array([summary.means for summary in (center, *others)])[:, misfit.columns]
    here, *there = misfit.residuals(means.T).T
    changes, size = np.array(there) - here, offsets.shape[1]
    nearness = 1 / np.maximum(np.linalg.norm(offsets, axis=1), radius)
    axes = principal_axes(changes, nearness, size + tuning.SPARE_EXACT_COMPONENTS)
    slopes = np.array([taylor_fit(offsets, own, radius).slope for own in (changes @ axes).T])
    return Quadratic(2 * here @ axes @ slopes, 2 * slopes.T @ slopes)
