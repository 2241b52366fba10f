"""Puts overviews together, and remembers those of the studies that were last looked at."""

import asyncio
import copy
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_engine.plain import from_plain
from meshpoll_proto.v1 import overview_pb2 as pb
from meshpoll_server import views
from meshpoll_server.overview import health
from meshpoll_server.overview.digest import Digest
from meshpoll_server.overview.findings import findings
from meshpoll_server.store import overview_queries as queries
from meshpoll_server.studies.study import Study

_REMEMBERED = 8  # studies
_MOST_EDITS, _MOST_OUTAGES = 100, 100
_AMENDMENTS = ("results retracted", "results restored")
_EDITS = ("spec updated", "results imported", *_AMENDMENTS)


@dataclass
class _Memory:
    digest: Digest
    basis: object = None  # what the findings were drawn from
    findings: pb.Overview | None = None


class Overviews:
    def __init__(self) -> None:
        self._memories: dict[int, _Memory] = {}  # by the studies' ids, the latest last
        self._turn = asyncio.Lock()  # so that many viewers take no more of the machine than one

    async def of(self, study: Study) -> pb.Overview:
        async with self._turn:
            try:
                # A look that is cut short leaves no memory, since its digest may be half updated.
                overview, memory = await _look(study, self._memories.pop(study.work.id, None))
            finally:
                study.check_exists()  # or its rows may have gone during the look
            self._memories[study.work.id] = memory
            if len(self._memories) > _REMEMBERED:
                del self._memories[next(iter(self._memories))]
        return overview

    def forget(self, study: Study) -> None:
        self._memories.pop(study.work.id, None)


async def _look(study: Study, memory: _Memory | None) -> tuple[pb.Overview, _Memory]:
    work, read = study.work, study.work.journal.read
    await study.settle()
    spec, status = study.spec, copy.copy(study.status)  # the study goes on meanwhile
    held = health.holders(work.live_leases())
    overview = pb.Overview(time=time.time())
    await views.write_live_study(overview.study, work, study.spec_message)

    events = await read(queries.events, work.id)
    pauses = [e.position for e in events if e.kind == "study paused" and e.detail != "requested"]
    amendments = sum(event.kind in _AMENDMENTS for event in events)
    if memory is None or (memory.digest.amendments, memory.digest.spec) != (amendments, spec):
        memory = _Memory(Digest(work, spec, amendments))
    await (digest := memory.digest).catch_up(status.ledger_size)
    events = [*_by_replications(events)]
    saved = await read(queries.milestones, work.id)
    milestones = await asyncio.to_thread(_milestones, saved, status.told)

    since = max((event.position for event in events if event.kind == "warm start"), default=0)
    basis = (digest.position, len(milestones), since, spec, status.report, pauses)
    if memory.findings is None or basis != memory.basis:
        ends = [*map(digest.position_of, pauses[-_MOST_OUTAGES:])]
        outages = await read(queries.streaks, work.id, ends)
        memory.findings = await findings(
            work, spec, status.report, digest.moments, milestones, since, outages
        )
        memory.basis = basis
    overview.MergeFrom(memory.findings)
    overview.stages.update(digest.stages)
    for told, kind, detail in [event for event in events if event.kind in _EDITS][-_MOST_EDITS:]:
        overview.edits.add(replications=told, kind=kind, detail=detail[:300])
    overview.health.CopyFrom(await health.health(work, digest, status, held, milestones))
    return overview, memory


def _milestones(saved: Sequence[str], told: int) -> list[Milestone]:
    milestones = (from_plain(Milestone, json.loads(text)) for text in saved)
    return [milestone for milestone in milestones if milestone.replications <= told]


def _by_replications(events: Sequence[queries.Event]) -> Iterator[queries.Event]:
    """Their positions without the imports, which have places in the ledger but were never told."""
    imported = 0
    for event in events:
        imported += int(event.detail) if event.kind == "results imported" else 0
        yield event._replace(position=event.position - imported)
