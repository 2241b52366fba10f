"""Opens a store's file: one writer at a time, and any number of readers beside it."""

import sqlite3
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from meshpoll_proto.errors import InputError, RefusedError
from meshpoll_server.store.schema import MIGRATIONS, format_version, migrate
from meshpoll_server.store.sqlite import Store

MEMORY = ":memory:"
_LOCK_PATIENCE = 1.0  # seconds; outlasts a command that holds the store for one call


class StoreInUseError(RefusedError):
    """Another process is the store's writer."""


def open_store(location: str, *, create: bool = True, read_only: bool = False) -> Store:
    if location == MEMORY:
        connection = _connect(MEMORY)
        migrate(connection, 0)
        return Store(connection, ExitStack(), durable=False)
    if "://" in location:
        raise InputError(f"the store is {location!r}, but it must be the path of a file.")
    path = Path(location).expanduser().resolve()
    if path.is_dir():
        raise InputError(f"the store {location} is a folder. Name a file, such as meshpoll.db.")
    if not create and not path.exists():
        raise InputError(f"there is no store at {location}. Give --store PATH or --server ADDRESS.")
    if not path.parent.is_dir():
        raise InputError(f"the store's folder {path.parent} does not exist. Create it.")
    try:
        with ExitStack() as cleanup:
            if not read_only:
                lock = FileLock(f"{path}.lock", timeout=_LOCK_PATIENCE, thread_local=False)
                cleanup.enter_context(lock)
                address_file(location).unlink(missing_ok=True)
            connection = _connect(str(path))
            cleanup.callback(connection.close)
            version = format_version(connection, location)
            if read_only and version == len(MIGRATIONS):
                connection.execute("PRAGMA query_only = ON")
            elif not read_only:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")
                migrate(connection, version)
            else:  # an older format, which only a writer can bring up to date
                cleanup.close()
                return open_store(location)
            return Store(connection, cleanup.pop_all(), durable=True)
    except Timeout:
        address = running_server(location)
        advice = (
            f"Join it with `meshpoll work SPEC --server {address}`, stop it"
            if address
            else "Stop it"
        )
        raise StoreInUseError(
            f"another meshpoll is using the store {location}. {advice}, or name another store."
        ) from None
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"cannot open the store {location}: {error}. Check the path, or name another store."
        ) from None


def has_writer(location: str) -> bool:
    """Whether a process holds the store. One that starts meanwhile outwaits this look."""
    try:
        with FileLock(f"{Path(location).expanduser().resolve()}.lock", timeout=0):
            return False
    except OSError:  # a timeout, or a lock that is not ours to try
        return True


def address_file(location: str) -> Path:
    """Where a store's server leaves its address, for commands that name only the store."""
    return Path(f"{Path(location).expanduser().resolve()}.address")


def running_server(location: str) -> str | None:
    try:
        return address_file(location).read_text("utf-8").strip() or None
    except OSError:
        return None


def _connect(target: str) -> sqlite3.Connection:
    connection = sqlite3.connect(target, timeout=30, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA foreign_keys = ON")
    return connection
