"""Runs several searches side by side, each on its own portion of one sampler's budget."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from meshpoll_engine.sampling.requests import Request, Step
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.score import Score
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.sampling.turns import Wake
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Samples

T = TypeVar("T")

_ASKED_BY_ANOTHER = -1  # in place of a request's number: without noise, a point is run only once


class Portion(Sampler):
    """It has a spec, a score and a budget of its own. Seeds, history and failures are shared."""

    def __init__(self, whole: Sampler, spec: Spec, score: Score, spent: int) -> None:
        super().__init__(spec, whole.requests, spent)
        self.score = score
        self._whole = whole

    @property
    def left(self) -> int:
        return min(super().left, self._whole.left)

    def ask(self, point: Point, seeds: Seeds, stage: str) -> Request:
        if self.spec.deterministic and not self.is_new(point):
            return Request(_ASKED_BY_ANOTHER, point, seeds, stage)
        self.spent += len(seeds)
        return self._whole.ask(point, seeds, f"subproblem/{stage}")

    def wait(self, requests: Sequence[Request]) -> Step[list[Samples]]:
        own = [request for request in requests if request.number != _ASKED_BY_ANOTHER]
        samples = dict(zip(own, (yield from self._whole.wait(own)), strict=True))
        for request in (request for request in requests if request not in samples):
            while request.point not in self.history:
                yield ()  # the search that asked for it has its turn
            unknown = (math.nan,) * len(self.spec.columns)
            samples[request] = np.array([self.history[request.point].means or unknown])
        return [samples[request] for request in requests]


def side_by_side(steps: Sequence[Step[T]]) -> Step[list[T]]:
    """Each runs until it has to wait. They are resumed in turn, so all have requests out."""
    results: dict[int, T] = {}
    waiting: dict[int, tuple[int, ...] | Wake] = {}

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
        wanted = waiting.pop(number)
        advance(number, (yield wanted) if wanted else {})
    return [results[number] for number in range(len(steps))]
