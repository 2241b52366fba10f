"""Ordinary kriging with a Gaussian correlation, and expected improvement (Jones et al. 1998)."""

import math

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import erfcx

from meshpoll_engine.sampling.samples import Array
from meshpoll_engine.surrogates.cubic import squared_distances

_NUGGET = 1e-8
_LOG_RATES = (math.log(1e-3), math.log(1e3))  # in the unit box
_FITTING_STEPS = 15


def likeliest_rates(sites: Array, values: Array) -> Array:
    """θ for each coordinate, where the correlation is exp(−Σ θ d²)."""
    from scipy.optimize import minimize  # slow to load

    def deviance(log_rates: Array) -> tuple[float, Array]:
        model = Kriging(sites, values, np.exp(log_rates))
        inverse = cho_solve((model.factor, True), np.eye(len(sites)))
        pull = np.outer(model.weights, model.weights) / model.variance - inverse
        pull *= model.correlations(sites)
        slopes = 2 * (pull.sum(axis=1) @ sites**2 - ((pull @ sites) * sites).sum(axis=0))
        value = len(sites) * math.log(model.variance) + 2 * np.log(np.diag(model.factor)).sum()
        return float(value), slopes * np.exp(log_rates)

    size = sites.shape[1]
    found = minimize(
        deviance,
        np.full(size, math.log(10 / size)),
        jac=True,
        bounds=[_LOG_RATES] * size,
        options={"maxfun": _FITTING_STEPS},
    )
    rates: Array = np.exp(found.x)
    return rates


class Kriging:
    def __init__(self, sites: Array, values: Array, rates: Array) -> None:
        self._scales = np.sqrt(rates)
        self._sites = sites * self._scales
        self.factor = np.linalg.cholesky(self.correlations(sites) + _NUGGET * np.eye(len(sites)))
        evenly = cho_solve((self.factor, True), np.ones(len(sites)), check_finite=False)
        self._level = float(evenly @ values / evenly.sum())
        self.weights = cho_solve((self.factor, True), values - self._level, check_finite=False)
        self.variance = max(float(self.weights @ (values - self._level)) / len(sites), 1e-100)

    def correlations(self, positions: Array) -> Array:
        squares = squared_distances(positions * self._scales, self._sites)
        # The cap spares the arithmetic of subnormal numbers, which is very slow.
        correlations: Array = np.exp(-np.minimum(squares, 100))
        return correlations

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The prediction and its standard error."""
        correlations = self.correlations(positions)
        known = solve_triangular(self.factor, correlations.T, lower=True, check_finite=False)
        unknown = np.maximum(1 - (known * known).sum(axis=0), _NUGGET**2)
        return self._level + correlations @ self.weights, np.sqrt(self.variance * unknown)


def log_expected_improvement(gains: Array, errors: Array) -> Array:
    """Its logarithm, so that positions far from any hope can still be ranked."""
    z = np.clip(gains / errors, -1e6, 30)
    log_share = np.log1p(z * math.sqrt(math.pi / 2) * erfcx(-z / math.sqrt(2)))
    logs = np.log(errors / math.sqrt(2 * math.pi)) - z**2 / 2 + log_share
    return np.where(z < 30, logs, np.log(np.maximum(gains, errors)))
