"""Candidates spread as the best points are, which follows a ridge or a kink at any angle."""

import numpy as np

from meshpoll_engine.miso.outlook import Outlook, Surface
from meshpoll_engine.miso.perturbing import weighted_score
from meshpoll_engine.sampling.samples import Array
from meshpoll_engine.space.variables import Point
from meshpoll_engine.surrogates.cubic import Cubic

ELITE = 3
NEIGHBORS = 8
WEIGHT = 0.8
FLOOR = 1e-3
REACH = 1.0
CAND = 300


def elite_step(outlook: Outlook) -> list[Point]:
    box, sites, random, center = outlook.box, outlook.sites, outlook.random, outlook.center
    free = box.active(outlook.best) & (np.arange(box.size) < box.numbers)
    offsets = sites.positions[outlook.order] - center
    alike = ~offsets[:, box.numbers :].any(axis=1)
    offsets, members, size = offsets[alike][:, free], outlook.order[alike], int(free.sum())
    elite = offsets[1 : int(ELITE * size) + 4]
    if len(elite) < 2 or not elite.any():
        return []
    weights = np.log((len(elite) + 0.5) / np.arange(1, len(elite) + 1))
    spread = (elite.T * weights) @ elite / weights.sum()
    units = np.minimum(*box.units(center))[free]
    floor = FLOOR * np.diag(spread) + 1e-4 * np.trace(spread) / size + (units / 8) ** 2
    shape = np.linalg.cholesky(spread + np.diag(floor))
    to_round = np.linalg.inv(shape).T / np.sqrt(size)

    def embed(positions: Array) -> Array:
        embedded: Array = (positions - center)[:, free] @ to_round
        return embedded

    distances = np.linalg.norm(offsets @ to_round, axis=1)
    near = members[np.argsort(distances)[: min(NEIGHBORS * size + 10, 200)]]
    surface = Surface(outlook, Cubic(embed(sites.positions[near])), near, embed, 1e-3)
    lengths = REACH * 2 ** random.uniform(-1.5, 0.5, (CAND, 1))
    candidates = np.tile(center, (CAND, 1))
    candidates[:, free] += lengths * random.standard_normal((CAND, size)) @ shape.T
    return outlook.choose(box.snapped(candidates), weighted_score(WEIGHT), surface)
