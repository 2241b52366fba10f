"""Copies of replications that are far overdue, for workers that would otherwise be idle."""

import math
from functools import cache

from meshpoll_server.studies.board import Board, OpenRequest, Task
from meshpoll_server.studies.pacing import Pacing


class Stragglers:
    def __init__(self, board: Board, pacing: Pacing) -> None:
        self._board, self._pacing = board, pacing

    def next_due(self, worker: str) -> tuple[float, Task | None]:
        """When another worker's task is first far overdue, and which."""
        after = cache(self._pacing.overdue_after)
        held = (task for task in self._board.leases.values() if not task.by_hand)
        tasks = (task for task in held if not worker or task.worker != worker)
        due = sorted(((t.began + after(t.load), t) for t in tasks), key=lambda pair: pair[0])
        return next(((when, task) for when, task in due if self._to_copy(task)), (math.inf, None))

    def take(self, worker: str, now: float) -> tuple[OpenRequest, list[int]] | None:
        """Like `Board.take`."""
        when, task = self.next_due(worker)
        if task is None or when > now:
            return None
        task.source.has_copies = True
        return task.source, self._to_copy(task)

    def is_spare(self, number: int, seed: int) -> bool:
        """Whether a lease's seed is still with an earlier one."""
        leases = self._board.leases
        if (task := leases.get(number)) is None or not task.source.has_copies:
            return False
        earlier = (leases.get(other) for other in task.source.tasks if other < number)
        return seed in task.untold() and any(other and seed in other.seeds for other in earlier)

    def _to_copy(self, task: Task) -> list[int]:
        """The last, which its worker will reach last. A seed that has killed one is left alone."""
        alone = self._board.held_only_by(task)
        return [seed for seed in alone if not task.source.deaths[seed]][-1:]
