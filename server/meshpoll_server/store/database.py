"""What a store needs of a database, and of the place where it is found."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from meshpoll_proto.errors import MeshpollError, RefusedError


class StoreInUseError(RefusedError):
    """Another process is the store's writer."""


class Database(Protocol):
    """One connection, for one thread at a time. It takes SQL in SQLite's dialect."""

    durable: bool

    def execute(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        """The rows, if there are any."""

    def transaction(self) -> AbstractContextManager[object]:
        """What the block wrote is on disk when it ends, or else none of it is."""

    def reader(self) -> "Database":
        """Another connection, which only reads."""

    def explained(self, error: Exception) -> MeshpollError | None:
        """What to tell a caller, if the error is the database's."""

    def is_lost(self) -> bool:
        """Whether the right to write has ended. Asking often is what keeps a writer's hold."""

    def close(self) -> None: ...


class Location(Protocol):
    """Its `str` is fit to show: it holds no password."""

    shared: bool  # servers on several machines can reach it, and take over from each other

    def open(
        self, *, create: bool = True, read_only: bool = False, gives_way: bool = False
    ) -> Database:
        """Raises StoreInUseError for a second writer. Any number may read beside the first.

        A writer that `gives_way` loses a shared store if it freezes, so that a standby can have it.
        """

    def is_down(self) -> bool:
        """After `open` has failed: whether the cause is an outage, which waiting may mend."""

    def has_writer(self) -> bool: ...

    def announced(self, address: str) -> AbstractContextManager[object]:
        """Leaves the writer's address, for commands that name only the store."""

    def running_server(self) -> str | None: ...
