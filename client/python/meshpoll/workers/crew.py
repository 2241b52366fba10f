"""The loop that asks, simulates and tells, with leases renewed behind it."""

import contextlib
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from google.protobuf.message import Message

from meshpoll.connection.decoding import Decoder
from meshpoll.connection.transport import Transport
from meshpoll.display.terminal import log
from meshpoll.outcomes import Failure, Sample
from meshpoll.responses import Responses
from meshpoll.workers.batches import AnySimulate, seed_list
from meshpoll.workers.pacing import BatchPace, Pace, SinglePace
from meshpoll.workers.time_limits import TimeLimits
from meshpoll.workers.worker import Worker
from meshpoll_proto.errors import MeshpollError, UnavailableError
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

_POLL_SECONDS = 1.0  # also the longest that an idle worker takes to stop
_RETRY_SECONDS = 0.2
_SOONEST_RENEWAL, _LATEST_RENEWAL = 1, 20  # seconds
_WASTED_SHARE = 1 / 4  # of its age: how long a call may go on before it is seen to be unwanted
_GRACE_SECONDS = 0.5  # after the study's end, for a call that cannot be cancelled


def worker_name() -> str:
    return f"{socket.gethostname()[:100]}:{os.getpid()}"


def add_result(request: pb.TellRequest, task: str, seed: int, outcome: Sample) -> None:
    result = request.results.add(task=task, seed=seed)
    if isinstance(outcome, Failure):
        result.failure = outcome.reason
    else:
        for name, value in outcome.items():  # much faster than the map's own update
            result.responses[name] = value


