"""All of the server's SQL. One thread at a time may use a store."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack

from meshpoll_server.store.records import LedgerRow, PointRow, ResultRecord, StudyRecord, TaskRecord

_TASK = "SELECT number, request, point, seeds, stage, worker, request_id, state FROM tasks"

_STUDIES = "SELECT studies.*, front FROM studies LEFT JOIN fronts ON study = id"


class Store:
    def __init__(self, connection: sqlite3.Connection, cleanup: ExitStack, durable: bool) -> None:
        self.durable = durable
        self._db = connection
        self._cleanup = cleanup

    def close(self) -> None:
        self._db.close()
        self._cleanup.close()

    def transaction(self, writes: Iterable[Callable[[], object]]) -> None:
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            for write in writes:
                write()

    # Studies

    def add_study(self, name: str, spec: str, status: str) -> StudyRecord:
        cursor = self._db.execute(
            "INSERT INTO studies VALUES (NULL, ?, ?, ?)", (name, spec, status)
        )
        assert cursor.lastrowid is not None
        return StudyRecord(cursor.lastrowid, name, spec, status)

    def study(self, name: str) -> StudyRecord | None:
        row = self._db.execute(f"{_STUDIES} WHERE name = ?", (name,)).fetchone()
        return StudyRecord(*row) if row else None

    def studies(self, after: int, limit: int) -> list[StudyRecord]:
        query = f"{_STUDIES} WHERE id > ? ORDER BY id LIMIT ?"
        return [StudyRecord(*row) for row in self._db.execute(query, (after, limit))]

    def set_spec(self, study: int, spec: str) -> None:
        self._db.execute("UPDATE studies SET spec = ? WHERE id = ?", (spec, study))

    def set_status(self, study: int, status: str) -> None:
        self._db.execute("UPDATE studies SET status = ? WHERE id = ?", (status, study))

    def set_front(self, study: int, front: str) -> None:
        self._db.execute("INSERT OR REPLACE INTO fronts VALUES (?, ?)", (study, front))

    def delete_study(self, study: int) -> None:
        self._db.execute("DELETE FROM studies WHERE id = ?", (study,))

    def add_event(self, study: int, position: int, time: float, kind: str, detail: str) -> None:
        row = (study, position, time, kind, detail)
        self._db.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?)", row)

    # The solver's state

    def set_checkpoint(self, study: int, checkpoint: str, summaries: list[tuple[str, str]]) -> None:
        self._db.execute("REPLACE INTO checkpoints VALUES (?, ?)", (study, checkpoint))
        self._db.executemany(
            "INSERT INTO summaries VALUES (?, ?, ?) "
            "ON CONFLICT (study, point) DO UPDATE SET summary = excluded.summary",
            [(study, *summary) for summary in summaries],
        )

    def checkpoint(self, study: int) -> tuple[str | None, list[str]]:
        """The checkpoint, if there is one, and its summaries in the order they were first saved."""
        query = "SELECT checkpoint FROM checkpoints WHERE study = ?"
        row = self._db.execute(query, (study,)).fetchone()
        query = "SELECT summary FROM summaries WHERE study = ? ORDER BY rowid"
        return row[0] if row else None, [text for (text,) in self._db.execute(query, (study,))]

    def clear_checkpoint(self, study: int) -> None:
        self._db.execute("DELETE FROM checkpoints WHERE study = ?", (study,))
        self._db.execute("DELETE FROM summaries WHERE study = ?", (study,))

    # Points and tasks

    def add_point(self, study: int, id: int, point: str) -> None:
        self._db.execute("INSERT INTO points VALUES (?, ?, ?)", (study, id, point))

    def point_ids(self, study: int) -> dict[str, int]:
        return dict(self._db.execute("SELECT point, id FROM points WHERE study = ?", (study,)))

    def add_tasks(self, study: int, tasks: Sequence[TaskRecord]) -> None:
        rows = [(study, *task) for task in tasks]
        self._db.executemany("INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def end_task(self, study: int, number: int, state: str) -> None:
        query = "UPDATE tasks SET state = ? WHERE study = ? AND number = ?"
        self._db.execute(query, (state, study, number))

    def task(self, study: int, number: int) -> TaskRecord | None:
        row = self._db.execute(
            f"{_TASK} WHERE study = ? AND number = ?", (study, number)
        ).fetchone()
        return TaskRecord(*row) if row else None

    def tasks_of_request(self, study: int, request: int) -> list[TaskRecord]:
        query = f"{_TASK} INDEXED BY tasks_by_request WHERE study = ? AND request = ?"
        return sorted(TaskRecord(*row) for row in self._db.execute(query, (study, request)))

    # The ledger

    def add_results(self, study: int, results: Sequence[ResultRecord]) -> None:
        query = f"INSERT INTO results VALUES ({study:d}, ?, ?, ?, ?, ?, ?, ?)"
        self._db.executemany(query, results)

    def responses(self, study: int, point: int, seeds: Sequence[int]) -> dict[int, bytes]:
        """What the ledger has for these seeds of a point."""
        query = """
            SELECT seed, responses FROM results INDEXED BY results_once
            WHERE study = ? AND point = ? AND seed IN (SELECT value FROM json_each(?))
        """
        return dict(self._db.execute(query, (study, point, json.dumps(seeds))))

    def ledger(self, study: int, after: int, limit: int) -> list[LedgerRow]:
        query = """
            SELECT r.position, p.point, r.seed, r.responses, r.failure, t.stage, t.worker,
                r.task, r.time
            FROM results r
            CROSS JOIN points p ON p.study = r.study AND p.id = r.point
            CROSS JOIN tasks t ON t.study = r.study AND t.number = r.task
            WHERE r.study = ? AND r.position > ? ORDER BY r.position LIMIT ?
        """
        return [LedgerRow(*row) for row in self._db.execute(query, (study, after, limit))]

    def points(self, study: int, after: int, limit: int) -> list[PointRow]:
        """Points with their results in the order of their seeds, which no race can change."""
        points = "SELECT id, point FROM points WHERE study = ? AND id > ? ORDER BY id LIMIT ?"
        results = """
            SELECT responses, failure FROM results INDEXED BY results_once
            WHERE study = ? AND point = ? ORDER BY seed
        """
        rows = []
        for id, point in self._db.execute(points, (study, after, limit)).fetchall():
            told = self._db.execute(results, (study, id)).fetchall()
            successes = [responses for responses, failure in told if failure is None]
            rows.append(PointRow(id, point, b"".join(successes), len(told) - len(successes)))
        return rows
