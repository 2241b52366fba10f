"""What the results so far say of any position: its objective, and how surely it is feasible."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import log_ndtr

from meshpoll_engine import tuning
from meshpoll_engine.models.components import principal_axes
from meshpoll_engine.models.response import Fit, Observed, Response, modelled
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.sampling.score import CompositeScore, Score, StatisticScore
from meshpoll_engine.solvers.auto.limits import FAR, excesses_of, margins_inside, nearest, walls
from meshpoll_engine.solvers.auto.moves import window
from meshpoll_engine.solvers.auto.objective import Composed, Direct, Objective, Residuals
from meshpoll_engine.solvers.auto.penalties import sorted_rows
from meshpoll_engine.solvers.auto.results import Result
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.composites import Composite, Misfit, measured_parts, parts_of
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.kinds import Statistic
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
        self.box, self.results, self._earlier, self._refit = box, results, earlier, refit
        self.fits: dict[str, Fit] = {}
        self._start = sampler.spec.start
        summaries = [result.summary for result in results]
        numbers = {summary.point: row for row, summary in enumerate(summaries)}
        self._summaries, self.sampled = summaries, box.positions([s.point for s in summaries])
        self._groups = np.array([result.seed or -1 - row for row, result in enumerate(results)])
        embedded = box.embedded(np.clip(self.sampled, *window(box, anchors)))
        self._middle = (embedded.min(axis=0) + embedded.max(axis=0)) / 2
        self._halves = np.where((sides := np.ptp(embedded, axis=0)) > 0, sides / 2, 1)
        self._halves[box.numbers :], self._middle[box.numbers :] = 0.5, 0.35

        constraints = sampler.spec.response_constraints
        excesses = excesses_of(constraints, box.table(self.sampled), summaries)
        rows, refused, priced = sorted_rows(sampler.score, summaries, excesses)
        self.points: list[Point] = list(dict.fromkeys(summaries[row].point for row in rows))
        self.positions = self.sampled[[numbers[point] for point in self.points]]
        priced = priced if len(priced) >= FEWEST_RESULTS else rows
        self._models: dict[Statistic, Response] = {}
        # A single result may leave a formula undefined, and still tell of its parts.
        self._telling = np.setdiff1d(np.flatnonzero(self._tells(sampler, rows)), refused)
        self.objective = self._objective(sampler, priced)
        self._failing = self._failures(refused)

        self.is_limited = bool(constraints)
        is_modelled = nearest(excesses[rows], among=~walls(excesses[rows]))
        self._constraints = list(compress(constraints, is_modelled))
        self._limited = {
            s: self._model(s) for constraint in self._constraints for s in constraint.statistics
        }
        breaks = (excesses[rows][:, ~is_modelled] > 0).any(axis=1)
        self._breaking = self._chance("breaking", rows, breaks.astype(float))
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

    def _tells(self, sampler: Sampler, rows: np.ndarray) -> np.ndarray:
        """The results that a statistic's own process may rest on."""
        tells = np.array([not summary.successes for summary in self._summaries])
        tells[rows] = True
        return tells | isinstance(sampler.score, CompositeScore)

    def _objective(self, sampler: Sampler, rows: np.ndarray) -> Objective:
        score, columns = sampler.score, sampler.spec.columns
        if not isinstance(score, StatisticScore | CompositeScore):  # several objectives in one
            return Direct(self._modelled("objective", score, rows, 1, level=False), self.sites)
        goal = score.composite if isinstance(score, CompositeScore) else score.statistic
        measured = measured_parts(goal)
        if isinstance(goal, Misfit) and not columns.lasting.intersection(goal.columns):
            return Residuals(self._components(goal, rows), self.sites, self.positions)
        if measured == [goal] or len(measured) > tuning.MOST_PARTS:
            return Direct(self._modelled("objective", score, rows, 1, level=False), self.sites)

        def combined(positions: Array, values: Array) -> Array:
            table, known = (
                self.box.table(positions).zeroed(),
                dict(zip(measured, values, strict=True)),
            )
            every = np.empty((len(parts_of(goal)), *values.shape[1:]))
            for row, part in zip(every, parts_of(goal), strict=True):
                row[:] = known[part] if part in known else table.values(columns.term(part.response))
            flat = every.reshape(len(every), -1)
            scores = goal.at(flat) if isinstance(goal, Composite) else flat[0]
            return score.sign * scores.reshape(every.shape[1:])

        return Composed([*map(self._model, measured)], combined, self.sites, self.positions)

    def _components(self, misfit: Misfit, rows: np.ndarray) -> list[Response]:
        """A process for each principal component of the residuals, as their squares sum alike."""
        summaries = [self._summaries[row] for row in rows]
        counts = np.array([summary.successes for summary in summaries], float)
        residuals = misfit.residuals(np.array([s.means for s in summaries])[:, misfit.columns].T).T
        spreads = np.array([s.variances for s in summaries])[:, misfit.columns] * misfit.weights.T
        most = min(self.box.span + tuning.SPARE_COMPONENTS, tuning.MOST_PARTS)
        sites, found = self.sites(self.sampled[rows]), []
        for number, axis in enumerate(principal_axes(residuals, counts, most).T):
            seen = Observed(sites, residuals @ axis, spreads @ axis**2, counts, self._groups[rows])
            found.append(self._kept(f"component {number}", seen, 0, level=True))
        return found

    def _model(self, statistic: Statistic) -> Response:
        if statistic not in self._models:
            score = StatisticScore(statistic)
            self._models[statistic] = self._modelled(repr(statistic), score, self._telling, 0, True)
        return self._models[statistic]

    def _modelled(
        self, name: str, score: Score, among: np.ndarray, side: float, level: bool
    ) -> Response:
        rows = [row for row in among if np.isfinite(score.of(self._summaries[row]))]
        summaries = [self._summaries[row] for row in rows]
        means = np.array([*map(score.of, summaries)])
        counts = np.array([*map(score.count, summaries)], float)
        variances = np.array([*map(score.noise, summaries)]) ** 2 * (1 - 1 / counts)
        seen = Observed(
            self.sites(self.sampled[rows]), means, variances, counts, self._groups[rows]
        )
        return self._kept(name, seen, side, level)

    def _failures(self, refused: np.ndarray) -> Response | None:
        shares = np.array(
            [result.summary.failures / result.replications for result in self.results]
        )
        shares[refused] = 1
        return self._chance("failing", np.arange(len(shares)), shares)

    def _chance(self, name: str, rows: np.ndarray, shares: Array) -> Response | None:
        if np.ptp(shares) == 0:
            return None
        counts = np.array([self.results[row].replications for row in rows], float)
        sites, groups = self.sites(self.sampled[rows]), self._groups[rows]
        seen = Observed(sites, shares, shares * (1 - shares), counts, groups)
        return self._kept(name, seen, 1, level=True)

    def _kept(self, name: str, seen: Observed, side: float, level: bool) -> Response:
        """With a `side` of 0, the tail to pull in is the one that the results lean to."""
        side = side or np.sign(seen.means.mean() - np.median(seen.means)) or 1
        response = modelled(seen, side, self._earlier.get(name, Fit()), self._refit, level)
        self.fits[name] = response.fit
        return response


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
