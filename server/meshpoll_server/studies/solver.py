"""Hosts a study's optimizer: runs it off the event loop, saves its checkpoints, and replays it."""

import asyncio
import json
from collections.abc import Iterator

from meshpoll_engine.optimizer import Optimizer, Update
from meshpoll_engine.plain import from_plain, to_plain
from meshpoll_engine.sampling.history import Summary
from meshpoll_engine.sampling.sampler import SamplerState
from meshpoll_engine.sampling.samples import Samples
from meshpoll_engine.space.variables import Point
from meshpoll_proto.errors import UnavailableError
from meshpoll_server.log import log
from meshpoll_server.store.records import PointRow
from meshpoll_server.studies.work import Work

_PAGE = 1000  # points


class Solver:
    """Its caller makes one call at a time."""

    def __init__(self, work: Work, optimizer: Optimizer) -> None:
        self.optimizer = optimizer
        self._work = work
        self._waiting: tuple[int, ...] = ()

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
        return self._work.board.complete(self._waiting)

    async def advance(self) -> Update:
        """Give the optimizer the samples that it waits for, and post what it asks for next."""
        work = self._work
        update = await self._step()
        for request in update.requests:
            work.post(request)
            work.status.stage = request.stage
        work.status.trace, work.status.report = update.trace, update.report
        if update.checkpoint is not None:
            if work.status.start_warm:
                work.journal.write(work.journal.store.clear_checkpoint, work.id)
                work.status.start_warm = False
            summaries = [(json.dumps(s.point), json.dumps(to_plain(s))) for s in update.summaries]
            checkpoint = json.dumps(update.checkpoint)
            work.journal.write(work.journal.store.set_checkpoint, work.id, checkpoint, summaries)
        work.save()
        return update

    def interrupt(self) -> None:
        """Withdraw the open requests. The optimizer keeps what has been told of them."""
        work = self._work
        partial = []
        for source in work.board.withdraw():
            told = (source.told.get(seed) for seed in source.request.seeds.tolist())
            if successes := b"".join(t for t in told if t and t != work.format.failed):
                partial.append((source.request.point, work.format.samples(successes)))
        self.optimizer.interrupt(work.status.issued, partial)
        self._waiting = ()

    async def _step(self) -> Update:
        samples = {}
        for number in self._waiting:
            source = self._work.board.close(number)
            packed = b"".join(map(source.told.__getitem__, source.request.seeds.tolist()))
            samples[number] = self._work.format.samples(packed)
        update = await asyncio.to_thread(self.optimizer.advance, samples)
        self._waiting = update.waiting
        return update

    @classmethod
    async def _replayed(cls, work: Work) -> "Solver | None":
        """Run the checkpoint's step again on the ledger, up to the last request that it made."""
        checkpoint, summaries = await work.journal.call(work.journal.store.checkpoint, work.id)

        def restored() -> Optimizer:
            history = (from_plain(Summary, json.loads(text)) for text in summaries)
            return Optimizer(work.spec, json.loads(checkpoint or "null"), history)

        solver = cls(work, await asyncio.to_thread(restored))
        if checkpoint is None or work.status.report.finished:
            return solver  # no step was under way
        while solver.ready:
            update = await solver._step()
            if update.checkpoint is not None or update.trace.requests > work.status.trace.requests:
                break
            for request in update.requests:
                if not await work.repost(request):
                    return None
            if update.trace == work.status.trace:
                return solver
            if not update.waiting:
                break
        return None

    @classmethod
    async def _warm(cls, work: Work) -> "Solver":
        status, spec = work.status, work.spec
        rows: list[PointRow] = []
        while page := await work.journal.call(work.journal.store.points, work.id, len(rows), _PAGE):
            rows += page

        def ledger() -> Iterator[tuple[Point, Samples]]:
            for row in rows:
                # A noisy point's failures may have been an outage's, so it gets another chance.
                if packed := row.successes or work.format.failed * (
                    row.failures * spec.deterministic
                ):
                    values = json.loads(row.point)
                    point = tuple(values.get(variable.name) for variable in spec.variables)
                    yield point, work.format.samples(packed)

        refunded = status.report.refunded
        sampler = SamplerState(
            status.trace, status.issued - refunded, refunded, status.report.switches
        )
        optimizer = await asyncio.to_thread(Optimizer.warm, spec, ledger(), sampler)
        status.start_warm = True
        work.note("warm start", status.notice)
        return cls(work, optimizer)
