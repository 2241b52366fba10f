"""What comes before the first poll: a start that works, its noise, and each variable's scale."""

import math
from collections.abc import Collection, Mapping
from statistics import median_high, median_low

from meshpoll_engine.inference.differences import Uncertain, paired_shortfall
from meshpoll_engine.sampling import Comparison, Purpose, Sampler, Step
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.sampling.meanwhile import meanwhile
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.space.variables import Point, exact

_PILOT = 10  # replications at the start
_DRAWS = 1000  # random points to draw before concluding that none is left to try
_SCALING_ROUNDS = 7
_SCALING_SHARE = 0.2  # of the search's budget, at most
_SCALING_SAMPLE = 3
_SCATTERED = 0.3  # of the budget, at most, goes to random points while workers wait for a pilot
_COSTLY = 0.05  # of the budget; where a round would take more, each point is run only once


def scaled_start(
    sampler: Sampler, start: Point, known: Collection[int] = (), knows_noise: bool = False
) -> Step[tuple[Point, tuple[float, ...]]]:
    """A start and the first steps. It is sampled where a scale is lacking, or if `knows_noise`."""
    spec = sampler.spec
    is_bounded = all(variable.bounded for variable in spec.space.numeric.values())

    def pilot() -> Step[tuple[Point, tuple[float, ...]]]:
        found = start
        if knows_noise and is_bounded and sampler.requests.turn:  # no step hangs on it
            ask_all(sampler, {start: _lacking(sampler, start)}, "pilot/noise")
        elif knows_noise or not is_bounded:
            found = yield from working_start(sampler, start)
        return found, tuple((yield from first_steps(sampler, found, known)).values())

    def scatter() -> Step[None]:
        yield from sampler.wait([r for r in sampler.arrived() if r.stage == "design"])
        if sampler.spent < _SCATTERED * sampler.limit:
            random = sampler.stream(Purpose.START, 3)
            points = spec.space.random_points(random, sampler.appetite)
            new = (p for p in points if sampler.is_new(p) and spec.space.is_reachable(p))
            ask_all(sampler, dict.fromkeys(new, 1), "design")

    return (yield from meanwhile(sampler, pilot(), scatter))


