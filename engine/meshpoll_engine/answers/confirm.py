"""The confirm stage: estimates for a settled answer, from seeds that played no part in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from meshpoll_engine.answers.outliers import outliers, suspect
from meshpoll_engine.sampling import Sampler, Step, sample_all
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.sampling.extremes import Extreme
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.composites import Composite, Formula, Quantity, measured_parts
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import (
    Background,
    Estimate,
    difference_interval,
    estimates_apart,
    reach,
    share_interval,
)
from meshpoll_engine.statistics.kinds import Mean, Probability, Statistic
from meshpoll_engine.statistics.samples import Array, Range, Samples, failed
from meshpoll_engine.statistics.tails import Tail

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
    is_compared = start not in points and total >= 4 and measured_parts(spec.goals[0])
    to_start = {start: max(total // start_share, 2)} if start and is_compared else {}
    each, spare = divmod(total - sum(to_start.values()), len(points) or 1)
    counts = {point: each + (number < spare) for number, point in enumerate(points)}
    requests = ask_all(sampler, counts | to_start, "confirm")
    waited = sampler.outstanding
    told = dict(zip(waited, (yield from sampler.wait(waited)), strict=True))
    samples = {request.point: told[request] for request in requests}
    if total >= _TOO_MANY_FAILURES and all(failed(own).all() for own in samples.values()):
        raise OutageError

    found, responses = [], Responses(sampler, points)
    for request in requests:
        if request.point in counts and np.count_nonzero(~failed(told[request])) > 1:
            own = confirmation(sampler, responses, request.point, request.seeds, told[request])
            if own:
                gain = gain_over(sampler, responses, own, samples, start) if start else None
                found.append(replace(own, gain=gain))
    return found


class Responses:
    """What the whole study shows of each column."""

    def __init__(self, sampler: Sampler, points: Sequence[Point]) -> None:
        self._sampler, columns = sampler, sampler.spec.columns
        worked, shape = sampler.history.worked(), (-1, len(columns))
        means = np.reshape([summary.means for summary in worked], shape)
        variances = np.reshape([summary.variances for summary in worked], shape)
        for column in columns.lasting if worked else ():
            counts, means[:, column], spreads = np.array([s.moments(column) for s in worked]).T
            variances[:, column] = spreads * (1 - 1 / counts)
        self.ranges = [*map(Range.of, means.T, variances.T)]
        is_noisy, differs = variances.any(axis=0), (means != means[:1]).any(axis=0)
        self.has_varied = is_noisy | differs
        # Such as a cost that follows from the settings, beside a waiting time that does not.
        is_tested = sampler.history.successes - len(worked) >= _FEWEST_FOR_A_FORMULA
        self.is_formula = differs & ~is_noisy & is_noisy.any() & is_tested
        self._repeated = [one for p in points if (one := sampler.history[p]).successes > 1]

    def interval(self, quantity: Quantity, point: Point, samples: Samples) -> Estimate:
        confidence = self._sampler.spec.confidence
        if isinstance(quantity, Composite):
            parts = [self.interval(part, point, samples) for part in quantity.parts]
            return quantity.interval(samples[quantity.counted(samples)], parts, confidence)
        column = quantity.response
        usual = median(one.moments(column)[2] for one in self._repeated)
        known = Background(
            self.ranges[column], *self._sampler.history[point].moments(column), usual
        )
        return quantity.interval(_counted(quantity, samples), confidence, known)

    def is_constant(self, statistic: Statistic, samples: Samples) -> bool:
        """Whether it showed no noise, and its interval does not allow for that."""
        column = statistic.response
        is_share = statistic.is_mean and self.ranges[column].is_binary and self.has_varied[column]
        is_share |= isinstance(statistic, Probability)
        return not (np.ptp(_counted(statistic, samples)) or is_share or self.is_formula[column])


def _counted(statistic: Statistic, samples: Samples) -> Array:
    values = samples[:, statistic.response]
    return values[~np.isnan(values)]


def confirmation(
    sampler: Sampler, responses: Responses, point: Point, seeds: Seeds, samples: Samples
) -> Confirmation | None:
    """From two successes or more. None if an estimate cannot be computed."""
    spec, works = sampler.spec, ~failed(samples)
    estimates = {name: responses.interval(s, point, samples) for name, s in spec.statistics.items()}
    if not all(math.isfinite(one.value) for one in estimates.values()):
        return None
    measured = dict.fromkeys(part for s in spec.statistics.values() for part in measured_parts(s))
    constant = (
        spec.columns.name(s.response) for s in measured if responses.is_constant(s, samples)
    )
    if counted := spec.columns.failure_rate:  # its stand-in is no fault, however wild
        works &= samples[:, counted.response] == 0
    wild = (
        extreme
        for column in dict.fromkeys(spec.columns.source(s.response) for s in measured)
        if column is not None
        for extreme in outliers(sampler, point, column, samples[works, column], seeds[works])
        if extreme.value != spec.on_failure.get(spec.responses[column])
    )
    failure_rate = share_interval(int((~works).sum()), len(samples), spec.confidence)
    notable = (*dict.fromkeys(constant),), (*dict.fromkeys(wild),)[:_MOST_OUTLIERS]
    return Confirmation(point, estimates, None, failure_rate, *notable)


def gain_over(
    sampler: Sampler,
    responses: Responses,
    found: Confirmation,
    samples: Mapping[Point, Samples],
    start: Point,
) -> Estimate | None:
    spec = sampler.spec
    if start == found.point:
        return Estimate(0.0, found.replications, 0.0, 0.0)
    parts, sign = measured_parts(goal := spec.goals[0]), spec.objectives[0].sign
    if not parts:
        exact = sampler.mean_score(start) - sampler.mean_score(found.point)
        return Estimate(exact, found.replications, exact, exact) if math.isfinite(exact) else None
    if start not in samples:
        return None
    # The tangent of any other only approximates it, or may lack a rare event.
    is_smooth = all(type(part) is Mean for part in parts) and not (
        isinstance(goal, Formula) and goal.has_kink
    )
    if isinstance(goal, Tail | Composite):
        if min(np.count_nonzero(~failed(samples[p])) for p in (start, found.point)) < 2:
            return None
        both = [responses.interval(goal, point, samples[point]) for point in (start, found.point)]
        if any(estimate.low is None for estimate in both):
            return None
        if not is_smooth:
            return estimates_apart(*both[:: int(sign)])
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
    return gain


def _is_flat(scores: Array) -> bool:
    """Zeros and ones are not, since their interval allows for the other value."""
    distinct = np.unique(np.abs(scores[~np.isnan(scores)]))
    return len(distinct) == 1 and distinct[0] not in (0, 1)
