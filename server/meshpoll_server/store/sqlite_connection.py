"""One connection to SQLite, and what its errors mean."""

import errno
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from meshpoll_proto.errors import InputError, MeshpollError, RefusedError, UnavailableError
from meshpoll_server.store import schema

MEMORY = ":memory:"
APPLICATION_ID = 0x4D504F4C  # "MPOL"

_WORDS = {
    "new_id": "INTEGER PRIMARY KEY AUTOINCREMENT",
    "bytes": "BLOB",
    "clustered": "WITHOUT ROWID",
}


class Sqlite:
    def __init__(self, target: str | Path) -> None:
        self.durable = target != MEMORY
        self.cleanup = ExitStack()  # for what must outlive the connection
        self.target = target
        self.connection = connect(target)

    def execute(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        return self.connection.execute(query, values).fetchall()

    def transaction(self) -> AbstractContextManager[object]:
        self.connection.execute("BEGIN IMMEDIATE")
        return self.connection

    def reader(self) -> "Sqlite":
        return _Reader(self)

    def explained(self, error: Exception) -> MeshpollError | None:
        if not isinstance(error, sqlite3.Error):
            return None
        if shows_damage(error):
            return damaged(self.target)
        return UnavailableError(
            f"the store failed: {error}. Free some room on its disk, or mend it, and the work "
            "goes on. No acknowledged result is lost."
        )

    def is_lost(self) -> bool:
        return False

    def close(self) -> None:
        self.connection.close()
        self.cleanup.close()

    def version(self, name: str) -> int:
        """The format, 0 for an empty file. Refuses a foreign file, untouched."""
        [(application,)] = self.execute("PRAGMA application_id")
        [(version,)] = self.execute("PRAGMA user_version")
        [(tables,)] = self.execute("SELECT count(*) FROM sqlite_master")
        if application != APPLICATION_ID and (application or version or tables):
            raise InputError(f"{name} is another program's database. Name another store.")
        return int(version)

    def migrate(self, version: int) -> None:
        for reached in schema.later_formats(version):
            with self.transaction():
                schema.migrate(self, reached, _WORDS)
                self.set_version(reached)

    def set_version(self, version: int) -> None:
        self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        self.execute(f"PRAGMA user_version = {version}")


class _Reader(Sqlite):
    """It follows its origin to another file."""

    def __init__(self, origin: Sqlite) -> None:
        if not Path(origin.target).exists():  # connecting would create it
            raise RefusedError(f"the store {origin.target} has been deleted or moved.")
        self._origin, self._followed = origin, origin.connection
        super().__init__(origin.target)
        self.execute("PRAGMA query_only = ON")

    def execute(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        if self._followed is not self._origin.connection:
            old, new = self.connection, _Reader(self._origin)
            self.target, self.connection, self._followed = new.target, new.connection, new._followed
            old.close()
        return super().execute(query, values)


def connect(target: str | Path) -> sqlite3.Connection:
    connection = sqlite3.connect(target, timeout=30, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA fullfsync = ON")  # on macOS, fsync stops at the drive's cache
    # By default, one row that is not UTF-8 would fail every query that meets it.
    connection.text_factory = lambda text: text.decode(errors="replace")
    return connection


@contextmanager
def new_file(target: Path) -> Iterator[Sqlite]:
    """An empty database, which takes the target's name only if the block succeeds."""
    partial = target.with_name(f"{target.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(Sqlite(partial)) as database:
            yield database
            database.execute("PRAGMA journal_mode = DELETE")  # one file, fit for any disk
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def shows_damage(error: Exception) -> bool:
    return _name(error).startswith("SQLITE_CORRUPT")


def shows_no_right_to_write(error: Exception) -> bool:
    denied = getattr(error, "errno", None) in (errno.EACCES, errno.EPERM, errno.EROFS)
    return denied or _name(error).startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))


def shows_no_room(error: Exception) -> bool:
    """SQLite reports a quota, and a failure to grow its shared memory, as faults of I/O."""
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return full or _name(error).startswith(("SQLITE_FULL", "SQLITE_IOERR"))


def damaged(name: object) -> RefusedError:
    return RefusedError(
        f"the store {name} is damaged. Go back to a backup, or copy what can still be read to a "
        "new store with `meshpoll backup NEW --salvage --store OLD`."
    )


def _name(error: Exception) -> str:
    return getattr(error, "sqlite_errorname", None) or ""
