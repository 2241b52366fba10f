"""Scales on which a response is nearer to a Gaussian process than it is as measured."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from meshpoll_engine.statistics.samples import Array

_STEEPEST = 300  # e-folds above the knee, short of an overflow


@dataclass(frozen=True)
class Tail:
    """Linear up to a knee and logarithmic beyond it. A negative width pulls in the low tail."""

    knee: float
    width: float
    bends: bool = True

    @staticmethod
    def of(values: Array, side: float, share: float | None) -> "Tail":
        """With its knee above that share of the values, counted toward `side`; or with none."""
        distinct = np.unique(side * values)
        knee = distinct[-1 if share is None else max(int(share * len(distinct)), 1) % len(distinct)]
        width = max(knee - distinct[0], 1e-30 * (distinct[-1] - distinct[0])) or 1.0
        return Tail(float(side * knee), float(side * width), share is not None)

    def heights(self, values: Array) -> Array:
        over = (values - self.knee) / self.width
        return np.minimum(over, 0) + np.log1p(np.maximum(over, 0)) if self.bends else over

    def values(self, heights: Array) -> Array:
        if self.bends:
            heights = np.minimum(heights, 0) + np.expm1(np.clip(heights, 0, _STEEPEST))
        return self.knee + self.width * heights

    def stretch(self, heights: Array) -> Array:
        """The slope of `values`."""
        slopes: Array = self.width * np.exp(np.clip(heights, 0, _STEEPEST * self.bends))
        return slopes


@dataclass(frozen=True)
class TwoValued:
    """The height is the probit of the chance of `high`."""

    low: float
    high: float

    @staticmethod
    def of(means: Array, variances: Array, counts: Array) -> "TwoValued | None":
        """None unless the summaries fit: then each has variance = (mean - low)(high - mean)."""
        least, size = float(means.min()), float(np.ptp(means) + np.sqrt(variances.max()))
        if not size:
            return None
        shares, spreads = (means - least) / size, variances / size / size
        terms = np.column_stack([shares, -np.ones(len(means))])
        (total, product), _, rank, _ = np.linalg.lstsq(terms, spreads + shares**2, rcond=None)
        if rank < 2 or (gap := np.sqrt(max(total**2 - 4 * product, 0))) == 0:
            return None
        low = (total - gap) / 2
        highs = counts * (shares - low) / gap
        misses = np.append(highs - np.round(highs), terms @ [total, product] - spreads - shares**2)
        if np.abs(misses).max() > 1e-6:
            return None
        return TwoValued(least + size * low, least + size * (low + gap))

    def values(self, heights: Array) -> Array:
        values: Array = self.low + (self.high - self.low) * ndtr(heights)
        return values
