"""A study's work: the requests that are open, and the leases on them."""

import asyncio
import json
import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import chain

import numpy as np

from meshpoll_engine.plain import to_plain
from meshpoll_engine.sampling import Request
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.sampling.turns import Supply
from meshpoll_engine.solvers.registry import solver_for
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_server.log import log
from meshpoll_server.piecemeal import PIECE, listed
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import IMPORT_REQUEST, TaskRecord, unpacked_seeds
from meshpoll_server.store.study_journal import StudyJournal
from meshpoll_server.studies.board import Board, Offer, OpenRequest, Task
from meshpoll_server.studies.pacing import Pacing
from meshpoll_server.studies.responses import ResponseFormat
from meshpoll_server.studies.roster import Roster
from meshpoll_server.studies.status import Status
from meshpoll_server.studies.stragglers import Stragglers

Clock = Callable[[], float]  # monotonic seconds
NewPoints = list[tuple[int, str]]  # with their ids


class Work:
    def __init__(
        self,
        id: int,
        spec: Spec,
        status: Status,
        journal: StudyJournal,
        clock: Clock,
        started: float,
    ) -> None:
        self.id = id
        self.spec = spec
        self.status = status
        self.journal = journal
        self.board = Board()  # the solver's
        self.what_if_board = Board()
        self.boards = (self.board, self.what_if_board)
        self.knows_leases = True  # unless the store is only read
        self.is_loaded = False  # until then the boards lack the leases from before a restart
        self.is_importing = False  # then no task may be added
        self.roster = Roster()
        self.pacing = Pacing()
        self.stragglers = Stragglers(self.board, self.pacing)
        self.asking: list[int] = []  # the replications that each call under way could take at once
        self.format = ResponseFormat(spec)
        self._store = journal.store
        self.clock = clock
        self._started = started  # when the server did
        self.point_ids: dict[str, int] = {}  # while the study has a solver
        self._saved_front = status.report.front
        # Held while the ledger is read in order to add to it. Meanwhile nothing else adds to it.
        self.adding = asyncio.Lock()

    def save(self) -> None:
        self.journal.write_last(self._write_status)
        if (front := self.status.report.front) is not self._saved_front:
            self._saved_front = front
            self.journal.write(self._store.set_front, self.id, json.dumps(to_plain(front)))

    def note(self, kind: str, detail: str = "") -> None:
        """Record an event at its place among the search's results."""
        place = self.status.told + self.status.imported
        self.journal.write(self._store.add_event, self.id, place, time.time(), kind, detail)
        log.info(kind, study=self.spec.name, **({"detail": detail} if detail else {}))

    async def open(self) -> None:
        self.point_ids = await self.journal.read(Store.point_ids, self.id)

    def shut(self) -> None:
        self.board.withdraw()
        self.point_ids = {}

    async def offers(self, requests: Sequence[Request]) -> tuple[list[Offer], NewPoints]:
        """What the board needs to post them, and the points that the store must have first."""
        new: NewPoints = []

        def offer(request: Request) -> Offer:
            id = self.point_id(point_text(self.spec, request.point), new)
            return OpenRequest(request, id), deque(request.seeds.tolist())

        return await listed(map(offer, requests)), new

    def point_id(self, point: str, new: NewPoints) -> int:
        """One that has none yet joins `new`, which the caller writes."""
        if (id := self.point_ids.get(point)) is None:
            id = self.point_ids[point] = len(self.point_ids) + 1
            new.append((id, point))
        return id

    async def repost(self, requests: Sequence[Request]) -> bool:
        """Open requests from before a restart, or say that the store knows no such requests."""
        for first in range(0, len(requests), PIECE):
            some = requests[first : first + PIECE]
            ids = [self.point_ids.get(point_text(self.spec, r.point), 0) for r in some]
            if not all(ids):
                return False
            await self.reopen(some, ids)
        return True

    async def reopen(self, requests: Sequence[Request], point_ids: Sequence[int]) -> None:
        """Post them with whatever results and leases the store has."""
        pairs = zip(requests, point_ids, strict=True)
        sources = [OpenRequest(*pair, ledger_size=self.status.told) for pair in pairs]
        stored = await self.journal.read(_stored_work, self.id, sources)
        for source, (responses, records) in zip(sources, stored, strict=True):
            source.told = responses
            self._repost(source, records)

    async def imported_seeds(self) -> Seeds:
        tasks = await self.journal.read(Store.tasks_of_request, self.id, IMPORT_REQUEST)
        return np.unique(unpacked_seeds(b"".join(task.seeds for task in tasks)))

    def board_of(self, source: OpenRequest) -> Board:
        return self.what_if_board if source.is_what_if else self.board

    def holder(self, task: int) -> Board:
        """The board that has a task, if either does."""
        return self.what_if_board if task in self.what_if_board.tasks else self.board

    def leases(self) -> list[Task]:
        return [task for board in self.boards for task in board.leases.values()]

    def out_by_hand(self) -> list[Task]:
        """Without those that a late worker has told meanwhile."""
        return [task for task in self.leases() if task.by_hand and task.untold()]

    def recount_by_hand(self) -> None:
        if self.status.by_hand and self.is_loaded:
            self.status.by_hand = len(self.out_by_hand())

    def _repost(self, source: OpenRequest, records: Sequence[TaskRecord]) -> None:
        leased = []
        for record in records:
            task_seeds = dict.fromkeys(unpacked_seeds(record.seeds).tolist())
            source.issued.update(task_seeds)
            if record.state == "expired":
                source.deaths.update(seed for seed in task_seeds if seed not in source.told)
            task = Task(record.number, source, task_seeds, record.worker, record.request_id, 0)
            if record.state in ("leased", "by hand") and task.untold():
                lasts = self.spec.lease_seconds if record.state == "leased" else math.inf
                task.expires = self._started + lasts  # none could renew till then
                task.began, task.load = self._started, len(task_seeds)
                leased.append(task)
        self.board_of(source).repost(source, leased)

    def supply(self) -> Supply:
        board, workers = self.board, len(self.board.workers()) + len(self.asking)
        return Supply(board.on_offer, board.untold, sum(self.asking), workers, self.pacing.pace)

    def next_copy(self, worker: str) -> float:
        """When there will be a straggler for it to copy."""
        return self.stragglers.next_due(worker)[0] if self.may_copy(worker) else math.inf

    def may_copy(self, worker: str) -> bool:
        return self.spec.copy_stragglers and self.held_back(worker) is None

    def idle_warning(self) -> str:
        could_help = not self.spec.asynchronous and self.status.state == "running"
        warning = self.pacing.idle_warning() if could_help else ""
        return warning if warning and solver_for(self.spec).can_take_turns else ""

    def held_back(self, worker: str) -> float | None:
        """For a worker that only fails, the seconds until it gets its next replication."""
        until = self.roster.held_until(worker, (task.worker for task in self.board.leases.values()))
        return None if until is None else max(until - self.clock(), 0)

    def live_leases(self) -> list[Task]:
        """Only an Ask ends those that have run out, and with every worker gone none comes."""
        now = self.clock()
        return [task for task in self.leases() if task.expires > now]

    def warning(self) -> str:
        return self.roster.warning((task.worker for task in self.leases()), self.clock())

    def renew(self, task_ids: Sequence[str]) -> list[str]:
        """Extend leases, and return the ids of the tasks that are no longer wanted."""
        numbers = {id: self.status.task_number(id) or 0 for id in task_ids}
        return [id for id, n in numbers.items() if not self.holder(n).renew(n, self.expiry())]

    def release(self, numbers: Collection[int]) -> None:
        for number in numbers:
            if task := self.holder(number).leases.get(number):
                self.holder(number).free(task, died=False)
                self.journal.write(self._store.end_task, self.id, number, "released")
                self.save()

    def expire(self) -> Iterator[Task]:
        """Free the seeds of silent workers, a task at a time."""
        now = self.clock()
        for task in chain(self.board.expired(now), self.what_if_board.expired(now)):
            self.status.expired += 1
            self.save()
            self.abandon(task)
            log.warning("lease expired", study=self.spec.name, worker=task.worker)
            yield task

    def abandon(self, task: Task) -> None:
        """End a lease whose worker could not do it."""
        self.board_of(task.source).free(task, died=True)
        self.journal.write(self._store.end_task, self.id, task.number, "expired")

    def expiry(self) -> float:
        return self.clock() + self.spec.lease_seconds

    def _write_status(self) -> None:
        self.recount_by_hand()
        self.journal.write(self._store.set_status, self.id, self.status.to_json())


def _stored_work(
    store: Store, study: int, sources: Sequence[OpenRequest]
) -> list[tuple[dict[int, bytes], list[TaskRecord]]]:
    """Each request's results by their seeds, and its tasks."""
    return [
        (
            store.responses(study, source.point_id, source.request.seeds.tolist()),
            store.tasks_of_request(study, source.request.number),
        )
        for source in sources
    ]


def point_text(spec: Spec, point: Point) -> str:
    """By name, so that it means the same after an update."""
    return json.dumps(spec.space.named(point), sort_keys=True)


def text_point(spec: Spec, text: str) -> Point:
    return spec.space.layout.point(json.loads(text))
