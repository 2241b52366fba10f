"""The c-step's choice of a point (Müller, Algorithm 4, lines 1 to 6)."""

import math

import numpy as np

from meshpoll_engine.solvers.shared.proposing import Forecast, Merit, Proposer
from meshpoll_engine.statistics.samples import Array

WEIGHTS = (0.3, 0.5, 0.8, 0.95)  # on the surrogate's score


def chance_to_perturb(variables: int, done: int, total: int) -> float:
    """q(n), after `done` of the `total` evaluations that follow the design."""
    return min(20 / variables, 1) * (1 - math.log(max(done, 0) + 1) / math.log(max(total, 2)))


def perturbed(proposer: Proposer, count: int, chance: float, radius: float) -> Array:
    """Candidates around the best point. Each moves at least one variable, and a grid by a unit."""
    box, random, center = proposer.box, proposer.random, proposer.center
    active = box.active(proposer.best)
    moving = (random.random((count, box.size), np.float32) < chance) & active
    still = np.flatnonzero(~moving.any(axis=1))
    moving[still, random.choice(np.flatnonzero(active), len(still))] = True
    rows, columns = np.nonzero(moving)
    moves, (down, up) = radius * random.standard_normal(len(rows)), box.units(center)
    positions = np.tile(center, (count, 1))
    positions[rows, columns] += np.where(
        moves < 0, np.minimum(moves, -down[columns]), np.maximum(moves, up[columns])
    )
    for column in box.loose_choices:
        others = random.choice(box.neighbors(proposer.best, column) or [center[column]], count)
        positions[:, column] = np.where(moving[:, column], others, center[column])
    positions = box.rearranged(np.tile(center, (count, 1)), positions, moving, random)
    if not active.all():  # another choice may wake variables, of which nothing is assumed
        waking = moving[:, box.numbers :].any(axis=1, keepdims=True) & ~active
        positions = np.where(waking, box.spread(random.random(positions.shape), center), positions)
    return box.snapped(positions)


def weighted_score(weight: float) -> Merit:
    """Low where the surrogate is low, and far from the other points."""

    def merit(forecast: Forecast) -> Array:
        wanted = forecast.objection == 0
        scores = _scaled(forecast.value, wanted), _scaled(-forecast.distance, wanted)
        return weight * scores[0] + (1 - weight) * scores[1]

    return merit


def _scaled(values: Array, wanted: np.ndarray) -> Array:
    among = values[wanted] if wanted.any() else values
    scaled: Array = (values - among.min()) / (np.ptp(among) or 1.0)
    return scaled
