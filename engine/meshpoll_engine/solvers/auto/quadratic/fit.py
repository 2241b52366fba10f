"""Slope and curvature from a round's pairs, in the ellipsoid's coordinates."""

from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.solvers.auto.quadratic.pairs import Pairs
from meshpoll_engine.statistics.samples import Array


@dataclass(frozen=True)
class Slope:
    gradient: Array
    error: float  # its expected squared length, were it only noise
    scatter: float  # the variance of the outer ring around it: noise, and lack of fit
    bias: float | None  # the rings' squared disagreement, over what noise alone would give


@dataclass(frozen=True)
class Curvature:
    hessian: Array
    entry_variance: float  # of each entry, apart from the trace
    level_variance: float  # of the mean eigenvalue

    @property
    def error(self) -> float:
        """The standard error of an eigenvalue."""
        return float(np.sqrt(self.entry_variance * len(self.hessian) / 2 + self.level_variance))

    def scaled(self, factor: float) -> "Curvature":
        square = factor**2
        return Curvature(
            factor * self.hessian, square * self.entry_variance, square * self.level_variance
        )

    def reshaped(self, change: Array) -> "Curvature":
        size = float(np.sum(change**2)) / len(change)
        return replace(self.scaled(size), hessian=change.T @ self.hessian @ change)


def fit_slope(pairs: Pairs, noise: float) -> Slope:
    """Least squares on each ring. A cubic term tilts the outer more, and comes off if seen."""
    outer, outer_error, scatter = _regress(
        pairs.offsets[~pairs.inner], pairs.odd[~pairs.inner], noise
    )
    if pairs.inner.sum() < len(outer) + 1:
        return Slope(outer, outer_error, scatter, None)
    inner, inner_error, _ = _regress(
        pairs.offsets[pairs.inner], pairs.odd[pairs.inner], min(noise, scatter)
    )
    gap, gap_error = outer - inner, outer_error + inner_error
    bias = float(gap @ gap) / gap_error
    weight = outer_error / gap_error  # on the inner ring, were there no bias
    weight += believed_share(bias) * (1 / (1 - tuning.INNER**2) - weight)
    error = (1 - weight) ** 2 * outer_error + weight**2 * inner_error
    return Slope(outer - weight * gap, error, scatter, bias)


def believed_share(ratio: float) -> float:
    """Of an estimate whose square is so many times its error's, the share that is not noise."""
    return 1 - 1 / max(ratio, 1)


def _regress(offsets: Array, odd: Array, noise: float) -> tuple[Array, float, float]:
    count, dimensions = offsets.shape
    gram = offsets.T @ offsets
    # The ridge matters only in a direction that failures or a grid have left unsampled.
    inverse = np.linalg.inv(gram + 1e-3 * np.trace(gram) / count / dimensions * np.eye(dimensions))
    gradient = inverse @ offsets.T @ odd
    gradient += inverse @ offsets.T @ (odd - offsets @ gradient)  # and should bias no other
    residuals = odd - offsets @ gradient
    spare = max(count - dimensions, 0)
    scatter = (residuals @ residuals + tuning.PRIOR_WEIGHT * noise) / (spare + tuning.PRIOR_WEIGHT)
    return gradient, float(scatter * np.trace(inverse @ gram @ inverse)), float(scatter)


def fit_curvature(pairs: Pairs, before: Curvature, shape: Array, noise: float) -> Curvature:
    """The likeliest change to the last round's, which is trusted less the worse it predicts."""
    usable = ~np.isnan(pairs.even)
    offsets, groups, dimensions = pairs.offsets[usable], pairs.groups[usable], len(before.hessian)
    if len(offsets) < 2:
        vague = 1 / dimensions**2
        return before if before.error else Curvature(before.hessian, vague, vague)
    identity = np.eye(dimensions)
    sizes = (offsets**2).sum(axis=1) / 2
    tilt = before.hessian - np.trace(before.hessian) / dimensions * identity
    residuals = pairs.even[usable] - ((offsets @ before.hessian) * offsets).sum(axis=1) / 2

    # Each part of the change is a kernel: its trace, a multiple of the old tilt, any symmetric
    # matrix, and one that is diagonal in the user's variables, as many real models nearly are.
    tilts = ((offsets @ tilt) * offsets).sum(axis=1) / 2
    axes = shape / np.maximum(np.linalg.norm(shape, axis=1, keepdims=True), np.finfo(float).tiny)
    squares = (offsets @ axes.T) ** 2 / 2 - sizes[:, None] / dimensions
    diagonal = tuning.DIAGONAL * dimensions
    kernel = (
        (offsets @ offsets.T) ** 2 / 4 - np.outer(sizes, sizes) / dimensions
    ) + diagonal * squares @ squares.T
    same_center = groups[:, None] == groups
    errors = noise * (np.eye(len(offsets)) + 2 * same_center)

    # How large each part may be: as the residuals show beyond the noise, or as it has drifted.
    level = sizes @ residuals / (sizes @ sizes)
    level_noise = sizes @ errors @ sizes / (sizes @ sizes) ** 2
    level_variance = max(
        tuning.DRIFT * before.level_variance,
        level**2 - level_noise,
        tuning.LEAST_LEVEL_CHANGE * level_noise,
    )
    rest = residuals - level * sizes
    rest -= same_center @ rest / same_center.sum(axis=1) * (same_center.sum(axis=1) > 1)
    reach = max(float(np.mean(np.diag(kernel))), 1e-9 * float(np.mean(sizes**2)))
    surprise = (np.mean(rest**2) - noise * (1 + np.sqrt(2 / len(rest)))) / reach
    variance = max(
        tuning.DRIFT * before.entry_variance,
        surprise,
        tuning.LEAST_CHANGE * noise / reach / np.sqrt(len(rest)),
    )
    # Nor can the old estimate be further off than its residuals are.
    variance = min(
        variance,
        (max(np.mean(rest**2) - noise, 0) + 2 * noise / np.sqrt(len(rest))) / reach * tuning.DRIFT,
    )
    level_variance = min(level_variance, 4 * (level**2 + level_noise))

    # The change is the mean of that Gaussian prior, given the residuals.
    covariance = (
        errors
        + variance * kernel
        + level_variance * np.outer(sizes, sizes)
        + tuning.TILTING * np.outer(tilts, tilts)
    )
    covariance += 1e-10 * np.trace(covariance) / len(rest) * np.eye(len(rest))
    inverse = np.linalg.inv(covariance)
    weights = inverse @ residuals
    change = (offsets.T * weights) @ offsets / 2 + diagonal * (axes.T * (weights @ squares)) @ axes
    change -= np.trace(change) / dimensions * identity
    hessian = before.hessian + variance * change + tuning.TILTING * (tilts @ weights) * tilt
    hessian += level_variance * (sizes @ weights) * identity
    # What stays unknown is the next round's prior.
    unknowns = max(dimensions * (dimensions + 1) / 2 - 1, 1)
    unlearned = 1 - variance * np.sum(inverse * kernel) / unknowns
    unlearned = max(unlearned, 1 / (1 + variance * reach * len(rest) / unknowns / noise))
    return Curvature(
        (hessian + hessian.T) / 2,
        float(variance * max(unlearned, 1e-12)) * (dimensions > 1),
        float(level_variance * max(1 - level_variance * sizes @ inverse @ sizes, 1e-9)),
    )
