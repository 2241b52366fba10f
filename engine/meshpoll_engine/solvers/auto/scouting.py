"""What the model cannot see: whether seeds are shared, and whether elsewhere is better."""

import math

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.differences import paired_shortfall
from meshpoll_engine.inference.selection.precision import Precision
from meshpoll_engine.inference.selection.sequential import sequential_with_memory
from meshpoll_engine.sampling import Comparison, Purpose, Sampler, Step
from meshpoll_engine.solvers.auto.pairs import replicate, scores
from meshpoll_engine.solvers.auto.region import Region
from meshpoll_engine.space.hypercubes import latin_hypercube
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import variance

_TEST_SEEDS = 6
_LEAST_BUDGET = 150  # with less, the test costs more than it can save
_CLOSE = 0.03  # first steps between the two points of the test
# Of the noise, in their difference. Independent noise gives so little about once in fifty tests.
_SHARED = 0.12
_ERROR_RATE = 0.2
_REACH = 2  # first steps each way, for a side without a bound


def seeds_are_shared(sampler: Sampler, region: Region, point: Point) -> Step[bool]:
    """Whether two close points on the same seeds have nearly the same noise."""
    if not sampler.spec.common_random_numbers:
        return False
    if not sampler.score.noise(sampler.history[point]):
        return True  # there is no noise here to tell the points apart
    if sampler.left < _LEAST_BUDGET:
        return False
    here = region.position(point)
    move = region.basis.sum(axis=1) * _CLOSE
    move = np.sign(move) * np.maximum(np.abs(move), region.grid_units(here))
    others = [region.nearest_point(here + sign * move) for sign in (1, -1)]
    if (other := next((p for p in others if p not in (None, point)), None)) is None:
        return False
    seeds = sampler.unused_seeds(_TEST_SEEDS)
    samples = yield from replicate(sampler, [(point, seeds), (other, seeds)], "pilot/seeds")
    if samples is None:
        return False
    table = scores(sampler, samples)
    one, two = table[:, ~np.isnan(table).any(axis=0)]
    return len(one) > 3 and variance(one - two) < _SHARED * variance(one + two)


def survey(sampler: Sampler, region: Region, around: Point, count: int) -> Step[list[Point]]:
    """Points from all over the region, each run once on one seed; the best first."""
    here, random = (
        region.position(around),
        sampler.stream(Purpose.START),
    )
    low = np.where(region.bounded, region.low, np.maximum(region.low, here - _REACH))
    high = np.where(region.bounded, region.high, np.minimum(region.high, here + _REACH))
    # The middles of the cells keep off the bounds, where models often fail.
    shares = (latin_hypercube(len(here), count, 1, random) * (count - 1) + 0.5) / count
    nearest = map(region.nearest_point, low + shares * (high - low))
    points = list(dict.fromkeys(filter(None, nearest)))
    seed = sampler.unused_seeds(1)
    if (samples := (yield from replicate(sampler, [(p, seed) for p in points], "survey"))) is None:
        return []
    values = scores(sampler, samples)[:, 0]
    return [points[n] for n in np.argsort(values, kind="stable") if not np.isnan(values[n])]


def far_start(sampler: Sampler, region: Region, known: Point, count: int) -> Step[Point | None]:
    """The best of a survey's farther half from a known optimum, which may lie in another basin."""
    if not (found := (yield from survey(sampler, region, known, count))):
        return None
    offsets = (region.positions(found) - region.position(known)) / (region.high - region.low)
    distances = np.linalg.norm(offsets, axis=1)
    return found[int(np.argmax(distances >= np.median(distances)))]


def compare(
    sampler: Sampler, candidates: list[Point], allowance: int, stage: str, errors: float = 1
) -> Step[tuple[Point, dict[Point, float]]]:
    """The winner within an allowance, and the means. The first has `errors` errors in hand."""
    points = list(dict.fromkeys(candidates))
    first, first_stage = points[0], max(allowance // (3 * len(points) if len(points) > 2 else 2), 2)
    # With many workers, a second wait is not worth it for what little would be left.
    if allowance - first_stage * len(points) < 2 * (sampler.spec.parallelism - 1):
        first_stage = max(first_stage, math.ceil(allowance / len(points)))
    comparison = Comparison(sampler, points, stage, allowance=max(allowance, 2 * len(points)))
    yield from comparison.first_stage(first_stage)
    if sampler.spec.response_constraints:
        comparison.narrow(_most_feasible(sampler, points))
    if (best := comparison.best()) and len(points) > 1:
        worst = max(filter(comparison.count, points), key=comparison.mean)
        zone = paired_shortfall(comparison, best, worst).error or math.inf
        best = yield from sequential_with_memory(
            comparison, Precision(_ERROR_RATE, zone, first_stage)
        )
    means = comparison.means(points)
    if best and first in means and first in (fit := _most_feasible(sampler, [first, best])):
        wins = best in fit and paired_shortfall(comparison, first, best).is_clear(errors)
        best = best if wins else first
    return best or first, means


def _most_feasible(sampler: Sampler, points: list[Point]) -> list[Point]:
    """One standard error is forgiven, as the search goes on along a limit."""
    return own_beliefs(sampler, (sampler.history[p] for p in points)).most_feasible(-1).points
