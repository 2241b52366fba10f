"""A Gaussian process through noisy means (stochastic kriging), with a quadratic trend.

Its parameters are logarithms: a rate for each coordinate, then the variances of the Matérn part,
of the slopes, of the bends, and of what is peculiar to each site; and last the logit of the share
of the noise that sites on the same seeds have in common.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.spatial.distance import cdist
from scipy.special import expit

from meshpoll_engine.statistics.samples import Array

_VARIANCES = 4
_LEVEL = 4.0  # the variance of the constant, in variances of the values
_JITTER = 1e-8
_FITTING_STEPS = 12
# Each parameter's prior: its mean, its standard deviation and its bounds.
_RATE = (0.0, 2.0, -9.0, 9.0)
_OTHERS = ((-1, 3, -12, 5), (0, 3, -12, 5), (-1, 3, -12, 5), (-9, 3, -17, 1), (-1, 3, -7, 6))


@dataclass(frozen=True)
class Data:
    sites: Array  # within about ±1
    values: Array
    errors: Array  # standard errors
    loads: Array  # how much of each error comes from seeds that the site's group shares
    groups: np.ndarray

    @staticmethod
    def exact(sites: Array, values: Array) -> "Data":
        return Data(sites, values, 0 * values, 0 * values, np.arange(len(values)))

    def only(self, rows: np.ndarray) -> "Data":
        parts = (self.sites, self.values, self.errors, self.loads, self.groups)
        return Data(*(part[rows] for part in parts))


def _prior(size: int) -> Array:
    """More coordinates call for slower rates, or no two sites would be near each other."""
    prior = np.array([_RATE] * size + list(_OTHERS), float)
    prior[:size, 0] -= math.log(max(size, 1))
    prior[size + 1 : size + 3, 0] -= math.log(max(size, 1))
    return prior.T


def fitted_parameters(data: Data, start: Array | None = None) -> Array:
    """Some steps toward the most probable, from earlier ones or else from the prior's means."""
    from scipy.optimize import minimize  # slow to load

    means, deviations, lows, highs = _prior(data.sites.shape[1])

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
        self._data = data
        self._middle, self._size = float(data.values.mean()), float(data.values.std()) or 1.0
        self._rates = np.exp(parameters[: -_VARIANCES - 1])
        self._matern, self._slope, self._bend, self._nugget = np.exp(
            parameters[-_VARIANCES - 1 : -1]
        )
        self._share = float(expit(parameters[-1]))
        self._sites, self._terms = data.sites * np.sqrt(5 * self._rates), self._trend(data.sites)
        errors, loads = data.errors / self._size, data.loads * data.errors / self._size
        self._shared = np.outer(loads, loads) * (data.groups[:, None] == data.groups)
        np.fill_diagonal(self._shared, 0)
        self._noise = self._share * self._shared + np.diag(errors**2)
        self._distances, self._decays = self._apart(data.sites)
        self._smooth = self._correlated(self._distances, self._decays)
        covariance = self._smooth + self._terms @ self._terms.T + self._noise
        covariance[np.diag_indices(len(errors))] += self._nugget + _JITTER
        self._factor = np.linalg.cholesky(covariance)
        self._values = (data.values - self._middle) / self._size
        self._weights = cho_solve((self._factor, True), self._values, check_finite=False)

    def means(self, positions: Array) -> Array:
        means: Array = self._middle + self._size * (self._covariances(positions) @ self._weights)
        return means

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The forecast and its standard error."""
        covariances = self._covariances(positions)
        known = solve_triangular(self._factor, covariances.T, lower=True, check_finite=False)
        prior = self._matern + self._nugget + (self._trend(positions) ** 2).sum(axis=1)
        unknown = np.maximum(prior - (known * known).sum(axis=0), 0)
        return self._middle + self._size * (covariances @ self._weights), self._size * unknown**0.5

    def at_sites(self) -> tuple[Array, Array]:
        """Each site's mean, with its noise taken off as far as can be, and the standard error."""
        means = self._data.values - self._size * (self._noise @ self._weights)
        known = solve_triangular(self._factor, self._noise, lower=True, check_finite=False)
        unknown = np.maximum(np.diag(self._noise) - (known * known).sum(axis=0), 0)
        return means, self._size * np.sqrt(unknown)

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
        stretch = pull * (1 + self._distances) * self._decays * (-self._matern / 6)
        by_rate = 2 * (stretch.sum(axis=1) @ sites**2 - ((stretch @ sites) * sites).sum(axis=0))
        by_term = np.split(((pull @ self._terms) * self._terms).sum(axis=0)[1:], 2)
        others = (
            np.vdot(pull, self._smooth),
            *(part.sum() for part in by_term),
            self._nugget * np.trace(pull),
            self._share * (1 - self._share) * np.vdot(pull, self._shared),
        )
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
        np.minimum(distances, 60, out=distances)  # subnormal numbers are very slow
        return distances, np.exp(-distances)

    def _correlated(self, distances: Array, decays: Array) -> Array:
        """Matérn's 5/2."""
        covariances: Array = distances * (self._matern / 3) + self._matern
        covariances *= distances
        covariances += self._matern
        covariances *= decays
        return covariances

    def _covariances(self, positions: Array) -> Array:
        covariances = self._correlated(*self._apart(positions))
        covariances += self._trend(positions) @ self._terms.T
        return covariances
