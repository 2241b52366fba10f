"""Copies the rows that can still be read from a damaged SQLite store to an empty one.

A study that has lost any row loses its status too. That makes it a study that cannot be read,
which can be exported but never runs on a ledger with holes. SQLite's own `.recover` is no way
out: many builds of its shell lack what it needs.
"""

import json
import math
import sqlite3
from contextlib import suppress
from typing import NamedTuple

from meshpoll_proto.errors import RefusedError
from meshpoll_server.store import schema
from meshpoll_server.store.queries import Store
from meshpoll_server.store.sqlite_connection import Sqlite

_MOST_ROWS = 1024  # in one read
_LAST_KEY = 2**32
_STRIDE = 1 / 200  # of the keys passed since the last that could be read
_LOST_TASKS = """
    INSERT OR IGNORE INTO tasks (study, number, request, point, seeds, stage, worker, request_id,
        state)
    SELECT study, task, 0, point, x'', '', '', '', 'released' FROM results WHERE study = ?
"""
_WITHOUT_POINT = """
    DELETE FROM results WHERE study = ?1 AND point NOT IN (SELECT id FROM points WHERE study = ?1)
"""


class Salvaged(NamedTuple):
    study: str
    results: int
    is_whole: bool


class _Table(NamedTuple):
    name: str
    study: str  # the column with the study's id
    key: str  # an integer that orders one study's rows


def copy_readable(old: Sqlite, new: Sqlite, name: str) -> list[Salvaged]:
    try:
        old.execute("PRAGMA writable_schema = ON")  # or it refuses a file that is cut short
        old.execute("PRAGMA cell_size_check = ON")
        schema.is_current(version := old.version(name), name)
        definitions = old.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%'")
    except sqlite3.DatabaseError:
        definitions = []
    if not definitions:
        raise RefusedError(
            f"the start of {name} is lost, so nothing in it can be found. Go back to a backup."
        )
    new.execute("PRAGMA foreign_keys = OFF")
    with new.transaction():
        for (definition,) in definitions:
            new.execute(definition)
        new.set_version(version)
        tables, harmed = _tables(new), set()
        for study in sorted(_study_ids(old, tables)):
            copied = [_copy_rows(old, new, t, study, sign) for t in tables for sign in (1, -1)]
            if not (all(copied) and _adds_up(new, study)):
                harmed.add(study)
                _set_aside(new, study)
        for table in tables:  # a later study would be given the id, and these rows with it
            new.execute(
                f"DELETE FROM {table.name} WHERE {table.study} NOT IN (SELECT id FROM studies)"
            )
    new.migrate(version)
    store = Store(new)
    return [
        Salvaged(study.name, _result_count(new, study.id), study.id not in harmed)
        for study in store.studies(0, _LAST_KEY)
    ]


def _tables(database: Sqlite) -> list[_Table]:
    names = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
    second_key = "SELECT name FROM pragma_table_info(?) WHERE pk = 2"
    return [
        _Table(
            name,
            "id" if name == "studies" else "study",
            next((key for (key,) in database.execute(second_key, [name])), "rowid"),
        )
        for (name,) in database.execute(names)
    ]


def _study_ids(old: Sqlite, tables: list[_Table]) -> set[int]:
    """From every table, since the study's own row may be what is lost."""
    ids = set[int]()
    for name, column, _ in tables:
        for order, beyond, last in (("ASC", ">", 0), ("DESC", "<", _LAST_KEY)):
            query = f"SELECT {column} FROM {name} WHERE {column} {beyond} ? ORDER BY 1 {order}"
            seen = set[int]()
            with suppress(sqlite3.DatabaseError):
                while (rows := old.execute(f"{query} LIMIT 1", [last])) and rows[0][0] not in seen:
                    seen.add(last := rows[0][0])
            ids |= {id for id in seen if isinstance(id, int)}
    return ids


def _copy_rows(old: Sqlite, new: Sqlite, table: _Table, study: int, sign: int) -> bool:
    """Those whose keys have this sign, from 0 outward. Says whether all could be read.

    Past a bad page it tries key after key, in growing strides.
    """
    name, column, key = table
    onward = ">= ? ORDER BY 1" if sign > 0 else "<= ? ORDER BY 1 DESC"
    query = f"SELECT {key}, * FROM {name} WHERE {column} = ? AND {key} {onward} LIMIT ?"
    first = unread = int(sign < 0)  # how far out to try next, and how far all has been read
    size, is_whole = _MOST_ROWS, True
    while first < _LAST_KEY:
        try:
            rows = old.execute(query, (study, sign * first, size))
        except sqlite3.DatabaseError:
            if size == 1:
                first += 1 + math.floor((first - unread) * _STRIDE)
            size, is_whole = 1, False
            continue
        if not rows:
            break
        insert = f"INSERT OR IGNORE INTO {name} VALUES ({', '.join('?' * (len(rows[0]) - 1))})"
        kept = new.connection.executemany(insert, (row[1:] for row in rows)).rowcount
        last = sign * rows[-1][0] if isinstance(rows[-1][0], int) else first
        first = unread = max(last, first) + 1
        size, is_whole = min(2 * size, _MOST_ROWS), is_whole and kept == len(rows)
    return is_whole


def _adds_up(new: Sqlite, study: int) -> bool:
    """Pages have no checksums, so one that is partly wiped may hide rows with no error."""
    listable = """
        SELECT status, (
            SELECT count(*) FROM results r
            JOIN points p ON p.study = r.study AND p.id = r.point
            JOIN tasks t ON t.study = r.study AND t.number = r.task WHERE r.study = ?1
        ) FROM studies WHERE id = ?1
    """
    with suppress(ValueError, LookupError, TypeError):
        [(status, results)] = new.execute(listable, [study])
        counts = json.loads(status)
        return bool(results >= counts["told"] + counts["imported"] + counts.get("evaluated", 0))
    return False


def _set_aside(new: Sqlite, study: int) -> None:
    """Leaves a ledger that can be listed: each result has its point, and a task."""
    new.execute(_WITHOUT_POINT, [study])
    new.execute(_LOST_TASKS, [study])
    if _result_count(new, study):
        nameless = (study, f"salvaged-{study}")
        new.execute("INSERT OR IGNORE INTO studies VALUES (?, ?, '', '')", nameless)
    new.execute("UPDATE studies SET status = '' WHERE id = ?", [study])


def _result_count(new: Sqlite, study: int) -> int:
    return int(new.execute("SELECT count(*) FROM results WHERE study = ?", [study])[0][0])
