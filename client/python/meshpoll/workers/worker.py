"""One of a crew's workers: its simulator, and the call that is running."""

import threading
import time
from collections.abc import Container
from typing import Protocol, runtime_checkable

from meshpoll.outcomes import Sample
from meshpoll.records import Task
from meshpoll.responses import Responses
from meshpoll.workers.batches import AnySimulate, Seeds, attempt_call, for_each
from meshpoll.workers.pacing import Pace


@runtime_checkable
class Cancellable(Protocol):
    def cancel_call(self) -> None:
        """From another thread: have the running call fail soon. The next one runs as usual."""


class Worker:
    def __init__(self, name: str, simulate: AnySimulate, responses: Responses, pace: Pace) -> None:
        self.name, self.pace = name, pace
        self.can_cancel = isinstance(simulate, Cancellable)
        self.task = ""  # the id of the running call's, if any
        self.began = 0.0  # when that call did
        self.left_behind = False  # its crew has returned without it
        self._simulate, self._responses = simulate, responses
        self._lock = threading.Lock()  # so that cancelling never meets the next call

    def call(self, task: Task, seeds: Seeds) -> list[Sample]:
        self.began, self.task = time.monotonic(), task.id
        try:
            samples = attempt_call(self._simulate, task.point, seeds, self._responses)
        finally:
            with self._lock:
                self.task = ""
        return for_each(samples, seeds)

    def runs_other_than(self, wanted: Container[str]) -> bool:
        return bool(task := self.task) and task not in wanted

    def cancel_unless(self, wanted: Container[str]) -> None:
        with self._lock:
            if self.runs_other_than(wanted) and isinstance(self._simulate, Cancellable):
                self._simulate.cancel_call()
