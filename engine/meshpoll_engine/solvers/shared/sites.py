"""The evaluated points as arrays, and their interpolant, both kept up with the history.

They follow from the history alone, in its order, so a restart rebuilds them to the last bit.
"""

import math

import numpy as np

from meshpoll_engine.inference.feasibility import Rank, excesses, finite_excesses, rank
from meshpoll_engine.models.cubic import Cubic
from meshpoll_engine.models.gaussian_process import Data, fitted_parameters
from meshpoll_engine.models.warping import warped
from meshpoll_engine.sampling import Sampler, Summary
from meshpoll_engine.solvers.shared.aspects import likeliest_aspects
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

# A step's cost grows as the square of the sites. So once there are two blocks of points, the
# earlier block is thinned to its best, together with all before it.
_BLOCK = 400
_KEPT = 200
_MOST_FOR_PARAMETERS = 150


class Sites:
    def __init__(self, sampler: Sampler, box: Box) -> None:
        self.box = box
        self._sampler = sampler
        self._key = (-1, -1, -1)
        self._clear()

    def _clear(self) -> None:
        self.points: list[Point] = []  # those that worked
        self.positions: Array = np.zeros((0, self.box.size))
        self.failed: Array = np.zeros((0, self.box.size))
        self.values: Array = np.zeros(0)
        self.violations: Array = np.zeros(0)
        self._excesses: Array = np.zeros((0, len(self._sampler.spec.response_constraints)))
        self._cubic: Cubic | None = None
        self._aspects: tuple[int, tuple[int, ...]] = 0, ()  # with the sites that chose them
        self._parameters: tuple[int, Array] | None = None
        self._seen = self._results = 0

    def update(self, first: int) -> None:
        """Hold the history from its point number `first` on."""
        history = self._sampler.history
        cut = first + max((len(history) - first) // _BLOCK - 1, 0) * _BLOCK
        new = history.latest(max(len(history) - max(self._seen, first), 0))[::-1]
        results = history.successes + history.failures
        only_new = results - self._results == sum(s.successes + s.failures for s in new)
        if self._key != (key := (first, cut, self._sampler.refunded)) or not only_new:
            self._key, every = key, history.latest(max(len(history) - first, 0))[::-1]
            old = sorted(every[: cut - first], key=lambda s: rank(self._sampler, s.point))
            new = old[:_KEPT] + every[cut - first :]
            self._clear()
        self._seen, self._results = len(history), results
        if failed := [s.point for s in new if s.failures and not s.successes]:
            self.failed = np.vstack([self.failed, self.box.positions(failed)])
        if worked := [summary for summary in new if summary.successes]:
            self._add(worked)

    def can_guide(self) -> bool:
        """Whether there is a site, and a variable to move."""
        return bool(self.points) and bool(self.box.active(self.points[0]).any())

    def rank(self, site: int) -> Rank:
        return float(self.violations[site]), float(self.values[site])

    def order(self) -> np.ndarray:
        """The sites' numbers, the best first."""
        order: np.ndarray = np.lexsort((self.values, self.violations))
        return order

    def excesses(self) -> Array:
        """Of each constraint on responses."""
        return finite_excesses(self._excesses)

    def embedded(self, positions: Array) -> Array:
        """As the interpolant has them."""
        return self.box.seen_by(self._aspects[1]).embedded(positions)

    def cubic(self) -> Cubic:
        cubic = self._cubic or Cubic(self.embedded(self.positions[:1]))
        for site in self.embedded(self.positions[len(cubic.sites) :]):
            cubic = cubic.extended(site)
        self._cubic = cubic
        return cubic

    def process_parameters(self) -> Array:
        count = self._count_to_fit()
        if self._parameters is None or self._parameters[0] != count:
            some = np.unique(np.linspace(0, count - 1, _MOST_FOR_PARAMETERS).round().astype(int))
            sites, values = self.embedded(self.positions[some]), self.values[some]
            data = Data.exact(sites, warped(Cubic(sites), values))
            self._parameters = count, fitted_parameters(data)
        return self._parameters[1]

    def _count_to_fit(self) -> int:
        """What is fitted, is fitted again whenever the sites have grown by a quarter."""
        return int(1.25 ** math.floor(math.log(len(self.points), 1.25)))

    def _add(self, worked: list[Summary]) -> None:
        points = [summary.point for summary in worked]
        violations, values = zip(*(rank(self._sampler, p) for p in points), strict=True)
        amounts = [[one.value for one in excesses(self._sampler.spec, s)] for s in worked]
        self.points += points
        self.positions = np.vstack([self.positions, self.box.positions(points)])
        self.values = np.append(self.values, values)
        self.violations = np.append(self.violations, violations)
        self._excesses = np.vstack([self._excesses, np.array(amounts)])
        if (count := self._count_to_fit()) != self._aspects[0]:
            aspects = likeliest_aspects(self.box, self.positions[:count], self.values[:count])
            self._cubic = self._cubic if aspects == self._aspects[1] else None
            self._aspects = count, aspects
