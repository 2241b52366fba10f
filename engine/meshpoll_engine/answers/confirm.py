"""The confirm stage: estimates for a settled answer, from seeds that played no part in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from meshpoll_engine.answers.outliers import outliers, suspect
from meshpoll_engine.sampling import Request, Sampler, Step, sample_all
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.sampling.extremes import Extreme
from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import (
    Background,
    Estimate,
    difference_interval,
    reach,
    share_interval,
)
from meshpoll_engine.statistics.samples import Array, Range, Samples, failed

_TOO_MANY_FAILURES = 5  # with no success, at a point that has worked
_FEWEST_FOR_A_SUSPECT = 8  # replications in the stage, for one to be spared
_FEWEST_FOR_A_FORMULA = 150  # repeats, which show an event of one in fifty
_MOST_OUTLIERS = 10  # that are kept, of a point


@dataclass(frozen=True)
class Confirmation:
    point: Point
    estimates: dict[str, Estimate]
    gain: Estimate | None  # in score, over the start
    failure_rate: Estimate | None = None
    constant: tuple[str, ...] = ()  # the responses that showed no noise, and may have some
    outliers: tuple[Extreme, ...] = ()

    @property
    def replications(self) -> int:
        return next(iter(self.estimates.values())).replications


def confirm(
    sampler: Sampler, points: Sequence[Point], start: Point | None, start_share: int
) -> Step[list[Confirmation]]:
    """Share what is left evenly. A point with too little for an interval is left out."""
    spec = sampler.spec
    if spec.deterministic:  # only to see that it is
        yield from sample_all(sampler, dict.fromkeys(points[:1], 1), "confirm")
        return []
    if points and sampler.left >= _FEWEST_FOR_A_SUSPECT and (wild := suspect(sampler)):
        ask_all(sampler, {wild: 1}, "check")
    total = sampler.left if points else 0
    is_compared = start not in points and total >= 4
    to_start = {start: max(total // start_share, 2)} if start and is_compared else {}
    each, spare = divmod(total - sum(to_start.values()), len(points) or 1)
    counts = {point: each + (number < spare) for number, point in enumerate(points)}
    requests = ask_all(sampler, counts | to_start, "confirm")
    waited = sampler.outstanding
    told = dict(zip(waited, (yield from sampler.wait(waited)), strict=True))
    samples = {request.point: told[request] for request in requests}
    if total >= _TOO_MANY_FAILURES and all(failed(own).all() for own in samples.values()):
        raise OutageError

    found, responses = [], _Responses(sampler, points)
    for request in requests:
        if request.point in counts and np.count_nonzero(~failed(told[request])) > 1:
            confirmation = _confirmation(sampler, responses, request, told[request])
            found.append(_with_gain(sampler, confirmation, samples, start))
    return found


class _Responses:
    """What the whole study shows of each."""

    def __init__(self, sampler: Sampler, points: Sequence[Point]) -> None:
        worked, shape = sampler.history.worked(), (-1, len(sampler.spec.responses))
        means = np.reshape([summary.means for summary in worked], shape)
        variances = np.reshape([summary.variances for summary in worked], shape)
        self.ranges = [*map(Range.of, means.T, variances.T)]
        is_noisy, differs = variances.any(axis=0), (means != means[:1]).any(axis=0)
        self.has_varied = is_noisy | differs
        # Such as a cost that follows from the settings, beside a waiting time that does not.
        is_tested = sampler.history.successes - len(worked) >= _FEWEST_FOR_A_FORMULA
        self.is_formula = differs & ~is_noisy & is_noisy.any() & is_tested
        self._repeated = [one for p in points if (one := sampler.history[p]).successes > 1]

    def background(self, summary: Summary, column: int) -> Background:
        usual = median(one.variance(column) for one in self._repeated)
        own = summary.successes, summary.means[column], summary.variance(column)
        return Background(self.ranges[column], *own, usual)


def _confirmation(
    sampler: Sampler, responses: _Responses, request: Request, samples: Samples
) -> Confirmation:
    spec, summary, works = sampler.spec, sampler.history[request.point], ~failed(samples)
    estimates, constant, wild = {}, [], []
    for name, statistic in spec.statistics.items():
        column = statistic.response
        values, kept_to = samples[works, column], responses.ranges[column]
        known = responses.background(summary, column)
        estimates[name] = statistic.interval(values, spec.confidence, known)
        is_share = statistic.is_mean and kept_to.is_binary and responses.has_varied[column]
        if not (np.ptp(values) or is_share or responses.is_formula[column]):
            constant.append(spec.responses[column])
        wild += outliers(sampler, request.point, column, values, request.seeds[works])
    failure_rate = share_interval(int((~works).sum()), len(samples), spec.confidence)
    notable = (*dict.fromkeys(constant),), (*dict.fromkeys(wild),)[:_MOST_OUTLIERS]
    return Confirmation(request.point, estimates, None, failure_rate, *notable)


def _with_gain(
    sampler: Sampler, found: Confirmation, samples: Mapping[Point, Samples], start: Point | None
) -> Confirmation:
    spec = sampler.spec
    if start == found.point:
        return replace(found, gain=Estimate(0.0, found.replications, 0.0, 0.0))
    if start is None or start not in samples:
        return found
    before, after = (sampler.score.values(samples[point]) for point in (start, found.point))
    gain = difference_interval(before, after, spec.common_random_numbers, spec.confidence)
    if gain and gain.low is not None and gain.high is not None:
        # Seeds that show no noise at a point have missed whatever the search saw there.
        sides = {start: before, found.point: after}
        noises = (
            sampler.score.noise(sampler.history[p]) for p, own in sides.items() if _is_flat(own)
        )
        missed = reach(spec.confidence) * math.hypot(*noises) / math.sqrt(gain.replications)
        gain = replace(
            gain, low=min(gain.low, gain.value - missed), high=max(gain.high, gain.value + missed)
        )
    return replace(found, gain=gain)


def _is_flat(scores: Array) -> bool:
    """Zeros and ones are not, since their interval allows for the other value."""
    distinct = np.unique(np.abs(scores[~np.isnan(scores)]))
    return len(distinct) == 1 and distinct[0] not in (0, 1)
