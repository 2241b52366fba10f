"""Searches the model for its front, by breeding positions. No replication is spent here."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from meshpoll_engine import tuning
from meshpoll_engine.inference.fronts.scale import Interest, traded, undominated
from meshpoll_engine.inference.fronts.volume import reaches
from meshpoll_engine.solvers.auto.moves import Moves
from meshpoll_engine.solvers.auto.pooled.model import Model
from meshpoll_engine.space.box import Box
from meshpoll_engine.statistics.samples import Array


class Breeder:
    def __init__(
        self, model: Model, box: Box, interest: Interest, failed: Array, random: np.random.Generator
    ) -> None:
        """`failed` has the positions where nothing worked."""
        self._model, self._box, self._interest, self._random = model, box, interest, random
        self._failed = failed
        self._moves = Moves(box, model.points[0], model.positions, random, tuning.FRONT_MUTATIONS)

    def front(self) -> tuple[Array, Array]:
        """The positions that the model takes to be efficient, and their forecast objectives."""
        positions = self._model.positions
        values, broken = self._model.forecast(positions, 0, tuning.FRONT_MARGIN)
        for generation in range(tuning.FRONT_GENERATIONS + 1):
            kept = self._efficient(values, broken)
            positions, values, broken = positions[kept], values[kept], broken[kept]
            if generation < tuning.FRONT_GENERATIONS and len(
                born := self._children(positions, values)
            ):
                forecast = self._model.forecast(born, 0, tuning.FRONT_MARGIN)
                positions = np.vstack([positions, born])
                values = np.vstack([values, forecast[0]])
                broken = np.append(broken, forecast[1])
        return positions, values

    def _efficient(self, values: Array, broken: Array) -> NDArray[np.intp]:
        """The rows that no other dominates, of those that are nearest to what is asked for."""
        rows = np.flatnonzero(broken <= broken.min())
        rows = rows[self._interest.within(values[rows])]
        return rows[undominated(values[rows])]

    def around(self, positions: Array, count: int) -> Array:
        return self._working(self._moves.around(positions, count))

    def anywhere(self, near: Array, count: int) -> Array:
        return self._working(self._moves.anywhere(near, count))

    def redrawn(self, positions: Array, count: int) -> Array:
        random, others = self._random, self._moves.anywhere(positions[0], count)
        parents = positions[random.integers(len(positions), size=len(others))]
        one = np.arange(self._box.size) == random.integers(self._box.size, size=(len(others), 1))
        return self._working(self._moves.allowed(parents, np.where(one, others, parents)))

    def _children(self, positions: Array, values: Array) -> Array:
        """Parents are the best along each of some rays, and each objective's own best."""
        scale = self._interest.scale(values)
        worth = self._interest.worth(scale, values)
        best = np.append(
            reaches(worth, tuning.FRONT_PARENTS).argmax(axis=0),
            np.tile(traded(worth).argmin(axis=0), 8),
        )
        one, other, third, mates = positions[self._random.choice(best, (4, tuning.FRONT_BROOD))]
        children = [self._moves.mutated(one), self._blended(other, mates), self._descended(third)]
        parents = np.vstack([one, other, third])
        return self._working(self._moves.allowed(parents, np.vstack(children)))

    def _blended(self, parents: Array, mates: Array) -> Array:
        """Half lie on the line through two parents. The others take each value from one of them."""
        random, count = self._random, len(parents)
        crossed = np.where(random.random(parents.shape) < 0.5, mates, parents)
        between = parents + random.uniform(-0.25, 0.75, (count, 1)) * (mates - parents)
        between[:, self._box.numbers :] = parents[:, self._box.numbers :]
        return np.where(random.random((count, 1)) < 0.5, between, crossed)

    def _descended(self, parents: Array) -> Array:
        """Down a weighted sum's slope, mostly in the variables on which the objectives agree."""
        random, numbers, count = self._random, self._box.numbers, len(parents)
        weights = random.dirichlet(np.ones(self._model.objectives), count).T[..., None]
        slopes = weights * self._model.slopes(parents) * self._moves.sides[:numbers]
        way, here = -slopes.sum(axis=0), parents[:, :numbers]
        way *= (np.abs(way) / (np.abs(slopes).sum(axis=0) + 1e-300)) ** 2
        way *= np.where(way < 0, here > self._box.low[:numbers], here < self._box.high[:numbers])
        way /= np.abs(way).max(axis=1, keepdims=True, initial=1e-300)
        children = parents.copy()
        children[:, :numbers] += (
            10 ** random.uniform(-2.3, 0.3, (count, 1)) * way * self._moves.sides[:numbers]
        )
        return children

    def _working(self, positions: Array) -> Array:
        """Those that are no nearer to a failure than to a success."""
        if not (len(self._failed) and len(positions)):
            return positions
        to_failed, to_worked = (
            cdist(self._box.embedded(positions), self._box.embedded(sites), "sqeuclidean").min(1)
            for sites in (self._failed, self._model.positions)
        )
        return positions[np.flatnonzero(to_worked <= to_failed)]
