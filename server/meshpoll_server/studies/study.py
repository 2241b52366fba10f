"""A study's life: running, paused or finished, and the workers' calls that move it along."""

import asyncio
import contextlib
import math
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence

from meshpoll_engine.answers.warnings import UNDEFINED
from meshpoll_engine.spec import Spec
from meshpoll_proto.errors import NotFoundError, RefusedError, UnavailableError
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec
from meshpoll_server.log import log
from meshpoll_server.studies import leasing, telling
from meshpoll_server.studies.board import Task
from meshpoll_server.studies.solver import Solver
from meshpoll_server.studies.what_ifs import WhatIfs
from meshpoll_server.studies.work import Work

_SETTLE_SECONDS = 2.0  # how long a call that will not wait for work still waits for the solver
_IDLE_SECONDS = 1.0  # of a silence with no task out, this much counts as running
_MOST_DEMAND = 256  # replications that one call has an asynchronous solver propose
_DURATIONS = 12  # that a study remembers
_FEWEST_AT_TIME_UP = 6  # confirming replications


class Study:
    def __init__(self, work: Work, spec_message: StudySpec, damaged: bool) -> None:
        """A damaged study can only be shown and deleted. Its status says why."""
        self.work, self.status, self.damaged = work, work.status, damaged
        self.spec_message = spec_message  # kept, as thousands of candidates are slow
        self._journal = work.journal
        self._clock = work.clock
        self._last_contact = work.clock()
        self.solver: Solver | None = None
        self.what_ifs = WhatIfs(work)
        self.solving = asyncio.Lock()
        self._driver: asyncio.Task[None] | None = None
        self._change = asyncio.Event()
        self._waiting_asks = self._keeping_step = 0
        self._closing = False

    @property
    def spec(self) -> Spec:
        return self.work.spec

    # Workers' calls

    async def ask(self, request: pb.AskRequest) -> Sequence[Task]:
        await self._contact(is_apart=request.only_evaluations)
        await self._keep_step()
        size = (request.max_tasks or 1) * (request.max_replications or 1)
        size = 1 if request.max_total_replications else min(size, _MOST_DEMAND)
        if request.only_evaluations or request.only_held:  # the solver need not propose for it
            return await self._leased(request, 0)
        self.work.asking.append(size)
        try:
            return await self._leased(request, size)
        finally:
            self.work.asking.remove(size)
            self.status.heard = time.time()

    async def _leased(self, request: pb.AskRequest, size: int) -> Sequence[Task]:
        loop, work, board = asyncio.get_running_loop(), self.work, self.work.board
        deadline, first = loop.time() + request.wait_seconds, leasing.state_for(work, request)
        while True:
            for task in work.expire():
                telling.fail_killers(work, task)
                self.notify()
            await self._catch_up()
            await (
                self._offered(size)
                if self.spec.asynchronous and work.pacing.is_crowded
                else self.settle()
            )
            if tasks := [t for own in work.boards for t in own.leased_by(request.request_id)]:
                work.renew([self.status.task_id(task.number) for task in tasks])
                return tasks
            workers = len(board.workers().union(work.what_if_board.workers()) - {request.worker})
            if tasks := [*leasing.lease(work, request, workers + self._waiting_asks + 1)]:
                return tasks
            state = leasing.state_for(work, request)
            stopped = state == "finished" or state not in (first, "running")
            if stopped or self._closing or loop.time() >= deadline:
                return []
            searches = leasing.is_for_search(work, request)
            copy = work.next_copy(request.worker) if searches and not request.by_hand else math.inf
            change, now = self._change, self._clock()
            due = min(copy, *(own.next_expiry() for own in work.boards))
            held = work.held_back(request.worker) or math.inf
            self._waiting_asks += 1
            try:
                await self._journal.flush()
                await _wait(change, min(deadline - loop.time(), due - now, held))
            finally:
                self._waiting_asks -= 1
                work.pacing.waited((self._clock() - now) * (searches and bool(board.leases)))

    async def tell(self, request: pb.TellRequest) -> Counter[str]:
        await self.load()
        await self._keep_step()
        leases, pacing = self.work.board.leases, self.work.pacing
        numbers = (self.status.task_number(id) or 0 for id in {r.task for r in request.results})
        held = [leases[number] for number in numbers if number in leases]
        counts = await telling.tell(self.work, request.results)
        for task in (task for task in held if task.number not in leases and not task.by_hand):
            pacing.ran(self._clock() - task.began, len(task.seeds), task.load)
        if 0 < request.slowest_seconds < math.inf:
            seconds = float(f"{request.slowest_seconds:.3g}")
            self.status.durations = (*self.status.durations, seconds)[-_DURATIONS:]
            pacing.is_crowded = True
        is_apart = request.ask.only_evaluations or counts["accepted"] > counts["searched"]
        await self._contact(worked=counts["searched"] > 0, is_apart=is_apart)
        self.release([self.status.task_number(id) or 0 for id in request.release])
        if counts["late"] and self.spec.deterministic:
            await asyncio.shield(self._settle_again())
        self._kick()
        return counts

    async def renew(self, task_ids: Sequence[str]) -> list[str]:
        await self._contact()
        return self.work.renew(task_ids)

    def release(self, numbers: Sequence[int]) -> None:
        if numbers:
            self.work.release(numbers)
            self.notify()

    # The solver

    async def load(self) -> None:
        """Bring the solver into memory, unless the study has no use for one."""
        self.check_exists()
        if self.solver is None and self._needs_solver():
            await asyncio.shield(self._load())
            self.check_exists()
        self._kick()
        await self._catch_up()
        self.work.is_loaded = True

    async def _catch_up(self) -> None:
        if self.what_ifs.is_due and not self._journal.is_deleted:
            await asyncio.shield(self.what_ifs.catch_up())
            self.notify()

    async def settle(self) -> None:
        """Give the solver a moment to take in what has been told."""
        self._kick()
        if self._driver:
            await asyncio.wait([self._driver], timeout=_SETTLE_SECONDS)
        self.check_exists()

    async def _offered(self, size: int) -> None:
        """Like `settle`, but only until so many replications are on offer."""
        self._kick()
        loop = asyncio.get_running_loop()
        deadline = loop.time() + _SETTLE_SECONDS
        while self._driver and self.work.board.on_offer < size and loop.time() < deadline:
            await _wait(self._change, deadline - loop.time())
            self._kick()
        self.check_exists()

    async def _keep_step(self) -> None:
        """Calls that come one by one wait for the solver, so the same calls give the same study."""
        pacing = self.work.pacing
        if self.spec.asynchronous and not pacing.is_crowded:
            pacing.is_crowded = bool(self.work.asking or self._keeping_step)
            self._keeping_step += 1
            try:
                await self.settle()
            finally:
                self._keeping_step -= 1

    def check_watchable(self) -> None:
        self.check_exists()
        if self._closing:
            raise UnavailableError("the server is stopping.")

    def stop_waiting(self) -> None:
        self._closing = True
        self.notify()

    async def close(self) -> None:
        if self._driver:
            await asyncio.wait([self._driver])

    async def _load(self) -> None:
        async with self.solving:
            if self._needs_solver():
                await self.load_solver()

    async def load_solver(self) -> None:
        """The caller holds `solving`."""
        if self.solver is None:
            with self._pausing_on_error():
                self.solver = await Solver.load(self.work)

    def _needs_solver(self) -> bool:
        idle = self.status.state == "finished" or self.status.stop_reason == "error"
        return not idle and not self._journal.is_deleted

    def _kick(self) -> None:
        if self._driver is None and self.solver and self.solver.ready:
            self._driver = asyncio.create_task(self._drive())

    async def _drive(self) -> None:
        try:
            async with self.solving:
                while self.solver and self.solver.ready:
                    await self.advance()
        finally:
            self._driver = None
            self.notify()

    async def advance(self) -> None:
        assert self.solver is not None
        with self._pausing_on_error():
            update = await self.solver.advance()
            if update.report.finished:
                self.solver = None
                self.work.shut()
                self.set_state("finished", update.report.ending)
            elif update.outage:
                error = self.status.streak_failure or self.status.first_failure
                error = error or UNDEFINED
                self.status.streak_failure = ""
                self.set_state("paused", "failures", f"The simulator keeps failing: {error}")
            self.notify()

    @contextlib.asynccontextmanager
    async def solver_stopped(self) -> AsyncIterator[None]:
        await self.load()
        async with self.solving:
            self.check_exists()
            yield
        self._kick()

    @contextlib.contextmanager
    def _pausing_on_error(self) -> Iterator[None]:
        try:
            yield
        except UnavailableError:
            raise
        except Exception as error:
            log.exception("solver failed", study=self.spec.name)
            self.abandon_search()
            self.status.notice = "After an error, a new search began from the results so far."
            advice = "No result is lost: resuming begins a new search from them."
            self.set_state("paused", "error", f"The solver failed with {error!r}. {advice}")

    def abandon_search(self) -> None:
        self.solver = None
        self.work.board.withdraw()
        self.status.start_warm = True

    async def end_search(self, ending: str, most_confirming: float = math.inf) -> None:
        """The caller holds the solver still."""
        if self.solver and not self.status.report.ending:
            await self.solver.interrupt()
            optimizer = self.solver.optimizer
            await asyncio.to_thread(optimizer.end_search, ending, most_confirming)
            await self.advance()
            self.work.note("search ended", ending)

    async def _time_up(self, most_confirming: float) -> None:
        async with self.solver_stopped():
            await self.end_search("time", most_confirming)

    async def _settle_again(self) -> None:
        """Without noise, a result that comes after the end is as good as any."""
        async with self.solving:
            is_over = self.status.state == "finished" and not self.status.start_warm
            if is_over and not self._journal.is_deleted:
                with self._pausing_on_error():
                    solver = await Solver.load(self.work)
                    if self.status.start_warm:  # its checkpoint is of no use
                        solver.optimizer.end_search("requested")
                    await solver.settle_again()
                    await solver.advance()
                self.work.shut()
                self.notify()

    async def _contact(self, worked: bool = False, is_apart: bool = False) -> None:
        """Count the time since a worker was last heard from, and end the search when it is up.

        Time that went to what-ifs alone does not count. A call `is_apart` if it is for them.
        """
        await self.load()
        status, budget, now = self.status, self.spec.budget, self._clock()
        silence, self._last_contact = now - self._last_contact, now
        status.heard = time.time()
        searched = worked or self.work.board.leases
        if status.state != "running" or (not searched and (is_apart or self.work.leases())):
            return
        longest = self.spec.lease_seconds if self.work.board.leases else _IDLE_SECONDS
        status.seconds += silence if worked else min(silence, longest)
        if budget.seconds is None or status.report.ending:
            return
        searching = budget.seconds * (1 if self.spec.deterministic else 1 - budget.confirm)
        if status.seconds >= searching and status.told > status.failures:
            affordable = status.told / status.seconds * (budget.seconds - status.seconds)
            # A worker that hangs up must not stop the solver halfway.
            await asyncio.shield(self._time_up(max(affordable, _FEWEST_AT_TIME_UP)))

    def set_state(self, state: str, reason: str = "", message: str = "") -> None:
        self.status.state, self.status.stop_reason, self.status.message = state, reason, message
        self._last_contact = self._clock()
        self.work.note(f"study {state}", message or reason)
        self.work.save()
        self.notify()

    def notify(self) -> None:
        self._change.set()
        self._change = asyncio.Event()

    def mark_deleted(self) -> None:
        self._journal.is_deleted, self.solver = True, None
        self.work.shut()

    def check_undamaged(self) -> None:
        if self.damaged:
            raise RefusedError(f"study {self.spec.name!r} is damaged. {self.status.message}")

    def check_exists(self) -> None:
        if self._journal.is_deleted:
            raise NotFoundError(f"study {self.spec.name!r} has been deleted.")
        self._journal.check_valid()


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(max(seconds, 0)):
            await event.wait()
