"""Fits the processes of one posterior, each on some rows of the results."""

from collections.abc import Mapping, Sequence

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.models.components import principal_axes
from meshpoll_engine.models.response import Fit, Observed, Response, modelled
from meshpoll_engine.sampling.score import Score, StatisticScore
from meshpoll_engine.solvers.auto.results import Result
from meshpoll_engine.space.composites import Misfit
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.samples import Array


class Processes:
    def __init__(
        self, results: Sequence[Result], sites: Array, earlier: Mapping[str, Fit], refit: bool
    ) -> None:
        self.fits: dict[str, Fit] = {}  # by a name that lasts from round to round
        self._results, self._sites, self._earlier, self._refit = results, sites, earlier, refit
        self._groups = np.array([result.seed or -1 - row for row, result in enumerate(results)])
        self._statistics: dict[Statistic, Response] = {}

    def of_objective(self, score: Score, rows: np.ndarray) -> Response:
        """Only its order matters, and its high tail least."""
        return self._fitted("objective", self._observed(score, rows), 1, level=False)

    def of_statistic(self, statistic: Statistic, rows: np.ndarray) -> Response:
        if statistic not in self._statistics:
            seen = self._observed(StatisticScore(statistic), rows)
            self._statistics[statistic] = self._fitted(repr(statistic), seen, _lean(seen), True)
        return self._statistics[statistic]

    def of_residuals(self, misfit: Misfit, rows: np.ndarray, variables: int) -> list[Response]:
        """One for each principal component, since their squares have the same sum."""
        summaries = [self._results[row].summary for row in rows]
        counts = np.array([summary.successes for summary in summaries], float)
        residuals = misfit.residuals(np.array([s.means for s in summaries])[:, misfit.columns].T).T
        spreads = misfit.spreads(np.array([s.variances for s in summaries])[:, misfit.columns].T).T
        most, found = min(variables + tuning.SPARE_COMPONENTS, tuning.MOST_PARTS), []
        for number, axis in enumerate(principal_axes(residuals, counts, most).T):
            moments = residuals @ axis, spreads @ axis**2, counts
            seen = Observed(self._sites[rows], *moments, self._groups[rows])
            found.append(self._fitted(f"component {number}", seen, _lean(seen), level=True))
        return found

    def of_chance(self, name: str, rows: np.ndarray, shares: Array) -> Response | None:
        if np.ptp(shares) == 0:
            return None
        counts = np.array([self._results[row].replications for row in rows], float)
        seen = Observed(
            self._sites[rows], shares, shares * (1 - shares), counts, self._groups[rows]
        )
        return self._fitted(name, seen, 1, level=True)

    def _observed(self, score: Score, among: np.ndarray) -> Observed:
        rows = [row for row in among if np.isfinite(score.of(self._results[row].summary))]
        summaries = [self._results[row].summary for row in rows]
        means = np.array([*map(score.of, summaries)])
        counts = np.array([*map(score.count, summaries)], float)
        variances = np.array([*map(score.noise, summaries)]) ** 2 * (1 - 1 / counts)
        return Observed(self._sites[rows], means, variances, counts, self._groups[rows])

    def _fitted(self, name: str, seen: Observed, side: float, level: bool) -> Response:
        response = modelled(seen, side, self._earlier.get(name, Fit()), self._refit, level)
        self.fits[name] = response.fit
        return response


def _lean(seen: Observed) -> float:
    """The side of the longer tail."""
    return float(np.sign(seen.means.mean() - np.median(seen.means))) or 1
