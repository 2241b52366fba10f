"""Which point a study recommends, and what can be said of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

from meshpoll_engine.confirm import Confirmation
from meshpoll_engine.intervals import Estimate
from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.limits import PLENTY, SURE, SURE_AMONG_MANY
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.score import StatisticScore
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.expression import Statistic, excess
from meshpoll_engine.space.variables import Point

_FEWEST = 5  # replications, for a standard error to mean something


@dataclass(frozen=True)
class Answer:
    point: Point
    estimates: dict[str, Estimate]
    confirmed: bool
    gain: Estimate | None
    verdicts: dict[str, str]  # "yes", "no" or "undecided", for each constraint on responses

    @property
    def feasible(self) -> str:
        return _weakest(list(self.verdicts.values()))


def recommended(sampler: Sampler, incumbent: Point | None) -> Point | None:
    """The point to confirm: the incumbent, unless the history gives a reason against it."""
    history, limits, exact = sampler.history, sampler.limits, sampler.spec.deterministic
    own = [history[incumbent]] if incumbent and history[incumbent].successes else []
    # Without noise, a better point from a step that was cut short is as good as any.
    if own and not exact and not limits.constraints:
        return incumbent
    worked = own + history.worked()
    trusted = [s for s in worked if exact or s.successes >= _FEWEST] or worked

    def pessimistic(summary: Summary) -> float:
        error = sampler.score.noise(summary) / math.sqrt(summary.successes)
        return sampler.score.of(summary) + SURE_AMONG_MANY * error

    # A few 0/1 results often agree by chance, so where none differs the usual noise stands in.
    noises = [[standing.noise for standing in limits.standings(s)] for s in trusted[-200:]]
    usual = [median([n for n in column if n] or [0.0]) for column in zip(*noises, strict=True)]

    def is_sure(summary: Summary) -> bool:
        errors = SURE_AMONG_MANY * (1 if summary.successes >= PLENTY else 2)
        standings = zip(limits.standings(summary), usual, strict=True)
        return all(replace(s, noise=s.noise or noise).bound(errors) <= 0 for s, noise in standings)

    surest = min(filter(is_sure, trusted), key=pessimistic, default=None)
    if (
        own
        and limits.hold(own[0], SURE)
        and not (surest and pessimistic(surest) < sampler.score.of(own[0]))
    ):
        return incumbent
    if surest:
        return surest.point
    least = min(trusted, key=lambda summary: limits.violation(summary, SURE), default=None)
    return least.point if least else None


def unless_beaten(sampler: Sampler, start: Point | None) -> Point | None:
    """For a search that ends in its first step: the start, or a point far beyond its noise."""
    if start is None or (own := sampler.history[start]).successes < 2:
        return start
    score = sampler.score

    def pessimistic(summary: Summary) -> float:
        noise = max(score.noise(summary), score.noise(own))
        spread = math.sqrt(1 / summary.successes + 1 / own.successes)
        return score.of(summary) + SURE * noise * spread * (summary is not own)

    return min(sampler.history.worked(), key=pessimistic).point


def from_history(sampler: Sampler, point: Point, finished: bool) -> Answer | None:
    """Estimates from the samples that chose the point. They flatter it, and so get no interval."""
    spec, summary = sampler.spec, sampler.history[point]
    values = {name: StatisticScore(s).of(summary) for name, s in spec.statistics.items()}
    if not all(map(math.isfinite, values.values())):
        return None
    estimates = {name: Estimate(value, summary.successes) for name, value in values.items()}
    verdicts = [
        "no" if standing.bound(-SURE) > 0 else "yes" if spec.deterministic else "undecided"
        for standing in sampler.limits.standings(summary)
    ]
    gain = None
    if spec.deterministic and finished and is_baseline(sampler, spec.start):
        gain = Estimate(sampler.mean_score(spec.start) - sampler.mean_score(point), 1)
    return Answer(point, estimates, False, gain, _by_text(spec.response_constraints, verdicts))


def from_confirmation(sampler: Sampler, confirmation: Confirmation) -> Answer:
    spec, point = sampler.spec, confirmation.point
    estimates = {spec.statistics[name]: e for name, e in confirmation.estimates.items()}
    verdicts = [_verdict(constraint, point, estimates) for constraint in spec.response_constraints]
    named = _by_text(spec.response_constraints, verdicts)
    return Answer(point, confirmation.estimates, True, confirmation.gain, named)


def is_baseline(sampler: Sampler, start: Point) -> bool:
    """Whether a gain over the start means anything: it must work, and seem feasible."""
    return bool(sampler.history[start].successes) and sampler.limits.hold(sampler.history[start])


def _verdict(constraint: Constraint, point: Point, estimates: Mapping[Statistic, Estimate]) -> str:
    """Yes if it holds at the worst ends of the intervals, and no if it fails at the best."""
    middle = {statistic: estimates[statistic].value for statistic in constraint.statistics}
    best, worst = dict(middle), dict(middle)
    for statistic in middle:
        ends = (estimates[statistic].low or 0.0, estimates[statistic].high or 0.0)
        at_ends = {excess(constraint.condition, point, middle | {statistic: e}): e for e in ends}
        best[statistic], worst[statistic] = at_ends[min(at_ends)], at_ends[max(at_ends)]
    excesses = [excess(constraint.condition, point, values) for values in (best, middle, worst)]
    return "yes" if max(excesses) <= 0 else "no" if min(excesses) > 0 else "undecided"


def _by_text(constraints: Sequence[Constraint], verdicts: Sequence[str]) -> dict[str, str]:
    grouped: dict[str, list[str]] = {}
    for constraint, verdict in zip(constraints, verdicts, strict=True):
        grouped.setdefault(constraint.text, []).append(verdict)
    return {text: _weakest(group) for text, group in grouped.items()}


def _weakest(verdicts: Sequence[str]) -> str:
    return next((verdict for verdict in ("no", "undecided") if verdict in verdicts), "yes")
