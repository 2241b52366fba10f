"""Estimates with 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from meshpoll_engine.statistics.samples import Array, mean, variance

Z = 1.96  # standard errors, for 95%


@dataclass(frozen=True)
class Estimate:
    value: float
    replications: int
    low: float | None = None
    high: float | None = None


def mean_interval(values: Array) -> Estimate:
    """Student's; but Wilson's for a 0/1 response, whose rare outcome may not have shown at all."""
    if not np.isin(values, (0, 1)).all():
        return _student_interval(values)
    count, share = len(values), float(values.mean())
    weight = Z**2 / count
    middle, half = share + weight / 2, math.sqrt(weight * (share * (1 - share) + weight / 4))
    low, high = (middle - half) / (1 + weight), (middle + half) / (1 + weight)
    return Estimate(share, count, low if share > 0 else 0.0, high if share < 1 else 1.0)


def _student_interval(values: Array) -> Estimate:
    error = math.sqrt(variance(values) / len(values))
    return _student(float(mean(values)), error, len(values) - 1, len(values))


def variance_interval(values: Array) -> Estimate:
    """Bonett's (2006) interval, on a log scale and widened by the sample's kurtosis.

    The textbook χ² interval covers far too seldom unless the response is normal. Student's
    quantile stands in for Bonett's normal one, with fewer degrees of freedom for heavier tails,
    whose kurtosis a small sample understates.
    """
    count, value = len(values), variance(values)
    if not value:
        return Estimate(0.0, count, 0.0, 0.0)
    trimmed = int(count / (2 * math.sqrt(count - 4))) if count > 5 else 0
    center = np.sort(values)[trimmed : count - trimmed].mean()
    fourth = float((((values - center) / math.sqrt(value)) ** 4).sum())
    kurtosis = count * fourth / (count - 1) ** 2
    inflation = count / max(count - Z, 1)
    error = inflation * math.sqrt((kurtosis - (count - 3) / count) / (count - 1))
    degrees_of_freedom = max((count - 1) * min(3 / kurtosis, 1) ** 2, 1)
    factor = math.exp(min(_quantile(degrees_of_freedom) * error, 15))
    return Estimate(
        value, count, min(inflation * value / factor, value), inflation * value * factor
    )


def difference_interval(one: Array, other: Array, paired: bool) -> Estimate | None:
    """Of the mean of `one` less that of `other`. NaN marks a failure; `other` is the longer."""
    if paired:
        differences = one - other[: len(one)]
        differences = differences[~np.isnan(differences)]
        return _student_interval(differences) if len(differences) > 1 else None
    groups = [scores[~np.isnan(scores)] for scores in (one, other)]
    if (count := min(map(len, groups))) < 2:
        return None
    parts = [variance(group) / len(group) for group in groups]
    total = sum(parts)
    shares = [part / total if total else 0.5 for part in parts]
    welch = 1 / sum(share**2 / (len(g) - 1) for share, g in zip(shares, groups, strict=True))
    return _student(float(mean(groups[0]) - mean(groups[1])), math.sqrt(total), welch, count)


def _student(value: float, error: float, degrees_of_freedom: float, count: int) -> Estimate:
    half_width = _quantile(degrees_of_freedom) * error
    return Estimate(value, count, value - half_width, value + half_width)


def _quantile(degrees_of_freedom: float) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))
