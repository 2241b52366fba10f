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

from meshpoll_engine import tuning
from meshpoll_engine.statistics.samples import Array, binary_unit

_LEVEL = 4.0  # the variance of the constant, in variances of the values
_JITTER = 1e-8
_NOISIEST = 1e50  # standard errors, in deviations of the values
_FAR = 60  # past this distance the covariance would be a subnormal number, which is very slow
_FITTING_STEPS = 12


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
    known = data.levels is None
    rate, *others = tuning.PRIOR_WITH_KNOWN_NOISE if known else tuning.PRIOR_WITH_LEARNED_NOISE
    prior = np.array([*[rate] * size, *others], float)
    prior[:size, 0] -= math.log(max(size, 1))
    prior[size + 1 : size + 3, 0] -= math.log(max(size, 1))
    if not known and len((pairs := data.pairs)[0]):
        # The bound on the share is for the sake of the signal, which shared noise may dwarf.
        apart = np.var(data.values[pairs[0]] - data.values[pairs[1]]) / 2
        prior[size + 4, 3] -= math.log(min(max(apart / (data.values.var() or 1), 1e-4), 1))
    return prior.T


def first_parameters(data: Data) -> Array:
    means: Array = _prior(data)[0]
    return means


def fitted_parameters(data: Data, start: Array | None = None) -> Array:
    """Some steps toward the most probable, from earlier ones or else from the prior's means."""
    from scipy.optimize import minimize  # slow to load

    means, deviations, lows, highs = _prior(data)

    def deviance(tried: Array) -> tuple[float, Array]:
        likelihood = Likelihood(data, tried)
        value, slopes = likelihood.deviance(), likelihood.deviance_slopes()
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
        unit = binary_unit(data.values).item()
        self._size = data.unit or unit * float((data.values / unit).std()) or 1.0
        if data.levels is None:
            self._size = max(self._size, float(data.errors.max()) / _NOISIEST)
        self._rates = np.exp(parameters[:size])
        self._matern, self._slope, self._bend, self._nugget = np.exp(parameters[size : size + 4])
        self._sites, self._terms = data.sites * np.sqrt(5 * self._rates), self._trend(data.sites)
        distances, _, smooth = self._among()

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
        self._near = smooth[one, other] / self._matern
        self._shared = self._common * (1 - self._fading * (1 - self._near))
        self._variances = errors**2

        covariance = smooth + self._terms @ self._terms.T + self._noise()
        covariance[distances == 0] += self._nugget  # a site may come more than once
        covariance[np.diag_indices(len(errors))] += max(_JITTER, 1e-12 * covariance.max())
        self._factor = np.linalg.cholesky(covariance)
        self._values = (data.values - self._middle) / self._size
        self._weights = cho_solve((self._factor, True), self._values, check_finite=False)

    def means(self, positions: Array) -> Array:
        means: Array = self._middle + self._size * (self._covariances(positions) @ self._weights)
        return means

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The forecast and its standard error."""
        unit = binary_unit(np.array(self._size)).item()
        means, variances, _ = self.covariances(positions, unit)
        return means, unit * np.sqrt(variances)

    def at_sites(self) -> tuple[Array, Array]:
        """Each site's mean, with its noise taken off as far as can be, and the standard error."""
        known = solve_triangular(self._factor, self._noise(), lower=True, check_finite=False)
        unknown = np.maximum(self._variances - (known * known).sum(axis=0), 0)
        return self.fitted(), self._size * np.sqrt(unknown)

    def covariances(
        self, positions: Array, unit: float = 1.0
    ) -> tuple[Array, Array, Callable[[int], Array]]:
        """The forecast, its variance, and a function for its covariances with one position's.

        The last two are in squares of `unit`.
        """
        squared_size = (self._size / unit) ** 2
        covariances, terms = self._covariances(positions), self._trend(positions)
        known = solve_triangular(self._factor, covariances.T, lower=True, check_finite=False)
        scaled = positions * np.sqrt(5 * self._rates)
        prior = self._matern + self._nugget + (terms**2).sum(axis=1)
        unknown = np.maximum(prior - np.einsum("ij,ij->j", known, known), 0)

        def with_one(row: int) -> Array:
            distances = np.minimum(np.linalg.norm(scaled - scaled[row], axis=1), _FAR)
            column = self._correlated(distances, np.exp(-distances))
            column += terms @ terms[row]
            column += self._nugget * (distances == 0) - known[:, row] @ known
            column *= squared_size
            return column

        means = self._middle + self._size * (covariances @ self._weights)
        return means, squared_size * unknown, with_one

    def jointly(self, positions: Array, normals: Array) -> Array:
        """Values that the positions may have together, a column for each one of `normals`."""
        covariances, terms = self._covariances(positions), self._trend(positions)
        known = solve_triangular(self._factor, covariances.T, lower=True, check_finite=False)
        scaled = positions * np.sqrt(5 * self._rates)
        distances = np.minimum(cdist(scaled, scaled), _FAR)
        prior = self._correlated(distances, np.exp(-distances)) + terms @ terms.T
        prior[distances == 0] += self._nugget
        prior[np.diag_indices(len(prior))] += max(_JITTER, 1e-12 * prior.max())
        away = np.linalg.cholesky(prior - known.T @ known) @ normals
        values: Array = self._middle + self._size * ((covariances @ self._weights)[:, None] + away)
        return values

    def left_out(self) -> tuple[Array, Array]:
        """Each site's mean and its variance, as all the other sites forecast it."""
        precisions = np.diag(self._inverse())
        variances = np.maximum(1 / precisions - self._variances, _JITTER)
        means = self._data.values - self._size * self._weights / precisions
        return means, self._size**2 * variances

    def fitted(self) -> Array:
        """Each site's mean, with its noise taken off as far as can be."""
        means: Array = self._data.values - self._size * (self._noise() @ self._weights)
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

    def _among(self) -> tuple[Array, Array, Array]:
        """The sites' distances, their decays, and the covariances of the Matérn part."""
        distances, decays = self._apart(self._data.sites)
        return distances, decays, self._correlated(distances, decays)

    def _noise(self) -> Array:
        noise = np.diag(self._variances)
        noise[self._pairs] = self._share * self._shared
        return noise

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


