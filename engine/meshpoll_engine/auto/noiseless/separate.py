"""Moves some variables, each to the best of its own curve, however far off that is."""

import numpy as np

from meshpoll_engine.miso.outlook import Outlook
from meshpoll_engine.sampling.samples import Array
from meshpoll_engine.space.variables import Point
from meshpoll_engine.surrogates.additive import drawn_curves

_TRIED = 100  # values of each variable
_CELL = 0.02  # nearer sites than this count as one, and shorter moves are left to the other steps
_MOST_SITES = 200
_BOLDNESS = (0, 0.5, 1)


def separate_step(outlook: Outlook) -> list[Point]:
    box, random, center = outlook.box, outlook.random, outlook.center
    shares = (np.arange(_TRIED + 1)[:, None] + random.uniform(-1, 1, box.size)) / _TRIED
    tried = box.spread(shares, center)
    gains = _gains(outlook, tried) * (np.abs(tried - center) >= _CELL) * box.active(outlook.best)
    best = tried[gains.argmax(axis=0), np.arange(box.size)]
    order = np.argsort(-gains.max(axis=0))[: np.count_nonzero(gains.max(axis=0) > 0)]
    if not len(order):
        return []
    # The first so many of them move. The other counts stand by, in case of an objection.
    moving = np.tri(len(order)) @ np.eye(box.size)[order]
    candidates = np.where(moving > 0, best, center)
    wanted = box.embedded(candidates)[int(len(order) ** random.random() - 0.5)]
    return outlook.choose(candidates, lambda f: np.linalg.norm(f.embedded - wanted, axis=1))


def _gains(outlook: Outlook, tried: Array) -> Array:
    """What a draw of the additive model promises for each value of each variable."""
    low, width = tried.min(axis=0), np.ptp(tried, axis=0)
    width[width == 0] = 1
    shares = np.clip((outlook.sites.positions[outlook.order] - low) / width, -0.5, 1.5)
    cells = np.round((shares - shares[0]) / _CELL)
    kept = np.sort(np.unique(cells, axis=0, return_index=True)[1])[:_MOST_SITES]
    heights = outlook.surface.heights[outlook.order[kept]]
    asked = np.vstack([shares[0], (tried - low) / width])
    boldness = outlook.random.choice(_BOLDNESS)
    curves = drawn_curves(shares[kept], heights, asked, boldness, outlook.random)
    gains: Array = curves[0] - curves[1:]
    return gains
