"""The event loop's way into the store: ordered writes, many to one commit."""

import asyncio
import operator
import threading
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from meshpoll_proto.errors import MeshpollError, UnavailableError
from meshpoll_server.store.queries import Store

P = ParamSpec("P")
T = TypeVar("T")

_READERS = 4
_CLOSED = "the store has been closed."


class _Waiter(NamedTuple):
    writes: int  # that must be on disk
    done: asyncio.Future[Exception | None]  # with why their commit failed, if it did
    on_failure: Callable[[], None] | None


class Journal:
    """Writes reach the disk in the order they were made, so a crash leaves a prefix of them.

    Writes made with no `await` between them share a transaction. Those of a commit that fails are
    kept, and go first in the next one.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.commits = 0
        self._writing = ThreadPoolExecutor(1, thread_name_prefix="meshpoll-store")
        self._reading = ThreadPoolExecutor(_READERS, thread_name_prefix="meshpoll-reader")
        self._readers: dict[int, Store] = {}  # by their threads
        self._pending: list[Callable[[], object]] = []
        self._last_words: dict[Callable[[], None], None] = {}
        self._appended: dict[Hashable, list[Any]] = {}
        self._made = 0
        self._committed = 0
        self._waiting: deque[_Waiter] = deque()
        self._is_committing = False

    def write(self, change: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> None:
        self._pending.append(partial(change, *args, **kwargs))
        self._made += 1

    def append(self, kind: Hashable, add: Callable[[list[T]], None], rows: list[T]) -> None:
        """A write of new rows. All of one kind in a commit share one call, where the first was."""
        if (earlier := self._appended.get(kind)) is None:
            self._appended[kind] = rows
            self.write(add, rows)
        else:
            earlier += rows
            self._made += 1

    def write_last(self, writer: Callable[[], None]) -> None:
        """Have `writer` make its writes as the next commit begins; once, however often named."""
        self._last_words[writer] = None
        self._made += 1

    async def flush(self, on_failure: Callable[[], None] | None = None) -> None:
        """Return once every write made so far is on disk.

        `on_failure` is called before the commit can be tried again, while none is running.
        """
        if self._committed < self._made:
            loop = asyncio.get_running_loop()
            self._waiting.append(_Waiter(self._made, done := loop.create_future(), on_failure))
            if not self._is_committing:
                self._is_committing = True
                loop.call_soon(self._commit, loop)
            if failure := await done:
                raise failure

    async def call(self, method: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call one of the store's methods, after every write made so far."""
        await self.flush()
        return await self._run(self._writing, partial(method, *args, **kwargs))

    async def read(
        self, method: Callable[Concatenate[Store, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """The same for a long read, on a connection of its own so that it holds up no commit."""
        await self.flush()
        return await self.read_committed(method, *args, **kwargs)

    async def read_committed(
        self, method: Callable[Concatenate[Store, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """A read of rows that no waiting write can change."""

        def reading() -> T:
            if not (database := self.store.database).durable:
                return method(self.store, *args, **kwargs)
            if (thread := threading.get_ident()) not in self._readers:
                # In the writer's thread, since it may first have to put its file back.
                self._readers[thread] = Store(self._writing.submit(database.reader).result())
            return method(self._readers[thread], *args, **kwargs)

        return await self._run(self._reading, reading)

    async def is_lost(self) -> bool:
        return await self._run(self._writing, self.store.database.is_lost)

    async def close(self) -> None:
        try:
            with suppress(MeshpollError):  # what cannot be written has not been acknowledged
                await self.flush()
        finally:
            self._reading.shutdown()
            self._writing.shutdown()
            for store in [*self._readers.values(), self.store]:
                store.database.close()

    def _commit(self, loop: asyncio.AbstractEventLoop) -> None:
        """By callbacks: a task, its shields and its futures cost as much as a quick commit."""
        try:
            while self._last_words:
                self._last_words.popitem()[0]()
        except Exception as error:
            return self._conclude(loop, [], self._made, error)
        batch, self._pending, made = self._pending, [], self._made
        self._appended.clear()

        def commit(then: Callable[..., object]) -> None:
            failure: Exception | None = None
            try:
                self.store.transaction(batch)
            except Exception as error:
                if failure := self.store.database.explained(error):
                    failure.__cause__ = error
                failure = failure or error
            then(self._conclude, loop, batch, made, failure)

        if not self.store.database.durable:
            return commit(operator.call)
        try:
            self._writing.submit(commit, loop.call_soon_threadsafe)
        except RuntimeError:
            self._conclude(loop, batch, made, UnavailableError(_CLOSED))

    def _conclude(
        self,
        loop: asyncio.AbstractEventLoop,
        batch: list[Callable[[], object]],
        made: int,
        failure: Exception | None,
    ) -> None:
        """Wake those whose writes are now on disk, or after a failure all."""
        if failure:
            self._pending[:0] = batch
        else:
            self._committed = made
            self.commits += 1
        while self._waiting and (failure or self._waiting[0].writes <= made):
            _, done, on_failure = self._waiting.popleft()
            if failure and on_failure:
                on_failure()
            if not done.cancelled():
                done.set_result(failure)
        self._is_committing = bool(self._waiting)
        if self._waiting:
            loop.call_soon(self._commit, loop)

    async def _run(self, thread: ThreadPoolExecutor, work: Callable[[], T]) -> T:
        try:
            if not self.store.database.durable:  # nothing to wait for: not worth another thread
                return work()
            try:
                running = asyncio.get_running_loop().run_in_executor(thread, work)
            except RuntimeError:
                raise UnavailableError(_CLOSED) from None
            return await running
        except Exception as error:
            if explained := self.store.database.explained(error):
                raise explained from error
            raise
