"""The objective's model: one process, or one for each part of a formula or a fit.

Parts go through the formula on a few fixed draws z of their errors (Astudillo and Frazier 2019).
The heights are taken as normal, with their median and the deviation of their better side, since a
divisor near 0 gives the other a tail that promises nothing. Their linear share gives covariances:

    cov(x, x′) = Σ over parts of g(x) · g(x′) · correlation(x, x′),   g ∝ mean(height · z)
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Protocol

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.response import Response
from meshpoll_engine.models.scales import Tail
from meshpoll_engine.statistics.samples import Array

# Of some positions: the means, the variances, and a function for their covariances with one's.
Belief = tuple[Array, Array, Callable[[int], Array]]
Sites = Callable[[Array], Array]  # positions, as a process takes them
# From positions, and the parts' values as parts × draws × positions, to draws × positions.
Combine = Callable[[Array, Array], Array]

Pushed = tuple[Array, Array, Array]

_PROBE = 1e-4  # of the box, for a slope
_ONE_BELOW = 0.16  # the share of a normal distribution that is over a deviation below its mean
_LEAST_DOUBT = 1e-12  # in heights


class Objective(Protocol):
    """It gives heights, whose order is the score's."""

    def at(self, positions: Array) -> Belief: ...

    def noise(self, height: float) -> tuple[float, float]:
        """One replication's variance in heights, and the share of it that the seed explains."""

    def spread(self) -> float:
        """The variance of the heights among the results."""

    def steps(self, positions: Array, numbers: int) -> Array:
        """Where its form says to go from each, in the first so many columns: steps × positions."""
        return np.zeros((0, *positions.shape))


class Direct(Objective):
    def __init__(self, response: Response, sites: Sites) -> None:
        self._response, self._sites = response, sites

    def at(self, positions: Array) -> Belief:
        return self._response.process.covariances(self._sites(positions))

    def noise(self, height: float) -> tuple[float, float]:
        return self._response.noise(height)

    def spread(self) -> float:
        return float(self._response.process.fitted().var())


class Composed(Objective):
    def __init__(
        self, parts: Sequence[Response], combine: Combine, sites: Sites, sampled: Array
    ) -> None:
        self._parts, self._combine, self._sites = parts, combine, sites
        known = combine(sampled, self._values(sampled)[:, None])[0]
        finite = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
        self._scale, self._worst = Tail.of(finite, 1, tuning.COMPOSED_KNEE), finite.max()
        self._known = self._heights(known)
        self._best = sampled[[int(self._known.argmin())]]

    def at(self, positions: Array) -> Belief:
        beliefs = [part.process.covariances(self._sites(positions)) for part in self._parts]
        means, variances, loads = self._pushed(positions, beliefs)

        def with_one(row: int) -> Array:
            column = np.zeros(len(positions))
            for load, (_, _, covariances) in zip(loads, beliefs, strict=True):
                column += load * load[row] * covariances(row)
            return np.where((positions == positions[row]).all(axis=1), variances, column)

        return means, variances, with_one

    def noise(self, height: float) -> tuple[float, float]:
        """At the best of the sampled positions."""
        beliefs = [part.process.covariances(self._sites(self._best)) for part in self._parts]
        loads, total, shared = self._pushed(self._best, beliefs)[2][:, 0], 0.0, 0.0
        for part, load, (means, _, _) in zip(self._parts, loads, beliefs, strict=True):
            variance, share = part.noise(float(means[0]))
            total, shared = total + load**2 * variance, shared + load**2 * variance * share
        return float(total), float(shared / (total or 1))

    def spread(self) -> float:
        return float(self._known.var())

    def _values(self, positions: Array) -> Array:
        sites = self._sites(positions)
        values = [part.scale.values(part.process.means(sites)) for part in self._parts]
        return np.reshape(values, (len(values), len(positions)))

    def _pushed(self, positions: Array, beliefs: Sequence[Belief]) -> Pushed:
        """The means and variances of the heights, and their slope in each part's own."""
        draws = _draws(len(self._parts))
        errors = np.sqrt(np.reshape([b[1] for b in beliefs], (len(beliefs), len(positions))))
        values = [
            part.scale.values(belief[0] + np.outer(own, error))
            for part, belief, own, error in zip(self._parts, beliefs, draws, errors, strict=True)
        ]
        shape = (*draws.shape, len(positions))
        heights = self._heights(self._combine(positions, np.reshape(values, shape)))
        low, middle = np.quantile(heights, [_ONE_BELOW, 0.5], axis=0)
        loads = draws @ heights / draws.shape[1] / np.maximum(errors, _LEAST_DOUBT)
        loads *= (middle - low) / np.maximum(heights.std(axis=0), _LEAST_DOUBT)
        return middle, (middle - low) ** 2, loads

    def _heights(self, scores: Array) -> Array:
        """What cannot be computed is as bad as the worst. What is far too good is pulled in."""
        heights = self._scale.heights(np.where(np.isnan(scores), self._worst, scores))
        return np.where(heights < -2, -2 - np.log1p(np.maximum(-2 - heights, 0)), heights)


class Residuals(Composed):
    """Its parts are residuals, and its score is their length."""

    def __init__(self, parts: Sequence[Response], sites: Sites, sampled: Array) -> None:
        super().__init__(parts, lambda _, values: np.linalg.norm(values, axis=0), sites, sampled)

    def steps(self, positions: Array, numbers: int) -> Array:
        """Gauss and Newton's on the processes' means, with several of Levenberg's dampings."""
        steps = np.tile(positions, (len(tuning.DAMPINGS), 1, 1))
        probes = _PROBE * np.eye(numbers, positions.shape[1])
        for row, position in enumerate(positions if numbers else ()):
            values = self._values(np.vstack([position + probes, position - probes]))
            up, down = np.split(values, 2, axis=1)
            ways, sizes, axes = np.linalg.svd((up - down) / (2 * _PROBE), full_matrices=False)
            if sizes[0]:
                dampings = np.array(tuning.DAMPINGS)[:, None]
                gains = sizes / sizes[0] / ((sizes / sizes[0]) ** 2 + dampings) / sizes[0]
                steps[:, row, :numbers] -= (gains * (values.mean(axis=1) @ ways)) @ axes
        return steps


@cache
def _draws(parts: int) -> Array:
    """Parts × draws, mirrored, with exactly the covariances of independent standard normals."""
    if not parts:
        return np.zeros((0, 1))
    half = np.random.default_rng(0).standard_normal((tuning.DRAWS // 2 + parts, parts))
    half = np.linalg.qr(half)[0].T * np.sqrt(len(half))
    return np.hstack([half, -half])
