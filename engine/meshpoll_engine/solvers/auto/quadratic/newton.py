"""The step: Newton's under the limits, and a short race where it leaves what was sampled."""

import math
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.solvers.auto.quadratic.fit import Curvature, Slope
from meshpoll_engine.solvers.auto.quadratic.pairs import replicate, scores
from meshpoll_engine.solvers.auto.quadratic.region import nearest_within
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


@dataclass(frozen=True)
class Quadratic:
    """A convex model around the iterate, with the limits on a step."""

    gradient: Array
    axes: Array
    curvatures: Array
    offset: Array  # of the iterate from the center of the samples
    normals: Array
    slacks: Array  # below 0 where the iterate seems to break a limit

    def with_curvature(self, curvature: Curvature) -> "Quadratic":
        """No curvature counts as less than its own error, which keeps a step from running off."""
        values, axes = np.linalg.eigh(curvature.hessian)
        floor = tuning.LEAST_CURVATURE * curvature.error + 1e-9 * float(
            np.linalg.norm(self.gradient)
        )
        return replace(self, axes=axes, curvatures=np.hypot(values, floor))

    def step(self, gain: float, radius: float) -> tuple[Array, Array]:
        """`gain` times Newton's step, bent to stay within `radius`; and the limits' multipliers."""
        slopes, normals, damping = self.axes.T @ self.gradient, self.normals @ self.axes, 0.0
        # A broken limit is mended as far as half of the radius reaches.
        slacks = np.maximum(self.slacks, -np.linalg.norm(normals, axis=1) * min(radius, 1e9) / 2)
        for _ in range(8):
            roots = np.sqrt(self.curvatures / gain + damping)
            scaled, multipliers = nearest_within(-slopes / roots, normals / roots, slacks)
            if scaled is None:  # the limits conflict, so ask less of those that are broken
                slacks, step, multipliers = np.maximum(slacks, slacks / 4), 0 * roots, 0 * slacks
                continue
            step = scaled / roots
            if (length := float(np.linalg.norm(step))) <= 1.1 * radius:
                break
            damping += (length / radius - 1) * length**2 / float(np.sum((step / roots) ** 2))
        return self.axes @ step * min(1, radius / (float(np.linalg.norm(step)) or 1)), multipliers


def convex_model(
    slope: Slope, curvature: Curvature, offset: Array, normals: Array, slacks: Array
) -> Quadratic:
    """Around the iterate, which may sit on a limit where the center cannot."""
    values, axes = np.linalg.eigh(curvature.hessian)
    believed = values**3 / (values**2 + curvature.error**2)
    gradient = slope.gradient + axes @ (believed * (axes.T @ offset))
    return Quadratic(gradient, axes, values, offset, normals, slacks).with_curvature(curvature)


def step_gain(slope: Slope, signal: float, count: int, evidence: float) -> float:
    """Where the slope is mostly noise, a partial step makes the iterate a running average.

    `evidence` is the pairs that it is an average of already, and `count` are the new ones.
    """
    doubt = (
        tuning.SLOPE_DOUBT
        * (1 + 1 / math.sqrt(len(slope.gradient)))
        * slope.error
        / max(signal, 1e-300)
    )
    return max(1 - doubt, count / (count + evidence))


def with_momentum(quadratic: Quadratic, gain: float, step: Array, way: Array) -> Quadratic:
    """Where a step goes on the `way` of the last ones, more than chance would, it adds part of it.

    The model is tilted, rather than the step lengthened, so that the limits still bound it.
    """
    by_chance = np.linalg.norm(way) * np.linalg.norm(step) / math.sqrt(len(step) + 2)
    if way @ step <= by_chance:
        return quadratic
    bend = quadratic.axes @ (quadratic.curvatures * (quadratic.axes.T @ way))
    return replace(quadratic, gradient=quadratic.gradient - tuning.MOMENTUM * bend / gain)


def race(
    sampler: Sampler, points: list[Point], replications: int, noise: float, unit: float
) -> Step[int]:
    """The winner among staying and each of the lengths. A sample's variance is noise · unit²."""
    seeds = sampler.unused_seeds(replications)
    samples = yield from replicate(sampler, [(p, seeds) for p in points], "model/race")
    if samples is None:
        return 0
    table = scores(sampler, samples)
    lost = np.isnan(table).mean(axis=1)
    working = lost <= lost.min() + tuning.RACE_FAILURES
    if not (shared := ~np.isnan(table[working]).any(axis=0)).any():
        return 0
    means = np.where(working, np.nan_to_num(table[:, shared]).mean(axis=1), np.inf)
    return int(
        np.argmin(means + unit * math.sqrt(noise / shared.sum()) * np.array(tuning.HANDICAPS))
    )
