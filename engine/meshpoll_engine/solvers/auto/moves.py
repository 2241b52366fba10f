"""Positions for a model to judge: near good ones, and anywhere. No replication is spent here."""

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_HALVINGS = 4  # of the way from a parent, for a child past a nonlinear constraint
_MOST_ENTRIES = 2_000_000  # of a model's coordinates, in one call's positions


def window(box: Box, anchors: Array) -> tuple[Array, Array]:
    """Where to search. Without a bound, that is as far again as the anchors lie apart."""
    low, high = anchors.min(axis=0), anchors.max(axis=0)
    reach = np.maximum(high - low, 1) / 2
    low, high = np.maximum(low - reach, box.low), np.minimum(high + reach, box.high)
    return np.where(box.bounded, box.low, low), np.where(box.bounded, box.high, high)


class Moves:
    def __init__(
        self,
        box: Box,
        near: Point,
        anchors: Array,
        random: np.random.Generator,
        sizes: tuple[float, float] = tuning.MUTATIONS,
    ) -> None:
        """The linear constraints are those that bind `near`."""
        self._box, self._near, self._random = box, near, random
        self._sizes = sizes
        self._low, self._high = window(box, anchors)
        self.sides = np.where(box.bounded, 1, np.maximum(np.ptp(anchors, axis=0), 1))
        self._most = max(_MOST_ENTRIES // (box.span + 1), 50)

    def around(self, positions: Array, count: int) -> Array:
        """Allowed positions at all sorts of distances from these."""
        parents = positions[self._random.integers(len(positions), size=min(count, self._most))]
        children = self.mutated(parents)
        if not self._box.plain and self._box.loose.sum() > 1:
            some = slice(int(tuning.EXCHANGES * len(parents)))
            children[some] = self._exchanged(parents[some])
        return self.allowed(parents, children)

    def anywhere(self, near: Array, count: int) -> Array:
        shares = self._random.random((min(count, self._most), self._box.size))
        spread = np.where(
            self._box.bounded,
            self._box.spread(shares, near),
            self._low + shares * (self._high - self._low),
        )
        return self.allowed(np.tile(near, (len(shares), 1)), spread)

    def mutated(self, parents: Array) -> Array:
        """From one variable to all of them move, by one size for each child."""
        box, random, count = self._box, self._random, len(parents)
        chances = float(box.size) ** -random.random((count, 1))
        draws = random.random(parents.shape)
        moving = (draws < chances) | (draws == draws.min(axis=1, keepdims=True))
        sizes = 10 ** random.uniform(*self._sizes, (count, 1))
        moves = sizes * random.normal(size=parents.shape) * self.sides
        children = parents + np.sign(moves) * np.maximum(np.abs(moves), box.units(parents[0])[1])
        for column in box.loose_choices:
            children[:, column] = self._other_places(column, parents[:, column], moves[:, column])
        moving[:, box.numbers :] &= random.random((count, 1)) < (0.5 if box.numbers else 1)
        if box.space.conditional:  # another choice may wake variables, of which nothing is assumed
            fresh = box.spread(random.random(parents.shape), parents[0])
            asleep = box.activated(np.where(moving, parents, fresh)) != fresh
            parents = np.where(asleep & (parents == box.positions([box.starts])), fresh, parents)
        return box.rearranged(parents, np.where(moving, children, parents), moving, random)

    def allowed(self, parents: Array, children: Array) -> Array:
        """Those that can be brought within the constraints on variables, and have then moved."""
        box = self._box
        children = box.on_rows(self._near, box.snapped(np.clip(children, self._low, self._high)))
        if (outside := ~box.inside_barriers(children)).any():
            inner, outer = parents[outside], children[outside]
            for _ in range(_HALVINGS):
                middle = box.snapped((inner + outer) / 2)
                middle[:, box.numbers :] = outer[:, box.numbers :]
                inside = box.inside_barriers(middle)[:, None]
                inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
            children[outside] = inner
        kept = box.within_rows(self._near, children) | box.space.conditional
        children = box.activated(children)
        return children[kept & (np.abs(children - parents) > 1e-12).any(axis=1)]

    def _other_places(self, column: int, places: Array, moves: Array) -> Array:
        choice = self._box.loose_choices[column]
        if choice.order is None:
            count = int(choice.count)
            return (places + self._random.integers(1, count, len(places))) % count
        ranks = np.argsort(choice.order)[places.astype(int)]
        ranks = ranks + np.sign(moves) * np.ceil(np.abs(moves) * choice.count)
        others: Array = np.take(choice.order, ranks.astype(int), mode="clip").astype(float)
        return others

    def _exchanged(self, parents: Array) -> Array:
        """Two variables swap, or one gives to the other, which keeps a sum or a count."""
        box, random, rows = self._box, self._random, np.arange(len(parents))
        loose = np.flatnonzero(box.loose)
        one = random.integers(len(loose), size=len(rows))
        one, other = (
            loose[one],
            loose[(one + random.integers(1, len(loose), len(rows))) % len(loose)],
        )
        low, widths = self._low, np.maximum(self._high - self._low, 1e-300)
        shares = (parents - low) / widths
        gift = np.minimum(shares[rows, one], 1 - shares[rows, other])
        gift *= np.minimum(10 ** random.uniform(-2, 0.5, len(rows)), 1)
        swaps = (random.random(len(rows)) < 0.4) | (np.maximum(one, other) >= box.numbers)
        gift = np.where(swaps, shares[rows, one] - shares[rows, other], gift)
        shares[rows, one] -= gift
        shares[rows, other] += gift
        children = low + shares * widths
        moved = np.zeros(parents.shape, bool)
        moved[rows, one] = moved[rows, other] = True
        return np.where(moved, children, parents)
