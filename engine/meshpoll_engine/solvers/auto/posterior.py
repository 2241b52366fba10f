"""What the results so far say of any position: its objective, and how surely it is feasible."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import compress

import numpy as np
from scipy.special import log_ndtr

from meshpoll_engine import tuning
from meshpoll_engine.models.response import Fit, Response
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.sampling.score import CompositeScore
from meshpoll_engine.solvers.auto.limits import FAR, excesses_of, margins_inside, nearest, walls
from meshpoll_engine.solvers.auto.moves import window
from meshpoll_engine.solvers.auto.objective import Composed, Direct, Objective, Residuals
from meshpoll_engine.solvers.auto.penalties import sorted_rows
from meshpoll_engine.solvers.auto.processes import Processes
from meshpoll_engine.solvers.auto.results import Result
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.composites import Composite, Misfit, Quantity, measured_parts, parts_of
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.kinds import Exact
from meshpoll_engine.statistics.samples import Array

FEWEST_RESULTS = 3  # for a process
_WITHIN = 2  # half-widths of the window


class Posterior:
    """A process for the objective, for each statistic under a limit, and for failing.

    Walls, and limits too many to model, share one more: for the chance of breaking any.
    """

    def __init__(
        self,
        sampler: Sampler,
        box: Box,
        results: Sequence[Result],
        earlier: Mapping[str, Fit],
        refit: bool,
        anchors: Array,
    ) -> None:
        """Some result must have a score. Without bounds, the processes attend to the `anchors`."""
        self.anchors = anchors
        self.box, self.results = box, results
        self._start = sampler.spec.start
        summaries = [result.summary for result in results]
        numbers = {summary.point: row for row, summary in enumerate(summaries)}
        self.sampled = box.positions([s.point for s in summaries])
        embedded = box.embedded(np.clip(self.sampled, *window(box, anchors)))
        self._middle = (embedded.min(axis=0) + embedded.max(axis=0)) / 2
        self._halves = np.where((sides := np.ptp(embedded, axis=0)) > 0, sides / 2, 1)
        self._halves[box.numbers :], self._middle[box.numbers :] = 0.5, 0.35
        self._processes = Processes(results, self.sites(self.sampled), earlier, refit)
        self.fits = self._processes.fits

        constraints = sampler.spec.response_constraints
        excesses = excesses_of(constraints, box.table(self.sampled), summaries)
        rows, refused, priced = sorted_rows(sampler.score, summaries, excesses)
        self.points: list[Point] = list(dict.fromkeys(summaries[row].point for row in rows))
        self.positions = self.sampled[[numbers[point] for point in self.points]]
        priced = priced if len(priced) >= FEWEST_RESULTS else rows
        # A result that failed, or that leaves a formula undefined, may still tell of a statistic.
        is_composite = isinstance(sampler.score, CompositeScore)
        unscored = [row for row, s in enumerate(summaries) if is_composite or not s.successes]
        telling = np.setdiff1d([*rows, *unscored], refused)
        self.objective = self._objective(sampler, priced, telling)
        self._failing = self._failures(refused)

        self.is_limited = bool(constraints)
        is_modelled = nearest(excesses[rows], among=~walls(excesses[rows]))
        self._constraints = list(compress(constraints, is_modelled))
        self._limited = {
            s: self._processes.of_statistic(s, telling)
            for c in self._constraints
            for s in c.statistics
        }
        breaks = (excesses[rows][:, ~is_modelled] > 0).any(axis=1)
        self._breaking = self._processes.of_chance("breaking", rows, breaks.astype(float))
        self.ruled_out = {summaries[row].point for row in (*refused, *rows[breaks])}

    @cached_property
    def stake(self) -> float:
        """What an infeasible answer would lose, in heights: a multiple of the gain on the start."""
        known = self.at(self.positions)
        gain = abs(self.at_points([self._start]).means[0] - known.means[known.order(0, 0, 0)[0]])
        return tuning.STAKE * float(max(gain, tuning.LEAST_STAKE * known.means.std()))

    def sites(self, positions: Array) -> Array:
        """Those far outside the window are pulled in, so that they cannot rule the trend."""
        sites: Array = (self.box.embedded(positions) - self._middle) / self._halves
        beyond = np.maximum(np.abs(sites) - _WITHIN, 0)
        sites -= np.sign(sites) * (beyond - np.log1p(beyond))
        return sites

    def at_points(self, points: Sequence[Point]) -> "Forecast":
        return self.at(self.box.positions(points))

    def at(self, positions: Array) -> "Forecast":
        sites = self.sites(positions)
        margins = [np.full(len(sites), FAR, float)]
        if self._constraints:
            table = self.box.table(positions)
            beliefs = {s: model.process.at(sites) for s, model in self._limited.items()}
            margins += [margins_inside(c, table, self._limited, beliefs) for c in self._constraints]
        if self._breaking:
            heights, errors = self._breaking.process.at(sites)
            margins.append(-heights / (errors + 1e-9))
        if self._failing:
            heights, errors = self._failing.process.at(sites)
            usual = np.quantile(self._failing.process.fitted(), 0.25)
            margins.append((max(usual + tuning.FAILING_MARGIN, 0) - heights) / (errors + 1e-9))
        return Forecast(positions, self.objective, log_ndtr(margins).sum(axis=0))

    def _objective(self, sampler: Sampler, rows: np.ndarray, telling: np.ndarray) -> Objective:
        score, columns, processes = sampler.score, sampler.spec.columns, self._processes
        goal = None if sampler.spec.has_front else sampler.spec.goals[0]
        if isinstance(goal, Misfit) and columns.lasting.isdisjoint(goal.columns):
            parts = processes.of_residuals(goal, rows, self.box.span)
            return Residuals(parts, self.sites, self.positions)
        if isinstance(goal, Composite | Exact) and len(measured_parts(goal)) <= tuning.MOST_PARTS:
            parts = [processes.of_statistic(part, telling) for part in measured_parts(goal)]
            combine = partial(_scores, self.box, columns, goal, sampler.spec.objectives[0].sign)
            return Composed(parts, combine, self.sites, self.positions)
        return Direct(processes.of_objective(score, rows), self.sites)

    def _failures(self, refused: np.ndarray) -> Response | None:
        shares = np.array(
            [result.summary.failures / result.replications for result in self.results]
        )
        shares[refused] = 1
        return self._processes.of_chance("failing", np.arange(len(shares)), shares)


def _scores(
    box: Box, columns: Columns, goal: Quantity, sign: float, positions: Array, values: Array
) -> Array:
    """From the values of its measured parts. The exact ones follow from the positions."""
    table, known = (
        box.table(positions).zeroed(),
        dict(zip(measured_parts(goal), values, strict=True)),
    )
    every = np.empty((len(parts_of(goal)), *values.shape[1:]))
    for row, part in zip(every, parts_of(goal), strict=True):
        row[:] = known[part] if part in known else table.values(columns.term(part.response))
    flat = every.reshape(len(every), -1)
    return sign * (goal.at(flat) if isinstance(goal, Composite) else flat).reshape(every.shape[1:])


class Forecast:
    """At some positions. The objective is in its model's heights, whose order is its own."""

    def __init__(self, positions: Array, objective: Objective, chances: Array) -> None:
        self.positions, self.log_chances = positions, chances
        self.means, self.variances, self.covariances = objective.at(positions)

    @cached_property
    def errors(self) -> Array:
        return np.sqrt(self.variances)

    def errors_from(self, row: int) -> Array:
        """Of each position's difference from one, in which a common doubt cancels."""
        variances = self.variances + self.variances[row] - 2 * self.covariances(row)
        errors: Array = np.sqrt(np.maximum(variances, 1e-24))
        return errors

    def doubts(self, sure: float | Array) -> Array:
        """0 where feasibility is as likely as `sure` standard errors make it, and else above."""
        doubts: Array = np.maximum(log_ndtr(sure) - self.log_chances, 0)
        return doubts

    def order(self, sure: float, caution: float, stake: float) -> np.ndarray:
        """The likely feasible first, by the loss that `finalists` defines."""
        losses = self.means + caution * self.errors - stake * self.log_chances
        rows: np.ndarray = np.lexsort((losses, self.doubts(sure)))
        return rows
