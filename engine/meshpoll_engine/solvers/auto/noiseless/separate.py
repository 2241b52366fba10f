"""Moves some variables, each to the best of its own curve, however far off that is."""

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.additive import drawn_curves
from meshpoll_engine.solvers.shared.proposing import Proposer
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


def separate_step(proposer: Proposer) -> list[Point]:
    box, random, center = proposer.box, proposer.random, proposer.center
    if not box.loose.any():
        return []
    shares = (
        np.arange(tuning.SEPARATE_TRIED + 1)[:, None] + random.uniform(-1, 1, box.size)
    ) / tuning.SEPARATE_TRIED
    tried = box.spread(shares, center)
    gains = (
        _gains(proposer, tried)
        * (np.abs(tried - center) >= tuning.SEPARATE_CELL)
        * (box.active(proposer.best) & box.loose)
    )
    best = tried[gains.argmax(axis=0), np.arange(box.size)]
    order = np.argsort(-gains.max(axis=0))[: np.count_nonzero(gains.max(axis=0) > 0)]
    if not len(order):
        return []
    # The first so many of them move. The other counts stand by, in case of an objection.
    moving = np.tri(len(order)) @ np.eye(box.size)[order]
    candidates = np.where(moving > 0, best, center)
    wanted = proposer.sites.embedded(candidates)[int(len(order) ** random.random() - 0.5)]
    return proposer.choose(candidates, lambda f: np.linalg.norm(f.embedded - wanted, axis=1))


def _gains(proposer: Proposer, tried: Array) -> Array:
    """What a draw of the additive model promises for each value of each variable."""
    low, width = tried.min(axis=0), np.ptp(tried, axis=0)
    width[width == 0] = 1
    shares = np.clip((proposer.sites.positions[proposer.order] - low) / width, -0.5, 1.5)
    cells = np.round((shares - shares[0]) / tuning.SEPARATE_CELL)
    kept = np.sort(np.unique(cells, axis=0, return_index=True)[1])[: tuning.SEPARATE_SITES]
    heights = proposer.surface.heights[proposer.order[kept]]
    asked = np.vstack([shares[0], (tried - low) / width])
    boldness = proposer.random.choice(tuning.SEPARATE_BOLDNESS)
    curves = drawn_curves(shares[kept], heights, asked, boldness, proposer.random)
    gains: Array = curves[0] - curves[1:]
    return gains
