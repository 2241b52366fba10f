"""The event loop's way into the store: ordered writes, many to one commit."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from meshpoll_proto.errors import UnavailableError
from meshpoll_server.store.sqlite import Store

P = ParamSpec("P")
T = TypeVar("T")


class Journal:
    """Writes reach the disk in the order they were made, so a crash leaves a prefix of them.

    Writes made with no `await` between them share a transaction. Those of a commit that fails are
    kept, and go first in the next one.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="meshpoll-store")
        self._pending: list[Callable[[], object]] = []
        self._made = 0
        self._committed = 0
        self._committing: asyncio.Task[None] | None = None

    def write(self, change: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> None:
        self._pending.append(partial(change, *args, **kwargs))
        self._made += 1

    async def flush(self) -> None:
        """Return once every write made so far is on disk."""
        wanted = self._made
        while self._committed < wanted:
            if self._committing is None:
                self._committing = asyncio.create_task(self._commit())
                self._committing.add_done_callback(
                    lambda done: done.cancelled() or done.exception()
                )
            await asyncio.shield(self._committing)

    async def call(self, method: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call one of the store's methods, after every write made so far."""
        await self.flush()
        return await self._run(partial(method, *args, **kwargs))

    async def close(self) -> None:
        try:
            await self.flush()
        finally:
            self._thread.shutdown()
            self.store.close()

    async def _commit(self) -> None:
        batch, self._pending = self._pending, []
        try:
            await self._run(partial(self.store.transaction, batch))
            self._committed += len(batch)
        except Exception:
            self._pending[:0] = batch
            raise
        finally:
            self._committing = None

    async def _run(self, work: Callable[[], T]) -> T:
        try:
            if not self.store.durable:  # nothing to wait for, so not worth a change of thread
                return work()
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        except sqlite3.Error as error:
            raise UnavailableError(
                f"the store failed: {error}. Check its disk. No acknowledged result is lost."
            ) from error
