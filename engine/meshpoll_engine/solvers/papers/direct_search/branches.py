"""The discrete side of the search: which other choices to try, and which to follow up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.barrier import pulled_inside
from meshpoll_engine.space.variables import Point

MOST_NEIGHBORS = 12  # in one poll, where no trigger is given; the others wait their turn
_MOST_REVISITED = 4  # branches in one poll
_MOST_BRANCHES = 100


@dataclass(frozen=True)
class Branch:
    """Where the search last stood under one combination of choices."""

    point: Point
    settled: bool  # a poll around it has failed
    exponent: int = 0  # of its own mesh


class Branches:
    def __init__(self, sampler: Sampler, saved: Sequence[Branch]) -> None:
        self._sampler = sampler
        self._space = sampler.spec.space
        self._known = {self._space.combination(branch.point): branch for branch in saved}

    def saved(self) -> tuple[Branch, ...]:
        return tuple(self._known.values())[-_MOST_BRANCHES:]

    def remember(self, point: Point, settled: bool, exponent: int = 0) -> None:
        self._known.pop(self._space.combination(point), None)
        self._known[self._space.combination(point)] = Branch(point, settled, exponent)

    def exponent(self, point: Point) -> int:
        branch = self._known.get(self._space.combination(point))
        return branch.exponent if branch else 0

    def neighbors(self, center: Point, turn: int) -> list[Point]:
        """The points one choice away, and where earlier searches under those choices ended."""
        plain = self._space.neighbors(center, turn)
        known = filter(None, (self._known.get(self._space.combination(point)) for point in plain))
        ends = sorted((branch.point for branch in known), key=self._sampler.mean_score)
        if self._rationed() and len(plain) > MOST_NEIGHBORS:
            first = turn * MOST_NEIGHBORS % len(plain)
            in_turn = plain[first:] + plain[:first]
            plain = sorted(in_turn, key=self._sampler.history.__contains__)[:MOST_NEIGHBORS]
        inside = (pulled_inside(self._space, point) for point in plain)
        return [*filter(None, inside), *ends[:_MOST_REVISITED]]

    def promising(
        self, excess: Mapping[Point, float], trigger: float | None, spread: float
    ) -> list[Point]:
        """The best neighbor under each combination, where it meets the trigger; best first.

        `excess` is how much worse each looked than the incumbent. Without a trigger, a combination
        is followed until a poll fails there, and after that while it is within `spread`.
        """
        chosen: dict[Point, Point] = {}
        for point in sorted(excess, key=excess.__getitem__):
            branch = self._known.get(self._space.combination(point))
            default = spread if branch and branch.settled else math.inf
            if excess[point] < (default if trigger is None else trigger):
                chosen.setdefault(self._space.combination(point), point)
        return list(chosen.values())

    def _rationed(self) -> bool:
        """Without real or integer variables to search, the neighbors are all there is."""
        return self._sampler.spec.solver.trigger is None and bool(self._space.numeric)
