"""The confirm stage: estimates for a settled answer, from seeds that played no part in it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from meshpoll_engine.sampling.sampler import OutageError, Sampler
from meshpoll_engine.sampling.samples import Array, Step, failed, mean, variance
from meshpoll_engine.space.variables import Point

_START_SHARE = 4  # one replication in so many goes to the start, to measure the gain
_TOO_MANY_FAILURES = 5  # with no success, at a point that has worked


@dataclass(frozen=True)
class Estimate:
    value: float
    replications: int
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Confirmation:
    point: Point
    estimates: tuple[Estimate, ...]  # of each response
    gain: Estimate | None  # in score, over the start


def confirm(sampler: Sampler, best: Point, start: Point) -> Step[Confirmation | None]:
    """Spend what is left of the step's budget. Returns None if too little works for an interval."""
    if not (total := sampler.left):
        return None
    compares = start != best and total >= 4 and sampler.history[start].successes
    at_start = max(total // _START_SHARE, 2) if compares else 0
    seeds = sampler.unused_seeds(total - at_start)
    requests = [sampler.ask(best, seeds, "confirm")]
    paired = sampler.spec.common_random_numbers
    if at_start:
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
        gain = _difference(sampler.score(others[0]), sampler.score(samples), paired)
    return Confirmation(best, tuple(_interval(column) for column in good.T), gain)


def _interval(values: Array) -> Estimate:
    error = math.sqrt(variance(values) / len(values))
    return _student(float(mean(values)), error, len(values) - 1, len(values))


def _difference(one: Array, other: Array, paired: bool) -> Estimate | None:
    if paired:
        differences = one - other[: len(one)]
        differences = differences[~np.isnan(differences)]
        return _interval(differences) if len(differences) > 1 else None
    groups = [scores[~np.isnan(scores)] for scores in (one, other)]
    if (count := min(map(len, groups))) < 2:
        return None
    parts = [variance(group) / len(group) for group in groups]
    total = sum(parts)
    shares = [part / total if total else 0.5 for part in parts]
    welch = 1 / sum(share**2 / (len(g) - 1) for share, g in zip(shares, groups, strict=True))
    return _student(float(mean(groups[0]) - mean(groups[1])), math.sqrt(total), welch, count)


def _student(value: float, error: float, degrees_of_freedom: float, count: int) -> Estimate:
    half_width = float(stdtrit(degrees_of_freedom, 0.975)) * error
    return Estimate(value, count, value - half_width, value + half_width)
