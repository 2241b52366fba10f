"""OptimizerService, free of any transport. A reply waits until what it shows is on disk."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, nullcontext
from difflib import get_close_matches
from typing import NamedTuple
from weakref import WeakValueDictionary

from meshpoll_proto.errors import (
    AlreadyExistsError,
    InputError,
    NotFoundError,
    RefusedError,
    UnavailableError,
)
from meshpoll_proto.methods import LONGEST_LABEL, check_label
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1 import overview_pb2, spec_pb2, study_pb2
from meshpoll_server import views
from meshpoll_server.loading import load_study
from meshpoll_server.overview.overviews import Overviews
from meshpoll_server.paging import Page
from meshpoll_server.store.database import Database, Location
from meshpoll_server.store.journal import Journal
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import StudyRecord
from meshpoll_server.studies import leasing, specs
from meshpoll_server.studies.status import Status
from meshpoll_server.studies.study import Study
from meshpoll_server.studies.work import Clock, Work

_LONGEST_WAIT = 300.0
MOST_WAITING = 10_000  # long polls and watches
_WATCH_SECONDS = 0.2


class Readings(NamedTuple):
    commits: int
    waiting: int
    statuses: dict[str, str]  # JSON, by study
    leases: dict[str, int]


class Service:
    def __init__(
        self, database: Database, clock: Clock = time.monotonic, beside: Location | None = None
    ) -> None:
        """`beside` is the store's place, for a service that only reads it."""
        self._beside = beside
        self._store = Store(database)
        self._journal = Journal(self._store)
        self._waiting = 0
        self._clock = clock
        self._started = clock()
        self._studies: dict[str, Study] = {}
        self._overviews = Overviews()
        self._name_locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def create_study(self, request: pb.CreateStudyRequest) -> study_pb2.Study:
        spec = await asyncio.to_thread(specs.checked_spec, request.spec)
        async with self._naming(spec.name):
            if (study := await self._find(spec.name)) is None:
                text = await asyncio.to_thread(specs.spec_to_json, spec)
                row = (spec.name, text, Status().to_json())
                study = await self._admit(await self._journal.call(self._store.add_study, *row))
                study.work.note("study created")
        study.check_undamaged()
        given = specs.inherit(spec, request.spec, study.spec)
        if difference := await asyncio.to_thread(specs.difference, study.spec, given):
            advice = "Update the study, or give this spec another name."
            try:
                specs.check_update(study.spec, spec)
            except RefusedError:
                advice = "Its results depend on that, so give this spec another name."
            raise AlreadyExistsError(
                f"study {spec.name!r} exists with another spec: {difference}. {advice}"
            )
        await study.load()
        return await self._shown(study)

    async def get_study(self, request: pb.GetStudyRequest) -> study_pb2.Study:
        return await self._shown(await self._any_study(request.study))

    async def get_overview(self, request: pb.GetOverviewRequest) -> overview_pb2.Overview:
        study = await self._study(request.study)
        overview = await asyncio.shield(self._overviews.of(study))
        overview.source = "server"
        if self._beside:
            in_use = await asyncio.to_thread(self._beside.has_writer)
            overview.source = "store" if in_use else "idle store"
        return overview

    async def list_studies(self, request: pb.ListStudiesRequest) -> pb.ListStudiesResponse:
        page = Page(request.page_size, request.page_token)
        reply = await self._journal.read(_listed, page)
        for listed in reply.studies:
            if study := self._studies.get(listed.spec.name):
                views.write_attendance(listed.progress, study.work)
        return reply

    async def update_study(self, request: pb.UpdateStudyRequest) -> study_pb2.Study:
        spec = await asyncio.to_thread(specs.checked_spec, request.spec)
        study = await self._study(spec.name)
        await asyncio.shield(study.update(specs.inherit(spec, request.spec, study.spec)))
        return await self._shown(study)

    async def pause_study(self, request: pb.PauseStudyRequest) -> study_pb2.Study:
        study = await self._study(request.study)
        await study.pause()
        return await self._shown(study)

    async def resume_study(self, request: pb.ResumeStudyRequest) -> study_pb2.Study:
        study = await self._study(request.study)
        await study.resume()
        return await self._shown(study)

    async def finish_study(self, request: pb.FinishStudyRequest) -> study_pb2.Study:
        study = await self._study(request.study)
        await study.finish()
        return await self._shown(study)

    async def delete_study(self, request: pb.DeleteStudyRequest) -> pb.DeleteStudyResponse:
        await self._journal.sweep()  # after a crash, this may be the retry
        study = await self._any_study(request.study)
        async with self._naming(request.study):
            await study.delete()
            self._overviews.forget(study)
            if self._studies.get(request.study) is study:
                del self._studies[request.study]
        await asyncio.shield(self._journal.sweep())
        return pb.DeleteStudyResponse()

    async def ask(self, request: pb.AskRequest) -> pb.AskResponse:
        _check_ask(request)
        return await self._ask(await self._study(request.study), request)

    async def tell(self, request: pb.TellRequest) -> pb.TellResponse:
        _check_ask(request.ask)
        study = await self._study(request.study)
        counts = await study.tell(request)
        reply = pb.TellResponse(
            accepted=counts["accepted"],
            duplicates=counts["duplicates"],
            conflicts=counts["conflicts"],
            state=leasing.state_for(study.work, request.ask),
        )
        if request.HasField("ask"):
            answer = await self._ask(study, request.ask)
            reply.state = answer.state
            reply.tasks.extend(answer.tasks)
        else:
            await self._journal.flush()
        return reply

    async def renew(self, request: pb.RenewRequest) -> pb.RenewResponse:
        study = await self._study(request.study)
        unwanted = await study.renew(request.tasks)
        study.work.save()  # the running time
        await self._journal.flush()
        return pb.RenewResponse(tasks=unwanted)

    async def watch(self, request: pb.WatchRequest) -> AsyncIterator[pb.WatchResponse]:
        study, sent = await self._study(request.study), None
        with self._place_to_wait():
            while True:
                shown = study_pb2.Study()
                is_over = study.status.state == "finished" and not study.status.is_evaluating
                await views.write_live_study(shown, study.work, spec_pb2.StudySpec())
                news = pb.WatchResponse(result=shown.result, progress=shown.progress)
                await self._journal.flush()
                if news != sent:
                    yield (sent := news)
                if is_over:
                    return
                await asyncio.sleep(_WATCH_SECONDS)
                study.check_watchable()

    async def list_points(self, request: pb.ListPointsRequest) -> pb.ListPointsResponse:
        page = Page(request.page_size, request.page_token)
        work = (await self._any_study(request.study)).work
        rows = await self._journal.read(Store.points, work.id, page.after, page.rows)
        shown = ((row.id, views.point_summary(work, row)) for row in rows)
        points, token = await asyncio.to_thread(page.cut, shown)
        return pb.ListPointsResponse(points=points, next_page_token=token)

    async def list_results(self, request: pb.ListResultsRequest) -> pb.ListResultsResponse:
        page = Page(request.page_size, request.page_token)
        work = (await self._any_study(request.study)).work
        rows = await self._journal.read(Store.ledger, work.id, page.after, page.rows)
        shown = ((row.position, views.ledger_entry(work, row)) for row in rows)
        results, token = await asyncio.to_thread(page.cut, shown)
        return pb.ListResultsResponse(results=results, next_page_token=token)

    async def import_results(self, request: pb.ImportResultsRequest) -> pb.ImportResultsResponse:
        study = await self._study(request.study)
        reply = await asyncio.shield(study.import_results(request.results))
        await self._journal.flush()
        return reply

    async def retract_results(self, request: pb.RetractResultsRequest) -> pb.RetractResultsResponse:
        study = await self._study(request.study)
        reply = await asyncio.shield(study.retract_results(request))
        await self._journal.flush()
        return reply

    async def evaluate_points(self, request: pb.EvaluatePointsRequest) -> study_pb2.Study:
        study = await self._study(request.study)
        await asyncio.shield(study.evaluate(request))
        return await self._shown(study)

    async def readings(self) -> Readings:
        leases = {name: len(study.work.leases()) for name, study in self._studies.items()}
        statuses = await self._journal.read(Store.statuses)
        return Readings(self._journal.commits, self._waiting, statuses, leases)

    async def has_lost_store(self) -> bool:
        return await self._journal.is_lost()

    async def spec(self, name: str) -> spec_pb2.StudySpec:
        return (await self._any_study(name)).spec_message

    async def reclaim(self, name: str) -> None:
        """End a study's workers' leases, for a host that knows that they are gone."""
        study = await self._study(name)
        await study.load()
        study.release([task.number for task in study.work.leases() if not task.by_hand])

    def stop_waiting(self) -> None:
        """Make long polls and watches return, so that the server can stop."""
        for study in self._studies.values():
            study.stop_waiting()

    async def close(self) -> None:
        self.stop_waiting()
        for study in list(self._studies.values()):
            await study.close()
        await self._journal.close()

    async def _ask(self, study: Study, request: pb.AskRequest) -> pb.AskResponse:
        with self._place_to_wait() if request.wait_seconds else nullcontext():
            tasks = await study.ask(request)
        shown = [views.task(study.work, task) for task in tasks]
        reply = pb.AskResponse(tasks=shown, state=leasing.state_for(study.work, request))
        try:
            await self._journal.flush()
        except asyncio.CancelledError:  # the worker has hung up, and will never see them
            study.release([task.number for task in tasks if not task.by_hand])
            raise
        return reply

    @contextmanager
    def _place_to_wait(self) -> Iterator[None]:
        if self._waiting >= MOST_WAITING:
            raise UnavailableError(
                f"{MOST_WAITING:,} calls are waiting, which is all that a server takes. Try again "
                "later, or ask with wait_seconds = 0."
            )
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1

    async def _shown(self, study: Study) -> study_pb2.Study:
        await study.settle()
        await views.write_live_study(message := study_pb2.Study(), study.work, study.spec_message)
        await self._journal.flush()
        return message

    async def _study(self, name: str) -> Study:
        study = await self._any_study(name)
        study.check_undamaged()
        return study

    async def _any_study(self, name: str) -> Study:
        if study := self._studies.get(name):
            return study
        if not name:
            raise InputError("study is missing. Give the study's name.")
        async with self._naming(name):
            if study := await self._find(name):
                return study
        names = list(await self._journal.read(Store.statuses))
        close = get_close_matches(name[:LONGEST_LABEL], names, n=1)
        hint = f"There are: {', '.join(names[:10])}." if names else "There are none yet."
        hint = f"Did you mean {close[0]!r}?" if close else hint
        raise NotFoundError(f"there is no study {name[:LONGEST_LABEL]!r}. {hint}")

    def _naming(self, name: str) -> asyncio.Lock:
        """Held while the name gains or loses its study."""
        return self._name_locks.setdefault(name, asyncio.Lock())

    async def _find(self, name: str) -> Study | None:
        if name not in self._studies and (row := await self._journal.call(self._store.study, name)):
            await self._admit(row)
        return self._studies.get(name)

    async def _admit(self, record: StudyRecord) -> Study:
        unfinished = await self._journal.read(Store.unfinished, record.id)
        if unfinished and not self._beside:
            self._journal.write(self._store.undo_long_write, record.id)  # a crash cut it short
        spec, message, status, damaged = await self._journal.read(load_study, record)
        work = Work(record.id, spec, status, self._journal, self._clock, self._started)
        work.knows_leases = not self._beside
        self._studies[record.name] = Study(work, message, damaged)
        return self._studies[record.name]


def _listed(store: Store, page: Page) -> pb.ListStudiesResponse:
    reply = pb.ListStudiesResponse()

    def shown(record: StudyRecord) -> tuple[int, study_pb2.Study]:
        spec, message, status, _ = load_study(store, record)
        views.write_study(study := reply.studies.add(), spec, status, message)
        return record.id, study

    fitting, reply.next_page_token = page.cut(map(shown, store.studies(page.after, page.rows)))
    del reply.studies[len(fitting) :]
    return reply


def _check_ask(request: pb.AskRequest) -> None:
    for field, value in request.ListFields():
        if field.name.startswith("max_") and value < 1:
            raise InputError(f"{field.name} is {value}, but it must be at least 1.")
        if field.name in ("worker", "request_id"):
            check_label(field.name, value)
    if not request.wait_seconds >= 0:
        raise InputError(f"wait_seconds is {request.wait_seconds}, but it must be 0 or more.")
    if request.wait_seconds > _LONGEST_WAIT:
        request.wait_seconds = _LONGEST_WAIT