class Likelihood(Process):
    """It keeps the matrices that its slopes need, which a study's many processes cannot afford."""

    def deviance(self) -> float:
        """−2 times its logarithm."""
        return float(self._values @ self._weights + 2 * np.log(np.diag(self._factor)).sum())

    def deviance_slopes(self) -> Array:
        pull, sites = self._inverse() - np.outer(self._weights, self._weights), self._sites
        distances, decays, smooth = self._among_sites
        paired = self._share * pull[self._pairs]
        stretch = pull * self._matern
        stretch[self._pairs] += paired * self._common * self._fading
        stretch *= (1 + distances) * decays / -6
        by_rate = 2 * (stretch.sum(axis=1) @ sites**2 - ((stretch @ sites) * sites).sum(axis=0))
        by_term = np.split(((pull @ self._terms) * self._terms).sum(axis=0)[1:], 2)
        others = [
            np.vdot(pull, smooth),
            *(part.sum() for part in by_term),
            self._nugget * pull[distances == 0].sum(),
            (1 - self._share) * (paired @ self._shared),
        ]
        if self._data.levels is not None:
            by_site = np.einsum("ij,ij->i", pull, self._noise())
            by_fading = paired @ (self._common * (self._near - 1))
            fades = self._fading * (1 - self._fading)
            others += [by_site.sum(), fades * by_fading, 2 * by_site @ self._data.levels]
        return np.append(by_rate, others)

    def _among(self) -> tuple[Array, Array, Array]:
        self._among_sites = super()._among()
        return self._among_sites
