"""The event loop's way into the store: ordered writes, many to one commit."""

import asyncio
import operator
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from meshpoll_proto.errors import MeshpollError, UnavailableError
from meshpoll_server.store.queries import Store

P = ParamSpec("P")
T = TypeVar("T")

_MOST_ROWS = 2000  # of a long write in one commit, which other studies' calls wait for
_READERS = 4
_CLOSED = "the store has been closed."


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
        self._appended: dict[tuple[object, int], list[Any]] = {}
        self._made = 0
        self._committed = 0
        # Each waits for so many writes, and learns why their commit failed, if it did.
        self._waiting: deque[tuple[int, asyncio.Future[Exception | None]]] = deque()
        self._is_committing = False

    def write(self, change: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> None:
        self._pending.append(partial(change, *args, **kwargs))
        self._made += 1

    def append(self, add: Callable[[int, Sequence[T]], None], study: int, rows: list[T]) -> None:
        """A write of new rows. All of one kind in a commit share one call, where the first was."""
        if (earlier := self._appended.get((add, study))) is None:
            self._appended[add, study] = rows
            self.write(add, study, rows)
        else:
            earlier += rows
            self._made += 1

    def write_last(self, writer: Callable[[], None]) -> None:
        """Have `writer` make its writes as the next commit begins; once, however often named."""
        self._last_words[writer] = None
        self._made += 1

    async def write_long(self, study: int, tables: Mapping[str, Sequence[Sequence[Any]]]) -> None:
        """Add rows to the ends of tables, all or none, in as many commits as they need.

        Each row begins with its number. They count along with the caller's next writes, and until
        then nothing else may add to those tables for this study. A few rows cause no wait.
        """
        store, tables = self.store, {table: rows for table, rows in tables.items() if rows}
        if sum(map(len, tables.values())) <= _MOST_ROWS:
            for table, rows in tables.items():
                self.write(store.add_rows, study, table, rows)
            return
        for table, rows in tables.items():
            self.write(store.begin_long_write, study, table, rows[0][0])
        is_working = True
        for table, rows in tables.items():
            for first in range(0, len(rows), _MOST_ROWS):
                self.write(store.add_rows, study, table, rows[first : first + _MOST_ROWS])
                try:
                    if is_working:
                        await self.flush()
                except MeshpollError:  # all is kept, and the next to flush hears of it
                    is_working = False
        self.write(store.end_long_write, study)

    async def sweep(self) -> None:
        """Remove what is left of deleted studies, in as many commits as that needs."""
        while await self.call(self.store.has_deleted):
            self.write(self.store.sweep, _MOST_ROWS // 2)

    async def flush(self) -> None:
        """Return once every write made so far is on disk."""
        if self._committed < self._made:
            loop = asyncio.get_running_loop()
            self._waiting.append((self._made, done := loop.create_future()))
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

        def reading() -> T:
            if not (database := self.store.database).durable:
                return method(self.store, *args, **kwargs)
            if (thread := threading.get_ident()) not in self._readers:
                # In the writer's thread, since it may first have to put its file back.
                self._readers[thread] = Store(self._writing.submit(database.reader).result())
            return method(self._readers[thread], *args, **kwargs)

        await self.flush()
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
        while self._waiting and (failure or self._waiting[0][0] <= made):
            if not (done := self._waiting.popleft()[1]).cancelled():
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
