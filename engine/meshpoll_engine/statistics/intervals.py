"""Estimates with intervals that hold without normal noise. docs/claims.md has the formulas."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, stdtrit

from meshpoll_engine.statistics.samples import Array, Numbers, Range, mean, variance

USUAL_CONFIDENCE = 0.95

# A sample that lacks its tail understates its own skewness and kurtosis, so these overstate them.
_SKEW = 1.9
_EXCESS_KURTOSIS, _SQUARED_SKEW, _UNSEEN_KURTOSIS = 4, 6, 18
_WIDE = 0.5  # a deviation of this share of the mean, of values that are never negative
_TOO_FEW_FOR_A_SHAPE = 4  # replications
_MOST_LOG = 15
_EARLIEST = 10  # replications; `anytime_reach` is narrowest at about ten times as many


@dataclass(frozen=True)
class Estimate:
    value: float
    replications: int
    low: float | None = None
    high: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """Its value, where it has no interval."""
        low, high = (self.value if end is None else end for end in (self.low, self.high))
        return low, high


@dataclass(frozen=True)
class Background:
    """What a whole study has shown of a response, which may be more than one sample does."""

    range: Range
    count: int  # the results at the sample's point, its own among them
    mean: float
    variance: float
    usual_variance: float = 0.0  # among the points that are confirmed together

    @classmethod
    def alone(cls, values: Array) -> "Background":
        return cls(Range.of(values, 0 * values), len(values), float(mean(values)), variance(values))


def reach(confidence: float, degrees_of_freedom: float = math.inf) -> float:
    """The standard errors to each side, for normal noise."""
    level = (1 + confidence) / 2
    is_known = math.isinf(degrees_of_freedom)
    return float(ndtri(level) if is_known else stdtrit(degrees_of_freedom, level))


def anytime_reach(error_rate: float, *counts: Numbers | int) -> Array:
    """The standard errors that a mean, or a difference of two, strays to one side at that rate.

    It holds whenever sampling stops, by Robbins's normal mixture (Howard and others 2021).
    """
    sizes = np.maximum(np.broadcast_arrays(*counts), 1) / _EARLIEST
    price = np.log1p(sizes).sum(axis=0) - 2 * math.log(2 * min(error_rate, 0.25))
    reaches: Array = np.sqrt((1 + 1 / sizes.min(axis=0)) * price)
    return reaches


def anytime_confidence(error_rate: float, count: int) -> float:
    """The level at which each end of an ordinary interval reaches as far."""
    return 1 - 2 * max(float(ndtr(-anytime_reach(error_rate, count))), 1e-15)


def share_interval(events: int, count: int, confidence: float = USUAL_CONFIDENCE) -> Estimate:
    """Clopper and Pearson's, which covers at its rate however few the events."""
    tail = (1 - confidence) / 2
    low = float(betaincinv(events, count - events + 1, tail)) if events else 0.0
    high = float(betaincinv(events + 1, count - events, 1 - tail)) if events < count else 1.0
    return Estimate(events / count, count, low, high)


def mean_interval(
    values: Array, confidence: float = USUAL_CONFIDENCE, known: Background | None = None
) -> Estimate:
    """Student's, widened toward any sign of a tail that the sample may have missed."""
    known, count = known or Background.alone(values), len(values)
    if known.range.is_binary:
        return share_interval(int(values.sum()), count, confidence)
    value, deviation = float(mean(values)), math.sqrt(variance(values))
    ends = _ends(values, confidence)
    elsewhere = reach(confidence, known.count - 1) * math.sqrt(known.variance / count)
    ends.append(value + math.copysign(elsewhere, known.mean - value))
    if count <= _TOO_FEW_FOR_A_SHAPE:
        usual = reach(confidence) * math.sqrt(known.usual_variance / count)
        ends += [value - usual, value + usual]
    if values.min() >= 0 and deviation > _WIDE * value and _shape(values)[0] > 0:
        error = deviation / value / math.sqrt(count)  # of the mean's logarithm
        ends.append(value * math.exp(min(reach(confidence, count - 1) * error * (1 + error), 3)))
    least = known.range.least if values.min() >= known.range.least else -math.inf
    most = known.range.most if values.max() <= known.range.most else math.inf
    return Estimate(value, count, max(min(ends), least), min(max(ends), most))


def variance_interval(
    values: Array, confidence: float = USUAL_CONFIDENCE, known: Background | None = None
) -> Estimate:
    """On a log scale, with an error from the kurtosis, after Bonett (2006)."""
    known, count, value = known or Background.alone(values), len(values), variance(values)
    skewness, kurtosis = _shape(values)
    kurtosis *= (count + 1) / (count - 1)
    feared = kurtosis + _EXCESS_KURTOSIS * max(kurtosis - 3, 0) + _SQUARED_SKEW * skewness**2

    def factor(kurtosis: float, count: int, side: int) -> float:
        error = math.sqrt((kurtosis - (count - 3) / (count - 1)) / count)
        log = reach(confidence, count - 1) * error + (side > 0) * error**2 / 2
        return math.exp(side * min(log, _MOST_LOG))

    highs = (
        seen * factor(feared + _UNSEEN_KURTOSIS / math.sqrt(number), number, 1)
        for seen, number in ((value, count), (known.variance, known.count))
    )
    return Estimate(value, count, value * factor(max(kurtosis, 3), count, -1), max(highs))


