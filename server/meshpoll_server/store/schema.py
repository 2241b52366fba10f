"""The store's format, and the migrations that bring an older one up to it."""

from collections.abc import Callable, Mapping, Sequence

from meshpoll_proto.errors import RefusedError
from meshpoll_server.store import format_3
from meshpoll_server.store.database import Database

# Migration n takes a store from format n to n + 1. Add migrations; never edit a released one.
# One is a function, or a script in which each database has its own words for those in braces.
MIGRATIONS: Sequence[str | Callable[[Database], None]] = (
    """
    CREATE TABLE studies (
        id {new_id},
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
        place INTEGER NOT NULL,
        summary TEXT NOT NULL,
        PRIMARY KEY (study, place)
    );
    CREATE TABLE points (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        id INTEGER NOT NULL,
        point TEXT NOT NULL,
        PRIMARY KEY (study, id)
    ) {clustered};
    CREATE TABLE tasks (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        number BIGINT NOT NULL,
        request BIGINT NOT NULL,
        point INTEGER NOT NULL,
        seeds {bytes} NOT NULL,
        stage TEXT NOT NULL,
        worker TEXT NOT NULL,
        request_id TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (study, number)
    ) {clustered};
    CREATE INDEX tasks_by_request ON tasks (study, request);
    CREATE TABLE results (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        position BIGINT NOT NULL,
        point INTEGER NOT NULL,
        seed BIGINT NOT NULL,
        task BIGINT NOT NULL,
        responses {bytes} NOT NULL,
        failure TEXT,
        time DOUBLE PRECISION NOT NULL,
        retracted SMALLINT NOT NULL DEFAULT 0,
        PRIMARY KEY (study, position)
    ) {clustered};
    CREATE UNIQUE INDEX results_once ON results (study, point, seed);
    CREATE TABLE events (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        position BIGINT NOT NULL,
        time DOUBLE PRECISION NOT NULL,
        kind TEXT NOT NULL,
        detail TEXT NOT NULL
    );
    """,
    """
    CREATE TABLE milestones (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        replications BIGINT NOT NULL,
        milestone TEXT NOT NULL,
        PRIMARY KEY (study, replications)
    );
    CREATE INDEX events_by_study ON events (study, position);
    """,
    format_3.mend_guarantees,
    # SQLite writes a whole row again with each new status, so the spec, often large, moves out.
    """
    CREATE TABLE specs (
        study INTEGER PRIMARY KEY REFERENCES studies ON DELETE CASCADE,
        spec TEXT NOT NULL
    );
    INSERT INTO specs SELECT id, spec FROM studies;
    UPDATE studies SET spec = '';
    CREATE TABLE evaluations (
        study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
        first_point INTEGER NOT NULL,
        evaluation TEXT NOT NULL,
        seeds {bytes} NOT NULL,
        PRIMARY KEY (study, first_point)
    );
    """,
)


def is_current(version: int, store: object) -> bool:
    """Refuses a format that is newer than this release."""
    if version > len(MIGRATIONS):
        raise RefusedError(
            f"{store} has store format {version}, and this meshpoll reads up to "
            f"{len(MIGRATIONS)}. Upgrade meshpoll."
        )
    return version == len(MIGRATIONS)


def later_formats(version: int) -> range:
    return range(version + 1, len(MIGRATIONS) + 1)


def migrate(database: Database, reached: int, words: Mapping[str, str]) -> None:
    """From the format before. Commit it with the new format's number, so a crash leaves a whole."""
    if isinstance(migration := MIGRATIONS[reached - 1], str):
        for statement in filter(str.strip, migration.format(**words).split(";")):
            database.execute(statement)
    else:
        migration(database)
