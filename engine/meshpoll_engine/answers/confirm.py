"""The confirm stage: estimates for a settled answer, from seeds that played no part in it."""

from collections.abc import Sequence
from dataclasses import dataclass

from meshpoll_engine.sampling import Sampler, Step, sample_all
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import Estimate, difference_interval
from meshpoll_engine.statistics.samples import failed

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


def confirm(
    sampler: Sampler, points: Sequence[Point], start: Point | None
) -> Step[list[Confirmation]]:
    """Share what is left evenly. A point with too little for an interval is left out."""
    spec, total = sampler.spec, sampler.left if points else 0
    to_start = (
        {start: max(total // _START_SHARE, 2)}
        if start and start not in points and total >= 4
        else {}
    )
    each, spare = divmod(total - sum(to_start.values()), len(points) or 1)
    counts = {point: each + (number < spare) for number, point in enumerate(points)}
    samples = yield from sample_all(sampler, counts | to_start, "confirm")
    if total >= _TOO_MANY_FAILURES and all(failed(own).all() for own in samples.values()):
        raise OutageError

    found = []
    for point, own in samples.items():
        if point in counts and len(good := own[~failed(own)]) > 1:
            estimates = {
                name: s.interval(good[:, s.response]) for name, s in spec.statistics.items()
            }
            gain = Estimate(0.0, len(good), 0.0, 0.0) if point == start else None
            if start and to_start:
                before, after = sampler.score.values(samples[start]), sampler.score.values(own)
                gain = difference_interval(before, after, spec.common_random_numbers)
            found.append(Confirmation(point, estimates, gain))
    return found
