"""Corrects results that were told by hand, with the ledger's two edits: retract and import."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from meshpoll.connection.decoding import Decoder
from meshpoll.connection.transport import LONG_EDIT, Transport, paged
from meshpoll.outcomes import Failure
from meshpoll.records import LedgerEntry
from meshpoll_proto.errors import MeshpollError
from meshpoll_proto.plain import from_dict
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

if TYPE_CHECKING:
    from meshpoll.ledger.filled import Filled

_WORKER = "by hand, correction"
_WHAT_IF = "evaluate"  # its stage
_INSTANT = 1e-6  # seconds; all the results of one call have the same time


@dataclass(frozen=True)
class Corrected:
    rows: int = 0
    lost_what_ifs: int = 0  # results that are set aside, as an import would give them to the search


class Corrections:
    """An imported result has no task, so a row's is found by the point and seed of its task."""

    def __init__(self, transport: Transport, spec: StudySpec) -> None:
        self._transport, self._study = transport, spec.name
        pages = paged(transport, "ListResults", pb.ListResultsRequest(study=spec.name))
        ledger = [*map(Decoder(spec).ledger_entry, (own for page in pages for own in page.results))]
        self.first_told = {entry.task: entry for entry in ledger if entry.task}
        self._counting = [entry for entry in ledger if not entry.retracted]
        self._by_key = {_key(entry): entry for entry in self._counting}
        # A retracted result comes in again only under another worker's name.
        earlier = {entry.worker for entry in ledger if entry.worker.startswith(_WORKER)}
        self._worker = f"{_WORKER} {len(earlier) + 1}"

    def differing(self, rows: Iterable["Filled"]) -> list["Filled"]:
        """Those told before whose result is another in the ledger, or is retracted."""
        return [
            row
            for row in rows
            if (first := self.first_told.get(row.task))
            and not _agrees(self._by_key.get(_key(first)), row)
        ]

    def apply(self, rows: Iterable["Filled"]) -> Corrected:
        """A retraction takes all that was told in one call, so the others are imported again."""
        right = {
            _key(first): _with_outcome(first, row)
            for row in self.differing(rows)
            if (first := self.first_told[row.task])
        }
        calls = {(e.worker, e.time) for key in right if (e := self._by_key.get(key))}
        aside = [entry for entry in self._counting if (entry.worker, entry.time) in calls]
        anew = [*({_key(entry): entry for entry in aside} | right).values()]
        results = [_earlier(entry, self._worker) for entry in anew if entry.stage != _WHAT_IF]
        try:
            self._retract(calls, restore=False)
            if results:
                request = pb.ImportResultsRequest(study=self._study, results=results)
                self._transport.call("ImportResults", request, wait=LONG_EDIT)
        except MeshpollError:
            self._retract(calls, restore=True)
            raise
        return Corrected(
            sum(entry.stage != _WHAT_IF for entry in right.values()), len(anew) - len(results)
        )

    def _retract(self, calls: Iterable[tuple[str, float]], restore: bool) -> None:
        for worker, time in calls:
            request = pb.RetractResultsRequest(study=self._study, worker=worker, restore=restore)
            request.since, request.until = time - _INSTANT, time + _INSTANT
            self._transport.call("RetractResults", request, wait=LONG_EDIT)


def _key(entry: LedgerEntry) -> tuple[int | None, str]:
    return entry.seed, repr(sorted(entry.point.items()))


def _agrees(entry: LedgerEntry | None, row: "Filled") -> bool:
    """To the 15 digits that a spreadsheet keeps."""
    if entry is None or not isinstance(row.outcome, dict):
        return entry is not None and entry.failure is not None
    return all(
        math.isclose(value, entry.responses.get(name, math.nan), rel_tol=1e-14)
        for name, value in row.outcome.items()
    )


def _with_outcome(entry: LedgerEntry, row: "Filled") -> LedgerEntry:
    if isinstance(row.outcome, Failure):
        return replace(entry, responses={}, failure=row.outcome.reason)
    return replace(entry, responses=row.outcome or {}, failure=None)


def _earlier(entry: LedgerEntry, worker: str) -> pb.EarlierResult:
    names = ("point", "seed", "responses", "failure", "stage")
    return from_dict(
        pb.EarlierResult, {name: getattr(entry, name) for name in names} | {"worker": worker}
    )
