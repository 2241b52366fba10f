"""The other points beside a finished study's answer, and by how much any may beat it.

The answer's shortfall is its gap to the one best point, so it is enough that the k − 1 differences
from that point hold together (Hsu 1984). Each holds at any stopping time, as sampling was adaptive:

    at_most = max over the others of (answer − other + anytime_reach(α / (k − 1)) · error)
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from meshpoll_engine.answers.answer import Answer, failure_share
from meshpoll_engine.answers.insight.evidence import Evidence, Known
from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.answers.insight.rivals import undecided
from meshpoll_engine.inference.differences import error_rate_of_a_pair
from meshpoll_engine.inference.verdicts import verdicts
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import anytime_reach
from meshpoll_engine.statistics.samples import Array

_FEW, _MOST_COMPARED = 5, 1000  # points of an open space
_MOST_BYTES = 2 * 2**20  # of a result's message, which is also limited


@dataclass(frozen=True)
class Shortfall:
    at_most: float
    among: str  # "candidates" or "space"


@dataclass(frozen=True)
class Compared:
    alternatives: tuple[Answer, ...] = ()
    shortfall: Shortfall | None = None
    leads: Mapping[Point, float] = field(default_factory=dict)  # at most, of the feasible points


def compared(
    sampler: Sampler, answer: Answer, candidates: Sequence[Point], leads: Mapping[Point, float]
) -> Compared:
    """`leads` bound how far some points may beat the answer, going by the seeds that they share."""
    spec = sampler.spec
    if not (listed := candidates or whole_space(sampler)):
        return Compared(_as_good(sampler, answer))
    points = [*dict.fromkeys([answer.point, *listed])]
    table = _Table(sampler, points)
    most = _most_leads(table.evidence, answer)
    most = np.array([leads.get(point, own) for point, own in zip(points, most, strict=True)])
    is_out = np.array([table.is_unfit(number) for number in range(len(points))])
    is_out[0], most[0] = answer.feasible == "no", 0

    shortfall = None
    if not (is_out[0] or np.isnan(most[~is_out]).any()):
        shortfall = Shortfall(float(most[~is_out].max()), "candidates" if candidates else "space")
    bounds = {points[number]: float(most[number]) for number in np.flatnonzero(~is_out)}
    is_out |= (most < 0) & (answer.feasible == "yes")
    scores = table.evidence.sign * table.evidence.values(table.evidence.goal)
    order = [n for n in np.lexsort((scores, is_out)).tolist() if n][: _most_listed(spec, answer)]
    rows = (table.row(number, bool(is_out[number])) for number in order)
    first = replace(answer, gain=None, ruled_out=bool(is_out[0]))
    return Compared((first, *rows), shortfall, bounds)


def whole_space(sampler: Sampler) -> list[Point]:
    """Every point, if all have been tried. Otherwise none."""
    space = sampler.spec.space
    is_whole = space.is_listable and all(point in sampler.history for point in space.points())
    return [*space.points()] if is_whole else []


class _Table:
    """The first point is the answer. Intervals hold whenever a point's sampling was stopped."""

    def __init__(self, sampler: Sampler, points: Sequence[Point]) -> None:
        spec, self._sampler, self._points = sampler.spec, sampler, points
        moments = Moments.of([sampler.history[point] for point in points], len(spec.columns))
        self.evidence = Evidence(spec, moments, 0)
        rate = (1 - spec.confidence) / 2 / max(len(spec.response_constraints), 1)
        self._reaches: list[float] = anytime_reach(rate, moments.successes).tolist()

    def is_unfit(self, number: int) -> bool:
        if self._sampler.barred(point := self._points[number]):
            return True
        is_limited = bool(self._sampler.spec.response_constraints)
        return is_limited and self.evidence.feasible(number, point, self._reaches[number]) == "no"

    def row(self, number: int, is_out: bool) -> Answer:
        spec, point, evidence = self._sampler.spec, self._points[number], self.evidence
        own = {
            s: evidence.estimate(number, s, self._reaches[number]) for s in spec.statistics.values()
        }
        known = {statistic: estimate for statistic, estimate in own.items() if estimate}
        estimates = {name: known[s] for name, s in spec.statistics.items() if s in known}
        found = verdicts(
            spec, point, evidence.with_intervals(known) if evidence.knows_noise else {}
        )
        failure_rate = failure_share(spec, self._sampler.history[point])
        return Answer(point, estimates, False, None, found, failure_rate, is_out)


def _most_leads(evidence: Evidence, answer: Answer) -> Array:
    """By how much each point may beat the answer; NaN where that is not known."""
    spec, counts = evidence.spec, evidence.counts
    scores, errors = evidence.sign * evidence.values(evidence.goal), evidence.errors(evidence.goal)
    if not evidence.knows_noise:
        return np.full(len(counts), np.nan)
    own = answer.estimates[spec.objectives[0].name]
    if evidence.goal.is_spread and own.low and own.high:  # summaries have no kurtosis
        normal = 2 * evidence.reach * np.sqrt(2 / own.replications)
        errors = errors * max(np.log(own.high / own.low) / normal, 1)
    reaches = anytime_reach(error_rate_of_a_pair(spec, len(counts)), counts[0], counts)
    leads: Array = scores[0] - scores + reaches * np.hypot(errors[0], errors)
    return np.where(np.minimum(counts, counts[0]) < evidence.plenty(evidence.goal), np.nan, leads)


def _as_good(sampler: Sampler, answer: Answer) -> tuple[Answer, ...]:
    def promise(point: Point) -> tuple[int, float]:
        return -sampler.history[point].successes, sampler.mean_score(point)

    worked = sorted((summary.point for summary in sampler.history.worked()), key=promise)
    points = [*dict.fromkeys([answer.point, *worked[:_MOST_COMPARED]])]
    table = _Table(sampler, points)
    rivals = undecided(table.evidence, Known(table.evidence, dict(enumerate(points))))
    rivals.sort(key=lambda rival: rival.shortfall.high or rival.shortfall.value)
    fit = [rival.point for rival in rivals if not sampler.barred(points[rival.point])]
    return tuple(table.row(number, False) for number in fit[:_FEW])


def _most_listed(spec: Spec, answer: Answer) -> int:
    texts = [
        *spec.statistics,
        *answer.verdicts,
        *(variable.name for variable in spec.space.variables),
    ]
    texts += [value for value in answer.point if isinstance(value, str)]
    name = max(map(len, spec.candidate_names.values()), default=0)
    return _MOST_BYTES // (sum(len(text.encode()) + 40 for text in texts) + name + 40)
