"""Waits for an executor's futures, and says so when a Dask cluster has no worker to run them."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from meshpoll.display.terminal import log

_POLL_SECONDS = 0.1
_LOOK_SECONDS = 2  # between looks at the cluster, while a call is out


class Waiter:
    """All of a run's workers share one. `client` is Dask's, or None for another executor."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._looking = threading.Lock()
        self._is_empty = False

    def wait(self, future: Any, is_unwanted: Callable[[], bool] = lambda: False) -> bool:
        """Returns whether the future is done, which it may not be once it is unwanted."""
        done, began = threading.Event(), time.monotonic()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_POLL_SECONDS) and not future.done():
            if is_unwanted():
                return False
            is_due = self._client is not None and time.monotonic() - began > _LOOK_SECONDS
            if is_due and self._looking.acquire(blocking=False):
                threading.Thread(target=self._look, daemon=True).start()  # it may get no answer
        return True

    def _look(self) -> None:
        with suppress(Exception):  # a future will tell of a scheduler that has gone
            was_empty, self._is_empty = self._is_empty, not self._client.nthreads()
            if self._is_empty and not was_empty:
                log.warning(
                    "Waiting for a Dask worker: the scheduler at %s has none. Unless its jobs are "
                    "only queued, scale the cluster up, or see in their logs why they ended.",
                    self._client.scheduler.address,
                )
        time.sleep(_LOOK_SECONDS)
        self._looking.release()
