"""Objectives that are functions of several statistics: a formula, and the misfit to targets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshpoll_engine.space.expression import (
    Comparison,
    Condition,
    Operation,
    Term,
    is_affine,
    nodes,
    statistics_in,
)
from meshpoll_engine.space.in_bulk import Mask, Table
from meshpoll_engine.space.ranges import term_span
from meshpoll_engine.statistics.intervals import Estimate, mean_interval, reach
from meshpoll_engine.statistics.kinds import Exact, Statistic
from meshpoll_engine.statistics.samples import LARGEST_RESPONSE, Array, Samples, mean, variance

_PROBE, _LEAST_PROBE = 0.25, 1e-6  # for a slope: of a part's error; of its size


class Composite(ABC):
    """Its arrays have a row for each part, and a column for each point. NaN is undefined."""

    is_mean = is_spread = False
    is_linear = False  # in means, so that each replication gives one unbiased number
    least = -math.inf

    @property
    @abstractmethod
    def parts(self) -> tuple[Statistic, ...]: ...

    @abstractmethod
    def at(self, values: Array) -> Array: ...

    @abstractmethod
    def slopes(self, values: Array, errors: Array) -> Array: ...

    @abstractmethod
    def interval(self, samples: Samples, parts: Sequence[Estimate], confidence: float) -> Estimate:
        """`parts` are their own, from the same samples."""

    @cached_property
    def fewest(self) -> int:
        return max(part.fewest for part in self.parts)

    @cached_property
    def columns(self) -> list[int]:
        return [part.response for part in self.parts]

    @cached_property
    def has_only_means(self) -> bool:
        return all(part.is_mean for part in self.parts)

    def counted(self, samples: Samples) -> Mask:
        """The replications that bear on some part."""
        return np.asarray(~np.isnan(samples[:, self.columns]).all(axis=1))

    def estimate(self, values: Array, errors: Array) -> Array:
        return self.at(values)

    def doubts(self, values: Array, errors: Array) -> Array:
        """What each part's error adds to its own."""
        doubts: Array = np.minimum(np.abs(self.slopes(values, errors)) * errors, LARGEST_RESPONSE)
        return doubts

    def terms(self, samples: Samples) -> Array:
        """By the tangent at the parts' estimates, so that their mean is its own estimate."""
        values, errors, pulls = self._tangent(samples)
        terms: Array = self.estimate(values, errors) + self.slopes(values, errors)[:, 0] @ pulls
        return terms

    def _tangent(self, samples: Samples) -> tuple[Array, Array, Array]:
        """The parts' estimates and errors, and each replication's influence on them."""
        values, errors = np.full((2, len(self.parts), 1), np.nan)
        pulls = np.zeros((len(self.parts), len(samples)))
        for row, part in enumerate(self.parts):
            good = ~np.isnan(column := samples[:, part.response])
            if (count := np.count_nonzero(good)) >= part.fewest:
                values[row] = mean(terms := part.terms(column[good]))
                errors[row] = math.sqrt(variance(terms) / count) if count > 1 else 0
                pulls[row, good] = (terms - values[row]) * (len(samples) / count)
        return values, errors, pulls


@dataclass(frozen=True, eq=False)
class Formula(Composite):
    term: Term  # whose leaves are all statistics

    @cached_property
    def parts(self) -> tuple[Statistic, ...]:
        return statistics_in(self.term)

    @cached_property
    def is_linear(self) -> bool:  # type: ignore[override]
        return is_affine(self.term)

    def at(self, values: Array) -> Array:
        found = self._value(self.term, values)
        return np.where(np.abs(found) <= LARGEST_RESPONSE, found, np.nan)

    def slopes(self, values: Array, errors: Array) -> Array:
        """Over a part of each error, so that a kink nearby shows."""
        count, probes = len(values), np.maximum(_PROBE * errors, _LEAST_PROBE * np.abs(values))
        probes = np.where(probes > 0, probes, _LEAST_PROBE)
        moves = np.eye(count)[..., None] * probes
        up, down = (
            self.at((values[:, None] + way).reshape(count, -1)).reshape(values.shape)
            for way in (moves, -moves)
        )
        rises = np.where(np.isnan(down), 2 * (up - self.at(values)), up - down)
        with np.errstate(over="ignore"):
            slopes: Array = np.nan_to_num(rises / (2 * probes)).clip(-1e150, 1e150)
        return slopes

    def interval(self, samples: Samples, parts: Sequence[Estimate], confidence: float) -> Estimate:
        """Each part's own interval goes through the formula, and the results are joined by their
        correlations, as in Zou and Donner (2008). It also holds the tangent's interval.

        There is none where the formula has no bound within those intervals.
        """
        values, errors, pulls = self._tangent(samples)
        value = float(self.at(np.array([[part.value] for part in parts]))[0])
        count = min(part.replications for part in parts)
        whole = dict(zip(self.parts, (part.ends for part in parts), strict=True))
        if not np.isfinite([value, *term_span(self.term, whole)[:2]]).all():
            return Estimate(value, count)
        fixed = {s: (part.value, part.value) for s, part in zip(self.parts, parts, strict=True)}
        rises = np.array([term_span(self.term, fixed | {s: whole[s]})[:2] for s in whole]) - value
        noisy = int(np.count_nonzero(pulls.any(axis=1)))
        pulls *= np.sign(slopes := self.slopes(values, errors))
        sizes = np.linalg.norm(pulls, axis=1, keepdims=True)
        ways = pulls / np.where(sizes > 0, sizes, 1)
        correlations = ways @ ways.T
        np.fill_diagonal(correlations, 1)
        down, up = (math.sqrt(max(reaches @ correlations @ reaches, 0)) for reaches in rises.T)
        if noisy > 1:
            least, most = mean_interval(np.abs(slopes[:, 0]) @ pulls, confidence).ends
            down, up = max(down, -least), max(up, most)
        if noisy > 1 and self.has_kink:  # where any of them may be the one that counts
            factor = reach(1 - (1 - confidence) / noisy) / reach(confidence)
            wider = {
                s: (
                    low + (factor - 1) * (low - part.value),
                    high + (factor - 1) * (high - part.value),
                )
                for (s, (low, high)), part in zip(whole.items(), parts, strict=True)
            }
            least, most, _ = term_span(self.term, wider)
            if math.isfinite(most - least):
                down, up = max(down, value - least), max(up, most - value)
        return Estimate(value, count, value - down, value + up)

    @property
    def has_kink(self) -> bool:
        def is_kink(node: Term | Condition) -> bool:
            turns = isinstance(node, Operation) and node.name in ("min", "max", "abs")
            is_choice = turns or isinstance(node, Comparison)
            return is_choice and not all(isinstance(s, Exact) for s in statistics_in(node))

        return any(map(is_kink, nodes(self.term)))

    def _value(self, term: Term, values: Array) -> Array:
        return Table({}, values.shape[1]).values(term, dict(zip(self.parts, values, strict=True)))


