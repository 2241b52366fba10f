"""Checks earlier runs, and enters those that are new in the ledger."""

import asyncio
import hashlib
import time
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.earlier import earlier_point
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import check_label
from meshpoll_proto.plain import read_value
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import (
    IMPORT_REQUEST,
    SEED_STRIDE,
    Entered,
    ResultRecord,
    TaskRecord,
    packed_seeds,
)
from meshpoll_server.studies.work import NewPoints, Work, point_text

_MOST_NOTES = 1000  # of each fate
_STAYS_RETRACTED = (
    "it stays retracted. Restore it, or import it under another file's or worker's name"
)
_LATEST = 253e9  # seconds; a later year has five digits


class Row(NamedTuple):
    point: str
    outside: str  # why, if it is
    seed: int
    responses: bytes
    failure: str | None
    origin: tuple[str, str]  # its stage and worker
    time: float


def checked(work: Work, results: Sequence[pb.EarlierResult]) -> list[Row]:
    """Raises InputError for the first that cannot be read."""
    rows, now = [], time.time()
    points: dict[str, tuple[str, str]] = {}
    alike: Counter[tuple[str, bytes]] = Counter()
    for index, result in enumerate(results):
        values = {name: read_value(value) for name, value in sorted(result.point.items())}
        if (written := repr(values)) not in points:
            try:
                point, outside = earlier_point(work.spec.space, values)
            except SpecError as error:
                raise InputError(f"results[{index}].point: {error}") from None
            points[written] = point_text(work.spec, point), outside
        _check_labels(result, index)
        (text, outside), (packed, failure) = points[written], work.format.pack(result, index)
        if result.HasField("seed"):
            seed = result.seed
        else:
            alike[text, packed] += 1
            seed = _stand_in(packed, alike[text, packed])
        origin = (result.stage or "import", result.worker or "import")
        when = result.time if result.HasField("time") else now
        rows.append(Row(text, outside, seed, packed, failure, origin, when))
    return rows


async def sifted(work: Work, rows: Sequence[Row]) -> tuple[list[Row], pb.ImportResultsResponse]:
    """The new rows, and the fate of all. The caller holds `work.adding`, and the solver still."""
    known = await work.journal.read(_known, work, rows)
    return await asyncio.to_thread(_sifted, rows, known)


def _known(store: Store, work: Work, rows: Sequence[Row]) -> dict[tuple[str, int], Entered]:
    """What the ledger has of the rows' points, by point and seed, what-ifs included."""
    given = {row.point for row in rows}
    points = {work.point_ids[text]: text for text in given if text in work.point_ids}
    for evaluation in work.status.evaluations:
        points |= {id: text for id, text in evaluation.by_id.items() if text in given}
    stored = store.entered(work.id, [*points])
    return {(points[id], seed): old for (id, seed), old in stored.items()}


def _sifted(
    rows: Sequence[Row], known: dict[tuple[str, int], Entered]
) -> tuple[list[Row], pb.ImportResultsResponse]:
    new, notes = [], []
    counts: Counter[str] = Counter()
    for index, row in enumerate(rows):
        while (old := known.get((row.point, row.seed))) and _gives_way(old, row):
            row = row._replace(seed=row.seed + (SEED_STRIDE if row.seed >= 0 else -SEED_STRIDE))
        if old:
            fate = "duplicate" if old.responses == row.responses else "conflict"
            fates = {fate: _STAYS_RETRACTED if old.retracted else ""}
        else:
            new.append(row)
            known[row.point, row.seed] = Entered(row.responses)
            reasons = {"failure": row.failure, "outside": row.outside}
            fates = {fate: reason for fate, reason in reasons.items() if reason}
        for fate, reason in fates.items():
            counts[fate] += 1
            if counts[fate] <= _MOST_NOTES:
                notes.append(pb.ImportNote(index=index, fate=fate, reason=reason[:200]))
    return new, pb.ImportResultsResponse(
        accepted=len(new),
        duplicates=counts["duplicate"],
        conflicts=counts["conflict"],
        failures=counts["failure"],
        outside=counts["outside"],
        notes=notes,
    )


async def enter(work: Work, rows: Sequence[Row]) -> None:
    """All or none, with the caller's next writes. Meanwhile the study must lease nothing."""
    tables = await asyncio.to_thread(_records, work, rows)
    await work.journal.write_long(work.id, tables)
    work.status.tasks += len(tables["tasks"])
    work.status.imported += len(rows)
    work.note("results imported", str(len(rows)))


def _records(work: Work, rows: Sequence[Row]) -> Mapping[str, Sequence[Sequence[object]]]:
    """A task for each stage and worker holds their names, and the seeds that are now used."""
    status = work.status
    seeds: dict[tuple[str, str], set[int]] = defaultdict(set)
    for row in rows:
        seeds[row.origin].add(max(row.seed, 0) % SEED_STRIDE)
    numbers = {origin: status.tasks + count for count, origin in enumerate(seeds, start=1)}
    tasks = [
        TaskRecord(numbers[origin], IMPORT_REQUEST, 0, packed_seeds([*own]), *origin, "", "leased")
        for origin, own in seeds.items()
    ]
    points: NewPoints = []
    ids = [work.point_id(row.point, points) for row in rows]
    results = [
        ResultRecord(position, id, r.seed, numbers[r.origin], r.responses, r.failure, r.time)
        for position, (id, r) in enumerate(zip(ids, rows, strict=True), status.ledger_size + 1)
    ]
    return {"points": points, "tasks": tasks, "results": results}


def _gives_way(old: Entered, row: Row) -> bool:
    """A retracted result yields to a correction, but not to the very same row again."""
    return bool(old.retracted) and (old.responses, old.worker) != (row.responses, row.origin[1])


def _stand_in(responses: bytes, occurrence: int) -> int:
    """A seed below 0, which the same row gets again if the same file comes again."""
    digest = hashlib.blake2b(b"%b %d" % (responses, occurrence), digest_size=8).digest()
    return -1 - int.from_bytes(digest) // 4


def _check_labels(result: pb.EarlierResult, index: int) -> None:
    where = f"results[{index}]"
    if result.seed < 0:
        raise InputError(f"{where}.seed is {result.seed}. Give one from 0 up, or leave it out.")
    if not 0 <= result.time < _LATEST:
        raise InputError(f"{where}.time is {result.time}. Give seconds since 1970, or none.")
    check_label(f"{where}.stage", result.stage)
    check_label(f"{where}.worker", result.worker)
