"""The results that the models rest on. Unlike the history, they say which shared their seeds."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from meshpoll_engine import tuning
from meshpoll_engine.inference.feasibility import rank
from meshpoll_engine.sampling import Sampler, Step, Summary

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Result:
    """Of one request."""

    summary: Summary
    seed: int  # its first; or 0, where the seeds are not known

    @property
    def replications(self) -> int:
        return self.summary.successes + self.summary.failures


def earlier_results(sampler: Sampler) -> list[Result]:
    """From the history. Of too many, the best, the most sampled, and a spread of the rest."""
    every, third = sampler.history.latest(len(sampler.history))[::-1], tuning.MOST_RESULTS // 3
    if len(every) > tuning.MOST_RESULTS:
        fullest = sorted(every, key=lambda summary: summary.successes)[-third:]
        best = heapq.nsmallest(third, every, key=lambda summary: rank(sampler, summary.point))
        every = list(dict.fromkeys([*every[:: len(every) // third + 1], *fullest, *best[::-1]]))
    return [Result(summary, 0) for summary in every if summary.successes or summary.failures]


def recorded(sampler: Sampler, step: Step[T], results: list[Result]) -> Step[T]:
    """Runs a step, and adds what it receives to `results` before the step itself sees it."""
    sketched = sampler.spec.columns.sketched
    try:
        waiting = next(step)
        while True:
            assert isinstance(waiting, tuple)
            requests = [sampler.requests.outstanding[number] for number in waiting]
            samples = yield waiting
            results += (
                Result(Summary(r.point).pooled(samples[r.number], sketched), int(r.seeds[0]))
                for r in requests[-tuning.MOST_RESULTS :]
            )
            waiting = step.send(samples)
    except StopIteration as stop:
        value: T = stop.value
        return value


def thinned(results: Sequence[Result]) -> Iterable[Result]:
    """A fit costs the cube of their number. Kept are the first, the fullest and the latest."""
    if (count := len(results)) <= tuning.MOST_RESULTS:
        return results
    latest = {result.seed: place for place, result in enumerate(results)}  # groups stay whole

    def worth(place: int) -> tuple[bool, float]:
        result = results[place]
        lateness = latest[result.seed] if result.seed else place
        return place < tuning.OLDEST_KEPT, result.replications * (count + 2 * lateness)

    kept = sorted(range(count), key=worth)[-tuning.MOST_RESULTS :]
    return (results[place] for place in sorted(kept))
