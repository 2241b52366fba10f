"""Which point a study recommends, and what can be said of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine.answers.confirm import Confirmation
from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.differences import shortfall
from meshpoll_engine.inference.feasibility import (
    PLENTY,
    SURE,
    SURE_AMONG_MANY,
    estimated,
    holds,
    rank,
)
from meshpoll_engine.inference.verdicts import verdicts, weakest
from meshpoll_engine.sampling import Sampler, Summary
from meshpoll_engine.space.composites import Quantity
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import Estimate, reach

_FEWEST = 5  # replications, for a standard error to mean something


@dataclass(frozen=True)
class Answer:
    point: Point
    estimates: dict[str, Estimate]
    confirmed: bool
    gain: Estimate | None
    verdicts: dict[str, str]  # "yes", "no" or "undecided", for each constraint on responses
    failure_rate: Estimate | None = None
    ruled_out: bool | None = None  # of an alternative

    @property
    def feasible(self) -> str:
        return weakest(self.verdicts.values())


def recommended(sampler: Sampler, incumbent: Point | None) -> Point | None:
    """The point to confirm: the incumbent, unless the history gives a reason against it."""
    spec, history = sampler.spec, sampler.history
    own = [history[incumbent]] if incumbent and history[incumbent].successes else []
    # Without noise, a better point from a step that was cut short is as good as any.
    if own and not spec.deterministic and not spec.response_constraints:
        return incumbent
    worked = list(dict.fromkeys(own + history.worked()))
    trusted = [s for s in worked if spec.deterministic or s.successes >= _FEWEST] or worked
    if not (beliefs := own_beliefs(sampler, trusted)).points:
        return trusted[0].point if trusted else None
    wary = replace(
        beliefs, errors=beliefs.errors * np.where(beliefs.counts < PLENTY, 2, 1)[:, None]
    )
    sure = set(wary.meeting(SURE_AMONG_MANY).points)
    pessimistic = zip(
        beliefs.points, beliefs.bounds(SURE_AMONG_MANY)[0][:, 0].tolist(), strict=True
    )
    scores = {point: score for point, score in pessimistic if point in sure}
    surest = min(scores, key=scores.__getitem__, default=None)
    is_beaten = surest and own and scores[surest] < sampler.score.of(own[0])
    if own and holds(spec, own[0], SURE) and not is_beaten:
        return incumbent
    return surest or beliefs.most_feasible(SURE).points[0]


def unless_beaten(sampler: Sampler, start: Point) -> Point:
    """For a search without an iteration: the start, or a point far beyond its noise."""
    if sampler.history[start].successes < 2:
        return start
    points = (summary.point for summary in sampler.history.worked())
    return max(points, key=lambda point: shortfall(sampler, start, point).bound(-SURE))


def from_history(sampler: Sampler, point: Point, start: Point | None = None) -> Answer | None:
    """Estimates from the samples that chose the point. They flatter it, and so get no interval."""
    spec, summary = sampler.spec, sampler.history[point]
    known = {statistic: estimated(statistic, summary) for statistic in spec.statistics.values()}
    if not all(math.isfinite(one.value) for one in known.values()):
        return None
    count = summary.successes
    estimates = {
        name: Estimate(max(known[s].value, s.least), count) for name, s in spec.statistics.items()
    }
    ranges = searched_ranges(sampler, point) if spec.response_constraints else {}
    gain = None
    if spec.deterministic and start and is_baseline(sampler, start):
        gain = Estimate(sampler.mean_score(start) - sampler.mean_score(point), 1)
    found = verdicts(spec, point, ranges, spec.deterministic)
    return Answer(point, estimates, False, gain, found, failure_share(spec, summary))


def failure_share(spec: Spec, summary: Summary) -> Estimate | None:
    """With those that `on_failure` has made into results."""
    tried, counted = summary.successes + summary.failures, spec.columns.failure_rate
    hidden = summary.means[counted.response] if counted and summary.successes else 0
    failures = summary.failures + round(hidden * summary.successes)
    return Estimate(failures / tried, tried) if tried else None


def searched_ranges(sampler: Sampler, point: Point) -> dict[Quantity, Estimate]:
    """Student's intervals, as if the search had not picked the point for its results."""
    spec, summary, ranges = sampler.spec, sampler.history[point], {}
    errors = reach(spec.confidence, max(summary.successes - 1, 1))
    for statistic in spec.statistics.values():
        one = estimated(statistic, summary)
        low = max(one.bound(-errors), statistic.least)
        ranges[statistic] = Estimate(one.value, summary.successes, low, one.bound(errors))
    return ranges if summary.successes > 1 or spec.deterministic else {}


def from_confirmation(spec: Spec, confirmation: Confirmation) -> Answer:
    point, estimates = confirmation.point, confirmation.estimates
    found = verdicts(spec, point, {spec.statistics[name]: e for name, e in estimates.items()})
    return Answer(point, estimates, True, confirmation.gain, found, confirmation.failure_rate)


def is_baseline(sampler: Sampler, start: Point) -> bool:
    """Whether a gain over the start means anything: it must work, and seem feasible."""
    return rank(sampler, start)[0] == 0
