"""Steps that solve an auxiliary problem: target value, surface minimum, expected improvement."""

import math

import numpy as np
from scipy.special import erfcx

from meshpoll_engine.models.gaussian_process import Data, Process
from meshpoll_engine.solvers.papers.miso.genetic import evolved
from meshpoll_engine.solvers.shared.proposing import TOO_CLOSE, Forecast, Merit, Proposer, lowest
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

STAGES = 12  # |G|


def target_value(proposer: Proposer, stage: int) -> list[Point]:
    """Algorithm 5, lines 1 to 17. Heights run from 0 to 1, which stands in for |f_best|."""
    surface, cubic = proposer.surface, proposer.surface.cubic
    for position in surface.running:
        cubic = cubic.extended(position)
    if stage == 0:
        return _least(proposer, lambda forecast: 1 / cubic.power(forecast.embedded))
    minima = evolved(proposer, lowest)
    minimum, best = surface.forecast(minima[:1]).value[0], surface.heights[proposer.order[0]]
    if stage < STAGES - 1:
        minimum = min(minimum, best)
        target = minimum - (1 - stage / STAGES) ** 2 * (1 - minimum)
    elif minimum < best - 1e-6:
        return proposer.choose(minima, lowest)
    else:
        target = best - 1e-2 * (np.median(surface.heights) or 1)
    return _least(proposer, lambda f: (f.value - target) ** 2 / cubic.power(f.embedded))


def surface_minimum(proposer: Proposer) -> list[Point]:
    """Where the surrogate promises no gain, or a running point already tries it, the widest gap."""
    surface, minima = proposer.surface, evolved(proposer, lowest)
    forecast, best = surface.forecast(minima[:1]), surface.heights[proposer.order[0]]
    if forecast.value[0] < best - 1e-6 and forecast.distance[0] > 10 * TOO_CLOSE:
        return proposer.choose(minima, lowest)
    return _least(proposer, lambda forecast: -forecast.distance)


def expected_improvement(proposer: Proposer) -> list[Point]:
    """A running point is believed to turn out as forecast."""
    surface, parameters = proposer.surface, proposer.sites.process_parameters()
    sites, heights = surface.cubic.sites, surface.heights
    model, best = Process(Data.exact(sites, heights), parameters), heights[proposer.order[0]]
    if len(surface.running):
        believed = model.means(surface.running)
        sites, heights = np.vstack([sites, surface.running]), np.append(heights, believed)
        model, best = Process(Data.exact(sites, heights), parameters), min(best, believed.min())

    def merit(forecast: Forecast) -> Array:
        values, errors = model.at(forecast.embedded)
        return -log_expected_improvement(best - values, np.maximum(errors, 1e-12))

    return _least(proposer, merit)


def log_expected_improvement(gains: Array, errors: Array) -> Array:
    """Of Jones et al. (1998). Its logarithm, so that hopeless positions can still be ranked."""
    z = np.clip(gains / errors, -1e6, 30)
    log_share = np.log1p(z * math.sqrt(math.pi / 2) * erfcx(-z / math.sqrt(2)))
    logs = np.log(errors / math.sqrt(2 * math.pi)) - z**2 / 2 + log_share
    return np.where(z < 30, logs, np.log(np.maximum(gains, errors)))


def _least(proposer: Proposer, merit: Merit) -> list[Point]:
    return proposer.choose(evolved(proposer, merit), merit)
