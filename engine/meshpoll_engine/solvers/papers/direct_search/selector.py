"""RS(C, α, δ) of the papers: one comparison, after which α and δ decay."""

from collections.abc import Iterable
from dataclasses import dataclass

from meshpoll_engine.inference.differences import paired_shortfall, shortfall
from meshpoll_engine.inference.feasibility import SURE, holds, rank, violation
from meshpoll_engine.inference.selection.constrained import best_feasible
from meshpoll_engine.inference.selection.precision import Precision
from meshpoll_engine.inference.selection.procedures import PROCEDURES
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.solvers.papers.direct_search.schedule import Planner, Schedule
from meshpoll_engine.space.variables import Point

_CLEAR = 2  # standard errors
_BEYOND_DOUBT = 4  # standard errors
_FAR_OUTSIDE = 6  # standard errors, past a constraint's limit
_ENOUGH = 10  # replications, for a standard error to be trusted that far


@dataclass(frozen=True)
class Outcome:
    best: Point | None  # None if no point works
    means: dict[Point, float]  # of the points that worked; their violations, if none is feasible
    clear: bool = True  # the best clearly beats the first point
    flat: bool = False  # the best does not clearly beat any point


class Selector:
    def __init__(self, sampler: Sampler, planner: Planner, schedule: Schedule) -> None:
        self.schedule = schedule
        self._sampler = sampler
        self._planner = planner

    def precision(self, first: Point, points: int) -> tuple[Precision, float]:
        """What the next comparison asks for, and the noise at its first point."""
        noise = self._sampler.score.noise(self._sampler.history[first])
        return self._planner.precision(self.schedule, noise, points, self._sampler.left), noise

    def select(self, candidates: Iterable[Point], stage: str) -> Step[Outcome]:
        """The first candidate is the one to beat, and wins a tie."""
        sampler = self._sampler
        points = [point for point in dict.fromkeys(candidates) if not sampler.barred(point)]
        if sampler.spec.deterministic:
            return (yield from self._exactly(points, stage))
        if not points or (len(points) == 1 and sampler.history[points[0]].successes):
            return Outcome(next(iter(points), None), {p: sampler.mean_score(p) for p in points})

        settled = {} if sampler.spec.solver.delta else self._beaten(points)
        points = [point for point in points if point not in settled]
        precision, noise = self.precision(points[0], len(points))
        allowance = self._planner.allowance(self.schedule, precision, len(points))
        comparison = Comparison(sampler, points, stage, allowance, self._planner.parallelism)
        procedure = PROCEDURES[sampler.spec.solver.selection or "ssm"]
        if sampler.spec.response_constraints:
            check = self._planner.check(self.schedule, precision)
            best = yield from best_feasible(sampler, comparison, procedure, precision, check)
        else:
            best = yield from procedure(comparison, precision)
        self.schedule = self._planner.next(self.schedule, sampler.left, noise)

        means = comparison.means(points)
        if points[0] not in means:
            # Out of budget, not beaten: a point that has worked keeps its place.
            stands = sampler.history[points[0]].successes and not sampler.barred(points[0])
            return Outcome(points[0] if stands else best or comparison.best(points), means)
        if best is None:
            broken = {p: violation(sampler, comparison.summary(p), SURE) for p in means}
            return Outcome(min(broken, key=broken.__getitem__), broken)

        worst = max(means, key=means.__getitem__)
        flat = not settled and not paired_shortfall(comparison, worst, best).is_clear(_CLEAR + 1)
        clear = paired_shortfall(comparison, points[0], best).is_clear(_CLEAR)
        return Outcome(best, settled | means, clear, flat)

    def _beaten(self, points: list[Point]) -> dict[Point, float]:
        """The means of the points that earlier samples rule out beyond doubt. One rival stays."""
        sampler, first = self._sampler, self._sampler.history[points[0]]
        if first.successes < _ENOUGH or not holds(sampler.spec, first):
            return {}
        known = (sampler.history[point] for point in points[1:])
        beaten = {
            summary.point: sampler.score.of(summary)
            for summary in known
            if summary.successes >= _ENOUGH
            and (
                shortfall(sampler, summary.point, first.point).is_clear(_BEYOND_DOUBT)
                or not holds(sampler.spec, summary, -_FAR_OUTSIDE)
            )
        }
        if len(beaten) == len(points) - 1 and beaten:
            del beaten[min(beaten, key=lambda point: sampler.history[point].successes)]
        return beaten

    def _exactly(self, points: list[Point], stage: str) -> Step[Outcome]:
        sampler, history = self._sampler, self._sampler.history
        untried = [point for point in points if point not in history]
        yield from Comparison(sampler, untried, stage).first_stage(1)
        ranks = {point: rank(sampler, point) for point in points if history[point].successes}
        feasible = [point for point, (broken, _) in ranks.items() if not broken]
        means = {point: score if feasible else broken for point, (broken, score) in ranks.items()}
        return Outcome(min(feasible or means, key=means.__getitem__, default=None), means)
