"""MI-GA: a genetic algorithm for the auxiliary problems, whose integers stay whole.

Its mutations come in all sizes, which finds the narrow gaps beside the best sites. scipy's
differential evolution misses them, and takes half as long again.
"""

import numpy as np

from meshpoll_engine.solvers.shared.proposing import Merit, Proposer
from meshpoll_engine.statistics.samples import Array

_POPULATION = 50
_GENERATIONS = 12
_ELDERS = 5  # the best sites, which join the first generation
_MUTATIONS = (-3, -0.3)  # the range of their sizes, in decades


def evolved(proposer: Proposer, merit: Merit) -> Array:
    """The last generation, the best first."""
    box, random = proposer.box, proposer.random
    shape = (_POPULATION, box.size)

    def anywhere() -> Array:
        return box.spread(random.random(shape), proposer.center)

    def mutated(positions: Array) -> Array:
        moves = random.standard_normal(shape) * 10 ** random.uniform(*_MUTATIONS, (_POPULATION, 1))
        whole = np.where(moves < 0, np.minimum(moves, -down), np.maximum(moves, up))
        mutants = np.where(np.arange(box.size) < box.numbers, positions + whole, strangers)
        moving = random.random(shape) < 1.5 / box.size
        parents, children = box.snapped(positions), np.where(moving, mutants, positions)
        return box.snapped(box.rearranged(parents, children, moving, random))

    (down, up), strangers = box.units(proposer.center), anywhere()
    elders = proposer.sites.positions[random.choice(proposer.order[:_ELDERS], _POPULATION)]
    children = np.vstack([strangers, mutated(elders)])
    population, merits = children[:0], np.zeros(0)
    for _ in range(_GENERATIONS):
        children = box.on_rows(proposer.best, children)
        merits = np.concatenate([merits, proposer.surface.merits(children, merit)])
        fittest = np.unique(merits, return_index=True)[1][:_POPULATION]  # no twins
        population, merits = np.vstack([population, children])[fittest], merits[fittest]
        # Each parent wins a tournament of two. A child takes each gene from either, or blends them.
        first, second = population[random.integers(len(fittest), size=(2, 2, shape[0])).min(axis=0)]
        blend = np.where(box.real, random.uniform(-0.4, 1.4, shape), random.random(shape) < 0.5)
        children = mutated(first + blend * (second - first))
    return population
