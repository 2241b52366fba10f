"""Runs a spec's simulator on the workers of a Dask cluster, which must see the spec's folder."""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from meshpoll.outcomes import Failure, UnusableSimulatorError
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.simulators.guard import Simulator
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import SpecFile
from meshpoll.workers.batches import Samples, Seeds, attempt_call
from meshpoll.workers.executors import failure_or_raise
from meshpoll.workers.waiting import Waiter
from meshpoll_proto.errors import InputError, UnavailableError
from meshpoll_proto.v1.spec_pb2 import StudySpec

_PATIENCE = 10  # seconds, for the scheduler to answer


class _Job(NamedTuple):
    """What a node needs to start the simulator."""

    run: str
    spec: bytes
    table: object
    folder: str


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask. Run `pip install distributed`.") from None
    where = {"scheduler_file": address} if Path(address).is_file() else {"address": address}
    try:
        client = Client(**where, timeout=_PATIENCE, set_as_default=False)
    except (ValueError, KeyError):
        raise InputError(
            f"--dask is {address!r}. Give an address like tcp://host:8786, or a scheduler file."
        ) from None
    except OSError:
        raise UnavailableError(
            f"no Dask scheduler answers at {address}. Start one, or correct the address."
        ) from None
    with client:
        yield client


@contextmanager
def dask_simulators(client: Any, file: SpecFile) -> Iterator[Callable[[], Simulator]]:
    """Yields their maker, once a first worker has started one. Raises InputError if it cannot."""
    light = StudySpec()
    light.CopyFrom(file.spec)
    light.ClearField("candidates")
    job = _Job(uuid.uuid4().hex, light.SerializeToString(), file.simulator, str(file.folder))
    make = partial(_Remote, client, job, Waiter(client))
    try:
        if isinstance(checked := make()(None, 0), Failure):
            raise InputError(f"the simulator cannot start on the cluster: {checked.reason}")
        yield make
    finally:
        _on_every_node(client, _shut, job.run)


class _Remote:
    def __init__(self, client: Any, job: _Job, waiter: Waiter) -> None:
        self._client, self._job, self._waiter = client, job, waiter
        self._closed = self._cancelled = False

    def __call__(self, point: Point | None, seeds: Seeds) -> Samples:
        self._cancelled, call = False, uuid.uuid4().hex
        try:
            future = self._client.submit(_replicate, self._job, call, point, seeds, pure=False)
            if not self._waiter.wait(future, lambda: self._closed or self._cancelled):
                future.release()
                if not self._closed:
                    _on_every_node(self._client, _cancel, call)
                return Failure("it is no longer wanted")
            samples: Samples = future.result()
        except Exception as error:
            return failure_or_raise(error)
        return samples

    def cancel_call(self) -> None:
        self._cancelled = True

    def close(self) -> None:
        self._closed = True


def _on_every_node(client: Any, end: Callable[[str], None], name: str) -> None:
    with suppress(Exception):  # a cluster that has gone has ended its simulators itself
        client.run(end, name, on_error="ignore", callback_timeout=_PATIENCE)


# The rest runs on the nodes. Each keeps its simulators, so that persistent ones start only once.

_idle: dict[str, list[Simulator]] = {}
_open: dict[str, ExitStack] = {}
_running: dict[str, Simulator] = {}  # by call
_cancelling = threading.Lock()


def _replicate(job: _Job, call: str, point: Point | None, seeds: Seeds) -> Samples:
    """Without a point, it only starts the simulator."""
    spec, idle = StudySpec.FromString(job.spec), _idle.setdefault(job.run, [])
    try:
        simulator = idle.pop()
    except IndexError:
        simulator = _started(job, spec)
    _running[call] = simulator
    try:
        return {} if point is None else attempt_call(simulator, point, seeds, Responses.of(spec))
    finally:
        with _cancelling:
            idle.append(_running.pop(call))


def _cancel(call: str) -> None:
    with _cancelling:
        if simulator := _running.get(call):
            simulator.cancel_call()


def _started(job: _Job, spec: StudySpec) -> Simulator:
    try:
        if not Path(job.folder).is_dir():
            raise InputError(f"it has no folder {job.folder}. Put the spec on a shared disk.")
        opening = open_simulators(SpecFile(spec, job.table, Path(job.folder)), 1)
        return _open.setdefault(job.run, ExitStack()).enter_context(opening)[0]
    except InputError as error:
        raise UnusableSimulatorError(f"on a Dask worker, {error}") from None


def _shut(run: str) -> None:
    _idle.pop(run, None)
    _open.pop(run, ExitStack()).close()
