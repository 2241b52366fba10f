"""Searches the model for its front, by breeding positions. No replication is spent here."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from meshpoll_engine.inference.fronts.scale import Interest, traded, undominated
from meshpoll_engine.inference.fronts.volume import reaches
from meshpoll_engine.solvers.auto.pooled.model import Model
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.expression import excess
from meshpoll_engine.statistics.samples import Array

_GENERATIONS = 6
_BROOD = 70  # children of each of the three kinds
_PARENTS = 150  # at most
_HALVINGS = 4  # of the way from a parent, for a child past a nonlinear constraint
_MUTATIONS = (-2.3, -0.3)  # the range of their sizes, in decades of the box
_MARGIN = 2.5  # standard errors inside each constraint on responses; the filter wants two


class Breeder:
    def __init__(
        self, model: Model, box: Box, interest: Interest, failed: Array, random: np.random.Generator
    ) -> None:
        """`failed` has the positions where nothing worked."""
        self._model, self._box, self._interest, self._random = model, box, interest, random
        self._failed = failed
        # Without a bound, the search may go on by half as far as it has come.
        low, high = model.positions.min(axis=0), model.positions.max(axis=0)
        self._sides = np.where(box.bounded, 1, np.maximum(high - low, 1))
        self._low = np.where(box.bounded, box.low, low - self._sides / 2)
        self._high = np.where(box.bounded, box.high, high + self._sides / 2)

    def front(self) -> tuple[Array, Array]:
        """The positions that the model takes to be efficient, and their forecast objectives."""
        positions = self._model.positions
        values, broken = self._model.forecast(positions, 0, _MARGIN)
        for generation in range(_GENERATIONS + 1):
            kept = self._efficient(values, broken)
            positions, values, broken = positions[kept], values[kept], broken[kept]
            if generation < _GENERATIONS and len(born := self._children(positions, values)):
                forecast = self._model.forecast(born, 0, _MARGIN)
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
        """Allowed positions at all sorts of distances from these."""
        parents = positions[self._random.integers(len(positions), size=count)]
        return self._allowed(parents, self._mutated(parents))

    def anywhere(self, near: Array, count: int) -> Array:
        shares = self._random.random((count, self._box.size))
        spread = np.where(
            self._box.bounded,
            self._box.spread(shares, near),
            self._low + shares * (self._high - self._low),
        )
        return self._allowed(np.tile(near, (count, 1)), spread)

    def _children(self, positions: Array, values: Array) -> Array:
        """Parents are the best along each of some rays, and each objective's own best."""
        scale = self._interest.scale(values)
        worth = self._interest.worth(scale, values)
        best = np.append(
            reaches(worth, _PARENTS).argmax(axis=0), np.tile(traded(worth).argmin(axis=0), 8)
        )
        one, other, third, mates = positions[self._random.choice(best, (4, _BROOD))]
        children = [self._mutated(one), self._blended(other, mates), self._descended(third)]
        return self._allowed(np.vstack([one, other, third]), np.vstack(children))

    def _mutated(self, parents: Array) -> Array:
        box, random, count = self._box, self._random, len(parents)
        chances = float(box.size) ** -random.random((count, 1))
        draws = random.random(parents.shape)
        moving = (draws < chances) | (draws == draws.min(axis=1, keepdims=True))
        moves = 10 ** random.uniform(*_MUTATIONS, (count, 1)) * random.normal(size=parents.shape)
        moves *= self._sides
        unit = box.units(parents[0])[1] * (random.random(parents.shape) < 0.5)
        children = parents + np.sign(moves) * np.maximum(np.abs(moves), unit)
        places = box.high[box.numbers :].astype(int)
        children[:, box.numbers :] = random.integers(places + 1, size=(count, len(places)))
        moving[:, box.numbers :] &= random.random((count, 1)) < (0.5 if box.numbers else 1)
        return np.where(moving, children, parents)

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
        slopes = weights * self._model.slopes(parents) * self._sides[:numbers]
        way, here = -slopes.sum(axis=0), parents[:, :numbers]
        way *= (np.abs(way) / (np.abs(slopes).sum(axis=0) + 1e-300)) ** 2
        way *= np.where(way < 0, here > self._box.low[:numbers], here < self._box.high[:numbers])
        way /= np.abs(way).max(axis=1, keepdims=True, initial=1e-300)
        children = parents.copy()
        children[:, :numbers] += (
            10 ** random.uniform(-2.3, 0.3, (count, 1)) * way * self._sides[:numbers]
        )
        return children

    def _allowed(self, parents: Array, children: Array) -> Array:
        """Within the constraints on variables, and no nearer to a failure than to a success."""
        box, near = self._box, self._model.points[0]
        children = box.on_rows(near, box.snapped(np.clip(children, self._low, self._high)))
        if box.space.barriers and (outside := ~self._inside(children)).any():
            inner, outer = parents[outside], children[outside]
            for _ in range(_HALVINGS):
                middle = box.snapped((inner + outer) / 2)
                inside = self._inside(middle)[:, None]
                inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
            children[outside] = inner
        if box.space.conditional:
            children = box.positions(box.rough_points(children))
        moved: Array = children[(children != parents).any(axis=1)]
        if not (len(self._failed) and len(moved)):
            return moved
        to_failed, to_worked = (
            cdist(box.embedded(moved), box.embedded(sites), "sqeuclidean").min(axis=1)
            for sites in (self._failed, self._model.positions)
        )
        return moved[np.flatnonzero(to_worked <= to_failed)]

    def _inside(self, positions: Array) -> NDArray[np.bool_]:
        barriers, points = self._box.space.barriers, self._box.rough_points(positions)
        return np.array([all(excess(b.condition, p) <= 0 for b in barriers) for p in points], bool)
