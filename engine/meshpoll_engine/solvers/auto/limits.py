"""Constraints on responses: which get processes of their own, and how far inside a position is."""

from collections.abc import Mapping, Sequence

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.response import Response
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.score import StatisticScore
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.in_bulk import Mask, Table
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array

FAR = 40  # standard errors
_REACHES = np.array([0, 0.7, 1.5, 2.5, 4])  # likewise, at which a constraint is looked at
_NO_ROOM = 1e-3  # of the step from a response's best value to its next


def excesses_of(
    constraints: Sequence[Constraint], table: Table, summaries: Sequence[Summary]
) -> Array:
    """A row for each result and a column for each constraint, above 0 where it is broken."""
    statistics = dict.fromkeys(s for constraint in constraints for s in constraint.statistics)
    values = {s: np.array([*map(StatisticScore(s).of, summaries)]) for s in statistics}
    columns = [table.excess(constraint.condition, values) for constraint in constraints]
    return np.clip(np.reshape(columns, (len(constraints), len(summaries))).T, -1e99, 1e99)


def walls(excesses: Array) -> Mask:
    """Constraints such as `stockouts <= 0`, which results meet exactly or not at all.

    No forecast of a mean could be inside one.
    """
    least = excesses.min(axis=0)
    steps = np.where(excesses > least, excesses - least, np.inf).min(axis=0)
    found: Mask = (
        ((excesses == least).sum(axis=0) > 1) & (least <= 0) & (-least <= _NO_ROOM * steps)
    )
    return found


def nearest(excesses: Array, among: Mask) -> Mask:
    """Of too many to model, those that the latest results have come nearest to breaking."""
    latest = excesses[-tuning.OLDEST_KEPT :]
    nearness = np.where(among, latest.mean(axis=0) / (latest.std(axis=0) + 1e-200), -np.inf)
    found: Mask = among & (np.argsort(np.argsort(-nearness)) < tuning.MOST_LIMITS)
    return found


def margins_inside(
    constraint: Constraint,
    table: Table,
    models: Mapping[Statistic, Response],
    beliefs: Mapping[Statistic, tuple[Array, Array]],
) -> Array:
    """How many standard errors inside the constraint, along the way that changes it fastest.

    This is Hasofer and Lind's index of reliability.
    """
    statistics = constraint.statistics

    def excess(shifts: Array) -> Array:
        values = {
            s: models[s].scale.values(beliefs[s][0] + shift * beliefs[s][1])
            for s, shift in zip(statistics, shifts, strict=True)
        }
        return np.clip(table.excess(constraint.condition, values), -1e300, 1e300)

    here = excess(np.zeros(len(statistics)))
    ways = np.array([excess(axis) - excess(-axis) for axis in np.eye(len(statistics))])
    ways = np.where(ways.any(axis=0), ways / (np.abs(ways).max(axis=0) + 1e-308), 1)
    side = np.where(here > 0, -1, 1)
    ways *= side / np.linalg.norm(ways, axis=0)
    rooms = -side * np.array([here, *(excess(reach * ways) for reach in _REACHES[1:])])
    crossed = rooms[1:] < 0
    after = np.where(crossed.any(axis=0), crossed.argmax(axis=0) + 1, len(_REACHES) - 1)
    before = np.where(crossed.any(axis=0), after - 1, 0)
    near, far = (rooms[node, np.arange(len(here))] for node in (before, after))
    shares = near / np.maximum(near - far, near / FAR + 1e-308)
    shares[(near == 0) & (far == 0)] = FAR
    reaches: Array = _REACHES[before] + shares * (_REACHES[after] - _REACHES[before])
    reaches *= side
    return reaches
