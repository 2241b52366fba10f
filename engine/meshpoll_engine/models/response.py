"""One response's Gaussian process, on the scale and with the noise that its results suggest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri

from meshpoll_engine import tuning
from meshpoll_engine.models.gaussian_process import (
    Data,
    Likelihood,
    Process,
    first_parameters,
    fitted_parameters,
)
from meshpoll_engine.models.scales import Tail, TwoValued
from meshpoll_engine.statistics.samples import Array

_SCORINGS = 3
_SWEEPS, _DAMPING = 5, 0.75
_NODES = np.linspace(-4.5, 4.5, 19)


@dataclass(frozen=True)
class Observed:
    """A row for each run of some replications at one site."""

    sites: Array
    means: Array
    variances: Array  # mean squared deviations
    counts: Array
    groups: np.ndarray  # rows of one group began with the same seeds


@dataclass(frozen=True)
class Fit:
    """What is carried from one round to the next, since fitting is the costly part."""

    scale: int = 0
    parameters: tuple[tuple[float, ...], ...] = ()  # for each scale


class Response(ABC):
    """Its process gives heights, which `scale.values` turns into the response's mean."""

    process: Process
    scale: Tail | TwoValued
    fit: Fit

    @abstractmethod
    def noise(self, height: float) -> tuple[float, float]:
        """One replication's variance in heights, and the share of it that the seed explains."""


def modelled(seen: Observed, side: float, earlier: Fit, refit: bool, level: bool) -> Response:
    """`side` is the tail that may be pulled in. `level` asks for a mean that is free of bias."""
    if scale := TwoValued.of(seen.means, seen.variances, seen.counts):
        return _Chance(seen, scale, earlier, refit)
    return _Amount(seen, side, earlier, refit, level)


class _Amount(Response):
    """On the likeliest of a few scales (Snelson, Rasmussen and Ghahramani 2003)."""

    def __init__(self, seen: Observed, side: float, earlier: Fit, refit: bool, level: bool) -> None:
        self._seen = seen
        scales = [Tail.of(seen.means, side, share) for share in tuning.KNEES]
        self.fit = earlier
        if refit or len(earlier.parameters) != len(scales):
            self.fit = self._likeliest(scales, earlier)
        self.scale = scale = scales[self.fit.scale]
        parameters = np.array(self.fit.parameters[self.fit.scale])
        data = self._data(scale, parameters)
        self.process = Process(data, parameters)
        # The mean of a logarithm is too low. Fisher scoring takes that off, as in a GLM.
        for _ in range(_SCORINGS * (level and scale.bends)):
            heights = self.process.fitted()
            misses = (seen.means - scale.values(heights)) / scale.stretch(heights)
            data = replace(data, values=heights + np.clip(misses, -8, 8), unit=None)
            self.process = Process(data, parameters)
        self._heights = self.process.fitted()

    def noise(self, height: float) -> tuple[float, float]:
        return self.process.noise(float(_levels(np.array([height]), self._heights)[0]))

    def _data(self, scale: Tail, parameters: Array | None) -> Data:
        """The noise goes by the levels that the other rows forecast, as a row's own is noisy."""
        seen = self._seen
        heights, errors = scale.heights(seen.means), seen.counts**-0.5
        together = seen.groups[:, None] == seen.groups
        loads = np.sqrt(np.where(together, seen.counts, np.inf).min(axis=1) / seen.counts)
        data = Data(seen.sites, heights, errors, loads, seen.groups, 0 * heights)
        parameters = first_parameters(data) if parameters is None else parameters
        rough = Process(data, parameters).left_out()[0]
        return replace(data, levels=_levels(rough, rough))

    def _likeliest(self, scales: list[Tail], earlier: Fit) -> Fit:
        rows, means = _rows_to_fit(self._seen), self._seen.means
        known = len(earlier.parameters) == len(scales)
        starts = [np.array(earlier.parameters[n]) if known else None for n in range(len(scales))]
        parameters, deviances = {}, dict[int, float]()
        for number in sorted(range(len(scales)), key=lambda n: n != earlier.scale):
            scale, found = scales[number], starts[number]
            data = self._data(scale, found).only(rows)
            stretches = np.abs(scale.stretch(scale.heights(means[rows]))) * (data.values.std() or 1)
            toll = 2 * np.log(stretches).sum() + tuning.BENDING_TOLL * scale.bends
            if found is None:
                found = fitted_parameters(data)
            deviance = Likelihood(data, found).deviance() + toll
            if deviance < min(deviances.values(), default=np.inf) + tuning.HOPELESS_SCALE:
                found = fitted_parameters(data, found)
                deviance = Likelihood(data, found).deviance() + toll
            parameters[number], deviances[number] = tuple(found.tolist()), deviance
        best = min(deviances, key=deviances.__getitem__)
        return Fit(best, tuple(parameters[number] for number in range(len(scales))))


