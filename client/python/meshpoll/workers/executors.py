"""Runs replications through a `concurrent.futures` executor, or a Dask client."""

import os
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

from meshpoll.display.terminal import log
from meshpoll.outcomes import ExecutorGoneError, Failure, UnusableSimulatorError
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.workers.batches import AnySimulate, Samples, Seeds, attempt_call
from meshpoll.workers.waiting import Waiter
from meshpoll_proto.errors import InputError

_DASK_IS_GONE = ("ClosedClientError", "CommClosedError")


def worker_count(executor: Executor) -> int:
    """How many replications it runs at once. A Dask cluster is counted as it is now."""
    if client := _dask_client(executor):
        if not (threads := sum(client.nthreads().values())):
            log.warning(
                "The Dask cluster has no threads to count yet, so replications will run one at a "
                "time. To run more at once, pass workers=."
            )
        return max(threads, 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def through(executor: Executor, simulate: AnySimulate, responses: Responses) -> AnySimulate:
    if not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor is {executor!r:.80}. Give a concurrent.futures.Executor.")
    options = {"pure": False} if _dask_client(executor) else {}  # or it would hash the function
    submit: Callable[..., Any] = executor.submit
    waiter = Waiter(_dask_client(executor))

    def submitted(point: Point, seeds: Seeds) -> Samples:
        try:
            future = submit(attempt_call, simulate, point, seeds, responses, **options)
            waiter.wait(future)
            samples: Samples = future.result()
        except Exception as error:  # the simulator's own exceptions come back as failures
            return failure_or_raise(error)
        return samples

    return submitted


def failure_or_raise(error: Exception) -> Failure:
    """Dask runs a dead worker's replication elsewhere, and gives up on one that keeps killing."""
    if type(error).__name__ == "KilledWorker":
        return Failure("several Dask workers died while running it")
    if isinstance(error, UnusableSimulatorError):
        raise error
    if "Cancelled" in type(error).__name__ or type(error).__name__ in _DASK_IS_GONE:
        raise ExecutorGoneError(
            f"the executor has dropped its work, as when Dask's scheduler dies: {error!r:.200}. "
            "The store has every result. Once the cluster is back, the same run again resumes."
        ) from error
    advice = "A process pool needs a function that is defined at the top level of a module."
    if isinstance(error, BrokenExecutor):
        advice += " If the simulator can crash, name it in the spec's [simulator] instead."
    elif type(error).__module__.startswith("distributed") or isinstance(error, ImportError):
        advice = "Check that the cluster is up, and that its nodes have meshpoll and the model."
    raise UnusableSimulatorError(
        f"the executor cannot run the simulator: {error!r:.300}. {advice}"
    ) from error


def _dask_client(executor: object) -> Any:
    client = getattr(executor, "_client", executor)
    return client if hasattr(client, "nthreads") else None
