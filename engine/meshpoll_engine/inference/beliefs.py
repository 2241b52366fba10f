"""What is believed of some points' objectives and constraints, with standard errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.inference.feasibility import (
    constraint_sizes,
    estimated,
    excesses,
    finite_excesses,
    violations,
)
from meshpoll_engine.inference.noise import Noise
from meshpoll_engine.sampling import Sampler, Summary
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.kinds import Mean
from meshpoll_engine.statistics.samples import LARGEST_RESPONSE, Array, Numbers

_LOAN = 8  # degrees of freedom that other points' noise counts for, beside a point's own


@dataclass(frozen=True)
class Beliefs:
    """A row for each point. A column for each objective, then each constraint's excess."""

    points: list[Point]
    counts: Numbers  # of replications
    means: Array
    errors: Array
    sizes: Array  # of the constraints

    @property
    def objectives(self) -> int:
        return int(self.means.shape[1]) - len(self.sizes)

    def bounds(self, standard_errors: float) -> tuple[Array, Array]:
        """The objectives and the excesses, made worse by so many standard errors."""
        moved = self.means + standard_errors * self.errors
        return moved[:, : self.objectives], moved[:, self.objectives :]

    def only(self, rows: NDArray[np.intp]) -> "Beliefs":
        points = [self.points[row] for row in rows]
        return Beliefs(points, self.counts[rows], self.means[rows], self.errors[rows], self.sizes)

    def meeting(self, standard_errors: float) -> "Beliefs":
        """The points that meet the constraints with so many to spare."""
        return self.only(np.flatnonzero((self.bounds(standard_errors)[1] <= 0).all(axis=1)))

    def most_feasible(self, *margins: float) -> "Beliefs":
        """Those that meet the first of the margins that any does; or else the one nearest to it."""
        nearest = np.argsort(violations(self.bounds(margins[0])[1], self.sizes), kind="stable")[:1]
        return next(
            (found for found in map(self.meeting, margins) if found.points), self.only(nearest)
        )


def own_beliefs(sampler: Sampler, summaries: Iterable[Summary]) -> Beliefs:
    """Without a model. Points that are barred, or lack an objective's estimate, are left out."""
    spec, sizes = sampler.spec, constraint_sizes(sampler)
    goals, points, rows = spec.goals, [], []
    fewest = max(goal.fewest for goal in goals)
    for summary in summaries:
        if summary.successes >= fewest and not (summary.failures and sampler.barred(summary.point)):
            known = [*(estimated(goal, summary) for goal in goals), *excesses(spec, summary)]
            if all(one.value < math.inf for one in known[: len(goals)]):
                points.append(summary.point)
                rows.append([(one.value, one.error) for one in known])
    table = np.array(rows).reshape(len(rows), len(goals) + len(sizes), 2)
    means = finite_excesses(table[..., 0]) * [*(g.sign for g in spec.objectives), *[1] * len(sizes)]
    counts, errors = np.array([sampler.history[p].successes for p in points], np.int64), 0 * means
    if not spec.deterministic and (counts > 1).any():
        for column, levels in enumerate(means.T):
            variances = np.minimum(table[:, column, 1] * np.sqrt(counts), LARGEST_RESPONSE) ** 2
            errors[:, column] = Noise(counts, levels, variances).errors(
                Mean(column), slice(None), levels, _LOAN
            )
    return Beliefs(points, counts, means, errors, sizes)
