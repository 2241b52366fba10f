"""Steps that solve an auxiliary problem: target value, surface minimum, expected improvement."""

import numpy as np

from meshpoll_engine.miso.genetic import evolved
from meshpoll_engine.miso.outlook import TOO_CLOSE, Forecast, Merit, Outlook, lowest
from meshpoll_engine.sampling.samples import Array
from meshpoll_engine.space.variables import Point
from meshpoll_engine.surrogates.kriging import Kriging, log_expected_improvement

STAGES = 12  # |G|


def target_value(outlook: Outlook, stage: int) -> list[Point]:
    """Algorithm 5, lines 1 to 17. Heights run from 0 to 1, which stands in for |f_best|."""
    surface, cubic = outlook.surface, outlook.surface.cubic
    for position in surface.running:
        cubic = cubic.extended(position)
    if stage == 0:
        return _least(outlook, lambda forecast: 1 / cubic.power(forecast.embedded))
    minima = evolved(outlook, lowest)
    minimum, best = surface.forecast(minima[:1]).value[0], surface.heights[outlook.order[0]]
    if stage < STAGES - 1:
        minimum = min(minimum, best)
        target = minimum - (1 - stage / STAGES) ** 2 * (1 - minimum)
    elif minimum < best - 1e-6:
        return outlook.choose(minima, lowest)
    else:
        target = best - 1e-2 * (np.median(surface.heights) or 1)
    return _least(outlook, lambda f: (f.value - target) ** 2 / cubic.power(f.embedded))


def surface_minimum(outlook: Outlook) -> list[Point]:
    """Where the surrogate promises no gain, or a running point already tries it, the widest gap."""
    surface, minima = outlook.surface, evolved(outlook, lowest)
    forecast, best = surface.forecast(minima[:1]), surface.heights[outlook.order[0]]
    if forecast.value[0] < best - 1e-6 and forecast.distance[0] > 10 * TOO_CLOSE:
        return outlook.choose(minima, lowest)
    return _least(outlook, lambda forecast: -forecast.distance)


def expected_improvement(outlook: Outlook) -> list[Point]:
    """A running point is believed to turn out as forecast."""
    surface, rates = outlook.surface, outlook.sites.kriging_rates()
    sites, heights = surface.cubic.sites, surface.heights
    model, best = Kriging(sites, heights, rates), heights[outlook.order[0]]
    if len(surface.running):
        believed = model.at(surface.running)[0]
        model = Kriging(np.vstack([sites, surface.running]), np.append(heights, believed), rates)
        best = min(best, believed.min())

    def merit(forecast: Forecast) -> Array:
        values, errors = model.at(forecast.embedded)
        return -log_expected_improvement(best - values, errors)

    return _least(outlook, merit)


def _least(outlook: Outlook, merit: Merit) -> list[Point]:
    return outlook.choose(evolved(outlook, merit), merit)
