"""The edge of a region where the simulator fails, as a plane between failures and successes."""

import numpy as np
from scipy.special import expit

from meshpoll_engine import tuning
from meshpoll_engine.sampling.history import History
from meshpoll_engine.solvers.auto.quadratic.boundaries import Boundary
from meshpoll_engine.solvers.auto.quadratic.region import Region
from meshpoll_engine.statistics.samples import Array

_NEWTON_STEPS = 15


def failure_boundaries(
    history: History, region: Region, iterate: Array, shape: Array
) -> list[Boundary]:
    """One plane, by logistic regression, or none if the failures show no pattern."""
    if history.failures < tuning.FEWEST_FAILED:
        return []
    latest = [
        summary for summary in history.latest(tuning.FAILURE_MEMORY) if region.has(summary.point)
    ]
    failed = np.array([not summary.successes for summary in latest], bool)
    if min(failed.sum(), (~failed).sum()) < tuning.FEWEST_FAILED:
        return []
    offsets = region.positions([summary.point for summary in latest]) - iterate
    scale = float(np.median(np.abs(offsets))) or 1.0
    design = np.column_stack([np.ones(len(failed)), offsets / scale])
    weights = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(design @ weights)
        information = (design.T * chances * (1 - chances)) @ design + tuning.RIDGE * np.eye(
            len(weights)
        )
        weights += np.linalg.solve(
            information, design.T @ (failed - chances) - tuning.RIDGE * weights
        )
    deviance = np.logaddexp(0, np.where(failed, -1, 1) * (design @ weights)).sum()
    at_random = -np.log(np.where(failed, failed.mean(), 1 - failed.mean())).sum()
    if not deviance + len(weights) < (1 - tuning.EXPLAINED_FAILURES) * at_random:
        return []
    normal = weights[1:] / scale @ shape
    return [
        Boundary(float(weights[0]) + tuning.INSIDE_FAILURES, normal, np.zeros((len(normal),) * 2))
    ]