def difference_interval(
    one: Array, other: Array, paired: bool, confidence: float = USUAL_CONFIDENCE
) -> Estimate | None:
    """Of the mean of `one` less that of `other`. NaN marks a failure; `other` is the longer."""
    groups = [scores[~np.isnan(scores)] for scores in (one, other)]
    differences = one - other[: len(one)] if paired else min(groups, key=len)
    if (count := len(differences := differences[~np.isnan(differences)])) < 2:
        return None
    distinct = np.unique(np.concatenate(groups))
    value = float(mean(differences) if paired else mean(groups[0]) - mean(groups[1]))
    if np.isin(np.abs(distinct), (0, 1)).all() and np.ptp(distinct) <= 1:
        middle, error = _paired_shares(differences) if paired else _two_shares(groups)
        ends = [value, *(middle + side * reach(confidence) * error for side in (-1, 1))]
        return Estimate(value, count, max(min(ends), -1.0), min(max(ends), 1.0))
    ends = _ends(differences, confidence) if paired else _unpaired_ends(groups, confidence)
    # Whole numbers agree by chance, and so do two settings that part only on rare seeds.
    is_lumpy = len(distinct) < sum(map(len, groups)) or (distinct == distinct.round()).all()
    if min(ends) == max(ends) and is_lumpy:
        hidden = unseen_chance(count, confidence) * max(float(np.ptp(group)) for group in groups)
        ends = [value - hidden, value + hidden]
    return Estimate(value, count, min(ends), max(ends))


def estimates_apart(one: Estimate, other: Estimate) -> Estimate:
    """`one` less `other`, with their reaches to each side joined as in Zou and Donner (2008)."""
    (down, up), (other_down, other_up) = (np.subtract(own.ends, own.value) for own in (one, other))
    value, count = one.value - other.value, min(one.replications, other.replications)
    return Estimate(
        value, count, value - math.hypot(down, other_up), value + math.hypot(up, other_down)
    )


def unseen_chance(count: int, confidence: float) -> float:
    """The most that an event's chance can be, if so many replications have not shown it."""
    return -math.expm1(math.log1p(-confidence) / count)


def _ends(values: Array, confidence: float) -> list[float]:
    """Values that a mean's interval must hold. The skewness enters as in Johnson (1978)."""
    count, value = len(values), float(mean(values))
    error, student = math.sqrt(variance(values) / count), reach(confidence, count - 1)
    lean = _SKEW * _shape(values)[0] * (2 * reach(confidence) ** 2 + 1) / (6 * math.sqrt(count))
    ends = [value - error * (student - min(lean, 0)), value + error * (student + max(lean, 0))]
    least, most = float(values.min()), float(values.max())
    if count > 2 and least < most and np.isin(values, (least, most)).all():
        share = share_interval(int((values == most).sum()), count, confidence)
        ends += [least + (most - least) * (end or 0) for end in (share.low, share.high)]
    return ends


def _unpaired_ends(groups: list[Array], confidence: float) -> list[float]:
    one, other = (
        Estimate(float(mean(group)), len(group), min(ends := _ends(group, confidence)), max(ends))
        for group in groups
    )
    return [*estimates_apart(one, other).ends]


def _paired_shares(differences: Array) -> tuple[float, float]:
    """The middle and the error of Bonett and Price (2012)."""
    count = len(differences) + 2
    up, down = ((int((side * differences > 0).sum()) + 1) / count for side in (1, -1))
    return up - down, math.sqrt((up + down - (up - down) ** 2) / count)


def _two_shares(groups: list[Array]) -> tuple[float, float]:
    """Those of Agresti and Caffo (2000)."""
    least = min(float(group.min()) for group in groups) < 0
    counts = np.array([len(group) + 2 for group in groups])
    shares = np.array([(group + least).sum() + 1 for group in groups]) / counts
    return float(shares[0] - shares[1]), math.sqrt((shares * (1 - shares) / counts).sum())


def _shape(values: Array) -> tuple[float, float]:
    """The sample's skewness and kurtosis; a normal distribution's, if it is constant."""
    deviations = values - mean(values)
    if not (size := float(np.abs(deviations).max())):
        return 0.0, 3.0
    second, third, fourth = (float(np.mean((deviations / size) ** k)) for k in (2, 3, 4))
    return third / second**1.5, fourth / second**2
