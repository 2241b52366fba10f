"""A store in PostgreSQL, in the schema `meshpoll`.

The writer's lock belongs to the very session that writes. So whatever ends the lock ends the
session, and a server that has lost its lock can write nothing.
"""

import re
import socket
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import cache
from itertools import cycle
from typing import Any
from urllib.parse import quote

import psycopg
from psycopg import pq
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from meshpoll_proto.errors import InputError, MeshpollError, UnavailableError
from meshpoll_server.store import schema
from meshpoll_server.store.database import StoreInUseError

_LOCK = 0x4D504F4C  # "MPOL"; advisory locks are separate for each database
_OLDEST = 140000  # the first with idle_session_timeout
_SILENCE = "10s"  # after which the database ends a frozen or cut-off writer's session
_LOCK_PATIENCE = 5.0  # seconds, for the session of a writer that has died to end
_LOOK_SECONDS = 0.1
_HOLDER = f"""
    pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND objid = {_LOCK} AND datname = current_database()
"""
# The operating system answers these probes, however busy the writer is.
_PROBES = {"tcp_keepalives_idle": "5", "tcp_keepalives_interval": "2", "tcp_keepalives_count": "3"}
_WORDS = {
    "new_id": "INTEGER GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
    "bytes": "BYTEA",
    "clustered": "",
}
_DEFAULTS = {  # so that a database that has gone is noticed; the URL may give others
    "application_name": "meshpoll",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
_DIALECT = (
    (r" INDEXED BY \w+", ""),
    (r"CROSS JOIN", "JOIN"),
    (r"value FROM json_each\(\?\)", "value::bigint FROM json_array_elements_text(?::json)"),
    (r"group_concat\((\w+)\)", r"string_agg(\1::text, ',')"),
    (r"group_concat", "string_agg"),
    (r"\bhex\((\w+)\)", r"encode(\1, 'hex')"),
    (r"\?", "%s"),
)


class Postgres:
    durable = True

    def __init__(self, conninfo: str, read_only: bool) -> None:
        self.label: Callable[[], str] = lambda: "meshpoll"  # what others see of the session
        self._conninfo, self._read_only = conninfo, read_only
        self.connection = self._connected()

    def execute(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        if self._read_only and self.connection.closed:  # it has no lock to lose
            self.connection = self._connected()
        cursor = self.connection.execute(_translated(query), _storable(values))
        return cursor.fetchall() if cursor.description else []

    def transaction(self) -> AbstractContextManager[object]:
        return self.connection.transaction()

    def reader(self) -> "Postgres":
        """A writer must see its own writes, which a replica may not have yet."""
        conninfo = self._conninfo if self._read_only else _writable(self._conninfo)
        return Postgres(conninfo, read_only=True)

    def explained(self, error: Exception) -> MeshpollError | None:
        if not isinstance(error, psycopg.Error):
            return None
        return UnavailableError(
            f"the store failed: {_first_line(error)}. The work goes on once the database is "
            "back. No acknowledged result is lost."
        )

    def is_lost(self) -> bool:
        """Asking also keeps the session from timing out, and its label current."""
        try:
            self.execute("SELECT set_config('application_name', ?, false)", [self.label()])
        except psycopg.Error:
            return self.connection.closed
        return False

    def close(self) -> None:
        # The session outlives its connection by a moment, in which the next writer may ask.
        if not self._read_only:
            with suppress(psycopg.Error):
                self.execute("SELECT pg_advisory_unlock_all()")
        self.connection.close()

    def set_up_writer(self, gives_way: bool) -> None:
        """One that shares its process with a simulator may be silent for any time."""
        for timeout in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
            if gives_way:
                self._set_if(timeout, "0", _SILENCE)
            else:
                self.execute(f"SET {timeout} = 0")
        for setting, value in _PROBES.items():
            self.execute(f"SET {setting} = {value}")
        self._set_if("synchronous_commit", "off", "on")

    def take_lock(self) -> bool:
        """Outwaits the session of a dead writer, but not one that is seen to go on working."""
        deadline, statements = time.monotonic() + _LOCK_PATIENCE, set()
        while not self.execute(f"SELECT pg_try_advisory_lock({_LOCK})")[0][0]:
            statements.update(self.execute(f"SELECT query_start FROM {_HOLDER}"))
            # A dead writer may have had one statement running and another on its way.
            if len(statements) > 2 or time.monotonic() > deadline:
                return False
            time.sleep(_LOOK_SECONDS)
        return True

    def version(self, name: str) -> int:
        query = "SELECT tablename FROM pg_tables WHERE schemaname = 'meshpoll'"
        if not (tables := self.execute(query)):
            return 0
        if ("meshpoll_format",) not in tables:
            raise InputError(
                f"the schema meshpoll of {name} holds another program's tables. "
                "Name another database."
            )
        return int(self.execute("SELECT max(version) FROM meshpoll_format")[0][0])

    def migrate(self, version: int) -> None:
        for reached in schema.later_formats(version):
            with self.transaction():
                # Even IF NOT EXISTS wants the right to create schemas.
                if not self.execute("SELECT 1 FROM pg_namespace WHERE nspname = 'meshpoll'"):
                    self.execute("CREATE SCHEMA meshpoll")
                self.execute("CREATE TABLE IF NOT EXISTS meshpoll_format (version INTEGER)")
                schema.migrate(self, reached, _WORDS)
                self.execute("INSERT INTO meshpoll_format VALUES (?)", [reached])

    def _connected(self) -> psycopg.Connection[Any]:
        """A reader makes do with a replica only if the URL leads to no primary."""
        connection = _connect(self._conninfo if self._read_only else _writable(self._conninfo))
        if connection.info.parameter_status("in_hot_standby") == "on":
            with suppress(psycopg.OperationalError):
                replica, connection = connection, _connect(_writable(self._conninfo))
                replica.close()
        connection.execute("SET search_path = meshpoll")
        if self._read_only:
            connection.execute("SET default_transaction_read_only = on")
        return connection

    def _set_if(self, setting: str, present: str, wanted: str) -> None:
        query = "SELECT set_config(?, ?, false) WHERE current_setting(?) = ?"
        self.execute(query, (setting, wanted, setting, present))


class PostgresUrl:
    shared = True

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # its text would quote the password
            raise InputError(
                "the store's URL cannot be read. Write it like postgresql://user@host:5432/"
                "database, with any special characters %-encoded."
            ) from None
        self._conninfo = make_conninfo(
            url, **{k: v for k, v in _DEFAULTS.items() if k not in given}
        )
        host, port = str(given.get("host", "")), str(given.get("port", ""))
        # An unescaped @ or / in a password leaves the rest of it in a later part.
        database = str(given.get("dbname", ""))
        if "@" in f"{host[1:]}{port}{database}":
            raise InputError(
                "the store's URL has a stray @. In a password, write %40 and %2F for @ and /."
            )
        self._label = "meshpoll"
        user = f"{given['user']}@" if "user" in given else ""
        self._name = f"postgresql://{user}{_servers(host, port)}/{database}"

    def __str__(self) -> str:
        return self._name

    def open(
        self, *, create: bool = True, read_only: bool = False, gives_way: bool = False
    ) -> Postgres:
        try:
            with ExitStack() as on_error:
                database = on_error.enter_context(closing(Postgres(self._conninfo, read_only)))
                if database.connection.info.server_version < _OLDEST:
                    raise InputError(f"{self} is older than PostgreSQL 14. Use a later one.")
                if not read_only:
                    database.set_up_writer(gives_way)
                    if not database.take_lock():
                        raise StoreInUseError(
                            f"another meshpoll is using the store {self}. Reach that one with "
                            "--server, stop it, or name another store."
                        )
                if not (version := database.version(self._name)) and not create:
                    raise InputError(f"there is no store in {self}. Check the database's name.")
                if not schema.is_current(version, self) and read_only:
                    return self.open()  # only a writer can bring it up to date
                database.migrate(version)
                database.label = lambda: self._label
                on_error.pop_all()
                return database
        except psycopg.Error as error:
            raise UnavailableError(
                f"cannot open the store {self}: {_first_line(error)}. Check that the database "
                "runs and takes writes, and that this user may log in and create a schema."
            ) from None

    def is_down(self) -> bool:
        """Not if a database that is up turns this user away. Replicas alone are an outage."""
        if pq.PGconn.ping(self._conninfo.encode()) in (pq.Ping.NO_RESPONSE, pq.Ping.REJECT):
            return True
        with suppress(psycopg.Error), closing(Postgres(self._conninfo, read_only=True)) as database:
            return database.connection.info.parameter_status("in_hot_standby") == "on"
        return False

    def has_writer(self) -> bool:
        return self._writer() is not None

    @contextmanager
    def announced(self, address: str) -> Iterator[None]:
        self._label = f"{_this_machine()} {address}"
        yield

    def running_server(self) -> str | None:
        """Another machine's address may be its loopback, and no use here."""
        machine, _, address = (self._writer() or "").rpartition(" ")
        return address if machine == _this_machine() else None

    def _writer(self) -> str | None:
        """The label of the session that holds the lock."""
        query = f"SELECT application_name FROM {_HOLDER}"
        with closing(self.open(create=False, read_only=True)) as database:
            return next((str(label) for (label,) in database.execute(query)), None)


def _connect(conninfo: str) -> psycopg.Connection[Any]:
    return psycopg.connect(conninfo, autocommit=True, client_encoding="utf8")


def _writable(conninfo: str) -> str:
    """Of several hosts, libpq would otherwise take the first that answers."""
    return make_conninfo(conninfo, target_session_attrs="read-write")


def _servers(hosts: str, ports: str) -> str:
    """As a URL writes them, from libpq's two lists."""
    names = (f"[{host}]" if ":" in host else quote(host, safe="") for host in hosts.split(","))
    pairs = zip(names, cycle(ports.split(",")))
    return ",".join(f"{name}:{port}" if port else name for name, port in pairs)


def _this_machine() -> str:
    """Short, since a label has 63 bytes at most."""
    return f"meshpoll {zlib.crc32(socket.gethostname().encode()):08x}"


@cache
def _translated(query: str) -> str:
    for theirs, ours in _DIALECT:
        query = re.sub(theirs, ours, query)
    return query


def _storable(values: Sequence[object]) -> list[object]:
    """PostgreSQL's text cannot hold a NUL, which a simulator's error may."""
    return [v.replace("\0", "\ufffd") if isinstance(v, str) else v for v in values]


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")
