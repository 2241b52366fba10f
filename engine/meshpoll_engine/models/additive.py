"""A sum of one curve for each variable. Where they act apart, every site informs every curve."""

import numpy as np

from meshpoll_engine.models.maximum_likelihood import best_gaussian
from meshpoll_engine.statistics.samples import Array

_WAVES = np.arange(1.0, 25)  # a curve is a parabola plus cosines of so many half-periods
_PARABOLA = (3, 3)  # the usual size of its two terms, where the first cosine's is 1
_DECAYS = (1, 2)  # the power by which the cosines' sizes fall
_MISFITS = (1e-5, 1e-3, 1e-2, 0.1, 1.0)  # variances of what the sum leaves out


def drawn_curves(
    sites: Array, values: Array, asked: Array, boldness: float, random: np.random.Generator
) -> Array:
    """A draw from the posterior: for each entry of `asked`, the height of its column's curve.

    Positions are in the unit cube. A `boldness` of 0 gives the posterior's mean.
    """
    count, size = sites.shape
    targets = (values - values.mean()) / (values.std() or 1.0)
    terms = _terms(sites)
    terms -= terms.mean(axis=0)
    sizes = [np.append(_PARABOLA, _WAVES**-decay) / np.sqrt(size) for decay in _DECAYS]
    designs = [(terms * usual).reshape(count, -1) for usual in sizes]
    fit = best_gaussian((design @ design.T for design in designs), _MISFITS, targets)
    design, deviation = designs[fit.kernel], boldness * np.sqrt(fit.variance)
    prior = deviation * random.standard_normal(design.shape[1])
    errors = deviation * np.sqrt(fit.nugget) * random.standard_normal(count)
    weights = prior + fit.solved(targets - design @ prior - errors) @ design
    heights: Array = (_terms(asked) * weights.reshape(size, -1) * sizes[fit.kernel]).sum(axis=2)
    return heights


def _terms(shares: Array) -> Array:
    shares = shares[..., None]
    cosines = np.cos((np.pi * shares * _WAVES).astype(np.float32))  # ten times as fast
    return np.concatenate([shares, 4 * (shares - 0.5) ** 2, cosines], axis=-1)
