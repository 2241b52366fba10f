"""Candidates spread as the best points are, which follows a ridge or a kink at any angle."""

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.cubic import Cubic
from meshpoll_engine.solvers.shared.perturbing import weighted_score
from meshpoll_engine.solvers.shared.proposing import Proposer, Surface
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


def elite_step(proposer: Proposer) -> list[Point]:
    """They are judged by an interpolant of the nearest sites, in whose coordinates it is round."""
    box, sites, random, center = proposer.box, proposer.sites, proposer.random, proposer.center
    free, members = proposer.numbers, proposer.alike
    offsets, size = (sites.positions[members] - center)[:, free], int(free.sum())
    elite = offsets[1 : 3 * size + 4]
    if len(elite) < 2 or (elite**2).sum() < 1e-200:
        return []
    shape = _shape(elite, np.minimum(*box.units(center))[free])
    to_round = np.linalg.inv(shape).T / np.sqrt(size)

    def embed(positions: Array) -> Array:
        other_choices = (positions != center)[:, box.numbers :].any(axis=1)
        return np.column_stack([(positions - center)[:, free] @ to_round, 1e3 * other_choices])

    distances = np.linalg.norm(offsets @ to_round, axis=1)
    near = members[np.argsort(distances)[: min(8 * size + 10, tuning.ELITE_SITES)]]
    surface = Surface(
        proposer, Cubic(embed(sites.positions[near])), near, embed, tuning.ELITE_APART
    )
    lengths = 2 ** random.uniform(-1.5, 0.5, (tuning.ELITE_CANDIDATES, 1))
    candidates = np.tile(center, (tuning.ELITE_CANDIDATES, 1))
    candidates[:, free] += (
        lengths * random.standard_normal((tuning.ELITE_CANDIDATES, size)) @ shape.T
    )
    return proposer.choose(box.snapped(candidates), weighted_score(tuning.ELITE_WEIGHT), surface)


def _shape(offsets: Array, units: Array) -> Array:
    """A root of their covariance, in which better points weigh more. No direction dies out."""
    weights = np.log((len(offsets) + 0.5) / np.arange(1, len(offsets) + 1))
    spread = (offsets.T * weights) @ offsets / weights.sum()
    floor = 0.02 * np.diag(spread) + 1e-4 * np.diag(spread).mean() + (units / 8) ** 2
    root: Array = np.linalg.cholesky(spread + np.diag(floor))
    return root
