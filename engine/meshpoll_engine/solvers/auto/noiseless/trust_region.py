"""A step to the least of a local quadratic, which closes in fast on a smooth optimum."""

import math

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.quadratic import Quadratic, taylor_fit
from meshpoll_engine.solvers.auto.noiseless.residuals import gauss_newton
from meshpoll_engine.solvers.shared.pipeline import Proposal
from meshpoll_engine.solvers.shared.proposing import Proposer
from meshpoll_engine.space.composites import Misfit
from meshpoll_engine.space.descent import descend
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


def model_step(proposer: Proposer, radius: float) -> tuple[Proposal, float]:
    """Also the radius, which shrinks while a well-founded model sees no gain."""
    running = any(request.stage == "model" for request in proposer.sampler.outstanding)
    while radius > tuning.TRUST_RADII[0]:
        region = _TrustRegion(proposer, radius)
        if not running and (points := region.step()):
            return Proposal("model", points), radius
        if (points := region.filling()) or running:
            return Proposal("model/filling", points), radius
        radius /= 10
    return Proposal("model", []), radius


def next_radius(radius: float, stage: str, length: float, gained: bool) -> float:
    """After any step. Another kind's gain leads to new ground, and so widens it again."""
    if stage != "model":
        radius = max(radius, length / 2 * gained)
    elif gained:
        radius = max(radius / 2, 2 * length)
    else:
        radius = max(min(radius, length) * 0.75, radius * 0.4)
    return min(radius, tuning.TRUST_RADII[1])


class _TrustRegion:
    """The active numbers within a radius of the best point, under its choices."""

    def __init__(self, proposer: Proposer, radius: float) -> None:
        box, sites = proposer.box, proposer.sites
        self._proposer, self._radius = proposer, radius
        self._modelled = proposer.numbers
        self._free = self._modelled & (np.minimum(*box.units(proposer.center)) <= 2 * radius)
        offsets = sites.positions - proposer.center
        alike, size = proposer.alike[1:], int(self._modelled.sum())
        count = max(min(int(tuning.SURPLUS * math.comb(size + 2, 2)), tuning.TRUST_SITES), 3 * size)
        self._members = alike[np.argsort(np.linalg.norm(offsets[alike], axis=1))[:count]]
        self._offsets = offsets[self._members]
        self._known = np.vstack([sites.positions, sites.failed, proposer.running])

    def step(self) -> list[Point]:
        """Nothing if the model sees no gain."""
        proposer, box, center = self._proposer, self._proposer.box, self._proposer.center
        if not self._free.any() or not len(self._members):
            return []
        levels, models = self._models()

        def values(position: Array) -> Array:
            return levels + [model.rise((position - center)[self._modelled]) for model in models]

        def solved(start: Array, free: np.ndarray) -> Array:
            def slopes(position: Array) -> Array:
                offset = (position - center)[self._modelled]
                return np.array([model.slope_at(offset)[free[self._modelled]] for model in models])

            return descend(box, proposer.best, start, free, bounds, values, slopes, radius, 30)

        radius = self._radius
        bounds = np.maximum(center - radius, box.low), np.minimum(center + radius, box.high)
        relaxed = solved(center, self._free)
        position = box.snapped(relaxed[None])[0]
        if (self._free & ~box.real).any() and (self._free & box.real).any():
            position = solved(position, self._free & box.real)
        # What is left of a bound or of a variable's place after rounding is no move.
        for place in (center, box.low, box.high):
            position = np.where(np.abs(position - place) < 1e-9 * radius, place, position)
        point = box.point(proposer.best, box.on_rows(proposer.best, position[None])[0])
        if not point or not proposer.sampler.is_new(point):
            return []
        position = box.positions([point])[0]
        gains = values(position)[0] < -1e-13 * abs(proposer.aims[proposer.order[0]])
        apart = np.abs(self._known - position).max(axis=1).min() > tuning.TRUST_APART * radius
        return [point] if gains and apart else []

    def filling(self) -> list[Point]:
        """A point in a direction that the near points leave open, if there is one."""
        proposer, box, free = (
            self._proposer,
            self._proposer.box,
            self._free & self._proposer.box.real,
        )
        if not free.any():
            return []
        offsets = (self._known - proposer.center) / self._radius
        near = offsets[np.abs(offsets).max(axis=1) <= tuning.TRUST_NEAR][:, free]
        spreads, directions = np.linalg.eigh(near.T @ near)
        for direction in directions.T[spreads < 0.1]:
            moves = np.zeros((2, box.size))
            moves[:, free] = np.outer([1, -1], direction) * self._radius
            ends = box.on_rows(proposer.best, box.snapped(proposer.center + moves))
            reaches = np.abs((ends - proposer.center)[:, free] @ direction) / self._radius
            point = box.point(proposer.best, ends[np.argmax(reaches)])
            if reaches.max() > 0.4 and point and proposer.sampler.is_new(point):
                return [point]
        return []

    def _models(self) -> tuple[Array, list[Quadratic]]:
        """The aim, then what must stay at most 0, each with its value at the center."""
        proposer, modelled = self._proposer, self._modelled
        sites, best = proposer.sites, proposer.order[0]
        excesses = sites.excesses()
        columns = [proposer.aims, *(excesses.T if proposer.feasible else [])]
        offsets = self._offsets[:, modelled]
        models = [taylor_fit(offsets, c[self._members] - c[best], self._radius) for c in columns]
        if isinstance(goal := proposer.sampler.spec.goals[0], Misfit) and proposer.feasible:
            center, *others = (
                proposer.sampler.history[sites.points[n]] for n in (best, *self._members)
            )
            models[0] = gauss_newton(goal, center, others, offsets, self._radius)
        margin = tuning.TRUST_INSIDE * min(self._radius, 1) ** 2
        limits = zip(columns[1:], models[1:], strict=True)
        levels = [0.0, *(c[best] + margin * np.linalg.norm(model.slope) for c, model in limits)]
        # A step goes at most halfway to a point that failed.
        failed = sites.failed - proposer.center
        failed = failed[~failed[:, ~modelled].any(axis=1)][:, modelled]
        for offset in failed[
            np.argsort(np.linalg.norm(failed, axis=1))[: tuning.BOUNDING_FAILURES]
        ]:
            models.append(Quadratic(offset, np.zeros((len(offset),) * 2)))
            levels.append(-offset @ offset / 2)
        return np.array(levels), models
