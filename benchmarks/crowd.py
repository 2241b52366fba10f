"""Runs the engine without a server, for workers on a simulated clock. The solver takes no time."""

import heapq
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.direct import Problem
from meshpoll_engine.answers.report import Report
from meshpoll_engine.optimizer import Optimizer, Update
from meshpoll_engine.sampling import Request
from meshpoll_engine.sampling.turns import Supply
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.samples import Array, Samples

RunTimes = Callable[[Samples], Array]  # of some replications, given their responses


def lognormal(seed: int, sigma: float = 1.0) -> RunTimes:
    """With a mean of 1."""
    random = np.random.default_rng(seed)
    return lambda samples: random.lognormal(-(sigma**2) / 2, sigma, len(samples))


@dataclass(frozen=True)
class Outcome:
    report: Report
    asked: list[Request]
    time: float
    busy: float  # the share of the workers' time, until the last task is out
    path: list[tuple[float, Point]]  # the answer, whenever it changed


class Crowd:
    def __init__(
        self, spec: Mapping[str, Any], problem: Problem, workers: int, run_times: RunTimes
    ) -> None:
        check_solver(study := read_spec(spec))
        self.optimizer, self.workers = Optimizer(study), workers
        self._problem, self._run_times = problem, run_times
        self._asked: dict[int, Request] = {}
        self._samples: dict[int, Samples] = {}  # of the open requests, whether told or not
        self._untold: dict[int, int] = {}
        self._offer: deque[tuple[int, float]] = deque()  # requests' numbers, and run times
        self._running: list[tuple[float, int]] = []  # a heap of when each ends
        self._path: list[tuple[float, Point]] = []
        self._now = 0.0
        self._paused: Update | None = None

    def run(self) -> Outcome:
        """Until the study has finished or paused. Another call resumes it."""
        update, worked, busy = self._paused or self._posted(self.optimizer.advance({})), 0.0, 1.0
        while not ((update := self._driven(update)).report.finished or update.outage):
            while self._offer and len(self._running) < self.workers:
                number, duration = self._offer.popleft()
                heapq.heappush(self._running, (self._now + duration, number))
                busy = worked / self._now if self._now else 1.0
            end, number = self._running[0]
            worked += (end - self._now) * len(self._running) / self.workers
            self._now = heapq.heappop(self._running)[0]
            self._untold[number] -= 1
        self._paused = replace(update, outage=False)
        return Outcome(update.report, [*self._asked.values()], self._now, busy, self._path)

    def _driven(self, update: Update) -> Update:
        while not (update.report.finished or update.outage):
            offer, running = len(self._offer), len(self._running)
            supply = Supply(offer, offer + running, self.workers - running, self.workers)
            needed = update.wake.needed if update.wake else update.waiting
            has_needed = not any(self._untold[number] for number in needed)
            if update.wake and supply.wakes(update.wake, has_needed):
                arrived = tuple(number for number in self._samples if not self._untold[number])
                update = self._posted(self.optimizer.advance({}, supply.turn(arrived)))
            elif has_needed and not update.wake:
                samples = {number: self._samples.pop(number) for number in needed}
                update = self._posted(self.optimizer.advance(samples))
            else:
                break
        return update

    def _posted(self, update: Update) -> Update:
        for request in update.requests:
            number, count = request.number, len(request.seeds)
            samples = self._problem(request.point, request.seeds).reshape(count, -1)
            self._asked[number], self._samples[number], self._untold[number] = (
                request,
                samples,
                count,
            )
            self._offer += ((number, duration) for duration in self._run_times(samples).tolist())
        answer = update.report.answer
        if answer and not (self._path and self._path[-1][1] == answer.point):
            self._path.append((self._now, answer.point))
        return update