class Crew:
    """Workers on one study that stop together."""

    def __init__(
        self,
        transport: Transport,
        spec: StudySpec,
        limits: TimeLimits,
        only_evaluations: bool = False,
    ) -> None:
        """With `only_evaluations` it runs the what-ifs, and takes their end for the study's."""
        self._limits = limits
        self._only_evaluations = only_evaluations
        self._transport = transport
        self._study = spec.name
        self._decoder = Decoder(spec)
        self._responses = Responses.of(spec)
        self._spec = spec
        self._workers: list[Worker] = []
        self._stopping = threading.Event()
        self._held: set[str] = set()  # ids of the tasks that are leased and still wanted
        self._errors: list[BaseException] = []
        self.untold: list[pb.ReplicationResult] = []  # results that the server never acknowledged
        self._server_down = False
        self._ending = threading.Lock()
        self._finished_at = math.inf  # when the study was seen to need nothing more
        self._late_results_count = False

    def stop(self) -> None:
        """Have each worker tell what it has, give back the rest, and return."""
        self._stopping.set()

    def run(self, simulators: Sequence[AnySimulate], batch: bool = False) -> None:
        """One worker for each simulator. A lone one runs in this thread."""
        self._workers = [
            Worker(f"{worker_name()}/{number}", simulate, self._responses, self._pace(batch))
            for number, simulate in enumerate(simulators, start=1)
        ]
        done = threading.Event()
        threading.Thread(target=self._keep_leases, args=[done], daemon=True).start()
        try:
            if len(self._workers) == 1:
                self._guarded(self._workers[0])
            else:
                self._run_in_threads()
        finally:
            self.stop()
            done.set()
        if self._errors:
            raise self._errors[0]

    def _pace(self, batch: bool) -> Pace:
        if batch:
            return BatchPace(self._limits, len(self._responses.names), self._spec.asynchronous)
        return SinglePace(self._spec.asynchronous)

    def _run_in_threads(self) -> None:
        # Not Thread.join, which after a Ctrl-C takes a running thread to have ended.
        ends: dict[Worker, threading.Event] = {}

        def work(worker: Worker, ended: threading.Event) -> None:
            self._guarded(worker)
            ended.set()

        try:
            for worker in self._workers:
                ended = threading.Event()
                threading.Thread(target=work, args=[worker, ended], daemon=True).start()
                ends[worker] = ended
            self._wait_for(ends)
        except KeyboardInterrupt:
            self.stop()
            for worker in self._workers:
                worker.cancel_unless(())
            self._wait_for(ends)
            raise

    def _wait_for(self, ends: Mapping[Worker, threading.Event]) -> None:
        for worker, ended in ends.items():
            while not ended.wait(0.1):
                is_needless = time.monotonic() > self._finished_at + _GRACE_SECONDS
                if is_needless and worker.task and not worker.can_cancel:
                    worker.left_behind = True
                    break

    def _guarded(self, worker: Worker) -> None:
        try:
            self._work(worker)
        except BaseException as error:
            self._errors.append(error)
            self.stop()

    def _work(self, worker: Worker) -> None:
        request = pb.TellRequest(study=self._study)
        try:
            while not self._stopping.is_set():
                # A long poll would hold back the acknowledgment, and the news of a pause.
                ask = request.ask
                ask.worker, ask.request_id = worker.name, uuid.uuid4().hex
                ask.wait_seconds = 0 if request.results else _POLL_SECONDS
                ask.only_evaluations = self._only_evaluations
                worker.pace.size(ask)
                if leaving := not self._limits.fits_another():
                    request.ClearField("ask")
                if (reply := self._call("Tell", request)) is None:
                    break
                self._held -= {result.task for result in request.results}.union(request.release)
                request = pb.TellRequest(study=self._study)
                if reply.tasks:
                    with self._limits.working():
                        self._simulate(worker, reply.tasks, request)
                elif reply.state == "finished":
                    self._wind_up()
                    break
                elif leaving or (reply.state == "paused" and self._in_trouble()):
                    break
        finally:
            if (request.results or request.release) and not worker.left_behind:
                request.ClearField("ask")
                try:
                    self._transport.call("Tell", request, retry=False)
                except MeshpollError:  # then the leases expire instead
                    self.untold += request.results

    def _simulate(self, worker: Worker, tasks: Sequence[pb.Task], request: pb.TellRequest) -> None:
        """Put results into the request, and release what is left."""
        unfinished = {task.id: len(task.seeds) for task in tasks}
        self._held.update(unfinished)
        began, slowest, worked = time.monotonic(), 0.0, False
        try:
            for task in map(self._decoder.task, tasks):
                for seeds in worker.pace.calls(task.seeds):
                    start = time.monotonic()
                    overdue = request.results and start - began > worker.pace.patience
                    if overdue or self._is_unwanted(task.id) or not self._limits.fits_another():
                        break
                    samples = worker.call(task, seeds)
                    if not all(isinstance(sample, Failure) for sample in samples):
                        slowest, worked = max(slowest, time.monotonic() - start), True
                    elif self._is_unwanted(task.id):
                        break  # that may be why it failed
                    for seed, sample in zip(seed_list(seeds), samples, strict=True):
                        add_result(request, task.id, seed, sample)
                    unfinished[task.id] -= len(samples)
        finally:
            request.release.extend(id for id, left in unfinished.items() if left)
            request.slowest_seconds = slowest
            self._limits.saw(slowest)
        if worked:
            worker.pace.learn(len(request.results), time.monotonic() - began)

    def _is_unwanted(self, task: str) -> bool:
        return self._stopping.is_set() or task not in self._held

    def _wind_up(self) -> None:
        """The study has finished. Drop what still runs, unless it could yet change the answer.

        It could without noise, if the search was cut short.
        """
        with self._ending:
            if self._late_results_count or self._finished_at < math.inf:
                return
            if self._spec.deterministic:
                self._late_results_count = self._stop_reason() in ("time", "requested")
            if not self._late_results_count:
                self._finished_at = time.monotonic()
                self.stop()
                self._held.clear()
                self._cancel_losing()

    def _losing(self) -> list[Worker]:
        """Those whose call is no longer wanted, as when a copy of it has finished first."""
        return [worker for worker in self._workers if worker.runs_other_than(self._held)]

    def _cancel_losing(self) -> None:
        if not self._late_results_count:
            for worker in self._losing():
                worker.cancel_unless(self._held)

    def _in_trouble(self) -> bool:
        """Whether the study is paused for a reason that waiting will not mend."""
        return self._stop_reason() in (None, "failures", "error")

    def _stop_reason(self) -> str | None:
        study = self._call("GetStudy", pb.GetStudyRequest(study=self._study))
        return study.result.stop_reason if study else None

    def _call(self, method: str, request: Message) -> Any:
        """The reply, however long the server is down; None if the crew is stopped first."""
        while True:
            try:
                reply = self._transport.call(method, request, wait=_POLL_SECONDS, retry=False)
            except UnavailableError as error:
                if not self._server_down:
                    self._server_down = True
                    log.warning("Waiting for the server: %s", error)
                if self._stopping.wait(_RETRY_SECONDS):
                    return None
            else:
                if self._server_down:
                    self._server_down = False
                    log.warning("The server is back.")
                return reply

    def _keep_leases(self, done: threading.Event) -> None:
        """A long call is renewed sooner than its lease needs, to learn if it is still wanted."""
        latest = min(self._spec.lease_seconds / 3, _LATEST_RENEWAL)
        tick, waited = latest / math.ceil(latest / _SOONEST_RENEWAL), 0.0
        while not done.wait(tick):
            waited, now = waited + tick, time.monotonic()
            ages = (now - worker.began for worker in self._workers if worker.task)
            is_due = any(_SOONEST_RENEWAL <= age <= waited / _WASTED_SHARE for age in ages)
            if is_due or waited > latest - tick / 2:
                waited = 0
                with contextlib.suppress(MeshpollError):  # a worker's own next call will report it
                    self._renew()

    def _renew(self) -> None:
        if held := list(self._held):
            request = pb.RenewRequest(study=self._study, tasks=held)
            self._held.difference_update(self._transport.call("Renew", request, retry=False).tasks)
        if self._losing():
            nothing = pb.TellRequest(study=self._study)  # the lightest way to learn its state
            if self._transport.call("Tell", nothing, retry=False).state == "finished":
                self._wind_up()
            self._cancel_losing()
