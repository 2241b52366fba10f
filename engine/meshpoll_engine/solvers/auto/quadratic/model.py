"""What the local quadratic carries from round to round."""

from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.plain import packed, unpacked
from meshpoll_engine.solvers.auto.quadratic.ellipsoid import in_ellipsoid
from meshpoll_engine.solvers.auto.quadratic.region import Region
from meshpoll_engine.space.variables import Point


@dataclass(frozen=True)
class Model:
    """What one round hands to the next. Curvature and noise are in multiples of `unit`."""

    point: Point  # the allowed point nearest to the iterate
    sampled: Point  # the latest center, which unlike the iterate has samples to show
    indices: tuple[int, ...]  # the variables that it models
    iterate: str  # this and the two matrices are packed
    shape: str
    hessian: str
    seeds_work: bool  # close points on one seed have nearly the same noise
    unit: float = 0.0
    entry_variance: float = 0.0
    level_variance: float = 0.0
    noise: tuple[float, ...] = ()  # the variances of a pair's half-difference, and of its mean
    bias: float = 1.0
    stride: float = 1.0  # what the races say that a step should be multiplied by
    reach: float = 4.0  # the longest step, in trusted radii
    pairs: float = 0.0  # for the next round
    rounds: int = 0
    trail: tuple[str, ...] = ()  # the latest iterates, packed
    inward: str = ""  # a move that takes the binding constraints on responses one margin inside
    evidence: float = 0.0  # the pairs that the iterate is an average of
    setbacks: int = 0  # rounds in a row that gave no fit, or found the ellipsoid at its narrowest

    @property
    def radius(self) -> float:
        """Of its ellipsoid, in first steps."""
        return float(np.sqrt(np.mean(unpacked(self.shape) ** 2) * len(self.indices)))

    def fits(self, region: Region) -> bool:
        """A step may switch variables on or off, and so lead into another region."""
        same_shape = unpacked(self.shape).shape == region.basis.shape
        return self.indices == tuple(region.indices) and same_shape

    def moved(self, to: "Model") -> "Model":
        """`to`, with what this model has learned of the objective's shape and noise."""
        learned = ("shape", "hessian", "unit", "entry_variance", "level_variance", "noise")
        return replace(to, **{name: getattr(self, name) for name in learned})


def first_model(region: Region, point: Point, seeds_work: bool) -> Model:
    flat = np.zeros((region.basis.shape[1],) * 2)
    iterate, shape = region.position(point), tuning.FIRST_RADIUS * region.basis
    indices = tuple(region.indices)
    return Model(point, point, indices, packed(iterate), packed(shape), packed(flat), seeds_work)


def settled_point(region: Region, model: Model) -> Point:
    """The mean of the last iterates, back as far as they wander rather than travel."""
    if len(model.trail) < 3:
        return model.point
    trail = np.array([unpacked(iterate) for iterate in model.trail])
    middle = np.median(trail, axis=0)
    pinned = (middle <= region.low + 1e-9) | (middle >= region.high - 1e-9)
    trail[:, pinned] = middle[pinned]  # errors can only lead off a bound, and would not average out
    scaled = in_ellipsoid(unpacked(model.shape), (trail - trail[-1]).T).T
    for first in range(len(trail) - 2):
        steps = (np.diff(scaled[first:], axis=0) ** 2).sum(axis=1)
        reaches = (scaled[first:] ** 2).sum(axis=1)
        # Errors around a fixed place stay within about two steps, and their steps do not add up.
        if (
            reaches.max() < tuning.WANDERING * np.median(steps)
            and reaches[0] < tuning.TRAVELLING * steps.sum()
        ):
            mean = region.on_bounds(trail[first:].mean(axis=0), 1e-12)
            return region.nearest_point(mean) or model.point
    return (region.nearest_point(trail[-1]) if pinned.any() else None) or model.point
