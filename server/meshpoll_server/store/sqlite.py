"""A store in an SQLite file, or in memory."""

import os
import shutil
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from meshpoll_proto.errors import InputError, RefusedError, UnavailableError
from meshpoll_server.store import salvage, schema
from meshpoll_server.store.file_writer import FileWriter
from meshpoll_server.store.sqlite_connection import (
    MEMORY,
    Sqlite,
    damaged,
    new_file,
    shows_damage,
    shows_no_right_to_write,
    shows_no_room,
)
from meshpoll_server.store.writer_lock import WriterLock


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

    def open(
        self, *, create: bool = True, read_only: bool = False, gives_way: bool = False
    ) -> Sqlite:
        return self._database

    def is_down(self) -> bool:
        return False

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
        self._given = Path(name).expanduser().resolve()
        self._writer: FileWriter | None = None

    def __str__(self) -> str:
        return self._name

    def open(
        self, *, create: bool = True, read_only: bool = False, gives_way: bool = False
    ) -> Sqlite:
        self._check_path(create)
        try:
            if read_only:
                return self._reader()
            self._writer = FileWriter(self._path, self._name)
            return self._writer
        except (sqlite3.Error, OSError) as error:
            if shows_damage(error):
                raise damaged(self) from None
            advice = "Check the path and the room on its disk, or name another store."
            if shows_no_right_to_write(error) and not read_only:
                advice = "To change a store that is read-only, copy it with `meshpoll backup`."
            raise InputError(f"cannot open the store {self}: {error}. {advice}") from None

    def back_up(self, target: Path) -> None:
        """Copy the store as it is at one moment, checking each page. A server may be writing."""
        with closing(self.open(create=False, read_only=True)) as source, self._copy(target) as copy:
            source.connection.backup(copy.connection)
            if copy.execute("PRAGMA quick_check(1)") != [("ok",)]:
                raise damaged(self)

    def salvage(self, target: Path) -> list[salvage.Salvaged]:
        """Copy what can be read of a damaged store, which stays as it is."""
        self._check_path(create=False)
        with self._copy(target) as copy, closing(self._snapshot()) as source:
            return salvage.copy_readable(source, copy, self._name)

    def is_down(self) -> bool:
        return False

    def has_writer(self) -> bool:
        return self._lock.is_taken()

    @contextmanager
    def announced(self, address: str) -> Iterator[None]:
        if self._writer:
            self._writer.announce(address)
        try:
            yield
        finally:
            if self._writer:
                self._writer.announce(None)

    def running_server(self) -> str | None:
        return self._lock.address()

    @property
    def _path(self) -> Path:
        """Its writer may have had to save it under another name."""
        return self._writer.path if self._writer else self._given

    @property
    def _lock(self) -> WriterLock:
        return WriterLock(self._path, self._name)

    def _check_path(self, create: bool) -> None:
        if self._path.is_dir():
            raise InputError(f"the store {self} is a folder. Name a file, such as meshpoll.db.")
        if not create and not self._path.exists():
            raise InputError(f"there is no store at {self}. Give --store PATH or --server ADDRESS.")
        if not self._path.parent.is_dir():
            raise InputError(f"the store's folder {self._path.parent} does not exist. Create it.")

    def _reader(self) -> Sqlite:
        """Even reading may need to write: the files of a WAL, an upgrade, or a crash's repair."""
        self._lock.check_reach()
        # Beside a read-only file, SQLite would leave a read-only WAL that stops later writers.
        if os.access(self._path, os.W_OK) or self.has_writer():
            try:
                return self._reader_in_place()
            except (sqlite3.Error, OSError) as error:
                if not (shows_no_right_to_write(error) or shows_no_room(error)):
                    raise
        with ExitStack() as on_error:
            database = on_error.enter_context(closing(self._snapshot()))
            schema.is_current(version := database.version(self._name), self)
            database.migrate(version)
            database.execute("PRAGMA query_only = ON")
            on_error.pop_all()
            return database

    def _reader_in_place(self) -> Sqlite:
        with ExitStack() as on_error:
            database = on_error.enter_context(closing(Sqlite(self._path)))
            if schema.is_current(database.version(self._name), self):
                database.execute("PRAGMA query_only = ON")
                on_error.pop_all()
                return database
        return FileWriter(self._path, self._name)  # only a writer can bring it up to date

    def _snapshot(self) -> Sqlite:
        """A temporary copy. SQLite's `immutable` would ignore the results that are in a WAL."""

        def state() -> dict[str, tuple[int, int]]:
            paths = {suffix: Path(f"{self._path}{suffix}") for suffix in ("", "-wal", "-journal")}
            stats = {suffix: path.stat() for suffix, path in paths.items() if path.exists()}
            return {suffix: (stat.st_size, stat.st_mtime_ns) for suffix, stat in stats.items()}

        with ExitStack() as stack:
            copy = Path(stack.enter_context(TemporaryDirectory(prefix="meshpoll-")), "store")
            for suffix in (before := state()):
                shutil.copyfile(f"{self._path}{suffix}", f"{copy}{suffix}")
            if state() != before:
                raise UnavailableError(f"the store {self} changed while it was read. Try again.")
            database = Sqlite(copy)
            database.cleanup = stack.pop_all()
            return database

    @contextmanager
    def _copy(self, target: Path) -> Iterator[Sqlite]:
        if target.exists():
            raise InputError(f"{target} exists. Name a new file for the copy, or remove it.")
        try:
            with new_file(target) as copy:
                yield copy
        except (sqlite3.Error, OSError) as error:
            if shows_damage(error):
                raise damaged(self) from None
            raise RefusedError(
                f"cannot write {target}: {error}. Check its folder and the room on its disk."
            ) from None
