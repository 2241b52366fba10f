"""The global proposer, and the rule that gives replications to new points or to old ones.

A position's worth is its expected improvement, times its chance of being feasible, less the part
that noise would hide (Huang, Allen, Notz and Zeng 2006):

    worth = EI(x) · P(feasible)^WARINESS · (1 - sqrt(noise / (variance(x) + noise)))
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import erfcx, ndtr

from meshpoll_engine import tuning
from meshpoll_engine.sampling import Purpose, Request, Sampler
from meshpoll_engine.solvers.auto.moves import Moves
from meshpoll_engine.solvers.auto.posterior import Forecast, Posterior
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array


class Pool:
    """Positions that are worth a look. The leading sampled points come first."""

    def __init__(
        self,
        sampler: Sampler,
        posterior: Posterior,
        stake: float | None,
        shunned: Sequence[Point] = (),
    ) -> None:
        """With a stake it is for an answer, and keeps near the leaders.

        No position has just the choices of a `shunned` point. Some sampled point must have others.
        """
        self._shunned = posterior.box.positions(shunned)
        self._posterior, known = posterior, posterior.at(posterior.positions)
        order = known.order(tuning.SURE, tuning.CAUTION / 2, stake or 0)
        order = order[self._welcome(posterior.positions[order])][: tuning.LEADERS]
        self.leaders: list[Point] = [posterior.points[row] for row in order.tolist()]
        leading = posterior.positions[order]
        random = sampler.stream(Purpose.SEARCH, 2)
        self._moves = Moves(posterior.box, self.leaders[0], posterior.anchors, random)
        positions = [leading, self._around(leading, tuning.AROUND)]
        if stake is None:
            positions.append(self._moves.anywhere(leading[0], tuning.ANYWHERE))
        self.forecast = self._forecast(np.vstack(positions))

    def refine(self, order: np.ndarray) -> None:
        """Look again around the first few in an order, and forget the last."""
        positions, leaders = self.forecast.positions, len(self.leaders)
        more = self._around(positions[order[: tuning.LEADERS]], tuning.AROUND // 2)
        kept = np.vstack([positions[:leaders], positions[order[: tuning.AROUND // 7]], more])
        self.forecast = self._forecast(kept)

    def point(self, row: int) -> Point | None:
        if row < len(self.leaders):
            return self.leaders[row]
        position, posterior = self.forecast.positions[row], self._posterior
        known = np.flatnonzero((np.abs(posterior.positions - position) < 1e-12).all(axis=1))
        if len(known):
            return posterior.points[int(known[0])]
        point = posterior.box.point(self.leaders[0], position)
        return point if point and posterior.box.space.is_reachable(point) else None

    def _around(self, positions: Array, count: int) -> Array:
        found = self._moves.around(positions, count)
        if not len(
            steps := self._posterior.objective.steps(positions, self._posterior.box.numbers)
        ):
            return found
        parents = np.tile(positions, (len(steps), 1))
        return np.vstack([found, self._moves.allowed(parents, steps.reshape(parents.shape))])

    def _welcome(self, positions: Array) -> np.ndarray:
        unlike = (positions[:, None] != self._shunned)[:, :, self._posterior.box.numbers :]
        return np.asarray(unlike.any(axis=2).all(axis=1))

    def _forecast(self, positions: Array) -> Forecast:
        positions = positions[self._welcome(positions)]
        weights = np.sqrt(np.arange(2, positions.shape[1] + 2) + np.pi)
        _, first = np.unique(np.round(positions @ weights, 11), return_index=True)
        return self._posterior.at(positions[np.union1d(first, range(len(self.leaders)))])


def promising(
    sampler: Sampler,
    posterior: Posterior,
    each: int,
    shunned: Sequence[Point] = (),
    pending: Sequence[Request] = (),
) -> Iterator[Point]:
    """Each point is chosen as if `each` replications of those before it were already in.

    So are those of the `pending` requests.
    """
    pool = Pool(sampler, posterior, None, shunned)
    bar = float(pool.forecast.means[0])
    noise, shared = posterior.objective.noise(bar)
    noise *= (1 - shared) / each
    hidden = 0 if posterior.is_limited else noise  # a limit is worth measuring again
    pool.refine(np.argsort(-_worth(pool.forecast, pool.forecast.variances, bar, hidden)))
    forecast, earlier, count = pool.forecast, list[Array](), len(pool.forecast.means)
    if pending:
        out = posterior.box.positions([request.point for request in pending])
        forecast = posterior.at(np.vstack([forecast.positions, out]))
    for row, request in enumerate(pending, count):
        earlier.append(_explained(forecast, row, earlier, noise * each / len(request.seeds)))
    variances = forecast.variances - sum(part**2 for part in earlier)
    open_rows = np.arange(len(variances)) < count
    while open_rows.any():
        worths = _worth(forecast, variances, bar, hidden)
        row = int(np.flatnonzero(open_rows)[worths[open_rows].argmax()])
        open_rows[row] = False
        if (point := pool.point(row)) and not sampler.barred(point):
            yield point
            earlier.append(_explained(forecast, row, earlier, noise))
            variances = variances - earlier[-1] ** 2


def _explained(forecast: Forecast, row: int, earlier: Sequence[Array], noise: float) -> Array:
    """The root of what a result at one position would take off the variance at each."""
    column = forecast.covariances(row) - sum(part * part[row] for part in earlier)
    explained: Array = column / np.sqrt(max(column[row], 0) + noise + 1e-12)
    return explained


def _worth(forecast: Forecast, variances: Array, bar: float, noise: float) -> Array:
    """Its logarithm. Until the leader is likely feasible, only that chance counts."""
    if forecast.doubts(0)[0]:
        return forecast.log_chances
    variances = np.maximum(variances, 1e-24)
    leads = np.clip((bar - forecast.means) / np.sqrt(variances), -1e4, 1e12)
    behind = np.maximum(-leads, 0)
    # With Mills's ratio the improvement keeps its order far behind the bar, where it underflows.
    tail = np.log1p(-behind * np.sqrt(np.pi / 2) * erfcx(behind / np.sqrt(2))) - behind**2 / 2
    ahead = np.maximum(leads, 0)
    head = np.log(ahead * ndtr(ahead) * np.sqrt(2 * np.pi) + np.exp(-(ahead**2) / 2))
    seen = np.log(1 - np.sqrt(noise / (variances + noise)) + 1e-12)
    worth: Array = (
        np.log(variances) / 2 + tail + head + seen + tuning.WARINESS * forecast.log_chances
    )
    return worth
