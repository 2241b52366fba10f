"""Hosts a study's optimizer: runs it off the event loop, saves its checkpoints, and replays it."""

import asyncio
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from meshpoll_engine.answers.front import Front
from meshpoll_engine.answers.insight.milestones import Milestone, is_due
from meshpoll_engine.answers.report import Report
from meshpoll_engine.optimizer import Optimizer, Update
from meshpoll_engine.plain import to_plain
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.requests import SamplerState
from meshpoll_engine.sampling.turns import Turn, Wake
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Samples
from meshpoll_proto.errors import UnavailableError
from meshpoll_server.log import log
from meshpoll_server.piecemeal import PIECE, give_way, listed
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import PointRow
from meshpoll_server.studies.board import OpenRequest
from meshpoll_server.studies.checkpoints import read_checkpoint
from meshpoll_server.studies.status import report_json
from meshpoll_server.studies.work import Work, point_text, text_point

_PAGE = 1000  # points


class _Saved(NamedTuple):
    """An update as JSON. Each summary comes with its place."""

    report: str
    checkpoint: str
    changed: list[tuple[int, str]]
    added: list[tuple[int, str]]


class Solver:
    """Its caller makes one call at a time."""

    def __init__(self, work: Work, optimizer: Optimizer, saved: Iterable[Summary] = ()) -> None:
        self.optimizer = optimizer
        optimizer.give_way_by(give_way)
        self._work = work
        self._waiting: tuple[int, ...] = ()
        self._wake: Wake | None = None
        self._turn_began: float | None = None
        self._marked: tuple[int, Front | None] = (0, None)  # at the last milestone
        self._places = {summary.point: place for place, summary in enumerate(saved)}

    @classmethod
    async def load(cls, work: Work) -> "Solver":
        """The solver as it stood, or where that cannot be had, one that starts from the ledger."""
        work.board.withdraw()
        await work.open()
        if not work.status.start_warm:
            try:
                if solver := await cls._replayed(work):
                    return solver
            except UnavailableError:
                raise
            except Exception:
                log.exception("replay failed", study=work.spec.name)
            work.board.withdraw()
            work.status.notice = (
                "The saved search could not be replayed exactly, as after an upgrade or on another "
                "machine, so a new one began from the results so far."
            )
        return await cls._warm(work)

    @property
    def ready(self) -> bool:
        board, wake = self._work.board, self._wake
        if wake is None:
            return board.complete(self._waiting)
        return self._work.supply().wakes(wake, board.complete(wake.needed))

    async def advance(self) -> Update:
        """Give the optimizer the samples that it waits for, and post what it asks for next."""
        work, journal = self._work, self._work.journal
        update, saved = await self._step()
        offers, points = await work.offers(update.requests)
        if update.checkpoint is not None and work.status.start_warm:
            work.save()
            journal.write(journal.store.clear_checkpoint, work.id)
        await journal.write_long(work.id, {"points": points, "summaries": saved.added})
        # From here on, all happens at once and in one commit.
        self._waiting, self._wake = update.waiting, update.wake
        if update.requests:
            work.board.post(offers)
            work.status.stage = update.requests[-1].stage
            if self._turn_began is not None:
                work.pacing.solved(work.clock() - self._turn_began)
        work.status.trace = update.trace
        work.status.set_report(update.report, saved.report)
        if update.checkpoint is not None:
            work.status.start_warm = False
            journal.write(journal.store.set_checkpoint, work.id, saved.checkpoint, saved.changed)
        self._mark_milestone(update.report)
        work.save()
        return update

    async def interrupt(self) -> None:
        """Withdraw the open requests. The optimizer keeps each point's results up to its first gap.

        Those after it are the quick ones, which may be the good ones too.
        """
        work, counts = self._work, self._work.spec.columns.keeps_failures
        self._waiting, self._wake = (), None

        def partial(sources: Iterable[OpenRequest]) -> Iterator[tuple[Point, Samples]]:
            held_up = set[int]()
            for source in (source for source in sources if source.point_id not in held_up):
                held_up |= {source.point_id} if source.untold else set()
                told = takewhile(bool, map(source.told.get, source.request.seeds.tolist()))
                kept = (t for t in told if t and (counts or t != work.format.failed))
                if results := b"".join(kept):
                    yield source.request.point, work.format.samples(results)

        results = partial(work.board.withdraw())
        await asyncio.to_thread(self.optimizer.interrupt, work.status.issued, results)

    async def settle_again(self) -> None:
        """Take in what was told after a deterministic study's end."""
        await asyncio.to_thread(self.optimizer.settle_again, await _ledger(self._work))

    def _mark_milestone(self, report: Report) -> None:
        work, (last, front), told = self._work, self._marked, self._work.status.told
        if report.front:  # at the end it is cut to what can be confirmed, which is no setback
            due = report.front is not front and is_due(told, last) and not (report.ending and last)
        else:
            due = bool(report.answer and (is_due(told, last) or (report.ending and told > last)))
        if not due:
            return
        self._marked = told, report.front
        milestone = Milestone(told, work.status.seconds)
        if report.answer:
            incumbent = work.point_ids.get(point_text(work.spec, report.answer.point), 0)
            milestone = replace(milestone, incumbent=incumbent, step=self.optimizer.step_size())
        elif report.front and any(entry.feasible != "no" for entry in report.front.entries):
            milestone = replace(milestone, front=self.optimizer.believed_front())
        text = json.dumps(to_plain(milestone))
        work.journal.write(work.journal.store.set_milestone, work.id, told, text)

    async def _step(self) -> tuple[Update, _Saved]:
        """The caller takes up what the update waits for, once its requests are on the board."""
        turn = None
        if self._wake:
            turn = self._work.supply().turn(self._work.board.arrived())
            self._turn_began = self._work.clock()
        waiting, self._waiting, self._wake = self._waiting, (), None
        samples = await listed(map(self._closed, waiting))
        return await asyncio.to_thread(self._advanced, samples, turn)

    def _closed(self, number: int) -> tuple[int, Samples]:
        source = self._work.board.close(number)
        packed = b"".join(map(source.told.__getitem__, source.request.seeds.tolist()))
        return number, self._work.format.samples(packed)

    def _advanced(
        self, samples: Iterable[tuple[int, Samples]], turn: Turn | None
    ) -> tuple[Update, _Saved]:
        update, places = self.optimizer.advance(dict(samples), turn), self._places
        saved = _Saved(self._savable_report(update), json.dumps(update.checkpoint), [], [])
        for summary in update.summaries:
            rows = saved.changed if summary.point in places else saved.added
            place = places.setdefault(summary.point, len(places))
            rows.append((place, json.dumps(summary.to_row())))
        return update, saved

    def _savable_report(self, update: Update) -> str:
        """The status is saved in a commit that all studies share, where a refusal is too late."""
        try:
            to_plain(update.trace)
            if (front := update.report.front) is not self._work.status.report.front:
                to_plain(front)
            return report_json(update.report)
        except ValueError as error:
            raise ValueError(f"its report cannot be saved: {error}") from error

    @classmethod
    async def _replayed(cls, work: Work) -> "Solver | None":
        """Run the checkpoint's step again on the ledger, up to the last request that it made."""
        checkpoint = await work.journal.read(Store.checkpoint, work.id)
        summaries = await work.journal.read(Store.summaries, work.id)
        taken = await work.imported_seeds()

        def restored() -> Solver:
            pieces = (",".join(summaries[n : n + PIECE]) for n in range(0, len(summaries), PIECE))
            history = [Summary.from_row(row) for rows in pieces for row in json.loads(f"[{rows}]")]
            saved = None if checkpoint is None else read_checkpoint(checkpoint)
            return cls(work, Optimizer(work.spec, saved, history, taken), history)

        solver = await asyncio.to_thread(restored)
        if checkpoint is None or work.status.report.finished:
            return solver  # no step was under way
        while solver.ready:
            update, _ = await solver._step()
            if update.checkpoint is not None or update.trace.requests > work.status.trace.requests:
                break
            if not await work.repost(update.requests):
                return None
            solver._waiting, solver._wake = update.waiting, update.wake
            if update.trace == work.status.trace:
                return solver
            if not update.waiting:
                break
        return None

    @classmethod
    async def _warm(cls, work: Work) -> "Solver":
        status, spec = work.status, work.spec
        ledger = await _ledger(work)
        refunded = status.report.refunded
        sampler = SamplerState(
            status.trace, status.issued - refunded, refunded, status.report.switches
        )
        taken = await work.imported_seeds()
        optimizer = await asyncio.to_thread(Optimizer.warm, spec, ledger, sampler, taken)
        status.start_warm = True
        work.note("warm start", status.notice)
        return cls(work, optimizer)


async def _ledger(work: Work) -> Iterator[tuple[Point, Samples]]:
    rows: list[PointRow] = []
    while page := await work.journal.read(Store.points, work.id, len(rows), _PAGE):
        rows += page
    # Failures may have been an outage's. Unless they are certain, a point is tried again.
    certain = work.spec.deterministic and any(row.successes for row in rows)
    counted = work.spec.columns.keeps_failures

    def results(row: PointRow) -> bytes:
        kept = counted or (certain and not row.successes)
        return row.successes + work.format.failed * (row.failures * kept)

    return (
        (text_point(work.spec, row.point), work.format.samples(packed))
        for row in rows
        if (packed := results(row))
    )
