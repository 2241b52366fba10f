"""One study's part of the journal, which a failed edit makes void."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from meshpoll_proto.errors import MeshpollError, UnavailableError
from meshpoll_server.store.journal import Journal
from meshpoll_server.store.queries import Store

P = ParamSpec("P")
T = TypeVar("T")

_MOST_ROWS = 2000  # of a long write in one commit, which other studies' calls wait for


class StudyJournal:
    """Once void, it writes nothing more, not even what was waiting for a commit.

    The store then has the study as a crash would have left it, and it must be loaded again.
    """

    def __init__(self, journal: Journal) -> None:
        self.store = journal.store
        self.is_void = False
        self.is_deleted = False  # then a new row would fail its commit, and so every study's
        self._journal = journal

    def write(self, change: Callable[P, object], *args: P.args, **kwargs: P.kwargs) -> None:
        self._journal.write(self._unless_void, partial(change, *args, **kwargs))

    def append(self, add: Callable[[int, Sequence[T]], None], study: int, rows: list[T]) -> None:
        """A write of new rows. All of one kind in a commit share one call, where the first was."""
        self._journal.append((self, add), partial(self._unless_void, add, study), rows)

    def write_last(self, writer: Callable[[], None]) -> None:
        self._journal.write_last(writer)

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

    async def flush(self) -> None:
        self.check_valid()
        await self._journal.flush()

    async def flush_or_void(self) -> None:
        """Call it with no `await` since the writes that must not outlive a failure."""
        self.check_valid()
        await self._journal.flush(on_failure=self._void)

    async def call(self, method: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        self.check_valid()
        return await self._journal.call(method, *args, **kwargs)

    async def read(
        self, method: Callable[Concatenate[Store, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        self.check_valid()
        return await self._journal.read(method, *args, **kwargs)

    def check_valid(self) -> None:
        if self.is_void:
            raise UnavailableError(
                "the store failed during an edit of this study, which was undone. Try again."
            )

    def _void(self) -> None:
        self.is_void = True

    def _unless_void(self, change: Callable[..., object], *args: object) -> None:
        if not (self.is_void or self.is_deleted):
            change(*args)


async def sweep_deleted(journal: Journal) -> None:
    """Remove what is left of deleted studies, in as many commits as that needs."""
    own = StudyJournal(journal)
    while await own.call(own.store.has_deleted):
        own.write(own.store.sweep, _MOST_ROWS // 2)
        await own.flush_or_void()
