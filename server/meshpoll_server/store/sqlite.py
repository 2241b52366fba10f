"""A store in an SQLite file, or in memory."""

import socket
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from meshpoll_proto.errors import InputError, MeshpollError, RefusedError, UnavailableError
from meshpoll_server.store import schema
from meshpoll_server.store.database import StoreInUseError
from meshpoll_server.store.mounts import is_on_network

MEMORY = ":memory:"
APPLICATION_ID = 0x4D504F4C  # "MPOL"

_LOCK_PATIENCE = 1.0  # seconds; outlasts a command that holds the store for one call
_WORDS = {
    "new_id": "INTEGER PRIMARY KEY AUTOINCREMENT",
    "bytes": "BLOB",
    "clustered": "WITHOUT ROWID",
}


class Sqlite:
    def __init__(self, target: str) -> None:
        self.durable = target != MEMORY
        self.cleanup = ExitStack()  # for what must outlive the connection
        self.connection = sqlite3.connect(
            target, timeout=30, isolation_level=None, check_same_thread=False
        )
        self.connection.execute("PRAGMA foreign_keys = ON")
        # By default, one row that is not UTF-8 would fail every query that meets it.
        self.connection.text_factory = lambda text: text.decode(errors="replace")
        self._target = target

    def execute(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        return self.connection.execute(query, values).fetchall()

    def transaction(self) -> AbstractContextManager[object]:
        self.connection.execute("BEGIN IMMEDIATE")
        return self.connection

    def reader(self) -> "Sqlite":
        reader = Sqlite(self._target)
        reader.execute("PRAGMA query_only = ON")
        return reader

    def explained(self, error: Exception) -> MeshpollError | None:
        if not isinstance(error, sqlite3.Error):
            return None
        if _shows_damage(error):
            return _damaged(self._target)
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
                self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                self.execute(f"PRAGMA user_version = {reached}")


class _Lasting(Sqlite):
    def close(self) -> None:
        pass


class InMemory:
    """It lasts as long as anything refers to it, so that it can be opened again for a report."""

    shared = False

    def __init__(self) -> None:
        self._database = _Lasting(MEMORY)
        self._database.migrate(0)
        weakref.finalize(self._database, self._database.connection.close).atexit = False

    def __str__(self) -> str:
        return MEMORY

    def open(self, *, create: bool = True, read_only: bool = False) -> Sqlite:
        return self._database

    def has_writer(self) -> bool:
        return True

    def announced(self, address: str) -> AbstractContextManager[object]:
        return nullcontext()

    def running_server(self) -> None:
        return None


class StoreFile:
    shared = False

    def __init__(self, name: str) -> None:
        self._name = name
        self._path = Path(name).expanduser().resolve()
        self._lock = f"{self._path}.lock"
        self._address = Path(f"{self._path}.address")

    def __str__(self) -> str:
        return self._name

    def open(self, *, create: bool = True, read_only: bool = False) -> Sqlite:
        self._check_path(create)
        try:
            with ExitStack() as held, ExitStack() as on_error:
                if not read_only:
                    held.enter_context(FileLock(self._lock, _LOCK_PATIENCE, thread_local=False))
                    self._address.unlink(missing_ok=True)
                database = on_error.enter_context(closing(Sqlite(str(self._path))))
                version = database.version(self._name)
                if not schema.is_current(version, self) and read_only:
                    return self.open()  # only a writer can bring it up to date
                for pragma in ["query_only = ON"] if read_only else self._journal():
                    database.execute(f"PRAGMA {pragma}")
                database.migrate(version)
                on_error.pop_all()
                database.cleanup = held.pop_all()
                return database
        except Timeout:
            address = self.running_server()
            join = f"Join it with `meshpoll work SPEC --server {address}`, stop it"
            raise StoreInUseError(
                f"another meshpoll is using the store {self}. {join if address else 'Stop it'}, "
                "or name another store."
            ) from None
        except NotImplementedError:
            raise InputError(
                f"the file system of the store {self} has no locks, so two servers could spoil "
                "it. Put it on a local disk, or use PostgreSQL."
            ) from None
        except (sqlite3.Error, OSError) as error:
            if _shows_damage(error):
                raise _damaged(self._name) from None
            raise InputError(
                f"cannot open the store {self}: {error}. Check the path and the room on its "
                "disk, or name another store."
            ) from None

    def back_up(self, target: Path) -> None:
        """Copy the store as it is at one moment, checking each page. A server may be writing."""
        if target.exists():
            raise InputError(f"{target} exists. Name a new file for the copy, or remove it.")
        partial = target.with_name(f"{target.name}.partial")
        with closing(self.open(create=False, read_only=True)) as source:
            try:
                partial.unlink(missing_ok=True)
                with closing(sqlite3.connect(partial)) as copy:
                    source.connection.backup(copy)
                    copy.execute("PRAGMA journal_mode = DELETE")  # one file, fit for any disk
                    if copy.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                        raise _damaged(self._name)
                partial.rename(target)
            except (sqlite3.Error, OSError) as error:
                if _shows_damage(error):
                    raise _damaged(self._name) from None
                raise RefusedError(
                    f"cannot write {target}: {error}. Check its folder and the room on its disk."
                ) from None
            finally:
                if partial.is_file():
                    partial.unlink()

    def has_writer(self) -> bool:
        """One that starts meanwhile outwaits this look."""
        try:
            with FileLock(self._lock, timeout=0):
                return False
        except (OSError, NotImplementedError):  # a timeout, or a lock that is not ours to try
            return True

    @contextmanager
    def announced(self, address: str) -> Iterator[None]:
        self._address.write_text(f"{address}\n{socket.gethostname()}\n", "utf-8")
        try:
            yield
        finally:
            self._address.unlink(missing_ok=True)

    def running_server(self) -> str | None:
        """On a network file system the address may be another machine's, and no use here."""
        try:
            address, machine = self._address.read_text("utf-8").splitlines()
        except (OSError, ValueError):
            return None
        return address if machine == socket.gethostname() else None

    def _check_path(self, create: bool) -> None:
        if self._path.is_dir():
            raise InputError(f"the store {self} is a folder. Name a file, such as meshpoll.db.")
        if not create and not self._path.exists():
            raise InputError(f"there is no store at {self}. Give --store PATH or --server ADDRESS.")
        if not self._path.parent.is_dir():
            raise InputError(f"the store's folder {self._path.parent} does not exist. Create it.")

    def _journal(self) -> list[str]:
        """WAL needs memory that all readers share, which machines cannot."""
        mode = "TRUNCATE" if is_on_network(self._path) else "WAL"
        return [f"journal_mode = {mode}", "synchronous = FULL"]


def _shows_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_CORRUPT")


def _damaged(name: str) -> RefusedError:
    return RefusedError(
        f"the store {name} is damaged. Keep a copy of it and of any -wal file beside it. Then go "
        "back to a backup, or save what is whole with `sqlite3 OLD .recover | sqlite3 NEW`."
    )
