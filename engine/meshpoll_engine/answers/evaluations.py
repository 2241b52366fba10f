"""What-ifs: points that are run beside the search, on shared seeds that it never uses."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from meshpoll_engine.answers.answer import Answer, from_confirmation, from_history
from meshpoll_engine.answers.confirm import Confirmation, Responses, confirmation, gain_over
from meshpoll_engine.errors import SpecError
from meshpoll_engine.inference.verdicts import verdicts
from meshpoll_engine.sampling import Sampler, Summary
from meshpoll_engine.sampling.history import History
from meshpoll_engine.sampling.requests import Requests, SamplerState, Trace
from meshpoll_engine.sampling.seeds import NO_SEEDS, Seeds
from meshpoll_engine.space.earlier import Written, earlier_point
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.caveats import Caveat
from meshpoll_engine.statistics.intervals import Estimate, share_interval, unseen_chance
from meshpoll_engine.statistics.samples import Samples, failed

_FIRST_SEED = 3 * 2**29  # a place in the study's permutation that no search gets to
_FEWEST_FOR_ANY_NOISE = 25  # results; under lognormal noise, 10 cover 89%, 20 94% and 30 95%


@dataclass(frozen=True)
class Runs:
    """One point's replications."""

    point: Point
    seeds: Seeds
    responses: Samples
    error: str  # the first one's that failed


@dataclass(frozen=True)
class Finding:
    """What they show. It holds no point, since an update may change how points are laid out."""

    estimates: dict[str, Estimate] = field(default_factory=dict)
    confirmed: bool = False
    verdicts: dict[str, str] = field(default_factory=dict)
    failure_rate: Estimate | None = None
    difference: Estimate | None = None  # of the objective, less the baseline's
    warnings: tuple[Caveat, ...] = ()


def completed(spec: Spec, answer: Point, given: Mapping[str, Written]) -> Point:
    """A variable that is left out has the answer's value, or where it is inactive, its start."""
    space = spec.space
    usual = space.named(space.layout.given("", {})) | space.named(answer)
    own = {name: value for name, value in given.items() if value is not None}
    point, reason = earlier_point(space, {**usual, **own})
    if reason:
        raise SpecError(f"{reason}. Give a point that the spec allows, or update the spec first.")
    return point


def fresh_seeds(spec: Spec, used: int, count: int, taken: Seeds) -> tuple[Seeds, int]:
    """The seeds after those `used` by what-ifs, but for those `taken`; and how many then are."""
    requests = Requests(spec, History(), SamplerState(Trace(seeds=_FIRST_SEED + used)), taken)
    return requests.unused_seeds(count), requests.trace.seeds - _FIRST_SEED


def findings(
    spec: Spec, runs: Sequence[Runs], baseline: Point | None, searched: Iterable[Summary]
) -> list[Finding]:
    """As the confirm stage would have them. `searched` shows what each response can be like."""
    spec = replace(spec, common_random_numbers=True)
    history = History(() if spec.deterministic else searched, spec.columns.sketched)
    sampler = Sampler.resumed(spec, history, SamplerState(), NO_SEEDS)
    runs = [replace(r, responses=spec.columns.widened(r.point, r.responses)) for r in runs]
    for own in runs:
        history.add(own.point, own.responses)
    base = next((own for own in runs if own.point == baseline), None)
    return [_finding(sampler, own, base) for own in runs]


def _finding(sampler: Sampler, own: Runs, base: Runs | None) -> Finding:
    spec, point, tried = sampler.spec, own.point, len(own.seeds)
    lost = int(failed(own.responses).sum())
    answer: Answer | None = None
    found: Confirmation | None = None
    if not spec.deterministic and tried - lost > 1:
        responses = Responses(sampler, [point])
        if found := confirmation(sampler, responses, point, own.seeds, own.responses):
            answer = from_confirmation(spec, found)
        if found and answer and base:
            gain = gain_over(sampler, responses, found, _paired(own, base), base.point)
            answer = replace(answer, gain=gain)
    elif tried > lost:
        alone = History(sketched=spec.columns.sketched)
        alone.add(point, own.responses)
        lone = Sampler.resumed(spec, alone, SamplerState(), NO_SEEDS)
        answer = from_history(lone, point)
        if answer and base and spec.deterministic and sampler.history[base.point].successes:
            exact = sampler.mean_score(base.point) - sampler.mean_score(point)
            answer = replace(answer, gain=Estimate(exact, 1) if np.isfinite(exact) else None)
    warnings = tuple(_warnings(spec, own, answer, found))
    if answer is None:
        rate = share_interval(lost, tried, spec.confidence) if tried else None
        return Finding(verdicts=verdicts(spec, point, {}), failure_rate=rate, warnings=warnings)
    difference = answer.gain and _scaled(answer.gain, -spec.objectives[0].sign)
    return Finding(
        answer.estimates, bool(found), answer.verdicts, answer.failure_rate, difference, warnings
    )


def _paired(one: Runs, other: Runs) -> dict[Point, Samples]:
    """Only a retraction leaves one of them with seeds that the other lacks."""
    shared = np.intersect1d(one.seeds, other.seeds)
    return {own.point: own.responses[np.isin(own.seeds, shared)] for own in (one, other)}


def _scaled(estimate: Estimate, sign: float) -> Estimate:
    value = sign * estimate.value + 0.0
    if estimate.low is None or estimate.high is None:
        return replace(estimate, value=value)
    low, high = sorted((sign * estimate.low + 0.0, sign * estimate.high + 0.0))
    return replace(estimate, value=value, low=low, high=high)


def _warnings(
    spec: Spec, own: Runs, answer: Answer | None, found: Confirmation | None
) -> Iterator[Caveat]:
    tried, lost = len(own.seeds), int(failed(own.responses).sum())
    if lost:
        rest = " The estimates are of the others, and may flatter it." * (lost < tried)
        cause = f" The first error: {own.error:.300}" * bool(own.error)
        yield Caveat("failures", f"{lost:,} of its {tried:,} replications failed.{rest}{cause}")
    if not answer and lost < tried:
        yield Caveat("no_answer", "A statistic or a formula cannot be computed from its results.")
    if not found:
        return
    if found.constant:
        chance = 100 * unseen_chance(found.replications, spec.confidence)
        yield Caveat(
            "constant_sample",
            f"{found.constant[0]} never varied. An event of any size with a chance of up to "
            f"{chance:.2g}% could still hide, so the interval may be too narrow.",
        )
    for wild in [extreme for extreme in found.outliers if extreme.point == own.point][:1]:
        yield Caveat(
            "outliers",
            f"{spec.responses[wild.response]} was {wild.value:.6g} with seed {wild.seed}, wildly "
            "far from its other results. Rerun that one: if it is real, it rules the mean.",
        )
    needed, label = spec.deepest_tail
    if tried - lost < needed:
        yield Caveat(
            "tail_unresolved",
            f"{label:.200} takes {needed:,} replications to resolve, so its interval may miss it.",
        )
    elif tried - lost < _FEWEST_FOR_ANY_NOISE:
        yield Caveat(
            "few_replications",
            f"If the noise is skewed, an interval from {tried - lost} results may be too narrow. "
            f"{_FEWEST_FOR_ANY_NOISE} or more are safer.",
        )
