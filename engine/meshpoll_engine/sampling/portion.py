"""Runs several searches side by side, each on its own portion of one sampler's budget."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from meshpoll_engine.sampling.sampler import Sampler, Trace
from meshpoll_engine.sampling.samples import Request, Samples, Step
from meshpoll_engine.sampling.score import Score
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

T = TypeVar("T")


class Portion(Sampler):
    """It has a spec, a score and a budget of its own. Seeds, history and failures are shared."""

    def __init__(self, whole: Sampler, spec: Spec, score: Score, spent: int) -> None:
        self.spec, self.score = spec, score
        self.history, self.limits = whole.history, whole.limits
        self.limit, self.spent, self.switches = spec.budget.limit, spent, 0
        self._whole = whole

    @property
    def left(self) -> int:
        return min(super().left, self._whole.left)

    @property
    def trace(self) -> Trace:
        return self._whole.trace

    def unused_seeds(self, count: int) -> Seeds:
        return self._whole.unused_seeds(count)

    def ask(self, point: Point, seeds: Seeds, stage: str) -> Request:
        self.spent += len(seeds)
        return self._whole.ask(point, seeds, f"subproblem/{stage}")

    def wait(self, requests: Sequence[Request]) -> Step[list[Samples]]:
        return self._whole.wait(requests)

    def barred(self, point: Point) -> bool:
        return self._whole.barred(point)


def side_by_side(steps: Sequence[Step[T]]) -> Step[list[T]]:
    """Each runs until it has to wait. They are resumed in turn, so all have requests out."""
    results: dict[int, T] = {}
    waiting: dict[int, tuple[int, ...]] = {}

    def advance(number: int, samples: Mapping[int, Samples] | None) -> None:
        try:
            step = steps[number]
            waiting[number] = next(step) if samples is None else step.send(samples)
        except StopIteration as stop:
            results[number] = stop.value

    for number in range(len(steps)):
        advance(number, None)
    while waiting:
        number = next(iter(waiting))
        advance(number, (yield waiting.pop(number)))
    return [results[number] for number in range(len(steps))]
