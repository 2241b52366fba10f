"""Samples many points at once."""

from collections.abc import Mapping

from meshpoll_engine.sampling.requests import Request, Step
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Samples


def ask_all(sampler: Sampler, counts: Mapping[Point, int], stage: str) -> list[Request]:
    """So many replications of each, in order, as far as the budget goes."""
    if (most := min(max(counts.values(), default=0), sampler.left)) <= 0:
        return []
    shared = sampler.unused_seeds(most) if sampler.spec.common_random_numbers else None
    requests = []
    for point, wanted in counts.items():
        if (count := min(wanted, sampler.left)) > 0:
            own = sampler.unused_seeds(count) if shared is None else shared[:count]
            requests.append(sampler.ask(point, own, stage))
    return requests


def sample_all(
    sampler: Sampler, counts: Mapping[Point, int], stage: str
) -> Step[dict[Point, Samples]]:
    """The same, and waits for them. No failure is replaced."""
    requests = ask_all(sampler, counts, stage)
    samples = (yield from sampler.wait(requests)) if requests else []
    return {request.point: own for request, own in zip(requests, samples, strict=True)}
