"""Tells a penalty that a simulator returns in place of a result. No smooth model could fit it."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.score import Score, StatisticScore
from meshpoll_engine.space.in_bulk import Mask
from meshpoll_engine.statistics.kinds import Exact
from meshpoll_engine.statistics.samples import Array


class Rows(NamedTuple):
    usable: np.ndarray
    penalties: np.ndarray
    prices: np.ndarray  # the usable ones that look like penalties, but alone meet the limits


def sorted_rows(score: Score, summaries: Sequence[Summary], excesses: Array) -> Rows:
    """The rows that have a score, by kind. `excesses` says how far each is past each limit."""
    scores = np.array([*map(score.of, summaries)])
    rows = np.flatnonzero(np.isfinite(scores))
    scored = list(compress(summaries, np.isfinite(scores)))
    noises = np.array([*map(score.noise, scored)])
    numbers = {summary.point: row for row, summary in enumerate(scored)}
    past = penalized(scores[rows], noises, np.array([numbers[one.point] for one in scored]))
    past &= not (isinstance(score, StatisticScore) and isinstance(score.statistic, Exact))
    meeting = (excesses[rows] <= 0).all(axis=1)
    if (meeting & past).any() and not (meeting & ~past).any():
        return Rows(rows, rows[:0], rows[past])
    return Rows(rows[~past], rows[past], rows[:0])


def penalized(scores: Array, deviations: Array, points: np.ndarray) -> Mask:
    """Which rows lie past a wide gap, or tie for the worst. `points` numbers each row's point.

    None does if a point has had both kinds of result, which is a rare event's doing.
    """
    distinct, rows = np.unique(scores, return_inverse=True)
    if len(distinct) <= tuning.FEWEST_ORDINARY:
        return np.zeros(len(scores), bool)
    ties = np.bincount(np.unique(np.column_stack([rows, points]), axis=0)[:, 0])
    cliffs = np.diff(distinct) > tuning.CLIFF * (distinct[:-1] - distinct[0])
    cliffs[: max(tuning.FEWEST_ORDINARY, len(distinct) // 4) - 1] = False
    cliffs[-1] |= ties[-1] >= tuning.FEWEST_TIES and ties[:-1].max() == 1
    if not cliffs.any():
        return np.zeros(len(scores), bool)
    edge = distinct[np.argmax(cliffs)]
    past: Mask = scores > edge
    mixed = np.isin(points[past], points[~past]).any()
    mixed |= deviations[past].max() > (scores[past].min() - edge) / 4
    past &= not mixed
    return past
