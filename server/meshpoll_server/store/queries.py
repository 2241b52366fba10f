"""The SQL of a study, the same for every database. One thread at a time may use a store."""

import json
from collections.abc import Callable, Iterable, Sequence

from meshpoll_server.store.database import Database
from meshpoll_server.store.records import (
    IMPORT_REQUEST,
    Entered,
    LedgerCounts,
    LedgerRow,
    PointRow,
    ResultRecord,
    Selection,
    StudyRecord,
    Tally,
    TaskRecord,
)

AMONG = "IN (SELECT value FROM json_each(?))"  # takes a list as JSON
_TASK = "SELECT number, request, point, seeds, stage, worker, request_id, state FROM tasks"
# A deleted study has such a name until its rows are gone. No other has a control character.
_DELETED = "\x7f"
_LIVING = f"substr(name, 1, 1) <> '{_DELETED}'"
_STUDIES = f"""
    SELECT id, name, coalesce(specs.spec, ''), status, front FROM studies
    LEFT JOIN specs ON specs.study = id LEFT JOIN fronts ON fronts.study = id WHERE {_LIVING}
"""
_SELECTED = """
    study = ? AND position <= ? AND time >= ? AND time < ? AND task IN
    (SELECT number FROM tasks WHERE study = ? AND substr(worker, 1, ?) = ?)
"""
_MOST_VALUES = 990  # in one statement, for the oldest SQLite
_RESULTS = "results (study, position, point, seed, task, responses, failure, time)"
# The tables that a long write may add to, each with the column that numbers its rows.
_NUMBERED = {"points": "id", "tasks": "number", "results": "position", "summaries": "place"}
_UNFINISHED = "unfinished write"  # an event: the table in its detail counts only up to its position


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._execute = database.execute

    def transaction(self, writes: Iterable[Callable[[], object]]) -> None:
        with self.database.transaction():
            for write in writes:
                write()

    # Studies

    def add_study(self, name: str, spec: str, status: str) -> StudyRecord:
        query = "INSERT INTO studies (name, spec, status) VALUES (?, '', ?)"
        with self.database.transaction():
            self._execute(query, (name, status))
            [(id,)] = self._execute("SELECT id FROM studies WHERE name = ?", (name,))
            self.set_spec(id, spec)
        return StudyRecord(id, name, spec, status)

    def study(self, name: str) -> StudyRecord | None:
        rows = self._execute(f"{_STUDIES} AND name = ?", (name,))
        return StudyRecord(*rows[0]) if rows else None

    def studies(self, after: int, limit: int) -> list[StudyRecord]:
        query = f"{_STUDIES} AND id > ? ORDER BY id LIMIT ?"
        return [StudyRecord(*row) for row in self._execute(query, (after, limit))]

    def statuses(self) -> dict[str, str]:
        """By the studies' names, oldest first."""
        return dict(self._execute(f"SELECT name, status FROM studies WHERE {_LIVING} ORDER BY id"))

    def set_spec(self, study: int, spec: str) -> None:
        self._insert("specs", study, [(spec,)], _replacing("study", "spec"))

    def set_status(self, study: int, status: str) -> None:
        self._execute("UPDATE studies SET status = ? WHERE id = ?", (status, study))

    def set_front(self, study: int, front: str) -> None:
        self._insert("fronts", study, [(front,)], _replacing("study", "front"))

    def delete_study(self, study: int) -> None:
        """Its name is free at once. Its rows are left to `sweep`."""
        query = "UPDATE studies SET name = ?, status = '' WHERE id = ?"
        self._execute(query, (f"{_DELETED}{study}", study))

    def has_deleted(self) -> bool:
        return bool(self._execute(f"SELECT 1 FROM studies WHERE NOT {_LIVING} LIMIT 1"))

    def sweep(self, most: int) -> None:
        """Remove up to so many rows from each long table of a deleted study, or else the rest."""
        for (study,) in self._execute(f"SELECT id FROM studies WHERE NOT {_LIVING} LIMIT 1"):
            self.end_long_write(study)
            lasts = {table: self._last_counting(study, table) for table in _NUMBERED}
            for table, last in lasts.items():
                self._cut(study, table, last - most)
            if max(lasts.values()) <= most:
                self._execute("DELETE FROM studies WHERE id = ?", (study,))

    def add_event(self, study: int, position: int, time: float, kind: str, detail: str) -> None:
        self._insert("events", study, [(position, time, kind, detail)])

    def set_milestone(self, study: int, replications: int, milestone: str) -> None:
        replacing = _replacing("study, replications", "milestone")
        self._insert("milestones", study, [(replications, milestone)], replacing)

    # Long writes, whose rows take several commits and count only after the last

    def begin_long_write(self, study: int, table: str, first: int) -> None:
        self.add_event(study, first - 1, 0, _UNFINISHED, table)

    def add_rows(self, study: int, table: str, rows: Sequence[Sequence[object]]) -> None:
        self._insert(_RESULTS if table == "results" else table, study, rows)

    def end_long_write(self, study: int) -> None:
        self._execute("DELETE FROM events WHERE study = ? AND kind = ?", (study, _UNFINISHED))

    def unfinished(self, study: int) -> dict[str, int]:
        """The last row that counts in each table that a long write has begun on."""
        query = "SELECT detail, position FROM events WHERE study = ? AND kind = ?"
        return dict(self._execute(query, (study, _UNFINISHED)))

    def undo_long_write(self, study: int) -> None:
        for table, last in self.unfinished(study).items():
            self._cut(study, table, last)
        self.end_long_write(study)

    def _cut(self, study: int, table: str, last: int) -> None:
        query = f"DELETE FROM {table} WHERE study = ? AND {_NUMBERED[table]} > ?"
        self._execute(query, (study, last))

    def _last_counting(self, study: int, table: str) -> int:
        query = f"""
            SELECT coalesce(
                (SELECT min(position) FROM events WHERE study = ? AND kind = ? AND detail = ?),
                (SELECT max({_NUMBERED[table]}) FROM {table} WHERE study = ?), 0)
        """
        return int(self._execute(query, (study, _UNFINISHED, table, study))[0][0])

    # The solver's state

    def set_checkpoint(self, study: int, checkpoint: str, summaries: list[tuple[int, str]]) -> None:
        self._insert("checkpoints", study, [(checkpoint,)], _replacing("study", "checkpoint"))
        self._insert("summaries", study, summaries, _replacing("study, place", "summary"))

    def checkpoint(self, study: int) -> str | None:
        rows = self._execute("SELECT checkpoint FROM checkpoints WHERE study = ?", (study,))
        return rows[0][0] if rows else None

    def summaries(self, study: int, limit: int = 2**62) -> list[str]:
        """The checkpoint's, by their places."""
        query = "SELECT summary FROM summaries WHERE study = ? ORDER BY place LIMIT ?"
        return [text for (text,) in self._execute(query, (study, limit))]

    def clear_checkpoint(self, study: int) -> None:
        self._execute("DELETE FROM checkpoints WHERE study = ?", (study,))
        self._execute("DELETE FROM summaries WHERE study = ?", (study,))

    # Points and tasks

    def point_ids(self, study: int) -> dict[str, int]:
        """Without those of what-ifs."""
        query = "SELECT point, id FROM points WHERE study = ? AND id > 0"
        return dict(self._execute(query, (study,)))

    def add_tasks(self, study: int, tasks: Sequence[TaskRecord]) -> None:
        self._insert("tasks", study, tasks)

    def end_task(self, study: int, number: int, state: str) -> None:
        query = "UPDATE tasks SET state = ? WHERE study = ? AND number = ?"
        self._execute(query, (state, study, number))

    def task(self, study: int, number: int) -> TaskRecord | None:
        rows = self._execute(f"{_TASK} WHERE study = ? AND number = ?", (study, number))
        return TaskRecord(*rows[0]) if rows else None

    def tasks_of_request(self, study: int, request: int) -> list[TaskRecord]:
        query = f"{_TASK} INDEXED BY tasks_by_request WHERE study = ? AND request = ?"
        return sorted(TaskRecord(*row) for row in self._execute(query, (study, request)))

    def workers(self, study: int, limit: int) -> list[str]:
        query = "SELECT DISTINCT worker FROM tasks WHERE study = ? ORDER BY worker LIMIT ?"
        return [worker for (worker,) in self._execute(query, (study, limit))]

    # What-ifs

    def set_evaluation(self, study: int, first_point: int, evaluation: str, seeds: bytes) -> None:
        """One that is there keeps its seeds."""
        replacing = _replacing("study, first_point", "evaluation")
        self._insert("evaluations", study, [(first_point, evaluation, seeds)], replacing)

    def evaluations(self, study: int) -> list[str]:
        """Oldest first."""
        query = "SELECT evaluation FROM evaluations WHERE study = ? ORDER BY first_point DESC"
        return [text for (text,) in self._execute(query, (study,))]

    def evaluation_seeds(self, study: int, first_point: int) -> bytes:
        query = "SELECT seeds FROM evaluations WHERE study = ? AND first_point = ?"
        return bytes(self._execute(query, (study, first_point))[0][0])

    # The ledger

    def add_results(self, study: int, results: Sequence[ResultRecord]) -> None:
        """If a faulty solver asks for a replication twice, the first stays.

        A refusal would fail a commit that all studies share, for ever.
        """
        self._insert(_RESULTS, study, results, "ON CONFLICT (study, point, seed) DO NOTHING")

    def told_at(
        self, study: int, point: int, last: int = 2**62
    ) -> list[tuple[int, bytes, str | None]]:
        """Each seed, responses and failure that counts, in an order which no race can change."""
        query = """
            SELECT seed, responses, failure FROM results INDEXED BY results_once
            WHERE study = ? AND point = ? AND retracted = 0 AND position <= ? ORDER BY seed
        """
        return self._execute(query, (study, point, last))

    def responses(self, study: int, point: int, seeds: Sequence[int]) -> dict[int, bytes]:
        """What the ledger has for these seeds of a point, retracted or not."""
        query = f"""
            SELECT seed, responses FROM results INDEXED BY results_once
            WHERE study = ? AND point = ? AND seed {AMONG}
        """
        return dict(self._execute(query, (study, point, json.dumps(seeds))))

    def entered(self, study: int, points: Sequence[int]) -> dict[tuple[int, int], Entered]:
        """All that the ledger has of these points, by point and seed."""
        query = f"""
            SELECT r.point, r.seed, r.responses, r.retracted, t.worker
            FROM results r INDEXED BY results_once
            CROSS JOIN tasks t ON t.study = r.study AND t.number = r.task
            WHERE r.study = ? AND r.point {AMONG}
        """
        rows = self._execute(query, (study, json.dumps(points)))
        return {(point, seed): Entered(*rest) for point, seed, *rest in rows}

    def ledger(self, study: int, after: int, limit: int) -> list[LedgerRow]:
        query = f"""
            SELECT r.position, p.point, r.seed, r.responses, r.failure, t.stage, t.worker,
                CASE t.request WHEN {IMPORT_REQUEST} THEN NULL ELSE r.task END, r.time, r.retracted
            FROM results r
            CROSS JOIN points p ON p.study = r.study AND p.id = r.point
            CROSS JOIN tasks t ON t.study = r.study AND t.number = r.task
            WHERE r.study = ? AND r.position > ? AND r.position <= ? ORDER BY r.position LIMIT ?
        """
        last = self._last_counting(study, "results")
        return [LedgerRow(*row) for row in self._execute(query, (study, after, last, limit))]

    def points(self, study: int, after: int, limit: int) -> list[PointRow]:
        points = """
            SELECT id, point FROM points WHERE study = ? AND id > ? AND id <= ? ORDER BY id LIMIT ?
        """
        last_point, last = (self._last_counting(study, table) for table in ("points", "results"))
        rows = []
        for id, point in self._execute(points, (study, after, last_point, limit)):
            told = self.told_at(study, id, last)
            successes = [responses for _, responses, failure in told if failure is None]
            rows.append(PointRow(id, point, b"".join(successes), len(told) - len(successes)))
        return rows

    def ledger_counts(self, study: int) -> LedgerCounts:
        query = f"""
            SELECT count(t.number), count(CASE WHEN failure IS NOT NULL THEN t.number END),
                count(CASE WHEN r.point > 0 THEN 1 END) - count(t.number),
                count(CASE WHEN r.point < 0 THEN 1 END), count(nullif(retracted, 0))
            FROM results r LEFT JOIN tasks t ON t.study = r.study AND t.number = r.task
                AND t.request > {IMPORT_REQUEST} AND r.point > 0
            WHERE r.study = ?
        """
        return LedgerCounts(*self._execute(query, (study,))[0])

    def response_count(self, study: int) -> int:
        """In each result, or 0 if there is none."""
        query = "SELECT length(responses) / 8 FROM results WHERE study = ? LIMIT 1"
        return next((int(count) for (count,) in self._execute(query, (study,))), 0)

    def tally(self, study: int, selection: Selection, retracted: bool) -> Tally:
        """Of the selected results that are retracted, or of those that are not."""
        query = f"""
            SELECT count(*), count(CASE WHEN point > 0 THEN 1 END),
                count(CASE WHEN point > 0 AND failure IS NULL AND task NOT IN
                (SELECT number FROM tasks WHERE study = ? AND request = {IMPORT_REQUEST})
                THEN 1 END)
            FROM results WHERE retracted = ? AND {_SELECTED}
        """
        return Tally(*self._execute(query, (study, int(retracted), *_bound(study, selection)))[0])

    def set_retracted(self, study: int, selection: Selection, retracted: bool) -> None:
        query = f"UPDATE results SET retracted = ? WHERE {_SELECTED}"
        self._execute(query, (int(retracted), *_bound(study, selection)))

    def _insert(
        self, table: str, study: int, rows: Sequence[Sequence[object]], conflict: str = ""
    ) -> None:
        """Many rows to a statement: each statement waits its turn for the interpreter."""
        if not rows:
            return
        marks, most = f"(?{', ?' * len(rows[0])})", _MOST_VALUES // (len(rows[0]) + 1)
        for first in range(0, len(rows), most):
            some = rows[first : first + most]
            query = f"INSERT INTO {table} VALUES {', '.join([marks] * len(some))} {conflict}"
            self._execute(query, [value for row in some for value in (study, *row)])


def _replacing(key: str, column: str) -> str:
    return f"ON CONFLICT ({key}) DO UPDATE SET {column} = excluded.{column}"


def _bound(study: int, selection: Selection) -> tuple[object, ...]:
    """The values of _SELECTED. One character more than a whole name shows that it ends there."""
    last, since, until, worker, is_prefix = selection
    return study, last, since, until, study, len(worker) + (not is_prefix), worker
