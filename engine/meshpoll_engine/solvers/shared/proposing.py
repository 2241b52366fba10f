"""What is known when the next point is chosen, and the choice among candidate positions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from meshpoll_engine.models.cubic import Cubic
from meshpoll_engine.models.warping import softened, warped
from meshpoll_engine.sampling import Purpose, Sampler
from meshpoll_engine.solvers.shared.sites import Sites
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

TOO_CLOSE = 1e-4  # δ
_UNWANTED = 1e100  # above any merit
_REFUSED = 1e6  # the objection to a position that is too close; lesser ones only rank it last
_SHORTLIST = 8  # of the best candidates and of the others, where constraints may still move them
_CHUNK = 32_768  # distances at a time, which then stay in the processor's cache


@dataclass(frozen=True)
class Forecast:
    """For each of some positions."""

    embedded: Array
    value: Array
    distance: Array  # to the nearest point that has been asked for
    objection: Array  # above 0 if it is forecast to break a constraint or to fail, or is too close


Merit = Callable[[Forecast], Array]  # the lower the better


def lowest(forecast: Forecast) -> Array:
    return forecast.value


class Surface:
    """Interpolants of the objective and of each constraint on responses, over some of the sites.

    While no site meets those constraints, their violation takes the objective's place.
    """

    def __init__(
        self,
        proposer: "Proposer",
        cubic: Cubic,
        members: np.ndarray | slice,
        embed: Callable[[Array], Array],
        too_close: float,
    ) -> None:
        sites = proposer.sites
        self.cubic = cubic
        self.heights = warped(cubic, proposer.aims[members])
        excesses = sites.excesses()[members, : None if proposer.feasible else 0]
        self._fit = cubic.fit(np.column_stack([self.heights, softened(excesses)]))
        self._embed, self._too_close = embed, too_close
        self._failed, self.running = embed(sites.failed), embed(proposer.running)

    def forecast(self, positions: Array) -> Forecast:
        embedded, size = self._embed(positions), max(_CHUNK // len(self.heights), 128)
        values, nearest = [], []
        for first in range(0, len(embedded), size):
            chunk = embedded[first : first + size]
            squares = cdist(chunk, self.cubic.sites, "sqeuclidean")
            nearest.append(squares.min(axis=1))
            values.append(self._fit.at(chunk, squares))
        value, to_worked = np.vstack(values), np.concatenate(nearest)
        to_failed, to_running = (_nearest(embedded, p) for p in (self._failed, self.running))
        distance = np.sqrt(np.minimum(np.minimum(to_worked, to_failed), to_running))
        objection = np.minimum(np.maximum(value[:, 1:], 0).sum(axis=1), 1e3)
        objection += 1e3 * (to_failed < to_worked) + _REFUSED * (distance <= self._too_close)
        return Forecast(embedded, value[:, 0], distance, objection)

    def merits(self, positions: Array, merit: Merit) -> Array:
        forecast = self.forecast(positions)
        objection = forecast.objection
        return np.where(objection > 0, _UNWANTED * (1 + objection), merit(forecast))


class Proposer:
    """Needs a site. It lasts for one proposal."""

    def __init__(self, sampler: Sampler, sites: Sites) -> None:
        self.sampler, self.sites, self.box = sampler, sites, sites.box
        self.order = sites.order()
        self.best, self.center = sites.points[self.order[0]], sites.positions[self.order[0]]
        self.feasible = not sites.violations[self.order[0]]
        self.aims = sites.values if self.feasible else sites.violations
        self.running = self.box.positions([request.point for request in sampler.outstanding])
        self.random = sampler.stream(Purpose.SEARCH)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Which columns are the best point's active real and integer variables."""
        numeric = np.arange(self.box.size) < self.box.numbers
        return np.asarray(self.box.active(self.best) & numeric)

    @cached_property
    def alike(self) -> np.ndarray:
        """The sites with the best one's choices, the best first."""
        other = (self.sites.positions[self.order] != self.center)[:, self.box.numbers :]
        members: np.ndarray = self.order[~other.any(axis=1)]
        return members

    @cached_property
    def surface(self) -> Surface:
        return Surface(self, self.sites.cubic(), slice(None), self.sites.embedded, TOO_CLOSE)

    def choose(self, positions: Array, merit: Merit, surface: Surface | None = None) -> list[Point]:
        """The best candidate as a feasible point, or nothing if all are too close."""
        surface, box = surface or self.surface, self.box
        positions = box.on_rows(self.best, positions)
        # Numbers can be pulled inside a barrier, but a permutation or a subset cannot.
        if box.space.arrangements and (inside := box.inside_barriers(positions)).any():
            positions = positions[inside]
        merits = surface.merits(positions, merit)
        order = np.argsort(merits)[: np.count_nonzero(merits < _REFUSED * _UNWANTED)]
        if box.plain:
            points = (box.point(self.best, positions[number]) for number in order[:_SHORTLIST])
            return next(([p] for p in points if p and self.sampler.is_new(p)), [])
        others = order[_SHORTLIST :: len(order) // _SHORTLIST + 1]
        moved = (box.point(self.best, positions[n]) for n in (*order[:_SHORTLIST], *others))
        if not (feasible := [point for point in moved if point and self.sampler.is_new(point)]):
            return []
        merits = surface.merits(box.positions(feasible), merit)
        return [feasible[int(np.argmin(merits))]] if merits.min() < _REFUSED * _UNWANTED else []


def _nearest(positions: Array, others: Array) -> Array:
    if not len(others):
        return np.full(len(positions), np.inf)
    squares: Array = cdist(others, positions, "sqeuclidean").min(axis=0)
    return squares
