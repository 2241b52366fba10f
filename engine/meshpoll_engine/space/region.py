"""Positions that are spread evenly over all that the constraints on variables allow."""

from collections.abc import Callable

import numpy as np

from meshpoll_engine.space.box import Box
from meshpoll_engine.space.expression import Setting
from meshpoll_engine.space.in_bulk import Mask, Table
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.space import Space
from meshpoll_engine.statistics.samples import Array

Shares = Callable[[int], Array]  # the next so many rows of a sequence that fills the unit cube

_TRIES = 12  # batches, before the region is taken to be too thin to hit
_REPAIRED = 32  # positions, which is slow
_WALKERS = 64  # at least, since a few stay in the plane through them
_INWARD, _SWEEPS, _MOST_SWEEPS = 2, 15, 150  # steps; the second for each variable
_ROUNDING = 1e-9  # of the size of a linear constraint's terms


class Region:
    """Evenly is by ratios for a log variable, and by its values for a choice."""

    def __init__(self, space: Space, steps: dict[int, float]) -> None:
        """A side without a bound is four of these first steps long, or else four of the usual."""
        steps = {
            i: steps.get(i) or variable.natural_step() for i, variable in space.numeric.items()
        }
        self.space, self.box = space, Box(space, [*steps.values()])
        self._rows = space.rows(self.box.starts)
        self._low, self._high = self.box.spread(
            np.outer([0.0, 1.0], np.ones(self.box.size)), np.zeros(self.box.size)
        )

    def reach_over(self, positions: Array) -> None:
        """Let each side without a bound be as long as these positions have it."""
        self._low = np.where(self.box.bounded, self._low, positions.min(axis=0))
        self._high = np.where(self.box.bounded, self._high, positions.max(axis=0))

    def drawn(self, count: int, shares: Shares, random: np.random.Generator) -> Array:
        """Up to so many. An inactive variable has a value too, for where it may become active."""
        found = np.zeros((0, self.box.size))
        for _ in range(_TRIES):
            spread = self._spread(shares(count))
            found = np.vstack([found, spread[self.allows(spread)]])
            if len(found) >= count:
                return found[:count]
        walkers = max(count, _WALKERS)
        others = self._brought_inside(self._spread(random.random((walkers, self.box.size))))
        if len(found := np.vstack([found, others])) < 2:
            return found
        return self._mixed(found[np.arange(walkers) % len(found)], random)[:count]

    def along(self, column: int, count: int) -> Array:
        """Up to so many values of one column, from end to end."""
        ends = self._spread(np.outer(np.linspace(0, 1, count), np.ones(self.box.size)))
        return np.unique(ends[:, column])

    def allows(self, positions: Array) -> Mask:
        """To within rounding."""
        box = self.box
        allowed = box.inside_barriers(positions)
        for column, choice in box.loose_choices.items():
            if len(choice.reachable) < choice.count:
                places = [choice.place(value) or 0 for value in choice.reachable]
                allowed &= np.isin(positions[:, column], places)
        if self._rows:
            table = box.table(positions)
            for row in self._rows:
                allowed &= _meeting(row, table)
        return allowed

    def _spread(self, shares: Array) -> Array:
        box = self.box
        bounded = box.spread(shares, np.zeros(box.size))
        if box.bounded.all():
            return bounded
        return box.snapped(
            np.where(box.bounded, bounded, self._low + shares * (self._high - self._low))
        )

    def _brought_inside(self, positions: Array) -> Array:
        box = self.box
        moved = box.on_rows(box.starts, positions)
        if (inside := self.allows(moved)).sum() >= _REPAIRED:
            return moved[inside]
        points = filter(
            None, (box.point(box.starts, position) for position in positions[:_REPAIRED])
        )
        moved = np.vstack([moved, box.positions([*points])])
        return moved[self.allows(moved)]

    def _mixed(self, positions: Array, random: np.random.Generator) -> Array:
        """Off the boundary, and then a walk whose steps are differences of other positions.

        Such steps keep to any equality, and tend to an even spread (ter Braak 2006). Every
        other one moves a single variable, to leave a face that all were projected on.
        """
        box = self.box
        slack = np.where(box.bounded, box.units(self._high)[1] / 2, 0)
        for sweep in range(_INWARD + min(_SWEEPS * box.numbers, _MOST_SWEEPS)):
            one, other = random.permutation(positions), random.permutation(positions)
            lengths = np.minimum(10 ** random.uniform(-1, 0.2, (len(positions), 1)), 1)
            steps = (one - positions) / 2 if sweep < _INWARD else lengths * (one - other)
            if sweep >= _INWARD and sweep % 2:
                moving = random.integers(box.numbers, size=(len(positions), 1))
                steps = (one - other) * (np.arange(box.size) == moving)
            steps[:, box.numbers :] = 0
            ahead = positions + steps
            within = (steps == 0) | (ahead >= self._low - slack) & (ahead <= self._high + slack)
            ahead = box.snapped(ahead)
            moves = within.all(axis=1) & self.allows(ahead)
            positions = np.where(moves[:, None], ahead, positions)
        return positions


def _meeting(row: Row, table: Table) -> Mask:
    terms = np.array([float(entry) * table.values(Setting(i)) for i, entry in row.normal.items()])
    excess, rounding = terms.sum(axis=0) - float(row.bound), _ROUNDING * np.abs(terms).sum(axis=0)
    excess = np.abs(excess) if row.relation == "==" else excess
    holds: Mask = excess < -rounding if row.relation == "<" else excess <= rounding
    for index in row.normal.keys() & table.inactive.keys():
        holds |= table.inactive[index]
    return holds
