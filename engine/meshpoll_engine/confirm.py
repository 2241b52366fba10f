"""The confirm stage: estimates for a settled answer, from seeds that played no part in it."""

from collections.abc import Sequence
from dataclasses import dataclass

from meshpoll_engine.intervals import (
    Estimate,
    difference_interval,
    mean_interval,
    variance_interval,
)
from meshpoll_engine.sampling.batch import sample_all
from meshpoll_engine.sampling.sampler import OutageError, Sampler
from meshpoll_engine.sampling.samples import Samples, Step, failed
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

_START_SHARE = 4  # one replication in so many goes to the start, to measure the gain
_TOO_MANY_FAILURES = 5  # with no success, at a point that has worked


@dataclass(frozen=True)
class Confirmation:
    point: Point
    estimates: dict[str, Estimate]
    gain: Estimate | None  # in score, over the start

    @property
    def replications(self) -> int:
        return next(iter(self.estimates.values())).replications


def confirm(sampler: Sampler, best: Point, start: Point | None) -> Step[Confirmation | None]:
    """Spend what is left of the step's budget. Returns None if too little works for an interval."""
    if not (total := sampler.left):
        return None
    at_start = max(total // _START_SHARE, 2) if start not in (best, None) and total >= 4 else 0
    seeds = sampler.unused_seeds(total - at_start)
    requests = [sampler.ask(best, seeds, "confirm")]
    paired = sampler.spec.common_random_numbers
    if at_start and start:
        start_seeds = seeds[:at_start] if paired else sampler.unused_seeds(at_start)
        requests.append(sampler.ask(start, start_seeds, "confirm"))
    samples, *others = yield from sampler.wait(requests)

    good = samples[~failed(samples)]
    if total >= _TOO_MANY_FAILURES and all(failed(s).all() for s in (samples, *others)):
        raise OutageError
    if len(good) < 2:
        return None
    gain = Estimate(0.0, len(good), 0.0, 0.0) if start == best else None
    if others:
        gain = difference_interval(
            sampler.score.values(others[0]), sampler.score.values(samples), paired
        )
    return Confirmation(best, _estimates(sampler.spec, good), gain)


def confirm_all(sampler: Sampler, points: Sequence[Point]) -> Step[list[Confirmation]]:
    """Share what is left evenly. A point with too little for an interval is left out."""
    each, spare = divmod(sampler.left, max(len(points), 1))
    counts = {point: each + (number < spare) for number, point in enumerate(points)}
    samples = yield from sample_all(sampler, counts, "confirm")
    good = {point: own[~failed(own)] for point, own in samples.items()}
    if sum(counts.values()) >= _TOO_MANY_FAILURES and not any(map(len, good.values())):
        raise OutageError
    return [
        Confirmation(p, _estimates(sampler.spec, g), None) for p, g in good.items() if len(g) > 1
    ]


def _estimates(spec: Spec, good: Samples) -> dict[str, Estimate]:
    return {
        name: (variance_interval if statistic.variance else mean_interval)(
            good[:, statistic.response]
        )
        for name, statistic in spec.statistics.items()
    }
