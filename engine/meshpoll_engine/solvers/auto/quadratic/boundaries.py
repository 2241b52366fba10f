"""Local models of the constraints that are not linear: barriers, and those on responses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.inference.feasibility import leeway
from meshpoll_engine.solvers.auto.quadratic.fit import Curvature, fit_curvature, fit_slope
from meshpoll_engine.solvers.auto.quadratic.newton import Quadratic
from meshpoll_engine.solvers.auto.quadratic.pairs import Pairs, Round
from meshpoll_engine.solvers.auto.quadratic.region import Region, nearest_within
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.expression import excess
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array, binary_unit

_PROBE = 1e-3  # of the ellipsoid, for a numerical slope


@dataclass(frozen=True)
class Boundary:
    """value + normal · s + s · hessian · s / 2 ≤ 0, for a step s in the ellipsoid's coordinates."""

    value: float
    normal: Array
    hessian: Array
    misfit: float = 0.0  # the scatter around its fit, over what noise and a harmless error give
    margin: float = 0.0  # the part of `value` that allows for noise
    blurred: bool = False  # it may bind, and its slope is mostly noise

    def rescaled(self) -> "Boundary":
        """The same limit in numbers near 1, whatever the constraint's units."""
        unit = binary_unit(np.r_[self.value, self.normal, self.hessian.ravel()]).item()
        return replace(
            self,
            value=self.value / unit,
            normal=self.normal / unit,
            hessian=self.hessian / unit,
            margin=self.margin / unit,
        )


def barriers(spec: Spec, region: Region, iterate: Array, shape: Array) -> list[Boundary]:
    found = (_explicit(barrier, region, iterate, shape, {}) for barrier in spec.space.barriers)
    return [boundary.rescaled() for boundary in found if boundary and boundary.normal.any()]


def on_responses(
    spec: Spec,
    region: Region,
    iterate: Array,
    shape: Array,
    sampled: Round,
    offset: Array,
    budget: float,
) -> list[Boundary]:
    """By the chain rule, from a quadratic for each response. `offset` is the iterate's z."""
    named = {s for constraint in spec.response_constraints for s in constraint.statistics}
    fits = {s: _fit(sampled.responses[s.response], shape, offset) for s in named}
    levels = {statistic: fit.value for statistic, (fit, _) in fits.items()}
    deviations = {statistic: deviation for statistic, (_, deviation) in fits.items()}
    point, boundaries = region.unrounded(iterate[None])[0], []
    for constraint in spec.response_constraints:
        if (explicit := _explicit(constraint, region, iterate, shape, levels)) is None:
            continue
        normal, hessian = explicit.normal, explicit.hessian
        misfit = max(fits[statistic][0].misfit for statistic in constraint.statistics)
        for statistic in constraint.statistics:
            fit, deviation = fits[statistic]
            probe = _PROBE * (deviation + float(np.linalg.norm(fit.normal)))
            nudged = excess(constraint.condition, point, levels | {statistic: fit.value + probe})
            if probe and math.isfinite(weight := (nudged - explicit.value) / probe):
                normal, hessian = normal + weight * fit.normal, hessian + weight * fit.hessian
        margin = leeway(
            constraint,
            point,
            levels,
            {s: tuning.LIMIT_MARGIN * d / math.sqrt(budget) for s, d in deviations.items()},
        )
        near = explicit.value + margin > -2 * np.linalg.norm(normal)
        blurred = bool(near) and any(fits[s][0].blurred for s in constraint.statistics)
        if normal.any():
            value = explicit.value + margin
            boundaries.append(Boundary(value, normal, hessian, misfit, margin, blurred).rescaled())
    return boundaries


def inward(quadratic: Quadratic, soft: list[Boundary]) -> Array:
    """The shortest step that gains a margin on each near limit of `soft`, which are its last."""
    slacks = quadratic.slacks.copy()
    for limit, boundary in enumerate(soft, len(slacks) - len(soft)):
        near = slacks[limit] < tuning.NEAR_LIMIT * boundary.margin
        slacks[limit] = -boundary.margin if near else slacks[limit]
    step = nearest_within(0 * quadratic.gradient, quadratic.normals, slacks)[0]
    return 0 * quadratic.gradient if step is None else step


def _explicit(
    constraint: Constraint,
    region: Region,
    iterate: Array,
    shape: Array,
    levels: dict[Statistic, float],
) -> Boundary | None:
    """The part that the variables give directly, by differences along the ellipsoid's axes."""

    def at(positions: Array) -> Array:
        return np.array(
            [excess(constraint.condition, p, levels) for p in region.unrounded(positions)]
        )

    here = at(iterate[None])
    up, down = at(iterate + _PROBE * shape.T), at(iterate - _PROBE * shape.T)
    if not np.isfinite([*here, *up, *down]).all():
        return None
    bends = (up + down - 2 * here) / _PROBE**2
    # At a kink that is without limit, but not across the whole ellipsoid.
    across = np.abs(at(iterate + shape.T) + at(iterate - shape.T) - 2 * here)
    bends = np.sign(bends) * np.fmin(np.abs(bends), across)
    return Boundary(float(here[0]), (up - down) / (2 * _PROBE), np.diag(bends))


def _fit(pairs: Pairs, shape: Array, offset: Array) -> tuple[Boundary, float]:
    """A response around the iterate, and the standard deviation of one replication."""
    dimensions = len(offset)
    flat = np.zeros((dimensions, dimensions))
    if not (unit := float(np.nanmax(np.abs([pairs.odd, pairs.even])))):
        return Boundary(float(pairs.means.mean()), 0 * offset, flat), 0.0
    scaled = pairs.scaled(1 / unit)
    noises = (scaled.repeats**2).sum(axis=1) / max(2 * scaled.repeats.shape[1], 1) + 1e-20
    slope = fit_slope(scaled, noises[0] / pairs.replications)
    noise = max(noises[0] / pairs.replications, slope.scatter / 2)
    hessian = fit_curvature(scaled, Curvature(flat, 0, 0), shape, noise).hessian
    levels = scaled.means - ((pairs.offsets @ hessian) * pairs.offsets).sum(axis=1) / 2
    value = levels.mean() + slope.gradient @ offset + offset @ hessian @ offset / 2
    # An error in the level moves the answer itself, so little of it is harmless.
    level_scatter = float(np.mean((levels - levels.mean()) ** 2))
    scatter = max(slope.scatter / noises[0], level_scatter / noises[1]) * pairs.replications
    signal = float(slope.gradient @ slope.gradient)
    misfit = max(scatter, slope.bias or 0) * noises[0] / (noises[0] + 1e-4 * signal)
    # A slope lost in noise makes the misfit noise too, even if a 0/1 response's repeats all agreed.
    blurred = bool(signal < tuning.CLEAR_LIMIT * slope.error)
    normal = unit * (slope.gradient + hessian @ offset)
    fit = Boundary(
        unit * float(value), normal, unit * hessian, 0 if blurred else misfit, 0, blurred
    )
    return fit, unit * math.sqrt(noises.sum())
