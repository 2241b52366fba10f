"""How the ellipsoid and the batch follow what a round has shown."""

import math
from dataclasses import dataclass

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.solvers.auto.quadratic.ellipsoid import margin, stretched
from meshpoll_engine.solvers.auto.quadratic.fit import Curvature, Slope
from meshpoll_engine.solvers.auto.quadratic.newton import Quadratic
from meshpoll_engine.solvers.auto.quadratic.pairs import Pairs
from meshpoll_engine.statistics.samples import Array


@dataclass(frozen=True)
class Findings:
    pairs: Pairs
    noise: float  # of a pair's half-difference
    slope: Slope
    curvature: Curvature  # the objective's, with that of binding constraints
    quadratic: Quadratic
    multipliers: Array
    signal: float  # the squared slope, along the limits that bind

    @property
    def dimensions(self) -> int:
        return len(self.slope.gradient)


def widest_that_fits(found: Findings, earlier_bias: float) -> tuple[float, float]:
    """The factor on the radius that the model's error allows, and the running measure of bias."""
    slope = found.slope
    harmless = tuning.SLOPE_SHARE * found.signal / max(1, math.sqrt(found.dimensions) / 2)
    tolerable = tuning.SCATTER * found.noise + harmless
    growth = min(math.sqrt(tolerable / slope.scatter), tuning.MOST_GROWTH)
    if slope.bias is None:
        return max(growth, tuning.MOST_SHRINKING), earlier_bias
    matters = slope.bias * slope.error > tuning.SLOPE_SHARE * found.signal
    bias = (earlier_bias + (min(slope.bias, tuning.MOST_BIAS) if matters else 1)) / 2
    # The bias grows as the cube of the radius, and this measure as its square.
    allowed = tuning.BIAS * math.sqrt(2 / found.dimensions)
    growth = max(min(growth, (allowed / max(bias - 1, 1e-9)) ** (1 / 6)), tuning.MOST_SHRINKING)
    return growth, 1 + (bias - 1) * min(growth, 1) ** 6


def widest_that_helps(found: Findings) -> float:
    """Under shared seeds the noise shrinks with the radius, which need only show the curvature."""
    values = np.abs(np.linalg.eigvalsh(found.curvature.hessian))
    bend = float(np.maximum(values - found.curvature.error, 0).mean())
    scale = found.slope.scatter * found.pairs.replications + tuning.SLOPE_SHARE * found.signal
    needed = tuning.BEND * math.sqrt(scale / found.dimensions)
    return max(math.sqrt(needed / max(bend, 1e-300)), tuning.MOST_SHRINKING)


def evened(found: Findings, growth: float) -> Array:
    """The change of shape toward equal curvature in every direction, as far as that is known."""
    values, error = np.abs(np.linalg.eigvalsh(found.curvature.hessian)), found.curvature.error
    typical = float(np.exp(np.log(found.quadratic.curvatures).mean()))
    ratios = np.maximum(np.clip(typical, values - error, values + error) / typical, 1e-9)
    least = min(max(growth**3, 1) * tuning.LEAST_EVENED, 1)  # if it fits well, none gives way
    most = tuning.MOST_EVENED[bool(growth >= 1)]
    factors = np.clip(growth * ratios**-tuning.EVENING, least, most)
    change: Array = (found.quadratic.axes * factors) @ found.quadratic.axes.T
    return change


def thinned(found: Findings, change: Array, limits: int) -> Array:
    """`change`, held back toward the first `limits` limits where they push the center inward.

    Against one that clearly binds, or along which the objective bends, the ellipsoid gets thinner,
    so that the center comes to where the iterate is.
    """
    quadratic, curvature = found.quadratic, found.curvature
    spreads = np.linalg.norm(quadratic.normals[:limits], axis=1)
    room = quadratic.slacks[:limits] / margin(found.dimensions)
    clear = tuning.CLEAR_PUSH * math.sqrt(found.slope.error / found.dimensions) + 1e-300
    for limit in np.flatnonzero(room < tuning.THIN_WITHIN * spreads):
        normal, spread = quadratic.normals[limit], spreads[limit]
        bends = (
            normal @ curvature.hessian @ normal > tuning.CLEAR_PUSH * curvature.error * spread**2
        )
        # Thin enough for the push to stay clear. Once it is lost in noise, the iterate drifts off.
        factor = max(
            tuning.SPARE_PUSH * clear / max(found.multipliers[limit] * spread, clear),
            tuning.THINNEST,
        )
        most = max(room[limit], min(factor, tuning.MOST_TOWARD_LIMIT[bool(bends)]) * spread)
        if (new_spread := float(np.linalg.norm(normal @ change))) > most:
            change = stretched(change, normal, most / new_spread)
    return change


def next_batch(found: Findings, count: int, limit_is_blurred: bool) -> float:
    """More pairs while a slope is lost in noise, or while too few leave the curvature open."""
    ratio = found.signal / found.slope.error
    unknowns = found.dimensions * (found.dimensions + 1) / 2
    blurred = found.curvature.error > np.abs(np.linalg.eigvalsh(found.curvature.hessian)).min()
    lost = ratio < tuning.LOST_IN_NOISE or limit_is_blurred
    if lost or (ratio > tuning.CLEAR_SLOPE and blurred and count < tuning.SURPLUS * unknowns):
        return math.ceil(count * tuning.BATCH_GROWTH)
    return count / tuning.BATCH_GROWTH if ratio > tuning.CLEAR_SLOPE else count
