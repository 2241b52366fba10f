"""The store's format, and the migrations that bring an older file up to it."""

import sqlite3
from collections.abc import Sequence

from meshpoll_proto.errors import InputError, RefusedError

APPLICATION_ID = 0x4D504F4C  # "MPOL"

# Script n takes a file from format n to n + 1. Add scripts; never edit a released one.
MIGRATIONS: Sequence[str] = (
    """
    CREATE TABLE studies (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL UNIQUE,
        spec TEXT NOT NULL,
        status TEXT NOT NULL
    );
    CREATE TABLE checkpoints (
        study INTEGER PRIMARY KEY REFERENCES studies ON DELETE CASCADE,
        checkpoint TEXT NOT NULL
    );
    CREATE TABLE fronts (
        study INTEGER PRIMARY KEY REFERENCES studies ON DELETE CASCADE,
        front TEXT NOT NULL
    );
    CREATE TABLE summaries (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        point TEXT NOT NULL,
        summary TEXT NOT NULL,
        UNIQUE (study, point)
    );
    CREATE TABLE points (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        id INTEGER NOT NULL,
        point TEXT NOT NULL,
        PRIMARY KEY (study, id)
    ) WITHOUT ROWID;
    CREATE TABLE tasks (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        number INTEGER NOT NULL,
        request INTEGER NOT NULL,
        point INTEGER NOT NULL,
        seeds BLOB NOT NULL,
        stage TEXT NOT NULL,
        worker TEXT NOT NULL,
        request_id TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (study, number)
    );
    CREATE INDEX tasks_by_request ON tasks (study, request);
    CREATE TABLE results (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        position INTEGER NOT NULL,
        point INTEGER NOT NULL,
        seed INTEGER NOT NULL,
        task INTEGER NOT NULL,
        responses BLOB NOT NULL,
        failure TEXT,
        time REAL NOT NULL,
        PRIMARY KEY (study, position)
    ) WITHOUT ROWID;
    CREATE UNIQUE INDEX results_once ON results (study, point, seed);
    CREATE TABLE events (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        position INTEGER NOT NULL,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        detail TEXT NOT NULL
    );
    """,
)


def format_version(connection: sqlite3.Connection, name: str) -> int:
    """The file's format, 0 for an empty file. Refuses a foreign or newer one, untouched."""
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if application != APPLICATION_ID and (application or version or tables):
        raise InputError(f"{name} is another program's database. Name another store.")
    if version > len(MIGRATIONS):
        raise RefusedError(
            f"{name} has store format {version}, and this meshpoll reads up to "
            f"{len(MIGRATIONS)}. Upgrade meshpoll."
        )
    return int(version)


def migrate(connection: sqlite3.Connection, version: int) -> None:
    """Each script commits with its version number, so a crash leaves a whole format."""
    for reached, script in enumerate(MIGRATIONS[version:], start=version + 1):
        stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {reached};"
        connection.executescript(f"BEGIN IMMEDIATE; {script}; {stamp} COMMIT;")
