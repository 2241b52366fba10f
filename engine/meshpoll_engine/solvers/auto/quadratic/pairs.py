"""One round's samples: mirrored pairs around a center, on one ring or two.

Half of a pair's difference holds the slope, free of curvature. Its mean, less the center's, holds
the curvature. The two points share a seed, and so does the center with each group of pairs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from meshpoll_engine import tuning
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.solvers.auto.quadratic.ellipsoid import in_ellipsoid
from meshpoll_engine.solvers.auto.quadratic.region import Region
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array, Samples

_HALVINGS = 3  # of a pair that crosses a barrier, before it is dropped
_MEASURED = ("odd", "means", "even", "repeats")


@dataclass(frozen=True)
class Pairs:
    """One response at the pairs that worked. Each number is a mean over a pair's replications."""

    offsets: Array  # z, in the ellipsoid's coordinates
    inner: NDArray[np.bool_]  # which are on the inner ring
    groups: NDArray[np.int64]  # which share the center's replications
    replications: int  # of each
    odd: Array  # half of the difference
    means: Array
    even: Array  # the mean less the center's; NaN where that failed
    repeats: Array  # differences between a pair's replications: a row for odd, and one for means

    def scaled(self, factor: float) -> "Pairs":
        return replace(self, **{name: factor * getattr(self, name) for name in _MEASURED})

    def plus(self, other: "Pairs") -> "Pairs":
        return replace(self, **{n: getattr(self, n) + getattr(other, n) for n in _MEASURED})


@dataclass(frozen=True)
class Round:
    center: Point
    responses: list[Pairs]
    lost: float  # the share of the rings' points that failed more than the center, or were barred


def fewest_pairs(sampler: Sampler) -> float:
    """With turns others spend while a round waits, so only a few rounds fit into the budget."""
    return tuning.PAIRS_A_WORKER * (sampler.workers - 1) if sampler.requests.turn else 0


def filling_batch(sampler: Sampler) -> int:
    """The replications that make a step worth the wait for its slowest one."""
    return tuning.TURNS * (sampler.workers - 1)


