"""RS(C, α, δ) of the papers: one comparison, after which α and δ decay."""

from collections.abc import Iterable
from dataclasses import dataclass

from meshpoll_engine.direct_search.schedule import Planner, Schedule
from meshpoll_engine.sampling.comparison import Comparison
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Step
from meshpoll_engine.selection.procedures import PROCEDURES
from meshpoll_engine.space.variables import Point

_CLEAR = 2  # standard errors


@dataclass(frozen=True)
class Outcome:
    best: Point | None  # None if no point works
    means: dict[Point, float]  # of the points that worked
    clear: bool = True  # the best clearly beats the first point
    flat: bool = False  # the best does not clearly beat any point


class Selector:
    def __init__(self, sampler: Sampler, planner: Planner, schedule: Schedule) -> None:
        self.schedule = schedule
        self._sampler = sampler
        self._planner = planner

    def select(self, candidates: Iterable[Point], stage: str) -> Step[Outcome]:
        """The first candidate is the one to beat, and wins a tie."""
        sampler = self._sampler
        points = [point for point in dict.fromkeys(candidates) if not sampler.barred(point)]
        if sampler.spec.deterministic:
            return (yield from self._lowest(points, stage))
        if not points or (len(points) == 1 and sampler.history[points[0]].successes):
            return Outcome(next(iter(points), None), {p: sampler.mean_score(p) for p in points})

        noise = sampler.history[points[0]].deviation(0)
        precision = self._planner.precision(self.schedule, noise, len(points), sampler.left)
        allowance = self._planner.allowance(self.schedule, precision, len(points))
        comparison = Comparison(sampler, points, stage, allowance=allowance)
        procedure = PROCEDURES[sampler.spec.solver.selection or "ssm"]
        best = yield from procedure(comparison, precision)
        self.schedule = self._planner.next(self.schedule, sampler.left, noise)

        means = {p: comparison.mean(p) for p in comparison.usable(points) if comparison.count(p)}
        if points[0] not in means:
            # Out of budget, not beaten: a point that has worked keeps its place.
            stands = sampler.history[points[0]].successes and not sampler.barred(points[0])
            return Outcome(points[0] if stands else best, means)
        assert best is not None

        def leads(point: Point, errors: float) -> bool:
            return means[point] - means[best] > errors * comparison.standard_error(point, best)

        worst = max(means, key=means.__getitem__)
        return Outcome(best, means, leads(points[0], _CLEAR), not leads(worst, _CLEAR + 1))

    def _lowest(self, points: list[Point], stage: str) -> Step[Outcome]:
        history = self._sampler.history
        untried = [point for point in points if point not in history]
        yield from Comparison(self._sampler, untried, stage).first_stage(1)
        means = {p: self._sampler.mean_score(p) for p in points if history[p].successes}
        return Outcome(min(means, key=means.__getitem__, default=None), means)
