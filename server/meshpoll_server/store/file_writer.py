"""The one connection that writes a store's file. It puts back a file that is deleted or moved.

SQLite would go on writing to a file that has no name, and all would be lost with the process.
Until then the open connection can still read it, and so make a copy.
"""

import logging
import sqlite3
from contextlib import AbstractContextManager, ExitStack, suppress
from itertools import count
from pathlib import Path

from meshpoll_proto.errors import MeshpollError, RefusedError, UnavailableError
from meshpoll_server.store import schema
from meshpoll_server.store.database import StoreInUseError
from meshpoll_server.store.held_files import HeldFile
from meshpoll_server.store.sqlite_connection import Sqlite, connect, new_file
from meshpoll_server.store.writer_lock import WriterLock

_log = logging.getLogger("meshpoll.store")  # unlike the server's log, every program shows it


class FileWriter(Sqlite):
    def __init__(self, path: Path, name: str) -> None:
        self.path, self._lock = path, WriterLock(path, name)
        self._address: str | None = None
        self._is_displaced = False
        with ExitStack() as on_error:
            self._lock.take()
            on_error.callback(self._lock.release)
            super().__init__(path)
            on_error.callback(self.connection.close)
            schema.is_current(version := self.version(name), name)
            self._take_up_file()
            self.migrate(version)
            on_error.pop_all()

    def transaction(self) -> AbstractContextManager[object]:
        self._keep_file()
        return super().transaction()

    def reader(self) -> Sqlite:
        self._keep_file()
        return super().reader()

    def is_lost(self) -> bool:
        with suppress(MeshpollError):  # every write reports it
            self._keep_file()
        return False

    def close(self) -> None:
        try:
            self._keep_file()
        except UnavailableError as error:
            _log.error("The store is lost: %s", str(error).partition(". ")[0])
        except RefusedError:
            pass
        finally:
            super().close()
            self._lock.release()

    def announce(self, address: str | None) -> None:
        self._address = address
        self._lock.announce(address)

    def _take_up_file(self) -> None:
        """WAL needs memory that all readers share, which machines cannot."""
        mode = "TRUNCATE" if self._lock.mount.on_network else "WAL"
        self.execute(f"PRAGMA journal_mode = {mode}")
        self.execute("PRAGMA synchronous = FULL")
        self._others_commits = self.execute("PRAGMA data_version")  # a read, which opens the WAL
        self._file = HeldFile(self.path)
        self._wal = [HeldFile(path) for path in _wal_files(self.path) if path.exists()]

    def _keep_file(self) -> None:
        try:
            if not self._lock.is_intact() and not self._file.is_gone():
                self._lock_again()
            if self._is_displaced:
                raise RefusedError(
                    f"the lock of the store {self.path} was deleted, and another meshpoll has "
                    "taken the store, with every acknowledged result. Stop this one."
                )
            if any(file.is_gone() for file in (self._file, *self._wal)):
                self._save_again()
        except (sqlite3.Error, OSError) as error:
            raise UnavailableError(
                f"the store {self.path} was deleted or moved, and cannot be saved again: {error}. "
                "Mend that and the work goes on. Stopping before then loses the store."
            ) from error

    def _lock_again(self) -> None:
        if not self._is_displaced:
            is_free = self._has_lock()
            if not is_free or self.execute("PRAGMA data_version") != self._others_commits:
                self._is_displaced = True
                self._lock.release()

    def _has_lock(self) -> bool:
        if not self._lock.is_intact():
            try:
                self._lock.take()
            except StoreInUseError:
                return False
            self._lock.announce(self._address)
        return True

    def _save_again(self) -> None:
        """Under its own name, unless another file or another writer has that by now."""
        old_path, old_connection = self.path, self.connection
        old_path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(sqlite3.Error):  # so that a file that was moved is whole without its WAL
            self.execute("PRAGMA wal_checkpoint(FULL)")
        has_name = self._has_lock() and not (self._file.is_gone() and old_path.exists())
        path = old_path if has_name else _rescue_path(old_path)
        lock = self._lock if has_name else WriterLock(path, str(path))
        with ExitStack() as on_error:
            if not has_name:
                lock.take()
                on_error.callback(lock.release)
            with new_file(path) as copy:
                old_connection.backup(copy.connection)
                # SQLite would apply a WAL that is left to any file of that name.
                for file in self._wal:
                    file.remove()
                for leftover in _wal_files(path):
                    leftover.unlink(missing_ok=True)
            on_error.pop_all()
        if not has_name:
            self._lock.release()
        self.path, self.target, self._lock = path, path, lock
        self.connection = connect(path)
        old_connection.close()
        self._take_up_file()
        lock.announce(self._address)
        _log.warning(
            "The store %s was %s while in use. All of it has been saved again as %s, and the work "
            "goes on there.",
            old_path,
            "deleted or moved" if has_name else "replaced",
            path,
        )


def _wal_files(path: Path) -> list[Path]:
    return [Path(f"{path}-{suffix}") for suffix in ("wal", "shm")]


def _rescue_path(path: Path) -> Path:
    paths = (path.with_stem(f"{path.stem}-rescued-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())