def _lacking(sampler: Sampler, start: Point) -> int:
    """Of the pilot sample."""
    size = max(min(max(_PILOT, sampler.spec.parallelism), sampler.left // 20), 2)
    return (1 if sampler.spec.deterministic else size) - sampler.history[start].successes


def working_start(sampler: Sampler, start: Point) -> Step[Point]:
    """Take the pilot sample at `start`, or if that fails, at a random point that works."""
    spec, given = sampler.spec, sampler.spec.solver
    if given.delta and given.first_stage and not spec.deterministic:
        return start  # nothing is left for a pilot to decide
    if sampler.barred(start):
        return (yield from working_point(sampler))
    if (lacking := _lacking(sampler, start)) > 0:
        yield from Comparison(sampler, [start], "pilot").fill({start: lacking}, "noise")
    if sampler.history[start].successes and not sampler.barred(start):
        return start
    return (yield from working_point(sampler))


def working_point(sampler: Sampler) -> Step[Point]:
    """The best point that has worked, or else the first of some random ones that does."""
    random = sampler.stream(Purpose.START)
    draws = sampler.spec.space.random_points(random, _DRAWS)
    while not (
        worked := [s.point for s in sampler.history.worked() if not sampler.barred(s.point)]
    ):
        batch: dict[Point, None] = {}
        while len(batch) < min(sampler.spec.parallelism, sampler.left):
            point = next((p for p in draws if not sampler.barred(p)), None)
            if point is None:
                break
            batch[point] = None
        if not batch:
            raise OutageError
        asked = [sampler.ask(point, sampler.unused_seeds(1), "pilot/start") for point in batch]
        yield from sampler.wait(asked)
    return min(worked, key=sampler.mean_score)


def first_steps(
    sampler: Sampler, start: Point, known: Collection[int] = ()
) -> Step[dict[int, float]]:
    """Each variable's first step: as given, from its range, or else from the responses.

    A variable without a range gets the step at which it changes the objective about as much as
    the typical variable does, and by more than the noise. Those `known` are left as guessed.
    """
    numeric, given = sampler.spec.space.numeric, sampler.spec.given_steps
    guesses = {index: given.get(index) or v.natural_step() for index, v in numeric.items()}
    unsure = [i for i, v in numeric.items() if not (v.bounded or v.log or i in given or i in known)]
    costly = _SCALING_SAMPLE * (2 * len(numeric) + 1) > _COSTLY * sampler.left
    size = 1 if sampler.spec.deterministic or costly else _SCALING_SAMPLE
    ceiling = sampler.spent + _SCALING_SHARE * sampler.left
    steps, probed, wanted = dict(guesses), list(numeric), 0.0
    tried: dict[int, dict[float, float]] = {index: {} for index in unsure}  # effects, by step
    felt: set[int] = set()  # the variables whose effect has stood out from the noise
    safe = {index: guesses[index] for index in unsure}  # the longest step that may be kept
    for _ in range(_SCALING_ROUNDS):
        if not unsure or sampler.spent + size * (2 * len(probed) + 1) > ceiling:
            break
        trying = {index: steps[index] for index in probed}
        effects, noise, gaining = yield from _effects(sampler, start, trying, size)
        # The first round sets the wanted effect. Steps are then rescaled until they have about it.
        wanted = wanted or max(
            _middle([e for e in effects.values() if 4 * noise < e < math.inf]), 8 * noise
        )
        probed = []
        for index in (index for index in unsure if index in effects):
            seen, earlier = effects[index], tried[index]
            effect = seen if seen > 4 * noise else 0.0
            shorter = (e for step, e in earlier.items() if step < steps[index])
            levels_off = effect and any(e > effect / 2 for e in shorter)
            earlier[steps[index]] = seen
            if index in gaining:
                safe[index] = max(safe[index], steps[index])
            if wanted / 8 < effect < 8 * wanted and not levels_off:
                del tried[index]
            elif not levels_off:  # an effect grows as the step or its square; assume the square
                ratio = wanted / effect if effect else 64.0
                steps[index] *= 2.0 ** round(math.log2(min(max(ratio, 2.0**-10), 2.0**10)) / 2)
                probed.append(index)
            if effect:
                felt.add(index)
        unsure = probed
    # Where longer steps never had the wanted effect, take the shortest that had most of theirs.
    for index, earlier in tried.items():
        if index not in felt:
            steps[index] = guesses[index]
        elif steps[index] > guesses[index]:
            steps[index] = min(s for s, e in earlier.items() if e >= max(earlier.values()) / 2)
    # A step far longer than the way to the one bound must have shown a gain on the open side.
    for index, longest in safe.items():
        variable, value = numeric[index], start[index]
        if value is not None and (variable.has_low or variable.has_high):
            room = float(value - variable.low if variable.has_low else variable.high - value)
            steps[index] = min(steps[index], max(longest, room))
    return steps


def _effects(
    sampler: Sampler, center: Point, steps: Mapping[int, float], size: int
) -> Step[tuple[dict[int, float], float, set[int]]]:
    """How much each step changes the objective, the standard error of that, and which gain."""
    random = sampler.stream(Purpose.START)
    sides = {
        index: poll_points(sampler.spec.space, center, {index: exact(step)}, random)
        for index, step in steps.items()
    }
    points = [center, *(point for pair in sides.values() for point in pair)]
    if sampler.spec.deterministic:
        points = [point for point in points if point not in sampler.history]
    comparison = Comparison(sampler, points, "pilot")
    yield from comparison.fill(dict.fromkeys(points, size), "scale")

    if sampler.spec.deterministic:
        mean, noise = sampler.mean_score, 0.0
    elif comparison.count(center):
        sampled = [point for point in points[1:] if comparison.count(point)]
        mean = comparison.mean
        noise = _middle([paired_shortfall(comparison, center, p).error for p in sampled])
        if size == 1:
            noise = sampler.score.noise(sampler.history[center]) * math.sqrt(2)
    else:
        return {}, 0.0, set()
    changes = {
        index: [abs(mean(point) - mean(center)) for point in pair]
        for index, pair in sides.items()
        if pair
    }
    # A step that fails on both sides is too long, as if its effect were without limit.
    effects = {i: max(filter(math.isfinite, c), default=math.inf) for i, c in changes.items()}
    gains = ((i, Uncertain(mean(center) - mean(p), noise)) for i in sides for p in sides[i])
    gaining = {index for index, gain in gains if gain.is_clear(3)}
    return effects, noise, gaining


def _middle(numbers: list[float]) -> float:
    """The median on a log scale, or 0 if there is none."""
    if not numbers or not (low := median_low(numbers)):
        return 0.0
    return low * math.sqrt(min(median_high(numbers) / low, 1e300))
