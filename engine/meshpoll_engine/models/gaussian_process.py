"""A Gaussian process through noisy means (stochastic kriging), with a quadratic trend.

Its parameters are logarithms: a rate for each coordinate, then the variances of the Matérn part,
of the slopes, of the bends, and of what is peculiar to each site; then the logit of the share of
the noise that sites on the same seeds have in common. Where the noise has to be learned, three
more follow: its variance, the logit of the part of that share which fades with distance as the
Matérn part does (Pearce, Poloczek and Branke 2022), and how fast its size grows with the level.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.spatial.distance import cdist
from scipy.special import expit

from meshpoll_engine.statistics.samples import Array

_LEVEL = 4.0  # the variance of the constant, in variances of the values
_JITTER = 1e-8
_FAR = 60  # past this distance the covariance would be a subnormal number, which is very slow
_FITTING_STEPS = 12
# Each parameter's prior: its mean, its standard deviation and its bounds.
_RATE = (0.0, 2.0, -9.0, 9.0)
_OTHERS = ((-1, 3, -12, 5), (0, 3, -12, 5), (-1, 3, -12, 5), (-9, 3, -17, 1), (-1, 3, -7, 6))
_R = (0.7, 2.0, -9.0, 9.0)
_M = (0, 1.3, -12, 6)
_S = (-2, 3, -12, 6)
_B = (-3, 3, -12, 6)
_N = (-9, 3, -17, 1)
_SH = (0, 3, -7, 4.5)
_V = (-2.5, 2.5, -20, 6)
_F = (0, 2, -12, 6)
_T = (0, 0.2, -2, 2)


@dataclass(frozen=True)
class Data:
    sites: Array  # within about ±1
    values: Array
    errors: Array  # standard errors
    loads: Array  # how much of each error comes from seeds that the site's group shares
    groups: np.ndarray
    levels: Array | None = None  # standardized; with them, `errors` are known only up to a factor
    unit: float | None = None  # the values' likely size about 0, if their spread does not show it

    @staticmethod
    def exact(sites: Array, values: Array) -> "Data":
        return Data(sites, values, 0 * values, 0 * values, np.arange(len(values)))

    @cached_property
    def pairs(self) -> tuple[np.ndarray, ...]:
        """The sites that are in one group, both ways round."""
        together = self.groups[:, None] == self.groups
        np.fill_diagonal(together, False)
        return np.nonzero(together)

    def only(self, rows: np.ndarray) -> "Data":
        columns = (item for item in vars(self).items() if isinstance(item[1], np.ndarray))
        return replace(self, **{name: column[rows] for name, column in columns})


def _prior(data: Data) -> Array:
    """More coordinates call for slower rates, or no two sites would be near each other."""
    size = data.sites.shape[1]
    others = _OTHERS if data.levels is None else (_M, _S, _B, _N, _SH, _V, _F, _T)
    prior = np.array([*[_RATE if data.levels is None else _R] * size, *others], float)
    prior[:size, 0] -= math.log(max(size, 1))
    prior[size + 1 : size + 3, 0] -= math.log(max(size, 1))
    return prior.T


def first_parameters(data: Data) -> Array:
    means: Array = _prior(data)[0]
    return means


def fitted_parameters(data: Data, start: Array | None = None) -> Array:
    """Some steps toward the most probable, from earlier ones or else from the prior's means."""
    from scipy.optimize import minimize  # slow to load

    means, deviations, lows, highs = _prior(data)

    def deviance(tried: Array) -> tuple[float, Array]:
        value, slopes = Process(data, tried).deviance()
        away = (tried - means) / deviations
        # In these units the first step, which goes by the slope alone, has a sensible length.
        return (value + float(away @ away)) / 10, (slopes + 2 * away / deviations) / 10

    bounds = list(zip(lows, highs, strict=True))
    parameters = means if start is None else start
    found = minimize(
        deviance, parameters, jac=True, bounds=bounds, options={"maxfun": _FITTING_STEPS}
    )
    return np.asarray(found.x)


