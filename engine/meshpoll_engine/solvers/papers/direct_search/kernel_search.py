"""The surrogate search step (Sriver 2004, Figure 4.10).

Each combination of choices has its own kernel fit. The nominee is a mesh point that minimizes the
merit function (4.6): the fit, less λ times the distance to the nearest site.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, product

import numpy as np
from scipy.spatial.distance import cdist

from meshpoll_engine.inference.feasibility import rank
from meshpoll_engine.models.kernel import cross_validated_bandwidth, weighted_means
from meshpoll_engine.sampling import Comparison, Purpose, Sampler, Step
from meshpoll_engine.space.barrier import nearest_feasible
from meshpoll_engine.space.coordinates import Coordinates
from meshpoll_engine.space.hypercubes import latin_hypercube
from meshpoll_engine.space.poll import compass_points
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec.settings import KernelSettings
from meshpoll_engine.statistics.samples import Array, binary_unit

_INTERVALS, _STRENGTH, _SAMPLE = 10, 2, 5  # the dissertation's
_DESIGN_SHARE = 1 / 4  # of the budget, at most, unless the design's size is given
_RANGE = 4  # first steps each way, for a variable without bounds
_MOST_SITES = 300  # in one fit, the latest
_MOST_FITS = 8  # for one nominee
_MOST_MOVES = 200  # in one search of the merit function


@dataclass(frozen=True)
class KernelState:
    origin: Point  # the start, with a value for every variable
    units: tuple[float, ...]  # the design's standard deviations, which scale the coordinates
    radius: float  # of the ball around the start within which the fit is trusted
    spread: float  # λ


class KernelSearch:
    def __init__(self, sampler: Sampler, state: KernelState | None) -> None:
        """Without a state, as where the spec does not ask for it, it nominates nothing."""
        self._sampler = sampler
        self._space = sampler.spec.space
        self._given = sampler.spec.solver.kernel or KernelSettings()
        self.state = state

    def begin(self, start: Point, first_steps: Mapping[int, float]) -> Step[None]:
        """Sample the design, and fix the scaling, the radius and the first λ."""
        sampler, space = self._sampler, self._space
        origin = tuple(
            v.start if x is None else x for v, x in zip(space.variables, start, strict=True)
        )
        steps = {index: step for index, step in first_steps.items() if space.numeric[index].width}
        if not steps:
            return
        coordinates = Coordinates(space, origin, steps)
        size = 1 if sampler.spec.deterministic else sampler.spec.solver.first_stage or _SAMPLE
        sites = list(dict.fromkeys(self._design(coordinates, origin, size)))
        fresh = [p for p in sites if not (sampler.spec.deterministic and p in sampler.history)]
        yield from Comparison(sampler, fresh, "design").first_stage(size)
        for site in sites:
            self.observe(site)
        if len(sites := [site for site in sites if sampler.history[site].successes]) < 2:
            return
        located = np.array([coordinates.of(site) for site in sites])
        (unit,) = binary_unit(located, axis=0)
        deviations = (located / unit).std(axis=0, ddof=1) * unit
        deviations = np.where(np.ptp(located, axis=0) > 0, deviations, 1)
        located = located[:_MOST_SITES] / deviations
        self.state = KernelState(
            origin,
            units=tuple((deviations * list(steps.values())).tolist()),
            radius=math.sqrt(cdist(located, located, "sqeuclidean").max()) / 2,
            spread=self._given.spread * float(np.ptp(self._values(sites))),
        )

    def nominate(self, incumbent: Point, steps: Mapping[int, Fraction]) -> list[Point]:
        """A feasible point to compare with the incumbent, or none. `steps` is the mesh."""
        if (state := self.state) is None:
            return []
        moving = [index for index in steps if self._space.numeric[index].width]
        coordinates = Coordinates(
            self._space, state.origin, dict(zip(moving, state.units, strict=True))
        )
        groups: dict[Point, list[Point]] = {}
        for site in self._sampler.history.sites():
            groups.setdefault(self._space.combination(site), []).append(site)
        own = self._space.combination(incumbent)
        ranked = sorted(
            groups, key=lambda c: (c != own, min(map(self._sampler.mean_score, groups[c])))
        )
        found = [
            self._minimize_merit(state, coordinates, groups[c][-_MOST_SITES:], incumbent, steps)
            for c in ranked[:_MOST_FITS]
        ]
        self.state = replace(state, spread=state.spread / 2)
        _, nominee = min(filter(None, found), key=lambda pair: pair[0], default=(0, incumbent))
        return [nominee] if nominee != incumbent else []

    def observe(self, point: Point) -> None:
        """Add a nominee or a new iterate to the sites."""
        self._sampler.history.mark_site(point)

    def _design(self, coordinates: Coordinates, origin: Point, size: int) -> Iterator[Point]:
        """A site that breaks a constraint moves to the nearest feasible point.

        Permutations and subsets have too many values for a design each, and stay as they begin.
        """
        space, given = self._space, self._given
        affordable = int(self._sampler.left * _DESIGN_SHARE / size)
        count = math.prod(int(choice.count) for choice in space.loose_choices.values())
        strength = given.strength or (
            _STRENGTH if affordable >= count * _INTERVALS * _STRENGTH else 1
        )
        intervals = given.intervals or min(max(affordable // (count * strength), 4), _INTERVALS)
        allowed = self._sampler.left // (2 * size) if given.intervals else affordable
        most = allowed // (intervals * strength)  # combinations of choices that get a design
        low, high = coordinates.low, coordinates.high
        reach = (
            np.full(len(low), float(_RANGE))
            if given.range is None
            else coordinates.lengths(given.range)
        )
        whole = coordinates.bounded & (given.range is None)
        low = np.where(whole, low, np.maximum(low, -reach))
        high = np.where(whole, high, np.minimum(high, reach))
        random = self._sampler.stream(Purpose.SEARCH)
        values = [
            dict.fromkeys([origin[i], *choice.first_values((allowed + 1) * (i in space.loose))])
            for i, choice in space.choices.items()
        ]
        for combination in islice(product(*values), max(most, 1)):
            base = self._under(origin, combination)
            for shares in latin_hypercube(len(low), intervals, strength, random):
                drawn = coordinates.point(base, low + shares * (high - low))
                if site := nearest_feasible(space, drawn):
                    yield site

    def _minimize_merit(
        self,
        state: KernelState,
        coordinates: Coordinates,
        sites: Sequence[Point],
        incumbent: Point,
        steps: Mapping[int, Fraction],
    ) -> tuple[float, Point] | None:
        """A pattern search on the mesh, from the incumbent's values under the sites' choices."""
        moved = self._under(incumbent, self._space.combination(sites[0]))
        if (begin := nearest_feasible(self._space, moved)) is None:
            return None
        located, values = np.array([coordinates.of(site) for site in sites]), self._values(sites)
        low, high = self._given.bandwidth_low, self._given.bandwidth_high
        bandwidth = cross_validated_bandwidth(located, values, low, high)
        within_rows = coordinates.within_rows(begin)
        position = coordinates.of(begin)
        radius = max(state.radius, float(np.linalg.norm(position)))

        def merit(positions: Array) -> Array:
            distances = cdist(positions, located, "sqeuclidean")
            merits = weighted_means(distances, values, bandwidth)
            merits -= state.spread * np.sqrt(distances.min(axis=1))
            trusted = np.linalg.norm(positions, axis=1) <= radius
            return np.where(trusted & within_rows(positions), merits, np.inf)

        random = self._sampler.stream(Purpose.SEARCH)
        poll = [
            coordinates.of(p) - position for p in compass_points(self._space, begin, steps, random)
        ]
        if not (longest := float(np.linalg.norm(poll, axis=1).max()) if poll else 0):
            return None
        # Whole multiples of a mesh step stay on the mesh, and long ones first save many moves.
        directions = np.unique(np.concatenate([poll, -np.array(poll)]), axis=0)
        multiple = 2.0 ** math.floor(math.log2(max(radius / longest / 4, 1)))
        best = float(merit(position[None])[0])
        for _ in range(_MOST_MOVES):
            trials = np.clip(position + multiple * directions, coordinates.low, coordinates.high)
            merits = merit(trials)
            if merits.min() < best:
                best, position = float(merits.min()), trials[merits.argmin()]
            elif (multiple := multiple / 2) < 1:
                break
        nominee = nearest_feasible(self._space, coordinates.point(begin, position))
        return None if nominee is None else (best, nominee)

    def _values(self, sites: Sequence[Point]) -> Array:
        """The sites' means. One that seems to break a constraint counts as the worst."""
        violations, values = np.array([rank(self._sampler, site) for site in sites]).T
        usable = np.isfinite(values) & (violations == 0)
        return np.where(usable, values, max(values[np.isfinite(values)], default=0.0))

    def _under(self, point: Point, combination: Point) -> Point:
        choices = dict(zip(self._space.choices, combination, strict=True))
        return tuple(choices.get(index, value) for index, value in enumerate(point))
