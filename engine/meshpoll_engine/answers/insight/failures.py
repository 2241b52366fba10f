"""Where the simulator fails, as a few boxes that can be put into words.

A box grows by one limit at a time, and the next is sought among the points left over, as in rule
learners that separate and conquer (Clark and Niblett's CN2). Each point counts once, with the share
of its replications that failed. With h(f, n) = f·ln(f/n) + (n − f)·ln(1 − f/n), a box's evidence is
h(inside) + h(outside) − h(all). Each limit costs the log of the number that it was chosen from, so
that failures which strike at random make no box.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, Value
from meshpoll_engine.statistics.samples import Array, Numbers

Mask = NDArray[np.bool_]

_MOST_REGIONS, _MOST_LIMITS = 4, 3
_MOST_VALUES = 20  # of one choice
_MARGIN = 1.0  # of evidence, beyond the limits' cost
_BARREN = 0.9  # the share of failures past which a region has nothing to model


@dataclass(frozen=True)
class Limit:
    index: int  # the variable's
    relation: str  # ">=", "<=" or "=="
    value: Value

    def holds(self, point: Point) -> bool:
        own = point[self.index]
        if own is None or self.relation == "==":
            return bool(own == self.value)
        return _SIGNS[self.relation] * (float(own) - float(self.value)) >= 0


_SIGNS = {">=": 1, "<=": -1}


@dataclass(frozen=True)
class Region:
    limits: tuple[Limit, ...]
    points: int
    replications: int
    failures: int

    def holds(self, point: Point) -> bool:
        return all(limit.holds(point) for limit in self.limits)


class Failing:
    def __init__(
        self, space: Space, points: Sequence[Point], successes: Numbers, failures: Numbers
    ) -> None:
        """The points have been tried, with so many `successes` and `failures` each."""
        self.regions: list[Region] = []
        self._edges: list[Limit] = []  # the last successes, on the sides that have only failures
        runs, left = successes + failures, np.ones(len(points), bool)
        if failures.any() and successes.any():
            sides = _Sides(space, points, failures > 0)
            while len(self.regions) < _MOST_REGIONS and (box := sides.box(failures / runs, left)):
                limits = tuple(sides.limit(cut) for cut in sorted(box))
                inside = np.array([all(own.holds(p) for own in limits) for p in points])
                counts = (int(own[inside].sum()) for own in (inside, runs, failures))
                self.regions.append(Region(limits, *counts))
                left &= ~inside
            self._edges = sides.edges(successes > 0, left, self.regions)
        self.other_replications = int(runs[left].sum())
        self.other_failures = int(failures[left].sum())

    def is_blank(self, point: Point) -> bool:
        """Whether it lies among failures, where a model would only carry on a trend."""
        return any(
            point[edge.index] is not None and not edge.holds(point) for edge in self._edges
        ) or any(r.failures >= _BARREN * r.replications and r.holds(point) for r in self.regions)


class _Cut(NamedTuple):
    side: int
    least: float  # inside
    outside: float  # the nearest value that is not


class _Sides:
    """A column for each way to limit a variable, in which a limit keeps the largest values."""

    def __init__(self, space: Space, points: Sequence[Point], has_failed: Mask) -> None:
        self._kinds: list[Limit] = []
        columns = []
        for index in space.numeric:
            values = np.array([point[index] for point in points], float)
            self._kinds += [Limit(index, relation, 0) for relation in _SIGNS]
            columns += [sign * values for sign in _SIGNS.values()]
        for index in space.loose_choices:
            seen = dict.fromkeys(points[row][index] for row in np.flatnonzero(has_failed).tolist())
            for value in [value for value in seen if value is not None][:_MOST_VALUES]:
                self._kinds.append(kind := Limit(index, "==", value))
                columns.append(np.array([*map(kind.holds, points)], float))
        table = np.reshape(columns, (len(columns), len(points))).T
        self._table = np.where(np.isnan(table), -np.inf, table)  # inactive
        self._order = np.argsort(-self._table, axis=0, kind="stable")

    def edges(self, worked: Mask, left: Mask, regions: Sequence[Region]) -> list[Limit]:
        """A failure inside a region counts only on that region's own sides."""
        named = {Limit(own.index, own.relation, 0) for region in regions for own in region.limits}
        counted = left[:, None] | np.array([kind in named for kind in self._kinds], bool)
        most = self._table[worked].max(axis=0)
        furthest = self._table.max(axis=0, where=counted, initial=-np.inf)
        opposite = {">=": "<=", "<=": ">="}
        return [
            Limit(kind.index, opposite[kind.relation], _SIGNS[kind.relation] * float(last))
            for kind, last, end in zip(self._kinds, most, furthest, strict=True)
            if last < end and kind.relation in _SIGNS
        ]

    def box(self, shares: Array, among: Mask) -> list[_Cut]:
        """The one with most evidence beyond its cost, or none."""
        cost = math.log(max(len(self._kinds) * int(among.sum()), 1))
        best, most, box = [], _MARGIN, list[_Cut]()
        while len(box) < _MOST_LIMITS and (found := self._best_cut(shares, among, box)):
            box = [*box, found[1]]
            for _ in box[1:] * 2:  # each earlier limit again, now that there is another
                found = self._best_cut(shares, among, box[1:]) or (found[0], box[0])
                box = [*box[1:], found[1]]
            if (surplus := found[0] - cost * len(box)) > most:
                best, most = box, surplus
        return best

    def limit(self, cut: _Cut) -> Limit:
        """Rounded, into the gap that no point has tried."""
        kind, value = self._kinds[cut.side], cut.least
        if kind.relation == "==":
            return kind
        if math.isfinite(gap := cut.least - cut.outside):
            decimals = -math.floor(math.log10(gap))
            near = round(value, decimals)
            below = near if near <= value else round(near - 10.0**-decimals, decimals)
            value = below if cut.outside < below <= value else value
        return Limit(kind.index, kind.relation, _SIGNS[kind.relation] * value + 0.0)

    def _best_cut(
        self, shares: Array, among: Mask, box: Sequence[_Cut]
    ) -> tuple[float, _Cut] | None:
        inside = among.copy()
        for cut in box:
            inside &= self._table[:, cut.side] >= cut.least
        if (size := int(inside.sum())) < 2 or not self._kinds:
            return None
        rows = self._order.T[inside[self._order.T]].reshape(-1, size).T
        values = np.take_along_axis(self._table, rows, axis=0)
        failed, counts = np.cumsum(shares[rows], axis=0)[:-1], np.arange(1, size)[:, None]
        total, count = shares[among].sum(), among.sum()
        evidence = _fit(failed, counts) + _fit(total - failed, count - counts) - _fit(total, count)
        evidence[(values[:-1] == values[1:]) | (failed * count <= total * counts)] = 0
        row, side = np.unravel_index(np.argmax(evidence), evidence.shape)
        cut = _Cut(int(side), float(values[row, side]), float(values[row + 1, side]))
        return (float(evidence[row, side]), cut) if evidence[row, side] > 0 else None


def _fit(failed: Array, count: Numbers) -> Array:
    share = np.clip(failed / count, 0, 1)
    return np.asarray(count * (xlogy(share, share) + xlogy(1 - share, 1 - share)))