class Process:
    def __init__(self, data: Data, parameters: Array) -> None:
        self._data, size = data, data.sites.shape[1]
        self._middle = 0.0 if data.unit else float(data.values.mean())
        self._size = data.unit or float(data.values.std()) or 1.0
        self._rates = np.exp(parameters[:size])
        self._matern, self._slope, self._bend, self._nugget = np.exp(parameters[size : size + 4])
        self._sites, self._terms = data.sites * np.sqrt(5 * self._rates), self._trend(data.sites)
        self._distances, self._decays = self._apart(data.sites)
        self._smooth = self._correlated(self._distances, self._decays)

        self._share, self._fading = float(expit(parameters[size + 4])), 0.0
        self._loudness, self._tilt = 1 / self._size, 0.0
        errors = data.errors / self._size
        if data.levels is not None:
            variance, fading, self._tilt = parameters[-3:].tolist()
            self._loudness, self._fading = math.exp(variance / 2), float(expit(fading))
            errors = data.errors * self._loudness * np.exp(self._tilt * data.levels)
        # Few pairs of sites share their seeds.
        self._pairs = one, other = data.pairs
        self._common = (data.loads * errors)[one] * (data.loads * errors)[other]
        self._near = self._smooth[one, other] / self._matern
        self._shared = self._common * (1 - self._fading * (1 - self._near))
        self._noise = np.diag(errors**2)
        self._noise[one, other] = self._share * self._shared

        self._twins = self._distances == 0  # a site may come more than once
        covariance = self._smooth + self._terms @ self._terms.T + self._noise
        covariance[self._twins] += self._nugget
        covariance[np.diag_indices(len(errors))] += _JITTER
        self._factor = np.linalg.cholesky(covariance)
        self._values = (data.values - self._middle) / self._size
        self._weights = cho_solve((self._factor, True), self._values, check_finite=False)

    def means(self, positions: Array) -> Array:
        means: Array = self._middle + self._size * (self._covariances(positions) @ self._weights)
        return means

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The forecast and its standard error."""
        means, variances, _ = self.covariances(positions)
        return means, np.sqrt(variances)

    def at_sites(self) -> tuple[Array, Array]:
        """Each site's mean, with its noise taken off as far as can be, and the standard error."""
        known = solve_triangular(self._factor, self._noise, lower=True, check_finite=False)
        unknown = np.maximum(np.diag(self._noise) - (known * known).sum(axis=0), 0)
        return self.fitted(), self._size * np.sqrt(unknown)

    def covariances(self, positions: Array) -> tuple[Array, Array, Callable[[int], Array]]:
        """The forecast, its variance, and a function for its covariances with one position's."""
        covariances, terms = self._covariances(positions), self._trend(positions)
        known = solve_triangular(self._factor, covariances.T, lower=True, check_finite=False)
        scaled = positions * np.sqrt(5 * self._rates)
        prior = self._matern + self._nugget + (terms**2).sum(axis=1)
        unknown = np.maximum(prior - np.einsum("ij,ij->j", known, known), 0)

        def with_one(row: int) -> Array:
            distances = np.minimum(np.linalg.norm(scaled - scaled[row], axis=1), _FAR)
            column = self._correlated(distances, np.exp(-distances)) + terms @ terms[row]
            column += self._nugget * (distances == 0) - known[:, row] @ known
            return self._size**2 * column

        means = self._middle + self._size * (covariances @ self._weights)
        return means, self._size**2 * unknown, with_one

    def left_out(self) -> tuple[Array, Array]:
        """Each site's mean and its variance, as all the other sites forecast it."""
        precisions = np.diag(self._inverse)
        variances = np.maximum(1 / precisions - np.diag(self._noise), _JITTER)
        return self._data.values - self._size * self._weights / precisions, self._size**2 * variances

    def fitted(self) -> Array:
        """Each site's mean, with its noise taken off as far as can be."""
        means: Array = self._data.values - self._size * (self._noise @ self._weights)
        return means

    def noise(self, level: float) -> tuple[float, float]:
        """The variance of a value whose `errors` is 1, and the share of it that seeds explain."""
        return (self._size * self._loudness * math.exp(self._tilt * level)) ** 2, self._share

    def slopes(self, positions: Array) -> Array:
        distances, decays = self._apart(positions)
        pulls = -5 / 3 * self._matern * (1 + distances) * decays * self._weights
        smooth = pulls.sum(axis=1, keepdims=True) * positions - pulls @ self._data.sites
        linear, squared = np.split(self._weights @ self._terms[:, 1:], 2)
        trend = math.sqrt(self._slope) * linear + 2 * math.sqrt(self._bend) * squared * positions
        slopes: Array = self._size * (self._rates * smooth + trend)
        return slopes

    def deviance(self) -> tuple[float, Array]:
        """−2 times the log likelihood, and its slope in each parameter."""
        pull, sites = self._inverse - np.outer(self._weights, self._weights), self._sites
        paired = self._share * pull[self._pairs]
        stretch = pull * self._matern
        stretch[self._pairs] += paired * self._common * self._fading
        stretch *= (1 + self._distances) * self._decays / -6
        by_rate = 2 * (stretch.sum(axis=1) @ sites**2 - ((stretch @ sites) * sites).sum(axis=0))
        by_term = np.split(((pull @ self._terms) * self._terms).sum(axis=0)[1:], 2)
        others = [
            np.vdot(pull, self._smooth),
            *(part.sum() for part in by_term),
            self._nugget * pull[self._twins].sum(),
            (1 - self._share) * (paired @ self._shared),
        ]
        if self._data.levels is not None:
            by_site = np.einsum("ij,ij->i", pull, self._noise)
            by_fading = paired @ (self._common * (self._near - 1))
            fades = self._fading * (1 - self._fading)
            others += [by_site.sum(), fades * by_fading, 2 * by_site @ self._data.levels]
        value = self._values @ self._weights + 2 * np.log(np.diag(self._factor)).sum()
        return float(value), np.append(by_rate, others)

    @cached_property
    def _inverse(self) -> Array:
        lower: Array = dpotri(self._factor, lower=True)[0]
        return lower + np.tril(lower, -1).T

    def _trend(self, positions: Array) -> Array:
        level = np.full((len(positions), 1), math.sqrt(_LEVEL))
        return np.hstack([level, self._slope**0.5 * positions, self._bend**0.5 * positions**2])

    def _apart(self, positions: Array) -> tuple[Array, Array]:
        distances = np.sqrt(cdist(positions * np.sqrt(5 * self._rates), self._sites, "sqeuclidean"))
        np.minimum(distances, _FAR, out=distances)
        return distances, np.exp(-distances)

    def _correlated(self, distances: Array, decays: Array) -> Array:
        """Matérn's 5/2."""
        covariances: Array = distances * (self._matern / 3) + self._matern
        covariances *= distances
        covariances += self._matern
        covariances *= decays
        return covariances

    def _covariances(self, positions: Array) -> Array:
        distances, decays = self._apart(positions)
        covariances = self._correlated(distances, decays)
        covariances[distances == 0] += self._nugget
        covariances += self._trend(positions) @ self._terms.T
        return covariances