def sample_round(
    sampler: Sampler,
    region: Region,
    center: Array,
    shape: Array,
    count: int,
    seeds_work: bool,
    random: np.random.Generator,
) -> Step[Round | None]:
    """About `count` pairs. Returns None if too few are feasible, or work."""
    dimensions = shape.shape[1]
    if (middle := region.nearest_point(center)) is None:
        return None
    most = min(max(dimensions * (dimensions + 1), 6 * dimensions + 12), tuning.MOST_PAIRS)
    replications = math.ceil(count / most)
    two_rings = not seeds_work and count >= 3 * dimensions + 4
    count //= replications  # the distinct pairs
    inner = np.arange(count) >= (max(count // 2, dimensions + 2) if two_rings else count)
    frames = np.concatenate(
        [_frames(int(n), dimensions, random) for n in (count - inner.sum(), inner.sum())]
    )
    ups, downs, crossing = _mirrored(region, region.position(middle), frames @ shape.T, inner)
    if len(kept := [n for n in range(count) if n in ups]) < max(count // 3, 2):
        return None
    plus, minus = [ups[n] for n in kept], [downs[n] for n in kept]
    # A group is an orthogonal frame, so that under shared seeds it measures one seed's whole slope.
    size = dimensions if seeds_work else dimensions * math.ceil(4 / dimensions)
    groups = _grouped(plus, minus, [number // size for number in kept])

    seeds = sampler.unused_seeds(int(groups[-1] + 1) * replications).reshape(-1, replications)
    again = 0 if replications > 1 else min(2 + len(kept) // 8, len(kept))  # to measure pure noise
    extra = sampler.unused_seeds(again).reshape(-1, 1)
    asked = [(side[n], seeds[group]) for side in (plus, minus) for n, group in enumerate(groups)]
    asked += [(side[n], extra[n]) for side in (plus, minus) for n in range(again)]
    asked += [(middle, row) for row in seeds]
    if (samples := (yield from replicate(sampler, asked, "model/pairs"))) is None:
        return None

    up, down, up_again, down_again, at_center = np.split(
        samples, np.cumsum([len(kept), len(kept), again, again])
    )
    odd, mean = (up - down) / 2, (up + down) / 2
    good, center_lost = ~np.isnan(odd[..., 0]).all(axis=1), np.isnan(at_center[..., 0])
    too_few = (good & ~inner[kept]).sum() < max(len(kept) // 8, 2)
    if too_few or (center_lost.all() and center_lost.size > 2):
        return None
    if again:
        repeats = np.array(
            [odd[:again] - (up_again - down_again) / 2, mean[:again] - (up_again + down_again) / 2]
        )
    else:
        repeats = np.diff([odd[~inner[kept]], mean[~inner[kept]]], axis=2)
    repeats = repeats.reshape(2, -1, samples.shape[2])
    repeats = repeats[:, ~np.isnan(repeats[0, :, 0])]
    halves = (region.positions(plus) - region.positions(minus))[good] / 2
    design = (in_ellipsoid(shape, halves.T).T, inner[kept][good], groups[good])
    odd, even, mean = (_means(part[good]) for part in (odd, mean - at_center[groups], mean))
    responses = [
        Pairs(*design, replications, odd[:, n], mean[:, n], even[:, n], repeats[..., n])
        for n in range(samples.shape[2])
    ]
    failing = float(np.isnan([up, down]).mean() - center_lost.mean())
    return Round(middle, responses, max(failing, crossing / 2))


def replicate(
    sampler: Sampler, asked: Sequence[tuple[Point, Seeds]], stage: str
) -> Step[Array | None]:
    """Points × seeds × responses, NaN for a failure; None if the budget cannot pay for it."""
    if not sampler.spec.common_random_numbers:
        asked = [(point, sampler.unused_seeds(len(seeds))) for point, seeds in asked]
    keys = [(point, int(seeds[0])) for point, seeds in asked]
    distinct = dict(zip(keys, (seeds for _, seeds in asked), strict=True))  # a grid brings repeats
    if not distinct or sum(map(len, distinct.values())) > sampler.left:
        return None
    requests = [sampler.ask(point, seeds, stage) for (point, _), seeds in distinct.items()]
    samples: dict[tuple[Point, int], Samples] = dict(
        zip(distinct, (yield from sampler.wait(requests)), strict=True)
    )
    return np.array([samples[key] for key in keys])


def scores(sampler: Sampler, samples: Array) -> Array:
    """Points × seeds, from what `replicate` gives."""
    return np.array([sampler.score.values(own) for own in samples])


def _grouped(plus: list[Point], minus: list[Point], frames: list[int]) -> NDArray[np.int64]:
    """Each pair's group. A point that comes twice, as on a grid, needs another seed."""
    groups, members = [-1], set[Point]()
    for up, down, frame, previous in zip(plus, minus, frames, [-1, *frames], strict=False):
        new = frame != previous or up in members or down in members
        members = {up, down} if new else members | {up, down}
        groups.append(groups[-1] + new)
    return np.array(groups[1:])


def _frames(count: int, dimensions: int, random: np.random.Generator) -> Array:
    """Random orthogonal frames, scaled so that each coordinate has a variance of 1."""
    if dimensions == 1:  # where there is one direction only, lengths must differ
        return random.uniform(0.85, 1, (count, 1))
    blocks = random.standard_normal((-(-count // dimensions), dimensions, dimensions))
    frames: Array = np.linalg.qr(blocks)[0].reshape(-1, dimensions)[:count] * math.sqrt(dimensions)
    return frames


def _mirrored(
    region: Region, center: Array, moves: Array, inner: NDArray[np.bool_]
) -> tuple[dict[int, Point], dict[int, Point], float]:
    """Both ends of each feasible move, by its number; and the share that crossed a barrier."""
    moves = region.shortened(center, moves) * np.where(inner, tuning.INNER, 1)[:, None]
    spacings = region.grid_units(center)
    ups: dict[int, Point] = {}
    downs: dict[int, Point] = {}
    crossing = 0
    for halving in range(_HALVINGS + 1):
        if not (waiting := [n for n in range(len(moves)) if n not in ups]):
            break
        tried = moves[waiting] / 2**halving
        if spacings.any():  # whole units keep the pairs mirrored
            units = np.where(spacings > 0, spacings, 1)
            tried = np.where(spacings > 0, np.round(tried / units) * units, tried)
        ends = zip(
            waiting, region.points(center + tried), region.points(center - tried), strict=True
        )
        for number, up, down in ends:
            crossing += not halving and not (up and down)
            if up and down and up != down:
                ups[number], downs[number] = up, down
    return ups, downs, crossing / len(moves)


def _means(values: Array) -> Array:
    """Over the second axis, without the failures; NaN where all failed."""
    counts = (~np.isnan(values)).sum(axis=1)
    means: Array = np.where(counts, np.nansum(values, axis=1), np.nan) / np.maximum(counts, 1)
    return means