class _Chance(Response):
    """By expectation propagation: each row acts as a normal value with an error of its own."""

    def __init__(self, seen: Observed, scale: TwoValued, earlier: Fit, refit: bool) -> None:
        self.scale, self._seen = scale, seen
        self._highs = np.round(seen.counts * (seen.means - scale.low) / (scale.high - scale.low))
        known = len(earlier.parameters) == 1
        parameters = np.array(earlier.parameters[0]) if known else None
        if refit or parameters is None:
            data = self._propagated(parameters).only(_rows_to_fit(seen))
            parameters = fitted_parameters(data, parameters)
        self.process = Process(self._propagated(parameters), parameters)
        self.fit = Fit(0, (tuple(parameters.tolist()),))

    def noise(self, height: float) -> tuple[float, float]:
        height = min(abs(height), 3)
        return float(2 * np.pi * np.exp(log_ndtr(height) + log_ndtr(-height) + height**2)), 0.0

    def _propagated(self, parameters: Array | None) -> Data:
        seen, alone = self._seen, np.arange(len(self._highs))

        def data(factors: Array) -> Data:
            precisions, pulls = factors
            errors = precisions**-0.5
            values, unit = pulls / precisions, tuning.PROBIT_UNIT
            return Data(seen.sites, values, errors, 0 * errors, alone, unit=unit)

        overall = ndtri((self._highs.sum() + 0.5) / (seen.counts.sum() + 1))
        factors = self._matched(overall + 0 * seen.means, 1 + 0 * seen.means)
        parameters = first_parameters(data(factors)) if parameters is None else parameters
        for _ in range(_SWEEPS):
            matched = self._matched(*Process(data(factors), parameters).left_out())
            factors += _DAMPING * (matched - factors)
        return data(factors)

    def _matched(self, means: Array, variances: Array) -> Array:
        """The normal factor that moves each belief's mean and variance as its row's counts do."""
        highs, lows = self._highs[:, None], (self._seen.counts - self._highs)[:, None]
        middles, spreads = means, variances
        for _ in range(2 + (self._seen.counts.max() > 50)):  # each grid is finer than the last
            nodes = middles[:, None] + np.sqrt(spreads)[:, None] * _NODES
            logs = highs * log_ndtr(nodes) + lows * log_ndtr(-nodes)
            logs -= (nodes - means[:, None]) ** 2 / (2 * variances[:, None])
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            weights /= weights.sum(axis=1, keepdims=True)
            middles = (weights * nodes).sum(axis=1)
            spreads = np.maximum((weights * (nodes - middles[:, None]) ** 2).sum(1), spreads / 50)
        precisions = np.maximum(1 / spreads - 1 / variances, 1e-4)
        return np.array([precisions, middles * (precisions + 1 / variances) - means / variances])


def _levels(heights: Array, among: Array) -> Array:
    levels: Array = np.clip((heights - among.mean()) / (among.std() or 1), -2.5, 2.5)
    return levels


def _rows_to_fit(seen: Observed) -> np.ndarray:
    """Whole groups, whose numbers are random."""
    return np.sort(np.argsort(np.abs(seen.groups), kind="stable")[: tuning.MOST_TO_FIT])