@dataclass(frozen=True, eq=False)
class Misfit(Composite):
    """Σ weight · (mean − target)²."""

    means: tuple[Statistic, ...]
    targets: Array  # a column, as are the weights
    weights: Array

    least = 0.0

    @property
    def parts(self) -> tuple[Statistic, ...]:
        return self.means

    def residuals(self, values: Array) -> Array:
        residuals: Array = np.clip(np.sqrt(self.weights) * (values - self.targets), -1e70, 1e70)
        return residuals

    def spreads(self, variances: Array) -> Array:
        """Those of the residuals, which are likewise limited."""
        with np.errstate(over="ignore"):
            spreads: Array = np.minimum(variances * self.weights, 1e140)
        return spreads

    def at(self, values: Array) -> Array:
        misfits: Array = (self.residuals(values) ** 2).sum(axis=0)
        return misfits

    def estimate(self, values: Array, errors: Array) -> Array:
        """A mean's square is too high by its squared error, on average. That is taken off."""
        misfits: Array = self.at(values) - self._noises(errors).sum(axis=0)
        return misfits

    def slopes(self, values: Array, errors: Array) -> Array:
        slopes: Array = 2 * np.sqrt(self.weights) * self.residuals(values)
        return slopes

    def doubts(self, values: Array, errors: Array) -> Array:
        """At a perfect fit the slopes are 0, and the squared errors' own scatter is left."""
        doubts: Array = np.hypot(super().doubts(values, errors), 2**0.5 * self._noises(errors))
        return doubts

    def interval(self, samples: Samples, parts: Sequence[Estimate], confidence: float) -> Estimate:
        """The misfits m that the estimate is near enough to, by the variance that it would have
        (Hoeffding 1948): 4 m λ / n + 2 tr(Σ²) / (n (n − 1)). λ is the noise along the residuals.
        """
        values, errors, pulls = self._tangent(samples)
        residuals, count = self.residuals(values)[:, 0], len(samples)
        pulls = np.clip(np.sqrt(self.weights) * pulls, -1e70, 1e70)
        value, size = float(self.estimate(values, errors)[0]), float(residuals @ residuals)
        # The parts' own intervals have been widened for what their samples may lack.
        halves = np.array([[np.ptp(part.ends) / 2] for part in parts])
        widened = float(self._noises(halves).sum() / (self._noises(errors).sum() or math.inf))
        factor = max(reach(confidence, count - 1) ** 2, min(widened, 1e12))
        along = variance(residuals @ pulls) / size if size else 0.0
        squares = float((np.linalg.svd(pulls, compute_uv=False) ** 4).sum()) / (count - 1) ** 2
        shift, floor = 2 * factor * along / count, 2 * factor * squares / (count * (count - 1))
        half = math.sqrt(shift**2 + 2 * shift * max(value, 0) + floor)
        least, most = mean_interval(2 * residuals @ pulls, confidence).ends
        low = min(value + shift - half, value + least)
        high = max(value, 0) + max(shift + half, most)
        return Estimate(max(value, 0), parts[0].replications, max(low, 0), high)

    def _noises(self, errors: Array) -> Array:
        noises: Array = np.minimum(np.sqrt(self.weights) * errors, 1e70) ** 2
        return noises


Quantity = Statistic | Composite  # what an answer estimates


def parts_of(quantity: Quantity) -> tuple[Statistic, ...]:
    return quantity.parts if isinstance(quantity, Composite) else (quantity,)


def measured_parts(quantity: Quantity) -> list[Statistic]:
    """Those that take replications to know."""
    return [part for part in parts_of(quantity) if not isinstance(part, Exact)]
