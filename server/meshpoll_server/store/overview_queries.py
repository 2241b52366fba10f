"""The SQL behind a study's overview. It only reads, and leaves the work on rows to the database.

Each row that Python fetched would take the interpreter from the workers' calls.
"""

import json
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshpoll_server.store.queries import AMONG, Store

_BETWEEN = "study = ? AND position > ? AND position <= ?"
_STRETCH = f"{_BETWEEN} AND retracted = 0 AND point > 0"  # a what-if's point is negative
_MOST_PAIRS = 1000
_LAST_POSITION = 2**31 - 1


class Failed(NamedTuple):
    message: str
    results: int
    point: int  # the latest of them


class Source(NamedTuple):
    stage: str
    worker: str
    imported: bool
    tasks: NDArray[np.int64]


class Stretch(NamedTuple):
    """Consecutive results of a ledger, by columns, without retracted ones and what-ifs."""

    positions: NDArray[np.int64]
    points: NDArray[np.int64]
    tasks: NDArray[np.int64]
    responses: bytes  # end to end
    sources: list[Source]  # of those tasks
    failures: list[Failed]
    what_ifs: NDArray[np.int64]  # the positions of those


class Event(NamedTuple):
    position: int
    kind: str
    detail: str


def stretch(store: Store, study: int, after: int, last: int) -> Stretch:
    """Each column comes as one text. A join with the tasks would be several times slower."""
    execute, bounds = store.database.execute, (study, after, last)
    results = f"""
        SELECT group_concat(point), group_concat(task), group_concat(hex(responses), ''),
            count(failure)
        FROM (
            SELECT point, task, responses, failure FROM results WHERE {_STRETCH} ORDER BY position
        ) ordered
    """
    sources = f"""
        SELECT stage, worker, request < 0, group_concat(number) FROM tasks
        WHERE study = ? AND number {AMONG} GROUP BY 1, 2, 3
    """
    failures = f"""
        SELECT failure, count(*), max(point) FROM results
        WHERE {_STRETCH} AND failure IS NOT NULL GROUP BY 1
    """
    [(*columns, responses, failed)] = execute(results, bounds)
    points, tasks = map(_numbers, columns)
    positions, what_ifs = np.arange(after, last) + 1, _numbers(None)
    if len(points) < len(positions):  # some are left out
        query = "SELECT group_concat(position) FROM results WHERE"
        positions, what_ifs = (
            np.sort(_numbers(execute(f"{query} {which}", bounds)[0][0]))
            for which in (_STRETCH, f"{_BETWEEN} AND point < 0")
        )
    found = execute(sources, (study, json.dumps(np.unique(tasks).tolist())))
    return Stretch(
        positions,
        points,
        tasks,
        bytes.fromhex(responses or ""),
        [Source(stage, worker, imported, _numbers(own)) for stage, worker, imported, own in found],
        [Failed(*row) for row in execute(failures, bounds)] if failed else [],
        what_ifs,
    )


def times(store: Store, study: int, positions: Sequence[int]) -> dict[int, float]:
    query = f"SELECT position, time FROM results WHERE study = ? AND position {AMONG}"
    return dict(store.database.execute(query, (study, json.dumps(positions))))


def settings(store: Store, study: int, points: Sequence[int]) -> dict[int, str]:
    """As JSON, by the points' ids."""
    query = f"SELECT id, point FROM points WHERE study = ? AND id {AMONG} ORDER BY id"
    return dict(store.database.execute(query, (study, json.dumps(points))))


def point_id(store: Store, study: int, point: str) -> int:
    """0 if there is no such point."""
    query = "SELECT id FROM points WHERE study = ? AND point = ? AND id > 0"
    return next((int(id) for (id,) in store.database.execute(query, (study, point))), 0)


def shared_seeds(store: Store, study: int, point: int, other: int) -> tuple[bytes, bytes]:
    """The two points' responses on the seeds that worked at both, among the first's first."""
    worked = "retracted = 0 AND failure IS NULL"
    query = f"""
        SELECT a.responses, b.responses FROM (
            SELECT study, seed, responses FROM results INDEXED BY results_once
            WHERE study = ? AND point = ? AND seed >= 0 AND {worked}
            ORDER BY seed LIMIT {_MOST_PAIRS}
        ) a CROSS JOIN results b INDEXED BY results_once
            ON b.study = a.study AND b.point = ? AND b.seed = a.seed
        WHERE {worked} ORDER BY a.seed
    """
    rows = store.database.execute(query, (study, point, other))
    return b"".join(row[0] for row in rows), b"".join(row[1] for row in rows)


def streaks(store: Store, study: int, positions: Sequence[int]) -> Counter[int]:
    """The failures at each point, in the unbroken runs of failures that reach these positions."""
    execute, bounds, found = store.database.execute, set(), Counter[int]()
    worked = "SELECT position FROM results WHERE study = ? AND failure IS NULL AND point > 0 AND"
    for position in positions:
        before = execute(
            f"{worked} position <= ? ORDER BY position DESC LIMIT 1", (study, position)
        )
        after = execute(f"{worked} position > ? ORDER BY position LIMIT 1", (study, position))
        bounds.add((before[0][0] if before else 0, after[0][0] - 1 if after else _LAST_POSITION))
    for ends in bounds:
        query = f"SELECT point, count(*) FROM results WHERE {_STRETCH} GROUP BY 1"
        found.update(dict(execute(query, (study, *ends))))
    return found


def milestones(store: Store, study: int) -> list[str]:
    query = "SELECT milestone FROM milestones WHERE study = ? ORDER BY replications"
    return [text for (text,) in store.database.execute(query, (study,))]


def events(store: Store, study: int) -> list[Event]:
    query = "SELECT position, kind, detail FROM events WHERE study = ? ORDER BY position, time"
    return [Event(*row) for row in store.database.execute(query, (study,))]


def _numbers(listed: str | None) -> NDArray[np.int64]:
    return np.fromstring(listed or "", np.int64, sep=",")
