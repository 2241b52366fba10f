"""What the results so far say of any position: its objective, and how surely it is feasible."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from meshpoll_engine import tuning
from meshpoll_engine.inference.feasibility import excesses
from meshpoll_engine.models.response import Fit, Observed, Response, modelled
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.sampling.score import Score, StatisticScore
from meshpoll_engine.solvers.auto.moves import window
from meshpoll_engine.solvers.auto.penalties import penalized
from meshpoll_engine.solvers.auto.results import Result
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.in_bulk import Table
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array

_REACHES = np.array([0, 0.7, 1.5, 2.5, 4])  # standard errors, at which a constraint is looked at
_WITHIN = 2  # half-widths of the window
_FAR = 40  # standard errors


class Posterior:
    """A process for the objective, for each statistic under a limit, and for failing."""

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

        scores = np.array([*map(sampler.score.of, summaries)])
        rows = np.flatnonzero(np.isfinite(scores))
        noises = np.array([sampler.score.noise(summaries[row]) for row in rows])
        points = np.array([numbers[summaries[row].point] for row in rows])
        refused = rows[penalized(scores[rows], noises, points)]
        self.penalized = {summaries[row].point for row in refused}
        self._rows = np.setdiff1d(rows, refused)
        self.points: list[Point] = list(dict.fromkeys(summaries[row].point for row in self._rows))
        self.positions = self.sampled[[numbers[point] for point in self.points]]

        self.objective = self._modelled("objective", sampler.score, 1, level=False)
        self._constraints = self._nearest_constraints(sampler)
        self._limited = {
            statistic: self._modelled(repr(statistic), StatisticScore(statistic), 0, level=True)
            for statistic in dict.fromkeys(s for c in self._constraints for s in c.statistics)
        }
        self._failing = self._failures(refused)

    @property
    def is_limited(self) -> bool:
        return bool(self._constraints)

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
        margins = [np.full(len(sites), _FAR, float)]
        if self._constraints:
            table = self.box.table(positions)
            beliefs = {s: model.process.at(sites) for s, model in self._limited.items()}
            margins += [self._margins(c, table, beliefs) for c in self._constraints]
        if self._failing:
            heights, errors = self._failing.process.at(sites)
            usual = np.quantile(self._failing.process.fitted(), 0.25)
            margins.append((max(usual + tuning.FAILING_MARGIN, 0) - heights) / (errors + 1e-9))
        return Forecast(positions, self.objective, sites, log_ndtr(margins).sum(axis=0))

    def _margins(
        self, constraint: Constraint, table: Table, beliefs: Mapping[Statistic, tuple[Array, Array]]
    ) -> Array:
        """How many standard errors inside the constraint, along the way that changes it fastest.

        This is Hasofer and Lind's index of reliability.
        """
        statistics = constraint.statistics

        def excess(shifts: Array) -> Array:
            values = {
                s: self._limited[s].scale.values(beliefs[s][0] + shift * beliefs[s][1])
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
        shares = near / np.maximum(near - far, near / _FAR + 1e-308)
        shares[(near == 0) & (far == 0)] = _FAR
        reaches: Array = _REACHES[before] + shares * (_REACHES[after] - _REACHES[before])
        reaches *= side
        return reaches

    def _nearest_constraints(self, sampler: Sampler) -> list[Constraint]:
        """Of too many to model, those that the better results have most often broken."""
        constraints = sampler.spec.response_constraints
        if len(constraints) <= tuning.MOST_LIMITS:
            return constraints
        latest = (self._summaries[row] for row in self._rows[-tuning.OLDEST_KEPT :])
        amounts = np.clip(
            [[e.value for e in excesses(sampler.spec, s)] for s in latest], -1e99, 1e99
        )
        nearness = amounts.mean(axis=0) / (amounts.std(axis=0) + 1e-200)
        return [constraints[n] for n in np.sort(np.argsort(-nearness)[: tuning.MOST_LIMITS])]

    def _modelled(self, name: str, score: Score, side: float, level: bool) -> Response:
        rows = [row for row in self._rows if np.isfinite(score.of(self._summaries[row]))]
        summaries = [self._summaries[row] for row in rows]
        means = np.array([*map(score.of, summaries)])
        counts = np.array([summary.successes for summary in summaries], float)
        variances = np.array([*map(score.noise, summaries)]) ** 2 * (1 - 1 / counts)
        seen = Observed(
            self.sites(self.sampled[rows]), means, variances, counts, self._groups[rows]
        )
        return self._kept(name, seen, side or np.sign(means.mean() - np.median(means)) or 1, level)

    def _failures(self, refused: np.ndarray) -> Response | None:
        counts = np.array([s.successes + s.failures for s in self._summaries], float)
        shares = np.array([summary.failures for summary in self._summaries]) / counts
        shares[refused] = 1
        if np.ptp(shares) == 0:
            return None
        seen = Observed(
            self.sites(self.sampled), shares, shares * (1 - shares), counts, self._groups
        )
        return self._kept("failing", seen, 1, level=True)

    def _kept(self, name: str, seen: Observed, side: float, level: bool) -> Response:
        response = modelled(seen, side, self._earlier.get(name, Fit()), self._refit, level)
        self.fits[name] = response.fit
        return response


class Forecast:
    """At some positions. The objective is in its model's heights, whose order is its own."""

    def __init__(self, positions: Array, objective: Response, sites: Array, chances: Array) -> None:
        self.positions, self.log_chances = positions, chances
        self.means, self.variances, self.covariances = objective.process.covariances(sites)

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
