"""One round of the local quadratic: sample, fit, step, and adapt the ellipsoid and the batch."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.plain import packed, unpacked
from meshpoll_engine.sampling import Purpose, Sampler, Step, Summary
from meshpoll_engine.sampling.score import CompositeScore
from meshpoll_engine.solvers.auto.quadratic import boundaries, resizing
from meshpoll_engine.solvers.auto.quadratic.boundaries import Boundary
from meshpoll_engine.solvers.auto.quadratic.ellipsoid import (
    NARROWEST,
    in_ellipsoid,
    kept_usable,
    placed,
)
from meshpoll_engine.solvers.auto.quadratic.failure_boundary import failure_boundaries
from meshpoll_engine.solvers.auto.quadratic.fit import Curvature, fit_curvature, fit_slope
from meshpoll_engine.solvers.auto.quadratic.model import Model
from meshpoll_engine.solvers.auto.quadratic.newton import (
    Quadratic,
    convex_model,
    race,
    step_gain,
    with_momentum,
)
from meshpoll_engine.solvers.auto.quadratic.pairs import (
    Pairs,
    Round,
    fewest_pairs,
    filling_batch,
    sample_round,
)
from meshpoll_engine.solvers.auto.quadratic.region import Region
from meshpoll_engine.solvers.auto.quadratic.resizing import Findings
from meshpoll_engine.statistics.samples import Array


def smallest_round(dimensions: int) -> int:
    """The replications that it takes to learn anything."""
    return math.ceil(tuning.COST_OF_A_PAIR * (dimensions + 2)) + 4


def next_model(sampler: Sampler, region: Region, model: Model, allowance: int) -> Step[Model]:
    """Run one round, on about `allowance` replications at most."""
    try:
        return (yield from _Round(sampler, region, model).run(allowance))
    except np.linalg.LinAlgError:
        return replace(model, setbacks=model.setbacks + 1)


class _Round:
    def __init__(self, sampler: Sampler, region: Region, model: Model) -> None:
        self._sampler = sampler
        self._region = region
        self._model = model
        self._iterate, self._shape = unpacked(model.iterate), unpacked(model.shape)
        self._dimensions = self._shape.shape[1]
        self._trusted = max(1, math.sqrt(self._dimensions) / 3)  # the radius in which a fit holds
        self._curvature = Curvature(
            unpacked(model.hessian), model.entry_variance, model.level_variance
        )
        self._budget = sampler.spec.budget.replications or 2 * sampler.spent

    def run(self, allowance: int) -> Step[Model]:
        # Sample mirrored pairs on an ellipsoid that fits inside the limits.
        count = self._batch(allowance)
        if (sampled := (yield from self._sample(count))) is None:
            if self._sampler.history[self._model.sampled].successes:  # back to where it worked
                self._iterate = self._region.position(self._model.sampled)
                self._update(point=self._model.sampled)
            return self._setback(tuning.MOST_SHRINKING)
        self._update(sampled=sampled.center)
        if (pairs := self._objective(sampled)) is None:
            return self._setback(tuning.MOST_GROWTH**2)  # a plateau: look farther

        # Fit, and step.
        found, soft = self._fit(sampled, pairs)
        missed = yield from self._step(found, count, soft)

        # Sample as widely as the model's error allows, with even curvature in every direction.
        growth, bias = resizing.widest_that_fits(found, self._model.bias)
        seen = sum(not b.blurred for b in soft) == len(self._sampler.spec.response_constraints)
        if self._model.seeds_work and seen and not self._is_small(1):
            growth = min(growth, resizing.widest_that_helps(found))
        if misfit := max((boundary.misfit for boundary in soft), default=0):
            growth = min(growth, max((tuning.MOST_MISFIT / misfit) ** 0.25, tuning.MOST_SHRINKING))
        if missed or sampled.lost > tuning.MOST_LOST:
            growth = min(growth, tuning.AFTER_A_MISS)
        hard_limits = len(found.multipliers) - len(soft)
        self._reshape(resizing.thinned(found, resizing.evened(found, growth), hard_limits))
        narrow = np.abs(self._shape).max() < 10 * NARROWEST
        setbacks = self._model.setbacks + 1 if narrow else 0
        batch = resizing.next_batch(found, count, limit_is_blurred=not seen)
        if batch > count:  # only where noise is the limit, since a curved valley needs many rounds
            filling = filling_batch(self._sampler) / tuning.COST_OF_A_PAIR
            batch = max(batch, min(tuning.LEAP * count, filling))
        return self._saved(bias=bias, pairs=batch, setbacks=setbacks)

    def _batch(self, allowance: int) -> int:
        model, dimensions = self._model, self._dimensions
        wanted = max(model.pairs, fewest_pairs(self._sampler))
        filling = min(filling_batch(self._sampler), self._budget / tuning.FEWEST_FILLING_ROUNDS)
        most = max(self._budget / tuning.FEWEST_ROUNDS, filling) / tuning.COST_OF_A_PAIR
        count = max(min(wanted, most), dimensions + dimensions // 4 + 3)
        affordable = (allowance - 4) / (tuning.COST_OF_A_PAIR + model.seeds_work / dimensions)
        return max(
            int(affordable if affordable < tuning.LAST_ROUND * count else count), dimensions + 1
        )

    def _sample(self, count: int) -> Step[Round | None]:
        sampler, region, iterate = self._sampler, self._region, self._iterate
        self._reshape(kept_usable(self._shape, region.grid_units(iterate)))
        normals, slacks = self._limits(self._barriers())
        if (placement := placed(normals, slacks)) is None:
            return None
        center = iterate + self._shape @ placement[0]
        self._reshape(placement[1])
        random = sampler.stream(Purpose.SEARCH)
        return (
            yield from sample_round(
                sampler, region, center, self._shape, count, self._model.seeds_work, random
            )
        )

    def _barriers(self) -> list[Boundary]:
        around = (self._region, self._iterate, self._shape)
        given = boundaries.barriers(self._sampler.spec, *around)
        return given + failure_boundaries(self._sampler.history, *around)

    def _limits(self, curved: list[Boundary]) -> tuple[Array, Array]:
        """The normals and slacks of all limits on a step, in the ellipsoid's coordinates."""
        normals = np.vstack([self._region.normals @ self._shape, *(b.normal for b in curved)])
        slacks = np.maximum(self._region.slacks(self._iterate), 0)
        return normals, np.concatenate([slacks, [-boundary.value for boundary in curved]])

    def _objective(self, sampled: Round) -> Pairs | None:
        """Its pairs, divided by their own size, so that no scale over- or underflows."""
        score, center, old = self._sampler.score, self._sampler.history[sampled.center], self._model
        if isinstance(
            score, CompositeScore
        ):  # whose slopes need more than the center's few results
            means = tuple(float(pairs.means.mean()) for pairs in sampled.responses)
            center = Summary(sampled.center, 1, 0, means, (0.0,) * len(means))
        slopes = score.slopes(center)
        pairs = reduce(Pairs.plus, (sampled.responses[n].scaled(s) for n, s in slopes.items()))
        if not (unit := float(np.nanmax(np.abs([pairs.odd, pairs.even])))):
            return None
        ratio = min(max(old.unit / unit, 1e-30), 1e30)
        self._curvature = self._curvature.scaled(ratio)
        self._update(unit=unit, noise=tuple(ratio**2 * variance for variance in old.noise))
        return pairs.scaled(1 / unit)

    def _noise(self, pairs: Pairs) -> float:
        """The variance of a pair's half-difference, as averaged over its replications."""
        model, squares = self._model, np.minimum(np.abs(pairs.repeats), 1e30) ** 2 / 2
        count, before = squares.shape[1], np.array(model.noise or (0.01, 0.01))
        weight = tuning.PRIOR_WEIGHT if model.noise else 0 if count else 1
        if count > 1:  # one wild round far from here must not deafen the next ten
            before = np.minimum(
                before, tuning.NOISE_FALL * squares.mean(axis=1) + tuning.NOISE_KEPT * before
            )
        odd, mean = ((squares.sum(axis=1) + weight * before) / (count + weight)).tolist()
        common = self._sampler.spec.common_random_numbers
        shared = common and weight > 1 and odd < tuning.SEEDS_WORK * mean
        # The first test is short, and is sometimes fooled.
        refuted = model.rounds > 1 and self._is_small(2) and odd > tuning.SEEDS_FAIL * mean
        self._update(noise=(odd, mean), seeds_work=shared or (model.seeds_work and not refuted))
        # Where the noise is independent, the means measure it as well as the differences do.
        noise: float = (
            odd if self._model.seeds_work else min((odd + mean) / 2, tuning.MOST_NOISE * odd)
        )
        return noise / pairs.replications + 1e-20  # the floor is the data's own rounding

    def _fit(self, sampled: Round, pairs: Pairs) -> tuple[Findings, list[Boundary]]:
        """What the round shows, and the constraints on responses, which are the last limits."""
        spec, region, noise = self._sampler.spec, self._region, self._noise(pairs)
        slope = fit_slope(pairs, noise)
        self._curvature = fit_curvature(
            pairs, self._curvature, self._shape, max(noise, slope.scatter / 2)
        )
        away = self._iterate - region.position(sampled.center)
        offset = in_ellipsoid(self._shape, away)
        hard = self._barriers()
        soft = boundaries.on_responses(
            spec, region, self._iterate, self._shape, sampled, offset, self._budget
        )
        normals, slacks = self._limits(hard + soft)
        quadratic = convex_model(slope, self._curvature, offset, normals, slacks)
        multipliers, curvature = quadratic.step(1, math.inf)[1], self._curvature
        if curved := hard + soft:  # a limit that binds lends the step its curvature
            pushes = zip(multipliers[-len(curved) :], curved, strict=True)
            bends = sum(multiplier * boundary.hessian for multiplier, boundary in pushes)
            curvature = replace(curvature, hessian=curvature.hessian + bends)
            quadratic = quadratic.with_curvature(curvature)
            multipliers = quadratic.step(1, math.inf)[1]
        free = quadratic.gradient + normals.T @ multipliers
        found = Findings(pairs, noise, slope, curvature, quadratic, multipliers, float(free @ free))
        return found, soft

    def _step(self, found: Findings, count: int, soft: list[Boundary]) -> Step[bool]:
        """Move the iterate. Returns whether a race showed the model to be wrong."""
        model, quadratic, error = self._model, found.quadratic, found.slope.error
        trusted = self._trusted
        gain = step_gain(found.slope, found.signal, count, model.evidence)
        step = quadratic.step(gain, model.reach * trusted)[0]
        fall = max(-float(quadratic.gradient @ step) / 2, 0)
        if len(model.trail) >= 2 and not self._sampler.history.failures:  # it would run into them
            earlier = model.trail[-3:]
            way = (self._iterate - unpacked(earlier[0])) / (len(earlier) - 1)
            quadratic = with_momentum(quadratic, gain, step, in_ellipsoid(self._shape, way))
            step = quadratic.step(gain, model.reach * trusted)[0]
        clear = found.signal > tuning.SURE_SLOPE * error
        self._update(evidence=count / gain)

        # A race is worth its cost if it can show the gain, or the step leaves what was sampled.
        replications, noise = (
            max(2 - model.seeds_work, count // tuning.PAIRS_A_RACER),
            2 * model.noise[0],
        )
        visible = clear and fall > 2 * math.sqrt(noise / replications)
        beyond = (
            np.linalg.norm(step + quadratic.offset) > tuning.BEYOND * trusted
            and np.linalg.norm(step) > tuning.SHORT * trusted
        )
        missed = False
        if self._sampler.spec.response_constraints:  # a race would favor breaking them
            self._update(inward=packed(self._shape @ boundaries.inward(quadratic, soft)))
            step = _step_inside(quadratic, soft, gain, tuning.STEP_UNDER_LIMITS * trusted)
        elif visible or (beyond and found.signal > tuning.LIKELY_SLOPE * error):
            step, missed = yield from self._race(quadratic, gain, 0 * step, replications, noise)
        elif beyond:
            step = quadratic.step(gain, trusted / 2)[0]
        self._move(step)
        return missed

    def _race(
        self, quadratic: Quadratic, gain: float, stay: Array, replications: int, noise: float
    ) -> Step[tuple[Array, bool]]:
        """The step of the winning length, and whether staying won. Later steps learn from it."""
        model, gain = self._model, gain * self._model.stride
        length = float(np.linalg.norm(quadratic.step(gain, model.reach * self._trusted)[0]))
        steps = [
            stay,
            *(quadratic.step(gain * k, max(length * k, 1e-12))[0] for k in tuning.LENGTHS),
        ]
        points = [self._region.nearest_point(self._iterate + self._shape @ s) for s in steps]
        runners = [point or model.point for point in points]
        winner = yield from race(self._sampler, runners, replications, noise, model.unit)
        step = steps[winner if points[winner] else 0]
        stride = model.stride**tuning.STRIDE_MEMORY * math.sqrt(
            (tuning.LENGTHS[0] / 2, *tuning.LENGTHS)[winner]
        )
        reach = max(
            tuning.REACH_GROWTH * float(np.linalg.norm(step)) / self._trusted,
            model.reach / tuning.REACH_FALL,
        )
        self._update(
            stride=float(np.clip(stride, *tuning.STRIDES)),
            reach=float(np.clip(reach, *tuning.REACHES)),
        )
        return step, winner == 0

    def _move(self, step: Array) -> None:
        rounding = 1e-6 * np.linalg.norm(self._shape, axis=1)
        moved = self._region.on_bounds(self._iterate + self._shape @ step, rounding)
        if point := self._region.nearest_point(moved):
            # On a grid the iterate may stay between values; off a barrier it may not.
            barriers = self._sampler.spec.space.barriers
            self._iterate = self._region.position(point) if barriers else moved
            self._update(point=point)

    def _is_small(self, factor: float) -> bool:
        return bool(np.linalg.norm(self._shape, 2) <= factor * tuning.SMALL_RADIUS)

    def _reshape(self, change: Array) -> None:
        self._shape, self._curvature = self._shape @ change, self._curvature.reshaped(change)

    def _setback(self, growth: float) -> Model:
        self._reshape(growth * np.eye(self._dimensions))
        return self._saved(setbacks=self._model.setbacks + 1)

    def _update(self, **changes: Any) -> None:
        self._model = replace(self._model, **changes)

    def _saved(self, **changes: Any) -> Model:
        return replace(
            self._model,
            iterate=packed(self._iterate),
            shape=packed(self._shape),
            hessian=packed(self._curvature.hessian),
            entry_variance=self._curvature.entry_variance,
            level_variance=self._curvature.level_variance,
            rounds=self._model.rounds + 1,
            trail=(*self._model.trail, packed(self._iterate))[-tuning.TRAIL :],
            **changes,
        )


def _step_inside(quadratic: Quadratic, soft: list[Boundary], gain: float, radius: float) -> Array:
    """The step, taken again with each limit moved in by how far it bends along the first."""
    step, slacks = quadratic.step(gain, radius)[0], quadratic.slacks.copy()
    bends = [max(float(step @ boundary.hessian @ step) / 2, 0.0) for boundary in soft]
    slacks[len(slacks) - len(soft) :] -= bends
    return replace(quadratic, slacks=slacks).step(gain, radius)[0]
