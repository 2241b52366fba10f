"""The loop that asks, simulates and tells, with leases renewed behind it."""

import contextlib
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Sequence
from typing import Any

from google.protobuf.message import Message

from meshpoll.connection.decoding import Decoder
from meshpoll.connection.transport import Transport
from meshpoll.outcomes import Failure, Simulate, attempt
from meshpoll.responses import Responses
from meshpoll.workers.time_limits import TimeLimits
from meshpoll_proto.errors import MeshpollError, UnavailableError
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

_log = logging.getLogger("meshpoll.worker")

_BATCH_SECONDS = 0.25  # of simulating between calls: a crash loses little, and calls cost little
_LARGEST_BATCH = 2000  # replications
_POLL_SECONDS = 1.0  # also the longest that an idle worker takes to stop
_RETRY_SECONDS = 0.2


def worker_name() -> str:
    return f"{socket.gethostname()[:100]}:{os.getpid()}"


def add_result(
    request: pb.TellRequest, task: str, seed: int, outcome: dict[str, float] | Failure
) -> None:
    result = request.results.add(task=task, seed=seed)
    if isinstance(outcome, Failure):
        result.failure = outcome.reason
    else:
        for name, value in outcome.items():  # much faster than the map's own update
            result.responses[name] = value


class Crew:
    """Workers on one study that stop together."""

    def __init__(self, transport: Transport, spec: StudySpec, limits: TimeLimits) -> None:
        self._limits = limits
        self._transport = transport
        self._study = spec.name
        self._decoder = Decoder(spec)
        self._responses = Responses.of(spec)
        self._lease_seconds = spec.lease_seconds
        self._stopping = threading.Event()
        self._held: set[str] = set()  # ids of the tasks that are leased and still wanted
        self._errors: list[BaseException] = []
        self._server_down = False

    def stop(self) -> None:
        """Have each worker tell what it has, give back the rest, and return."""
        self._stopping.set()

    def run(self, simulators: Sequence[Simulate]) -> None:
        """One worker for each simulator. The first runs in this thread."""
        done = threading.Event()
        threading.Thread(target=self._renew, args=[done], daemon=True).start()
        others = [
            threading.Thread(target=self._guarded, args=[simulate, number], daemon=True)
            for number, simulate in enumerate(simulators[1:], start=2)
        ]
        try:
            for thread in others:
                thread.start()
            self._guarded(simulators[0], 1)
            for thread in others:
                thread.join()
        finally:
            self.stop()
            done.set()
        if self._errors:
            raise self._errors[0]

    def _guarded(self, simulate: Simulate, number: int) -> None:
        try:
            self._work(simulate, f"{worker_name()}/{number}")
        except BaseException as error:
            self._errors.append(error)
            self.stop()

    def _work(self, simulate: Simulate, name: str) -> None:
        batch = 1
        request = pb.TellRequest(study=self._study)
        try:
            while not self._stopping.is_set():
                # A long poll would hold back the acknowledgment, and the news of a pause.
                ask = request.ask
                ask.worker, ask.request_id = name, uuid.uuid4().hex
                ask.max_tasks = ask.max_total_replications = batch
                ask.wait_seconds = 0 if request.results else _POLL_SECONDS
                if leaving := not self._limits.fits_another():
                    request.ClearField("ask")
                if (reply := self._call("Tell", request)) is None:
                    break
                self._held -= {result.task for result in request.results}.union(request.release)
                request = pb.TellRequest(study=self._study)
                if reply.tasks:
                    with self._limits.working():
                        batch = self._simulate(simulate, reply.tasks, request, batch)
                elif (
                    leaving
                    or reply.state == "finished"
                    or (reply.state == "paused" and self._in_trouble())
                ):
                    break
        finally:
            if request.results or request.release:
                request.ClearField("ask")
                with contextlib.suppress(MeshpollError):  # then the leases expire instead
                    self._transport.call("Tell", request, retry=False)

    def _simulate(
        self, simulate: Simulate, tasks: Sequence[pb.Task], request: pb.TellRequest, batch: int
    ) -> int:
        """Put results into the request, and release what is left. Returns the next batch's size."""
        unfinished = {task.id for task in tasks}
        self._held |= unfinished
        began, slowest = time.monotonic(), 0.0
        try:
            for task in map(self._decoder.task, tasks):
                for seed in task.seeds:
                    start = time.monotonic()
                    overdue = request.results and start - began > 4 * _BATCH_SECONDS
                    unwanted = self._stopping.is_set() or task.id not in self._held
                    if overdue or unwanted or not self._limits.fits_another():
                        break
                    outcome = attempt(simulate, task.point, seed, self._responses)
                    if not isinstance(outcome, Failure):
                        slowest = max(slowest, time.monotonic() - start)
                    elif self._stopping.is_set():
                        break  # stopping may be why it failed
                    add_result(request, task.id, seed, outcome)
                else:
                    unfinished.remove(task.id)
        finally:
            request.release.extend(unfinished)
            request.slowest_seconds = slowest
            self._limits.saw(slowest)
        if all(result.HasField("failure") for result in request.results):
            return batch  # failing fast earns no larger batches
        rate = len(request.results) / max(time.monotonic() - began, 1e-9)
        return max(1, min(int(rate * _BATCH_SECONDS), 4 * batch, _LARGEST_BATCH))

    def _in_trouble(self) -> bool:
        """Whether the study is paused for a reason that waiting will not mend."""
        study = self._call("GetStudy", pb.GetStudyRequest(study=self._study))
        return study is None or study.result.stop_reason in ("failures", "error")

    def _call(self, method: str, request: Message) -> Any:
        """The reply, however long the server is down; None if the crew is stopped first."""
        while True:
            try:
                reply = self._transport.call(method, request, wait=_POLL_SECONDS, retry=False)
            except UnavailableError as error:
                if not self._server_down:
                    self._server_down = True
                    _log.warning("Waiting for the server: %s", error)
                if self._stopping.wait(_RETRY_SECONDS):
                    return None
            else:
                if self._server_down:
                    self._server_down = False
                    _log.warning("The server is back.")
                return reply

    def _renew(self, done: threading.Event) -> None:
        while not done.wait(min(self._lease_seconds / 3, 20)):
            if held := list(self._held):
                request = pb.RenewRequest(study=self._study, tasks=held)
                with contextlib.suppress(MeshpollError):  # a worker's own next call will report it
                    reply = self._transport.call("Renew", request, retry=False)
                    self._held.difference_update(reply.tasks)
